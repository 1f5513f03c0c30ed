//! The largest terms of what a model leaves unexplained, found without ever holding it.
//!
//! Their colours come from an SVD of a sample of the texels under every pair. One pass then projects every texel on
//! those. An SVD of all the texels would take four passes, and several floats for each texel and term.

use std::ops::Range;

use rayon::prelude::*;

use crate::Result;
use crate::btf::Memory;
use crate::math::matrix::{add_product, energy, rows_of};
use crate::math::random::{Deck, Rng};
use crate::math::svd::{self, Term};
use crate::math::{halves, singles};
use crate::progress::Stage;

/// With this many sampled texels for each term, the error is within about 1% of that of all the texels.
const SAMPLE_PER_TERM: usize = 128;
const SAMPLE_TEXELS: std::ops::RangeInclusive<usize> = 4096..=16_384;
/// The sample is also kept to this many values, which as halves fit in the default memory.
const SAMPLE_VALUES: usize = 400_000_000;
/// A block of the sample has about this many values, which stay in the cache.
const BLOCK_VALUES: usize = 1 << 19;
/// But no fewer lights than this, since a network and a `.btf` share much of their work between lights.
const LEAST_BLOCK_LIGHTS: usize = 40;
/// Texels that are projected at once: enough for a read from a file to be worth its call.
const STRIP_TEXELS: usize = 2048;

/// Gives some pairs of one view at some texels, as `[pair][channel][texel]`.
type Rows<'a> = dyn Fn(&[usize], &[usize]) -> Result<Vec<f32>> + Sync + 'a;

/// A matrix with a row for each pair and channel, and a column for each texel.
pub struct Residual<'a> {
    /// The direction pairs of one view, or of all views.
    pub pairs: Range<usize>,
    /// The number of pairs that each view has.
    pub lights: usize,
    /// The texels that are its columns, in rising order.
    pub texels: &'a [usize],
    /// The number of terms to find.
    pub rank: usize,
    /// Whether its rows take so long to work out that they are better kept between passes.
    pub is_costly: bool,
    pub rows: Box<Rows<'a>>,
}

