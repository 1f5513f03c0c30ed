//! Shares the bytes and the time between the network and the low-rank terms, and fits them in turn.
//!
//! A network is far better at shadows and parallax, and the terms at detail that is irregular in the
//! directions. A network must go first, since after the terms it finds nothing to learn. It is trained in full if a
//! short trial is promising, and kept if it beats the terms alone.

use std::sync::Arc;
use std::time::Instant;

use super::cost::{self, DEFAULT_MAX_COST};
use super::decoder::Decoder;
use super::factorise::{Candidate, Factorisation};
use super::grid::{DEPTH_CHANNELS, Grid};
use super::network::{Network, Trainer};
use super::pattern::Pattern;
use super::shape::Shape;
use super::terms::Terms;
use super::train::{Effort, STEP_VISITS};
use super::{Neural, mips};
use crate::Result;
use crate::btf::{Domain, Layout};
use crate::error::{Setting, ensure};
use crate::math::simd::LANES;
use crate::model::Job;
use crate::model::budget::Goal;
use crate::model::mean_brdf::MeanBrdf;
use crate::model::settings::{ModelSettings, NeuralSettings};
use crate::store::Container;

/// The default steps are one for this many values of the BTF, within the range.
const VALUES_PER_STEP: usize = 5000;
const DEFAULT_STEPS: std::ops::RangeInclusive<usize> = 3000..=30_000;
/// The rough speed of training on two cores. It sizes the latents when only `seconds` is given.
const STEPS_PER_SECOND: f64 = 700.0;
/// With no goal, a file has this many bytes over the least, and some for each texel: one for every few pairs, within
/// the range.
const DEFAULT_SPARE_BYTES: u64 = 10_000;
const PAIRS_PER_TEXEL_BYTE: usize = 6;
const DEFAULT_TEXEL_BYTES: std::ops::RangeInclusive<usize> = 2..=20;
/// Whatever the goal, a file has no more over the least than twice the raw images and these bytes.
const CEILING_SLACK_BYTES: u64 = 20_000;
/// A training that starts when the time is up is still given a share of this, so that its limit is not zero.
const LEAST_SECONDS_LEFT: f64 = 1e-3;
/// The greatest share of the spare bytes that a network is given; the terms get what it leaves.
const NETWORK_SHARE: f64 = 0.75;
/// Each rung of the trial has this share of the steps that the training has.
const RUNG_SHARE: f64 = 0.08;
/// The shares of the remaining time for each rung, and for the training, which the terms and the mips must follow.
const RUNG_TIME_SHARE: f64 = 0.06;
const TRAINING_TIME_SHARE: f64 = 0.6;
/// A whole training, with its terms, gains at most about this many times the decibels that a trial of these steps
/// a rung does. A shorter trial falls further behind, by this power of the ratio.
const GAIN_OVER_TRIAL: f64 = 1.4;
const TELLING_STEPS: f64 = 1000.0;
const SHORT_TRIAL_EXPONENT: f64 = 0.15;
/// With a goal of `psnr`, at most this many networks are trained.
const PSNR_ATTEMPTS: usize = 3;
/// The first of those is sized for this share of the bytes that terms alone need.
const FIRST_PSNR_SHARE: f64 = 0.5;
/// A network's squared error falls about as its bytes to this power.
const ERROR_EXPONENT: f64 = 0.45;
/// With their least share of the bytes, the terms leave about this much of a network's squared error.
const LEFT_BY_TERMS: f64 = 0.9;
/// Budgets within this factor end about alike, since the terms make up the difference.
const ALIKE_BUDGETS: f64 = 1.2;

pub struct Fit<'a> {
    pub job: &'a Job<'a>,
    /// The size that the file must stay within.
    limit: u64,
    /// The size with neither network nor terms.
    least: u64,
    max_cost: f64,
    steps: usize,
    always_network: bool,
    /// When all training must be over.
    seconds: f64,
    start: Instant,
}

