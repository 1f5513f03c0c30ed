//! The names and signatures of earlier releases, as thin wrappers over what has replaced them. Nothing else in the
//! library uses them.

use crate::model::Kind;
use crate::{Btf, FitSettings, Material, Progress, Result, Score};

/// Fits the model that is named `kind`, from one flat list of every model's settings; see [`FitPlan::fit`](crate::FitPlan::fit).
pub fn fit(btf: &Btf, kind: &str, settings: &FitSettings, progress: &Progress) -> Result<(Material, Score)> {
    settings.plans(&[Kind::named(kind)?])?[0].fit(btf, progress)
}
