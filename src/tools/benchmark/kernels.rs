//! The inner loops of the fits on one thread, against the most that a core can multiply and add.

use std::hint::black_box;
use std::time::Instant;

use serde::Serialize;

use crate::math::matrix::{multiply, rows_of};
use crate::math::simd::{F8, LANES, Simd, dispatch};

/// In billions of multiply-adds a second.
#[derive(Serialize)]
pub struct Kernels {
    pub peak: f64,
    pub rates: Vec<(&'static str, f64)>,
    /// In billions of samples times components a second, on all threads.
    pub em_sample_components: f64,
}

/// Billions of units a second: the best of a few short runs, since others on the machine can only slow it.
fn rate(units: usize, work: &mut dyn FnMut()) -> f64 {
    let mut run = |_| {
        let start = Instant::now();
        let mut calls = 0;
        while start.elapsed().as_millis() < 60 {
            work();
            calls += 1;
        }
        (calls * units) as f64 / start.elapsed().as_secs_f64() / 1e9
    };
    (0..5).map(&mut run).fold(0.0, f64::max)
}

/// Enough independent sums to hide the latency, and all in registers.
const CHAINS: usize = 12;
const ROUNDS: usize = 20_000;

#[inline(always)]
fn peak<S: Simd>(simd: S, starts: &[f32; CHAINS], factor: f32) -> f32 {
    let mut sums = [F8::splat(simd, 0.0); CHAINS];
    let factor = F8::splat(simd, factor);
    for i in 0..CHAINS {
        sums[i] = F8::splat(simd, starts[i]);
    }
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = sum.mul_add(factor, factor);
        }
    }
    let mut total = factor;
    for sum in sums {
        total += sum;
    }
    total.sum()
}

pub fn measure() -> Kernels {
    // The shape of a block of the randomised SVD.
    let block = vec![0.5; 126 * 4096];
    let span = vec![0.25; 4096 * 32];
    let mut out = vec![0.0; 126 * 32];
    let product = rate(126 * 4096 * 32, &mut || {
        multiply(black_box(&mut out), rows_of(&block, 4096), rows_of(&span, 32))
    });
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    let em = one_thread.map_or(f64::NAN, |pool| pool.install(crate::model::em_rate));
    Kernels {
        peak: rate(CHAINS * ROUNDS * LANES, &mut || {
            black_box(dispatch!(peak(black_box(&[1.0; CHAINS]), black_box(0.5))));
        }),
        rates: vec![
            ("neural, forwards and back", crate::model::neural_rate(rate)),
            ("gm, refinement", crate::model::refinement_rate(rate)),
            // Two for each of the nine dimensions; the exponentials and the moments are not counted.
            ("gm, EM", 18.0 * em),
            ("SVD, matrix product", product),
        ],
        em_sample_components: crate::model::em_rate(),
    }
}
