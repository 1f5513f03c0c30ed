//! Markov random field materials, after chapters 6 and 7 of Filip's thesis; see `docs/random-fields.md`.

mod analysis;
pub(super) mod field;
mod parameters;
mod segmentation;
mod structure;
mod surface;

use std::sync::Arc;

pub use self::analysis::fit;
pub use self::field::FieldKind;
use self::field::Plan;
pub use self::parameters::MAX_SUBSPACES;
use self::parameters::Parameters;
use self::surface::Surface;
use super::Model;
use crate::Result;
use crate::btf::{Domain, Layout};
use crate::material::appearance::Synthesis;
use crate::store::Container;

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    Ok(Arc::new(Surface::new(
        Arc::new(Parameters::read(file, domain)?),
        Synthesis { size: [512, 512], seed: 0 },
    )?))
}

/// Fills in the defaults of the settings that all random fields take.
pub(super) fn plan(
    layout: Layout,
    kind: FieldKind,
    levels: &mut Option<usize>,
    neighbours: &mut Option<usize>,
) -> Plan {
    Plan {
        kind,
        levels: *levels.get_or_insert(field::levels_for([layout.width, layout.rows()])),
        neighbours: *neighbours.get_or_insert(8),
    }
}
