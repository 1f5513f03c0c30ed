//! Row-major slices as matrices. Products run on one thread: callers split their work into fixed
//! pieces, which keeps results the same whatever the thread count.

use faer::{Accum, MatMut, MatRef, Par};

pub type Matrix<'a> = MatRef<'a, f32>;

/// `values` as a matrix with the given number of columns.
pub fn rows_of(values: &[f32], columns: usize) -> Matrix<'_> {
    MatRef::from_row_major_slice(values, values.len() / columns.max(1), columns)
}

/// `out = a · b`, row-major.
pub fn multiply(out: &mut [f32], a: Matrix, b: Matrix) {
    let out = MatMut::from_row_major_slice_mut(out, a.nrows(), b.ncols());
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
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
