//! The fit of PBR maps: normals from the top view, heights from those, and then every texel from the views that see it.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::texel::{CurveTable, Sample, Texel};
use super::{Pbr, codes_of, relief};
use crate::Result;
use crate::btf::parallax::{Heights, slant};
use crate::btf::{Layout, Stream};
use crate::material::metallic_roughness::Directions;
use crate::math::cheapest;
use crate::model::Job;
use crate::store::Container;

/// A texel is fitted to about this many pairs. Seven parameters need few, but a sharp highlight shows in one pair in thirty.
const PAIRS: usize = 640;
/// About this many texels are fitted together, from one read of each image.
const STRIP_TEXELS: usize = 2048;
/// A view sees a texel if its ray ends within this many texels of it.
const SEEN_WITHIN: f32 = 1.0;

/// The pairs of one view that are fitted to.
struct Shot {
    view: Vec3,
    pairs: Vec<usize>,
    directions: Vec<Directions>,
}

/// A shot for each of these views. Each takes other lights, evenly through the list.
fn shots(images: &Stream, views: &[usize]) -> Vec<Shot> {
    let domain = &images.domain;
    let view_vectors: Vec<Vec3> = domain.views.vectors().collect();
    let lights: Vec<Vec3> = domain.lights.vectors().collect();
    let count = PAIRS.div_ceil(views.len()).min(lights.len());
    let shot = |&view: &usize| {
        // The golden ratio keeps the lights of neighbouring views apart.
        let phase = (view as f64 * std::f64::consts::GOLDEN_RATIO).fract();
        let chosen =
            (0..count).map(|index| ((index as f64 + phase) * lights.len() as f64 / count as f64) as usize);
        Shot {
            view: view_vectors[view],
            pairs: chosen.clone().map(|light| domain.pair(view, light)).collect(),
            directions: chosen.map(|light| Directions::new(view_vectors[view], lights[light])).collect(),
        }
    };
    views.iter().map(shot).collect()
}

/// The texel of a view's images that shows a texel of the surface; none if the relief hides it. The nearest is taken,
/// since interpolating here would blur the maps once more than drawing them does.
fn shown_at(heights: &Heights, texel: usize, view: Vec3) -> Option<usize> {
    let layout = heights.layout;
    let (tile, centre) = layout.centre_in_tile(texel);
    let position = centre - slant(view) * heights.of_texel(texel);
    if heights.seen_through(tile, position, view).distance(centre) > SEEN_WITHIN {
        return None;
    }
    cheapest(layout.bilinear_in(tile, position), |(_, weight)| -weight).map(|(nearest, _)| nearest)
}

/// Adds the colours of one shot to the samples of each of some texels.
fn add_samples<'a>(
    images: &Stream,
    heights: &Heights,
    shot: &'a Shot,
    first_texel: usize,
    samples: &mut [Vec<Sample<'a>>],
) -> Result<()> {
    let Layout { width, .. } = heights.layout;
    let shown: Vec<_> = (0..samples.len()).map(|at| shown_at(heights, first_texel + at, shot.view)).collect();
    let mut rows: Vec<usize> = shown.iter().flatten().map(|texel| texel / width).collect();
    rows.sort_unstable();
    rows.dedup();
    if rows.is_empty() {
        return Ok(());
    }
    let runs: Vec<_> = rows.iter().map(|row| row * width..(row + 1) * width).collect();
    let read = images.gather(&shot.pairs, &runs)?;
    for (&texel, samples) in shown.iter().zip(samples) {
        let Some(texel) = texel else { continue };
        let among_rows = rows.partition_point(|&row| row < texel / width) * width + texel % width;
        for (image, directions) in shot.directions.iter().enumerate() {
            let colour = read.colour(image * rows.len() * width + among_rows);
            samples.push(Sample { directions, colour });
        }
    }
    Ok(())
}

/// Fits each texel, from the normal that `tilts` gives it.
fn fit_texels(
    job: &Job,
    stage: &'static str,
    shots: &[Shot],
    heights: &Heights,
    tilts: &[Vec2],
) -> Result<Vec<Texel>> {
    let table = CurveTable::new(job.images.origin.curve);
    let stage = job.progress.stage(stage, tilts.len().div_ceil(STRIP_TEXELS));
    let mut texels = Vec::with_capacity(tilts.len());
    for tilts in tilts.chunks(STRIP_TEXELS) {
        let mut samples: Vec<Vec<Sample>> = tilts.iter().map(|_| Vec::new()).collect();
        for shot in shots {
            add_samples(job.images, heights, shot, texels.len(), &mut samples)?;
        }
        texels.par_extend(
            samples.par_iter().zip(tilts).map(|(samples, &tilt)| Texel::fitted(samples, tilt, &table)),
        );
        stage.step()?;
    }
    Ok(texels)
}

pub fn fit(job: &mut Job) -> Result<Container> {
    let domain = job.domain();
    let layout = domain.layout;
    let model = |texels: &[Texel], heights: Heights| {
        let codes =
            texels.iter().zip(&heights.codes).map(|(texel, &height)| codes_of(texel, height)).collect();
        Pbr::new(domain.clone(), job.images.origin.curve, codes, heights)
    };

    let level = vec![Vec2::ZERO; layout.texels()];
    let from_above =
        fit_texels(job, "finding normals", &shots(job.images, &[0]), &Heights::flat(layout), &level)?;
    let heights = relief::heights(job, &from_above)?;
    if domain.views.len() == 1 && domain.views.directions()[0].theta_deg == 0.0 {
        return Ok(job.file(&model(&from_above, heights)));
    }
    job.show_milestone(|| model(&from_above, heights.clone()));

    let views = domain.views.spread(PAIRS.min(domain.views.len()));
    let tilts: Vec<Vec2> = from_above.iter().map(|texel| texel.tilt).collect();
    let texels = fit_texels(job, "fitting maps", &shots(job.images, &views), &heights, &tilts)?;
    Ok(job.file(&model(&texels, heights)))
}
