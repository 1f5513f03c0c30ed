//! The inner loops of the fits on one thread, against the most that a core can multiply and add.

use std::hint::black_box;
use std::time::Instant;

use rayon::ThreadPoolBuilder;
use serde::Serialize;

use crate::math::matrix::{multiply, rows_of};
use crate::math::simd::{F8, LANES, Simd, dispatch};
use crate::model::{em_rate, neural_rate, refinement_rate};

/// A rate is the best of a few short runs, since others on the machine can only slow it.
const RUNS: usize = 5;
const RUN_MS: u128 = 60;
/// EM's multiply-adds for one sample and component: two for each of the nine dimensions. The exponentials
/// and the moments are not counted.
const EM_MULTIPLY_ADDS: f64 = 18.0;

/// The speeds of the inner loops, in billions of multiply-adds a second.
#[derive(Serialize)]
pub struct Kernels {
    /// The speed of one core on nothing but fused multiply-adds.
    pub peak: f64,
    /// Each kernel's name and speed. They are pairs in the JSON too.
    pub rates: Vec<(&'static str, f64)>,
    /// EM's speed in billions of samples times components a second, on all threads.
    pub em_sample_components: f64,
}

/// The speed of `work`, which does `units` in a call, in billions of units a second.
fn rate(units: usize, work: &mut dyn FnMut()) -> f64 {
    let mut best = 0.0_f64;
    for _ in 0..RUNS {
        let start = Instant::now();
        let mut calls = 0;
        while start.elapsed().as_millis() < RUN_MS {
            work();
            calls += 1;
        }
        best = best.max((calls * units) as f64 / start.elapsed().as_secs_f64() / 1e9);
    }
    best
}

/// Enough independent sums to hide the latency, and all in registers.
const CHAINS: usize = 12;
/// Enough steps of each sum that setting up and adding the sums do not count.
const ROUNDS: usize = 20_000;

/// Nothing but fused multiply-adds.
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

/// The speed of a matrix product in the shape of a block of the randomised SVD.
fn product_rate() -> f64 {
    const ROWS: usize = 126;
    const INNER: usize = 4096;
    const COLUMNS: usize = 32;
    let block = vec![0.5; ROWS * INNER];
    let span = vec![0.25; INNER * COLUMNS];
    let mut out = vec![0.0; ROWS * COLUMNS];
    rate(ROWS * INNER * COLUMNS, &mut || {
        multiply(black_box(&mut out), rows_of(&block, INNER), rows_of(&span, COLUMNS))
    })
}

pub fn measure() -> Kernels {
    let product = product_rate();
    let one_thread = ThreadPoolBuilder::new().num_threads(1).build();
    let em_on_one_thread = one_thread.map_or(f64::NAN, |pool| pool.install(em_rate));
    Kernels {
        peak: rate(CHAINS * ROUNDS * LANES, &mut || {
            black_box(dispatch!(peak(black_box(&[1.0; CHAINS]), black_box(0.5))));
        }),
        rates: vec![
            ("neural, forwards and back", neural_rate(rate)),
            ("gm, refinement", refinement_rate(rate)),
            ("gm, EM", EM_MULTIPLY_ADDS * em_on_one_thread),
            ("SVD, matrix product", product),
        ],
        em_sample_components: em_rate(),
    }
}
