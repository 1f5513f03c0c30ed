//! The mean colour of each image. Models predict what is left after subtracting it.

use glam::Vec3;

use crate::btf::{Blend, Domain, Stream};
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::material::shader::ShaderInputs;
use crate::store::Container;
use crate::store::coded::{Reader, Writer};
use crate::store::packed::{Packer, Unpacker};
use crate::{Light, Progress, Result, View};

/// A colour for each direction pair.
///
/// Eight bits are plenty: a model is fitted to the rounded table, so it sees the rounding too.
#[derive(Clone)]
pub struct MeanBrdf(Vec<[u8; 3]>);

impl MeanBrdf {
    pub fn of(images: &Stream, progress: &Progress) -> Result<Self> {
        let means =
            images.map_images(("averaging images", progress), |_, image| Ok(mean_bytes(&image.bytes())));
        means.map(Self)
    }

    pub fn from_colours(colours: impl Iterator<Item = Encoded>) -> Self {
        Self(colours.map(Encoded::to_bytes).collect())
    }

    pub fn at(&self, pair: usize) -> Vec3 {
        rgb_from_bytes(self.0[pair])
    }

    pub fn colours(&self) -> Vec<Vec3> {
        self.0.iter().copied().map(rgb_from_bytes).collect()
    }

    pub fn eval(&self, domain: &Domain, view: View, light: Light) -> Vec3 {
        self.blended(domain, domain.views.blend(view.0), domain.lights.blend(light.0))
    }

    pub fn blended(&self, domain: &Domain, views: Blend, lights: Blend) -> Vec3 {
        let row = |view: usize| {
            lights.iter().map(|(light, weight)| self.at(domain.pair(view, light)) * weight).sum::<Vec3>()
        };
        views.iter().map(|(view, weight)| row(view) * weight).sum()
    }

    pub fn read(file: &Container, domain: &Domain) -> Result<Self> {
        Ok(Self(file.get::<u8>("mean_brdf", &shape(domain))?.as_chunks().0.to_vec()))
    }

    pub fn write(&self, file: &mut Container, domain: &Domain) {
        file.put("mean_brdf", &shape(domain), self.0.as_flattened());
    }

    /// Adds what `shaders/mean_brdf.wgsl` reads.
    pub fn upload(&self, inputs: &mut ShaderInputs) {
        inputs.section("MEAN_BRDF", &(0..self.0.len()).map(|pair| self.word(pair)).collect::<Vec<_>>());
    }

    /// A pair's colour as shaders read it.
    pub fn word(&self, pair: usize) -> [u8; 4] {
        let [red, green, blue] = self.0[pair];
        [red, green, blue, 0]
    }

    /// Codes green, and red and blue as differences from it.
    pub fn encode(&self, writer: &mut Writer, domain: &Domain) {
        writer.push(self.0.iter().map(|rgb| rgb[1].into()), domain.lights.len());
        for channel in [0, 2] {
            writer.push(
                self.0.iter().map(|rgb| i32::from(rgb[channel]) - i32::from(rgb[1])),
                domain.lights.len(),
            );
        }
    }

    pub fn decode(reader: &mut Reader, domain: &Domain) -> Result<Self> {
        let mut plane = || reader.take(domain.pairs(), domain.lights.len());
        let green = plane()?;
        let red_less_green = plane()?;
        let blue_less_green = plane()?;
        let colour = |pair: usize| {
            let differences = [red_less_green[pair], 0, blue_less_green[pair]];
            differences.map(|difference| (green[pair] + difference).clamp(0, 255) as u8)
        };
        Ok(Self((0..domain.pairs()).map(colour).collect()))
    }

    /// Packs green, and red and blue as differences from it.
    pub fn pack(&self, packer: &mut Packer, domain: &Domain) {
        let green: Vec<u8> = self.0.iter().map(|rgb| rgb[1]).collect();
        packer.push(&green, domain.lights.len());
        for channel in [0, 2] {
            let less_green: Vec<u8> = self.0.iter().map(|rgb| rgb[channel].wrapping_sub(rgb[1])).collect();
            packer.push(&less_green, domain.lights.len());
        }
    }

    pub fn unpack(unpacker: &mut Unpacker, domain: &Domain) -> Result<Self> {
        let mut row = || unpacker.take::<u8>(domain.pairs(), domain.lights.len());
        let green = row()?;
        let red_less_green = row()?;
        let blue_less_green = row()?;
        let colour = |pair: usize| {
            let differences = [red_less_green[pair], 0, blue_less_green[pair]];
            differences.map(|difference| difference.wrapping_add(green[pair]))
        };
        Ok(Self((0..green.len()).map(colour).collect()))
    }
}

fn mean_bytes(image: &[[u8; 3]]) -> [u8; 3] {
    // Sixteen texels at a time vectorise, and 2¹⁶ such runs cannot overflow 32 bits.
    const RUN: usize = 3 * 16;
    let (runs, rest) = image.as_flattened().as_chunks::<RUN>();
    let mut sums = [0_u64; 3];
    for runs in runs.chunks(1 << 16) {
        let mut lanes = [0_u32; RUN];
        for run in runs {
            lanes.iter_mut().zip(run).for_each(|(lane, &byte)| *lane += u32::from(byte));
        }
        for (at, &lane) in lanes.iter().enumerate() {
            sums[at % 3] += u64::from(lane);
        }
    }
    for (at, &byte) in rest.iter().enumerate() {
        sums[at % 3] += u64::from(byte);
    }
    sums.map(|sum| (sum as f64 / image.len() as f64).round() as u8)
}

fn shape(domain: &Domain) -> [usize; 3] {
    [domain.views.len(), domain.lights.len(), 3]
}
