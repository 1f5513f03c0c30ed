//! A BTF as the mixture sees it: points in six dimensions, with colours less the mean BRDF.

use rayon::prelude::*;

use super::em::{DIMENSIONS, Gaussian, Sample};
use super::mixture::{AXES, Point, onion_angles, point};
use crate::btf::Stream;
use crate::btf::runs::runs_of;
use crate::math::random::{Deck, stream};
use crate::model::mean_brdf::MeanBrdf;
use crate::{Progress, Result};

/// EM's sample grows with the mixture: enough for each component's 19 parameters.
const SAMPLES_PER_COMPONENT: usize = 200;
const LEAST_SAMPLES: usize = 20_000;

/// The least deviation of a position, in texels.
const LEAST_POSITION_DEVIATION: f32 = 0.5;
/// The least deviation of an angle, as a share of the spacing of the measured directions.
const LEAST_ANGLE_DEVIATION: f32 = 0.55;
/// The least deviation of a colour, as a share of [`Training::residual_rms`].
const LEAST_COLOUR_DEVIATION: f32 = 0.05;
/// The deviation of each angle in the first guess, in radians.
const FIRST_ANGLE_DEVIATION: f32 = 0.6;

pub struct Training<'a> {
    pub images: &'a Stream<'a>,
    pub mean: &'a MeanBrdf,
    /// The onion-slice angles of each measured view, and below of each light.
    views: Vec<[f32; 2]>,
    lights: Vec<[f32; 2]>,
    /// The angle between neighbouring views, in radians.
    pub view_spacing: f32,
    /// The angle between neighbouring lights, in radians.
    pub light_spacing: f32,
    /// A fixed random sample, for EM.
    pub samples: Vec<Sample>,
    /// The root mean square of the samples' colours, which are less the mean BRDF.
    pub residual_rms: f32,
}

impl<'a> Training<'a> {
    pub fn new(
        images: &'a Stream<'a>,
        mean: &'a MeanBrdf,
        components: usize,
        seed: u64,
        progress: &Progress,
    ) -> Result<Self> {
        let domain = &images.domain;
        let mut data = Self {
            images,
            mean,
            views: domain.views.vectors().map(onion_angles).collect(),
            lights: domain.lights.vectors().map(onion_angles).collect(),
            view_spacing: domain.views.spacing(),
            light_spacing: domain.lights.spacing(),
            samples: Vec::new(),
            residual_rms: 0.0,
        };
        data.samples =
            data.sample((components * SAMPLES_PER_COMPONENT).max(LEAST_SAMPLES), seed, progress)?;
        let energy: f64 =
            data.samples.iter().flat_map(|sample| &sample[AXES..]).map(|&v| f64::from(v * v)).sum();
        data.residual_rms = ((energy / (3 * data.samples.len()) as f64).sqrt() as f32).max(1e-3);
        Ok(data)
    }

    /// Draws `count` samples. They come in random order, though they are read pair by pair.
    fn sample(&self, count: usize, seed: u64, progress: &Progress) -> Result<Vec<Sample>> {
        let texels = Deck::new(self.texels(), stream(seed, 0)).deal(count);
        let pairs = Deck::new(self.pairs(), stream(seed, 1)).deal(count);
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&index| (pairs[index], texels[index]));
        let by_pair: Vec<&[usize]> = order.chunk_by(|&a, &b| pairs[a] == pairs[b]).collect();

        let stage = progress.stage("sampling", by_pair.len());
        let read = |indices: &&[usize]| {
            stage.step()?;
            let wanted: Vec<usize> = indices.iter().map(|&index| texels[index]).collect();
            Ok(self.images.gather(&[pairs[indices[0]]], &runs_of(&wanted))?.colours())
        };
        let colours: Vec<_> = by_pair.par_iter().map(read).collect::<Result<_>>()?;

        let mut samples = vec![Sample::default(); count];
        for (&index, colour) in order.iter().zip(colours.into_iter().flatten()) {
            let at = self.point(texels[index], pairs[index]);
            let residual = colour - self.mean.at(pairs[index]);
            samples[index] = std::array::from_fn(|d| if d < AXES { at[d] } else { residual[d - AXES] });
        }
        Ok(samples)
    }

    pub fn texels(&self) -> usize {
        self.images.domain.layout.texels()
    }

    pub fn pairs(&self) -> usize {
        self.images.domain.pairs()
    }

    /// Narrower than this, a component could hide between measurements and show only when rendered.
    pub fn least_deviation(&self) -> Sample {
        let position = LEAST_POSITION_DEVIATION;
        let angle = |spacing: f32| LEAST_ANGLE_DEVIATION * spacing.max(0.01);
        let view = angle(self.view_spacing);
        let light = angle(self.light_spacing);
        let colour = LEAST_COLOUR_DEVIATION * self.residual_rms;
        [position, position, view, view, light, light, colour, colour, colour]
    }

    /// Gaussians on random samples, each about as wide as its share of the space.
    pub fn first_guess(&self, components: usize) -> Vec<Gaussian> {
        let least = self.least_deviation();
        let position = (self.texels() as f32 / components as f32).sqrt();
        let angle = FIRST_ANGLE_DEVIATION;
        let colour = self.residual_rms;
        let wanted: [f32; DIMENSIONS] =
            [position, position, angle, angle, angle, angle, colour, colour, colour];
        let deviation = std::array::from_fn(|d| wanted[d].max(least[d]));

        // Neighbours share a group of eight, so that most groups are far from any one sample and can be skipped.
        let mut means = self.samples[..components].to_vec();
        let band_height = 3.0 * position;
        means.sort_by_key(|&[x, y, ..]| ((y / band_height) as usize, x as usize));
        means.into_iter().map(|mean| Gaussian { weight: 1.0 / components as f32, mean, deviation }).collect()
    }

    pub fn point(&self, texel: usize, pair: usize) -> Point {
        let position = self.images.domain.layout.centre(texel);
        point(position, self.views[pair / self.lights.len()], self.lights[pair % self.lights.len()])
    }
}
