//! Finds low-rank terms for what a model leaves unexplained, and keeps them within the bytes and the shader's cost.
//!
//! The residual is factorised once, by a truncated SVD, into more terms than will be kept. Each goal is then met by
//! searching for the quantiser's step. If the shader cannot afford all the colour components that the bytes can, there
//! are two ways out, and the better is taken: drop the weakest, or shade terms by view (see [`super::views`]).

use std::sync::Arc;

use glam::Vec3;
use rayon::prelude::*;

use super::Neural;
use super::cost::Allowance;
use super::terms::{self, Terms};
use crate::btf::Domain;
use crate::btf::runs::runs_of;
use crate::math::random::stream;
use crate::model::Job;
use crate::model::budget::{Coded, Goal, Steps, transparent_step};
use crate::model::terms::{Decomposition, Exact, Residual, Transforms};
use crate::{Light, Result, View};

/// Finer steps than this change no byte of an image.
const FINEST_STEP: f32 = 0.02;
/// The random stream of the SVD.
const SVD_STREAM: u64 = 200;

/// The most values worth finding in all terms together. The time of the SVD grows with them, and a shader could not
/// use many more.
const USEFUL_VALUES: usize = 1 << 25;
/// A term that is worth keeping costs at least these bits for each texel and for each pair. The terms of a large
/// tile are smooth, and so cheap.
const LEAST_TEXEL_BITS: f64 = 0.3;
const LEAST_PAIR_BITS: f64 = 1.2;
/// The terms of a small tile are coarser, and cheaper still: they pay for no more pairs than this share of its texels.
const PAID_PAIRS_PER_TEXEL: f64 = 0.5;
/// Terms that are found beyond those which the bytes are estimated to pay for.
const SPARE_TERMS: usize = 4;
/// A term has about this many colour components.
const COMPONENTS_PER_TERM: usize = 2;
/// The terms are in memory this many times: in the best model so far, the next one, and the planes it is decoded from.
const COPIES_IN_MEMORY: usize = 3;
/// The shader's cost is taken to be what limits a model that has this percentage of the components that it allows.
/// It is under 100, since a few of the strongest components may not pay for their bits.
const LIMITED_FROM_PERCENT: usize = 80;

/// Each view has as few terms as add no more than this share to the squared error: 0.1 dB.
const VIEW_LOSS: f64 = 0.023;
/// Terms for each view take far more memory on the GPU, so they must do better by this share.
const VIEW_MARGIN: f64 = 0.03;
/// With a goal of `psnr`, terms by view are coded at most this many times, each finer than the last.
const VIEW_ATTEMPTS: usize = 3;
/// Finer terms are expected to lose this many times what the last ones lost by being shaded by view.
const VIEW_LOSS_GROWTH: f64 = 1.2;
const SHARING_STAGE: &str = "sharing terms by view";

/// Shared terms, and what would come of shading only some combinations of them for each view.
struct ByView {
    terms: Terms,
    /// The combinations that each view would shade.
    view_rank: usize,
    bytes: u64,
    /// The mean squared error, with the loss.
    error: f64,
    /// The part of the error that comes of dropping each view's other combinations.
    loss: f64,
}

/// A model with the size of its file, and an estimate of its mean squared error.
pub struct Candidate {
    pub model: Neural,
    pub bytes: u64,
    pub error: f64,
}

impl Candidate {
    pub fn bytes_and_error(&self) -> (u64, f64) {
        (self.bytes, self.error)
    }
}

/// The terms that a model without any could be given.
pub struct Factorisation<'a> {
    job: &'a Job<'a>,
    model: &'a Neural,
    allowance: Allowance,
    decomposition: Decomposition,
}

