//! The mean colour of each image. Models predict what is left after subtracting it.

use glam::Vec3;
use rayon::prelude::*;

use crate::Result;
use crate::btf::{Btf, Domain, Light, View};
use crate::material::shader::ShaderInputs;
use crate::math::colour::{Encoded, rgb_from_bytes};
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};

/// Eight bits are plenty: a model is fitted to the rounded table, so it sees the rounding too.
#[derive(Clone)]
pub struct MeanBrdf(Vec<[u8; 3]>);

impl MeanBrdf {
    pub fn of(btf: &Btf) -> Self {
        let mean = |pair: usize| {
            let image = btf.pair_image(pair);
            let sums =
                image.iter().fold([0_u64; 3], |sum, rgb| [0, 1, 2].map(|c| sum[c] + u64::from(rgb[c])));
            sums.map(|sum| (sum as f64 / image.len() as f64).round() as u8)
        };
        Self((0..btf.domain.pairs()).into_par_iter().map(mean).collect())
    }

    pub fn from_colours(colours: impl Iterator<Item = Encoded>) -> Self {
        Self(colours.map(Encoded::to_bytes).collect())
    }

    pub fn at(&self, pair: usize) -> Vec3 {
        rgb_from_bytes(self.0[pair])
    }

    pub fn eval(&self, domain: &Domain, view: View, light: Light) -> Vec3 {
        let lights = domain.lights.blend(light.0);
        let row = |view: usize| {
            lights.iter().map(|(light, weight)| self.at(domain.pair(view, light)) * weight).sum::<Vec3>()
        };
        domain.views.blend(view.0).iter().map(|(view, weight)| row(view) * weight).sum()
    }

    pub fn read(file: &Container, domain: &Domain) -> Result<Self> {
        Ok(Self(file.get::<u8>("mean_brdf", &shape(domain))?.as_chunks().0.to_vec()))
    }

    pub fn write(&self, file: &mut Container, domain: &Domain) {
        file.put("mean_brdf", &shape(domain), self.0.as_flattened());
    }

    /// Adds what `shaders/mean_brdf.wgsl` reads.
    pub fn upload(&self, inputs: &mut ShaderInputs) {
        inputs.section("MEAN_BRDF", &self.0.iter().map(|&[r, g, b]| [r, g, b, 0]).collect::<Vec<_>>());
    }

    /// Packs green, and red and blue as differences from it.
    pub fn pack(&self, packer: &mut Packer, domain: &Domain) {
        for channel in [1, 0, 2] {
            let row: Vec<u8> = self
                .0
                .iter()
                .map(|rgb| rgb[channel].wrapping_sub(if channel == 1 { 0 } else { rgb[1] }))
                .collect();
            packer.push(&row, domain.lights.len());
        }
    }

    pub fn unpack(unpacker: &mut Unpacker, domain: &Domain) -> Result<Self> {
        let mut row = || unpacker.take::<u8>(domain.pairs(), domain.lights.len());
        let (green, red, blue) = (row()?, row()?, row()?);
        Ok(Self(
            (0..green.len())
                .map(|i| [red[i].wrapping_add(green[i]), green[i], blue[i].wrapping_add(green[i])])
                .collect(),
        ))
    }
}

fn shape(domain: &Domain) -> [usize; 3] {
    [domain.views.len(), domain.lights.len(), 3]
}
