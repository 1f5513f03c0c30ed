//! Which point of a relief a view sees. Images are registered to the plane of zero height.

use glam::{Vec2, Vec3, vec2};

use crate::btf::Layout;
use crate::math::extent;

/// A ray is tested this many times between the top of the relief and its bottom.
pub const STEPS: usize = 12;
/// A view lower than about 78° shifts no further, where the steps would pass over whole ridges.
pub const LEAST_COSINE: f32 = 0.2;

/// The heights of a surface, in texels.
#[derive(Clone)]
pub struct Heights {
    pub layout: Layout,
    pub bottom: f32,
    pub depth: f32,
    /// From 0 at the bottom to 255 at the top.
    pub codes: Vec<u8>,
}

/// How far a ray towards `view` moves over the image as it rises by one texel.
pub fn slant(view: Vec3) -> Vec2 {
    vec2(view.x, -view.y) / view.z.max(LEAST_COSINE)
}

impl Heights {
    pub fn flat(layout: Layout) -> Self {
        Self { layout, bottom: 0.0, depth: 0.0, codes: vec![0; layout.texels()] }
    }

    pub fn quantised(layout: Layout, heights: &[f32]) -> Self {
        let (bottom, top) = extent(heights.iter().copied());
        let depth = top - bottom;
        let code = |height: &f32| ((height - bottom) / depth.max(f32::MIN_POSITIVE) * 255.0).round() as u8;
        Self { layout, bottom, depth, codes: heights.iter().map(code).collect() }
    }

    /// Whether all of it lies in the plane of the images.
    pub fn is_flat(&self) -> bool {
        self.depth == 0.0 && self.bottom == 0.0
    }

    pub fn of_texel(&self, texel: usize) -> f32 {
        self.bottom + self.depth * f32::from(self.codes[texel]) / 255.0
    }

    /// Where the ray through a position within a tile meets the surface.
    ///
    /// Each step counts for the share of it that lies above the surface, and never for more than the step before. So the
    /// result is exact on a level surface, and has no jumps for the shader's rounding to move.
    pub fn seen_through(&self, tile: usize, position: Vec2, view: Vec3) -> Vec2 {
        if self.is_flat() {
            return position;
        }
        let slant = slant(view);
        let on_ray = |share: f32| position + slant * (self.bottom + self.depth * share);
        let mut above = 1.0;
        let mut steps = 0.0;
        for step in 0..STEPS {
            let ray = 1.0 - (step as f32 + 0.5) / STEPS as f32;
            let taps = self.layout.bilinear_in(tile, on_ray(ray));
            let surface =
                taps.iter().map(|&(texel, weight)| f32::from(self.codes[texel]) * weight).sum::<f32>();
            above = ((ray - surface / 255.0) * STEPS as f32 + 0.5).clamp(0.0, above);
            steps += above;
            if above == 0.0 {
                break;
            }
        }
        on_ray(1.0 - steps / STEPS as f32)
    }
}
