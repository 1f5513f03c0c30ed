//! A neural model's terms as shader inputs: the colour components that all views share, or each view's own terms.

use std::sync::Arc;

use glam::{Mat4, Vec3};
use rayon::prelude::*;

use super::Neural;
use super::upload::{BYTE_MAX, Channel, max_abs, signed_plane};
use super::views::ViewTerms;
use crate::Encoded;
use crate::material::shader::{Capacity, ShaderInputs, Weights, biased};
use crate::math::matrix::{dot, product, rows_of};
use crate::model::terms::ColourComponent;

/// The shader takes components in groups of this many, whose values at a pair are the bytes of one row of the table.
const GROUP_SIZE: usize = 16;
/// The first slots of the first group hold the mean BRDF.
const MEAN_SLOTS: usize = 3;
/// This many groups have their colours as constants. `shaders/groups_folded.wgsl` writes out a call for each.
pub const CONSTANT_GROUPS: usize = 8;

/// The groups that this many components take, with the mean BRDF.
pub fn group_count(components: usize) -> usize {
    (MEAN_SLOTS + components).div_ceil(GROUP_SIZE)
}

/// A value as a byte of a row, on the scale at which `max_abs` fills one.
fn row_byte(value: f32, max_abs: f32) -> u8 {
    biased((BYTE_MAX * value / max_abs).round() as i8)
}

/// One term's coefficient at every texel.
fn coefficients_of(model: &Neural, term: usize) -> Vec<f32> {
    model.terms.coefficients[term..].iter().step_by(model.terms.rank).copied().collect()
}

/// The magnitudes that fill a byte.
struct Ranges {
    of_terms: Vec<f32>,
    of_components: Vec<f32>,
}

impl Ranges {
    /// Each is the greatest value, or more where that adds no more than its even share of the tolerance.
    fn within(model: &Neural, tolerance: f32) -> Self {
        let terms = &model.terms;
        let mean_square = |values: &[f32]| dot(values, values) / values.len() as f32;
        // Rounding to a step adds a variance of a twelfth of its square.
        let share = tolerance * (12.0 / (terms.rank + terms.components.len()).max(1) as f32).sqrt();
        let range = |values: &[f32], gain_squared: f32| {
            max_abs(values.iter().copied()).max(BYTE_MAX * share / gain_squared.sqrt().max(1e-6))
        };
        let coefficients: Vec<Vec<f32>> = (0..terms.rank).map(|term| coefficients_of(model, term)).collect();
        let mut term_gains = vec![0.0; terms.rank];
        let mut of_components = Vec::new();
        for (term, ColourComponent { colour, values }) in &terms.components {
            let colour_gain = colour.length_squared() / 3.0;
            term_gains[*term] += colour_gain * mean_square(values);
            of_components.push(range(values, colour_gain * mean_square(&coefficients[*term])));
        }
        let of_terms =
            coefficients.iter().zip(term_gains).map(|(values, gain)| range(values, gain)).collect();
        Self { of_terms, of_components }
    }
}

/// The planes of the coefficients, four to each.
pub struct TermPlanes {
    pub count: usize,
    pub paint: Box<dyn Fn(usize) -> Vec<[u8; 4]> + Send + Sync>,
}

/// Adds what `shaders/neural.wgsl` reads.
pub fn shared(model: Arc<Neural>, capacity: Capacity, inputs: &mut ShaderInputs) -> TermPlanes {
    let Neural { domain, mean, terms, .. } = &*model;
    let groups = group_count(terms.components.len());
    let slots = groups * GROUP_SIZE;
    let ranges = Ranges::within(&model, capacity.tolerance);
    let stretches: Vec<f32> = ranges.of_terms.iter().map(|range| BYTE_MAX / range).collect();

    // A byte for each pair and slot.
    let mut basis = vec![biased(0); domain.pairs() * slots];
    for (pair, row) in basis.chunks_mut(slots).enumerate() {
        row[..MEAN_SLOTS].copy_from_slice(&Encoded(mean.at(pair)).to_bytes());
    }

    // A matrix for each four slots: their reds, greens and blues, and the means of their coefficients.
    let mut colours = vec![[[0.0_f32; 4]; 4]; groups.max(CONSTANT_GROUPS) * GROUP_SIZE / 4];
    for (slot, (term, ColourComponent { colour, values })) in (MEAN_SLOTS..).zip(&terms.components) {
        let largest = ranges.of_components[slot - MEAN_SLOTS];
        for (out, &value) in basis[slot..].iter_mut().step_by(slots).zip(values) {
            *out = row_byte(value, largest);
        }
        // The colour undoes the scales of both the values and the coefficients.
        let Vec3 { x: red, y: green, z: blue } = colour * largest / BYTE_MAX / stretches[*term];
        let mean_coefficient = model.means().coefficients[*term] * stretches[*term];
        for (column, value) in colours[slot / 4].iter_mut().zip([red, green, blue, mean_coefficient]) {
            column[slot % 4] = value;
        }
    }

    inputs.parameter("COMPONENT_GROUPS", groups);
    inputs.section("COMPONENT_VALUES", &basis);
    inputs.section("COMPONENT_COLOURS", &colours);
    if capacity.weights == Weights::Folded {
        let matrices =
            |group: &[[[f32; 4]; 4]]| group.iter().map(Mat4::from_cols_array_2d).collect::<Vec<_>>();
        let constant_colours: Vec<_> =
            colours.chunks(GROUP_SIZE / 4).take(CONSTANT_GROUPS).map(matrices).collect();
        inputs.constant("CONSTANT_GROUPS", CONSTANT_GROUPS);
        inputs.constant("CONSTANT_COLOURS", constant_colours);
        inputs.add_source(include_str!("../../../shaders/groups_folded.wgsl"));
    } else {
        inputs.add_source(include_str!("../../../shaders/groups_loaded.wgsl"));
    }

    // Each slot has a channel of a plane, so a term's coefficients are repeated for each of its components.
    let paint = move |plane: usize| {
        let channel = |channel: usize| {
            let component = (4 * plane + channel).checked_sub(MEAN_SLOTS)?;
            let &(term, _) = model.terms.components.get(component)?;
            Some(Channel { values: coefficients_of(&model, term), stretch: stretches[term] })
        };
        signed_plane(model.domain.layout.texels(), channel)
    };
    TermPlanes { count: slots / 4, paint: Box::new(paint) }
}

