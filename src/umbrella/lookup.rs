//! The 2-D look-up on the CPU: the reference for `shaders/umbrella.wgsl`, function for function.

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec2};
use rayon::prelude::*;

use super::base::Canvas;
use super::layer::{Entry, Grid, Umbrella};
use super::outline::{REACH, Sectors};

/// How far a shadow falls, and how soft it is, in typical umbrella lengths.
pub const SHADOW_LENGTH: f32 = 0.09;
pub const SHADOW_BLUR: f32 = 0.045;
/// The share of the light that a shadow takes.
pub const SHADOW_DEPTH: f32 = 0.62;
/// The finest level serves footprints up to this many typical umbrella lengths.
pub const FINEST_FOOTPRINT: f32 = 0.2;
/// Trilinear filtering is wider than a box of its nominal width, so it is given a narrower one.
pub const SHARPNESS: f32 = 0.62;
pub const MAX_TAPS: f32 = 4.0;

pub struct Layer {
    pub umbrellas: Vec<Umbrella>,
    pub grid: Grid,
}

/// Everything that a look-up reads.
pub struct Scene {
    pub canvases: Vec<Canvas>,
    /// The shape of merged umbrellas.
    pub polygon: Sectors,
    /// The finest first.
    pub layers: Vec<Layer>,
    /// The side of the whole, and the length of a typical umbrella, in cells.
    pub side: f32,
    pub size: f32,
    pub background: Vec3,
    /// The colour of the whole under an overhead light, and what is left of it under the longest shadows.
    pub mean: Vec3,
    pub shadowed: f32,
    /// The share of the ground that is hidden.
    pub coverage: f32,
}

/// Where a place lies in an umbrella.
pub struct Spot {
    pub sector: usize,
    /// Of the sector's two vertices; the centre has the rest.
    pub weights: Vec2,
    pub opacity: f32,
}

/// Towards the light, on the texture and as a share of the longest shadow.
pub fn shadow_direction(light: Vec3) -> Vec2 {
    (vec2(light.x, -light.y) / light.z.max(0.01) / 1.5).clamp_length_max(1.0)
}

impl Scene {
    pub fn shape(&self, shape: usize) -> &Sectors {
        self.canvases.get(shape).map_or(&self.polygon, |canvas| &canvas.sectors)
    }

    /// The footprint, in cells, that a level is made for.
    pub fn pixel(&self, level: usize) -> f32 {
        FINEST_FOOTPRINT * self.size * (1 << level) as f32
    }

    pub fn spot(&self, umbrella: &Umbrella, offset: Vec2, morph: f32) -> Spot {
        let (sector, weights) = self
            .shape(umbrella.shape)
            .locate((umbrella.turn * vec2(1.0, -1.0)).rotate(offset) / umbrella.radius);
        let [a, b] = [0, 1].map(|end| umbrella.rim[sector + end]);
        let before = vec2(a.stretch, b.stretch);
        let now = vec2(a.stretch, b.stretch).lerp(vec2(a.grown, b.grown), morph);
        // Where the ground shows, an umbrella fades as it grows, so that it covers as much as before.
        let growth = (now / before).element_product();
        Spot {
            sector,
            weights: weights / now,
            opacity: growth.recip() + (1.0 - growth.recip()) * self.coverage,
        }
    }

    /// The vertices' colours at a spot, held to those of the rim beyond it.
    pub fn vertex_colour(umbrella: &Umbrella, Spot { sector, weights, .. }: &Spot) -> Vec3 {
        let weights = *weights / weights.element_sum().max(1.0);
        umbrella.hub * (1.0 - weights.element_sum())
            + umbrella.rim[*sector].colour * weights.x
            + umbrella.rim[sector + 1].colour * weights.y
    }

    /// A merged umbrella's edge is feathered over a pixel of its level.
    pub fn feather(&self, spot: &Spot, offset: Vec2, level: usize) -> f32 {
        let out = spot.weights.element_sum();
        spot.opacity
            * if out < 1e-6 {
                1.0
            } else {
                ((1.0 / out - 1.0) * offset.length() / self.pixel(level) * 2.0).clamp(0.0, 1.0)
            }
    }

