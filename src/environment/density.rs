//! The table that the path tracer samples an environment by.
//!
//! Half of all directions lie under any surface, and often the brighter half. So the first levels of the tree also say where
//! each quarter's light comes from, and `shaders/environment_density.wgsl` weighs them by how the surface faces that.

use std::f32::consts::PI;

use glam::Vec3;

use super::{Environment, direction};
use crate::math::density::Density;

/// The levels of the tree that are weighed by the surface. Below them, a cell spans 22° or less.
pub const FACING_LEVELS: u32 = 4;
/// The tree has at least and at most this many levels. The most make a cell smaller than the sun.
const LEAST_LEVELS: u32 = FACING_LEVELS + 1;
const MOST_LEVELS: u32 = 10;

/// The texels whose light bilinear filtering spreads into a cell along one axis, each with how much of it. They may lie past
/// either end.
fn texels_under(cell: usize, cells: usize, texels: usize) -> Vec<(isize, f32)> {
    // The integral of a texel's tent, up to some way from its centre.
    let tent_until = |offset: f32| {
        let within = offset.clamp(-1.0, 1.0);
        within - within * within.abs() / 2.0
    };
    let [start, end] = [cell, cell + 1].map(|edge| (edge * texels) as f32 / cells as f32 - 0.5);
    let share = |texel: isize| (texel, tent_until(end - texel as f32) - tent_until(start - texel as f32));
    (start.floor() as isize..=end.ceil() as isize).map(share).collect()
}

impl Environment {
    pub(crate) fn density_levels(&self) -> u32 {
        (2 * self.size[0]).next_power_of_two().ilog2().clamp(LEAST_LEVELS, MOST_LEVELS)
    }

    /// The light of each cell of the tree's last level, row by row.
    fn cell_weights(&self, side: usize) -> Vec<f32> {
        let [width, height] = self.size;
        let [columns, rows] = self
            .size
            .map(|texels| (0..side).map(|cell| texels_under(cell, side, texels)).collect::<Vec<_>>());
        let weight = |cell: usize| {
            let mut sum = 0.0;
            for &(y, row_share) in &rows[cell / side] {
                for &(x, column_share) in &columns[cell % side] {
                    let texel =
                        y.clamp(0, height as isize - 1) * width as isize + x.rem_euclid(width as isize);
                    sum += self.radiance[texel as usize].element_sum() * row_share * column_share;
                }
            }
            sum * (PI * ((cell / side) as f32 + 0.5) / side as f32).sin()
        };
        (0..side * side).map(weight).collect()
    }

    /// First three rows for each node of the [`FACING_LEVELS`]: the x, the y and the z of its quarters' mean directions.
    /// Then the [`Density`].
    pub(crate) fn density_rows(&self) -> Vec<[f32; 4]> {
        let levels = self.density_levels();
        let side = 1 << levels;
        let weights = self.cell_weights(side);

        // Each block's light in w, and the sum of its directions by their light.
        let blocks = 1 << FACING_LEVELS;
        let mut sums = vec![glam::DVec4::ZERO; blocks * blocks];
        for (cell, &weight) in weights.iter().enumerate() {
            let [x, y] = [cell % side, cell / side];
            let towards = direction(x, y, [side; 2]);
            sums[y * blocks / side * blocks + x * blocks / side] += (towards.extend(1.0) * weight).as_dvec4();
        }
        let mean_direction = |level: u32, column: usize, row: usize| {
            let span = blocks >> level;
            let under = (0..span * span)
                .map(|at| sums[(row * span + at / span) * blocks + column * span + at % span]);
            let sum: glam::DVec4 = under.sum();
            if sum.w > 0.0 { (sum.truncate() / sum.w).as_vec3() } else { Vec3::ZERO }
        };

        let mut rows = Vec::new();
        for level in 0..FACING_LEVELS {
            for node in 0..1 << (2 * level) {
                let [column, row] = [node % (1 << level), node >> level];
                let quarters =
                    [0, 1, 2, 3].map(|at| mean_direction(level + 1, 2 * column + at % 2, 2 * row + at / 2));
                rows.extend([0, 1, 2].map(|axis| quarters.map(|quarter| quarter[axis])));
            }
        }
        rows.extend(Density::new(levels, |column, row| weights[row * side + column]).0);
        rows
    }
}
