//! An environment map on the GPU.

use std::sync::Arc;

use glam::Vec3;

use super::Renderer;
use super::gpu::SAMPLED;
use super::program::HDR_FORMAT;
use super::uniforms::BRIGHTEST;
use crate::environment::Environment;
use crate::math::halves;

#[derive(Clone)]
pub struct GpuEnvironment {
    pub source: Arc<Environment>,
    pub(super) bindings: wgpu::BindGroup,
}

impl Renderer {
    pub(crate) fn upload_environment(&self, source: Arc<Environment>) -> GpuEnvironment {
        let [width, height] = source.size.map(|side| side as u32);
        let texture = self.gpu.texture([width, height, 1], HDR_FORMAT, 1, SAMPLED);
        let values: Vec<f32> = source
            .radiance
            .iter()
            .flat_map(|rgb| rgb.min(Vec3::splat(BRIGHTEST)).extend(1.0).to_array())
            .collect();
        self.gpu.write_layer(&texture, 0, bytemuck::cast_slice(&halves(&values)));
        let bindings = self.programs.bind_environment(&self.gpu, &texture.create_view(&Default::default()));
        GpuEnvironment { source, bindings }
    }
}
