//! Row-major slices as matrices. Products run on one thread: callers split their work into fixed
//! pieces, which keeps results the same whatever the thread count.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, ColRef, Mat, MatMut, MatRef, Par, Side};

pub type Matrix<'a> = MatRef<'a, f32>;

/// `values` as a matrix with the given number of columns.
pub fn rows_of(values: &[f32], columns: usize) -> Matrix<'_> {
    MatRef::from_row_major_slice(values, values.len() / columns.max(1), columns)
}

/// `out = a · b`, row-major.
pub fn multiply(out: &mut [f32], a: Matrix, b: Matrix) {
    let out = MatMut::from_row_major_slice_mut(out, a.nrows(), b.ncols());
    matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// `sum += a · b`, row-major.
pub fn add_product(sum: &mut [f32], a: Matrix, b: Matrix) {
    let sum = MatMut::from_row_major_slice_mut(sum, a.nrows(), b.ncols());
    matmul(sum, Accum::Add, a, b, 1.0, Par::Seq);
}

/// `a · b`, row-major.
pub fn product(a: Matrix, b: Matrix) -> Vec<f32> {
    let mut out = vec![0.0; a.nrows() * b.ncols()];
    multiply(&mut out, a, b);
    out
}

/// `sum += weight · values`.
#[inline]
pub fn add_scaled(sum: &mut [f32], weight: f32, values: &[f32]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += weight * value;
    }
}

pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    sum_over(a, b, |a, b| a * b)
}

/// The sum of the squares. Short runs in single precision vectorise, and lose nothing that matters.
pub fn energy(values: &[f32]) -> f64 {
    const RUN: usize = 4096;
    values.chunks(RUN).map(|run| f64::from(dot(run, run))).sum()
}

pub fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    sum_over(a, b, |a, b| (a - b) * (a - b))
}

#[inline]
fn sum_over(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    /// This many running sums let the compiler use vector instructions.
    const SUMS: usize = 16;
    let (a, a_rest) = a.as_chunks::<SUMS>();
    let (b, b_rest) = b.as_chunks::<SUMS>();
    let mut sums = [0.0; SUMS];
    for (a, b) in a.iter().zip(b) {
        (0..SUMS).for_each(|i| sums[i] += term(a[i], b[i]));
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum::<f32>()
}

pub fn transposed(values: &[f32], columns: usize) -> Vec<f32> {
    row_major(rows_of(values, columns).transpose())
}

fn row_major(matrix: Matrix) -> Vec<f32> {
    let mut out = vec![0.0; matrix.nrows() * matrix.ncols()];
    MatMut::from_row_major_slice_mut(&mut out, matrix.nrows(), matrix.ncols()).copy_from(matrix);
    out
}

/// Orthonormal columns that span those of a matrix with at least as many rows, row-major.
pub fn orthonormal_columns(matrix: Matrix) -> Vec<f32> {
    row_major(matrix.qr().compute_thin_Q().as_ref())
}

/// Eigenvalues from the largest down, and a unit eigenvector a row.
pub struct Eigen {
    pub values: Vec<f32>,
    pub vectors: Vec<f32>,
}

/// The eigendecomposition of a symmetric matrix, worked in double precision. One that is not finite counts as zero.
pub fn symmetric_eigen(matrix: &[f32], size: usize) -> Eigen {
    let Ok(eigen) =
        Mat::from_fn(size, size, |i, j| f64::from(matrix[i * size + j])).self_adjoint_eigen(Side::Lower)
    else {
        return Eigen {
            values: vec![0.0; size],
            vectors: (0..size * size).map(|i| f32::from(i % (size + 1) == 0)).collect(),
        };
    };
    let values = eigen.S().column_vector();
    let vectors = eigen.U();
    Eigen {
        values: (0..size).rev().map(|k| values[k] as f32).collect(),
        vectors: (0..size).rev().flat_map(|k| (0..size).map(move |i| vectors[(i, k)] as f32)).collect(),
    }
}

/// Rows that combine vectors with this Gram matrix into orthonormal ones. Combinations that the
/// vectors barely span get rows of zeros.
pub fn whitening(gram: &[f32], size: usize) -> Vec<f32> {
    /// A direction is barely spanned if its eigenvalue is under this share of the largest.
    const LEAST_EIGENVALUE_SHARE: f32 = 1e-5;
    let Eigen { values, mut vectors } = symmetric_eigen(gram, size);
    for (vector, &value) in vectors.chunks_mut(size).zip(&values) {
        let scale = if value > LEAST_EIGENVALUE_SHARE * values[0] { value.sqrt().recip() } else { 0.0 };
        vector.iter_mut().for_each(|v| *v *= scale);
    }
    vectors
}

/// Solves a small symmetric positive definite system by Cholesky; none if it is not definite.
pub fn solve_definite(matrix: &[f64], right: &[f64]) -> Option<Vec<f64>> {
    let size = right.len();
    let solution = MatRef::from_row_major_slice(matrix, size, size)
        .llt(Side::Lower)
        .ok()?
        .solve(ColRef::from_slice(right));
    Some(solution.iter().copied().collect())
}
