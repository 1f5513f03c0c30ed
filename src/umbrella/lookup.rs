//! The 2-D look-up on the CPU: the reference for `shaders/umbrella.wgsl`, function for function.

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec2};
use rayon::prelude::*;

use super::base::Canvas;
use super::layer::{Entry, Layer, Umbrella};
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
/// The widest filter on the finest level, in that level's pixels.
pub const WIDEST_FILTER: f32 = 1.3;
/// A merged umbrella's edge fades from opaque to clear this many times in a pixel of its level.
pub const FEATHER_STEEPNESS: f32 = 2.0;
/// The most taps of anisotropic filtering.
pub const MAX_TAPS: f32 = 4.0;
/// Added to a footprint's aspect ratio before it is rounded down to a number of taps.
pub const TAP_ROUNDING: f32 = 0.4;
/// The tangent of the light's angle from the normal at which shadows stop growing: about 56°.
pub const LONGEST_SHADOW_SLOPE: f32 = 1.5;
/// Keeps that tangent finite for a light on or below the horizon.
pub const LOWEST_SHADOW_COSINE: f32 = 0.01;
/// Under the longest shadows, the share of an umbrella's cover that no longer keeps its own shadow off.
pub const SELF_SHADOWING: f32 = 0.5;
/// Blending stops once less than this shows through: about one part in 255.
pub const LEAST_TRANSMITTANCE: f32 = 0.004;

/// The level-of-detail hierarchy, with everything else that a look-up reads.
pub struct Hierarchy {
    pub canvases: Vec<Canvas>,
    /// The shape of merged umbrellas.
    pub polygon: Sectors,
    /// The levels of detail, the finest first.
    pub layers: Vec<Layer>,
    /// The side of the whole texture, in cells.
    pub side: f32,
    /// The length of a typical umbrella, in cells.
    pub size: f32,
    /// The height of the highest dome, in cells.
    pub top: f32,
    pub background: Vec3,
    /// The mean colour of the whole texture under an overhead light.
    pub mean: Vec3,
    /// The share of the mean colour that is left under the longest shadows.
    pub shadowed_share: f32,
    /// The share of the ground that is hidden.
    pub coverage: f32,
}

/// Where a place lies in an umbrella.
pub struct Spot {
    pub sector: usize,
    /// The barycentric weights of the sector's two vertices; the centre has the rest.
    pub weights: Vec2,
    pub opacity: f32,
}

/// The direction towards the light on the texture. Its length is the shadow's, as a share of the longest.
pub fn shadow_direction(light: Vec3) -> Vec2 {
    (vec2(light.x, -light.y) / light.z.max(LOWEST_SHADOW_COSINE) / LONGEST_SHADOW_SLOPE).clamp_length_max(1.0)
}

impl Hierarchy {
    /// The outline that [`Umbrella::shape`] names.
    pub fn shape(&self, shape: usize) -> &Sectors {
        self.canvases.get(shape).map_or(&self.polygon, |canvas| &canvas.sectors)
    }

    /// The footprint, in cells, that a level is made for.
    pub fn pixel_size(&self, level: usize) -> f32 {
        FINEST_FOOTPRINT * self.size * (1 << level) as f32
    }

    /// Locates an offset from an umbrella's centre, at `morph` of the way to the next level.
    pub fn spot(&self, umbrella: &Umbrella, offset: Vec2, morph: f32) -> Spot {
        let local = (umbrella.rotation * vec2(1.0, -1.0)).rotate(offset) / umbrella.radius;
        let (sector, weights) = self.shape(umbrella.shape).locate(local);
        let [a, b] = [0, 1].map(|end| umbrella.rim[sector + end]);
        let before = vec2(a.stretch, b.stretch);
        let now = before.lerp(vec2(a.grown, b.grown), morph);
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
        umbrella.centre_colour * (1.0 - weights.element_sum())
            + umbrella.rim[*sector].colour * weights.x
            + umbrella.rim[sector + 1].colour * weights.y
    }

    /// The opacity of a merged umbrella, which is feathered towards its edge.
    pub fn feather(&self, spot: &Spot, offset: Vec2, level: usize) -> f32 {
        // This is 0 at the centre and 1 on the outline.
        let radial = spot.weights.element_sum();
        if radial < 1e-6 {
            return spot.opacity;
        }
        let to_edge = (1.0 / radial - 1.0) * offset.length();
        spot.opacity * (to_edge / self.pixel_size(level) * FEATHER_STEEPNESS).clamp(0.0, 1.0)
    }

