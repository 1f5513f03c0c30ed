//! Meshes and materials on the GPU.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use glam::{Vec3, Vec4};

use super::Renderer;
use super::brick_cache::BrickCache;
use super::frame::Frame;
use super::gpu::Gpu;
use super::program::COLOUR_FORMAT;
use super::programs::SurfacePrograms;
use super::scenery::GpuScenery;
use crate::environment::Environment;
use crate::material::shader::{Capacity, Geometry, Row, ShaderInputs, TABLE_WIDTH, Tables};
use crate::{Error, Light, Material, Mesh, Progress, Result, View};

const SAMPLED: wgpu::TextureUsages =
    wgpu::TextureUsages::TEXTURE_BINDING.union(wgpu::TextureUsages::COPY_DST);

/// A mesh that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuMesh {
    pub(super) whole: Arc<Forms>,
    /// A spread of its vertices, for framing.
    pub(super) outline: Arc<[Vec3]>,
    /// Made the first time that its parts wear different materials.
    parts: Arc<OnceLock<Vec<Forms>>>,
    #[cfg(feature = "viewer")]
    coarse: Arc<OnceLock<GpuMesh>>,
}

/// A mesh, and its other forms, each made the first time that a material needs it.
pub(super) struct Forms {
    pub source: Mesh,
    pub plain: Buffers,
    /// With its longest edge.
    divided: OnceLock<(Buffers, f32)>,
    /// With its UVs' bounds.
    shell: OnceLock<(Buffers, Vec4)>,
}

fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| make().map(|made| cell.get_or_init(|| made)), Ok)
}

impl GpuMesh {
    pub(crate) fn source(&self) -> &Mesh {
        &self.whole.source
    }

    #[cfg(feature = "viewer")]
    pub(crate) fn coarse(&self, renderer: &Renderer) -> Result<Self> {
        once(&self.coarse, || renderer.upload_mesh(&self.source().coarse())).cloned()
    }

    /// What the dress at `part` covers, out of this many: all of the mesh, or that part.
    pub(super) fn wearing(&self, part: usize, dresses: usize, renderer: &Renderer) -> Result<&Forms> {
        if dresses == 1 { Ok(&self.whole) } else { Ok(&self.parts(renderer)?[part]) }
    }

    fn parts(&self, renderer: &Renderer) -> Result<&Vec<Forms>> {
        once(&self.parts, || {
            self.source().parts.iter().map(|part| Forms::new(self.source().piece(part), renderer)).collect()
        })
    }
}

impl Forms {
    fn new(source: Mesh, renderer: &Renderer) -> Result<Self> {
        Ok(Self {
            plain: renderer.buffers(&source)?,
            source,
            divided: OnceLock::new(),
            shell: OnceLock::new(),
        })
    }

    /// Also tells `frame` what it must know of that form.
    pub fn for_geometry(
        &self,
        geometry: Geometry,
        renderer: &Renderer,
        frame: &mut Frame,
    ) -> Result<Buffers> {
        fn uploaded<T>((mesh, extra): (Mesh, T), renderer: &Renderer) -> Result<(Buffers, T)> {
            Ok((renderer.buffers(&mesh)?, extra))
        }
        let mut buffers = self.plain.clone();
        match geometry {
            Geometry::Plain => {}
            Geometry::Displaced => {
                (buffers, frame.vertex_spacing) =
                    once(&self.divided, || uploaded(self.source.divided(), renderer))?.clone()
            }
            Geometry::Shell => {
                (buffers, frame.uv_bounds) =
                    once(&self.shell, || uploaded(self.source.shell(), renderer))?.clone()
            }
        }
        Ok(buffers)
    }
}

#[derive(Clone)]
pub struct Buffers {
    vertices: wgpu::Buffer,
    pub indices: wgpu::Buffer,
}

impl Buffers {
    pub fn draw(&self, pass: &mut wgpu::RenderPass) {
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
        pass.draw_indexed(0..(self.indices.size() / 4) as u32, 0, 0..1);
    }
}

