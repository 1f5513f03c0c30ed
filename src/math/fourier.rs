//! The two-dimensional discrete Fourier transform.

use std::f32::consts::TAU;
use std::sync::Arc;

pub use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

/// Plans for images of one size. Spectra are `[column frequency][row frequency]`, which saves
/// transposing back.
pub struct Fourier {
    size: [usize; 2],
    forward: [Arc<dyn Fft<f32>>; 2],
    inverse: [Arc<dyn Fft<f32>>; 2],
}

impl Fourier {
    pub fn new(size: [usize; 2]) -> Self {
        let mut planner = FftPlanner::new();
        Self {
            size,
            forward: size.map(|n| planner.plan_fft_forward(n)),
            inverse: size.map(|n| planner.plan_fft_inverse(n)),
        }
    }

    /// The frequency at an index of a spectrum, in radians a texel across and down, from −π to π.
    pub fn frequency(&self, index: usize) -> [f32; 2] {
        let signed =
            |k: usize, n: usize| (if 2 * k > n { k as f32 - n as f32 } else { k as f32 }) * TAU / n as f32;
        [signed(index / self.size[1], self.size[0]), signed(index % self.size[1], self.size[1])]
    }

    pub fn forward(&self, image: impl IntoIterator<Item = impl Into<Complex32>>) -> Vec<Complex32> {
        both_axes(image.into_iter().map(Into::into).collect(), &*self.forward[0], &*self.forward[1])
    }

    pub fn inverse(&self, spectrum: Vec<Complex32>) -> Vec<Complex32> {
        let mut image = both_axes(spectrum, &*self.inverse[1], &*self.inverse[0]);
        let scale = (image.len() as f32).recip();
        image.iter_mut().for_each(|value| *value *= scale);
        image
    }
}

/// Transforms the rows with `first`, transposes, and transforms the new rows with `second`.
fn both_axes(mut values: Vec<Complex32>, first: &dyn Fft<f32>, second: &dyn Fft<f32>) -> Vec<Complex32> {
    /// Rows that are transposed together, so that each column is written in runs.
    const BLOCK: usize = 8;
    first.process(&mut values);
    let width = first.len();
    let height = second.len();
    let mut transposed = vec![Complex32::ZERO; values.len()];
    for (top, rows) in (0..).step_by(BLOCK).zip(values.chunks(BLOCK * width)) {
        for (x, column) in transposed.chunks_mut(height).enumerate() {
            for (out, value) in column[top..].iter_mut().zip(rows[x..].iter().step_by(width)) {
                *out = *value;
            }
        }
    }
    second.process(&mut transposed);
    transposed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_has_one_frequency_and_comes_back() {
        let fourier = Fourier::new([10, 13]);
        let wanted = [3.0 * TAU / 10.0, -2.0 * TAU / 13.0];
        let wave: Vec<_> = (0..130)
            .map(|i| Complex32::cis(wanted[0] * (i % 10) as f32 + wanted[1] * (i / 10) as f32))
            .collect();
        let spectrum = fourier.forward(wave.clone());
        let peak = spectrum.iter().position(|value| value.norm() > 129.0).unwrap();
        assert_eq!(fourier.frequency(peak), wanted);
        assert!(fourier.inverse(spectrum).iter().zip(wave).all(|(a, b)| (a - b).norm() < 1e-4));
    }
}
