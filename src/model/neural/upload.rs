//! A neural model as shader inputs.

use std::sync::Arc;

use super::decoder::{BRIGHTNESS_OFFSET, CONTRAST_FLOOR, FEATURES, MEAN_HEIGHT, Part};
use super::grid::{Grid, LEAST_VIEW_HEIGHT, MAX_CHANNELS};
use super::pattern::{LEAST_SNAP_GAIN, Pattern, SNAP_REACH_SIDES, SOURCE_BITS, TRIANGLE_HEIGHT};
use super::{Neural, upload_layers, upload_terms};
use crate::Result;
use crate::btf::Layout;
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs, Weights};
use crate::math::extent;

/// The greatest magnitude that a signed byte has on both sides of zero.
pub const BYTE_MAX: f32 = 127.0;

/// The greatest magnitude, kept above zero so that it can be divided by.
pub fn max_abs(values: impl IntoIterator<Item = f32>) -> f32 {
    let (_, greatest) = extent(values.into_iter().map(f32::abs));
    greatest.max(1e-12)
}

/// The values of one channel of a plane.
pub struct Channel {
    pub values: Vec<f32>,
    /// The factor that stretches them to fill a signed byte.
    pub stretch: f32,
}

/// A plane of signed bytes, stored with 128 added. Those of its four channels that `channel` does not give are zero.
pub fn signed_plane(texels: usize, channel: impl Fn(usize) -> Option<Channel>) -> Vec<[u8; 4]> {
    let mut plane = vec![[128; 4]; texels];
    for index in 0..4 {
        let Some(Channel { values, stretch }) = channel(index) else { continue };
        for (texel, value) in plane.iter_mut().zip(values) {
            texel[index] = (value * stretch + 128.5) as u8;
        }
    }
    plane
}

/// The whole number that each channel's codes are multiplied by. Filtering hardware rounds to about a byte, so they
/// are stretched to fill one.
fn latent_stretches(levels: &[Grid]) -> Vec<f32> {
    let mut stretches = vec![1.0; MAX_CHANNELS];
    for (channel, stretch) in stretches[..levels[0].channels].iter_mut().enumerate() {
        let largest_code = max_abs(levels.iter().flat_map(|level| level.channel(channel)));
        *stretch = (BYTE_MAX / largest_code.max(1.0)).floor();
    }
    stretches
}

/// Adds what the shader needs to work out the network's inputs, and to scale its output.
fn add_network_inputs(inputs: &mut ShaderInputs, model: &Neural, stretches: &[f32]) {
    let Neural { domain, decoder, levels, .. } = model;
    // A level's row also has the next level's amplitude, so that one read serves to blend them.
    let amplitude = |level: usize| levels.get(level).map_or(0.0, |level| level.amplitude);
    let amplitudes: Vec<[f32; 4]> =
        (0..levels.len()).map(|level| [amplitude(level), amplitude(level + 1), 0.0, 0.0]).collect();
    inputs.section("AMPLITUDES", &amplitudes);
    inputs.constant("MEAN_HEIGHT", MEAN_HEIGHT);
    inputs.constant("BRIGHTNESS_OFFSET", BRIGHTNESS_OFFSET);
    inputs.constant("CONTRAST_FLOOR", CONTRAST_FLOOR);
    inputs.constant("LEAST_VIEW_HEIGHT", LEAST_VIEW_HEIGHT);
    inputs.parameter("DEPTH_UNITS", [0, 1, 2, 3].map(|channel| levels[0].depth_unit / stretches[channel]));

    let (views, lights) = decoder.part(Part::Features).as_flattened().split_at(FEATURES * domain.views.len());
    inputs.section("VIEW_FEATURES", views);
    inputs.section("LIGHT_FEATURES", lights);

    inputs.parameter("COARSEST_LEVEL", (levels.len() - 1) as f32);
    inputs.parameter("LATENT_SIZE", levels[0].layout.size().map(|side| side as f32));
    inputs.parameter("LATENT_PLANES", decoder.latents / 4);
    inputs.parameter("FIRST_TERM_PLANE", 1 + decoder.latents / 4);
}

/// Adds what `shaders/endless.wgsl` reads.
fn add_pattern(inputs: &mut ShaderInputs, pattern: &Pattern, layout: Layout, endless: bool) {
    inputs.constant("ENDLESS", endless);
    inputs.constant("LEAST_SNAP_GAIN", LEAST_SNAP_GAIN);
    inputs.constant("SNAP_REACH_SIDES", SNAP_REACH_SIDES);
    inputs.parameter("PATCH_SHARPNESS", pattern.sharpness());
    inputs.parameter("PATCH_SPACING", Pattern::spacing(layout));
    inputs.parameter("PATCH_MARGIN", pattern.margin(layout));
    inputs.constant("PATCH_TRIANGLE_HEIGHT", TRIANGLE_HEIGHT);
    inputs.constant("PATCH_SOURCE_BITS", SOURCE_BITS);
    inputs.parameter("REGULARITY", pattern.regularity);
    inputs.parameter("CYCLES_FROM_TEXELS", pattern.cycles_from_texels.to_cols_array());
    inputs.parameter("TEXELS_FROM_CYCLES", pattern.cycles_from_texels.inverse().to_cols_array());
}

pub fn shader(model: Arc<Neural>, endless: bool, capacity: Capacity) -> Result<ShaderInputs> {
    let Neural { domain, levels, terms, pattern, .. } = &*model;
    let layout = domain.layout;
    let weights = capacity.weights;
    let start =
        if weights == Weights::Folded { ShaderInputs::new } else { ShaderInputs::with_loaded_parameters };
    let mut inputs;
    let term_planes = if terms.by_view.is_empty() {
        inputs = start(include_str!("../../../shaders/neural.wgsl"), domain);
        upload_terms::shared(model.clone(), capacity, &mut inputs)
    } else {
        inputs = start(include_str!("../../../shaders/neural_views.wgsl"), domain);
        upload_terms::by_view(&model, &mut inputs)
    };

    let stretches = latent_stretches(levels);
    inputs.constant("HAS_NETWORK", model.has_network());
    upload_layers::add(&mut inputs, &model, &stretches, weights);
    add_network_inputs(&mut inputs, &model, &stretches);
    add_pattern(&mut inputs, pattern, layout, endless);

    // The planes of the latents come first, with their trained mips. Those of the terms give only their finest level.
    let latent_size = levels[0].layout.size();
    let latent_planes = levels[0].channels / 4;
    let count = latent_planes + term_planes.count;
    let paint = move |plane: usize, level: usize| {
        if plane >= latent_planes {
            return Ok((level == 0).then(|| (term_planes.paint)(plane - latent_planes)));
        }
        let grid = &model.levels[level];
        let channel = |index: usize| {
            let channel = 4 * plane + index;
            Some(Channel { values: grid.channel(channel).collect(), stretch: stretches[channel] })
        };
        Ok(Some(signed_plane(grid.layout.texels(), channel)))
    };
    inputs.set_planes(
        Planes::with_levels(layout, count, capacity, paint)?.with_smaller(latent_planes, latent_size),
    );
    Ok(inputs)
}
