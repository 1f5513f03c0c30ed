//! A BTF as the mixture sees it: points in six dimensions, with colours less the mean BRDF.

use glam::{Vec2, Vec3};

use super::em::{DIMENSIONS, Gaussian, Sample};
use super::gradient::Block;
use super::mixture::{AXES, Point, onion, point};
use crate::btf::{Btf, DirectionSet, Layout};

use crate::math::random::{Deck, Rng, RngExt, stream};
use crate::model::mean_brdf::MeanBrdf;

/// EM's sample grows with the mixture: enough for each component's 19 parameters.
const SAMPLES_PER_COMPONENT: usize = 200;

/// Which inputs of a block leave the measured lattice, with targets interpolated as raw images are.
/// Trained on the lattice alone, the mixture grows specks between its points.
#[derive(Clone, Copy, PartialEq)]
pub enum Stray {
    No,
    Position,
    Angles,
}

/// Texels or pairs, with weights that sum to one.
type Weighted = Vec<(usize, f32)>;

pub struct Training<'a> {
    btf: &'a Btf,
    mean: &'a MeanBrdf,
    views: Vec<[f32; 2]>,
    lights: Vec<[f32; 2]>,
    /// Of the views and of the lights, in radians.
    spacing: [f32; 2],
    /// A fixed random sample, for EM.
    pub samples: Vec<Sample>,
    pub residual_rms: f32,
}

impl<'a> Training<'a> {
    pub fn new(btf: &'a Btf, mean: &'a MeanBrdf, components: usize, seed: u64) -> Self {
        let views = btf.domain.views.vectors().map(onion).collect();
        let lights = btf.domain.lights.vectors().map(onion).collect();
        let spacing = [btf.domain.views.spacing(), btf.domain.lights.spacing()];
        let mut data = Self { btf, mean, views, lights, spacing, samples: Vec::new(), residual_rms: 0.0 };
        let count = (components * SAMPLES_PER_COMPONENT).max(20_000);
        let texels = Deck::new(data.texels(), stream(seed, 0)).deal(count);
        let pairs = Deck::new(data.pairs(), stream(seed, 1)).deal(count);
        let sample = |(texel, pair): (usize, usize)| {
            let (at, colour) = (data.point(texel, pair), data.residual(texel, pair));
            std::array::from_fn(|d| if d < AXES { at[d] } else { colour[d - AXES] })
        };
        data.samples = texels.into_iter().zip(pairs).map(sample).collect();
        let energy: f64 =
            data.samples.iter().flat_map(|sample| &sample[AXES..]).map(|&v| f64::from(v * v)).sum();
        data.residual_rms = ((energy / (3 * count) as f64).sqrt() as f32).max(1e-3);
        data
    }

    pub fn texels(&self) -> usize {
        self.btf.domain.layout.texels()
    }

    pub fn pairs(&self) -> usize {
        self.btf.domain.pairs()
    }

    /// Narrower than this, a component could hide between measurements and show only when rendered.
    pub fn least_deviation(&self) -> Sample {
        let [view, light] = self.spacing.map(|spacing| 0.55 * spacing.max(0.01));
        let colour = 0.05 * self.residual_rms;
        [0.5, 0.5, view, view, light, light, colour, colour, colour]
    }

    /// Gaussians on random samples, each about as wide as its share of the space.
    pub fn first_guess(&self, components: usize) -> Vec<Gaussian> {
        let least = self.least_deviation();
        let position = (self.texels() as f32 / components as f32).sqrt();
        let (angle, colour) = (0.6, self.residual_rms);
        let wanted: [f32; DIMENSIONS] =
            [position, position, angle, angle, angle, angle, colour, colour, colour];
        let deviation = std::array::from_fn(|d| wanted[d].max(least[d]));
        // Neighbours share a group of eight, so that most groups are far from any one sample and can be skipped.
        let mut means = self.samples[..components].to_vec();
        means.sort_by_key(|mean| ((mean[1] / (3.0 * position)) as usize, mean[0] as usize));
        means.into_iter().map(|mean| Gaussian { weight: 1.0 / components as f32, mean, deviation }).collect()
    }

    /// Loads a block with every combination of these texels and pairs, each moved as `stray` says.
    pub fn fill(&self, block: &mut Block, texels: &[usize], pairs: &[usize], stray: Stray, rng: &mut Rng) {
        let (positions, texels): (Vec<Point>, Vec<Weighted>) =
            texels.iter().map(|&texel| self.near_texel(texel, stray == Stray::Position, rng)).unzip();
        let (angles, pairs): (Vec<Point>, Vec<Weighted>) =
            pairs.iter().map(|&pair| self.near_pair(pair, stray == Stray::Angles, rng)).unzip();
        (block.positions, block.angles) = (positions, angles);
        block.targets.clear();
        block.targets.resize(texels.len() * pairs.len(), Vec3::ZERO);
        let taps = texels
            .iter()
            .enumerate()
            .flat_map(|(t, own)| own.iter().map(move |&(texel, weight)| (texel, (t, weight))));
        let (texels, shares): (Vec<usize>, Vec<(usize, f32)>) = taps.unzip();
        for (q, own) in pairs.iter().enumerate() {
            for &(pair, pair_weight) in own {
                let mean = self.mean.at(pair);
                self.btf.gather(pair, &texels, |tap, colour| {
                    block.targets[shares[tap].0 * pairs.len() + q] +=
                        (colour - mean) * (shares[tap].1 * pair_weight)
                });
            }
        }
    }

    fn near_texel(&self, texel: usize, stray: bool, rng: &mut Rng) -> (Point, Weighted) {
        if !stray {
            return (self.point(texel, 0), vec![(texel, 1.0)]);
        }
        let layout = self.btf.domain.layout;
        let position = layout.centre(texel) + Vec2::new(rng.random(), rng.random()) - 0.5;
        let stack = Layout { height: layout.rows(), tiles: 1, ..layout };
        (point(position, [0.0; 2], [0.0; 2]), stack.bilinear(position).to_vec())
    }

    fn near_pair(&self, pair: usize, stray: bool, rng: &mut Rng) -> (Point, Weighted) {
        if !stray {
            return (self.point(0, pair), vec![(pair, 1.0)]);
        }
        let domain = &self.btf.domain;
        let mut near = |set: &DirectionSet, index: usize, spacing: f32| {
            let nudge = (Vec3::new(rng.random(), rng.random(), rng.random()) - 0.5) * spacing;
            let vector = (set.directions()[index].vector() + nudge).normalize();
            (onion(set.clamp(vector)), set.blend(vector))
        };
        let view = near(&domain.views, pair / domain.lights.len(), self.spacing[0]);
        let light = near(&domain.lights, pair % domain.lights.len(), self.spacing[1]);
        let row = |(v, view_weight): (usize, f32)| {
            light.1.iter().map(move |(l, weight)| (domain.pair(v, l), view_weight * weight))
        };
        (point(Vec2::ZERO, view.0, light.0), view.1.iter().flat_map(row).collect())
    }

    fn point(&self, texel: usize, pair: usize) -> Point {
        let position: Vec2 = self.btf.domain.layout.centre(texel);
        point(position, self.views[pair / self.lights.len()], self.lights[pair % self.lights.len()])
    }

    fn residual(&self, texel: usize, pair: usize) -> Vec3 {
        self.btf.colour(pair, texel) - self.mean.at(pair)
    }
}
