//! The order in which a batch's triangles are drawn, and which of them a camera needs.
//!
//! Triangles follow a Morton curve over the ground plan. That runs from near to far for a camera in one corner, so what is hidden
//! fails the depth test before it is shaded; there is a curve for each corner. It also keeps neighbours together, so that what
//! a camera sees is a few runs of it.

use std::ops::Range;

use glam::{BVec2, U16Vec2, Vec2, Vec3};

use crate::render::uniforms::Projection;

/// The corners that a camera may look from.
pub const HEADINGS: usize = 4;
/// Triangles are culled this many at a time.
const CHUNK: usize = 256;
/// Skipping fewer triangles than this does not pay for another draw.
const LEAST_SKIPPED: usize = 2 * CHUNK;

/// The bounding box of each chunk, for each heading.
pub struct Chunks {
    triangles: usize,
    bounds: [Vec<[Vec3; 2]>; HEADINGS],
}

/// The heading of a camera that looks this way: a bit for each axis that it looks back along.
pub fn heading(towards: Vec2) -> usize {
    towards.cmplt(Vec2::ZERO).bitmask() as usize
}

/// Where the middle of a triangle comes on a heading's curve. The scene has a radius of one.
fn morton_code(corners: [Vec3; 3], heading: usize) -> u32 {
    let middle = corners.iter().sum::<Vec3>().truncate() / 3.0;
    let cell = ((middle + 1.0) / 2.0 * f32::from(u16::MAX)).as_u16vec2();
    let cell = U16Vec2::select(BVec2::new(heading & 1 != 0, heading & 2 != 0), !cell, cell);
    let spread = |value: u16| {
        [(8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)]
            .into_iter()
            .fold(u32::from(value), |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    spread(cell.x) | spread(cell.y) << 1
}

/// The triangles' indices once for each heading, and their chunks.
pub fn ordered(triangles: &[[u32; 3]], position: impl Fn(u32) -> Vec3) -> (Vec<u32>, Chunks) {
    let mut indices = Vec::with_capacity(HEADINGS * 3 * triangles.len());
    let bounds = std::array::from_fn(|heading| {
        let mut sorted = triangles.to_vec();
        sorted.sort_by_cached_key(|triangle| morton_code(triangle.map(&position), heading));
        indices.extend(sorted.as_flattened());
        let bounds_of = |chunk: &[[u32; 3]]| {
            let corners = chunk.as_flattened().iter().copied().map(&position);
            corners.fold([Vec3::MAX, Vec3::MIN], |[least, most], at| [least.min(at), most.max(at)])
        };
        sorted.chunks(CHUNK).map(bounds_of).collect()
    });
    (indices, Chunks { triangles: triangles.len(), bounds })
}

impl Chunks {
    /// The runs of indices that a camera may see.
    pub fn seen(&self, heading: usize, camera: &Projection) -> Vec<Range<usize>> {
        let first = heading * self.triangles;
        let mut runs = Vec::new();
        for (chunk, &bounds) in self.bounds[heading].iter().enumerate() {
            if camera.sees(bounds) {
                runs.push(3 * (first + chunk * CHUNK)..3 * (first + self.triangles.min((chunk + 1) * CHUNK)));
            }
        }
        join(&mut runs, 3 * LEAST_SKIPPED);
        runs
    }
}

/// Joins the runs that have less than this between them.
fn join(runs: &mut Vec<Range<usize>>, least_gap: usize) {
    runs.dedup_by(|later, earlier| {
        let joins = later.start - earlier.end < least_gap;
        if joins {
            earlier.end = later.end;
        }
        joins
    });
}

/// Joins runs across ever wider gaps, until there are at most `most_draws` or each batch has one.
pub fn keep_within(runs_of_batches: &mut [Vec<Range<usize>>], most_draws: usize) {
    let mut least_gap = 3 * LEAST_SKIPPED;
    while runs_of_batches.iter().map(Vec::len).sum::<usize>() > most_draws
        && runs_of_batches.iter().any(|runs| runs.len() > 1)
    {
        least_gap *= 2;
        runs_of_batches.iter_mut().for_each(|runs| join(runs, least_gap));
    }
}

#[cfg(test)]
mod tests {
    use glam::{vec2, vec3};

    use super::*;
    use crate::{Direction, ViewSettings};

    #[test]
    fn a_camera_gets_all_that_it_sees_and_little_else_from_near_to_far() {
        const SIDE: u32 = 200;
        let position =
            |index: u32| (vec2((index % SIDE) as f32, (index / SIDE) as f32) / 150.0 - 0.66).extend(0.0);
        let triangles: Vec<[u32; 3]> = (0..SIDE * SIDE).map(|index| [index; 3]).collect();
        let (indices, chunks) = ordered(&triangles, position);
        let view = ViewSettings {
            camera: Direction::new(60.0, 130.0),
            distance: 0.3,
            target: vec3(0.2, 0.1, 0.0),
            ..ViewSettings::default()
        };
        let camera = view.projection(vec2(100.0, 100.0));
        let towards = -view.camera.vector().truncate();

        let mut runs = [chunks.seen(heading(towards), &camera)];
        assert!(runs[0].len() > 2 && runs[0].iter().map(Range::len).sum::<usize>() < 3 * triangles.len() / 4);
        keep_within(&mut runs, 2);
        let drawn: Vec<u32> = runs[0].iter().flat_map(|run| indices[run.clone()].iter().copied()).collect();
        let mut seen = (0..SIDE * SIDE).filter(|&index| camera.sees([position(index); 2]));
        assert!(runs[0].len() <= 2 && seen.all(|index| drawn.contains(&index)));
        assert!(
            position(drawn[0]).truncate().dot(towards)
                < position(drawn[drawn.len() - 1]).truncate().dot(towards)
        );
    }
}
