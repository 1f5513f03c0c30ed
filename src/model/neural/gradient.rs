//! The squared error of a block of samples, and its gradient in the weights and the latents.
//!
//! This is backpropagation, written out: [`gather`] reads the latents, [`forward_and_backward`] runs the layers, and
//! [`scatter`] carries the gradient back to the grid. `d_x` is the gradient with respect to `x`.

use glam::{Vec2, Vec3, Vec4, vec2};

use super::decoder::{
    Activations, BLOCK_LIGHTS, BLOCK_TEXELS, Decoder, FEATURES, FIXED_CONDITIONS, LATENT_UNIT,
    OUTPUT_BIAS_ROW, PairInputs, Part,
};
use super::grid::{DEPTH_CHANNELS, Grid, MAX_CHANNELS, Parallax, Taps, Texel, scale_between};
use super::layers::{Row, UNITS, Wide, add_outer, dense, transposed};
use crate::btf::{Domain, Layout};
use crate::math::simd::{F8, LANES, Simd, dispatch};
use crate::model::mean_brdf::MeanBrdf;
use crate::{Light, View};

pub const BLOCK_SAMPLES: usize = BLOCK_TEXELS * BLOCK_LIGHTS;
/// How much of its neighbours' mean the coder is taken to predict a latent by.
const PREDICTABLE: f32 = 0.6;

/// One view of some texels under some lights.
pub struct Block {
    pub view: usize,
    pub lights: [usize; BLOCK_LIGHTS],
    pub texels: [usize; BLOCK_TEXELS],
    /// What the network should give, as `[light][channel][texel]`.
    pub wanted: [f32; 3 * BLOCK_SAMPLES],
}

impl Default for Block {
    fn default() -> Self {
        Self { view: 0, lights: [0; _], texels: [0; _], wanted: [0.0; _] }
    }
}

/// The gradient that one texel of a block sends to the grid.
#[derive(Clone, Copy, Default)]
pub struct TexelGradient {
    /// The cells under the texel, which gave its depth.
    pub depth_taps: Taps,
    /// The gradient of the error in the depth codes, interpolated between those cells.
    pub d_depth: Vec4,
    /// The gradient of the rate penalty in the nearest of those cells.
    pub d_rate: Texel,
    /// The cells where the view read the latents.
    pub taps: Taps,
    /// The gradient of the error in the latents that it read.
    pub d_seen: Texel,
}

/// What stays the same throughout a fit.
pub struct Context<'a> {
    pub domain: &'a Domain,
    pub mean: &'a MeanBrdf,
    views: Vec<Vec3>,
    lights: Vec<Vec3>,
}

impl<'a> Context<'a> {
    pub fn new(domain: &'a Domain, mean: &'a MeanBrdf) -> Self {
        Self {
            domain,
            mean,
            views: domain.views.vectors().collect(),
            lights: domain.lights.vectors().collect(),
        }
    }
}

/// The state that a step differentiates.
pub struct StepState<'a> {
    pub context: &'a Context<'a>,
    pub decoder: &'a Decoder,
    pub grid: &'a Grid,
    /// The layout that the texels of a block are numbered in. It may be finer than the grid.
    pub targets: Layout,
    /// What the file stores the grid as a difference from.
    pub base: &'a Grid,
    /// For each channel, the weight of the rate penalty: the error that is worth trading for less of what the coder
    /// cannot predict.
    pub rate_weights: Texel,
    pub transposed: TransposedWeights,
}

/// The decoder's weights as the backward pass multiplies by them.
pub struct TransposedWeights {
    latent: [Row; UNITS],
    hidden: [Row; UNITS],
}

impl TransposedWeights {
    pub fn of(decoder: &Decoder) -> Self {
        Self {
            latent: transposed(decoder.part(Part::Latent), DEPTH_CHANNELS),
            hidden: transposed(decoder.part(Part::Hidden), 0),
        }
    }
}

