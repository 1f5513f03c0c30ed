//! The built-in materials of a car's interior, at their true sizes. Each is a function over the unit square that repeats.
//!
//! As in photographs of the real ones, the colour varies by a few percent and hardly follows the grain: what shows a
//! leather's pebbles is its gloss. The numbers in these functions are each material's look, and nothing else depends on them.

use std::f32::consts::{FRAC_PI_2, PI, TAU};

use glam::{IVec2, Vec2, Vec3, ivec2, vec2, vec3};

use super::materials::Surface;
use super::patch::{Finish, Masking, Point};
use crate::math::noise::{pebble, random, smooth, warp};
use crate::math::smoothstep;

pub const TRIMS: [Surface; 8] = [
    Surface::sized("black-leather", black_leather, 28.0),
    Surface::sized("tan-leather", tan_leather, 28.0),
    Surface::sized("perforated-leather", perforated_leather, 28.0),
    Surface::sized("suede", suede, 48.0),
    Surface::sized("seat-cloth", seat_cloth, 24.0),
    Surface::sized("carbon-twill", carbon_twill, 20.0),
    Surface::sized("walnut", walnut, 80.0),
    Surface::sized("brushed-aluminium", brushed_aluminium, 32.0),
];

const TAN: Vec3 = vec3(0.255, 0.098, 0.033);

/// A finish with the F₀ of a dielectric, and this α along and across its grain.
fn dielectric(along: f32, across: f32) -> Finish {
    Finish {
        roughness: vec2(along, across),
        reflectance: Vec3::splat(0.04),
        sheen: 0.0,
        lacquered: false,
        coat: 0.0,
        masking: Masking::HeightCorrelated,
    }
}

/// Noise of this many octaves from `cells` on, each a little weaker than the one before; about −1..1.
fn mottle(at: Vec2, cells: [i32; 2], octaves: i32, seed: i32) -> f32 {
    let octave =
        |index: i32| smooth(at, cells.map(|count| count << index), seed + index) * 0.7_f32.powi(index);
    0.6 * (0..octaves).map(octave).sum::<f32>()
}

/// A fine, milled grain: pebbles about 1.3 mm across, whose creases come and go, under a net of longer wrinkles.
fn leather(at: Vec2, colour: Vec3) -> Point {
    let bent = at + 0.007 * warp(at, [14, 14], 1) + 0.003 * warp(at, [37, 37], 2);
    let cell = pebble(bent, 22, 13);
    let wrinkle = (-pebble(bent, 9, 7).to_edge / 0.05).exp() * smoothstep(-0.5, 0.7, smooth(at, [8, 8], 5));
    let crease = (-cell.to_edge / 0.13).exp() * (0.62 + 0.38 * smooth(at, [26, 26], 4));
    let valley = crease.max(wrinkle);
    let pores = smooth(at, [90, 90], 6);
    let alpha = 0.18 + 0.2 * valley + 0.02 * mottle(at, [5, 5], 3, 20);
    Point {
        height: -0.0023 * crease - 0.0015 * wrinkle - 0.0012 * cell.to_centre.powi(2)
            + 0.00012 * pores
            + 0.0007 * smooth(at, [11, 11], 9),
        albedo: colour
            * (1.0 - 0.16 * valley)
            * (1.0 + 0.035 * mottle(at, [4, 4], 4, 30) + 0.03 * (cell.tint - 0.5)),
        gloss: 1.15 - 0.5 * valley,
        grain_rad: 0.0,
        finish: dielectric(alpha, alpha),
    }
}

fn black_leather(at: Vec2) -> Point {
    leather(at, vec3(0.017, 0.0165, 0.017))
}

fn tan_leather(at: Vec2) -> Point {
    leather(at, TAN)
}

