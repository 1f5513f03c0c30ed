//! The polynomial that maps one channel of a lobe-rendered image to the measured one.

use half::f16;

use crate::math::extent;
use crate::math::matrix::{dot, solve_definite};

const TERMS: usize = 5;
/// The values of a mapping in a file: its coefficients, then the two ends of its range.
pub const VALUES: usize = TERMS + 2;
/// Keeps the two ends of the range apart in half precision.
const LEAST_RANGE: f32 = 0.02;
/// Pixels that are summed in single precision before they join a sum in double precision.
const CHUNK: usize = 512;
/// A slight ridge, for each pixel, keeps the curve tame where few pixels hold it.
const RIDGE: f64 = 1e-5;
/// The range of a [`line`](Mapping::line) reaches this many standard deviations from the mean.
const LINE_REACH: f32 = 3.5;

/// A polynomial, and the range of inputs that it was fitted on. Its variable runs from −1 to 1 over
/// that range, and is clamped to it, since the polynomial means nothing outside.
#[derive(Clone, Copy, Default)]
pub struct Mapping {
    /// The constant term comes first.
    coefficients: [f32; TERMS],
    low: f32,
    high: f32,
}

fn rounded_to_half(value: f32) -> f32 {
    f16::from_f32(value).to_f32()
}

impl Mapping {
    pub fn from_array([coefficients @ .., low, high]: [f32; VALUES]) -> Self {
        Self { coefficients, low, high }
    }

    pub fn to_array(self) -> [f32; VALUES] {
        let [c0, c1, c2, c3, c4] = self.coefficients;
        [c0, c1, c2, c3, c4, self.low, self.high]
    }

    /// Least squares from `modelled` to `measured`. Pairing the two by rank instead of by pixel is
    /// histogram matching.
    pub fn fit(modelled: &[f32], measured: &[f32], match_histograms: bool) -> Self {
        if match_histograms {
            let [modelled, measured] = [modelled, measured].map(|values| {
                let mut sorted = values.to_vec();
                sorted.sort_unstable_by(f32::total_cmp);
                sorted
            });
            return Self::fit(&modelled, &measured, false);
        }

        let (least, greatest) = extent(modelled.iter().copied());
        let margin = (LEAST_RANGE - (greatest - least)).max(0.0) / 2.0;
        let mut mapping = Self {
            coefficients: [0.0; TERMS],
            low: rounded_to_half(least - margin),
            high: rounded_to_half(greatest + margin),
        };

        // The normal equations need only Σ tᵏ and Σ tᵏ · measured.
        let mut powers = [0.0_f64; 2 * TERMS - 1];
        let mut right = [0.0_f64; TERMS];
        for (modelled, measured) in modelled.chunks(CHUNK).zip(measured.chunks(CHUNK)) {
            let ts: Vec<f32> = modelled.iter().map(|&value| mapping.variable(value)).collect();
            let mut power = vec![1.0; ts.len()];
            let ones = [1.0; CHUNK];
            for (k, sum) in powers.iter_mut().enumerate() {
                *sum += f64::from(dot(&power, &ones[..ts.len()]));
                if let Some(sum) = right.get_mut(k) {
                    *sum += f64::from(dot(&power, measured));
                }
                for (power, t) in power.iter_mut().zip(&ts) {
                    *power *= t;
                }
            }
        }

        let ridge = |i: usize, j: usize| if i == j && i > 0 { RIDGE * powers[0] } else { 0.0 };
        let normal: Vec<f64> = (0..TERMS * TERMS)
            .map(|n| (n / TERMS, n % TERMS))
            .map(|(i, j)| powers[i + j] + ridge(i, j))
            .collect();
        let coefficients = solve_definite(&normal, &right).unwrap_or_else(|| vec![right[0] / powers[0]]);
        for (out, value) in mapping.coefficients.iter_mut().zip(coefficients) {
            *out = rounded_to_half(value as f32);
        }
        mapping
    }

    /// The line that takes values of one mean and deviation to another.
    pub fn line(from_mean: f32, from_deviation: f32, to_mean: f32, to_deviation: f32) -> Self {
        let reach = (LINE_REACH * from_deviation).max(LEAST_RANGE);
        // Near-constant input would only have its rounding amplified.
        let slope = to_deviation / from_deviation.max(LEAST_RANGE / 8.0);
        Self {
            coefficients: [to_mean, slope * reach, 0.0, 0.0, 0.0].map(rounded_to_half),
            low: rounded_to_half(from_mean - reach),
            high: rounded_to_half(from_mean + reach),
        }
    }

    pub fn is_valid(&self) -> bool {
        self.high > self.low
    }

    #[inline]
    fn variable(&self, value: f32) -> f32 {
        2.0 * ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0) - 1.0
    }

    #[inline]
    pub fn apply(&self, value: f32) -> f32 {
        let t = self.variable(value);
        self.coefficients.iter().rfold(0.0, |sum, coefficient| sum * t + coefficient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::hash;

    #[test]
    fn a_planted_curve_is_recovered_and_clamped_outside_its_range() {
        let curve = |v: f32| 0.1 + 2.0 * v * v - 1.5 * v.powi(4);
        let modelled: Vec<f32> = (0..1000).map(|i| 0.25 + i as f32 / 1998.0).collect();
        let mapping = Mapping::fit(&modelled, &modelled.iter().map(|&v| curve(v)).collect::<Vec<_>>(), false);
        assert!(modelled.iter().all(|&v| (mapping.apply(v) - curve(v)).abs() < 1e-3));
        assert!((mapping.apply(9.0) - curve(0.75)).abs() < 1e-3);
    }

    #[test]
    fn matching_histograms_keeps_the_contrast_that_least_squares_loses() {
        let noise = |seed: i32| (0..4000).map(|i| (hash(i, seed) % 1000) as f32 / 1000.0).collect::<Vec<_>>();
        let modelled = noise(1);
        let measured = noise(2);
        let spread = |matching| {
            let mapping = Mapping::fit(&modelled[..400], &measured[..400], matching);
            let (least, greatest) = extent(modelled[..200].iter().map(|&v| mapping.apply(v)));
            greatest - least
        };
        assert!(spread(true) > 0.9 && spread(false) < 0.3);
    }
}
