//! Models that are linear in their texels' coefficients; see `docs/linear-models.md`.

mod clustering;
mod decompose;
mod factors;
mod file;
mod ptm;
mod ptm_fit;
pub(super) mod quantise;
mod upload;

pub use self::decompose::{fit_clusters, fit_views, fit_whole};
pub use self::factors::{Grouping, MAX_CLUSTERS, MAX_TERMS};
pub use self::file::read;
pub use self::ptm::read as read_ptm;
pub use self::ptm_fit::fit as fit_ptm;