/// The tan leather, punched in a diamond pattern. Each hole draws the hide around it down a little.
fn perforated_leather(at: Vec2) -> Point {
    const HOLES_ACROSS: f32 = 4.0;
    let hide = tan_leather(at);
    let to_hole = |shift: f32| ((at * HOLES_ACROSS + shift).fract_gl() - 0.5).length();
    let distance = to_hole(0.25).min(to_hole(0.75));
    let hole = smoothstep(0.115, 0.085, distance);
    Point {
        height: hide.height - 0.003 * smoothstep(0.22, 0.08, distance) - 0.03 * hole,
        albedo: hide.albedo.lerp(vec3(0.012, 0.007, 0.004), hole),
        gloss: hide.gloss * (1.0 - hole),
        ..hide
    }
}

/// A charcoal nap, lighter where it has been stroked flat.
fn suede(at: Vec2) -> Point {
    let stroked = mottle(at + 0.04 * warp(at, [5, 5], 1), [4, 3], 3, 2);
    let tufts = mottle(at, [36, 28], 2, 6);
    let fibres = smooth(at, [150, 110], 9);
    Point {
        height: 0.003 * tufts + 0.002 * fibres,
        albedo: vec3(0.04, 0.041, 0.045) * (1.0 + 0.2 * stroked + 0.22 * tufts + 0.4 * fibres),
        gloss: 0.35 + 0.2 * stroked,
        grain_rad: FRAC_PI_2 + 0.9 * stroked + 0.7 * tufts,
        finish: Finish { sheen: 1.1 + 0.35 * stroked, ..dielectric(0.6, 0.85) },
    }
}

/// The thread that lies on top at a place in a weave.
struct Thread {
    is_warp: bool,
    /// Its number among those that run its way.
    number: i32,
    /// From −1 to 1.
    across: f32,
    /// In threads.
    along: f32,
    /// From 0 where it passes under to 1 where it floats.
    lift: f32,
    /// In the same unit.
    height: f32,
}

/// A 2/2 twill of this many threads each way. `roundness` is how far a thread's edges lie under its crown.
fn twill(at: Vec2, threads: i32, roundness: f32) -> Thread {
    let place = at * threads as f32;
    let thread = |is_warp: bool| {
        let Vec2 { x: sideways, y: along } = if is_warp { place } else { vec2(place.y, place.x) };
        let number = sideways.floor() as i32;
        let is_over = |crossing: i32| {
            f32::from(if is_warp {
                (number + crossing).rem_euclid(4) < 2
            } else {
                (number + crossing).rem_euclid(4) >= 2
            })
        };
        let before = (along - 0.5).floor();
        let [from, to] = [0, 1].map(|step| is_over(before as i32 + step));
        let lift = from + (to - from) * smoothstep(0.0, 1.0, along - 0.5 - before);
        let across = 2.0 * (sideways - sideways.floor()) - 1.0;
        let height = lift - roundness * (1.0 - (1.0 - across * across).sqrt());
        Thread { is_warp, number: number.rem_euclid(threads), across, along, lift, height }
    };
    let [warp, weft] = [true, false].map(thread);
    if warp.height > weft.height { warp } else { weft }
}

/// A twill of twisted, heathered yarns: a grey warp over a charcoal weft.
fn seat_cloth(at: Vec2) -> Point {
    const THREADS: i32 = 24;
    let thread = twill(at + 0.003 * warp(at, [9, 9], 1), THREADS, 0.9);
    let seed = if thread.is_warp { 3 } else { 4 };
    let dye = random(ivec2(thread.number, 0), IVec2::splat(THREADS), seed);
    let on_yarn = vec2(thread.along, thread.number as f32) / THREADS as f32;
    let heather = smooth(on_yarn, [8, THREADS], seed + 2);
    let ply = (TAU * (1.5 * thread.along + 0.45 * thread.across + dye)).sin();
    let fuzz = smooth(at, [120, 120], 8);
    let colour = if thread.is_warp { vec3(0.125, 0.123, 0.12) } else { vec3(0.05, 0.052, 0.058) };
    Point {
        height: 0.014 * thread.height + 0.0009 * ply + 0.0005 * fuzz,
        albedo: colour
            * (0.65 + 0.35 * thread.lift)
            * (1.0 + 0.1 * (dye - 0.5) + 0.3 * heather + 0.08 * ply + 0.12 * fuzz),
        gloss: 0.7,
        grain_rad: if thread.is_warp { FRAC_PI_2 } else { 0.0 } + 0.5,
        finish: Finish { sheen: 0.45, ..dielectric(0.35, 0.8) },
    }
}

