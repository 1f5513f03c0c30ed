//! Vectors as signed bytes.

use crate::math::matrix::dot;

/// Added to a magnitude before it is truncated. A little under a half makes a dead zone, which saves more bits
/// than it costs in error.
const ROUNDING: f32 = 0.45;

/// A vector as `scale × codes`.
#[derive(Clone)]
pub struct Quantised {
    pub codes: Vec<i8>,
    pub scale: f32,
}

impl Quantised {
    /// Rounds to multiples of `step`, or of the least step that fits the values in a byte.
    pub fn new(values: &[f32], step: f32) -> Self {
        let greatest = values.iter().fold(0.0, |most: f32, v| most.max(v.abs()));
        let per_step = step.max(greatest / 127.0).recip();
        let codes: Vec<i8> = values.iter().map(|v| (v * per_step + ROUNDING.copysign(*v)) as i8).collect();

        // The scale is refitted by least squares, which matters most for a constant vector, where rounding is all bias.
        let rounded: Vec<f32> = codes.iter().map(|&code| code.into()).collect();
        let scale = dot(&rounded, values) / dot(&rounded, &rounded).max(1.0);
        Self { codes, scale }
    }

    /// The summed squared error of [`finest`](Self::finest) on these values.
    pub fn loss(values: &[f32]) -> f64 {
        let Self { codes, scale } = Self::finest(values);
        codes
            .iter()
            .zip(values)
            .map(|(&code, value)| f64::from(scale * f32::from(code) - value).powi(2))
            .sum()
    }

    /// Rounds the values as finely as a byte allows.
    pub fn finest(values: &[f32]) -> Self {
        Self::new(values, f32::MIN_POSITIVE)
    }
}

/// The whole factor that stretches codes over a byte's range. Mip levels are bytes too, and would
/// otherwise round coarse codes away.
pub fn headroom(codes: &[i8]) -> i8 {
    (127 / codes.iter().map(|code| code.unsigned_abs()).max().unwrap_or(0).clamp(1, 127)) as i8
}

/// Up to four rows of codes as one RGBA plane: stretched by their headroom, with 128 added.
pub fn plane<'a>(rows: impl IntoIterator<Item = &'a [i8]>, texels: usize) -> Vec<[u8; 4]> {
    let mut plane = vec![[128; 4]; texels];
    for (channel, codes) in rows.into_iter().take(4).enumerate() {
        let stretch = headroom(codes);
        for (texel, code) in plane.iter_mut().zip(codes) {
            texel[channel] = (code * stretch) as u8 ^ 128;
        }
    }
    plane
}
