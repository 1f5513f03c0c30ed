//! The images that some steps of refinement draw their blocks from.
//!
//! A block is any texels under any pairs, which no file gives quickly. So some hundreds of images are read at a time,
//! and then give way to others. Of a large image only some rows are read, different ones each time.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::data::Training;
use super::gradient::Block;
use super::mixture::{Point, onion_angles, point, position_only};
use crate::Result;
use crate::btf::runs::{self, Runs, runs_of};
use crate::btf::{DirectionSet, Image};
use crate::math::matrix::add_scaled;
use crate::math::random::{Deck, Rng, RngExt, stream};

/// The pool has as many images at measured pairs as make this many texels, and no fewer than cover the directions more
/// finely than a component does. It has a third as many between the pairs, since one block in four uses those.
const MEASURED_TEXELS: usize = 3 << 20;
const LEAST_MEASURED: usize = 384;
/// More images than this would not all be drawn before the next refill.
const MOST_MEASURED: usize = 6144;
/// An image with more texels than this gives only about this many.
const MOST_TEXELS: usize = 1 << 14;
/// Pairs that one thread reads at once.
const BATCH: usize = 16;
/// The images between pairs take random streams from this number on, far from those of anything else.
const FIRST_BETWEEN_STREAM: u64 = u64::MAX / 2;

/// Which inputs of a block leave the measured lattice, with targets interpolated as raw images are.
/// Trained on the lattice alone, the mixture grows specks between its points.
#[derive(Clone, Copy, PartialEq)]
pub enum Jitter {
    None,
    Position,
    Angles,
}

/// One image of the pool, with its angles and its mean colour.
struct Entry {
    angles: Point,
    mean: Vec3,
    /// Only the rows that the pool holds.
    image: Image,
}

pub struct Pool<'a> {
    data: &'a Training<'a>,
    seed: u64,
    row_deck: Deck,
    pair_deck: Deck,
    /// The rows that blocks take their texels from.
    drawn_rows: Vec<usize>,
    /// Where each of those, and the row below each, starts in an entry's image.
    row_starts: Vec<usize>,
    /// Images at measured pairs.
    measured: Vec<Entry>,
    /// Images interpolated between measured pairs.
    between: Vec<Entry>,
}

/// The texels and entries of one block, as numbers below [`Pool::texels`] and [`Pool::entries`].
pub struct Selection {
    pub texels: Vec<usize>,
    pub entries: Vec<usize>,
    pub jitter: Jitter,
}

impl<'a> Pool<'a> {
    /// A pool that is empty until its first [`refill`](Self::refill).
    pub fn new(data: &'a Training<'a>, seed: u64) -> Self {
        let domain = &data.images.domain;
        Self {
            data,
            seed,
            row_deck: Deck::new(domain.layout.rows(), stream(seed, 2)),
            pair_deck: Deck::new(domain.pairs(), stream(seed, 3)),
            drawn_rows: Vec::new(),
            row_starts: vec![0; domain.layout.rows()],
            measured: Vec::new(),
            between: Vec::new(),
        }
    }

    pub fn texels(&self) -> usize {
        self.drawn_rows.len() * self.data.images.domain.layout.width
    }

    pub fn entries(&self, jitter: Jitter) -> usize {
        self.entries_for(jitter).len()
    }

    fn entries_for(&self, jitter: Jitter) -> &[Entry] {
        if jitter == Jitter::Angles { &self.between } else { &self.measured }
    }

    pub fn refill(&mut self, round: usize) -> Result<()> {
        self.measured.clear();
        self.between.clear();
        let runs = runs_of(&self.choose_rows());
        let data = self.data;
        let texels = runs::count(&runs);

        let read = |pairs: &[usize]| {
            let images = data.images.gather(pairs, &runs)?;
            let entry =
                |(&pair, image)| Entry { angles: data.point(0, pair), mean: data.mean.at(pair), image };
            Ok(pairs.iter().zip(images.split(texels)).map(entry).collect::<Vec<_>>())
        };
        let wanted = (MEASURED_TEXELS / texels).clamp(LEAST_MEASURED, MOST_MEASURED);
        let pairs = self.pair_deck.deal(wanted.min(data.pairs()));
        let batches: Vec<_> = pairs.par_chunks(BATCH).map(read).collect::<Result<_>>()?;
        self.measured.extend(batches.into_iter().flatten());

        let between = |index: usize| {
            let rng = &mut stream(self.seed, FIRST_BETWEEN_STREAM + (round * MOST_MEASURED + index) as u64);
            near_pair(data, pairs[index % pairs.len()], &runs, rng)
        };
        self.between = (0..wanted / 3).into_par_iter().map(between).collect::<Result<_>>()?;
        Ok(())
    }

