//! How far one RGB image is from another. Values are interleaved and in 0..1.

use std::ops::AddAssign;

use crate::math::matrix::add_scaled;
use crate::math::simd::{F8, LANES, Simd, dispatch};

/// The PSNR of a perfect match is that of this mean squared error: 120 dB.
const LEAST_MSE: f64 = 1e-12;

// The usual parameters of SSIM, for values in 0..1.
const SSIM_WINDOW: usize = 11;
const SSIM_SIGMA: f32 = 1.5;
const SSIM_C1: f32 = 0.01 * 0.01;
const SSIM_C2: f32 = 0.03 * 0.03;

/// Running sums of the differences between values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    squared: f64,
    absolute: f64,
    count: usize,
}

impl Errors {
    pub fn between(a: &[f32], b: &[f32]) -> Self {
        let mut errors = Self { count: a.len(), ..Self::default() };
        // Short runs in f32 vectorise, and lose nothing that matters before joining the f64 sums.
        const RUN: usize = 1024;
        for (a, b) in a.chunks(RUN).zip(b.chunks(RUN)) {
            let mut squared = [0.0_f32; LANES];
            let mut absolute = [0.0_f32; LANES];
            for (a, b) in a.chunks(LANES).zip(b.chunks(LANES)) {
                for (lane, (a, b)) in a.iter().zip(b).enumerate() {
                    squared[lane] += (a - b) * (a - b);
                    absolute[lane] += (a - b).abs();
                }
            }
            errors.squared += f64::from(squared.iter().sum::<f32>());
            errors.absolute += f64::from(absolute.iter().sum::<f32>());
        }
        errors
    }

    pub fn mse(&self) -> f64 {
        self.squared / self.count.max(1) as f64
    }

    pub fn mae(&self) -> f64 {
        self.absolute / self.count.max(1) as f64
    }

    /// The peak signal-to-noise ratio in dB. A perfect match reads 120, since JSON cannot hold infinity.
    pub fn psnr(&self) -> f64 {
        // Adding zero turns −0 into 0.
        -10.0 * self.mse().clamp(LEAST_MSE, 1.0).log10() + 0.0
    }
}

impl AddAssign for Errors {
    fn add_assign(&mut self, other: Self) {
        self.squared += other.squared;
        self.absolute += other.absolute;
        self.count += other.count;
    }
}

/// Rec. 601 luma of each pixel.
pub fn luma(rgb: &[f32]) -> Vec<f32> {
    rgb.as_chunks().0.iter().map(|[r, g, b]| 0.299 * r + 0.587 * g + 0.114 * b).collect()
}

/// Mean structural similarity (Wang et al. 2004) of the luma, over every 11×11 Gaussian window
/// (σ = 1.5) that fits. The window shrinks for images smaller than that.
pub fn ssim(a: &[f32], b: &[f32], width: usize) -> f64 {
    let a = luma(a);
    let b = luma(b);
    let window = [gaussian_window(width), gaussian_window(a.len() / width)];
    let local = |f: fn(f32, f32) -> f32| {
        blur(&a.iter().zip(&b).map(|(&a, &b)| f(a, b)).collect::<Vec<_>>(), width, &window)
    };
    let mean_a = blur(&a, width, &window);
    let mean_b = blur(&b, width, &window);
    let squares = local(|a, b| a * a + b * b);
    let products = local(|a, b| a * b);
    let index = |i: usize| {
        let cross = mean_a[i] * mean_b[i];
        let power = mean_a[i] * mean_a[i] + mean_b[i] * mean_b[i];
        (2.0 * cross + SSIM_C1) * (2.0 * (products[i] - cross) + SSIM_C2)
            / ((power + SSIM_C1) * (squares[i] - power + SSIM_C2))
    };
    (0..mean_a.len()).map(|i| f64::from(index(i))).sum::<f64>() / mean_a.len() as f64
}

fn gaussian_window(room: usize) -> Vec<f32> {
    let taps = room.min(SSIM_WINDOW);
    let bell =
        |i: usize| (-(i as f32 - (taps - 1) as f32 / 2.0).powi(2) / (2.0 * SSIM_SIGMA * SSIM_SIGMA)).exp();
    let total: f32 = (0..taps).map(bell).sum();
    (0..taps).map(|i| bell(i) / total).collect()
}

/// A separable filter, at only the places where the whole window fits.
fn blur(image: &[f32], width: usize, [across, down]: &[Vec<f32>; 2]) -> Vec<f32> {
    let mut tall = vec![0.0; image.len() - (down.len() - 1) * width];
    dispatch!(filter(&mut tall, image, down, width));
    let mut wide = vec![0.0; tall.len() + 1 - across.len()];
    dispatch!(filter(&mut wide, &tall, across, 1));
    // The windows that run from one row into the next are left out.
    wide.chunks(width).map(|row| &row[..width + 1 - across.len()]).collect::<Vec<_>>().concat()
}

/// `out[i] = Σ taps[k] · values[i + k · stride]`.
#[inline(always)]
fn filter<S: Simd>(simd: S, out: &mut [f32], values: &[f32], taps: &[f32], stride: usize) {
    const GROUPS: usize = 4;
    let (runs, rest) = out.as_chunks_mut::<{ GROUPS * LANES }>();
    for (run, out) in runs.iter_mut().enumerate() {
        let mut sums = [F8::splat(simd, 0.0); GROUPS];
        for (k, &tap) in taps.iter().enumerate() {
            let own = values[run * GROUPS * LANES + k * stride..][..GROUPS * LANES].as_chunks().0;
            for group in 0..GROUPS {
                sums[group] = F8::load(simd, &own[group]).mul_add(F8::splat(simd, tap), sums[group]);
            }
        }
        for (out, sum) in out.as_chunks_mut().0.iter_mut().zip(sums) {
            *out = sum.lanes;
        }
    }
    for (k, &tap) in taps.iter().enumerate() {
        add_scaled(rest, tap, &values[runs.len() * GROUPS * LANES + k * stride..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_offset_has_the_errors_known_on_paper() {
        let a = vec![0.5; 3 * 20 * 5];
        let b = vec![0.6; 3 * 20 * 5];
        let errors = Errors::between(&a, &b);
        assert!((errors.psnr() - 20.0).abs() < 1e-4 && (errors.mae() - 0.1).abs() < 1e-6);
        assert!((ssim(&a, &b, 20) - 0.6001 / 0.6101).abs() < 1e-3);
    }

    #[test]
    fn ssim_is_one_for_a_copy_and_negative_for_an_inverted_pattern() {
        let a: Vec<f32> = (0..3 * 16 * 16).map(|i| (i / 3 % 2) as f32).collect();
        let inverted: Vec<f32> = a.iter().map(|v| 1.0 - v).collect();
        assert!((ssim(&a, &a, 16) - 1.0).abs() < 1e-5);
        assert!(ssim(&a, &inverted, 16) < -0.95);
    }
}
