//! Endless surfaces: three patches of the tile, each from a random place, blended before the one decode.
//!
//! Patches sit on a grid of triangles (Heitz and Neyret 2018). Their offsets are snapped to the lattice of
//! the material's regular pattern, if it has one, so that threads and ribs run on from patch to patch.

use std::f32::consts::TAU;

use glam::{IVec2, Mat2, Vec2, Vec3, vec2};

use crate::btf::{Crop, Layout, Stream};
use crate::error::ensure;
use crate::math::fourier::Fourier;
use crate::math::random::hash;
use crate::math::{cheapest, mean, median};
use crate::store::Container;
use crate::{Progress, Result};

const WINDOW: usize = 256;
const LIGHTS: usize = 8;
const PEAKS: usize = 10;
/// A peak has this many times the median power at its frequency, and this share of all power.
const PROMINENCE: f32 = 25.0;
const LEAST_SHARE: f32 = 0.01;
/// A peak this near a point of a lattice, in its own cells, belongs to it.
const TOLERANCE: f32 = 0.1;

#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    /// An offset must be a whole number of cycles along both rows. With no pattern, they count texels.
    pub cycles_from_texels: Mat2,
    /// The share of the variance that the pattern holds, and so that any two patches have in common.
    pub regularity: f32,
    /// Whether a patch may lie across the tile's edge.
    pub wraps: bool,
}

#[derive(Clone, Copy)]
pub struct Patch {
    pub tile: usize,
    /// Within the tile, before wrapping.
    pub place: Vec2,
    /// Of the difference from the mean. The three keep its variance, so they sum to more than one.
    pub weight: f32,
}

impl Pattern {
    pub const NONE: Self = Self { cycles_from_texels: Mat2::IDENTITY, regularity: 0.0, wraps: false };

    pub fn of(images: &Stream, progress: &Progress) -> Result<Self> {
        let wraps = images.repeats(progress)?;
        let size = images.domain.layout.size().map(|side| side.min(WINDOW));
        let peaks = peaks(images, size, wraps && size == images.domain.layout.size())?;
        let differences = peaks.iter().flat_map(|a| peaks.iter().map(move |b| a.0 - b.0));
        let extent = vec2(size[0] as f32, size[1] as f32);
        let mut waves: Vec<Vec2> = peaks.iter().map(|peak| peak.0).chain(differences).collect();
        waves.retain(|wave| (wave * extent).length() > 1.9);
        // Ribs constrain one direction only; along them, the second row just counts texels.
        let lattices = waves.iter().flat_map(|&first| {
            let seconds = waves.iter().copied().chain([first.perp().normalize()]);
            seconds.map(move |second| Mat2::from_cols(first, second))
        });
        let explained = |waves: &Mat2| -> f32 {
            let cells = |peak: Vec2| waves.inverse() * peak;
            let near = |peak: Vec2| ((waves * cells(peak).round() - peak) * extent).length() < 0.6;
            let on_it = |peak: &&(Vec2, f32)| {
                (cells(peak.0) - cells(peak.0).round()).length() < TOLERANCE && near(peak.0)
            };
            peaks.iter().filter(on_it).map(|peak| peak.1).sum()
        };
        let cells_in_tile = |waves: &Mat2| waves.determinant().abs() * extent.element_product();
        // Of lattices that explain as much, the one with the most places to choose from.
        let best = cheapest(lattices.filter(|waves| cells_in_tile(waves) > 3.5), |waves| {
            -explained(waves) - 0.005 * cells_in_tile(waves).ln()
        });
        Ok(match best.filter(|waves| explained(waves) > 0.1) {
            Some(waves) => {
                Self { cycles_from_texels: waves.transpose(), regularity: explained(&waves).min(1.0), wraps }
            }
            None => Self { wraps, ..Self::NONE },
        })
    }

    /// The side of the triangles, in texels.
    pub fn spacing(layout: Layout) -> f32 {
        layout.width.min(layout.height) as f32 / 4.0
    }

    /// How far a patch's centre stays from the tile's edges.
    pub fn margin(&self, layout: Layout) -> f32 {
        if self.wraps { 0.0 } else { 1.25 * Self::spacing(layout) }
    }

