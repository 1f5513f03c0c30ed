//! The network: latents and directions in, a colour's difference from the mean BRDF out.
//!
//! The directions gate the first layer, `relu(latent_weights · z × gain + bias)`, which is known as
//! feature-wise linear modulation (FiLM). So its latent half is shared by all lights of a texel, its angular half
//! by all texels of a light, and a block of texels × lights costs little more than the one hidden layer.

use std::ops::Range;

use glam::Vec3;

use super::grid::DEPTH_CHANNELS;
use super::layers::{Row, UNITS, Wide, dense};
use crate::btf::Domain;
use crate::math::matrix::{multiply, product, rows_of};
use crate::math::random::{Rng, RngExt};
use crate::math::simd::{F8, LANES, Simd, dispatch};
use crate::{Light, View};

/// The length of the embedding that is learned for each measured view and light.
pub const FEATURES: usize = 4;
/// The inputs that are fixed functions of the directions; the features of the view and the light follow.
pub const FIXED_CONDITIONS: usize = 12;
pub const CONDITIONS: usize = FIXED_CONDITIONS + 2 * FEATURES;
/// A latent's code of one step, as the network sees it.
pub const LATENT_UNIT: f32 = 1.0 / 16.0;
/// Roughly the mean height of a direction, which is subtracted to centre the inputs.
pub const MEAN_HEIGHT: f32 = 0.7;
/// Twice a typical mean brightness, which is subtracted likewise.
pub const BRIGHTNESS_OFFSET: f32 = 0.8;
/// Added to an image's mean before its square root scales the output, so that a black image may still vary.
pub const CONTRAST_FLOOR: f32 = 0.02;
/// A block is one view of this many texels under this many lights.
pub const BLOCK_TEXELS: usize = 32;
pub const BLOCK_LIGHTS: usize = 8;

/// The row of [`Part::Output`] that holds the biases, after one for each channel.
pub const OUTPUT_BIAS_ROW: usize = 3;
const OUTPUT_ROWS: usize = OUTPUT_BIAS_ROW + 1;

/// Scattered queries that go through the network together.
pub const BLOCK_QUERIES: usize = 8;
/// The number of texels that are decoded at once. It is no power of two, so that the rows of their units fall in
/// different sets of the cache.
const DECODED_TEXELS: usize = 176;

/// The greatest magnitude of the random weights that each part starts with.
const INITIAL_GAIN: f32 = 0.4;
const INITIAL_BIAS: f32 = 0.3;
const INITIAL_HIDDEN: f32 = 0.35;
const INITIAL_OUTPUT: f32 = 0.1;

/// The parts of [`Decoder::weights`], in order. A matrix has a row for each input.
#[derive(Clone, Copy)]
pub enum Part {
    Latent,
    Gain,
    Bias,
    /// The hidden layer's matrix, and a last row of biases.
    Hidden,
    /// The output layer, which has a row for each output instead, and one that starts with their biases.
    Output,
    /// The features of each view, then of each light, run together.
    Features,
}

#[derive(Clone)]
pub struct Decoder {
    pub latents: usize,
    pub weights: Vec<Row>,
    views: usize,
}

/// What the network needs to know of one view and one light.
#[derive(Clone, Copy, Default)]
pub struct PairInputs {
    pub conditions: Row,
    /// Multiplies the output: brighter images vary more.
    pub contrast: Vec3,
}

/// The activations of a block under one light.
#[derive(Default)]
pub struct Activations {
    pub first: [Row; BLOCK_TEXELS],
    /// The hidden layer, before its ReLU.
    pub second: [Row; BLOCK_TEXELS],
    pub output: [Vec3; BLOCK_TEXELS],
}

impl Decoder {
    /// A decoder whose weights are all zero, so that it predicts nothing.
    pub fn zeroed(latents: usize, domain: &Domain) -> Self {
        let mut decoder = Self { latents, weights: Vec::new(), views: domain.views.len() };
        let features = FEATURES * (domain.views.len() + domain.lights.len());
        decoder.weights =
            vec![Row::default(); decoder.range(Part::Features).start + features.div_ceil(UNITS)];
        decoder
    }

