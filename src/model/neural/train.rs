//! Adam on one grid of latents, and on the decoder with it.
//!
//! Noise stands in for rounding until late; then the grid is rounded and the decoder, rounded too, adapts to
//! it. A step touches only the texels that it read, so its cost does not grow with the images.

use std::time::Instant;

use rayon::prelude::*;

use super::decoder::{BLOCK_LIGHTS, BLOCK_TEXELS, Decoder};
use super::gradient::{BatchGradient, Block, Context, StepState, TransposedWeights};
use super::grid::{DEPTH_CHANNELS, Grid, LARGEST_CODE, MAX_CHANNELS, Texel};
use super::pool::Pool;
use super::rate::Rate;
use super::targets::Targets;
use crate::math::random::{Rng, RngExt, stream};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};
use crate::{Progress, Result};

/// A step's blocks are summed in this many shards, whatever the threads, so that the result does not depend on them.
const SHARDS: usize = 4;
/// The most blocks that a shard takes in a step.
const MOST_BLOCKS: usize = 8;
/// The texels that a step visits, unless the images are small.
pub const STEP_VISITS: usize = SHARDS * MOST_BLOCKS * BLOCK_TEXELS;

/// Adam's peak learning rates. Those of the grid are in steps of its quantiser: faster ones cost more bits
/// than they gain.
const WEIGHT_RATE: f32 = 0.012;
const LATENT_RATE: f32 = 0.3;
const DEPTH_RATE: f32 = 0.1;
/// The learning rates rise linearly over these first steps. They also fall linearly to zero over the whole training.
const WARM_UP_STEPS: f32 = 50.0;
/// Adam's decay rates, for the mean of the gradient and of its square.
const BETA_1: f32 = 0.9;
const BETA_2: f32 = 0.99;
/// Keeps Adam from dividing by zero.
const EPSILON: f32 = 1e-10;
/// Added to each gradient, to keep the moments of an idle value out of the denormals.
const DENORMAL_GUARD: f32 = 1e-15;

/// The length of the table of noise, in which each block starts at a random place.
const NOISE_VALUES: usize = 1 << 13;
/// The error is a moving average over about this many steps.
const ERROR_WINDOW: usize = 100;
/// The share of the training after which a grid that shares it with the decoder is rounded.
const ROUND_AT: f32 = 0.95;
/// How often in a training the size is measured, and progress is reported.
const TICKS: usize = 100;
/// Measuring the size runs the coder, so at least this many steps pass between measurements.
const LEAST_STEPS_UNMEASURED: usize = 25;

/// A training ends when either limit is reached.
#[derive(Clone, Copy)]
pub struct Effort {
    pub steps: usize,
    pub seconds: f64,
}

pub struct Training<'a> {
    pub name: &'static str,
    pub context: &'a Context<'a>,
    pub targets: &'a dyn Targets,
    /// What the file stores the grid as a difference from, in at most `bytes`.
    pub base: &'a Grid,
    pub bytes: u64,
    /// The step to which the decoder's weights are rounded; with none they stay as they are.
    pub weight_step: Option<f32>,
    pub effort: Effort,
    pub seed: u64,
    pub progress: &'a Progress,
}

/// Adam's running means of a gradient and of its square.
#[derive(Clone, Copy, Default)]
struct Moments {
    mean: Lanes,
    square: Lanes,
}

/// One part of each step's batch, with its own samples and random numbers.
struct Shard<'a> {
    gradient: BatchGradient,
    rng: Rng,
    pool: Pool<'a>,
}

/// Adam on the decoder's weights.
struct DecoderOptimiser {
    /// The weights before any rounding.
    exact: Vec<f32>,
    moments: Vec<Moments>,
}

/// Sparse Adam on the grid, which is split into a band for each thread.
struct GridOptimiser {
    bands: Vec<Band>,
    band_texels: usize,
    /// The groups of [`LANES`] channels that a texel has.
    groups: usize,
}

