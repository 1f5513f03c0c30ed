//! Divides a mesh finely enough for a height map to displace it.

use std::collections::HashMap;

use glam::Vec3;

use super::{Mesh, Vertex};
use crate::math::cheapest;

/// The longest edge that is left, on a mesh of radius one: two texels at the default scale.
const FINEST_EDGE: f32 = 1.0 / 128.0;
/// A mesh of great area gets longer edges, which keeps it to about a million triangles.
const MOST_SQUARES: f32 = 200_000.0;
/// Vertices whose values round to the same point of a grid this fine, in steps for each unit, count as one.
const WELD_STEPS: f32 = 1e4;

impl Mesh {
    /// The divided mesh, and the length that no edge of it exceeds.
    ///
    /// This is longest-edge bisection. An edge is halved whenever it is too long, whichever triangle asks, so
    /// neighbours agree and no cracks open.
    ///
    /// Vertices on an edge that only one triangle has get a tangent sign of ±½.
    pub(crate) fn divided(&self) -> (Self, f32) {
        let mut vertices = self.vertices.clone();
        let position = |vertices: &[Vertex], index: u32| Vec3::from(vertices[index as usize].position);
        let triangles = self.indices.as_chunks::<3>().0;
        let area = |&[a, b, c]: &[u32; 3]| {
            (position(&vertices, b) - position(&vertices, a))
                .cross(position(&vertices, c) - position(&vertices, a))
                .length()
                / 2.0
        };
        let limit = (triangles.iter().map(area).sum::<f32>() / MOST_SQUARES).sqrt().max(FINEST_EDGE);

        let mut waiting = triangles.to_vec();
        let mut indices = Vec::new();
        let mut middles = HashMap::new();
        while let Some(mut triangle) = waiting.pop() {
            let length = |edge: usize| {
                position(&vertices, triangle[edge]).distance(position(&vertices, triangle[(edge + 1) % 3]))
            };
            let longest = cheapest(0..3, |&edge| -length(edge)).unwrap_or(0);
            if length(longest) <= limit {
                indices.extend(triangle);
                continue;
            }
            triangle.rotate_left(longest);
            let [a, b, c] = triangle;
            let middle = *middles.entry((a.min(b), a.max(b))).or_insert_with(|| {
                vertices.push(midpoint(vertices[a as usize], vertices[b as usize]));
                vertices.len() as u32 - 1
            });
            waiting.extend([[a, middle, c], [middle, b, c]]);
        }
        pin_open_edges(&mut vertices, &indices);
        (Self::whole(self.name.clone(), vertices, indices), limit)
    }
}

/// The mean of two vertices in every attribute.
pub fn midpoint(a: Vertex, b: Vertex) -> Vertex {
    let [a, b]: [[f32; 12]; 2] = bytemuck::cast([a, b]);
    bytemuck::cast::<[f32; 12], _>(std::array::from_fn(|i| a[i].midpoint(b[i])))
}

/// Sets the tangent's sign to ±½ on edges that only one triangle has, and to ±1 elsewhere.
fn pin_open_edges(vertices: &mut [Vertex], indices: &[u32]) {
    // Vertices that differ only in their tangents move alike, and count as one.
    let mut known = HashMap::new();
    let key = |v: &Vertex| {
        [&v.position[..], &v.normal, &v.uv]
            .concat()
            .iter()
            .map(|value| (value * WELD_STEPS).round() as i64)
            .collect::<Vec<_>>()
    };
    let alike: Vec<u32> =
        (0..).zip(&*vertices).map(|(index, vertex)| *known.entry(key(vertex)).or_insert(index)).collect();

    let edges = indices.chunks(3).flat_map(|triangle| {
        (0..3).map(|edge| [triangle[edge], triangle[(edge + 1) % 3]].map(|i| alike[i as usize]))
    });
    let mut edges: Vec<[u32; 2]> = edges.map(|[a, b]| [a.min(b), a.max(b)]).collect();
    edges.sort_unstable();

    let mut pinned = vec![false; vertices.len()];
    for uses in edges.chunk_by(|a, b| a == b) {
        if let &[[a, b]] = uses {
            pinned[a as usize] = true;
            pinned[b as usize] = true;
        }
    }
    for (vertex, &alike) in vertices.iter_mut().zip(&alike) {
        vertex.tangent[3] = vertex.tangent[3].signum() * if pinned[alike as usize] { 0.5 } else { 1.0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_divided_plane_has_short_edges_and_is_open_only_along_its_border() {
        let (plane, limit) = Mesh::built_in("plane").unwrap().divided();
        let at = |index: u32| Vec3::from(plane.vertices[index as usize].position);
        assert!(
            plane
                .indices
                .chunks(3)
                .all(|t| (0..3).all(|edge| at(t[edge]).distance(at(t[(edge + 1) % 3])) <= limit))
        );
        let on_border = |vertex: &Vertex| Vec3::from(vertex.position).abs().max_element() > 0.707;
        assert!(plane.vertices.iter().all(|vertex| on_border(vertex) == (vertex.tangent[3] == 0.5)));
    }
}
