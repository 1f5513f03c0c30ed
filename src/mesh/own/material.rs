//! A material as a mesh file gives it, in glTF's metallic-roughness model.

use std::sync::Arc;

use glam::{Affine2, U16Vec4, Vec2, Vec3, Vec4};
use image::RgbaImage;

use crate::Encoded;
use crate::imaging::colour::{rgb_from_bytes, unit_from_byte};

/// What a corner has for its own material. Unlike a BTF's UVs, these are as the file gives them, with v running down.
#[repr(C)]
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
pub struct OwnCorner {
    pub uvs: [Vec2; 2],
    /// Multiplies the base colour and its alpha; linear, in 65,535ths.
    pub colour: [u16; 4],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Alpha {
    Opaque,
    /// What is less opaque than this is cut out.
    Mask(f32),
    Blend,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wrap {
    Repeat,
    Mirror,
    Clamp,
}

#[derive(Clone)]
pub struct Map {
    pub image: Arc<RgbaImage>,
    /// Which of a corner's UVs it is placed by.
    pub uv_set: usize,
    pub transform: Affine2,
    pub wraps: [Wrap; 2],
    /// Whether its texels show as squares from close up.
    pub is_nearest: bool,
}

/// Each map multiplies the factor of its name.
#[derive(Clone)]
pub struct OwnMaterial {
    /// Linear, with the alpha.
    pub colour: Vec4,
    pub metalness: f32,
    pub roughness: f32,
    pub emission: Vec3,
    pub normal_scale: f32,
    pub occlusion_strength: f32,
    pub alpha: Alpha,
    pub is_double_sided: bool,
    pub colour_map: Option<Map>,
    /// The roughness is in green and the metalness in blue.
    pub metal_roughness_map: Option<Map>,
    pub normal_map: Option<Map>,
    pub occlusion_map: Option<Map>,
    pub emission_map: Option<Map>,
}

impl OwnCorner {
    pub const PLAIN: Self = Self { uvs: [Vec2::ZERO; 2], colour: [u16::MAX; 4] };

    pub fn with_colour(self, linear: Vec4) -> Self {
        Self {
            colour: (linear.clamp(Vec4::ZERO, Vec4::ONE) * f32::from(u16::MAX)).round().as_u16vec4().into(),
            ..self
        }
    }

    pub fn linear_colour(&self) -> Vec4 {
        U16Vec4::from(self.colour).as_vec4() / f32::from(u16::MAX)
    }
}

impl Map {
    pub fn repeating(image: Arc<RgbaImage>) -> Self {
        Self { image, uv_set: 0, transform: Affine2::IDENTITY, wraps: [Wrap::Repeat; 2], is_nearest: false }
    }

    fn nearest_texel(&self, uv: Vec2) -> [u8; 4] {
        let uv = self.transform.transform_point2(uv);
        let size = <[u32; 2]>::from(self.image.dimensions());
        let [x, y] = [0, 1].map(|axis| {
            let within = match self.wraps[axis] {
                Wrap::Repeat => uv[axis].rem_euclid(1.0),
                Wrap::Mirror => 1.0 - (uv[axis].rem_euclid(2.0) - 1.0).abs(),
                Wrap::Clamp => uv[axis],
            };
            ((within * size[axis] as f32) as u32).min(size[axis] - 1)
        });
        self.image[(x, y)].0
    }
}

impl OwnMaterial {
    /// An opaque dielectric of one linear colour.
    pub fn plain(colour: Vec3, roughness: f32) -> Self {
        Self {
            colour: colour.extend(1.0),
            metalness: 0.0,
            roughness,
            emission: Vec3::ZERO,
            normal_scale: 1.0,
            occlusion_strength: 1.0,
            alpha: Alpha::Opaque,
            is_double_sided: true,
            colour_map: None,
            metal_roughness_map: None,
            normal_map: None,
            occlusion_map: None,
            emission_map: None,
        }
    }

    /// For faces that have no material: matte, and grey unless their corners have colours.
    pub fn unnamed(has_colours: bool) -> Self {
        Self::plain(Vec3::splat(if has_colours { 1.0 } else { 0.6 }), 0.7)
    }

    /// In the order of `shaders/own_material.wgsl`.
    pub fn maps(&self) -> [Option<&Map>; 5] {
        [
            &self.colour_map,
            &self.metal_roughness_map,
            &self.normal_map,
            &self.occlusion_map,
            &self.emission_map,
        ]
        .map(Option::as_ref)
    }

    /// The linear base colour and alpha of a triangle, where its corners have these weights.
    pub fn colour_at(&self, corners: [&OwnCorner; 3], weights: Vec3) -> Vec4 {
        let weighted = || corners.iter().zip(weights.to_array());
        let of_corners: Vec4 = weighted().map(|(corner, weight)| corner.linear_colour() * weight).sum();
        let of_map = self.colour_map.as_ref().map_or(Vec4::ONE, |map| {
            let uv = weighted().map(|(corner, weight)| corner.uvs[map.uv_set] * weight).sum();
            let [red, green, blue, alpha] = map.nearest_texel(uv);
            Encoded(rgb_from_bytes([red, green, blue])).decode().0.extend(unit_from_byte(alpha))
        });
        self.colour * of_corners * of_map
    }

    /// Whether any of it could be seen on corners that are at most this opaque. What is blended counts from `faintest`.
    pub fn may_show(&self, corner_alpha: f32, faintest: f32) -> bool {
        let least = match self.alpha {
            Alpha::Opaque => return true,
            Alpha::Mask(cutoff) => cutoff,
            Alpha::Blend => faintest,
        };
        let of_map = self.colour_map.as_ref().and_then(|map| map.image.pixels().map(|texel| texel[3]).max());
        self.colour.w * corner_alpha * of_map.map_or(1.0, unit_from_byte) >= least
    }

    /// Whether it blocks light and clicks there. What is blended does so if it is at least half opaque.
    pub fn is_solid_at(&self, corners: [&OwnCorner; 3], weights: Vec3) -> bool {
        match self.alpha {
            Alpha::Opaque => true,
            Alpha::Mask(cutoff) => self.colour_at(corners, weights).w >= cutoff,
            Alpha::Blend => self.colour_at(corners, weights).w >= 0.5,
        }
    }
}
