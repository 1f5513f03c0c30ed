//! Rate control: keeps a grid within its bytes while it trains.
//!
//! A channel's bits grow with the logarithm of its spread, so the penalty is a decay that is strongest on
//! the channels that say least. Its strength follows what the real coder makes of the grid.

use super::grid::{Grid, MAX_CHANNELS, Texel};
use crate::store::coded::Writer;

/// About this many texels are coded to estimate the size.
const SAMPLE_TEXELS: usize = 4096;
/// The sample is taken in bands of this many rows, so that the coder has neighbours to predict from.
const BAND_ROWS: usize = 4;
/// Training aims a little low, since trimming afterwards costs more than the bytes left over.
const AIM: f32 = 0.985;
/// The share of the error that the last doubling of the bytes is first taken to remove.
const FIRST_WORTH: f32 = 0.5;

/// The logarithm of that share is set by a proportional-integral controller with these gains. Its input is the
/// excess: the logarithm of the bytes over their aim.
const PROPORTIONAL_GAIN: f32 = 8.0;
const INTEGRAL_GAIN: f32 = 40.0;
/// The excess is held within these, and counts for no more than this share of the training at a time.
const LEAST_EXCESS: f32 = -0.15;
const MOST_EXCESS: f32 = 0.3;
const LONGEST_INTERVAL: f32 = 0.03;
/// The integral stays within this of zero, so that it cannot wind up.
const MAX_ABS_LOG_WORTH: f32 = 5.0;
/// Added to a channel's mean square, so that the penalty on a channel of zeros is finite.
const VARIANCE_FLOOR: f32 = 0.5;

/// A grid that is over its bytes is shrunk by a soft threshold, which starts at this many steps and grows by this
/// factor and as much again at each try.
const THRESHOLD_INCREMENT: f32 = 0.02;
const THRESHOLD_GROWTH: f32 = 1.5;
/// Each step of the threshold also takes this share off every value, so that at the last one nothing is left.
const SHRINK_PER_THRESHOLD: f32 = 0.1;
const LAST_THRESHOLD: f32 = 10.0;

pub struct Rate {
    bytes: u64,
    /// The controller's integral.
    log_worth: f32,
    /// Each channel's rate weight, as a share of the error of one texel of a block.
    pub weights_per_error: Texel,
}

impl Rate {
    pub fn new(bytes: u64) -> Self {
        Self { bytes, log_worth: FIRST_WORTH.ln(), weights_per_error: [0.0; MAX_CHANNELS] }
    }

    /// Measures the grid and sets the rate weights. `passed` is the share of the training since the last call.
    pub fn adjust(&mut self, grid: &Grid, base: &Grid, passed: f32) {
        let texels = grid.layout.texels();
        let stride = texels.div_ceil(SAMPLE_TEXELS);
        let bytes = estimated_bytes(grid, base, stride);
        let excess = (bytes / (AIM * self.bytes.max(1) as f32)).ln().clamp(LEAST_EXCESS, MOST_EXCESS);

        let integral = self.log_worth + INTEGRAL_GAIN * passed.min(LONGEST_INTERVAL) * excess;
        self.log_worth = integral.clamp(-MAX_ABS_LOG_WORTH, MAX_ABS_LOG_WORTH);
        let worth = (self.log_worth + PROPORTIONAL_GAIN * excess).exp();
        let per_bit = worth * texels as f32 / (8 * self.bytes.max(1)) as f32;
        self.weights_per_error =
            mean_squares(grid, base, stride).map(|square| per_bit / (square + VARIANCE_FLOOR));
    }

    /// Rounds the grid, drawing it towards `base` for as long as it is over its bytes.
    pub fn round(&self, grid: &mut Grid, base: &Grid) {
        let exact = grid.values.clone();
        let mut threshold = 0.0_f32;
        loop {
            let scale = (1.0 - SHRINK_PER_THRESHOLD * threshold).max(0.0);
            for ((out, value), from) in grid.values.iter_mut().zip(&exact).zip(&base.values) {
                let kept = ((value - from).abs() * scale - threshold).max(0.0);
                *out = from + kept.round().copysign(value - from);
            }
            let mut writer = Writer::new();
            grid.encode(base, &mut writer, |_| true);
            if writer.bytes() <= self.bytes || threshold >= LAST_THRESHOLD {
                return;
            }
            threshold = THRESHOLD_GROWTH * threshold + THRESHOLD_INCREMENT;
        }
    }
}

/// The coded size of the grid, from one band of rows in every `stride`.
fn estimated_bytes(grid: &Grid, base: &Grid, stride: usize) -> f32 {
    let rows = grid.layout.rows();
    let is_sampled = |row: usize| (row / BAND_ROWS).is_multiple_of(stride);
    let sampled_rows = (0..rows).filter(|&row| is_sampled(row)).count();
    let mut writer = Writer::new();
    grid.encode(base, &mut writer, is_sampled);
    writer.bytes() as f32 * rows as f32 / sampled_rows as f32
}

/// Each channel's mean squared difference from `base`, from one texel in every `stride`.
fn mean_squares(grid: &Grid, base: &Grid, stride: usize) -> Texel {
    let texels = grid.layout.texels();
    let mut squares = [0.0; MAX_CHANNELS];
    for texel in (0..texels).step_by(stride) {
        for (sum, (value, from)) in squares.iter_mut().zip(grid.at(texel).iter().zip(base.at(texel))) {
            *sum += (value - from).powi(2) / texels.div_ceil(stride) as f32;
        }
    }
    squares
}
