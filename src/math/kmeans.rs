//! k-means with k-means++ seeding, on one thread. Points are the rows of a row-major matrix.

use super::matrix::{add_scaled, multiply, rows_of};
use super::random::{Deck, Rng, RngExt};
use super::simd::{F8, LANES, Lanes, Simd, dispatch};

/// Centres are learned from at most this many points; all are then assigned.
const MAX_TRAINING_POINTS: usize = 8192;
/// Points whose distances to every centre are held at once.
const BATCH: usize = 128;

/// Each point's cluster, by Lloyd's algorithm. Some clusters stay unused if the points are not that varied.
pub fn kmeans(
    points: &[f32],
    dimensions: usize,
    count: usize,
    iterations: usize,
    rng: &mut Rng,
) -> Vec<usize> {
    let total = points.len() / dimensions;
    let sample: Option<Vec<f32>> = (total > MAX_TRAINING_POINTS).then(|| {
        let picks = Deck::new(total, rng.clone()).deal(MAX_TRAINING_POINTS);
        picks.iter().flat_map(|&i| &points[i * dimensions..][..dimensions]).copied().collect()
    });
    let training = sample.as_deref().unwrap_or(points);
    let mut centres = seeds(training, dimensions, count, rng);
    let mut labels = Vec::new();
    for _ in 0..iterations {
        let next = nearest(training, &centres, dimensions);
        if next == labels {
            break;
        }
        labels = next;
        recentre(&mut centres, training, dimensions, &labels);
    }
    nearest(points, &centres, dimensions)
}

/// Moves each centre to the mean of its points; one with none stays where it is.
pub fn recentre(centres: &mut [f32], points: &[f32], dimensions: usize, labels: &[usize]) {
    let mut counts = vec![0_usize; centres.len() / dimensions];
    for &label in labels {
        counts[label] += 1;
    }
    for (centre, &count) in centres.chunks_mut(dimensions).zip(&counts) {
        if count > 0 {
            centre.fill(0.0);
        }
    }
    for (point, &label) in points.chunks(dimensions).zip(labels) {
        add_scaled(&mut centres[label * dimensions..][..dimensions], 1.0 / counts[label] as f32, point);
    }
}

/// The index of the centre nearest to each point.
pub fn nearest(points: &[f32], centres: &[f32], dimensions: usize) -> Vec<usize> {
    let width = (centres.len() / dimensions).next_multiple_of(LANES);
    let mut halved_norms: Vec<f32> =
        centres.chunks(dimensions).map(|c| c.iter().map(|v| v * v).sum::<f32>() / 2.0).collect();
    halved_norms.resize(width, f32::MAX);
    let mut padded = centres.to_vec();
    padded.resize(width * dimensions, 0.0);

    let mut labels = Vec::new();
    let mut dots = vec![0.0; BATCH * width];
    for batch in points.chunks(BATCH * dimensions) {
        let dots = &mut dots[..batch.len() / dimensions * width];
        multiply(dots, rows_of(batch, dimensions), rows_of(&padded, dimensions).transpose());
        dispatch!(push_nearest(dots.as_chunks().0, halved_norms.as_chunks().0, &mut labels));
    }
    labels
}

/// The nearest centre is the one with the greatest `point · centre − |centre|² / 2`.
#[inline(always)]
fn push_nearest<S: Simd>(simd: S, dots: &[Lanes], halved_norms: &[Lanes], labels: &mut Vec<usize>) {
    for dots in dots.chunks_exact(halved_norms.len()) {
        let mut best = F8::splat(simd, f32::MIN);
        let mut group = F8::splat(simd, 0.0);
        for (g, (dot, norm)) in dots.iter().zip(halved_norms).enumerate() {
            let value = F8::load(simd, dot) - F8::load(simd, norm);
            group = value.above(best, F8::splat(simd, g as f32), group);
            best = best.max(value);
        }
        let greatest = best.greatest();
        let lane = best.lanes.iter().position(|&value| value == greatest).unwrap_or(0);
        labels.push(group.lanes[lane] as usize * LANES + lane);
    }
}

/// k-means++: each new centre is a point drawn in proportion to its squared distance from those before it.
fn seeds(points: &[f32], dimensions: usize, count: usize, rng: &mut Rng) -> Vec<f32> {
    let total = points.len() / dimensions;
    // The points as `[group of eight][dimension]`. The last point pads the last group.
    let columns: Vec<Vec<Lanes>> = (0..total)
        .step_by(LANES)
        .map(|first| {
            (0..dimensions)
                .map(|d| std::array::from_fn(|lane| points[(first + lane).min(total - 1) * dimensions + d]))
                .collect()
        })
        .collect();
    let mut centres = Vec::new();
    let mut distances = vec![[f32::MAX; LANES]; columns.len()];
    let mut pick = rng.random_range(0..total);
    loop {
        let centre = &points[pick * dimensions..][..dimensions];
        centres.extend_from_slice(centre);
        let distance_sum = dispatch!(lower_distances(&columns, centre, &mut distances));
        if centres.len() >= count * dimensions || distance_sum <= 0.0 {
            return centres;
        }
        let mut remaining = distance_sum * rng.random::<f32>();
        let drawn = distances.as_flattened().iter().position(|&distance| {
            remaining -= distance;
            remaining < 0.0
        });
        pick = drawn.unwrap_or(total).min(total - 1);
    }
}

/// Lowers each squared distance to that from `centre`, and returns their sum.
#[inline(always)]
fn lower_distances<S: Simd>(simd: S, columns: &[Vec<Lanes>], centre: &[f32], distances: &mut [Lanes]) -> f32 {
    let mut distance_sum = F8::splat(simd, 0.0);
    for (group, least) in columns.iter().zip(distances) {
        let mut distance = F8::splat(simd, 0.0);
        for (values, &coordinate) in group.iter().zip(centre) {
            let offset = F8::load(simd, values) - coordinate;
            distance = offset.mul_add(offset, distance);
        }
        distance = distance.min(F8::load(simd, least));
        *least = distance.lanes;
        distance_sum += distance;
    }
    distance_sum.sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::stream;

    #[test]
    fn planted_clusters_are_found_and_identical_points_make_one() {
        let mut rng = stream(1, 0);
        let points: Vec<f32> =
            (0..9001).flat_map(|i| [(i % 11) as f32 * 100.0 + rng.random::<f32>(), rng.random()]).collect();
        let labels = kmeans(&points, 2, 11, 20, &mut rng);
        let mut centres = [0.0; 22];
        recentre(&mut centres, &points, 2, &labels);
        for (i, &label) in labels.iter().enumerate() {
            assert!((centres[2 * label] - ((i % 11) as f32 * 100.0 + 0.5)).abs() < 0.05);
        }
        assert_eq!(kmeans(&[3.0; 40], 2, 5, 20, &mut rng), [0; 20]);
    }
}
