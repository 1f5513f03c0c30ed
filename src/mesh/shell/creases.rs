//! Divides the triangles along a mesh's creases and seams, so that there are vertices to round those and to sink flaps with.

use std::collections::{HashMap, HashSet};

use glam::Vec3;

use super::topology::{Topology, edges};
use crate::math::cheapest;
use crate::mesh::divide::midpoint;

/// A point is on a crease if two of its triangles' normals are more than 14° apart.
const SMOOTH_COSINE: f32 = 0.97;
/// Dividing stops before it has added more triangles than about this.
const MOST_ADDED: usize = 40_000;

/// Halves the edges that touch a crease until none is over `longest`. Triangles grow with their distance from it.
pub fn divided(mut mesh: Topology, longest: f32) -> Topology {
    let most_triangles = mesh.triangles.len() + MOST_ADDED;
    loop {
        let halved = edges_to_halve(&mesh, longest);
        // Most edges have two triangles, and each of those gains one.
        if halved.is_empty() || mesh.triangles.len() + 2 * halved.len() > most_triangles {
            return mesh;
        }
        mesh = with_halved(&mesh, &halved);
    }
}

impl Topology {
    /// What an edge is called from both its sides.
    fn key(&self, edge: [u32; 2]) -> [usize; 2] {
        let [a, b] = edge.map(|vertex| self.point_of[vertex as usize]);
        [a.min(b), a.max(b)]
    }

    fn length(&self, [a, b]: [u32; 2]) -> f32 {
        self.position(a).distance(self.position(b))
    }
}

fn edges_to_halve(mesh: &Topology, longest: f32) -> HashSet<[usize; 2]> {
    let mut first_normals: Vec<Option<Vec3>> = vec![None; mesh.points];
    let mut is_on_crease = mesh.seam_points();
    for triangle in &mesh.triangles {
        let Some(normal) = mesh.area_vector(triangle).try_normalize() else { continue };
        for point in triangle.map(|corner| mesh.point_of[corner as usize]) {
            is_on_crease[point] |= first_normals[point].get_or_insert(normal).dot(normal) < SMOOTH_COSINE;
        }
    }
    let all = mesh.triangles.iter().copied().flat_map(edges);
    let long = all.filter(|&edge| mesh.length(edge) > longest).map(|edge| mesh.key(edge));
    let mut halved: HashSet<[usize; 2]> = long.filter(|&[a, b]| is_on_crease[a] || is_on_crease[b]).collect();

    // A triangle that is cut at all is cut across its longest edge first, which keeps it from becoming a sliver (Rivara).
    loop {
        let count = halved.len();
        for edges in mesh.triangles.iter().copied().map(edges) {
            if edges.iter().any(|&edge| halved.contains(&mesh.key(edge))) {
                halved.extend(cheapest(edges, |&edge| -mesh.length(edge)).map(|edge| mesh.key(edge)));
            }
        }
        if halved.len() == count {
            return halved;
        }
    }
}

fn with_halved(mesh: &Topology, halved: &HashSet<[usize; 2]>) -> Topology {
    let mut vertices = mesh.vertices.clone();
    let is_halved = |edge: [u32; 2]| {
        edge.iter().all(|&vertex| (vertex as usize) < mesh.vertices.len()) && halved.contains(&mesh.key(edge))
    };
    let mut middles = HashMap::new();
    let mut waiting = mesh.triangles.clone();
    let mut triangles = Vec::new();
    while let Some(mut triangle) = waiting.pop() {
        let candidates = (0..3).filter(|&side| is_halved(edges(triangle)[side]));
        let Some(side) = cheapest(candidates, |&side| -mesh.length(edges(triangle)[side])) else {
            triangles.push(triangle);
            continue;
        };
        triangle.rotate_left(side);
        let [a, b, c] = triangle;
        let middle = *middles.entry((a.min(b), a.max(b))).or_insert_with(|| {
            vertices.push(midpoint(vertices[a as usize], vertices[b as usize]));
            vertices.len() as u32 - 1
        });
        waiting.extend([[a, middle, c], [middle, b, c]]);
    }
    Topology::new(vertices, triangles)
}
