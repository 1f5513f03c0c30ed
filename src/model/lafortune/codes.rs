//! Quantising lobes for the file.

use super::lobe::{GREATEST, LEAST, Lobe};
use crate::math::extent;

/// The angles of a lobe's axis stay within this many radians, short of the tangent's pole at π/2.
pub const STEEPEST: f32 = 1.5;
/// The low bits of a single-precision mantissa that half precision lacks.
const BITS_BELOW_HALF: u32 = 13;

/// Lobes as the file holds them: each [`warped`] parameter is `least + step × code`.
#[derive(Clone, Default)]
pub struct Codes {
    pub least: Lobe,
    pub step: Lobe,
    pub codes: Vec<[u16; 4]>,
}

impl Codes {
    pub fn new(lobes: &[Lobe], bits: usize) -> Self {
        let warped: Vec<Lobe> = lobes.iter().copied().map(warped).collect();
        let ranges: [_; 4] = std::array::from_fn(|p| extent(warped.iter().map(|lobe| lobe[p])));
        let least = ranges.map(|(least, _)| least);
        let step = ranges.map(|(least, greatest)| (greatest - least) / ((1 << bits) - 1) as f32);
        let encode =
            |lobe: &Lobe| std::array::from_fn(|p| ((lobe[p] - least[p]) / step[p].max(1e-30)).round() as u16);
        Self { least, step, codes: warped.iter().map(encode).collect() }
    }

    pub fn lobes(&self) -> Vec<Lobe> {
        let decode =
            |codes: &[u16; 4]| std::array::from_fn(|p| self.least[p] + self.step[p] * f32::from(codes[p]));
        self.codes.iter().map(decode).map(unwarped).collect()
    }
}

/// A lobe in coordinates where equal steps matter about equally.
pub fn warped([log_peak, exponent, x, y]: Lobe) -> Lobe {
    [log_peak, exponent.ln(), x.atan(), y.atan()]
}

/// The inverse of [`warped`], kept within the bounds and rounded to half precision as the shader has it.
pub fn unwarped([log_peak, exponent, x, y]: Lobe) -> Lobe {
    let lobe =
        [log_peak, exponent.exp(), x.clamp(-STEEPEST, STEEPEST).tan(), y.clamp(-STEEPEST, STEEPEST).tan()];
    std::array::from_fn(|p| with_half_mantissa(lobe[p].max(LEAST[p]).min(GREATEST[p])))
}

/// Rounds the low bits away, which is many times faster than converting to half precision and back.
fn with_half_mantissa(value: f32) -> f32 {
    let unit = 1 << BITS_BELOW_HALF;
    f32::from_bits((value.to_bits() + unit / 2) & !(unit - 1))
}
