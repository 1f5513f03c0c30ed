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
/// Two open edges are the sides of a crack if their ends are within this, and within this share of their length.
const WIDEST_CRACK: f32 = 0.005;
const CRACK_SHARE: f32 = 0.25;
/// Only this many edges are kept for one place, which bounds the time where many faces coincide.
const MOST_ALIKE: usize = 8;

/// An edge, and the normal of its triangle.
type FacingEdge = ([u32; 2], Vec3);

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

/// Of some edges that run back along one, that whose triangle goes on most smoothly from this normal.
fn best_match<'a>(normal: Vec3, opposites: impl Iterator<Item = &'a FacingEdge>) -> Option<[u32; 2]> {
    let joinable = opposites.filter(|(_, other)| other.dot(normal) > LEAST_JOINED_COSINE);
    cheapest(joinable, |(_, other)| -other.dot(normal)).map(|&(edge, _)| edge)
}

impl Topology {
    /// An edge is open unless another runs the other way between the same places, or nearly.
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
        let mut known = HashMap::<[IVec3; 2], Vec<FacingEdge>>::new();
        for (edge, normal) in with_normals() {
            let alike = known.entry(edge.map(place)).or_default();
            if alike.len() < MOST_ALIKE {
                alike.push((edge, normal));
            }
        }

        let mut joined = Vec::new();
        let mut unmatched = Vec::new();
        for (edge @ [a, b], normal) in with_normals() {
            match best_match(normal, known.get(&[place(b), place(a)]).into_iter().flatten()) {
                Some(other) => joined.push([edge, other]),
                None => unmatched.push((edge, normal)),
            }
        }
        let open_edges = mesh.close_cracks(&unmatched, &mut joined);

        let mut parents: Vec<usize> = (0..points).collect();
        for pair in joined.into_iter().flat_map(|[[a, b], [c, d]]| [[a, d], [b, c]]) {
            let [own, other] = pair.map(|index| root(&mut parents, index as usize));
            parents[own.max(other)] = own.min(other);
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

    /// Joins those of the edges that nearly meet another, and returns the rest.
    fn close_cracks(&self, unmatched: &[FacingEdge], joined: &mut Vec<[[u32; 2]; 2]>) -> Vec<[u32; 2]> {
        let cell = |vertex: u32| (self.position(vertex) / WIDEST_CRACK).floor().as_ivec3();
        let mut starting_in = HashMap::<IVec3, Vec<FacingEdge>>::new();
        for &facing @ ([start, _], _) in unmatched {
            let alike = starting_in.entry(cell(start)).or_default();
            if alike.len() < MOST_ALIKE {
                alike.push(facing);
            }
        }
        let distance = |a: u32, b: u32| self.position(a).distance(self.position(b));
        let mut open_edges = Vec::new();
        for &(edge @ [a, b], normal) in unmatched {
            let widest = WIDEST_CRACK.min(CRACK_SHARE * distance(a, b));
            let cells = (0..27).map(|near| cell(b) + IVec3::new(near % 3, near / 3 % 3, near / 9) - 1);
            let nearby = cells.filter_map(|cell| starting_in.get(&cell)).flatten();
            match best_match(
                normal,
                nearby.filter(|&&([c, d], _)| distance(a, d).max(distance(b, c)) < widest),
            ) {
                Some(other) => joined.push([edge, other]),
                None => open_edges.push(edge),
            }
        }
        open_edges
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
