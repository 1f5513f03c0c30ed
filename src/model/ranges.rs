//! The values that each setting of a fit may have, whatever the data.

use std::ops::RangeInclusive;

use super::settings::{FitPlan, LmCSettings, ModelSettings, PlmCSettings};
use super::{gm, lafortune, linear, mrf};
use crate::Error;
use crate::error::Setting;

/// A setting whose value is not allowed.
#[derive(Debug)]
pub struct OutOfRange {
    pub(crate) setting: Setting,
    /// The values that are allowed, in the words that follow "must be".
    allowed: String,
}

impl From<OutOfRange> for Error {
    fn from(OutOfRange { setting, allowed }: OutOfRange) -> Self {
        Self::Invalid(format!("{setting} must be {allowed}"))
    }
}

type Checked = Result<(), OutOfRange>;

impl FitPlan {
    /// Finds the first setting that is out of range.
    pub(crate) fn check(&self) -> Checked {
        check_number("hold_out", self.hold_out, |fraction| (0.0..=0.9).contains(&fraction), "from 0 to 0.9")?;
        check_number("psnr", self.model.psnr(), |db| db > 0.0 && db <= 100.0, "above 0 and at most 100")?;
        match &self.model {
            ModelSettings::Neural(settings) => {
                check_number("max_cost", settings.max_cost, |cost| cost > 0.0, "finite and above zero")?;
                check_number("seconds", settings.seconds, |seconds| seconds > 0.0, "above zero")
            }
            ModelSettings::Gm(settings) => {
                check_count("components", settings.components, 1..=gm::MAX_COMPONENTS)?;
                check_number("epsilon", settings.epsilon, |epsilon| epsilon >= 0.0, "zero or more")
            }
            ModelSettings::Lm | ModelSettings::Pbr | ModelSettings::Plm(_) | ModelSettings::Ptm(_) => Ok(()),
            &ModelSettings::LmC(LmCSettings { clusters, subset })
            | &ModelSettings::PlmC(PlmCSettings { clusters, subset, .. }) => {
                check_count("clusters", clusters, 1..=lafortune::MAX_CLUSTERS)?;
                check_count("subset", subset, 1..=usize::MAX)
            }
            ModelSettings::PcaRf(settings) | ModelSettings::Pca(settings) => {
                check_count("components", settings.components, 1..=linear::MAX_TERMS)
            }
            ModelSettings::Lpca(settings) => {
                check_count("components", settings.components, 1..=linear::MAX_TERMS)?;
                check_count("clusters", settings.clusters, 1..=linear::MAX_CLUSTERS)
            }
            ModelSettings::Car2d(settings)
            | ModelSettings::Car3d(settings)
            | ModelSettings::Gmrf(settings) => {
                check_count("subspaces", settings.subspaces, 1..=mrf::MAX_SUBSPACES)?;
                check_random_field(settings.levels, settings.neighbours)
            }
            ModelSettings::PlmMrf(settings) => check_random_field(settings.levels, settings.neighbours),
        }
    }
}

fn check_random_field(levels: Option<usize>, neighbours: Option<usize>) -> Checked {
    check_count("levels", levels, 1..=mrf::field::MAX_LEVELS)?;
    check_count("neighbours", neighbours, 0..=mrf::field::MAX_NEIGHBOURS)
}

fn check_count(name: &'static str, value: Option<usize>, range: RangeInclusive<usize>) -> Checked {
    if value.is_none_or(|value| range.contains(&value)) {
        return Ok(());
    }
    let allowed = match range.into_inner() {
        (least, usize::MAX) => format!("at least {least}"),
        (least, most) => format!("from {least} to {most}"),
    };
    Err(OutOfRange { setting: Setting(name), allowed })
}

/// Checks that a value is finite and allowed. `allowed` says in words what `is_allowed` tests.
fn check_number(
    name: &'static str,
    value: Option<f64>,
    is_allowed: fn(f64) -> bool,
    allowed: &str,
) -> Checked {
    match value {
        Some(value) if !(value.is_finite() && is_allowed(value)) => {
            Err(OutOfRange { setting: Setting(name), allowed: allowed.into() })
        }
        _ => Ok(()),
    }
}
