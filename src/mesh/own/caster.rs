//! A mesh in its own materials as light meets it: with its holes cut out, and a colour for each triangle.

use glam::{Vec3, Vec4};

use super::{Alpha, OwnSurface, OwnVertex, Run};
use crate::Linear;
use crate::mesh::cut_out::{Caster, WHOLE, solid_pieces};
use crate::mesh::{Mesh, Part, Vertex};

/// All cut-outs together are divided into about this many pieces at most. A weave is all outline, so few pieces merge.
const PIECE_BUDGET: usize = 400_000;
/// A triangle's colour is the mean at these weights of its corners.
const COLOUR_WEIGHTS: [[f32; 3]; 3] = [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.2, 0.2, 0.6]];

fn vertex_at(corners: [&OwnVertex; 3], weights: Vec3) -> Vertex {
    let blend = |value: fn(&Vertex) -> [f32; 3]| {
        corners
            .iter()
            .zip(weights.to_array())
            .map(|(corner, weight)| Vec3::from(value(&corner.vertex)) * weight)
            .sum::<Vec3>()
    };
    Vertex {
        position: blend(|vertex| vertex.position).into(),
        normal: blend(|vertex| vertex.normal).normalize_or(Vec3::Z).into(),
        ..corners[0].vertex
    }
}

impl OwnSurface {
    fn is_cut_out(&self, run: &Run) -> bool {
        self.materials[run.material].alpha != Alpha::Opaque
    }

    /// `is_own` says which parts of `mesh` are in these materials. The others are whole, and white.
    pub fn caster(&self, mesh: &Mesh, is_own: impl Fn(usize) -> bool) -> Caster {
        let cut_runs = self.runs.iter().filter(|run| is_own(run.part) && self.is_cut_out(run));
        let cut_outs: usize = cut_runs.map(|run| run.indices.len() / 3).sum();
        let halvings = (PIECE_BUDGET / cut_outs.max(1)).max(1).ilog(4);

        let mut cast =
            Mesh::whole(mesh.name.clone(), self.vertices.iter().map(|own| own.vertex).collect(), Vec::new());
        cast.parts.clear();
        let mut colours = Vec::new();
        for (index, part) in mesh.parts.iter().enumerate() {
            let start = cast.indices.len();
            for run in self.runs.iter().filter(|run| run.part == index) {
                if is_own(index) {
                    self.add_run(run, halvings, &mut cast, &mut colours);
                } else {
                    cast.indices.extend(&self.indices[run.indices.clone()]);
                    colours.resize(cast.triangles(), [u8::MAX; 4]);
                }
            }
            cast.parts.push(Part { indices: start..cast.indices.len(), ..part.clone() });
        }
        // A mesh on the GPU has at least one triangle, and one without area casts nothing.
        cast.indices.resize(cast.indices.len().max(3), 0);
        Caster { mesh: cast, colours }
    }

    fn add_run(&self, run: &Run, halvings: u32, cast: &mut Mesh, colours: &mut Vec<[u8; 4]>) {
        let material = &self.materials[run.material];
        for first in run.indices.clone().step_by(3) {
            let corners = self.corners(first);
            let own = corners.map(|corner| &corner.own);
            let halvings = if self.is_cut_out(run) { halvings } else { 0 };
            for piece in solid_pieces(halvings, |weights| material.is_solid_at(own, weights)) {
                if piece == WHOLE {
                    cast.indices.extend(&self.indices[first..][..3]);
                } else {
                    cast.indices.extend((cast.vertices.len() as u32..).take(3));
                    cast.vertices.extend(piece.map(|weights| vertex_at(corners, weights)));
                }
            }
            let sum: Vec4 =
                COLOUR_WEIGHTS.iter().map(|&weights| material.colour_at(own, weights.into())).sum();
            let [red, green, blue] = Linear(sum.truncate() / COLOUR_WEIGHTS.len() as f32).encode().to_bytes();
            colours.resize(cast.triangles(), [red, green, blue, u8::MAX]);
        }
    }
}
