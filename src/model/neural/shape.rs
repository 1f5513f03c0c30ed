//! The sizes that a network's latents may have for its bytes.
//!
//! When bytes are short, they can go to many latents on a coarse grid or to a few on a fine one. Which is better
//! depends on the material, so each grid gets the channels that it can afford, and a trial chooses.

use super::cost;
use super::file::MOST_LATENTS;
use super::grid::MAX_CHANNELS;
use crate::btf::Layout;
use crate::math::pyramid::level_sizes;
use crate::math::simd::LANES;

/// With fewer bytes than this, the weights alone would take too many of them.
const LEAST_BYTES: u64 = 6800;
/// About what the weights take when there is room for them.
const WEIGHT_BYTES: u64 = 8000;
/// With fewer bytes than this, the weights are rounded coarsely.
const BYTES_FOR_FINE_WEIGHTS: u64 = 30_000;
const COARSE_WEIGHT_STEP: f32 = 1.0 / 16.0;
const FINE_WEIGHT_STEP: f32 = 1.0 / 64.0;
/// About what a weight would take at a step of one. Each halving of the step adds a bit.
const WEIGHT_BITS_AT_UNIT_STEP: f64 = 1.2;
/// A grid to be trained has at most this many latents, counted with all channels: an eighth of what a file may hold.
const MOST_TRAINED_LATENTS: usize = MOST_LATENTS / 8;
/// Latents are given at least this many bits each, and gain nothing from more than the second.
const LEAST_BITS: f64 = 3.0;
const MOST_BITS: u64 = 6;
/// A latent that training visits less often than this is still far from where it belongs.
const LEAST_VISITS: f64 = 250.0;
/// The percentage of the bytes that goes to the mip levels. It is less for latents that are coarser than the texels,
/// since their mips differ less from them.
const MIP_PERCENT: u64 = 15;
const COARSE_MIP_PERCENT: u64 = 8;
/// A ladder is the coarse-to-fine series of shapes that a trial trains, and a rung is one of them. It has up to this
/// many rungs; those below the top have at least this many cells.
const RUNGS: usize = 4;
const LEAST_CELLS: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    /// The size of the finest level.
    pub layout: Layout,
    pub channels: usize,
    /// The bytes for the weights and the latents of all levels.
    pub bytes: u64,
    /// The part of those bytes that is for all the coarse levels together.
    pub mip_bytes: u64,
    /// What the weights are multiples of.
    pub weight_step: f32,
}

impl Shape {
    /// Shapes within these bytes and this cost, if training visits this many texels in all. Each has twice the side of
    /// the one before. There are none if there is no room for a network.
    pub fn ladder(bytes: u64, tile: Layout, visits: f64, max_cost: f64) -> Vec<Self> {
        if bytes < LEAST_BYTES {
            return Vec::new();
        }
        let is_affordable =
            |&channels: &usize| cost::of_network(Some(channels)) + cost::of_components(0) <= max_cost;
        let most_channels = (LANES..=MAX_CHANNELS).step_by(LANES).take_while(is_affordable).last();
        let Some(most_channels) = most_channels else { return Vec::new() };

        let channels_for = |layout: &Layout| {
            let affordable = (8.0 * bytes as f64 / LEAST_BITS / layout.texels() as f64) as usize;
            affordable.min(most_channels) / LANES * LANES
        };
        let is_too_fine = |layout: &Layout| {
            channels_for(layout) == 0
                || layout.texels() * MAX_CHANNELS > MOST_TRAINED_LATENTS
                || layout.texels() as f64 * LEAST_VISITS > visits
        };

        let layouts =
            level_sizes(tile.size()).into_iter().map(|[width, height]| Layout { width, height, ..tile });
        let mut shapes = Vec::new();
        for layout in layouts.skip_while(is_too_fine).take(RUNGS) {
            if shapes.is_empty() || layout.texels() >= LEAST_CELLS {
                shapes.push(Self::new(layout, channels_for(&layout), bytes, tile));
            }
        }
        shapes.reverse();
        shapes
    }

    /// A shape that takes as many of the `offered` bytes as it has a use for.
    fn new(layout: Layout, channels: usize, offered: u64, tile: Layout) -> Self {
        let useful = (layout.texels() * channels) as u64 * MOST_BITS / 8 + WEIGHT_BYTES;
        let bytes = offered.min(useful);
        let mip_percent = if layout == tile { MIP_PERCENT } else { COARSE_MIP_PERCENT };
        let weight_step =
            if offered < BYTES_FOR_FINE_WEIGHTS { COARSE_WEIGHT_STEP } else { FINE_WEIGHT_STEP };
        Self { layout, channels, bytes, mip_bytes: bytes * mip_percent / 100, weight_step }
    }

    /// Estimates the coded size of one weight.
    pub fn bytes_per_weight(self) -> f64 {
        (WEIGHT_BITS_AT_UNIT_STEP - f64::from(self.weight_step).log2()) / 8.0
    }
}
