//! Directions in tangent space: x to the image's right, y to its top, z out of the surface.

use std::fmt;
use std::str::FromStr;

use glam::Vec3;

use crate::units;

/// A direction as two angles.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, serde::Deserialize, serde::Serialize)]
#[serde(into = "String", try_from = "String")]
pub struct Direction {
    /// Degrees from +z, the normal.
    pub theta_deg: f32,
    /// Degrees around the normal: 0 is +x and 90 is +y.
    pub phi_deg: f32,
}

/// The unit vector from the surface towards the camera, in tangent space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View(pub Vec3);

/// The unit vector from the surface towards the light, in tangent space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Light(pub Vec3);

impl Direction {
    /// The direction with these angles.
    pub const fn new(theta_deg: f32, phi_deg: f32) -> Self {
        Self { theta_deg, phi_deg }
    }

    /// The direction of a vector of any length.
    pub fn of(vector: Vec3) -> Self {
        let theta = vector.truncate().length().atan2(vector.z);
        Self::new(theta.to_degrees(), vector.y.atan2(vector.x).to_degrees()).canonical()
    }

    /// The unit vector.
    pub fn vector(self) -> Vec3 {
        let (sin_theta, cos_theta) = f64::from(self.theta_deg).to_radians().sin_cos();
        let (sin_phi, cos_phi) = f64::from(self.phi_deg).to_radians().sin_cos();
        glam::dvec3(sin_theta * cos_phi, sin_theta * sin_phi, cos_theta).as_vec3()
    }

    /// The same direction with φ in 0..360, and φ = 0 at the pole, so that equal directions compare equal.
    pub(crate) fn canonical(self) -> Self {
        let phi_deg = if self.theta_deg == 0.0 { 0.0 } else { self.phi_deg.rem_euclid(360.0) % 360.0 };
        // Adding zero turns −0 into 0.
        Self::new(self.theta_deg + 0.0, phi_deg + 0.0)
    }

    /// Orders by θ, then φ.
    pub(crate) fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.theta_deg.total_cmp(&other.theta_deg).then(self.phi_deg.total_cmp(&other.phi_deg))
    }

    /// The 81 directions of Bonn's gantry.
    pub(crate) fn bonn() -> Vec<Self> {
        Self::rings(&[(0.0, 1), (15.0, 6), (30.0, 12), (45.0, 18), (60.0, 20), (75.0, 24)])
    }

    /// Evenly spaced directions from φ = 0, on rings given as (θ, count).
    pub(crate) fn rings(rings: &[(f32, usize)]) -> Vec<Self> {
        let ring = |&(theta_deg, count): &(f32, usize)| {
            (0..count).map(move |i| Self::new(theta_deg, (360 * i) as f32 / count as f32))
        };
        rings.iter().flat_map(ring).collect()
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.theta_deg, self.phi_deg)
    }
}

impl FromStr for Direction {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match units::numbers::<f32, 2>(text, ',') {
            Some([theta, phi]) if (0.0..=180.0).contains(&theta) && phi.is_finite() => {
                Ok(Self::new(theta, phi))
            }
            _ => Err("expected THETA,PHI in degrees with THETA from 0 to 180, such as 45,120".into()),
        }
    }
}

impl From<Direction> for String {
    fn from(direction: Direction) -> Self {
        direction.to_string()
    }
}

impl TryFrom<String> for Direction {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
