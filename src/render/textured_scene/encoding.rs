//! The three ways in which a vertex can say which chart it shows.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};

use super::order::HEADINGS;
use crate::atlas::page::{CHART_STEP, Page};
use crate::atlas::source::Triangle;
use crate::material::wgsl::constant;
use crate::render::program::VertexLayout;

// A packed word has, from its top bit: the chart's origin, its size, and the coordinate in 6.9 fixed point.
// `packed` in shaders/textured_scene.wgsl takes it apart.
const ORIGIN_BITS: u32 = 10;
const SIZE_BITS: u32 = 7;
const COORDINATE_BITS: u32 = 15;
const STEPS_PER_REPEAT: f32 = 512.0;
/// The furthest that rounding may move a packed coordinate, in texels.
const MOST_ROUNDING: f32 = 0.125;
/// What one becomes in the format `Snorm8`.
const SNORM_ONE: f32 = i8::MAX as f32;

/// A vertex is shared if it is among this many before it, which finds those of quads, fans and strips.
const RECENT_VERTICES: usize = 12;

/// A chart's left, top, width and height on its page, in texels.
type ChartRect = [usize; 4];
/// For vertices or draws that need no chart's rectangle.
pub const NO_RECT: ChartRect = [0; 4];

/// The WGSL constants that describe a packed word.
pub fn packing_constants() -> String {
    [
        constant("SIZE_BITS", SIZE_BITS as usize),
        constant("COORDINATE_BITS", COORDINATE_BITS as usize),
        constant("STEPS_PER_REPEAT", STEPS_PER_REPEAT),
        constant("CHART_STEP", CHART_STEP),
    ]
    .concat()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// The chart is in the spare bits of its coordinates.
    Packed,
    /// The chart is in four more floats.
    Attribute,
    /// The chart is in a uniform, so each is a draw of its own.
    Uniform,
}

/// `Corner` in `shaders/textured_scene.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Corner {
    position: [f32; 3],
    normal: [i8; 4],
    colour: [u8; 4],
    /// Packed words, or else the bits of two floats.
    coordinates: [u32; 2],
}

/// The widest vertex. The other encodings end after the corner.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Vertex {
    corner: Corner,
    rect: [f32; 4],
}

impl Encoding {
    /// The bytes of one vertex.
    pub fn stride(self) -> usize {
        if self == Self::Attribute { size_of::<Vertex>() } else { size_of::<Corner>() }
    }

    /// What a vertex holds: a [`Corner`], and for [`Self::Attribute`] the chart's rectangle after it.
    pub fn vertex_layout(self) -> VertexLayout {
        let mut attributes =
            wgpu::vertex_attr_array![0 => Float32x3, 1 => Snorm8x4, 2 => Unorm8x4, 3 => Uint32x2].to_vec();
        if self == Self::Attribute {
            attributes.push(wgpu::VertexAttribute {
                format: wgpu::VertexFormat::Float32x4,
                offset: size_of::<Corner>() as u64,
                shader_location: 4,
            });
        }
        VertexLayout { stride: self.stride(), attributes }
    }

    /// The entry point of the vertex stage that reads it.
    pub fn vertex_entry(self) -> &'static str {
        match self {
            Self::Packed => "packed",
            Self::Attribute => "by_attribute",
            Self::Uniform => "by_uniform",
        }
    }

    /// A triangle's vertices, unless they cannot be packed.
    fn vertices(self, triangle: &Triangle, rect: ChartRect) -> Option<[Vertex; 3]> {
        let vertex = |i: usize| {
            let uv = triangle.uvs[i];
            let corner = Corner {
                position: triangle.positions[i].into(),
                normal: (triangle.normals[i].extend(0.0) * SNORM_ONE)
                    .round()
                    .to_array()
                    .map(|value| value as i8),
                colour: triangle.colour,
                coordinates: if self == Self::Packed {
                    packed(uv, rect)?
                } else {
                    uv.to_array().map(f32::to_bits)
                },
            };
            Some(Vertex { corner, rect: rect.map(|n| n as f32) })
        };
        Some([vertex(0)?, vertex(1)?, vertex(2)?])
    }
}

