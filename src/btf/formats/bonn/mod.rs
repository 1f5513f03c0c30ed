//! Bonn's binary `.btf` files. They are factorisations of billions of values, and are kept as such.

mod expand;
mod file;

use std::ops::Range;
use std::sync::{Arc, Once};

use glam::{BVec3, Mat3, Vec3, vec3};
use rayon::prelude::*;

pub use self::file::{is_signed, open};
use crate::Progress;
use crate::btf::{Crop, Domain, Image, Origin, Stream};
use crate::imaging::curve::Curve;
use crate::math::cheapest;
use crate::math::matrix::add_scaled;

pub const EPSILON: f32 = 1e-5;

/// Neighbouring texels whose coefficients lie together, so that they are read at once and stay in the first cache.
const GROUP: usize = 16;
type Group = [f32; GROUP];

/// Some channels' values: `basis[pair][channel] · coefficients[texel]`.
pub struct Block {
    pub channels: Range<usize>,
    pub rank: usize,
    /// `[pair][channel][component]`.
    pub basis: Vec<f32>,
    /// `[group][component]`.
    coefficients: Vec<Group>,
}

impl Block {
    /// `by_texel` is `[texel][component]`.
    fn new(channels: Range<usize>, rank: usize, basis: Vec<f32>, by_texel: &[f32]) -> Self {
        let rows = by_texel.chunks(rank.max(1));
        let mut coefficients = vec![Group::default(); rows.len().div_ceil(GROUP) * rank];
        for (texel, row) in rows.enumerate() {
            let maps = coefficients[texel / GROUP * rank..].iter_mut();
            maps.zip(row).for_each(|(map, &coefficient)| map[texel % GROUP] = coefficient);
        }
        Self { channels, rank, basis, coefficients }
    }

    fn group(&self, group: usize) -> &[Group] {
        &self.coefficients[group * self.rank..][..self.rank]
    }

    /// A texel's coefficient of each component.
    fn at(&self, texel: usize) -> impl Iterator<Item = f32> {
        self.group(texel / GROUP).iter().map(move |map| map[texel % GROUP])
    }

    /// A component's coefficient at each of the `texels`; none if there is no such component.
    pub fn map(&self, component: usize, texels: usize) -> impl Iterator<Item = f32> {
        let groups = self.coefficients.chunks(self.rank.max(1)).filter_map(move |group| group.get(component));
        groups.flatten().copied().take(texels)
    }

    /// The weight of a component in the channel at `place`, at a blend of pairs.
    fn weight(&self, place: usize, component: usize, pairs: &[(usize, f32)]) -> f32 {
        let at = |pair: usize| self.basis[(pair * self.channels.len() + place) * self.rank + component];
        pairs.iter().map(|&(pair, share)| share * at(pair)).sum()
    }
}

/// From the stored channels to linear RGB. `shaders/factors.wgsl` has its twin.
pub struct ColourModel {
    pub logarithmic: BVec3,
    /// Whether the last two channels are fractions of the first.
    pub relative_chroma: bool,
    pub matrix: Mat3,
    pub offset: Vec3,
}

impl ColourModel {
    const RGB: Self = Self {
        logarithmic: BVec3::FALSE,
        relative_chroma: false,
        matrix: Mat3::IDENTITY,
        offset: Vec3::ZERO,
    };

    #[inline]
    fn rgb(&self, stored: Vec3) -> Vec3 {
        let plain = |value: f32, is_logarithm: bool| {
            if is_logarithm { value.min(40.0).exp() - EPSILON } else { value }
        };
        let BVec3 { x, y, z } = self.logarithmic;
        let first = plain(stored.x, x);
        let rest = vec3(0.0, plain(stored.y, y), plain(stored.z, z));
        self.matrix * (rest * if self.relative_chroma { first + EPSILON } else { 1.0 }).with_x(first)
            + self.offset
    }
}

pub struct Factors {
    pub domain: Domain,
    pub origin: Origin,
    pub blocks: Vec<Block>,
    pub colours: ColourModel,
    /// Whether the light's cosine is in the stored values.
    pub has_cosine: bool,
    pub file_bytes: u64,
}

