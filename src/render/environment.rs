//! An environment map on the GPU.

use std::sync::{Arc, OnceLock};

use glam::{Vec2Swizzles, Vec3, vec2};

use super::gpu::{Gpu, SAMPLED};
use super::light::SceneLight;
use super::mesh::get_or_try_init;
use super::paths::upload_rows;
use super::program::HDR_FORMAT;
use super::uniforms::BRIGHTEST;
use super::{Renderer, ViewSettings};
use crate::Result;
use crate::environment::{Environment, blur, glossy};
use crate::math::halves;

/// A picture with less light than this is taken to be black, and is not metered.
const LEAST_METERED: f32 = 1e-12;

/// The texels along a side of the map of irradiance, which are about 6° apart.
pub const IRRADIANCE_SIDE: usize = 49;
/// This share of the peak is added to that map, since bounced light is divided by it too.
const IRRADIANCE_FLOOR: f32 = 0.03;

/// Clones share the memory.
#[derive(Clone)]
pub struct GpuEnvironment {
    pub source: Arc<Environment>,
    /// The radiance over `map_scale`, which keeps a sun within a half float.
    pub(super) map: wgpu::TextureView,
    pub(super) map_scale: f32,
    pub(super) peak_irradiance: f32,
    pub(super) irradiance: wgpu::TextureView,
    blurred: Arc<OnceLock<wgpu::TextureView>>,
    glossy: Arc<OnceLock<wgpu::TextureView>>,
    density: Arc<OnceLock<wgpu::TextureView>>,
}

fn upload_map(gpu: &Gpu, size: [usize; 2], radiance: &[Vec3], scale: f32) -> wgpu::TextureView {
    let [width, height] = size.map(|side| side as u32);
    let texture = gpu.texture([width, height, 1], HDR_FORMAT, 1, SAMPLED);
    gpu.write_colours(&texture, 0, radiance.iter().map(|rgb| rgb / scale));
    texture.create_view(&Default::default())
}

/// The sky's irradiance without its sun, over `peak`, for the normals of an unfolded octahedron. +z is in the middle, and the
/// texels at the edges lie on the folds.
fn irradiance_map(environment: &Environment, peak: f32) -> Vec<Vec3> {
    let texel = |index: usize| {
        let place = vec2((index % IRRADIANCE_SIDE) as f32, (index / IRRADIANCE_SIDE) as f32)
            / (IRRADIANCE_SIDE - 1) as f32;
        let across = 2.0 * place - 1.0;
        let z = 1.0 - across.abs().element_sum();
        let unfolded = if z < 0.0 { (1.0 - across.yx().abs()) * across.signum() } else { across };
        let irradiance = environment.sky.irradiance(unfolded.extend(z).normalize(), false);
        Vec3::splat(irradiance / peak.max(f32::MIN_POSITIVE) + IRRADIANCE_FLOOR)
    };
    (0..IRRADIANCE_SIDE * IRRADIANCE_SIDE).map(texel).collect()
}

impl Renderer {
    pub(crate) fn upload_environment(&self, source: Arc<Environment>) -> GpuEnvironment {
        let peak = source.radiance.iter().map(|rgb| rgb.max_element()).fold(0.0, f32::max);
        let map_scale = (peak / BRIGHTEST).max(f32::MIN_POSITIVE);
        let peak_irradiance = source.peak_irradiance();
        GpuEnvironment {
            map: upload_map(&self.gpu, source.size, &source.radiance, map_scale),
            map_scale,
            peak_irradiance,
            irradiance: upload_map(
                &self.gpu,
                [IRRADIANCE_SIDE; 2],
                &irradiance_map(&source, peak_irradiance),
                1.0,
            ),
            blurred: Arc::default(),
            glossy: Arc::default(),
            density: Arc::default(),
            source,
        }
    }
}

impl GpuEnvironment {
    /// The factor that exposes a picture, as an incident-light meter would: a surface that faces the most light then gets as
    /// much as from a light of strength one. It leaves out the materials, the camera, the lights' directions and the
    /// environment's `strength`, so that no comparison and no animation changes it, and that setting keeps its effect.
    pub(super) fn metered_exposure(&self, view: &ViewSettings) -> f32 {
        let at_mesh = |light: SceneLight| {
            light.strength / light.distance.map_or(1.0, |distance| distance.max(1.0).powi(2))
        };
        let irradiance = self.peak_irradiance + view.lights().map(at_mesh).fold(0.0, f32::max) + view.fill;
        if irradiance > LEAST_METERED { irradiance.recip() } else { 1.0 }
    }

    /// As [`map`](Self::map), out of focus.
    pub(super) fn blurred(&self, gpu: &Gpu) -> &wgpu::TextureView {
        let Environment { size, radiance, .. } = &*self.source;
        self.blurred
            .get_or_init(|| upload_map(gpu, blur::SIZE, &blur::blurred(*size, radiance), self.map_scale))
    }

    /// As [`map`](Self::map), with a mip level for each roughness.
    pub(super) fn glossy(&self, gpu: &Gpu) -> &wgpu::TextureView {
        self.glossy.get_or_init(|| {
            let texels = |level: Vec<Vec3>| {
                level.into_iter().flat_map(|rgb| (rgb / self.map_scale).extend(1.0).to_array())
            };
            let levels: Vec<_> = self
                .source
                .glossy_levels()
                .into_iter()
                .map(|level| halves(&texels(level).collect::<Vec<_>>()))
                .collect();
            let bytes: Vec<&[u8]> = levels.iter().map(|level| bytemuck::cast_slice(level)).collect();
            gpu.mipmapped(glossy::FINEST_SIZE, HDR_FORMAT, &bytes)
        })
    }

    /// The rows of the density that the path tracer samples it by.
    pub(super) fn density(&self, gpu: &Gpu) -> Result<&wgpu::TextureView> {
        get_or_try_init(&self.density, || upload_rows(gpu, bytemuck::cast_slice(&self.source.density_rows())))
    }
}
