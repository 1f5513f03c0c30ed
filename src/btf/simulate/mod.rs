//! Renders reliefs as BTFs: the built-in materials, and PBR map sets.
//!
//! It is fast enough to run at start-up because the work factors: shadows and the bounce depend only
//! on the light, and which point a texel sees only on the view. A direction pair then costs one
//! look-up and one highlight, for eight lights at a time.

mod camera;
mod height_field;
mod illumination;
pub mod maps;
mod materials;
mod patch;
mod trim;

use std::sync::{Arc, Mutex, PoisonError};

use glam::Vec3;
use rayon::prelude::*;

use self::camera::Camera;
use self::illumination::Illumination;
use self::materials::{SAMPLES, Surface};
use self::patch::{Patch, curve_for};
use self::trim::TRIMS;
use super::{Btf, DirectionSet, Domain, Layout, Memory, Origin, Stream};
use crate::error::{bail, ensure};
use crate::files::Scratch;
use crate::{Direction, Progress, Result};

pub const SIZES: std::ops::RangeInclusive<usize> = 4..=512;

/// A function is supersampled to about this many points along a side: a small sample's, and one's that has a true size.
const SAMPLE_POINTS: usize = 96;
const TRIM_POINTS: usize = 384;

/// Every built-in material.
pub fn surfaces() -> impl Iterator<Item = Surface> {
    SAMPLES.into_iter().chain(TRIMS)
}

pub fn surface_named(name: &str) -> Result<Surface> {
    match surfaces().find(|surface| surface.name.eq_ignore_ascii_case(name)) {
        Some(surface) => Ok(surface),
        None => {
            let names: Vec<&str> = surfaces().map(|surface| surface.name).collect();
            bail!("there is no built-in material {name:?}; choose from {}", names.join(", "))
        }
    }
}

/// Simulates the named material with `directions` as both its views and its lights.
pub fn simulate(name: &str, size: usize, directions: Vec<Direction>, progress: &Progress) -> Result<Btf> {
    Simulation::built_in(name, size, directions)?.held(Memory::UNLIMITED, progress)
}

/// A surface that is ready to be photographed.
pub struct Simulation {
    patch: Patch,
    domain: Domain,
    origin: Origin,
}

fn check_size(size: [usize; 2]) -> Result<()> {
    ensure!(
        size.iter().all(|side| SIZES.contains(side)),
        "the size must be {} to {} texels",
        SIZES.start(),
        SIZES.end()
    );
    Ok(())
}

impl Simulation {
    pub fn built_in(name: &str, size: usize, directions: Vec<Direction>) -> Result<Self> {
        let surface = surface_named(name)?;
        check_size([size; 2])?;
        let mut origin = Origin::made(surface.name, true);
        let Some(width_mm) = surface.width_mm else {
            return Self::new(Patch::of_function(surface.point, size, SAMPLE_POINTS), origin, directions);
        };
        let patch = Patch::of_function(surface.point, size, TRIM_POINTS);
        origin.mm_per_texel = Some(width_mm / size as f32);
        origin.curve = curve_for(&patch.points);
        Self::new(patch, origin, directions)
    }

    fn new(patch: Patch, origin: Origin, directions: Vec<Direction>) -> Result<Self> {
        let directions = DirectionSet::new(directions)?;
        let [width, height] = patch.window.texels;
        let domain =
            Domain { layout: Layout::new(width, height, 1)?, views: directions.clone(), lights: directions };
        Ok(Self { patch, domain, origin })
    }

