//! The one rendering path, shared by engines, the window, the commands and the tests. It knows wgpu and
//! nothing of windows, widgets or fitting.
//!
//! Its core, [`draws`], only records into an encoder, to a linear HDR target. [`embed`] offers that to
//! engines. [`picture`] builds on it for callers that want a finished picture: it adds shadows, the
//! environment, refinement and tone mapping, submits, waits and reads back.

mod brick_cache;
mod canvas;
pub(crate) mod deferred;
mod demand;
mod display;
mod draw_list;
mod draws;
mod embed;
pub(crate) mod emptiness;
mod environment;
mod frame;
mod gather;
mod gpu;
mod jitter;
pub(crate) mod layout;
pub(crate) mod legend;
pub(crate) mod light;
mod material;
mod mesh;
mod own;
mod panel_error;
pub(crate) mod pass;
mod paths;
mod picture;
mod pipeline_cache;
pub(crate) mod program;
mod programs;
mod recent;
mod refinement;
mod reflectances;
#[cfg(feature = "viewer")]
mod reprojection;
mod shadows;
mod sky;
mod submission;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod textured_scene;
mod tile;
pub(crate) mod timing;
mod turns;
pub(crate) mod uniforms;
pub(crate) mod view;
pub(crate) mod words;

use std::sync::Arc;

pub(crate) use self::canvas::Canvas;
use self::display::Display;
pub use self::draw_list::Subject;
pub(crate) use self::draw_list::{DrawList, Given, GpuDrawable, MaterialBinding, Panel};
pub use self::embed::{Camera, Object, Target};
pub(crate) use self::environment::GpuEnvironment;
pub(crate) use self::gpu::Gpu;
pub(crate) use self::gpu::MULTISAMPLES;
pub use self::gpu::RenderSettings;
pub use self::light::LightSource;
pub use self::material::GpuMaterial;
pub use self::mesh::GpuMesh;
use self::programs::Programs;
use self::recent::Recent;
pub(crate) use self::refinement::Refinement;
use self::reflectances::{LazyReflectance, Reflectances};
#[cfg(feature = "viewer")]
pub(crate) use self::reprojection::Keyframe;
use self::shadows::{ShadowKey, ShadowMaps};
use self::sky::{SkyShadowKey, SkyShadows};
pub(crate) use self::submission::Pace;
pub(crate) use self::textured_scene::GpuTexturedScene;
pub(crate) use self::tile::{BACKGROUND, Tile};
pub use self::view::{Comparison, ViewSettings};
use crate::material::reflectance::Reflectance;
use crate::{Error, Mesh, Result};

/// Threads for work that a picture waits for. The shared pool would take it only when a fit in the background let go.
fn own_pool() -> Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new().build().map_err(Error::invalid)
}

/// Draws meshes in materials: on a device of its own, or on an engine's.
pub struct Renderer {
    pub(crate) gpu: Gpu,
    programs: Programs,
    display: Display,
    #[cfg(feature = "viewer")]
    reprojection: reprojection::ReprojectionPasses,
    shadow_maps: Recent<ShadowKey, ShadowMaps>,
    sky_shadows: Recent<SkyShadowKey, SkyShadows>,
    reflectances: Recent<Vec<LazyReflectance>, Arc<Reflectances>>,
    /// The mean BRDF of the ground and of textured scenes.
    lambertian: LazyReflectance,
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
        #[cfg(feature = "viewer")]
        let reprojection = reprojection::ReprojectionPasses::new(&gpu)?;
        let square = GpuMesh::new(&gpu, &Mesh::screen([1.0; 2]))?;
        gpu.take_error()?;
        Ok(Self {
            gpu,
            programs,
            display,
            #[cfg(feature = "viewer")]
            reprojection,
            shadow_maps: Recent::default(),
            sky_shadows: Recent::default(),
            reflectances: Recent::default(),
            lambertian: LazyReflectance::new(Reflectance::lambertian),
            square,
        })
    }

    /// The adapter's name.
    pub fn adapter(&self) -> String {
        self.gpu.adapter.get_info().name
    }
}