/// The squared error of some blocks, and the gradient of half of it.
#[derive(Default)]
pub struct BatchGradient {
    pub error: f64,
    /// The gradient in the decoder's weights, laid out as they are.
    pub weights: Vec<Row>,
    pub texel_gradients: Vec<TexelGradient>,
    scratch: Box<Scratch>,
}

/// The working memory of a block. It is aligned, so that no load straddles two lines of the cache.
#[derive(Default)]
#[repr(C, align(64))]
struct Scratch {
    seen: [Row; BLOCK_TEXELS],
    mixed: [Row; BLOCK_TEXELS],
    d_mixed: [Row; BLOCK_TEXELS],
    d_first: [Row; BLOCK_TEXELS],
    pass: Activations,
}

impl BatchGradient {
    pub fn clear(&mut self, decoder: &Decoder) {
        self.error = 0.0;
        self.texel_gradients.clear();
        self.weights.clear();
        self.weights.resize(decoder.weights.len(), Row::default());
    }

    /// Adds a block. `noise` stands in for rounding: `MAX_CHANNELS` values for each texel, uniform within half a step.
    pub fn add(&mut self, state: &StepState, block: &Block, noise: &[f32]) {
        let &StepState { context, decoder, grid, .. } = state;
        let view = View(context.views[block.view]);
        let parallax = Parallax::new(view, grid, context.domain.layout);
        let pairs = block.lights.map(|light| {
            let mean = context.mean.at(context.domain.pair(block.view, light));
            decoder.pair(
                view,
                [(block.view, 1.0)],
                Light(context.lights[light]),
                [(light, 1.0)],
                mean,
                grid.amplitude,
            )
        });

        let first = self.texel_gradients.len();
        self.texel_gradients.resize(first + BLOCK_TEXELS, TexelGradient::default());
        let texel_gradients = &mut self.texel_gradients[first..];
        let scratch = &mut *self.scratch;
        dispatch!(gather(state, parallax, block, noise, texel_gradients, &mut scratch.seen));
        self.error +=
            f64::from(dispatch!(forward_and_backward(state, block, &pairs, scratch, &mut self.weights)));
        dispatch!(scatter(state, parallax, &scratch.seen, texel_gradients));
    }
}

/// Returns the squared error, adds to the weights' `gradient`, and replaces `seen` by its own gradient.
#[inline(always)]
fn forward_and_backward<S: Simd>(
    simd: S,
    state: &StepState,
    block: &Block,
    pairs: &[PairInputs; BLOCK_LIGHTS],
    scratch: &mut Scratch,
    gradient: &mut [Row],
) -> f32 {
    let decoder = state.decoder;
    let Scratch { seen, mixed, d_mixed, d_first, pass } = scratch;
    let conditions = pairs.map(|pair| pair.conditions);
    let zero = Wide::splat(simd, 0.0);
    let mut error = 0.0;
    let [mut gains, mut biases] = [[Row::default(); BLOCK_LIGHTS]; 2];
    decoder.gates(simd, &conditions, &mut gains, &mut biases);
    decoder.mix(simd, seen, mixed);
    d_mixed.fill(Row::default());

    for (light, pair) in pairs.iter().enumerate() {
        // Forward to the error, whose gradient replaces the output.
        decoder.finish(simd, mixed, &gains[light], &biases[light], pass);
        let wanted = block.wanted.as_chunks::<BLOCK_TEXELS>().0;
        for (i, output) in pass.output.iter_mut().enumerate() {
            let wanted = Vec3::new(wanted[3 * light][i], wanted[3 * light + 1][i], wanted[3 * light + 2][i]);
            let difference = *output * pair.contrast - wanted;
            error += difference.length_squared();
            *output = difference * pair.contrast;
        }

        // Backward through the output and hidden layers.
        back_through_output(simd, decoder, pass, gradient);
        add_outer(simd, &mut gradient[decoder.range(Part::Hidden)], &pass.first, 0, &pass.second);
        dense(simd, d_first, &[0.0; UNITS], &pass.second, 0, &state.transposed.hidden);

        // Backward through the gate. This light's gain and bias are replaced by their gradients.
        let gain = Wide::load(simd, &gains[light]);
        let mut d_gain = zero;
        let mut d_bias = zero;
        for i in 0..BLOCK_TEXELS {
            let passed = Wide::load(simd, &d_first[i]).where_active(simd, Wide::load(simd, &pass.first[i]));
            d_mixed[i] = passed.mul_add(gain, Wide::load(simd, &d_mixed[i])).row();
            d_gain = passed.mul_add(Wide::load(simd, &mixed[i]), d_gain);
            d_bias = d_bias.plus(passed);
        }
        gains[light] = d_gain.row();
        biases[light] = d_bias.row();

        // Backward to the learned features of the view and the light.
        let features = gradient[decoder.range(Part::Features)].as_flattened_mut();
        let starts =
            [decoder.view_features_start(block.view), decoder.light_features_start(block.lights[light])];
        for i in 0..2 * FEATURES {
            let through_gain = d_gain.dot(Wide::load(simd, &decoder.part(Part::Gain)[FIXED_CONDITIONS + i]));
            let through_bias = d_bias.dot(Wide::load(simd, &decoder.part(Part::Bias)[FIXED_CONDITIONS + i]));
            features[starts[i / FEATURES] + i % FEATURES] += through_gain + through_bias;
        }
    }

    // Backward through the two halves of the first layer, for all lights at once.
    add_outer(simd, &mut gradient[decoder.range(Part::Gain)], &conditions, 0, &gains);
    add_outer(simd, &mut gradient[decoder.range(Part::Bias)], &conditions, 0, &biases);
    add_outer(simd, &mut gradient[decoder.range(Part::Latent)], seen, DEPTH_CHANNELS, d_mixed);
    dense(simd, seen, &[0.0; UNITS], d_mixed, 0, &state.transposed.latent);
    error
}

