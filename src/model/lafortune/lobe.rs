//! One Lafortune lobe, and fitting eight of them at a time by Levenberg-Marquardt.
//!
//! The thesis's ρ and |D| are one degree of freedom, so a lobe here has four: its peak, its exponent,
//! and the slopes of its axis.

use glam::Vec3;

use crate::math::median;
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};

/// The log of the peak, the exponent, and the axis's x and y over its z.
pub type Lobe = [f32; 4];

/// The bounds of each parameter.
pub const LEAST: Lobe = [-8.0, 0.01, -8.0, -8.0];
pub const GREATEST: Lobe = [0.5, 100.0, 8.0, 8.0];
/// The cosine to the axis is raised to a power, so it is kept positive.
pub const LEAST_BASE: f32 = 0.01;

/// Where the first stage starts: a matte grey under the sRGB curve.
const NEUTRAL: Lobe = [-0.7, 0.45, 0.0, 0.0];
/// Points fitted in the first stage, whose only use is their median.
const PILOTS: usize = 64;
const ITERATIONS: usize = 30;
/// Fitting stops once a step changes the error of every lane by less than this share.
const TOLERANCE: f32 = 1e-3;

/// Levenberg-Marquardt's damping at the start, and its factors after a step that succeeds or fails.
const FIRST_DAMPING: f32 = 0.01;
const DAMPING_AFTER_SUCCESS: f32 = 0.3;
const DAMPING_AFTER_FAILURE: f32 = 8.0;

pub fn reflectance([log_peak, exponent, x, y]: Lobe, light: Vec3) -> f32 {
    let base = Vec3::new(x, y, 1.0).normalize().dot(light).max(LEAST_BASE);
    (log_peak + exponent * base.ln()).exp()
}

/// Every lobe under every light, as `[light][lobe]`.
pub fn reflectances(lobes: &[Lobe], lights: &[Vec3]) -> Vec<f32> {
    dispatch!(reflect_all(lobes, lights))
}

/// Fits a lobe to each column of `values`, which is `[light][point]`.
///
/// From one fixed start, a few points end in far-off minima and show as coloured dots. So a first
/// stage fits a sample, and every point then starts from the median of that.
pub fn fit(values: &[f32], lights: &[Vec3]) -> Vec<Lobe> {
    let points = values.len() / lights.len();
    let fit_from = |start: Lobe, chosen: Vec<usize>| -> Vec<Lobe> {
        let fit_group = |group: &[usize]| {
            let column = |row: &[f32]| std::array::from_fn(|lane| row[group[lane.min(group.len() - 1)]]);
            let targets: Vec<Lanes> = values.chunks(points).map(column).collect();
            let fitted = dispatch!(fit_eight(start, &targets, lights));
            (0..group.len()).map(move |lane| fitted.map(|parameter| parameter[lane]))
        };
        chosen.chunks(LANES).flat_map(fit_group).collect()
    };

    let pilot_count = PILOTS.min(points);
    let pilots = fit_from(NEUTRAL, (0..pilot_count).map(|i| i * points / pilot_count).collect());
    let median_lobe = std::array::from_fn(|p| median(pilots.iter().map(|lobe| lobe[p])));
    fit_from(median_lobe, (0..points).collect())
}

/// Eight lobes, with what every light needs of them.
#[derive(Clone, Copy)]
struct EightLobes<S> {
    simd: S,
    parameters: [F8<S>; 4],
    /// One over the length of (x, y, 1).
    inverse_length: F8<S>,
}

/// Eight lobes under one light.
struct Lit<S> {
    reflectance: F8<S>,
    /// The cosine between the light and the axis, which may be negative.
    cosine: F8<S>,
    /// The log of that cosine, floored at [`LEAST_BASE`].
    log_base: F8<S>,
}

impl<S: Simd> EightLobes<S> {
    #[inline(always)]
    fn new(simd: S, parameters: [F8<S>; 4]) -> Self {
        let [_, _, x, y] = parameters;
        Self { simd, parameters, inverse_length: ((x * x + y * y + 1.0).ln() * -0.5).exp_above(-80.0) }
    }

