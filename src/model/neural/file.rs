//! A neural model in a `.rough` file; see `docs/file-format.md`.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Neural;
use super::decoder::Decoder;
use super::grid::{DEPTH_CHANNELS, FINEST_DEPTH_UNIT, Grid, LARGEST_CODE, MAX_CHANNELS, level_sizes_within};
use super::pattern::Pattern;
use super::terms::Terms;
use crate::Result;
use crate::btf::{Domain, Layout};
use crate::error::ensure;
use crate::math::simd::LANES;
use crate::model::Model;
use crate::model::mean_brdf::MeanBrdf;
use crate::store::Container;
use crate::store::coded::{Reader, Writer};

/// The most latents that a model may hold.
pub const MOST_LATENTS: usize = 1 << 28;

/// A file with values beyond these is taken to be damaged.
const AMPLITUDES: RangeInclusive<f32> = 0.0..=16.0;
const WEIGHT_STEPS: RangeInclusive<f32> = 1e-4..=1.0;
const WEIGHT_LIMIT: f32 = 1e3;

/// The tensor `neural_sizes`.
struct Sizes {
    /// The size of the finest level of the latents.
    layout: Layout,
    /// The depth's unit, as a multiple of [`FINEST_DEPTH_UNIT`].
    depth_eighths: usize,
    view_rank: usize,
}

impl Sizes {
    fn write(&self, file: &mut Container) {
        let sizes = [self.layout.width, self.layout.height, self.depth_eighths, self.view_rank];
        file.put("neural_sizes", &[4], &sizes.map(|size| size as u16));
    }

    fn read(file: &Container, tile: Layout) -> Result<Self> {
        let [width, height, depth_eighths, view_rank] = if file.has("neural_sizes") {
            let sizes = file.get::<u16>("neural_sizes", &[4])?;
            std::array::from_fn(|at| sizes[at].into())
        } else {
            // Before format version 3 there was a latent for every texel, and views had no terms of their own.
            [tile.width, tile.height, 1, 0]
        };
        ensure!(
            (1..=tile.width).contains(&width) && (1..=tile.height).contains(&height) && depth_eighths > 0,
            "tensor `neural_sizes` is out of range"
        );
        Ok(Self { layout: Layout { width, height, ..tile }, depth_eighths, view_rank })
    }
}

/// Writes the model, and returns the name of each part with the bytes that it took.
pub fn write(model: &Neural, file: &mut Container) -> Vec<(&'static str, u64)> {
    let Neural { domain, mean, decoder, weight_step, levels, terms, pattern, .. } = model;
    let mut network = Writer::new();
    mean.encode(&mut network, domain);
    let mean_bytes = network.bytes();
    let codes = decoder.weights.as_flattened().iter().map(|weight| (weight / weight_step).round() as i32);
    network.push(codes, 1);

    let finest = &levels[0];
    let mut latents = Writer::new();
    finest.encode(&Grid::zeros(finest.layout, finest.channels), &mut latents, |_| true);
    let finest_bytes = latents.bytes();
    for level in &levels[1..] {
        level.encode(&finest.averaged(level.layout.size()), &mut latents, |_| true);
    }

    let mut parts = vec![("mean_brdf", mean_bytes)];
    if model.has_network() {
        parts.push(("weights", network.bytes().saturating_sub(mean_bytes)));
        parts.push(("latents", finest_bytes));
        parts.push(("latent_mips", latents.bytes().saturating_sub(finest_bytes)));
    }
    parts.push(("terms", terms.stored.tensor_bytes().map(|(_, bytes)| bytes).sum()));

    network.put("network", file);
    latents.put("latents", file);
    let scales: Vec<f32> = [finest.channels as f32, *weight_step]
        .into_iter()
        .chain(levels.iter().map(|level| level.amplitude))
        .collect();
    file.put("scales", &[scales.len()], &scales);
    let depth_eighths = (finest.depth_unit / FINEST_DEPTH_UNIT) as usize;
    Sizes { layout: finest.layout, depth_eighths, view_rank: terms.view_rank() }.write(file);
    file.extend(&terms.stored);
    pattern.write(file);
    parts
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let tile = domain.layout;
    let Sizes { layout, depth_eighths, view_rank } = Sizes::read(file, tile)?;
    let sizes = level_sizes_within(tile, layout);

    let scales = file.get::<f32>("scales", &[2 + sizes.len()])?;
    let channels = scales[0] as usize;
    let weight_step = scales[1];
    let amplitudes = &scales[2..];
    let has_valid_channels = (LANES..=MAX_CHANNELS).step_by(LANES).any(|allowed| allowed as f32 == scales[0]);
    ensure!(
        has_valid_channels
            && amplitudes.iter().all(|amplitude| AMPLITUDES.contains(amplitude))
            && WEIGHT_STEPS.contains(&weight_step),
        "tensor `scales` is out of range"
    );
    ensure!(layout.texels() * channels <= MOST_LATENTS, "there are over {MOST_LATENTS} latents");

    let mut network = Reader::new("network", file)?;
    let mean = MeanBrdf::decode(&mut network, &domain)?;
    let decoder = read_decoder(&mut network, channels - DEPTH_CHANNELS, weight_step, &domain)?;

    let mut latents = Reader::new("latents", file)?;
    let mut levels = Vec::<Grid>::new();
    for (size, &amplitude) in sizes.into_iter().zip(amplitudes) {
        // Read before the grid is made, so that a short stream cannot ask for a large one.
        let count = size[0] * size[1] * tile.tiles;
        let planes = (0..channels).map(|_| latents.take(count, size[0])).collect::<Result<Vec<_>>>()?;
        // The finest level is stored as it is, and the others as differences from its averages.
        let mut level = match levels.first() {
            Some(finest) => finest.averaged(size),
            None => Grid::zeros(layout, channels),
        };
        for (at, value) in level.values.iter_mut().enumerate() {
            *value += planes[at % channels][at / channels] as f32;
        }
        ensure!(level.values.iter().all(|code| code.abs() <= LARGEST_CODE), "a latent is out of range");
        levels.push(Grid { amplitude, depth_unit: depth_eighths as f32 * FINEST_DEPTH_UNIT, ..level });
    }

    let terms = Arc::new(Terms::read(file, &domain)?.with_view_rank(view_rank, &domain)?);
    let pattern = Pattern::read(file)?;
    Ok(Arc::new(Neural {
        domain,
        mean,
        decoder,
        weight_step,
        levels,
        terms,
        pattern,
        means: Default::default(),
    }))
}

fn read_decoder(reader: &mut Reader, latents: usize, weight_step: f32, domain: &Domain) -> Result<Decoder> {
    let mut decoder = Decoder::zeroed(latents, domain);
    let weights = decoder.weights.as_flattened_mut();
    let codes = reader.take(weights.len(), 1)?;
    for (weight, code) in weights.iter_mut().zip(codes) {
        *weight = code as f32 * weight_step;
    }
    ensure!(weights.iter().all(|weight| weight.abs() < WEIGHT_LIMIT), "a weight is out of range");
    Ok(decoder)
}
