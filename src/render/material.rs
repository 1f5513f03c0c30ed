//! Materials on the GPU.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use glam::Vec3;

use super::brick_cache::BrickCache;
use super::gpu::{Gpu, SAMPLED};
use super::programs::SurfacePrograms;
use super::reflectances::LazyReflectance;
use super::table::GpuTable;
use super::{GpuDrawable, GpuTexturedScene, Renderer};
use crate::imaging::colour::rgb_from_bytes;
use crate::material::reflectance::Reflectance;
use crate::material::shader::{Capacity, Geometry, ShaderInputs, Tables, Weights};
use crate::{Encoded, Material, Progress, Result};

/// A material that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuMaterial {
    pub(super) programs: Arc<SurfacePrograms>,
    pub(super) geometry: Geometry,
    /// See [`ShaderInputs::shell_height`].
    pub(super) shell_height: f32,
    pub(super) bindings: wgpu::BindGroup,
    /// What a [`Subject`](super::Subject) draws in its place. Only `crate::compat` gives it one.
    pub(crate) textured_scene: Option<GpuTexturedScene>,
    pub(super) reflectance: LazyReflectance,
    /// Whether it can reflect more light than the display shows.
    pub(super) is_hdr: bool,
    pub(super) mm_per_texel: Option<f32>,
    /// The finest levels of raw images, if only those in use are on the GPU.
    pub(crate) bricks: Option<Arc<BrickCache>>,
    /// The size that its images are drawn at, bricks apart, if they had to be reduced.
    #[cfg_attr(not(feature = "viewer"), expect(dead_code))]
    pub(crate) reduced_to: Option<[usize; 2]>,
    /// Its size in texels, if a slice shows all of it rather than a texel a pixel.
    slice_span: Option<[usize; 2]>,
    /// The seconds that its last frame took for each sample and light, as the bits of an `f32`.
    seconds_per_work: Arc<AtomicU32>,
    bytes: u64,
}

impl GpuMaterial {
    /// The size of its tables and textures; for a scene, the most that it has held so far.
    pub fn bytes(&self) -> u64 {
        self.textured_scene.as_ref().map_or(self.bytes, GpuTexturedScene::bytes)
    }

    pub(super) fn drawable(&self) -> GpuDrawable {
        match &self.textured_scene {
            Some(scene) => GpuDrawable::TexturedScene(scene.clone()),
            None => GpuDrawable::Material(self.clone()),
        }
    }

    /// Whether both are clones of one upload.
    pub(super) fn is(&self, other: &Self) -> bool {
        self.bindings == other.bindings
    }

    /// The texels that a slice of this size spans.
    pub(crate) fn slice_texels(&self, size: [u32; 2]) -> [f32; 2] {
        match self.slice_span {
            Some(span) => span.map(|side| side as f32),
            None => size.map(|side| side as f32),
        }
    }

    /// How long a frame may take with this much work, in samples times lights, if it goes as the last did.
    pub(super) fn expected_seconds(&self, work: f32) -> f32 {
        f32::from_bits(self.seconds_per_work.load(Ordering::Relaxed)) * work
    }

    pub(super) fn record_time(&self, seconds: f32, work: f32) {
        self.seconds_per_work.store((seconds / work).to_bits(), Ordering::Relaxed);
    }
}

impl Renderer {
    /// Copies a material to the GPU and builds its shader. Of raw images too large for the adapter, each
    /// picture loads the detail that it needs. Whatever else is too large is reduced, with a warning.
    pub(crate) fn upload_material(&self, material: &Material, progress: &Progress) -> Result<GpuMaterial> {
        self.upload_within(self.gpu.capacity(), material, progress)
    }

    pub(super) fn upload_within(
        &self,
        capacity: Capacity,
        material: &Material,
        progress: &Progress,
    ) -> Result<GpuMaterial> {
        let uploaded = self.upload_cold(capacity, material, progress)?;
        // An engine's targets are not known yet. On our own device, this also brings out the shader's errors.
        if self.gpu.is_own {
            self.warm_up(&GpuDrawable::Material(uploaded.clone()), 1)?;
        }
        Ok(uploaded)
    }

