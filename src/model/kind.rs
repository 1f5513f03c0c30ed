//! The kinds of model. The commands, the viewer and the conformance tests find them all here.

use std::fmt::{self, Display, Formatter};

use super::lafortune::{self, Variant};
use super::linear::{self, Grouping};
use super::{Model, gm, mrf, neural, pbr};
use crate::Result;
use crate::btf::Domain;
use crate::error::bail;
use crate::store::Container;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Neural,
    Gm,
    Lm,
    LmC,
    Plm,
    PlmC,
    Ptm,
    PcaRf,
    Pca,
    Lpca,
    Car2d,
    Car3d,
    Gmrf,
    PlmMrf,
    Pbr,
}

impl Kind {
    /// Every kind, in the order in which they are listed to users.
    pub const ALL: [Self; 15] = [
        Self::Neural,
        Self::Gm,
        Self::Lm,
        Self::LmC,
        Self::Plm,
        Self::PlmC,
        Self::Ptm,
        Self::PcaRf,
        Self::Pca,
        Self::Lpca,
        Self::Car2d,
        Self::Car3d,
        Self::Gmrf,
        Self::PlmMrf,
        Self::Pbr,
    ];

    pub fn named(name: &str) -> Result<Self> {
        match Self::ALL.into_iter().find(|kind| kind.name() == name) {
            Some(kind) => Ok(kind),
            None => bail!(
                "this Roughcast has no model {name:?}; it knows {}",
                Self::ALL.map(Self::name).join(", ")
            ),
        }
    }

    /// Its name, as users type it and as files record it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Neural => "neural",
            Self::Gm => "gm",
            Self::Lm => "lm",
            Self::LmC => "lm-c",
            Self::Plm => "plm",
            Self::PlmC => "plm-c",
            Self::Ptm => "ptm",
            Self::PcaRf => "pca-rf",
            Self::Pca => "pca",
            Self::Lpca => "lpca",
            Self::Car2d => "car2d",
            Self::Car3d => "car3d",
            Self::Gmrf => "gmrf",
            Self::PlmMrf => "plm-mrf",
            Self::Pbr => "pbr",
        }
    }

    /// A line that helps a user to choose among the kinds.
    pub fn summary(self) -> &'static str {
        match self {
            Self::Neural => {
                "latent planes, a small network and low-rank terms: the most faithful for its size"
            }
            Self::Pbr => {
                "colour, normal, roughness, metalness and height maps: what engines have, and the baseline"
            }
            Self::Gm => "Gaussian mixture: tens of kilobytes, smooth, best on small tiles",
            Self::Lm => "a Lafortune lobe for each view, texel and channel",
            Self::LmC => "lm with clustered lobes: plm-c without its mappings",
            Self::Plm => "lm with a polynomial mapping for each image",
            Self::PlmC => "plm with clustered lobes: a third of the size, and nearly as good",
            Self::Ptm => "polynomial texture maps: a biquadratic in the light for each view and texel",
            Self::PcaRf => "principal components of each view's reflectance field",
            Self::Pca => "principal components of the whole BTF: quick to fit, and strong for its size",
            Self::Lpca => "local PCA: principal components of each cluster of texels",
            Self::Car2d => "causal autoregressive fields over relief: any size, never repeating",
            Self::Car3d => "car2d with the three colour channels modelled together",
            Self::Gmrf => "Gauss-Markov fields over relief, synthesised by Fourier transform",
            Self::PlmMrf => "Lafortune lobes synthesised by random fields: any size, for irregular materials",
        }
    }

    /// The model that the tensors of a file of this kind hold.
    pub(super) fn read(self, file: &Container, domain: Domain) -> Result<Model> {
        match self {
            Self::Neural => neural::read(file, domain),
            Self::Pbr => pbr::read(file, domain),
            Self::Gm => gm::read(file, domain),
            Self::Lm => lafortune::read(file, domain, Variant::Plain),
            Self::LmC => lafortune::read(file, domain, Variant::PlainClustered),
            Self::Plm => lafortune::read(file, domain, Variant::Mapped),
            Self::PlmC => lafortune::read(file, domain, Variant::Clustered),
            Self::Ptm => linear::read_ptm(file, domain),
            Self::PcaRf => linear::read(file, domain, Grouping::Views),
            Self::Pca => linear::read(file, domain, Grouping::Whole),
            Self::Lpca => linear::read(file, domain, Grouping::Clusters),
            Self::Car2d | Self::Car3d | Self::Gmrf => mrf::read(file, domain),
            Self::PlmMrf => lafortune::read_synthetic(file, domain),
        }
    }
}

impl Display for Kind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The names of the kinds of model, as [`Material::kind`](crate::Material::kind) gives them.
pub fn model_kinds() -> impl Iterator<Item = &'static str> {
    Kind::ALL.into_iter().map(Kind::name)
}
