//! Adam on one grid of latents, and on the decoder with it.
//!
//! Noise stands in for rounding until late; then the grid is rounded and the decoder, rounded too, adapts to
//! it. A step touches only the texels that it read, so its cost does not grow with the images.

use std::time::Instant;

use rayon::prelude::*;

use super::decoder::{BLOCK_LIGHTS, BLOCK_TEXELS, Decoder};
use super::gradient::{Block, Point, Setting, Share, ways_back};
use super::grid::{DEPTH_CHANNELS, Grid, LARGEST_CODE, MAX_CHANNELS};
use super::pool::Pool;
use super::rate::Rate;
use super::targets::Targets;
use crate::math::random::{RngExt, stream};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};
use crate::{Progress, Result};

/// Blocks are summed in this many shares, whatever the threads.
const SHARES: usize = 4;
/// In a share.
const MOST_BLOCKS: usize = 8;
/// The texels that a step visits, unless the images are small.
pub const STEP_VISITS: usize = SHARES * MOST_BLOCKS * BLOCK_TEXELS;
/// Adam's largest moves. Those of the grid are in steps of its quantiser: faster ones cost more bits than they gain.
const WEIGHT_RATE: f32 = 0.012;
const LATENT_RATE: f32 = 0.3;
const DEPTH_RATE: f32 = 0.1;
const NOISE_VALUES: usize = 1 << 13;
const MOMENTUM: f32 = 0.9;
const MEMORY: f32 = 0.99;
/// The share of the training after which a grid that shares it with the decoder is rounded.
const ROUND_AT: f32 = 0.95;
/// How often in a training the size is measured, and progress is reported.
const TICKS: usize = 100;
const LEAST_STEPS_UNMEASURED: usize = 25;

/// A training ends when either limit is reached.
#[derive(Clone, Copy)]
pub struct Effort {
    pub steps: usize,
    pub seconds: f64,
}

pub struct Training<'a> {
    pub name: &'static str,
    pub setting: &'a Setting<'a>,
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

