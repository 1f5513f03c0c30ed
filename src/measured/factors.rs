//! A Bonn `.btf` as a material, drawn straight from its factors. Directions and texels are blended before
//! the colour model is applied, since that takes one sum over the components rather than thirty-six.

use std::sync::Arc;

use glam::{Vec2, Vec3};

use super::factor_shader;
use crate::btf::formats::bonn::Factors;
use crate::btf::{Domain, Stream};
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::{Light, Linear, Progress, Result, Shading, View};

impl Factors {
    fn encoded(&self, stored: Vec3, cosine: f32) -> Vec3 {
        self.origin.curve.encode(Linear(self.linear_rgb(stored, cosine))).0
    }

    fn encoded_at(&self, position: Vec2, View(view): View, Light(light): Light) -> Vec3 {
        let (stored, cosine) = self.stored_on_surface(self.surface.seen_through(position, view), view, light);
        self.encoded(stored, cosine)
    }
}

impl Appearance for Factors {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        self.encoded_at(query.position, query.view, query.light)
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let layout = self.domain.layout;
        let image = |&light: &Light| -> Vec<Vec3> {
            if !self.surface.is_flat() {
                return (0..layout.texels())
                    .map(|texel| self.encoded_at(layout.centre(texel), view, light))
                    .collect();
            }
            let pairs: Vec<(usize, f32)> = self.domain.blend(view.0, light.0).collect();
            let cosine = self.domain.lights.clamp(light.0).z;
            self.stored_image(&pairs).into_iter().map(|stored| self.encoded(stored, cosine)).collect()
        };
        lights.iter().flat_map(image).flat_map(|rgb| rgb.to_array()).collect()
    }

    fn measured(self: Arc<Self>) -> Option<Stream<'static>> {
        Some(self.stream(&Progress::default()))
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        factor_shader::shader(self, capacity)
    }
}
