//! How close a material comes to measured images.

use rayon::prelude::*;
use serde::Serialize;

use crate::btf::{Btf, Direction, DirectionSet, Light, View};
use crate::error::ensure;
use crate::math::colour::unit_from_byte;
use crate::math::metrics::{Errors, ssim};
use crate::{Material, Progress, Result};

/// Values evaluated at once by one thread, which bounds the memory that scoring takes.
const BATCH_VALUES: usize = 1 << 24;

/// Errors over every texel, direction pair and channel, on encoded values clamped to 0..1.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// `10 log10(1 / MSE)` in dB; 120 for a perfect match.
    pub psnr: f64,
    /// On the 0..255 scale.
    pub rmse: f64,
    /// On the 0..1 scale.
    pub mae: f64,
    /// The mean structural similarity of the images' luma.
    pub ssim: f64,
    /// Over the pairs that the material was not fitted to, when there are some.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out_psnr: Option<f64>,
    /// Over the other pairs, when some were held out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitted_psnr: Option<f64>,
    #[serde(skip)]
    pub(crate) mae_by_view: Vec<f64>,
}

/// The sums behind a [`Score`], for any group of images.
#[derive(Clone, Copy, Default)]
struct Tally {
    errors: Errors,
    ssim: f64,
    images: usize,
}

fn total<'a>(tallies: impl IntoIterator<Item = &'a Tally>) -> Tally {
    let mut all = Tally::default();
    for tally in tallies {
        all.errors += tally.errors;
        all.ssim += tally.ssim;
        all.images += tally.images;
    }
    all
}

/// Scores `material` at the directions of `reference`, which must have its size.
pub fn score(material: &Material, reference: &Btf, progress: &Progress) -> Result<Score> {
    let tallies = tally_pairs(material, reference, progress)?;
    let known = |own: &DirectionSet, all: &[Direction]| {
        all.iter().map(|d| own.directions().contains(d)).collect::<Vec<_>>()
    };
    let (views, lights) = (
        known(&material.domain().views, reference.views()),
        known(&material.domain().lights, reference.lights()),
    );
    let [fitted, held_out] = [true, false].map(|wanted| {
        let is_fitted = |pair: usize| views[pair / lights.len()] && lights[pair % lights.len()];
        total(
            tallies.iter().enumerate().filter(|(pair, _)| is_fitted(*pair) == wanted).map(|(_, tally)| tally),
        )
    });
    let part_psnr = |part: Tally| (held_out.images > 0 && part.images > 0).then(|| part.errors.psnr());
    let Tally { errors, ssim, images } = total(&tallies);
    Ok(Score {
        psnr: errors.psnr(),
        rmse: errors.mse().sqrt() * 255.0,
        mae: errors.mae(),
        ssim: ssim / images as f64,
        held_out_psnr: part_psnr(held_out),
        fitted_psnr: part_psnr(fitted),
        mae_by_view: tallies.chunks(lights.len()).map(|view| total(view).errors.mae()).collect(),
    })
}

/// One tally for each direction pair of the reference.
fn tally_pairs(material: &Material, reference: &Btf, progress: &Progress) -> Result<Vec<Tally>> {
    let (ours, theirs) = (material.domain().layout, reference.domain.layout);
    ensure!(
        (ours.width, ours.rows()) == (theirs.width, theirs.rows()),
        "the model is {ours} texels, but these images are {theirs}; give the data it was fitted to"
    );
    let values = theirs.texels() * 3;
    let lights: Vec<Light> = reference.domain.lights.vectors().map(Light).collect();
    let batch = (BATCH_VALUES / values).clamp(1, lights.len());
    let batches: Vec<(usize, usize)> = (0..reference.views().len())
        .flat_map(|view| (0..lights.len()).step_by(batch).map(move |first| (view, first)))
        .collect();
    let stage = progress.stage("scoring", batches.len());
    let tally_batch = |&(view, first): &(usize, usize)| {
        let lights = &lights[first..lights.len().min(first + batch)];
        let images = material.images(View(reference.views()[view].vector()), lights);
        let tally = |(i, image): (usize, &[f32])| {
            let truth: Vec<f32> =
                reference.image(view, first + i).as_flattened().iter().map(|&v| unit_from_byte(v)).collect();
            Tally {
                errors: Errors::between(image, &truth),
                ssim: ssim(image, &truth, theirs.width),
                images: 1,
            }
        };
        let tallies: Vec<Tally> = images.chunks(values).enumerate().map(tally).collect();
        stage.step().map(|()| tallies)
    };
    Ok(batches.par_iter().map(tally_batch).collect::<Result<Vec<_>>>()?.concat())
}
