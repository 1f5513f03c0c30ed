//! Multiscale Markov random fields: estimated from a batch of images, and synthesised at any size.
//!
//! An image is turned to its three principal channels (Karhunen-Loeve), split into a Laplacian
//! pyramid, and each level gets a field. The members of a batch share their neighbourhoods and their
//! noise. That keeps their syntheses registered, and lets eight be made at once, a SIMD lane each.

mod car;
mod file;
mod gmrf;
mod moments;

use rayon::prelude::*;

use self::moments::Moments;
use crate::math::laplacian::{Edge, Raster};
use crate::math::matrix::{product, rows_of, symmetric_eigen};
use crate::math::random::hash;
use crate::math::simd::{LANES, Lanes};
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

/// Columns right and rows down, to a neighbour that is scanned earlier.
type Offset = [i32; 2];
/// `[to][from]` over the three channels; diagonal for the two-dimensional kinds.
type Coupling = [[f32; 3]; 3];
/// One texel of eight members.
type Texel = [Lanes; 3];

const IDENTITY: Coupling = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// One member at one level of the pyramid.
#[derive(Clone, Debug)]
struct Band {
    /// One for each offset of the level's neighbourhood.
    weights: Vec<Coupling>,
    /// Colours the white noise.
    noise: Coupling,
    /// What each channel's synthesis is scaled to, which also undoes the effect of any repair.
    deviation: [f32; 3],
}

#[derive(Clone)]
struct Member {
    /// `[channel][depth]`: the principal axes.
    axes: Vec<f32>,
    /// Along each. Levels are made independently and partly cancel, so their sum is scaled to this.
    deviation: [f32; 3],
    bands: Vec<Band>,
}

#[derive(Clone)]
pub struct Fields {
    kind: FieldKind,
    /// For each level, from the finest.
    neighbourhoods: Vec<Vec<Offset>>,
    members: Vec<Member>,
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub kind: FieldKind,
    pub levels: usize,
    pub neighbours: usize,
}

/// Enough levels for the coarsest to be about 16 texels a side.
pub fn levels_for([width, height]: [usize; 2]) -> usize {
    ((width.min(height) / 12).max(1).ilog2() as usize + 1).min(MAX_LEVELS - 1)
}

/// What the file will hold, so that stability is checked on the very values that are used.
fn stored(value: f32) -> f32 {
    half::f16::from_f32(value.clamp(-6e4, 6e4)).to_f32()
}

