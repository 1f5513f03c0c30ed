//! The light at chosen pairs and texels, worked out from the factors a strip of texels at a time.
//!
//! A model records the checksum of these values, so they must round alike on every processor and in every
//! release: each sum runs in order, and no multiply is fused with its add.

use std::borrow::Cow;

use glam::{Vec2, Vec3};

use super::{Block, ColourModel, EPSILON, Factors, GROUP, Group, MAX_LOGARITHM};
use crate::btf::Domain;
use crate::btf::runs::Runs;
use crate::math::simd::{F8, LANES, Simd, dispatch};

/// The values of this many texels under this many pairs stay in the L2 cache.
const STRIP_TEXELS: usize = 256;
const STRIP_PAIRS: usize = 48;
/// The sums of this many pairs at a group of texels fill the registers.
const REGISTER_PAIRS: usize = 4;

/// Where in the stored images the texels of a strip are read.
#[derive(Clone, Copy)]
enum Places<'a> {
    Texels(&'a [usize]),
    /// Four weighted texels for each.
    Between(&'a [[(usize, f32); 4]]),
}

impl Places<'_> {
    fn groups(self) -> usize {
        match self {
            Self::Texels(texels) => texels.len().div_ceil(GROUP),
            Self::Between(taps) => taps.len().div_ceil(GROUP),
        }
    }
}

impl Factors {
    /// Hands `take` the linear red, green and blue, with the light's cosine, of each pair at each strip of the
    /// texels; and where that starts in `[pair][texel]`.
    pub(super) fn expand(&self, pairs: &[usize], runs: &Runs, mut take: impl FnMut(usize, [&[f32]; 3])) {
        if self.surface.is_flat() {
            return self.expand_as_stored(pairs, runs, take);
        }
        let texels: Vec<usize> = runs.iter().cloned().flatten().collect();
        let lights = self.domain.lights.len();
        let mut planes = [const { Vec::new() }; 3];
        let mut first_pair = 0;
        for of_view in pairs.chunk_by(|a, b| a / lights == b / lights) {
            for (first_texel, strip) in (0..).step_by(STRIP_TEXELS).zip(texels.chunks(STRIP_TEXELS)) {
                let seen = strip.iter().map(|&texel| self.seen_through(of_view[0] / lights, texel));
                let mut take = |pair: usize, channels: [&[f32]; 3]| {
                    take(
                        (first_pair + pair) * texels.len() + first_texel,
                        channels.map(|plane| &plane[..strip.len()]),
                    )
                };
                if self.surface.rotations.is_empty() {
                    let taps: Vec<_> = seen.map(|position| self.domain.layout.bilinear(position)).collect();
                    self.expand_strip(of_view, Places::Between(&taps), &mut planes, take);
                } else {
                    let seen: Vec<Vec2> = seen.collect();
                    for (index, &pair) in of_view.iter().enumerate() {
                        take(index, self.turned_strip(pair, &seen).each_ref().map(Vec::as_slice));
                    }
                }
            }
            first_pair += of_view.len();
        }
    }

    /// The same without the file's heights and rotations.
    pub(super) fn expand_as_stored(
        &self,
        pairs: &[usize],
        runs: &Runs,
        mut take: impl FnMut(usize, [&[f32]; 3]),
    ) {
        let texels: Vec<usize> = runs.iter().cloned().flatten().collect();
        let mut planes = [const { Vec::new() }; 3];
        for (first_texel, strip) in (0..).step_by(STRIP_TEXELS).zip(texels.chunks(STRIP_TEXELS)) {
            self.expand_strip(pairs, Places::Texels(strip), &mut planes, |pair, channels| {
                take(pair * texels.len() + first_texel, channels.map(|plane| &plane[..strip.len()]))
            });
        }
    }

    /// Hands `take` the index of each pair, and its light at whole groups of places. `planes` is room to work in.
    fn expand_strip(
        &self,
        pairs: &[usize],
        places: Places,
        planes: &mut [Vec<Group>; 3],
        mut take: impl FnMut(usize, [&[f32]; 3]),
    ) {
        let lights = self.domain.lights.directions();
        let groups = places.groups();
        for (first_pair, strip_pairs) in (0..).step_by(STRIP_PAIRS).zip(pairs.chunks(STRIP_PAIRS)) {
            self.stored_values(strip_pairs, places, planes);
            for (row, pair) in strip_pairs.iter().enumerate() {
                let cosine = if self.has_cosine { 1.0 } else { lights[pair % lights.len()].vector().z };
                let mut channels =
                    planes.each_mut().map(|plane| plane[row * groups..][..groups].as_flattened_mut());
                dispatch!(to_linear_rgb(&self.colours, cosine, &mut channels));
                take(first_pair + row, channels.map(|plane| &*plane));
            }
        }
    }

