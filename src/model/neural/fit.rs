//! Shares the bytes and the time between the network and the low-rank terms, and fits them in turn.
//!
//! A network is far better at shadows and parallax, and the terms at detail that is irregular in the
//! directions. A network must go first, since after the terms it finds nothing to learn. It is trained if a short
//! trial is promising, and kept if it beats the terms alone.

use std::time::Instant;

use super::Neural;
use super::decoder::Decoder;
use super::factorise::{Factorisation, rank_for};
use super::file::MOST_LATENTS;
use super::gradient::Setting;
use super::grid::{DEPTH_CHANNELS, Grid, MAX_CHANNELS};
use super::pattern::Pattern;
use super::targets::{Sharp, Targets};
use super::terms::{self, Terms};
use super::train::{Effort, Training};
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::math::pyramid::level_sizes;
use crate::math::random::{RngExt, stream};
use crate::math::simd::LANES;
use crate::model::Job;
use crate::model::mean_brdf::MeanBrdf;

/// Kept back for the digits that a header gains as its tensors grow.
const HEADER_SLACK: u64 = 96;
/// With fewer spare bytes than this, the weights alone would take too many of them.
const LEAST_FOR_A_NETWORK: u64 = 8000;
/// Of the latents' bytes, for all coarse levels together.
const MIP_SHARE: f64 = 0.15;
/// Of the spare bytes, the most that a network is given; the terms get what it leaves.
const NETWORK_SHARE: f64 = 0.85;
/// Latents are given at least this many bits each.
const LEAST_BITS: f64 = 3.5;
const TRIAL_STEPS: usize = 500;
const TRIAL_SHARE: f64 = 0.15;
/// A whole training, with its terms, gains at most about this many times the decibels that its trial does.
const GAIN_OVER_TRIAL: f64 = 2.2;

/// A network's size.
#[derive(Clone, Copy)]
struct Shape {
    channels: usize,
    /// Of its weights and the latents of all levels.
    bytes: u64,
}

impl Shape {
    /// The most channels that these bytes can give a few bits each, and no more bytes than they can use.
    fn within(bytes: u64, domain: &Domain) -> Self {
        let texels = domain.layout.texels();
        let most = (MOST_LATENTS / 8 / texels).clamp(LANES, MAX_CHANNELS);
        let channels =
            ((bytes as f64 * 8.0 / texels as f64 / LEAST_BITS) as usize).clamp(LANES, most) / LANES * LANES;
        Self { channels, bytes: bytes.min((texels * channels) as u64 * 6 / 8 + LEAST_FOR_A_NETWORK) }
    }
}

struct Fit<'a> {
    job: &'a Job<'a>,
    /// The size that the file must stay within.
    limit: u64,
    steps: usize,
    /// When all training must be over.
    seconds: f64,
    start: Instant,
}

pub fn fit(job: &mut Job) -> Result<crate::store::Container> {
    job.hold()?;
    let (start, domain) = (Instant::now(), job.domain());
    ensure!(
        domain.layout.texels() * LANES <= MOST_LATENTS,
        "images of {} are too large for a neural model; use --crop",
        domain.layout
    );
    let seconds = job.settings.seconds;
    if seconds.is_none() {
        job.settings.steps.get_or_insert((domain.raw_bytes() as usize / 5000).clamp(3000, 30_000));
    }
    let job = &*job;
    let empty = Neural {
        domain: domain.clone(),
        mean: MeanBrdf::of(job.images, job.progress)?,
        decoder: Decoder::silent(LANES - DEPTH_CHANNELS, domain),
        weight_step: 1.0,
        levels: pyramid(Grid::zeros(domain.layout, LANES)),
        terms: Terms::default(),
        pattern: Pattern::of(job.images, job.progress)?,
        means: Default::default(),
    };
    let least = job.file_bytes(&empty);
    job.require_room_for(least)?;
    job.preview(|| empty.clone());
    let by_default = least + 10_000 + (domain.layout.texels() * (domain.pairs() / 6).clamp(2, 20)) as u64;
    let fit = Fit {
        job,
        limit: job.settings.max_bytes.unwrap_or(by_default).min(least + 2 * domain.raw_bytes() + 20_000),
        steps: job.settings.steps.unwrap_or(usize::MAX),
        seconds: seconds.unwrap_or(f64::INFINITY),
        start,
    };
    Ok(job.file(&fit.run(empty)?))
}

