//! Extrudes a mesh into the shell that holds a material's 3-D detail.
//!
//! The vertex shader does the lifting, since the height follows the texture's scale. Here a vertex of
//! the top gets a tangent sign of ±1, and one of the ground ±½.

use std::collections::HashMap;

use glam::{Vec2, Vec3, Vec4};

use super::{Mesh, Vertex};

/// Normals within 8° of each other leave no gap between two tops that is worth a wall.
const SMOOTH_COSINE: f32 = 0.99;
/// Vertices that round to the same point of a grid this fine, in steps for each unit, are at one point.
const WELD_STEPS: f32 = 1e4;
/// How far the rectangle reaches past the UVs: on an open mesh enough for rounding, and on a closed one so
/// far that it cuts nothing off.
const OPEN_UV_SLACK: f32 = 1e-3;
const CLOSED_UV_SLACK: f32 = 1e6;

impl Mesh {
    /// The top, walls along open and sharp edges, and the ground, all facing outwards; and the
    /// rectangle that the UVs of an open mesh stay within.
    pub(crate) fn shell(&self) -> (Self, Vec4) {
        let count = self.vertices.len() as u32;
        let lowered = |vertex: &Vertex| Vertex {
            tangent: (Vec4::from(vertex.tangent) * Vec4::new(1.0, 1.0, 1.0, 0.5)).into(),
            ..*vertex
        };
        let vertices = self.vertices.iter().copied().chain(self.vertices.iter().map(lowered)).collect();

        let position = |index: u32| Vec3::from(self.vertices[index as usize].position);
        let outwards = |&[a, b, c]: &[u32; 3]| {
            let agrees = (position(b) - position(a))
                .cross(position(c) - position(a))
                .dot(self.vertices[a as usize].normal.into())
                >= 0.0;
            if agrees { [a, b, c] } else { [a, c, b] }
        };
        let top: Vec<[u32; 3]> = self.indices.as_chunks().0.iter().map(outwards).collect();

        // An edge is open unless another runs the other way between the same points, and sharp if their normals differ.
        let edges = || top.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let key = |index: u32| (position(index) * WELD_STEPS).round().as_ivec3();
        let known: HashMap<_, _> = edges().map(|edge| (edge.map(key), edge)).collect();
        let opposite = |[a, b]: [u32; 2]| known.get(&[key(b), key(a)]);
        let alike = |a: u32, b: u32| {
            Vec3::from(self.vertices[a as usize].normal).dot(self.vertices[b as usize].normal.into())
                > SMOOTH_COSINE
        };
        let walls = edges()
            .filter(|&[a, b]| !opposite([a, b]).is_some_and(|&[c, d]| alike(a, d) && alike(b, c)))
            .flat_map(|[a, b]| [[a + count, b + count, b], [a + count, b, a]]);
        let ground = top.iter().map(|triangle| triangle.map(|index| index + count));
        let indices = top.iter().copied().chain(walls).chain(ground).flatten().collect();

        let uvs = || self.vertices.iter().map(|vertex| Vec2::from(vertex.uv));
        let is_closed = edges().all(|edge| opposite(edge).is_some());
        let slack = if is_closed { CLOSED_UV_SLACK } else { OPEN_UV_SLACK };
        let least = uvs().fold(Vec2::MAX, Vec2::min) - slack;
        let most = uvs().fold(Vec2::MIN, Vec2::max) + slack;
        (Self::whole(self.name.clone(), vertices, indices), Vec4::new(least.x, least.y, most.x, most.y))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plane_gets_four_walls_and_a_sphere_none() {
        let plane = Mesh::built_in("plane").unwrap();
        let sphere = Mesh::built_in("sphere").unwrap();
        let (plane_shell, plane_bounds) = plane.shell();
        let (sphere_shell, sphere_bounds) = sphere.shell();
        assert_eq!(plane_shell.triangles(), 2 + 8 + 2);
        assert_eq!(sphere_shell.triangles(), 2 * sphere.triangles());
        assert!(plane_bounds.z < 1.5 && sphere_bounds.z > 1e5);
    }
}