    /// The premultiplied linear colour of one umbrella at a place, under a filter `width` cells wide.
    pub fn cover(&self, level: usize, entry: &Entry, place: Vec2, width: f32, morph: f32) -> Vec4 {
        let umbrella = &self.layers[level].umbrellas[entry.umbrella as usize];
        let offset = place - entry.centre;
        let blur = if level == 0 { width } else { 0.0 };
        if offset.length() > entry.reach + blur {
            return Vec4::ZERO;
        }
        let spot = self.spot(umbrella, offset, morph);
        let colour = Self::vertex_colour(umbrella, &spot);
        let Some(canvas) = self.canvases.get(umbrella.shape) else {
            return colour.extend(1.0) * self.feather(&spot, offset, level);
        };

        let spokes = &canvas.sectors.spokes[spot.sector..];
        let texels = SHARPNESS * width / umbrella.radius * canvas.levels[0].side as f32 / (2.0 * REACH);
        let on_canvas = canvas.sectors.centre + spokes[0] * spot.weights.x + spokes[1] * spot.weights.y;
        let texel = canvas.sample(on_canvas, texels);
        // Magnified, the edge is steepened so that it stays about a pixel wide.
        let alpha = ((texel.w - 0.5) / (2.0 * texels).min(1.0) + 0.5).clamp(0.0, 1.0);
        let tinted = (texel.xyz() / texel.w.max(1e-3) * colour.map(f32::exp2)).min(Vec3::ONE);
        tinted.extend(1.0) * alpha * spot.opacity
    }

    /// Composites one level's umbrellas front to back; w is how much of the ground shows. `place` lies within
    /// the grid.
    pub fn on_level(&self, level: usize, place: Vec2, width: f32, shadow: Vec2, morph: f32) -> Vec4 {
        // Only the finest level casts shadows. The others are dimmed by as much as those take on average.
        let dimming = 1.0 + (self.shadowed_share - 1.0) * shadow.length();
        let Some(layer) = self.layers.get(level) else {
            return (self.mean * dimming).extend(1.0 - self.coverage);
        };
        let width = width.min(WIDEST_FILTER * self.pixel_size(0));
        let towards_light = place + shadow * SHADOW_LENGTH * self.size;

        let mut colour = Vec3::ZERO;
        let mut transmittance = 1.0;
        let mut lit = 1.0;
        for entry in layer.grid.at(place) {
            let cover = self.cover(level, entry, place, width, morph);
            colour += cover.xyz() * transmittance * (1.0 - SHADOW_DEPTH * (1.0 - lit));
            transmittance *= 1.0 - cover.w;
            if transmittance < LEAST_TRANSMITTANCE {
                break;
            }
            if level == 0 {
                // What hides this place cannot also shade the part of it that shows.
                let shade =
                    self.cover(0, entry, towards_light, width.hypot(SHADOW_BLUR * self.size), morph).w;
                lit *= 1.0 - shade * (1.0 - cover.w * (1.0 - shadow.length() * SELF_SHADOWING));
            }
        }

        colour += self.background * transmittance * (1.0 - SHADOW_DEPTH * (1.0 - lit));
        if level > 0 {
            colour *= dimming;
        }
        colour.extend(transmittance)
    }

    /// The colour under a round footprint, blended between two levels.
    fn filtered(&self, place: Vec2, width: f32, shadow: Vec2, morphs: bool) -> Vec3 {
        let place = place - (place / self.side).floor() * self.side;
        let level = (width / self.pixel_size(0)).max(1.0).log2().min(self.layers.len() as f32);
        let blend = level.fract();
        let morph = if morphs { blend } else { 0.0 };
        let fine = self.on_level(level as usize, place, width, shadow, morph).xyz();
        if blend == 0.0 {
            return fine;
        }
        let coarse = self.on_level(level as usize + 1, place, width, shadow, 0.0).xyz();
        fine.lerp(coarse, blend)
    }

    /// The linear albedo, shadows included, under a pixel whose sides are `footprint`. The filter is
    /// anisotropic: a long footprint takes several narrower taps along its length.
    pub fn colour(&self, place: Vec2, footprint: [Vec2; 2], light: Vec3, morphs: bool) -> Vec3 {
        let [long, short] = if footprint[0].length() >= footprint[1].length() {
            footprint
        } else {
            [footprint[1], footprint[0]]
        };
        let taps = (long.length() / short.length().max(1e-9) + TAP_ROUNDING).floor().clamp(1.0, MAX_TAPS);
        let width = short.length().max(long.length() / taps).max(1e-6);
        let shadow = shadow_direction(light);
        (0..taps as usize)
            .map(|tap| self.filtered(place + long * ((tap as f32 + 0.5) / taps - 0.5), width, shadow, morphs))
            .sum::<Vec3>()
            / taps
    }

    /// Draws the whole arrangement in linear colours, row by row.
    pub fn picture(&self, [width, height]: [usize; 2], light: Vec3, morphs: bool) -> Vec<Vec3> {
        let pixel = self.side / vec2(width as f32, height as f32);
        let at = |i: usize| (vec2((i % width) as f32, (i / width) as f32) + 0.5) * pixel;
        (0..width * height)
            .into_par_iter()
            .map(|i| self.colour(at(i), [pixel * Vec2::X, pixel * Vec2::Y], light, morphs))
            .collect()
    }
}
