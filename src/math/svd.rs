//! Truncated singular value decomposition by randomised subspace iteration (Halko, Martinsson and
//! Tropp). The matrix is read a block of rows at a time, so it never has to exist whole as floats.

use rayon::prelude::*;

use super::matrix::{add_product, dot, energy, orthonormal_columns, product, rows_of, symmetric_eigen};
use super::random::{Rng, RngExt};
use super::simd::LANES;
use crate::Result;
use crate::progress::Stage;

/// Passes over the matrix: three of power iteration, and one to project.
pub const PASSES: usize = 4;
/// Oversampling: the span has this many columns more than the rank, which makes the last terms accurate.
const OVERSAMPLING: usize = 8;
/// It has a quarter of the rank more again, up to this many. Of hundreds of terms, the last matter little.
const MAX_EXTRA_OVERSAMPLING: usize = 24;
/// A term with a singular value no larger than this counts as zero.
const NEGLIGIBLE_VALUE: f32 = 1e-5;
/// A thread sums this many columns, over the blocks in order, so that the thread count changes nothing.
const SHARE_COLUMNS: usize = 512;

/// One term of the decomposition: `value · left · rightᵀ`, both vectors of unit length.
#[derive(Clone)]
pub struct Term {
    pub value: f32,
    /// An entry for each row.
    pub left: Vec<f32>,
    /// An entry for each column.
    pub right: Vec<f32>,
}

impl Term {
    /// Moves the lengths of the two vectors into the value; none if either is zero.
    pub fn new(mut left: Vec<f32>, mut right: Vec<f32>) -> Option<Self> {
        let left_length = dot(&left, &left).sqrt();
        let right_length = dot(&right, &right).sqrt();
        left.iter_mut().for_each(|v| *v /= left_length);
        right.iter_mut().for_each(|v| *v /= right_length);
        let value = left_length * right_length;
        if value > NEGLIGIBLE_VALUE { Some(Self { value, left, right }) } else { None }
    }
}

/// The largest terms of the matrix whose rows `block(0..blocks)` gives, and the sum of the squares
/// of its entries. `stage` takes [`PASSES`] steps for each block.
pub fn truncated(
    block: impl Fn(usize) -> Result<Vec<f32>> + Sync,
    blocks: usize,
    columns: usize,
    rank: usize,
    rng: &mut Rng,
    stage: &Stage,
) -> Result<(Vec<Term>, f64)> {
    let width =
        (rank + OVERSAMPLING + (rank / 4).min(MAX_EXTRA_OVERSAMPLING)).next_multiple_of(LANES).min(columns);
    let mut span: Vec<f32> = (0..columns * width).map(|_| rng.random::<f32>() - 0.5).collect();
    let project = |index: usize, span: &[f32]| {
        let rows = block(index)?;
        let along = product(rows_of(&rows, columns), rows_of(span, width));
        stage.step().map(|()| (rows, along))
    };

    // Power iteration: the span becomes an orthonormal basis of AᵀA · span.
    let at_once = rayon::current_num_threads();
    for _ in 1..PASSES {
        let mut sum = vec![0.0; span.len()];
        for first in (0..blocks).step_by(at_once) {
            let indices = (first..blocks.min(first + at_once)).into_par_iter();
            let projected: Vec<_> = indices.map(|index| project(index, &span)).collect::<Result<_>>()?;
            sum.par_chunks_mut(SHARE_COLUMNS * width).enumerate().for_each(|(share, sum)| {
                for (rows, along) in &projected {
                    let own = rows_of(rows, columns).subcols(share * SHARE_COLUMNS, sum.len() / width);
                    add_product(sum, own.transpose(), rows_of(along, width));
                }
            });
        }
        span = orthonormal_columns(rows_of(&sum, width));
    }

    // The SVD of the small matrix A · span, from the eigenvectors of its Gram matrix.
    let with_energy = |index: usize| project(index, &span).map(|(rows, along)| (along, energy(&rows)));
    let (projected, energies): (Vec<Vec<f32>>, Vec<f64>) =
        (0..blocks).into_par_iter().map(with_energy).collect::<Result<_>>()?;
    let projected: Vec<f32> = projected.into_iter().flatten().collect();
    let projected = rows_of(&projected, width);
    let axes = symmetric_eigen(&product(projected.transpose(), projected), width).vectors;
    let axes = rows_of(&axes[..rank.min(width) * width], width);
    let (lefts, rights) = rayon::join(
        || product(axes, projected.transpose()),
        || product(axes, rows_of(&span, width).transpose()),
    );
    let terms = lefts
        .chunks(projected.nrows())
        .zip(rights.chunks(columns))
        .filter_map(|(l, r)| Term::new(l.to_vec(), r.to_vec()));
    Ok((terms.collect(), energies.iter().sum()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Progress;
    use crate::math::random::stream;

    #[test]
    fn planted_singular_values_and_vectors_are_recovered() {
        let wave = |k: usize, i: usize, n: usize| {
            (std::f32::consts::PI * (k + 1) as f32 * (i as f32 + 0.5) / n as f32).cos()
                * (2.0 / n as f32).sqrt()
        };
        let entry = |row, column| {
            (0..40).map(|k| 10.0 / (k + 1) as f32 * wave(k, row, 90) * wave(k, column, 70)).sum()
        };
        let block = |b: usize| Ok((b * 10 * 70..(b + 1) * 10 * 70).map(|i| entry(i / 70, i % 70)).collect());
        let (terms, energy) =
            truncated(block, 9, 70, 5, &mut stream(0, 0), &Progress::default().stage("", 0)).unwrap();
        assert_eq!(terms.len(), 5);
        assert!((energy - (1..=40).map(|k| 100.0 / f64::from(k * k)).sum::<f64>()).abs() < 1e-2);
        for (k, term) in terms.iter().enumerate() {
            assert!((term.value - 10.0 / (k + 1) as f32).abs() < 1e-3);
            assert!(dot(&term.right, &(0..70).map(|i| wave(k, i, 70)).collect::<Vec<_>>()).abs() > 0.9999);
        }
    }
}
