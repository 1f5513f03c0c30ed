//! Expectation-maximisation for a mixture of nine-dimensional product Gaussians.
//!
//! The densities of all components are computed eight at a time. In nine dimensions a sample
//! belongs to only a few, so exponentials and sums are skipped for every group that is far from it.

use std::f32::consts::FRAC_1_SQRT_2;

use rayon::prelude::*;

use super::mixture::{
    AXES, CENTRE, COLOUR, CUTOFF, Component, LOG_PEAK, PARAMETERS, POSITION, SHARPNESS, wrapped,
};
use crate::Result;
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};
use crate::progress::Stage;

/// The six inputs, then red, green and blue less the mean BRDF.
pub const DIMENSIONS: usize = AXES + 3;
pub type Sample = [f32; DIMENSIONS];

/// Samples summed by one task. It is fixed, so the order of additions does not depend on the threads.
const CHUNK: usize = 4096;
/// Samples whose densities are worked out together, so that each parameter is loaded once for them all.
const TOGETHER: usize = 4;
/// A density this far below the best, in logs, is lost in the rounding of their sum.
const NEGLIGIBLE: f32 = -14.0;
/// A Gaussian that is responsible for less than this much of a sample keeps its mean and deviation.
const LEAST_MASS: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Gaussian {
    pub weight: f32,
    pub mean: Sample,
    pub deviation: Sample,
}

impl Gaussian {
    /// The log of the weighted density at the mean, over the first `dimensions`.
    fn log_peak(&self, dimensions: usize) -> f32 {
        let normalisers =
            self.deviation[..dimensions].iter().map(|sigma| (sigma * std::f32::consts::TAU.sqrt()).ln());
        self.weight.max(1e-30).ln() - normalisers.sum::<f32>()
    }
}

/// What prediction needs of the Gaussians: their marginals over the inputs, and their mean colours.
pub fn marginals(gaussians: &[Gaussian]) -> Vec<Component> {
    let highest = gaussians.iter().map(|g| g.log_peak(AXES)).fold(f32::MIN, f32::max);
    let marginal = |gaussian: &Gaussian| {
        let mut component = [0.0; PARAMETERS];
        component[CENTRE..][..AXES].copy_from_slice(&gaussian.mean[..AXES]);
        for axis in 0..AXES {
            component[SHARPNESS + axis] = gaussian.deviation[axis].recip();
        }
        component[LOG_PEAK] = (gaussian.log_peak(AXES) - highest).max(CUTOFF);
        component[COLOUR..].copy_from_slice(&gaussian.mean[AXES..]);
        component
    };
    gaussians.iter().map(marginal).collect()
}

pub struct Em<'a> {
    pub samples: &'a [Sample],
    pub period: [f32; 2],
    /// Inputs lie on a lattice, so without a floor a component would collapse onto one value.
    pub least_deviation: Sample,
}

/// Eight Gaussians, laid out for the E step.
struct Densities {
    log_peak: Lanes,
    mean: [Lanes; DIMENSIONS],
    /// `1 / (√2 · deviation)`, so that the square of a scaled offset is a term of the log density.
    sharpness: [Lanes; DIMENSIONS],
    /// `−mean · sharpness`, so that a scaled offset is one multiply-add.
    shift: [Lanes; DIMENSIONS],
}

/// Responsibility-weighted sums. Offsets are from the old mean, which is what makes them wrap.
#[derive(Clone, Copy, Default)]
struct Moments {
    mass: Lanes,
    offset: [Lanes; DIMENSIONS],
    squared: [Lanes; DIMENSIONS],
}

/// What the E step finds in one chunk of samples.
struct Expectation {
    /// The moments of each group of eight Gaussians.
    moments: Vec<Moments>,
    /// The sum of the samples' log-likelihoods.
    log_likelihood: f64,
}

