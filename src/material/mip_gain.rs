//! The light that a model's mip levels lose, so that its shader can give it back.
//!
//! A model is linear in encoded values, so that is what its filter averages. Decoding is convex, and the mean of the
//! decoded texels is brighter than the decoded mean: by a fifth on a deep weave under a low light. The gain is taken as
//!
//! ```text
//! 1 + share(level) · excess(view, light)
//! ```
//!
//! The excess is a polynomial, which costs the shader no look-up. Both factors are measured on the model itself.

use faer::Mat;
use faer::linalg::solvers::Solve;
use glam::{Vec2, Vec3, vec2};

use super::Material;
use super::appearance::Query;
use super::shader::ShaderInputs;
use crate::math::matrix::dot;
use crate::math::pyramid::Shrink;
use crate::math::sampling::{cosine_direction, lattice_point};
use crate::{Encoded, Light, View};

/// The excess is fitted at this many pairs of directions, each measured at this many places.
const PAIRS: usize = 96;
const PLACES: usize = 128;
/// A step through the pairs that is prime to their number, which keeps the views apart from the lights.
const VIEW_STRIDE: usize = 37;
/// The terms of `excess_terms`.
const TERMS: usize = 8;
/// Keeps the fit defined where the directions do not tell the terms apart.
const RIDGE: f64 = 1e-3;
/// The shares are measured up to this level, and are one from the next on.
const SHARE_LEVELS: usize = 6;
pub const WHOLE_IMAGE: usize = SHARE_LEVELS + 1;
/// They are summed over the patches under this many lights.
const SHARE_LIGHTS: usize = 3;
/// A ratio of two lights is not trusted below this, about the first step of a byte in each channel.
const DARKEST: f32 = 1e-3;

pub struct MipGain {
    excess: [f32; TERMS],
    /// The share of the excess that each level has lost, from level 0.
    shares: [f32; SHARE_LEVELS + 2],
}

/// `mip_excess` in `shaders/btf.wgsl` is the twin.
fn excess_terms(view: Vec3, light: Vec3) -> [f32; TERMS] {
    let facing = view.x * light.x + view.y * light.y;
    let Vec3 { x, y, .. } = light;
    [1.0, x * x, y * y, x * y, facing, view.z, light.z, facing * facing]
}

impl MipGain {
    /// For a material whose levels are averaged in linear light.
    pub const NONE: Self = Self { excess: [0.0; TERMS], shares: [0.0; SHARE_LEVELS + 2] };

    pub fn of(material: &Material) -> Self {
        Self { excess: fit_excess(material), shares: shares(material) }
    }

    /// The gain at a mip level. From [`WHOLE_IMAGE`] on, it is an image's mean light over the light of its encoded mean.
    pub fn at(&self, level: usize, view: Vec3, light: Vec3) -> f32 {
        1.0 + self.shares[level.min(WHOLE_IMAGE)] * dot(&self.excess, &excess_terms(view, light)).max(0.0)
    }

    /// Adds what `shaders/btf.wgsl` reads.
    pub fn upload(&self, inputs: &mut ShaderInputs) {
        let rises: Vec<f32> = self.shares.windows(2).map(|pair| pair[1] - pair[0]).chain([0.0]).collect();
        for (name, values) in [("MIP_EXCESS", &self.excess[..]), ("MIP_SHARE_RISES", &rises)] {
            for (index, four) in values.as_chunks::<4>().0.iter().enumerate() {
                inputs.parameter(&format!("{name}_{index}"), *four);
            }
        }
    }
}

impl Material {
    /// The encoded colours at some places, under one pair.
    pub(super) fn colours_at(&self, places: &[Vec2], view: Vec3, light: Vec3) -> Vec<Vec3> {
        let query = |&position: &Vec2| Query { position, view: View(view), light: Light(light) };
        let queries: Vec<Query> = places.iter().map(query).collect();
        let mut colours = vec![Vec3::ZERO; queries.len()];
        self.appearance.eval_many(&queries, self.shading, &mut colours);
        colours.iter().map(|colour| colour.clamp(Vec3::ZERO, Vec3::ONE)).collect()
    }

    /// The mean over some encoded colours of their linear light.
    pub(super) fn mean_light(&self, colours: &[Vec3]) -> Vec3 {
        colours.iter().map(|&colour| self.origin.curve.decode(Encoded(colour)).0).sum::<Vec3>()
            / colours.len() as f32
    }
}

/// That mean, summed over the channels.
fn brightness(material: &Material, colours: &[Vec3]) -> f32 {
    material.mean_light(colours).element_sum()
}

/// Least squares on the excess of each pair. A pair weighs as its brightness, as it does in a picture.
fn fit_excess(material: &Material) -> [f32; TERMS] {
    let domain = material.domain();
    let places = domain.layout.spread_texels(PLACES);
    let mut normal = Mat::<f64>::identity(TERMS, TERMS) * RIDGE;
    let mut right = Mat::<f64>::zeros(TERMS, 1);
    for pair in 0..PAIRS {
        let view = cosine_direction(lattice_point(pair * VIEW_STRIDE % PAIRS, PAIRS));
        let light = cosine_direction(lattice_point(pair, PAIRS));
        let colours = material.colours_at(&places, view, light);
        let mean = colours.iter().sum::<Vec3>() / colours.len() as f32;
        let coarsest = material.appearance.coarsest(View(view), Light(light)).unwrap_or(mean);
        let filtered = brightness(material, &[coarsest.clamp(Vec3::ZERO, Vec3::ONE)]);
        let excess = (brightness(material, &colours) - filtered) / (filtered + DARKEST);
        let terms = excess_terms(view, light);
        for row in 0..TERMS {
            let weighted = mean.element_sum() * terms[row];
            right[(row, 0)] += f64::from(weighted * excess);
            for column in 0..TERMS {
                normal[(row, column)] += f64::from(weighted * terms[column]);
            }
        }
    }
    let solution = normal.partial_piv_lu().solve(&right);
    std::array::from_fn(|term| solution[(term, 0)] as f32)
        .map(|value| if value.is_finite() { value } else { 0.0 })
}

/// Filters a patch down to one texel, and sees at which levels its light goes.
fn shares(material: &Material) -> [f32; SHARE_LEVELS + 2] {
    let side = 1 << SHARE_LEVELS;
    let places: Vec<Vec2> =
        (0..side * side).map(|at| vec2((at % side) as f32, (at / side) as f32) + 0.5).collect();
    let mut losses = [0.0; SHARE_LEVELS + 1];
    for light in 0..SHARE_LIGHTS {
        let mut colours =
            material.colours_at(&places, Vec3::Z, cosine_direction(lattice_point(light, SHARE_LIGHTS)));
        let whole = brightness(material, &colours);
        for (loss, step) in losses[1..].iter_mut().zip(Shrink::chain([side; 2])) {
            colours = step.apply(&colours);
            *loss += whole - brightness(material, &colours);
        }
    }
    let all = losses[SHARE_LEVELS].max(f32::MIN_POSITIVE);
    std::array::from_fn(|level| losses.get(level).map_or(1.0, |loss| (loss / all).clamp(0.0, 1.0)))
}
