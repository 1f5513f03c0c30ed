//! Fitting [`Factors`](super::factors::Factors): a truncated SVD of each group, then quantising within the budget.

use glam::Vec3;
use rayon::prelude::*;

use super::factors::{Grouping, Groups, MAX_TERMS};
use super::quantise::Quantised;
use super::{clustering, file};
use crate::btf::runs::runs_of;
use crate::imaging::colour::OPPONENT_FROM_RGB;
use crate::math::random::stream;
use crate::math::svd::Term;
use crate::model::Job;
use crate::model::budget::{Coded, Goal, Steps, transparent_step};
use crate::model::mean_brdf::MeanBrdf;
use crate::model::settings::{LpcaSettings, ModelSettings, PcaSettings};
use crate::model::terms::{Decomposition, Exact, Residual};
use crate::store::Container;
use crate::{Progress, Result};

/// Texels are clustered by this many principal components of the whole BTF.
const CLUSTERING_RANK: usize = 96;
/// While texels are clustered, a cluster's subspace has at most this many dimensions.
const MOST_SUBSPACE_RANK: usize = 16;
/// With no budget, there is a cluster for every this many texels.
const TEXELS_PER_CLUSTER: usize = 256;
/// A term that is worth keeping costs over a bit for every this many of its values. The neural model counts on cheaper
/// ones, but by its reckoning every cluster of `lpca`, being a small tile, would be factorised to the full rank.
const VALUES_PER_BIT: u64 = 2;

const WHOLE_RANKS: Ranks = Ranks { default: 16, most: MAX_TERMS };
const VIEW_RANKS: Ranks = Ranks { default: 8, most: 32 };
const CLUSTER_RANKS: Ranks = Ranks { default: 8, most: 64 };

struct Ranks {
    /// The terms that each group keeps with no budget.
    default: usize,
    /// The most that are looked for under a budget.
    most: usize,
}

impl Ranks {
    /// Fills in the default rank, unless there is a budget, which then decides.
    fn fill_default(&self, components: &mut Option<usize>, goal: Goal) {
        if !goal.is_set() {
            components.get_or_insert(self.default);
        }
    }

    /// More terms for each group than the budget can pay for.
    fn ample(&self, goal: Goal, groups: usize, values_per_term: usize) -> usize {
        let bits = (goal.bytes.unwrap_or(u64::MAX) / groups as u64).saturating_mul(8);
        let affordable =
            bits.div_ceil(values_per_term as u64).saturating_mul(VALUES_PER_BIT).saturating_add(2);
        affordable.min(self.most as u64) as usize
    }
}

fn unclustered(job: &Job, grouping: Grouping) -> Groups {
    Groups::new(grouping, &vec![0; job.domain().layout.texels()])
}

pub fn fit_whole(job: &mut Job, mut settings: PcaSettings) -> Result<Container> {
    let domain = job.domain();
    WHOLE_RANKS.fill_default(&mut settings.components, job.goal());
    let values_per_term = domain.layout.texels() + domain.pairs();
    let rank = settings.components.unwrap_or(WHOLE_RANKS.ample(job.goal(), 1, values_per_term));
    job.record(ModelSettings::Pca(settings));
    let mean = MeanBrdf::of(job.images, job.progress)?;
    Ok(fit_groups(job, &mean, &unclustered(job, Grouping::Whole), rank)?.file)
}

pub fn fit_views(job: &mut Job, mut settings: PcaSettings) -> Result<Container> {
    let domain = job.domain();
    VIEW_RANKS.fill_default(&mut settings.components, job.goal());
    let values_per_term = domain.layout.texels() + domain.lights.len();
    let rank =
        settings.components.unwrap_or(VIEW_RANKS.ample(job.goal(), domain.views.len(), values_per_term));
    job.record(ModelSettings::PcaRf(settings));

    // A byte for each coefficient, and the file twice over at about half of that.
    job.warn_if_over_memory(2 * rank * domain.views.len() * domain.layout.texels());
    let mean = MeanBrdf::of(job.images, job.progress)?;
    Ok(fit_groups(job, &mean, &unclustered(job, Grouping::Views), rank)?.file)
}

pub fn fit_clusters(job: &mut Job, mut settings: LpcaSettings) -> Result<Container> {
    let domain = job.domain();
    let texels = domain.layout.texels();
    let goal = job.goal();
    // Under a budget, clusters compete with terms for bytes: double them for as long as that pays.
    let counts = match &mut settings.clusters {
        None if goal.is_set() => vec![1, 2, 4, 8, 16, 32],
        clusters => vec![*clusters.get_or_insert((texels / TEXELS_PER_CLUSTER).clamp(2, 32))],
    };
    CLUSTER_RANKS.fill_default(&mut settings.components, goal);
    job.record(ModelSettings::Lpca(settings.clone()));

    // The components that texels are clustered by, twice over.
    job.warn_if_over_memory(2 * size_of::<f32>() * CLUSTERING_RANK * texels);
    let mean = MeanBrdf::of(job.images, job.progress)?;
    let whole =
        factorise(job, &mean, &unclustered(job, Grouping::Whole), CLUSTERING_RANK, Ok)?.terms.remove(0);

    let mut best: Option<Coded> = None;
    for count in counts {
        let rank =
            settings.components.unwrap_or(CLUSTER_RANKS.ample(goal, count, texels / count + domain.pairs()));
        let labels = clustering::by_reconstruction(
            &whole,
            texels,
            count,
            rank.min(MOST_SUBSPACE_RANK),
            job.plan.seed,
            job.progress,
        )?;
        let candidate = fit_groups(job, &mean, &Groups::new(Grouping::Clusters, &labels), rank)?;

        let size_and_error = |coded: &Coded| (coded.file.file_bytes(), coded.error);
        let beats = |best: &Coded| {
            job.allows(candidate.file.file_bytes())
                && goal.prefers(size_and_error(&candidate), size_and_error(best), 0.0)
        };
        if let Some(best) = &best
            && !beats(best)
        {
            break;
        }
        best = Some(candidate);
    }
    Ok(best.expect("there is at least one count").file)
}

