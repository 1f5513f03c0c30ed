//! Adam on the error of the predicted colour, starting from EM's mixture.
//!
//! EM maximises the joint likelihood, and spends most components describing inputs that are uniform
//! anyway. What users see is the conditional mean, so that is what this minimises.

use rayon::prelude::*;

use super::adam::Adam;
use super::data::Training;
use super::gradient::Block;
use super::mixture::Mixture;
use super::pool::{Jitter, Pool, Selection};
use crate::math::random::{Deck, stream};
use crate::{Progress, Result};

/// A step's batch is these blocks of texels × pairs, each small enough to stay in the cache.
const BLOCKS: [Jitter; 4] = [Jitter::None, Jitter::Position, Jitter::None, Jitter::Angles];
pub const BLOCK_TEXELS: usize = 32;
pub const BLOCK_PAIRS: usize = 64;
/// Steps between refills of the pool. By then each of its images has been in up to sixteen blocks.
const ROUND_STEPS: usize = 32;
/// The learning rate rises over the first of this many parts of the steps.
const WARM_UP_PARTS: f32 = 50.0;

/// Blocks take random streams from this number on. Those below it are for EM's sample and for the pool.
const FIRST_BLOCK_STREAM: usize = 4;
/// The decks of each round take random streams from this number on.
const FIRST_DECK_STREAM: u64 = u64::MAX / 4;

pub fn refine(
    mixture: &mut Mixture,
    data: &Training,
    steps: usize,
    seed: u64,
    progress: &Progress,
    preview: impl Fn(&Mixture),
) -> Result<()> {
    let stage = progress.stage("refining", steps);
    let mut pool = Pool::new(data, seed);
    let mut blocks = BLOCKS.map(|_| Block::default());
    let mut adam = Adam::new(mixture, data);
    for first in (0..steps).step_by(ROUND_STEPS) {
        pool.refill(first / ROUND_STEPS)?;
        let deck = |count: usize, number: usize| {
            Deck::new(count, stream(seed, FIRST_DECK_STREAM + (first + number) as u64))
        };
        let mut texels = deck(pool.texels(), 0);
        let mut measured = deck(pool.entries(Jitter::None), 1);
        let mut between = deck(pool.entries(Jitter::Angles), 2);

        for step in first..steps.min(first + ROUND_STEPS) {
            preview(mixture);
            let selections = BLOCKS.map(|jitter| {
                let entries = if jitter == Jitter::Angles { &mut between } else { &mut measured };
                Selection { texels: texels.deal(BLOCK_TEXELS), entries: entries.deal(BLOCK_PAIRS), jitter }
            });
            blocks.par_iter_mut().zip(&selections).enumerate().for_each(|(i, (block, selection))| {
                pool.fill(
                    block,
                    selection,
                    &mut stream(seed, (FIRST_BLOCK_STREAM + step * BLOCKS.len() + i) as u64),
                );
                block.differentiate(mixture);
            });
            adam.step(mixture, &blocks, schedule(step, steps));
            stage.step()?;
        }
    }
    Ok(())
}

/// The share of the full learning rate at a step: a short warm-up, then a straight line down to nothing.
fn schedule(step: usize, steps: usize) -> f32 {
    let done = (step as f32 + 0.5) / steps as f32;
    (done * WARM_UP_PARTS).min(1.0) * (1.0 - done)
}
