//! Clusters of texels for local PCA (Müller, Meseth and Klein): each texel joins the cluster whose
//! subspace reconstructs it best.
//!
//! It works on each texel's leading principal components rather than on its thousands of values. The
//! subspaces found here only decide the membership; the final ones are fitted to the full data.

use rayon::prelude::*;

use crate::math::cheapest;
use crate::math::kmeans::kmeans;
use crate::math::matrix::{add_product, add_scaled, dot, product, rows_of, symmetric_eigen};
use crate::math::random::stream;
use crate::math::svd::Term;
use crate::{Progress, Result};

/// Iterations of the k-means that gives the first clusters.
const KMEANS_ITERATIONS: usize = 20;
/// Times that every texel then moves to the cluster that reconstructs it best.
const ITERATIONS: usize = 12;
/// Points that are copied at a time, which bounds what each cluster takes.
const STRIP_POINTS: usize = 4096;

/// A label for each texel, given the principal components of the `whole` BTF.
/// Labels run from zero with no gaps, and may be fewer than `count`.
pub fn by_reconstruction(
    whole: &[Term],
    texels: usize,
    count: usize,
    rank: usize,
    seed: u64,
    progress: &Progress,
) -> Result<Vec<u8>> {
    let dimensions = whole.len();
    if dimensions == 0 || count == 1 {
        return Ok(vec![0; texels]);
    }
    let points: Vec<f32> =
        (0..texels).flat_map(|texel| whole.iter().map(move |term| term.value * term.right[texel])).collect();
    let mut labels = kmeans(&points, dimensions, count, KMEANS_ITERATIONS, &mut stream(seed, 0));

    let stage = progress.stage("clustering", ITERATIONS);
    // With as many terms as dimensions, every cluster would reconstruct every texel.
    let rank = rank.min(dimensions / 2);
    for _ in 0..ITERATIONS {
        let errors: Vec<Vec<f32>> = (0..count)
            .into_par_iter()
            .filter_map(|cluster| reconstruction_errors(&points, dimensions, &labels, cluster, rank))
            .collect();
        labels = (0..texels)
            .map(|texel| cheapest(0..errors.len(), |&cluster| errors[cluster][texel]).unwrap_or(0))
            .collect();
        stage.step()?;
    }

    // Empty clusters give up their numbers.
    let used: Vec<usize> = (0..count).filter(|cluster| labels.contains(cluster)).collect();
    Ok(labels.iter().map(|label| used.partition_point(|cluster| cluster < label) as u8).collect())
}

/// The squared distance of every point from one cluster's subspace; none if the cluster is empty.
fn reconstruction_errors(
    points: &[f32],
    dimensions: usize,
    labels: &[usize],
    cluster: usize,
    rank: usize,
) -> Option<Vec<f32>> {
    let members: Vec<usize> = (0..labels.len()).filter(|&i| labels[i] == cluster).collect();
    if members.is_empty() {
        return None;
    }

    let point = |i: usize| &points[i * dimensions..][..dimensions];
    let mut mean = vec![0.0; dimensions];
    for &i in &members {
        add_scaled(&mut mean, 1.0 / members.len() as f32, point(i));
    }
    let centred = |mut strip: Vec<f32>| {
        for point in strip.chunks_mut(dimensions) {
            add_scaled(point, -1.0, &mean);
        }
        strip
    };

    let mut covariance = vec![0.0; dimensions * dimensions];
    for strip in members.chunks(STRIP_POINTS) {
        let strip = centred(strip.iter().flat_map(|&i| point(i)).copied().collect());
        add_product(&mut covariance, rows_of(&strip, dimensions).transpose(), rows_of(&strip, dimensions));
    }
    let axes = symmetric_eigen(&covariance, dimensions).vectors;

    let mut errors = Vec::with_capacity(labels.len());
    for strip in points.chunks(STRIP_POINTS * dimensions) {
        let strip = centred(strip.to_vec());
        let along =
            product(rows_of(&strip, dimensions), rows_of(&axes[..rank * dimensions], dimensions).transpose());
        for (i, point) in strip.chunks(dimensions).enumerate() {
            let along = &along[i * rank..][..rank];
            errors.push(dot(point, point) - dot(along, along));
        }
    }
    Some(errors)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texels_join_the_line_that_they_lie_on_rather_than_the_nearest_centre() {
        // Two long lines, end to end but overlapping; k-means alone cuts across them.
        let point =
            |i: usize| if i < 200 { [i as f32 / 20.0, 0.0] } else { [(i - 200) as f32 / 20.0 + 7.0, 1.5] };
        let terms = [0, 1].map(|axis| Term {
            value: 1.0,
            left: Vec::new(),
            right: (0..400).map(|i| point(i)[axis]).collect(),
        });
        let labels = by_reconstruction(&terms, 400, 2, 1, 0, &Progress::default()).unwrap();
        assert!(labels[0] != labels[399] && (0..400).all(|i| labels[i] == labels[i / 200 * 399]));
    }
}
