//! The gradient of the prediction error over a block of texels × direction pairs.
//!
//! The forward pass is one matrix product and the backward pass two, so a sample costs 24 flops a
//! component and no exponential.

use std::ops::Range;

use glam::Vec3;

use super::mixture::{
    ANGLES, BACKGROUND, CENTRE, COLOUR, Group, LOG_PEAK, Mixture, PARAMETERS, POSITION, Point, SHARPNESS,
};
use crate::math::matrix::{multiply, rows_of};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};

/// Training data and working memory, kept from step to step.
#[derive(Default)]
pub struct Block {
    pub positions: Vec<Point>,
    pub angles: Vec<Point>,
    /// The colours to predict, less the mean BRDF, as `[position][angles]`.
    pub targets: Vec<Vec3>,
    /// The gradient of half the summed squared error. A sharpness's entry is with respect to the log of it.
    pub gradient: Vec<Group>,
    position_rows: Vec<f32>,
    angle_rows: Vec<f32>,
    sums: Vec<f32>,
    /// The derivatives of the loss by `position_rows`, and below by `angle_rows`.
    position_slopes: Vec<f32>,
    angle_slopes: Vec<f32>,
}

impl Block {
    /// Fills `gradient`, and returns half the summed squared error.
    pub fn differentiate(&mut self, mixture: &Mixture) -> f32 {
        mixture.position_rows(&self.positions, &mut self.position_rows);
        mixture.angle_rows(&self.angles, &mut self.angle_rows);
        mixture.sums(&self.position_rows, &self.angle_rows, &mut self.sums);
        let loss = self.replace_sums_by_slopes();

        let slopes = rows_of(&self.sums, self.angles.len());
        let width = mixture.width();
        self.position_slopes.resize(self.position_rows.len(), 0.0);
        self.angle_slopes.resize(self.angle_rows.len(), 0.0);
        multiply(&mut self.position_slopes, slopes, rows_of(&self.angle_rows, width));
        multiply(&mut self.angle_slopes, slopes.transpose(), rows_of(&self.position_rows, width));

        self.gradient.resize(mixture.groups.len(), [[0.0; LANES]; PARAMETERS]);
        dispatch!(backpropagate(mixture, self));
        loss
    }

    /// Replaces each of `sums` by the derivative of the loss with respect to it, and returns the loss.
    fn replace_sums_by_slopes(&mut self) -> f32 {
        let pairs = self.angles.len();
        let mut loss = 0.0;
        for (sums, targets) in self.sums.chunks_mut(4 * pairs).zip(self.targets.chunks(pairs)) {
            for (q, target) in targets.iter().enumerate() {
                let scale = (sums[3 * pairs + q] + BACKGROUND).recip();
                let predicted = Vec3::new(sums[q], sums[pairs + q], sums[2 * pairs + q]) * scale;
                let error = predicted - *target;
                loss += 0.5 * error.length_squared();
                for channel in 0..3 {
                    sums[channel * pairs + q] = error[channel] * scale;
                }
                sums[3 * pairs + q] = -error.dot(predicted) * scale;
            }
        }
        loss
    }
}

/// The chain rule, from the derivatives by the factors to those by the parameters.
#[inline(always)]
fn backpropagate<S: Simd>(simd: S, mixture: &Mixture, block: &mut Block) {
    let groups = mixture.groups.len();
    let position_rows: &[Lanes] = block.position_rows.as_chunks().0;
    let position_slopes: &[Lanes] = block.position_slopes.as_chunks().0;
    let angle_rows: &[Lanes] = block.angle_rows.as_chunks().0;
    let angle_slopes: &[Lanes] = block.angle_slopes.as_chunks().0;

    for (g, (group, gradient)) in mixture.groups.iter().zip(&mut block.gradient).enumerate() {
        let mut sums = [F8::splat(simd, 0.0); PARAMETERS];
        for (t, at) in block.positions.iter().enumerate() {
            let factor = F8::load(simd, &position_rows[(4 * t + 3) * groups + g]);
            let mut by_log = F8::load(simd, &position_slopes[(4 * t + 3) * groups + g]) * factor;
            for channel in 0..3 {
                let by_colour = F8::load(simd, &position_slopes[(4 * t + channel) * groups + g]) * factor;
                sums[COLOUR + channel] += by_colour;
                by_log = by_colour.mul_add(F8::load(simd, &group[COLOUR + channel]), by_log);
            }
            sums[LOG_PEAK] += by_log;
            add_moments(simd, mixture, group, at, POSITION, by_log, &mut sums);
        }

        for (q, at) in block.angles.iter().enumerate() {
            let by_log =
                F8::load(simd, &angle_slopes[q * groups + g]) * F8::load(simd, &angle_rows[q * groups + g]);
            add_moments(simd, mixture, group, at, ANGLES, by_log, &mut sums);
        }

        for axis in POSITION.start..ANGLES.end {
            let sharpness = F8::load(simd, &group[SHARPNESS + axis]);
            sums[CENTRE + axis] = sums[CENTRE + axis] * sharpness * sharpness;
            sums[SHARPNESS + axis] = sums[SHARPNESS + axis] * sharpness * sharpness * -1.0;
        }
        for (out, sum) in gradient.iter_mut().zip(&sums) {
            *out = sum.lanes;
        }
    }
}

