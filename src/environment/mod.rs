//! An HDR environment: the map, what the real-time picture takes from it, and what the path tracer samples it by.

pub(crate) mod blur;
pub(crate) mod density;
mod mend;
pub(crate) mod sky;

use std::path::Path;

use glam::Vec3;

use self::sky::Sky;
use crate::error::{InFile, ensure};
use crate::imaging::decode::{decode_image, describe, linear};
use crate::imaging::is_hdr;
use crate::math::pyramid::Shrink;
use crate::math::smoothstep;
use crate::{Direction, Progress, Result, files};

pub const BUILT_IN: &str = "studio";
/// A wider map is shrunk by a whole factor.
const MOST_WIDTH: usize = 2048;
/// A map's width may differ from twice its height by one part in this many.
const ASPECT_TOLERANCE_PARTS: usize = 16;

/// Light from all around, as a latitude-longitude map.
pub struct Environment {
    pub(crate) size: [usize; 2],
    /// Rows run from +z down, and φ falls from left to right with +x in the middle.
    pub(crate) radiance: Vec<Vec3>,
    pub(crate) sky: Box<Sky>,
}

/// A round light with a soft edge, in the built-in studio.
struct SoftLight {
    direction: Direction,
    radius_deg: f32,
    radiance: Vec3,
}

/// The direction through the centre of a texel.
pub(crate) fn direction(x: usize, y: usize, [width, height]: [usize; 2]) -> Vec3 {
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
    pub(crate) fn named(path: &Path, progress: &Progress) -> Result<Self> {
        if files::names_built_in(path, &[BUILT_IN]) {
            return Ok(Self::studio());
        }
        ensure!(
            path.exists() || !files::is_bare_word(path),
            "{}: there is no such file, and the built-in environment is {BUILT_IN}",
            path.display()
        );
        let open = || {
            let picture = linear(decode_image(&files::read(path)?)?);
            let size @ [width, height] = [picture.width() as usize, picture.height() as usize];
            ensure!(
                width.abs_diff(2 * height) <= width / ASPECT_TOLERANCE_PARTS,
                "it is {width}×{height}, but an environment is twice as wide as it is high"
            );
            let mut radiance: Vec<Vec3> = picture.pixels().map(|pixel| pixel.0.into()).collect();
            let mended = mend::mend(&mut radiance);
            if mended > 0 {
                progress.warn(format!(
                    "{}: texels that are negative, infinite or not a number were mended ({mended} of {})",
                    path.display(),
                    radiance.len()
                ));
            }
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

    pub(crate) fn new(size: [usize; 2], radiance: Vec<Vec3>) -> Self {
        Self { sky: Box::new(Sky::of(size, &radiance)), size, radiance }
    }

    /// The irradiance of a surface that faces the most light.
    pub(crate) fn peak_irradiance(&self) -> f32 {
        let normals = self.sky.quarters().chain(self.sky.sun).map(|light| light.towards);
        normals.map(|normal| self.sky.irradiance(normal, true)).fold(0.0, f32::max)
    }
}
