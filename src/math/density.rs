//! A probability density over the unit square, as a quadtree that `shaders/density.wgsl` draws from.
//!
//! A draw descends the tree, stretching its two random numbers at each level. Unlike an alias table, that keeps points
//! that were well spread apart.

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
}
