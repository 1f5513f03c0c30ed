//! Models that are linear in their texels' coefficients; see `docs/linear-models.md`.

mod clustering;
mod decompose;
mod factors;
mod file;
mod ptm;
mod ptm_fit;
pub(super) mod quantise;
mod upload;

use self::factors::Grouping;
use super::Family;

pub const PTM: Family = Family {
    kind: "ptm",
    summary: "polynomial texture maps: a biquadratic in the light for each view and texel",
    options: &["psnr"],
    fit: ptm_fit::fit,
    read: ptm::read,
};

pub const PCA_RF: Family = Family {
    kind: "pca-rf",
    summary: "principal components of each view's reflectance field",
    options: &["psnr", "components"],
    fit: decompose::fit_views,
    read: |file, domain| file::read(file, domain, Grouping::Views),
};

pub const PCA: Family = Family {
    kind: "pca",
    summary: "principal components of the whole BTF: quick to fit, and strong for its size",
    options: &["psnr", "components"],
    fit: decompose::fit_whole,
    read: |file, domain| file::read(file, domain, Grouping::Whole),
};

pub const LPCA: Family = Family {
    kind: "lpca",
    summary: "local PCA: principal components of each cluster of texels",
    options: &["psnr", "components", "clusters"],
    fit: decompose::fit_clusters,
    read: |file, domain| file::read(file, domain, Grouping::Clusters),
};
