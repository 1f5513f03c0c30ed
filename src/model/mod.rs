//! Compact models of a BTF.

mod budget;
mod contrast;
mod fit;
mod gm;
mod hold_out;
mod job;
mod kind;
mod lafortune;
mod linear;
mod mean_brdf;
mod mrf;
mod neural;
mod pbr;
mod ranges;
mod score;
pub(crate) mod settings;
mod terms;

use std::sync::Arc;

pub(crate) use self::fit::read;
pub(crate) use self::gm::speed::{em_rate, refinement_rate};
pub(crate) use self::job::{Job, Watcher};
pub(crate) use self::kind::Kind;
pub use self::kind::model_kinds;
pub use self::mrf::{CountBy, Estimator, FieldKind, ReliefKind};
pub(crate) use self::neural::speed::rate as neural_rate;
pub use self::score::{Score, score};
pub(crate) use self::score::{WHY_NO_PSNR, score_as_fitted_to, score_stream};
use crate::material::appearance::Appearance;

pub(crate) type Model = Arc<dyn Appearance>;

/// Times a kernel: given the units of work in one call of it, returns billions of them a second.
pub(crate) type Timer = fn(usize, &mut dyn FnMut()) -> f64;
