//! How close a material comes to measured images.

use rayon::prelude::*;
use serde::Serialize;

use crate::btf::{Btf, Checksum, Domain, Image, Memory, Stream};
use crate::error::ensure;
use crate::imaging::likeness::{Texture, histogram_distance, spectrum_distance};
use crate::imaging::metrics::{Errors, ssim};
use crate::math::mean;
use crate::math::random::{Deck, stream};
use crate::{Direction, Encoded, Light, Material, Progress, Result, Synthesis, View};

/// A thread evaluates about this many values at once, which stay in its cache.
const BATCH_VALUES: usize = 1 << 19;
/// But no fewer lights than this, memory allowing, since a model shares much of its work between them.
const LEAST_BATCH_LIGHTS: usize = 41;
/// For each value of a batch: the model's, a working copy of that, and the image's.
const BYTES_PER_VALUE: usize = 10;

/// Images compared for the two distances, which cost far more than the errors do.
const LIKENESS_PAIRS: usize = 48;
/// A stochastic model is synthesised with sides within these: large enough for steady statistics, and no larger.
const LEAST_SYNTHESIS_SIDE: usize = 128;
const MOST_SYNTHESIS_SIDE: usize = 512;

pub const WHY_NO_PSNR: &str = "A stochastic model makes a new surface with the same statistics, so its texels are not meant to \
match the data's: PSNR, RMSE, MAE and SSIM would favour a flat colour. It is scored on colour histograms and power spectra instead.";

/// How close a material is to measured images, on encoded values clamped to 0..1.
///
/// The errors are over every texel, direction pair and channel. A stochastic model has none, since
/// its texels are not meant to match; the two distances compare statistics, and every model has them.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The peak signal-to-noise ratio, `10 log10(1 / MSE)` in dB; 120 for a perfect match.
    pub psnr: Option<f64>,
    /// The root mean squared error, on the 0..255 scale.
    pub rmse: Option<f64>,
    /// The mean absolute error, on the 0..1 scale.
    pub mae: Option<f64>,
    /// The mean structural similarity of the images' luma.
    pub ssim: Option<f64>,
    /// The earth mover's distance between colour histograms, from 0 to 1.
    pub histogram_distance: f64,
    /// The RMS difference between power spectra, in dB.
    pub spectrum_distance: f64,
    /// The PSNR over the pairs that the material was not fitted to, when there are some.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out_psnr: Option<f64>,
    /// The PSNR over the pairs that it was fitted to, when some were held out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitted_psnr: Option<f64>,
    /// The histogram distance over the pairs that the material was not fitted to, when there are some.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out_histogram_distance: Option<f64>,
    #[serde(skip)]
    pub(crate) mae_by_view: Vec<f64>,
    /// The checksum of the measured images.
    #[serde(skip)]
    pub(crate) checksum: u32,
}

impl Score {
    /// The one or two figures that say most.
    pub(crate) fn headline(&self) -> String {
        match self.psnr {
            Some(psnr) => format!("PSNR {psnr:.2} dB"),
            None => format!(
                "histograms {:.3} and spectra {:.1} dB apart",
                self.histogram_distance, self.spectrum_distance
            ),
        }
    }
}

/// The sums behind a [`Score`], for any group of images.
#[derive(Clone, Copy, Default)]
struct Tally {
    errors: Errors,
    ssim: f64,
    images: usize,
}

/// What one pass over the measured images gives.
struct Comparison {
    /// One tally for each direction pair.
    tallies: Vec<Tally>,
    checksum: u32,
}

/// How far apart the statistics of two sets of images are.
struct Distances {
    histogram: f64,
    spectrum: f64,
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
    score_stream(material, &Stream::of(reference), Memory::default(), progress)
}

pub fn score_stream(
    material: &Material,
    reference: &Stream,
    memory: Memory,
    progress: &Progress,
) -> Result<Score> {
    score_as_fitted_to(material.domain(), material, reference, memory, progress)
}

/// [`score_stream`] of a material that was fitted to the directions of `fitted_domain`, whatever its own are.
pub fn score_as_fitted_to(
    fitted_domain: &Domain,
    material: &Material,
    reference: &Stream,
    memory: Memory,
    progress: &Progress,
) -> Result<Score> {
    let knows_view = fitted_domain.views.holds_each(&reference.domain.views);
    let knows_light = fitted_domain.lights.holds_each(&reference.domain.lights);
    let lights = knows_light.len();
    let all: Vec<usize> = (0..reference.domain.pairs()).collect();
    let (fitted, held_out): (Vec<usize>, Vec<usize>) =
        all.iter().partition(|&pair| knows_view[pair / lights] && knows_light[pair % lights]);
    let is_split = !fitted.is_empty() && !held_out.is_empty();

    let mut score = Score::default();
    let material = &match material.synthesis() {
        Some(synthesis) => {
            score.checksum = reference.checksum(progress)?;
            let size = [reference.domain.layout.width, reference.domain.layout.rows()]
                .map(|side| side.clamp(LEAST_SYNTHESIS_SIDE, MOST_SYNTHESIS_SIDE));
            material.resynthesised(Synthesis { size, ..synthesis })?
        }
        None => {
            let Comparison { tallies, checksum } = compare(material, reference, memory, progress)?;
            let Tally { errors, ssim, images } = total(&tallies);
            score.checksum = checksum;
            score.psnr = Some(errors.psnr());
            score.rmse = Some(errors.mse().sqrt() * 255.0);
            score.mae = Some(errors.mae());
            score.ssim = Some(ssim / images as f64);
            score.mae_by_view = tallies.chunks(lights).map(|view| total(view).errors.mae()).collect();
            if is_split {
                let psnr = |pairs: &[usize]| total(pairs.iter().map(|&pair| &tallies[pair])).errors.psnr();
                score.held_out_psnr = Some(psnr(&held_out));
                score.fitted_psnr = Some(psnr(&fitted));
            }
            material.clone()
        }
    };

    let overall = distances(material, reference, &all, progress)?;
    score.histogram_distance = overall.histogram;
    score.spectrum_distance = overall.spectrum;
    if is_split {
        score.held_out_histogram_distance =
            Some(distances(material, reference, &held_out, progress)?.histogram);
    }
    Ok(score)
}