    /// Its images, which wait in a scratch file if they are too large for `memory`.
    pub fn images(&self, memory: Memory, progress: &Progress) -> Result<Stream<'static>> {
        if self.domain.raw_bytes() <= memory.for_work() {
            return Ok(Stream::of(Arc::new(self.held(memory, progress)?)));
        }
        let scratch = Scratch::new(self.domain.raw_bytes())?;
        self.render(memory, progress, |first, texels| {
            scratch.write((first * size_of::<[u8; 3]>()) as u64, texels)
        })?;
        Ok(Stream::of_file(self.domain.clone(), self.origin.clone(), false, move |at, out| {
            scratch.read(at, out)
        }))
    }

    fn held(&self, memory: Memory, progress: &Progress) -> Result<Btf> {
        let btf = Mutex::new(Btf::black(self.domain.clone(), self.origin.clone(), false)?);
        self.render(memory, progress, |first, texels| {
            let mut btf = btf.lock().unwrap_or_else(PoisonError::into_inner);
            btf.texels[first..][..texels.len()].copy_from_slice(texels);
            Ok(())
        })?;
        Ok(btf.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// Hands `put` runs of images, each with the index of its first texel among those of all images. The lights are
    /// taken in as few passes as `memory` allows.
    fn render(
        &self,
        memory: Memory,
        progress: &Progress,
        put: impl Fn(usize, &[[u8; 3]]) -> Result<()> + Sync,
    ) -> Result<()> {
        let Self { patch, domain, origin } = self;
        let directions: Vec<Vec3> = domain.views.vectors().collect();
        let at_once = Illumination::lights_within(memory.for_work(), patch).min(directions.len());
        let stage = progress.stage("simulating", directions.len() * directions.len().div_ceil(at_once));
        let camera = Camera::new(patch, origin.curve);
        for (first_light, lights) in (0..).step_by(at_once).zip(directions.chunks(at_once)) {
            let illumination = Illumination::new(patch, lights);
            directions.par_iter().enumerate().try_for_each(|(view, &towards_eye)| {
                let images = camera.photograph(towards_eye, lights, &illumination);
                put(domain.pair(view, first_light) * domain.layout.texels(), &images)?;
                stage.step()
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use glam::{Vec2, vec2};

    use super::patch::{Finish, Masking, Point};
    use super::*;
    use crate::imaging::colour::{Encoded, rgb_from_bytes};

    /// A matte floor with a wall across it: a quarter of the patch wide, an eighth high, red on top.
    fn wall(at: Vec2) -> Point {
        let on_wall = (0.375..0.625).contains(&at.x);
        let albedo = if on_wall { glam::vec3(0.8, 0.1, 0.1) } else { Vec3::splat(0.5) };
        let finish = Finish {
            roughness: Vec2::ONE,
            reflectance: Vec3::ZERO,
            sheen: 0.0,
            lacquered: false,
            coat: 0.0,
            masking: Masking::Schlick,
        };
        Point { height: if on_wall { 0.125 } else { 0.0 }, albedo, gloss: 0.0, grain_rad: 0.0, finish }
    }

    /// Linear colours along a row; direction 0 is the normal, 1 is 60° towards +x and 2 towards −x.
    fn row(view: usize, light: usize) -> Vec<Vec3> {
        let directions = Direction::rings(&[(0.0, 1), (60.0, 2)]);
        let simulation =
            Simulation::new(Patch::of_function(wall, 32, SAMPLE_POINTS), Origin::default(), directions)
                .unwrap();
        let btf = simulation.held(Memory::UNLIMITED, &Progress::default()).unwrap();
        btf.image(view, light)[..32].iter().map(|&rgb| Encoded(rgb_from_bytes(rgb)).decode().0).collect()
    }

    #[test]
    fn a_wall_casts_its_shadow_away_from_the_light() {
        let row = row(0, 1);
        assert!(row[8].y < 0.05, "shadowed floor {}", row[8]);
        assert!((row[28].y - 0.25).abs() < 0.03, "lit floor is albedo × cosine: {}", row[28]);
    }

    #[test]
    fn the_lit_side_of_a_wall_bounces_its_colour_onto_the_floor() {
        let floor = row(0, 1)[21];
        assert!(floor.x > floor.y + 0.02, "{floor}");
    }

    #[test]
    fn a_raised_top_shifts_away_from_an_oblique_camera() {
        let is_top = |colour: &Vec3| colour.x > 0.7 && colour.y < 0.15;
        let first = |view: usize| row(view, 0).iter().position(is_top).unwrap() as i32;
        // The top is 3 texels above the mean height, and 3 · tan 60° is 5.2.
        assert!((first(1) - first(0) + 5).abs() <= 1 && (first(2) - first(0) - 5).abs() <= 1);
    }

    #[test]
    fn little_memory_gives_the_same_images() {
        let quiet = Progress::default();
        let simulation =
            Simulation::built_in("wool", 8, Direction::rings(&[(0.0, 1), (30.0, 6), (60.0, 12)])).unwrap();
        let [ample, little] =
            [1e9, 1e3].map(|bytes| simulation.images(Memory(bytes), &quiet).unwrap().load(&quiet).unwrap());
        assert!(ample.texels == little.texels && ample.texels.iter().any(|texel| texel[2] > 100));
    }

    #[test]
    fn every_built_in_surface_is_periodic() {
        for surface in surfaces() {
            for i in 0..200 {
                let at = vec2(i as f32 * 0.618_034 % 1.0, i as f32 / 200.0 + 0.001);
                for shift in [Vec2::X, Vec2::Y] {
                    let a = (surface.point)(at);
                    let b = (surface.point)(at + shift);
                    let same = (a.height - b.height).abs() < 1e-3 && a.albedo.distance(b.albedo) < 1e-2;
                    assert!(same, "{} at {at}", surface.name);
                }
            }
        }
    }
}