    /// A decoder to start training from. Its matrices are uniformly random, the latent one by He initialisation.
    /// Its features are second harmonics of their direction, so they start smooth.
    pub fn random(latents: usize, domain: &Domain, rng: &mut Rng) -> Self {
        let mut decoder = Self::zeroed(latents, domain);
        let mut fill = |part: Part, rows: usize, max_abs: f32| {
            let start = decoder.range(part).start;
            let weights = decoder.weights[start..][..rows].as_flattened_mut();
            weights.fill_with(|| rng.random_range(-max_abs..max_abs));
        };
        fill(Part::Latent, latents, (6.0 / latents as f32).sqrt());
        fill(Part::Gain, CONDITIONS, INITIAL_GAIN);
        fill(Part::Bias, CONDITIONS, INITIAL_BIAS);
        fill(Part::Hidden, UNITS, INITIAL_HIDDEN);
        fill(Part::Output, 3, INITIAL_OUTPUT);

        let harmonics = |v: Vec3| [v.x * v.x - v.y * v.y, 2.0 * v.x * v.y, 2.0 * v.x * v.z, 2.0 * v.y * v.z];
        let range = decoder.range(Part::Features);
        let features = domain.views.vectors().chain(domain.lights.vectors()).flat_map(harmonics);
        for (out, feature) in decoder.weights[range].as_flattened_mut().iter_mut().zip(features) {
            *out = feature;
        }
        decoder
    }

    /// A copy that takes only these of its latents, in this order.
    pub fn only(&self, latents: &[usize]) -> Self {
        let kept = latents.iter().map(|&latent| &self.part(Part::Latent)[latent]);
        let weights = kept.chain(&self.weights[self.range(Part::Latent).end..]).copied().collect();
        Self { latents: latents.len(), weights, views: self.views }
    }

    #[inline]
    pub fn range(&self, part: Part) -> Range<usize> {
        let sizes = [self.latents, CONDITIONS, CONDITIONS, UNITS + 1, OUTPUT_ROWS];
        let start = sizes[..part as usize].iter().sum();
        start..sizes.get(part as usize).map_or(self.weights.len(), |size| start + size)
    }

    #[inline]
    pub fn part(&self, part: Part) -> &[Row] {
        &self.weights[self.range(part)]
    }

    /// Where the features of a measured view start in their part.
    #[inline]
    pub fn view_features_start(&self, view: usize) -> usize {
        view * FEATURES
    }

    /// Where the features of a measured light start in their part.
    #[inline]
    pub fn light_features_start(&self, light: usize) -> usize {
        (self.views + light) * FEATURES
    }

    /// The network's inputs for a view and a light. `views` and `lights` are the measured directions around the two,
    /// with their weights.
    pub fn pair(
        &self,
        View(v): View,
        views: impl IntoIterator<Item = (usize, f32)>,
        Light(l): Light,
        lights: impl IntoIterator<Item = (usize, f32)>,
        mean: Vec3,
        amplitude: f32,
    ) -> PairInputs {
        let half = (v + l).normalize_or(Vec3::Z);
        let brightness = mean.element_sum() / 3.0;
        let fixed = [
            [v.x, v.y, v.z - MEAN_HEIGHT, 1.0],
            [l.x, l.y, l.z - MEAN_HEIGHT, 2.0 * brightness - BRIGHTNESS_OFFSET],
            [half.x, half.y, half.z.powi(8), v.dot(l)],
        ];
        let mut conditions = Row::default();
        conditions[..FIXED_CONDITIONS].copy_from_slice(fixed.as_flattened());

        let features = self.part(Part::Features).as_flattened();
        let mut add_features = |first_condition: usize, start: usize, weight: f32| {
            for i in 0..FEATURES {
                conditions[first_condition + i] += weight * features[start + i];
            }
        };
        for (view, weight) in views {
            add_features(FIXED_CONDITIONS, self.view_features_start(view), weight);
        }
        for (light, weight) in lights {
            add_features(FIXED_CONDITIONS + FEATURES, self.light_features_start(light), weight);
        }
        PairInputs { conditions, contrast: amplitude * (mean + CONTRAST_FLOOR).map(f32::sqrt) }
    }

