//! A Bonn `.btf` as a material, drawn straight from its factors. Directions and texels are blended before
//! the colour model is applied, since that takes one sum over the components rather than thirty-six.

use std::sync::Arc;

use glam::Vec3;

use super::factor_shader;
use crate::btf::formats::bonn::Factors;
use crate::btf::{Domain, Stream};
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::{Light, Linear, Progress, Result, Shading, View};

impl Factors {
    /// The measured pairs around a view and a light, with their weights. Entries that are left over weigh nothing.
    fn pairs_around(&self, view: View, light: Light) -> [(usize, f32); 9] {
        let mut around = self.domain.blend(view.0, light.0);
        std::array::from_fn(|_| around.next().unwrap_or((0, 0.0)))
    }

    /// The function from the stored channels to encoded RGB under this light.
    fn encoding(&self, light: Light) -> impl Fn(Vec3) -> Vec3 {
        let cosine = self.domain.lights.clamp(light.0).z;
        move |stored| self.origin.curve.encode(Linear(self.linear_rgb(stored, cosine))).0
    }
}

impl Appearance for Factors {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        let pairs = self.pairs_around(query.view, query.light);
        let texels = self.domain.layout.bilinear(query.position);
        let encode = self.encoding(query.light);
        encode(self.stored_at(&pairs, &texels))
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let image = |&light: &Light| {
            self.stored_image(&self.pairs_around(view, light)).into_iter().map(self.encoding(light))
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
