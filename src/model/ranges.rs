//! The values that each setting of a fit may have, whatever the data.

use std::ops::RangeInclusive;

use super::settings::{FitPlan, ModelSettings};
use super::{gm, lafortune, linear, mrf};
use crate::Error;
use crate::error::Setting;

#[derive(Debug)]
pub struct OutOfRange {
    pub(crate) setting: Setting,
    /// What follows "must be".
    allowed: String,
}

impl From<OutOfRange> for Error {
    fn from(OutOfRange { setting, allowed }: OutOfRange) -> Self {
        Self::Invalid(format!("{setting} must be {allowed}"))
    }
}

type Checked = Result<(), OutOfRange>;

impl FitPlan {
    pub(crate) fn check(&self) -> Checked {
        number("hold_out", self.hold_out, |fraction| (0.0..=0.9).contains(&fraction), "from 0 to 0.9")?;
        number("psnr", self.model.psnr(), |db| db > 0.0 && db <= 100.0, "above 0 and at most 100")?;
        match &self.model {
            ModelSettings::Neural(own) => {
                number("max_cost", own.max_cost, |cost| cost > 0.0, "finite and above zero")?;
                number("seconds", own.seconds, |seconds| seconds > 0.0, "above zero")
            }
            ModelSettings::Gm(own) => {
                count("components", own.components, 1..=gm::MAX_COMPONENTS)?;
                number("epsilon", own.epsilon, |epsilon| epsilon >= 0.0, "zero or more")
            }
            ModelSettings::Lm | ModelSettings::Plm(_) | ModelSettings::Ptm(_) => Ok(()),
            ModelSettings::PlmC(own) => {
                count("clusters", own.clusters, 1..=lafortune::MAX_CLUSTERS)?;
                count("subset", own.subset, 1..=usize::MAX)
            }
            ModelSettings::PcaRf(own) | ModelSettings::Pca(own) => {
                count("components", own.components, 1..=linear::MAX_TERMS)
            }
            ModelSettings::Lpca(own) => {
                count("components", own.components, 1..=linear::MAX_TERMS)?;
                count("clusters", own.clusters, 1..=linear::MAX_CLUSTERS)
            }
            ModelSettings::Car2d(own) | ModelSettings::Car3d(own) | ModelSettings::Gmrf(own) => {
                count("subspaces", own.subspaces, 1..=mrf::MAX_SUBSPACES)?;
                fields(own.levels, own.neighbours)
            }
            ModelSettings::PlmMrf(own) => fields(own.levels, own.neighbours),
        }
    }
}

fn fields(levels: Option<usize>, neighbours: Option<usize>) -> Checked {
    count("levels", levels, 1..=mrf::field::MAX_LEVELS)?;
    count("neighbours", neighbours, 0..=mrf::field::MAX_NEIGHBOURS)
}

fn count(name: &'static str, value: Option<usize>, range: RangeInclusive<usize>) -> Checked {
    if value.is_none_or(|value| range.contains(&value)) {
        return Ok(());
    }
    let allowed = match range.into_inner() {
        (least, usize::MAX) => format!("at least {least}"),
        (least, most) => format!("from {least} to {most}"),
    };
    Err(OutOfRange { setting: Setting(name), allowed })
}

fn number(name: &'static str, value: Option<f64>, is_allowed: fn(f64) -> bool, allowed: &str) -> Checked {
    match value {
        Some(value) if !(value.is_finite() && is_allowed(value)) => {
            Err(OutOfRange { setting: Setting(name), allowed: allowed.into() })
        }
        _ => Ok(()),
    }
}