pub fn fit(job: &mut Job, mut settings: NeuralSettings) -> Result<Container> {
    let start = Instant::now();
    let domain = job.domain();
    let max_cost = *settings.max_cost.get_or_insert(DEFAULT_MAX_COST);
    ensure!(
        max_cost >= cost::of_components(0),
        "neural cannot meet {} {max_cost}: the least it can reach is {:.2}",
        Setting("max_cost"),
        (100.0 * cost::of_components(0)).ceil() / 100.0
    );

    let seconds = settings.seconds;
    if seconds.is_none() {
        let by_size = domain.raw_bytes() as usize / VALUES_PER_STEP;
        settings.steps.get_or_insert(by_size.clamp(*DEFAULT_STEPS.start(), *DEFAULT_STEPS.end()));
    }
    job.record(ModelSettings::Neural(settings.clone()));
    let job = &*job;

    let empty = empty_model(job)?;
    let least = job.file_bytes(&empty);
    job.require_room_for(least)?;
    job.preview(|| empty.clone());

    let limit = match job.plan.max_bytes {
        Some(bytes) => bytes,
        None if settings.psnr.is_some() => u64::MAX,
        None => least + default_spare_bytes(domain),
    };
    let ceiling = least + 2 * domain.raw_bytes() + CEILING_SLACK_BYTES;
    let fit = Fit {
        job,
        limit: limit.min(ceiling),
        least,
        max_cost,
        steps: settings.steps.unwrap_or(usize::MAX),
        always_network: settings.always_network,
        seconds: seconds.unwrap_or(f64::INFINITY),
        start,
    };
    Ok(job.file(&fit.run(&empty)?))
}

/// The mean BRDF and the pattern of the images, with neither network nor terms.
fn empty_model(job: &Job) -> Result<Neural> {
    let domain = job.domain();
    Ok(Neural {
        domain: domain.clone(),
        mean: MeanBrdf::of(job.images, job.progress)?,
        decoder: Decoder::zeroed(LANES - DEPTH_CHANNELS, domain),
        weight_step: 1.0,
        levels: Grid::zeros(Layout { width: 1, height: 1, ..domain.layout }, LANES).pyramid(domain.layout),
        terms: Arc::new(Terms::none()),
        pattern: Pattern::of(job.images, job.progress)?,
        means: Default::default(),
    })
}

fn default_spare_bytes(domain: &Domain) -> u64 {
    let texel_bytes = (domain.pairs() / PAIRS_PER_TEXEL_BYTE)
        .clamp(*DEFAULT_TEXEL_BYTES.start(), *DEFAULT_TEXEL_BYTES.end());
    DEFAULT_SPARE_BYTES + (domain.layout.texels() * texel_bytes) as u64
}