/// Takes the gradient in `pass.output` back through the output layer, and replaces `pass.second` by its gradient.
#[inline(always)]
fn back_through_output<S: Simd>(simd: S, decoder: &Decoder, pass: &mut Activations, gradient: &mut [Row]) {
    let last = &decoder.part(Part::Output)[..3];
    let first_row = decoder.range(Part::Output).start;
    let hidden_bias_row = first_row - 1;
    for channel in 0..3 {
        let mut sum = Wide::load(simd, &gradient[first_row + channel]);
        let mut d_bias = 0.0;
        for (second, output) in pass.second.iter().zip(&pass.output) {
            sum = Wide::load(simd, second).relu(simd).mul_add(Wide::splat(simd, output[channel]), sum);
            d_bias += output[channel];
        }
        gradient[first_row + channel] = sum.row();
        gradient[first_row + OUTPUT_BIAS_ROW][channel] += d_bias;
    }

    let mut d_biases = Wide::load(simd, &gradient[hidden_bias_row]);
    for (second, output) in pass.second.iter_mut().zip(&pass.output) {
        let mut sum = Wide::splat(simd, 0.0);
        for (row, part) in last.iter().zip(output.to_array()) {
            sum = Wide::load(simd, row).mul_add(Wide::splat(simd, part), sum);
        }
        sum = sum.where_active(simd, Wide::load(simd, second));
        *second = sum.row();
        d_biases = d_biases.plus(sum);
    }
    gradient[hidden_bias_row] = d_biases.row();
}

#[inline(always)]
fn load_group<S: Simd>(simd: S, values: &[f32], group: usize) -> F8<S> {
    F8::load(simd, &values.as_chunks().0[group])
}

