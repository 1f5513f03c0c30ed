//! The values that the numbers of a scene may have, in a file and as flags alike.

use std::ops::RangeInclusive;

/// Of a pattern: the whole picture's, or one part's.
pub const SCALE: RangeInclusive<f32> = 0.01..=100.0;
/// In stops.
pub const EXPOSURE: RangeInclusive<f32> = -30.0..=30.0;
pub const FILL: RangeInclusive<f32> = 0.0..=4.0;
/// The camera's distance from its target, and each coordinate of that, in radii of the mesh.
pub const DISTANCE: RangeInclusive<f32> = 1e-3..=1e4;
pub const TARGET: RangeInclusive<f32> = -1e4..=1e4;
pub const SPLIT: RangeInclusive<f32> = 0.0..=1.0;
pub const GAIN: RangeInclusive<f32> = 0.0..=1000.0;
pub const ENVIRONMENT_STRENGTH: RangeInclusive<f32> = 0.0..=1e4;
/// In degrees.
pub const ENVIRONMENT_TURN: RangeInclusive<f32> = -1e4..=1e4;
