//! Heights from slopes for a surface that does not repeat, so that its steps and its tilt are kept.
//!
//! Such a surface is a sum of cosines (Simchony, Chellappa and Shao 1990). That equals Frankot and Chellappa's projection of
//! the image mirrored both ways, in a tenth of the memory.

use std::f32::consts::PI;

use glam::Vec2;
use rayon::prelude::*;
use rustdct::{DctPlanner, TransformType2And3};

/// Conjugate gradients stop once the residual has fallen to this share, or after this many steps.
const SETTLED: f64 = 1e-4;
const MOST_STEPS: usize = 60;

type Transform = fn(&dyn TransformType2And3<f32>, &mut [f32]);

const COSINES: Transform = |plan, line| plan.process_dct2(line);
/// Each sine is moved to the index of the cosine of its frequency.
const SINES: Transform = |plan, line| {
    plan.process_dst2(line);
    line.rotate_right(1);
    line[0] = 0.0;
};
const FROM_COSINES: Transform = |plan, line| {
    plan.process_dct3(line);
    let scale = 2.0 / line.len() as f32;
    line.iter_mut().for_each(|value| *value *= scale);
};

/// Transforms the rows, transposes, and transforms the rows again.
fn transformed(
    mut values: Vec<f32>,
    [width, height]: [usize; 2],
    [first, second]: [Transform; 2],
) -> Vec<f32> {
    let mut planner = DctPlanner::new();
    let plan = planner.plan_dct2(width);
    values.par_chunks_mut(width).for_each(|row| first(&*plan, row));
    let mut transposed = vec![0.0; values.len()];
    // In bands, so that the rows being read stay in the cache.
    const BAND: usize = 16;
    transposed.par_chunks_mut(BAND * height).enumerate().for_each(|(band, columns)| {
        for (y, row) in values.chunks(width).enumerate() {
            for (column, &value) in columns.chunks_mut(height).zip(&row[band * BAND..]) {
                column[y] = value;
            }
        }
    });
    let plan = planner.plan_dct2(height);
    transposed.par_chunks_mut(height).for_each(|column| second(&*plan, column));
    transposed
}

/// The radians a texel of the cosines at an index of a transposed spectrum.
fn frequency(index: usize, [width, height]: [usize; 2]) -> Vec2 {
    PI * Vec2::new((index / height) as f32 / width as f32, (index % height) as f32 / height as f32)
}

fn from_spectrum(mut spectrum: Vec<f32>, [width, height]: [usize; 2]) -> Vec<f32> {
    spectrum[0] = 0.0;
    transformed(spectrum, [height, width], [FROM_COSINES; 2])
}

pub fn integrate(slopes: &[Vec2], size: [usize; 2]) -> Vec<f32> {
    let mut spectrum = transformed(slopes.iter().map(|slope| slope.x).collect(), size, [SINES, COSINES]);
    let down = transformed(slopes.iter().map(|slope| slope.y).collect(), size, [COSINES, SINES]);
    for (index, (value, down)) in spectrum.iter_mut().zip(down).enumerate().skip(1) {
        let frequency = frequency(index, size);
        *value = -frequency.dot(Vec2::new(*value, down)) / frequency.length_squared();
    }
    from_spectrum(spectrum, size)
}

/// The same for an object against a mask: only neighbours that are both `known` are tied together. The rest is as low as the
/// object's lowest point.
///
/// It solves the normal equations by conjugate gradients, with the unmasked solution as the preconditioner.
pub fn integrate_within(slopes: &[Vec2], size @ [width, _]: [usize; 2], known: &[bool]) -> Vec<f32> {
    // The divergence, negated, of a rise from each known texel to the next along each axis.
    let outflow = |rise: &dyn Fn(usize, usize, usize) -> f32| {
        let mut sums = vec![0.0; slopes.len()];
        for from in (0..slopes.len()).filter(|&from| known[from]) {
            for (axis, to, is_inside) in
                [(0, from + 1, (from + 1) % width > 0), (1, from + width, from + width < slopes.len())]
            {
                if is_inside && known[to] {
                    let rise = rise(from, to, axis);
                    sums[from] -= rise;
                    sums[to] += rise;
                }
            }
        }
        sums
    };
    let unmasked_solution = |residual: &[f32]| {
        let mut spectrum = transformed(residual.to_vec(), size, [COSINES; 2]);
        for (index, value) in spectrum.iter_mut().enumerate().skip(1) {
            *value /= (2.0 * (frequency(index, size) / 2.0).map(f32::sin)).length_squared();
        }
        from_spectrum(spectrum, size)
    };
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>();

    let mut heights = vec![0.0; slopes.len()];
    let mut residual = outflow(&|from, to, axis| slopes[from][axis].midpoint(slopes[to][axis]));
    let mut direction = unmasked_solution(&residual);
    let mut energy = dot(&residual, &direction);
    let enough = SETTLED * SETTLED * energy;
    for _ in 0..MOST_STEPS {
        let change = outflow(&|from, to, _| direction[to] - direction[from]);
        let step = (energy / dot(&direction, &change)) as f32;
        if energy <= enough || !step.is_finite() {
            break;
        }
        for texel in 0..slopes.len() {
            heights[texel] += step * direction[texel];
            residual[texel] -= step * change[texel];
        }
        let steepest = unmasked_solution(&residual);
        let last_energy = std::mem::replace(&mut energy, dot(&residual, &steepest));
        for (direction, steepest) in direction.iter_mut().zip(steepest) {
            *direction = steepest + (energy / last_energy) as f32 * *direction;
        }
    }

    let of_object = heights.iter().zip(known).filter(|(_, known)| **known).map(|(&height, _)| height);
    let floor = of_object.reduce(f32::min).unwrap_or(0.0);
    heights.iter_mut().zip(known).filter(|(_, known)| !**known).for_each(|(height, _)| *height = floor);
    let mean = crate::math::mean(&heights);
    heights.iter().map(|height| height - mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tilted_disc_keeps_its_tilt_although_the_mask_around_it_is_flat() {
        let known: Vec<bool> =
            (0..60 * 50).map(|i| ((i % 60) as f32 - 30.0).hypot((i / 60) as f32 - 25.0) < 18.0).collect();
        let slopes: Vec<Vec2> =
            known.iter().map(|&known| if known { Vec2::new(0.5, -0.25) } else { Vec2::ZERO }).collect();
        let heights = integrate_within(&slopes, [60, 50], &known);
        let rise =
            |[x, y]: [usize; 2], [to_x, to_y]: [usize; 2]| heights[to_y * 60 + to_x] - heights[y * 60 + x];
        assert!(
            (rise([15, 25], [45, 25]) - 15.0).abs() < 0.05 && (rise([30, 10], [30, 40]) + 7.5).abs() < 0.05
        );
    }
}
