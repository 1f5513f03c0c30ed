//! The five small built-in materials, whose coarse relief shows what a model can do. Each is a function over the unit square, x right and y down, that repeats.
//!
//! The numbers in these functions are the look of each material: sizes, counts and colours that nothing else depends on.

use std::f32::consts::{FRAC_PI_2, TAU};

use glam::{Vec2, Vec3, ivec2, vec2, vec3};

use super::patch::{Finish, Masking, Point};
use crate::math::noise::{pebble, random, smooth, warp};
use crate::math::smoothstep;

#[derive(Clone, Copy)]
pub struct Surface {
    pub name: &'static str,
    pub point: fn(Vec2) -> Point,
    /// The side of the unit square, if the material is made to a true size.
    pub width_mm: Option<f32>,
}

impl Surface {
    const fn sample(name: &'static str, point: fn(Vec2) -> Point) -> Self {
        Self { name, point, width_mm: None }
    }

    pub const fn sized(name: &'static str, point: fn(Vec2) -> Point, width_mm: f32) -> Self {
        Self { name, point, width_mm: Some(width_mm) }
    }
}

const FABRIC: Finish = Finish {
    roughness: vec2(0.45, 0.9),
    reflectance: Vec3::splat(0.03),
    sheen: 0.6,
    lacquered: false,
    coat: 0.0,
    masking: Masking::Schlick,
};
const SMOOTH: Finish = Finish {
    roughness: vec2(0.33, 0.33),
    reflectance: Vec3::splat(0.06),
    sheen: 0.0,
    lacquered: false,
    coat: 0.0,
    masking: Masking::Schlick,
};

pub const SAMPLES: [Surface; 5] = [
    Surface::sample("leather", leather),
    Surface::sample("corduroy", corduroy),
    Surface::sample("wool", wool),
    Surface::sample("wood", wood),
    Surface::sample("aluminium", aluminium),
];

/// Pebbled hide: plump cells between dark creases, crossed by finer wrinkles.
fn leather(at: Vec2) -> Point {
    let bent = at + 0.022 * warp(at, [5, 5], 1) + 0.007 * warp(at, [13, 13], 2);
    let cell = pebble(bent, 5, 13);
    let fine = pebble(bent, 12, 7);
    let crease_depth = 0.8 + 0.3 * smooth(at, [7, 7], 4);
    let crease = (-cell.to_edge / 0.085).exp() * crease_depth;
    let wrinkle = (-fine.to_edge / 0.12).exp();
    let tone = (1.0 - 0.42 * crease) * (1.0 - 0.08 * wrinkle) * (0.97 + 0.06 * cell.tint);
    Point {
        height: -0.017 * crease - 0.0022 * wrinkle - 0.012 * cell.to_centre * cell.to_centre,
        albedo: vec3(0.33, 0.105, 0.033) * tone,
        gloss: (1.0 - 0.7 * crease).max(0.0),
        grain_rad: 0.0,
        finish: SMOOTH,
    }
}

/// Rounded wales of cut pile, with the ground weave showing between them.
fn corduroy(at: Vec2) -> Point {
    let x = 4.0 * at.x + 0.035 * smooth(at, [4, 9], 1);
    let across = (x - x.floor() - 0.5) / 0.41;
    let wale = (1.0 - across.abs().powf(2.6)).max(0.0).sqrt();
    let tufts = smooth(at, [12, 16], 2);
    let fibres = smooth(at, [40, 32], 3);
    let weave = (TAU * 16.0 * at.y).sin();
    Point {
        height: wale * (0.062 + 0.005 * tufts + 0.003 * fibres) + (1.0 - wale) * 0.003 * weave,
        albedo: vec3(0.115, 0.2, 0.1) * (0.4 + 0.6 * wale) * (1.0 + 0.1 * tufts + 0.16 * fibres),
        gloss: 0.6 * wale,
        grain_rad: FRAC_PI_2 + 0.5 * fibres,
        finish: Finish { sheen: 0.9, ..FABRIC },
    }
}

