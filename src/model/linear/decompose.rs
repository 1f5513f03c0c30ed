//! Fitting [`Factors`]: a truncated SVD of each group, then quantising within the budget.

use glam::Vec3;
use rayon::prelude::*;

use super::budget::{COARSEST, finest_that_fits, transparent_step};
use super::clustering;
use super::factors::{Factor, Factors, Grouping, Groups, MAX_CLUSTERS, MAX_TERMS};
use super::quantise::Quantised;
use crate::Result;
use crate::error::ensure;
use crate::math::colour::OPPONENT_FROM_RGB;
use crate::math::random::stream;
use crate::math::svd::{self, Term};
use crate::model::Job;
use crate::model::mean_brdf::MeanBrdf;
use crate::store::packed::best_predictor;

/// Values of the BTF turned to floats at a time, by one thread.
const BLOCK_VALUES: usize = 1 << 19;
/// Texels are clustered by this many principal components of the whole BTF.
const CLUSTERING_RANK: usize = 96;

/// The unquantised terms of every group: `left` is `[channel][pair]`, and `right` is over texels.
struct Decomposition {
    groups: Groups,
    terms: Vec<Vec<Term>>,
    /// Of the BTF less its mean BRDF.
    energy: f64,
}

/// The terms to find for each group: those asked for, or more than the budget can pay for.
fn rank(job: &mut Job, default: usize, most: usize, groups: usize, values_per_term: usize) -> Result<usize> {
    let rank = match job.settings.max_bytes {
        // A term that is worth keeping costs over a bit for each value.
        Some(bytes) => job.settings.components.unwrap_or(
            (bytes as usize / groups).saturating_mul(8).div_ceil(values_per_term).saturating_add(2).min(most),
        ),
        None => *job.settings.components.get_or_insert(default),
    };
    ensure!(rank <= MAX_TERMS, "this model takes at most {MAX_TERMS} components");
    Ok(rank)
}

fn unclustered(job: &Job, grouping: Grouping) -> Groups {
    Groups::new(grouping, &vec![0; job.domain().layout.texels()])
}

pub fn fit_whole(job: &mut Job) -> Result<crate::store::Container> {
    job.hold()?;
    let (domain, mean) = (job.domain(), MeanBrdf::of(job.images, job.progress)?);
    let rank = rank(job, 16, MAX_TERMS, 1, domain.layout.texels() + domain.pairs())?;
    Ok(job.file(&decompose(job, &mean, unclustered(job, Grouping::Whole), rank)?.quantise(job, &mean)?.0))
}

pub fn fit_views(job: &mut Job) -> Result<crate::store::Container> {
    job.hold()?;
    let (domain, mean) = (job.domain(), MeanBrdf::of(job.images, job.progress)?);
    let rank = rank(job, 8, 32, domain.views.len(), domain.layout.texels() + domain.lights.len())?;
    Ok(job.file(&decompose(job, &mean, unclustered(job, Grouping::Views), rank)?.quantise(job, &mean)?.0))
}

pub fn fit_clusters(job: &mut Job) -> Result<crate::store::Container> {
    job.hold()?;
    let (domain, mean) = (job.domain(), MeanBrdf::of(job.images, job.progress)?);
    let texels = domain.layout.texels();
    // Under a budget, clusters compete with terms for bytes: double them for as long as that pays.
    let counts = match (job.settings.max_bytes, &mut job.settings.clusters) {
        (Some(_), None) => vec![1, 2, 4, 8, 16, 32],
        (_, clusters) => vec![*clusters.get_or_insert((texels / 256).clamp(2, 32))],
    };
    ensure!(counts[0] <= MAX_CLUSTERS, "lpca takes at most {MAX_CLUSTERS} clusters");
    let whole = decompose(job, &mean, unclustered(job, Grouping::Whole), CLUSTERING_RANK)?;

    let mut best: Option<(Factors, f64)> = None;
    for count in counts {
        let rank = rank(job, 8, 64, count, texels / count + domain.pairs())?;
        let labels = clustering::by_reconstruction(
            &whole.terms[0],
            texels,
            count,
            rank.min(16),
            job.settings.seed,
            job.progress,
        )?;
        let decomposition = decompose(job, &mean, Groups::new(Grouping::Clusters, &labels), rank)?;
        if best.is_some() && !job.allows(job.file_bytes(&decomposition.at_step(job, &mean, COARSEST).0)) {
            break;
        }
        let candidate = decomposition.quantise(job, &mean)?;
        if best.as_ref().is_some_and(|best| best.1 >= candidate.1) {
            break;
        }
        best = Some(candidate);
    }
    Ok(job.file(&best.expect("there is at least one count").0))
}

