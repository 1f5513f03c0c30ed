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

/// The luminance of white, in cd/m².
const LUMINANCE: f32 = 100.0;
/// The angle that the image's width spans at the eye.
const FIELD_OF_VIEW_DEG: f32 = 45.0;
/// The levels of the Gaussian stack. Each band of contrast takes three in a row.
const LEVELS: usize = 8;
const BLUR_KERNEL: [f32; 5] = [0.05, 0.25, 0.4, 0.25, 0.05];
/// About where contrast sensitivity peaks at the luminance of white, in cycles per degree.
const PEAK_CYCLES: f32 = 3.248;
/// The most that masking multiplies a threshold by.
const MOST_ELEVATION: f32 = 10.0;
/// Below this luminance, in cd/m², colour is not seen.
const LEAST_COLOUR_LUMINANCE: f32 = 10.0;

/// Someone who has looked at the original image.
pub struct Observer {
    pixels: Vec<Pixel>,
}

/// A pixel of the original, and the least changes to it that are seen.
struct Pixel {
    luminance: f32,
    luminance_threshold: f32,
    lab: Vec3,
    /// A squared distance in CIELAB's a and b.
    colour_threshold: f32,
}

fn luminance(texel: Vec4) -> f32 {
    texel.xyz().dot(XYZ_OVER_WHITE[1]) * LUMINANCE
}

/// Ward Larson's threshold-versus-intensity function: the least change seen at a luminance of adaptation.
fn threshold_at(adapted: f32) -> f32 {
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

/// A separable blur: along the rows, and then down the columns.
fn blurred(image: &[f32], width: usize) -> Vec<f32> {
    let mut passes = [image.to_vec(), vec![0.0; image.len()], vec![0.0; image.len()]];
    for (pass, stride) in [1, width].into_iter().enumerate() {
        for (tap, weight) in BLUR_KERNEL.into_iter().enumerate() {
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
        let insensitivity =
            cycles.map(|cycles| sensitivity(LUMINANCE)(PEAK_CYCLES) / sensitivity(LUMINANCE)(cycles));

        let pixel = |i: usize| {
            let adapted = levels[adaptation_level][i].max(1e-5);
            let sensitivity = sensitivity(adapted);
            let mut sum = 0.0;
            let mut total = 1e-5;
            for level in 0..LEVELS - 2 {
                let contrast =
                    (levels[level][i] - levels[level + 1][i]).abs() / levels[level + 2][i].max(1e-5);
                sum += contrast * insensitivity[level] * masking(contrast * sensitivity(cycles[level]));
                total += contrast;
            }
            let elevation = (sum / total).clamp(1.0, MOST_ELEVATION);
            Pixel {
                luminance: levels[0][i],
                luminance_threshold: elevation * threshold_at(adapted),
                lab: Linear(original.values[i].xyz()).lab(),
                colour_threshold: if adapted < LEAST_COLOUR_LUMINANCE { f32::INFINITY } else { elevation },
            }
        };
        Self { pixels: (0..original.values.len()).map(pixel).collect() }
    }

    /// For each of a copy's pixels, whether it looks different.
    pub fn differences(&self, copy: &Texels) -> impl Iterator<Item = bool> {
        const RUN: usize = 64;
        self.pixels.chunks(RUN).zip(copy.values.chunks(RUN)).flat_map(|(pixels, texels)| {
            // In planes, so that the cube roots are taken several at a time.
            let mut planes = [[1.0; RUN]; 3];
            for (i, texel) in texels.iter().enumerate() {
                for (plane, weights) in planes.iter_mut().zip(XYZ_OVER_WHITE) {
                    plane[i] = weights.dot(texel.xyz());
                }
            }
            let luminances = planes[1];
            for value in planes.as_flattened_mut() {
                *value = lab_curve(*value);
            }

            pixels.iter().enumerate().map(move |(i, pixel)| {
                // The differences in CIELAB's a and b.
                let a = 500.0 * (planes[0][i] - planes[1][i]) - pixel.lab.y;
                let b = 200.0 * (planes[1][i] - planes[2][i]) - pixel.lab.z;
                let luminance_differs =
                    (luminances[i] * LUMINANCE - pixel.luminance).abs() > pixel.luminance_threshold;
                let colour_differs = a * a + b * b > pixel.colour_threshold;
                luminance_differs | colour_differs
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::hash;

    impl Observer {
        fn error(&self, copy: &Texels) -> f32 {
            self.differences(copy).filter(|&differs| differs).count() as f32 / self.pixels.len() as f32
        }
    }

    #[test]
    fn a_change_is_seen_on_a_plain_field_but_masked_by_texture() {
        let grey = |value: &dyn Fn(usize) -> f32| Texels {
            size: [64, 64],
            values: (0..4096).map(|i| Vec3::splat(value(i)).extend(1.0)).collect(),
        };
        let noise = |i: usize| 0.1 + 0.5 * (hash(i as i32, 0) % 2) as f32;
        let plain = Observer::of(&grey(&|_| 0.35));
        let busy = Observer::of(&grey(&noise));
        // The threshold at 35 cd/m² is 2.1, so 1 is unseen and 4 is seen.
        assert_eq!([0.36, 0.39].map(|value| plain.error(&grey(&|_| value))), [0.0, 1.0]);
        assert!(busy.error(&grey(&|i| noise(i) + 0.04)) < 0.05);
        assert_eq!(
            plain.error(&Texels { size: [64, 64], values: vec![Vec4::new(0.39, 0.338, 0.35, 1.0); 4096] }),
            1.0
        );
    }
}
