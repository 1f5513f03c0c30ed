//! The squared error of a block of samples, and its gradient in the weights and the latents.

use glam::{Vec2, Vec3, Vec4, vec2};

use super::decoder::{
    BLOCK_LIGHTS, BLOCK_TEXELS, Decoder, FEATURES, FIXED_CONDITIONS, LATENT_UNIT, Pair, Part, Pass,
};
use super::grid::{DEPTH_CHANNELS, Grid, MAX_CHANNELS, Parallax, Taps, Texel, scale_between};
use super::layers::{Row, UNITS, Wide, add_outer, times, turned};
use crate::btf::{Domain, Layout};
use crate::math::simd::{F8, LANES, Simd, dispatch};
use crate::model::mean_brdf::MeanBrdf;
use crate::{Light, View};

pub const BLOCK_SAMPLES: usize = BLOCK_TEXELS * BLOCK_LIGHTS;
/// How much of its neighbours' mean the coder is taken to predict a latent by.
const PREDICTABLE: f32 = 0.6;

/// One view of some texels under some lights.
pub struct Block {
    pub view: usize,
    pub lights: [usize; BLOCK_LIGHTS],
    pub texels: [usize; BLOCK_TEXELS],
    /// `[light][channel][texel]`: what the network should give.
    pub wanted: [f32; 3 * BLOCK_SAMPLES],
}

impl Default for Block {
    fn default() -> Self {
        Self { view: 0, lights: [0; _], texels: [0; _], wanted: [0.0; _] }
    }
}

/// The gradient that one texel of a block sends to the grid.
#[derive(Clone, Copy, Default)]
pub struct Deposit {
    /// The cells under the texel, which gave its depth.
    pub depth_taps: Taps,
    pub depth: Vec4,
    /// Of the bits of the nearest of those.
    pub bits: Texel,
    /// Where the view read the latents.
    pub taps: Taps,
    pub seen: Texel,
}

/// What stays the same throughout a fit.
pub struct Setting<'a> {
    pub domain: &'a Domain,
    pub mean: &'a MeanBrdf,
    views: Vec<Vec3>,
    lights: Vec<Vec3>,
}

impl<'a> Setting<'a> {
    pub fn new(domain: &'a Domain, mean: &'a MeanBrdf) -> Self {
        Self {
            domain,
            mean,
            views: domain.views.vectors().collect(),
            lights: domain.lights.vectors().collect(),
        }
    }
}

/// The state that a step differentiates.
pub struct Point<'a> {
    pub setting: &'a Setting<'a>,
    pub decoder: &'a Decoder,
    pub grid: &'a Grid,
    /// What the texels of a block are numbered in. It may be finer than the grid.
    pub targets: Layout,
    /// What the file stores the grid as a difference from.
    pub base: &'a Grid,
    /// For each channel, the error that is worth trading for less of what the coder cannot predict.
    pub thrift: Texel,
    /// See [`ways_back`].
    pub ways_back: [[Row; UNITS]; 2],
}

/// The latent and hidden weights, transposed.
pub fn ways_back(decoder: &Decoder) -> [[Row; UNITS]; 2] {
    [turned(decoder.part(Part::Latent), DEPTH_CHANNELS), turned(decoder.part(Part::Hidden), 0)]
}

/// Half the gradient of some blocks.
#[derive(Default)]
pub struct Share {
    pub error: f64,
    pub weights: Vec<Row>,
    pub deposits: Vec<Deposit>,
    scratch: Box<Scratch>,
}

/// Aligned, so that no load straddles two lines of the cache.
#[derive(Default)]
#[repr(C, align(64))]
struct Scratch {
    seen: [Row; BLOCK_TEXELS],
    mixed: [Row; BLOCK_TEXELS],
    at_mixed: [Row; BLOCK_TEXELS],
    at_first: [Row; BLOCK_TEXELS],
    pass: Pass,
}

impl Share {
    pub fn clear(&mut self, decoder: &Decoder) {
        self.error = 0.0;
        self.deposits.clear();
        self.weights.clear();
        self.weights.resize(decoder.weights.len(), Row::default());
    }

