//! What to fit, and how. In every type here, `None` leaves the choice to the model.

use serde::Serialize;

use super::{CountBy, Estimator, FieldKind, Kind, ReliefKind};
use crate::Direction;

/// A model, and the settings that every fit takes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct FitPlan {
    /// The same seed gives the same file on the same machine.
    pub seed: u64,
    /// The most that the file may take.
    pub max_bytes: Option<u64>,
    /// Leaves whole views and lights out of the fit, this fraction of the pairs in all, and scores on them.
    pub hold_out: Option<f64>,
    /// The kind of model, with its own settings.
    #[serde(flatten)]
    pub model: ModelSettings,
}

impl FitPlan {
    /// A plan with a seed of zero, no limit on the bytes, and nothing held out.
    pub fn new(model: ModelSettings) -> Self {
        Self { seed: 0, max_bytes: None, hold_out: None, model }
    }
}

/// A kind of model with its settings.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum ModelSettings {
    /// Latent planes, a small network and low-rank terms.
    Neural(NeuralSettings),
    /// A Gaussian mixture.
    Gm(GmSettings),
    /// A Lafortune lobe for each view, texel and channel.
    Lm,
    /// Lafortune lobes with a polynomial mapping for each image.
    Plm(PlmSettings),
    /// Clustered Lafortune lobes with a polynomial mapping for each image.
    PlmC(PlmCSettings),
    /// Polynomial texture maps.
    Ptm(PtmSettings),
    /// Principal components of each view's reflectance field.
    PcaRf(PcaSettings),
    /// Principal components of the whole BTF.
    Pca(PcaSettings),
    /// Principal components of each cluster of texels.
    Lpca(LpcaSettings),
    /// A causal autoregressive field for each principal channel, over relief.
    Car2d(RandomFieldSettings),
    /// One causal autoregressive field for all three channels, over relief.
    Car3d(RandomFieldSettings),
    /// Gauss-Markov fields over relief.
    Gmrf(RandomFieldSettings),
    /// Lafortune lobes that are synthesised by random fields.
    PlmMrf(PlmMrfSettings),
    /// Maps of base colour, normal, roughness, metalness and height.
    Pbr,
    /// Clustered Lafortune lobes.
    LmC(LmCSettings),
}

impl ModelSettings {
    /// The settings of a kind, with every choice left to the model.
    pub(crate) fn of(kind: Kind) -> Self {
        match kind {
            Kind::Neural => Self::Neural(Default::default()),
            Kind::Gm => Self::Gm(Default::default()),
            Kind::Lm => Self::Lm,
            Kind::LmC => Self::LmC(Default::default()),
            Kind::Pbr => Self::Pbr,
            Kind::Plm => Self::Plm(Default::default()),
            Kind::PlmC => Self::PlmC(Default::default()),
            Kind::Ptm => Self::Ptm(Default::default()),
            Kind::PcaRf => Self::PcaRf(Default::default()),
            Kind::Pca => Self::Pca(Default::default()),
            Kind::Lpca => Self::Lpca(Default::default()),
            Kind::Car2d => Self::Car2d(Default::default()),
            Kind::Car3d => Self::Car3d(Default::default()),
            Kind::Gmrf => Self::Gmrf(Default::default()),
            Kind::PlmMrf => Self::PlmMrf(Default::default()),
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Neural(_) => Kind::Neural,
            Self::Gm(_) => Kind::Gm,
            Self::Lm => Kind::Lm,
            Self::LmC(_) => Kind::LmC,
            Self::Pbr => Kind::Pbr,
            Self::Plm(_) => Kind::Plm,
            Self::PlmC(_) => Kind::PlmC,
            Self::Ptm(_) => Kind::Ptm,
            Self::PcaRf(_) => Kind::PcaRf,
            Self::Pca(_) => Kind::Pca,
            Self::Lpca(_) => Kind::Lpca,
            Self::Car2d(_) => Kind::Car2d,
            Self::Car3d(_) => Kind::Car3d,
            Self::Gmrf(_) => Kind::Gmrf,
            Self::PlmMrf(_) => Kind::PlmMrf,
        }
    }

    /// The PSNR that is asked for, of the models that can aim at one.
    pub(super) fn psnr(&self) -> Option<f64> {
        match self {
            Self::Neural(settings) => settings.psnr,
            Self::Ptm(settings) => settings.psnr,
            Self::PcaRf(settings) | Self::Pca(settings) => settings.psnr,
            Self::Lpca(settings) => settings.psnr,
            _ => None,
        }
    }

    pub(crate) fn without_psnr(mut self) -> Self {
        match &mut self {
            Self::Neural(settings) => settings.psnr = None,
            Self::Ptm(settings) => settings.psnr = None,
            Self::PcaRf(settings) | Self::Pca(settings) => settings.psnr = None,
            Self::Lpca(settings) => settings.psnr = None,
            _ => {}
        }
        self
    }
}