/// The mean distances over a fixed sample of these pairs.
fn distances(
    material: &Material,
    reference: &Stream,
    pairs: &[usize],
    progress: &Progress,
) -> Result<Distances> {
    // A photograph's file does not say where its light was; the model fitted to it does.
    let photo_light = if reference.domain.pairs() == 1 { recorded_photo_light(material) } else { None };
    let sample_size = LIKENESS_PAIRS.min(pairs.len());
    let stage = progress.stage("comparing textures", sample_size);
    let of_pair = |&pick: &usize| {
        stage.step()?;
        let view = pairs[pick] / reference.domain.lights.directions().len();
        let light = pairs[pick] % reference.domain.lights.directions().len();
        let lit_from = photo_light.unwrap_or(reference.domain.lights.directions()[light]);
        let made = images_like(reference, material, view, &[Light(lit_from.vector())]);
        let truth = reference.image(pairs[pick])?.units();
        let made = Texture { values: &made, width: material.size()[0] };
        let truth = Texture { values: &truth, width: reference.domain.layout.width };
        Ok((histogram_distance(made, truth), spectrum_distance(made, truth)))
    };
    let (histograms, spectra): (Vec<f32>, Vec<f32>) = Deck::new(pairs.len(), stream(0, 0))
        .deal(sample_size)
        .par_iter()
        .map(of_pair)
        .collect::<Result<_>>()?;
    Ok(Distances { histogram: mean(&histograms).into(), spectrum: mean(&spectra).into() })
}

fn recorded_photo_light(material: &Material) -> Option<Direction> {
    material.record.as_ref()?.settings["photo-light"].as_str()?.parse().ok()
}

/// The material at one of the reference's views, in the reference's encoding.
fn images_like(reference: &Stream, material: &Material, view: usize, lights: &[Light]) -> Vec<f32> {
    let mut values = material.images(View(reference.domain.views.directions()[view].vector()), lights);
    let ours = material.origin.curve;
    let theirs = reference.origin.curve;
    if ours != theirs {
        for rgb in values.as_chunks_mut().0 {
            let Encoded(colour) = theirs.encode(ours.decode(Encoded((*rgb).into())));
            *rgb = colour.min(glam::Vec3::ONE).into();
        }
    }
    values
}

/// Compares the material with every image of the reference, a batch of one view's lights at a time.
fn compare(
    material: &Material,
    reference: &Stream,
    memory: Memory,
    progress: &Progress,
) -> Result<Comparison> {
    let ours = material.domain().layout;
    let theirs = reference.domain.layout;
    ensure!(
        (ours.width, ours.rows()) == (theirs.width, theirs.rows()),
        "the model is {ours} texels, but these images are {theirs}; give the data it was fitted to"
    );

    let values = theirs.texels() * 3;
    let lights: Vec<Light> = reference.domain.lights.vectors().map(Light).collect();
    // Room for two batches, and not for one to each thread, since the score must not depend on the threads.
    let room = (memory.for_work() / (2 * BYTES_PER_VALUE * values) as u64).min(LEAST_BATCH_LIGHTS as u64);
    let most = (BATCH_VALUES / values).max(room as usize).max(1);
    let batch = lights.len().div_ceil(lights.len().div_ceil(most));
    let batches: Vec<(usize, usize)> = (0..reference.domain.views.directions().len())
        .flat_map(|view| (0..lights.len()).step_by(batch).map(move |first| (view, first)))
        .collect();

    let stage = progress.stage("scoring", batches.len());
    let tally_batch = |index: usize| {
        let (view, first) = batches[index];
        let lights = &lights[first..lights.len().min(first + batch)];
        let images = images_like(reference, material, view, lights);
        let pairs: Vec<usize> = (reference.domain.pair(view, first)..).take(lights.len()).collect();
        let truths = reference.images(&pairs)?;
        let tally = |(truth, image): (Image, &[f32])| {
            let truth = truth.units();
            Tally {
                errors: Errors::between(image, &truth),
                ssim: ssim(image, &truth, theirs.width),
                images: 1,
            }
        };
        let tallies: Vec<Tally> =
            truths.split(theirs.texels()).zip(images.chunks(values)).map(tally).collect();
        stage.step()?;
        Ok((tallies, Checksum::of(&truths)))
    };
    let (tallies, parts): (Vec<Vec<Tally>>, Vec<Checksum>) =
        memory.map(batches.len(), BYTES_PER_VALUE * batch * values, tally_batch)?.into_iter().unzip();
    Ok(Comparison { tallies: tallies.concat(), checksum: Checksum::from_iter(parts).value() })
}
