//! A stand-in with few triangles, for drafts. A software adapter shades eight pixels at a time for each
//! triangle, however small, so below some resolution only fewer triangles make a frame faster.

use std::collections::HashMap;

use glam::{IVec3, Vec2, Vec3, Vec4, vec2};

use super::{Mesh, Part, Vertex};

impl Mesh {
    /// Of the grid that vertices are gathered on, in radii.
    pub(crate) const COARSE_CELL: f32 = 1.0 / 20.0;

    /// Within each part, moves every vertex to the mean of those in its cell, and drops what collapses.
    pub(crate) fn coarse(&self) -> Self {
        let mut coarse = Self {
            name: self.name.clone(),
            vertices: Vec::new(),
            indices: Vec::new(),
            parts: Vec::new(),
            own_frame: self.own_frame,
        };
        for piece in self.parts.iter().map(|part| self.piece(part)) {
            let cell = |vertex: &Vertex| (Vec3::from(vertex.position) / Self::COARSE_CELL).floor().as_ivec3();
            let mut sums = HashMap::<IVec3, (Vec4, Vec3)>::new();
            for vertex in &piece.vertices {
                let sum = sums.entry(cell(vertex)).or_default();
                *sum = (sum.0 + Vec3::from(vertex.position).extend(1.0), sum.1 + Vec3::from(vertex.normal));
            }
            let moved = |vertex: &Vertex| {
                let (sum, normals) = sums[&cell(vertex)];
                let tangent = Vec4::from(vertex.tangent);
                let by = sum.truncate() / sum.w - Vec3::from(vertex.position);
                // UVs are lengths along the surface, so they can follow.
                let along = vec2(
                    by.dot(tangent.truncate()),
                    by.dot(Vec3::from(vertex.normal).cross(tangent.truncate())) * tangent.w,
                );
                // The two sides of something thin cancel, and each then keeps its own.
                let normal =
                    if normals.length() > 0.4 * sum.w { normals.normalize().into() } else { vertex.normal };
                Vertex {
                    normal,
                    position: (sum.truncate() / sum.w).into(),
                    uv: (Vec2::from(vertex.uv) + along).into(),
                    ..*vertex
                }
            };
            // The first triangle always stays, so that no part is empty.
            let is_kept = |&(index, triangle): &(usize, &[u32; 3])| {
                let [a, b, c] = triangle.map(|corner| cell(&piece.vertices[corner as usize]));
                index == 0 || (a != b && b != c && a != c)
            };
            let first = coarse.indices.len();
            let offset = coarse.vertices.len() as u32;
            coarse.indices.extend(
                piece
                    .indices
                    .as_chunks()
                    .0
                    .iter()
                    .enumerate()
                    .filter(is_kept)
                    .flat_map(|(_, triangle)| triangle.map(|corner| corner + offset)),
            );
            coarse.vertices.extend(piece.vertices.iter().map(moved));
            coarse.parts.push(Part { name: piece.name.clone(), indices: first..coarse.indices.len() });
        }
        coarse
    }
}
