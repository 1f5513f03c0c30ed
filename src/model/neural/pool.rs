//! The samples that training draws from: a few dozen patches of the images, each replaced when it is used up.
//!
//! Samples scattered over a file would take a read each. A patch takes a few long ones, and gives every texel of it to
//! one block, so the visits to any one latent still have independent views and lights. The pool only has to mix enough
//! directions into each step, and so its size does not depend on the images or on `memory`.

use super::decoder::{BLOCK_LIGHTS, BLOCK_TEXELS};
use super::gradient::Block;
use super::targets::Targets;
use crate::Result;
use crate::math::random::{Rng, RngExt};

/// A block takes this many neighbouring texels from each stretch of a patch; they share lines of the cache.
const RUN: usize = 8;
const STRETCHES: usize = BLOCK_TEXELS / RUN;
/// A stretch is about this share of an image, and gives no more blocks than this.
const STRETCHES_IN_IMAGE: usize = 1024;
const MOST_BLOCKS: usize = 64;
/// The patches in a pool: four times the blocks that a step takes from a pool.
const PATCHES: usize = 32;

/// One view of some texels under some lights.
pub struct Patch {
    pub view: usize,
    pub lights: [usize; BLOCK_LIGHTS],
    /// The targets, as `[light][channel][texel]`.
    pub values: Vec<f32>,
}

struct Slot {
    patch: Patch,
    /// The patch's texels: its stretches of consecutive ones, one after another.
    texels: Vec<usize>,
    blocks_left: usize,
}

pub struct Pool<'a> {
    targets: &'a dyn Targets,
    slots: Vec<Option<Slot>>,
}

/// The blocks that a patch gives.
fn blocks(targets: &dyn Targets) -> usize {
    (targets.layout().texels() / (STRETCHES_IN_IMAGE * RUN)).clamp(1, MOST_BLOCKS)
}

/// Texels for a patch. A stretch starts anywhere and wraps, so all are equally likely.
pub fn random_texels(targets: &dyn Targets, rng: &mut Rng) -> Vec<usize> {
    let count = targets.layout().texels();
    let length = RUN * blocks(targets);
    let mut texels = Vec::with_capacity(STRETCHES * length);
    for _ in 0..STRETCHES {
        let start = rng.random_range(0..count);
        texels.extend((start..count).chain((0..count).cycle()).take(length));
    }
    texels
}

impl<'a> Pool<'a> {
    pub fn new(targets: &'a dyn Targets) -> Self {
        let patches = if blocks(targets) == 1 { 1 } else { PATCHES };
        Self { targets, slots: (0..patches).map(|_| None).collect() }
    }

    /// Fills a block with samples that no block has had from this reading of them.
    pub fn deal(&mut self, block: &mut Block, rng: &mut Rng) -> Result<()> {
        let chosen = rng.random_range(0..self.slots.len());
        let slot = match &mut self.slots[chosen] {
            Some(slot) if slot.blocks_left > 0 => slot,
            used_up => {
                let texels = random_texels(self.targets, rng);
                let patch = self.targets.patch(&texels, rng)?;
                used_up.insert(Slot { patch, texels, blocks_left: blocks(self.targets) })
            }
        };
        slot.blocks_left -= 1;
        block.view = slot.patch.view;
        block.lights = slot.patch.lights;

        let stretch = slot.texels.len() / STRETCHES;
        let first = RUN * slot.blocks_left;
        let texel_runs = block.texels.as_chunks_mut::<RUN>().0;
        for (run, texels) in texel_runs.iter_mut().zip(slot.texels.chunks(stretch)) {
            run.copy_from_slice(&texels[first..][..RUN]);
        }
        let value_runs = block.wanted.as_chunks_mut::<RUN>().0;
        for (run, values) in value_runs.iter_mut().zip(slot.patch.values.chunks(stretch)) {
            run.copy_from_slice(&values[first..][..RUN]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::btf::Layout;
    use crate::math::random::stream;

    /// Each value says which texel and row it is of.
    struct Numbered;

    impl Targets for Numbered {
        fn layout(&self) -> Layout {
            Layout { width: 200, height: 150, tiles: 1 }
        }

        fn patch(&self, texels: &[usize], rng: &mut Rng) -> Result<Patch> {
            let row = |row: usize| texels.iter().map(move |texel| (100 * texel + row) as f32);
            let values = (0..3 * BLOCK_LIGHTS).flat_map(row).collect();
            Ok(Patch { view: rng.random_range(0..usize::MAX), lights: [0; _], values })
        }
    }

    #[test]
    fn blocks_hold_their_own_values_reach_every_texel_and_mix_the_patches() {
        assert!(blocks(&Numbered) > 1);
        let mut pool = Pool::new(&Numbered);
        let mut block = Block::default();
        let rng = &mut stream(0, 0);
        let mut visits = vec![0; 30_000];
        let mut repeats = 0;
        for _ in 0..40_000 {
            let last_view = block.view;
            pool.deal(&mut block, rng).unwrap();
            repeats += usize::from(block.view == last_view);
            for (at, &value) in block.wanted.iter().enumerate() {
                assert_eq!(value as usize, 100 * block.texels[at % BLOCK_TEXELS] + at / BLOCK_TEXELS);
            }
            for &texel in &block.texels {
                visits[texel] += 1;
            }
        }
        assert!(visits.iter().all(|count| (15..=80).contains(count)) && repeats < 1500, "{repeats}");
    }
}