/// Some texels of the grid, and what Adam keeps for them.
struct Band {
    gradient: Vec<Lanes>,
    moments: Vec<Moments>,
    is_touched: Vec<bool>,
    touched: Vec<usize>,
}

impl Training<'_> {
    /// Returns the mean squared error of the last steps. `watch` sees the state now and then.
    pub fn run(
        &self,
        decoder: &mut Decoder,
        grid: &mut Grid,
        watch: &(dyn Fn(&Decoder, &Grid) + Sync),
    ) -> Result<f64> {
        // From inside the pool, the forks of a step wake no thread from outside.
        rayon::scope(|_| self.steps(decoder, grid, watch))
    }

    fn steps(
        &self,
        decoder: &mut Decoder,
        grid: &mut Grid,
        watch: &(dyn Fn(&Decoder, &Grid) + Sync),
    ) -> Result<f64> {
        let stage = self.progress.stage(self.name, TICKS);
        let start = Instant::now();
        let blocks = (self.targets.layout().texels() / (2 * BLOCK_TEXELS * SHARDS)).clamp(1, MOST_BLOCKS);
        let mut shards: Vec<Shard> =
            (0..SHARDS).map(|index| Shard::new(self.targets, stream(self.seed, index as u64))).collect();
        let rng = &mut stream(self.seed, SHARDS as u64);
        let mut noise: Vec<f32> = (0..NOISE_VALUES).map(|_| rng.random::<f32>() - 0.5).collect();
        let mut grid_optimiser = GridOptimiser::new(grid);
        let mut decoder_optimiser = DecoderOptimiser::new(decoder);
        let mut rate = Rate::new(self.bytes);
        let trains_decoder = self.weight_step.is_some();
        let round_at = if trains_decoder { ROUND_AT } else { 1.0 };

        let mut ticks = 0;
        let mut is_rounded = false;
        let mut error_per_texel = 0.0;
        let mut step_when_measured = 0;
        let mut done_when_measured = 0.0;
        for step in 1.. {
            let done = self.effort.share_done(step - 1, start);
            if !is_rounded && done >= round_at {
                rate.round(grid, self.base);
                noise.fill(0.0);
                is_rounded = true;
            }
            if let Some(weight_step) = self.weight_step {
                decoder_optimiser.copy_to(decoder, is_rounded.then_some(weight_step));
            }

            let ticks_due = ((done * TICKS as f32) as usize).min(TICKS);
            if ticks_due > ticks {
                for _ in ticks..ticks_due {
                    stage.step()?;
                }
                ticks = ticks_due;
                watch(decoder, grid);
            }
            let is_measurement_due = step >= step_when_measured + LEAST_STEPS_UNMEASURED
                && done >= done_when_measured + 1.0 / TICKS as f32;
            if is_measurement_due && !is_rounded {
                rate.adjust(grid, self.base, done - done_when_measured);
                step_when_measured = step;
                done_when_measured = done;
            }
            if done >= 1.0 {
                break;
            }

            let rate_weights = rate.weights_per_error.map(|weight| weight * error_per_texel);
            let state = self.state(decoder, grid, rate_weights);
            shards.par_iter_mut().try_for_each(|shard| shard.differentiate(&state, blocks, &noise))?;
            let error = shards.iter().map(|shard| shard.gradient.error).sum::<f64>() as f32
                / (SHARDS * blocks * BLOCK_TEXELS) as f32;
            error_per_texel += (error - error_per_texel) / step.min(ERROR_WINDOW) as f32;

            let schedule = (step as f32 / WARM_UP_STEPS).min(1.0) * (1.0 - done);
            rayon::join(
                || {
                    if !is_rounded {
                        grid_optimiser.step(grid, &shards, schedule);
                    }
                },
                || {
                    if trains_decoder {
                        decoder_optimiser.step(&shards, schedule);
                    }
                },
            );
        }
        Ok(f64::from(error_per_texel) / (3 * BLOCK_LIGHTS) as f64)
    }

    fn state<'a>(&'a self, decoder: &'a Decoder, grid: &'a Grid, rate_weights: Texel) -> StepState<'a> {
        StepState {
            context: self.context,
            decoder,
            grid,
            targets: self.targets.layout(),
            base: self.base,
            rate_weights,
            transposed: TransposedWeights::of(decoder),
        }
    }
}

