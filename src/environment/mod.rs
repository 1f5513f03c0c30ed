//! An HDR environment: the map, what the real-time picture takes from it, and what the path tracer samples it by.

pub(crate) mod blur;
pub(crate) mod density;
pub(crate) mod glossy;
mod mend;
pub(crate) mod sky;
mod studios;

use std::path::Path;

use glam::Vec3;

use self::sky::Sky;
use crate::error::{InFile, ensure};
use crate::files::unread;
use crate::imaging::decode::{describe, linear};
use crate::imaging::{Decoder, is_hdr};
use crate::math::pyramid::Shrink;
use crate::{Direction, Result, files};

pub const STUDIO: &str = "studio";
pub const SHOWROOM: &str = "showroom";
pub const BUILT_IN: [&str; 2] = [STUDIO, SHOWROOM];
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

/// The direction through the centre of a texel.
pub(crate) fn direction(x: usize, y: usize, [width, height]: [usize; 2]) -> Vec3 {
    Direction::new(180.0 * (y as f32 + 0.5) / height as f32, 180.0 - 360.0 * (x as f32 + 0.5) / width as f32)
        .vector()
}

impl Environment {
    /// Whether a file is shaped like an environment, rather than like a photograph of a material.
    pub(crate) fn is_file(path: &Path) -> bool {
        let size = || Some(describe(&files::read(path).ok()?).ok()?.size);
        is_hdr(path) && size().is_some_and(|[width, height]| width == 2 * height)
    }

    /// A built-in one, or a latitude-longitude picture.
    pub(crate) fn named(path: &Path, decoder: Decoder) -> Result<Self> {
        if files::names_built_in(path, &[STUDIO]) {
            return Ok(studios::studio());
        }
        if files::names_built_in(path, &[SHOWROOM]) {
            return Ok(studios::showroom());
        }
        ensure!(
            path.exists() || !files::is_bare_word(path),
            "{}: there is no such file, and the built-in environments are {STUDIO} and {SHOWROOM}",
            path.display()
        );
        let warn = |message: String| decoder.progress.warn(format!("{}: {message}", path.display()));
        let open = || {
            let picture = linear(decoder.colours(&files::read(path)?, &warn)?);
            let size @ [width, height] = [picture.width() as usize, picture.height() as usize];
            ensure!(
                width.abs_diff(2 * height) <= width / ASPECT_TOLERANCE_PARTS,
                "it is {width}×{height}, but an environment is twice as wide as it is high"
            );
            let mut radiance: Vec<Vec3> = picture.pixels().map(|pixel| pixel.0.into()).collect();
            let mended = mend::mend(&mut radiance);
            if mended > 0 {
                warn(format!(
                    "texels that are negative, infinite or not a number were mended ({mended} of {})",
                    radiance.len()
                ));
            }
            let small = size.map(|side| side.div_ceil(width.div_ceil(MOST_WIDTH)));
            Ok(Self::new(small, Shrink::new(size, small).apply(&radiance)))
        };
        open().map_err(|error| unread::explain(path, error)).in_file(path)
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
