//! One encoded image, at either depth.

use std::borrow::Cow;

use super::Crop;
use crate::math::colour::unit_from_byte;

#[derive(Clone)]
pub enum Image {
    Bytes(Vec<[u8; 3]>),
    Words(Vec<[u16; 3]>),
}

/// A channel of either depth.
pub trait Level: Copy + Into<f32> + Into<u32> {
    /// Rounds down, within the range.
    fn of(value: f32) -> Self;
}

impl Level for u8 {
    fn of(value: f32) -> Self {
        value as Self
    }
}

impl Level for u16 {
    fn of(value: f32) -> Self {
        value as Self
    }
}

impl Image {
    /// From values in 0..1.
    pub fn of_units(values: &[f32]) -> Self {
        Self::Words(
            values
                .as_chunks()
                .0
                .iter()
                .map(|rgb: &[f32; 3]| rgb.map(|v| (v * 65535.0 + 0.5) as u16))
                .collect(),
        )
    }

    pub fn bytes(&self) -> Cow<'_, [[u8; 3]]> {
        match self {
            Self::Bytes(texels) => texels.into(),
            Self::Words(texels) => {
                texels.iter().map(|rgb| rgb.map(|word| ((u32::from(word) + 128) / 257) as u8)).collect()
            }
        }
    }

    pub fn words(&self) -> Cow<'_, [[u16; 3]]> {
        match self {
            Self::Bytes(texels) => texels.iter().map(|rgb| rgb.map(|byte| u16::from(byte) * 257)).collect(),
            Self::Words(texels) => texels.into(),
        }
    }

    /// Interleaved, in 0..1.
    pub fn units(&self) -> Vec<f32> {
        match self {
            Self::Bytes(texels) => texels.as_flattened().iter().map(|&byte| unit_from_byte(byte)).collect(),
            Self::Words(texels) => {
                texels.as_flattened().iter().map(|&word| f32::from(word) / 65535.0).collect()
            }
        }
    }

    /// A window of this image, which has the given width.
    pub fn within(self, window: Crop, width: usize) -> Self {
        match self {
            Self::Bytes(texels) if texels.len() != window.texels() => Self::Bytes(window.of(&texels, width)),
            Self::Words(texels) if texels.len() != window.texels() => Self::Words(window.of(&texels, width)),
            whole => whole,
        }
    }
}