impl Effort {
    /// How far a training has come, by whichever limit is nearer. It is over at one.
    fn share_done(self, steps: usize, start: Instant) -> f32 {
        let by_time = start.elapsed().as_secs_f64() / self.seconds;
        (steps as f64 / self.steps as f64).max(by_time) as f32
    }
}

impl<'a> Shard<'a> {
    fn new(targets: &'a dyn Targets, rng: Rng) -> Self {
        Self { gradient: BatchGradient::default(), rng, pool: Pool::new(targets) }
    }

    /// Replaces its gradient by that of some new blocks.
    fn differentiate(&mut self, state: &StepState, blocks: usize, noise: &[f32]) -> Result<()> {
        self.gradient.clear(state.decoder);
        let mut block = Block::default();
        for _ in 0..blocks {
            self.pool.deal(&mut block, &mut self.rng)?;
            let noise_start = self.rng.random_range(0..NOISE_VALUES - BLOCK_TEXELS * MAX_CHANNELS);
            self.gradient.add(state, &block, &noise[noise_start..]);
        }
        Ok(())
    }
}

impl DecoderOptimiser {
    fn new(decoder: &Decoder) -> Self {
        let exact = decoder.weights.as_flattened().to_vec();
        Self { moments: vec![Moments::default(); exact.len() / LANES], exact }
    }

    /// Gives the decoder its weights, rounded if there is a step. Their gradient still moves the exact ones: this is
    /// the straight-through estimator.
    fn copy_to(&self, decoder: &mut Decoder, rounding_step: Option<f32>) {
        let weights = decoder.weights.as_flattened_mut();
        match rounding_step {
            Some(step) => {
                for (weight, exact) in weights.iter_mut().zip(&self.exact) {
                    *weight = (exact / step).round() * step;
                }
            }
            None => weights.copy_from_slice(&self.exact),
        }
    }

    /// `schedule` is the share of the peak learning rate.
    fn step(&mut self, shards: &[Shard], schedule: f32) {
        let gradients: Vec<&[Lanes]> =
            shards.iter().map(|shard| shard.gradient.weights.as_flattened().as_chunks().0).collect();
        let weights = self.exact.as_chunks_mut().0;
        dispatch!(move_weights(weights, &mut self.moments, &gradients, schedule * WEIGHT_RATE));
    }
}

impl GridOptimiser {
    fn new(grid: &Grid) -> Self {
        let texels = grid.layout.texels();
        let groups = grid.channels / LANES;
        let band_texels = texels.div_ceil(rayon::current_num_threads());
        let bands = (0..texels).step_by(band_texels).map(|_| Band::new(band_texels, groups)).collect();
        Self { bands, band_texels, groups }
    }

    /// `schedule` is the share of the peak learning rates.
    fn step(&mut self, grid: &mut Grid, shards: &[Shard], schedule: f32) {
        let Self { band_texels, groups, .. } = *self;
        let rates: Texel = std::array::from_fn(|channel| {
            schedule * if channel < DEPTH_CHANNELS { DEPTH_RATE } else { LATENT_RATE }
        });
        let bands = grid.values.par_chunks_mut(band_texels * groups * LANES).zip(&mut self.bands);
        bands.enumerate().for_each(|(index, (values, band))| {
            for shard in shards {
                dispatch!(accumulate(band, &shard.gradient, index * band_texels, groups));
            }
            dispatch!(move_texels(band, values.as_chunks_mut().0, &rates.as_chunks().0[..groups]));
        });
    }
}

