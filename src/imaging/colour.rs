//! Encoded and linear colour, as separate types so that they cannot be mixed up.

use std::f32::consts::FRAC_1_SQRT_2;

use glam::{Mat3, Vec3};

/// A colour as it is stored, fitted and scored: sRGB in 0..1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Encoded(pub Vec3);

/// A colour proportional to radiance. Only these may be added or scaled as light.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Linear(pub Vec3);

impl Encoded {
    /// Undoes the sRGB curve.
    pub fn decode(self) -> Linear {
        Linear(self.0.map(linear_from_srgb))
    }

    /// Rounds to 8 bits, clamping to the range.
    pub fn to_bytes(self) -> [u8; 3] {
        self.0.to_array().map(byte_from_unit)
    }
}

/// The rows of the matrix from linear sRGB to CIE XYZ, each divided by the D65 white point's value.
pub(crate) const XYZ_OVER_WHITE: [Vec3; 3] =
    [Vec3::new(0.4339, 0.3762, 0.1899), Vec3::new(0.2126, 0.7152, 0.0722), Vec3::new(0.0177, 0.1095, 0.8728)];

/// The function f(t) of CIE L*a*b*: a cube root, with a straight piece near black.
///
/// The cube root is a guess from the exponent and two of Halley's steps: exact to rounding and, unlike
/// `cbrt`, open to SIMD.
#[inline]
pub(crate) fn lab_curve(t: f32) -> f32 {
    /// Dividing a float's bits by three divides its exponent's bias too. This puts about two thirds of the bias back.
    const GUESS_BIAS: u32 = 0x2a51_4067;
    /// The straight piece ends at (6/29)³, and has the cube root's slope there.
    const KNEE: f32 = 0.008_856;
    const SLOPE: f32 = 7.787;
    let step = |root: f32| root * (root * root * root + 2.0 * t) / (2.0 * root * root * root + t);
    let root = step(step(f32::from_bits(t.to_bits() / 3 + GUESS_BIAS)));
    if t > KNEE { root } else { SLOPE * t + 4.0 / 29.0 }
}

impl Linear {
    /// CIE L*a*b* under D65.
    pub(crate) fn lab(self) -> Vec3 {
        let [x, y, z] = XYZ_OVER_WHITE.map(|row| lab_curve(row.dot(self.0)));
        Vec3::new(116.0 * y - 16.0, 500.0 * (x - y), 200.0 * (y - z))
    }

    /// Applies the sRGB curve.
    pub fn encode(self) -> Encoded {
        Encoded(self.0.map(srgb_from_linear))
    }
}

pub fn linear_from_srgb(v: f32) -> f32 {
    if v <= 0.04045 { v / 12.92 } else { ((v + 0.055) / 1.055).powf(2.4) }
}

pub fn srgb_from_linear(v: f32) -> f32 {
    if v <= 0.003_130_8 { v * 12.92 } else { 1.055 * v.powf(1.0 / 2.4) - 0.055 }
}

#[inline]
pub fn byte_from_unit(v: f32) -> u8 {
    (v * 255.0 + 0.5) as u8
}

#[inline]
pub fn unit_from_byte(v: u8) -> f32 {
    f32::from(v) * (1.0 / 255.0)
}

#[inline]
pub fn rgb_from_bytes(rgb: [u8; 3]) -> Vec3 {
    Vec3::from(rgb.map(unit_from_byte))
}

/// Reads `#rrggbb`, with or without the `#`.
pub fn bytes_from_hex(text: &str) -> Option<[u8; 3]> {
    let digits = text.trim().trim_start_matches('#');
    if digits.len() != 6 || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return None;
    }
    let [_, rgb @ ..] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
    Some(rgb)
}

/// An orthonormal change from RGB to brightness and two colour differences. The last two are small
/// in most materials, so they cost few bits.
pub const OPPONENT_FROM_RGB: Mat3 = Mat3::from_cols(
    Vec3::new(0.577_350_26, FRAC_1_SQRT_2, 0.408_248_3),
    Vec3::new(0.577_350_26, 0.0, -0.816_496_6),
    Vec3::new(0.577_350_26, -FRAC_1_SQRT_2, 0.408_248_3),
);

pub fn rgb_from_opponent(opponent: Vec3) -> Vec3 {
    OPPONENT_FROM_RGB.transpose() * opponent
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_srgb_curve_has_its_known_grey_and_round_trips() {
        assert!((Encoded(Vec3::splat(0.5)).decode().0.x - 0.21404).abs() < 1e-5);
        for byte in 0..=255 {
            assert_eq!(Encoded(rgb_from_bytes([byte; 3])).decode().encode().to_bytes(), [byte; 3]);
        }
    }

    #[test]
    fn the_lab_curve_is_the_cube_root_above_its_knee() {
        for value in (3..2000).map(|i| i as f32 * 0.004) {
            assert!((lab_curve(value) / value.cbrt() - 1.0).abs() < 1e-6, "{value}");
        }
    }
}
