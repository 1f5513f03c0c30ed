//! How a model's quality follows its size: the same fit within other budgets.

use crate::btf::{Memory, Stream};
use crate::model::Kind;
use crate::{Error, FitPlan, Progress, Result};

/// Neighbouring budgets are this many times apart, so that three span about a decade.
const BUDGET_STEP: u64 = 3;

#[derive(Clone, Copy, serde::Serialize)]
pub struct CurvePoint {
    pub bytes: u64,
    pub psnr: f64,
}

struct Budgets {
    others: Vec<u64>,
    /// Whether the fit that was asked for lies on their curve.
    has_own: bool,
}

/// The budgets to try besides a fit of `bytes`. None for a kind that cannot trade its quality for size.
fn budgets(plan: &FitPlan, bytes: u64) -> Option<Budgets> {
    let smaller = bytes / BUDGET_STEP;
    let is_limited = plan.max_bytes.is_some();
    match plan.model.kind() {
        // These take a budget only as a limit to their default size.
        Kind::Gm | Kind::LmC | Kind::PlmC => {
            Some(Budgets { others: vec![smaller, smaller * 2], has_own: true })
        }
        Kind::Neural | Kind::Ptm | Kind::PcaRf | Kind::Pca | Kind::Lpca if is_limited => {
            Some(Budgets { others: vec![smaller / BUDGET_STEP, smaller], has_own: true })
        }
        Kind::Neural => Some(Budgets { others: vec![smaller, bytes * BUDGET_STEP], has_own: true }),
        // Without a budget, these keep a fixed number of terms and round them finely.
        Kind::Ptm | Kind::PcaRf | Kind::Pca | Kind::Lpca => {
            Some(Budgets { others: vec![smaller, bytes, bytes * BUDGET_STEP], has_own: false })
        }
        Kind::Lm | Kind::Plm | Kind::Car2d | Kind::Car3d | Kind::Gmrf | Kind::PlmMrf | Kind::Pbr => None,
    }
}

/// The points around `own`, which `plan` gave, from the smallest up. A budget that the model cannot meet has none.
pub fn trace(
    plan: &FitPlan,
    own: CurvePoint,
    images: &Stream,
    memory: Memory,
    progress: &Progress,
) -> Result<Vec<CurvePoint>> {
    let Some(Budgets { others, has_own }) = budgets(plan, own.bytes) else { return Ok(Vec::new()) };
    let mut points = if has_own { vec![own] } else { Vec::new() };
    for budget in others {
        let plan =
            FitPlan { max_bytes: Some(budget), model: plan.model.clone().without_psnr(), ..plan.clone() };
        // Warnings would be of budgets that the user never set.
        match plan.fit_stream(images, memory, None, &progress.without_warnings()) {
            Ok((model, score)) => {
                points.extend(score.psnr.map(|psnr| CurvePoint { bytes: model.bytes(), psnr }))
            }
            Err(Error::Invalid(_)) => {}
            Err(other) => return Err(other),
        }
    }
    points.sort_by_key(|point| point.bytes);
    points.dedup_by_key(|point| point.bytes);
    Ok(points)
}
