//! Importance sampling on the CPU: the twin of `shaders/exported_sampler.wgsl`.

use glam::{Vec2, Vec3};

use super::Material;
use super::reflectance::{Reflectance, VIEW_SIDE};
use crate::math::density::Density;
use crate::math::sampling::{half_octahedron_point, half_octahedron_square};
use crate::{Light, View};

/// Draws lights in proportion to a material's mean BRDF times the cosine, for the nearest view of a grid.
pub struct LightSampler {
    /// One for each view of the grid.
    densities: Vec<Density>,
}

impl LightSampler {
    pub(crate) fn of(material: &Material) -> Self {
        Self { densities: Reflectance::of(material).densities().collect() }
    }

    fn density(&self, View(view): View) -> &Density {
        let on_grid = half_octahedron_square(view).clamp(Vec2::ZERO, Vec2::ONE) * (VIEW_SIDE - 1) as f32;
        let nearest = on_grid.round().as_uvec2();
        &self.densities[nearest.y as usize * VIEW_SIDE + nearest.x as usize]
    }

    /// The light that two random numbers from 0 to 1 draw.
    pub fn sample(&self, view: View, random: Vec2) -> Light {
        Light(half_octahedron_point(self.density(view).draw(random)).normalize())
    }

    /// The probability of a light, for each unit of solid angle. It is zero below the horizon.
    pub fn pdf(&self, view: View, Light(light): Light) -> f32 {
        if light.z < 0.0 {
            return 0.0;
        }
        let square = half_octahedron_square(light);
        self.density(view).pdf(square) / solid_angle_of_unit_area(half_octahedron_point(square))
    }
}

/// The solid angle that a unit of the square's area covers, around a point of the half octahedron.
fn solid_angle_of_unit_area(point: Vec3) -> f32 {
    2.0 / point.length().powi(3)
}