impl<'a> Factorisation<'a> {
    /// Finds enough terms to spend `bytes` on.
    pub fn new(job: &'a Job<'a>, model: &'a Neural, bytes: u64, max_cost: f64) -> Result<Self> {
        let domain = job.domain();
        let allowance = Allowance::within(max_cost, model.network_channels(), domain);
        let rank = rank_to_find(domain, bytes, allowance);
        let term_values = domain.layout.texels() + 3 * domain.pairs();
        job.warn_if_over_memory(COPIES_IN_MEMORY * size_of::<f32>() * rank * term_values);

        let texels: Vec<usize> = (0..domain.layout.texels()).collect();
        let residual = Residual {
            pairs: 0..domain.pairs(),
            lights: domain.lights.len(),
            texels: &texels,
            rank: rank.max(1),
            is_costly: model.has_network(),
            rows: Box::new(|pairs, texels| residual_rows(job, model, pairs, texels)),
        };
        let stage = job.progress.stage("factorising", residual.steps());
        let (mut found, energy) =
            residual.factorise(job.memory, stream(job.plan.seed, SVD_STREAM), &stage)?;
        found.truncate(rank);

        let transforms = Transforms::of(domain);
        let shelf = job.memory.shared_by(4).shelf(found.len() * texels.len() * size_of::<f32>())?;
        let exact =
            found.into_par_iter().map(|term| Exact::new(term, &transforms, &shelf)).collect::<Result<_>>()?;
        let decomposition = Decomposition::new(vec![exact], energy, domain.raw_bytes(), transforms);
        Ok(Self { job, model, allowance, decomposition })
    }

    /// The model with the terms that best meet the goal.
    pub fn meeting(&self, goal: Goal) -> Result<Candidate> {
        let domain = self.job.domain();
        let shared = self.coded(goal, self.allowance.components)?;
        let shared_bytes = shared.file.file_bytes();

        let components = shared.file.length("colours")?;
        let is_limited_by_cost =
            components > 0 && 100 * components >= LIMITED_FROM_PERCENT * self.allowance.components;
        if is_limited_by_cost && self.allowance.view_rank > 0 {
            let by_view = self.by_view_meeting(goal)?;
            if goal.prefers((by_view.bytes, by_view.error), (shared_bytes, shared.error), VIEW_MARGIN) {
                let stage = self.job.progress.stage(SHARING_STAGE, 1);
                let terms = by_view.terms.with_view_rank(by_view.view_rank, domain)?;
                stage.step()?;
                return Ok(self.candidate(terms, by_view.bytes, by_view.error));
            }
        }
        Ok(self.candidate(Terms::read(&shared.file, domain)?, shared_bytes, shared.error))
    }

    /// The terms that best meet the goal if each view shades only its own combinations of them.
    ///
    /// Shading by view adds a loss to the error, so the terms must be coded to an error that is less by that much.
    /// The loss is known only afterwards: it is guessed, and the guess is raised if the goal is missed.
    fn by_view_meeting(&self, goal: Goal) -> Result<ByView> {
        let Some(wanted) = goal.error else { return self.coded_by_view(goal) };
        let allowing_for = |loss: f64| self.coded_by_view(Goal { error: Some(wanted - loss), ..goal });

        let mut expected_loss = wanted - wanted / (1.0 + VIEW_LOSS);
        for _ in 1..VIEW_ATTEMPTS {
            let found = allowing_for(expected_loss)?;
            let next_loss = VIEW_LOSS_GROWTH * found.loss;
            let is_reached = found.error <= wanted;
            // Finer terms cannot help if the loss is not what missed the goal, or if it would miss it alone.
            let is_hopeless = found.loss <= expected_loss || next_loss >= wanted;
            if is_reached || is_hopeless {
                return Ok(found);
            }
            expected_loss = next_loss;
        }
        allowing_for(expected_loss)
    }

    /// Codes the terms to meet the goal with any number of components, then chooses how many each view shades.
    fn coded_by_view(&self, goal: Goal) -> Result<ByView> {
        let domain = self.job.domain();
        let most_rank = self.allowance.view_rank;
        let coded = self.coded(goal, usize::MAX)?;

        let stage = self.job.progress.stage(SHARING_STAGE, 2);
        let terms = Terms::read(&coded.file, domain)?;
        stage.step()?;
        let loss_by_rank =
            if terms.rank > 0 { terms.shared().losses(domain) } else { vec![f64::INFINITY; most_rank + 1] };
        stage.step()?;

        // The shader takes a view's terms four at a time, so other ranks would save nothing.
        let loses_little = |&rank: &usize| loss_by_rank[rank] <= VIEW_LOSS * coded.error;
        let view_rank = (4..most_rank).step_by(4).find(loses_little).unwrap_or(most_rank);
        let loss = loss_by_rank[view_rank];
        Ok(ByView { terms, view_rank, bytes: coded.file.file_bytes(), error: coded.error + loss, loss })
    }

