//! Meshes on the GPU.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use glam::{DVec4, Vec3, Vec4};

use super::gpu::Gpu;
use super::own::GpuOwnSurface;
use super::paths::GpuBvh;
use super::recent::Recent;
use super::uniforms::Uniforms;
use super::{GpuMaterial, Renderer};
use crate::imaging::colour::rgb_from_bytes;
use crate::material::shader::Geometry;
use crate::math::extent;
use crate::mesh::bvh::Bvh;
use crate::mesh::occlusion::Voxels;
use crate::mesh::shell::ShellVertex;
use crate::{Encoded, Error, Linear, Mesh, Result};

/// About this many vertices are enough to frame a mesh by.
const OUTLINE_VERTICES: usize = 20_000;

/// The ground lies this far under the mesh, in radii, so that it never fights with a flat underside.
const GROUND_GAP: f32 = 1e-3;

/// A shell is made anew when the texture's scale has changed its height by one part in this many of an octave.
const SHELLS_PER_OCTAVE: f32 = 2.0;
/// The heights that a shell is smoothed for, in radii. Under the least it is the mesh itself, and over the greatest a ball.
const SHELL_HEIGHTS: Range<f32> = 0.002..1.0;

/// A mesh that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuMesh {
    pub(super) whole: Arc<MeshVariants>,
    /// A spread of its vertices, for framing.
    pub(super) outline: Arc<[Vec3]>,
    /// The z of a ground under it.
    pub(super) ground_height: f32,
    casting: Arc<Casting>,
    /// Made the first time that a part is drawn in its own materials.
    own: Arc<OnceLock<GpuOwnSurface>>,
    /// Each part on its own, made the first time that they have different materials.
    parts: Arc<OnceLock<Vec<MeshVariants>>>,
    #[cfg(feature = "viewer")]
    coarse: Arc<OnceLock<GpuMesh>>,
}

/// What a mesh needs to cast shadows and to bounce light, each made the first time that a picture does.
struct Casting {
    /// Each triangle's tint in sRGB, or none for a mesh whose materials say all.
    colours: Vec<[u8; 4]>,
    /// Their mean by area, in linear light.
    mean_tint: Vec3,
    /// By the side of the maps that they are for.
    voxels: Recent<usize, Arc<Voxels>>,
    /// It can take seconds, so a second thread waits for the first one's. An error is kept as its message.
    bvh: OnceLock<Result<GpuBvh, String>>,
}

/// A mesh, and the variants of it that some materials need, each made the first time that one does.
pub struct MeshVariants {
    pub source: Mesh,
    pub plain: MeshBuffers,
    subdivided: OnceLock<Subdivided>,
    /// By the height that each is for, in steps of [`SHELLS_PER_OCTAVE`].
    shells: Recent<i32, Shell>,
}

/// A mesh that is fine enough to be displaced.
struct Subdivided {
    buffers: MeshBuffers,
    longest_edge: f32,
}

/// A mesh that is extruded, for a material that traces rays through it.
#[derive(Clone)]
struct Shell {
    buffers: MeshBuffers,
    /// The least u and v, and the greatest.
    uv_bounds: Vec4,
}

#[derive(Clone)]
pub struct MeshBuffers {
    vertices: wgpu::Buffer,
    pub indices: wgpu::Buffer,
    drawn: Range<u32>,
}

impl Renderer {
    /// Copies a mesh to the GPU.
    pub fn upload_mesh(&self, mesh: &Mesh) -> Result<GpuMesh> {
        GpuMesh::new(&self.gpu, mesh)
    }
}

pub fn get_or_try_init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
}

/// White, if there are no colours.
fn mean_tint(mesh: &Mesh, colours: &[[u8; 4]]) -> Vec3 {
    let mut sum = DVec4::ZERO;
    for (corners, &[red, green, blue, _]) in mesh.indices.as_chunks::<3>().0.iter().zip(colours) {
        let [a, b, c] = corners.map(|index| Vec3::from(mesh.vertices[index as usize].position));
        let Linear(colour) = Encoded(rgb_from_bytes([red, green, blue])).decode();
        sum += (colour.extend(1.0) * (b - a).cross(c - a).length()).as_dvec4();
    }
    if sum.w > 0.0 { (sum.truncate() / sum.w).as_vec3() } else { Vec3::ONE }
}

impl GpuMesh {
    pub(super) fn new(gpu: &Gpu, mesh: &Mesh) -> Result<Self> {
        Self::coloured(gpu, mesh.clone(), Vec::new())
    }

    /// With a tint for the light that each triangle bounces.
    pub(super) fn coloured(gpu: &Gpu, mesh: Mesh, colours: Vec<[u8; 4]>) -> Result<Self> {
        let mean_tint = mean_tint(&mesh, &colours);
        let (lowest, _) = extent(mesh.vertices.iter().map(|vertex| vertex.position[2]));
        let spread = mesh.vertices.iter().step_by(mesh.vertices.len() / OUTLINE_VERTICES + 1);
        Ok(Self {
            outline: spread.map(|vertex| vertex.position.into()).collect(),
            whole: Arc::new(MeshVariants::new(gpu, mesh)?),
            ground_height: lowest - GROUND_GAP,
            casting: Arc::new(Casting {
                colours,
                mean_tint,
                voxels: Recent::default(),
                bvh: OnceLock::new(),
            }),
            own: Arc::default(),
            parts: Arc::default(),
            #[cfg(feature = "viewer")]
            coarse: Arc::default(),
        })
    }

