//! Synthesising a batch of fields: white noise is filtered at each level, and the pyramid is collapsed.

use rayon::prelude::*;

use super::{FieldKind, Fields, Member, car, gmrf};
use crate::math::laplacian::{Edge, Raster};
use crate::math::matrix::{product, rows_of};
use crate::math::random::hash;
use crate::math::simd::LANES;

/// Eight members hold 200 bytes a texel while they are made, so a synthesis larger than this is not made in parallel.
const MOST_PARALLEL_TEXELS: usize = 1 << 21;
/// The mean of the sum of four random bytes: 4 × 127.5.
const BYTE_SUM_MEAN: f32 = 510.0;
/// The standard deviation of that sum: √(4 × (256² − 1) / 12).
const BYTE_SUM_DEVIATION: f32 = 147.8;

impl Fields {
    /// Synthesises every member on a torus, and gives `finish` its number and its values as `[texel][depth]`.
    pub fn synthesise<T: Send>(
        &self,
        size: [usize; 2],
        seed: u64,
        finish: impl Fn(usize, Vec<f32>) -> T + Sync,
    ) -> Vec<T> {
        self.synthesise_principal(size, seed, |member, principal| {
            let axes = self.axes(member);
            finish(member, product(rows_of(&principal, 3), rows_of(axes, axes.len() / 3)))
        })
    }

    /// A member's principal axes, as `[channel][depth]`.
    pub fn axes(&self, member: usize) -> &[f32] {
        &self.members[member].axes
    }

    /// The same as [`synthesise`](Self::synthesise), but with the values along the three [axes](Self::axes).
    pub fn synthesise_principal<T: Send>(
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

        let of_eight = |(eight, members): (usize, &[Member])| {
            let level =
                |level: usize| self.synthesise_level(members, level, &noise[level], spectra[level].as_ref());
            let collapse = |coarser: Raster, mut finer: Raster| {
                coarser.add_expanded(1.0, Edge::Wrap, &mut finer);
                finer
            };
            let Some(mut raster) = (0..noise.len()).rev().map(level).reduce(collapse) else {
                return Vec::new();
            };
            let deviations = members.iter().map(|member| member.deviation).collect();
            standardise(raster.values.as_chunks_mut().0, deviations);

            let mut finished = Vec::with_capacity(members.len());
            for (lane, principal) in deinterleaved(raster, members.len()).into_iter().enumerate() {
                finished.push(finish(eight * LANES + lane, principal));
            }
            finished
        };
        let least_per_task = if size[0] * size[1] > MOST_PARALLEL_TEXELS { usize::MAX } else { 1 };
        self.members
            .par_chunks(LANES)
            .enumerate()
            .with_min_len(least_per_task)
            .flat_map_iter(of_eight)
            .collect()
    }

    /// One level of up to eight members, as `[texel][channel][lane]`. Only Gauss-Markov fields have `spectra`.
    fn synthesise_level(
        &self,
        members: &[Member],
        level: usize,
        noise: &Noise,
        spectra: Option<&gmrf::Spectra>,
    ) -> Raster {
        let bands = members.iter().map(|member| &member.bands[level]).collect::<Vec<_>>();
        let offsets = &self.neighbourhoods[level];
        let mut texels = match spectra {
            Some(spectra) => gmrf::synthesise(&bands, offsets, spectra),
            None => car::synthesise(&bands, offsets, noise, self.kind == FieldKind::Car3d),
        };
        let deviations = bands.iter().map(|band| band.deviation).collect();
        standardise(bytemuck::cast_slice_mut(&mut texels), deviations);
        Raster { size: noise.size, depth: 3 * LANES, values: texels.into_flattened().into_flattened() }
    }
}

/// The first `count` lanes of a raster of `[texel][channel][lane]`, each as `[texel][channel]`.
fn deinterleaved(raster: Raster, count: usize) -> Vec<Vec<f32>> {
    let [width, height] = raster.size;
    let mut lanes = vec![Vec::with_capacity(3 * width * height); count];
    let (channels, _) = raster.values.as_chunks::<LANES>();
    let (texels, _) = channels.as_chunks::<3>();
    for texel in texels {
        for (lane, values) in lanes.iter_mut().enumerate() {
            values.extend(texel.map(|channel| channel[lane]));
        }
    }
    lanes
}

/// White noise for one level: three channels of unit variance.
pub struct Noise {
    pub size: [usize; 2],
    pub values: Vec<[f32; 3]>,
}

impl Noise {
    pub fn new(size: [usize; 2], seed: u64, level: usize) -> Self {
        let key = hash(hash(seed as i32, (seed >> 32) as i32) as i32, level as i32) as i32;
        // The sum of a hash's four bytes is Gaussian enough for something that is then filtered.
        let gaussian = |index: usize| {
            (hash(index as i32, key).to_le_bytes().map(f32::from).iter().sum::<f32>() - BYTE_SUM_MEAN)
                / BYTE_SUM_DEVIATION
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
    for texel in texels {
        *texel = std::array::from_fn(|i| (texel[i] - means[i]) * scales[i]);
    }
}
