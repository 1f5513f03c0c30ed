//! What the false colours mean.

use glam::Vec3;

use super::view::Attribute;
use super::{Comparison, ViewSettings};
use crate::Encoded;

/// The false colours, encoded. They rise in lightness, so that they also read in grey.
pub const RAMP: [[f32; 3]; 6] = [
    [0.06, 0.05, 0.22],
    [0.33, 0.08, 0.5],
    [0.68, 0.18, 0.47],
    [0.93, 0.4, 0.25],
    [0.99, 0.72, 0.2],
    [0.99, 0.99, 0.72],
];
/// The mip level at the ramp's end.
pub const MOST_LEVELS: f32 = 4.0;
/// Keeps the error at the ramp's end finite.
const LEAST_GAIN: f32 = 1e-3;
/// Just short of the ramp's end, so that there is always a next colour to blend with.
const LAST_SHARE: f32 = 0.9999;

pub struct Legend {
    pub title: &'static str,
    /// The values at its start, its middle and its end.
    pub ticks: [String; 3],
}

impl Legend {
    /// None unless the picture is in false colour.
    pub fn of(view: &ViewSettings, panels: usize) -> Option<Self> {
        let (title, most) = match (view.attribute, view.comparison, panels) {
            (Some(Attribute::Mip), ..) => ("Mip level", MOST_LEVELS),
            (None, Comparison::ErrorMap, 2) => ("RMS error, of 255", 255.0 / view.gain.max(LEAST_GAIN)),
            _ => return None,
        };
        Some(Self { title, ticks: ["0".into(), format!("{:.0}", most / 2.0), format!("{most:.0}+")] })
    }

    /// The sRGB bytes at this share of the way along the ramp.
    pub fn colour(share: f32) -> [u8; 3] {
        let place = share.clamp(0.0, LAST_SHARE) * (RAMP.len() - 1) as f32;
        let before = Vec3::from(RAMP[place as usize]);
        let after = Vec3::from(RAMP[place as usize + 1]);
        Encoded(before.lerp(after, place.fract())).to_bytes()
    }
}
