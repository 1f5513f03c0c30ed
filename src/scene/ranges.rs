//! The values that the numbers of a scene may have, in a file and as flags alike.

use std::ops::RangeInclusive;

/// The factor that enlarges a pattern: the whole picture's, or one part's.
pub const SCALE: RangeInclusive<f32> = 0.01..=100.0;
/// The physical width of a material's images, in millimetres.
pub const SIZE_MM: RangeInclusive<f32> = 0.1..=1e6;
/// The exposure, in stops.
pub const EXPOSURE: RangeInclusive<f32> = -30.0..=30.0;
/// The strength of the light at the camera.
pub const FILL: RangeInclusive<f32> = 0.0..=4.0;
/// The camera's distance from its target, in radii of the mesh.
pub const DISTANCE: RangeInclusive<f32> = 1e-3..=1e4;
/// Each coordinate of the camera's target, in radii of the mesh.
pub const TARGET: RangeInclusive<f32> = -1e4..=1e4;
/// Where the split lies, from the picture's left to its right.
pub const SPLIT: RangeInclusive<f32> = 0.0..=1.0;
/// The factor that amplifies a difference.
pub const GAIN: RangeInclusive<f32> = 0.0..=1000.0;
/// The factor that the environment's light is multiplied by.
pub const ENVIRONMENT_STRENGTH: RangeInclusive<f32> = 0.0..=1e4;
/// The environment's turn about the vertical, in degrees.
pub const ENVIRONMENT_TURN: RangeInclusive<f32> = -1e4..=1e4;
/// The radius of the lens, in radii of the mesh.
pub const APERTURE: RangeInclusive<f32> = 0.0..=1.0;
/// The paths for each pixel.
pub const SAMPLES: RangeInclusive<u32> = 0..=65_536;
/// How often light may pass from surface to surface.
pub const BOUNCES: RangeInclusive<u32> = 0..=32;