    /// `patches` in `shaders/endless.wgsl` is its twin.
    pub fn patches(&self, layout: Layout, position: Vec2) -> [Patch; 3] {
        let texels_from_grid = Mat2::from_cols(Vec2::X, vec2(0.5, 0.866_025_4)) * Self::spacing(layout);
        let on_grid = texels_from_grid.inverse() * position;
        let cell = on_grid.floor().as_ivec2();
        let Vec2 { x, y } = on_grid - on_grid.floor();
        let (corners, shares) = match x + y < 1.0 {
            true => ([IVec2::ZERO, IVec2::X, IVec2::Y], Vec3::new(1.0 - x - y, x, y)),
            false => ([IVec2::ONE, IVec2::X, IVec2::Y], Vec3::new(x + y - 1.0, 1.0 - y, 1.0 - x)),
        };
        // Cubed, so that most of the surface is nearly one patch.
        let shares = shares * shares * shares / shares.dot(shares * shares);
        let weights = shares / (self.regularity + (1.0 - self.regularity) * shares.length_squared()).sqrt();
        let size = vec2(layout.width as f32, layout.height as f32);
        let margin = self.margin(layout);
        [0, 1, 2].map(|i| {
            let corner = cell + corners[i];
            let bits = hash(corner.x, corner.y);
            let source = margin
                + vec2((bits & 0xfff) as f32, (bits >> 12 & 0xfff) as f32) / 4096.0 * (size - 2.0 * margin);
            let cycles = self.cycles_from_texels * (source - texels_from_grid * corner.as_vec2());
            let offset = self.cycles_from_texels.inverse() * (cycles + 0.5).floor();
            Patch { tile: (bits >> 24) as usize % layout.tiles, place: position + offset, weight: weights[i] }
        })
    }

    pub fn write(&self, file: &mut Container) {
        let [a, b, c, d] = self.cycles_from_texels.transpose().to_cols_array();
        file.put("pattern", &[6], &[a, b, c, d, self.regularity, self.wraps.into()]);
    }

    pub fn read(file: &Container) -> Result<Self> {
        let values = file.get::<f32>("pattern", &[6])?;
        let cycles_from_texels = Mat2::from_cols_slice(&values).transpose();
        let is_usable =
            cycles_from_texels.determinant().abs() > 1e-9 && values.iter().all(|value| value.abs() <= 2.0);
        ensure!(is_usable && (0.0..=1.0).contains(&values[4]), "tensor `pattern` is out of range");
        Ok(Self { cycles_from_texels, regularity: values[4], wraps: values[5] != 0.0 })
    }
}

