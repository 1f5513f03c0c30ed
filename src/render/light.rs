//! Lights: as the renderer takes them, and as users write them.

use std::str::FromStr;

use glam::Vec3;
use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::imaging::colour::{bytes_from_hex, rgb_from_bytes};
use crate::{Direction, Encoded, Linear};

const MAX_STRENGTH: f32 = 1e4;
/// In radii of the mesh.
pub const MAX_DISTANCE: f32 = 1e3;

/// A light in the world. With a colour of one, it shows a material as its images were measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LightSource {
    /// A light that is far away, as the sun is.
    Directional {
        /// From the surface to the light.
        towards: Vec3,
        /// With its strength.
        colour: Linear,
    },
    /// A light that dims with the square of the distance.
    Point {
        /// Where it is.
        position: Vec3,
        /// With its strength at a distance of one.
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
    /// From the mesh's centre.
    pub direction: Direction,
    /// In radii, for a point light. Without one the light is far away.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f32>,
    pub colour: Tint,
    /// For a point light, at a distance of one.
    pub strength: f32,
}

impl Default for SceneLight {
    fn default() -> Self {
        Self { direction: Direction::new(42.0, 240.0), distance: None, colour: Tint([255; 3]), strength: 1.0 }
    }
}

impl SceneLight {
    pub fn check(&self) -> crate::Result<()> {
        ensure!(
            (0.0..=MAX_STRENGTH).contains(&self.strength)
                && self.distance.is_none_or(|distance| (0.0..=MAX_DISTANCE).contains(&distance)),
            "a light's `strength` must be from 0 to {MAX_STRENGTH}, and its `distance` from 0 to {MAX_DISTANCE}"
        );
        Ok(())
    }

    pub fn source(&self) -> LightSource {
        let colour = Linear(Encoded(rgb_from_bytes(self.colour.0)).decode().0 * self.strength);
        match self.distance {
            Some(distance) => LightSource::Point { position: self.direction.vector() * distance, colour },
            None => LightSource::Directional { towards: self.direction.vector(), colour },
        }
    }
}

impl FromStr for SceneLight {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts: Vec<&str> = text.split(',').map(str::trim).collect();
        let default = Self::default();
        let parse = || {
            Some(Self {
                direction: parts.get(..2)?.join(",").parse().ok()?,
                strength: parts.get(2).map_or(Some(default.strength), |text| text.parse().ok())?,
                colour: parts.get(3).map_or(Some(default.colour), |text| text.to_string().try_into().ok())?,
                distance: parts.get(4).map(|text| text.parse()).transpose().ok()?,
            })
        };
        parse()
            .filter(|light| light.check().is_ok() && parts.len() <= 5)
            .ok_or("expected THETA,PHI[,STRENGTH[,RRGGBB[,DISTANCE]]], such as 60,30,0.5,ffd9a0")
    }
}
