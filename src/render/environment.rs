//! An environment map on the GPU.

use std::sync::{Arc, OnceLock};

use glam::Vec3;

use super::gpu::{Gpu, SAMPLED};
use super::mesh::get_or_try_init;
use super::paths::upload_rows;
use super::program::HDR_FORMAT;
use super::uniforms::BRIGHTEST;
use super::{Renderer, ViewSettings};
use crate::Result;
use crate::environment::{Environment, blur};
use crate::math::halves;

/// Clones share the memory.
#[derive(Clone)]
pub struct GpuEnvironment {
    pub source: Arc<Environment>,
    /// The radiance over `map_scale`, which keeps a sun within a half float.
    pub(super) map: wgpu::TextureView,
    pub(super) map_scale: f32,
    automatic_gain: f32,
    blurred: Arc<OnceLock<wgpu::TextureView>>,
    density: Arc<OnceLock<wgpu::TextureView>>,
}

fn upload_map(gpu: &Gpu, size: [usize; 2], radiance: &[Vec3], scale: f32) -> wgpu::TextureView {
    let [width, height] = size.map(|side| side as u32);
    let texture = gpu.texture([width, height, 1], HDR_FORMAT, 1, SAMPLED);
    let values: Vec<f32> = radiance.iter().flat_map(|rgb| (rgb / scale).extend(1.0).to_array()).collect();
    gpu.write_layer(&texture, 0, bytemuck::cast_slice(&halves(&values)));
    texture.create_view(&Default::default())
}

impl Renderer {
    pub(crate) fn upload_environment(&self, source: Arc<Environment>) -> GpuEnvironment {
        let peak = source.radiance.iter().map(|rgb| rgb.max_element()).fold(0.0, f32::max);
        let map_scale = (peak / BRIGHTEST).max(f32::MIN_POSITIVE);
        GpuEnvironment {
            map: upload_map(&self.gpu, source.size, &source.radiance, map_scale),
            map_scale,
            automatic_gain: source.automatic_gain(),
            blurred: Arc::default(),
            density: Arc::default(),
            source,
        }
    }
}

impl GpuEnvironment {
    /// What its radiance is multiplied by in a picture, before the picture's exposure.
    pub(super) fn gain(&self, view: &ViewSettings) -> f32 {
        let settings = view.environment;
        settings.strength * if settings.is_exposed_automatically { self.automatic_gain } else { 1.0 }
    }

    /// As [`map`](Self::map), out of focus.
    pub(super) fn blurred(&self, gpu: &Gpu) -> &wgpu::TextureView {
        let Environment { size, radiance, .. } = &*self.source;
        self.blurred
            .get_or_init(|| upload_map(gpu, blur::SIZE, &blur::blurred(*size, radiance), self.map_scale))
    }

    /// The rows of the density that the path tracer samples it by.
    pub(super) fn density(&self, gpu: &Gpu) -> Result<&wgpu::TextureView> {
        get_or_try_init(&self.density, || upload_rows(gpu, bytemuck::cast_slice(&self.source.density_rows())))
    }
}
