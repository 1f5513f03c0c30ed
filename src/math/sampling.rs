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

/// One number of the van der Corput sequence in a prime base. Several bases together make a Halton sequence.
pub fn radical_inverse(mut index: u32, base: u32) -> f32 {
    let mut sum = 0.0;
    let mut digit_value = 1.0;
    while index > 0 {
        digit_value /= base as f32;
        sum += (index % base) as f32 * digit_value;
        index /= base;
    }
    sum
}

/// Maps the unit square to the faces of the half octahedron |x| + |y| + z = 1, and so to the hemisphere about +z. A small
/// area of the square covers 2 / length³ times as much solid angle. `shaders/reflectance.wgsl` has its twin.
pub fn half_octahedron_point(square: Vec2) -> Vec3 {
    let across = vec2(square.x + square.y - 1.0, square.x - square.y);
    across.extend((1.0 - across.abs().element_sum()).max(0.0))
}

/// The inverse of [`half_octahedron_point`], for a vector of any length. One below the horizon is taken to lie on it.
pub fn half_octahedron_square(direction: Vec3) -> Vec2 {
    let length = direction.with_z(direction.z.max(0.0)).abs().element_sum();
    let across = direction.truncate() / length.max(f32::MIN_POSITIVE);
    0.5 + 0.5 * vec2(across.x + across.y, across.x - across.y)
}
