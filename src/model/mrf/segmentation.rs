//! Groups a BTF's images into subspaces that look alike, and picks one image to stand for each.

use rayon::prelude::*;

use crate::btf::Stream;
use crate::btf::runs::runs_of;
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::math::kmeans::{kmeans, recentre};
use crate::math::matrix::squared_distance;
use crate::math::random::{Deck, stream};
use crate::math::{cheapest, svd};
use crate::model::mean_brdf::MeanBrdf;
use crate::{Progress, Result};

/// The most subspaces that [`dimensionality`] chooses.
pub const MOST_ESTIMATED: usize = 20;
/// There is a subspace for each of the eigenvalues that it takes to hold this share of the energy.
const ENERGY_SHARE: f64 = 0.9;
/// Texels of each image that are looked at.
const SAMPLED_TEXELS: usize = 600;
/// Bins in the histogram of each of L, a and b.
const BINS: usize = 64;
/// An image is described by its three histograms.
const FEATURES: usize = 3 * BINS;
const KMEANS_ITERATIONS: usize = 50;

/// What the number of subspaces is found from. There is one for each eigenvalue that it takes to hold 90% of the energy.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CountBy {
    /// The images' texels
    #[default]
    Texels,
    /// The images' correlation functions, which a shift between two images leaves alike
    Correlations,
}

pub struct Segmentation {
    /// Each pair's subspace.
    pub index: Vec<u8>,
    /// The pair nearest the centre of each subspace.
    pub representatives: Vec<usize>,
}

/// The same few texels of every image.
pub struct Sample {
    texels: usize,
    /// `[pair][texel]`.
    colours: Vec<[u8; 3]>,
}

impl Sample {
    pub fn of(images: &Stream, seed: u64, progress: &Progress) -> Result<Self> {
        let count = SAMPLED_TEXELS.min(images.domain.layout.texels());
        let mut texels = Deck::new(images.domain.layout.texels(), stream(seed, 0)).deal(count);
        texels.sort_unstable();
        let runs = runs_of(&texels);
        let stage = progress.stage("sampling", images.domain.views.len());
        let of_view = |view: usize| {
            stage.step()?;
            Ok(images.gather(&images.domain.pairs_of(view), &runs)?.bytes().into_owned())
        };
        let views: Vec<_> =
            (0..images.domain.views.len()).into_par_iter().map(of_view).collect::<Result<_>>()?;
        Ok(Self { texels: count, colours: views.into_iter().flatten().collect() })
    }

    fn pairs(&self) -> usize {
        self.colours.len() / self.texels
    }

    fn at(&self, pair: usize) -> &[[u8; 3]] {
        &self.colours[pair * self.texels..][..self.texels]
    }
}

/// How many eigen-images the textures span. Each image's mean colour is taken out first: the model
/// keeps those anyway, and they alone would hold most of the energy.
pub fn dimensionality(sample: &Sample, mean: &MeanBrdf, seed: u64, progress: &Progress) -> Result<usize> {
    let image = |pair: usize| {
        sample.at(pair).iter().flat_map(move |&rgb| (rgb_from_bytes(rgb) - mean.at(pair)).to_array())
    };
    rank_of(sample.pairs(), 3 * sample.texels, image, seed, progress)
}

/// How many eigenvalues hold [`ENERGY_SHARE`] of a matrix that has a row for each pair.
pub fn rank_of<Row: IntoIterator<Item = f32>>(
    pairs: usize,
    columns: usize,
    row: impl Fn(usize) -> Row + Sync,
    seed: u64,
    progress: &Progress,
) -> Result<usize> {
    const BLOCK: usize = 128;
    let block = |block: usize| Ok((block * BLOCK..pairs.min((block + 1) * BLOCK)).flat_map(&row).collect());
    let stage = progress.stage("counting subspaces", svd::PASSES * pairs.div_ceil(BLOCK));
    let (terms, energy) =
        svd::truncated(block, pairs.div_ceil(BLOCK), columns, MOST_ESTIMATED, &mut stream(seed, 1), &stage)?;

    let mut wanted = ENERGY_SHARE * energy;
    for (index, term) in terms.iter().enumerate() {
        wanted -= f64::from(term.value).powi(2);
        if wanted <= 0.0 {
            return Ok(index + 1);
        }
    }
    Ok(terms.len().max(1))
}