    /// Premultiplied linear colour of one umbrella.
    fn cover(&self, level: usize, entry: &Entry, place: Vec2, width: f32, morph: f32) -> Vec4 {
        let umbrella = &self.layers[level].umbrellas[entry.umbrella as usize];
        let offset = place - entry.centre;
        if offset.length() > entry.reach + if level == 0 { width } else { 0.0 } {
            return Vec4::ZERO;
        }
        let spot = self.spot(umbrella, offset, morph);
        let colour = Self::vertex_colour(umbrella, &spot);
        let Some(canvas) = self.canvases.get(umbrella.shape) else {
            return colour.extend(1.0) * self.feather(&spot, offset, level);
        };

        let spokes = &canvas.sectors.spokes[spot.sector..];
        let texels = SHARPNESS * width / umbrella.radius * canvas.levels[0].0 as f32 / (2.0 * REACH);
        let texel = canvas
            .sample(canvas.sectors.centre + spokes[0] * spot.weights.x + spokes[1] * spot.weights.y, texels);
        // Magnified, the edge is steepened so that it stays about a pixel wide.
        let alpha = ((texel.w - 0.5) / (2.0 * texels).min(1.0) + 0.5).clamp(0.0, 1.0);
        (texel.xyz() / texel.w.max(1e-3) * colour.map(f32::exp2)).min(Vec3::ONE).extend(1.0)
            * alpha
            * spot.opacity
    }

    /// The colour on one level, and how much of the ground shows. `place` lies within the grid.
    pub fn on_level(&self, level: usize, place: Vec2, width: f32, shadow: Vec2, morph: f32) -> Vec4 {
        let dimming = 1.0 + (self.shadowed - 1.0) * shadow.length();
        let Some(layer) = self.layers.get(level) else {
            return (self.mean * dimming).extend(1.0 - self.coverage);
        };
        let width = width.min(1.3 * self.pixel(0));
        let towards_light = place + shadow * SHADOW_LENGTH * self.size;
        let mut colour = Vec3::ZERO;
        let mut open = 1.0;
        let mut lit = 1.0;
        for entry in layer.grid.at(place) {
            let cover = self.cover(level, entry, place, width, morph);
            colour += cover.xyz() * open * (1.0 - SHADOW_DEPTH * (1.0 - lit));
            open *= 1.0 - cover.w;
            if open < 0.004 {
                break;
            }
            if level == 0 {
                // What hides this place cannot also shade the part of it that shows.
                let shade =
                    self.cover(0, entry, towards_light, width.hypot(SHADOW_BLUR * self.size), morph).w;
                lit *= 1.0 - shade * (1.0 - cover.w * (1.0 - shadow.length() * 0.5));
            }
        }
        ((colour + self.background * open * (1.0 - SHADOW_DEPTH * (1.0 - lit)))
            * if level == 0 { 1.0 } else { dimming })
        .extend(open)
    }

    /// The colour under a round footprint, blended between two levels.
    fn filtered(&self, place: Vec2, width: f32, shadow: Vec2, morphs: bool) -> Vec3 {
        let place = place - (place / self.side).floor() * self.side;
        let level = (width / self.pixel(0)).max(1.0).log2().min(self.layers.len() as f32);
        let fine = self
            .on_level(level as usize, place, width, shadow, if morphs { level.fract() } else { 0.0 })
            .xyz();
        if level.fract() == 0.0 {
            fine
        } else {
            fine.lerp(self.on_level(level as usize + 1, place, width, shadow, 0.0).xyz(), level.fract())
        }
    }

    /// The linear albedo, shadows included, under a pixel whose sides are `footprint`. A long footprint
    /// takes several narrower looks along its length.
    pub fn colour(&self, place: Vec2, footprint: [Vec2; 2], light: Vec3, morphs: bool) -> Vec3 {
        let [long, short] = if footprint[0].length() >= footprint[1].length() {
            footprint
        } else {
            [footprint[1], footprint[0]]
        };
        let taps = (long.length() / short.length().max(1e-9) + 0.4).floor().clamp(1.0, MAX_TAPS);
        let width = short.length().max(long.length() / taps).max(1e-6);
        let shadow = shadow_direction(light);
        (0..taps as usize)
            .map(|tap| self.filtered(place + long * ((tap as f32 + 0.5) / taps - 0.5), width, shadow, morphs))
            .sum::<Vec3>()
            / taps
    }

    /// The whole arrangement, row by row.
    pub fn picture(&self, [width, height]: [usize; 2], light: Vec3, morphs: bool) -> Vec<Vec3> {
        let pixel = self.side / vec2(width as f32, height as f32);
        let at = |i: usize| (vec2((i % width) as f32, (i / width) as f32) + 0.5) * pixel;
        (0..width * height)
            .into_par_iter()
            .map(|i| self.colour(at(i), [pixel * Vec2::X, pixel * Vec2::Y], light, morphs))
            .collect()
    }
}
