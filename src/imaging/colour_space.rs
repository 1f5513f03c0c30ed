//! Colour spaces: those that a user can name, and the matrices from any primaries to sRGB's.

use std::fmt;

use glam::{Mat3, Vec2, Vec3, vec2};

/// What the values of a picture mean, where its file does not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ColourSpace {
    /// What is assumed of whole numbers
    Srgb,
    /// Proportional to light, with sRGB's primaries; what is assumed of floats
    Linear,
    /// Adobe RGB (1998)
    AdobeRgb,
    /// P3 with a D65 white and sRGB's curve
    DisplayP3,
    /// ProPhoto RGB, or ROMM
    Prophoto,
    /// Linear, with the primaries of Rec. 2020
    LinearRec2020,
    /// Linear, with ACES's AP1 primaries
    Acescg,
    /// Linear, with ACES's AP0 primaries: ACES2065-1
    Aces,
}

impl fmt::Display for ColourSpace {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Srgb => "sRGB",
            Self::Linear => "linear",
            Self::AdobeRgb => "Adobe RGB",
            Self::DisplayP3 => "Display P3",
            Self::Prophoto => "ProPhoto RGB",
            Self::LinearRec2020 => "linear Rec. 2020",
            Self::Acescg => "ACEScg",
            Self::Aces => "ACES2065-1",
        })
    }
}

/// The CIE xy chromaticities of red, green, blue and white.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Primaries(pub [Vec2; 4]);

pub const D65: Vec2 = vec2(0.3127, 0.3290);
const D50: Vec2 = vec2(0.3457, 0.3585);
const ACES_WHITE: Vec2 = vec2(0.32168, 0.33767);

/// Bradford's cone responses, in which a change of white is a scaling.
const CONES_FROM_XYZ: Mat3 =
    Mat3::from_cols_array(&[0.8951, -0.7502, 0.0389, 0.2664, 1.7135, -0.0685, -0.1614, 0.0367, 1.0296]);

impl ColourSpace {
    pub(crate) fn primaries(self) -> Primaries {
        let of =
            |rgb: [[f32; 2]; 3], white: Vec2| Primaries([rgb[0].into(), rgb[1].into(), rgb[2].into(), white]);
        match self {
            Self::Srgb | Self::Linear => of([[0.64, 0.33], [0.3, 0.6], [0.15, 0.06]], D65),
            Self::AdobeRgb => of([[0.64, 0.33], [0.21, 0.71], [0.15, 0.06]], D65),
            Self::DisplayP3 => of([[0.68, 0.32], [0.265, 0.69], [0.15, 0.06]], D65),
            Self::Prophoto => of([[0.7347, 0.2653], [0.1596, 0.8404], [0.0366, 0.0001]], D50),
            Self::LinearRec2020 => of([[0.708, 0.292], [0.17, 0.797], [0.131, 0.046]], D65),
            Self::Acescg => of([[0.713, 0.293], [0.165, 0.83], [0.128, 0.044]], ACES_WHITE),
            Self::Aces => of([[0.7347, 0.2653], [0.0, 1.0], [0.0001, -0.077]], ACES_WHITE),
        }
    }
}

/// The XYZ of a chromaticity, scaled to sum to one.
fn xyz_of(chromaticity: Vec2) -> Vec3 {
    chromaticity.extend(1.0 - chromaticity.element_sum())
}

impl Primaries {
    /// Those by which OpenEXR says that the channels are CIE XYZ itself.
    const XYZ: [Vec2; 3] = [Vec2::X, Vec2::Y, Vec2::ZERO];

    fn xyz_from_rgb(self) -> Mat3 {
        let [red, green, blue, white] = self.0.map(xyz_of);
        let unscaled = Mat3::from_cols(red, green, blue);
        unscaled * Mat3::from_diagonal(unscaled.inverse() * (white / white.y))
    }

    pub fn srgb_from_xyz() -> Mat3 {
        ColourSpace::Srgb.primaries().xyz_from_rgb().inverse()
    }

    /// From linear light in these primaries to linear sRGB, with white kept white. None if they span no colours.
    pub fn srgb_from_own(self) -> Option<Mat3> {
        let cones = |white: Vec2| CONES_FROM_XYZ * (xyz_of(white) / white.y);
        let gains = if self.0[..3] == Self::XYZ { Vec3::ONE } else { cones(D65) / cones(self.0[3]) };
        let adaptation = CONES_FROM_XYZ.inverse() * Mat3::from_diagonal(gains) * CONES_FROM_XYZ;
        let matrix = Self::srgb_from_xyz() * adaptation * self.xyz_from_rgb();
        matrix.is_finite().then_some(matrix)
    }
}
