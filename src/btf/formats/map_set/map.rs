//! One picture of a set, with three channels from zero to one.

use glam::Vec3;
use image::{DynamicImage, ImageBuffer, Rgb};

use super::Role;
use crate::error::ensure;
use crate::imaging::decode::holds_floats;
use crate::math::extent;
use crate::{Encoded, Result};

/// A float this far outside 0..1 is only a filter's overshoot.
const OVERSHOOT: f32 = 0.05;

pub struct Map {
    pixels: ImageBuffer<Rgb<u16>, Vec<u16>>,
    is_linear: bool,
    pub was_clipped: bool,
}

impl Map {
    /// Floats may have any range. Heights are then stretched to 0..1, and normals are taken to be signed.
    pub fn new(picture: DynamicImage, role: Role) -> Result<Self> {
        if !holds_floats(&picture) {
            return Ok(Self { pixels: picture.into_rgb16(), is_linear: false, was_clipped: false });
        }
        let mut floats = picture.into_rgb32f();
        ensure!(floats.iter().all(|value| value.is_finite()), "some of its values are NaN or infinite");
        let (least, greatest) = extent(floats.iter().copied());
        let is_outside = least < -OVERSHOOT || greatest > 1.0 + OVERSHOOT;
        let range = match role {
            Role::Height if least < 0.0 || greatest > 1.0 => Some((least, greatest)),
            Role::Normal(_) if least < -OVERSHOOT => Some((-1.0, 1.0)),
            _ => None,
        };
        if let Some((black, white)) = range {
            for value in floats.iter_mut() {
                *value = (*value - black) / (white - black).max(f32::MIN_POSITIVE);
            }
        }
        let pixels = DynamicImage::from(floats).into_rgb16();
        Ok(Self { pixels, is_linear: true, was_clipped: is_outside && range.is_none() })
    }

    pub fn size(&self) -> [usize; 2] {
        <[u32; 2]>::from(self.pixels.dimensions()).map(|side| side as usize)
    }

    pub fn values(&self, x: usize, y: usize) -> Vec3 {
        Vec3::from(self.pixels[(x as u32, y as u32)].0.map(f32::from)) / f32::from(u16::MAX)
    }

    /// A pixel of a colour map in linear light.
    pub fn light(&self, x: usize, y: usize) -> Vec3 {
        if self.is_linear { self.values(x, y) } else { Encoded(self.values(x, y)).decode().0 }
    }

    pub fn is_constant(&self) -> bool {
        self.pixels.pixels().all(|pixel| *pixel == self.pixels[(0, 0)])
    }
}