/// Stockinette: columns of V-shaped stitches, each leg a length of twisted yarn.
fn wool(at: Vec2) -> Point {
    const STITCHES_ACROSS: f32 = 2.0;
    const STITCHES_DOWN: f32 = 3.0;
    let p = at + 0.006 * warp(at, [6, 6], 1);
    let column = (p.x * STITCHES_ACROSS * 2.0).floor() as i32;
    let row = (p.y * STITCHES_DOWN).floor() as i32;
    let mut top =
        Point { height: 0.0, albedo: vec3(0.012, 0.025, 0.06), gloss: 0.0, grain_rad: 0.0, finish: FABRIC };
    for leg in (0..9).map(|i| ivec2(column + i % 3 - 1, row + i / 3 - 1)) {
        let lean = if leg.x.rem_euclid(2) == 0 { 0.42_f32 } else { -0.42 };
        let axis = vec2(lean.sin(), lean.cos());
        let offset = p - (leg.as_vec2() + 0.5) / vec2(STITCHES_ACROSS * 2.0, STITCHES_DOWN);
        let along = offset.dot(axis) / 0.3;
        let across = offset.perp_dot(axis) / 0.1;
        let body = (1.0 - along * along - across * across).max(0.0).sqrt();
        let dye = random(leg, ivec2(4, 3), 2);
        let ply = (TAU * (1.5 * along + 0.95 * across + dye)).sin();
        let fuzz = smooth(at, [36, 36], 3);
        let height = body * (0.085 + 0.006 * ply + 0.003 * fuzz - 0.02 * along);
        if height > top.height {
            let tone = (0.55 + 0.45 * body) * (0.94 + 0.12 * dye + 0.09 * ply + 0.1 * fuzz);
            top = Point {
                height,
                albedo: vec3(0.11, 0.22, 0.46) * tone,
                gloss: 0.5,
                grain_rad: lean - FRAC_PI_2,
                finish: FABRIC,
            };
        }
    }
    top
}

/// Straight-grained veneer under a coat: growth rings, with pores drawn out along them.
fn wood(at: Vec2) -> Point {
    let rings = 4.0 * at.y
        + 0.5 * smooth(at, [1, 3], 5)
        + 0.05 * smooth(at, [2, 3], 2)
        + 0.012 * smooth(at, [5, 9], 3);
    let season = rings - rings.floor();
    let strength = 0.55 + 0.45 * random(ivec2(0, rings.floor() as i32), ivec2(1, 4), 8);
    let late_wood = smoothstep(0.15, 0.85, season).powi(2) * smoothstep(1.0, 0.86, season) * strength;
    let along_grain = vec2(at.x, rings / 4.0);
    let streaks = smooth(along_grain, [2, 26], 4);
    let pore = smoothstep(0.45, 0.9, smooth(along_grain, [6, 44], 6));
    let colour = vec3(0.4, 0.15, 0.04).lerp(vec3(0.13, 0.037, 0.011), late_wood);
    Point {
        height: -0.003 * pore + 0.002 * late_wood,
        albedo: colour * (1.0 + 0.14 * streaks) * (1.0 - 0.35 * pore),
        gloss: 1.0,
        grain_rad: 0.0,
        finish: Finish { roughness: vec2(0.19, 0.19), lacquered: true, ..SMOOTH },
    }
}

/// An extruded profile: flat ribs with bevelled sides, brushed along their length.
fn aluminium(at: Vec2) -> Point {
    let y = 2.0 * at.y;
    let rib = smoothstep(0.42, 0.26, (y - y.floor() - 0.5).abs());
    let brushing = 0.7 * smooth(at, [1, 48], 1) + 0.3 * smooth(at, [3, 64], 2);
    Point {
        height: 0.05 * rib + 0.0007 * brushing,
        // Stands in for the light that a rough metal scatters more than once.
        albedo: vec3(0.2, 0.21, 0.225) * (0.6 + 0.4 * rib) * (1.0 + 0.12 * brushing),
        gloss: 0.6 * (0.7 + 0.3 * rib) * (1.0 + 0.15 * brushing),
        grain_rad: 0.0,
        finish: Finish { roughness: vec2(0.3, 0.55), reflectance: Vec3::splat(0.9), ..SMOOTH },
    }
}