/// A material that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuMaterial {
    pub(super) programs: Arc<SurfacePrograms>,
    pub(super) geometry: Geometry,
    pub(super) bindings: wgpu::BindGroup,
    /// Drawn in place of the mesh, when the material is a scene.
    pub(super) scenery: Option<Arc<GpuScenery>>,
    pub(super) is_hdr: bool,
    /// The finest levels of raw images, if only those in use are on the GPU.
    pub(crate) bricks: Option<Arc<BrickCache>>,
    /// The size that its images are drawn at, bricks apart, if they had to be reduced.
    #[cfg_attr(not(feature = "viewer"), expect(dead_code))]
    pub(crate) reduced_to: Option<[usize; 2]>,
    /// Its size in texels, if a slice shows all of it rather than a texel a pixel.
    whole: Option<[usize; 2]>,
    /// The bits of the seconds that its last frame took for each sample and light.
    cost: Arc<AtomicU32>,
    bytes: u64,
}

impl GpuMaterial {
    /// The size of its tables and textures; for a scene, the most that it has held so far.
    pub fn bytes(&self) -> u64 {
        self.scenery.as_ref().map_or(self.bytes, |scenery| scenery.bytes())
    }

    /// The texels that a slice of this size spans.
    pub(crate) fn slice_texels(&self, size: [u32; 2]) -> [f32; 2] {
        self.whole.map_or(size.map(|side| side as f32), |whole| whole.map(|side| side as f32))
    }

    pub(super) fn seconds_for(&self, work: f32) -> f32 {
        f32::from_bits(self.cost.load(Ordering::Relaxed)) * work
    }

    pub(super) fn took(&self, seconds: f32, work: f32) {
        self.cost.store((seconds / work).to_bits(), Ordering::Relaxed);
    }
}

#[derive(Clone)]
pub struct GpuEnvironment {
    pub source: Arc<Environment>,
    pub(super) bindings: wgpu::BindGroup,
}

impl Renderer {
    /// Copies a mesh to the GPU.
    pub fn upload_mesh(&self, mesh: &Mesh) -> Result<GpuMesh> {
        let outline = mesh
            .vertices
            .iter()
            .step_by(mesh.vertices.len() / 20_000 + 1)
            .map(|v| v.position.into())
            .collect();
        Ok(GpuMesh {
            whole: Arc::new(Forms::new(mesh.clone(), self)?),
            outline,
            parts: Arc::default(),
            #[cfg(feature = "viewer")]
            coarse: Arc::default(),
        })
    }

    pub(super) fn buffers(&self, mesh: &Mesh) -> Result<Buffers> {
        Ok(Buffers {
            vertices: self.gpu.buffer(bytemuck::cast_slice(&mesh.vertices), wgpu::BufferUsages::VERTEX)?,
            indices: self.gpu.buffer(bytemuck::cast_slice(&mesh.indices), wgpu::BufferUsages::INDEX)?,
        })
    }

    pub(crate) fn upload_environment(&self, source: Arc<Environment>) -> GpuEnvironment {
        let texture = self.gpu.texture(
            [source.size[0] as u32, source.size[1] as u32, 1],
            wgpu::TextureFormat::Rgba16Float,
            1,
            SAMPLED,
        );
        let values: Vec<f32> =
            source.radiance.iter().flat_map(|rgb| rgb.min(Vec3::splat(6e4)).extend(1.0).to_array()).collect();
        self.gpu.write_layer(&texture, 0, bytemuck::cast_slice(&crate::math::halves(&values)));
        GpuEnvironment {
            bindings: self.programs.bind_overlay(&self.gpu, [&texture.create_view(&Default::default()); 2]),
            source,
        }
    }

    /// Copies a material to the GPU and builds its shader. Of raw images too large for the adapter, each
    /// picture loads the detail that it needs. A model that is too large is reduced, with a warning.
    pub fn upload(&self, material: &Material, progress: &Progress) -> Result<GpuMaterial> {
        self.upload_within(self.gpu.capacity(), material, progress)
    }

