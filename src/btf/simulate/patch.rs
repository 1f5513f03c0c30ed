//! A surface, sampled on a grid that is finer than the texels.

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use super::height_field::HeightField;
use crate::imaging::curve::Curve;

/// The headroom holds the highlights of this share of the points.
const UNCLIPPED_SHARE: f32 = 0.99;
/// The limits on the samples along a texel's side.
pub const MIN_SUPERSAMPLING: usize = 2;
pub const MAX_SUPERSAMPLING: usize = 8;

pub struct Point {
    /// The height in widths of the patch.
    pub height: f32,
    /// The diffuse colour, in linear light.
    pub albedo: Vec3,
    /// Scales the highlight.
    pub gloss: f32,
    /// The direction of fibres or brush marks, as φ.
    pub grain_rad: f32,
    pub finish: Finish,
}

#[derive(Clone, Copy)]
pub struct Finish {
    /// GGX α along and across the grain. Under about 0.15, directions 15° apart miss the highlight.
    pub roughness: Vec2,
    /// The Fresnel reflectance of the highlight at normal incidence, F₀.
    pub reflectance: Vec3,
    pub sheen: f32,
    /// Whether the highlight comes from a flat coat, and not from the relief under it.
    pub lacquered: bool,
    /// Scales a second highlight, from a flat, clear coat over all else.
    pub coat: f32,
    pub masking: Masking,
}

/// The form of Smith's term for how a highlight's microfacets hide one another.
#[derive(Clone, Copy, PartialEq)]
pub enum Masking {
    /// Schlick's approximation, for the view and the light apart.
    Schlick,
    /// As in glTF.
    HeightCorrelated,
}

/// The part of a patch that is photographed. What lies around it still casts shadows into it.
#[derive(Clone, Copy)]
pub struct Window {
    /// Its first point's column and row.
    pub corner: [usize; 2],
    pub texels: [usize; 2],
    /// The points along a texel's side.
    pub samples: usize,
}

/// It repeats, so rays that leave on one side come back on the other.
pub struct Patch {
    pub points: Vec<Point>,
    pub field: HeightField,
    pub normals: Vec<Vec3>,
    /// The axes of each point's highlight: along its grain, across it, and its normal.
    pub frames: Vec<[Vec3; 3]>,
    pub window: Window,
}

impl Patch {
    /// A square of `size` texels, from a function over the unit square. It is supersampled to about `points_a_side`.
    pub fn of_function(point: fn(Vec2) -> Point, size: usize, points_a_side: usize) -> Self {
        let samples = points_a_side.div_ceil(size).clamp(MIN_SUPERSAMPLING, MAX_SUPERSAMPLING);
        let side = size * samples;
        let at = |i: usize| (vec2((i % side) as f32, (i / side) as f32) + 0.5) / side as f32;
        let points = (0..side * side).into_par_iter().map(|i| point(at(i))).collect();
        Self::new([side; 2], points, None, Window { corner: [0; 2], texels: [size; 2], samples })
    }

    /// Without `normals`, those of the heights are taken.
    pub fn new(size: [usize; 2], points: Vec<Point>, normals: Option<Vec<Vec3>>, window: Window) -> Self {
        let field =
            HeightField::new(size, points.iter().map(|point| point.height * size[0] as f32).collect());
        let normals = normals.unwrap_or_else(|| (0..points.len()).map(|point| field.normal(point)).collect());
        let frame = |(point, &normal): (&Point, &Vec3)| {
            let normal = if point.finish.lacquered { Vec3::Z } else { normal };
            let across = normal.cross(Vec2::from_angle(point.grain_rad).extend(0.0)).normalize();
            [across.cross(normal), across, normal]
        };
        Self { frames: points.iter().zip(&normals).map(frame).collect(), points, field, normals, window }
    }
}

/// The curve that holds nearly all the points' highlights, when those are lit and seen along their normals.
pub fn curve_for(points: &[Point]) -> Curve {
    let peak = |Point { albedo, finish, .. }: &Point| {
        (albedo + finish.reflectance / (4.0 * finish.roughness.element_product())).max_element()
    };
    let mut peaks: Vec<f32> = points.iter().map(peak).collect();
    let rank = (UNCLIPPED_SHARE * (peaks.len() - 1) as f32) as usize;
    Curve::holding(*peaks.select_nth_unstable_by(rank, f32::total_cmp).1)
}
