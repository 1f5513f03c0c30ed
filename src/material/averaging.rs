//! What the bytes of a plane stand for, which decides how its mip levels are averaged.

use glam::{Vec3, Vec4};

use crate::imaging::colour::{Encoded, unit_from_byte};
use crate::imaging::curve::{Curve, Encoder};

pub type Rgba = [u8; 4];

pub enum Averaging {
    /// Parameters, which are averaged as they are.
    Plain,
    /// Encoded colours, which are averaged in linear light. Alpha is plain.
    Light { light_from_byte: Box<[f32; 256]>, encoder: Encoder },
}

impl Averaging {
    pub fn in_light(curve: Curve) -> Self {
        let light = |byte: usize| curve.decode(Encoded(Vec3::splat(unit_from_byte(byte as u8)))).0.x;
        Self::Light { light_from_byte: Box::new(std::array::from_fn(light)), encoder: curve.encoder() }
    }

    /// A texel as values that may be averaged.
    pub fn decode(&self, texel @ [red, green, blue, alpha]: Rgba) -> Vec4 {
        match self {
            Self::Plain => texel.map(f32::from).into(),
            Self::Light { light_from_byte, .. } => {
                Vec3::from([red, green, blue].map(|byte| light_from_byte[usize::from(byte)]))
                    .extend(alpha.into())
            }
        }
    }

    pub fn encode_all(&self, values: &[Vec4]) -> Vec<Rgba> {
        let byte = |value: f32| (value + 0.5) as u8;
        let Self::Light { encoder, .. } = self else {
            return values.iter().map(|texel| texel.to_array().map(byte)).collect();
        };
        let mut levels = vec![[0_u16; 4]; values.len()];
        encoder.encode_all(bytemuck::cast_slice(values), levels.as_flattened_mut().iter_mut());
        let bytes_per_level = f32::from(u8::MAX) / f32::from(u16::MAX);
        let rounded = |(levels, texel): (&[u16; 4], &Vec4)| {
            let [red, green, blue, _] = levels.map(|level| byte(f32::from(level) * bytes_per_level));
            [red, green, blue, byte(texel.w)]
        };
        levels.iter().zip(values).map(rounded).collect()
    }
}
