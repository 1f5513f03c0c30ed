//! The three ways in which a vertex can say which chart it shows.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};
use glam::Vec2;

use crate::atlas::page::Page;
use crate::atlas::source::Triangle;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// In the spare bits of its coordinates.
    Packed,
    /// In four more floats.
    Attribute,
    /// Not at all: each chart is a draw of its own.
    Uniform,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Corner {
    position: [f32; 3],
    normal: [i8; 4],
    colour: [u8; 4],
    coordinates: [u32; 2],
}

impl Encoding {
    pub fn stride(self) -> usize {
        size_of::<Corner>() + if self == Self::Attribute { 16 } else { 0 }
    }

    /// Appends a triangle's vertices, unless they cannot be packed.
    pub fn push(self, triangle: &Triangle, rect: [usize; 4], bytes: &mut Vec<u8>) -> bool {
        let coordinates = triangle.uvs.map(|uv| {
            if self == Self::Packed { packed(uv, rect) } else { Some(uv.to_array().map(f32::to_bits)) }
        });
        let [Some(a), Some(b), Some(c)] = coordinates else { return false };
        for (i, coordinates) in [a, b, c].into_iter().enumerate() {
            let normal =
                (triangle.normals[i].extend(0.0) * 127.0).round().to_array().map(|value| value as i8);
            bytes.extend(bytemuck::bytes_of(&Corner {
                position: triangle.positions[i].into(),
                normal,
                colour: triangle.colour,
                coordinates,
            }));
            if self == Self::Attribute {
                bytes.extend(bytemuck::bytes_of(&rect.map(|n| n as f32)));
            }
        }
        true
    }
}

/// None if the coordinate or the chart is out of range, or rounding would move it an eighth of a texel.
fn packed(uv: Vec2, rect: [usize; 4]) -> Option<[u32; 2]> {
    let word = |axis: usize| {
        let fixed = (uv[axis] * 512.0).round();
        let origin = rect[axis];
        let size = rect[axis + 2];
        let fits = (0.0..32768.0).contains(&fixed)
            && origin < 4096
            && size <= 512
            && (fixed / 512.0 - uv[axis]).abs() * size as f32 <= 0.125;
        fits.then(|| (origin as u32 / 4) << 22 | (size as u32 / 4 - 1) << 15 | fixed as u32)
    };
    Some([word(0)?, word(1)?])
}

/// The vertices of one draw.
pub struct Batch {
    pub encoding: Encoding,
    pub rect: [usize; 4],
    pub bytes: Vec<u8>,
}

/// The draws for those triangles whose charts are on a page. What cannot be packed gets attributes.
pub fn batches(triangles: &[Triangle], page: &Page, encoding: Encoding) -> Vec<Batch> {
    let charts: HashMap<u32, usize> =
        page.charts.iter().enumerate().map(|(index, chart)| (chart.0, index)).collect();
    let batch = |encoding, rect| Batch { encoding, rect, bytes: Vec::new() };
    let mut batches: Vec<Batch> = match encoding {
        Encoding::Uniform => page.charts.iter().map(|chart| batch(encoding, chart.1)).collect(),
        _ => vec![batch(encoding, [0; 4]), batch(Encoding::Attribute, [0; 4])],
    };
    for (triangle, &chart) in
        triangles.iter().filter_map(|triangle| Some((triangle, charts.get(&triangle.image)?)))
    {
        let own = if encoding == Encoding::Uniform { chart } else { 0 };
        let rect = page.charts[chart].1;
        if !encoding.push(triangle, rect, &mut batches[own].bytes) {
            Encoding::Attribute.push(triangle, rect, &mut batches[1].bytes);
        }
    }
    batches.retain(|batch| !batch.bytes.is_empty());
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coordinates_that_do_not_fit_are_refused_rather_than_wrapped() {
        assert_eq!(
            packed(Vec2::new(63.5, 0.0), [4092, 8, 512, 4]),
            Some([1023 << 22 | 127 << 15 | 32512, 2 << 22])
        );
        for (u, size) in [(64.0, 64), (-0.5, 64), (1.0, 516), (0.3, 512)] {
            assert_eq!(packed(Vec2::new(u, 0.0), [0, 0, size, 4]), None, "{u} in {size}");
        }
    }
}
