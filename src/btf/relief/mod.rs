//! The shape of a material's surface, recovered from its images; see `docs/relief.md`.

mod free_edges;
pub(crate) mod integrate;
mod shading;
mod stereo;

use std::path::{Path, PathBuf};

use glam::{Vec2, Vec3};
use image::RgbImage;
use rayon::prelude::*;

use super::formats::npy;
use super::{Btf, Memory, Origin, Stream};
use crate::error::{Setting, ensure};
use crate::imaging::colour::{Encoded, Linear, byte_from_unit};
use crate::imaging::curve::Curve;
use crate::math::extent;
use crate::math::laplacian::Raster;
use crate::{Direction, Progress, Result, files};

/// What [`Relief::save`] writes.
pub(crate) const FILES: [&str; 5] = ["normals.npy", "height.npy", "normals.png", "height.png", "albedo.png"];

/// Photometric stereo reads this many texels of every light at a time.
const STRIP_TEXELS: usize = 2048;
/// A photograph's colour is divided by the light's cosine to give the albedo, but by no less than this.
const LEAST_COSINE: f32 = 0.1;
/// The picture of the heights spans at least this many texels from black to white, so that a flat surface stays grey.
const LEAST_HEIGHT_RANGE: f32 = 0.01;

/// How slopes become heights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Integration {
    /// Frankot and Chellappa's least squares over the whole image
    #[default]
    Global,
    /// The mean of four scans, one from each corner
    Local,
}

/// How to recover a relief.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[non_exhaustive]
pub struct ReliefSettings {
    /// How slopes become heights
    #[arg(long, default_value = "global")]
    pub integration: Integration,
    /// Where the light of a single photograph was (default 45,135: the top left)
    #[arg(long, visible_alias = "light", value_name = "THETA,PHI")]
    pub photo_light: Option<Direction>,
}

/// A surface's shape and colour, each row by row from the top.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Relief {
    /// Columns and rows.
    pub size: [usize; 2],
    /// Unit vectors in tangent space.
    pub normals: Vec<Vec3>,
    /// Heights in texels, about a mean of zero.
    pub heights: Vec<f32>,
    /// The diffuse colour under a light of strength one.
    pub albedo: Vec<Linear>,
}

impl Btf {
    /// Recovers the surface from the view nearest the normal: by photometric stereo, or from a single
    /// photograph by shape from shading.
    pub fn relief(&self, settings: &ReliefSettings, progress: &Progress) -> Result<Relief> {
        Stream::of(self).relief(settings, Memory::UNLIMITED, progress)
    }
}

impl Stream<'_> {
    /// [`Btf::relief`].
    pub fn relief(&self, settings: &ReliefSettings, memory: Memory, progress: &Progress) -> Result<Relief> {
        let layout = self.domain.layout;
        let size = [layout.width, layout.rows()];
        let lights = &self.domain.lights;
        let top_view = self.only(vec![0], (0..lights.len()).collect())?;
        let (above, _) = memory.random_access(&top_view, progress)?;

        let Surface { normals, albedo } = if let [own] = lights.directions() {
            shape_from_shading(&above, settings.photo_light.unwrap_or(*own), progress)?
        } else {
            ensure!(
                settings.photo_light.is_none(),
                "{} is for a single photograph, and this has {} lights",
                Setting("photo_light"),
                lights.len()
            );
            photometric_stereo(&above, progress)?
        };

        let slopes: Vec<Vec2> = normals.iter().map(|&normal| integrate::slope_of(normal)).collect();
        let heights = match settings.integration {
            Integration::Global if self.origin.masked && !self.origin.seamless => {
                let is_seen: Vec<bool> = albedo.iter().map(|&albedo| albedo != Vec3::ZERO).collect();
                free_edges::integrate_within(&slopes, size, &is_seen)
            }
            Integration::Global => integrate::global(&slopes, size, self.origin.seamless),
            Integration::Local => integrate::local(&slopes, size),
        };
        Ok(Relief { size, normals, heights, albedo: albedo.into_iter().map(Linear).collect() })
    }
}

/// The unit normal and linear albedo of each texel.
struct Surface {
    normals: Vec<Vec3>,
    albedo: Vec<Vec3>,
}

/// A function from 16-bit texels to linear light, which looks them up in a table.
fn decoder(curve: Curve) -> impl Fn(&[u16; 3]) -> Vec3 {
    let decode = |word: u16| {
        let Linear(grey) = curve.decode(Encoded(Vec3::splat(f32::from(word) / 65535.0)));
        grey.x
    };
    let table: Vec<f32> = (0..=u16::MAX).map(decode).collect();
    move |words| Vec3::from(words.map(|word| table[usize::from(word)]))
}

/// The surface in a single photograph that was lit from `light`.
fn shape_from_shading(photograph: &Stream, light: Direction, progress: &Progress) -> Result<Surface> {
    ensure!(
        (5.0..=85.0).contains(&light.theta_deg),
        "shape from shading needs a light 5° to 85° from the normal, not at {light}"
    );
    let light = light.vector();
    let layout = photograph.domain.layout;
    let stage = progress.stage("shape from shading", 1);
    let colours: Vec<Vec3> =
        photograph.image(0)?.words().iter().map(decoder(photograph.origin.curve)).collect();
    let brightness = Raster {
        size: [layout.width, layout.rows()],
        depth: 1,
        values: colours.iter().map(|colour| colour.element_sum() / 3.0).collect(),
    };
    let slopes = shading::slopes(&brightness, light);
    stage.step()?;

    let normals: Vec<Vec3> = slopes.into_iter().map(integrate::normal_of).collect();
    let unshaded = |(colour, normal): (Vec3, &Vec3)| colour / normal.dot(light).max(LEAST_COSINE);
    let albedo = colours.into_iter().zip(&normals).map(unshaded).collect();
    Ok(Surface { normals, albedo })
}

