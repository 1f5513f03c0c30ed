//! What lies under the pointer.

use glam::{Vec2, Vec3};

use super::Mesh;
use crate::math::cheapest;

pub struct Hit {
    pub part: usize,
    pub uv: Vec2,
}

struct TriangleHit {
    distance: f32,
    /// Where the triangle starts in the mesh's indices.
    first_index: usize,
    weights: Vec3,
    uv: Vec2,
}

impl Mesh {
    /// The nearest place at which a ray meets either side of a triangle. It passes through the holes of the parts that
    /// are in their own materials.
    pub(crate) fn pick(&self, origin: Vec3, along: Vec3, is_own: impl Fn(usize) -> bool) -> Option<Hit> {
        let hits = (0..self.triangles()).filter_map(|triangle| self.intersect(3 * triangle, origin, along));
        let part_of =
            |hit: &TriangleHit| self.parts.partition_point(|part| part.indices.end <= hit.first_index);
        let is_solid = |hit: &TriangleHit| match &self.own {
            Some(own) if is_own(part_of(hit)) => own.is_solid_at(hit.first_index, hit.weights),
            _ => true,
        };
        let nearest = cheapest(hits.filter(is_solid), |hit| hit.distance)?;
        Some(Hit { part: part_of(&nearest), uv: nearest.uv })
    }

    /// The Möller–Trumbore ray–triangle intersection.
    fn intersect(&self, first_index: usize, origin: Vec3, along: Vec3) -> Option<TriangleHit> {
        let corners = [0, 1, 2].map(|corner| self.vertices[self.indices[first_index + corner] as usize]);
        let [a, b, c] = corners.map(|corner| Vec3::from(corner.position));
        let across = along.cross(c - a);
        let turned = (origin - a).cross(b - a);
        let determinant = (b - a).dot(across);
        let u = (origin - a).dot(across) / determinant;
        let v = along.dot(turned) / determinant;
        let distance = (c - a).dot(turned) / determinant;

        let weights = Vec3::new(1.0 - u - v, u, v);
        let uv = corners
            .iter()
            .zip(weights.to_array())
            .map(|(corner, weight)| Vec2::from(corner.uv) * weight)
            .sum();
        let is_hit = u >= 0.0 && v >= 0.0 && u + v <= 1.0 && distance > 0.0;
        is_hit.then_some(TriangleHit { distance, first_index, weights, uv })
    }
}