    /// The light of one pair at positions whose frames are turned, so that each blends other stored pairs.
    fn turned_strip(&self, pair: usize, positions: &[Vec2]) -> [Vec<f32>; 3] {
        let Domain { views, lights, .. } = &self.domain;
        let view = views.directions()[pair / lights.len()].vector();
        let light = lights.directions()[pair % lights.len()].vector();
        let colour = |&position: &Vec2| {
            let (stored, cosine) = self.stored_on_surface(position, view, light);
            self.linear_rgb(stored, cosine)
        };
        let colours: Vec<Vec3> = positions.iter().map(colour).collect();
        [0, 1, 2].map(|channel| colours.iter().map(|colour| colour[channel]).collect())
    }

    /// Each channel as `[pair][group of texels]`. Those that a grey file lacks are zero.
    fn stored_values(&self, pairs: &[usize], places: Places, planes: &mut [Vec<Group>; 3]) {
        let groups = places.groups();
        let rows = pairs.len().next_multiple_of(REGISTER_PAIRS);
        for plane in planes.iter_mut() {
            plane.clear();
            plane.resize(rows * groups, Group::default());
        }
        for block in &self.blocks {
            // The rows that pad the last few pairs repeat the first ones.
            let of_channel = |channel: usize| {
                (0..rows).map(|row| block.basis_at(pairs[row % pairs.len()], channel)).collect()
            };
            let weights: Vec<Vec<&[f32]>> = (0..block.channels.len()).map(of_channel).collect();
            for group in 0..groups {
                let maps = match places {
                    Places::Texels(texels) => {
                        block.maps_at(&texels[group * GROUP..texels.len().min((group + 1) * GROUP)])
                    }
                    Places::Between(taps) => {
                        block.maps_between(taps[group * GROUP..].iter().take(GROUP)).into()
                    }
                };
                for (channel, weights) in block.channels.clone().zip(&weights) {
                    dispatch!(combine(&mut planes[channel][group..], groups, weights.as_chunks().0, &maps));
                }
            }
        }
    }
}

impl Block {
    /// Each component's coefficients at up to a group of texels.
    fn maps_at(&self, texels: &[usize]) -> Cow<'_, [Group]> {
        let first = texels[0] / GROUP * GROUP;
        if texels.iter().copied().eq(first..first + texels.len()) {
            return self.group(first / GROUP).into();
        }
        let mut maps = vec![Group::default(); self.rank];
        for (lane, &texel) in texels.iter().enumerate() {
            for (map, coefficient) in maps.iter_mut().zip(self.at(texel)) {
                map[lane] = coefficient;
            }
        }
        maps.into()
    }

    /// The same at blends of texels.
    fn maps_between<'a>(&self, places: impl Iterator<Item = &'a [(usize, f32); 4]>) -> Vec<Group> {
        let mut maps = vec![Group::default(); self.rank];
        for (lane, taps) in places.enumerate() {
            for &(texel, weight) in taps.iter().filter(|(_, weight)| *weight > 0.0) {
                for (map, coefficient) in maps.iter_mut().zip(self.at(texel)) {
                    map[lane] += weight * coefficient;
                }
            }
        }
        maps
    }
}

/// `out[pair × stride] = Σ weights[pair][k] · maps[k]`.
#[inline(always)]
fn combine<S: Simd>(
    simd: S,
    out: &mut [Group],
    stride: usize,
    weights: &[[&[f32]; REGISTER_PAIRS]],
    maps: &[Group],
) {
    const HALVES: usize = GROUP / LANES;
    for (index, &[a, b, c, d]) in weights.iter().enumerate() {
        // Slices of a known length let the compiler drop the bounds checks below.
        let [a, b, c, d] = [&a[..maps.len()], &b[..maps.len()], &c[..maps.len()], &d[..maps.len()]];
        let mut sums = [[F8::splat(simd, 0.0); HALVES]; REGISTER_PAIRS];
        for (k, map) in maps.iter().enumerate() {
            let weights = [a[k], b[k], c[k], d[k]];
            for pair in 0..REGISTER_PAIRS {
                for (sum, half) in sums[pair].iter_mut().zip(map.as_chunks().0) {
                    *sum += F8::load(simd, half) * weights[pair];
                }
            }
        }
        for pair in 0..REGISTER_PAIRS {
            out[(REGISTER_PAIRS * index + pair) * stride] =
                bytemuck::cast([sums[pair][0].lanes, sums[pair][1].lanes]);
        }
    }
}

