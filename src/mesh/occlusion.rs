//! Small depth maps of a mesh from many directions, for the soft shadows of an environment.
//!
//! Drawing the triangles for each of over a hundred maps would take seconds on a software adapter, and grow with the mesh.
//! So the surface is reduced once to one point in each voxel that it passes through, and those are splatted, as in
//! imperfect shadow maps (Ritschel et al. 2008).

use std::collections::HashMap;

use glam::{FloatExt, UVec3, Vec2, Vec3};

use super::Mesh;
use crate::imaging::colour::unit_from_byte;

/// A map spans this far from the mesh's centre, along all three of its axes.
pub const REACH: f32 = 1.05;
/// A voxel's side in texels. At this size, a sheet of them leaves hardly a texel empty.
const VOXEL_TEXELS: f32 = 0.6;
/// Triangles are sampled this many times along each side of a voxel.
const SAMPLES_PER_VOXEL: f32 = 1.5;
/// A mesh with a huge area is sampled more thinly, so that it takes no more samples than about this.
const MOST_SAMPLES: f32 = 1e7;
/// Foliage can fill the whole volume. Past this many voxels, some are left out.
const MOST_VOXELS: usize = 1 << 20;
/// Voxels are projected in runs of this many, in a loop of its own that vectorises.
const RUN: usize = 256;

/// A point of a mesh for each voxel that it passes through, for maps of one size.
pub struct Voxels {
    side: usize,
    /// Their x, y and z.
    coordinates: [Vec<f32>; 3],
}

/// A mesh as one far light sees it.
pub struct DepthMap {
    pub towards_light: Vec3,
    /// Its right and its down.
    axes: (Vec3, Vec3),
    /// How far the mesh is moved across it, in texels.
    shift: Vec2,
    side: usize,
    /// Row by row. A texel holds the depths of itself and of its neighbours to the right, below, and below that, so that one
    /// read is enough to filter. 255 is nearest to the light, and 0 is empty.
    pub texels: Vec<[u8; 4]>,
}

impl DepthMap {
    /// The share of the light that the mesh takes from a point behind all of it, and how far off the occluder is.
    pub fn cover(&self, point: Vec3) -> Option<(f32, f32)> {
        let (right, down) = self.axes;
        let across = Vec2::new(point.dot(right), point.dot(down)) / (2.0 * REACH) + 0.5;
        let place = across * self.side as f32 - 0.5 + self.shift;
        if place.min_element() < 0.0 || place.max_element() >= self.side as f32 {
            return None;
        }
        let depths = self.texels[place.y as usize * self.side + place.x as usize];
        let nearest = depths.into_iter().max().filter(|&nearest| nearest > 0)?;
        let [top_left, top_right, bottom_left, bottom_right] = depths.map(|depth| f32::from(depth > 0));
        let Vec2 { x, y } = place.fract();
        let cover = top_left.lerp(top_right, x).lerp(bottom_left.lerp(bottom_right, x), y);
        let along = (2.0 * unit_from_byte(nearest) - 1.0) * REACH;
        Some((cover, (along - point.dot(self.towards_light)).max(0.0)))
    }
}

/// A triangle's corners, with the longest edge between the first two.
fn longest_edge_first([a, b, c]: [Vec3; 3]) -> [Vec3; 3] {
    let turns = [[a, b, c], [b, c, a], [c, a, b]];
    let length = |corners: &[Vec3; 3]| corners[0].distance_squared(corners[1]);
    turns.into_iter().max_by(|first, second| length(first).total_cmp(&length(second))).unwrap_or([a, b, c])
}

/// The length of a triangle's first edge, and its height above that.
fn base_and_height([a, b, c]: [Vec3; 3]) -> (f32, f32) {
    let base = a.distance(b);
    (base, (b - a).cross(c - a).length() / base.max(f32::MIN_POSITIVE))
}

/// Gives `take` points that cover a triangle, in rows along its first edge.
fn sample_triangle(corners @ [a, b, c]: [Vec3; 3], spacing: f32, mut take: impl FnMut(Vec3)) {
    let (base, height) = base_and_height(corners);
    let rows = (height / spacing).ceil().max(1.0);
    for row in 0..rows as usize {
        let up = (row as f32 + 0.5) / rows;
        // A sliver has one row, which must run its whole length.
        let inset = if rows > 1.0 { up } else { 0.0 };
        let count = (base * (1.0 - inset) / spacing).ceil().max(1.0);
        for index in 0..count as usize {
            take(a.lerp(b, (index as f32 + 0.5) / count).lerp(c, inset));
        }
    }
}

