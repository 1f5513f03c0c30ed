//! A mesh's own materials, which every part keeps that is given no other.

mod caster;
mod material;

use std::collections::HashMap;
use std::ops::Range;

pub use self::material::{Alpha, Map, OwnCorner, OwnMaterial, Wrap};
use super::{Mesh, Vertex};

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct OwnVertex {
    pub vertex: Vertex,
    pub own: OwnCorner,
}

/// Triangles that have one part and one material.
pub struct Run {
    pub part: usize,
    pub material: usize,
    pub indices: Range<usize>,
}

/// The mesh's triangles in the same order, with what their own materials need.
pub struct OwnSurface {
    pub materials: Vec<OwnMaterial>,
    pub vertices: Vec<OwnVertex>,
    pub indices: Vec<u32>,
    pub runs: Vec<Run>,
}

impl OwnSurface {
    /// `corners` has an item for each of the mesh's indices, and `material_of` one for each triangle.
    pub fn new(
        mesh: &Mesh,
        materials: Vec<OwnMaterial>,
        corners: impl Iterator<Item = OwnCorner>,
        material_of: &[usize],
    ) -> Self {
        let mut vertices = Vec::new();
        let mut known = HashMap::<(u32, [u32; 6]), u32>::new();
        let index_of = |(&index, own): (&u32, OwnCorner)| {
            *known.entry((index, bytemuck::cast(own))).or_insert_with(|| {
                vertices.push(OwnVertex { vertex: mesh.vertices[index as usize], own });
                vertices.len() as u32 - 1
            })
        };
        let indices = mesh.indices.iter().zip(corners).map(index_of).collect();

        let mut runs = Vec::new();
        for (part, range) in mesh.parts.iter().map(|part| &part.indices).enumerate() {
            let mut start = range.start;
            for alike in material_of[range.start / 3..range.end / 3].chunk_by(|a, b| a == b) {
                runs.push(Run { part, material: alike[0], indices: start..start + 3 * alike.len() });
                start += 3 * alike.len();
            }
        }
        Self { materials, vertices, indices, runs }
    }

    /// A plain grey, for a mesh that has no materials.
    pub fn grey(mesh: &Mesh) -> Self {
        let corners = std::iter::repeat(OwnCorner::PLAIN);
        Self::new(mesh, vec![OwnMaterial::unnamed(false)], corners, &vec![0; mesh.triangles()])
    }

    /// The corners of the triangle that starts at this place among the indices.
    pub fn corners(&self, first_index: usize) -> [&OwnVertex; 3] {
        [0, 1, 2].map(|corner| &self.vertices[self.indices[first_index + corner] as usize])
    }

    /// See [`OwnMaterial::is_solid_at`].
    #[cfg(feature = "viewer")]
    pub fn is_solid_at(&self, first_index: usize, weights: glam::Vec3) -> bool {
        let run = &self.runs[self.runs.partition_point(|run| run.indices.end <= first_index)];
        self.materials[run.material].is_solid_at(self.corners(first_index).map(|corner| &corner.own), weights)
    }
}