    /// The least error of a file of this size, however long its shader would take.
    pub fn error_within(&self, bytes: u64) -> Result<f64> {
        Ok(self.coded(Goal { bytes: Some(bytes), error: None }, usize::MAX)?.error)
    }

    fn candidate(&self, terms: Terms, bytes: u64, error: f64) -> Candidate {
        let model = Neural { terms: Arc::new(terms), means: Default::default(), ..self.model.clone() };
        Candidate { model, bytes, error }
    }

    /// The model's file, with the terms quantised at the step that best meets the goal.
    fn coded(&self, goal: Goal, most_components: usize) -> Result<Coded> {
        let Self { job, decomposition, .. } = self;
        let start = job.file(self.model);
        // Half the step adds a quarter of the error, which leaves nothing to gain.
        let finest = transparent_step(decomposition.unexplained(), decomposition.coefficients()) / 2.0;
        let steps = Steps {
            finest: finest.max(FINEST_STEP),
            likely: decomposition.likely_step(),
            fixed_bytes: start.file_bytes(),
        };
        goal.search(&steps, job.progress, |step, progress| {
            let (coded, _groups) = decomposition.at_step(step, most_components, start.clone(), progress)?;
            Ok(coded)
        })
    }
}

/// How many terms the SVD should find: the least of what the bytes, the shader, the time and the format allow.
fn rank_to_find(domain: &Domain, bytes: u64, allowance: Allowance) -> usize {
    let texels = domain.layout.texels();
    let paid_pairs = (domain.pairs() as f64).min(PAID_PAIRS_PER_TEXEL * texels as f64);
    let term_bits = LEAST_TEXEL_BITS * texels as f64 + LEAST_PAIR_BITS * paid_pairs;
    let by_bytes = (8.0 * bytes as f64 / term_bits) as usize + SPARE_TERMS;

    // Shaded by view, any number of terms cost the same. Otherwise each takes at least one component.
    let by_shader = if allowance.view_rank > 0 { usize::MAX } else { allowance.components };
    // Even the largest tile may have as many terms as its shader can take.
    let by_time = terms::most(domain, USEFUL_VALUES).max(allowance.components / COMPONENTS_PER_TERM);
    let by_format = terms::most(domain, terms::MOST_VALUES);
    let full_rank = texels.min(3 * domain.pairs());
    by_bytes.min(by_shader).min(by_time).min(by_format).min(full_rank)
}

/// The images less the mean BRDF and the network, as `[pair][channel][texel]`. The pairs have one view.
fn residual_rows(job: &Job, model: &Neural, pairs: &[usize], texels: &[usize]) -> Result<Vec<f32>> {
    let means: Vec<Vec3> = pairs.iter().map(|&pair| model.mean.at(pair)).collect();
    let mut rows = job.images.gather(pairs, &runs_of(texels))?.planes_less(&means);
    if !model.has_network() {
        return Ok(rows);
    }

    let all_lights = model.domain.lights.directions();
    let view = View(model.domain.views.directions()[pairs[0] / all_lights.len()].vector());
    let lights: Vec<Light> =
        pairs.iter().map(|pair| Light(all_lights[pair % all_lights.len()].vector())).collect();
    let colours = model.decode_texels(view, &model.pairs(view, &lights), texels);
    for (planes, colours) in rows.chunks_mut(3 * texels.len()).zip(colours.chunks(texels.len())) {
        for (channel, plane) in planes.chunks_mut(texels.len()).enumerate() {
            for (value, colour) in plane.iter_mut().zip(colours) {
                *value -= colour[channel];
            }
        }
    }
    Ok(rows)
}