impl Fields {
    /// `image(0..count)` have one size, a depth of at least three, and a mean of zero.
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
                principal.bands(plan.levels).iter().map(|band| Moments::of(band, plan.kind)).collect();
            stage.step().map(|()| (axes, deviation, moments))
        };
        let analysed = (0..count).into_par_iter().map(analyse).collect::<Result<Vec<_>>>()?;
        let choose =
            |level: usize| moments::choose_neighbours(analysed.iter().map(|member| &member.2[level]), plan);
        let chosen: Vec<Vec<usize>> = (0..plan.levels).map(choose).collect();
        let neighbourhoods: Vec<Vec<Offset>> =
            chosen.iter().map(|chosen| chosen.iter().map(|&i| moments::offset(i)).collect()).collect();

        let member = |(axes, deviation, moments): (Vec<f32>, [f32; 3], Vec<Moments>)| {
            let band = |level: usize| {
                let mut band = moments[level].regress(&chosen[level], plan.kind);
                match plan.kind {
                    FieldKind::Gmrf => gmrf::repair(&mut band, &neighbourhoods[level]),
                    _ => car::repair(&mut band, &neighbourhoods[level]),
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

    /// Synthesises every member on a torus, and gives `finish` its values as `[texel][depth]`.
    pub fn synthesise<T: Send>(
        &self,
        size: [usize; 2],
        seed: u64,
        finish: impl Fn(usize, Vec<f32>) -> T + Sync,
    ) -> Vec<T> {
        let sizes = std::iter::successors(Some(size), |size| Some(size.map(|n| n.div_ceil(2))))
            .take(self.neighbourhoods.len());
        let noise: Vec<Noise> =
            sizes.enumerate().map(|(level, size)| Noise::new(size, seed, level)).collect();
        let spectra: Vec<_> = noise
            .par_iter()
            .map(|noise| (self.kind == FieldKind::Gmrf).then(|| gmrf::Spectra::of(noise)))
            .collect();
        let of_batch = |(batch, members): (usize, &[Member])| {
            let level = |level: usize| {
                let bands = members.iter().map(|member| &member.bands[level]).collect::<Vec<_>>();
                let offsets = &self.neighbourhoods[level];
                let mut texels = match &spectra[level] {
                    Some(spectra) => gmrf::synthesise(&bands, offsets, spectra),
                    None => car::synthesise(&bands, offsets, &noise[level], self.kind == FieldKind::Car3d),
                };
                standardise(
                    bytemuck::cast_slice_mut(&mut texels),
                    bands.iter().map(|band| band.deviation).collect(),
                );
                Raster {
                    size: noise[level].size,
                    depth: 3 * LANES,
                    values: texels.into_flattened().into_flattened(),
                }
            };
            let collapse = |coarser: Raster, mut finer: Raster| {
                coarser.add_expanded(1.0, Edge::Wrap, &mut finer);
                finer
            };
            let Some(mut raster) = (0..noise.len()).rev().map(level).reduce(collapse) else {
                return Vec::new();
            };
            standardise(
                raster.values.as_chunks_mut().0,
                members.iter().map(|member| member.deviation).collect(),
            );
            let mut principal = vec![Vec::with_capacity(3 * size[0] * size[1]); members.len()];
            for texel in raster.values.as_chunks::<LANES>().0.as_chunks::<3>().0 {
                principal
                    .iter_mut()
                    .enumerate()
                    .for_each(|(lane, values)| values.extend(texel.map(|channel| channel[lane])));
            }
            drop(raster);
            let restore = |(lane, (principal, member)): (usize, (Vec<f32>, &Member))| {
                finish(
                    batch * LANES + lane,
                    product(rows_of(&principal, 3), rows_of(&member.axes, member.axes.len() / 3)),
                )
            };
            principal.into_iter().zip(members).enumerate().map(restore).collect()
        };
        // A batch holds 200 bytes a texel, so large syntheses take their batches one at a time.
        let at_once = if size[0] * size[1] > 1 << 21 { usize::MAX } else { 1 };
        self.members.par_chunks(LANES).enumerate().with_min_len(at_once).flat_map_iter(of_batch).collect()
    }
}

/// The three principal axes, and the image along them.
fn karhunen_loeve(image: &Raster) -> (Vec<f32>, Raster) {
    let values = rows_of(&image.values, image.depth);
    let mut axes = symmetric_eigen(&product(values.transpose(), values), image.depth).vectors
        [..3 * image.depth]
        .to_vec();
    for axis in axes.chunks_mut(image.depth) {
        // An eigenvector's sign is arbitrary, and members must agree on it to stay registered.
        let sign = (1..).zip(&*axis).map(|(rank, value)| value / (rank * rank) as f32).sum::<f32>().signum();
        axis.iter_mut().for_each(|value| *value = stored(*value * sign));
    }
    let principal = Raster {
        size: image.size,
        depth: 3,
        values: product(values, rows_of(&axes, image.depth).transpose()),
    };
    (axes, principal)
}

/// White noise for one level: three channels of unit variance.
struct Noise {
    size: [usize; 2],
    values: Vec<[f32; 3]>,
}

impl Noise {
    fn new(size: [usize; 2], seed: u64, level: usize) -> Self {
        let key = hash(hash(seed as i32, (seed >> 32) as i32) as i32, level as i32) as i32;
        // The sum of a hash's four bytes is Gaussian enough for something that is then filtered.
        let gaussian = |index: usize| {
            (hash(index as i32, key).to_le_bytes().map(f32::from).iter().sum::<f32>() - 510.0) / 147.8
        };
        Self {
            size,
            values: (0..size[0] * size[1])
                .map(|texel| [0, 1, 2].map(|channel| gaussian(3 * texel + channel)))
                .collect(),
        }
    }
}

/// Gives each member and channel a mean of zero and its deviation.
fn standardise(texels: &mut [[f32; 3 * LANES]], deviations: Vec<[f32; 3]>) {
    const VALUES: usize = 3 * LANES;
    let mut sums = [0.0_f64; VALUES];
    let mut squares = [0.0_f64; VALUES];
    for (i, &value) in texels.iter().flat_map(|texel| texel.iter().enumerate()) {
        sums[i] += f64::from(value);
        squares[i] += f64::from(value * value);
    }
    let means = sums.map(|sum| sum / texels.len() as f64);
    let scales: [f32; VALUES] = std::array::from_fn(|i| {
        let found = (squares[i] / texels.len() as f64 - means[i] * means[i]).max(0.0).sqrt() as f32;
        deviations.get(i % LANES).map_or(0.0, |deviation| deviation[i / LANES] / found.max(1e-6))
    });
    let means = means.map(|mean| mean as f32);
    texels.iter_mut().for_each(|texel| *texel = std::array::from_fn(|i| (texel[i] - means[i]) * scales[i]));
}

#[cfg(test)]
mod tests;
