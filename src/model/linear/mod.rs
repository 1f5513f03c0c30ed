//! Models that are linear in their texels' coefficients; see `docs/linear-models.md`.

mod budget;
mod clustering;
mod decompose;
mod factors;
mod ptm;
pub(super) mod quantise;
mod upload;

use self::factors::Grouping;
use super::Family;

pub const PTM: Family = Family {
    kind: "ptm",
    summary: "polynomial texture maps: a biquadratic in the light for each view and texel",
    options: &[],
    fit: ptm::fit,
    read: ptm::read,
};

pub const PCA_RF: Family = Family {
    kind: "pca-rf",
    summary: "principal components of each view's reflectance field",
    options: &["components"],
    fit: decompose::fit_views,
    read: |file, domain| factors::read(file, domain, Grouping::Views),
};

pub const PCA: Family = Family {
    kind: "pca",
    summary: "principal components of the whole BTF: quick to fit, and strong for its size",
    options: &["components"],
    fit: decompose::fit_whole,
    read: |file, domain| factors::read(file, domain, Grouping::Whole),
};

pub const LPCA: Family = Family {
    kind: "lpca",
    summary: "local PCA: principal components of each cluster of texels",
    options: &["components", "clusters"],
    fit: decompose::fit_clusters,
    read: |file, domain| factors::read(file, domain, Grouping::Clusters),
};