    pub(super) fn own(&self, renderer: &Renderer) -> Result<&GpuOwnSurface> {
        get_or_try_init(&self.own, || GpuOwnSurface::new(renderer, self.source()))
    }

    pub(super) fn mean_tint(&self) -> Vec3 {
        self.casting.mean_tint
    }

    pub(super) fn voxels(&self, map_side: usize) -> Result<Arc<Voxels>> {
        self.casting.voxels.get_or_make(map_side, || Ok(Arc::new(Voxels::of(self.source(), map_side))))
    }

    pub(super) fn bvh(&self, gpu: &Gpu) -> Result<&GpuBvh> {
        let build = || {
            GpuBvh::new(gpu, &Bvh::of(self.source(), &self.casting.colours))
                .map_err(|error| error.to_string())
        };
        self.casting.bvh.get_or_init(build).as_ref().map_err(|message| Error::Gpu(message.clone()))
    }

    pub(crate) fn source(&self) -> &Mesh {
        &self.whole.source
    }

    #[cfg(feature = "viewer")]
    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.whole, &other.whole)
    }

    #[cfg(feature = "viewer")]
    pub(crate) fn coarse(&self, renderer: &Renderer) -> Result<Self> {
        get_or_try_init(&self.coarse, || renderer.upload_mesh(&self.source().coarse())).cloned()
    }

    /// What each of this many material bindings covers: one covers the whole mesh, and several a part each.
    pub(super) fn bound_parts(&self, bindings: usize, gpu: &Gpu) -> Result<&[MeshVariants]> {
        if bindings == 1 {
            return Ok(std::slice::from_ref(&self.whole));
        }
        let mesh = self.source();
        let split = || mesh.parts.iter().map(|part| MeshVariants::new(gpu, mesh.piece(part))).collect();
        Ok(get_or_try_init(&self.parts, split)?)
    }
}

impl MeshVariants {
    fn new(gpu: &Gpu, source: Mesh) -> Result<Self> {
        Ok(Self {
            plain: MeshBuffers::new(gpu, &source)?,
            source,
            subdivided: OnceLock::new(),
            shells: Recent::default(),
        })
    }

    /// The variant that `material` needs. It also tells `uniforms` what they must know of that variant.
    pub fn for_material(
        &self,
        material: &GpuMaterial,
        gpu: &Gpu,
        uniforms: &mut Uniforms,
    ) -> Result<MeshBuffers> {
        match material.geometry {
            Geometry::Plain => Ok(self.plain.clone()),
            Geometry::Displaced => {
                let subdivided = get_or_try_init(&self.subdivided, || {
                    let (mesh, longest_edge) = self.source.divided();
                    Ok(Subdivided { buffers: MeshBuffers::new(gpu, &mesh)?, longest_edge })
                })?;
                uniforms.vertex_spacing = subdivided.longest_edge;
                Ok(subdivided.buffers.clone())
            }
            Geometry::Shell => {
                let height = material.shell_height / uniforms.texels_per_unit;
                let step =
                    (height.clamp(SHELL_HEIGHTS.start, SHELL_HEIGHTS.end).log2() * SHELLS_PER_OCTAVE).round();
                let shell = self.shells.get_or_make(step as i32, || {
                    let shell = self.source.shell((step / SHELLS_PER_OCTAVE).exp2());
                    let buffers = MeshBuffers::of(gpu, &shell.vertices, &shell.indices)?;
                    Ok(Shell { buffers, uv_bounds: shell.uv_bounds })
                })?;
                uniforms.uv_bounds = shell.uv_bounds;
                Ok(shell.buffers)
            }
        }
    }
}

impl MeshBuffers {
    pub fn new(gpu: &Gpu, mesh: &Mesh) -> Result<Self> {
        Self::of(gpu, &mesh.vertices, &mesh.indices)
    }

    /// A mesh that stays flat, whatever its material's geometry.
    pub fn flat(gpu: &Gpu, mesh: &Mesh, geometry: Geometry) -> Result<Self> {
        if geometry != Geometry::Shell {
            return Self::new(gpu, mesh);
        }
        Self::of(gpu, &mesh.vertices.iter().map(ShellVertex::on_ground).collect::<Vec<_>>(), &mesh.indices)
    }

    pub fn of(gpu: &Gpu, vertices: &[impl bytemuck::Pod], indices: &[u32]) -> Result<Self> {
        Ok(Self {
            vertices: gpu.buffer(bytemuck::cast_slice(vertices), wgpu::BufferUsages::VERTEX)?,
            indices: gpu.buffer(bytemuck::cast_slice(indices), wgpu::BufferUsages::INDEX)?,
            drawn: 0..indices.len() as u32,
        })
    }

    /// The same buffers, of which only these indices are drawn.
    pub fn only(&self, indices: &Range<usize>) -> Self {
        Self { drawn: indices.start as u32..indices.end as u32, ..self.clone() }
    }

    pub fn draw(&self, pass: &mut wgpu::RenderPass) {
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
        pass.draw_indexed(self.drawn.clone(), 0, 0..1);
    }
}
