//! A mesh in its own materials.
//!
//! In real time, what is nearly opaque is drawn as any surface is, and the rest is blended over it afterwards, unsorted.
//! Each sample of a refined picture cuts at another alpha instead, which needs no order.

mod materials;
mod programs;

use std::sync::Arc;

use self::materials::Uploader;
pub use self::programs::OwnPrograms;
use super::mesh::MeshBuffers;
use super::recent::Recent;
use super::{GpuMesh, Renderer};
use crate::mesh::cut_out::Caster;
use crate::mesh::own::OwnSurface;
use crate::{Mesh, Result};

/// In real time, what is at least this opaque hides what lies behind it.
pub const SOLID_ALPHA: f32 = 0.9;
/// What is less opaque than this changes no byte of the picture.
pub const LEAST_ALPHA: f32 = 2e-3;

pub struct GpuOwnSurface {
    pub source: Arc<OwnSurface>,
    pub buffers: MeshBuffers,
    /// Group 1 of each material.
    pub bindings: Vec<wgpu::BindGroup>,
    /// By which parts are in their own materials.
    casters: Recent<Vec<bool>, GpuMesh>,
}

impl GpuOwnSurface {
    pub fn new(Renderer { gpu, programs, .. }: &Renderer, mesh: &Mesh) -> Result<Self> {
        let source = mesh.own.clone().unwrap_or_else(|| Arc::new(OwnSurface::grey(mesh)));
        let mut uploader = Uploader::new(gpu);
        let bind = |material| uploader.bind(material, &programs.own.layout);
        Ok(Self {
            buffers: MeshBuffers::of(gpu, &source.vertices, &source.indices)?,
            bindings: source.materials.iter().map(bind).collect::<Result<_>>()?,
            casters: Recent::default(),
            source,
        })
    }

    /// What casts the shadows of `mesh`, with an item of `is_own` for each of its parts.
    pub fn caster(&self, renderer: &Renderer, mesh: &Mesh, is_own: Vec<bool>) -> Result<GpuMesh> {
        self.casters.get_or_make(is_own.clone(), || {
            let Caster { mesh, colours } = self.source.caster(mesh, |part| is_own[part]);
            GpuMesh::coloured(&renderer.gpu, mesh, colours)
        })
    }
}
