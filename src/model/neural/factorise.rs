//! Finds low-rank terms for what a model leaves unexplained, and keeps them within the bytes and the shader's cost.

use std::sync::Arc;

use glam::Vec3;
use rayon::prelude::*;

use super::Neural;
use super::cost::Allowance;
use super::terms::{self, Terms};
use crate::btf::runs::runs_of;
use crate::math::random::stream;
use crate::model::Job;
use crate::model::budget::{Coded, Goal, Steps, transparent_step};
use crate::model::terms::{Decomposition, Exact, Residual, Transforms};
use crate::{Light, Result, View};

/// Finer steps than this change no byte of an image.
const FINEST_STEP: f32 = 0.02;
/// In all terms together. The time of the SVD grows with them, and a shader could not use many more.
const USEFUL_VALUES: usize = 1 << 25;
/// A term that is worth keeping costs at least these bits for each texel and for each pair. Those of a large
/// tile are smooth, and so cheap.
const LEAST_TEXEL_BITS: f64 = 0.3;
const LEAST_PAIR_BITS: f64 = 1.2;
/// Those of a small tile are coarser, and cheaper still: they pay for no more pairs than this share of its texels.
const PAID_PAIRS_PER_TEXEL: f64 = 0.5;
/// Each view has as few terms as add no more than this share to the squared error: 0.1 dB.
const VIEW_LOSS: f64 = 0.023;
/// Terms for each view take far more memory on the GPU, so they must do better by this share.
const VIEW_MARGIN: f64 = 0.03;

/// For `psnr`: the tries at making up for a greater loss, and how much finer terms are taken to add to it.
const VIEW_ATTEMPTS: usize = 3;
const VIEW_LOSS_GROWTH: f64 = 1.2;
const SHARING: &str = "sharing terms by view";

/// Shared terms, and what would come of shading `rank` combinations of them for each view.
struct ByView {
    terms: Terms,
    rank: usize,
    bytes: u64,
    error: f64,
    /// The part of the error that comes of that.
    loss: f64,
}

/// A model with the size of its file, and an estimate of its mean squared error.
pub struct Candidate {
    pub model: Neural,
    pub bytes: u64,
    pub error: f64,
}

