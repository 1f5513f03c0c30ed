//! How unlike two texels are, judged on a few images that stand for all of them.

use super::texel_map::{Mix, TexelMap};
use crate::btf::Stream;
use crate::math::matrix::{add_scaled, squared_distance};
use crate::math::random::{Deck, stream};
use crate::{Progress, Result};

/// The number of random images on which texels are compared.
const IMAGES: usize = 32;
/// This is added to an image's variance, so that a flat one is not scaled without limit.
const VARIANCE_FLOOR: f32 = 1e-4;

/// A feature vector for each texel: its colours in those images.
pub struct Features {
    pub size: [usize; 2],
    dimensions: usize,
    /// The vectors, as `[texel][image][channel]`.
    values: Vec<f32>,
}

impl Features {
    /// Each image is scaled by its contrast, so that dim grazing ones count as much as bright ones.
    /// Two unrelated texels are then at a distance of about one.
    pub fn new(images: &Stream, seed: u64, progress: &Progress) -> Result<Self> {
        let domain = &images.domain;
        let pairs = Deck::new(domain.pairs(), stream(seed, 0)).deal(IMAGES.min(domain.pairs()));
        let texels = domain.layout.texels();
        let dimensions = 3 * pairs.len();
        let mut values = vec![0.0; texels * dimensions];
        let stage = progress.stage("comparing texels", pairs.len());
        for (i, &pair) in pairs.iter().enumerate() {
            let colours = images.image(pair)?.colours();
            let mean =
                colours.iter().map(|colour| colour.as_dvec3()).sum::<glam::DVec3>().as_vec3() / texels as f32;
            let variance =
                colours.iter().map(|colour| colour.distance_squared(mean)).sum::<f32>() / texels as f32;
            let scale = (2.0 * pairs.len() as f32 * (variance + VARIANCE_FLOOR)).sqrt().recip();
            for (colour, values) in colours.iter().zip(values.chunks_mut(dimensions)) {
                ((colour - mean) * scale).write_to_slice(&mut values[3 * i..]);
            }
            stage.step()?;
        }
        Ok(Self { size: domain.layout.size(), dimensions, values })
    }

    /// Those of a tile, as if it were the source.
    pub fn of_tile(&self, tile: &TexelMap) -> Self {
        let values = tile.texels.iter().flat_map(|mix| self.of(mix)).collect();
        Self { size: tile.size(), dimensions: self.dimensions, values }
    }

    /// A texel's feature vector. Coordinates wrap at the edges.
    pub fn at(&self, x: usize, y: usize) -> &[f32] {
        &self.values[(y % self.size[1] * self.size[0] + x % self.size[0]) * self.dimensions..]
            [..self.dimensions]
    }

    /// The feature vector of a mix of texels.
    pub fn of(&self, mix: &Mix) -> Vec<f32> {
        let mut sum = vec![0.0; self.dimensions];
        for &(texel, weight) in mix {
            add_scaled(&mut sum, weight, &self.values[texel * self.dimensions..]);
        }
        sum
    }

    pub fn squared_distance(&self, a: &Mix, b: &Mix) -> f32 {
        squared_distance(&self.of(a), &self.of(b))
    }
}
