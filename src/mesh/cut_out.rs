//! Triangles with holes, as light meets them.
//!
//! A cut-out is divided until its pieces are either solid or clear, and the clear ones are dropped. Shadow maps and rays
//! then need no textures.

use glam::Vec3;

use super::Mesh;

/// A cut-out's edges are halved at most this many times.
const MOST_HALVINGS: u32 = 6;

/// Plain triangles with one colour each, for shadows and bounces.
pub struct Caster {
    pub mesh: Mesh,
    /// Each triangle's mean colour, in sRGB.
    pub colours: Vec<[u8; 4]>,
}

/// A part of a triangle, as the weights of the triangle's corners at each of its own.
pub type Piece = [Vec3; 3];

pub const WHOLE: Piece = Vec3::AXES;

/// The solid parts of a triangle, down to edges that are halved this many times.
pub fn solid_pieces(halvings: u32, is_solid: impl Fn(Vec3) -> bool) -> Vec<Piece> {
    let mut solid = Vec::new();
    add_solid(WHOLE, halvings.min(MOST_HALVINGS), &is_solid, &mut solid);
    solid
}

/// Adds the solid parts of a piece, and returns whether all of it is solid. It is then one piece.
fn add_solid(
    piece @ [a, b, c]: Piece,
    halvings: u32,
    is_solid: &impl Fn(Vec3) -> bool,
    solid: &mut Vec<Piece>,
) -> bool {
    let first = solid.len();
    let is_all_solid = if halvings == 0 {
        is_solid((a + b + c) / 3.0)
    } else {
        let [ab, bc, ca] = [a.midpoint(b), b.midpoint(c), c.midpoint(a)];
        let quarters = [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]];
        quarters.map(|quarter| add_solid(quarter, halvings - 1, is_solid, solid)) == [true; 4]
    };
    if is_all_solid {
        solid.truncate(first);
        solid.push(piece);
    }
    is_all_solid
}
