//! Lights: as the renderer takes them, and as users write them.

use std::str::FromStr;

use glam::Vec3;
use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::imaging::colour::{bytes_from_hex, rgb_from_bytes};
use crate::{Direction, Encoded, Linear, Result};

const MAX_STRENGTH: f32 = 1e4;
/// The furthest that a point light may be, in radii of the mesh.
pub const MAX_DISTANCE: f32 = 1e3;

/// The widest that a light may look, in degrees.
pub const MAX_SIZE_DEG: f32 = 90.0;

/// A light in the world. With a colour of one, it shows a material as its images were measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LightSource {
    /// A light that is far away, as the sun is.
    Directional {
        /// The direction from the surface to the light.
        towards: Vec3,
        /// Its colour, multiplied by its strength.
        colour: Linear,
    },
    /// A light that dims with the square of the distance.
    Point {
        /// Where it is.
        position: Vec3,
        /// Its colour, multiplied by its strength at a distance of one.
        colour: Linear,
    },
}

/// An sRGB colour, written `#rrggbb`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(into = "String", try_from = "String")]
pub struct Tint(pub [u8; 3]);

impl TryFrom<String> for Tint {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        bytes_from_hex(&text).map(Self).ok_or_else(|| format!("{text:?} is not a colour such as #ffd9a0"))
    }
}

impl From<Tint> for String {
    fn from(Tint([r, g, b]): Tint) -> Self {
        format!("#{r:02x}{g:02x}{b:02x}")
    }
}

/// A light of a scene file, of the command line or of the viewer's panel.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct SceneLight {
    /// The direction from the mesh's centre to the light.
    pub direction: Direction,
    /// The distance of a point light, in radii of the mesh. Without one the light is far away.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f32>,
    pub colour: Tint,
    /// Multiplies the colour. A point light has this strength at a distance of one.
    pub strength: f32,
    /// How wide it looks from the mesh's centre, in degrees. That softens its shadows in a refined picture.
    #[serde(skip_serializing_if = "is_zero")]
    pub size: f32,
}

fn is_zero(value: &f32) -> bool {
    *value == 0.0
}

impl Default for SceneLight {
    fn default() -> Self {
        Self {
            direction: Direction::new(42.0, 240.0),
            distance: None,
            colour: Tint([255; 3]),
            strength: 1.0,
            size: 0.0,
        }
    }
}

impl SceneLight {
    pub fn check(&self) -> Result<()> {
        let has_usable_strength = (0.0..=MAX_STRENGTH).contains(&self.strength);
        let has_usable_distance =
            self.distance.is_none_or(|distance| (0.0..=MAX_DISTANCE).contains(&distance));
        ensure!(
            has_usable_strength && has_usable_distance,
            "a light's `strength` must be from 0 to {MAX_STRENGTH}, \
             and its `distance` from 0 to {MAX_DISTANCE}"
        );
        ensure!(
            (0.0..=MAX_SIZE_DEG).contains(&self.size),
            "a light's `size` must be from 0 to {MAX_SIZE_DEG} degrees"
        );
        Ok(())
    }

    pub fn source(&self) -> LightSource {
        let Tint(bytes) = self.colour;
        let Linear(tint) = Encoded(rgb_from_bytes(bytes)).decode();
        let colour = Linear(tint * self.strength);
        match self.distance {
            Some(distance) => LightSource::Point { position: self.direction.vector() * distance, colour },
            None => LightSource::Directional { towards: self.direction.vector(), colour },
        }
    }

    /// Reads `THETA,PHI[,STRENGTH[,RRGGBB[,DISTANCE]]]`, without checking the ranges.
    fn parse(text: &str) -> Option<Self> {
        let mut fields = text.split(',').map(str::trim);
        let theta = fields.next()?;
        let phi = fields.next()?;
        let mut light = Self { direction: format!("{theta},{phi}").parse().ok()?, ..Self::default() };
        if let Some(strength) = fields.next() {
            light.strength = strength.parse().ok()?;
        }
        if let Some(colour) = fields.next() {
            light.colour = Tint(bytes_from_hex(colour)?);
        }
        if let Some(distance) = fields.next() {
            light.distance = Some(distance.parse().ok()?);
        }
        fields.next().is_none().then_some(light)
    }
}

impl FromStr for SceneLight {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match Self::parse(text) {
            Some(light) if light.check().is_ok() => Ok(light),
            _ => Err("expected THETA,PHI[,STRENGTH[,RRGGBB[,DISTANCE]]], such as 60,30,0.5,ffd9a0"),
        }
    }
}
