//! Trains each coarse level of the latents against the filtered images, with the network fixed.

use super::Neural;
use super::fit::Fit;
use super::gradient::Context;
use super::grid::Grid;
use super::targets::{Filtered, Targets};
use super::train::{Effort, STEP_VISITS, Training};
use crate::Result;

/// The bytes that are kept back for the digits that a header gains as its tensors grow.
const HEADER_SLACK: u64 = 32;
/// A level is trained until each of its cells has had this many visits, and for at least these steps; but never for
/// more than this share of the network's.
const VISITS: usize = 100;
const LEAST_STEPS: usize = 1000;
const MOST_SHARE: f64 = 0.1;
/// Level n may take this share of the remaining time, divided by n.
const TIME_SHARE: f64 = 0.4;
/// A level's bytes grow as its texels to this power. A coarse texel stands for more of the picture, so it is given
/// more bits.
const BYTES_EXPONENT: f64 = 0.75;

/// The model with its coarse levels trained, in a file within `limit`. The coarsest go first, and the very last is
/// never shown.
pub fn trained(mut model: Neural, limit: u64, fit: &Fit) -> Result<Neural> {
    if !model.has_network() {
        return Ok(model);
    }
    let job = fit.job;
    let seed = job.plan.seed;
    let filtered = Filtered::pyramid(job, &model)?;
    let context = Context::new(job.domain(), &model.mean);
    let mut decoder = model.decoder.clone();
    let mut levels = model.levels.clone();

    let spare = limit.saturating_sub(job.file_bytes(&model) + HEADER_SLACK);
    let weight = |level: &Grid| (level.layout.texels() as f64).powf(BYTES_EXPONENT);
    let shown = 1..levels.len().saturating_sub(1).max(1);
    let total: f64 = levels[shown.clone()].iter().map(weight).sum();
    for index in shown.rev() {
        let base = &model.levels[index];
        let targets = &filtered.levels[index - 1];
        levels[index].amplitude *= (targets.power(seed)? / filtered.sharp_power.max(1e-12)).sqrt().min(1.0);
        let most = fit.effort(MOST_SHARE, TIME_SHARE / index as f64);
        let steps = (VISITS * base.layout.texels() / STEP_VISITS).max(LEAST_STEPS).min(most.steps);
        let training = Training {
            name: "training mips",
            context: &context,
            targets,
            base,
            bytes: (spare as f64 * weight(base) / total) as u64,
            weight_step: None,
            effort: Effort { steps, ..most },
            seed,
            progress: job.progress,
        };
        training.run(&mut decoder, &mut levels[index], &|_, _| {})?;
    }

    // Levels share one stream, so their sizes apart are only estimates. While the file is too large, they go back to
    // the plain averages, coarsest first.
    let averages = std::mem::replace(&mut model.levels, levels);
    for (index, average) in averages.into_iter().enumerate().skip(1).rev() {
        if job.file_bytes(&model) <= limit {
            break;
        }
        model.levels[index].values = average.values;
    }
    Ok(model)
}
