//! The flags of `fit` and `compare`: one flat front for the settings of every model.

use std::mem;

use serde::{Deserialize, Serialize};

use crate::error::{Setting, bail};
use crate::model::Kind;
use crate::model::settings::{
    FitPlan, GmSettings, LmCSettings, LpcaSettings, ModelSettings, NeuralSettings, PcaSettings, PlmCSettings,
    PlmMrfSettings, PlmSettings, PtmSettings, RandomFieldSettings,
};
use crate::{CountBy, Direction, Estimator, FieldKind, ReliefKind, Result};

/// How to fit. `None` leaves the choice to the model; a setting that the model lacks is an error.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, clap::Args)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct FitSettings {
    /// The same seed gives the same file on the same machine
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Keep the file within this many bytes
    #[arg(long, value_name = "N")]
    pub max_bytes: Option<u64>,
    /// neural, ptm, pca-rf, pca, lpca: the least file that reaches this PSNR
    #[arg(long, value_name = "DB")]
    pub psnr: Option<f64>,
    /// Leave whole views and lights out of the fit, this fraction of the pairs in all, and score on them
    #[arg(long, value_name = "FRACTION")]
    pub hold_out: Option<f64>,
    /// gm: Gaussians (default 600). pca (16), pca-rf (8), lpca (8): terms;
    /// with --max-bytes or --psnr, as many as pay
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub components: Option<usize>,
    /// gm: the most iterations of EM (default 10, or 40 with --no-refine)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub iterations: Option<usize>,
    /// gm: stop EM once the mean log-likelihood gains less than this (default 0.001)
    #[arg(long, value_name = "E", help_heading = "Model options")]
    pub epsilon: Option<f64>,
    /// neural: steps of training (default 3000 to 30000, by the size of the data).
    /// gm: steps of refinement (default 3500)
    #[arg(long, value_name = "N", help_heading = "Model options", conflicts_with = "no_refine")]
    pub steps: Option<usize>,
    /// neural: fit for about this long, or until --steps; the file then differs from run to run
    #[arg(long, value_name = "S", help_heading = "Model options")]
    pub seconds: Option<f64>,
    /// neural: the longest that a frame may take, as a multiple of one of the raw images,
    /// by a fixed estimate (default 8)
    #[arg(long, value_name = "F", help_heading = "Model options")]
    pub max_cost: Option<f64>,
    /// gm: stop after EM, as the paper does
    #[arg(long, help_heading = "Model options")]
    pub no_refine: bool,
    /// lm-c, plm-c: lobes for each view and channel (default 256). lpca: groups of texels (default one for
    /// every 256 texels, from 2 to 32)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub clusters: Option<usize>,
    /// lm-c, plm-c: the lights that clustering starts from (default 16)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub subset: Option<usize>,
    /// plm, plm-c: fit the mapping by matching histograms, which keeps more contrast but errs more
    #[arg(long, help_heading = "Model options")]
    pub match_histograms: bool,
    /// car2d, car3d, gmrf: groups of images that share a field (default: from the eigenvalues, at most 20)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub subspaces: Option<usize>,
    /// car2d, car3d, gmrf, plm-mrf: levels of the pyramid (default: down to about 16 texels)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub levels: Option<usize>,
    /// car2d, car3d, gmrf, plm-mrf: the most neighbours that are chosen (default 8)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub neighbours: Option<usize>,
    /// car2d, car3d, gmrf: what the number of subspaces is found from (default texels)
    #[arg(long, value_name = "WHAT", help_heading = "Model options", conflicts_with = "subspaces")]
    pub count_by: Option<CountBy>,
    /// car2d, car3d, plm-mrf: how the autoregression is estimated (default least-squares)
    #[arg(long, value_name = "NAME", help_heading = "Model options")]
    pub estimator: Option<Estimator>,
    /// car2d, car3d, gmrf: how the relief is enlarged (default: tiled for a regular pattern, else synthesised)
    #[arg(long, value_name = "HOW", help_heading = "Model options", conflicts_with = "no_relief")]
    pub relief: Option<ReliefKind>,
    /// car2d, car3d, gmrf: random fields alone, with no relief
    #[arg(long, help_heading = "Model options")]
    pub no_relief: bool,
    /// car2d, car3d, gmrf: where the light of a single photograph was (default 45,135: the top left)
    #[arg(long, value_name = "THETA,PHI", help_heading = "Model options")]
    pub photo_light: Option<Direction>,
    /// car2d, car3d, gmrf: darken a single photograph with the light's cosine, rather than keep its
    /// brightness down to 60°
    #[arg(long, help_heading = "Model options")]
    pub lambertian: bool,
    /// plm-mrf: the kind of random field (default car2d)
    #[arg(long, value_name = "KIND", help_heading = "Model options")]
    pub field: Option<FieldKind>,
}

impl FitSettings {
    /// A plan for each kind, from the flags that apply to it.
    ///
    /// A flag that applies to none of them is an error. So is one that is out of range for all that it
    /// applies to; if it suits some, the others refuse it when they are fitted.
    pub(crate) fn plans(&self, kinds: &[Kind]) -> Result<Vec<FitPlan>> {
        let mut unused = self.clone();
        for &kind in kinds {
            unused.take_for(kind);
        }
        if let Some(flag) = unused.model_flags().next() {
            let names: Vec<&str> = kinds.iter().map(|kind| kind.name()).collect();
            bail!("{flag} does not apply to {}", names.join(" or "));
        }

        let plans: Vec<FitPlan> = kinds.iter().map(|&kind| self.plan(kind)).collect();
        for fault in plans.iter().filter_map(|plan| plan.check().err()) {
            let suits =
                |plan: &FitPlan| self.applies(fault.setting, plan.model.kind()) && plan.check().is_ok();
            if !plans.iter().any(suits) {
                return Err(fault.into());
            }
        }
        Ok(plans)
    }