impl Factors {
    /// The stored channels at a blend of pairs and a blend of texels.
    pub fn stored_at<const TAPS: usize>(
        &self,
        pairs: &[(usize, f32)],
        texels: &[(usize, f32); TAPS],
    ) -> Vec3 {
        let mut stored = Vec3::ZERO;
        for block in &self.blocks {
            let groups = texels.map(|(texel, _)| block.group(texel / GROUP));
            for (place, channel) in block.channels.clone().enumerate() {
                let mut sums = [0.0; TAPS];
                for component in 0..block.rank {
                    let weight = block.weight(place, component, pairs);
                    for ((sum, group), (texel, _)) in sums.iter_mut().zip(groups).zip(texels) {
                        *sum += group[component][texel % GROUP] * weight;
                    }
                }
                stored[channel] = sums.iter().zip(texels).map(|(sum, (_, share))| share * sum).sum();
            }
        }
        stored
    }

    /// The same at every texel.
    pub fn stored_image(&self, pairs: &[(usize, f32)]) -> Vec<Vec3> {
        let mut image = vec![Vec3::ZERO; self.domain.layout.texels()];
        for block in &self.blocks {
            for (place, channel) in block.channels.clone().enumerate() {
                let weights: Vec<f32> =
                    (0..block.rank).map(|component| block.weight(place, component, pairs)).collect();
                for (group, texels) in image.chunks_mut(GROUP).enumerate() {
                    let mut sums = Group::default();
                    block
                        .group(group)
                        .iter()
                        .zip(&weights)
                        .for_each(|(map, &weight)| add_scaled(&mut sums, weight, map));
                    texels.iter_mut().zip(sums).for_each(|(texel, sum)| texel[channel] = sum);
                }
            }
        }
        image
    }

    /// Linear RGB, with the light's cosine, from the stored channels.
    pub fn light(&self, stored: Vec3, cosine: f32) -> Vec3 {
        (self.colours.rgb(stored) * if self.has_cosine { 1.0 } else { cosine }).max(Vec3::ZERO)
    }

    /// Expanding every value would take minutes, so the brightest is looked for where it is likely: with
    /// the light at the mirror direction, at the camera and overhead; and at a few texels under every light.
    fn fitting_curve(&self) -> Curve {
        let Domain { layout, views, lights } = &self.domain;
        let all: Vec<Vec3> = lights.vectors().collect();
        let peak = |view: &usize| {
            let v = views.directions()[*view].vector();
            let nearest = [v * vec3(-1.0, -1.0, 1.0), v, Vec3::Z]
                .map(|wanted| cheapest(0..all.len(), |&light| all[light].distance(wanted)).unwrap_or(0));
            let height = layout.height.min(1 + (1 << 14) / layout.width);
            let band = Crop { y: view * 7919 % (layout.height - height + 1), height, ..layout.whole() };
            let few = Crop { width: layout.width.min(16), height: height.min(4), ..band };
            let places = nearest
                .map(|light| (light, band))
                .into_iter()
                .chain((0..lights.len()).map(|light| (light, few)));
            let mut peak = 0.0_f32;
            for (light, window) in places {
                self.expand(&[self.domain.pair(*view, light)], &window.runs(layout.width), |_, planes| {
                    peak = planes.into_iter().flatten().fold(peak, |peak, &value| peak.max(value));
                });
            }
            peak
        };
        Curve::holding(views.spread(views.len().min(160)).par_iter().map(peak).reduce(|| 0.0, f32::max))
    }

    pub fn stream(self: Arc<Self>, progress: &Progress) -> Stream<'static> {
        let curve = self.origin.curve;
        let clipped = Once::new();
        let progress = progress.clone();
        let domain = self.domain.clone();
        let origin = self.origin.clone();
        let encoder = curve.encoder();
        // A lossy factorisation has no use for more than eight bits, unless they must span many stops.
        Stream::gathered(domain, origin, curve.peak() > 2.0, move |pairs, runs| {
            let mut words = vec![[0; 3]; pairs.len() * crate::btf::runs::count(runs)];
            let mut is_clipped = false;
            let limit = 1.01 * curve.peak();
            self.expand(pairs, runs, |start, planes| {
                for (channel, plane) in planes.into_iter().enumerate() {
                    is_clipped |= plane.iter().fold(false, |any, &value| any | (value > limit));
                    encoder.encode_all(plane, words[start..].iter_mut().map(|rgb| &mut rgb[channel]));
                }
            });
            if is_clipped {
                clipped.call_once(|| {
                    progress.warn(format!(
                        "{}: a few values are over {}, and are clipped to that",
                        self.origin.source,
                        curve.peak()
                    ))
                });
            }
            Ok(Image::Words(words))
        })
    }
}
