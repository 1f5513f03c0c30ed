//! How alike two textures are, wherever their features happen to lie. Values are interleaved RGB in
//! 0..1, and the two may differ in size.

use std::f32::consts::PI;

use super::colour::byte_from_unit;
use super::metrics::luma;
use crate::math::fourier::Fourier;
use crate::math::mean;

const ORIENTATIONS: usize = 4;
/// The largest window of a power spectrum, in texels.
const WINDOW: usize = 128;
/// The power of rounding to 8 bits; differences below it mean nothing.
const NOISE_FLOOR: f32 = 1.0 / (12.0 * 255.0 * 255.0);

#[derive(Clone, Copy)]
pub struct Texture<'a> {
    pub values: &'a [f32],
    pub width: usize,
}

/// The mean over channels of the earth mover's distance between the histograms, from 0 to 1.
pub fn histogram_distance(a: Texture, b: Texture) -> f32 {
    let mut surplus = [[0.0_f64; 256]; 3];
    for (texture, sign) in [(a, 1.0), (b, -1.0)] {
        for (i, &value) in texture.values.iter().enumerate() {
            surplus[i % 3][usize::from(byte_from_unit(value))] += sign * 3.0 / texture.values.len() as f64;
        }
    }
    // In one dimension, the distance is the area between the cumulative histograms.
    for bins in &mut surplus {
        for i in 1..bins.len() {
            bins[i] += bins[i - 1];
        }
    }
    (surplus.as_flattened().iter().map(|carried| carried.abs()).sum::<f64>() / (3.0 * 255.0)) as f32
}

/// The RMS difference, in dB, between the luma's power in bands of one octave and 45°.
pub fn spectrum_distance(a: Texture, b: Texture) -> f32 {
    let size = |texture: Texture| [texture.width, texture.values.len() / 3 / texture.width];
    let window = [0, 1].map(|axis| size(a)[axis].min(size(b)[axis]).min(WINDOW));
    let [a, b] = [a, b].map(|texture| band_powers(&luma(texture.values), size(texture), window));
    mean(&a.iter().zip(b).map(|(a, b)| (10.0 * (a / b).log10()).powi(2)).collect::<Vec<_>>()).sqrt()
}

#[derive(Clone, Copy, Default)]
struct BandSum {
    power: f32,
    count: f32,
}

/// The mean power in each band: the average of the periodograms of Hann windows that tile the image.
fn band_powers(image: &[f32], size: [usize; 2], window @ [width, height]: [usize; 2]) -> Vec<f32> {
    let fourier = Fourier::new(window);
    let hann = |i: usize, length: usize| (PI * (i as f32 + 0.5) / length as f32).sin().powi(2);
    let taper: Vec<f32> =
        (0..width * height).map(|i| hann(i % width, width) * hann(i / width, height)).collect();
    let gain: f32 = taper.iter().map(|weight| weight * weight).sum();

    // Octaves run down from the highest frequency to about two waves a window.
    let octaves = width.min(height).max(8).ilog2() as usize - 2;
    let band_of = |index: usize| {
        let [across, down] = fourier.frequency(index);
        let octave = (PI / across.hypot(down)).log2().max(0.0) as usize;
        // In half turns: one more keeps it positive, and half a band more centres the first band on the x axis.
        let turn = down.atan2(across) / PI + (1.0 + 0.5 / ORIENTATIONS as f32);
        let orientation = (turn * ORIENTATIONS as f32) as usize % ORIENTATIONS;
        if octave < octaves { Some(octave * ORIENTATIONS + orientation) } else { None }
    };
    let bands: Vec<Option<usize>> = (0..width * height).map(band_of).collect();

    let mut sums = vec![BandSum::default(); octaves * ORIENTATIONS];
    for left in (0..size[0] / width).map(|column| column * width) {
        for top in (0..size[1] / height).map(|row| row * height) {
            let patch: Vec<f32> =
                (0..width * height).map(|i| image[(top + i / width) * size[0] + left + i % width]).collect();
            let centre = mean(&patch);
            let spectrum =
                fourier.forward(patch.iter().zip(&taper).map(|(value, weight)| (value - centre) * weight));
            for (value, &band) in spectrum.iter().zip(&bands) {
                if let Some(band) = band {
                    sums[band].power += value.norm_sqr() / gain;
                    sums[band].count += 1.0;
                }
            }
        }
    }
    sums.iter().map(|sum| sum.power / sum.count.max(1.0) + NOISE_FLOOR).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::hash;

    #[test]
    fn distances_see_brightness_and_contrast_but_not_where_the_noise_lies() {
        let noise = |seed: i32, count: i32, centre: f32, spread: f32| {
            (0..count)
                .flat_map(|i| [centre + spread * ((hash(i, seed) % 1000) as f32 / 999.0 - 0.5); 3])
                .collect::<Vec<_>>()
        };
        let base = noise(1, 512 * 512, 0.5, 0.2);
        let other = noise(2, 384 * 640, 0.5, 0.2);
        let brighter = noise(1, 512 * 512, 0.6, 0.2);
        let stronger = noise(1, 512 * 512, 0.5, 0.4);
        let distances = |values, width| {
            let pair = (Texture { values: &base, width: 512 }, Texture { values, width });
            (histogram_distance(pair.0, pair.1), spectrum_distance(pair.0, pair.1))
        };
        let alike = distances(&other, 384);
        let brighter = distances(&brighter, 512);
        let stronger = distances(&stronger, 512);
        assert!(alike.0 < 1e-3 && alike.1 < 0.6, "{alike:?}");
        assert!((brighter.0 - 0.1).abs() < 1e-3 && brighter.1 < 0.01, "{brighter:?}");
        assert!((stronger.0 - 0.05).abs() < 1e-3 && (stronger.1 - 6.02).abs() < 0.01, "{stronger:?}");
    }
}