impl Band {
    fn new(texels: usize, groups: usize) -> Self {
        Self {
            gradient: vec![Lanes::default(); texels * groups],
            moments: vec![Moments::default(); texels * groups],
            is_touched: vec![false; texels],
            touched: Vec::new(),
        }
    }

    /// Adds to the gradient of a texel, counted from the band's first. One that is outside the band is ignored.
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, texel: usize, groups: usize, gradient: &[f32], weight: f32) {
        if texel < self.is_touched.len() {
            if !self.is_touched[texel] {
                self.is_touched[texel] = true;
                self.touched.push(texel);
            }
            for (sum, part) in
                self.gradient[texel * groups..][..groups].iter_mut().zip(gradient.as_chunks().0)
            {
                *sum = F8::load(simd, part).mul_add(F8::splat(simd, weight), F8::load(simd, sum)).lanes;
            }
        }
    }
}

/// Sums the gradients that fall in a band, which starts at texel `first`. Earlier texels wrap to beyond its end.
#[inline(always)]
fn accumulate<S: Simd>(simd: S, band: &mut Band, batch: &BatchGradient, first: usize, groups: usize) {
    for gradient in &batch.texel_gradients {
        band.add(simd, gradient.depth_taps.nearest().wrapping_sub(first), groups, &gradient.d_rate, 1.0);
        let mut depth = Lanes::default();
        gradient.d_depth.write_to_slice(&mut depth);
        for (texel, weight) in gradient.depth_taps.texels.into_iter().zip(gradient.depth_taps.weights()) {
            if weight > 0.0 {
                band.add(simd, texel.wrapping_sub(first), groups, &depth, weight);
            }
        }
        for (texel, weight) in gradient.taps.texels.into_iter().zip(gradient.taps.weights()) {
            band.add(simd, texel.wrapping_sub(first), groups, &gradient.d_seen, weight);
        }
    }
}

/// How far Adam moves, at a rate of one. From zero moments the first move is one, too.
#[inline(always)]
fn adam<S: Simd>(simd: S, Moments { mean, square }: &mut Moments, gradient: F8<S>) -> F8<S> {
    let gradient = gradient + DENORMAL_GUARD;
    *mean = (F8::load(simd, mean) * BETA_1 + gradient * (1.0 - BETA_1)).lanes;
    *square = (F8::load(simd, square) * BETA_2 + gradient * gradient * (1.0 - BETA_2)).lanes;
    let mut root = F8::load(simd, square);
    for lane in &mut root.lanes {
        *lane = lane.sqrt();
    }
    F8::load(simd, mean) / (root + EPSILON)
}

#[inline(always)]
fn move_texels<S: Simd>(simd: S, band: &mut Band, values: &mut [Lanes], rates: &[Lanes]) {
    let least = F8::splat(simd, -LARGEST_CODE);
    let most = F8::splat(simd, LARGEST_CODE);
    for texel in band.touched.drain(..) {
        band.is_touched[texel] = false;
        for (at, rate) in (texel * rates.len()..).zip(rates) {
            let change =
                adam(simd, &mut band.moments[at], F8::load(simd, &std::mem::take(&mut band.gradient[at])));
            values[at] =
                (F8::load(simd, &values[at]) - change * F8::load(simd, rate)).max(least).min(most).lanes;
        }
    }
}

#[inline(always)]
fn move_weights<S: Simd>(
    simd: S,
    weights: &mut [Lanes],
    moments: &mut [Moments],
    gradients: &[&[Lanes]],
    rate: f32,
) {
    for (at, (weight, moments)) in weights.iter_mut().zip(moments).enumerate() {
        let mut gradient = F8::splat(simd, 0.0);
        for of_shard in gradients {
            gradient += F8::load(simd, &of_shard[at]);
        }
        *weight = (F8::load(simd, weight) - adam(simd, moments, gradient) * rate).lanes;
    }
}