/// Reads the latents that the view sees at each texel, with noise for their rounding, and notes the cells it read.
#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    state: &StepState,
    parallax: Parallax,
    block: &Block,
    noise: &[f32],
    texel_gradients: &mut [TexelGradient],
    seen: &mut [Row],
) {
    let grid = state.grid;
    let scale = scale_between(state.targets, grid.layout);
    for (i, (texel, noise)) in texel_gradients.iter_mut().zip(noise.as_chunks::<MAX_CHANNELS>().0).enumerate()
    {
        let (tile, centre) = state.targets.centre_in_tile(block.texels[i]);
        texel.depth_taps = Taps::new(grid.layout, tile, centre * scale);
        let weights = texel.depth_taps.weights();
        let mut depth = Vec4::from_slice(noise) * Vec4::from(weights).length();
        for (cell, weight) in texel.depth_taps.texels.into_iter().zip(weights) {
            depth += Vec4::from_slice(grid.at(cell)) * weight;
        }

        texel.taps = Taps::new(grid.layout, tile, centre * scale + parallax.shift(depth.as_ref()));
        let weights = texel.taps.weights();
        // Four independent roundings, interpolated, have this much of the deviation of one.
        let noise_scale = Vec4::from(weights).length();
        for group in 0..grid.channels / LANES {
            let mut sum = load_group(simd, noise, group) * noise_scale;
            for (cell, weight) in texel.taps.texels.into_iter().zip(weights) {
                sum = load_group(simd, grid.at(cell), group).mul_add(F8::splat(simd, weight), sum);
            }
            seen[i].as_chunks_mut().0[group] = (sum * LATENT_UNIT).lanes;
        }
    }
}

