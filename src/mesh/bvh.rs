//! A bounding volume hierarchy, as the rows that `shaders/bvh.wgsl` reads.
//!
//! obvhs builds it. It is then laid out depth first, and each node says where to go on a miss, so that the shader needs
//! no stack: a software adapter indexes an array one pixel at a time. Boxes are rounded outwards to 16 bits, which
//! makes a node one row.

use std::time::Duration;

use glam::{Vec3, Vec3A};
use obvhs::BvhBuildParams;
use obvhs::aabb::Aabb;
use obvhs::bvh2::Bvh2;
use obvhs::bvh2::builder::build_bvh2;

use super::{Mesh, Vertex};
use crate::math::packing::direction_word;
use crate::math::random::unit_hash;

/// Boxes are rounded within this distance of the origin along each axis. A mesh has a radius of one.
pub const REACH: f32 = 1.001;
/// Marks a node's last word as the first row of a triangle. Without it, the word is the node to go to on a miss.
pub const LEAF_BIT: u32 = 1 << 31;
const ROWS_PER_TRIANGLE: usize = 4;

/// A triangle's box grows by up to this much on each side, which is under one step of the rounding.
const MOST_PADDING: f32 = 1e-5;

type Row = [u32; 4];

/// The nodes come first, and then the triangles.
pub struct Bvh {
    pub rows: Vec<Row>,
    pub node_count: usize,
}

/// A step of the walk that lays the nodes out.
enum Visit {
    Enter(usize),
    /// All that lies under the node in this row has been laid out.
    Leave(usize),
}

/// A node's row, but for its link: the least and the greatest of each axis in a word.
fn box_row(least: Vec3A, greatest: Vec3A, link: u32) -> Row {
    let steps = |point: Vec3A| {
        ((point / REACH + 1.0) / 2.0 * f32::from(u16::MAX)).clamp(Vec3A::ZERO, Vec3A::splat(u16::MAX.into()))
    };
    // One more step on each side covers the rounding of the shader's own sums.
    let least = (steps(least) - 1.0).floor().as_u16vec3().as_uvec3();
    let greatest = (steps(greatest) + 1.0).ceil().as_u16vec3().as_uvec3();
    (least | (greatest << u16::BITS)).extend(link).into()
}

/// A triangle's box, with each side pushed out by an amount of its own. Among boxes that are exactly alike, the builder
/// would merge only one pair in each pass over all of them.
fn padded_box([a, b, c]: [Vec3A; 3], triangle: usize) -> Aabb {
    let padding = |first_side: i32| {
        Vec3A::from([0, 1, 2].map(|axis| unit_hash(triangle as i32, first_side + axis))) * MOST_PADDING
    };
    Aabb::new(a.min(b).min(c) - padding(0), a.max(b).max(c) + padding(3))
}

/// A corner and the two edges from it, each with a corner's normal; then the tangent, its sign, the part and the colour.
fn triangle_rows(corners: [&Vertex; 3], part: usize, colour: [u8; 4]) -> [Row; ROWS_PER_TRIANGLE] {
    let [a, b, c] = corners.map(|corner| Vec3::from(corner.position));
    let row = |vector: Vec3, corner: &Vertex| {
        let [x, y, z] = vector.to_array().map(f32::to_bits);
        [x, y, z, direction_word(corner.normal.into())]
    };
    let tangent = corners[0].tangent;
    let surface = [
        direction_word(Vec3::from_slice(&tangent)),
        tangent[3].to_bits(),
        part as u32,
        u32::from_le_bytes(colour),
    ];
    [row(a, corners[0]), row(b - a, corners[1]), row(c - a, corners[2]), surface]
}

impl Bvh {
    /// `colours` tints each triangle's light as it bounces, in sRGB; if it is empty, none is tinted.
    pub fn of(mesh: &Mesh, colours: &[[u8; 4]]) -> Self {
        let mut boxes = Vec::new();
        let mut triangle_table = Vec::new();
        for (part_index, part) in mesh.parts.iter().enumerate() {
            for triangle in part.indices.start / 3..part.indices.end / 3 {
                let corners =
                    [0, 1, 2].map(|corner| &mesh.vertices[mesh.indices[3 * triangle + corner] as usize]);
                let [v0, v1, v2] = corners.map(|corner| Vec3A::from(corner.position));
                // No ray meets a triangle without area.
                if (v1 - v0).cross(v2 - v0).length_squared() > 0.0 {
                    let colour = colours.get(triangle).copied().unwrap_or([u8::MAX; 4]);
                    boxes.push(padded_box([v0, v1, v2], triangle));
                    triangle_table.push(triangle_rows(corners, part_index, colour));
                }
            }
        }
        if boxes.is_empty() {
            return Self::empty();
        }

        let settings = BvhBuildParams { max_prims_per_leaf: 1, ..BvhBuildParams::fast_build() };
        let tree = build_bvh2(&boxes, settings, &mut Duration::default());
        let (mut rows, order) = lay_out(&tree);
        let node_count = rows.len();
        rows.extend(order.iter().flat_map(|&triangle| triangle_table[triangle]));
        Self { rows, node_count }
    }

    /// One that no ray meets.
    pub fn empty() -> Self {
        Self { rows: vec![[0; 4]; ROWS_PER_TRIANGLE], node_count: 0 }
    }
}

/// The rows of the nodes, and the triangles in the order that those expect. It does not recurse, since a tree over
/// coincident triangles can be very deep.
fn lay_out(tree: &Bvh2) -> (Vec<Row>, Vec<usize>) {
    let node_count = 2 * tree.primitive_indices.len() - 1;
    let mut rows: Vec<Row> = Vec::with_capacity(node_count);
    let mut order = Vec::new();
    let mut pending = vec![Visit::Enter(0)];
    while let Some(visit) = pending.pop() {
        match visit {
            Visit::Leave(row) => rows[row][3] = rows.len() as u32,
            Visit::Enter(index) => {
                let node = &tree.nodes[index];
                let first = node.first_index as usize;
                let mut link = 0;
                if node.is_leaf() {
                    link = LEAF_BIT | (node_count + ROWS_PER_TRIANGLE * order.len()) as u32;
                    order.push(tree.primitive_indices[first] as usize);
                } else {
                    pending.extend([Visit::Leave(rows.len()), Visit::Enter(first + 1), Visit::Enter(first)]);
                }
                rows.push(box_row(node.aabb().min, node.aabb().max, link));
            }
        }
    }
    (rows, order)
}
