//! Noise that repeats over the unit square.

use glam::{IVec2, Vec2, ivec2, vec2};

use super::random::hash;

/// A value in 0..1 for a cell of a repeating lattice.
pub fn random(cell: IVec2, period: IVec2, seed: i32) -> f32 {
    /// Each seed moves the lattice by these two primes, far from where any other seed has it.
    const SEED_SHIFT: IVec2 = ivec2(7919, -104_729);
    /// An `f32` holds this many bits exactly.
    const BITS: u32 = f32::MANTISSA_DIGITS;
    let cell = cell.rem_euclid(period) + seed * SEED_SHIFT;
    (hash(cell.x, cell.y) >> (u32::BITS - BITS)) as f32 / (1 << BITS) as f32
}

/// Value noise in −1..1 with the given number of lattice cells across and down.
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

/// Two independent noises, for domain warping.
pub fn warp(at: Vec2, cells: [i32; 2], seed: i32) -> Vec2 {
    vec2(smooth(at, cells, seed), smooth(at, cells, seed + 101))
}

/// A place in a Voronoi pattern; distances are in cells.
pub struct Pebble {
    pub to_centre: f32,
    pub to_edge: f32,
    /// A random value in 0..1, the same over the whole Voronoi cell.
    pub tint: f32,
}

/// The one point that a lattice cell gives to a Voronoi pattern.
#[derive(Clone, Copy)]
struct Site {
    cell: IVec2,
    /// The vector to it from the place that is being evaluated.
    offset: Vec2,
}

/// Worley (cellular) noise with `cells` lattice cells a side, searched over the 5×5 around `at`.
pub fn pebble(at: Vec2, cells: i32, seed: i32) -> Pebble {
    let p = at * cells as f32;
    let period = IVec2::splat(cells);
    let sites: [Site; 25] = std::array::from_fn(|i| {
        let cell = p.floor().as_ivec2() + ivec2(i as i32 % 5 - 2, i as i32 / 5 - 2);
        let jitter = vec2(random(cell, period, seed), random(cell, period, seed + 1));
        Site { cell, offset: cell.as_vec2() + jitter - p }
    });
    let closer = |a: Site, b: Site| if b.offset.length_squared() < a.offset.length_squared() { b } else { a };
    let nearest = sites.into_iter().fold(sites[0], closer);
    let to_bisector = |other: &Site| {
        ((nearest.offset + other.offset) / 2.0).dot((other.offset - nearest.offset).normalize())
    };
    let others = sites.iter().filter(|site| site.cell != nearest.cell);
    Pebble {
        to_centre: nearest.offset.length(),
        to_edge: others.map(to_bisector).fold(f32::MAX, f32::min),
        tint: random(nearest.cell, period, seed + 2),
    }
}
