//! The training's kernel, timed for the benchmark on a made-up material.

use super::decoder::{BLOCK_LIGHTS, BLOCK_TEXELS, CONDITIONS, Decoder};
use super::gradient::{BLOCK_SAMPLES, BatchGradient, Block, Context, StepState, TransposedWeights};
use super::grid::{DEPTH_CHANNELS, Grid, MAX_CHANNELS};
use super::layers::UNITS;
use crate::btf::Stream;
use crate::math::random::stream;
use crate::model::Timer;
use crate::model::mean_brdf::MeanBrdf;
use crate::{Btf, Progress};

/// The blocks in one timed call.
const BLOCKS: usize = 8;

/// Billions of multiply-adds a second in the layers. Each weight takes one forwards and two back.
pub fn rate(timer: Timer) -> f64 {
    let Ok(btf) = Btf::simulate("corduroy", 8, &Progress::default()) else { return f64::NAN };
    let Ok(mean) = MeanBrdf::of(&Stream::of(&btf), &Progress::default()) else { return f64::NAN };
    let grid = Grid { amplitude: 0.3, ..Grid::zeros(btf.domain.layout, MAX_CHANNELS) };
    let decoder = &Decoder::random(MAX_CHANNELS - DEPTH_CHANNELS, &btf.domain, &mut stream(0, 0));
    let context = &Context::new(&btf.domain, &mean);
    let state = StepState {
        context,
        decoder,
        grid: &grid,
        targets: grid.layout,
        base: &grid,
        rate_weights: [0.0; _],
        transposed: TransposedWeights::of(decoder),
    };
    let block = Block { texels: std::array::from_fn(|i| i), ..Block::default() };
    let mut batch = BatchGradient::default();
    let weights_used =
        BLOCK_SAMPLES * (UNITS + 4) + BLOCK_TEXELS * decoder.latents + BLOCK_LIGHTS * 2 * CONDITIONS;
    timer(BLOCKS * 3 * UNITS * weights_used, &mut || {
        batch.clear(decoder);
        for _ in 0..BLOCKS {
            batch.add(&state, &block, &[0.25; BLOCK_TEXELS * MAX_CHANNELS]);
        }
    })
}
