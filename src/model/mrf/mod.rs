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

const DEFAULT_SYNTHESIS: Synthesis = Synthesis { size: [512, 512], seed: 0 };
const DEFAULT_NEIGHBOURS: usize = 8;

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let parameters = Arc::new(Parameters::read(file, domain)?);
    Ok(Arc::new(Surface::new(parameters, DEFAULT_SYNTHESIS)?))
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
        neighbours: *neighbours.get_or_insert(DEFAULT_NEIGHBOURS),
    }
}
