//! An HDR environment. A BTF is evaluated a light at a time, so the map is gathered into a few far lights
//! by median cut (Debevec 2005). Measured lights lie some 15° apart, so little is lost.

use std::f32::consts::{PI, TAU};
use std::ops::Range;
use std::path::Path;

use glam::Vec3;

use crate::error::{InFile, ensure};
use crate::imaging::decode::{decode_image, linear};
use crate::math::pyramid::Shrink;
use crate::math::smoothstep;
use crate::{Direction, Result, files};

pub const LIGHTS: usize = 16;
pub const BUILT_IN: &str = "studio";
const MOST_WIDTH: usize = 2048;

/// Light from all around, as a latitude-longitude map.
pub struct Environment {
    pub(crate) size: [usize; 2],
    /// Rows run from +z down, and φ falls from left to right with +x in the middle.
    pub(crate) radiance: Vec<Vec3>,
    /// Towards each, and its strength.
    pub(crate) lights: Vec<(Vec3, Vec3)>,
}

fn direction(x: usize, y: usize, [width, height]: [usize; 2]) -> Vec3 {
    Direction::new(180.0 * (y as f32 + 0.5) / height as f32, 180.0 - 360.0 * (x as f32 + 0.5) / width as f32)
        .vector()
}

impl Environment {
    /// Whether a file is shaped like an environment, rather than like a photograph of a material.
    pub(crate) fn is_file(path: &Path) -> bool {
        let size = || Some(crate::imaging::decode::describe(&files::read(path).ok()?, false).ok()?.0);
        crate::imaging::is_hdr(path) && size().is_some_and(|[width, height]| width == 2 * height)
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
                width.abs_diff(2 * height) <= width / 16,
                "it is {width}×{height}, but an environment is twice as wide as it is high"
            );
            let usable = |value: f32| if value > 0.0 { value.min(1e9) } else { 0.0 };
            let radiance: Vec<Vec3> = picture.pixels().map(|pixel| pixel.0.map(usable).into()).collect();
            let small = size.map(|side| side.div_ceil(width.div_ceil(MOST_WIDTH)));
            Ok(Self::new(small, Shrink::new(size, small).apply(&radiance)))
        };
        open().in_file(path)
    }

    /// A dim room with a warm soft box, a cool window and a strip light.
    fn studio() -> Self {
        const SIZE: [usize; 2] = [512, 256];
        let boxes = [
            ([38.0, 235.0], 24.0, Vec3::new(9.0, 8.2, 7.0)),
            ([62.0, 20.0], 26.0, Vec3::new(2.6, 3.1, 3.9)),
            ([40.0, 110.0], 12.0, Vec3::splat(6.0)),
        ];
        let radiance = |i: usize| {
            let towards = direction(i % SIZE[0], i / SIZE[0], SIZE);
            let glow = |&([theta, phi], radius, light): &([f32; 2], f32, Vec3)| {
                light
                    * smoothstep(
                        radius,
                        0.7 * radius,
                        towards.angle_between(Direction::new(theta, phi).vector()).to_degrees(),
                    )
            };
            Vec3::new(0.9, 0.95, 1.1) * (0.015 + 0.16 * smoothstep(-0.9, 0.7, towards.z).powi(2))
                + boxes.iter().map(glow).sum::<Vec3>()
        };
        Self::new(SIZE, (0..SIZE[0] * SIZE[1]).map(radiance).collect())
    }

    fn new(size @ [width, height]: [usize; 2], radiance: Vec<Vec3>) -> Self {
        let girth = |y: usize| (PI * (y as f32 + 0.5) / height as f32).sin();
        // Over π, since a light of strength one gives what an even sky of radiance one does.
        let strength =
            |x: usize, y: usize| radiance[y * width + x] * girth(y) * TAU / (width * height) as f32;
        let texels =
            |[columns, rows]: [Range<usize>; 2]| rows.flat_map(move |y| columns.clone().map(move |x| [x, y]));
        let halves = |region: [Range<usize>; 2]| {
            let axis = usize::from(
                region[0].len() as f32 * girth(region[1].start.midpoint(region[1].end))
                    < region[1].len() as f32,
            );
            let mut lines = vec![0.0; size[axis]];
            texels(region.clone()).for_each(|at| lines[at[axis]] += strength(at[0], at[1]).element_sum());
            let mut left = lines.iter().sum::<f32>() / 2.0;
            let Range { start, end } = region[axis].clone();
            let middle = lines.iter().position(|line| {
                left -= line;
                left < line / 2.0
            });
            let cut = middle.map_or(start, |line| line + 1).clamp(start, end);
            [start..cut, cut..end].map(|half| {
                std::array::from_fn(|own| if own == axis { half.clone() } else { region[own].clone() })
            })
        };
        let mut regions = vec![[0..width, 0..height]];
        while regions.len() < LIGHTS {
            regions = regions.into_iter().flat_map(halves).collect();
        }
        let light = |region| {
            let part =
                |[x, y]: [usize; 2]| (direction(x, y, size) * strength(x, y).element_sum(), strength(x, y));
            let (towards, sum) =
                texels(region).map(part).fold((Vec3::ZERO, Vec3::ZERO), |a, b| (a.0 + b.0, a.1 + b.1));
            Some((towards.try_normalize()?, sum))
        };
        Self { lights: regions.into_iter().filter_map(light).collect(), size, radiance }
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