impl Candidate {
    pub fn figures(&self) -> (u64, f64) {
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
    /// With enough terms to spend `bytes` on.
    pub fn new(job: &'a Job<'a>, model: &'a Neural, bytes: u64, max_cost: f64) -> Result<Self> {
        let domain = job.domain();
        let allowance = Allowance::within(max_cost, model.network_channels(), domain);
        let texel_count = domain.layout.texels();
        let paid_pairs = (domain.pairs() as f64).min(PAID_PAIRS_PER_TEXEL * texel_count as f64);
        let term_bits = LEAST_TEXEL_BITS * texel_count as f64 + LEAST_PAIR_BITS * paid_pairs;
        let affordable = (8.0 * bytes as f64 / term_bits) as usize + 4;
        let shaded = if allowance.view_rank > 0 { usize::MAX } else { allowance.strands };
        // A term has about two strands, and even the largest tile may have as many as its shader can take.
        let useful = terms::most(domain, USEFUL_VALUES).max(allowance.strands / 2);
        let most = terms::most(domain, terms::MOST_VALUES).min(3 * domain.pairs()).min(texel_count);
        let rank = affordable.min(shaded).min(useful).min(most);

        // The best model so far, the next one, and the planes that it is decoded from.
        job.warn_if_over_memory(3 * size_of::<f32>() * rank * (texel_count + 3 * domain.pairs()));

        let texels: Vec<usize> = (0..texel_count).collect();
        let residual = Residual {
            pairs: 0..domain.pairs(),
            lights: domain.lights.len(),
            texels: &texels,
            rank: rank.max(1),
            is_costly: !model.is_silent(),
            rows: Box::new(|pairs, texels| unexplained(job, model, pairs, texels)),
        };
        let stage = job.progress.stage("factorising", residual.steps());
        let (mut found, energy) = residual.factorise(job.memory, stream(job.plan.seed, 200), &stage)?;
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
        let shared = self.coded(goal, self.allowance.strands)?;
        let strands = shared.file.length("colours")?;
        // A few of the strongest strands may not pay for their bits, so one that is short of the limit has met it too.
        let is_limited = strands > 0 && 5 * strands >= 4 * self.allowance.strands;
        if is_limited && self.allowance.view_rank > 0 {
            let by_view = self.by_view(goal)?;
            if goal.prefers(
                (by_view.bytes, by_view.error),
                (shared.file.file_bytes(), shared.error),
                VIEW_MARGIN,
            ) {
                let stage = self.job.progress.stage(SHARING, 1);
                let terms = by_view.terms.with_view_rank(by_view.rank, domain)?;
                stage.step()?;
                return Ok(self.candidate(terms, by_view.bytes, by_view.error));
            }
        }
        Ok(self.candidate(Terms::read(&shared.file, domain)?, shared.file.file_bytes(), shared.error))
    }

    /// The terms that best meet the goal if each view shades only its own combinations of them.
    fn by_view(&self, goal: Goal) -> Result<ByView> {
        let domain = self.job.domain();
        let within = |error: Option<f64>| {
            let all = self.coded(Goal { error, ..goal }, usize::MAX)?;
            let stage = self.job.progress.stage(SHARING, 2);
            let terms = Terms::read(&all.file, domain)?;
            stage.step()?;
            let most = self.allowance.view_rank;
            let losses =
                if terms.rank > 0 { terms.shared().losses(domain) } else { vec![f64::INFINITY; most + 1] };
            stage.step()?;
            let rank =
                (4..most).step_by(4).find(|&rank| losses[rank] <= VIEW_LOSS * all.error).unwrap_or(most);
            Ok(ByView {
                terms,
                rank,
                bytes: all.file.file_bytes(),
                error: all.error + losses[rank],
                loss: losses[rank],
            })
        };
        let Some(wanted) = goal.error else { return within(None) };
        // Where the cost allows a view too few terms, finer ones must make up for what it loses.
        let mut loss = wanted - wanted / (1.0 + VIEW_LOSS);
        for _ in 1..VIEW_ATTEMPTS {
            let found = within(Some(wanted - loss))?;
            if found.error <= wanted || found.loss <= loss || VIEW_LOSS_GROWTH * found.loss >= wanted {
                return Ok(found);
            }
            loss = VIEW_LOSS_GROWTH * found.loss;
        }
        within(Some(wanted - loss))
    }

    /// The least error of a file of this size, however long its shader would take.
    pub fn error_within(&self, bytes: u64) -> Result<f64> {
        Ok(self.coded(Goal { bytes: Some(bytes), error: None }, usize::MAX)?.error)
    }

    fn candidate(&self, terms: Terms, bytes: u64, error: f64) -> Candidate {
        let model = Neural { terms: Arc::new(terms), means: Default::default(), ..self.model.clone() };
        Candidate { model, bytes, error }
    }

    fn coded(&self, goal: Goal, most_strands: usize) -> Result<Coded> {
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
            Ok(decomposition.at_step(step, most_strands, start.clone(), progress)?.0)
        })
    }
}

/// The images less the mean BRDF and the network, as `[pair][channel][texel]`. The pairs have one view.
fn unexplained(job: &Job, model: &Neural, pairs: &[usize], texels: &[usize]) -> Result<Vec<f32>> {
    let means: Vec<Vec3> = pairs.iter().map(|&pair| model.mean.at(pair)).collect();
    let mut rows = job.images.gather(pairs, &runs_of(texels))?.planes_less(&means);
    if model.is_silent() {
        return Ok(rows);
    }
    let all_lights = model.domain.lights.directions();
    let view = View(model.domain.views.directions()[pairs[0] / all_lights.len()].vector());
    let lights: Vec<Light> =
        pairs.iter().map(|pair| Light(all_lights[pair % all_lights.len()].vector())).collect();
    let colours = model.decode_texels(view, &model.pairs(view, &lights), texels);
    for (planes, colours) in rows.chunks_mut(3 * texels.len()).zip(colours.chunks(texels.len())) {
        for (channel, plane) in planes.chunks_mut(texels.len()).enumerate() {
            plane.iter_mut().zip(colours).for_each(|(value, colour)| *value -= colour[channel]);
        }
    }
    Ok(rows)
}
