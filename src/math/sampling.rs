//! Evenly spread points, and the maps that take the unit square to discs and directions.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3, vec2};

/// The golden ratio's fraction, whose multiples fill the unit interval most evenly.
const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;

/// One of `count` points of the Fibonacci lattice in the unit square.
pub fn lattice_point(index: usize, count: usize) -> Vec2 {
    vec2((index as f32 + 0.5) / count as f32, (0.5 + index as f64 * GOLDEN_FRACTION).fract() as f32)
}

/// Maps the unit square to the unit disc, keeping areas.
pub fn disc_point(square: Vec2) -> Vec2 {
    Vec2::from_angle(TAU * square.y) * square.x.sqrt()
}

/// Maps the unit square to the hemisphere about +z, with a density that follows the cosine.
pub fn cosine_direction(square: Vec2) -> Vec3 {
    disc_point(square).extend((1.0 - square.x).sqrt())
}
