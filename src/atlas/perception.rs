//! Yee's perceptual metric (*A Perceptual Metric for Production Testing*, 2004): which pixels of a
//! copy an observer could tell from the original.
//!
//! Thresholds come from the original alone, as in the thesis, so that they are worked out once for the
//! many copies that a search compares.

use glam::{Vec3, Vec4, Vec4Swizzles};

use super::texels::Texels;
use crate::Linear;
use crate::imaging::colour::{XYZ_OVER_WHITE, lab_curve};
use crate::math::matrix::add_scaled;

/// Of white, in cd/m².
const LUMINANCE: f32 = 100.0;
/// The image's width, as seen.
const FIELD_OF_VIEW_DEG: f32 = 45.0;
const LEVELS: usize = 8;

pub struct Observer {
    /// For each pixel: its luminance and the least change seen; its a and b, and the least squared change seen.
    pixels: Vec<(f32, f32, Vec3, f32)>,
}

fn luminance(texel: Vec4) -> f32 {
    texel.xyz().dot(XYZ_OVER_WHITE[1]) * LUMINANCE
}

/// Ward Larson's threshold against intensity.
fn least_step(adapted: f32) -> f32 {
    let log = adapted.log10();
    10.0_f32.powf(match log {
        ..-3.94 => -2.86,
        ..-1.44 => (0.405 * log + 1.6).powf(2.18) - 2.86,
        ..-0.0184 => log - 0.395,
        ..1.9 => (0.249 * log + 0.65).powf(2.7) - 0.72,
        _ => log - 1.255,
    })
}

/// Barten's contrast sensitivity at some cycles per degree.
fn sensitivity(luminance: f32) -> impl Fn(f32) -> f32 {
    let a = 440.0 * (1.0 + 0.7 / luminance).powf(-0.2);
    let b = 0.3 * (1.0 + 100.0 / luminance).powf(0.15);
    move |cycles| {
        let fall = (-b * cycles).exp();
        a * cycles * (fall * fall + 0.06 * fall).sqrt()
    }
}

/// Daly's elevation of the threshold by a masking contrast.
fn masking(contrast: f32) -> f32 {
    (1.0 + (0.0153 * (392.498 * contrast).powf(0.7)).powi(4)).sqrt().sqrt()
}

fn blurred(image: &[f32], width: usize) -> Vec<f32> {
    let mut passes = [image.to_vec(), vec![0.0; image.len()], vec![0.0; image.len()]];
    for (pass, stride) in [1, width].into_iter().enumerate() {
        for (tap, weight) in [0.05, 0.25, 0.4, 0.25, 0.05].into_iter().enumerate() {
            // The image repeats, so its rows are read as one ring.
            let mut shifted = passes[pass].clone();
            shifted.rotate_left((2 * image.len() + tap * stride - 2 * stride) % image.len());
            add_scaled(&mut passes[pass + 1], weight, &shifted);
        }
    }
    let [.., blurred] = passes;
    blurred
}

impl Observer {
    pub fn of(original: &Texels) -> Self {
        let first: Vec<f32> = original.values.iter().map(|&texel| luminance(texel)).collect();
        let levels: Vec<Vec<f32>> =
            std::iter::successors(Some(first), |level| Some(blurred(level, original.size[0])))
                .take(LEVELS)
                .collect();
        let degrees = 2.0 * (FIELD_OF_VIEW_DEG / 2.0).to_radians().tan().to_degrees();
        let adaptation_level = (degrees.log2().ceil() as usize).min(LEVELS - 1);
        let cycles: [f32; LEVELS - 2] =
            std::array::from_fn(|level| original.size[0] as f32 / degrees / (2 << level) as f32);
        let dullness = cycles.map(|cycles| sensitivity(LUMINANCE)(3.248) / sensitivity(LUMINANCE)(cycles));
        let pixel = |i: usize| {
            let adapted = levels[adaptation_level][i].max(1e-5);
            let sensitivity = sensitivity(adapted);
            let mut sum = 0.0;
            let mut total = 1e-5;
            for level in 0..LEVELS - 2 {
                let contrast =
                    (levels[level][i] - levels[level + 1][i]).abs() / levels[level + 2][i].max(1e-5);
                sum += contrast * dullness[level] * masking(contrast * sensitivity(cycles[level]));
                total += contrast;
            }
            let elevation = (sum / total).clamp(1.0, 10.0);
            // In the dark, colour is not seen.
            let colour_step = if adapted < 10.0 { f32::INFINITY } else { elevation };
            (
                levels[0][i],
                elevation * least_step(adapted),
                Linear(original.values[i].xyz()).lab(),
                colour_step,
            )
        };
        Self { pixels: (0..original.values.len()).map(pixel).collect() }
    }

    /// The share of a copy's pixels that look different. Counting stops once it is over `enough`.
    pub fn error(&self, copy: &Texels, enough: f32) -> f32 {
        const RUN: usize = 64;
        let all = self.pixels.len() as f32;
        let mut seen = 0;
        for (pixels, texels) in self.pixels.chunks(RUN).zip(copy.values.chunks(RUN)) {
            // In planes, so that the cube roots are taken several at a time.
            let mut planes = [[1.0; RUN]; 3];
            for (i, texel) in texels.iter().enumerate() {
                (0..3).for_each(|plane| planes[plane][i] = XYZ_OVER_WHITE[plane].dot(texel.xyz()));
            }
            let luminances = planes[1];
            planes.as_flattened_mut().iter_mut().for_each(|value| *value = lab_curve(*value));
            for (i, &(own, step, lab, colour_step)) in pixels.iter().enumerate() {
                let a = 500.0 * (planes[0][i] - planes[1][i]) - lab.y;
                let b = 200.0 * (planes[1][i] - planes[2][i]) - lab.z;
                seen += usize::from(
                    ((luminances[i] * LUMINANCE - own).abs() > step) | (a * a + b * b > colour_step),
                );
            }
            if seen as f32 / all > enough {
                break;
            }
        }
        seen as f32 / all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_seen_on_a_plain_field_but_masked_by_texture() {
        let grey = |value: &dyn Fn(usize) -> f32| Texels {
            size: [64, 64],
            values: (0..4096).map(|i| Vec3::splat(value(i)).extend(1.0)).collect(),
        };
        let noise = |i: usize| 0.1 + 0.5 * (crate::math::random::hash(i as i32, 0) % 2) as f32;
        let plain = Observer::of(&grey(&|_| 0.35));
        let busy = Observer::of(&grey(&noise));
        // The threshold at 35 cd/m² is 2.1, so 1 is unseen and 4 is seen.
        assert_eq!([0.36, 0.39].map(|value| plain.error(&grey(&|_| value), 1.0)), [0.0, 1.0]);
        assert!(busy.error(&grey(&|i| noise(i) + 0.04), 1.0) < 0.05);
        assert_eq!(
            plain.error(
                &Texels { size: [64, 64], values: vec![Vec4::new(0.39, 0.338, 0.35, 1.0); 4096] },
                1.0
            ),
            1.0
        );
    }
}
