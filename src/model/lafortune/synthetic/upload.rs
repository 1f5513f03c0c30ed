//! A synthesis as shader inputs; `shaders/synthetic_lobes.wgsl` describes the rows.
//!
//! Each view has a plane of its own, which is the fastest to draw. But all the views filter the same noise, so their channels
//! are nearly mixtures of a few images. Where a small error is allowed for the sake of size, as in a web page, the planes
//! hold those principal components instead, four to each.

use glam::{Vec3, Vec4};
use half::f16;
use rayon::prelude::*;

use super::{REACH, Synthetic, Unfolding};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Row, ShaderInputs, mixture_row};
use crate::math::matrix::{add_product, dot, product, rows_of, symmetric_eigen};
use crate::model::lafortune::codes::STEEPEST;
use crate::model::lafortune::lobe;
use crate::{Result, Shading};

/// Rounding the components may add this share of the tolerance's square again.
const ROUNDING_SHARE: f32 = 0.25;
/// Texels that go into one product, which bounds the memory that it takes.
const BATCH: usize = 4096;
const GREATEST_CODE: f32 = 127.0;
/// A channel that is flat is given this peak, so that its step can be divided by.
const LEAST_PEAK: f32 = 1e-6;

/// Images, and how each view's three channels are mixed from them.
struct Components {
    /// `[plane][texel]`: signed bytes with 128 added.
    planes: Vec<Vec<[u8; 4]>>,
    /// `[view][plane]`; or `[view]`, if each has only its own plane.
    mixtures: Vec<Row>,
}

pub fn shader(synthetic: &Synthetic, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
    let domain = &synthetic.lobes.domain;
    let mut inputs = ShaderInputs::new(include_str!("../../../../shaders/synthetic_lobes.wgsl"), domain);
    synthetic.lobes.add_mappings(&mut inputs, shading);
    inputs.section("BIASES", &biases(synthetic));

    let mut unfolding = Vec::new();
    for field in 0..3 * domain.views.len() {
        let Unfolding { centre, spread, axes: [x, y, z] } =
            synthetic.parameters.unfolding(field / 3, field % 3);
        unfolding.extend([centre, spread, x, y, z, Vec4::ZERO].map(halves));
    }
    inputs.section("UNFOLDING", &unfolding);
    inputs.constant("LOBE_REACH", REACH);
    inputs.constant("STEEPEST_AXIS", STEEPEST);
    inputs.constant("LEAST_LOBE", lobe::LEAST);
    inputs.constant("GREATEST_LOBE", lobe::GREATEST);

    let is_shared = capacity.tolerance > 0.0;
    let Components { mut planes, mixtures } = if is_shared {
        Components::principal(synthetic, capacity.tolerance)
    } else {
        Components::by_view(synthetic)
    };
    inputs.section("MIXTURES", &mixtures);
    inputs.constant("PLANES_ARE_SHARED", is_shared);
    inputs.constant("MIXED_PLANES", mixtures.len() / domain.views.len());

    let tint_peak = synthetic.tints.iter().fold(LEAST_PEAK, |peak, tint| peak.max(tint.abs().max_element()));
    let tint_step = tint_peak / GREATEST_CODE;
    inputs.constant("IS_TINTED", !synthetic.tints.is_empty());
    inputs.constant("TINT_PLANE", planes.len());
    inputs.constant("TINT_STEP", tint_step);
    if !synthetic.tints.is_empty() {
        planes.push(
            synthetic.tints.iter().map(|tint| codes(tint.extend(0.0), Vec4::splat(tint_step))).collect(),
        );
    }
    inputs
        .set_planes(Planes::new(domain.layout, planes.len(), capacity, move |plane| planes[plane].clone())?);
    Ok(inputs)
}

fn halves(values: Vec4) -> [f16; 4] {
    values.to_array().map(f16::from_f32)
}

/// For each pair, its image's mean less the colour of the mean lobe, which is all that the coarsest mip level holds.
fn biases(Synthetic { parameters, lobes, .. }: &Synthetic) -> Vec<[f16; 4]> {
    let mut biases = Vec::new();
    for view in 0..lobes.domain.views.len() {
        let mean_lobes = [0, 1, 2].map(|colour| parameters.unfolding(view, colour).lobe(Vec3::ZERO));
        for (light, vector) in lobes.domain.lights.vectors().enumerate() {
            let of_mean_lobe = Vec3::from([0, 1, 2].map(|colour| {
                lobes.fields[3 * view + colour].mappings[light]
                    .apply(lobe::reflectance(mean_lobes[colour], vector))
            }));
            let mean = parameters.mean.at(lobes.domain.pair(view, light));
            biases.push(halves((mean - of_mean_lobe).extend(0.0)));
        }
    }
    biases
}

