//! The shape of the anisotropic filter; `shaders/footprint.wgsl` is its twin.

use glam::Vec2;

use super::wgsl::constant;

/// A footprint that is longer than this many widths is widened. It bounds the taps at grazing angles.
const MOST_ANISOTROPY: f32 = 8.0;
/// Taps lie up to this many of their widths apart. A trilinear tap spans about two, so they still overlap.
const TAP_SPACING: f32 = 1.4;

/// What `shaders/footprint.wgsl` takes from Rust.
pub fn constants() -> String {
    constant("MOST_ANISOTROPY", MOST_ANISOTROPY) + &constant("TAP_SPACING", TAP_SPACING)
}

/// The width in texels of the taps that filter a pixel, whose neighbours lie these steps away.
pub fn tap_width(across: Vec2, down: Vec2) -> f32 {
    let squares = across * across + down * down;
    let mixed = across.x * across.y + down.x * down.y;
    let middle = squares.element_sum() / 2.0;
    let spread = ((squares.x - squares.y) / 2.0).hypot(mixed);
    let [length, width] = [middle + spread, middle - spread].map(|squared| squared.max(1.0).sqrt());
    width.max(length / MOST_ANISOTROPY)
}
