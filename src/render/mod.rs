//! The one rendering path, shared by engines, the window, the commands and the tests. It knows wgpu and
//! nothing of windows, widgets or fitting.
//!
//! Its core, [`draws`], only records into an encoder, to a linear HDR target. [`embed`] offers that to
//! engines. [`picture`] builds on it for callers that want a finished picture: it adds shadow maps and tone
//! mapping, submits, waits and reads back.

mod brick_cache;
mod canvas;
mod demand;
mod display;
mod draw_list;
mod draws;
mod embed;
mod environment;
mod gpu;
pub(crate) mod layout;
pub(crate) mod legend;
pub(crate) mod light;
mod material;
mod mesh;
pub(crate) mod pass;
mod picture;
pub(crate) mod program;
mod programs;
mod shadows;
mod submission;
#[cfg(test)]
mod tests;
mod textured_scene;
pub(crate) mod timing;
pub(crate) mod uniforms;
pub(crate) mod view;

pub(crate) use self::canvas::Canvas;
use self::display::Display;
pub use self::draw_list::Subject;
pub(crate) use self::draw_list::{DrawList, GpuDrawable, MaterialBinding, Panel};
pub use self::embed::{Camera, Object, Target};
pub(crate) use self::environment::GpuEnvironment;
pub(crate) use self::gpu::Gpu;
#[cfg(feature = "viewer")]
pub(crate) use self::gpu::MULTISAMPLES;
pub use self::gpu::RenderSettings;
pub use self::light::LightSource;
pub use self::material::GpuMaterial;
pub use self::mesh::GpuMesh;
pub(crate) use self::picture::Tile;
use self::programs::Programs;
use self::shadows::ShadowCache;
pub(crate) use self::submission::Pace;
pub(crate) use self::textured_scene::GpuTexturedScene;
pub use self::view::{Comparison, ViewSettings};
use crate::{Mesh, Result};

/// Draws meshes in materials: on a device of its own, or on an engine's.
pub struct Renderer {
    pub(crate) gpu: Gpu,
    programs: Programs,
    display: Display,
    shadow_maps: ShadowCache,
    draft_shadow_maps: ShadowCache,
    /// Stands for the mesh in a flat slice, which has none.
    square: GpuMesh,
}

impl Renderer {
    /// Opens the best adapter; no display is needed.
    pub fn new(settings: RenderSettings) -> Result<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        Self::on(Gpu::open(&instance, None, settings)?)
    }

    /// Works on the caller's device and queue, which come from `adapter`; see [`record`](Self::record).
    ///
    /// The device needs no optional feature. Its errors go to whatever handler the caller has set.
    pub fn on_device(
        adapter: &wgpu::Adapter,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        settings: RenderSettings,
    ) -> Result<Self> {
        Self::on(Gpu::borrowed(adapter.clone(), device.clone(), queue.clone(), settings)?)
    }

    pub(crate) fn on(gpu: Gpu) -> Result<Self> {
        let programs = Programs::new(&gpu)?;
        let display = Display::new(&gpu)?;
        let square = GpuMesh::new(&gpu, &Mesh::screen([1.0; 2]))?;
        gpu.take_error()?;
        Ok(Self {
            gpu,
            programs,
            display,
            shadow_maps: ShadowCache::new(shadows::SIDE),
            draft_shadow_maps: ShadowCache::new(shadows::DRAFT_SIDE),
            square,
        })
    }

    /// The adapter's name.
    pub fn adapter(&self) -> String {
        self.gpu.adapter.get_info().name
    }
}
