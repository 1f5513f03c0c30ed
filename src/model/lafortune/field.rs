//! The model of one view and one channel: its lobes, which texel has which, and its mappings.

use glam::Vec3;

use super::codes::Codes;
use super::lobe::{self, Lobe};
use super::mapping::Mapping;
use crate::Result;
use crate::btf::{Domain, Stream};
use crate::material::texel_pyramid::TexelPyramid;
use crate::math::cheapest;
use crate::math::kmeans::{kmeans, nearest, recentre};
use crate::math::matrix::transposed;
use crate::math::random::Rng;

/// Mip levels are fitted to about this many lights.
const MIP_LIGHTS: usize = 24;
const KMEANS_ITERATIONS: usize = 6;

/// One channel of one view, as `[light][texel]`.
pub fn channel_images(images: &Stream, view: usize, channel: usize) -> Result<Vec<f32>> {
    Ok(images.images(&images.domain.pairs_of(view))?.channel(channel))
}

/// The memory that fitting a field takes: its images, their transpose, its own images and the reading,
/// of four bytes a value.
pub fn working_bytes(domain: &Domain) -> usize {
    4 * size_of::<f32>() * domain.lights.len() * domain.layout.texels()
}

/// A lobe for every texel, as seen from one view in one channel.
#[derive(Clone)]
pub struct Field {
    pub codes: Codes,
    pub lobes: Vec<Lobe>,
    /// Each texel's lobe. Empty when every texel has its own.
    pub clusters: Vec<u8>,
    /// The mapping of each light. Empty for `lm`.
    pub mappings: Vec<Mapping>,
}

/// How to fit a field.
#[derive(Clone, Copy)]
pub struct Plan {
    /// The width of the code of each parameter of a lobe.
    pub bits: usize,
    /// Whether each image gets a polynomial mapping.
    pub mapped: bool,
    pub match_histograms: bool,
    pub clustering: Option<Clustering>,
}

#[derive(Clone, Copy)]
pub struct Clustering {
    /// The number of clusters.
    pub count: usize,
    /// The number of lights to find them from.
    pub subset: usize,
}

impl Field {
    pub fn new(codes: Codes, clusters: Vec<u8>, mappings: Vec<Mapping>) -> Self {
        Self { lobes: codes.lobes(), codes, clusters, mappings }
    }

    /// A field that is never stored, and so has no codes.
    pub fn of_lobes(lobes: Vec<Lobe>, mappings: Vec<Mapping>) -> Self {
        Self { codes: Codes::default(), lobes, clusters: Vec::new(), mappings }
    }

    /// Fits lobes, clusters and mappings to `images`, which is `[light][texel]`.
    pub fn fit(images: &[f32], lights: &[Vec3], plan: Plan, rng: &mut Rng) -> Self {
        let texels = images.len() / lights.len();
        let finish = |lobes: &[Lobe], labels: &[usize]| {
            let mut field = Self::new(
                Codes::new(lobes, plan.bits),
                labels.iter().map(|&label| label as u8).collect(),
                Vec::new(),
            );
            if plan.mapped {
                let modelled = field.unmapped(lights);
                let pairs = modelled.chunks(texels).zip(images.chunks(texels));
                field.mappings = pairs
                    .map(|(modelled, measured)| Mapping::fit(modelled, measured, plan.match_histograms))
                    .collect();
            }
            field
        };
        let Some(Clustering { count, subset }) = plan.clustering else {
            return finish(&lobe::fit(images, lights), &[]);
        };

        let chosen = most_different(images, texels, subset);
        let features = transposed(
            &chosen.iter().flat_map(|&l| &images[l * texels..][..texels]).copied().collect::<Vec<_>>(),
            texels,
        );
        let by_texel = transposed(images, texels);
        let mut means = vec![0.0; count * lights.len()];
        let mut fit_clusters = |labels: &[usize]| {
            recentre(&mut means, &by_texel, lights.len(), labels);
            finish(&lobe::fit(&transposed(&means, lights.len()), lights), labels)
        };
        let first = fit_clusters(&kmeans(&features, chosen.len(), count, KMEANS_ITERATIONS, rng));

        // The subset only has to find good lobes; each texel then takes the best of them over all lights.
        let mut modelled = lobe::reflectances(&first.lobes, lights);
        for (row, mapping) in modelled.chunks_mut(count).zip(&first.mappings) {
            for value in row {
                *value = mapping.apply(*value);
            }
        }
        fit_clusters(&nearest(&by_texel, &transposed(&modelled, count), lights.len()))
    }

