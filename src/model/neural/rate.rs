//! Keeps a grid within its bytes while it trains.
//!
//! A channel's bits grow with the logarithm of its spread, so the penalty is a decay that is strongest on
//! the channels that say least. Its strength follows what the real coder makes of the grid.

use super::grid::{Grid, MAX_CHANNELS, Texel};
use crate::store::coded::Writer;

/// About this many texels are coded to estimate the size.
const SAMPLE_TEXELS: usize = 4096;
const BAND_ROWS: usize = 4;
/// Training aims a little low, since trimming afterwards costs more than the bytes left over.
const AIM: f32 = 0.985;
/// The share of the error that the last doubling of the bytes is first taken to remove.
const FIRST_WORTH: f32 = 0.5;

pub struct Rate {
    bytes: u64,
    log_worth: f32,
    /// For each channel: the gradient of the rate, as a share of the error of one texel of a block.
    pub thrift_per_error: Texel,
}

impl Rate {
    pub fn new(bytes: u64) -> Self {
        Self { bytes, log_worth: FIRST_WORTH.ln(), thrift_per_error: [0.0; MAX_CHANNELS] }
    }

    /// `passed` is the share of the training since the last call.
    pub fn adjust(&mut self, grid: &Grid, base: &Grid, passed: f32) {
        let texels = grid.layout.texels();
        let rows = grid.layout.rows();
        let stride = texels.div_ceil(SAMPLE_TEXELS);
        let keeps = |row: usize| (row / BAND_ROWS).is_multiple_of(stride);
        let mut writer = Writer::new();
        grid.encode(base, &mut writer, keeps);
        let bytes = writer.bytes() as f32 * rows as f32 / (0..rows).filter(|&row| keeps(row)).count() as f32;
        let excess = (bytes / (AIM * self.bytes.max(1) as f32)).ln().clamp(-0.15, 0.3);
        self.log_worth = (self.log_worth + 40.0 * passed.min(0.03) * excess).clamp(-5.0, 5.0);
        let per_bit = (self.log_worth + 8.0 * excess).exp() * texels as f32 / (8 * self.bytes.max(1)) as f32;
        let mut squares = [0.0; MAX_CHANNELS];
        for texel in (0..texels).step_by(stride) {
            for (sum, (value, from)) in squares.iter_mut().zip(grid.at(texel).iter().zip(base.at(texel))) {
                *sum += (value - from).powi(2) / texels.div_ceil(stride) as f32;
            }
        }
        self.thrift_per_error = squares.map(|square| per_bit / (square + 0.5));
    }

    /// Rounds the grid, drawing it towards `base` for as long as it is over its bytes.
    pub fn round(&self, grid: &mut Grid, base: &Grid) {
        let exact = grid.values.clone();
        let mut pull = 0.0_f32;
        loop {
            for ((out, value), from) in grid.values.iter_mut().zip(&exact).zip(&base.values) {
                let kept = ((value - from).abs() * (1.0 - 0.1 * pull).max(0.0) - pull).max(0.0);
                *out = from + kept.round().copysign(value - from);
            }
            let mut writer = Writer::new();
            grid.encode(base, &mut writer, |_| true);
            if writer.bytes() <= self.bytes || pull >= 10.0 {
                return;
            }
            pull = 1.5 * pull + 0.02;
        }
    }
}
