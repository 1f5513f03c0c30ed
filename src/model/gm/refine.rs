//! Adam on the error of the predicted colour, starting from EM's mixture.
//!
//! EM maximises the joint likelihood, and spends most components describing inputs that are uniform
//! anyway. What users see is the conditional mean, so that is what this minimises.

use rayon::prelude::*;

use super::data::Training;
use super::gradient::Block;
use super::mixture::{AXES, CENTRE, COLOUR, LOG_PEAK, Mixture, PARAMETERS, POSITION, SHARPNESS};
use super::pool::{Hand, Pool, Stray};
use crate::math::random::{Deck, stream};
use crate::math::simd::LANES;
use crate::{Progress, Result};

/// A step's batch is these blocks of texels × pairs, each small enough to stay in the cache.
const BLOCKS: [Stray; 4] = [Stray::No, Stray::Position, Stray::No, Stray::Angles];
pub const BLOCK_TEXELS: usize = 32;
pub const BLOCK_PAIRS: usize = 64;
/// Steps between refills of the pool. By then each of its images has been in up to sixteen blocks.
const ROUND_STEPS: usize = 32;
const MOMENTUM: f32 = 0.9;
const MEMORY: f32 = 0.99;

pub fn refine(
    mixture: &mut Mixture,
    data: &Training,
    steps: usize,
    seed: u64,
    progress: &Progress,
    watch: impl Fn(&Mixture),
) -> Result<()> {
    let stage = progress.stage("refining", steps);
    let mut pool = Pool::new(data, seed);
    let mut blocks = BLOCKS.map(|_| Block::default());
    let mut adam = Adam::new(mixture, data);
    for first in (0..steps).step_by(ROUND_STEPS) {
        pool.refill(first / ROUND_STEPS)?;
        let deck = |count: usize, number: usize| {
            Deck::new(count, stream(seed, u64::MAX / 4 + (first + number) as u64))
        };
        let mut texels = deck(pool.texels(), 0);
        let mut measured = deck(pool.entries(Stray::No), 1);
        let mut between = deck(pool.entries(Stray::Angles), 2);
        for step in first..steps.min(first + ROUND_STEPS) {
            watch(mixture);
            let hands = BLOCKS.map(|stray| {
                let entries = if stray == Stray::Angles { &mut between } else { &mut measured };
                Hand { texels: texels.deal(BLOCK_TEXELS), entries: entries.deal(BLOCK_PAIRS), stray }
            });
            blocks.par_iter_mut().zip(&hands).enumerate().for_each(|(i, (block, hand))| {
                pool.fill(block, hand, &mut stream(seed, (4 + step * BLOCKS.len() + i) as u64));
                block.differentiate(mixture);
            });
            adam.step(mixture, &blocks, schedule(step, steps));
            stage.step()?;
        }
    }
    Ok(())
}

/// A short warm-up, then a straight line down to nothing.
fn schedule(step: usize, steps: usize) -> f32 {
    let done = (step as f32 + 0.5) / steps as f32;
    (done * 50.0).min(1.0) * (1.0 - done)
}

struct Adam {
    /// The running means of each gradient and of its square.
    moments: Vec<[[[f32; LANES]; 2]; PARAMETERS]>,
    steps: i32,
    rates: [f32; PARAMETERS],
    /// The least and greatest value of each parameter.
    bounds: [(f32, f32); PARAMETERS],
}

impl Adam {
    fn new(mixture: &Mixture, data: &Training) -> Self {
        let mut rates = [0.0; PARAMETERS];
        let mut bounds = [(0.0, 0.0); PARAMETERS];
        for axis in 0..AXES {
            let is_position = POSITION.contains(&axis);
            let reach = if is_position { 2.0 * mixture.period[axis] } else { 4.0 };
            rates[CENTRE + axis] = 0.05;
            bounds[CENTRE + axis] = (-reach, reach);
            rates[SHARPNESS + axis] = 0.05;
            bounds[SHARPNESS + axis] = (0.25 / reach, data.least_deviation()[axis].recip());
        }
        rates[LOG_PEAK] = 0.1;
        bounds[LOG_PEAK] = (-16.0, 0.0);
        rates[COLOUR..].fill(0.1 * data.residual_rms);
        bounds[COLOUR..].fill((-1.0, 1.0));
        Self { moments: vec![Default::default(); mixture.groups.len()], steps: 0, rates, bounds }
    }

    fn step(&mut self, mixture: &mut Mixture, blocks: &[Block], rate: f32) {
        self.steps += 1;
        let rate = rate * (1.0 - MEMORY.powi(self.steps)).sqrt() / (1.0 - MOMENTUM.powi(self.steps));
        for (g, (group, moments)) in mixture.groups.iter_mut().zip(&mut self.moments).enumerate() {
            let live = (mixture.count - g * LANES).min(LANES);
            for (p, [mean, square]) in moments.iter_mut().enumerate() {
                let mut moves = [0.0; LANES];
                for (lane, change) in moves.iter_mut().enumerate() {
                    // The offset keeps the moments of an idle component out of the denormals.
                    let gradient = blocks.iter().map(|block| block.gradient[g][p][lane]).sum::<f32>() + 1e-15;
                    mean[lane] += (1.0 - MOMENTUM) * (gradient - mean[lane]);
                    square[lane] += (1.0 - MEMORY) * (gradient * gradient - square[lane]);
                    *change = -rate * self.rates[p] * mean[lane] / (square[lane].sqrt() + 1e-9);
                }
                for (lane, change) in moves.into_iter().enumerate().take(live) {
                    let value = group[p][lane];
                    let moved = match p {
                        // A centre moves in units of its component's size, up to a point.
                        CENTRE..SHARPNESS => {
                            value
                                + change / group[SHARPNESS + p][lane].max(16.0 * self.bounds[SHARPNESS + p].0)
                        }
                        SHARPNESS..LOG_PEAK => value * (1.0 + change),
                        _ => value + change,
                    };
                    let moved =
                        if POSITION.contains(&p) { moved.rem_euclid(mixture.period[p]) } else { moved };
                    group[p][lane] = moved.clamp(self.bounds[p].0, self.bounds[p].1);
                }
            }
        }
    }
}