impl Voxels {
    /// For maps that are `side` texels a side.
    pub fn of(mesh: &Mesh, side: usize) -> Self {
        let corners =
            |indices: &[u32; 3]| indices.map(|index| Vec3::from(mesh.vertices[index as usize].position));
        let triangles = || mesh.indices.as_chunks().0.iter().map(corners).map(longest_edge_first);
        let grid = (side as f32 / VOXEL_TEXELS) as u32;
        let voxel_size = 2.0 * REACH / grid as f32;

        let wanted_spacing = voxel_size / SAMPLES_PER_VOXEL;
        let (edges, area) = triangles()
            .map(base_and_height)
            .fold((0.0, 0.0), |(edges, area), (base, height)| (edges + base, area + base * height / 2.0));
        let spacing = wanted_spacing.max(edges / MOST_SAMPLES).max((area / MOST_SAMPLES).sqrt());

        // Of the samples in a voxel, the one nearest to its centre stands for it.
        let mut nearest: HashMap<u32, (f32, Vec3)> = HashMap::new();
        for triangle in triangles() {
            sample_triangle(triangle, spacing, |point| {
                let place = (point + REACH) / voxel_size;
                let voxel = place.as_uvec3().min(UVec3::splat(grid - 1));
                let squared_distance = place.distance_squared(voxel.as_vec3() + 0.5);
                let known = nearest
                    .entry(voxel.dot(UVec3::new(1, grid, grid * grid)))
                    .or_insert((squared_distance, point));
                if squared_distance < known.0 {
                    *known = (squared_distance, point);
                }
            });
        }

        // In order, neighbours are splatted together, and the same ones are always left out.
        let mut filled: Vec<(u32, Vec3)> =
            nearest.into_iter().map(|(index, (_, point))| (index, point)).collect();
        filled.sort_unstable_by_key(|&(index, _)| index);
        let kept = || filled.iter().step_by(filled.len().div_ceil(MOST_VOXELS).max(1));
        Self { side, coordinates: [0, 1, 2].map(|axis| kept().map(|(_, point)| point[axis]).collect()) }
    }

    /// The map for a far light. The mesh is moved across it by `shift`, which is under a texel.
    pub fn depth_map(&self, towards_light: Vec3, shift: Vec2) -> DepthMap {
        let side = self.side;
        // `shadow_map_axes` in `shaders/lights.wgsl` is their twin. Adding zero turns −0 into 0.
        let (right, down) = (towards_light + 0.0).any_orthonormal_pair();
        // The splats lie on a grid whose texels meet at the centres of the map's, and that has one more for the neighbours.
        let stride = side + 2;
        let mut depths = vec![0_u8; stride * stride];
        for start in (0..self.coordinates[0].len()).step_by(RUN) {
            let columns = self.project(start, right, side as f32, side as f32 / 2.0 + shift.x);
            let rows = self.project(start, down, side as f32, side as f32 / 2.0 + shift.y);
            let nearness = self.project(start, towards_light, u8::MAX.into(), f32::from(u8::MAX) / 2.0);
            for at in 0..RUN.min(self.coordinates[0].len() - start) {
                let depth = &mut depths[usize::from(rows[at]) * stride + usize::from(columns[at])];
                *depth = (*depth).max(nearness[at]);
            }
        }

        // A splat fills every texel that it touches, which would widen each shadow by one. So each texel of the map takes
        // the farthest of the four around it. That also keeps a slanted surface from shadowing itself.
        let mut eroded = Vec::with_capacity((side + 1) * (side + 1));
        for (row, next_row) in depths.chunks(stride).zip(depths.chunks(stride).skip(1)) {
            eroded.extend(
                row.windows(2)
                    .zip(next_row.windows(2))
                    .map(|(top, bottom)| top[0].min(top[1]).min(bottom[0].min(bottom[1]))),
            );
        }
        let mut map = Vec::with_capacity(side * side);
        for (row, next_row) in eroded.chunks(side + 1).zip(eroded.chunks(side + 1).skip(1)) {
            map.extend(
                row.windows(2)
                    .zip(next_row.windows(2))
                    .map(|(top, bottom)| [top[0], top[1], bottom[0], bottom[1]]),
            );
        }
        DepthMap { towards_light, axes: (right, down), shift, side, texels: map }
    }

    /// The nearest step along an axis to each voxel of a run. A map spans `steps` of them, and the mesh's centre lies at `middle`.
    fn project(&self, start: usize, axis: Vec3, steps: f32, middle: f32) -> [u8; RUN] {
        /// Adding this rounds a float, and leaves the whole number in its low bits.
        const INTO_MANTISSA: f32 = (3 << 22) as f32;
        let scaled = axis * steps / (2.0 * REACH);
        let [xs, ys, zs] = self.coordinates.each_ref().map(|values| &values[start..]);
        let mut projected = [0; RUN];
        for (step, ((x, y), z)) in projected.iter_mut().zip(xs.iter().zip(ys).zip(zs)) {
            let centred = x * scaled.x + y * scaled.y + z * scaled.z + middle;
            *step = (centred + INTO_MANTISSA).to_bits() as u8;
        }
        projected
    }
}
