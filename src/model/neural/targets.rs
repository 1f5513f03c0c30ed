//! What the network is trained to give: the images less the mean BRDF and the low-rank terms, sharp or filtered.

use rayon::prelude::*;

use super::decoder::{BLOCK_LIGHTS, BLOCK_TEXELS};
use super::gradient::Block;
use super::terms::Terms;
use crate::Btf;
use crate::math::matrix::{dot, product, rows_of};
use crate::math::pyramid::Shrink;
use crate::math::random::{Deck, Rng, RngExt, stream};
use crate::model::mean_brdf::MeanBrdf;

/// Neighbouring texels share a line of the cache, so a block takes them in runs.
const RUN: usize = 8;
/// The most filtered values that are held.
const FILTERED_VALUES: usize = 1 << 24;
const ROWS: usize = 3 * BLOCK_LIGHTS;

pub trait Targets: Sync {
    /// Fills a block with random samples.
    fn deal(&self, block: &mut Block, rng: &mut Rng);

    /// An estimate of the mean of their squares.
    fn power(&self, seed: u64) -> f32 {
        const BLOCKS: usize = 512;
        let (mut block, rng) = (Block::default(), &mut stream(seed, 102));
        let mut power = || {
            self.deal(&mut block, rng);
            dot(&block.wanted, &block.wanted) / block.wanted.len() as f32
        };
        (0..BLOCKS).map(|_| power()).sum::<f32>() / BLOCKS as f32
    }
}

fn deal_texels(block: &mut Block, texels: usize, rng: &mut Rng) {
    for run in block.texels.chunks_mut(RUN) {
        let mut texel = rng.random_range(0..texels);
        for out in run {
            texel = if texel + 1 == texels { 0 } else { texel + 1 };
            *out = texel;
        }
    }
}

#[derive(Clone, Copy)]
pub struct Sharp<'a> {
    pub btf: &'a Btf,
    pub mean: &'a MeanBrdf,
    pub terms: &'a Terms,
}

impl Sharp<'_> {
    /// Writes `[channel][light][texel]`.
    pub fn fill(&self, view: usize, lights: &[usize], texels: &[usize], out: &mut [f32]) {
        let (domain, plane) = (&self.btf.domain, lights.len() * texels.len());
        for (row, &light) in lights.iter().enumerate() {
            let pair = domain.pair(view, light);
            let (mean, first) = (self.mean.at(pair), row * texels.len());
            for (at, &texel) in (first..).zip(texels) {
                (out[at], out[plane + at], out[2 * plane + at]) =
                    (self.btf.colour(pair, texel) - mean).into();
            }
        }
        let rank = self.terms.rank();
        if rank > 0 {
            let rows = (0..3)
                .flat_map(|channel| lights.iter().map(move |&light| (domain.pair(view, light), channel)));
            let basis =
                rows.map(|(pair, channel)| self.terms.basis_at(pair, channel)).collect::<Vec<_>>().concat();
            let coefficients = texels
                .iter()
                .map(|&texel| &self.terms.coefficients[texel * rank..][..rank])
                .collect::<Vec<_>>()
                .concat();
            let linear = product(rows_of(&basis, rank), rows_of(&coefficients, rank).transpose());
            out.iter_mut().zip(linear).for_each(|(out, part)| *out -= part);
        }
    }

    /// Each level after the first, at a sample of the pairs.
    pub fn filtered(&self, seed: u64) -> Vec<Filtered> {
        let (domain, layout) = (&self.btf.domain, self.btf.domain.layout);
        let count = (3 * FILTERED_VALUES / (ROWS * layout.texels()))
            .clamp(2, 384)
            .min(2 * domain.pairs().div_ceil(BLOCK_LIGHTS));
        let mut lights = Deck::new(domain.lights.len(), stream(seed, 100));
        let views = Deck::new(domain.views.len(), stream(seed, 101)).deal(count).into_iter();
        let sets: Vec<(usize, Vec<usize>)> = views.map(|view| (view, lights.deal(BLOCK_LIGHTS))).collect();
        let (all, chain): (Vec<usize>, _) = ((0..layout.texels()).collect(), Shrink::chain(layout.size()));
        let pyramid = |(view, lights): &(usize, Vec<usize>)| {
            let mut images = vec![0.0; ROWS * all.len()];
            self.fill(*view, lights, &all, &mut images);
            let level = |step: &Shrink| {
                images = images
                    .chunks(images.len() / (ROWS * layout.tiles))
                    .flat_map(|tile| step.apply(tile))
                    .collect();
                images.clone()
            };
            chain.iter().map(level).collect::<Vec<_>>()
        };
        let mut pyramids: Vec<Vec<Vec<f32>>> = sets.par_iter().map(pyramid).collect();
        let level = |index: usize| Filtered {
            sets: sets.clone(),
            images: pyramids.iter_mut().map(|levels| std::mem::take(&mut levels[index])).collect(),
        };
        (0..chain.len()).map(level).collect()
    }
}

impl Targets for Sharp<'_> {
    fn deal(&self, block: &mut Block, rng: &mut Rng) {
        let domain = &self.btf.domain;
        block.view = rng.random_range(0..domain.views.len());
        block.lights.fill_with(|| rng.random_range(0..domain.lights.len()));
        deal_texels(block, domain.layout.texels(), rng);
        // Asking for every line of the cache at once lets the waits overlap.
        let images = block.lights.map(|light| self.btf.image(block.view, light));
        let starts =
            images.iter().flat_map(|image| block.texels.iter().step_by(RUN).map(|&texel| image[texel][0]));
        std::hint::black_box(starts.fold(0, u8::wrapping_add));
        self.fill(block.view, &block.lights, &block.texels, &mut block.wanted);
    }
}

/// One coarse level.
pub struct Filtered {
    /// A view and its lights.
    sets: Vec<(usize, Vec<usize>)>,
    /// For each set, `[channel][light][texel]`.
    images: Vec<Vec<f32>>,
}

impl Targets for Filtered {
    fn deal(&self, block: &mut Block, rng: &mut Rng) {
        let set = rng.random_range(0..self.sets.len());
        let (images, texels) = (&self.images[set], self.images[set].len() / ROWS);
        block.view = self.sets[set].0;
        block.lights.copy_from_slice(&self.sets[set].1);
        deal_texels(block, texels, rng);
        for (row, image) in block.wanted.chunks_mut(BLOCK_TEXELS).zip(images.chunks(texels)) {
            row.iter_mut().zip(block.texels).for_each(|(out, texel)| *out = image[texel]);
        }
    }
}
