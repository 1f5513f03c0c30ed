//! The training's kernel, timed for the benchmark on a made-up material.

use super::decoder::{BLOCK_LIGHTS, BLOCK_TEXELS, CONDITIONS, Decoder};
use super::gradient::{BLOCK_SAMPLES, Block, Point, Setting, Share, ways_back};
use super::grid::{DEPTH_CHANNELS, Grid, MAX_CHANNELS};
use super::layers::UNITS;
use crate::btf::Stream;
use crate::math::random::stream;
use crate::model::Timer;
use crate::model::mean_brdf::MeanBrdf;
use crate::{Btf, Progress};

/// Billions of multiply-adds a second in the layers. Each weight takes one forwards and two back.
pub fn rate(timer: Timer) -> f64 {
    let Ok(btf) = Btf::simulate("corduroy", 8, &Progress::default()) else { return f64::NAN };
    let Ok(mean) = MeanBrdf::of(&Stream::of(&btf), &Progress::default()) else { return f64::NAN };
    let grid = Grid { amplitude: 0.3, ..Grid::zeros(btf.domain.layout, MAX_CHANNELS) };
    let decoder = &Decoder::random(MAX_CHANNELS - DEPTH_CHANNELS, &btf.domain, &mut stream(0, 0));
    let setting = &Setting::new(&btf.domain, &mean);
    let point = Point {
        setting,
        decoder,
        grid: &grid,
        targets: grid.layout,
        base: &grid,
        thrift: [0.0; _],
        ways_back: ways_back(decoder),
    };
    let block = Block { texels: std::array::from_fn(|i| i), ..Block::default() };
    let mut share = Share::default();
    let weights_used =
        BLOCK_SAMPLES * (UNITS + 4) + BLOCK_TEXELS * decoder.latents + BLOCK_LIGHTS * 2 * CONDITIONS;
    timer(8 * 3 * UNITS * weights_used, &mut || {
        share.clear(decoder);
        (0..8).for_each(|_| share.add(&point, &block, &[0.25; BLOCK_TEXELS * MAX_CHANNELS]));
    })
}