/// The best model of these groups within the budget.
fn fit_groups(job: &Job, mean: &MeanBrdf, groups: &Groups, rank: usize) -> Result<Coded> {
    let domain = job.domain();
    let transforms = groups.transforms(domain);
    let coefficients: usize =
        (0..groups.count(domain)).map(|group| (rank + 1) * groups.texels(group).len()).sum();
    let shelf = job.memory.shared_by(2).shelf(coefficients * size_of::<f32>())?;
    let Factorised { terms, energy } =
        factorise(job, mean, groups, rank, |term| Exact::new(term, &transforms, &shelf))?;
    let decomposition = Decomposition::new(terms, energy, domain.raw_bytes(), transforms);

    let mut start = job.empty_file();
    file::put_mean_and_clusters(mean, groups, domain, &mut start);
    let at_step = |step: f32, progress: &Progress| {
        let (mut coded, term_groups) = decomposition.at_step(step, usize::MAX, start.clone(), progress)?;
        file::put_groups(&term_groups, &mut coded.file);
        Ok(coded)
    };
    let steps = Steps {
        finest: transparent_step(decomposition.unexplained(), decomposition.coefficients()),
        likely: decomposition.likely_step(),
        fixed_bytes: start.file_bytes(),
    };
    job.goal().search(&steps, job.progress, at_step)
}

struct Factorised<T> {
    /// `[group][term]`.
    terms: Vec<Vec<T>>,
    /// The sum of the squares of the BTF less its mean BRDF. It includes what reading the terms back into
    /// bytes adds, since no term can remove that.
    energy: f64,
}

/// Takes a truncated SVD of each group, and keeps what `finish` makes of each term.
fn factorise<T: Send>(
    job: &Job,
    mean: &MeanBrdf,
    groups: &Groups,
    rank: usize,
    finish: impl Fn(Term) -> Result<T> + Sync,
) -> Result<Factorised<T>> {
    let domain = job.domain();
    let centres = centres(job, mean, groups)?;
    let cluster_of = |group: usize| if groups.grouping == Grouping::Views { 0 } else { group };
    let residual = |group: usize| {
        let centres = &centres;
        let rows = move |pairs: &[usize], texels: &[usize]| {
            let means: Vec<Vec3> = pairs.iter().map(|&pair| centres[pair][cluster_of(group)]).collect();
            Ok(job.images.gather(pairs, &runs_of(texels))?.planes_less(&means))
        };
        Residual {
            pairs: groups.pairs(group, domain),
            lights: domain.lights.len(),
            texels: groups.texels(group),
            rank,
            is_costly: false,
            rows: Box::new(rows),
        }
    };

    let residuals: Vec<Residual> = (0..groups.count(domain)).map(residual).collect();
    let stage = job.progress.stage("factorising", residuals.iter().map(Residual::steps).sum());
    // Several groups are under way at once, and each may keep a sample.
    let for_sample = job.memory.shared_by(residuals.len().min(2 * rayon::current_num_threads()));
    let of_group = |group: usize| -> Result<(Vec<T>, f64)> {
        let residual = &residuals[group];
        let (mut terms, mut energy) =
            residual.factorise(for_sample, stream(job.plan.seed, group as u64), &stage)?;

        // A cluster has a mean of its own, which becomes its first term.
        let offset = |pair: usize| (centres[pair][cluster_of(group)] - mean.at(pair)).to_array();
        let offsets = residual.pairs.clone().flat_map(offset).collect();
        if let Some(term) = Term::new(offsets, vec![1.0; residual.texels.len()]) {
            energy += f64::from(term.value).powi(2);
            terms.insert(0, term);
        }
        energy += terms.iter().map(lost_in_bytes).sum::<f64>();
        Ok((terms.into_par_iter().map(&finish).collect::<Result<_>>()?, energy))
    };

    let bytes_each = residuals.iter().map(Residual::working_bytes).max().unwrap_or(0);
    let (terms, energies): (_, Vec<f64>) =
        job.memory.map(residuals.len(), bytes_each, of_group)?.into_iter().unzip();
    Ok(Factorised { terms, energy: energies.iter().sum() })
}

/// The squared error that a term gains when both its vectors are rounded to bytes.
fn lost_in_bytes(term: &Term) -> f64 {
    let opponent: Vec<f32> =
        term.left.chunks(3).flat_map(|rgb| (OPPONENT_FROM_RGB * Vec3::from_slice(rgb)).to_array()).collect();
    f64::from(term.value).powi(2) * (Quantised::loss(&opponent) + Quantised::loss(&term.right))
}

/// The mean colour of each cluster, as `[pair][cluster]`.
fn centres(job: &Job, mean: &MeanBrdf, groups: &Groups) -> Result<Vec<Vec<Vec3>>> {
    if groups.members.len() == 1 {
        return Ok((0..job.domain().pairs()).map(|pair| vec![mean.at(pair)]).collect());
    }
    job.images.map_images(("averaging clusters", job.progress), |_, image| {
        let centre = |texels: &Vec<usize>| {
            let sum: glam::DVec3 = texels.iter().map(|&texel| image.colour(texel).as_dvec3()).sum();
            (sum / texels.len() as f64).as_vec3()
        };
        Ok(groups.members.iter().map(centre).collect())
    })
}