    /// `noise` stands in for rounding: `MAX_CHANNELS` values for each texel, uniform within half a step.
    pub fn add(&mut self, point: &Point, block: &Block, noise: &[f32]) {
        let &Point { setting, decoder, grid, .. } = point;
        let view = View(setting.views[block.view]);
        let parallax = Parallax::new(view, grid, setting.domain.layout);
        let pairs = block.lights.map(|light| {
            let mean = setting.mean.at(setting.domain.pair(block.view, light));
            decoder.pair(
                (view, [(block.view, 1.0)]),
                (Light(setting.lights[light]), [(light, 1.0)]),
                mean,
                grid.amplitude,
            )
        });
        let first = self.deposits.len();
        self.deposits.resize(first + BLOCK_TEXELS, Deposit::default());
        let deposits = &mut self.deposits[first..];
        let scratch = &mut *self.scratch;
        dispatch!(gather(point, parallax, block, noise, deposits, &mut scratch.seen));
        self.error += f64::from(dispatch!(there_and_back(point, block, &pairs, scratch, &mut self.weights)));
        dispatch!(scatter(point, parallax, &scratch.seen, deposits));
    }
}

/// Returns the squared error, and replaces `seen` by its gradient.
#[inline(always)]
fn there_and_back<S: Simd>(
    simd: S,
    point: &Point,
    block: &Block,
    pairs: &[Pair; BLOCK_LIGHTS],
    scratch: &mut Scratch,
    gradient: &mut [Row],
) -> f32 {
    let decoder = point.decoder;
    let Scratch { seen, mixed, at_mixed, at_first, pass } = scratch;
    let conditions = pairs.map(|pair| pair.conditions);
    let zero = Wide::splat(simd, 0.0);
    let mut error = 0.0;
    let [mut gains, mut biases] = [[Row::default(); BLOCK_LIGHTS]; 2];
    decoder.gates(simd, &conditions, &mut gains, &mut biases);
    decoder.mix(simd, seen, mixed);
    at_mixed.fill(Row::default());
    for (light, pair) in pairs.iter().enumerate() {
        decoder.finish(simd, mixed, &gains[light], &biases[light], pass);
        let wanted = block.wanted.as_chunks::<BLOCK_TEXELS>().0;
        for (i, output) in pass.output.iter_mut().enumerate() {
            let wanted = Vec3::new(wanted[3 * light][i], wanted[3 * light + 1][i], wanted[3 * light + 2][i]);
            let difference = *output * pair.contrast - wanted;
            error += difference.length_squared();
            *output = difference * pair.contrast;
        }
        back_through_output(simd, decoder, pass, gradient);
        add_outer(simd, &mut gradient[decoder.range(Part::Hidden)], &pass.first, 0, &pass.second);
        times(simd, at_first, &[0.0; UNITS], &pass.second, 0, &point.ways_back[1]);
        let gain = Wide::load(simd, &gains[light]);
        let mut at_gain = zero;
        let mut at_bias = zero;
        for i in 0..BLOCK_TEXELS {
            let passed = Wide::load(simd, &at_first[i]).where_active(simd, Wide::load(simd, &pass.first[i]));
            at_mixed[i] = passed.mul_add(gain, Wide::load(simd, &at_mixed[i])).row();
            at_gain = passed.mul_add(Wide::load(simd, &mixed[i]), at_gain);
            at_bias = at_bias.plus(passed);
        }
        gains[light] = at_gain.row();
        biases[light] = at_bias.row();
        let features = gradient[decoder.range(Part::Features)].as_flattened_mut();
        let starts = decoder.feature_starts(block.view, block.lights[light]);
        for i in 0..2 * FEATURES {
            let through_gain = at_gain.dot(Wide::load(simd, &decoder.part(Part::Gain)[FIXED_CONDITIONS + i]));
            let through_bias = at_bias.dot(Wide::load(simd, &decoder.part(Part::Bias)[FIXED_CONDITIONS + i]));
            features[starts[i / FEATURES] + i % FEATURES] += through_gain + through_bias;
        }
    }
    add_outer(simd, &mut gradient[decoder.range(Part::Gain)], &conditions, 0, &gains);
    add_outer(simd, &mut gradient[decoder.range(Part::Bias)], &conditions, 0, &biases);
    add_outer(simd, &mut gradient[decoder.range(Part::Latent)], seen, DEPTH_CHANNELS, at_mixed);
    times(simd, seen, &[0.0; UNITS], at_mixed, 0, &point.ways_back[0]);
    error
}

