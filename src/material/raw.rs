//! The measured images as a material: the reference that every model is compared with.

use std::sync::Arc;

use glam::Vec3;

use super::appearance::{Appearance, Query, blend_images, blend_point};
use super::planes::Planes;
use super::shader::{Capacity, ShaderInputs};
use crate::Result;
use crate::btf::{Btf, Domain, Light, View};
use crate::math::colour::unit_from_byte;
use crate::store::Container;

impl Appearance for Btf {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query) -> Vec3 {
        blend_point(&self.domain, query, |view, light, texel| {
            self.colour(self.domain.pair(view, light), texel)
        })
    }

    fn images(&self, view: View, lights: &[Light], _shading: usize) -> Vec<f32> {
        blend_images(&self.domain, view, lights, |view, light, out| {
            out.iter_mut()
                .zip(self.image(view, light).as_flattened())
                .for_each(|(out, &v)| *out = unit_from_byte(v));
        })
    }

    fn shader(self: Arc<Self>, _shading: usize, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../shaders/raw.wgsl"), &self.domain);
        inputs.set_planes(Planes::new(self.domain.layout, self.domain.pairs(), capacity, move |pair| {
            self.pair_image(pair).iter().map(|&[r, g, b]| [r, g, b, 255]).collect()
        })?);
        Ok(inputs)
    }

    fn write(&self, file: &mut Container) {
        file.put_images(self);
    }
}