    #[inline(always)]
    fn under(&self, light: Vec3) -> Lit<S> {
        let [log_peak, exponent, x, y] = self.parameters;
        let cosine = (x * light.x + y * light.y + light.z) * self.inverse_length;
        let log_base = cosine.max(F8::splat(self.simd, LEAST_BASE)).ln();
        Lit { reflectance: exponent.mul_add(log_base, log_peak).exp_above(-20.0), cosine, log_base }
    }
}

#[inline(always)]
fn reflect_all<S: Simd>(simd: S, lobes: &[Lobe], lights: &[Vec3]) -> Vec<f32> {
    let mut out = vec![0.0; lobes.len() * lights.len()];
    for (g, group) in lobes.chunks(LANES).enumerate() {
        let mut parameters = [F8::splat(simd, 0.0); 4];
        for (lane, lobe) in group.iter().enumerate() {
            for (parameter, &value) in parameters.iter_mut().zip(lobe) {
                parameter.lanes[lane] = value;
            }
        }
        let eight = EightLobes::new(simd, parameters);
        for (row, &light) in out.chunks_exact_mut(lobes.len()).zip(lights) {
            let values = eight.under(light).reflectance.lanes;
            match row[g * LANES..].first_chunk_mut() {
                Some(whole) => *whole = values,
                None => row[g * LANES..].copy_from_slice(&values[..group.len()]),
            }
        }
    }
    out
}

/// The squared error at some parameters, and its normal equations.
#[derive(Clone, Copy)]
struct Linearised<S> {
    error: F8<S>,
    /// Four rows with the lower triangle of JᵀJ, then one with Jᵀr.
    rows: [[F8<S>; 4]; 5],
}

#[inline(always)]
fn linearise<S: Simd>(eight: &EightLobes<S>, targets: &[Lanes], lights: &[Vec3]) -> Linearised<S> {
    let simd = eight.simd;
    let [_, exponent, x, y] = eight.parameters;
    let zero = F8::splat(simd, 0.0);
    let mut linearised = Linearised { error: zero, rows: [[zero; 4]; 5] };
    for (target, &light) in targets.iter().zip(lights) {
        let Lit { reflectance: value, cosine, log_base } = eight.under(light);
        let residual = F8::load(simd, target) - value;
        let floor = F8::splat(simd, LEAST_BASE);
        let by_axis = cosine.above(floor, value * exponent * eight.inverse_length, zero);
        let inverse = F8::splat(simd, 1.0) / cosine.max(floor);
        let jacobian = [
            value,
            value * log_base,
            by_axis * (inverse * light.x - x * eight.inverse_length),
            by_axis * (inverse * light.y - y * eight.inverse_length),
        ];

        linearised.error = residual.mul_add(residual, linearised.error);
        for i in 0..4 {
            for j in 0..=i {
                linearised.rows[i][j] = jacobian[i].mul_add(jacobian[j], linearised.rows[i][j]);
            }
            linearised.rows[4][i] = jacobian[i].mul_add(residual, linearised.rows[4][i]);
        }
    }
    linearised
}

/// Solves the damped normal equations by Gaussian elimination, in every lane.
#[inline(always)]
fn damped_step<S: Simd>(linearised: &Linearised<S>, damping: F8<S>) -> [F8<S>; 4] {
    let mut a = linearised.rows;
    for (i, row) in a[..4].iter_mut().enumerate() {
        row[i] = (row[i] + 1e-4).mul_add(damping, row[i] + 1e-7);
    }

    for pivot in 0..3 {
        for i in pivot + 1..5 {
            let factor = a[i][pivot] / a[pivot][pivot];
            let mut j = pivot + 1;
            while j <= i.min(3) {
                a[i][j] = a[i][j] - factor * a[j][pivot];
                j += 1;
            }
        }
    }

    let mut step = a[4];
    for i in (0..4).rev() {
        for j in i + 1..4 {
            step[i] = step[i] - a[j][i] * step[j];
        }
        step[i] = step[i] / a[i][i];
    }
    step
}

