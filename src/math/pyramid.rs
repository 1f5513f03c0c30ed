//! Mip pyramids of images of any size, by exact area averaging, so every level keeps the mean.

use std::ops::{AddAssign, Mul};

/// The size of each level, from the image itself down to 1×1. Odd sides round up.
pub fn level_sizes(size: [usize; 2]) -> Vec<[usize; 2]> {
    std::iter::successors(Some(size), |size| (*size != [1, 1]).then(|| size.map(|n| n.div_ceil(2)))).collect()
}

/// Averages images of one size down to a smaller one. The weights are worked out once, since a
/// BTF has thousands of images to shrink.
pub struct Shrink {
    from_width: usize,
    columns: Vec<Vec<(usize, f32)>>,
    rows: Vec<Vec<(usize, f32)>>,
}

impl Shrink {
    pub fn new(from: [usize; 2], to: [usize; 2]) -> Self {
        Self { from_width: from[0], columns: overlaps(from[0], to[0]), rows: overlaps(from[1], to[1]) }
    }

    /// One step for each level of [`level_sizes`] after the first.
    pub fn chain(size: [usize; 2]) -> Vec<Self> {
        level_sizes(size).windows(2).map(|pair| Self::new(pair[0], pair[1])).collect()
    }

    pub fn apply<T: Copy + Default + AddAssign + Mul<f32, Output = T>>(&self, image: &[T]) -> Vec<T> {
        let mut out = Vec::with_capacity(self.columns.len() * self.rows.len());
        let mut line = vec![T::default(); self.from_width];
        for rows in &self.rows {
            line.fill(T::default());
            for &(row, weight) in rows {
                for (sum, &value) in line.iter_mut().zip(&image[row * self.from_width..]) {
                    *sum += value * weight;
                }
            }
            out.extend(self.columns.iter().map(|columns| {
                let mut sum = T::default();
                for &(column, weight) in columns {
                    sum += line[column] * weight;
                }
                sum
            }));
        }
        out
    }
}

/// For each output cell, the input cells it covers and their shares of it.
fn overlaps(from: usize, to: usize) -> Vec<Vec<(usize, f32)>> {
    let cell = |out: usize| {
        let start = out * from;
        let end = (out + 1) * from;
        let share = |i: usize| (end.min((i + 1) * to) - start.max(i * to)) as f32 / from as f32;
        (start / to..end.div_ceil(to)).map(|i| (i, share(i))).collect()
    };
    (0..to).map(cell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_of_an_odd_image_keeps_the_mean() {
        assert_eq!(level_sizes([5, 2]), [[5, 2], [3, 1], [2, 1], [1, 1]]);
        let mut image: Vec<f32> = (0..21 * 13).map(|i| (i * 7 % 11) as f32).collect();
        let mean = |image: &[f32]| image.iter().sum::<f32>() / image.len() as f32;
        let expected = mean(&image);
        for step in Shrink::chain([21, 13]) {
            image = step.apply(&image);
            assert!((mean(&image) - expected).abs() < 1e-4);
        }
        assert_eq!(image.len(), 1);
    }
}
