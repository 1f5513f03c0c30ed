//! Meshes and materials on the GPU.

use std::sync::{Arc, OnceLock};

use glam::{Vec3, Vec4};

use super::gpu::Gpu;
use super::pipelines::COLOUR_FORMAT;
use super::scenery::GpuScenery;
use super::{Renderer, Subject};
use crate::material::planes::Planes;
use crate::material::shader::{Geometry, Row, TABLE_WIDTH, Tables};
use crate::{Error, Light, Material, Mesh, Progress, Result, View};

const SAMPLED: wgpu::TextureUsages =
    wgpu::TextureUsages::TEXTURE_BINDING.union(wgpu::TextureUsages::COPY_DST);

/// A mesh that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuMesh {
    plain: Buffers,
    /// A spread of its vertices, for framing.
    pub(super) outline: Arc<[Vec3]>,
    source: Arc<Mesh>,
    /// Each made the first time that a material needs it: with its longest edge, and its UVs' bounds.
    divided: Arc<OnceLock<(Buffers, f32)>>,
    shell: Arc<OnceLock<(Buffers, Vec4)>>,
}

impl GpuMesh {
    /// On a flat slice nothing is prepared, and every material gets the mesh itself.
    pub(super) fn buffers(&self, geometry: Geometry) -> &Buffers {
        match (geometry, self.divided.get(), self.shell.get()) {
            (Geometry::Displaced, Some((buffers, _)), _) | (Geometry::Shell, _, Some((buffers, _))) => {
                buffers
            }
            _ => &self.plain,
        }
    }
}

/// What a frame must know of the mesh's other forms.
#[derive(Clone, Copy)]
pub(super) struct Extras {
    pub vertex_spacing: f32,
    pub uv_bounds: Vec4,
}

#[derive(Clone)]
pub(super) struct Buffers {
    pub vertices: wgpu::Buffer,
    pub indices: wgpu::Buffer,
    pub index_count: u32,
}

/// A material that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuMaterial {
    pub(super) pipeline: wgpu::RenderPipeline,
    pub(super) depth: Option<wgpu::RenderPipeline>,
    pub(super) geometry: Geometry,
    /// Its size in texels, if a slice shows all of it rather than a texel a pixel.
    pub(super) whole: Option<[usize; 2]>,
    pub(super) bindings: wgpu::BindGroup,
    /// Drawn in place of the mesh, when the material is a scene.
    pub(super) scenery: Option<Arc<GpuScenery>>,
    bytes: u64,
}

impl GpuMaterial {
    /// The size of its tables and textures; for a scene, the most that it has held so far.
    pub fn bytes(&self) -> u64 {
        self.scenery.as_ref().map_or(self.bytes, |scenery| scenery.bytes())
    }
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
            plain: self.buffers(mesh)?,
            shell: Arc::default(),
            outline,
            source: Arc::new(mesh.clone()),
            divided: Arc::default(),
        })
    }

    fn buffers(&self, mesh: &Mesh) -> Result<Buffers> {
        Ok(Buffers {
            vertices: self.gpu.buffer(bytemuck::cast_slice(&mesh.vertices), wgpu::BufferUsages::VERTEX)?,
            indices: self.gpu.buffer(bytemuck::cast_slice(&mesh.indices), wgpu::BufferUsages::INDEX)?,
            index_count: mesh.indices.len() as u32,
        })
    }

    /// Makes the forms of the mesh that these materials are drawn on.
    pub(super) fn prepare(&self, Subject { mesh, material, reference }: Subject) -> Result<Extras> {
        let needs =
            |geometry| reference.into_iter().chain([material]).any(|material| material.geometry == geometry);
        if needs(Geometry::Displaced) && mesh.divided.get().is_none() {
            let (divided, spacing) = mesh.source.divided();
            let buffers = self.buffers(&divided)?;
            mesh.divided.get_or_init(|| (buffers, spacing));
        }
        if needs(Geometry::Shell) && mesh.shell.get().is_none() {
            let (shell, bounds) = mesh.source.shell();
            let buffers = self.buffers(&shell)?;
            mesh.shell.get_or_init(|| (buffers, bounds));
        }
        Ok(Extras {
            vertex_spacing: mesh.divided.get().map_or(0.0, |made| made.1),
            uv_bounds: mesh.shell.get().map_or(Vec4::ZERO, |made| made.1),
        })
    }

    /// Copies a material to the GPU and builds its shader. Images too large for the adapter are
    /// reduced, with a warning.
    pub fn upload(&self, material: &Material, progress: &Progress) -> Result<GpuMaterial> {
        let gpu = &self.gpu;
        let inputs = material.shader(gpu.capacity())?;
        inputs.reduction(material).inspect(|warning| progress.warn(warning));
        let pages = pages(gpu, inputs.planes.as_ref(), progress)?;
        let (buffer, texture);
        let table = match gpu.tables {
            Tables::Buffer => {
                buffer = gpu.buffer(bytemuck::cast_slice(&inputs.table), wgpu::BufferUsages::STORAGE)?;
                buffer.as_entire_binding()
            }
            Tables::Texture => {
                texture = table_texture(gpu, &inputs.padded_table(gpu.tables))?;
                wgpu::BindingResource::TextureView(&texture)
            }
        };
        let sampler = wgpu::BindingResource::Sampler(&self.pipelines.sampler);
        let bindings = gpu.bind(
            &self.pipelines.material_layout,
            [table, wgpu::BindingResource::TextureView(&pages), sampler],
        );
        let (pipeline, depth) = self.pipelines.surface(gpu, &inputs);
        let uploaded = GpuMaterial {
            pipeline,
            depth,
            geometry: inputs.geometry,
            whole: material.as_umbrellas().map(|_| material.size()),
            bindings,
            scenery: material
                .as_scenery()
                .map(|scenery| GpuScenery::new(self, scenery.clone(), material.shading()).map(Arc::new))
                .transpose()?,
            bytes: inputs.gpu_bytes(),
        };
        // Drivers finish compiling at the first draw. Here that delays no frame, and errors surface.
        self.slice(&uploaded, View(Vec3::Z), Light(Vec3::Z), [1, 1])?;
        Ok(uploaded)
    }
}

fn table_texture(gpu: &Gpu, table: &[Row]) -> Result<wgpu::TextureView> {
    let lines = table.len().div_ceil(TABLE_WIDTH);
    if lines > gpu.capacity().texture_side {
        return Err(Error::Gpu(format!(
            "a table of {} bytes is too large for this adapter",
            size_of_val(table)
        )));
    }

    let texture =
        gpu.texture([TABLE_WIDTH as u32, lines as u32, 1], wgpu::TextureFormat::Rgba32Uint, 1, SAMPLED);
    gpu.write_layer(&texture, 0, bytemuck::cast_slice(table));
    Ok(texture.create_view(&Default::default()))
}

fn pages(gpu: &Gpu, planes: Option<&Planes>, progress: &Progress) -> Result<wgpu::TextureView> {
    let ([width, height], count) =
        planes.map_or(([1, 1], 2), |planes| (planes.grid.page_size(), planes.grid.pages));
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
    let dimension = Some(wgpu::TextureViewDimension::D2Array);
    Ok(texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() }))
}