#[inline(always)]
fn bounded<S: Simd>(simd: S, mut parameters: [F8<S>; 4]) -> [F8<S>; 4] {
    for (p, value) in parameters.iter_mut().enumerate() {
        // Written so that a NaN becomes the lower bound.
        let least = F8::splat(simd, LEAST[p]);
        *value = value.above(least, value.min(F8::splat(simd, GREATEST[p])), least);
    }
    parameters
}

/// Levenberg-Marquardt from `start`, with a point in each lane. Returns `[parameter][lane]`.
#[inline(always)]
fn fit_eight<S: Simd>(simd: S, start: Lobe, targets: &[Lanes], lights: &[Vec3]) -> [Lanes; 4] {
    let mut best = [
        F8::splat(simd, start[0]),
        F8::splat(simd, start[1]),
        F8::splat(simd, start[2]),
        F8::splat(simd, start[3]),
    ];
    // The best peak for the starting shape has a closed form.
    let first = linearise(&EightLobes::new(simd, best), targets, lights);
    best[0] += (first.rows[4][0] / (first.rows[0][0] + 1e-12) + 1.0).max(F8::splat(simd, 1e-4)).ln();
    best = bounded(simd, best);

    let mut linearised = linearise(&EightLobes::new(simd, best), targets, lights);
    let mut damping = F8::splat(simd, FIRST_DAMPING);
    for _ in 0..ITERATIONS {
        let mut trial = damped_step(&linearised, damping);
        for (trial, &current) in trial.iter_mut().zip(&best) {
            *trial += current;
        }
        let trial = bounded(simd, trial);
        let tried = linearise(&EightLobes::new(simd, trial), targets, lights);

        // Each lane keeps the trial only if its error fell.
        let before = linearised.error;
        for (kept, &new) in best.iter_mut().zip(&trial) {
            *kept = before.above(tried.error, new, *kept);
        }
        for (kept, &new) in linearised.rows.as_flattened_mut().iter_mut().zip(tried.rows.as_flattened()) {
            *kept = before.above(tried.error, new, *kept);
        }
        linearised.error = before.above(tried.error, tried.error, before);
        let after_success = F8::splat(simd, DAMPING_AFTER_SUCCESS);
        let after_failure = F8::splat(simd, DAMPING_AFTER_FAILURE);
        damping = damping * before.above(tried.error, after_success, after_failure);

        let fall = (before - tried.error) / (before + 1e-9);
        let rise = (tried.error - before) / (before + 1e-9);
        if fall.max(rise).greatest() < TOLERANCE {
            break;
        }
    }
    [best[0].lanes, best[1].lanes, best[2].lanes, best[3].lanes]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Direction;
    use crate::math::random::{RngExt, stream};

    #[test]
    fn planted_lobes_are_recovered_with_no_outliers() {
        let lights: Vec<Vec3> = Direction::bonn().into_iter().map(Direction::vector).collect();
        let mut rng = stream(2, 0);
        let mut between = |least: f32, most: f32| rng.random_range(least..most);
        let planted: Vec<Lobe> = (0..501)
            .map(|_| [between(-2.0, 0.0), between(0.8, 8.0), between(-0.6, 0.6), between(-0.6, 0.6)])
            .collect();
        let values: Vec<f32> = lights
            .iter()
            .flat_map(|&light| planted.iter().map(move |&lobe| reflectance(lobe, light)))
            .collect();
        assert!(
            reflectances(&planted, &lights)
                .iter()
                .zip(&values)
                .all(|(fast, plain)| (fast - plain).abs() < 1e-4)
        );
        for (found, truth) in fit(&values, &lights).iter().zip(&planted) {
            assert!((0..4).all(|p| (found[p] - truth[p]).abs() < 0.01), "{found:?} for {truth:?}");
        }
    }
}