/// From the gradient in `pass.output` to that of the second layer, which replaces it.
#[inline(always)]
fn back_through_output<S: Simd>(simd: S, decoder: &Decoder, pass: &mut Pass, gradient: &mut [Row]) {
    let last = &decoder.part(Part::Output)[..3];
    let first_row = decoder.range(Part::Output).start;
    for channel in 0..3 {
        let mut sum = Wide::load(simd, &gradient[first_row + channel]);
        let mut at_bias = 0.0;
        for (second, output) in pass.second.iter().zip(&pass.output) {
            sum = Wide::load(simd, second).rectified(simd).mul_add(Wide::splat(simd, output[channel]), sum);
            at_bias += output[channel];
        }
        gradient[first_row + channel] = sum.row();
        gradient[first_row + 3][channel] += at_bias;
    }
    let mut at_biases = Wide::load(simd, &gradient[first_row - 1]);
    for (second, output) in pass.second.iter_mut().zip(&pass.output) {
        let mut sum = Wide::splat(simd, 0.0);
        for (row, part) in last.iter().zip(output.to_array()) {
            sum = Wide::load(simd, row).mul_add(Wide::splat(simd, part), sum);
        }
        sum = sum.where_active(simd, Wide::load(simd, second));
        *second = sum.row();
        at_biases = at_biases.plus(sum);
    }
    gradient[first_row - 1] = at_biases.row();
}

#[inline(always)]
fn eight<S: Simd>(simd: S, values: &[f32], group: usize) -> F8<S> {
    F8::load(simd, &values.as_chunks().0[group])
}

#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    point: &Point,
    parallax: Parallax,
    block: &Block,
    noise: &[f32],
    deposits: &mut [Deposit],
    seen: &mut [Row],
) {
    let grid = point.grid;
    let scale = scale_between(point.targets, grid.layout);
    for (i, (deposit, noise)) in deposits.iter_mut().zip(noise.as_chunks::<MAX_CHANNELS>().0).enumerate() {
        let (tile, centre) = point.targets.centre_in_tile(block.texels[i]);
        deposit.depth_taps = Taps::new(grid.layout, tile, centre * scale);
        let weights = deposit.depth_taps.weights();
        let mut depth = Vec4::from_slice(noise) * Vec4::from(weights).length();
        for (cell, weight) in deposit.depth_taps.texels.into_iter().zip(weights) {
            depth += Vec4::from_slice(grid.at(cell)) * weight;
        }
        deposit.taps = Taps::new(grid.layout, tile, centre * scale + parallax.shift(depth.as_ref()));
        let weights = deposit.taps.weights();
        // Four roundings, interpolated, are this much of one.
        let roughness = Vec4::from(weights).length();
        for group in 0..grid.channels / LANES {
            let mut sum = eight(simd, noise, group) * roughness;
            for (texel, weight) in deposit.taps.texels.into_iter().zip(weights) {
                sum = eight(simd, grid.at(texel), group).mul_add(F8::splat(simd, weight), sum);
            }
            seen[i].as_chunks_mut().0[group] = (sum * LATENT_UNIT).lanes;
        }
    }
}