    /// The angular half of the first layer, for an even number of pairs.
    #[inline(always)]
    pub fn gates<S: Simd>(&self, simd: S, conditions: &[Row], gains: &mut [Row], biases: &mut [Row]) {
        dense(simd, gains, &[1.0; UNITS], conditions, 0, self.part(Part::Gain));
        dense(simd, biases, &[0.0; UNITS], conditions, 0, self.part(Part::Bias));
    }

    /// The latent half of the first layer, for texels that are already scaled by [`LATENT_UNIT`].
    #[inline(always)]
    pub fn mix<S: Simd>(&self, simd: S, seen: &[Row], mixed: &mut [Row]) {
        dense(simd, mixed, &[0.0; UNITS], seen, DEPTH_CHANNELS, self.part(Part::Latent));
    }

    /// Joins the two halves and runs the other layers, for an even number of texels, up to a block of them.
    #[inline(always)]
    pub fn finish<S: Simd>(&self, simd: S, mixed: &[Row], gain: &Row, bias: &Row, pass: &mut Activations) {
        let gain = Wide::load(simd, gain);
        let bias = Wide::load(simd, bias);
        for (first, mixed) in pass.first.iter_mut().zip(mixed) {
            *first = Wide::load(simd, mixed).mul_add(gain, bias).relu(simd).row();
        }
        let hidden = self.part(Part::Hidden);
        dense(simd, &mut pass.second[..mixed.len()], &hidden[UNITS], &pass.first, 0, &hidden[..UNITS]);
        for (output, second) in pass.output.iter_mut().zip(&pass.second[..mixed.len()]) {
            *output = self.output(simd, second);
        }
    }

    /// Adds to each colour, of up to a block of them, what the network gives for its own pair and latents.
    pub fn add_scattered(
        &self,
        pairs: &[PairInputs; BLOCK_QUERIES],
        seen: &[Row; BLOCK_QUERIES],
        colours: &mut [Vec3],
    ) {
        dispatch!(add_scattered(self, pairs, seen, colours));
    }

    /// The output layer, given the hidden layer before its ReLU.
    #[inline(always)]
    fn output<S: Simd>(&self, simd: S, second: &Row) -> Vec3 {
        let last = &self.part(Part::Output)[..OUTPUT_ROWS];
        let second = Wide::load(simd, second).relu(simd);
        let red = second.dot(Wide::load(simd, &last[0]));
        let green = second.dot(Wide::load(simd, &last[1]));
        let blue = second.dot(Wide::load(simd, &last[2]));
        Vec3::new(red, green, blue) + Vec3::from_slice(&last[OUTPUT_BIAS_ROW])
    }

    /// The colour of every texel under every pair, as `[pair][texel]`.
    ///
    /// It has many more texels at once than training does, so the layers are general products, with a row for each unit.
    pub fn decode(&self, pairs: &[PairInputs], seen: &[Row]) -> Vec<Vec3> {
        let mut conditions: Vec<Row> = pairs.iter().map(|pair| pair.conditions).collect();
        conditions.resize(pairs.len().next_multiple_of(2), Row::default());
        let mut gains = conditions.clone();
        let mut biases = conditions.clone();
        dispatch!(gates(self, &conditions, &mut gains, &mut biases));

        let by_unit = |weights| rows_of(<[Row]>::as_flattened(weights), UNITS).transpose();
        let mut colours = vec![Vec3::ZERO; pairs.len() * seen.len()];
        for (start, texels) in (0..).step_by(DECODED_TEXELS).zip(seen.chunks(DECODED_TEXELS)) {
            let width = texels.len().next_multiple_of(LANES);
            let mut scaled: Vec<Row> =
                texels.iter().map(|codes| codes.map(|code| code * LATENT_UNIT)).collect();
            scaled.resize(width, Row::default());
            let latents = rows_of(scaled.as_flattened(), UNITS).subcols(DEPTH_CHANNELS, self.latents);
            let mixed = product(by_unit(self.part(Part::Latent)), latents.transpose());

            let mut first = mixed.clone();
            let mut second = mixed.clone();
            for (index, pair) in pairs.iter().enumerate() {
                dispatch!(first_layer(&mut first, &mixed, &gains[index], &biases[index]));
                multiply(&mut second, by_unit(&self.part(Part::Hidden)[..UNITS]), rows_of(&first, width));
                let own = &mut colours[index * seen.len() + start..][..texels.len()];
                dispatch!(last_layer(self, &second, pair.contrast, own));
            }
        }
        colours
    }
}

