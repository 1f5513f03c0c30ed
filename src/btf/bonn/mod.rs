//! Bonn's binary `.btf` files. They are factorisations of billions of values, and are kept as such.

mod expand;
mod file;

use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, Once};

use glam::{BVec3, Mat3, Vec3, vec3};
use rayon::prelude::*;

pub use self::file::{is_signed, open};
use super::{Crop, Domain, Image, Origin, Stream};
use crate::Progress;
use crate::math::cheapest;
use crate::math::curve::Curve;

pub const EPSILON: f32 = 1e-5;

/// Some channels' values: `basis[pair][channel] · coefficients[texel]`.
pub struct Block {
    pub channels: Range<usize>,
    pub rank: usize,
    /// `[pair][channel][component]`.
    pub basis: Vec<f32>,
    /// `[component][texel]`.
    pub coefficients: Vec<f32>,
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
        let (first, rest) = (plain(stored.x, x), vec3(0.0, plain(stored.y, y), plain(stored.z, z)));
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
    /// The stored channels at a blend of pairs, `count` values of each. `gather(sum, weight, map)` adds the
    /// wanted part of a component's map.
    pub fn stored(
        &self,
        pairs: &[(usize, f32)],
        count: usize,
        gather: impl Fn(&mut [f32], f32, &[f32]),
    ) -> [Vec<f32>; 3] {
        let (mut planes, texels) = ([(); 3].map(|()| vec![0.0; count]), self.domain.layout.texels());
        for Block { channels, rank, basis, coefficients } in &self.blocks {
            for (component, map) in coefficients.chunks(texels).enumerate() {
                for (index, channel) in channels.clone().enumerate() {
                    let part = |&(pair, weight): &(usize, f32)| {
                        weight * basis[(pair * channels.len() + index) * rank + component]
                    };
                    gather(&mut planes[channel], pairs.iter().map(part).sum(), map);
                }
            }
        }
        planes
    }

    /// Linear RGB, with the light's cosine, from what [`stored`](Self::stored) gives.
    pub fn light(&self, [a, b, c]: &[Vec<f32>; 3], cosine: f32) -> impl Iterator<Item = Vec3> {
        let scale = if self.has_cosine { 1.0 } else { cosine };
        a.iter()
            .zip(b)
            .zip(c)
            .map(move |((&a, &b), &c)| (self.colours.rgb(vec3(a, b, c)) * scale).max(Vec3::ZERO))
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
            places
                .flat_map(|(light, window)| {
                    self.expand(
                        &[self.domain.pair(*view, light)],
                        &window.runs(layout.width),
                        Vec3::max_element,
                    )
                })
                .fold(0.0, f32::max)
        };
        Curve::holding(views.spread(views.len().min(160)).par_iter().map(peak).reduce(|| 0.0, f32::max))
    }

    pub fn stream(self: Arc<Self>, progress: &Progress) -> Stream<'static> {
        let (curve, clipped, progress) = (self.origin.curve, Once::new(), progress.clone());
        let (domain, origin, encode) = (self.domain.clone(), self.origin.clone(), curve.encoder());
        // A lossy factorisation has no use for more than eight bits, unless they must span many stops.
        Stream::gathered(domain, origin, curve.peak() > 2.0, move |pairs, runs| {
            let is_clipped = Cell::new(false);
            let limit = 1.01 * curve.peak();
            let words = self.expand(pairs, runs, |rgb| {
                if rgb.max_element() > limit {
                    is_clipped.set(true);
                }
                [encode(rgb.x), encode(rgb.y), encode(rgb.z)]
            });
            if is_clipped.get() {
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