impl Em<'_> {
    /// Iterates until the mean log-likelihood gains less than `epsilon`, and returns its history.
    pub fn run(
        &self,
        gaussians: &mut [Gaussian],
        iterations: usize,
        epsilon: f64,
        stage: &Stage,
    ) -> Result<Vec<f64>> {
        let mut history = Vec::new();
        for _ in 0..iterations {
            history.push(self.iterate(gaussians));
            stage.step()?;
            if let [.., before, last] = history[..]
                && last - before < epsilon
            {
                break;
            }
        }
        Ok(history)
    }

    /// One iteration; returns the mean log-likelihood of the Gaussians that it started from.
    pub fn iterate(&self, gaussians: &mut [Gaussian]) -> f64 {
        let densities: Vec<Densities> = gaussians.chunks(LANES).map(densities).collect();
        let chunks: Vec<Expectation> = self
            .samples
            .par_chunks(CHUNK)
            .map(|chunk| dispatch!(expect(chunk, &densities, self.period)))
            .collect();
        self.maximise(gaussians, &chunks);
        chunks.iter().map(|chunk| chunk.log_likelihood).sum::<f64>() / self.samples.len() as f64
    }

    /// The M step: each Gaussian takes the weight, mean and deviation of the samples that it is responsible for.
    fn maximise(&self, gaussians: &mut [Gaussian], chunks: &[Expectation]) {
        for (m, gaussian) in gaussians.iter_mut().enumerate() {
            let total = |of: &dyn Fn(&Moments) -> &Lanes| -> f64 {
                chunks.iter().map(|chunk| f64::from(of(&chunk.moments[m / LANES])[m % LANES])).sum()
            };
            let mass = total(&|moments| &moments.mass);
            gaussian.weight = (mass / self.samples.len() as f64) as f32;
            if mass > LEAST_MASS {
                for d in 0..DIMENSIONS {
                    let shift = total(&|moments| &moments.offset[d]) / mass;
                    let variance = total(&|moments| &moments.squared[d]) / mass - shift * shift;
                    gaussian.mean[d] += shift as f32;
                    gaussian.deviation[d] = (variance.max(0.0).sqrt() as f32).max(self.least_deviation[d]);
                }
            }
            for axis in POSITION {
                gaussian.mean[axis] = gaussian.mean[axis].rem_euclid(self.period[axis]);
            }
        }
    }
}

fn densities(gaussians: &[Gaussian]) -> Densities {
    let lanes = |padding: f32, of: &dyn Fn(&Gaussian) -> f32| {
        std::array::from_fn(|i| gaussians.get(i).map_or(padding, of))
    };
    Densities {
        log_peak: lanes(-1e30, &|g| g.log_peak(DIMENSIONS)),
        mean: std::array::from_fn(|d| lanes(0.0, &|g| g.mean[d])),
        sharpness: std::array::from_fn(|d| lanes(0.0, &|g| FRAC_1_SQRT_2 / g.deviation[d])),
        shift: std::array::from_fn(|d| lanes(0.0, &|g| -g.mean[d] * FRAC_1_SQRT_2 / g.deviation[d])),
    }
}

/// Writes the log densities of a few samples, as `[group][sample]`, and returns the greatest of each in lanes.
#[inline(always)]
fn log_densities<S: Simd>(
    simd: S,
    samples: &[Sample; TOGETHER],
    groups: &[Densities],
    period: [f32; 2],
    logs: &mut [[Lanes; TOGETHER]],
) -> [F8<S>; TOGETHER] {
    let mut best = [F8::splat(simd, f32::MIN); TOGETHER];
    for (logs, group) in logs.iter_mut().zip(groups) {
        let mut squares = [F8::splat(simd, 0.0); TOGETHER];
        for d in POSITION {
            let mean = F8::load(simd, &group.mean[d]);
            let sharpness = F8::load(simd, &group.sharpness[d]);
            for (sum, sample) in squares.iter_mut().zip(samples) {
                let z = wrapped(F8::splat(simd, sample[d]) - mean, period, d) * sharpness;
                *sum = z.mul_add(z, *sum);
            }
        }
        for d in POSITION.end..DIMENSIONS {
            let shift = F8::load(simd, &group.shift[d]);
            let sharpness = F8::load(simd, &group.sharpness[d]);
            for (sum, sample) in squares.iter_mut().zip(samples) {
                let z = F8::splat(simd, sample[d]).mul_add(sharpness, shift);
                *sum = z.mul_add(z, *sum);
            }
        }
        for i in 0..TOGETHER {
            let value = F8::load(simd, &group.log_peak) - squares[i];
            logs[i] = value.lanes;
            best[i] = best[i].max(value);
        }
    }
    best
}

