//! Noise that repeats over the unit square.

use glam::{IVec2, Vec2, ivec2, vec2};

use super::random::hash;

/// A value in 0..1 for a cell of a repeating lattice.
pub fn random(cell: IVec2, period: IVec2, seed: i32) -> f32 {
    let cell = cell.rem_euclid(period);
    (hash(cell.x + seed * 7919, cell.y - seed * 104_729) >> 8) as f32 / (1 << 24) as f32
}

/// Smooth noise in −1..1 with the given number of lattice cells across and down.
pub fn smooth(at: Vec2, cells: [i32; 2], seed: i32) -> f32 {
    let period = IVec2::from(cells);
    let p = at * period.as_vec2();
    let cell = p.floor().as_ivec2();
    let f = p - p.floor();
    let t = f * f * (3.0 - 2.0 * f);
    let row = |y: i32| {
        random(cell + ivec2(0, y), period, seed) * (1.0 - t.x)
            + random(cell + ivec2(1, y), period, seed) * t.x
    };
    2.0 * (row(0) * (1.0 - t.y) + row(1) * t.y) - 1.0
}

/// Two independent noises, for bending coordinates.
pub fn warp(at: Vec2, cells: [i32; 2], seed: i32) -> Vec2 {
    vec2(smooth(at, cells, seed), smooth(at, cells, seed + 101))
}

/// A place in a Voronoi pattern; distances are in cells.
pub struct Pebble {
    pub to_centre: f32,
    pub to_edge: f32,
    /// In 0..1, the same over the whole pebble.
    pub tint: f32,
}

pub fn pebble(at: Vec2, cells: i32, seed: i32) -> Pebble {
    let p = at * cells as f32;
    let period = IVec2::splat(cells);
    let sites: [(IVec2, Vec2); 25] = std::array::from_fn(|i| {
        let cell = p.floor().as_ivec2() + ivec2(i as i32 % 5 - 2, i as i32 / 5 - 2);
        (cell, cell.as_vec2() + vec2(random(cell, period, seed), random(cell, period, seed + 1)) - p)
    });
    let closer =
        |a: (IVec2, Vec2), b: (IVec2, Vec2)| if b.1.length_squared() < a.1.length_squared() { b } else { a };
    let (own, centre) = sites.into_iter().fold(sites[0], closer);
    let edges = sites
        .iter()
        .filter(|site| site.0 != own)
        .map(|(_, other)| ((centre + *other) / 2.0).dot((*other - centre).normalize()));
    Pebble {
        to_centre: centre.length(),
        to_edge: edges.fold(f32::MAX, f32::min),
        tint: random(own, period, seed + 2),
    }
}
