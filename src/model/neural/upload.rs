//! A neural model as shader inputs. The weights become constants, which every driver folds into its code.

use std::sync::Arc;

use glam::Mat4;

use super::decoder::{
    BRIGHTNESS_OFFSET, CONDITIONS, CONTRAST_FLOOR, FEATURES, LATENT_UNIT, MEAN_HEIGHT, Part,
};
use super::grid::{DEPTH_CHANNELS, LEAST_VIEW_HEIGHT, MAX_CHANNELS};
use super::layers::UNITS;
use super::pattern::Pattern;
use super::{Neural, upload_terms};
use crate::Result;
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::extent;

pub fn reach(values: impl IntoIterator<Item = f32>) -> f32 {
    extent(values.into_iter().map(f32::abs)).1.max(1e-12)
}

/// A plane of signed bytes. `channel` gives the values of each that is used, and the factor that stretches them.
pub fn with_128_added(texels: usize, channel: impl Fn(usize) -> Option<(Vec<f32>, f32)>) -> Vec<[u8; 4]> {
    let mut plane = vec![[128; 4]; texels];
    for (index, (values, stretch)) in (0..4).filter_map(|index| Some((index, channel(index)?))) {
        plane
            .iter_mut()
            .zip(values)
            .for_each(|(texel, value)| texel[index] = (value * stretch + 128.5) as u8);
    }
    plane
}

/// A matrix of `UNITS` rows as `[four inputs][four outputs]`, padded with zeros to `quads` of inputs.
fn tiles(quads: usize, entry: impl Fn(usize, usize) -> f32) -> Vec<Vec<Mat4>> {
    let tile = |quad: usize, row: usize| {
        Mat4::from_cols_array(&std::array::from_fn(|i| entry(4 * row + i % 4, 4 * quad + i / 4)))
    };
    (0..quads).map(|quad| (0..UNITS / 4).map(|row| tile(quad, row)).collect()).collect()
}

pub fn shader(model: Arc<Neural>, endless: bool, capacity: Capacity) -> Result<ShaderInputs> {
    let Neural { domain, decoder, levels, terms, pattern, .. } = &*model;
    let mut inputs;
    let term_planes = if terms.by_view.is_empty() {
        inputs = ShaderInputs::new(include_str!("../../../shaders/neural.wgsl"), domain);
        upload_terms::shared(model.clone(), &mut inputs)
    } else {
        inputs = ShaderInputs::new(include_str!("../../../shaders/neural_views.wgsl"), domain);
        upload_terms::by_view(&model, &mut inputs)
    };
    inputs.constant("HAS_NETWORK", !model.is_silent());

    // Filtering hardware rounds to about a byte, so codes are stretched to fill one.
    let channels = levels[0].channels;
    let stretch_of = |channel: usize| {
        (127.0 / reach(levels.iter().flat_map(|level| level.channel(channel))).max(1.0)).floor()
    };
    let stretches: Vec<f32> =
        (0..MAX_CHANNELS).map(|channel| if channel < channels { stretch_of(channel) } else { 1.0 }).collect();
    let latents = decoder.part(Part::Latent);
    let hidden = decoder.part(Part::Hidden);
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
    inputs.constant("BRIGHTNESS_OFFSET", BRIGHTNESS_OFFSET);
    inputs.constant("CONTRAST_FLOOR", CONTRAST_FLOOR);
    inputs.constant("LEAST_VIEW_HEIGHT", LEAST_VIEW_HEIGHT);
    inputs.constant("DEPTH_UNITS", [0, 1, 2, 3].map(|channel| levels[0].depth_unit / stretches[channel]));
    let (views, lights) = decoder.part(Part::Features).as_flattened().split_at(FEATURES * domain.views.len());
    inputs.section("VIEW_FEATURES", views);
    inputs.section("LIGHT_FEATURES", lights);
    inputs.constant("COARSEST_LEVEL", (levels.len() - 1) as f32);
    inputs.constant("LATENT_SIZE", levels[0].layout.size().map(|side| side as f32));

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

    let layout = domain.layout;
    let latent_size = levels[0].layout.size();
    let latent_planes = channels / 4;
    let count = latent_planes + term_planes.count;
    let paint = move |plane: usize, level: usize| {
        if plane >= latent_planes {
            return Ok((level == 0).then(|| (term_planes.paint)(plane - latent_planes)));
        }
        let grid = &model.levels[level];
        let channel =
            |index: usize| Some((grid.channel(4 * plane + index).collect(), stretches[4 * plane + index]));
        Ok(Some(with_128_added(grid.layout.texels(), channel)))
    };
    inputs.set_planes(
        Planes::with_levels(layout, count, capacity, paint)?.with_smaller(latent_planes, latent_size),
    );
    Ok(inputs)
}