    /// Uploads a material and builds no pipeline, for a picture whose lighting needs another than the plain one.
    pub(crate) fn upload_cold(
        &self,
        capacity: Capacity,
        material: &Material,
        progress: &Progress,
    ) -> Result<GpuMaterial> {
        let gpu = &self.gpu;
        let mut inputs = material.shader(capacity)?;
        let tables = gpu.tables_for(size_of_val(&inputs.table[..]));
        if inputs.has_halves && tables == Tables::Texture {
            inputs = material.shader(Capacity { weights: Weights::Loaded, ..capacity })?;
        }
        if let Some(warning) = inputs.reduction(material) {
            progress.warn(warning);
        }
        let Pages { view: pages, means } = upload_pages(gpu, &inputs, progress)?;
        let rows = inputs.padded_table(tables);
        let table = GpuTable::new(gpu, &rows, tables)?;
        Ok(GpuMaterial {
            bindings: self.programs.bind_material(gpu, &table, &pages),
            programs: self.programs.surface(gpu, &inputs, tables)?,
            geometry: inputs.geometry,
            shell_height: inputs.shell_height,
            reflectance: reflectance_of(material, &means),
            is_hdr: material.origin.curve.is_hdr(),
            mm_per_texel: material.origin.mm_per_texel,
            reduced_to: inputs.reduced_to(),
            slice_span: if material.has_texels() { None } else { Some(material.size()) },
            seconds_per_work: Arc::default(),
            bytes: inputs.gpu_bytes(),
            textured_scene: None,
            bricks: inputs.bricks.map(|bricks| {
                Arc::new(BrickCache::new(bricks, material.title(), pages.texture().clone(), table, rows))
            }),
        })
    }
}

/// The planes of raw images are the images, so their means are known already, and the images need not be kept.
fn reflectance_of(material: &Material, plane_means: &[[u8; 4]]) -> LazyReflectance {
    if material.as_images().is_none() {
        let model = material.clone();
        return LazyReflectance::new(move || Reflectance::of(&model));
    }
    let domain = material.domain().clone();
    let curve = material.origin.curve;
    let of_tiles = |tiles: &[[u8; 4]]| {
        let sum: Vec3 = tiles.iter().map(|&[red, green, blue, _]| rgb_from_bytes([red, green, blue])).sum();
        Encoded(sum / tiles.len() as f32)
    };
    let means: Vec<Encoded> = plane_means.chunks(domain.layout.tiles).map(of_tiles).collect();
    LazyReflectance::new(move || Reflectance::from_means(&domain, curve, &means))
}

struct Pages {
    /// The texture array that holds a material's planes, with room for its bricks.
    view: wgpu::TextureView,
    /// The mean of each image, as `[plane][tile]`.
    means: Vec<[u8; 4]>,
}

fn upload_pages(gpu: &Gpu, inputs: &ShaderInputs, progress: &Progress) -> Result<Pages> {
    let Some(planes) = &inputs.planes else {
        // The layout has a binding for it all the same.
        let view = gpu.texture_array([1, 1], 1, wgpu::TextureFormat::Rgba8Unorm, SAMPLED);
        return Ok(Pages { view, means: Vec::new() });
    };
    let size = planes.grid.page_size().map(|side| side as u32);
    let layers = planes.grid.pages + inputs.brick_pages();
    let format =
        if planes.srgb { wgpu::TextureFormat::Rgba8UnormSrgb } else { wgpu::TextureFormat::Rgba8Unorm };
    let pages = gpu.texture_array(size, layers as u32, format, SAMPLED);
    let mut means = Vec::new();
    planes.paint_all(progress, |index, page| {
        means.extend(planes.means_on(page));
        gpu.write_layer(pages.texture(), index as u32, page.as_flattened());
        gpu.finish()
    })?;
    Ok(Pages { view: pages, means })
}