/// The strongest waves in the view from above: cycles a texel, and the share of the power.
fn peaks(images: &Stream, [width, height]: [usize; 2], wraps: bool) -> Result<Vec<(Vec2, f32)>> {
    // Images that do not wrap are tapered and padded, since their waves fall between the bins.
    let padding = if wraps { 1 } else { 4 };
    let columns = width * padding;
    let rows = height * padding;
    let fourier = Fourier::new([columns, rows]);
    let mut power = vec![0.0; columns * rows];
    let taper = |at: usize, side: usize| {
        if wraps { 1.0 } else { (TAU / 2.0 * (at as f32 + 0.5) / side as f32).sin() }
    };
    let lights = images.domain.lights.len();
    for light in (0..lights).step_by(lights.div_ceil(LIGHTS)) {
        let colours = images.window(light, Crop { x: 0, y: 0, width, height })?.colours();
        let grey: Vec<f32> = colours.into_iter().map(Vec3::element_sum).collect();
        let centre = mean(&grey);
        let padded = (0..columns * rows).map(|i| match (i % columns, i / columns) {
            (x, y) if x < width && y < height => {
                (grey[y * width + x] - centre) * taper(x, width) * taper(y, height)
            }
            _ => 0.0,
        });
        power.iter_mut().zip(fourier.forward(padded)).for_each(|(sum, wave)| *sum += wave.norm_sqr());
    }
    let total = power.iter().sum::<f32>();
    let wave = |i: usize| Vec2::from(fourier.frequency(i)) / TAU;
    let around = |i: usize, reach: usize| {
        let power = &power;
        let span = 2 * reach + 1;
        (0..span * span).map(move |k| {
            power[(i / rows + columns * span + k / span - reach) % columns * rows
                + (i + rows * span + k % span - reach) % rows]
        })
    };
    let is_summit = |&i: &usize| {
        let is_high = power[i] * (padding * padding) as f32 > 0.1 * LEAST_SHARE * total;
        is_high && (wave(i).x, wave(i).y) > (0.0, 0.0) && around(i, 1).all(|other| other <= power[i])
    };
    let is_prominent = |&i: &usize| {
        let ring =
            (0..power.len()).filter(|&other| (wave(other).length() / wave(i).length() - 1.0).abs() < 0.25);
        power[i] > PROMINENCE * median(ring.map(|other| power[other]))
    };
    let mut found: Vec<usize> = (0..power.len()).filter(is_summit).collect();
    found.sort_by(|&a, &b| power[b].total_cmp(&power[a]));
    // The top of a parabola through the logarithms of a summit and its neighbours along each axis.
    let summit = |i: usize| {
        let logs: Vec<f32> = around(i, 1).map(|power| power.max(1e-30).ln()).collect();
        let offset = |before: usize, after: usize| {
            0.5 * (logs[before] - logs[after]) / (logs[before] + logs[after] - 2.0 * logs[4]).min(-1e-6)
        };
        if wraps {
            wave(i)
        } else {
            wave(i) + vec2(offset(1, 7) / columns as f32, offset(3, 5) / rows as f32)
        }
    };
    let is_side_lobe = |place: usize| {
        let apart = |other: &usize| {
            ((wave(found[place]) - wave(*other)) * vec2(width as f32, height as f32)).length()
        };
        !wraps && found[..place].iter().any(|stronger| apart(stronger) < 3.0)
    };
    let share = |i: usize| (summit(i), 2.0 * around(i, if wraps { 0 } else { padding }).sum::<f32>() / total);
    let distinct = (0..found.len()).filter(|&place| !is_side_lobe(place)).map(|place| found[place]);
    Ok(distinct.take(PEAKS).filter(is_prominent).map(share).filter(|peak| peak.1 > LEAST_SHARE).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Btf, Direction, Encoded};

    fn pattern_of(shade: impl Fn(Vec2) -> f32 + Sync) -> (Pattern, Layout) {
        let above = [Direction::new(0.0, 0.0)];
        let grain = |x: usize, y: usize| hash(x as i32, y as i32) as f32 / u32::MAX as f32;
        let colour = |_, _, x, y| {
            Encoded(Vec3::splat(0.4 + 0.1 * shade(vec2(x as f32, y as f32)) + 0.1 * grain(x, y)))
        };
        let btf = Btf::from_fn([64, 60], &above, &above, colour).unwrap();
        (Pattern::of(&Stream::of(&btf), &Progress::default()).unwrap(), btf.domain.layout)
    }

    #[test]
    fn patches_meet_in_phase_on_ribs_and_weaves_whose_period_is_no_whole_number() {
        let rib = vec2(1.0 / 7.3, 0.02);
        let weft = vec2(-0.05, 1.0 / 9.6);
        for waves in [&[rib][..], &[rib, weft]] {
            let (pattern, layout) =
                pattern_of(|at| waves.iter().map(|wave| (TAU * wave.dot(at)).sin()).sum());
            assert!(pattern.regularity > 0.6, "{pattern:?}");
            let mut moved = 0.0;
            for i in 0..200 {
                let [a, b, _] = pattern.patches(layout, vec2(i as f32 * 37.1, i as f32 * -11.3));
                moved += a.place.distance(b.place) / 200.0;
                for cycles in waves.iter().map(|wave| wave.dot(a.place - b.place)) {
                    assert!((cycles - cycles.round()).abs() < 0.12, "{cycles} with {pattern:?}");
                }
            }
            assert!(moved > 10.0);
        }
    }

    #[test]
    fn noise_has_no_pattern_and_keeps_its_variance() {
        let (pattern, layout) = pattern_of(|_| 0.0);
        assert_eq!(pattern.regularity, 0.0);
        let squares: f32 =
            pattern.patches(layout, vec2(21.0, 4.0)).iter().map(|patch| patch.weight.powi(2)).sum();
        assert!((squares - 1.0).abs() < 1e-5);
    }
}