/// The E step over some samples.
#[inline(always)]
fn expect<S: Simd>(simd: S, samples: &[Sample], groups: &[Densities], period: [f32; 2]) -> Expectation {
    let mut moments = vec![Moments::default(); groups.len()];
    let mut logs = vec![[[0.0; LANES]; TOGETHER]; groups.len()];
    let mut bests = [F8::splat(simd, 0.0); TOGETHER];
    let mut near = vec![0; groups.len() + 1];
    let mut log_likelihood = 0.0;
    for (index, sample) in samples.iter().enumerate() {
        let slot = index % TOGETHER;
        if slot == 0 {
            let few = std::array::from_fn(|i| samples[(index + i).min(samples.len() - 1)]);
            bests = log_densities(simd, &few, groups, period, &mut logs);
        }

        // Lists the groups that are near the sample, without a branch.
        let best = bests[slot].greatest();
        let mut count = 0;
        for (g, logs) in logs.iter().enumerate() {
            near[count] = g;
            count += usize::from(F8::load(simd, &logs[slot]).any_above(best + NEGLIGIBLE));
        }

        let mut total = F8::splat(simd, 0.0);
        for &g in &near[..count] {
            let density = (F8::load(simd, &logs[g][slot]) - best).exp_above(NEGLIGIBLE);
            total += density;
            logs[g][slot] = density.lanes;
        }
        let total = total.sum();
        log_likelihood += f64::from(best + total.ln());

        for &g in &near[..count] {
            let responsibility = F8::load(simd, &logs[g][slot]) * total.recip();
            let moments = &mut moments[g];
            moments.mass = (F8::load(simd, &moments.mass) + responsibility).lanes;
            for (d, &value) in sample.iter().enumerate() {
                let offset = wrapped(F8::splat(simd, value) - F8::load(simd, &groups[g].mean[d]), period, d);
                let weighted = offset * responsibility;
                moments.offset[d] = (F8::load(simd, &moments.offset[d]) + weighted).lanes;
                moments.squared[d] = weighted.mul_add(offset, F8::load(simd, &moments.squared[d])).lanes;
            }
        }
    }
    Expectation { moments, log_likelihood }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Progress;
    use crate::math::random::{RngExt, stream};

    const PERIOD: [f32; 2] = [32.0, 20.0];

    /// Three Gaussians, of which the first straddles the corner of the torus.
    fn planted() -> [Gaussian; 3] {
        let gaussian = |weight, x, y, rest: f32, spread: f32| {
            let mut mean = [rest; DIMENSIONS];
            let mut deviation = [0.1 * spread; DIMENSIONS];
            mean[0] = x;
            mean[1] = y;
            deviation[0] = 2.0 * spread;
            deviation[1] = spread;
            Gaussian { weight, mean, deviation }
        };
        [
            gaussian(0.5, 31.5, 0.4, 0.0, 1.0),
            gaussian(0.3, 10.0, 9.0, 0.2, 1.5),
            gaussian(0.2, 14.0, 12.0, -0.1, 0.7),
        ]
    }

    fn draw(gaussians: &[Gaussian]) -> Vec<Sample> {
        let mut rng = stream(5, 0);
        let mut normal = move || (0..12).map(|_| rng.random::<f32>()).sum::<f32>() - 6.0;
        let mut samples = Vec::new();
        for gaussian in gaussians.iter().flat_map(|g| std::iter::repeat_n(g, (g.weight * 20_000.0) as usize))
        {
            let mut sample: Sample =
                std::array::from_fn(|d| gaussian.mean[d] + gaussian.deviation[d] * normal());
            for axis in POSITION {
                sample[axis] = sample[axis].rem_euclid(PERIOD[axis]);
            }
            samples.push(sample);
        }
        samples
    }

    fn run(
        samples: &[Sample],
        seeds: impl Iterator<Item = usize>,
        epsilon: f64,
    ) -> (Vec<Gaussian>, Vec<f64>) {
        let start = |i: usize| Gaussian {
            weight: 0.01,
            mean: samples[i],
            deviation: [5.0, 5.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0],
        };
        let mut gaussians: Vec<_> = seeds.map(start).collect();
        let em = Em { samples, period: PERIOD, least_deviation: [0.01; DIMENSIONS] };
        let history = em.run(&mut gaussians, 60, epsilon, &Progress::default().stage("", 0)).unwrap();
        (gaussians, history)
    }

    #[test]
    fn a_planted_mixture_is_recovered_across_the_wrap() {
        let (found, history) = run(&draw(&planted()), [0, 12_000, 19_000].into_iter(), 1e-6);
        assert!(history.len() < 60, "epsilon should stop it early");
        for (found, truth) in found.iter().zip(planted()) {
            assert!((found.weight - truth.weight).abs() < 0.005, "{found:?}");
            for d in 0..DIMENSIONS {
                assert!((found.mean[d] - truth.mean[d]).abs() < 0.06 * truth.deviation[d], "{found:?}");
                assert!((found.deviation[d] / truth.deviation[d] - 1.0).abs() < 0.04, "{found:?}");
            }
        }
    }

    #[test]
    fn the_likelihood_never_falls() {
        let (_, history) = run(&draw(&planted()), (0..21).map(|i| i * 911), f64::MIN);
        assert_eq!(history.len(), 60);
        assert!(history.windows(2).all(|pair| pair[1] >= pair[0]), "{history:?}");
    }
}
