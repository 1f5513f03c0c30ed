//! Between linear light and the encoded values that are stored, fitted and scored.
//!
//! With no headroom this is sRGB. With `n` stops of it, and `P = 2ⁿ`, light `L` up to `P` is first
//! compressed to `ln(1 + (1 − 1/P) L) / ln P`, which tends to `L` itself as `P` tends to one.

use std::fmt;
use std::str::FromStr;

use super::colour::{Encoded, Linear};

const MOST_STOPS: u8 = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[serde(into = "u8", try_from = "u8")]
pub struct Curve {
    stops: u8,
}

impl Curve {
    pub const SRGB: Self = Self { stops: 0 };

    /// The least headroom that holds this much light.
    pub fn holding(peak: f32) -> Self {
        Self { stops: (peak.max(1.0).log2().ceil() as u8).min(MOST_STOPS) }
    }

    /// The light that encodes as one.
    pub fn peak(self) -> f32 {
        f32::from(self.stops).exp2()
    }

    pub fn encode(self, Linear(light): Linear) -> Encoded {
        let compress = |light: f32| ((1.0 - self.peak().recip()) * light).ln_1p() / self.peak().ln();
        Linear(if self == Self::SRGB { light } else { light.map(compress) }).encode()
    }

    pub fn decode(self, encoded: Encoded) -> Linear {
        let expand = |value: f32| (value * self.peak().ln()).exp_m1() / (1.0 - self.peak().recip());
        if self == Self::SRGB { encoded.decode() } else { Linear(encoded.decode().0.map(expand)) }
    }

    /// Encodes to 16 bits by a table, for whole images. What is negative or not a number becomes black.
    pub fn encoder(self) -> impl Fn(f32) -> u16 + Send + Sync + use<> {
        // A float's top bits index the table, and the rest interpolate.
        const SHIFT: u32 = 16;
        const DARKEST: f32 = 1.0 / (1 << 24) as f32;
        let (first, peak) = (DARKEST.to_bits() >> SHIFT, self.peak());
        let level =
            |index: u32| 65535.0 * self.encode(Linear(glam::Vec3::splat(f32::from_bits(index << SHIFT)))).0.x;
        let levels: Vec<f32> = (first..=(peak.to_bits() >> SHIFT) + 1).map(level).collect();
        move |light| {
            let bits = if light > DARKEST { light.min(peak) } else { DARKEST }.to_bits();
            let (index, between) = (((bits >> SHIFT) - first) as usize, f32::from(bits as u16) / 65536.0);
            (levels[index] + (levels[index + 1] - levels[index]) * between + 0.5) as u16
        }
    }
}

impl From<Curve> for u8 {
    fn from(curve: Curve) -> Self {
        curve.stops
    }
}

impl TryFrom<u8> for Curve {
    type Error = String;

    fn try_from(stops: u8) -> Result<Self, String> {
        (stops <= MOST_STOPS)
            .then_some(Self { stops })
            .ok_or_else(|| format!("the headroom is over {MOST_STOPS} stops"))
    }
}

impl FromStr for Curve {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse::<u8>().map_err(|cause| cause.to_string())?.try_into()
    }
}

impl fmt::Display for Curve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.stops.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec3;

    use super::*;

    #[test]
    fn every_curve_inverts_and_ends_at_its_peak_and_the_table_agrees() {
        for peak in [0.3, 1.0, 1.5, 40.0, 1e6] {
            let (curve, encoder) = (Curve::holding(peak), Curve::holding(peak).encoder());
            assert!(curve.peak() >= peak && curve.peak() < 2.0 * peak.max(0.51));
            assert_eq!(
                [f32::NAN, -1.0, 0.0, curve.peak(), f32::INFINITY].map(&encoder),
                [0, 0, 0, 65535, 65535]
            );
            for light in (0..200).map(|i| peak * 0.9_f32.powi(i)) {
                let encoded = curve.encode(Linear(Vec3::splat(light)));
                assert!((curve.decode(encoded).0.x / light - 1.0).abs() < 1e-4);
                assert!((f32::from(encoder(light)) - 65535.0 * encoded.0.x).abs() < 0.8);
            }
        }
    }
}
