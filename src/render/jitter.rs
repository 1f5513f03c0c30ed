//! What differs between the samples of a refined picture for all its pixels at once: the place within a pixel, on the
//! lens and on each light. The rasteriser then finds what the camera sees, as it does in real time.

use std::f32::consts::TAU;

use glam::{Mat4, Vec2, Vec3};

use super::light::SceneLight;
use super::uniforms::Projection;
use super::{LightSource, ViewSettings};
use crate::math::random::{hash, unit_hash};
use crate::math::sampling::{disc_point, radical_inverse};

/// The deviation of the Gaussian pixel filter, in pixels. Less leaves steps in edges, and more is seen as blur.
const PIXEL_DEVIATION: f32 = 0.4;
/// The bases of the Halton sequence. Low ones spread best, so they go to what shows its steps most.
const LIGHT_BASES: [u32; 2] = [2, 3];
const LENS_BASES: [u32; 2] = [5, 7];
const PIXEL_BASES: [u32; 2] = [11, 13];

#[derive(Clone, Copy)]
pub struct Jitter {
    pub sample: u32,
    pub seed: u32,
}

impl Jitter {
    pub fn new(sample: u32, seed: u64) -> Self {
        Self { sample, seed: hash(seed as i32, (seed >> u32::BITS) as i32) }
    }

    /// A point of the unit square: Halton's, shifted by the seed.
    fn point(self, bases: [u32; 2]) -> Vec2 {
        let shift = |base: u32| unit_hash(self.seed.cast_signed(), base.cast_signed());
        Vec2::from(bases.map(|base| (radical_inverse(self.sample, base) + shift(base)).fract()))
    }

    /// The alpha at which this sample cuts a mesh's own materials. Steps of the golden ratio are unlike any of the bases.
    pub fn alpha(self) -> f32 {
        (f64::from(self.sample) * std::f64::consts::GOLDEN_RATIO
            + f64::from(unit_hash(self.seed.cast_signed(), 0)))
        .fract() as f32
    }

    /// How far the picture is moved, in pixels; by the Box–Muller transform.
    pub fn pixel_offset(self) -> Vec2 {
        let Vec2 { x, y } = self.point(PIXEL_BASES);
        Vec2::from_angle(TAU * y) * PIXEL_DEVIATION * (-2.0 * (1.0 - x).ln()).sqrt()
    }

    /// The camera at one point of its lens, sheared so that what is in focus stays put.
    pub fn through_lens(self, camera: Projection, view: &ViewSettings) -> Projection {
        let (right, up) = view.screen_axes();
        let on_lens = disc_point(self.point(LENS_BASES)) * view.lens.aperture;
        let offset = right * on_lens.x + up * on_lens.y;
        // A point moves against the offset by the share of the way from the plane in focus back to the eye.
        let back = view.camera.vector();
        let focus = view.lens.focus.unwrap_or(view.distance);
        let share = back.extend(focus - back.dot(view.eye())) / focus;
        let shear =
            Mat4::from_cols_array_2d(&share.to_array().map(|weight| (offset * weight).extend(0.0).into()));
        Projection {
            clip_from_world: camera.clip_from_world * (Mat4::IDENTITY - shear),
            eye: camera.eye + offset.extend(0.0),
            ..camera
        }
    }

    /// One point of a light: of a disc that faces the mesh's centre.
    pub fn on_light(self, light: SceneLight) -> LightSource {
        let (right, down) = light.direction.vector().any_orthonormal_pair();
        let on_disc = disc_point(self.point(LIGHT_BASES)) * (light.size.to_radians() / 2.0).tan();
        let offset: Vec3 = right * on_disc.x + down * on_disc.y;
        match light.source() {
            LightSource::Directional { towards, colour } => {
                LightSource::Directional { towards: (towards + offset).normalize(), colour }
            }
            LightSource::Point { position, colour } => {
                LightSource::Point { position: position + offset * position.length(), colour }
            }
        }
    }
}
