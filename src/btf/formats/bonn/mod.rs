//! Bonn's binary `.btf` files. They are factorisations of billions of values, and are kept as such.

mod expand;
mod file;
mod surface;

#[cfg(test)]
pub use self::expand::tests::sample;
use std::ops::Range;
use std::sync::{Arc, Once, OnceLock};

use glam::{BVec3, Mat3, Vec2, Vec3, vec3};
use rayon::prelude::*;

pub use self::file::{has_signature, open};
use self::surface::Surface;
use crate::Progress;
use crate::btf::{Crop, Domain, Image, Origin, Stream, runs};
use crate::imaging::curve::Curve;
use crate::math::cheapest;
use crate::math::matrix::add_scaled;

/// A logarithmic channel stores `ln(value + EPSILON)`, and relative chroma is over `luma + EPSILON`.
pub const EPSILON: f32 = 1e-5;
/// A stored logarithm is clamped to this, so that its exponential stays finite.
pub const MAX_LOGARITHM: f32 = 40.0;

/// Neighbouring texels whose coefficients lie together, so that they are read at once and stay in the L1 cache.
const GROUP: usize = 16;
type Group = [f32; GROUP];

/// A low-rank factorisation of some channels' values: `basis[pair][channel] · coefficients[texel]`.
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
            for (map, &coefficient) in maps.zip(row) {
                map[texel % GROUP] = coefficient;
            }
        }
        Self { channels, rank, basis, coefficients }
    }

    /// Each component's basis value at a pair, in one of the block's channels, counted from its first.
    pub fn basis_at(&self, pair: usize, block_channel: usize) -> &[f32] {
        &self.basis[(pair * self.channels.len() + block_channel) * self.rank..][..self.rank]
    }

    /// Each component's coefficients at a group of texels.
    fn group(&self, group: usize) -> &[Group] {
        &self.coefficients[group * self.rank..][..self.rank]
    }

    /// A texel's coefficient of each component.
    fn at(&self, texel: usize) -> impl Iterator<Item = f32> {
        self.group(texel / GROUP).iter().map(move |map| map[texel % GROUP])
    }

    /// A component's coefficient at each of the `texels`; none if there is no such component.
    pub fn coefficient_map(&self, component: usize, texels: usize) -> impl Iterator<Item = f32> {
        let groups = self.coefficients.chunks(self.rank.max(1)).filter_map(move |group| group.get(component));
        groups.flatten().copied().take(texels)
    }

    /// The weight of a component in one of the block's channels, at a blend of pairs.
    fn weight(&self, block_channel: usize, component: usize, pairs: &[(usize, f32)]) -> f32 {
        let at =
            |pair: usize| self.basis[(pair * self.channels.len() + block_channel) * self.rank + component];
        pairs.iter().map(|&(pair, share)| share * at(pair)).sum()
    }
}

/// The conversion from the stored channels to linear RGB. `shaders/factors.wgsl` has its twin.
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
            if is_logarithm { value.min(MAX_LOGARITHM).exp() - EPSILON } else { value }
        };
        let BVec3 { x, y, z } = self.logarithmic;
        let first = plain(stored.x, x);
        let rest = vec3(0.0, plain(stored.y, y), plain(stored.z, z));
        let chroma_scale = if self.relative_chroma { first + EPSILON } else { 1.0 };
        self.matrix * (rest * chroma_scale).with_x(first) + self.offset
    }
}

