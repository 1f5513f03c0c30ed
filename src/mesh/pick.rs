//! What lies under the pointer.

use glam::{Vec2, Vec3};

use super::Mesh;

pub struct Hit {
    pub part: usize,
    pub uv: Vec2,
}

impl Mesh {
    /// The nearest place at which a ray meets either side of a triangle (Möller and Trumbore).
    pub(crate) fn pick(&self, origin: Vec3, along: Vec3) -> Option<Hit> {
        let meet = |(index, triangle): (usize, &[u32; 3])| {
            let corners = triangle.map(|corner| self.vertices[corner as usize]);
            let [a, b, c] = corners.map(|corner| Vec3::from(corner.position));
            let across = along.cross(c - a);
            let turned = (origin - a).cross(b - a);
            let [u, v, distance] = [(origin - a).dot(across), along.dot(turned), (c - a).dot(turned)]
                .map(|value| value / (b - a).dot(across));
            let uv = corners
                .iter()
                .zip([1.0 - u - v, u, v])
                .map(|(corner, weight)| Vec2::from(corner.uv) * weight)
                .sum();
            (u >= 0.0 && v >= 0.0 && u + v <= 1.0 && distance > 0.0).then_some((distance, 3 * index, uv))
        };
        let (_, first, uv) =
            crate::math::cheapest(self.indices.as_chunks().0.iter().enumerate().filter_map(meet), |hit| {
                hit.0
            })?;
        Some(Hit { part: self.parts.iter().position(|part| part.indices.contains(&first))?, uv })
    }
}
