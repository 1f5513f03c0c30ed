//! What the network is trained to give: the images less the mean BRDF, sharp or filtered.

use glam::Vec3;
use half::f16;
use rayon::prelude::*;

use super::Neural;
use super::decoder::BLOCK_LIGHTS;
use super::pool::{Patch, random_texels};
use crate::Result;
use crate::btf::runs::runs_of;
use crate::btf::{Layout, Stream};
use crate::files::Shelved;
use crate::math::matrix::{add_product, energy, rows_of, transposed};
use crate::math::pyramid::{Shrink, level_sizes};
use crate::math::random::{Deck, Rng, RngExt, stream};
use crate::math::{halves, singles};
use crate::model::Job;
use crate::model::mean_brdf::MeanBrdf;

/// The channels of a patch's lights.
const ROWS: usize = 3 * BLOCK_LIGHTS;
/// Images are filtered in sets of one view under a block's lights: as many as have this many values, within the range.
const FILTERED_VALUES: usize = 200_000_000;
const FILTERED_SETS: std::ops::RangeInclusive<usize> = 48..=384;

/// The random streams that choose the lights and the views of those sets.
const LIGHT_STREAM: u64 = 100;
const VIEW_STREAM: u64 = 101;
/// The power is estimated from this many patches, each with a random stream of its own from this one on.
const POWER_PATCHES: u64 = 512;
const FIRST_POWER_STREAM: u64 = 1000;

pub trait Targets: Sync {
    fn layout(&self) -> Layout;

    /// Reads these texels at a random view and lights.
    fn patch(&self, texels: &[usize], rng: &mut Rng) -> Result<Patch>;

    /// An estimate of the mean square of the targets.
    fn power(&self, seed: u64) -> Result<f32>
    where
        Self: Sized,
    {
        let of_patch = |index: u64| {
            let rng = &mut stream(seed, FIRST_POWER_STREAM + index);
            let values = self.patch(&random_texels(self, rng), rng)?.values;
            Ok(energy(&values) / values.len() as f64)
        };
        let powers: Vec<f64> = (0..POWER_PATCHES).into_par_iter().map(of_patch).collect::<Result<_>>()?;
        Ok(powers.iter().sum::<f64>() as f32 / POWER_PATCHES as f32)
    }
}

/// The images less the mean BRDF, at their full resolution.
pub struct Sharp<'a> {
    pub images: &'a Stream<'a>,
    pub mean: &'a MeanBrdf,
}

impl Sharp<'_> {
    fn values(&self, view: usize, lights: [usize; BLOCK_LIGHTS], texels: &[usize]) -> Result<Vec<f32>> {
        let pairs = lights.map(|light| self.images.domain.pair(view, light));
        let means: [Vec3; BLOCK_LIGHTS] = pairs.map(|pair| self.mean.at(pair));
        Ok(self.images.gather(&pairs, &runs_of(texels))?.planes_less(&means))
    }
}

impl Targets for Sharp<'_> {
    fn layout(&self) -> Layout {
        self.images.domain.layout
    }

    fn patch(&self, texels: &[usize], rng: &mut Rng) -> Result<Patch> {
        let domain = &self.images.domain;
        let view = rng.random_range(0..domain.views.len());
        let lights = std::array::from_fn(|_| rng.random_range(0..domain.lights.len()));
        Ok(Patch { view, lights, values: self.values(view, lights, texels)? })
    }
}

/// One coarse level of what a model's terms leave, at a sample of the pairs.
pub struct Filtered {
    layout: Layout,
    sets: Vec<Set>,
}

/// The filtered images of one view under a block's lights.
struct Set {
    view: usize,
    lights: [usize; BLOCK_LIGHTS],
    /// The images, as `[texel][light][channel]`.
    values: Shelved<f16>,
}

pub struct Pyramid {
    /// Each level after the first.
    pub levels: Vec<Filtered>,
    /// The mean of the squares before filtering.
    pub sharp_power: f32,
}

impl Filtered {
    pub fn pyramid(job: &Job, model: &Neural) -> Result<Pyramid> {
        let domain = job.domain();
        let seed = job.plan.seed;
        let set_values = ROWS * domain.layout.texels();
        let count = (FILTERED_VALUES / set_values)
            .clamp(*FILTERED_SETS.start(), *FILTERED_SETS.end())
            .min(2 * domain.pairs().div_ceil(BLOCK_LIGHTS));
        let views = Deck::new(domain.views.len(), stream(seed, VIEW_STREAM)).deal(count);
        let lights = Deck::new(domain.lights.len(), stream(seed, LIGHT_STREAM)).deal(count * BLOCK_LIGHTS);

        let level = |&[width, height]: &[usize; 2]| Self {
            layout: Layout { width, height, ..domain.layout },
            sets: Vec::new(),
        };
        let mut levels: Vec<Self> = level_sizes(domain.layout.size())[1..].iter().map(level).collect();
        let coarse_texels: usize = levels.iter().map(|level| level.layout.texels()).sum();
        let shelf = job.memory.shared_by(2).shelf(count * ROWS * coarse_texels * size_of::<f16>())?;

        let chain = Shrink::chain(domain.layout.size());
        let stage = job.progress.stage("filtering images", count);
        let filter = |index: usize| {
            let view = views[index];
            let lights = lights.as_chunks().0[index];
            let mut images = less_terms(job, model, view, lights)?;
            let power = energy(&images) / images.len() as f64;
            let mut sets = Vec::new();
            for step in &chain {
                let tiles = images.chunks(images.len() / (ROWS * domain.layout.tiles));
                images = tiles.flat_map(|tile| step.apply(tile)).collect();
                let values = shelf.put(halves(&transposed(&images, images.len() / ROWS)))?;
                sets.push(Set { view, lights, values });
            }
            stage.step()?;
            Ok((sets, power))
        };

        let mut sharp_power = 0.0;
        for (sets, power) in job.memory.map(count, 2 * set_values * size_of::<f32>(), filter)? {
            for (level, set) in levels.iter_mut().zip(sets) {
                level.sets.push(set);
            }
            sharp_power += power as f32 / count as f32;
        }
        Ok(Pyramid { levels, sharp_power })
    }
}

/// Whole images less the mean BRDF and the terms, as `[light][channel][texel]`.
fn less_terms(job: &Job, model: &Neural, view: usize, lights: [usize; BLOCK_LIGHTS]) -> Result<Vec<f32>> {
    let all: Vec<usize> = (0..job.domain().layout.texels()).collect();
    let mut images = Sharp { images: job.images, mean: &model.mean }.values(view, lights, &all)?;
    let terms = &model.terms;
    if terms.rank > 0 {
        let basis = lights.iter().flat_map(|&light| terms.basis_at(job.domain().pair(view, light)));
        let negated: Vec<f32> = basis.map(|value| -value).collect();
        add_product(
            &mut images,
            rows_of(&negated, terms.rank),
            rows_of(&terms.coefficients, terms.rank).transpose(),
        );
    }
    Ok(images)
}

impl Targets for Filtered {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn patch(&self, texels: &[usize], rng: &mut Rng) -> Result<Patch> {
        let set = &self.sets[rng.random_range(0..self.sets.len())];
        let mut by_texel = Vec::with_capacity(ROWS * texels.len());
        for run in runs_of(texels) {
            by_texel.extend_from_slice(&set.values.part(ROWS * run.start..ROWS * run.end)?);
        }
        Ok(Patch { view: set.view, lights: set.lights, values: transposed(&singles(&by_texel), ROWS) })
    }
}
