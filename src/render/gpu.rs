//! The adapter and device, and the first error that they report.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, mpsc};

use glam::Vec3;
use wgpu::util::DeviceExt;

use super::deferred::DeferredBuilds;
use super::pipeline_cache::PipelineCache;
use super::program::PACKED_FORMAT;
use super::turns::Turns;
use super::words::Words;
use crate::error::Setting;
use crate::material::shader::{Capacity, Tables, Weights};
use crate::math::halves;
use crate::{Error, Result, files};

/// A material's planes take no more than this. WebGPU cannot ask how much memory an adapter has.
const PLANE_BYTES: u64 = 1 << 30;
/// The part of [`PLANE_BYTES`] for the finest levels of raw images that do not fit. A picture of 1280×720
/// under one light needs up to half of it.
const BRICK_BYTES: u64 = 1 << 28;

/// The samples to a pixel when edges are smoothed: the one count that WebGPU guarantees.
pub const MULTISAMPLES: u32 = 4;

/// The usage of a texture that is filled once and then read by shaders.
pub const SAMPLED: wgpu::TextureUsages =
    wgpu::TextureUsages::TEXTURE_BINDING.union(wgpu::TextureUsages::COPY_DST);

/// Choices that hold for the life of a renderer. `None` takes what suits the adapter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::Args)]
#[non_exhaustive]
pub struct RenderSettings {
    /// Where shaders read parameters from
    #[arg(long, global = true, help_heading = "General options")]
    pub tables: Option<Tables>,
    /// Smooth edges by multisampling (default: true, but false in timed frames on a software adapter,
    /// where it triples their time)
    #[arg(long, global = true, value_name = "BOOL", help_heading = "General options")]
    pub antialias: Option<bool>,
}

impl RenderSettings {
    /// For a picture that is kept, smooth edges are worth the time on any adapter.
    pub(crate) fn for_stills(self) -> Self {
        Self { antialias: self.antialias.or(Some(true)), ..self }
    }
}

pub struct Gpu {
    pub adapter: wgpu::Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub tables: Tables,
    pub words: Words,
    pub weights: Weights,
    /// The samples to a pixel in a picture.
    pub samples: u32,
    /// Whether the device is ours. Errors on a caller's go to the caller.
    pub is_own: bool,
    /// None where the adapter has none, and on a caller's device.
    pub pipeline_cache: Option<PipelineCache>,
    pub deferred_builds: DeferredBuilds,
    /// Only OpenGL needs them.
    pub turns: Option<Turns>,
    /// The first error that has not been taken yet.
    failure: Arc<Mutex<Option<String>>>,
    is_lost: Arc<AtomicBool>,
    /// Shared by whoever submits work: configuring a surface fails if another thread submits meanwhile.
    submitting: RwLock<()>,
}

