//! Carries the top of a shell on past each UV seam.
//!
//! A seam would cut straight through the pile. So each side goes on in a flap that sinks under the other, and the two piles meet
//! as any umbrellas do. A flap's UVs are unfolded outwards from the seam, as in a discrete exponential map (Schmidt, Grimm and
//! Wyvill, 2006).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::{Vec2, Vec3, Vec4, vec2};

use super::topology::{Topology, edges};
use crate::mesh::Vertex;

/// The most flaps over one point. Each is traced in full, so a mesh of many small charts would otherwise be slow.
const MOST_FLAPS: usize = 2;
/// Only this many of a point's own vertices are looked at. The tip of a cone may have thousands, and time goes with their square.
const MOST_OWN: usize = 8;
/// Two UVs are of one chart if they differ by less than these shares of the last step and of the whole way from the seam.
const STEP_SLACK: f32 = 0.6;
const WAY_SLACK: f32 = 0.2;

/// How one chart, or its flap, lies at a point.
#[derive(Clone, Copy)]
pub struct Layer {
    pub point: usize,
    pub vertex: Vertex,
    /// From the seam; 0 in the chart itself.
    pub distance: f32,
}

pub struct Flaps {
    /// The mesh's own vertices, and then the flaps'.
    pub layers: Vec<Layer>,
    pub triangles: Vec<[u32; 3]>,
    /// The indices of each point's layers.
    at_point: Vec<Vec<u32>>,
}

impl Layer {
    fn uv(&self) -> Vec2 {
        self.vertex.uv.into()
    }

    /// The UV that it would have at another place nearby.
    fn uv_at(&self, place: Vec3) -> Vec2 {
        let step = place - Vec3::from(self.vertex.position);
        let tangent = Vec4::from(self.vertex.tangent);
        let bitangent = Vec3::from(self.vertex.normal).cross(tangent.truncate()) * tangent.w;
        self.uv() + vec2(step.dot(tangent.truncate()), step.dot(bitangent))
    }

    /// How far `other` is from going on with it, as a share of what is allowed.
    fn mismatch(&self, other: &Self) -> f32 {
        let place = Vec3::from(other.vertex.position);
        let step = place.distance(self.vertex.position.into());
        self.uv_at(place).distance(other.uv())
            / (STEP_SLACK * step + WAY_SLACK * self.distance.max(other.distance))
    }
}

impl Flaps {
    /// Flaps of this width. `own` has the mesh's vertices as the top stands on them.
    pub fn new(mesh: &Topology, own: &[Vertex], width: f32) -> Self {
        let mut flaps =
            Self { layers: Vec::new(), triangles: Vec::new(), at_point: vec![Vec::new(); mesh.points] };
        for (&vertex, &point) in own.iter().zip(&mesh.point_of) {
            flaps.add(Layer { point, vertex, distance: 0.0 });
            flaps.at_point[point].truncate(MOST_OWN);
        }
        flaps.unfold(mesh, width);
        for triangle in &mesh.triangles {
            flaps.cover(triangle.map(|corner| mesh.point_of[corner as usize]), own.len());
        }
        flaps
    }

    fn add(&mut self, layer: Layer) -> u32 {
        self.at_point[layer.point].push(self.layers.len() as u32);
        self.layers.push(layer);
        self.layers.len() as u32 - 1
    }

    /// The layer at a point that goes on with the given one, if any does.
    fn continuation(&self, from: &Layer, point: usize) -> Option<u32> {
        let mismatch = |&index: &u32| from.mismatch(&self.layers[index as usize]);
        crate::math::cheapest(self.at_point[point].iter().copied(), mismatch)
            .filter(|index| mismatch(index) < 1.0)
    }

    /// Dijkstra's search, from all the seams at once.
    fn unfold(&mut self, mesh: &Topology, width: f32) {
        let own_count = self.layers.len();
        let mut neighbours = vec![Vec::new(); mesh.points];
        for [from, to] in mesh.triangles.iter().copied().flat_map(edges) {
            neighbours[mesh.point_of[from as usize]].push(mesh.point_of[to as usize]);
        }
        let on_seam = mesh.seam_points();
        // A distance's bits are in its own order, since it is not negative.
        let mut waiting = BinaryHeap::new();
        let wait = |flaps: &Self, waiting: &mut BinaryHeap<_>, index: u32| {
            let from = &flaps.layers[index as usize];
            for &point in &neighbours[from.point] {
                let place = Vec3::from(flaps.layers[flaps.at_point[point][0] as usize].vertex.position);
                let distance = from.distance + place.distance(from.vertex.position.into());
                waiting.push(Reverse((distance.to_bits(), index, point)));
            }
        };
        for point in (0..mesh.points).filter(|&point| on_seam[point]) {
            for &index in &self.at_point[point] {
                wait(self, &mut waiting, index);
            }
        }

        while let Some(Reverse((distance, index, point))) = waiting.pop() {
            let from = self.layers[index as usize];
            let flaps_here =
                self.at_point[point].iter().filter(|&&index| index as usize >= own_count).count();
            if flaps_here >= MOST_FLAPS || self.continuation(&from, point).is_some() {
                continue;
            }
            let Vertex { position, normal, .. } = self.layers[self.at_point[point][0] as usize].vertex;
            let vertex = Vertex {
                uv: from.uv_at(position.into()).into(),
                ..super::moved(&from.vertex, position.into(), normal.into())
            };
            let mut layer = Layer { point, vertex, distance: f32::from_bits(distance) };

            // One way here would leave a kink where it meets the next, so all that are known have a say.
            let known = neighbours[point].iter().filter_map(|&near| self.continuation(&layer, near));
            let uvs: Vec<Vec2> = known
                .map(|index| self.layers[index as usize].uv_at(position.into()))
                .chain([layer.uv()])
                .collect();
            layer.vertex.uv = (uvs.iter().sum::<Vec2>() / uvs.len() as f32).into();
            let added = self.add(layer);
            if layer.distance < width {
                wait(self, &mut waiting, added);
            }
        }
    }

    /// Adds a triangle over three points for each flap that has them all.
    fn cover(&mut self, points: [usize; 3], own_count: usize) {
        let mut found: Vec<[u32; 3]> = Vec::new();
        for corner in 0..3 {
            for &index in self.at_point[points[corner]].iter().filter(|&&index| index as usize >= own_count) {
                if found.iter().any(|triangle| triangle[corner] == index) {
                    continue;
                }
                let layer = &self.layers[index as usize];
                let of_point = |point: usize| {
                    if point == layer.point { Some(index) } else { self.continuation(layer, point) }
                };
                if let [Some(a), Some(b), Some(c)] = points.map(of_point) {
                    found.push([a, b, c]);
                }
            }
        }
        self.triangles.extend(found);
    }
}
