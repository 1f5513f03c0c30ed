//! The contrast of each image: its deviation from its mean colour, over texels and channels.

use rayon::prelude::*;

use super::mean_brdf::MeanBrdf;
use crate::Result;
use crate::btf::{Btf, Domain};
use crate::store::packed::{Packer, Unpacker};

/// A code is this times the square root of the contrast: steps of 5% at a typical one.
const CODE_SCALE: f32 = 128.0;

#[derive(Clone)]
pub struct Contrasts(Vec<u8>);

impl Contrasts {
    pub fn of(btf: &Btf, mean: &MeanBrdf) -> Self {
        let texels = btf.domain.layout.texels();
        let variance = |pair: usize| {
            (0..texels)
                .map(|texel| f64::from(btf.colour(pair, texel).distance_squared(mean.at(pair))))
                .sum::<f64>()
        };
        Self::from_values(
            (0..btf.domain.pairs())
                .into_par_iter()
                .map(|pair| (variance(pair) / (3 * texels) as f64).sqrt() as f32)
                .collect(),
        )
    }

    pub fn from_values(values: Vec<f32>) -> Self {
        Self(values.into_iter().map(|value| (value.sqrt() * CODE_SCALE).round() as u8).collect())
    }

    pub fn at(&self, pair: usize) -> f32 {
        (f32::from(self.0[pair]) / CODE_SCALE).powi(2)
    }

    pub fn pack(&self, packer: &mut Packer, domain: &Domain) {
        packer.push(&self.0, domain.lights.len());
    }

    pub fn unpack(unpacker: &mut Unpacker, domain: &Domain) -> Result<Self> {
        Ok(Self(unpacker.take(domain.pairs(), domain.lights.len())?))
    }
}
