//! A surface, sampled on a grid that is finer than the texels.

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use super::height_field::HeightField;

/// A function is supersampled so that its patch has about this many points along a side.
const WANTED_POINTS_A_SIDE: usize = 96;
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
    /// A square of `size` texels, from a function over the unit square.
    pub fn of_function(point: fn(Vec2) -> Point, size: usize) -> Self {
        let samples = WANTED_POINTS_A_SIDE.div_ceil(size).clamp(MIN_SUPERSAMPLING, MAX_SUPERSAMPLING);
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
