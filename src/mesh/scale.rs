//! How large a material's pattern lies on a mesh.

use glam::{Vec2, Vec3};

use super::Mesh;

/// The texels to a radius of the mesh, of a material that has no physical size.
pub const TEXELS_PER_UNIT: f32 = 256.0;

/// The median of some values, each of which counts for its weight. None if there are none.
pub fn weighted_median(mut values: Vec<(f64, f64)>) -> Option<f64> {
    values.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut remaining = values.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    for (value, weight) in values {
        remaining -= weight;
        if remaining <= 0.0 {
            return Some(value);
        }
    }
    None
}

impl Mesh {
    /// The length of surface that a unit of UV spans on some triangles. It is one over the whole mesh, but a file often
    /// gives each part a texture, and so a scale, of its own.
    pub(super) fn uv_length(&self, indices: &[u32]) -> f32 {
        let length_and_area = |corners: &[u32; 3]| {
            let [a, b, c] = corners.map(|corner| self.vertices[corner as usize]);
            let [first, second] = [b, c].map(|end| Vec3::from(end.position) - Vec3::from(a.position));
            let [s, t] = [b, c].map(|end| Vec2::from(end.uv) - Vec2::from(a.uv));
            let area = f64::from(first.cross(second).length());
            let length = (area / f64::from(s.perp_dot(t).abs())).sqrt();
            length.is_normal().then_some((length, area))
        };
        weighted_median(indices.as_chunks().0.iter().filter_map(length_and_area).collect()).unwrap_or(1.0)
            as f32
    }

    /// The texels to a unit of a part's UVs. A material that has a physical size lies at true scale.
    pub(crate) fn texels_per_unit(&self, part: usize, mm_per_texel: Option<f32>) -> f32 {
        match mm_per_texel {
            Some(mm_per_texel) => 1e3 * self.radius_m * self.parts[part].uv_length / mm_per_texel,
            None => TEXELS_PER_UNIT,
        }
    }
}
