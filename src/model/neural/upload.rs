//! A neural model as shader inputs. The weights become constants, which every driver folds into its code.

use std::sync::Arc;

use glam::{Mat4, Vec3};

use super::Neural;
use super::decoder::{CONDITIONS, FEATURES, LATENT_UNIT, MEAN_HEIGHT, Part};
use super::grid::{DEPTH_CHANNELS, DEPTH_UNIT, LEAST_VIEW_HEIGHT, MAX_CHANNELS};
use super::layers::UNITS;
use super::pattern::Pattern;
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::extent;
use crate::{Encoded, Result};

/// Strands whose basis values share a row of the table.
const BUNDLE: usize = 16;
/// The first places of the first bundle hold the mean BRDF.
const MEAN_PLACES: usize = 3;
/// Bundles whose colours are constants.
const EARLY_BUNDLES: usize = 8;

fn reach(values: impl IntoIterator<Item = f32>) -> f32 {
    extent(values.into_iter().map(f32::abs)).1.max(1e-12)
}

/// A matrix of `UNITS` rows as `[four inputs][four outputs]`, padded with zeros to `quads` of inputs.
fn tiles(quads: usize, entry: impl Fn(usize, usize) -> f32) -> Vec<Vec<Mat4>> {
    let tile = |quad: usize, row: usize| {
        Mat4::from_cols_array(&std::array::from_fn(|i| entry(4 * row + i % 4, 4 * quad + i / 4)))
    };
    (0..quads).map(|quad| (0..UNITS / 4).map(|row| tile(quad, row)).collect()).collect()
}