/// For each view, what turns an error in its channels into about that in its encoded values.
fn importances(Synthetic { parameters, lobes, channels, .. }: &Synthetic) -> Vec<f32> {
    let of_view = |(view, channels): (usize, &Vec<Vec3>)| {
        let contrasts: Vec<f32> =
            lobes.domain.pairs_of(view).into_iter().map(|pair| parameters.contrasts.at(pair)).collect();
        let mean_square = |values: &[f32], count: usize| (dot(values, values) / count as f32).max(1e-8);
        (mean_square(&contrasts, contrasts.len())
            / mean_square(bytemuck::cast_slice(channels), channels.len()))
        .sqrt()
    };
    channels.iter().enumerate().map(of_view).collect()
}

impl Components {
    fn by_view(Synthetic { channels, .. }: &Synthetic) -> Self {
        let of_view = |channels: &Vec<Vec3>| {
            let peak = channels.iter().fold(Vec3::splat(LEAST_PEAK), |peak, texel| peak.max(texel.abs()));
            // A mixture's weights are whole 127ths of the greatest, so the steps are rounded up to those.
            let unit = peak.max_element() / GREATEST_CODE;
            let steps =
                (peak / unit).ceil().min(Vec3::splat(GREATEST_CODE)).extend(1.0) * unit / GREATEST_CODE;
            // The fourth byte holds what rounding leaves of the first channel, which has most of the contrast.
            let of_texel = |texel: &Vec3| {
                codes(texel.extend(texel.x - (texel.x / steps.x + 0.5).floor() * steps.x), steps)
            };
            let weights = [Vec4::X + Vec4::W, Vec4::Y, Vec4::Z].map(|bytes| bytes * steps);
            (channels.iter().map(of_texel).collect::<Vec<_>>(), mixture_row(weights))
        };
        let (planes, mixtures) = channels.par_iter().map(of_view).unzip();
        Self { planes, mixtures }
    }

    /// As few as leave an RMS error of `tolerance` in the encoded values, over all pairs.
    fn principal(synthetic: &Synthetic, tolerance: f32) -> Self {
        let channels = &synthetic.channels;
        let importances = importances(synthetic);
        let texels = channels[0].len();
        let depth = 3 * channels.len();
        // As `[texel][view][channel]`.
        let batch_from = |first: usize| -> Vec<f32> {
            let of_texel = |texel: usize| {
                channels
                    .iter()
                    .zip(&importances)
                    .flat_map(move |(view, &weight)| (view[texel] * weight).to_array())
            };
            (first..texels.min(first + BATCH)).flat_map(of_texel).collect()
        };
        let mut scatter = vec![0.0; depth * depth];
        for batch in (0..texels).step_by(BATCH).map(batch_from) {
            add_product(&mut scatter, rows_of(&batch, depth).transpose(), rows_of(&batch, depth));
        }
        let eigen = symmetric_eigen(&scatter, depth);

        // The squared error that is allowed at a texel, summed over the views.
        let allowed = tolerance.powi(2) * channels.len() as f32;
        let is_enough = |count: &usize| eigen.values[*count..].iter().sum::<f32>() <= allowed * texels as f32;
        let count = (1..depth).find(is_enough).unwrap_or(depth).next_multiple_of(4);
        let mut axes = eigen.vectors;
        axes.resize(count * depth, 0.0);
        let projected =
            |first| product(rows_of(&batch_from(first), depth), rows_of(&axes, depth).transpose());
        let values: Vec<f32> = (0..texels).into_par_iter().step_by(BATCH).flat_map_iter(projected).collect();

        // Steps that are no finer than they need be make a page smaller. Rounding adds a twelfth of a step's square.
        let finest_step = (12.0 * ROUNDING_SHARE * allowed / count as f32).sqrt();
        let mut planes = Vec::new();
        let mut steps = Vec::new();
        for first in (0..count).step_by(4) {
            let plane = || values.chunks(count).map(|texel| Vec4::from_slice(&texel[first..]));
            let peak = plane().fold(Vec4::ZERO, |peak, texel| peak.max(texel.abs()));
            let step = (peak / GREATEST_CODE).max(Vec4::splat(finest_step));
            planes.push(plane().map(|texel| codes(texel, step)).collect());
            steps.push(step);
        }

        let mut mixtures = Vec::new();
        for (view, importance) in importances.iter().enumerate() {
            for (step, axes) in steps.iter().zip(axes.chunks(4 * depth)) {
                let weights = |channel: usize| {
                    Vec4::from([0, 1, 2, 3].map(|axis| axes[axis * depth + 3 * view + channel]))
                };
                mixtures.push(mixture_row([0, 1, 2].map(|channel| weights(channel) * step / importance)));
            }
        }
        Self { planes, mixtures }
    }
}

/// Values as whole steps, with 128 added.
fn codes(values: Vec4, step: Vec4) -> [u8; 4] {
    ((values / step + 0.5).floor() + 128.0).to_array().map(|code| code as u8)
}