fn decompose(job: &Job, mean: &MeanBrdf, groups: Groups, rank: usize) -> Result<Decomposition> {
    let (btf, count) = (job.btf(), groups.count(job.domain()));
    let stage = job.progress.stage("factorising", count * svd::PASSES);
    let of_group = |group: usize| -> Result<(Vec<Term>, f64)> {
        let (pairs, texels) = (groups.pairs(group, &btf.domain), groups.texels(group));
        // A cluster has a mean of its own, which becomes its first term.
        let own_mean = |pair: usize| {
            texels.iter().map(|&texel| btf.colour(pair, texel)).sum::<Vec3>() / texels.len() as f32
        };
        let centres: Vec<Vec3> = match groups.members.len() {
            1 => pairs.clone().map(|pair| mean.at(pair)).collect(),
            _ => pairs.clone().map(own_mean).collect(),
        };
        let share = (BLOCK_VALUES / (3 * texels.len())).max(8);
        let block = |block: usize| {
            let centres = &centres[block * share..centres.len().min((block + 1) * share)];
            let mut rows = vec![0.0; centres.len() * 3 * texels.len()];
            for (i, (rows, &centre)) in rows.chunks_mut(3 * texels.len()).zip(centres).enumerate() {
                let (red, rest) = rows.split_at_mut(texels.len());
                let (green, blue) = rest.split_at_mut(texels.len());
                for (t, &texel) in texels.iter().enumerate() {
                    (red[t], green[t], blue[t]) =
                        (btf.colour(pairs.start + block * share + i, texel) - centre).into()
                }
            }
            Ok(rows)
        };
        let rng = &mut stream(job.settings.seed, group as u64);
        let (mut terms, energy) =
            svd::truncated(block, pairs.len().div_ceil(share), texels.len(), rank, rng, &stage)?;
        let offsets =
            pairs.clone().zip(&centres).flat_map(|(pair, &centre)| (centre - mean.at(pair)).to_array());
        let offset = Term::new(offsets.collect(), vec![1.0; texels.len()]);
        let energy = energy + offset.as_ref().map_or(0.0, |term| f64::from(term.value).powi(2));
        terms.splice(..0, offset);
        terms.iter_mut().for_each(|term| term.left = opponent_planes(&term.left));
        Ok((terms, energy))
    };
    let (terms, energies): (Vec<_>, Vec<f64>) =
        (0..count).into_par_iter().map(of_group).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    Ok(Decomposition { groups, terms, energy: energies.iter().sum() })
}

/// From `[pair][rgb]` to `[opponent channel][pair]`.
fn opponent_planes(values: &[f32]) -> Vec<f32> {
    (0..3)
        .flat_map(|channel| {
            values.chunks(3).map(move |rgb| OPPONENT_FROM_RGB.row(channel).dot(Vec3::from_slice(rgb)))
        })
        .collect()
}

impl Decomposition {
    /// The best model within the budget, and the energy that it captures.
    fn quantise(&self, job: &Job, mean: &MeanBrdf) -> Result<(Factors, f64)> {
        let all = || self.terms.iter().flatten();
        let residual = self.energy - all().map(|term| f64::from(term.value).powi(2)).sum::<f64>();
        let finest = transparent_step(residual, all().map(|term| term.left.len() + term.right.len()).sum());
        finest_that_fits(job, finest, |step| self.at_step(job, mean, step))
    }

    fn at_step(&self, job: &Job, mean: &MeanBrdf, step: f32) -> (Factors, f64) {
        let domain = job.domain();
        // What one more bit would take off the squared error, if spent on finer steps instead.
        let worth_of_a_bit = std::f32::consts::LN_2 * step * step / 6.0;
        let quantise = |term: &Term| {
            let [basis, coefficients] =
                [&term.left, &term.right].map(|vector| Quantised::new(vector, step / term.value));
            let gain = term.value * term.value * basis.fidelity * coefficients.fidelity;
            let bits = |codes: &[i8], line: usize| best_predictor(bytemuck::cast_slice(codes), line).1;
            let basis_bits: f32 =
                basis.codes.chunks(basis.codes.len() / 3).map(|codes| bits(codes, domain.lights.len())).sum();
            let pays =
                gain > worth_of_a_bit * (basis_bits + bits(&coefficients.codes, domain.layout.width) + 64.0);
            let scale = term.value * basis.scale * coefficients.scale;
            pays.then_some((
                Factor { scale, coefficients: coefficients.codes, basis: basis.codes },
                f64::from(gain),
            ))
        };
        let (factors, gains): (Vec<Vec<Factor>>, Vec<Vec<f64>>) =
            self.terms.par_iter().map(|terms| terms.par_iter().filter_map(quantise).unzip()).unzip();
        (
            Factors { domain: domain.clone(), mean: mean.clone(), groups: self.groups.clone(), factors },
            gains.iter().flatten().sum(),
        )
    }
}
