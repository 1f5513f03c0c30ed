//! A probability density over the unit square, as a quadtree that `shaders/density.wgsl` draws from.
//!
//! A draw descends the tree, stretching its two random numbers at each level. Unlike an alias table, that keeps points
//! that were well spread apart.

use glam::{Vec2, vec2};

/// The greatest float under one.
const ALMOST_ONE: f32 = 1.0 - f32::EPSILON / 2.0;

/// The nodes of each level in turn from the root, row by row. A node holds the probabilities of its four quarters: top
/// left, top right, bottom left and bottom right.
pub struct Density(pub Vec<[f32; 4]>);

impl Density {
    /// The nodes of a tree with this many levels.
    pub const fn node_count(levels: u32) -> usize {
        (4_usize.pow(levels) - 1) / 3
    }

    /// A density that is proportional to `weight(column, row)` over a square of 2^`levels` cells a side. If all the
    /// weights are zero, it is even.
    pub fn new(levels: u32, weight: impl Fn(usize, usize) -> f32) -> Self {
        let side = 1_usize << levels;
        let weights: Vec<f32> = (0..side * side).map(|cell| weight(cell % side, cell / side)).collect();
        let total: f64 = weights.iter().copied().map(f64::from).sum();
        let probability = |&weight: &f32| {
            if total > 0.0 { (f64::from(weight) / total) as f32 } else { (weights.len() as f32).recip() }
        };
        let mut finer: Vec<f32> = weights.iter().map(probability).collect();

        let mut nodes = vec![[0.0; 4]; Self::node_count(levels)];
        for level in (0..levels).rev() {
            let side = 1_usize << level;
            let of_level = &mut nodes[Self::node_count(level)..][..side * side];
            for (index, node) in of_level.iter_mut().enumerate() {
                let corner = 4 * side * (index / side) + 2 * (index % side);
                *node = [0, 1, 2 * side, 2 * side + 1].map(|offset| finer[corner + offset]);
            }
            finer = of_level.iter().map(|node| node.iter().sum()).collect();
        }
        Self(nodes)
    }

    fn levels(&self) -> u32 {
        (3 * self.0.len() + 1).ilog(4)
    }

    fn node(&self, level: u32, column: usize, row: usize) -> [f32; 4] {
        self.0[Self::node_count(level) + (row << level) + column]
    }

    /// The point that two random numbers from 0 to 1 draw, as `shaders/quadtree.wgsl` finds it.
    pub fn draw(&self, random: Vec2) -> Vec2 {
        let mut random = random.min(Vec2::splat(ALMOST_ONE));
        let mut column = 0;
        let mut row = 0;
        for level in 0..self.levels() {
            let node = self.node(level, column, row);
            let across = pick_one([node[0] + node[2], node[1] + node[3]], &mut random.x);
            let down = pick_one([node[across], node[2 + across]], &mut random.y);
            column = 2 * column + across;
            row = 2 * row + down;
        }
        (vec2(column as f32, row as f32) + random) / (1 << self.levels()) as f32
    }

    /// The probability of a point, for each unit of the square's area.
    pub fn pdf(&self, point: Vec2) -> f32 {
        let side = 1_usize << self.levels();
        let [column, row] = point.to_array().map(|place| ((place * side as f32) as usize).min(side - 1));
        self.node(self.levels() - 1, column / 2, row / 2)[2 * (row % 2) + column % 2] * (side * side) as f32
    }
}

/// Picks one of two by their weights, and stretches the random number so that it can be used again.
fn pick_one([first, second]: [f32; 2], random: &mut f32) -> usize {
    let share = first / (first + second);
    let is_second = *random >= share;
    let stretched = if is_second { (*random - share) / (1.0 - share) } else { *random / share };
    *random = stretched.min(ALMOST_ONE);
    is_second.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::sampling::lattice_point;

    #[test]
    fn each_cell_is_drawn_as_often_as_its_weight_and_its_pdf_say() {
        const DRAWS: usize = 200_000;
        let weight = |column: usize, row: usize| ((3 * column + row * row) % 5) as f32;
        let density = Density::new(3, weight);
        let mut counts = [0; 64];
        for index in 0..DRAWS {
            let cell =
                (density.draw(lattice_point(index, DRAWS)) * 8.0).as_uvec2().min(glam::UVec2::splat(7));
            counts[(8 * cell.y + cell.x) as usize] += 1;
        }
        let total: f32 = (0..64).map(|cell| weight(cell % 8, cell / 8)).sum();
        for (cell, count) in counts.into_iter().enumerate() {
            let expected = weight(cell % 8, cell / 8) / total;
            assert!((count as f32 / DRAWS as f32 - expected).abs() < 1e-4, "cell {cell}");
            let centre = (vec2((cell % 8) as f32, (cell / 8) as f32) + 0.5) / 8.0;
            assert!((density.pdf(centre) - 64.0 * expected).abs() < 1e-5, "cell {cell}");
        }
    }
}