/// [`ColourModel::rgb`] on whole planes, in place, times the cosine and not below zero.
#[inline(always)]
fn to_linear_rgb<S: Simd>(simd: S, colours: &ColourModel, cosine: f32, planes: &mut [&mut [f32]; 3]) {
    for (plane, is_logarithm) in planes.iter_mut().zip(<[bool; 3]>::from(colours.logarithmic)) {
        if is_logarithm {
            for value in plane.iter_mut() {
                *value = value.min(MAX_LOGARITHM).exp() - EPSILON;
            }
        }
    }
    let columns = colours.matrix.to_cols_array_2d();
    let [first, second, third] = planes.each_mut().map(|plane| plane.as_chunks_mut::<LANES>().0);
    for ((first, second), third) in first.iter_mut().zip(second).zip(third) {
        let x = F8::load(simd, first);
        let chroma_scale = if colours.relative_chroma { x + EPSILON } else { F8::splat(simd, 1.0) };
        let y = F8::load(simd, second) * chroma_scale;
        let z = F8::load(simd, third) * chroma_scale;
        for (channel, out) in [first, second, third].into_iter().enumerate() {
            let mixed = x * columns[0][channel] + y * columns[1][channel] + z * columns[2][channel];
            *out = ((mixed + colours.offset[channel]) * cosine).max(F8::splat(simd, 0.0)).lanes;
        }
    }
}

#[cfg(test)]
pub mod tests {
    use glam::{BVec3, Mat3};

    use super::*;
    use crate::math::random::{RngExt, stream};
    use crate::{Btf, Direction, Encoded};

    /// Random factors of 31×10 texels, at three directions.
    pub fn sample() -> Factors {
        let ring = Direction::rings(&[(40.0, 3)]);
        let Btf { domain, origin, .. } =
            Btf::from_fn([31, 10], &ring, &ring, |_, _, _, _| Encoded::default()).unwrap();
        let rng = &mut stream(0, 0);
        let mut random = |count: usize| (0..count).map(|_| rng.random_range(-0.6..0.7)).collect::<Vec<f32>>();
        let blocks = [(0..1, 7), (1..3, 2)].map(|(channels, rank)| {
            let basis = random(9 * channels.len() * rank);
            Block::new(channels, rank, basis, &random(310 * rank))
        });
        let colours = ColourModel {
            logarithmic: BVec3::new(true, false, false),
            relative_chroma: true,
            matrix: Mat3::from_cols_slice(&random(9)).abs(),
            offset: Vec3::new(0.1, -0.2, 0.0),
        };
        let surface = super::super::Surface::flat(domain.layout);
        let blocks = blocks.into();
        Factors {
            domain,
            origin,
            blocks,
            colours,
            has_cosine: false,
            surface,
            seen: vec![Default::default(); 3],
            file_bytes: 0,
        }
    }

    #[test]
    fn strips_give_the_very_bits_that_single_values_do() {
        let factors = sample();
        let ring = factors.domain.lights.directions();
        let pairs = [8, 0, 1, 5, 7];
        let runs = [3..290, 0..2, 300..301];
        let mut found = vec![Vec3::NAN; 5 * 290];
        factors.expand(&pairs, &runs, |start, [r, g, b]| {
            (0..r.len()).for_each(|i| found[start + i] = Vec3::new(r[i], g[i], b[i]))
        });
        for (&pair, found) in pairs.iter().zip(found.chunks(290)) {
            for (texel, &found) in runs.iter().cloned().flatten().zip(found) {
                let stored = factors.stored_at(&[(pair, 1.0)], &[(texel, 1.0)]);
                assert_eq!(factors.linear_rgb(stored, ring[pair % 3].vector().z), found);
            }
        }
    }
}
