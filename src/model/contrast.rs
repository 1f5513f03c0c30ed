//! The contrast of each image: its deviation from its mean colour, over texels and channels.

use super::mean_brdf::MeanBrdf;
use crate::btf::{Domain, Stream};
use crate::math::matrix::energy;
use crate::store::packed::{Packer, Unpacker};
use crate::{Progress, Result};

/// A code is this times the square root of the contrast: steps of 5% at a typical one.
const CODE_SCALE: f32 = 128.0;

/// A code for each direction pair.
#[derive(Clone)]
pub struct Contrasts(Vec<u8>);

impl Contrasts {
    pub fn of(images: &Stream, mean: &MeanBrdf, progress: &Progress) -> Result<Self> {
        let deviations = images.map_images(("measuring contrast", progress), |pair, image| {
            let values = image.planes_less(&[mean.at(pair)]);
            Ok((energy(&values) / values.len() as f64).sqrt() as f32)
        });
        deviations.map(Self::from_values)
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
