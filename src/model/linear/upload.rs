//! [`Factors`] as shader inputs, four terms (a quad) at a time.

use std::sync::Arc;

use rayon::prelude::*;

use super::factors::{Factor, Factors, Grouping, Place};
use super::quantise::{headroom, plane};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs, biased};
use crate::material::texel_pyramid::TexelPyramid;
use crate::math::cheapest;
use crate::math::matrix::{dot, product, rows_of, whitening};
use crate::{Light, Result};

/// The mip levels of `lpca` are fitted at about this many direction pairs.
const MIP_PAIRS: usize = 160;

pub fn shader(model: Arc<Factors>, capacity: Capacity) -> Result<ShaderInputs> {
    let Factors { domain, mean, groups, factors, .. } = &*model;
    let clustered = groups.members.len() > 1;
    let source = if clustered {
        include_str!("../../../shaders/lpca.wgsl")
    } else if groups.grouping == Grouping::Views {
        include_str!("../../../shaders/pca_views.wgsl")
    } else {
        include_str!("../../../shaders/pca.wgsl")
    };
    let quads = factors.iter().map(|group| group.len().div_ceil(4)).max().unwrap_or(0).max(1);
    let mut inputs = ShaderInputs::new(source, domain);
    inputs.constant("QUADS", quads);
    inputs.constant("PAIR_COUNT", domain.pairs());

    let mut basis = Vec::new();
    let mut scales = Vec::new();
    for (group, factors) in factors.iter().enumerate() {
        let pairs = groups.pairs(group, domain).len();
        let first = basis.len();
        basis.resize(first + pairs * quads, [[biased(0); 4]; 4]);
        for (rows, pair) in basis[first..].chunks_mut(quads).zip(groups.pairs(group, domain)) {
            rows[0][3] = bytemuck::cast(mean.word(pair));
        }
        for (term, factor) in factors.iter().enumerate() {
            for (i, &code) in factor.basis.iter().enumerate() {
                let channel = i / pairs;
                let pair = i % pairs;
                basis[first + pair * quads + term / 4][channel][term % 4] = biased(code);
            }
        }
        let scale = |factor: &Factor| factor.scale / f32::from(headroom(&factor.coefficients));
        scales.extend((0..4 * quads).map(|term| factors.get(term).map_or(0.0, scale)));
    }
    inputs.section("BASIS", &basis);
    inputs.section("SCALES", &scales);

    if clustered {
        mean.upload(&mut inputs);
        let pyramid = TexelPyramid::new(domain.layout, &mut inputs);
        inputs.section("TEXELS", &clustered_texels(&model, &pyramid, quads));
    } else {
        let layout = domain.layout;
        let count = factors.len() * quads;
        inputs.set_planes(Planes::new(layout, count, capacity, move |index| {
            let terms = model.factors[index / quads].iter().skip(index % quads * 4);
            plane(terms.map(|factor| &factor.coefficients[..]), layout.texels())
        })?);
    }
    Ok(inputs)
}

/// For each texel of every level: a word with its cluster, then its stretched coefficients. A coarse
/// texel takes the cluster and coefficients that best match the average under it.
fn clustered_texels(model: &Factors, pyramid: &TexelPyramid, quads: usize) -> Vec<i8> {
    let Factors { domain, groups, factors, .. } = model;
    let stretches: Vec<Vec<i8>> = factors
        .iter()
        .map(|group| group.iter().map(|factor| headroom(&factor.coefficients)).collect())
        .collect();
    let mut words = Vec::new();
    let mut push = |cluster: usize, coefficient: &dyn Fn(usize) -> f32| {
        let stretched = |term: usize| {
            stretches[cluster].get(term).map_or(0.0, |&stretch| coefficient(term) * f32::from(stretch))
        };
        words.extend([cluster as i8, 0, 0, 0]);
        words.extend((0..4 * quads).map(|term| stretched(term).round().clamp(-127.0, 127.0) as i8));
    };
    for &Place { cluster, member } in &groups.places {
        push(cluster.into(), &|term| factors[usize::from(cluster)][term].coefficients[member].into());
    }

    let pairs: Vec<usize> = (0..domain.pairs()).step_by(domain.pairs().div_ceil(MIP_PAIRS)).collect();
    let averages: Vec<f32> =
        pairs.par_iter().flat_map_iter(|&pair| coarse_residuals(model, pyramid, pair)).collect();
    let coarse_texels = averages.len() / (pairs.len() * 3);
    let projections: Vec<Projection> =
        factors.par_iter().map(|factors| Projection::new(factors, &pairs, &averages)).collect();
    for texel in 0..coarse_texels {
        let terms = |cluster: usize| texel * factors[cluster].len()..(texel + 1) * factors[cluster].len();
        let captured_energy = |cluster: usize| {
            let along = &projections[cluster].orthonormal[terms(cluster)];
            dot(along, along)
        };
        let best = cheapest(0..factors.len(), |&cluster| -captured_energy(cluster)).unwrap_or(0);
        push(best, &|term| projections[best].coefficients[terms(best)][term]);
    }
    words
}

/// The model less its mean BRDF at one pair, averaged over every level but the first, as `[rgb][coarse texel]`.
fn coarse_residuals(model: &Factors, pyramid: &TexelPyramid, pair: usize) -> Vec<f32> {
    let Factors { domain, groups, .. } = model;
    let view = pair / domain.lights.len();
    let light = Light(domain.lights.directions()[pair % domain.lights.len()].vector());
    let mut images = vec![vec![0.0; domain.layout.texels()]; 3];
    for (cluster, members) in groups.members.iter().enumerate() {
        for (i, value) in model.residuals(view, cluster, &[light]).into_iter().enumerate() {
            images[i / members.len()][members[i % members.len()]] = value;
        }
    }
    images.iter().flat_map(|image| pyramid.coarse(image)).collect()
}

/// The least-squares fit of one cluster's basis to every coarse texel. Both fields are `[texel][term]`.
#[derive(Default)]
struct Projection {
    /// Coordinates in an orthonormal basis of the same span, whose squares sum to the energy captured.
    orthonormal: Vec<f32>,
    /// Coordinates in the cluster's own basis.
    coefficients: Vec<f32>,
}

impl Projection {
    /// Fits `factors` at these pairs to `averages`, which is `[pair][rgb][coarse texel]`.
    fn new(factors: &[Factor], pairs: &[usize], averages: &[f32]) -> Self {
        let rank = factors.len();
        if rank == 0 {
            return Self::default();
        }
        let columns = pairs.len() * 3;
        let basis: Vec<f32> = factors
            .iter()
            .flat_map(|factor| pairs.iter().flat_map(|&pair| factor.basis_at(pair).to_array()))
            .collect();
        let basis = rows_of(&basis, columns);
        let whitening = whitening(&product(basis, basis.transpose()), rank);
        let orthonormal_basis = product(rows_of(&whitening, rank), basis);

        let by_texel = rows_of(averages, averages.len() / columns).transpose();
        let orthonormal = product(by_texel, rows_of(&orthonormal_basis, columns).transpose());
        let coefficients = product(rows_of(&orthonormal, rank), rows_of(&whitening, rank));
        Self { orthonormal, coefficients }
    }
}
