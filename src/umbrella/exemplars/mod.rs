//! The built-in exemplars, painted by formula. Each is a function from a place in −1..1, y down, to a
//! linear colour, or to nothing outside the object.

mod berries;
mod flowers;
mod leaves;

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec2};
use image::RgbaImage;
use rayon::prelude::*;

use super::{Design, UmbrellaSettings, cutout};
use crate::btf::Origin;
use crate::error::bail;
use crate::imaging::colour::{Encoded, Linear, byte_from_unit, rgb_from_bytes};
use crate::math::noise::smooth;
use crate::{Result, UmbrellaTexture};

/// The texels along a side of an exemplar.
const SIDE: u32 = 256;
/// Where a texel is sampled: rotated-grid supersampling.
const SAMPLES: [Vec2; 4] = [vec2(0.125, 0.375), vec2(0.625, 0.125), vec2(0.875, 0.625), vec2(0.375, 0.875)];

type Painter = fn(Vec2) -> Option<Vec3>;

/// The exemplars of one built-in texture.
pub struct Set {
    pub name: &'static str,
    painters: &'static [Painter],
    /// Changes the default settings to those that suit the exemplars.
    settings: fn(UmbrellaSettings) -> UmbrellaSettings,
}

pub const SETS: [Set; 3] = [
    Set {
        name: "leaves",
        painters: leaves::ALL,
        settings: |default| UmbrellaSettings { density: 4.0, size: 1.5, variety: 0.7, ..default },
    },
    Set {
        name: "berries",
        painters: berries::ALL,
        settings: |default| UmbrellaSettings {
            density: 5.0,
            size: 0.8,
            variety: 0.3,
            height: 1.0,
            background: [22, 10, 18],
            ..default
        },
    },
    Set {
        name: "flowers",
        painters: flowers::ALL,
        settings: |default| UmbrellaSettings {
            density: 1.7,
            size: 1.2,
            variety: 0.35,
            height: 0.2,
            background: [34, 66, 28],
            ..default
        },
    },
];

pub fn find(name: &str) -> Result<&'static Set> {
    match SETS.iter().find(|set| set.name == name) {
        Some(set) => Ok(set),
        None => bail!(
            "there are no built-in exemplars {name:?}; choose from {}",
            SETS.map(|set| set.name).join(", ")
        ),
    }
}

impl Set {
    pub fn objects(&self) -> Vec<RgbaImage> {
        self.painters
            .par_iter()
            .flat_map_iter(|&painter| cutout::objects(paint(painter)).unwrap_or_default())
            .collect()
    }

    pub fn texture(&self) -> Result<UmbrellaTexture> {
        let origin = Origin::made(self.name, true);
        UmbrellaTexture::new(
            Design::new(self.objects(), &(self.settings)(UmbrellaSettings::default()))?,
            origin,
        )
    }
}

fn paint(painter: Painter) -> RgbaImage {
    RgbaImage::from_fn(SIDE, SIDE, |x, y| {
        let sum: Vec4 = SAMPLES
            .iter()
            .filter_map(|within| painter((vec2(x as f32, y as f32) + *within) * 2.0 / SIDE as f32 - 1.0))
            .map(|colour| colour.extend(1.0))
            .sum();
        let [r, g, b] = Linear(sum.xyz() / sum.w.max(1.0)).encode().to_bytes();
        [r, g, b, byte_from_unit(sum.w / SAMPLES.len() as f32)].into()
    })
}

fn srgb(hex: u32) -> Vec3 {
    let [_, bytes @ ..] = hex.to_be_bytes();
    Encoded(rgb_from_bytes(bytes)).decode().0
}

/// Noise in −1..1 with `cells` blobs across the exemplar.
fn blotches(at: Vec2, cells: i32, seed: i32) -> f32 {
    smooth(at / 2.0 + 0.5, [cells; 2], seed)
}
