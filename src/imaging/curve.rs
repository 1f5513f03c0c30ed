//! Between linear light and the encoded values that are stored, fitted and scored.
//!
//! With no headroom this is sRGB. With `n` stops of it, and `P = 2ⁿ`, light `L` up to `P` is first
//! compressed to `ln(1 + (1 − 1/P) L) / ln P`, which tends to `L` itself as `P` tends to one.

use std::fmt;
use std::str::FromStr;

use super::colour::{Encoded, Linear};
use crate::math::simd::{Simd, dispatch};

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

    /// Whether it holds light above one.
    pub fn is_hdr(self) -> bool {
        self != Self::SRGB
    }

    pub fn encode(self, Linear(light): Linear) -> Encoded {
        let compress = |light: f32| ((1.0 - self.peak().recip()) * light).ln_1p() / self.peak().ln();
        Linear(if self == Self::SRGB { light } else { light.map(compress) }).encode()
    }

    pub fn decode(self, encoded: Encoded) -> Linear {
        let expand = |value: f32| (value * self.peak().ln()).exp_m1() / (1.0 - self.peak().recip());
        if self == Self::SRGB { encoded.decode() } else { Linear(encoded.decode().0.map(expand)) }
    }

    pub fn encoder(self) -> Encoder {
        let level = |index: u32| {
            65535.0 * self.encode(Linear(glam::Vec3::splat(f32::from_bits(index << INDEX_SHIFT)))).0.x
        };
        let indices = FIRST_INDEX..=self.peak().to_bits() >> INDEX_SHIFT;
        Encoder {
            peak: self.peak(),
            segments: indices.map(|index| [level(index), level(index + 1) - level(index)]).collect(),
        }
    }
}

/// A float's top bits index an [`Encoder`]'s table, and the rest interpolate.
const INDEX_SHIFT: u32 = 16;
const FRACTION_MASK: u32 = (1 << INDEX_SHIFT) - 1;
/// The table starts at this light, which is far below the first 16-bit level.
const DARKEST: f32 = 1.0 / (1 << 24) as f32;
const FIRST_INDEX: u32 = DARKEST.to_bits() >> INDEX_SHIFT;

/// Encodes to 16 bits by a table, for whole images. What is negative or not a number becomes black.
pub struct Encoder {
    peak: f32,
    /// The level at each index, and its rise to the next.
    segments: Vec<[f32; 2]>,
}

impl Encoder {
    pub fn encode_all<'a>(&self, light: &[f32], mut out: impl Iterator<Item = &'a mut u16>) {
        for run in light.chunks(RUN) {
            let mut levels = [0; RUN];
            dispatch!(encode_run(self, run, &mut levels));
            for (&level, out) in levels[..run.len()].iter().zip(&mut out) {
                *out = level as u16;
            }
        }
    }
}

/// The number of values that are encoded at a time.
const RUN: usize = 64;

/// Encodes in three loops, so that all but the look-up vectorise. A level is in the low half of its word.
#[inline(always)]
fn encode_run<S: Simd>(_: S, encoder: &Encoder, light: &[f32], levels: &mut [u32; RUN]) {
    /// Adding this moves a whole number into the low bits of the float.
    const INTO_MANTISSA: f32 = (1 << 23) as f32;
    let mut bits = [DARKEST.to_bits(); RUN];
    for (bits, &light) in bits.iter_mut().zip(light) {
        let bright = if light > DARKEST { light } else { DARKEST };
        *bits = if bright < encoder.peak { bright } else { encoder.peak }.to_bits();
    }
    let mut segments = [[0.0; 2]; RUN];
    for (segment, bits) in segments.iter_mut().zip(bits) {
        *segment = encoder.segments[((bits >> INDEX_SHIFT) - FIRST_INDEX) as usize];
    }
    for at in 0..RUN {
        let between = (bits[at] & FRACTION_MASK) as i32 as f32 / (1 << INDEX_SHIFT) as f32;
        let [level, rise] = segments[at];
        levels[at] = ((level + rise * between + 0.5).floor() + INTO_MANTISSA).to_bits();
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
        if stops > MOST_STOPS {
            return Err(format!("the headroom is over {MOST_STOPS} stops"));
        }
        Ok(Self { stops })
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
            let curve = Curve::holding(peak);
            let table = curve.encoder();
            let encoder = |light: f32| {
                let mut level = 1;
                table.encode_all(&[light], std::iter::once(&mut level));
                level
            };
            assert!(curve.peak() >= peak && curve.peak() < 2.0 * peak.max(0.51));
            assert_eq!(
                [f32::NAN, -1.0, 0.0, curve.peak(), f32::INFINITY].map(encoder),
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
