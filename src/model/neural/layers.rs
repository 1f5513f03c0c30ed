//! Matrix products on rows of thirty-two values.
//!
//! At this one width, two rows of results fit in the registers and a block stays in the first cache, which
//! makes these over twice as fast as a general product.

use crate::math::simd::{F8, LANES, Simd};

pub const UNITS: usize = 32;
const GROUPS: usize = UNITS / LANES;

pub type Row = [f32; UNITS];

/// A row in registers.
#[derive(Clone, Copy)]
pub struct Wide<S>([F8<S>; GROUPS]);

/// Evaluates an expression on each group of its operands.
macro_rules! per_group {
    (|$($operand:ident),*| $result:expr) => {
        Wide([per_group!(@0 $($operand),* => $result), per_group!(@1 $($operand),* => $result),
              per_group!(@2 $($operand),* => $result), per_group!(@3 $($operand),* => $result)])
    };
    (@$group:tt $($operand:ident),* => $result:expr) => {{
        $(let $operand = $operand.0[$group];)*
        $result
    }};
}

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn load(simd: S, row: &Row) -> Self {
        let groups = row.as_chunks().0;
        Self([
            F8::load(simd, &groups[0]),
            F8::load(simd, &groups[1]),
            F8::load(simd, &groups[2]),
            F8::load(simd, &groups[3]),
        ])
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self([F8::splat(simd, value); GROUPS])
    }

    #[inline(always)]
    pub fn row(self) -> Row {
        bytemuck::cast([self.0[0].lanes, self.0[1].lanes, self.0[2].lanes, self.0[3].lanes])
    }

    /// `self · b + c`.
    #[inline(always)]
    pub fn mul_add(self, b: Self, c: Self) -> Self {
        let a = self;
        per_group!(|a, b, c| a.mul_add(b, c))
    }

    #[inline(always)]
    pub fn plus(self, b: Self) -> Self {
        let a = self;
        per_group!(|a, b| a + b)
    }

    #[inline(always)]
    pub fn relu(self, simd: S) -> Self {
        let a = self;
        per_group!(|a| a.max(F8::splat(simd, 0.0)))
    }

    /// The backward pass of a ReLU: keeps the values where `active` is positive, and zeroes the others.
    #[inline(always)]
    pub fn where_active(self, simd: S, active: Self) -> Self {
        let a = self;
        let zero = F8::splat(simd, 0.0);
        per_group!(|a, active| active.above(zero, a, zero))
    }

    #[inline(always)]
    pub fn dot(self, b: Self) -> f32 {
        let a = self.0;
        let b = b.0;
        (a[0].mul_add(b[0], a[1] * b[1]) + a[2].mul_add(b[2], a[3] * b[3])).sum()
    }
}

/// A dense layer: `out[i] = start + Σ inputs[i][skip + k] · weights[k]`, for an even number of rows.
#[inline(always)]
pub fn dense<S: Simd>(simd: S, out: &mut [Row], start: &Row, inputs: &[Row], skip: usize, weights: &[Row]) {
    for (out, [first, second]) in out.as_chunks_mut::<2>().0.iter_mut().zip(inputs.as_chunks::<2>().0) {
        let mut sums = [Wide::load(simd, start); 2];
        for ((a, b), row) in first[skip..].iter().zip(&second[skip..]).zip(weights) {
            let row = Wide::load(simd, row);
            sums = [row.mul_add(Wide::splat(simd, *a), sums[0]), row.mul_add(Wide::splat(simd, *b), sums[1])];
        }
        *out = [sums[0].row(), sums[1].row()];
    }
}

/// The gradient of a dense layer's weights: `gradient[k] += Σ inputs[i][skip + k] · upstream[i]`. `skip` is even.
#[inline(always)]
pub fn add_outer<S: Simd>(simd: S, gradient: &mut [Row], inputs: &[Row], skip: usize, upstream: &[Row]) {
    for (k, out) in (skip / 2..UNITS / 2).zip(gradient.as_chunks_mut::<2>().0) {
        let mut sums = [Wide::load(simd, &out[0]), Wide::load(simd, &out[1])];
        for (input, row) in inputs.iter().zip(upstream) {
            let [a, b] = input.as_chunks().0[k];
            let row = Wide::load(simd, row);
            sums = [row.mul_add(Wide::splat(simd, a), sums[0]), row.mul_add(Wide::splat(simd, b), sums[1])];
        }
        *out = [sums[0].row(), sums[1].row()];
    }
}

/// Transposes weights for the backward pass: their rows become columns from `skip` on.
pub fn transposed(weights: &[Row], skip: usize) -> [Row; UNITS] {
    let mut transposed = [Row::default(); UNITS];
    for (column, row) in (skip..UNITS).zip(weights) {
        for (out, weight) in transposed.iter_mut().zip(row) {
            out[column] = *weight;
        }
    }
    transposed
}
