//! The network's layers as shader inputs: constants for a software adapter, and rows of the table for a GPU.

use glam::Mat4;
use half::f16;

use super::Neural;
use super::decoder::{CONDITIONS, LATENT_UNIT, OUTPUT_BIAS_ROW, Part};
use super::grid::{DEPTH_CHANNELS, MAX_CHANNELS};
use super::layers::UNITS;
use crate::material::shader::{ShaderInputs, Weights};
use crate::math::halves;

const QUADS: usize = UNITS / 4;
const MOST_LATENT_PLANES: usize = (MAX_CHANNELS - DEPTH_CHANNELS) / 4;
/// Latents are signed bytes. Brought within one, they leave their weights large enough for half floats.
const LATENT_SHRINK: f32 = 1.0 / 128.0;

/// A matrix of `UNITS` rows in 4×4 blocks, as `[four inputs][four outputs]`.
type Blocks = Vec<Vec<Mat4>>;

struct Layers {
    /// They take in the latents' unit, and undo their stretches.
    latent: Blocks,
    gain: Blocks,
    bias: Blocks,
    hidden: Blocks,
    hidden_biases: [f32; UNITS],
    /// There are only three outputs, so each four inputs have one block.
    output: Vec<Mat4>,
    latent_means: [f32; MAX_CHANNELS],
}

/// `entry` takes an output and an input.
fn blocks(input_quads: usize, entry: impl Fn(usize, usize) -> f32) -> Blocks {
    let block = |quad: usize, row: usize| {
        Mat4::from_cols_array(&std::array::from_fn(|i| entry(4 * row + i % 4, 4 * quad + i / 4)))
    };
    (0..input_quads).map(|quad| (0..QUADS).map(|row| block(quad, row)).collect()).collect()
}

/// Values as the shader's `Units` holds them, sixteen to a matrix.
fn as_matrices(values: &[f32]) -> Vec<Mat4> {
    values.chunks(16).map(Mat4::from_cols_slice).collect()
}

fn as_halves(blocks: &[Mat4]) -> Vec<f16> {
    let largest = f32::from(f16::MAX);
    let weights = blocks.iter().flat_map(Mat4::to_cols_array).map(|weight| weight.clamp(-largest, largest));
    halves(&weights.collect::<Vec<_>>())
}

impl Layers {
    fn of(model: &Neural, stretches: &[f32]) -> Self {
        let decoder = &model.decoder;
        let latent_weight = |unit: usize, latent: usize| {
            if latent < decoder.latents {
                decoder.part(Part::Latent)[latent][unit] * LATENT_UNIT / stretches[DEPTH_CHANNELS + latent]
            } else {
                0.0
            }
        };
        let gate = |part: Part| blocks(CONDITIONS / 4, |unit, input| decoder.part(part)[input][unit]);
        let hidden = decoder.part(Part::Hidden);
        let output = decoder.part(Part::Output);
        let output_weight =
            |channel: usize, unit: usize| if channel < 3 { output[channel][unit] } else { 0.0 };
        let mut latent_means = [0.0; MAX_CHANNELS];
        for channel in DEPTH_CHANNELS..MAX_CHANNELS {
            latent_means[channel - DEPTH_CHANNELS] = model.means().latents[channel] * stretches[channel];
        }
        Self {
            latent: blocks(MAX_CHANNELS / 4, latent_weight),
            gain: gate(Part::Gain),
            bias: gate(Part::Bias),
            hidden: blocks(QUADS, |unit, input| hidden[input][unit]),
            hidden_biases: hidden[UNITS],
            output: blocks(QUADS, output_weight).iter().map(|of_quad| of_quad[0]).collect(),
            latent_means,
        }
    }

    fn fold(self, inputs: &mut ShaderInputs) {
        inputs.add_source(include_str!("../../../shaders/layers_folded.wgsl"));
        inputs.constant("LATENT_WEIGHTS", self.latent);
        inputs.constant("GAIN_WEIGHTS", self.gain);
        inputs.constant("BIAS_WEIGHTS", self.bias);
        inputs.constant("HIDDEN_WEIGHTS", self.hidden);
        inputs.constant("HIDDEN_BIASES", as_matrices(&self.hidden_biases));
        inputs.constant("OUTPUT_WEIGHTS", self.output);
        inputs.constant("LATENT_MEANS", as_matrices(&self.latent_means));
    }

    fn store(self, inputs: &mut ShaderInputs) {
        let mut by_quad = Vec::new();
        for quad in 0..QUADS {
            by_quad.extend(
                self.latent[..MOST_LATENT_PLANES].iter().map(|of_input| of_input[quad] / LATENT_SHRINK),
            );
            by_quad.extend(self.gain.iter().chain(&self.bias).map(|of_input| of_input[quad]));
            by_quad.extend(&self.hidden[quad]);
        }
        inputs.add_source(include_str!("../../../shaders/layers_loaded.wgsl"));
        inputs.add_source(if inputs.has_halves {
            include_str!("../../../shaders/weights_f16.wgsl")
        } else {
            include_str!("../../../shaders/weights_f32.wgsl")
        });
        inputs.constant("LATENT_SHRINK", LATENT_SHRINK);
        // A block starts at an even row, so that it can be read as an array of blocks.
        inputs.table.resize(inputs.table.len().next_multiple_of(2), [0; 4]);
        inputs.section("QUAD_WEIGHTS", &as_halves(&by_quad));
        inputs.section("OUTPUT_WEIGHTS", &as_halves(&self.output));
        inputs.section("HIDDEN_BIASES", &self.hidden_biases);
        inputs.section("LATENT_MEANS", &self.latent_means);
    }
}

/// `stretches` are what each channel's codes have been multiplied by.
pub fn add(inputs: &mut ShaderInputs, model: &Neural, stretches: &[f32], weights: Weights) {
    let biases = model.decoder.part(Part::Output)[OUTPUT_BIAS_ROW];
    inputs.parameter("OUTPUT_BIAS", [biases[0], biases[1], biases[2]]);
    inputs.parameter("HIDDEN_QUADS", QUADS);
    inputs.has_halves = weights == Weights::LoadedForHalves && model.has_network();
    let layers = Layers::of(model, stretches);
    if weights == Weights::Folded { layers.fold(inputs) } else { layers.store(inputs) }
}
