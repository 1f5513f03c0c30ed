//! An HDR environment. A BTF is evaluated a light at a time, so the map is gathered into a few far lights
//! by median cut (Debevec 2005). Measured lights lie some 15° apart, so little is lost.

mod median_cut;

use std::path::Path;

use glam::Vec3;

use crate::error::{InFile, ensure};
use crate::imaging::decode::{decode_image, describe, linear};
use crate::imaging::is_hdr;
use crate::math::pyramid::Shrink;
use crate::math::smoothstep;
use crate::{Direction, Result, files};

/// The most lights that stand for a map. Each round of cuts doubles them, so it is a power of two.
pub const LIGHTS: usize = 16;
pub const BUILT_IN: &str = "studio";
/// A wider map is shrunk by a whole factor.
const MOST_WIDTH: usize = 2048;
/// A map's width may differ from twice its height by one part in this many.
const ASPECT_TOLERANCE_PARTS: usize = 16;
/// Radiance is held to this, so that sums of it stay finite.
const MOST_RADIANCE: f32 = 1e9;

/// Light from all around, as a latitude-longitude map.
pub struct Environment {
    pub(crate) size: [usize; 2],
    /// Rows run from +z down, and φ falls from left to right with +x in the middle.
    pub(crate) radiance: Vec<Vec3>,
    /// The direction towards each far light, and its strength.
    pub(crate) lights: Vec<(Vec3, Vec3)>,
}

/// A round light with a soft edge, in the built-in studio.
struct SoftLight {
    direction: Direction,
    radius_deg: f32,
    radiance: Vec3,
}

/// The direction through the centre of a texel.
fn direction(x: usize, y: usize, [width, height]: [usize; 2]) -> Vec3 {
    Direction::new(180.0 * (y as f32 + 0.5) / height as f32, 180.0 - 360.0 * (x as f32 + 0.5) / width as f32)
        .vector()
}

impl Environment {
    /// Whether a file is shaped like an environment, rather than like a photograph of a material.
    pub(crate) fn is_file(path: &Path) -> bool {
        let size = || {
            let (size, _) = describe(&files::read(path).ok()?, false).ok()?;
            Some(size)
        };
        is_hdr(path) && size().is_some_and(|[width, height]| width == 2 * height)
    }

    /// The built-in studio, or a latitude-longitude picture.
    pub(crate) fn named(path: &Path) -> Result<Self> {
        if files::names_built_in(path, &[BUILT_IN]) {
            return Ok(Self::studio());
        }
        let open = || {
            let picture = linear(decode_image(&files::read(path)?)?);
            let size @ [width, height] = [picture.width() as usize, picture.height() as usize];
            ensure!(
                width.abs_diff(2 * height) <= width / ASPECT_TOLERANCE_PARTS,
                "it is {width}×{height}, but an environment is twice as wide as it is high"
            );
            let usable = |value: f32| if value > 0.0 { value.min(MOST_RADIANCE) } else { 0.0 };
            let radiance: Vec<Vec3> = picture.pixels().map(|pixel| pixel.0.map(usable).into()).collect();
            let small = size.map(|side| side.div_ceil(width.div_ceil(MOST_WIDTH)));
            Ok(Self::new(small, Shrink::new(size, small).apply(&radiance)))
        };
        open().in_file(path)
    }

    /// A dim room with a warm soft box, a cool window and a strip light.
    fn studio() -> Self {
        const SIZE: [usize; 2] = [512, 256];
        let lights = [
            SoftLight {
                direction: Direction::new(38.0, 235.0),
                radius_deg: 24.0,
                radiance: Vec3::new(9.0, 8.2, 7.0),
            },
            SoftLight {
                direction: Direction::new(62.0, 20.0),
                radius_deg: 26.0,
                radiance: Vec3::new(2.6, 3.1, 3.9),
            },
            SoftLight {
                direction: Direction::new(40.0, 110.0),
                radius_deg: 12.0,
                radiance: Vec3::splat(6.0),
            },
        ];
        let radiance = |i: usize| {
            let towards = direction(i % SIZE[0], i / SIZE[0], SIZE);
            let glow = |light: &SoftLight| {
                let angle_deg = towards.angle_between(light.direction.vector()).to_degrees();
                light.radiance * smoothstep(light.radius_deg, 0.7 * light.radius_deg, angle_deg)
            };
            // The room is bluish, and brightens from the floor to the ceiling.
            let room = Vec3::new(0.9, 0.95, 1.1) * (0.015 + 0.16 * smoothstep(-0.9, 0.7, towards.z).powi(2));
            room + lights.iter().map(glow).sum::<Vec3>()
        };
        Self::new(SIZE, (0..SIZE[0] * SIZE[1]).map(radiance).collect())
    }

    fn new(size: [usize; 2], radiance: Vec<Vec3>) -> Self {
        Self { lights: median_cut::lights(size, &radiance), size, radiance }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_even_sky_lights_every_side_as_a_light_of_its_strength_does_and_a_sun_is_found() {
        let sky = Environment::new([64, 32], vec![Vec3::ONE; 64 * 32]);
        for normal in [Vec3::Z, Vec3::X, Vec3::new(0.6, -0.64, -0.48)] {
            let irradiance: f32 =
                sky.lights.iter().map(|(towards, light)| light.x * towards.dot(normal).max(0.0)).sum();
            assert!((irradiance - 1.0).abs() < 0.12, "{irradiance}");
        }
        let sun = Environment::new(
            [64, 32],
            (0..64 * 32).map(|i| Vec3::splat(if i == 7 * 64 + 15 { 1e4 } else { 0.0 })).collect(),
        );
        assert!(
            sun.lights.len() == 1 && sun.lights[0].0.distance(Direction::new(42.2, 92.8).vector()) < 0.01
        );
    }
}