pub struct Factors {
    pub domain: Domain,
    pub origin: Origin,
    pub blocks: Vec<Block>,
    pub colours: ColourModel,
    /// Whether the light's cosine is in the stored values.
    pub has_cosine: bool,
    pub surface: Surface,
    /// For each view, how far the point that it sees through each texel lies from that texel; made when first needed.
    seen: Vec<OnceLock<Vec<[half::f16; 2]>>>,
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
            for (block_channel, channel) in block.channels.clone().enumerate() {
                let mut sums = [0.0; TAPS];
                for component in 0..block.rank {
                    let weight = block.weight(block_channel, component, pairs);
                    for ((sum, group), (texel, _)) in sums.iter_mut().zip(groups).zip(texels) {
                        *sum += group[component][texel % GROUP] * weight;
                    }
                }
                stored[channel] = sums.iter().zip(texels).map(|(sum, (_, share))| share * sum).sum();
            }
        }
        stored
    }

    /// The stored channels at a position of the stored images, for a view and a light in the sample's frame; and the light's
    /// cosine on the surface there.
    pub fn stored_on_surface(&self, position: Vec2, view: Vec3, light: Vec3) -> (Vec3, f32) {
        let texels = self.domain.layout.bilinear(position);
        let rotation = self.surface.rotation(&texels);
        let light = rotation * light;
        // Entries that are left over weigh nothing.
        let mut around = self.domain.blend(rotation * view, light);
        let pairs: [(usize, f32); 9] = std::array::from_fn(|_| around.next().unwrap_or((0, 0.0)));
        (self.stored_at(&pairs, &texels), self.domain.lights.clamp(light).z)
    }

    /// The position in the stored images that a measured view sees through a texel.
    fn seen_through(&self, view: usize, texel: usize) -> Vec2 {
        let layout = self.domain.layout;
        let shifts = self.seen[view].get_or_init(|| {
            let towards = self.domain.views.directions()[view].vector();
            let shift = |centre: Vec2| {
                (self.surface.seen_through(centre, towards) - centre).to_array().map(half::f16::from_f32)
            };
            (0..layout.texels()).map(|texel| shift(layout.centre(texel))).collect()
        });
        layout.centre(texel) + Vec2::from(shifts[texel].map(half::f16::to_f32))
    }

    /// The stored channels at a blend of pairs, at every texel.
    pub fn stored_image(&self, pairs: &[(usize, f32)]) -> Vec<Vec3> {
        let mut image = vec![Vec3::ZERO; self.domain.layout.texels()];
        for block in &self.blocks {
            for (block_channel, channel) in block.channels.clone().enumerate() {
                let weights: Vec<f32> =
                    (0..block.rank).map(|component| block.weight(block_channel, component, pairs)).collect();
                for (group, texels) in image.chunks_mut(GROUP).enumerate() {
                    let mut sums = Group::default();
                    for (map, &weight) in block.group(group).iter().zip(&weights) {
                        add_scaled(&mut sums, weight, map);
                    }
                    for (texel, sum) in texels.iter_mut().zip(sums) {
                        texel[channel] = sum;
                    }
                }
            }
        }
        image
    }

    /// Linear RGB, with the light's cosine, from the stored channels.
    pub fn linear_rgb(&self, stored: Vec3, cosine: f32) -> Vec3 {
        (self.colours.rgb(stored) * if self.has_cosine { 1.0 } else { cosine }).max(Vec3::ZERO)
    }

    /// A curve with headroom for the brightest value. Expanding every value would take minutes, so this is an estimate.
    fn fitting_curve(&self) -> Curve {
        const MAX_VIEWS_SEARCHED: usize = 160;
        let Domain { views, lights, .. } = &self.domain;
        let light_vectors: Vec<Vec3> = lights.vectors().collect();
        let searched = views.spread(views.len().min(MAX_VIEWS_SEARCHED));
        let peaks = searched.par_iter().map(|&view| self.likely_peak(view, &light_vectors));
        Curve::holding(peaks.reduce(|| 0.0, f32::max))
    }

    /// Looks for a view's brightest value where it is likely: in a band of rows with the light at the mirror direction, at
    /// the camera and overhead; and in a small patch under every light.
    fn likely_peak(&self, view: usize, lights: &[Vec3]) -> f32 {
        const BAND_TEXELS: usize = 1 << 14;
        /// A prime number of rows from one view's band to the next's, which scatters the bands over the image.
        const BAND_STRIDE: usize = 7919;
        const PATCH_WIDTH: usize = 16;
        const PATCH_HEIGHT: usize = 4;

        let layout = self.domain.layout;
        let height = layout.height.min(1 + BAND_TEXELS / layout.width);
        let band = Crop { y: view * BAND_STRIDE % (layout.height - height + 1), height, ..layout.whole() };
        let patch = Crop { width: layout.width.min(PATCH_WIDTH), height: height.min(PATCH_HEIGHT), ..band };

        let mut peak = 0.0_f32;
        let mut search = |light: usize, window: Crop| {
            self.expand_as_stored(
                &[self.domain.pair(view, light)],
                &window.runs(layout.width),
                |_, planes| {
                    peak = planes.into_iter().flatten().fold(peak, |peak, &value| peak.max(value));
                },
            );
        };
        let camera = self.domain.views.directions()[view].vector();
        let mirror = camera * vec3(-1.0, -1.0, 1.0);
        for wanted in [mirror, camera, Vec3::Z] {
            let nearest = cheapest(0..lights.len(), |&light| lights[light].distance(wanted)).unwrap_or(0);
            search(nearest, band);
        }
        for light in 0..lights.len() {
            search(light, patch);
        }
        peak
    }

    /// The images, which are expanded from the factors as they are asked for.
    pub fn stream(self: Arc<Self>, progress: &Progress) -> Stream<'static> {
        /// Clipping earns a warning only from this many times the curve's peak.
        const CLIPPING_TOLERANCE: f32 = 1.01;
        let curve = self.origin.curve;
        let clipped = Once::new();
        let progress = progress.clone();
        let domain = self.domain.clone();
        let origin = self.origin.clone();
        let encoder = curve.encoder();
        // A lossy factorisation has no use for more than eight bits, unless they must span many stops.
        let is_deep = curve.peak() > 2.0;
        Stream::gathered(domain, origin, is_deep, move |pairs, runs| {
            let mut words = vec![[0; 3]; pairs.len() * runs::count(runs)];
            let mut is_clipped = false;
            let limit = CLIPPING_TOLERANCE * curve.peak();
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
