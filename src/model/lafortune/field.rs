//! The model of one view and one channel: its lobes, which texel has which, and its mappings.

use glam::Vec3;

use super::lobe::{self, GREATEST, LEAST, Lobe};
use super::mapping::Mapping;
use crate::Result;
use crate::btf::{Domain, Stream};
use crate::material::texel_pyramid::TexelPyramid;

use crate::math::kmeans::{kmeans, nearest, recentre};
use crate::math::matrix::transposed;
use crate::math::random::Rng;
use crate::math::{cheapest, extent};

/// Mip levels are fitted to about this many lights.
const MIP_LIGHTS: usize = 24;

/// Lobes as the file holds them: each [`warped`] parameter is `least + step × code`.
#[derive(Clone, Default)]
pub struct Codes {
    pub least: Lobe,
    pub step: Lobe,
    pub codes: Vec<[u16; 4]>,
}

impl Codes {
    pub fn new(lobes: &[Lobe], bits: usize) -> Self {
        let warped: Vec<Lobe> = lobes.iter().copied().map(warped).collect();
        let ranges: [_; 4] = std::array::from_fn(|p| extent(warped.iter().map(|lobe| lobe[p])));
        let least = ranges.map(|r| r.0);
        let step = ranges.map(|r| (r.1 - r.0) / ((1 << bits) - 1) as f32);
        let encode =
            |lobe: &Lobe| std::array::from_fn(|p| ((lobe[p] - least[p]) / step[p].max(1e-30)).round() as u16);
        Self { least, step, codes: warped.iter().map(encode).collect() }
    }

    pub fn lobes(&self) -> Vec<Lobe> {
        self.codes
            .iter()
            .map(|codes| {
                unwarped(std::array::from_fn(|p| self.least[p] + self.step[p] * f32::from(codes[p])))
            })
            .collect()
    }
}

/// A lobe in coordinates where equal steps matter about equally.
pub fn warped([peak, exponent, x, y]: Lobe) -> Lobe {
    [peak, exponent.ln(), x.atan(), y.atan()]
}

/// Within the bounds, and rounded to half precision as the shader has it.
pub fn unwarped([peak, exponent, x, y]: Lobe) -> Lobe {
    let lobe = [peak, exponent.exp(), x.clamp(-1.5, 1.5).tan(), y.clamp(-1.5, 1.5).tan()];
    // Dropping the 13 low bits is many times faster than converting there and back.
    std::array::from_fn(|p| {
        f32::from_bits((lobe[p].max(LEAST[p]).min(GREATEST[p]).to_bits() + 0x1000) & !0x1fff)
    })
}

/// One channel of one view, as `[light][texel]`.
pub fn channel_images(images: &Stream, view: usize, channel: usize) -> Result<Vec<f32>> {
    Ok(images.images(&images.domain.pairs_of(view))?.channel(channel))
}

/// What fitting a field takes: its images, their transpose, its own images and the reading, of four bytes a value.
pub fn working_bytes(domain: &Domain) -> usize {
    4 * size_of::<f32>() * domain.lights.len() * domain.layout.texels()
}

#[derive(Clone)]
pub struct Field {
    pub codes: Codes,
    pub lobes: Vec<Lobe>,
    /// Each texel's lobe. Empty when every texel has its own.
    pub clusters: Vec<u8>,
    /// One for each light. Empty for `lm`.
    pub mappings: Vec<Mapping>,
}

/// How to fit a field.
#[derive(Clone, Copy)]
pub struct Plan {
    pub bits: usize,
    pub mapped: bool,
    pub match_histograms: bool,
    /// The number of clusters, and of lights to find them from.
    pub clustering: Option<(usize, usize)>,
}

impl Field {
    pub fn new(codes: Codes, clusters: Vec<u8>, mappings: Vec<Mapping>) -> Self {
        Self { lobes: codes.lobes(), codes, clusters, mappings }
    }

    /// A field that is never stored, and so has no codes.
    pub fn of_lobes(lobes: Vec<Lobe>, mappings: Vec<Mapping>) -> Self {
        Self { codes: Codes::default(), lobes, clusters: Vec::new(), mappings }
    }

    /// `images` is `[light][texel]`.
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
        let Some((count, subset)) = plan.clustering else { return finish(&lobe::fit(images, lights), &[]) };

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
        let first = fit_clusters(&kmeans(&features, chosen.len(), count, 6, rng));

        // The subset only has to find good lobes; each texel then takes the best of them over all lights.
        let mut modelled = lobe::reflectances(&first.lobes, lights);
        for (row, mapping) in modelled.chunks_mut(count).zip(&first.mappings) {
            row.iter_mut().for_each(|value| *value = mapping.apply(*value));
        }
        fit_clusters(&nearest(&by_texel, &transposed(&modelled, count), lights.len()))
    }

    pub fn lobe_at(&self, texel: usize) -> Lobe {
        self.lobes[self.clusters.get(texel).map_or(texel, |&cluster| cluster.into())]
    }

    /// The lobes' own images, as `[light][texel]`.
    pub fn unmapped(&self, lights: &[Vec3]) -> Vec<f32> {
        let values = lobe::reflectances(&self.lobes, lights);
        if self.clusters.is_empty() {
            return values;
        }
        let mut images = Vec::with_capacity(lights.len() * self.clusters.len());
        values
            .chunks(self.lobes.len())
            .for_each(|row| images.extend(self.clusters.iter().map(|&cluster| row[usize::from(cluster)])));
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
        let shared = if clusters.is_empty() { 0 } else { pyramid.second_level_texels() };
        let (near, far): (Vec<_>, Vec<_>) =
            coarse.chunks(coarse.len() / lights.len()).map(|row| row.split_at(shared)).unzip();
        if shared > 0 {
            let centres = transposed(&lobe::reflectances(&lobes, &lights), lobes.len());
            clusters.extend(
                nearest(&transposed(&near.concat(), shared), &centres, lights.len())
                    .into_iter()
                    .map(|label| label as u8),
            );
        }
        if !far[0].is_empty() {
            lobes.extend(lobe::fit(&far.concat(), &lights));
        }
        (lobes, clusters)
    }
}

/// Farthest-point selection of images, from the first on, by the Jeffrey divergence of their histograms.
fn most_different(images: &[f32], texels: usize, count: usize) -> Vec<usize> {
    let histogram = |image: &[f32]| {
        let mut bins = [0.0_f32; 64];
        image.iter().for_each(|&value| bins[((value * 64.0) as usize).min(63)] += 1.0);
        bins
    };
    let jeffrey = |p: &[f32; 64], q: &[f32; 64]| -> f32 {
        let part =
            |own: f32, other: f32| if own > 0.0 { own * (2.0 * own / (own + other)).ln() } else { 0.0 };
        p.iter().zip(q).map(|(&p, &q)| part(p, q) + part(q, p)).sum()
    };
    let histograms: Vec<_> = images.chunks(texels).map(histogram).collect();
    let mut chosen = Vec::new();
    let mut least = vec![f32::MAX; histograms.len()];
    while let Some(next) =
        cheapest((0..least.len()).filter(|i| chosen.len() < count && !chosen.contains(i)), |&i| -least[i])
    {
        least
            .iter_mut()
            .zip(&histograms)
            .for_each(|(least, other)| *least = least.min(jeffrey(&histograms[next], other)));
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
