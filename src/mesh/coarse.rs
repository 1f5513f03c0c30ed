//! A stand-in with few triangles, for drafts. A software adapter shades eight pixels at a time for each
//! triangle, however small, so below some resolution only fewer triangles make a frame faster.

use std::collections::HashMap;

use glam::{IVec3, Vec2, Vec3, Vec4, vec2};

use super::{Mesh, Part, Vertex};

/// A mean normal shorter than this comes from the two sides of something thin, and each then keeps its own.
const LEAST_MEAN_NORMAL: f32 = 0.4;

/// The sums over the vertices in one cell.
#[derive(Default)]
struct Cluster {
    positions: Vec3,
    normals: Vec3,
    count: f32,
}

impl Cluster {
    /// One of its vertices, moved to their mean.
    fn snap(&self, vertex: &Vertex) -> Vertex {
        let position = self.positions / self.count;
        let shift = position - Vec3::from(vertex.position);
        // UVs are lengths along the surface, so they can follow.
        let tangent = Vec4::from(vertex.tangent);
        let bitangent = Vec3::from(vertex.normal).cross(tangent.truncate());
        let uv_shift = vec2(shift.dot(tangent.truncate()), shift.dot(bitangent) * tangent.w);
        let normals_agree = self.normals.length() > LEAST_MEAN_NORMAL * self.count;
        Vertex {
            position: position.into(),
            normal: if normals_agree { self.normals.normalize().into() } else { vertex.normal },
            tangent: vertex.tangent,
            uv: (Vec2::from(vertex.uv) + uv_shift).into(),
        }
    }
}

impl Mesh {
    /// The side of a cell of the grid that vertices are gathered on, in radii.
    pub(crate) const COARSE_CELL: f32 = 1.0 / 20.0;

    /// Simplifies by vertex clustering: within each part, moves every vertex to the mean of those in its cell,
    /// and drops what collapses.
    pub(crate) fn coarse(&self) -> Self {
        let mut coarse = Self {
            name: self.name.clone(),
            vertices: Vec::new(),
            indices: Vec::new(),
            parts: Vec::new(),
            own_frame: self.own_frame,
            radius_m: self.radius_m,
            own: None,
        };
        for part in &self.parts {
            let piece = self.piece(part);
            let cell = |vertex: &Vertex| (Vec3::from(vertex.position) / Self::COARSE_CELL).floor().as_ivec3();
            let mut clusters = HashMap::<IVec3, Cluster>::new();
            for vertex in &piece.vertices {
                let cluster = clusters.entry(cell(vertex)).or_default();
                cluster.positions += Vec3::from(vertex.position);
                cluster.normals += Vec3::from(vertex.normal);
                cluster.count += 1.0;
            }

            let first = coarse.indices.len();
            let offset = coarse.vertices.len() as u32;
            for (index, triangle) in piece.indices.as_chunks::<3>().0.iter().enumerate() {
                let [a, b, c] = triangle.map(|corner| cell(&piece.vertices[corner as usize]));
                // The first triangle always stays, so that no part is empty.
                if index == 0 || (a != b && b != c && a != c) {
                    coarse.indices.extend(triangle.map(|corner| corner + offset));
                }
            }
            coarse.vertices.extend(piece.vertices.iter().map(|vertex| clusters[&cell(vertex)].snap(vertex)));
            coarse.parts.push(Part { indices: first..coarse.indices.len(), ..part.clone() });
        }
        coarse
    }
}