/// Fills in each texel's gradients, from the `gradient` in the network's inputs.
#[inline(always)]
fn scatter<S: Simd>(
    simd: S,
    state: &StepState,
    parallax: Parallax,
    gradient: &[Row],
    texel_gradients: &mut [TexelGradient],
) {
    let StepState { grid, base, rate_weights, .. } = state;
    let width = grid.layout.width;
    let last = grid.layout.texels() - 1;
    for (i, TexelGradient { depth_taps, d_depth, d_rate, taps, d_seen }) in
        texel_gradients.iter_mut().enumerate()
    {
        let texel = depth_taps.nearest();
        *d_seen = Wide::load(simd, &gradient[i])
            .mul_add(Wide::splat(simd, LATENT_UNIT), Wide::splat(simd, 0.0))
            .row();
        let neighbours = [
            texel.saturating_sub(1),
            texel.saturating_sub(width),
            last.min(texel + 1),
            last.min(texel + width),
        ];

        let Vec2 { x, y } = taps.fraction;
        let mut d_x = F8::splat(simd, 0.0);
        let mut d_y = F8::splat(simd, 0.0);
        for group in 0..grid.channels / LANES {
            // The depth moves the place that is read, so its gradient is through the bilinear interpolation's slope.
            let a = load_group(simd, grid.at(taps.texels[0]), group);
            let b = load_group(simd, grid.at(taps.texels[1]), group);
            let c = load_group(simd, grid.at(taps.texels[2]), group);
            let d = load_group(simd, grid.at(taps.texels[3]), group);
            d_x += load_group(simd, d_seen, group) * ((b - a) * (1.0 - y) + (d - c) * y);
            d_y += load_group(simd, d_seen, group) * ((c - a) * (1.0 - x) + (d - b) * x);

            // The rate penalty is on the part of the stored difference that its neighbours do not predict.
            let mut unpredicted =
                load_group(simd, grid.at(texel), group) - load_group(simd, base.at(texel), group);
            for neighbour in neighbours {
                unpredicted += (load_group(simd, base.at(neighbour), group)
                    - load_group(simd, grid.at(neighbour), group))
                    * (PREDICTABLE / 4.0);
            }
            d_rate.as_chunks_mut().0[group] = (unpredicted * load_group(simd, rate_weights, group)).lanes;
        }
        *d_depth = parallax.depth_per_code * parallax.shift_per_depth.dot(vec2(d_x.sum(), d_y.sum()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::btf::Stream;
    use crate::math::random::{RngExt, stream};
    use crate::{Btf, Direction, Encoded, Progress};

    #[test]
    fn gradients_match_finite_differences_with_a_latent_for_each_texel_or_fewer() {
        check_gradients([6, 5]);
        check_gradients([4, 3]);
    }

    fn check_gradients([width, height]: [usize; 2]) {
        let directions = Direction::rings(&[(0.0, 1), (50.0, 5)]);
        let btf =
            Btf::from_fn([6, 5], &directions, &directions, |_, light, _, _| Encoded(light.0.abs())).unwrap();
        let mean = MeanBrdf::of(&Stream::of(&btf), &Progress::default()).unwrap();
        let rng = &mut stream(3, 0);
        let context = Context::new(&btf.domain, &mean);
        let decoder = Decoder::random(12, &btf.domain, rng);
        let base = Grid::zeros(Layout { width, height, tiles: 1 }, 16);
        let mut grid = Grid { amplitude: 1.0, ..base.clone() };
        grid.values.fill_with(|| rng.random_range(-8.0..8.0));
        // Shifts stay between texel centres, at which the interpolation has no derivative.
        for texel in grid.values.chunks_mut(16) {
            for code in &mut texel[..DEPTH_CHANNELS] {
                *code /= 16.0;
            }
            texel[0] += 3.0;
        }
        let block = Block {
            view: 2,
            lights: [0, 1, 2, 3, 4, 5, 1, 2],
            texels: std::array::from_fn(|i| i % 30),
            wanted: std::array::from_fn(|_| rng.random_range(-0.3..0.1)),
        };
        let differentiate = |decoder: &Decoder, grid: &Grid| {
            let mut batch = BatchGradient::default();
            batch.clear(decoder);
            let state = StepState {
                context: &context,
                decoder,
                grid,
                targets: btf.domain.layout,
                base: &base,
                rate_weights: [0.0; MAX_CHANNELS],
                transposed: TransposedWeights::of(decoder),
            };
            batch.add(&state, &block, &[0.0; BLOCK_TEXELS * MAX_CHANNELS]);
            batch
        };
        let batch = differentiate(&decoder, &grid);
        let mut of_grid = vec![0.0; grid.values.len()];
        for TexelGradient { depth_taps, d_depth, taps, d_seen, .. } in &batch.texel_gradients {
            for (cell, weight) in depth_taps.texels.into_iter().zip(depth_taps.weights()) {
                for channel in 0..DEPTH_CHANNELS {
                    of_grid[cell * 16 + channel] += weight * d_depth[channel];
                }
            }
            for (cell, weight) in taps.texels.into_iter().zip(taps.weights()) {
                for channel in 0..16 {
                    of_grid[cell * 16 + channel] += weight * d_seen[channel];
                }
            }
        }

        // Gradients are compared over a whole group, since a single step may cross the kink of a rectifier.
        let check = |name: &str,
                     places: Vec<usize>,
                     analytic: &[f32],
                     step: f32,
                     error: &dyn Fn(usize, f32) -> f64| {
            let mut wrong = 0.0;
            let mut all = 0.0;
            for at in places {
                let numeric = (error(at, step) - error(at, -step)) / f64::from(4.0 * step);
                wrong += (numeric - f64::from(analytic[at])).powi(2);
                all += numeric * numeric;
            }
            assert!(all > 0.0 && wrong < 0.02 * 0.02 * all, "{name}: {wrong} of {all}");
        };

        for part in [Part::Latent, Part::Gain, Part::Bias, Part::Hidden, Part::Output, Part::Features] {
            check(
                &format!("part {}", part as usize),
                (decoder.range(part).start * UNITS..decoder.range(part).end * UNITS).collect(),
                batch.weights.as_flattened(),
                2e-3,
                &|at, by| {
                    let mut moved = decoder.clone();
                    moved.weights.as_flattened_mut()[at] += by;
                    differentiate(&moved, &grid).error
                },
            );
        }
        for (name, is_depth) in [("depths", true), ("latents", false)] {
            let places = (0..of_grid.len()).filter(|at| (at % 16 < DEPTH_CHANNELS) == is_depth).collect();
            check(name, places, &of_grid, 0.02, &|at, by| {
                let mut moved = grid.clone();
                moved.values[at] += by;
                differentiate(&decoder, &moved).error
            });
        }
    }
}
