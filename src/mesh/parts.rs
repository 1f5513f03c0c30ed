//! The named parts of a mesh, each of which can have a material of its own.

use std::collections::HashMap;
use std::ops::Range;

use super::{Corner, Mesh, OwnFrame, Soup, Vertex};
use crate::Result;

/// Parts beyond this many are merged into the last, since each costs a draw and a line in the viewer.
pub const MAX_PARTS: usize = 64;

#[derive(Clone)]
pub struct Part {
    pub name: String,
    pub indices: Range<usize>,
}

/// Loose triangles, each in a part.
#[derive(Default)]
pub struct Parted {
    pub soup: Soup,
    pub names: Vec<String>,
    /// Each triangle's index into `names`.
    pub part_of: Vec<usize>,
}

impl Parted {
    /// Adds triangles to the part of this name, which is made if it is new.
    pub fn add(&mut self, name: &str, triangles: Vec<[Corner; 3]>) {
        let name = if name.is_empty() { "unnamed" } else { name };
        let part =
            self.names.iter().position(|known| known == name).unwrap_or(self.names.len().min(MAX_PARTS - 1));
        if !triangles.is_empty() && self.names.get(part).is_none_or(|known| known != name) {
            self.names.truncate(part);
            self.names.push(if part + 1 < MAX_PARTS { name.into() } else { "the rest".into() });
        }
        self.soup.0.extend(triangles);
        self.part_of.resize(self.soup.0.len(), part);
    }

    /// Makes the mesh, with each part's triangles in one range.
    pub fn finish(self, name: String) -> Result<Mesh> {
        let mut mesh = self.soup.finish(name)?;
        let mut order: Vec<usize> = (0..self.part_of.len()).collect();
        order.sort_by_key(|&triangle| self.part_of[triangle]);
        mesh.indices = order.iter().flat_map(|&triangle| mesh.indices.as_chunks::<3>().0[triangle]).collect();

        let start = |part: usize| 3 * order.partition_point(|&triangle| self.part_of[triangle] < part);
        mesh.parts = self
            .names
            .iter()
            .enumerate()
            .map(|(part, name)| Part { name: name.clone(), indices: start(part)..start(part + 1) })
            .collect();
        Ok(mesh)
    }
}

impl Mesh {
    /// A mesh of one part.
    pub(crate) fn whole(name: String, vertices: Vec<Vertex>, indices: Vec<u32>) -> Self {
        Self {
            parts: vec![Part { name: name.clone(), indices: 0..indices.len() }],
            name,
            vertices,
            indices,
            own_frame: OwnFrame::UNIT,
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