/// A finest level with its averages.
fn pyramid(finest: Grid) -> Vec<Grid> {
    let coarse: Vec<Grid> =
        level_sizes(finest.layout.size())[1..].iter().map(|&size| finest.averaged(size)).collect();
    std::iter::once(finest).chain(coarse).collect()
}

impl Fit<'_> {
    fn run(&self, empty: Neural) -> Result<Neural> {
        let (domain, spare) = (self.job.domain(), self.spare(&empty));
        if spare < LEAST_FOR_A_NETWORK {
            return Ok(self.with_terms((empty, f64::INFINITY), None, 0)?.0);
        }
        let shape = Shape::within((spare as f64 * NETWORK_SHARE) as u64, domain);
        let trial = Effort {
            steps: TRIAL_STEPS.min(self.effort(TRIAL_SHARE, 1.0).steps),
            ..self.effort(1.0, TRIAL_SHARE)
        };
        let [before, after] = self.with_network(empty.clone(), shape, "trying a network", trial)?.1;
        let factorisation =
            Factorisation::new(self.job, &empty, rank_for(spare.min(2 * shape.bytes), domain))?;
        let is_promising =
            GAIN_OVER_TRIAL * (before / after).ln() > (before / factorisation.within(shape.bytes).1).ln();
        let known = Some(factorisation).filter(|_| spare <= 2 * shape.bytes);
        let (linear, linear_error) = self.with_terms((empty.clone(), before), known, 0)?;
        if !is_promising {
            return Ok(linear);
        }
        let effort = self.effort(1.0, if spare > 3 * shape.bytes { 0.45 } else { 0.7 });
        let (network, [_, left]) = self.with_network(empty, shape, "training", effort)?;
        let (hybrid, error) =
            self.with_terms((network, left), None, (shape.bytes as f64 * MIP_SHARE) as u64)?;
        if error > linear_error {
            return Ok(linear);
        }
        self.job.preview(|| hybrid.clone());
        self.with_mips(hybrid)
    }

    fn spare(&self, model: &Neural) -> u64 {
        self.limit.saturating_sub(self.job.file_bytes(model) + HEADER_SLACK)
    }

    /// A share of the steps, and of the time that is left.
    fn effort(&self, of_steps: f64, of_time: f64) -> Effort {
        let left = (self.seconds - self.start.elapsed().as_secs_f64()).max(1e-3);
        Effort { steps: ((self.steps as f64 * of_steps) as usize).max(1), seconds: left * of_time }
    }

    /// Gives a model that has no terms as many as leave `reserved` bytes, and updates its mean squared error.
    fn with_terms(
        &self,
        (mut model, mut error): (Neural, f64),
        known: Option<Factorisation>,
        reserved: u64,
    ) -> Result<(Neural, f64)> {
        let (domain, bytes) = (self.job.domain(), self.spare(&model).saturating_sub(reserved));
        if bytes > terms::bytes(&[], domain) {
            let factorisation =
                known.map_or_else(|| Factorisation::new(self.job, &model, rank_for(bytes, domain)), Ok)?;
            let (found, left) = factorisation.within(bytes);
            (model.terms, error) = (Terms::new(found, domain), left);
        }
        Ok((model, error))
    }

    /// Also returns the mean squared error before the network and after it.
    fn with_network(
        &self,
        model: Neural,
        shape: Shape,
        name: &'static str,
        effort: Effort,
    ) -> Result<(Neural, [f64; 2])> {
        let (btf, seed) = (self.job.btf(), self.job.settings.seed);
        let (targets, rng) = (Sharp { btf, mean: &model.mean, terms: &model.terms }, &mut stream(seed, 300));
        let error_before = targets.power(seed);
        let mut decoder = Decoder::random(shape.channels - DEPTH_CHANNELS, &btf.domain, rng);
        let base = Grid::zeros(btf.domain.layout, shape.channels);
        let mut grid = Grid { amplitude: 3.0 * error_before.sqrt(), ..base.clone() };
        for texel in grid.values.chunks_mut(shape.channels) {
            texel[DEPTH_CHANNELS..].fill_with(|| rng.random_range(-0.5..0.5));
        }
        let (weight_step, bytes_per_weight) =
            if shape.bytes < 30_000 { (1.0 / 16.0, 0.65) } else { (1.0 / 64.0, 0.9) };
        let for_latents = shape.bytes as f64 * (1.0 - MIP_SHARE)
            - decoder.weights.as_flattened().len() as f64 * bytes_per_weight;
        let assemble = |decoder: &Decoder, grid: &Grid| Neural {
            decoder: decoder.clone(),
            weight_step,
            levels: pyramid(grid.clone()),
            ..model.clone()
        };
        let training = Training {
            name,
            setting: &Setting::new(&btf.domain, &model.mean),
            targets: &targets,
            base: &base,
            bytes: for_latents as u64,
            weight_step: Some(weight_step),
            effort,
            seed,
            progress: self.job.progress,
        };
        let error = training
            .run(&mut decoder, &mut grid, &|decoder, grid| self.job.preview(|| assemble(decoder, grid)))?;
        let mut trained = assemble(&decoder, &grid);

        // The weights' size was a guess, and a grid of zeros costs a little too.
        let mut bytes = training.bytes;
        while self.spare(&trained) == 0 {
            if bytes == 0 {
                return Ok((model.clone(), [error_before.into(); 2]));
            }
            bytes = bytes * 9 / 10;
            super::rate::Rate::new(bytes).round(&mut grid, &base);
            trained = assemble(&decoder, &grid);
        }
        Ok((trained, [error_before.into(), error]))
    }

    /// Trains each coarse level against the filtered images, the coarsest first: they need few bytes, and
    /// leave the rest to the finer ones. The last level is never shown.
    fn with_mips(&self, mut model: Neural) -> Result<Neural> {
        let (btf, seed) = (self.job.btf(), self.job.settings.seed);
        let sharp = Sharp { btf, mean: &model.mean, terms: &model.terms };
        let (filtered, power) = (sharp.filtered(seed), sharp.power(seed).max(1e-12));
        let (setting, mut decoder) = (Setting::new(&btf.domain, &model.mean), model.decoder.clone());
        let (mut levels, spare) = (model.levels.clone(), self.spare(&model));
        let weight = |level: &Grid| (level.layout.texels() as f64).powf(0.75);
        let shown = 1..levels.len().saturating_sub(1).max(1);
        let total: f64 = levels[shown.clone()].iter().map(weight).sum();
        for index in shown.filter(|_| !model.is_silent()).rev() {
            let base = &model.levels[index];
            levels[index].amplitude =
                levels[0].amplitude * (filtered[index - 1].power(seed) / power).sqrt().min(1.0);
            let training = Training {
                name: "training mips",
                setting: &setting,
                targets: &filtered[index - 1],
                base,
                bytes: (spare as f64 * weight(base) / total) as u64,
                weight_step: None,
                effort: Effort {
                    steps: (self.steps / 10).clamp(1, 1000),
                    ..self.effort(1.0, 0.4 / index as f64)
                },
                seed,
                progress: self.job.progress,
            };
            training.run(&mut decoder, &mut levels[index], &|_, _| {})?;
        }
        // Levels share one stream, so their sizes apart are only estimates.
        let averages = std::mem::replace(&mut model.levels, levels);
        for (index, average) in averages.into_iter().enumerate().skip(1).rev() {
            if self.job.file_bytes(&model) > self.limit {
                model.levels[index].values = average.values;
            }
        }
        Ok(model)
    }
}
