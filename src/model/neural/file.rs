//! A neural model in a `.rough` file; see `docs/file-format.md`.

use std::sync::Arc;

use super::Neural;
use super::decoder::Decoder;
use super::grid::{DEPTH_CHANNELS, Grid, LARGEST_CODE, MAX_CHANNELS};
use super::pattern::Pattern;
use super::terms::Terms;
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::math::colour::Encoded;
use crate::math::pyramid::level_sizes;
use crate::math::simd::LANES;
use crate::model::Model;
use crate::model::mean_brdf::MeanBrdf;
use crate::store::Container;
use crate::store::coded::{Reader, Writer};

/// The most latents that a model may hold.
pub const MOST_LATENTS: usize = 1 << 28;

pub fn write(model: &Neural, file: &mut Container) {
    let Neural { domain, mean, decoder, weight_step, levels, terms, pattern, .. } = model;
    let mut network = Writer::new();
    let colours: Vec<[i32; 3]> =
        (0..domain.pairs()).map(|pair| Encoded(mean.at(pair)).to_bytes().map(i32::from)).collect();
    for (channel, less) in [(1, 0), (0, 1), (2, 1)] {
        network.push(colours.iter().map(|rgb| rgb[channel] - less * rgb[1]), domain.lights.len());
    }
    network
        .push(decoder.weights.as_flattened().iter().map(|weight| (weight / weight_step).round() as i32), 1);
    network.put("network", file);

    let mut latents = Writer::new();
    levels[0].encode(&Grid::zeros(domain.layout, levels[0].channels), &mut latents, |_| true);
    for level in &levels[1..] {
        level.encode(&levels[0].averaged(level.layout.size()), &mut latents, |_| true);
    }
    latents.put("latents", file);
    let scales: Vec<f32> = [levels[0].channels as f32, *weight_step]
        .into_iter()
        .chain(levels.iter().map(|level| level.amplitude))
        .collect();
    file.put("scales", &[scales.len()], &scales);
    terms.write(file, domain);
    pattern.write(file);
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let sizes = level_sizes(domain.layout.size());
    let scales = file.get::<f32>("scales", &[2 + sizes.len()])?;
    let (channels, weight_step, amplitudes) = (scales[0] as usize, scales[1], &scales[2..]);
    let is_shaped = (LANES..=MAX_CHANNELS).step_by(LANES).any(|allowed| allowed as f32 == scales[0]);
    ensure!(
        is_shaped
            && amplitudes.iter().all(|amplitude| (0.0..=16.0).contains(amplitude))
            && (1e-4..=1.0).contains(&weight_step),
        "tensor `scales` is out of range"
    );
    ensure!(domain.layout.texels() * channels <= MOST_LATENTS, "there are over {MOST_LATENTS} latents");

    let mut network = Reader::new("network", file)?;
    let mut plane = || network.take(domain.pairs(), domain.lights.len());
    let (green, red, blue) = (plane()?, plane()?, plane()?);
    let colour = |pair: usize| {
        Encoded(
            glam::IVec3::new(red[pair] + green[pair], green[pair], blue[pair] + green[pair]).as_vec3()
                / 255.0,
        )
    };
    let mean = MeanBrdf::from_colours((0..domain.pairs()).map(colour));
    let mut decoder = Decoder::silent(channels - DEPTH_CHANNELS, &domain);
    let weights = decoder.weights.as_flattened_mut();
    let codes = network.take(weights.len(), 1)?;
    weights.iter_mut().zip(codes).for_each(|(weight, code)| *weight = code as f32 * weight_step);
    ensure!(weights.iter().all(|weight| weight.abs() < 1e3), "a weight is out of range");

    let (mut latents, mut levels) = (Reader::new("latents", file)?, Vec::<Grid>::new());
    for (size, &amplitude) in sizes.into_iter().zip(amplitudes) {
        // Read before the grid is made, so that a short stream cannot ask for a large one.
        let count = size[0] * size[1] * domain.layout.tiles;
        let planes = (0..channels).map(|_| latents.take(count, size[0])).collect::<Result<Vec<_>>>()?;
        let mut level = levels
            .first()
            .map_or_else(|| Grid::zeros(domain.layout, channels), |finest| finest.averaged(size));
        level
            .values
            .iter_mut()
            .enumerate()
            .for_each(|(at, value)| *value += planes[at % channels][at / channels] as f32);
        ensure!(level.values.iter().all(|code| code.abs() <= LARGEST_CODE), "a latent is out of range");
        levels.push(Grid { amplitude, ..level });
    }
    let (terms, pattern) = (Terms::read(file, &domain)?, Pattern::read(file)?);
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
