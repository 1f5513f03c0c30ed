//! Gauss-Markov fields. On a torus their spectrum is `1 / (1 − 2 Σ weight · cos(frequency · offset))`,
//! so white noise is filtered into one by Fourier transforms, with no iteration.

use std::f32::consts::PI;

use super::synthesis::Noise;
use super::{Band, Offset, Texel, stored};
use crate::math::fourier::{Complex32, Fourier};
use crate::math::matrix::add_scaled;
use crate::math::simd::{LANES, Lanes};

/// The least that the spectrum's denominator may be.
pub const FLOOR: f32 = 0.004;
/// Frequencies checked along each axis.
const CHECKS: usize = 96;
/// A repair raises the least denominator to this, which leaves a margin over the floor.
const REPAIRED_FLOOR: f32 = 1.5 * FLOOR;

/// The transform of one level's noise, which all members share.
pub struct Spectra {
    fourier: Fourier,
    size: [usize; 2],
    channels: [Vec<Complex32>; 3],
}

impl Spectra {
    pub fn of(noise: &Noise) -> Self {
        let fourier = Fourier::new(noise.size);
        Self {
            channels: [0, 1, 2].map(|c| fourier.forward(noise.values.iter().map(|texel| texel[c]))),
            fourier,
            size: noise.size,
        }
    }
}

/// The least value of the spectrum's denominator over a grid of frequencies.
pub(super) fn least_denominator(band: &Band, offsets: &[Offset], channel: usize) -> f32 {
    let at = |i: usize| {
        let [across, down] = [i % CHECKS, i / CHECKS].map(|k| 2.0 * PI * k as f32 / CHECKS as f32);
        let terms = band
            .weights
            .iter()
            .zip(offsets)
            .map(|(w, &[dx, dy])| w[channel][channel] * (across * dx as f32 + down * dy as f32).cos());
        1.0 - 2.0 * terms.sum::<f32>()
    };
    (0..CHECKS * (CHECKS / 2 + 1)).map(at).fold(f32::MAX, f32::min)
}

/// A fitted spectrum can go negative. Shrinks the weights until it does not.
pub fn repair(band: &mut Band, offsets: &[Offset]) {
    for channel in 0..3 {
        let greatest_sum = 1.0 - least_denominator(band, offsets, channel);
        let shrink = ((1.0 - REPAIRED_FLOOR) / greatest_sum.max(0.5)).min(1.0);
        for weight in &mut band.weights {
            weight[channel][channel] = stored(weight[channel][channel] * shrink);
        }
    }
}

/// One level of up to eight members, by filtering the noise with the square root of each spectrum.
pub fn synthesise(
    bands: &[&Band],
    offsets: &[Offset],
    Spectra { fourier, size, channels }: &Spectra,
) -> Vec<Texel> {
    let [width, height] = *size;
    // exp(i · frequency · offset) along one axis, as `[frequency][offset]`.
    let phasors = |axis: usize, stride: usize| -> Vec<Vec<Complex32>> {
        let at = |k: usize| {
            offsets
                .iter()
                .map(|offset| Complex32::cis(fourier.frequency(k * stride)[axis] * offset[axis] as f32))
                .collect()
        };
        (0..size[axis]).map(at).collect()
    };
    let across = phasors(0, height);
    let down = phasors(1, 1);

    let mut texels = vec![[[0.0; LANES]; 3]; width * height];
    for (channel, noise) in channels.iter().enumerate() {
        let weight = |n: usize| {
            std::array::from_fn(|lane| bands.get(lane).map_or(0.0, |band| band.weights[n][channel][channel]))
        };
        let weights: Vec<Lanes> = (0..offsets.len()).map(weight).collect();

        // The filters are real and even, so two members share a transform as its real and imaginary parts.
        let mut pairs = vec![Vec::with_capacity(noise.len()); bands.len().div_ceil(2)];
        let frequencies = across.iter().flat_map(|across| down.iter().map(move |down| (across, down)));
        for (noise, (across, down)) in noise.iter().zip(frequencies) {
            let mut denominators = [1.0; LANES];
            for ((a, b), weights) in across.iter().zip(down).zip(&weights) {
                let cosine = a.re * b.re - a.im * b.im;
                add_scaled(&mut denominators, -2.0 * cosine, weights);
            }
            let gains = denominators.map(|denominator| denominator.max(FLOOR).sqrt().recip());
            for (pair, &[re, im]) in pairs.iter_mut().zip(gains.as_chunks().0) {
                pair.push(noise * Complex32::new(re, im));
            }
        }

        let images: Vec<Vec<Complex32>> = pairs.into_iter().map(|pair| fourier.inverse(pair)).collect();
        for (i, texel) in texels.iter_mut().enumerate() {
            let (lane_pairs, _) = texel[channel].as_chunks_mut();
            for (lanes, image) in lane_pairs.iter_mut().zip(&images) {
                *lanes = [image[i].re, image[i].im];
            }
        }
    }
    texels
}
