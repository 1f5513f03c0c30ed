//! Burt and Adelson's Gaussian-Laplacian pyramid, with the kernel `[.05, .25, .4, .25, .05]`.
//!
//! A texel is any number of floats, so one routine serves a colour image and a batch of fields.

use super::matrix::add_scaled;

const KERNEL: [f32; 5] = [0.05, 0.25, 0.4, 0.25, 0.05];

#[derive(Clone)]
pub struct Raster {
    pub size: [usize; 2],
    /// The number of floats in a texel.
    pub depth: usize,
    pub values: Vec<f32>,
}

/// What a filter reads past the edge of an image.
#[derive(Clone, Copy)]
pub enum Edge {
    /// The image is mirrored, which suits measured ones.
    Mirror,
    /// The image repeats, as a synthesis must.
    Wrap,
}

impl Edge {
    fn inside(self, index: isize, length: usize) -> usize {
        match self {
            Self::Wrap => index.rem_euclid(length as isize) as usize,
            Self::Mirror => {
                let folded = index.rem_euclid(2 * length as isize) as usize;
                folded.min(2 * length - 1 - folded)
            }
        }
    }
}

/// For each output along an axis, the inputs that it sums and their weights.
type Taps = Vec<Vec<(usize, f32)>>;

impl Raster {
    /// The next coarser level of the Gaussian pyramid.
    pub fn reduced(&self) -> Self {
        let taps = |length: usize| {
            let around = |centre: usize| {
                (-2..)
                    .zip(KERNEL)
                    .map(|(by, weight)| (Edge::Mirror.inside(centre as isize + by, length), weight))
                    .collect()
            };
            (0..length).step_by(2).map(around).collect()
        };
        let mut out = Self { size: self.size.map(|n| n.div_ceil(2)), depth: self.depth, values: Vec::new() };
        out.values.resize(out.size[0] * out.size[1] * out.depth, 0.0);
        self.add_filtered(self.size.map(taps), 1.0, &mut out);
        out
    }

    /// Adds `weight` times this, expanded, to the level above. On an odd side one expanded line is
    /// dropped, which a field this smooth does not show.
    pub fn add_expanded(&self, weight: f32, edge: Edge, finer: &mut Self) {
        let taps = [0, 1].map(|axis| {
            let around = |at: isize| {
                let even = (at - 2..).zip(KERNEL).filter(|(tap, _)| tap % 2 == 0);
                even.map(|(tap, weight)| (edge.inside(tap / 2, self.size[axis]), 2.0 * weight)).collect()
            };
            (0..finer.size[axis] as isize).map(around).collect()
        });
        self.add_filtered(taps, weight, finer);
    }

    /// Band-pass levels from the finest on, and last what is left.
    pub fn bands(self, levels: usize) -> Vec<Self> {
        let mut bands = vec![self];
        for level in 1..levels {
            let coarser = bands[level - 1].reduced();
            coarser.add_expanded(-1.0, Edge::Mirror, &mut bands[level - 1]);
            bands.push(coarser);
        }
        bands
    }

    /// The image with all detail finer than about `2^levels` texels gone.
    pub fn blurred(&self, levels: usize) -> Self {
        if levels == 0 {
            return self.clone();
        }
        let mut out = Self { values: vec![0.0; self.values.len()], ..*self };
        self.reduced().blurred(levels - 1).add_expanded(1.0, Edge::Mirror, &mut out);
        out
    }

    /// Adds `weight` times this image, under a separable filter, to `out`.
    fn add_filtered(&self, [columns, rows]: [Taps; 2], weight: f32, out: &mut Self) {
        let mut line = vec![0.0; self.size[0] * self.depth];
        for (out, rows) in out.values.chunks_mut(columns.len() * self.depth).zip(&rows) {
            line.fill(0.0);
            for &(row, share) in rows {
                add_scaled(&mut line, share * weight, &self.values[row * self.size[0] * self.depth..]);
            }
            for (out, columns) in out.chunks_mut(self.depth).zip(&columns) {
                for &(column, share) in columns {
                    add_scaled(out, share, &line[column * self.depth..]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bands_of_an_odd_image_collapse_back_and_a_constant_is_all_in_the_last() {
        let image = Raster {
            size: [13, 10],
            depth: 2,
            values: (0..260).map(|i| if i % 2 == 0 { (i * i % 17) as f32 } else { 3.0 }).collect(),
        };
        let mut bands = image.clone().bands(3);
        assert!(bands[..2].iter().all(|band| band.values.iter().skip(1).step_by(2).all(|v| v.abs() < 1e-5)));
        while let (Some(coarser), Some(finer)) =
            (bands.pop_if(|last| last.size != image.size), bands.last_mut())
        {
            coarser.add_expanded(1.0, Edge::Mirror, finer);
        }
        assert!(bands[0].values.iter().zip(&image.values).all(|(a, b)| (a - b).abs() < 1e-4));
    }
}
