//! Numerical tools that know nothing of materials.

pub mod colour;
pub mod matrix;
pub mod metrics;
pub mod pyramid;
pub mod random;
pub mod simd;

/// Hermite step from 0 at `from` to 1 at `to`, as in WGSL.
pub fn smoothstep(from: f32, to: f32, x: f32) -> f32 {
    let t = ((x - from) / (to - from)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// The least and greatest value, or zeros when there are none.
pub fn extent(values: impl IntoIterator<Item = f32>) -> (f32, f32) {
    values.into_iter().map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}