/// A packed word for each axis. None if the coordinate or the chart is out of range, or if rounding would
/// move the coordinate too far.
fn packed(uv: Vec2, rect: ChartRect) -> Option<[u32; 2]> {
    let word = |axis: usize| {
        let fixed = (uv[axis] * STEPS_PER_REPEAT).round();
        let origin = rect[axis];
        let size = rect[axis + 2];
        let rounding = (fixed / STEPS_PER_REPEAT - uv[axis]).abs() * size as f32;
        let fits = (0.0..(1 << COORDINATE_BITS) as f32).contains(&fixed)
            && origin < CHART_STEP << ORIGIN_BITS
            && size <= CHART_STEP << SIZE_BITS
            && rounding <= MOST_ROUNDING;
        fits.then(|| {
            let origin_field = (origin / CHART_STEP) as u32;
            let size_field = (size / CHART_STEP) as u32 - 1;
            origin_field << (SIZE_BITS + COORDINATE_BITS) | size_field << COORDINATE_BITS | fixed as u32
        })
    };
    Some([word(0)?, word(1)?])
}

/// The triangles of one draw.
pub struct Batch {
    pub encoding: Encoding,
    pub rect: ChartRect,
    pub vertices: Vec<u8>,
    pub triangles: Vec<[u32; 3]>,
}

impl Batch {
    pub fn new(encoding: Encoding, rect: ChartRect) -> Self {
        Self { encoding, rect, vertices: Vec::new(), triangles: Vec::new() }
    }

    /// Appends a triangle, unless its vertices cannot be packed. Returns whether it did.
    pub fn push(&mut self, triangle: &Triangle, rect: ChartRect) -> bool {
        let Some(vertices) = self.encoding.vertices(triangle, rect) else { return false };
        let stride = self.encoding.stride();
        self.triangles.push(vertices.map(|vertex| {
            let bytes = &bytemuck::bytes_of(&vertex)[..stride];
            let count = self.vertices.len() / stride;
            let age = self.vertices.rchunks(stride).take(RECENT_VERTICES).position(|known| known == bytes);
            if age.is_none() {
                self.vertices.extend(bytes);
            }
            age.map_or(count, |age| count - 1 - age) as u32
        }));
        true
    }

    pub fn position(&self, vertex: u32) -> Vec3 {
        bytemuck::pod_read_unaligned(
            &self.vertices[vertex as usize * self.encoding.stride()..][..size_of::<Vec3>()],
        )
    }

    /// What its vertices, and its indices for every heading, take on the GPU.
    pub fn bytes(&self) -> usize {
        self.vertices.len() + HEADINGS * size_of_val(&self.triangles[..])
    }
}

/// The draws for those triangles whose charts are on a page. What cannot be packed gets attributes.
pub fn batches(triangles: &[Triangle], page: &Page, encoding: Encoding) -> Vec<Batch> {
    let chart_of_image: HashMap<u32, usize> =
        page.charts.iter().enumerate().map(|(index, chart)| (chart.image, index)).collect();
    let mut batches: Vec<Batch> = match encoding {
        Encoding::Uniform => page.charts.iter().map(|chart| Batch::new(encoding, chart.rect)).collect(),
        Encoding::Packed | Encoding::Attribute => vec![Batch::new(encoding, NO_RECT)],
    };
    let mut unpackable = Batch::new(Encoding::Attribute, NO_RECT);
    for triangle in triangles {
        let Some(&chart) = chart_of_image.get(&triangle.image) else { continue };
        let batch = &mut batches[if encoding == Encoding::Uniform { chart } else { 0 }];
        let rect = page.charts[chart].rect;
        if !batch.push(triangle, rect) {
            unpackable.push(triangle, rect);
        }
    }
    batches.push(unpackable);
    batches.retain(|batch| !batch.triangles.is_empty());
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_takes_no_more_than_the_tree_was_built_for() {
        let mut batch = Batch::new(Encoding::Attribute, NO_RECT);
        batch.push(&Triangle { positions: Vec3::AXES, ..Zeroable::zeroed() }, NO_RECT);
        let (indices, _) = super::super::order::ordered(&batch.triangles, |vertex| batch.position(vertex));
        assert_eq!(batch.vertices.len() + size_of_val(&indices[..]), batch.bytes());
        assert_eq!(batch.bytes(), crate::atlas::builder::MOST_TRIANGLE_BYTES);
    }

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
