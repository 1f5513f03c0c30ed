//! The settings of a fit. One struct gives the command-line flags and the record in the file.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Family, FieldKind};
use crate::error::ensure;
use crate::{Direction, Result};

/// The settings that every kind of model takes.
const COMMON: &[&str] = &["seed", "max-bytes", "hold-out"];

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
    /// gm: Gaussians (default 600). pca (16), pca-rf (8), lpca (8): terms; with --max-bytes or --psnr, as many as pay
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub components: Option<usize>,
    /// gm: the most iterations of EM (default 10, or 40 with --no-refine)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub iterations: Option<usize>,
    /// gm: stop EM once the mean log-likelihood gains less than this (default 0.001)
    #[arg(long, value_name = "E", help_heading = "Model options")]
    pub epsilon: Option<f64>,
    /// neural: steps of training (default 3000 to 30000, by the size of the data). gm: steps of refinement (default 3500)
    #[arg(long, value_name = "N", help_heading = "Model options", conflicts_with = "no_refine")]
    pub steps: Option<usize>,
    /// neural: fit for about this long, or until --steps; the file then differs from run to run
    #[arg(long, value_name = "S", help_heading = "Model options")]
    pub seconds: Option<f64>,
    /// neural: the longest that a frame may take, as a multiple of one of the raw images, by a fixed estimate (default 8)
    #[arg(long, value_name = "F", help_heading = "Model options")]
    pub max_cost: Option<f64>,
    /// gm: stop after EM, as the paper does
    #[arg(long, help_heading = "Model options")]
    pub no_refine: bool,
    /// plm-c: lobes for each view and channel (default 256). lpca: groups of texels (default one for
    /// every 256 texels, from 2 to 32)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub clusters: Option<usize>,
    /// plm-c: the lights that clustering starts from (default 16)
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
    /// car2d, car3d, gmrf: random fields alone, with no tiled relief
    #[arg(long, help_heading = "Model options")]
    pub no_relief: bool,
    /// car2d, car3d, gmrf: where the light of a single photograph was (default 45,135: the top left)
    #[arg(long, value_name = "THETA,PHI", help_heading = "Model options")]
    pub photo_light: Option<Direction>,
    /// car2d, car3d, gmrf: darken a single photograph with the light's cosine, rather than keep its brightness down to 60°
    #[arg(long, help_heading = "Model options")]
    pub lambertian: bool,
    /// plm-mrf: the kind of random field (default car2d)
    #[arg(long, value_name = "KIND", help_heading = "Model options")]
    pub field: Option<FieldKind>,
    /// Keeps a network even where terms alone do better, so that tests can have one on any data.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) always_network: bool,
}

impl FitSettings {
    /// The settings that are set, by the names of their flags.
    pub(crate) fn given(&self) -> Map<String, Value> {
        let Ok(Value::Object(mut all)) = serde_json::to_value(self) else { return Map::new() };
        all.retain(|_, value| !matches!(value, Value::Null | Value::Bool(false)));
        all
    }

    /// Those of the settings that `family` takes.
    pub(crate) fn only_for(&self, family: &Family) -> Self {
        let mut given = self.given();
        given.retain(|name, _| takes(family, name));
        serde_json::from_value(given.into()).unwrap_or_default()
    }

    /// Refuses settings that all of `families` would ignore, and values that no model can use.
    pub(crate) fn check(&self, families: &[&Family]) -> Result<()> {
        for name in self.given().keys() {
            let kinds = || families.iter().map(|family| family.kind).collect::<Vec<_>>().join(" or ");
            ensure!(
                families.iter().any(|family| takes(family, name)),
                "--{name} does not apply to {}",
                kinds()
            );
        }
        for (name, count) in
            [("components", self.components), ("clusters", self.clusters), ("subset", self.subset)]
        {
            ensure!(count != Some(0), "--{name} must be at least 1");
        }
        ensure!(self.hold_out.is_none_or(|f| (0.0..=0.9).contains(&f)), "--hold-out must be from 0 to 0.9");
        ensure!(self.psnr.is_none_or(|db| db > 0.0 && db <= 100.0), "--psnr must be above 0 and at most 100");
        ensure!(
            self.max_cost.is_none_or(|f| f > 0.0 && f.is_finite()),
            "--max-cost must be finite and above zero"
        );
        ensure!(self.seconds.is_none_or(|s| s > 0.0 && s.is_finite()), "--seconds must be above zero");
        ensure!(self.epsilon.is_none_or(|e| e >= 0.0 && e.is_finite()), "--epsilon must be zero or more");
        Ok(())
    }
}

fn takes(family: &Family, name: &str) -> bool {
    COMMON.contains(&name) || family.options.contains(&name)
}