    /// Chooses the rows for the next round, and returns the texels to read: those rows, and the row below each.
    fn choose_rows(&mut self) -> Vec<usize> {
        const LEAST_ROWS: usize = 8;
        let layout = self.data.images.domain.layout;
        self.drawn_rows = if layout.texels() <= MOST_TEXELS {
            (0..layout.rows()).collect()
        } else {
            self.row_deck.deal((MOST_TEXELS / 2 / layout.width).max(LEAST_ROWS))
        };

        let mut rows: Vec<usize> =
            self.drawn_rows.iter().flat_map(|&row| [row, (row + 1) % layout.rows()]).collect();
        rows.sort_unstable();
        rows.dedup();
        for (place, &row) in rows.iter().enumerate() {
            self.row_starts[row] = place * layout.width;
        }
        rows.iter().flat_map(|row| row * layout.width..(row + 1) * layout.width).collect()
    }

    /// Loads a block with every combination of a selection's texels and entries.
    pub fn fill(&self, block: &mut Block, selection: &Selection, rng: &mut Rng) {
        let all = self.entries_for(selection.jitter);
        let entries: Vec<&Entry> = selection.entries.iter().map(|&index| &all[index]).collect();
        block.angles = entries.iter().map(|entry| entry.angles).collect();
        block.positions.clear();
        block.targets.clear();

        let layout = self.data.images.domain.layout;
        for &texel in &selection.texels {
            let column = texel % layout.width;
            let row = self.drawn_rows[texel / layout.width];
            let centre = layout.centre(row * layout.width + column);
            let in_image = self.row_starts[row] + column;
            if selection.jitter != Jitter::Position {
                block.positions.push(position_only(centre));
                block.targets.extend(entries.iter().map(|entry| entry.image.colour(in_image) - entry.mean));
                continue;
            }

            let shift = Vec2::new(rng.random(), rng.random());
            let right = (column + 1) % layout.width;
            let [top, bottom] = [row, (row + 1) % layout.rows()].map(|row| self.row_starts[row]);
            let target = |Entry { image, mean, .. }: &Entry| {
                let along =
                    |start: usize| image.colour(start + column).lerp(image.colour(start + right), shift.x);
                along(top).lerp(along(bottom), shift.y) - mean
            };
            block.positions.push(position_only(centre + shift));
            block.targets.extend(entries.iter().map(|entry| target(entry)));
        }
    }
}

/// The image at a random view and light within half the spacing of a pair's.
fn near_pair(data: &Training, pair: usize, runs: &Runs, rng: &mut Rng) -> Result<Entry> {
    let domain = &data.images.domain;
    let mut near = |set: &DirectionSet, index: usize, spacing: f32| {
        let nudge = (Vec3::new(rng.random(), rng.random(), rng.random()) - 0.5) * spacing;
        (set.directions()[index].vector() + nudge).normalize()
    };
    let view = near(&domain.views, pair / domain.lights.len(), data.view_spacing);
    let light = near(&domain.lights, pair % domain.lights.len(), data.light_spacing);
    let (pairs, weights): (Vec<usize>, Vec<f32>) = domain.blend(view, light).unzip();

    let texels = runs::count(runs);
    let mut sum = vec![0.0; 3 * texels];
    for (image, &weight) in data.images.gather(&pairs, runs)?.split(texels).zip(&weights) {
        add_scaled(&mut sum, weight, &image.units());
    }
    Ok(Entry {
        angles: point(
            Vec2::ZERO,
            onion_angles(domain.views.clamp(view)),
            onion_angles(domain.lights.clamp(light)),
        ),
        mean: pairs.iter().zip(weights).map(|(&pair, weight)| data.mean.at(pair) * weight).sum(),
        image: Image::of_units(&sum),
    })
}