/// Four of a view's own terms, each stretched to fill a byte on either side.
struct Quad {
    plane: Vec<[u8; 4]>,
    /// Their colours as `[light][channel][term]`, with a fourth channel of padding.
    basis: Vec<[[u8; 4]; 4]>,
    /// The factors that undo the stretches of both the coefficients and the colours.
    scales: [f32; 4],
    /// The means of the stretched coefficients.
    means: [f32; 4],
}

/// Adds what `shaders/neural_views.wgsl` reads.
pub fn by_view(model: &Neural, inputs: &mut ShaderInputs) -> TermPlanes {
    let term_means = &model.means().coefficients;
    let views: Vec<Vec<Quad>> =
        model.terms.by_view.par_iter().map(|view| quads(model, view, term_means)).collect();
    // A view's rows run `[light][quad]`.
    let rows_of_view = |quads: &Vec<Quad>| {
        let row = |at: usize| quads[at % quads.len()].basis[at / quads.len()];
        (0..model.domain.lights.len() * quads.len()).map(row).collect::<Vec<_>>()
    };

    let mut basis: Vec<[[u8; 4]; 4]> = views.iter().flat_map(rows_of_view).collect();
    for (pair, rows) in basis.chunks_mut(views[0].len()).enumerate() {
        rows[0][3] = bytemuck::cast(model.mean.word(pair));
    }
    inputs.parameter("QUADS", views[0].len());
    inputs.section("BASIS", &basis);
    let all: Vec<Quad> = views.into_iter().flatten().collect();
    inputs.section("SCALES", &all.iter().map(|quad| quad.scales).collect::<Vec<_>>());
    inputs.section("COEFFICIENT_MEANS", &all.iter().map(|quad| quad.means).collect::<Vec<_>>());
    TermPlanes { count: all.len(), paint: Box::new(move |plane| all[plane].plane.clone()) }
}

fn quads(model: &Neural, view: &ViewTerms, term_means: &[f32]) -> Vec<Quad> {
    let shared_rank = model.terms.rank;
    let texels = model.domain.layout.texels();
    let lights = model.domain.lights.len();
    let coefficients =
        product(rows_of(&view.mix, shared_rank), rows_of(&model.terms.coefficients, shared_rank).transpose());
    let quad = |(index, coefficients): (usize, &[f32])| {
        let maps: Vec<&[f32]> = coefficients.chunks(texels).collect();
        let stretches: Vec<f32> = maps.iter().map(|map| BYTE_MAX / max_abs(map.iter().copied())).collect();
        let channel =
            |slot: usize| Some(Channel { values: maps.get(slot)?.to_vec(), stretch: stretches[slot] });
        let plane = signed_plane(texels, channel);

        let mut quad =
            Quad { plane, basis: vec![[[biased(0); 4]; 4]; lights], scales: [0.0; 4], means: [0.0; 4] };
        for (slot, stretch) in stretches.into_iter().enumerate() {
            let term = 4 * index + slot;
            let basis = &view.basis[term * 3 * lights..][..3 * lights];
            let largest = max_abs(basis.iter().copied());
            for (at, &value) in basis.iter().enumerate() {
                quad.basis[at / 3][at % 3][slot] = row_byte(value, largest);
            }
            quad.scales[slot] = largest / BYTE_MAX / stretch;
            quad.means[slot] = dot(&view.mix[term * shared_rank..][..shared_rank], term_means) * stretch;
        }
        quad
    };
    coefficients.chunks(4 * texels).enumerate().map(quad).collect()
}
