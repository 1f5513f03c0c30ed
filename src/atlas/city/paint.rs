//! The city's textures. Colours are encoded as sRGB.

use glam::{DVec2, Vec2, Vec3, vec2, vec3};
use image::RgbaImage;

use super::{BLOCK, STREET};
use crate::Encoded;
use crate::math::noise::smooth;
use crate::math::random::{Rng, RngExt, hash};

const WALLS: [Vec3; 7] = [
    vec3(0.62, 0.33, 0.25),
    vec3(0.85, 0.78, 0.64),
    vec3(0.72, 0.72, 0.7),
    vec3(0.82, 0.64, 0.42),
    vec3(0.48, 0.3, 0.26),
    vec3(0.9, 0.88, 0.84),
    vec3(0.56, 0.63, 0.68),
];
const ROOFS: [Vec3; 4] =
    [vec3(0.64, 0.33, 0.22), vec3(0.36, 0.38, 0.42), vec3(0.5, 0.49, 0.46), vec3(0.5, 0.28, 0.22)];
const ROAD_MARKING: Vec3 = Vec3::splat(0.8);
const ASPHALT: Vec3 = vec3(0.25, 0.25, 0.27);
const PAVEMENT: Vec3 = vec3(0.6, 0.59, 0.56);
const GRASS: Vec3 = vec3(0.33, 0.45, 0.25);

/// The sizes that a facade's picture may have.
const FACADE_SIZES: [[u32; 2]; 4] = [[128, 64], [160, 96], [192, 96], [144, 80]];
/// A tile of terrain has at least this density, until it reaches the longest side.
const GROUND_TEXELS_PER_METRE: f64 = 3.0;
const MAX_GROUND_SIDE: u32 = 2048;

pub struct Painting {
    /// The picture's main colour.
    pub colour: Vec3,
    pub picture: RgbaImage,
}

fn picture([width, height]: [u32; 2], colour: impl Fn(Vec2) -> Vec3) -> RgbaImage {
    RgbaImage::from_fn(width, height, |x, y| {
        let [r, g, b] =
            Encoded(colour((vec2(x as f32, y as f32) + 0.5) / vec2(width as f32, height as f32))).to_bytes();
        [r, g, b, 255].into()
    })
}

/// One of the colours, a little lighter or darker and a little off in hue.
fn varied(palette: &[Vec3], rng: &mut Rng) -> Vec3 {
    palette[rng.random_range(0..palette.len())] * rng.random_range(0.88..1.08)
        + (vec3(rng.random(), rng.random(), rng.random()) - 0.5) * 0.05
}

/// The brightness of staggered bricks or tiles, with darker joints.
fn courses(at: Vec2, counts: Vec2, joint: f32, seed: i32) -> f32 {
    let row = (at.y * counts.y).floor();
    let place = vec2(at.x * counts.x + 0.5 * row, at.y * counts.y);
    let own = (hash(place.x.rem_euclid(counts.x) as i32 + seed, row as i32) % 100) as f32 / 100.0;
    (0.93 + 0.14 * own) * if place.y.fract() > 0.78 || place.x.fract() < 0.08 { joint } else { 1.0 }
}

/// One storey of a wall of brick or plaster, with two windows.
pub fn facade(rng: &mut Rng) -> Painting {
    let wall = varied(&WALLS, rng);
    let seed = rng.random_range(0..9999);
    let is_brick = rng.random::<f32>() < 0.4;
    let half = vec2(rng.random_range(0.17..0.42), rng.random_range(0.2..0.33));
    let panes = rng.random_range(1..4) as f32;
    let frame = Vec3::splat(if rng.random() { 0.92 } else { 0.2 });
    let glass = vec3(0.16, 0.23, 0.3) * rng.random_range(0.7..1.6);
    let shutters = (half.x < 0.24).then(|| vec3(0.2, 0.33, 0.26) * rng.random_range(0.7..1.5));
    let has_band = rng.random::<bool>();

    let colour = |at: Vec2| {
        let offset = vec2((2.0 * at.x).fract(), at.y) - vec2(0.5, 0.47);
        let outside = (offset.abs() - half).max_element();
        let on_bar = ((offset.x / half.x / 2.0 + 0.5) * panes + 0.5).fract() - 0.5;
        let grime = 1.0 + 0.035 * smooth(at, [6, 3], seed) + 0.02 * smooth(at, [40, 20], seed);

        let is_glass = outside < -0.025 && on_bar.abs() * half.x / panes > 0.007;
        let is_frame = outside < 0.0;
        let is_beside_window = offset.x.abs() < 1.8 * half.x && offset.y.abs() < half.y;
        let is_sill = offset.x.abs() < half.x + 0.03 && (half.y..half.y + 0.04).contains(&offset.y);
        let is_band = has_band && at.y > 0.93;
        if is_glass {
            glass * (1.15 - offset.y + 0.25 * smooth(at, [4, 1], seed))
        } else if is_frame {
            frame
        } else if is_beside_window && let Some(shutter) = shutters {
            shutter * (1.0 + 0.15 * (at.y * 150.0).sin())
        } else if is_sill {
            wall.lerp(Vec3::ONE, 0.5)
        } else if is_band {
            wall.lerp(Vec3::ONE, 0.3) * if at.y > 0.98 { 0.7 } else { 1.0 }
        } else {
            wall * grime * if is_brick { courses(at, vec2(20.0, 16.0), 1.15, seed) } else { 1.0 }
        }
    };
    let size = FACADE_SIZES[rng.random_range(0..FACADE_SIZES.len())];
    Painting { colour: wall, picture: picture(size, colour) }
}

/// Courses of roof tiles.
pub fn roof(rng: &mut Rng) -> Painting {
    let tile = varied(&ROOFS, rng);
    let seed = rng.random_range(0..9999);
    let colour =
        |at: Vec2| tile * courses(at, vec2(8.0, 8.0), 0.72, seed) * (1.0 + 0.05 * smooth(at, [3, 3], seed));
    Painting { colour: tile, picture: picture([64, 64], colour) }
}

/// One tile of streets, pavements and gardens, as an aerial photograph would show it.
pub fn ground(tile: DVec2, side: f64) -> Painting {
    let texels = ((side * GROUND_TEXELS_PER_METRE) as u32).next_power_of_two().min(MAX_GROUND_SIDE);
    let colour = |at: Vec2| {
        let metres = ((tile + DVec2::new(at.x.into(), 1.0 - f64::from(at.y))) * side).as_vec2();
        let from_middle = (metres - (metres / BLOCK as f32).round() * BLOCK as f32).abs();
        let across = from_middle.min_element();
        let kerb = STREET as f32 / 2.0 - 2.0;
        let mottle = 1.0
            + 0.08 * smooth(metres / 4096.0, [900, 900], 1)
            + 0.05 * smooth(metres / 4096.0, [4000, 4000], 2);
        let is_line = across < 0.25
            && from_middle.max_element() > kerb + 2.0
            && (from_middle.max_element() / 6.0).fract() < 0.55;
        let surface = if is_line {
            ROAD_MARKING
        } else if across < kerb {
            ASPHALT
        } else if across < kerb + 2.5 {
            PAVEMENT
        } else {
            GRASS
        };
        mottle * surface
    };
    Painting { colour: Vec3::splat(0.4), picture: picture([texels; 2], colour) }
}