/// The settings of [`ModelSettings::Neural`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct NeuralSettings {
    /// Asks for the least file that reaches this PSNR, in dB.
    pub psnr: Option<f64>,
    /// Steps of training; by default 3,000 to 30,000, by the size of the data.
    pub steps: Option<usize>,
    /// Fits for about this long, or until `steps`. The file then differs from run to run.
    pub seconds: Option<f64>,
    /// The longest that a frame may take, as a multiple of one of the raw images, by a fixed estimate;
    /// by default 8.
    pub max_cost: Option<f64>,
    /// Keeps a network even where terms alone do better, so that tests and `doctor` can have one on any data.
    #[serde(skip)]
    pub(crate) always_network: bool,
}

/// The settings of [`ModelSettings::Gm`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct GmSettings {
    /// The number of Gaussians; by default 600.
    pub components: Option<usize>,
    /// The most iterations of EM; by default 10, or 40 with `no_refine`.
    pub iterations: Option<usize>,
    /// EM stops once the mean log-likelihood gains less than this; by default 0.001.
    pub epsilon: Option<f64>,
    /// Steps of refinement; by default 3,500.
    pub steps: Option<usize>,
    /// Stops after EM, as the paper does.
    pub no_refine: bool,
}

/// The settings of [`ModelSettings::LmC`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LmCSettings {
    /// See [`PlmCSettings::clusters`].
    pub clusters: Option<usize>,
    /// See [`PlmCSettings::subset`].
    pub subset: Option<usize>,
}

/// The settings of [`ModelSettings::Plm`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct PlmSettings {
    /// Fits the mapping by matching histograms, which keeps more contrast but errs more.
    pub match_histograms: bool,
}

/// The settings of [`ModelSettings::PlmC`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct PlmCSettings {
    /// Lobes for each view and channel; by default 256.
    pub clusters: Option<usize>,
    /// The lights that clustering starts from; by default 16.
    pub subset: Option<usize>,
    /// See [`PlmSettings::match_histograms`].
    pub match_histograms: bool,
}

/// The settings of [`ModelSettings::Ptm`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct PtmSettings {
    /// Asks for the least file that reaches this PSNR, in dB.
    pub psnr: Option<f64>,
}

/// The settings of [`ModelSettings::Pca`] and [`ModelSettings::PcaRf`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct PcaSettings {
    /// Asks for the least file that reaches this PSNR, in dB.
    pub psnr: Option<f64>,
    /// The number of terms; by default 16 for the whole BTF and 8 for a view, or under a
    /// budget as many as pay.
    pub components: Option<usize>,
}

/// The settings of [`ModelSettings::Lpca`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LpcaSettings {
    /// Asks for the least file that reaches this PSNR, in dB.
    pub psnr: Option<f64>,
    /// Terms for each cluster; by default 8, or under a budget as many as pay.
    pub components: Option<usize>,
    /// Groups of texels; by default one for every 256 texels, from 2 to 32.
    pub clusters: Option<usize>,
}

/// The settings of [`ModelSettings::Car2d`], [`ModelSettings::Car3d`] and [`ModelSettings::Gmrf`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct RandomFieldSettings {
    /// Groups of images that share a field; by default found from the eigenvalues, and at most 20.
    pub subspaces: Option<usize>,
    /// Levels of the pyramid; by default down to about 16 texels.
    pub levels: Option<usize>,
    /// The most neighbours that are chosen; by default 8.
    pub neighbours: Option<usize>,
    /// What the number of subspaces is found from; by default [`CountBy::Texels`].
    pub count_by: Option<CountBy>,
    /// How an autoregression is estimated; by default [`Estimator::LeastSquares`].
    pub estimator: Option<Estimator>,
    /// How the relief is enlarged; by default it is tiled if the material has a regular pattern, and else synthesised.
    pub relief: Option<ReliefKind>,
    /// Random fields alone, with no relief.
    pub no_relief: bool,
    /// Where the light of a single photograph was; by default at the top left.
    pub photo_light: Option<Direction>,
    /// Darkens a single photograph with the light's cosine, rather than keep its brightness down to 60°.
    pub lambertian: bool,
}

/// The settings of [`ModelSettings::PlmMrf`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct PlmMrfSettings {
    /// See [`RandomFieldSettings::levels`].
    pub levels: Option<usize>,
    /// See [`RandomFieldSettings::neighbours`].
    pub neighbours: Option<usize>,
    /// The kind of random field; by default [`FieldKind::Car2d`].
    pub field: Option<FieldKind>,
    /// See [`RandomFieldSettings::estimator`].
    pub estimator: Option<Estimator>,
}
