//! The second moments of a texel and its possible neighbours. Choosing a neighbourhood and estimating
//! its weights are both closed-form in these, so each band is read only once.

use super::{Band, Coupling, Estimator, FieldKind, IDENTITY, Offset, Plan, stored};
use crate::math::cheapest;
use crate::math::laplacian::Raster;
use crate::math::matrix::{product, rows_of, solve_definite};

/// Neighbours lie within this many texels.
pub const REACH: usize = 3;
/// The offsets that are scanned before a texel. A Gauss-Markov field takes each with its opposite.
pub const CANDIDATES: usize = REACH * (2 * REACH + 2);
/// Three channels of the texel itself, then of each candidate.
const VARIABLES: usize = 3 * (CANDIDATES + 1);
/// A band is sampled at a stride that leaves about this many texels.
const MAX_SAMPLES: usize = 60_000;
/// The ridge that keeps least squares solvable on grey images: this share of a variance, and this much besides.
const RELATIVE_RIDGE: f64 = 1e-5;
const ABSOLUTE_RIDGE: f64 = 1e-12;
/// The Bayesian prior counts for this many samples of white noise with the band's variance. It is the thesis's β(0), which
/// must be over one.
const PRIOR_SAMPLES: f64 = 2.0;

/// The offset of a candidate. They are in scan order, so the nearest neighbour,
/// which the recursion must wait for, comes last.
pub fn offset(candidate: usize) -> Offset {
    [candidate % (2 * REACH + 1), candidate / (2 * REACH + 1)].map(|i| i as i32 - REACH as i32)
}

/// The standard deviation of each channel, about a mean of zero.
pub fn deviations(image: &Raster) -> [f32; 3] {
    let energy = |channel: usize| {
        image.values.iter().skip(channel).step_by(3).map(|&value| f64::from(value).powi(2)).sum::<f64>()
    };
    [0, 1, 2].map(|channel| stored((3.0 * energy(channel) / image.values.len() as f64).sqrt() as f32))
}

pub struct Moments {
    /// Mean products, `[variable][variable]`.
    products: Vec<f64>,
    samples: usize,
    /// The share of each variance that is added to it.
    ridge: f64,
    deviation: [f32; 3],
}

impl Moments {
    pub fn of(band: &Raster, Plan { kind, estimator, .. }: Plan) -> Self {
        let width = band.size[0];
        let texels = band.values.as_chunks::<3>().0;
        let [inner_width, inner_height] = band.size.map(|side| side.saturating_sub(2 * REACH));
        let mut rows = Vec::new();
        let inner_texels = inner_width * inner_height;
        let odd_stride = (inner_texels / MAX_SAMPLES) | 1;
        for i in (0..inner_texels).step_by(odd_stride) {
            let at = (i / inner_width + REACH) * width + i % inner_width + REACH;
            rows.extend(texels[at]);
            for [dx, dy] in (0..CANDIDATES).map(offset) {
                let step = dy as isize * width as isize + dx as isize;
                let [earlier, later] = [step, -step].map(|step| texels[at.wrapping_add_signed(step)]);
                rows.extend(
                    [0, 1, 2].map(|c| earlier[c] + if kind == FieldKind::Gmrf { later[c] } else { 0.0 }),
                );
            }
        }

        let samples = rows.len() / VARIABLES;
        let rows = rows_of(&rows, VARIABLES);
        let products = product(rows.transpose(), rows)
            .into_iter()
            .map(|sum| f64::from(sum) / samples.max(1) as f64)
            .collect();
        let ridge = match estimator {
            Estimator::LeastSquares => RELATIVE_RIDGE,
            Estimator::Bayesian => PRIOR_SAMPLES / samples.max(1) as f64,
        };
        Self { products, samples, ridge, deviation: deviations(band) }
    }

    /// The mean product of two variables. With the Bayesian ridge it is the thesis's V = Ṽ + V(0), over the samples.
    fn at(&self, a: usize, b: usize) -> f64 {
        let product = self.products[a * VARIABLES + b];
        let (scale, offset) = if a == b { (1.0 + self.ridge, ABSOLUTE_RIDGE) } else { (1.0, 0.0) };
        product * scale + offset
    }

    /// The weights of the chosen neighbours by least squares,
    /// which for a Gauss-Markov field is the pseudo-likelihood estimate.
    pub fn regress(&self, chosen: &[usize], kind: FieldKind) -> Band {
        let mut weights = vec![Coupling::default(); chosen.len()];
        let mut residual: [[f64; 3]; 3] = std::array::from_fn(|a| std::array::from_fn(|b| self.at(a, b)));
        for to in 0..3 {
            if chosen.is_empty() {
                break;
            }
            let channels = if kind == FieldKind::Car3d { 0..3 } else { to..to + 1 };
            let inputs: Vec<(usize, usize)> =
                (0..chosen.len()).flat_map(|n| channels.clone().map(move |from| (n, from))).collect();
            let variables: Vec<usize> = inputs.iter().map(|&(n, from)| 3 * (chosen[n] + 1) + from).collect();
            let normal: Vec<f64> =
                variables.iter().flat_map(|&a| variables.iter().map(move |&b| self.at(a, b))).collect();
            let right: Vec<f64> = variables.iter().map(|&a| self.at(a, to)).collect();
            let solution = solve_definite(&normal, &right).unwrap_or_default();

            for ((&(n, from), &variable), weight) in inputs.iter().zip(&variables).zip(solution) {
                weights[n][to][from] = stored(weight as f32);
                for (other, covariance) in residual[to].iter_mut().enumerate() {
                    *covariance -= weight * self.at(variable, other);
                }
            }
        }
        Band {
            weights,
            noise: if kind == FieldKind::Car3d { cholesky(residual) } else { IDENTITY },
            deviation: self.deviation,
        }
    }
}