#[inline(always)]
fn gates<S: Simd>(simd: S, decoder: &Decoder, conditions: &[Row], gains: &mut [Row], biases: &mut [Row]) {
    decoder.gates(simd, conditions, gains, biases);
}

#[inline(always)]
fn add_scattered<S: Simd>(
    simd: S,
    decoder: &Decoder,
    pairs: &[PairInputs; BLOCK_QUERIES],
    seen: &[Row; BLOCK_QUERIES],
    colours: &mut [Vec3],
) {
    // The products take their rows two at a time.
    let rows = colours.len().next_multiple_of(2);
    let [mut gains, mut biases, mut first, mut second] = [[Row::default(); BLOCK_QUERIES]; 4];
    decoder.gates(simd, &pairs.map(|pair| pair.conditions)[..rows], &mut gains, &mut biases);
    decoder.mix(simd, &seen.map(|codes| codes.map(|code| code * LATENT_UNIT))[..rows], &mut first);
    for row in 0..rows {
        let gated = Wide::load(simd, &first[row])
            .mul_add(Wide::load(simd, &gains[row]), Wide::load(simd, &biases[row]));
        first[row] = gated.relu(simd).row();
    }
    let hidden = decoder.part(Part::Hidden);
    dense(simd, &mut second[..rows], &hidden[UNITS], &first, 0, &hidden[..UNITS]);
    for (row, colour) in colours.iter_mut().enumerate() {
        *colour += decoder.output(simd, &second[row]) * pairs[row].contrast;
    }
}

/// Gates and rectifies the latent half. `first` and `mixed` are `[unit][texel]`.
#[inline(always)]
fn first_layer<S: Simd>(simd: S, first: &mut [f32], mixed: &[f32], gain: &Row, bias: &Row) {
    let width = mixed.len() / UNITS;
    for (unit, (first, mixed)) in first.chunks_mut(width).zip(mixed.chunks(width)).enumerate() {
        let gain = F8::splat(simd, gain[unit]);
        let bias = F8::splat(simd, bias[unit]);
        for (out, mixed) in first.as_chunks_mut().0.iter_mut().zip(mixed.as_chunks().0) {
            *out = F8::load(simd, mixed).mul_add(gain, bias).max(F8::splat(simd, 0.0)).lanes;
        }
    }
}

/// The output layer. `second` is the hidden layer as `[unit][texel]`, before its biases and its ReLU.
#[inline(always)]
fn last_layer<S: Simd>(simd: S, decoder: &Decoder, second: &[f32], contrast: Vec3, colours: &mut [Vec3]) {
    let second = second.as_chunks::<LANES>().0;
    let groups = second.len() / UNITS;
    let hidden_biases = &decoder.part(Part::Hidden)[UNITS];
    let output = &decoder.part(Part::Output)[..OUTPUT_ROWS];
    let biases = &output[OUTPUT_BIAS_ROW];
    for (group, colours) in colours.chunks_mut(LANES).enumerate() {
        let mut sums = [F8::splat(simd, biases[0]), F8::splat(simd, biases[1]), F8::splat(simd, biases[2])];
        for unit in 0..UNITS {
            let active = (F8::load(simd, &second[unit * groups + group]) + hidden_biases[unit])
                .max(F8::splat(simd, 0.0));
            for (sum, weights) in sums.iter_mut().zip(output) {
                *sum = active.mul_add(F8::splat(simd, weights[unit]), *sum);
            }
        }
        for (lane, colour) in colours.iter_mut().enumerate() {
            *colour = Vec3::new(sums[0].lanes[lane], sums[1].lanes[lane], sums[2].lanes[lane]) * contrast;
        }
    }
}
