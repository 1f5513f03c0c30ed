//! How an atlas tree is built. One struct gives the flags and the record in the file.

use super::tolerance::Metric;
use crate::Result;
use crate::error::{Setting, ensure};

const BYTES_PER_MEGABYTE: f64 = 1e6;

/// How to build an atlas tree.
#[derive(Clone, Debug, PartialEq, clap::Args, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct AtlasSettings {
    /// The finest texel, in the scene's own units (default: every image keeps its full density)
    #[arg(long, value_name = "M")]
    pub texel_size: Option<f32>,
    /// How a shrunken image is compared with its original
    #[arg(long, default_value = "hvs")]
    pub metric: Metric,
    /// Shrink each image for as long as its error is within this, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "F")]
    pub tolerance: f32,
    /// The tolerance holds in every square of this many texels a side: 4 to 1024, or 0 for the image as a whole
    #[arg(long, default_value_t = Self::default().error_window, value_name = "N")]
    #[serde(default)]
    pub error_window: usize,
    /// How many times larger a node's texels are than its children's, from 2 to 16
    #[arg(long, default_value_t = Self::default().coarsening, value_name = "F")]
    #[serde(default = "usual_coarsening")]
    pub coarsening: f32,
    /// Compress the pages to an eighth, with one bit of alpha
    #[arg(long)]
    pub bc1: bool,
    /// The longest side of a page: a power of two from 64 to 4096
    #[arg(long, default_value_t = Self::default().page_size, value_name = "N")]
    pub page_size: usize,
    /// Mix this share of each material's own colour into its texture, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "F")]
    pub facade_mix: f32,
    /// Megabytes of pages and vertices to keep on the GPU
    #[arg(long, default_value_t = Self::default().budget, value_name = "MB")]
    pub budget: f32,
}

fn usual_coarsening() -> f32 {
    4.0
}

impl Default for AtlasSettings {
    fn default() -> Self {
        Self {
            texel_size: None,
            metric: Metric::Hvs,
            tolerance: 0.0,
            error_window: 16,
            coarsening: usual_coarsening(),
            bc1: false,
            page_size: 4096,
            facade_mix: 0.0,
            budget: 512.0,
        }
    }
}

impl AtlasSettings {
    pub(crate) fn budget_bytes(&self) -> u64 {
        (f64::from(self.budget) * BYTES_PER_MEGABYTE) as u64
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            self.texel_size.is_none_or(|size| size > 0.0 && size.is_finite()),
            "{} must be above zero",
            Setting("texel_size")
        );
        ensure!((0.0..=1.0).contains(&self.tolerance), "{} must be from 0 to 1", Setting("tolerance"));
        ensure!(
            self.error_window == 0 || (4..=1024).contains(&self.error_window),
            "{} must be 0, or from 4 to 1024",
            Setting("error_window")
        );
        ensure!((2.0..=16.0).contains(&self.coarsening), "{} must be from 2 to 16", Setting("coarsening"));
        ensure!((0.0..=1.0).contains(&self.facade_mix), "{} must be from 0 to 1", Setting("facade_mix"));
        ensure!(
            self.page_size.is_power_of_two() && (64..=4096).contains(&self.page_size),
            "{} must be a power of two from 64 to 4096",
            Setting("page_size")
        );
        ensure!(self.budget > 0.0 && self.budget.is_finite(), "{} must be above zero", Setting("budget"));
        Ok(())
    }
}