/// The surface in the images of a single view, which must have random access.
fn photometric_stereo(images: &Stream, progress: &Progress) -> Result<Surface> {
    let lights: Vec<Vec3> = images.domain.lights.vectors().collect();
    ensure!(
        stereo::can_solve(&lights),
        "photometric stereo needs three lights that are not all in one plane, and these {} are",
        lights.len()
    );
    let pairs = images.domain.pairs_of(0);
    let decode = decoder(images.origin.curve);
    let texel_count = images.domain.layout.texels();
    let strips = texel_count.div_ceil(STRIP_TEXELS);

    let stage = progress.stage("photometric stereo", strips);
    let solve_strip = |strip: usize| {
        let texels = strip * STRIP_TEXELS..texel_count.min((strip + 1) * STRIP_TEXELS);
        let gathered = images.gather(&pairs, std::slice::from_ref(&texels))?;
        let words = gathered.words();
        let solve = |texel: usize| {
            let colours: Vec<Vec3> = words[texel..].iter().step_by(texels.len()).map(&decode).collect();
            stereo::texel(&lights, &colours)
        };
        stage.step()?;
        Ok((0..texels.len()).map(solve).collect())
    };
    let solved: Vec<Vec<(Vec3, Vec3)>> =
        (0..strips).into_par_iter().map(solve_strip).collect::<Result<_>>()?;
    let (normals, albedo) = solved.into_iter().flatten().unzip();
    Ok(Surface { normals, albedo })
}

impl Relief {
    /// Writes [`FILES`] into a folder; `origin` describes the data.
    pub(crate) fn save(&self, folder: &Path, origin: &Origin) -> Result<[PathBuf; 5]> {
        let [width, height] = self.size;
        let paths = FILES.map(|name| folder.join(name));
        let arrays = [
            (&[height, width, 3][..], bytemuck::cast_slice(&self.normals)),
            (&[height, width], &self.heights[..]),
        ];
        for (path, (shape, values)) in paths.iter().zip(arrays) {
            files::write(path, |writer| npy::write_array(shape, values, origin.simulated, writer))?;
        }

        let (low, high) = extent(self.heights.iter().copied());
        let pictures: [(&str, &dyn Fn(usize) -> _); 3] = [
            ("normals", &|i| (self.normals[i] * 0.5 + 0.5).to_array().map(byte_from_unit)),
            ("height", &|i| {
                [byte_from_unit(
                    0.5 + (self.heights[i] - low.midpoint(high)) / (high - low).max(LEAST_HEIGHT_RANGE),
                ); 3]
            }),
            ("albedo", &|i| self.albedo[i].encode().to_bytes()),
        ];
        for (path, (what, texel)) in paths[2..].iter().zip(pictures) {
            let picture = RgbImage::from_fn(width as u32, height as u32, |x, y| {
                texel(y as usize * width + x as usize).into()
            });
            files::write_png(path, &picture, &format!("{what} of {}", origin.title()))?;
        }
        Ok(paths)
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use glam::vec2;

    use super::*;
    use crate::math::correlation;
    use crate::{Light, View};

    const FREQUENCIES: [Vec2; 2] =
        [vec2(4.0 * TAU / 48.0, TAU / 40.0), vec2(2.0 * TAU / 48.0, 3.0 * TAU / 40.0)];

    fn planted(lights: &[Direction], depth: f32) -> (Btf, Vec<f32>) {
        let shade = |_: View, Light(light), x: usize, y: usize| {
            let slope = FREQUENCIES.iter().map(|f| *f * f.dot(vec2(x as f32, y as f32)).cos() * depth).sum();
            Linear(Vec3::splat(0.6 * integrate::normal_of(slope).dot(light).max(0.0))).encode()
        };
        let height = |i: usize| {
            FREQUENCIES.iter().map(|f| f.dot(vec2((i % 48) as f32, (i / 48) as f32)).sin() * depth).sum()
        };
        (
            Btf::from_fn([48, 40], &[Direction::new(0.0, 0.0)], lights, shade).unwrap(),
            (0..48 * 40).map(height).collect(),
        )
    }

    fn relief(btf: &Btf) -> Result<Relief> {
        btf.relief(&ReliefSettings::default(), &Progress::default())
    }

    #[test]
    fn stereo_recovers_planted_heights_and_one_photograph_their_shape() {
        for lights in [Direction::rings(&[(40.0, 3)]), Direction::bonn()] {
            let (mut btf, truth) = planted(&lights, 0.6);
            btf.origin.seamless = true;
            assert!(
                relief(&btf)
                    .unwrap()
                    .heights
                    .iter()
                    .zip(truth)
                    .all(|(found, truth)| (found - truth).abs() < 0.05)
            );
        }
        let (photo, truth) = planted(&[Direction::new(45.0, 135.0)], 0.4);
        assert!(correlation(&relief(&photo).unwrap().heights, &truth) > 0.9);
    }

    #[test]
    fn too_few_lights_are_refused_and_a_constant_image_is_flat() {
        for lights in [Direction::rings(&[(40.0, 2)]), Direction::rings(&[(0.0, 1), (30.0, 2), (60.0, 2)])] {
            assert!(relief(&planted(&lights, 0.5).0).unwrap_err().to_string().contains("three lights"));
        }
        let flat = relief(&planted(&[Direction::new(45.0, 0.0)], 0.0).0).unwrap();
        assert!(
            flat.heights.iter().all(|height| height.abs() < 1e-3)
                && flat.albedo.iter().all(|albedo| albedo.0.is_finite())
        );
    }
}