    pub(super) fn upload_within(
        &self,
        capacity: Capacity,
        material: &Material,
        progress: &Progress,
    ) -> Result<GpuMaterial> {
        let gpu = &self.gpu;
        let inputs = material.shader(capacity)?;
        inputs.reduction(material).inspect(|warning| progress.warn(warning));
        let pages = pages(gpu, &inputs, progress)?;
        let rows = inputs.padded_table(gpu.tables);
        let table = GpuTable::new(gpu, &rows)?;
        let dimension = Some(wgpu::TextureViewDimension::D2Array);
        let all_pages = pages.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() });
        let sampler = wgpu::BindingResource::Sampler(&self.programs.sampler);
        let bindings = gpu.bind(
            &self.programs.material_layout,
            [table.binding(), wgpu::BindingResource::TextureView(&all_pages), sampler],
        );

        let uploaded = GpuMaterial {
            programs: Arc::new(self.programs.surface(gpu, &inputs)),
            is_hdr: material.origin.curve.peak() > 1.0,
            reduced_to: inputs.reduced_to(),
            cost: Arc::default(),
            geometry: inputs.geometry,
            whole: material.as_umbrellas().map(|_| material.size()),
            bindings,
            scenery: material
                .as_scenery()
                .map(|scenery| {
                    GpuScenery::new(self, scenery.clone(), material.current_shading()).map(Arc::new)
                })
                .transpose()?,
            bytes: inputs.gpu_bytes(),
            bricks: inputs
                .bricks
                .map(|bricks| Arc::new(BrickCache::new(bricks, material.title(), pages, table, rows))),
        };
        // Drivers finish compiling at the first draw. Here that delays no frame, and errors surface.
        self.slice(&uploaded, View(Vec3::Z), Light(Vec3::Z), [1, 1])?;
        Ok(uploaded)
    }
}

/// A material's table, in whichever backing the adapter takes.
pub enum GpuTable {
    Buffer(wgpu::Buffer),
    Texture(wgpu::TextureView),
}

impl GpuTable {
    fn new(gpu: &Gpu, rows: &[Row]) -> Result<Self> {
        if gpu.tables == Tables::Buffer {
            return gpu.buffer(bytemuck::cast_slice(rows), wgpu::BufferUsages::STORAGE).map(Self::Buffer);
        }
        let lines = rows.len().div_ceil(TABLE_WIDTH);
        if lines > gpu.capacity().texture_side {
            return Err(Error::Gpu(format!(
                "a table of {} bytes is too large for this adapter",
                size_of_val(rows)
            )));
        }
        let texture =
            gpu.texture([TABLE_WIDTH as u32, lines as u32, 1], wgpu::TextureFormat::Rgba32Uint, 1, SAMPLED);
        let table = Self::Texture(texture.create_view(&Default::default()));
        table.write(gpu, rows);
        Ok(table)
    }

    /// Replaces all its rows.
    pub fn write(&self, gpu: &Gpu, rows: &[Row]) {
        match self {
            Self::Buffer(buffer) => gpu.queue.write_buffer(buffer, 0, bytemuck::cast_slice(rows)),
            Self::Texture(view) => gpu.write_layer(view.texture(), 0, bytemuck::cast_slice(rows)),
        }
    }

    fn binding(&self) -> wgpu::BindingResource<'_> {
        match self {
            Self::Buffer(buffer) => buffer.as_entire_binding(),
            Self::Texture(view) => wgpu::BindingResource::TextureView(view),
        }
    }
}

fn pages(gpu: &Gpu, inputs: &ShaderInputs, progress: &Progress) -> Result<wgpu::Texture> {
    let planes = inputs.planes.as_ref();
    let ([width, height], count) = planes
        .map_or(([1, 1], 2), |planes| (planes.grid.page_size(), planes.grid.pages + inputs.brick_pages()));
    let format = if planes.is_some_and(|planes| planes.srgb) {
        COLOUR_FORMAT.add_srgb_suffix()
    } else {
        COLOUR_FORMAT
    };
    let texture = gpu.texture([width, height, count].map(|n| n as u32), format, 1, SAMPLED);
    if let Some(planes) = planes {
        planes.paint_all(progress, |index, page| {
            gpu.write_layer(&texture, index as u32, page.as_flattened());
            gpu.finish()
        })?;
    }
    Ok(texture)
}