/// k-means on cumulative CIE Lab histograms. There may be fewer subspaces than `count`.
pub fn segment(sample: &Sample, count: usize, seed: u64) -> Segmentation {
    let linear_from_byte: Vec<f32> =
        (0..=255).map(|byte| Encoded(rgb_from_bytes([byte; 3])).decode().0.x).collect();
    let histograms = |pair: usize| {
        let mut bins = [[0.0; BINS]; 3];
        for rgb in sample.at(pair) {
            let lab = crate::Linear(rgb.map(|byte| linear_from_byte[usize::from(byte)]).into()).lab();
            // Bins are two units wide on all three axes, so distances stay perceptually even.
            for (bins, value) in bins.iter_mut().zip([lab.x, lab.y + BINS as f32, lab.z + BINS as f32]) {
                bins[((value / 2.0) as usize).min(BINS - 1)] += 1.0 / sample.texels as f32;
            }
        }
        for bins in &mut bins {
            for i in 1..BINS {
                bins[i] += bins[i - 1];
            }
        }
        bins.as_flattened().to_vec()
    };

    let features: Vec<f32> = (0..sample.pairs()).into_par_iter().flat_map_iter(histograms).collect();
    let labels = kmeans(&features, FEATURES, count, KMEANS_ITERATIONS, &mut stream(seed, 2));
    let mut centres = vec![0.0; count * FEATURES];
    recentre(&mut centres, &features, FEATURES, &labels);

    let representative = |(label, centre): (usize, &[f32])| {
        let members = (0..labels.len()).filter(|&pair| labels[pair] == label);
        cheapest(members, |&pair| squared_distance(&features[pair * FEATURES..][..FEATURES], centre))
    };
    let mut representatives: Vec<usize> =
        centres.chunks(FEATURES).enumerate().filter_map(representative).collect();

    // From dark to light, which makes the index smooth, and so smaller and easier to read.
    let darkness = |pair: usize| features[pair * FEATURES..][..BINS].iter().sum::<f32>();
    representatives.sort_by(|&a, &b| darkness(b).total_cmp(&darkness(a)));
    let rank =
        |&label: &usize| representatives.iter().position(|&pair| labels[pair] == label).unwrap_or(0) as u8;
    Segmentation { index: labels.iter().map(rank).collect(), representatives }
}

#[cfg(test)]
mod tests {
    use glam::Vec3;

    use super::*;
    use crate::math::random::hash;
    use crate::{Btf, Direction};

    #[test]
    fn three_planted_textures_are_counted_and_told_apart() {
        let ring = Direction::rings(&[(10.0, 4), (30.0, 4), (60.0, 5)]);
        let texture = |z: f32| usize::from(z > 0.6) + usize::from(z > 0.9);
        let colour = |_, crate::Light(light), x: usize, y: usize| {
            let noise = (hash((y * 20 + x) as i32, texture(light.z) as i32) % 100) as f32 / 500.0;
            Encoded(Vec3::splat(0.1 + 0.3 * texture(light.z) as f32 + noise))
        };
        let btf = Btf::from_fn([20, 20], &ring, &ring, colour).unwrap();
        let images = Stream::of(&btf);
        let quiet = &Progress::default();
        let sample = Sample::of(&images, 0, quiet).unwrap();
        assert_eq!(dimensionality(&sample, &MeanBrdf::of(&images, quiet).unwrap(), 0, quiet).unwrap(), 3);
        let Segmentation { index, representatives } = segment(&sample, 8, 0);
        assert!((0..169).all(|pair| usize::from(index[pair]) == texture(ring[pair % 13].vector().z)));
        assert_eq!(representatives.iter().map(|&pair| index[pair]).collect::<Vec<_>>(), [0, 1, 2]);
    }
}
