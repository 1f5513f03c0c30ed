//! Causal autoregressive fields: each texel is a weighted sum of earlier ones, plus noise.
//!
//! The recursion runs round a torus, starting some way before each row and before the first row. A
//! stable field forgets its start in that distance, so it meets itself without a seam.

use super::synthesis::Noise;
use super::{Band, Coupling, Offset, Texel, stored};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};

/// How many texels before a row, and rows before the first, the recursion starts: its burn-in.
const RUN_UP: usize = 128;
/// A field is stable if this little of a disturbance outlives the run-up.
const MOST_LEFT: f32 = 0.03;
/// A repair multiplies each weight by this, once for every texel that it reaches.
const DAMPING: f32 = 0.985;
/// Keeps the values finite even if a file holds an unstable field.
const LIMIT: f32 = 1e6;

/// The couplings of eight members, as `[to][from][lane]`.
type Couplings = [[Lanes; 3]; 3];

fn interleaved(bands: &[&Band], of: impl Fn(&Band) -> Coupling) -> Couplings {
    std::array::from_fn(|to| {
        std::array::from_fn(|from| {
            std::array::from_fn(|lane| bands.get(lane).map_or(0.0, |band| of(band)[to][from]))
        })
    })
}

/// One level of up to eight members. Unless they are `coupled`, each channel depends only on itself.
pub fn synthesise(bands: &[&Band], offsets: &[Offset], noise: &Noise, coupled: bool) -> Vec<Texel> {
    let mut texels = vec![[[0.0; LANES]; 3]; noise.values.len()];
    run(bands, offsets, noise, coupled, &mut texels);
    texels
}

/// A fitted field can be unstable. Damps it until a disturbance dies away.
pub fn repair(band: &mut Band, offsets: &[Offset]) {
    // Eight strengths of damping are tried at once.
    let mut step = 0;
    loop {
        let damped = |lane: usize| {
            let damp = |(weight, [dx, dy]): (&Coupling, &Offset)| {
                let factor = DAMPING.powi((step + lane as i32) * (dx.abs() + dy.abs()));
                weight.map(|row| row.map(|value| stored(value * factor)))
            };
            Band { weights: band.weights.iter().zip(offsets).map(damp).collect(), ..band.clone() }
        };
        let trials: Vec<Band> = (0..LANES).map(damped).collect();
        let stable = stable_lanes(&trials.iter().collect::<Vec<_>>(), offsets);
        if let Some(lane) = stable.iter().position(|&stable| stable) {
            band.clone_from(&trials[lane]);
            return;
        }
        step += LANES as i32;
    }
}

/// Whether a disturbance dies away in each band, tried on a small torus.
pub(super) fn stable_lanes(bands: &[&Band], offsets: &[Offset]) -> [bool; LANES] {
    let start = Noise::new([48, 8], 0, 0);
    let mut texels: Vec<Texel> =
        start.values.iter().map(|channels| channels.map(|value| [value + 1.0; LANES])).collect();
    // Faint noise stands in for none, which would decay into slow denormal numbers.
    let faint = Noise {
        values: start.values.iter().map(|channels| channels.map(|value| value * 1e-9)).collect(),
        ..start
    };
    run(bands, offsets, &faint, true, &mut texels);
    std::array::from_fn(|lane| texels.as_flattened().iter().all(|lanes| lanes[lane].abs() < MOST_LEFT))
}

fn run(bands: &[&Band], offsets: &[Offset], noise: &Noise, coupled: bool, texels: &mut [Texel]) {
    let weights: Vec<Couplings> =
        (0..offsets.len()).map(|n| interleaved(bands, |band| band.weights[n])).collect();
    dispatch!(recurse(&weights, &interleaved(bands, |band| band.noise), offsets, noise, coupled, texels));
}

/// Adds `weights · values` to `sums`, with the diagonal alone unless `coupled`.
#[inline(always)]
fn add_coupled<S: Simd>(
    simd: S,
    sums: &mut [F8<S>; 3],
    weights: &Couplings,
    values: [F8<S>; 3],
    coupled: bool,
) {
    for (to, (sum, row)) in sums.iter_mut().zip(weights).enumerate() {
        if coupled {
            *sum += F8::load(simd, &row[0]).mul_add(
                values[0],
                F8::load(simd, &row[1]).mul_add(values[1], F8::load(simd, &row[2]) * values[2]),
            );
        } else {
            *sum = F8::load(simd, &row[to]).mul_add(values[to], *sum);
        }
    }
}

#[inline(always)]
fn recurse<S: Simd>(
    simd: S,
    weights: &[Couplings],
    noise_mixing: &Couplings,
    offsets: &[Offset],
    noise: &Noise,
    coupled: bool,
    texels: &mut [Texel],
) {
    let [width, height] = noise.size;
    let wrap =
        |at: usize, by: i32, length: usize| (at as isize + by as isize).rem_euclid(length as isize) as usize;
    for y in (0..height).cycle().skip(wrap(0, -(RUN_UP as i32), height)).take(RUN_UP + height) {
        // Each neighbour's row, and how far to the right it lies once wrapped.
        let reach: Vec<[usize; 2]> =
            offsets.iter().map(|&[dx, dy]| [wrap(y, dy, height) * width, wrap(0, dx, width)]).collect();
        let mut x = wrap(0, -(RUN_UP as i32), width);
        for _ in 0..RUN_UP + width {
            let mut sums = [F8::splat(simd, 0.0); 3];
            let [a, b, c] = noise.values[y * width + x];
            let white = [F8::splat(simd, a), F8::splat(simd, b), F8::splat(simd, c)];
            add_coupled(simd, &mut sums, noise_mixing, white, coupled);
            for (&[row, right], weights) in reach.iter().zip(weights) {
                let column = if x + right < width { x + right } else { x + right - width };
                let [a, b, c] = &texels[row + column];
                let neighbour = [F8::load(simd, a), F8::load(simd, b), F8::load(simd, c)];
                add_coupled(simd, &mut sums, weights, neighbour, coupled);
            }
            for (out, sum) in texels[y * width + x].iter_mut().zip(sums) {
                *out = sum.min(F8::splat(simd, LIMIT)).max(F8::splat(simd, -LIMIT)).lanes;
            }
            x = if x + 1 == width { 0 } else { x + 1 };
        }
    }
}
