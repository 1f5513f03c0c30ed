//! Berries, with the soft shading and highlight that a photograph of one would have.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3, vec2};

use super::{Painter, blotches, srgb};
use crate::math::{cheapest, smoothstep};

pub const ALL: &[Painter] = &[
    |at| blueberry(at, vec2(0.18, -0.12), 1),
    |at| blueberry(at, vec2(-0.42, 0.36), 2),
    |at| drupelets(at, 0xc41f3e),
    |at| drupelets(at, 0x2a1430),
    currant,
];

/// The normal of a unit sphere seen from above, where it covers `at`.
fn sphere(at: Vec2) -> Option<Vec3> {
    (at.length_squared() < 1.0).then(|| at.extend((1.0 - at.length_squared()).sqrt()))
}

/// Shades a colour under a soft light from nearly overhead, so that the berry can be turned any way.
fn lit(colour: Vec3, normal: Vec3, gloss: f32, shininess: f32) -> Vec3 {
    let facing = normal.dot(Vec3::new(-0.2, -0.24, 0.95)).max(0.0);
    colour * (0.2 + 0.85 * facing * facing) + gloss * facing.powf(shininess)
}

/// A blueberry, dusty with bloom, with its five-pointed crown at `crown`.
fn blueberry(at: Vec2, crown: Vec2, seed: i32) -> Option<Vec3> {
    let normal = sphere(at / vec2(0.97, 0.93))?;
    let bloom = 0.65
        + 0.3 * blotches(at, 5, seed)
        + 0.15 * blotches(at, 17, seed + 9)
        + 0.08 * blotches(at, 70, seed + 5);
    let skin = srgb(0x1a1c3c).lerp(srgb(0x6478ae), bloom.clamp(0.0, 1.0));

    // The crown is foreshortened towards the rim, and is a dark hollow with a pale lip.
    let offset = (at - crown) + crown * (at - crown).dot(crown) * 0.9;
    let from_crown = offset.length() / (0.25 + 0.05 * (5.0 * offset.to_angle()).cos());
    let hollow = srgb(0x0d0c1a).lerp(srgb(0x3a3550), smoothstep(0.4, 0.1, from_crown));
    let colour = hollow.lerp(
        skin * (1.0 + 0.7 * smoothstep(1.3, 1.0, from_crown)
            - 0.4 * smoothstep(0.45, 0.0, (from_crown - 1.5).abs())),
        smoothstep(0.8, 1.0, from_crown),
    );
    Some(lit(colour, normal, 0.03, 12.0))
}

/// The surface of one of a berry's small spheres, as seen from above.
struct Drupelet {
    height: f32,
    /// How far up the berry its centre lies, from 0 at the rim to 1 at the top.
    z: f32,
    normal: Vec3,
}

/// A raspberry or blackberry: small glossy spheres on a golden spiral over a large one.
fn drupelets(at: Vec2, colour: u32) -> Option<Vec3> {
    const COUNT: usize = 40;
    const RADIUS: f32 = 0.205;
    const GOLDEN_ANGLE_TURNS: f32 = 0.381_966;
    let drupelet = |i: usize| {
        let z = 1.0 - (i as f32 + 0.5) / COUNT as f32;
        let centre = Vec2::from_angle(i as f32 * TAU * GOLDEN_ANGLE_TURNS) * (1.0 - z * z).sqrt() * 0.78;
        let normal = sphere((at - centre) / RADIUS)?;
        Some(Drupelet { height: 0.78 * z + RADIUS * normal.z, z, normal })
    };
    let colour = srgb(colour);
    match cheapest((0..COUNT).filter_map(drupelet), |hit| -hit.height) {
        Some(Drupelet { z, normal, .. }) => Some(
            lit(colour * (1.0 + 0.15 * blotches(at, 9, 3)), normal, 0.4 * z + 0.05, 45.0) * (0.5 + 0.55 * z),
        ),
        // The dark core shows between the drupelets.
        None => (at.length() < 0.8).then(|| colour * 0.1),
    }
}

/// A redcurrant: glassy, with pale meridians and a dry tip.
fn currant(at: Vec2) -> Option<Vec3> {
    let normal = sphere(at / 0.96)?;
    let from_tip = at - vec2(0.3, 0.25);
    let meridians =
        smoothstep(0.9, 1.0, (9.0 * from_tip.to_angle()).cos()) * smoothstep(0.1, 0.4, from_tip.length());
    let flesh = srgb(0xb80f14)
        .lerp(srgb(0xf0462a), 0.35 * meridians + 0.4 * smoothstep(0.7, 0.0, at.distance(vec2(0.25, 0.3))));
    Some(lit(srgb(0x2a160c).lerp(flesh, smoothstep(0.07, 0.11, from_tip.length())), normal, 0.8, 110.0))
}
