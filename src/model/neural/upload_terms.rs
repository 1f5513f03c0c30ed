//! A neural model's terms as shader inputs: the strands that all views share, or each view's own terms.

use std::sync::Arc;

use glam::{Mat4, Vec3};
use rayon::prelude::*;

use super::Neural;
use super::upload::{reach, with_128_added};
use super::views::ViewTerms;
use crate::Encoded;
use crate::material::shader::ShaderInputs;
use crate::math::matrix::{dot, product, rows_of};
use crate::model::terms::Strand;

/// Strands whose basis values share a row of the table.
pub const BUNDLE: usize = 16;
/// The first places of the first bundle hold the mean BRDF.
pub const MEAN_PLACES: usize = 3;
/// Bundles whose colours are constants.
pub const EARLY_BUNDLES: usize = 8;

/// The planes of the coefficients, four to each.
pub struct TermPlanes {
    pub count: usize,
    pub paint: Box<dyn Fn(usize) -> Vec<[u8; 4]> + Send + Sync>,
}

/// Adds what `shaders/neural.wgsl` reads.
pub fn shared(model: Arc<Neural>, inputs: &mut ShaderInputs) -> TermPlanes {
    let Neural { domain, mean, terms, .. } = &*model;
    let bundles = (MEAN_PLACES + terms.strands.len()).div_ceil(BUNDLE);
    let coefficients = |model: &Neural, term: usize| {
        model.terms.coefficients[term..].iter().step_by(model.terms.rank).copied().collect::<Vec<_>>()
    };
    let stretches: Vec<f32> = (0..terms.rank).map(|term| 127.0 / reach(coefficients(&model, term))).collect();
    let mut basis = vec![0_i8; domain.pairs() * bundles * BUNDLE];
    for (pair, row) in basis.chunks_mut(bundles * BUNDLE).enumerate() {
        row[..MEAN_PLACES]
            .copy_from_slice(&Encoded(mean.at(pair)).to_bytes().map(|byte| (byte ^ 128).cast_signed()));
    }
    // For each four strands: their reds, greens and blues, and the means of their coefficients.
    let mut colours = vec![[[0.0_f32; 4]; 4]; bundles.max(EARLY_BUNDLES) * BUNDLE / 4];
    for (place, (term, Strand { colour, values })) in (MEAN_PLACES..).zip(&terms.strands) {
        let most = reach(values.iter().copied());
        basis[place..]
            .iter_mut()
            .step_by(bundles * BUNDLE)
            .zip(values)
            .for_each(|(out, value)| *out = (127.0 * value / most).round() as i8);
        let Vec3 { x, y, z } = colour * most / 127.0 / stretches[*term];
        for (row, value) in
            colours[place / 4].iter_mut().zip([x, y, z, model.means().1[*term] * stretches[*term]])
        {
            row[place % 4] = value;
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

    let paint = move |plane: usize| {
        let channel = |channel: usize| {
            let (term, _) = model.terms.strands.get((4 * plane + channel).checked_sub(MEAN_PLACES)?)?;
            Some((coefficients(&model, *term), stretches[*term]))
        };
        with_128_added(model.domain.layout.texels(), channel)
    };
    TermPlanes { count: bundles * BUNDLE / 4, paint: Box::new(paint) }
}

/// Four of a view's own terms, each stretched to fill a byte on either side.
struct Quad {
    plane: Vec<[u8; 4]>,
    /// `[light][channel][term]`, with a fourth channel of padding.
    basis: Vec<[[i8; 4]; 4]>,
    scales: [f32; 4],
    /// Of the stretched coefficients.
    means: [f32; 4],
}

/// Adds what `shaders/neural_views.wgsl` reads.
pub fn by_view(model: &Neural, inputs: &mut ShaderInputs) -> TermPlanes {
    let term_means = &model.means().1;
    let views: Vec<Vec<Quad>> =
        model.terms.by_view.par_iter().map(|view| quads(model, view, term_means)).collect();
    let rows_of_view = |quads: &Vec<Quad>| {
        let row = |at: usize| quads[at % quads.len()].basis[at / quads.len()];
        (0..model.domain.lights.len() * quads.len()).map(row).collect::<Vec<_>>()
    };
    model.mean.upload(inputs);
    inputs.constant("QUADS", views[0].len());
    inputs.section("BASIS", &views.iter().flat_map(rows_of_view).collect::<Vec<_>>());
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
        let stretches: Vec<f32> = maps.iter().map(|map| 127.0 / reach(map.iter().copied())).collect();
        let plane = with_128_added(texels, |place| Some((maps.get(place)?.to_vec(), stretches[place])));
        let mut quad = Quad { plane, basis: vec![[[0; 4]; 4]; lights], scales: [0.0; 4], means: [0.0; 4] };
        for (place, stretch) in stretches.into_iter().enumerate() {
            let term = 4 * index + place;
            let basis = &view.basis[term * 3 * lights..][..3 * lights];
            let most = reach(basis.iter().copied());
            for (at, value) in basis.iter().enumerate() {
                quad.basis[at / 3][at % 3][place] = (127.0 * value / most).round() as i8;
            }
            quad.scales[place] = most / 127.0 / stretch;
            quad.means[place] = dot(&view.mix[term * shared_rank..][..shared_rank], term_means) * stretch;
        }
        quad
    };
    coefficients.chunks(4 * texels).enumerate().map(quad).collect()
}
