//! Encoded texels at either depth: one image, or the same part of several.

use std::borrow::Cow;

use glam::Vec3;

use super::Crop;
use super::runs::{self, Runs};
use crate::imaging::colour::{rgb_from_bytes, unit_from_byte};
use crate::imaging::curve::Encoder;

/// A byte times this is the same value as a word: 65535 / 255.
pub const WORD_PER_BYTE: u16 = 257;

/// RGB texels with 8 or 16 bits a channel.
#[derive(Clone)]
pub enum Image {
    Bytes(Vec<[u8; 3]>),
    Words(Vec<[u16; 3]>),
}

/// A channel of either depth.
pub trait Channel: Copy + Into<f32> + Into<u32> {
    /// Rounds down, within the range.
    fn from_f32(value: f32) -> Self;
}

impl Channel for u8 {
    fn from_f32(value: f32) -> Self {
        value as Self
    }
}

impl Channel for u16 {
    fn from_f32(value: f32) -> Self {
        value as Self
    }
}

impl Image {
    /// A 16-bit image from interleaved values in 0..1.
    pub fn of_units(values: &[f32]) -> Self {
        let (colours, _) = values.as_chunks::<3>();
        Self::Words(colours.iter().map(|rgb| rgb.map(|v| (v * 65535.0 + 0.5) as u16)).collect())
    }

    /// A 16-bit image from interleaved linear light.
    pub fn of_light(light: &[f32], encoder: &Encoder) -> Self {
        let mut words = vec![[0; 3]; light.len() / 3];
        encoder.encode_all(light, words.as_flattened_mut().iter_mut());
        Self::Words(words)
    }

    pub fn bytes(&self) -> Cow<'_, [[u8; 3]]> {
        match self {
            Self::Bytes(texels) => texels.into(),
            Self::Words(texels) => {
                let step = u32::from(WORD_PER_BYTE);
                texels.iter().map(|rgb| rgb.map(|word| ((u32::from(word) + step / 2) / step) as u8)).collect()
            }
        }
    }

    pub fn words(&self) -> Cow<'_, [[u16; 3]]> {
        match self {
            Self::Bytes(texels) => {
                texels.iter().map(|rgb| rgb.map(|byte| u16::from(byte) * WORD_PER_BYTE)).collect()
            }
            Self::Words(texels) => texels.into(),
        }
    }

    /// The channels of every texel, interleaved and in 0..1.
    pub fn units(&self) -> Vec<f32> {
        match self {
            Self::Bytes(texels) => texels.as_flattened().iter().map(|&byte| unit_from_byte(byte)).collect(),
            Self::Words(texels) => {
                texels.as_flattened().iter().map(|&word| f32::from(word) / 65535.0).collect()
            }
        }
    }

    #[inline]
    pub fn colour(&self, texel: usize) -> Vec3 {
        match self {
            Self::Bytes(texels) => rgb_from_bytes(texels[texel]),
            Self::Words(texels) => Vec3::from(texels[texel].map(f32::from)) / 65535.0,
        }
    }

    pub fn colours(&self) -> Vec<Vec3> {
        bytemuck::pod_collect_to_vec(&self.units())
    }

    /// One channel of every texel, in 0..1.
    pub fn channel(&self, channel: usize) -> Vec<f32> {
        match self {
            Self::Bytes(texels) => texels.iter().map(|rgb| unit_from_byte(rgb[channel])).collect(),
            Self::Words(texels) => texels.iter().map(|rgb| f32::from(rgb[channel]) / 65535.0).collect(),
        }
    }

    /// Takes it as images of equal size, one for each centre, and gives their differences from those as
    /// `[image][channel][texel]`.
    pub fn planes_less(&self, centres: &[Vec3]) -> Vec<f32> {
        fn planes<T: Channel>(texels: &[[T; 3]], unit: f32, centres: &[Vec3]) -> Vec<f32> {
            let count = texels.len() / centres.len();
            let mut planes = Vec::with_capacity(3 * texels.len());
            for (image, centre) in texels.chunks(count).zip(centres) {
                for (channel, centre) in centre.to_array().into_iter().enumerate() {
                    planes.extend(image.iter().map(|rgb| Into::<f32>::into(rgb[channel]) * unit - centre));
                }
            }
            planes
        }
        match self {
            Self::Bytes(texels) => planes(texels, 1.0 / 255.0, centres),
            Self::Words(texels) => planes(texels, 1.0 / 65535.0, centres),
        }
    }

    /// The texels in `runs`, given that this starts at texel `first` of the whole image.
    pub fn picked(self, runs: &Runs, first: usize) -> Self {
        fn picked<T: Copy>(texels: Vec<T>, runs: &Runs, first: usize) -> Vec<T> {
            if matches!(runs, [all] if all.len() == texels.len()) {
                return texels;
            }
            let mut out = Vec::with_capacity(runs::count(runs));
            runs::pick(runs, &texels, first, &mut out);
            out
        }
        match self {
            Self::Bytes(texels) => Self::Bytes(picked(texels, runs, first)),
            Self::Words(texels) => Self::Words(picked(texels, runs, first)),
        }
    }

    /// The images end to end, at the depth of the deepest.
    pub fn joined(mut images: Vec<Self>) -> Self {
        if images.len() == 1 {
            images.remove(0)
        } else if images.iter().all(|image| matches!(image, Self::Bytes(_))) {
            Self::Bytes(images.iter().map(Self::bytes).collect::<Vec<_>>().concat())
        } else {
            Self::Words(images.iter().map(Self::words).collect::<Vec<_>>().concat())
        }
    }

    /// Undoes [`joined`](Self::joined) for images of this many texels, copying one at a time.
    pub fn split(&self, count: usize) -> Box<dyn Iterator<Item = Self> + '_> {
        match self {
            Self::Bytes(texels) => Box::new(texels.chunks(count).map(|own| Self::Bytes(own.into()))),
            Self::Words(texels) => Box::new(texels.chunks(count).map(|own| Self::Words(own.into()))),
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
