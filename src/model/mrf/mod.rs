//! Markov random field materials, after chapters 6 and 7 of Filip's thesis; see `docs/random-fields.md`.

mod analysis;
mod components;
mod correlations;
pub(super) mod field;
mod fit;
mod parameters;
mod quilt;
mod segmentation;
mod structure;
mod surface;

use std::sync::Arc;

use self::field::Plan;
pub use self::field::{Estimator, FieldKind};
pub use self::fit::fit;
pub use self::parameters::MAX_SUBSPACES;
use self::parameters::Parameters;
pub use self::segmentation::CountBy;
pub use self::structure::ReliefKind;
use self::surface::Surface;
use super::Model;
use crate::Result;
use crate::btf::{Domain, Layout};
use crate::error::{Setting, ensure};
use crate::material::appearance::Synthesis;
use crate::store::Container;

const DEFAULT_SYNTHESIS: Synthesis = Synthesis { size: [512, 512], seed: 0 };
const DEFAULT_NEIGHBOURS: usize = 8;

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let parameters = Arc::new(Parameters::read(file, domain)?);
    Ok(Arc::new(Surface::new(parameters, DEFAULT_SYNTHESIS)?))
}

/// The plan that the settings which all random fields take make, with their defaults.
pub(super) fn plan(
    layout: Layout,
    kind: FieldKind,
    estimator: Option<Estimator>,
    levels: Option<usize>,
    neighbours: Option<usize>,
) -> Result<Plan> {
    ensure!(
        kind != FieldKind::Gmrf || estimator.is_none(),
        "{} is for autoregressions, and not for a Gauss-Markov field",
        Setting("estimator")
    );
    Ok(Plan {
        kind,
        estimator: estimator.unwrap_or_default(),
        levels: levels.unwrap_or_else(|| field::levels_for([layout.width, layout.rows()])),
        neighbours: neighbours.unwrap_or(DEFAULT_NEIGHBOURS),
    })
}
