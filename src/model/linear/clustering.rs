//! Clusters of texels for local PCA (Müller, Meseth and Klein): each texel joins the cluster whose
//! subspace reconstructs it best.
//!
//! It works on each texel's leading principal components rather than on its thousands of values. The
//! subspaces found here only decide the membership; the final ones are fitted to the full data.

use rayon::prelude::*;

use crate::math::cheapest;
use crate::math::kmeans::kmeans;
use crate::math::matrix::{add_scaled, dot, product, rows_of, symmetric_eigen};
use crate::math::random::stream;
use crate::math::svd::Term;
use crate::{Progress, Result};

const ITERATIONS: usize = 12;

/// A label for each texel. They run from zero with no gaps, and may be fewer than `count`.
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
    let mut labels = kmeans(&points, dimensions, count, 20, &mut stream(seed, 0));
    let stage = progress.stage("clustering", ITERATIONS);
    // With as many terms as dimensions, every cluster would reconstruct every texel.
    let rank = rank.min(dimensions / 2);
    for _ in 0..ITERATIONS {
        let errors: Vec<Vec<f32>> = (0..count)
            .into_par_iter()
            .filter_map(|cluster| errors(&points, dimensions, &labels, cluster, rank))
            .collect();
        labels = (0..texels)
            .map(|texel| cheapest(0..errors.len(), |&cluster| errors[cluster][texel]).unwrap_or(0))
            .collect();
        stage.step()?;
    }
    let used: Vec<usize> = (0..count).filter(|cluster| labels.contains(cluster)).collect();
    Ok(labels.iter().map(|label| used.partition_point(|cluster| cluster < label) as u8).collect())
}

/// The squared distance of every point from one cluster's subspace; none if the cluster is empty.
fn errors(
    points: &[f32],
    dimensions: usize,
    labels: &[usize],
    cluster: usize,
    rank: usize,
) -> Option<Vec<f32>> {
    let members =
        || (0..labels.len()).filter(|&i| labels[i] == cluster).map(|i| i * dimensions..(i + 1) * dimensions);
    let (size, mut mean) = (members().count(), vec![0.0; dimensions]);
    members().next()?;
    members().for_each(|member| add_scaled(&mut mean, 1.0 / size as f32, &points[member]));
    let mut centred = points.to_vec();
    centred.chunks_mut(dimensions).for_each(|point| add_scaled(point, -1.0, &mean));

    let own: Vec<f32> = members().flat_map(|member| &centred[member]).copied().collect();
    let own = rows_of(&own, dimensions);
    let axes = symmetric_eigen(&product(own.transpose(), own), dimensions).vectors;
    let along =
        product(rows_of(&centred, dimensions), rows_of(&axes[..rank * dimensions], dimensions).transpose());
    let error = |(i, point): (usize, &[f32])| {
        dot(point, point) - along[i * rank..][..rank].iter().map(|v| v * v).sum::<f32>()
    };
    Some(centred.chunks(dimensions).enumerate().map(error).collect())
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
