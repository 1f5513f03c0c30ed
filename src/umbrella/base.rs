//! A base umbrella: an exemplar's picture, and its outline.

use std::ops::RangeInclusive;

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec2};
use image::{Rgba, RgbaImage};

use super::outline::{Outline, REACH, Sectors};
use crate::btf::Layout;
use crate::imaging::colour::{Encoded, Linear, byte_from_unit, rgb_from_bytes, unit_from_byte};
use crate::math::pyramid::{Shrink, level_sizes};

/// A typical colour is filtered over one part in this many of a canvas's side.
const TYPICAL_COLOUR_PARTS: f32 = 12.0;
/// The weight of the canvas's mean in a typical colour, which decides it where the canvas is clear.
const MEAN_COLOUR_WEIGHT: f32 = 0.05;
/// What a morph target may multiply a spoke by.
pub const TARGET_STRETCHES: RangeInclusive<f32> = 0.25..=2.0;
/// The most morph targets of one base.
pub const MAX_TARGETS: usize = 8;

#[derive(Clone)]
pub struct Base {
    /// The exemplar, cropped to the object, in sRGB with straight alpha.
    pub picture: RgbaImage,
    pub outline: Outline,
    /// The shapes that the user has given it to morph to. Each has what every spoke is multiplied by.
    pub targets: Vec<Vec<f32>>,
}

/// The texels in linear colour with premultiplied alpha, which is the form in which colours can be averaged.
fn premultiplied(picture: &RgbaImage) -> Vec<Vec4> {
    let convert = |&Rgba([r, g, b, a]): &Rgba<u8>| {
        Encoded(rgb_from_bytes([r, g, b])).decode().0.extend(1.0) * unit_from_byte(a)
    };
    picture.pixels().map(convert).collect()
}

impl Base {
    /// Shrinks the picture to at most `resolution` a side, and finds its outline.
    pub fn new(mut picture: RgbaImage, resolution: usize, vertices: usize) -> Self {
        let size = [picture.width(), picture.height()].map(|side| side as usize);
        if size[0].max(size[1]) > resolution {
            let smaller = size.map(|side| (side * resolution / size[0].max(size[1])).max(1));
            let texels = Shrink::new(size, smaller).apply(&premultiplied(&picture));
            picture = RgbaImage::from_fn(smaller[0] as u32, smaller[1] as u32, |x, y| {
                let texel = texels[y as usize * smaller[0] + x as usize];
                let [r, g, b] = Linear(texel.xyz() / texel.w.max(1e-6)).encode().to_bytes();
                [r, g, b, byte_from_unit(texel.w)].into()
            });
        }

        let size = vec2(picture.width() as f32, picture.height() as f32);
        let solid = picture.enumerate_pixels().filter(|(_, _, pixel)| pixel[3] > 0);
        let mut points: Vec<Vec2> = solid
            .map(|(x, y, _)| (2.0 * vec2(x as f32, y as f32) + 1.0 - size) / size.max_element())
            .collect();
        if points.is_empty() {
            points.push(Vec2::ZERO);
        }
        Self { outline: Outline::around(&points, vertices), picture, targets: Vec::new() }
    }

    pub fn size(&self) -> Vec2 {
        vec2(self.picture.width() as f32, self.picture.height() as f32)
    }
}

/// A base as it is looked up: on a square with clear margins, cut by its outline, and mipmapped.
pub struct Canvas {
    pub sectors: Sectors,
    /// The mip levels, the finest first.
    pub levels: Vec<MipLevel>,
}

pub struct MipLevel {
    pub side: usize,
    /// Linear colours with premultiplied alpha, row by row.
    pub texels: Vec<Vec4>,
}

impl Canvas {
    /// The square spans `−REACH..REACH`; the margin leaves room for coarse levels to blur into. A `saturation` under one
    /// fades the colours towards grey.
    pub fn new(base: &Base, side: usize, saturation: f32) -> Self {
        let sectors = Sectors::new(&base.outline);
        let mut source = premultiplied(&base.picture);
        if saturation < 1.0 {
            for texel in &mut source {
                let grey = Vec3::splat(texel.xyz().element_sum() / 3.0);
                *texel = grey.lerp(texel.xyz(), saturation).extend(texel.w);
            }
        }
        let size = base.size();
        let read = |at: Vec2| {
            let inside = at.cmpge(Vec2::ZERO).all() && at.cmplt(size).all();
            if inside { source[at.y as usize * size.x as usize + at.x as usize] } else { Vec4::ZERO }
        };
        let texel = |i: usize| {
            let place =
                ((vec2((i % side) as f32, (i / side) as f32) + 0.5) * 2.0 / side as f32 - 1.0) * REACH;
            let at = (place * size.max_element() + size) / 2.0 - 0.5;
            let row = |dy: f32| {
                read(at.floor() + vec2(0.0, dy)).lerp(read(at.floor() + vec2(1.0, dy)), at.x - at.x.floor())
            };
            let colour = row(0.0).lerp(row(1.0), at.y - at.y.floor());

            // The picture fades out over the first texel beyond the outline.
            let offset = place - sectors.centre;
            let to_outline = sectors.radius(offset.normalize_or(Vec2::X)) - offset.length();
            let texels_inside = to_outline * side as f32 / (2.0 * REACH);
            colour * (texels_inside + 1.0).clamp(0.0, 1.0)
        };

        let mut levels = vec![MipLevel { side, texels: (0..side * side).map(texel).collect() }];
        for (step, size) in Shrink::chain([side; 2]).iter().zip(&level_sizes([side; 2])[1..]) {
            levels.push(MipLevel { side: size[0], texels: step.apply(&levels[levels.len() - 1].texels) });
        }
        Self { sectors, levels }
    }

    /// A trilinear look-up at a place in the outline's coordinates, with a filter `width` texels wide.
    pub fn sample(&self, place: Vec2, width: f32) -> Vec4 {
        let uv = 0.5 + place / (2.0 * REACH);
        if uv.min_element() < 0.0 || uv.max_element() >= 1.0 {
            return Vec4::ZERO;
        }
        let level = width.max(1.0).log2().min((self.levels.len() - 1) as f32);
        let read = |level: usize| {
            let MipLevel { side, texels } = &self.levels[level.min(self.levels.len() - 1)];
            Layout { width: *side, height: *side, tiles: 1 }
                .bilinear(uv * *side as f32)
                .iter()
                .map(|&(i, weight)| texels[i] * weight)
                .sum::<Vec4>()
        };
        read(level as usize).lerp(read(level as usize + 1), level.fract())
    }

    /// The typical linear colour `share` of the way from the centre to the outline.
    pub fn colour_along(&self, direction: Vec2, share: f32) -> Vec3 {
        let place = self.sectors.centre + direction * self.sectors.radius(direction) * share;
        let near = self.sample(place, self.levels[0].side as f32 / TYPICAL_COLOUR_PARTS);
        let mean = self.levels[self.levels.len() - 1].texels[0];
        let sum = near + mean * MEAN_COLOUR_WEIGHT;
        sum.xyz() / sum.w.max(1e-6)
    }
}