pub fn shader(model: Arc<Neural>, endless: bool, capacity: Capacity) -> Result<ShaderInputs> {
    let Neural { domain, mean, decoder, levels, terms, pattern, .. } = &*model;
    let mut inputs = ShaderInputs::new(include_str!("../../../shaders/neural.wgsl"), domain);
    inputs.constant("HAS_NETWORK", !model.is_silent());

    // Filtering hardware rounds to about a byte, so codes are stretched to fill one.
    let channels = levels[0].channels;
    let stretch_of = |channel: usize| {
        (127.0 / reach(levels.iter().flat_map(|level| level.channel(channel))).max(1.0)).floor()
    };
    let stretches: Vec<f32> =
        (0..MAX_CHANNELS).map(|channel| if channel < channels { stretch_of(channel) } else { 1.0 }).collect();
    let (latents, hidden) = (decoder.part(Part::Latent), decoder.part(Part::Hidden));
    let latent_weight = |unit: usize, latent: usize| match latent < decoder.latents {
        true => latents[latent][unit] * LATENT_UNIT / stretches[DEPTH_CHANNELS + latent],
        false => 0.0,
    };
    let gate = |part: Part| tiles(CONDITIONS / 4, |unit, input| decoder.part(part)[input][unit]);
    let output = |channel: usize, unit: usize| {
        if channel < 3 { decoder.part(Part::Output)[channel][unit] } else { 0.0 }
    };
    inputs.constant("LATENT_PLANES", decoder.latents / 4);
    inputs.constant("LATENT_WEIGHTS", tiles(MAX_CHANNELS / 4, latent_weight));
    inputs.constant("GAIN_WEIGHTS", gate(Part::Gain));
    inputs.constant("BIAS_WEIGHTS", gate(Part::Bias));
    inputs.constant("HIDDEN_WEIGHTS", tiles(UNITS / 4, |unit, input| hidden[input][unit]));
    inputs.constant("HIDDEN_BIASES", hidden[UNITS].chunks(16).map(Mat4::from_cols_slice).collect::<Vec<_>>());
    inputs.constant(
        "OUTPUT_WEIGHTS",
        tiles(UNITS / 4, output).into_iter().map(|column| column[0]).collect::<Vec<_>>(),
    );
    inputs.constant("OUTPUT_BIAS", [0, 1, 2].map(|channel| decoder.part(Part::Output)[3][channel]));
    let amplitude = |level: usize| levels.get(level).map_or(0.0, |level| level.amplitude);
    inputs.section(
        "AMPLITUDES",
        &(0..levels.len())
            .map(|level| [amplitude(level), amplitude(level + 1), 0.0, 0.0])
            .collect::<Vec<_>>(),
    );
    inputs.constant("MEAN_HEIGHT", MEAN_HEIGHT);
    inputs.constant("LEAST_VIEW_HEIGHT", LEAST_VIEW_HEIGHT);
    inputs.constant("DEPTH_UNITS", [0, 1, 2, 3].map(|channel| DEPTH_UNIT / stretches[channel]));
    let (views, lights) = decoder.part(Part::Features).as_flattened().split_at(FEATURES * domain.views.len());
    inputs.section("VIEW_FEATURES", views);
    inputs.section("LIGHT_FEATURES", lights);
    inputs.constant("COARSEST_LEVEL", (levels.len() - 1) as f32);

    let (rank, bundles) = (terms.rank(), (MEAN_PLACES + terms.strands.len()).div_ceil(BUNDLE));
    let coefficients = move |model: &Neural, term: usize| {
        model.terms.coefficients[term..].iter().step_by(rank).copied().collect::<Vec<_>>()
    };
    let term_stretches: Vec<f32> = (0..rank).map(|term| 127.0 / reach(coefficients(&model, term))).collect();
    let mut basis = vec![0_i8; domain.pairs() * bundles * BUNDLE];
    for (pair, row) in basis.chunks_mut(bundles * BUNDLE).enumerate() {
        row[..MEAN_PLACES]
            .copy_from_slice(&Encoded(mean.at(pair)).to_bytes().map(|byte| (byte ^ 128).cast_signed()));
    }
    // For each four strands: their reds, greens and blues, and the means of their coefficients.
    let mut colours = vec![[[0.0_f32; 4]; 4]; bundles.max(EARLY_BUNDLES) * BUNDLE / 4];
    for (strand, (term, colour, values)) in (MEAN_PLACES..).zip(&terms.strands) {
        let most = reach(values.iter().copied());
        basis[strand..]
            .iter_mut()
            .step_by(bundles * BUNDLE)
            .zip(values)
            .for_each(|(out, value)| *out = (127.0 * value / most).round() as i8);
        let Vec3 { x, y, z } = colour * most / 127.0 / term_stretches[*term];
        for (row, value) in
            colours[strand / 4].iter_mut().zip([x, y, z, model.means().1[*term] * term_stretches[*term]])
        {
            row[strand % 4] = value;
        }
    }
    inputs.constant("BUNDLES", bundles);
    inputs.section("STRANDS", &basis);
    inputs.section("STRAND_COLOURS", &colours);
    let early = colours
        .chunks(4)
        .take(EARLY_BUNDLES)
        .map(|bundle| bundle.iter().map(Mat4::from_cols_array_2d).collect::<Vec<_>>());
    inputs.constant("COLOURS", early.collect::<Vec<_>>());

    let means: Vec<f32> = (DEPTH_CHANNELS..)
        .take(MAX_CHANNELS)
        .map(|at| model.means().0.get(at).map_or(0.0, |mean| mean * stretches[at]))
        .collect();
    inputs.constant("LATENT_MEANS", means.chunks(16).map(Mat4::from_cols_slice).collect::<Vec<_>>());
    inputs.constant("ENDLESS", endless);
    inputs.constant("PATCH_SPACING", Pattern::spacing(domain.layout));
    inputs.constant("PATCH_MARGIN", pattern.margin(domain.layout));
    inputs.constant("REGULARITY", pattern.regularity);
    inputs.constant("CYCLES_FROM_TEXELS", pattern.cycles_from_texels.to_cols_array());
    inputs.constant("TEXELS_FROM_CYCLES", pattern.cycles_from_texels.inverse().to_cols_array());

    let (layout, own_planes) = (domain.layout, channels / 4);
    let paint = move |plane: usize, level: usize| {
        let channel = |i: usize| match plane.checked_sub(own_planes) {
            None => Some((model.levels[level].channel(4 * plane + i).collect(), stretches[4 * plane + i])),
            Some(quad) => model
                .terms
                .strands
                .get((4 * quad + i).wrapping_sub(MEAN_PLACES))
                .map(|strand| (coefficients(&model, strand.0), term_stretches[strand.0])),
        };
        Ok((level == 0 || plane < own_planes).then(|| {
            let mut texels = vec![[128; 4]; model.levels[level].layout.texels()];
            for (i, (values, stretch)) in (0..4).filter_map(|i| Some((i, channel(i)?))) {
                texels
                    .iter_mut()
                    .zip(values)
                    .for_each(|(texel, value)| texel[i] = (value * stretch + 128.5) as u8);
            }
            texels
        }))
    };
    inputs.set_planes(Planes::with_levels(layout, own_planes + bundles * BUNDLE / 4, capacity, paint)?);
    Ok(inputs)
}
