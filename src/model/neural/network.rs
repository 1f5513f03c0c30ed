//! A network in training, and the coarse-to-fine trial by which it finds the size of its latents.
//!
//! It is trained briefly on a coarse grid, then on one of twice the side, and so on: the rungs of a ladder.
//! A depth cannot find a shift of many cells by its gradient, so this is also what lets it follow a deep relief.
//! Each rung's error then shows whether its cells are worth their bytes, however large the tile's features are
//! in texels.

use super::Neural;
use super::decoder::{Decoder, Part};
use super::gradient::Context;
use super::grid::{DEPTH_CHANNELS, FINEST_DEPTH_UNIT, Grid, LARGEST_CODE};
use super::rate::Rate;
use super::shape::Shape;
use super::targets::{Sharp, Targets};
use super::train::{Effort, Training};
use crate::Result;
use crate::math::deviation;
use crate::math::matrix::dot;
use crate::math::random::{RngExt, stream};
use crate::model::Job;

/// The random stream of the first weights and latents.
const INITIAL_STREAM: u64 = 300;
/// The network's output is scaled by this many times the RMS of what it has to predict.
const AMPLITUDE_PER_RMS: f32 = 3.0;
/// Latents whose file is too large are coded again in this percentage of their bytes.
const SHRINK_PERCENT: u64 = 90;
/// On the first rung, a depth code of one step is worth this share of a cell.
const FIRST_DEPTH_UNIT: f32 = 1.0 / 16.0;
/// Depth codes that spread less than this are doubled for the next rung, and their unit is halved.
const LEAST_DEPTH_SPREAD: f32 = 4.0;

// The next three are where whole fits of three reliefs broke even, from 30 kB to 1.3 MB.
/// A rung gains this much over the one below just by having been trained after it, so that is not counted.
const FREE_GAIN_DB: f64 = 0.55;
/// The terms gain this much for each doubling of their bytes.
const TERMS_DOUBLING_DB: f64 = 0.4;
/// For that, the terms are counted as having this share of all the bytes more than the network leaves them.
const TERMS_HEAD_START: f64 = 0.25;

#[derive(Clone)]
pub struct Network {
    pub shape: Shape,
    decoder: Decoder,
    grid: Grid,
    /// The mean squared error of its last steps.
    pub error: f64,
}

/// Trains networks for a model that has only its mean BRDF.
pub struct Trainer<'a> {
    job: &'a Job<'a>,
    empty: &'a Neural,
    targets: Sharp<'a>,
    /// The mean squared error with no network.
    pub error_before: f64,
}

impl<'a> Trainer<'a> {
    pub fn new(job: &'a Job<'a>, empty: &'a Neural) -> Result<Self> {
        let targets = Sharp { images: job.images, mean: &empty.mean };
        Ok(Self { error_before: targets.power(job.plan.seed)?.into(), job, empty, targets })
    }

    /// Trains each rung with `effort`, and returns the one that promises most for a model of `spare` bytes.
    pub fn climb(&self, ladder: &[Shape], spare: u64, effort: Effort) -> Result<Network> {
        let promise_db = |rung: usize, network: &Network| {
            let for_terms = (spare - network.shape.bytes) as f64 + TERMS_HEAD_START * spare as f64;
            -10.0 * network.error.log10() - FREE_GAIN_DB * rung as f64 + TERMS_DOUBLING_DB * for_terms.log2()
        };
        let mut network = self.random(ladder[0]);
        let mut best: Option<Network> = None;
        let mut best_promise = f64::NEG_INFINITY;
        for (rung, &shape) in ladder.iter().enumerate() {
            if rung > 0 {
                network = network.narrowed(shape.channels).enlarged(shape);
            }
            self.train(&mut network, "trying a network", effort)?;
            let promise = promise_db(rung, &network);
            if best.is_none() || promise > best_promise {
                best = Some(network.clone());
                best_promise = promise;
            }
        }
        Ok(best.unwrap_or(network))
    }

    fn random(&self, shape: Shape) -> Network {
        let domain = self.job.domain();
        let rng = &mut stream(self.job.plan.seed, INITIAL_STREAM);
        let decoder = Decoder::random(shape.channels - DEPTH_CHANNELS, domain, rng);
        let cell_side = (domain.layout.texels() as f32 / shape.layout.texels() as f32).sqrt();
        let nearest_power_of_two = cell_side.log2().round().exp2();
        let mut grid = Grid {
            amplitude: AMPLITUDE_PER_RMS * self.error_before.sqrt() as f32,
            depth_unit: (FIRST_DEPTH_UNIT * nearest_power_of_two).max(FINEST_DEPTH_UNIT),
            ..Grid::zeros(shape.layout, shape.channels)
        };
        for cell in grid.values.chunks_mut(shape.channels) {
            cell[DEPTH_CHANNELS..].fill_with(|| rng.random_range(-0.5..0.5));
        }
        Network { shape, decoder, grid, error: self.error_before }
    }

