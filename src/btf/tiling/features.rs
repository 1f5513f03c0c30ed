//! How unlike two texels are, judged on a few images that stand for all of them.

use super::recipe::Mix;
use crate::btf::Stream;
use crate::math::matrix::add_scaled;
use crate::math::random::{Deck, stream};
use crate::{Progress, Result};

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
            let scale = (2.0 * pairs.len() as f32 * (variance + 1e-4)).sqrt().recip();
            for (colour, values) in colours.iter().zip(values.chunks_mut(dimensions)) {
                ((colour - mean) * scale).write_to_slice(&mut values[3 * i..]);
            }
            stage.step()?;
        }
        Ok(Self { size: domain.layout.size(), dimensions, values })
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