impl Gpu {
    /// Opens a device of our own, on the best adapter that can present to `surface`.
    pub fn open(
        instance: &wgpu::Instance,
        surface: Option<&wgpu::Surface>,
        settings: RenderSettings,
    ) -> Result<Self> {
        let options = wgpu::RequestAdapterOptions {
            power_preference: wgpu::PowerPreference::from_env()
                .unwrap_or(wgpu::PowerPreference::HighPerformance),
            compatible_surface: surface,
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&options)).map_err(|_| {
            let advice = "install your GPU's driver, or Mesa's software one (Debian: mesa-vulkan-drivers)";
            Error::Gpu(format!(
                "no graphics adapter was found; {advice}. Fitting, eval and convert need none"
            ))
        })?;
        // Texture tables stand for an older adapter, which may lack BC1 and half floats as well.
        let wanted = if settings.tables == Some(Tables::Texture) {
            wgpu::Features::empty()
        } else {
            wgpu::Features::TEXTURE_COMPRESSION_BC | wgpu::Features::SHADER_F16
        };
        let always = wgpu::Features::TIMESTAMP_QUERY | wgpu::Features::PIPELINE_CACHE;
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & (wanted | always),
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|cause| Error::Gpu(format!("the graphics adapter cannot be opened: {cause}")))?;

        let mut gpu = Self::borrowed(adapter, device, queue, settings)?;
        gpu.is_own = true;
        gpu.pipeline_cache = files::cache_folder().and_then(|folder| PipelineCache::open(&gpu, &folder));
        let failure = gpu.failure.clone();
        gpu.device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error.to_string());
        }));
        let is_lost = gpu.is_lost.clone();
        gpu.device.set_device_lost_callback(move |_, _| is_lost.store(true, Ordering::Relaxed));
        Ok(gpu)
    }

    /// Works on a caller's device, and leaves its error handlers as they are.
    pub fn borrowed(
        adapter: wgpu::Adapter,
        device: wgpu::Device,
        queue: wgpu::Queue,
        settings: RenderSettings,
    ) -> Result<Self> {
        let has_buffers = adapter
            .get_downlevel_capabilities()
            .flags
            .contains(wgpu::DownlevelFlags::FRAGMENT_STORAGE | wgpu::DownlevelFlags::VERTEX_STORAGE)
            && device.limits().max_storage_buffers_per_shader_stage > 0;
        let is_software = adapter.get_info().device_type == wgpu::DeviceType::Cpu;
        let samples = if settings.antialias.unwrap_or(!is_software) { MULTISAMPLES } else { 1 };
        // Buffers could not be tried under OpenGL; see below.
        let is_opengl = adapter.get_info().backend == wgpu::Backend::Gl;
        let default_tables =
            if has_buffers && !is_software && !is_opengl { Tables::Buffer } else { Tables::Texture };
        let mut tables = settings.tables.unwrap_or(default_tables);
        if tables == Tables::Buffer && !has_buffers {
            return Err(Error::Gpu(format!(
                "this adapter has no storage buffers; use {} texture",
                Setting("tables")
            )));
        }

        // Tables in buffers stand for a hardware adapter.
        let folds_weights = is_software && tables == Tables::Texture;
        // Under OpenGL, Mesa's software adapter zeroes what a pixel read from a buffer in a loop, if another pixel goes round again.
        if is_software && is_opengl {
            tables = Tables::Texture;
        }
        let weights = if folds_weights {
            Weights::Folded
        } else if tables == Tables::Buffer && device.features().contains(wgpu::Features::SHADER_F16) {
            Weights::LoadedForHalves
        } else {
            Weights::Loaded
        };

        Ok(Self {
            weights,
            words: Words::suiting(&adapter, &device, tables),
            adapter,
            device,
            queue,
            tables,
            samples,
            is_own: false,
            pipeline_cache: None,
            deferred_builds: DeferredBuilds::default(),
            turns: is_opengl.then(Turns::default),
            failure: Arc::default(),
            is_lost: Arc::default(),
            submitting: RwLock::default(),
        })
    }

    pub fn has_bc1(&self) -> bool {
        self.device.features().contains(wgpu::Features::TEXTURE_COMPRESSION_BC)
    }

    /// Where a table of this size goes. A texture may hold more than a buffer's binding.
    pub fn tables_for(&self, bytes: usize) -> Tables {
        let limits = self.device.limits();
        let fits = bytes as u64 <= limits.max_storage_buffer_binding_size.min(limits.max_buffer_size);
        if fits { self.tables } else { Tables::Texture }
    }

    /// How much one material may ask of this device.
    pub fn capacity(&self) -> Capacity {
        Capacity {
            texture_side: self.device.limits().max_texture_dimension_2d as usize,
            plane_bytes: PLANE_BYTES,
            // Bricks are loaded by waiting before a picture, which an engine's frame never does.
            brick_bytes: if self.is_own { BRICK_BYTES } else { 0 },
            weights: self.weights,
            tolerance: 0.0,
        }
    }

    /// Waits for all submitted work, and returns the first error since the last call.
    pub fn finish(&self) -> Result<()> {
        let waited = self.device.poll(wgpu::PollType::wait_indefinitely());
        self.take_error()?;
        waited.map(drop).map_err(failed)
    }

    /// The first error since the last call, without waiting.
    pub fn take_error(&self) -> Result<()> {
        let failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        if self.is_lost() {
            return Err(failed("the device was lost"));
        }
        failure.map_or(Ok(()), |cause| Err(failed(cause)))
    }

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    /// The bytes of a buffer that can be mapped, once all submitted work is done.
    pub fn read(&self, buffer: &wgpu::Buffer) -> Result<Vec<u8>> {
        // Another thread's poll may be the one that runs the callback, so wait for the callback itself.
        let (mapped, when_mapped) = mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |_| mapped.send(()).unwrap_or_default());
        self.finish()?;
        when_mapped.recv().unwrap_or_default();
        let bytes = buffer
            .get_mapped_range(..)
            .map_err(|cause| Error::Gpu(format!("the picture cannot be read back: {cause}")))?;
        Ok(bytes.to_vec())
    }

    pub fn is_software(&self) -> bool {
        self.adapter.get_info().device_type == wgpu::DeviceType::Cpu
    }

    pub fn is_opengl(&self) -> bool {
        self.adapter.get_info().backend == wgpu::Backend::Gl
    }

    /// Whether nothing on this device can be used again.
    pub fn is_lost(&self) -> bool {
        self.is_lost.load(Ordering::Relaxed)
    }

    /// Submits `work`, after whatever has been written to the queue.
    pub fn submit(&self, work: Option<wgpu::CommandEncoder>) {
        let _shared = self.submitting.read();
        self.queue.submit(work.map(wgpu::CommandEncoder::finish));
    }

    #[cfg(feature = "viewer")]
    pub fn configure(&self, surface: &wgpu::Surface, config: &wgpu::SurfaceConfiguration) -> Result<()> {
        let _alone = self.submitting.write();
        surface.configure(&self.device, config);
        self.finish()
    }

    /// A 2-D texture with one mip level.
    pub fn texture(
        &self,
        [width, height, layers]: [u32; 3],
        format: wgpu::TextureFormat,
        samples: u32,
        usage: wgpu::TextureUsages,
    ) -> wgpu::Texture {
        self.device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width, height, depth_or_array_layers: layers },
            mip_level_count: 1,
            sample_count: samples,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage,
            view_formats: &[],
        })
    }

    /// A texture that has the bytes of these mip levels from the next submission on.
    pub fn mipmapped(
        &self,
        size: [usize; 2],
        format: wgpu::TextureFormat,
        levels: &[&[u8]],
    ) -> wgpu::TextureView {
        let [width, height] = size.map(|side| side as u32);
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: levels.len() as u32,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: SAMPLED,
            view_formats: &[],
        };
        let texture = self.device.create_texture_with_data(
            &self.queue,
            &descriptor,
            Default::default(),
            &levels.concat(),
        );
        texture.create_view(&Default::default())
    }

    /// A texture with one sample to a texel, which is drawn to and then read by shaders.
    pub fn target(&self, [width, height]: [u32; 2], format: wgpu::TextureFormat) -> wgpu::TextureView {
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TEXTURE_BINDING;
        self.texture([width, height, 1], format, 1, usage).create_view(&Default::default())
    }

    /// A texture that shaders read with `load_words`. `usage` is how it is filled.
    pub fn words_texture(&self, [width, height]: [u32; 2], usage: wgpu::TextureUsages) -> wgpu::TextureView {
        self.texture([width, height, 1], PACKED_FORMAT, 1, usage | self.words.usage())
            .create_view(&Default::default())
    }

    /// A texture that shaders read as an array, with at least this many layers.
    ///
    /// wgpu's OpenGL back end guesses a texture's kind from its shape: one layer is a plain texture, and
    /// squares in a multiple of six are cube maps. Neither can be read as an array, so each gets a spare
    /// layer.
    pub fn texture_array(
        &self,
        [width, height]: [u32; 2],
        layers: u32,
        format: wgpu::TextureFormat,
        usage: wgpu::TextureUsages,
    ) -> wgpu::TextureView {
        let mut layers = layers.max(2);
        if self.is_opengl() && width == height && layers.is_multiple_of(6) {
            layers += 1;
        }
        let texture = self.texture([width, height, layers], format, 1, usage);
        let dimension = Some(wgpu::TextureViewDimension::D2Array);
        texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() })
    }

    /// Fills one whole layer of a texture.
    pub fn write_layer(&self, texture: &wgpu::Texture, layer: u32, bytes: &[u8]) {
        self.write_part(texture, [0, 0, layer], [texture.width(), texture.height()], bytes);
        // Submitting lets the staging copy go before the next layer is made.
        self.submit(None);
    }

    /// Fills one whole layer of a texture of four half floats. What is too bright for those becomes the brightest.
    pub fn write_colours(&self, texture: &wgpu::Texture, layer: u32, colours: impl Iterator<Item = Vec3>) {
        let brightest = Vec3::splat(half::f16::MAX.into());
        let values: Vec<f32> = colours.flat_map(|rgb| rgb.min(brightest).extend(1.0).to_array()).collect();
        self.write_layer(texture, layer, bytemuck::cast_slice(&halves(&values)));
    }

    /// Fills a rectangle of a texture, from this column, row and layer on, at the next submission.
    pub fn write_part(
        &self,
        texture: &wgpu::Texture,
        [x, y, z]: [u32; 3],
        [width, height]: [u32; 2],
        bytes: &[u8],
    ) {
        let target =
            wgpu::TexelCopyTextureInfo { origin: wgpu::Origin3d { x, y, z }, ..texture.as_image_copy() };
        let bytes_per_row = Some((bytes.len() / height as usize) as u32);
        self.queue.write_texture(
            target,
            bytes,
            wgpu::TexelCopyBufferLayout { bytes_per_row, ..Default::default() },
            wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
        );
    }

    /// A buffer that has these contents from the next submission on.
    pub fn buffer(&self, contents: &[u8], usage: wgpu::BufferUsages) -> Result<wgpu::Buffer> {
        let limits = self.device.limits();
        let is_storage = usage.contains(wgpu::BufferUsages::STORAGE);
        let limit = if is_storage { limits.max_storage_buffer_binding_size } else { limits.max_buffer_size };
        if contents.len() as u64 > limit {
            return Err(Error::Gpu(format!(
                "a buffer of {} bytes is over this adapter's limit of {limit}",
                contents.len()
            )));
        }
        let size = contents.len() as u64;
        let usage = usage | wgpu::BufferUsages::COPY_DST;
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        self.queue.write_buffer(&buffer, 0, contents);
        Ok(buffer)
    }

    /// A layout whose bindings are numbered from zero.
    pub fn bind_layout(
        &self,
        visibility: wgpu::ShaderStages,
        types: &[wgpu::BindingType],
    ) -> wgpu::BindGroupLayout {
        let entry = |(binding, &ty)| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None };
        let entries: Vec<_> = (0..).zip(types).map(entry).collect();
        self.device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
    }

    /// A bind group whose bindings are numbered from zero.
    pub fn bind<'a>(
        &self,
        layout: &wgpu::BindGroupLayout,
        resources: impl IntoIterator<Item = wgpu::BindingResource<'a>>,
    ) -> wgpu::BindGroup {
        let entries: Vec<_> = (0..)
            .zip(resources)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }
}

fn failed(cause: impl Display) -> Error {
    Error::Gpu(format!("the graphics adapter failed: {cause}"))
}
