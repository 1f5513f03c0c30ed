//! What the dashboard's display shows: two dials behind the wheel, and a map beside them.

use std::sync::Arc;

use glam::{Affine2, Vec2, Vec3, vec2, vec3};
use image::RgbaImage;

use crate::Linear;
use crate::math::smoothstep;
use crate::mesh::own::{Map, OwnMaterial, Wrap};

/// Half its width and its height, in metres.
pub const HALF_SIZE: [f64; 2] = [0.37, 0.058];
const PIXELS_PER_METRE: f32 = 1000.0;

const WHITE: Vec3 = vec3(0.6, 0.64, 0.7);
const AMBER: Vec3 = vec3(0.9, 0.42, 0.12);

/// How much of a pixel a line of this half width covers, at this distance from it.
fn stroke(distance: f32, half_width: f32) -> f32 {
    let pixel = PIXELS_PER_METRE.recip();
    smoothstep(half_width + pixel / 2.0, half_width - pixel / 2.0, distance.abs())
}

fn to_segment(at: Vec2, from: Vec2, to: Vec2) -> f32 {
    at.distance(from.lerp(to, ((at - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0)))
}

/// A dial about the origin, whose needle is this many radians clockwise from the top.
fn dial(at: Vec2, needle_rad: f32) -> Vec3 {
    const TICK_RAD: f32 = 0.22;
    let radius = at.length();
    let angle = at.x.atan2(at.y);
    let on_scale = f32::from(angle.abs() < 10.2 * TICK_RAD);
    let tick = stroke((angle - (angle / TICK_RAD).round() * TICK_RAD) * radius, 0.0005)
        * stroke(radius - 0.036, 0.002);
    let filled = stroke(radius - 0.042, 0.0012) * f32::from(angle < needle_rad);
    let tip = vec2(needle_rad.sin(), needle_rad.cos());
    let needle = stroke(to_segment(at, tip * 0.014, tip * 0.038), 0.0008);
    (WHITE * (tick + 0.3 * stroke(radius - 0.042, 0.0005)) + AMBER * filled) * on_scale + AMBER * needle
}

/// Streets about the origin, with a route along them.
fn streets(at: Vec2) -> Vec3 {
    let on_plan = Vec2::from_angle(0.35).rotate(at);
    let to_street = |along: f32, spacing: f32| along - (along / spacing).round() * spacing;
    let street = stroke(to_street(on_plan.x, 0.042), 0.0007).max(stroke(to_street(on_plan.y, 0.027), 0.0005));
    let route = [vec2(0.0, -0.027), vec2(0.0, 0.027), vec2(0.084, 0.027), vec2(0.084, 0.1)];
    let to_route =
        route.array_windows().map(|&[from, to]| to_segment(on_plan, from, to)).fold(f32::MAX, f32::min);
    let plan = vec3(0.008, 0.012, 0.018) + WHITE * 0.09 * street;
    plan.lerp(AMBER, stroke(to_route, 0.0013)).lerp(WHITE, stroke(on_plan.distance(route[0]), 0.004))
}

/// Black glass that glows with the picture. The UVs are metres from its centre.
pub fn material() -> OwnMaterial {
    let size = 2.0 * glam::DVec2::from(HALF_SIZE).as_vec2();
    let pixels = (size * PIXELS_PER_METRE).as_uvec2();
    let image = RgbaImage::from_fn(pixels.x, pixels.y, |x, y| {
        let at = ((vec2(x as f32, y as f32) + 0.5) / PIXELS_PER_METRE - size / 2.0) * vec2(1.0, -1.0);
        let on_map = at - vec2(0.19, 0.0);
        let light = if on_map.abs().cmplt(vec2(0.168, 0.048)).all() {
            streets(on_map)
        } else {
            dial(at - vec2(-0.26, -0.003), -0.6) + dial(at - vec2(-0.11, -0.003), -1.2)
        };
        let [red, green, blue] = Linear(light).encode().to_bytes();
        [red, green, blue, u8::MAX].into()
    });
    let transform = Affine2::from_scale_angle_translation(size.recip(), 0.0, Vec2::splat(0.5));
    let picture = Map { transform, wraps: [Wrap::Clamp; 2], ..Map::repeating(Arc::new(image)) };
    OwnMaterial {
        emission: Vec3::splat(1.3),
        emission_map: Some(picture),
        ..OwnMaterial::plain(Vec3::splat(0.002), 0.15)
    }
}
