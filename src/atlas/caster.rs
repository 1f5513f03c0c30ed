//! A textured scene as light meets it: plain triangles with one colour each, for shadows and bounces.

use std::borrow::Cow;
use std::collections::HashMap;

use glam::{Vec2, Vec3};
use image::RgbaImage;
use rayon::prelude::*;

use super::source::Triangle;
use super::tree::Tree;
use super::{CUT_OUT_ALPHA, Content, TexturedScene};
use crate::imaging::colour::{Encoded, Linear, rgb_from_bytes};
use crate::math::sampling::lattice_point;
use crate::mesh::Vertex;
use crate::mesh::cut_out::{Caster, WHOLE, solid_pieces};
use crate::{Mesh, Result};

/// The outlines of all cut-outs together come to about this many pieces.
const PIECE_BUDGET: usize = 600_000;
/// An outline crosses about this many pieces for each step along an edge.
const PIECES_PER_STEP: usize = 8;
/// A triangle's colour is the mean of this many texels.
const COLOUR_SAMPLES: usize = 13;
/// An atlas's charts are read from the first level of each page that is at most this many texels a side.
const PAGE_SIDE: usize = 2048;

fn texel_at(image: &RgbaImage, triangle: &Triangle, weights: Vec3) -> [u8; 4] {
    let [a, b, c] = triangle.uvs;
    let uv = (a * weights.x + b * weights.y + c * weights.z).fract_gl();
    let size = glam::UVec2::from(image.dimensions());
    let texel = (uv * size.as_vec2()).as_uvec2().min(size - 1);
    image[(texel.x, texel.y)].0
}

fn mean_colour(image: &RgbaImage, triangle: &Triangle) -> [u8; 4] {
    let mut sum = Vec3::ZERO;
    let mut count = 0.0_f32;
    for index in 0..COLOUR_SAMPLES {
        let Vec2 { x, y } = lattice_point(index, COLOUR_SAMPLES);
        let weights = Vec3::new(1.0 - x.sqrt(), x.sqrt() * y, x.sqrt() * (1.0 - y));
        let [red, green, blue, alpha] = texel_at(image, triangle, weights);
        if alpha >= CUT_OUT_ALPHA {
            sum += Encoded(rgb_from_bytes([red, green, blue])).decode().0;
            count += 1.0;
        }
    }
    let [red, green, blue] = Linear(sum / count.max(1.0)).encode().to_bytes();
    [red, green, blue, u8::MAX]
}

/// Each image of an atlas, from the first node that has a chart of it. Parents come later, so that is the finest.
fn images_of(tree: &Tree) -> Result<HashMap<u32, Cow<'static, RgbaImage>>> {
    let mut images: HashMap<u32, Cow<RgbaImage>> = HashMap::new();
    for page in tree.nodes.iter().flat_map(|node| &node.pages) {
        if page.charts.iter().all(|chart| images.contains_key(&chart.image)) {
            continue;
        }
        for (chart, interior) in page.charts.iter().zip(page.interiors_on(page.level_within(PAGE_SIDE))?) {
            images.entry(chart.image).or_insert(Cow::Owned(interior));
        }
    }
    Ok(images)
}

impl Caster {
    pub fn of(scene: &TexturedScene) -> Result<Self> {
        let images = match &*scene.content {
            Content::Direct(source) => (0..).zip(source.images.iter().map(Cow::Borrowed)).collect(),
            Content::Atlas(tree) => images_of(tree)?,
        };
        let has_holes = |image: &RgbaImage| image.pixels().any(|texel| texel[3] < CUT_OUT_ALPHA);
        let is_cut_out: HashMap<u32, bool> =
            images.par_iter().map(|(&index, image)| (index, has_holes(image))).collect();
        let drawn: Vec<&Triangle> =
            scene.triangles().iter().filter(|triangle| images.contains_key(&triangle.image)).collect();
        let cut_outs = drawn.iter().filter(|triangle| is_cut_out[&triangle.image]).count();
        let halvings = (PIECE_BUDGET / PIECES_PER_STEP / cut_outs.max(1)).max(1).ilog2();

        let mut vertices = Vec::new();
        let mut colours = Vec::new();
        for triangle in drawn {
            let image = &images[&triangle.image];
            let is_solid = |weights| texel_at(image, triangle, weights)[3] >= CUT_OUT_ALPHA;
            let pieces =
                if is_cut_out[&triangle.image] { solid_pieces(halvings, is_solid) } else { vec![WHOLE] };
            vertices.extend(pieces.as_flattened().iter().map(|&weights| vertex_at(triangle, weights)));
            colours.resize(vertices.len() / 3, mean_colour(image, triangle));
        }
        // A mesh on the GPU has at least one triangle, and one without area casts nothing.
        vertices.resize(vertices.len().max(3), bytemuck::Zeroable::zeroed());
        let indices = (0..vertices.len() as u32).collect();
        Ok(Self { mesh: Mesh::whole(scene.origin.source.clone(), vertices, indices), colours })
    }
}

fn vertex_at(triangle: &Triangle, weights: Vec3) -> Vertex {
    let blend = |[a, b, c]: [Vec3; 3]| a * weights.x + b * weights.y + c * weights.z;
    let normal = blend(triangle.normals).normalize_or(Vec3::Z);
    Vertex {
        position: blend(triangle.positions).into(),
        normal: normal.into(),
        tangent: normal.any_orthonormal_vector().extend(1.0).into(),
        uv: [0.0; 2],
    }
}
