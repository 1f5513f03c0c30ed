//! How large each image needs to be for the surface that it covers.

use std::collections::BTreeMap;

use glam::{Mat2, Vec2, Vec3};

use super::source::Triangle;

/// Keeps a length that is a whole number of texels from being rounded up for an error in its last digit.
const JUST_UNDER_ONE: f32 = 0.9999;

/// The lengths that one repeat of a triangle's image spans, along u and v; infinite if its UVs have no area.
fn extent(Triangle { positions: [a, b, c], uvs: [s, t, u], .. }: &Triangle) -> Vec2 {
    let uv_from_edges = Mat2::from_cols(*t - *s, *u - *s);
    let along = |weights: Vec2| -> Vec3 { (*b - *a) * weights.x + (*c - *a) * weights.y };
    let inverse = uv_from_edges.inverse();
    let extent = Vec2::new(along(inverse.x_axis).length(), along(inverse.y_axis).length());
    if extent.is_finite() { extent } else { Vec2::INFINITY }
}

/// For each image in use, the most that one repeat of it spans.
pub fn extents(triangles: &[Triangle]) -> BTreeMap<u32, Vec2> {
    let mut extents = BTreeMap::new();
    for triangle in triangles {
        // A triangle whose UVs have no area shows a line of the image at most, and asks for nothing.
        let own = extent(triangle);
        let most = extents.entry(triangle.image).or_insert(Vec2::ZERO);
        if own.is_finite() {
            *most = most.max(own);
        }
    }
    for extent in extents.values_mut() {
        if *extent == Vec2::ZERO {
            *extent = Vec2::INFINITY;
        }
    }
    extents
}

/// A size that is at most `size`, and no finer than `texel_size` where a repeat spans `extent`.
pub fn for_texel_size(size: [usize; 2], extent: Vec2, texel_size: f32) -> [usize; 2] {
    [0, 1].map(|axis| ((extent[axis] / texel_size * JUST_UNDER_ONE).ceil() as usize).clamp(1, size[axis]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_follows_the_length_that_a_repeat_covers() {
        let positions = [Vec3::ZERO, Vec3::X * 6.0, Vec3::Z * 2.0];
        let triangle = Triangle {
            positions,
            uvs: [Vec2::ZERO, Vec2::X * 3.0, Vec2::Y * 4.0],
            ..bytemuck::Zeroable::zeroed()
        };
        assert_eq!(for_texel_size([100, 3], extent(&triangle), 0.1), [20, 3]);
    }
}
