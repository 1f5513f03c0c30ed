//! The settings of a fit. One struct gives the command-line flags and the record in the file.

use serde::Serialize;
use serde_json::{Map, Value};

use super::Family;
use crate::Result;
use crate::error::ensure;

/// The settings that every kind of model takes.
const COMMON: &[&str] = &["seed", "max-bytes"];

/// How to fit. `None` leaves the choice to the model; a setting that the model lacks is an error.
#[derive(Clone, Debug, Default, PartialEq, Serialize, clap::Args)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct FitSettings {
    /// The same seed gives the same file on the same machine
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Keep the file within this many bytes
    #[arg(long, value_name = "N")]
    pub max_bytes: Option<u64>,
    /// gm: Gaussians (default 600)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub components: Option<usize>,
    /// gm: the most iterations of EM (default 10, or 40 with --no-refine)
    #[arg(long, value_name = "N", help_heading = "Model options")]
    pub iterations: Option<usize>,
    /// gm: stop EM once the mean log-likelihood gains less than this (default 0.001)
    #[arg(long, value_name = "E", help_heading = "Model options")]
    pub epsilon: Option<f64>,
    /// gm: steps of refinement on the prediction error (default 5000)
    #[arg(long, value_name = "N", help_heading = "Model options", conflicts_with = "no_refine")]
    pub steps: Option<usize>,
    /// gm: stop after EM, as the paper does
    #[arg(long, help_heading = "Model options")]
    pub no_refine: bool,
}

impl FitSettings {
    /// The settings that are set, by the names of their flags.
    pub(crate) fn given(&self) -> Map<String, Value> {
        let Ok(Value::Object(mut all)) = serde_json::to_value(self) else { return Map::new() };
        all.retain(|_, value| !matches!(value, Value::Null | Value::Bool(false)));
        all
    }

    /// Refuses settings that `family` would ignore, and values that no model can use.
    pub(crate) fn check(&self, family: &Family) -> Result<()> {
        for name in self.given().keys().map(String::as_str) {
            let known = COMMON.contains(&name) || family.options.contains(&name);
            ensure!(known, "--{name} does not apply to the model {}", family.kind);
        }
        ensure!(self.components != Some(0), "--components must be at least 1");
        ensure!(self.epsilon.is_none_or(|e| e >= 0.0 && e.is_finite()), "--epsilon must be zero or more");
        Ok(())
    }
}
