//! The peaks of a material's power spectrum, in which its regular pattern shows.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3, vec2};

use crate::Result;
use crate::btf::{Crop, Stream};
use crate::math::fourier::Fourier;
use crate::math::{mean, median};

/// The periodograms of at most this many lights are summed.
const LIGHTS: usize = 8;
/// Images that do not wrap are tapered, and padded to this many times their side, since their waves fall
/// between the bins.
const PADDING: usize = 4;
/// Only this many of the strongest local maxima may be peaks.
const MOST_PEAKS: usize = 10;
/// A peak has this share of all the power. A local maximum with under a tenth of that in its own bin is passed over.
const LEAST_SHARE: f32 = 0.01;
const LEAST_BIN_SHARE: f32 = 0.1 * LEAST_SHARE;
/// A peak has this many times the median power in a ring of frequencies, which are within this share of its own.
const PROMINENCE: f32 = 25.0;
const RING_HALF_WIDTH: f32 = 0.25;
/// A maximum within this many cycles a window of a stronger one is taken for a side lobe of the taper.
const SIDE_LOBE_CYCLES: f32 = 3.0;

pub struct Peak {
    /// The wave's frequency, in cycles a texel.
    pub frequency: Vec2,
    /// Its share of all the power.
    pub share: f32,
}

/// The strongest waves in the view from above, within a window of this size.
pub fn peaks(images: &Stream, size: [usize; 2], wraps: bool) -> Result<Vec<Peak>> {
    let spectrum = Spectrum::of(images, size, wraps)?;
    let power = &spectrum.power;
    let mut maxima: Vec<usize> = (0..power.len()).filter(|&bin| spectrum.is_local_maximum(bin)).collect();
    maxima.sort_by(|&a, &b| power[b].total_cmp(&power[a]));

    let extent = vec2(size[0] as f32, size[1] as f32);
    let cycles_apart =
        |a: usize, b: usize| ((spectrum.frequency(a) - spectrum.frequency(b)) * extent).length();
    let is_side_lobe = |rank: usize| {
        !wraps
            && maxima[..rank].iter().any(|&stronger| cycles_apart(maxima[rank], stronger) < SIDE_LOBE_CYCLES)
    };
    let distinct = (0..maxima.len()).filter(|&rank| !is_side_lobe(rank)).map(|rank| maxima[rank]);
    Ok(distinct
        .take(MOST_PEAKS)
        .filter(|&bin| spectrum.is_prominent(bin))
        .map(|bin| spectrum.peak_at(bin))
        .filter(|peak| peak.share > LEAST_SHARE)
        .collect())
}

struct Spectrum {
    fourier: Fourier,
    /// The power in each bin, as `[column][row]`.
    power: Vec<f32>,
    total: f32,
    columns: usize,
    rows: usize,
    wraps: bool,
    /// How many times the window's side the transform's is.
    padding: usize,
}

impl Spectrum {
    fn of(images: &Stream, [width, height]: [usize; 2], wraps: bool) -> Result<Self> {
        let padding = if wraps { 1 } else { PADDING };
        let columns = width * padding;
        let rows = height * padding;
        let fourier = Fourier::new([columns, rows]);
        // The taper is a sine window.
        let taper = |at: usize, side: usize| {
            if wraps { 1.0 } else { (TAU / 2.0 * (at as f32 + 0.5) / side as f32).sin() }
        };

        let mut power = vec![0.0; columns * rows];
        let lights = images.domain.lights.len();
        for light in (0..lights).step_by(lights.div_ceil(LIGHTS)) {
            let colours = images.window(light, Crop { x: 0, y: 0, width, height })?.colours();
            let grey: Vec<f32> = colours.into_iter().map(Vec3::element_sum).collect();
            let centre = mean(&grey);
            let padded = (0..columns * rows).map(|at| {
                let x = at % columns;
                let y = at / columns;
                if x < width && y < height {
                    (grey[y * width + x] - centre) * taper(x, width) * taper(y, height)
                } else {
                    0.0
                }
            });
            for (sum, wave) in power.iter_mut().zip(fourier.forward(padded)) {
                *sum += wave.norm_sqr();
            }
        }
        let total = power.iter().sum::<f32>();
        Ok(Self { fourier, power, total, columns, rows, wraps, padding })
    }

    /// The frequency of a bin, in cycles a texel.
    fn frequency(&self, bin: usize) -> Vec2 {
        Vec2::from(self.fourier.frequency(bin)) / TAU
    }

    /// The power in the square of bins around one, column by column. It wraps at the edges.
    fn around(&self, bin: usize, radius: usize) -> impl Iterator<Item = f32> {
        let Self { columns, rows, .. } = *self;
        let span = 2 * radius + 1;
        (0..span * span).map(move |at| {
            let column = (bin / rows + columns * span + at / span - radius) % columns;
            let row = (bin + rows * span + at % span - radius) % rows;
            self.power[column * rows + row]
        })
    }

    /// The spectrum is symmetric, so only the maxima in one half of it count.
    fn is_local_maximum(&self, bin: usize) -> bool {
        let power = self.power[bin];
        let is_high = power * (self.padding * self.padding) as f32 > LEAST_BIN_SHARE * self.total;
        let is_in_positive_half = || {
            let Vec2 { x, y } = self.frequency(bin);
            x > 0.0 || (x == 0.0 && y > 0.0)
        };
        is_high && is_in_positive_half() && self.around(bin, 1).all(|other| other <= power)
    }

    fn is_prominent(&self, bin: usize) -> bool {
        let radius = self.frequency(bin).length();
        let is_in_ring =
            |&other: &usize| (self.frequency(other).length() / radius - 1.0).abs() < RING_HALF_WIDTH;
        let ring = (0..self.power.len()).filter(is_in_ring);
        self.power[bin] > PROMINENCE * median(ring.map(|other| self.power[other]))
    }

    /// A wave that wraps lies in one bin, and any other is spread around it. Its mirror image has as much power again.
    fn peak_at(&self, bin: usize) -> Peak {
        let frequency = if self.wraps { self.frequency(bin) } else { self.interpolated_frequency(bin) };
        let radius = if self.wraps { 0 } else { self.padding };
        Peak { frequency, share: 2.0 * self.around(bin, radius).sum::<f32>() / self.total }
    }

    /// Quadratic interpolation: the top of a parabola through the log power of a bin and its neighbours on each axis.
    fn interpolated_frequency(&self, bin: usize) -> Vec2 {
        let logs: Vec<f32> = self.around(bin, 1).map(|power| power.max(1e-30).ln()).collect();
        let log_at = |column: usize, row: usize| logs[3 * column + row];
        let offset = |before: f32, after: f32| {
            let curvature = before + after - 2.0 * log_at(1, 1);
            0.5 * (before - after) / curvature.min(-1e-6)
        };
        let across = offset(log_at(0, 1), log_at(2, 1));
        let down = offset(log_at(1, 0), log_at(1, 2));
        self.frequency(bin) + vec2(across / self.columns as f32, down / self.rows as f32)
    }
}
