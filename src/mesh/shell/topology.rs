//! Which vertices of a mesh are one point of its surface, and where that surface ends.

use std::collections::HashMap;

use glam::{IVec3, Vec2, Vec3};

use crate::math::cheapest;
use crate::mesh::Vertex;

/// Vertices that round to the same point of a grid this fine, in steps for each unit, are at one place.
const WELD_STEPS: f32 = 1e4;
/// Two triangles that fold back on each other by more than 155° are the two sides of a sheet, and are not joined.
const LEAST_JOINED_COSINE: f32 = -0.9;
/// UVs that differ by less than this, which is a quarter of a texel at the default scale, are the same.
const LEAST_SEAM: f32 = 1e-3;

pub struct Topology {
    pub vertices: Vec<Vertex>,
    pub triangles: Vec<[u32; 3]>,
    /// Each vertex's point. Those that a UV seam or a sharp edge has split have the same one.
    pub point_of: Vec<usize>,
    pub points: usize,
    pub open_edges: Vec<[u32; 2]>,
}

pub fn edges([a, b, c]: [u32; 3]) -> [[u32; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

/// The first member of a set, in a union-find forest.
fn root(parents: &mut [usize], mut member: usize) -> usize {
    while parents[member] != member {
        parents[member] = parents[parents[member]];
        member = parents[member];
    }
    member
}

impl Topology {
    /// An edge is open unless another runs the other way between the same places.
    pub fn new(vertices: Vec<Vertex>, triangles: Vec<[u32; 3]>) -> Self {
        let points = vertices.len();
        let mut mesh = Self { vertices, triangles, point_of: Vec::new(), points, open_edges: Vec::new() };
        let place = |index: u32| (mesh.position(index) * WELD_STEPS).round().as_ivec3();
        let with_normals = || {
            mesh.triangles.iter().flat_map(|&triangle| {
                let normal = mesh.area_vector(&triangle).normalize_or_zero();
                edges(triangle).map(|edge| (edge, normal))
            })
        };
        // A few are kept of each, which bounds the time where many faces coincide.
        const MOST_ALIKE: usize = 4;
        let mut known = HashMap::<[IVec3; 2], Vec<([u32; 2], Vec3)>>::new();
        for (edge, normal) in with_normals() {
            let alike = known.entry(edge.map(place)).or_default();
            if alike.len() < MOST_ALIKE {
                alike.push((edge, normal));
            }
        }

        let mut parents: Vec<usize> = (0..points).collect();
        let mut open_edges = Vec::new();
        for (edge @ [a, b], normal) in with_normals() {
            let opposites = known.get(&[place(b), place(a)]).into_iter().flatten();
            let joined = opposites.filter(|(_, other)| other.dot(normal) > LEAST_JOINED_COSINE);
            let Some(&([c, d], _)) = cheapest(joined, |(_, other)| -other.dot(normal)) else {
                open_edges.push(edge);
                continue;
            };
            for pair in [[a, d], [b, c]] {
                let [own, other] = pair.map(|index| root(&mut parents, index as usize));
                parents[own.max(other)] = own.min(other);
            }
        }

        // A set's first member comes before the others, so it has its number by then.
        mesh.points = 0;
        for vertex in 0..points {
            let first = root(&mut parents, vertex);
            mesh.point_of.push(if first == vertex { mesh.points } else { mesh.point_of[first] });
            mesh.points += usize::from(first == vertex);
        }
        Self { open_edges, ..mesh }
    }

    /// For each point, whether its vertices have different UVs.
    pub fn seam_points(&self) -> Vec<bool> {
        let mut first_uvs: Vec<Option<Vec2>> = vec![None; self.points];
        let mut on_seam = vec![false; self.points];
        for (vertex, &point) in self.vertices.iter().zip(&self.point_of) {
            let uv = Vec2::from(vertex.uv);
            on_seam[point] |= first_uvs[point].get_or_insert(uv).distance(uv) > LEAST_SEAM;
        }
        on_seam
    }

    pub fn position(&self, vertex: u32) -> Vec3 {
        self.vertices[vertex as usize].position.into()
    }

    /// Twice a triangle's area, along its normal.
    pub fn area_vector(&self, triangle: &[u32; 3]) -> Vec3 {
        let [a, b, c] = triangle.map(|corner| self.position(corner));
        (b - a).cross(c - a)
    }
}
