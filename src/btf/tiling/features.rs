//! How unlike two texels are, judged on a few images that stand for all of them.

use super::recipe::Mix;
use crate::btf::Btf;
use crate::math::matrix::add_scaled;
use crate::math::random::{Deck, stream};

const IMAGES: usize = 32;

pub struct Features {
    pub size: [usize; 2],
    dimensions: usize,
    /// `[texel][image][channel]`.
    values: Vec<f32>,
}

impl Features {
    /// Each image is scaled by its contrast, so that dim grazing ones count as much as bright ones.
    /// Two unrelated texels are then at a distance of about one.
    pub fn new(btf: &Btf, seed: u64) -> Self {
        let pairs = Deck::new(btf.domain.pairs(), stream(seed, 0)).deal(IMAGES.min(btf.domain.pairs()));
        let (texels, dimensions) = (btf.domain.layout.texels(), 3 * pairs.len());
        let mut values = vec![0.0; texels * dimensions];
        for (i, &pair) in pairs.iter().enumerate() {
            let mean =
                (0..texels).map(|texel| btf.colour(pair, texel).as_dvec3()).sum::<glam::DVec3>().as_vec3()
                    / texels as f32;
            let variance =
                (0..texels).map(|texel| btf.colour(pair, texel).distance_squared(mean)).sum::<f32>()
                    / texels as f32;
            let scale = (2.0 * pairs.len() as f32 * (variance + 1e-4)).sqrt().recip();
            for (texel, values) in values.chunks_mut(dimensions).enumerate() {
                ((btf.colour(pair, texel) - mean) * scale).write_to_slice(&mut values[3 * i..]);
            }
        }
        Self { size: btf.size(), dimensions, values }
    }

    /// Wraps at the edges.
    pub fn at(&self, x: usize, y: usize) -> &[f32] {
        &self.values[(y % self.size[1] * self.size[0] + x % self.size[0]) * self.dimensions..]
            [..self.dimensions]
    }

    pub fn of(&self, mix: &Mix) -> Vec<f32> {
        let mut sum = vec![0.0; self.dimensions];
        mix.iter().for_each(|&(texel, weight)| {
            add_scaled(&mut sum, weight, &self.values[texel * self.dimensions..])
        });
        sum
    }

    pub fn between(&self, a: &Mix, b: &Mix) -> f32 {
        crate::math::matrix::squared_distance(&self.of(a), &self.of(b))
    }
}