    /// The plan that the flags that apply to `kind` make, unchecked.
    pub(crate) fn plan(&self, kind: Kind) -> FitPlan {
        FitPlan {
            seed: self.seed,
            max_bytes: self.max_bytes,
            hold_out: self.hold_out,
            model: self.clone().take_for(kind),
        }
    }

    /// Whether a flag that is given applies to `kind`.
    fn applies(&self, flag: Setting, kind: Kind) -> bool {
        let mut unused = self.clone();
        unused.take_for(kind);
        unused.model_flags().all(|left| left != flag)
    }

    /// Moves out the flags that apply to `kind`.
    fn take_for(&mut self, kind: Kind) -> ModelSettings {
        match kind {
            Kind::Neural => ModelSettings::Neural(NeuralSettings {
                psnr: self.psnr.take(),
                steps: self.steps.take(),
                seconds: self.seconds.take(),
                max_cost: self.max_cost.take(),
                always_network: false,
            }),
            Kind::Gm => ModelSettings::Gm(GmSettings {
                components: self.components.take(),
                iterations: self.iterations.take(),
                epsilon: self.epsilon.take(),
                steps: self.steps.take(),
                no_refine: mem::take(&mut self.no_refine),
            }),
            Kind::Lm => ModelSettings::Lm,
            Kind::LmC => {
                ModelSettings::LmC(LmCSettings { clusters: self.clusters.take(), subset: self.subset.take() })
            }
            Kind::Pbr => ModelSettings::Pbr,
            Kind::Plm => {
                ModelSettings::Plm(PlmSettings { match_histograms: mem::take(&mut self.match_histograms) })
            }
            Kind::PlmC => ModelSettings::PlmC(PlmCSettings {
                clusters: self.clusters.take(),
                subset: self.subset.take(),
                match_histograms: mem::take(&mut self.match_histograms),
            }),
            Kind::Ptm => ModelSettings::Ptm(PtmSettings { psnr: self.psnr.take() }),
            Kind::PcaRf => ModelSettings::PcaRf(self.take_for_pca()),
            Kind::Pca => ModelSettings::Pca(self.take_for_pca()),
            Kind::Lpca => ModelSettings::Lpca(LpcaSettings {
                psnr: self.psnr.take(),
                components: self.components.take(),
                clusters: self.clusters.take(),
            }),
            Kind::Car2d => ModelSettings::Car2d(self.take_for_autoregressions()),
            Kind::Car3d => ModelSettings::Car3d(self.take_for_autoregressions()),
            Kind::Gmrf => ModelSettings::Gmrf(self.take_for_random_fields()),
            Kind::PlmMrf => ModelSettings::PlmMrf(PlmMrfSettings {
                levels: self.levels.take(),
                neighbours: self.neighbours.take(),
                field: self.field.take(),
                estimator: self.estimator.take(),
            }),
        }
    }

    fn take_for_pca(&mut self) -> PcaSettings {
        PcaSettings { psnr: self.psnr.take(), components: self.components.take() }
    }

    fn take_for_autoregressions(&mut self) -> RandomFieldSettings {
        RandomFieldSettings { estimator: self.estimator.take(), ..self.take_for_random_fields() }
    }

    fn take_for_random_fields(&mut self) -> RandomFieldSettings {
        RandomFieldSettings {
            subspaces: self.subspaces.take(),
            levels: self.levels.take(),
            neighbours: self.neighbours.take(),
            count_by: self.count_by.take(),
            estimator: None,
            relief: self.relief.take(),
            no_relief: mem::take(&mut self.no_relief),
            photo_light: self.photo_light.take(),
            lambertian: mem::take(&mut self.lambertian),
        }
    }

    /// The flags that are given, of those that only some models take.
    fn model_flags(&self) -> impl Iterator<Item = Setting> {
        let flags = [
            ("psnr", self.psnr.is_some()),
            ("components", self.components.is_some()),
            ("iterations", self.iterations.is_some()),
            ("epsilon", self.epsilon.is_some()),
            ("steps", self.steps.is_some()),
            ("seconds", self.seconds.is_some()),
            ("max_cost", self.max_cost.is_some()),
            ("no_refine", self.no_refine),
            ("clusters", self.clusters.is_some()),
            ("subset", self.subset.is_some()),
            ("match_histograms", self.match_histograms),
            ("subspaces", self.subspaces.is_some()),
            ("levels", self.levels.is_some()),
            ("neighbours", self.neighbours.is_some()),
            ("count_by", self.count_by.is_some()),
            ("estimator", self.estimator.is_some()),
            ("relief", self.relief.is_some()),
            ("no_relief", self.no_relief),
            ("photo_light", self.photo_light.is_some()),
            ("lambertian", self.lambertian),
            ("field", self.field.is_some()),
        ];
        flags.into_iter().filter(|&(_, is_given)| is_given).map(|(name, _)| Setting(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_must_suit_one_of_the_models() {
        let refusal = |flags: &FitSettings, kinds: &[Kind]| flags.plans(kinds).unwrap_err().to_string();
        let many = FitSettings { components: Some(300), ..FitSettings::default() };
        assert_eq!(refusal(&many, &[Kind::Lm, Kind::Ptm]), "`components` does not apply to lm or ptm");
        assert_eq!(refusal(&many, &[Kind::Lm, Kind::Pca]), "`components` must be from 1 to 256");
        let plans = many.plans(&[Kind::Gm, Kind::Pca]).unwrap();
        assert!(plans[0].check().is_ok() && plans[1].check().is_err());
    }
}