/// Flat tows of carbon fibre, 2.5 mm wide, under a clear coat. A tow's highlight fans out across its fibres.
fn carbon_twill(at: Vec2) -> Point {
    const TOWS: i32 = 8;
    let tow = twill(at + 0.0015 * warp(at, [6, 6], 1), TOWS, 0.45);
    let across_all = (tow.number as f32 + 0.5 + 0.5 * tow.across) / TOWS as f32;
    let fibres = smooth(vec2(tow.along / TOWS as f32, across_all), [4, 110], if tow.is_warp { 2 } else { 3 });
    let edge = (0.5 * PI * tow.across).cos().max(0.0).powf(0.35);
    Point {
        height: 0.011 * tow.height,
        albedo: Vec3::splat(0.006),
        gloss: edge * (1.0 + 0.3 * fibres),
        grain_rad: if tow.is_warp { FRAC_PI_2 } else { 0.0 },
        finish: Finish { reflectance: vec3(0.075, 0.077, 0.083), coat: 1.0, ..dielectric(0.17, 0.6) },
    }
}

/// Quarter-cut walnut with an oiled finish. Its rings are unevenly spaced, and its pores are left open.
fn walnut(at: Vec2) -> Point {
    const RINGS: i32 = 13;
    let across = at.y + 0.012 * smooth(at, [2, 3], 1) + 0.003 * smooth(at, [5, 7], 2);
    let grain = vec2(at.x, across);
    let rings = RINGS as f32 * across + 0.9 * smooth(vec2(0.0, across), [1, 5], 3);
    let season = rings - rings.floor();
    let strength = random(ivec2(0, rings.floor() as i32), ivec2(1, RINGS), 4);
    let late_wood = smoothstep(0.3, 0.9, season) * smoothstep(1.0, 0.9, season) * (0.4 + 0.55 * strength);
    let streak = smoothstep(-0.25, 0.55, mottle(grain, [1, 4], 3, 5));
    let pore = smoothstep(0.3, 0.9, smooth(grain, [22, 190], 9)) * (1.0 - 0.6 * season);
    let colour = vec3(0.215, 0.098, 0.04)
        .lerp(vec3(0.045, 0.018, 0.008), late_wood)
        .lerp(vec3(0.04, 0.018, 0.009), 0.7 * streak);
    Point {
        height: -0.0007 * pore + 0.0003 * late_wood,
        albedo: colour * (1.0 + 0.2 * mottle(grain, [3, 44], 2, 10)) * (1.0 - 0.45 * pore),
        gloss: 0.75 * (1.0 - 0.7 * pore),
        grain_rad: 0.0,
        finish: dielectric(0.2, 0.26),
    }
}

/// Sheet that is brushed along its length, with scratches of every width.
fn brushed_aluminium(at: Vec2) -> Point {
    let scratches =
        0.5 * smooth(at, [2, 170], 1) + 0.35 * smooth(at, [3, 90], 2) + 0.25 * smooth(at, [1, 41], 3);
    Point {
        height: 0.0005 * scratches,
        // Stands in for the light that a rough metal scatters more than once.
        albedo: vec3(0.085, 0.087, 0.09) * (1.0 + 0.2 * scratches),
        gloss: 0.8 * (1.0 + 0.16 * scratches),
        grain_rad: 0.0,
        finish: Finish { reflectance: vec3(0.9, 0.91, 0.92), ..dielectric(0.16, 0.38) },
    }
}
