//! The named parts of a mesh, each of which can have a material of its own.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::own::{OwnCorner, OwnMaterial, OwnSurface};
use super::{Corner, Mesh, OwnFrame, Soup, Vertex};
use crate::Result;

/// Parts beyond this many are merged into the last, since each costs a draw and a line in the viewer.
pub const MAX_PARTS: usize = 64;

#[derive(Clone)]
pub struct Part {
    pub name: String,
    pub indices: Range<usize>,
    /// See [`Mesh::uv_length`].
    pub uv_length: f32,
}

/// Loose triangles, each in a part.
#[derive(Default)]
pub struct Parted {
    pub soup: Soup,
    pub names: Vec<String>,
    /// Each triangle's index into `names`.
    pub part_of: Vec<usize>,
    /// The mesh's own materials, if it has any, and each triangle's index into them.
    pub materials: Vec<OwnMaterial>,
    pub material_of: Vec<usize>,
}

impl Parted {
    /// The index of the part of this name, which is made if it is new.
    pub fn part_named(&mut self, name: &str) -> usize {
        let name = if name.is_empty() { "unnamed" } else { name };
        if let Some(known) = self.names.iter().position(|known| known == name) {
            return known;
        }
        if self.names.len() < MAX_PARTS {
            self.names.push(if self.names.len() + 1 < MAX_PARTS { name.into() } else { "the rest".into() });
        }
        self.names.len() - 1
    }

    /// Adds triangles to the part of this name. They have the last of the materials.
    pub fn add(&mut self, name: &str, triangles: Vec<[Corner; 3]>) {
        let part = self.part_named(name);
        self.soup.0.extend(triangles);
        self.part_of.resize(self.soup.0.len(), part);
        self.material_of.resize(self.soup.0.len(), self.materials.len().saturating_sub(1));
    }

    /// Makes the mesh, with each part's triangles in one range.
    pub fn finish(self, name: String) -> Result<Mesh> {
        let has_materials = !self.materials.is_empty();
        let mut order: Vec<usize> = (0..self.part_of.len()).collect();
        order.sort_by_key(|&triangle| {
            (self.part_of[triangle], has_materials.then(|| self.material_of[triangle]))
        });
        let mut own_corners: Vec<OwnCorner> = Vec::new();
        if has_materials {
            own_corners
                .extend(order.iter().flat_map(|&triangle| self.soup.0[triangle].map(|corner| corner.own)));
        }
        let mut mesh = self.soup.finish(name)?;
        mesh.indices = order.iter().flat_map(|&triangle| mesh.indices.as_chunks::<3>().0[triangle]).collect();

        let start = |part: usize| 3 * order.partition_point(|&triangle| self.part_of[triangle] < part);
        mesh.parts = self
            .names
            .iter()
            .enumerate()
            .map(|(part, name)| {
                let indices = start(part)..start(part + 1);
                Part {
                    name: name.clone(),
                    uv_length: mesh.uv_length(&mesh.indices[indices.clone()]),
                    indices,
                }
            })
            .collect();
        if has_materials {
            let material_of: Vec<usize> = order.iter().map(|&triangle| self.material_of[triangle]).collect();
            mesh.own =
                Some(Arc::new(OwnSurface::new(&mesh, self.materials, own_corners.into_iter(), &material_of)));
        }
        Ok(mesh)
    }
}

impl Mesh {
    /// A mesh of one part.
    pub(crate) fn whole(name: String, vertices: Vec<Vertex>, indices: Vec<u32>) -> Self {
        Self {
            parts: vec![Part { name: name.clone(), indices: 0..indices.len(), uv_length: 1.0 }],
            name,
            vertices,
            indices,
            own_frame: OwnFrame::UNIT,
            radius_m: 1.0,
            own: None,
        }
    }

    /// One of its parts as a mesh of its own, in the same coordinates.
    pub(crate) fn piece(&self, part: &Part) -> Self {
        let mut vertices = Vec::new();
        let mut known = HashMap::new();
        let renumber = |&index: &u32| {
            *known.entry(index).or_insert_with(|| {
                vertices.push(self.vertices[index as usize]);
                vertices.len() as u32 - 1
            })
        };
        let indices = self.indices[part.indices.clone()].iter().map(renumber).collect();
        Self::whole(part.name.clone(), vertices, indices)
    }
}