/// Adds `by_log · offset` to each centre's sum, and `by_log · offset²` to each sharpness's.
/// `by_log` is the derivative of the loss by the log of the weight.
#[inline(always)]
fn add_moments<S: Simd>(
    simd: S,
    mixture: &Mixture,
    group: &Group,
    at: &Point,
    axes: Range<usize>,
    by_log: F8<S>,
    sums: &mut [F8<S>; PARAMETERS],
) {
    for axis in axes {
        let offset = mixture.offset(simd, group, at, axis);
        let weighted = by_log * offset;
        sums[CENTRE + axis] += weighted;
        sums[SHARPNESS + axis] = weighted.mul_add(offset, sums[SHARPNESS + axis]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{RngExt, stream};

    /// The model's formula, written out plainly in f64.
    fn loss(components: &[[f64; PARAMETERS]], period: [f32; 2], block: &Block) -> f64 {
        let mut loss = 0.0;
        for (i, target) in block.targets.iter().enumerate() {
            let position = block.positions[i / block.angles.len()];
            let angles = block.angles[i % block.angles.len()];
            let mut colour = glam::DVec3::ZERO;
            let mut total = f64::from(BACKGROUND);
            for c in components {
                let square = |axis: usize| {
                    let offset =
                        f64::from(if axis < 2 { position[axis] } else { angles[axis] }) - c[CENTRE + axis];
                    let turn =
                        period.get(axis).map_or(0.0, |&p| f64::from(p) * (offset / f64::from(p)).round());
                    ((offset - turn) * c[SHARPNESS + axis]).powi(2)
                };
                let weight = (c[LOG_PEAK] - 0.5 * (0..6).map(square).sum::<f64>()).exp();
                colour += glam::DVec3::from_slice(&c[COLOUR..]) * weight;
                total += weight;
            }
            loss += 0.5 * (colour / total - target.as_dvec3()).length_squared();
        }
        loss
    }

    #[test]
    fn gradients_match_finite_differences() {
        let mut rng = stream(3, 0);
        let period = [3.0, 2.0];
        let mut point = || std::array::from_fn(|axis| rng.random::<f32>() * period.get(axis).unwrap_or(&1.0));
        let mut block = Block { positions: (0..7).map(|_| point()).collect(), ..Block::default() };
        block.angles = (0..9).map(|_| point()).collect();
        block.targets = (0..63).map(|_| Vec3::from_slice(&point()[2..])).collect();
        let components: Vec<[f32; PARAMETERS]> = (0..11)
            .map(|_| {
                [
                    &point()[..],
                    &point().map(|v| v + 0.7),
                    &point()[2..].iter().map(|v| v - 1.0).collect::<Vec<_>>(),
                ]
                .concat()
            })
            .map(|values| values.try_into().unwrap())
            .collect();

        let reported = block.differentiate(&Mixture::new(&components, period));
        let exact: Vec<_> = components.iter().map(|c| c.map(f64::from)).collect();
        assert!((f64::from(reported) / loss(&exact, period, &block) - 1.0).abs() < 1e-5);
        for (m, p) in (0..11).flat_map(|m| (0..PARAMETERS).map(move |p| (m, p))) {
            let nudged = |by: f64| {
                let mut components = exact.clone();
                let is_log = (SHARPNESS..LOG_PEAK).contains(&p);
                components[m][p] = if is_log { exact[m][p] * by.exp() } else { exact[m][p] + by };
                loss(&components, period, &block)
            };
            let expected = (nudged(1e-6) - nudged(-1e-6)) / 2e-6;
            let found = f64::from(block.gradient[m / LANES][p][m % LANES]);
            assert!(
                (found - expected).abs() < 1e-4 * (1.0 + expected.abs()),
                "{m}, {p}: {found} vs {expected}"
            );
        }
    }
}