impl Fit<'_> {
    fn run(&self, empty: &Neural) -> Result<Neural> {
        let goal = self.goal(0);
        let spare = self.limit - self.least;
        let terms_alone = Factorisation::new(self.job, empty, spare, self.max_cost)?;
        let mut best = terms_alone.meeting(goal)?;
        self.job.show_milestone(|| best.model.clone());

        // A goal of bytes takes one pass of the loop. A goal of `psnr` may take more, to find the network's size.
        let trainer = Trainer::new(self.job, empty)?;
        let mut budget = if goal.is_reached_by(best.error) {
            (FIRST_PSNR_SHARE * (best.bytes - self.least) as f64) as u64
        } else {
            spare
        };
        let mut tried = Vec::new();
        while tried.len() < PSNR_ATTEMPTS {
            let ladder = self.ladder(budget);
            if ladder.is_empty() {
                break;
            }
            let mut network = trainer.climb(&ladder, budget, self.effort(RUNG_SHARE, RUNG_TIME_SHARE))?;
            if tried.contains(&network.shape) {
                break;
            }
            let rival_error = terms_alone.error_within(self.least + network.shape.bytes)?;
            let gain = |error: f64| (trainer.error_before / error).ln();
            let is_promising =
                self.always_network || self.gain_over_trial() * gain(network.error) > gain(rival_error);
            if !is_promising {
                break;
            }
            tried.push(network.shape);

            let effort = self.effort(1.0, TRAINING_TIME_SHARE);
            trainer.train(&mut network, "training", effort)?;
            let network_error = network.error;
            let Some(hybrid) = self.with_terms(&trainer, network)? else { break };
            let next = self.next_budget(budget, network_error, &hybrid);
            if self.always_network || goal.prefers(hybrid.bytes_and_error(), best.bytes_and_error(), 0.0) {
                best = hybrid;
                self.job.show_milestone(|| best.model.clone());
            }
            let Some(next) = next else { break };
            budget = next;
        }
        drop(terms_alone);

        let limit = if goal.is_reached_by(best.error) { best.bytes } else { self.limit };
        mips::trained(best.model, limit, self)
    }

    /// The job's goal, with these bytes kept back.
    fn goal(&self, reserved: u64) -> Goal {
        Goal { bytes: Some(self.limit.saturating_sub(reserved)), ..self.job.goal() }
    }

    fn expected_steps(&self) -> f64 {
        (self.steps as f64).min(self.seconds * STEPS_PER_SECOND)
    }

    /// How many times the decibels of its trial a whole training may be expected to gain.
    fn gain_over_trial(&self) -> f64 {
        let shortness = TELLING_STEPS / (RUNG_SHARE * self.expected_steps()).max(1.0);
        GAIN_OVER_TRIAL * shortness.max(1.0).powf(SHORT_TRIAL_EXPONENT)
    }

    /// The networks for a model of this many bytes over the least.
    fn ladder(&self, budget: u64) -> Vec<Shape> {
        let bytes = (budget as f64 * NETWORK_SHARE) as u64;
        Shape::ladder(
            bytes,
            self.job.domain().layout,
            self.expected_steps() * STEP_VISITS as f64,
            self.max_cost,
        )
    }

    /// For `psnr`, the bytes to size the next network for, unless this one's `budget` was near enough.
    fn next_budget(&self, budget: u64, network_error: f64, hybrid: &Candidate) -> Option<u64> {
        let growth = (network_error * LEFT_BY_TERMS / self.goal(0).error?).powf(ERROR_EXPONENT.recip());
        let used = (hybrid.bytes - self.least) as f64;
        // A network that reaches the goal by itself is too large. Otherwise the terms have shown what is needed.
        let next = if growth < 1.0 { used * growth } else { used };
        ((next / budget as f64).ln().abs() > ALIKE_BUDGETS.ln()).then_some(next as u64)
    }

    /// A share of the steps, and of the time that is left.
    pub fn effort(&self, of_steps: f64, of_time: f64) -> Effort {
        let left = (self.seconds - self.start.elapsed().as_secs_f64()).max(LEAST_SECONDS_LEFT);
        Effort { steps: ((self.steps as f64 * of_steps) as usize).max(1), seconds: left * of_time }
    }

    /// Fits terms to what a network leaves; none if the network alone is over the limit. The candidate's bytes count
    /// those that are kept back for the coarse levels.
    fn with_terms(&self, trainer: &Trainer, network: Network) -> Result<Option<Candidate>> {
        let for_mips = network.shape.mip_bytes;
        let Some(model) = trainer.model_within(network, self.limit)? else { return Ok(None) };
        let spare = self.limit.saturating_sub(self.job.file_bytes(&model) + for_mips);
        let hybrid =
            Factorisation::new(self.job, &model, spare, self.max_cost)?.meeting(self.goal(for_mips))?;
        Ok(Some(Candidate { bytes: (hybrid.bytes + for_mips).min(self.limit), ..hybrid }))
    }
}