impl Residual<'_> {
    fn sample_size(&self) -> usize {
        let wanted = (SAMPLE_PER_TERM * self.rank).min(SAMPLE_VALUES / (3 * self.pairs.len()));
        wanted.clamp(*SAMPLE_TEXELS.start(), *SAMPLE_TEXELS.end()).min(self.texels.len())
    }

    fn is_sampled(&self) -> bool {
        self.sample_size() < self.texels.len()
    }

    /// Whether the sample is kept between passes. Reading a scattered one costs nearly as much as reading all.
    fn keeps_sample(&self) -> bool {
        self.is_costly || self.is_sampled()
    }

    /// The pairs, in blocks that each have a single view.
    fn blocks(&self) -> Vec<Vec<usize>> {
        let most = (BLOCK_VALUES / (3 * self.sample_size())).max(LEAST_BLOCK_LIGHTS);
        let length = self.lights.div_ceil((self.lights / most).max(1));
        let pairs: Vec<usize> = self.pairs.clone().collect();
        pairs.chunks(self.lights).flat_map(|view| view.chunks(length)).map(Vec::from).collect()
    }

    /// The steps of progress that [`factorise`](Self::factorise) reports; each is about one block of the sample.
    pub fn steps(&self) -> usize {
        let blocks = self.blocks().len();
        let projecting =
            if self.is_sampled() { self.strips() * blocks.div_ceil(self.blocks_per_step()) } else { 0 };
        blocks * (svd::PASSES + usize::from(self.keeps_sample())) + projecting
    }

    fn strips(&self) -> usize {
        self.texels.len().div_ceil(STRIP_TEXELS)
    }

    fn blocks_per_step(&self) -> usize {
        (self.sample_size() / STRIP_TEXELS).max(1)
    }

    /// Roughly the memory that factorising takes, beside the sample that it keeps.
    pub fn working_bytes(&self) -> usize {
        let block = self.blocks()[0].len() * 3 * self.sample_size();
        size_of::<f32>() * (2 * block + 2 * self.rank * (self.texels.len() + 3 * self.pairs.len()))
    }

    /// The terms, whose `left` is `[pair][channel]`, and the sum of the squares of the whole matrix.
    pub fn factorise(&self, memory: Memory, mut rng: Rng, stage: &Stage) -> Result<(Vec<Term>, f64)> {
        let blocks = self.blocks();
        let picks = Deck::new(self.texels.len(), rng.clone()).deal(self.sample_size());
        let mut sample: Vec<usize> = picks.into_iter().map(|pick| self.texels[pick]).collect();
        sample.sort_unstable();

        let mut kept = Vec::new();
        if self.keeps_sample() {
            let shelf = memory.shelf(3 * self.pairs.len() * sample.len() * size_of::<half::f16>())?;
            let keep = |pairs: &Vec<usize>| {
                stage.step()?;
                shelf.put(halves(&(self.rows)(pairs, &sample)?))
            };
            kept = blocks.par_iter().map(keep).collect::<Result<_>>()?;
        }
        let block = |index: usize| match kept.get(index) {
            Some(rows) => Ok(singles(&rows.all()?)),
            None => (self.rows)(&blocks[index], &sample),
        };
        let (terms, squares) = svd::truncated(block, blocks.len(), sample.len(), self.rank, &mut rng, stage)?;
        drop(kept);

        if self.is_sampled() { self.project(terms, &blocks, stage) } else { Ok((terms, squares)) }
    }

    /// Gives terms their coefficients at every texel, and sums the squares of the whole matrix on the way.
    fn project(&self, terms: Vec<Term>, blocks: &[Vec<usize>], stage: &Stage) -> Result<(Vec<Term>, f64)> {
        let lefts: Vec<f32> = terms.iter().flat_map(|term| &term.left).copied().collect();
        let lefts = rows_of(&lefts, 3 * self.pairs.len());
        let mut rights: Vec<Vec<f32>> = terms.iter().map(|_| vec![0.0; self.texels.len()]).collect();

        // A strip of texels writes its own part of every term's coefficients, so strips can run in parallel.
        let mut strips: Vec<Vec<&mut [f32]>> = (0..self.strips()).map(|_| Vec::new()).collect();
        for right in &mut rights {
            for (strip, part) in strips.iter_mut().zip(right.chunks_mut(STRIP_TEXELS)) {
                strip.push(part);
            }
        }

        let project_strip = |(texels, parts): (&[usize], Vec<&mut [f32]>)| {
            let mut coefficients = vec![0.0; terms.len() * texels.len()];
            let mut squares = 0.0;
            for blocks_of_step in blocks.chunks(self.blocks_per_step()) {
                for pairs in blocks_of_step {
                    let rows = (self.rows)(pairs, texels)?;
                    let basis = lefts.subcols(3 * (pairs[0] - self.pairs.start), 3 * pairs.len());
                    add_product(&mut coefficients, basis, rows_of(&rows, texels.len()));
                    squares += energy(&rows);
                }
                stage.step()?;
            }
            for (part, row) in parts.into_iter().zip(coefficients.chunks(texels.len())) {
                part.copy_from_slice(row);
            }
            Ok(squares)
        };
        let squares: Vec<f64> =
            self.texels.par_chunks(STRIP_TEXELS).zip(strips).map(project_strip).collect::<Result<_>>()?;
        let projected = terms.into_iter().zip(rights).filter_map(|(term, right)| Term::new(term.left, right));
        Ok((projected.collect(), squares.iter().sum()))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;
    use crate::math::matrix::dot;
    use crate::math::random::{hash, stream};
    use crate::{Event, Progress};

    #[test]
    fn planted_terms_are_found_at_every_texel_though_only_some_are_sampled() {
        const TEXELS: usize = 9000;
        let noise =
            |at: usize, salt: usize| if hash(at as i32 + 1, salt as i32) & 1 == 0 { 1.0 } else { -1.0 };
        // Rows alternate in sign at two rates, so the two terms are orthogonal.
        let entry = |row: usize, texel: usize| {
            let sign = |bit: usize| if row & bit == 0 { 1.0 } else { -1.0 };
            0.5 * sign(1) * noise(texel, 1) + 0.1 * sign(2) * noise(texel, 2)
        };
        let texels: Vec<usize> = (0..TEXELS).collect();
        let rows = move |pairs: &[usize], texels: &[usize]| {
            let rows = 3 * pairs[0]..3 * (pairs[0] + pairs.len());
            Ok(rows.flat_map(|row| texels.iter().map(move |&texel| entry(row, texel))).collect())
        };
        let residual = Residual {
            pairs: 4..12,
            lights: 4,
            texels: &texels,
            rank: 2,
            is_costly: false,
            rows: Box::new(rows),
        };
        assert!(residual.is_sampled());

        let steps = Arc::new(AtomicUsize::new(0));
        let counter = steps.clone();
        let progress = Progress::new(move |event| {
            if let Event::Step { done, .. } = event {
                counter.fetch_max(done, Ordering::Relaxed);
            }
        });
        let (terms, squares) = residual.factorise(Memory(1.0), stream(0, 0), &progress.stage("", 0)).unwrap();
        assert_eq!(steps.load(Ordering::Relaxed), residual.steps());
        let values = (24 * TEXELS) as f32;
        assert!((squares as f32 / values - 0.26).abs() < 1e-3);
        for (term, (strength, salt)) in terms.iter().zip([(0.5, 1), (0.1, 2)]) {
            let planted: Vec<f32> =
                (0..TEXELS).map(|texel| noise(texel, salt) / (TEXELS as f32).sqrt()).collect();
            assert!((term.value / values.sqrt() / strength - 1.0).abs() < 0.01);
            assert!(dot(&term.right, &planted).abs() > 0.99);
        }
    }
}
