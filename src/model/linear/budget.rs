//! Meeting `--max-bytes` with one number: the quantiser's step.
//!
//! In an orthonormal basis, error is least for a given size when every coefficient has the same step.
//! So a coarser step is the only dial, and whatever it rounds to nothing is dropped.

use crate::Result;
use crate::material::appearance::Appearance;
use crate::model::Job;

/// With no budget, quantising adds this share to the squared error: 0.04 dB.
const ADDED_ERROR: f64 = 0.01;
const BISECTIONS: usize = 11;
/// No value of a BTF's residual survives this step.
pub const COARSEST: f32 = 1e6;

/// The step at which rounding `values` coefficients is lost in a squared error of `residual`.
pub fn transparent_step(residual: f64, values: usize) -> f32 {
    ((12.0 * ADDED_ERROR * residual.max(0.0) / values.max(1) as f64).sqrt() as f32).max(1e-3)
}

/// The model with the finest step, from `finest` up, whose file is within the budget, and whatever
/// `quantise` returned with it.
pub fn finest_that_fits<M: Appearance, T>(
    job: &Job,
    finest: f32,
    quantise: impl Fn(f32) -> (M, T),
) -> Result<(M, T)> {
    let fits = |(model, _): &(M, T)| job.settings.max_bytes.is_none() || job.allows(job.file_bytes(model));
    let best = quantise(finest);
    if fits(&best) {
        return Ok(best);
    }
    let mut best = quantise(COARSEST);
    job.require_room_for(job.file_bytes(&best.0))?;
    let (mut too_fine, mut enough) = (finest, 1e3_f32);
    let stage = job.progress.stage("meeting the budget", BISECTIONS);
    for _ in 0..BISECTIONS {
        let step = (too_fine * enough).sqrt();
        match Some(quantise(step)).filter(fits) {
            Some(model) => (best, enough) = (model, step),
            None => too_fine = step,
        }
        stage.step()?;
    }
    Ok(best)
}
