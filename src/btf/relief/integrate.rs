//! Heights from slopes. A slope is the rise per texel to the right, and *down* the image.

use glam::{Vec2, Vec3, vec2};

use super::free_edges;
use crate::math::fourier::{Complex32, Fourier};
use crate::math::mean;

/// Steeper normals are mostly errors, and one would tilt its whole neighbourhood.
const LEAST_NORMAL_Z: f32 = 0.2;
/// This keeps the constant term, which slopes say nothing of, from dividing by zero.
const LEAST_FREQUENCY_SQUARED: f32 = 1e-12;

pub fn slope_of(normal: Vec3) -> Vec2 {
    vec2(-normal.x, normal.y) / normal.z.max(LEAST_NORMAL_Z)
}

pub fn normal_of(slope: Vec2) -> Vec3 {
    Vec3::new(-slope.x, slope.y, 1.0).normalize()
}

/// Frankot and Chellappa's projection: the heights of the repeating surface whose slopes are nearest to these.
/// Their spectrum is first multiplied by `filter(frequency)`, which can give their derivatives instead.
pub fn project(fourier: &Fourier, slopes: &[Vec2], filter: impl Fn(Vec2) -> Complex32) -> Vec<Complex32> {
    let [across, down] = [0, 1].map(|axis| slopes.iter().map(move |slope| slope[axis]));
    let (mut spectrum, down) = rayon::join(|| fourier.forward(across), || fourier.forward(down));
    for (index, (value, down)) in spectrum.iter_mut().zip(down).enumerate() {
        let frequency = Vec2::from(fourier.frequency(index));
        *value = (*value * frequency.x + down * frequency.y) * -Complex32::I
            / frequency.length_squared().max(LEAST_FREQUENCY_SQUARED)
            * filter(frequency);
    }
    fourier.inverse(spectrum)
}

/// The least-squares surface, which repeats or else has free edges.
pub fn global(slopes: &[Vec2], size: [usize; 2], repeats: bool) -> Vec<f32> {
    if repeats {
        project(&Fourier::new(size), slopes, |_| Complex32::ONE).iter().map(|value| value.re).collect()
    } else {
        free_edges::integrate(slopes, size)
    }
}

/// The mean of four scans, one from each corner, in which a texel's height follows from the two
/// before it. Errors travel along the diagonals, but nothing is assumed of the edges.
pub fn local(slopes: &[Vec2], [width, height]: [usize; 2]) -> Vec<f32> {
    let mut sum = vec![0.0; slopes.len()];
    for sign in [vec2(1.0, 1.0), vec2(-1.0, 1.0), vec2(1.0, -1.0), vec2(-1.0, -1.0)] {
        let at = |x: usize, y: usize| {
            let column = if sign.x > 0.0 { x } else { width - 1 - x };
            let row = if sign.y > 0.0 { y } else { height - 1 - y };
            row * width + column
        };
        let mut scan = vec![0.0; slopes.len()];
        for (x, y) in (1..slopes.len()).map(|i| (i % width, i / width)) {
            let from = |before: usize, axis: usize| {
                scan[before] + sign[axis] * slopes[before][axis].midpoint(slopes[at(x, y)][axis])
            };
            scan[at(x, y)] = match (x, y) {
                (_, 0) => from(at(x - 1, y), 0),
                (0, _) => from(at(x, y - 1), 1),
                _ => from(at(x - 1, y), 0).midpoint(from(at(x, y - 1), 1)),
            };
        }
        let offset = mean(&scan);
        for (sum, value) in sum.iter_mut().zip(scan) {
            *sum += (value - offset) / 4.0;
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    #[test]
    fn planted_surfaces_come_back_in_texels() {
        // The first repeats; the second has a tilt and part of a wave.
        for (waves, tilt, repeats) in [(vec2(2.0, 1.0), 0.0, true), (vec2(1.3, 0.8), 0.1, false)] {
            let frequency = waves * TAU / vec2(40.0, 31.0);
            let places = || (0..40 * 31).map(|i| vec2((i % 40) as f32, (i / 40) as f32));
            let truth: Vec<f32> = places().map(|at| 2.0 * at.dot(frequency).sin() + tilt * at.y).collect();
            let slopes: Vec<Vec2> = places()
                .map(|at| slope_of(normal_of(2.0 * at.dot(frequency).cos() * frequency + vec2(0.0, tilt))))
                .collect();
            let offset = mean(&truth);
            for found in [global(&slopes, [40, 31], repeats), local(&slopes, [40, 31])] {
                assert!(found.iter().zip(&truth).all(|(found, truth)| (found - truth + offset).abs() < 0.1));
            }
        }
    }
}
