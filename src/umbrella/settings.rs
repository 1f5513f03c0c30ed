//! How umbrellas are made and arranged. One struct gives the flags, the sliders' ranges and the
//! record in the file.

use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::{Setting, ensure};
use crate::imaging::colour::bytes_from_hex;

pub const DENSITIES: RangeInclusive<f32> = 0.01..=16.0;
pub const SIZES: RangeInclusive<f32> = 0.3..=4.0;
pub const SHARES: RangeInclusive<f32> = 0.0..=1.0;
pub const VERTICES: RangeInclusive<usize> = 6..=128;
pub const RESOLUTIONS: RangeInclusive<usize> = 16..=1024;
pub const MAX_UMBRELLAS: usize = 100_000;

/// How to build a just-in-time texture. Lengths are in cells of its grid.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, clap::Args)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct UmbrellaSettings {
    /// Umbrellas for each cell, from 0.01 to 16
    #[arg(long, default_value_t = Self::default().density, value_name = "F")]
    pub density: f32,
    /// The length of a typical umbrella in cells, from 0.3 to 4
    #[arg(long, default_value_t = Self::default().size, value_name = "F")]
    pub size: f32,
    /// How much umbrellas differ in size, shape, colour and height, from 0 to 1
    #[arg(long, default_value_t = Self::default().variety, value_name = "F")]
    pub variety: f32,
    /// An umbrella's height over its radius, from 0 (flat) to 1 (a hemisphere)
    #[arg(long, default_value_t = Self::default().height, value_name = "F")]
    pub height: f32,
    /// Cells along each side before the texture repeats: a power of two from 4 to 128
    #[arg(long, default_value_t = Self::default().grid, value_name = "N")]
    pub grid: usize,
    /// The most vertices of an outline, from 6 to 128
    #[arg(long, default_value_t = Self::default().vertices, value_name = "N")]
    pub vertices: usize,
    /// Larger exemplars are shrunk to this many texels a side
    #[arg(long, default_value_t = Self::default().resolution, value_name = "N")]
    pub resolution: usize,
    /// The ground's sRGB colour
    #[arg(long, default_value = "2e2418", value_name = "RRGGBB", value_parser = hex_colour)]
    pub background: [u8; 3],
    /// Another seed gives another arrangement
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
}

impl Default for UmbrellaSettings {
    fn default() -> Self {
        Self {
            density: 3.0,
            size: 1.3,
            variety: 0.6,
            height: 0.3,
            grid: 32,
            vertices: 24,
            resolution: 256,
            background: [0x2e, 0x24, 0x18],
            seed: 0,
        }
    }
}

fn hex_colour(text: &str) -> Result<[u8; 3], String> {
    bytes_from_hex(text).ok_or_else(|| "expected six hex digits, such as 2e2418".into())
}

fn check_range<T: Display + PartialOrd>(
    name: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    ensure!(range.contains(&value), "{} must be from {} to {}", Setting(name), range.start(), range.end());
    Ok(())
}

impl UmbrellaSettings {
    /// The number of umbrellas in the whole texture.
    pub(crate) fn count(&self) -> usize {
        ((self.density * (self.grid * self.grid) as f32).round() as usize).max(1)
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_range("density", self.density, DENSITIES)?;
        check_range("size", self.size, SIZES)?;
        check_range("variety", self.variety, SHARES)?;
        check_range("height", self.height, SHARES)?;
        check_range("vertices", self.vertices, VERTICES)?;
        check_range("resolution", self.resolution, RESOLUTIONS)?;
        ensure!(
            self.grid.is_power_of_two() && (4..=128).contains(&self.grid),
            "{} must be a power of two from 4 to 128",
            Setting("grid")
        );
        ensure!(
            self.count() <= MAX_UMBRELLAS,
            "{} and {} ask for {} umbrellas; at most {MAX_UMBRELLAS} are allowed",
            Setting("density"),
            Setting("grid"),
            self.count()
        );
        Ok(())
    }
}