/// The running means of a gradient and of its square.
type Moments = [Lanes; 2];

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
        let texels = grid.layout.texels();
        let groups = grid.channels / LANES;
        let blocks = (self.targets.layout().texels() / (2 * BLOCK_TEXELS * SHARES)).clamp(1, MOST_BLOCKS);
        let band_texels = texels.div_ceil(rayon::current_num_threads());
        let mut bands: Vec<Band> =
            (0..texels).step_by(band_texels).map(|_| Band::new(band_texels, groups)).collect();
        let mut shares: Vec<_> = (0..SHARES)
            .map(|i| (Share::default(), stream(self.seed, i as u64), Pool::new(self.targets)))
            .collect();
        let rng = &mut stream(self.seed, SHARES as u64);
        let mut noise: Vec<f32> = (0..NOISE_VALUES).map(|_| rng.random::<f32>() - 0.5).collect();
        let mut exact = decoder.weights.as_flattened().to_vec();
        let mut moments = vec![Moments::default(); exact.len() / LANES];
        let mut rate = Rate::new(self.bytes);
        let mut ticks = 0;
        let mut is_rounded = false;
        let mut error_per_texel = 0.0;
        let mut measured = (0, 0.0);
        for step in 1.. {
            let by_time = start.elapsed().as_secs_f64() / self.effort.seconds;
            let done = ((step - 1) as f64 / self.effort.steps as f64).max(by_time) as f32;
            if !is_rounded && done >= self.weight_step.map_or(1.0, |_| ROUND_AT) {
                rate.round(grid, self.base);
                noise.fill(0.0);
                is_rounded = true;
            }
            if let Some(step) = self.weight_step {
                let rounded =
                    |weight: &f32| if is_rounded { (weight / step).round() * step } else { *weight };
                decoder
                    .weights
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(&exact)
                    .for_each(|(out, weight)| *out = rounded(weight));
            }
            let due = ((done * TICKS as f32) as usize).min(TICKS);
            if due > ticks {
                (ticks..due).try_for_each(|_| stage.step())?;
                ticks = due;
                watch(decoder, grid);
            }
            if step >= measured.0 + LEAST_STEPS_UNMEASURED
                && done >= measured.1 + 1.0 / TICKS as f32
                && !is_rounded
            {
                rate.adjust(grid, self.base, done - measured.1);
                measured = (step, done);
            }
            if done >= 1.0 {
                break;
            }

            let thrift = rate.thrift_per_error.map(|thrift| thrift * error_per_texel);
            let point = Point {
                setting: self.setting,
                decoder,
                grid,
                targets: self.targets.layout(),
                base: self.base,
                thrift,
                ways_back: ways_back(decoder),
            };
            shares.par_iter_mut().try_for_each(|(share, rng, pool)| -> Result<()> {
                share.clear(point.decoder);
                let mut block = Block::default();
                for _ in 0..blocks {
                    pool.deal(&mut block, rng)?;
                    share.add(
                        &point,
                        &block,
                        &noise[rng.random_range(0..NOISE_VALUES - BLOCK_TEXELS * MAX_CHANNELS)..],
                    );
                }
                Ok(())
            })?;
            let error = shares.iter().map(|share| share.0.error).sum::<f64>() as f32
                / (SHARES * blocks * BLOCK_TEXELS) as f32;
            error_per_texel += (error - error_per_texel) / step.min(100) as f32;

            let pace = (step as f32 / 50.0).min(1.0) * (1.0 - done);
            let rates: [f32; MAX_CHANNELS] = std::array::from_fn(|channel| {
                pace * if channel < DEPTH_CHANNELS { DEPTH_RATE } else { LATENT_RATE }
            });
            let move_grid = || {
                if !is_rounded {
                    grid.values
                        .par_chunks_mut(band_texels * groups * LANES)
                        .zip(&mut bands)
                        .enumerate()
                        .for_each(|(i, (values, band))| {
                            shares.iter().for_each(|share| {
                                dispatch!(collect(band, &share.0, i * band_texels, groups))
                            });
                            dispatch!(move_texels(
                                band,
                                values.as_chunks_mut().0,
                                &rates.as_chunks().0[..groups]
                            ));
                        });
                }
            };
            let move_decoder = || {
                if self.weight_step.is_some() {
                    let gradients: Vec<&[Lanes]> =
                        shares.iter().map(|share| share.0.weights.as_flattened().as_chunks().0).collect();
                    dispatch!(move_weights(
                        exact.as_chunks_mut().0,
                        &mut moments,
                        &gradients,
                        pace * WEIGHT_RATE
                    ));
                }
            };
            rayon::join(move_grid, move_decoder);
        }
        Ok(f64::from(error_per_texel) / (3 * BLOCK_LIGHTS) as f64)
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

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, texel: usize, groups: usize, gradient: &[f32], weight: f32) {
        if texel < self.is_touched.len() {
            if !std::mem::replace(&mut self.is_touched[texel], true) {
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

/// Sums the deposits that fall in a band, which starts at texel `first`.
#[inline(always)]
fn collect<S: Simd>(simd: S, band: &mut Band, share: &Share, first: usize, groups: usize) {
    for deposit in &share.deposits {
        band.add(simd, deposit.depth_taps.nearest().wrapping_sub(first), groups, &deposit.bits, 1.0);
        let mut depth = Lanes::default();
        deposit.depth.write_to_slice(&mut depth);
        for (texel, weight) in deposit.depth_taps.texels.into_iter().zip(deposit.depth_taps.weights()) {
            if weight > 0.0 {
                band.add(simd, texel.wrapping_sub(first), groups, &depth, weight);
            }
        }
        for (texel, weight) in deposit.taps.texels.into_iter().zip(deposit.taps.weights()) {
            band.add(simd, texel.wrapping_sub(first), groups, &deposit.seen, weight);
        }
    }
}

/// How far Adam moves, at a rate of one. From zero moments the first move is one, too.
#[inline(always)]
fn adam<S: Simd>(simd: S, [mean, square]: &mut Moments, gradient: F8<S>) -> F8<S> {
    // The offset keeps the moments of an idle value out of the denormals.
    let gradient = gradient + 1e-15;
    *mean = (F8::load(simd, mean) * MOMENTUM + gradient * (1.0 - MOMENTUM)).lanes;
    *square = (F8::load(simd, square) * MEMORY + gradient * gradient * (1.0 - MEMORY)).lanes;
    let mut root = F8::load(simd, square);
    for lane in &mut root.lanes {
        *lane = lane.sqrt();
    }
    F8::load(simd, mean) / (root + 1e-10)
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
        for share in gradients {
            gradient += F8::load(simd, &share[at]);
        }
        *weight = (F8::load(simd, weight) - adam(simd, moments, gradient) * rate).lanes;
    }
}
