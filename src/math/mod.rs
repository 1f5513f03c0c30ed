//! Numerical tools that know nothing of materials.

pub mod density;
pub mod direction;
pub mod fourier;
pub mod kmeans;
pub mod laplacian;
pub mod matrix;
pub mod noise;
pub mod packing;
pub mod pyramid;
pub mod random;
pub mod sampling;
pub mod simd;
pub mod svd;

use half::f16;
use half::slice::HalfFloatSliceExt;
use half::vec::HalfFloatVecExt;

/// Hermite step from 0 at `from` to 1 at `to`, as in WGSL.
pub fn smoothstep(from: f32, to: f32, x: f32) -> f32 {
    let t = ((x - from) / (to - from)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// The least and greatest value, or zeros when there are none.
pub fn extent(values: impl IntoIterator<Item = f32>) -> (f32, f32) {
    let mut values = values.into_iter();
    let Some(first) = values.next() else { return (0.0, 0.0) };
    values.fold((first, first), |(least, greatest), value| (least.min(value), greatest.max(value)))
}

/// The middle value, or zero when there are none.
pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<f32> = values.into_iter().collect();
    if values.is_empty() {
        return 0.0;
    }
    let middle = values.len() / 2;
    let (_, median, _) = values.select_nth_unstable_by(middle, f32::total_cmp);
    *median
}

pub fn mean(values: &[f32]) -> f32 {
    (values.iter().map(|&v| f64::from(v)).sum::<f64>() / values.len().max(1) as f64) as f32
}

/// The values as half-precision floats.
pub fn halves(values: &[f32]) -> Vec<f16> {
    Vec::from_f32_slice(values)
}

/// The values as single-precision floats.
pub fn singles(values: &[f16]) -> Vec<f32> {
    let mut out = vec![0.0; values.len()];
    values.convert_to_f32_slice(&mut out);
    out
}

/// The first item of least cost: the arg min.
pub fn cheapest<T>(items: impl IntoIterator<Item = T>, mut cost: impl FnMut(&T) -> f32) -> Option<T> {
    let costed = items.into_iter().map(|item| (cost(&item), item));
    costed.min_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, item)| item)
}

/// The standard deviation.
pub fn deviation(values: &[f32]) -> f32 {
    let centre = mean(values);
    mean(&values.iter().map(|value| (value - centre).powi(2)).collect::<Vec<_>>()).sqrt()
}

/// Pearson's correlation; zero if either is constant.
pub fn correlation(a: &[f32], b: &[f32]) -> f32 {
    let centres = [a, b].map(mean);
    let products: Vec<f32> = a.iter().zip(b).map(|(a, b)| (a - centres[0]) * (b - centres[1])).collect();
    mean(&products) / (deviation(a) * deviation(b)).max(1e-20)
}