    pub fn train(&self, network: &mut Network, name: &'static str, effort: Effort) -> Result<()> {
        let shape = network.shape;
        let training = Training {
            name,
            context: &Context::new(self.job.domain(), &self.empty.mean),
            targets: &self.targets,
            base: &Grid::zeros(shape.layout, shape.channels),
            bytes: network.latent_bytes(),
            weight_step: Some(shape.weight_step),
            effort,
            seed: self.job.plan.seed,
            progress: self.job.progress,
        };
        let watch = |decoder: &Decoder, grid: &Grid| self.job.preview(|| self.assemble(shape, decoder, grid));
        network.error = training.run(&mut network.decoder, &mut network.grid, &watch)?;
        Ok(())
    }

    /// The network as a model, if its file can be made to fit in `limit`.
    pub fn model_within(&self, mut network: Network, limit: u64) -> Result<Option<Neural>> {
        // The weights' size was a guess, and a grid of zeros costs a little too.
        let mut bytes = network.latent_bytes();
        loop {
            let model = self.assemble(network.shape, &network.decoder, &network.grid);
            if self.job.file_bytes(&model) <= limit {
                return Ok(Some(model));
            }
            if bytes == 0 {
                return Ok(None);
            }
            self.job.progress.check()?;
            bytes = bytes * SHRINK_PERCENT / 100;
            let zeros = Grid::zeros(network.shape.layout, network.shape.channels);
            Rate::new(bytes).round(&mut network.grid, &zeros);
        }
    }

    fn assemble(&self, shape: Shape, decoder: &Decoder, grid: &Grid) -> Neural {
        Neural {
            decoder: decoder.clone(),
            weight_step: shape.weight_step,
            levels: grid.clone().pyramid(self.job.domain().layout),
            means: Default::default(),
            ..self.empty.clone()
        }
    }
}

impl Network {
    /// The bytes that the weights and the mips leave for the finest level.
    fn latent_bytes(&self) -> u64 {
        let weights = self.decoder.weights.as_flattened().len() as f64 * self.shape.bytes_per_weight();
        (self.shape.bytes - self.shape.mip_bytes).saturating_sub(weights as u64)
    }

    /// Prunes the latents to those that move the first layer most.
    fn narrowed(self, channels: usize) -> Self {
        let weights = self.decoder.part(Part::Latent);
        let effect = |latent: usize| {
            let values: Vec<f32> = self.grid.channel(DEPTH_CHANNELS + latent).collect();
            deviation(&values) * dot(&weights[latent], &weights[latent]).sqrt()
        };
        let effects: Vec<f32> = (0..self.decoder.latents).map(effect).collect();
        let mut strongest_first: Vec<usize> = (0..effects.len()).collect();
        strongest_first.sort_by(|&a, &b| effects[b].total_cmp(&effects[a]));
        let kept = &strongest_first[..channels - DEPTH_CHANNELS];

        let mut grid =
            Grid { channels, values: vec![0.0; self.grid.layout.texels() * channels], ..self.grid };
        let sources = (0..DEPTH_CHANNELS).chain(kept.iter().map(|latent| DEPTH_CHANNELS + latent));
        for (channel, source) in sources.enumerate() {
            grid.set_channel(channel, self.grid.channel(source));
        }
        Self { decoder: self.decoder.only(kept), grid, ..self }
    }

    /// Upsamples the grid for the next rung, and makes the depth finer if its codes have room.
    fn enlarged(self, shape: Shape) -> Self {
        let mut grid = self.grid.enlarged(shape.layout);
        let depths: Vec<f32> = grid.channel(0).collect();
        if deviation(&depths) < LEAST_DEPTH_SPREAD && grid.depth_unit > FINEST_DEPTH_UNIT {
            grid.depth_unit /= 2.0;
            for cell in grid.values.chunks_mut(shape.channels) {
                for code in &mut cell[..DEPTH_CHANNELS] {
                    *code = (2.0 * *code).clamp(-LARGEST_CODE, LARGEST_CODE);
                }
            }
        }
        Self { shape, grid, ..self }
    }
}