/// The lower factor of a covariance, scaled so that its first entry is one.
fn cholesky(covariance: [[f64; 3]; 3]) -> Coupling {
    let mut lower = [[0.0_f64; 3]; 3];
    for (i, j) in (0..3).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let rest = covariance[i][j] - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
        lower[i][j] = if i == j { rest.max(1e-14).sqrt() } else { rest / lower[j][j] };
    }
    lower.map(|row| row.map(|value| stored((value / lower[0][0]) as f32)))
}

/// What is left of one member's moments once the chosen neighbours are regressed out: its partial covariances.
struct Partial {
    /// `[variable][variable]`.
    products: Vec<f64>,
    samples: f64,
    /// What the ridge has added to the variance of each variable.
    priors: Vec<f64>,
}

/// Forward selection: adds the candidate that best predicts the first channel of all members, for as long as
/// a criterion improves. For the Bayesian estimator that is −2 ln p(data | neighbourhood), which is the thesis's decision rule:
///
/// (β(0) + n) · ln λ + ln |V_XX| − ln |V_XX(0)|
///
/// For least squares it is what that tends to with many samples, the Bayesian information criterion.
pub fn choose_neighbours<'a>(members: impl Iterator<Item = &'a Moments>, plan: Plan) -> Vec<usize> {
    let channels = if plan.kind == FieldKind::Car3d { 3 } else { 1 };
    // A pseudo-likelihood counts each pair of texels from both ends, and so overstates gains twofold.
    let penalty = if plan.kind == FieldKind::Gmrf { 2.0 } else { channels as f64 };
    let variables = |candidate: usize| 3 * (candidate + 1)..3 * (candidate + 1) + channels;
    let partial = |moments: &Moments| Partial {
        products: (0..VARIABLES * VARIABLES).map(|i| moments.at(i / VARIABLES, i % VARIABLES)).collect(),
        samples: moments.samples as f64,
        priors: (0..VARIABLES).map(|i| moments.at(i, i) - moments.products[i * VARIABLES + i]).collect(),
    };
    let mut partials: Vec<Partial> = members.map(partial).collect();

    let mut chosen = Vec::new();
    while chosen.len() < plan.neighbours {
        let criterion_change = |&candidate: &usize| {
            // The texel's first channel, then the candidate's variables.
            let involved: Vec<usize> = std::iter::once(0).chain(variables(candidate)).collect();
            let of_member = |Partial { products, samples, priors }: &Partial| {
                let mut part: Vec<f64> = involved
                    .iter()
                    .flat_map(|a| involved.iter().map(move |b| products[a * VARIABLES + b]))
                    .collect();
                // A determinant is the product of each variable's variance, given those before it.
                let mut log_determinant_over_prior = 0.0;
                for variable in 1..involved.len() {
                    let variance = part[variable * involved.len() + variable];
                    log_determinant_over_prior += (variance / priors[involved[variable]]).max(1.0).ln();
                    regress_out(&mut part, involved.len(), variable);
                }
                let log_error_ratio = (part[0] / products[0]).max(1e-9).ln();
                match plan.estimator {
                    Estimator::LeastSquares => samples * log_error_ratio + penalty * samples.max(2.0).ln(),
                    Estimator::Bayesian => {
                        (PRIOR_SAMPLES + samples) * log_error_ratio + log_determinant_over_prior
                    }
                }
            };
            partials.iter().map(of_member).sum::<f64>() as f32
        };

        let unused = (0..CANDIDATES).filter(|candidate| !chosen.contains(candidate));
        let Some(best) = cheapest(unused, criterion_change) else { break };
        let improves = criterion_change(&best) < 0.0;
        if !improves {
            break;
        }
        for partial in &mut partials {
            for variable in variables(best) {
                regress_out(&mut partial.products, VARIABLES, variable);
            }
        }
        chosen.push(best);
    }
    chosen.sort_unstable();
    chosen
}

/// Replaces moments by those of what is left after predicting everything from one variable.
fn regress_out(moments: &mut [f64], size: usize, variable: usize) {
    let pivot_row = moments[variable * size..][..size].to_vec();
    let variance = pivot_row[variable].max(1e-30);
    for (row, covariance) in moments.chunks_mut(size).zip(&pivot_row) {
        let slope = covariance / variance;
        for (value, product) in row.iter_mut().zip(&pivot_row) {
            *value -= slope * product;
        }
    }
}