    pub fn lobe_at(&self, texel: usize) -> Lobe {
        self.lobes[self.clusters.get(texel).map_or(texel, |&cluster| cluster.into())]
    }

    /// The images that the lobes give before any mapping, as `[light][texel]`.
    pub fn unmapped(&self, lights: &[Vec3]) -> Vec<f32> {
        let values = lobe::reflectances(&self.lobes, lights);
        if self.clusters.is_empty() {
            return values;
        }
        let mut images = Vec::with_capacity(lights.len() * self.clusters.len());
        for row in values.chunks(self.lobes.len()) {
            images.extend(self.clusters.iter().map(|&cluster| row[usize::from(cluster)]));
        }
        images
    }

    /// Lobes and clusters for every level. A coarse texel gets the lobe that best matches the average
    /// reflectance under it. On the second level of a clustered field that is the nearest cluster;
    /// further up the averages are unlike any one texel, and are few, so they get lobes of their own.
    pub fn with_mips(&self, pyramid: &TexelPyramid, lights: &[Vec3]) -> (Vec<Lobe>, Vec<u8>) {
        let lights: Vec<Vec3> = lights.iter().copied().step_by(lights.len().div_ceil(MIP_LIGHTS)).collect();
        let images = self.unmapped(&lights);
        let coarse: Vec<f32> =
            images.chunks(images.len() / lights.len()).flat_map(|image| pyramid.coarse(image)).collect();
        let mut lobes = self.lobes.clone();
        let mut clusters = self.clusters.clone();
        if coarse.is_empty() {
            return (lobes, clusters);
        }

        let clustered_texels = if clusters.is_empty() { 0 } else { pyramid.second_level_texels() };
        let (to_cluster, to_fit): (Vec<_>, Vec<_>) =
            coarse.chunks(coarse.len() / lights.len()).map(|row| row.split_at(clustered_texels)).unzip();
        if clustered_texels > 0 {
            let centres = transposed(&lobe::reflectances(&lobes, &lights), lobes.len());
            let labels = nearest(&transposed(&to_cluster.concat(), clustered_texels), &centres, lights.len());
            clusters.extend(labels.into_iter().map(|label| label as u8));
        }
        if !to_fit[0].is_empty() {
            lobes.extend(lobe::fit(&to_fit.concat(), &lights));
        }
        (lobes, clusters)
    }
}

/// Farthest-point selection of images, from the first on, by the Jeffrey divergence of their histograms.
fn most_different(images: &[f32], texels: usize, count: usize) -> Vec<usize> {
    const BINS: usize = 64;
    let histogram = |image: &[f32]| {
        let mut bins = [0.0_f32; BINS];
        for &value in image {
            bins[((value * BINS as f32) as usize).min(BINS - 1)] += 1.0;
        }
        bins
    };
    let jeffrey = |p: &[f32; BINS], q: &[f32; BINS]| -> f32 {
        let part =
            |own: f32, other: f32| if own > 0.0 { own * (2.0 * own / (own + other)).ln() } else { 0.0 };
        p.iter().zip(q).map(|(&p, &q)| part(p, q) + part(q, p)).sum()
    };
    let histograms: Vec<_> = images.chunks(texels).map(histogram).collect();

    let mut chosen = Vec::new();
    // Each image's divergence from the nearest of those chosen.
    let mut distances = vec![f32::MAX; histograms.len()];
    while chosen.len() < count {
        let unchosen = (0..distances.len()).filter(|i| !chosen.contains(i));
        let Some(next) = cheapest(unchosen, |&i| -distances[i]) else { break };
        for (distance, other) in distances.iter_mut().zip(&histograms) {
            *distance = distance.min(jeffrey(&histograms[next], other));
        }
        chosen.push(next);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_subset_takes_images_unlike_those_it_has() {
        let images = [
            [0.1, 0.1, 0.1, 0.1],
            [0.1, 0.1, 0.1, 0.5],
            [0.9, 0.9, 0.9, 0.9],
            [0.9, 0.9, 0.9, 0.9],
            [0.1, 0.5, 0.5, 0.5],
        ];
        assert_eq!(most_different(images.as_flattened(), 4, 3), [0, 2, 4]);
        assert_eq!(most_different(images.as_flattened(), 4, 9).len(), 5);
    }
}
