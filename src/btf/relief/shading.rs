//! Shape from shading (Frankot and Chellappa): slopes from one photograph under a known light.
//!
//! Each pass smooths the slopes, moves them towards the observed brightness, and projects them onto a
//! surface that can exist. One image cannot tell a dark stain from a slope, so brightness is taken
//! against its local mean and only fine relief is found.

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use super::integrate::{normal_of, project};
use crate::math::fourier::{Complex32, Fourier};
use crate::math::laplacian::Raster;

const MAX_PASSES: usize = 16;
/// Passes stop once the slopes move less than this share of their size.
const SETTLED: f32 = 0.03;
/// Levels of the pyramid that count as shading: waves of up to about 16 texels.
const STAIN_LEVELS: usize = 2;
/// This is added to a brightness and to its local mean, so that black areas come out flat.
const BRIGHTNESS_FLOOR: f32 = 1e-3;
/// This damps the Gauss-Newton step towards the observed brightness, where shading hardly changes with the slope.
const DAMPING: f32 = 0.15;
const MAX_SLOPE: f32 = 2.0;

/// The slope at each texel, from its linear `brightness` under `light`.
pub fn slopes(brightness: &Raster, light: Vec3) -> Vec<Vec2> {
    let [width, height] = brightness.size;
    let local_mean = brightness.blurred(STAIN_LEVELS).values;
    let target = |i: usize| {
        (light.z * (brightness.values[i] + BRIGHTNESS_FLOOR) / (local_mean[i] + BRIGHTNESS_FLOOR)).min(1.0)
    };
    let fourier = Fourier::new(brightness.size);
    let mut slopes = vec![Vec2::ZERO; width * height];
    for _ in 0..MAX_PASSES {
        let step = |i: usize| {
            let near = |dx: usize, dy: usize| {
                slopes[(i / width + height + dy - 1) % height * width + (i % width + width + dx - 1) % width]
            };
            // The average of the nine-point Laplacian stencil.
            let around = (near(1, 0) + near(1, 2) + near(0, 1) + near(2, 1)) / 5.0
                + (near(0, 0) + near(2, 0) + near(0, 2) + near(2, 2)) / 20.0;
            let normal = normal_of(around);
            let shading = normal.dot(light);
            let gradient = (vec2(-light.x, light.y) - around * shading * normal.z) * normal.z;
            (around + gradient * (target(i) - shading) / (gradient.length_squared() + DAMPING))
                .clamp_length_max(MAX_SLOPE)
        };
        let moved: Vec<Vec2> = (0..slopes.len()).into_par_iter().map(step).collect();

        // The two slopes come back together, as the real and imaginary parts of one image.
        let projected =
            project(&fourier, &moved, |frequency| Complex32::I * Complex32::new(frequency.x, frequency.y));

        let mut change = 0.0;
        let mut size = 0.0;
        for (slope, new) in slopes.iter_mut().zip(projected.iter().map(|value| vec2(value.re, value.im))) {
            change += slope.distance_squared(new);
            size += new.length_squared();
            *slope = new;
        }
        if change <= SETTLED * SETTLED * size {
            break;
        }
    }
    slopes
}
