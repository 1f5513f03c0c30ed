//! Compact models of a BTF, and the registry through which everything else finds them.

mod budget;
mod contrast;
mod fit;
mod gm;
mod hold_out;
mod lafortune;
mod linear;
mod mean_brdf;
mod mrf;
mod neural;
mod score;
mod settings;
mod terms;

use std::sync::Arc;

pub use self::fit::fit;
pub(crate) use self::fit::{FitRecord, Job, fit_stream};
pub(crate) use self::gm::speed::{em_rate, refinement_rate};
pub use self::mrf::FieldKind;
pub(crate) use self::neural::speed::rate as neural_rate;
pub use self::score::{Score, score};
pub(crate) use self::score::{WHY_NO_PSNR, score_stream};
pub use self::settings::FitSettings;
use crate::Result;
use crate::btf::Domain;
use crate::error::bail;
use crate::material::appearance::Appearance;
use crate::store::Container;

pub(crate) type Model = Arc<dyn Appearance>;

/// One kind of model.
pub(crate) struct Family {
    /// Its name in `--model` and in files.
    pub kind: &'static str,
    pub summary: &'static str,
    /// The settings that it reads, beyond those that every fit takes.
    pub options: &'static [&'static str],
    pub fit: fn(&mut Job) -> Result<Container>,
    pub read: fn(&Container, Domain) -> Result<Model>,
}

/// Add a model here, and the commands, the viewer and the conformance tests pick it up.
pub(crate) const FAMILIES: &[Family] = &[
    neural::FAMILY,
    gm::FAMILY,
    lafortune::LM,
    lafortune::PLM,
    lafortune::PLM_C,
    linear::PTM,
    linear::PCA_RF,
    linear::PCA,
    linear::LPCA,
    mrf::CAR2D,
    mrf::CAR3D,
    mrf::GMRF,
    lafortune::PLM_MRF,
];

/// The kinds that [`fit`] accepts.
pub fn model_kinds() -> impl Iterator<Item = &'static str> {
    FAMILIES.iter().map(|family| family.kind)
}

pub(crate) fn family(kind: &str) -> Result<&'static Family> {
    match FAMILIES.iter().find(|family| family.kind == kind) {
        Some(family) => Ok(family),
        None => bail!(
            "this Roughcast has no model {kind:?}; it knows {}",
            model_kinds().collect::<Vec<_>>().join(", ")
        ),
    }
}
