//! How close a material comes to measured images.

use rayon::prelude::*;
use serde::Serialize;

use crate::btf::{Btf, Direction, DirectionSet, Light, View};
use crate::error::ensure;
use crate::math::colour::unit_from_byte;
use crate::math::likeness::{Texture, histogram_distance, spectrum_distance};
use crate::math::metrics::{Errors, ssim};
use crate::math::random::{Deck, stream};
use crate::{Material, Progress, Result, Synthesis};

/// Values evaluated at once by one thread, which bounds the memory that scoring takes.
const BATCH_VALUES: usize = 1 << 24;

/// Images compared for the two distances, which cost far more than the errors do.
const LIKENESS_PAIRS: usize = 48;

pub const WHY_NO_PSNR: &str = "A stochastic model makes a new surface with the same statistics, so its texels are not meant to \
match the data's: PSNR, RMSE, MAE and SSIM would favour a flat colour. It is scored on colour histograms and power spectra instead.";

/// How close a material is to measured images, on encoded values clamped to 0..1.
///
/// The errors are over every texel, direction pair and channel. A stochastic model has none, since
/// its texels are not meant to match; the two distances compare statistics, and every model has them.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// `10 log10(1 / MSE)` in dB; 120 for a perfect match.
    pub psnr: Option<f64>,
    /// On the 0..255 scale.
    pub rmse: Option<f64>,
    /// On the 0..1 scale.
    pub mae: Option<f64>,
    /// The mean structural similarity of the images' luma.
    pub ssim: Option<f64>,
    /// The earth mover's distance between colour histograms, from 0 to 1.
    pub histogram_distance: f64,
    /// The RMS difference between power spectra, in dB.
    pub spectrum_distance: f64,
    /// Over the pairs that the material was not fitted to, when there are some.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out_psnr: Option<f64>,
    /// Over the other pairs, when some were held out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitted_psnr: Option<f64>,
    /// Over the pairs that the material was not fitted to, when there are some.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out_histogram_distance: Option<f64>,
    #[serde(skip)]
    pub(crate) mae_by_view: Vec<f64>,
}

impl Score {
    /// The one or two figures that say most.
    pub(crate) fn headline(&self) -> String {
        let distances = || {
            format!(
                "histograms {:.3} and spectra {:.1} dB apart",
                self.histogram_distance, self.spectrum_distance
            )
        };
        self.psnr.map_or_else(distances, |psnr| format!("PSNR {psnr:.2} dB"))
    }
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

/// Scores `material` at the directions of `reference`, which must have its size unless it is stochastic.
pub fn score(material: &Material, reference: &Btf, progress: &Progress) -> Result<Score> {
    let known = |own: &DirectionSet, all: &[Direction]| {
        all.iter().map(|d| own.directions().contains(d)).collect::<Vec<_>>()
    };
    let (views, lights) = (
        known(&material.domain().views, reference.views()),
        known(&material.domain().lights, reference.lights()),
    );
    let all: Vec<usize> = (0..reference.domain.pairs()).collect();
    let (fitted, held_out): (Vec<usize>, Vec<usize>) =
        all.iter().partition(|&pair| views[pair / lights.len()] && lights[pair % lights.len()]);
    let is_split = !fitted.is_empty() && !held_out.is_empty();

    let mut score = Score::default();
    let material = &match material.synthesis() {
        // Large enough for steady statistics, and no larger.
        Some(synthesis) => material.resynthesised(Synthesis {
            size: reference.size().map(|side| side.clamp(128, 512)),
            ..synthesis
        })?,
        None => {
            let tallies = tally_pairs(material, reference, progress)?;
            let psnr = |pairs: &[usize]| {
                is_split.then(|| total(pairs.iter().map(|&pair| &tallies[pair])).errors.psnr())
            };
            let Tally { errors, ssim, images } = total(&tallies);
            (score.psnr, score.rmse, score.mae) =
                (Some(errors.psnr()), Some(errors.mse().sqrt() * 255.0), Some(errors.mae()));
            (score.ssim, score.held_out_psnr, score.fitted_psnr) =
                (Some(ssim / images as f64), psnr(&held_out), psnr(&fitted));
            score.mae_by_view = tallies.chunks(lights.len()).map(|view| total(view).errors.mae()).collect();
            material.clone()
        }
    };
    [score.histogram_distance, score.spectrum_distance] = distances(material, reference, &all);
    score.held_out_histogram_distance = is_split.then(|| distances(material, reference, &held_out)[0]);
    Ok(score)
}

/// The mean histogram and spectrum distances over a fixed sample of these pairs.
fn distances(material: &Material, reference: &Btf, pairs: &[usize]) -> [f64; 2] {
    // A photograph's file does not say where its light was; the model fitted to it does.
    let photo_light: Option<crate::Direction> = (material.record.as_ref())
        .filter(|_| reference.domain.pairs() == 1)
        .and_then(|record| record.settings["photo-light"].as_str()?.parse().ok());
    let of_pair = |&pick: &usize| {
        let (view, light) = (pairs[pick] / reference.lights().len(), pairs[pick] % reference.lights().len());
        let lit_from = photo_light.unwrap_or(reference.lights()[light]);
        let made = material.images(View(reference.views()[view].vector()), &[Light(lit_from.vector())]);
        let truth: Vec<f32> =
            reference.image(view, light).as_flattened().iter().map(|&v| unit_from_byte(v)).collect();
        let (made, truth) = (
            Texture { values: &made, width: material.size()[0] },
            Texture { values: &truth, width: reference.size()[0] },
        );
        (histogram_distance(made, truth), spectrum_distance(made, truth))
    };
    let (histograms, spectra): (Vec<f32>, Vec<f32>) = Deck::new(pairs.len(), stream(0, 0))
        .deal(LIKENESS_PAIRS.min(pairs.len()))
        .par_iter()
        .map(of_pair)
        .unzip();
    [histograms, spectra].map(|values| crate::math::mean(&values).into())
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
