//! Small depth maps of a mesh from many directions, for the soft shadows of an environment.
//!
//! Drawing the triangles for each of over a hundred maps would take seconds on a software adapter, and grow with the mesh.
//! So the surface is reduced once to the centres of the voxels that it passes through, and those are splatted, as in
//! imperfect shadow maps (Ritschel et al. 2008).

use glam::{UVec3, Vec3};

use super::Mesh;

/// A map spans this far from the mesh's centre, along all three of its axes.
pub const REACH: f32 = 1.05;
/// A voxel's side in texels. At under 1/√2, a sheet of them leaves no texel empty.
const VOXEL_TEXELS: f32 = 0.7;
/// Triangles are sampled this many times along each side of a voxel.
const SAMPLES_PER_VOXEL: f32 = 1.5;
/// A mesh with a huge area is sampled more thinly, so that it takes no more samples than about this.
const MOST_SAMPLES: f32 = 3e7;
/// Foliage can fill the whole volume. Past this many voxels, some are left out.
const MOST_VOXELS: usize = 1 << 20;
/// Voxels are projected in runs of this many, in a loop of its own that vectorises.
const RUN: usize = 256;

/// The centres of the voxels that a mesh passes through, for maps of one size.
pub struct Voxels {
    side: usize,
    /// Their x, y and z.
    coordinates: [Vec<f32>; 3],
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

        let mut is_filled = vec![false; grid.pow(3) as usize];
        let strides = UVec3::new(1, grid, grid * grid);
        for triangle in triangles() {
            sample_triangle(triangle, spacing, |point| {
                let voxel = ((point + REACH) / voxel_size).as_uvec3().min(UVec3::splat(grid - 1));
                is_filled[voxel.dot(strides) as usize] = true;
            });
        }

        let filled: Vec<u32> = (0..grid.pow(3)).filter(|&index| is_filled[index as usize]).collect();
        let kept = || filled.iter().step_by(filled.len().div_ceil(MOST_VOXELS).max(1));
        let centres = |stride: u32| {
            kept().map(|index| ((index / stride % grid) as f32 + 0.5) * voxel_size - REACH).collect()
        };
        Self { side, coordinates: strides.to_array().map(centres) }
    }

    /// The map for a far light, row by row. A texel holds the depths of itself and of its neighbours to the right, below,
    /// and below that, so that one read is enough to filter. 255 is nearest to the light, and 0 is empty.
    pub fn depth_map(&self, towards_light: Vec3) -> Vec<[u8; 4]> {
        let side = self.side;
        // `shadow_map_axes` in `shaders/lights.wgsl` is their twin. Adding zero turns −0 into 0.
        let (right, down) = (towards_light + 0.0).any_orthonormal_pair();
        let mut depths = vec![0_u8; (side + 1) * (side + 1)];
        for start in (0..self.coordinates[0].len()).step_by(RUN) {
            let columns = self.project(start, right, side as f32);
            let rows = self.project(start, down, side as f32);
            let nearness = self.project(start, towards_light, u8::MAX.into());
            for at in 0..RUN.min(self.coordinates[0].len() - start) {
                let depth = &mut depths[usize::from(rows[at]) * (side + 1) + usize::from(columns[at])];
                *depth = (*depth).max(nearness[at]);
            }
        }
        let mut map = Vec::with_capacity(side * side);
        for (row, next_row) in depths.chunks(side + 1).zip(depths.chunks(side + 1).skip(1)) {
            map.extend(
                row.windows(2)
                    .zip(next_row.windows(2))
                    .map(|(top, bottom)| [top[0], top[1], bottom[0], bottom[1]]),
            );
        }
        map
    }

    /// In which of `steps` steps along an axis each voxel of a run lies. There are at most 255.
    fn project(&self, start: usize, axis: Vec3, steps: f32) -> [u8; RUN] {
        /// Adding this rounds a float, and leaves the whole number in its low bits.
        const INTO_MANTISSA: f32 = (3 << 22) as f32;
        let scaled = axis * steps / (2.0 * REACH);
        let [xs, ys, zs] = self.coordinates.each_ref().map(|values| &values[start..]);
        let mut projected = [0; RUN];
        for (step, ((x, y), z)) in projected.iter_mut().zip(xs.iter().zip(ys).zip(zs)) {
            let centred = x * scaled.x + y * scaled.y + z * scaled.z + (steps - 1.0) / 2.0;
            *step = (centred + INTO_MANTISSA).to_bits() as u8;
        }
        projected
    }
}
