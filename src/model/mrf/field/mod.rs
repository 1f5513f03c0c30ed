//! Multiscale Markov random fields: estimated from a batch of images, and synthesised at any size.
//!
//! An image is turned to its three principal channels (Karhunen-Loeve), split into a Laplacian
//! pyramid, and each level gets a field. The members of a batch share their neighbourhoods and their
//! noise. That keeps their syntheses registered, and lets eight be made at once, a SIMD lane each.

mod car;
mod file;
mod gmrf;
mod moments;
mod synthesis;

use half::f16;
use rayon::prelude::*;

use self::moments::Moments;
use crate::math::laplacian::Raster;
use crate::math::matrix::{product, rows_of, symmetric_eigen};
use crate::math::simd::Lanes;
use crate::{Progress, Result};

pub const MAX_LEVELS: usize = 8;
pub const MAX_NEIGHBOURS: usize = moments::CANDIDATES;

/// The kind of random field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FieldKind {
    /// A causal autoregression for each principal channel
    Car2d,
    /// One causal autoregression over all three channels
    Car3d,
    /// A Gauss-Markov field for each principal channel
    Gmrf,
}

/// How the weights and the neighbourhood of a causal autoregression are estimated.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Estimator {
    /// Least squares, with neighbours chosen by the Bayesian information criterion
    #[default]
    LeastSquares,
    /// The mode under a normal-Wishart prior, with neighbours chosen by their posterior probability
    Bayesian,
}

/// Columns right and rows down, to a neighbour that is scanned earlier.
type Offset = [i32; 2];
/// A matrix, `[to][from]`, over the three channels; diagonal for the two-dimensional kinds.
type Coupling = [[f32; 3]; 3];
/// One texel of eight members.
type Texel = [Lanes; 3];

const IDENTITY: Coupling = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// One member at one level of the pyramid.
#[derive(Clone, Debug)]
struct Band {
    /// The weight of each offset of the level's neighbourhood.
    weights: Vec<Coupling>,
    /// The matrix that mixes the channels of the white noise.
    noise: Coupling,
    /// What each channel's synthesis is scaled to, which also undoes the effect of any repair.
    deviation: [f32; 3],
}

/// The fields of one image of a batch.
#[derive(Clone)]
struct Member {
    /// `[channel][depth]`: the principal axes.
    axes: Vec<f32>,
    /// The deviation along each axis. Levels are made independently and partly cancel, so their sum is scaled to this.
    deviation: [f32; 3],
    bands: Vec<Band>,
}

/// A batch of multiscale fields, with a member for each image.
#[derive(Clone)]
pub struct Fields {
    kind: FieldKind,
    /// The neighbourhood of each level, from the finest.
    neighbourhoods: Vec<Vec<Offset>>,
    members: Vec<Member>,
}

/// How to estimate fields.
#[derive(Clone, Copy)]
pub struct Plan {
    pub kind: FieldKind,
    pub estimator: Estimator,
    pub levels: usize,
    /// The most neighbours at each level.
    pub neighbours: usize,
}

/// Enough levels for the coarsest to be about 16 texels a side.
pub fn levels_for([width, height]: [usize; 2]) -> usize {
    ((width.min(height) / 12).max(1).ilog2() as usize + 1).min(MAX_LEVELS - 1)
}

/// The nearest half-precision number, kept short of overflowing to infinity.
pub fn finite_half(value: f32) -> f16 {
    const LIMIT: f32 = 6e4;
    f16::from_f32(value.clamp(-LIMIT, LIMIT))
}

/// A value as the file will hold it, so that stability is checked on the very values that are used.
fn stored(value: f32) -> f32 {
    finite_half(value).to_f32()
}

/// What estimation needs of one image.
struct Statistics {
    axes: Vec<f32>,
    deviation: [f32; 3],
    /// The moments of each level.
    moments: Vec<Moments>,
}

impl Fields {
    /// Estimates a member from each of `image(0..count)`.
    /// The images have one size, a depth of at least three, and a mean of zero.
    pub fn estimate(
        plan: Plan,
        count: usize,
        image: impl Fn(usize) -> Result<Raster> + Sync,
        progress: &Progress,
    ) -> Result<Self> {
        let stage = progress.stage("estimating fields", count);
        let analyse = |member: usize| {
            let (axes, principal) = karhunen_loeve(&image(member)?);
            let deviation = moments::deviations(&principal);
            let moments: Vec<Moments> =
                principal.bands(plan.levels).iter().map(|band| Moments::of(band, plan)).collect();
            stage.step()?;
            Ok(Statistics { axes, deviation, moments })
        };
        let analysed = (0..count).into_par_iter().map(analyse).collect::<Result<Vec<_>>>()?;

        let choose = |level: usize| {
            moments::choose_neighbours(analysed.iter().map(|member| &member.moments[level]), plan)
        };
        let chosen: Vec<Vec<usize>> = (0..plan.levels).map(choose).collect();
        let neighbourhoods: Vec<Vec<Offset>> =
            chosen.iter().map(|chosen| chosen.iter().map(|&i| moments::offset(i)).collect()).collect();

        let member = |Statistics { axes, deviation, moments }| {
            let band = |level: usize| {
                let mut band = moments[level].regress(&chosen[level], plan.kind);
                match plan.kind {
                    FieldKind::Gmrf => gmrf::repair(&mut band, &neighbourhoods[level]),
                    FieldKind::Car2d | FieldKind::Car3d => car::repair(&mut band, &neighbourhoods[level]),
                }
                band
            };
            Member { axes, deviation, bands: (0..plan.levels).map(band).collect() }
        };
        Ok(Self { kind: plan.kind, members: analysed.into_par_iter().map(member).collect(), neighbourhoods })
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }
}

/// The three principal axes, and the image along them.
fn karhunen_loeve(image: &Raster) -> (Vec<f32>, Raster) {
    let values = rows_of(&image.values, image.depth);
    let covariance = product(values.transpose(), values);
    let mut axes = symmetric_eigen(&covariance, image.depth).vectors[..3 * image.depth].to_vec();
    for axis in axes.chunks_mut(image.depth) {
        // An eigenvector's sign is arbitrary, and members must agree on it to stay registered.
        let sign = (1..).zip(&*axis).map(|(rank, value)| value / (rank * rank) as f32).sum::<f32>().signum();
        for value in axis {
            *value = stored(*value * sign);
        }
    }
    let principal = Raster {
        size: image.size,
        depth: 3,
        values: product(values, rows_of(&axes, image.depth).transpose()),
    };
    (axes, principal)
}

#[cfg(test)]
mod tests;