#[inline(always)]
fn scatter<S: Simd>(simd: S, point: &Point, parallax: Parallax, gradient: &[Row], deposits: &mut [Deposit]) {
    let Point { grid, base, thrift, .. } = point;
    let width = grid.layout.width;
    let last = grid.layout.texels() - 1;
    for (i, Deposit { depth_taps, depth, bits, taps, seen }) in deposits.iter_mut().enumerate() {
        let texel = depth_taps.nearest();
        *seen = Wide::load(simd, &gradient[i])
            .mul_add(Wide::splat(simd, LATENT_UNIT), Wide::splat(simd, 0.0))
            .row();
        let around = [
            texel.saturating_sub(1),
            texel.saturating_sub(width),
            last.min(texel + 1),
            last.min(texel + width),
        ];
        let Vec2 { x, y } = taps.fraction;
        let mut across = F8::splat(simd, 0.0);
        let mut down = F8::splat(simd, 0.0);
        for group in 0..grid.channels / LANES {
            let a = eight(simd, grid.at(taps.texels[0]), group);
            let b = eight(simd, grid.at(taps.texels[1]), group);
            let c = eight(simd, grid.at(taps.texels[2]), group);
            let d = eight(simd, grid.at(taps.texels[3]), group);
            across += eight(simd, seen, group) * ((b - a) * (1.0 - y) + (d - c) * y);
            down += eight(simd, seen, group) * ((c - a) * (1.0 - x) + (d - b) * x);
            let mut surprise = eight(simd, grid.at(texel), group) - eight(simd, base.at(texel), group);
            for neighbour in around {
                surprise += (eight(simd, base.at(neighbour), group) - eight(simd, grid.at(neighbour), group))
                    * (PREDICTABLE / 4.0);
            }
            bits.as_chunks_mut().0[group] = (surprise * eight(simd, thrift, group)).lanes;
        }
        *depth = parallax.depth_per_code * parallax.shift_per_depth.dot(vec2(across.sum(), down.sum()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::btf::Stream;
    use crate::math::random::{RngExt, stream};
    use crate::{Btf, Direction, Encoded, Progress};

    #[test]
    fn gradients_match_finite_differences_with_a_latent_for_each_texel_or_fewer() {
        check_gradients([6, 5]);
        check_gradients([4, 3]);
    }

    fn check_gradients([width, height]: [usize; 2]) {
        let directions = Direction::rings(&[(0.0, 1), (50.0, 5)]);
        let btf =
            Btf::from_fn([6, 5], &directions, &directions, |_, light, _, _| Encoded(light.0.abs())).unwrap();
        let mean = MeanBrdf::of(&Stream::of(&btf), &Progress::default()).unwrap();
        let rng = &mut stream(3, 0);
        let setting = Setting::new(&btf.domain, &mean);
        let decoder = Decoder::random(12, &btf.domain, rng);
        let base = Grid::zeros(Layout { width, height, tiles: 1 }, 16);
        let mut grid = Grid { amplitude: 1.0, ..base.clone() };
        grid.values.fill_with(|| rng.random_range(-8.0..8.0));
        // Shifts stay between texel centres, at which the interpolation has no derivative.
        for texel in grid.values.chunks_mut(16) {
            texel[..DEPTH_CHANNELS].iter_mut().for_each(|code| *code /= 16.0);
            texel[0] += 3.0;
        }
        let block = Block {
            view: 2,
            lights: [0, 1, 2, 3, 4, 5, 1, 2],
            texels: std::array::from_fn(|i| i % 30),
            wanted: std::array::from_fn(|_| rng.random_range(-0.3..0.1)),
        };
        let differentiate = |decoder: &Decoder, grid: &Grid| {
            let mut share = Share::default();
            share.clear(decoder);
            let point = Point {
                setting: &setting,
                decoder,
                grid,
                targets: btf.domain.layout,
                base: &base,
                thrift: [0.0; MAX_CHANNELS],
                ways_back: ways_back(decoder),
            };
            share.add(&point, &block, &[0.0; BLOCK_TEXELS * MAX_CHANNELS]);
            share
        };
        let share = differentiate(&decoder, &grid);
        let mut of_grid = vec![0.0; grid.values.len()];
        for Deposit { depth_taps, depth, taps, seen, .. } in &share.deposits {
            for (cell, weight) in depth_taps.texels.into_iter().zip(depth_taps.weights()) {
                (0..DEPTH_CHANNELS)
                    .for_each(|channel| of_grid[cell * 16 + channel] += weight * depth[channel]);
            }
            for channel in 0..16 {
                (0..4).for_each(|tap| {
                    of_grid[taps.texels[tap] * 16 + channel] += taps.weights()[tap] * seen[channel]
                });
            }
        }
        // Over a whole group, since a single step may cross the kink of a rectifier.
        let check = |name: &str,
                     places: Vec<usize>,
                     analytic: &[f32],
                     step: f32,
                     error: &dyn Fn(usize, f32) -> f64| {
            let mut wrong = 0.0;
            let mut all = 0.0;
            for at in places {
                let numeric = (error(at, step) - error(at, -step)) / f64::from(4.0 * step);
                wrong += (numeric - f64::from(analytic[at])).powi(2);
                all += numeric * numeric;
            }
            assert!(all > 0.0 && wrong < 0.02 * 0.02 * all, "{name}: {wrong} of {all}");
        };

        for part in [Part::Latent, Part::Gain, Part::Bias, Part::Hidden, Part::Output, Part::Features] {
            check(
                &format!("part {}", part as usize),
                (decoder.range(part).start * UNITS..decoder.range(part).end * UNITS).collect(),
                share.weights.as_flattened(),
                2e-3,
                &|at, by| {
                    let mut moved = decoder.clone();
                    moved.weights.as_flattened_mut()[at] += by;
                    differentiate(&moved, &grid).error
                },
            );
        }
        for (name, is_depth) in [("depths", true), ("latents", false)] {
            let places = (0..of_grid.len()).filter(|at| (at % 16 < DEPTH_CHANNELS) == is_depth).collect();
            check(name, places, &of_grid, 0.02, &|at, by| {
                let mut moved = grid.clone();
                moved.values[at] += by;
                differentiate(&decoder, &moved).error
            });
        }
    }
}
