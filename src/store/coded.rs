//! Planes of integers under an adaptive range coder, for models that need every byte.
//!
//! A value is predicted from its neighbours. The spread of what is left is guessed from the residuals
//! around it and at the same place in earlier planes, and chooses the probabilities. All of that is
//! integer arithmetic, so a file decodes alike on every machine. One function both writes and reads.

use std::borrow::Borrow;
use std::num::NonZeroU32;

use constriction::stream::model::{DecoderModel, EncoderModel, EntropyModel};
use constriction::stream::queue::{DefaultRangeDecoder, DefaultRangeEncoder};
use constriction::stream::{Decode, Encode};

use super::Container;
use crate::Result;
use crate::error::ensure;
use crate::math::matrix::solve_definite;

/// No value, and so no residual, is larger than this.
pub const LARGEST: i32 = 1 << 20;
const PRECISION: usize = 16;
const CERTAIN: u32 = 1 << PRECISION;
/// The least probability, out of [`CERTAIN`]. It bounds what a short stream can expand to.
const UNLIKELY: u32 = 16;
const VALUES_PER_WORD: usize = 100_000;
const SPREADS: usize = 96;
/// Longer unary codes give way to plain bits.
const RUN: usize = 20;
const PLAIN_BITS: u32 = 24;

/// The probability of `false`.
#[derive(Clone, Copy)]
struct Odds(u32);

impl EntropyModel<PRECISION> for Odds {
    type Symbol = bool;
    type Probability = u32;
}

impl Odds {
    const EVEN: Self = Self(CERTAIN / 2);

    fn interval(self, bit: bool) -> (u32, NonZeroU32) {
        let (start, width) = if bit { (self.0, CERTAIN - self.0) } else { (0, self.0) };
        (start, NonZeroU32::new(width).unwrap_or(NonZeroU32::MIN))
    }
}

impl EncoderModel<PRECISION> for Odds {
    fn left_cumulative_and_probability(&self, bit: impl Borrow<bool>) -> Option<(u32, NonZeroU32)> {
        Some(self.interval(*bit.borrow()))
    }
}

impl DecoderModel<PRECISION> for Odds {
    fn quantile_function(&self, quantile: u32) -> (bool, u32, NonZeroU32) {
        let (start, width) = self.interval(quantile >= self.0);
        (quantile >= self.0, start, width)
    }
}

trait Channel {
    /// A writer returns `bit`; a reader ignores it and returns what it reads.
    fn pass(&mut self, odds: Odds, bit: bool) -> bool;

    fn plain(&mut self, bits: u32, value: u32) -> u32 {
        (0..bits).map(|bit| u32::from(self.pass(Odds::EVEN, value >> bit & 1 == 1)) << bit).sum()
    }
}

impl Channel for DefaultRangeEncoder {
    #[inline]
    fn pass(&mut self, odds: Odds, bit: bool) -> bool {
        // Both symbols are always possible, and a vector always grows.
        let _ = self.encode_symbol::<Odds>(bit, odds);
        bit
    }
}

impl Channel for (DefaultRangeDecoder, bool) {
    #[inline]
    fn pass(&mut self, odds: Odds, _: bool) -> bool {
        self.0.decode_symbol::<Odds>(odds).unwrap_or_else(|_| {
            self.1 = true;
            false
        })
    }
}

/// What both ends have learned so far.
struct Statistics {
    /// For each spread and each place of the unary code: a probability in 24 bits, and its uses.
    odds: Vec<[(i32, i32); RUN]>,
    /// The recent size of the residual at each place of a plane, in 256ths.
    memory: Vec<u32>,
}

impl Statistics {
    fn new() -> Self {
        Self { odds: vec![[(1 << 23, 0); RUN]; SPREADS], memory: Vec::new() }
    }

    /// A Rice code whose unary part adapts. `spread` is the expected magnitude, in 256ths.
    #[inline]
    fn residual(&mut self, channel: &mut impl Channel, spread: u32, value: i32) -> i32 {
        let spread = spread + 8;
        let octave = spread.ilog2();
        let odds = &mut self.odds
            [((octave - 3) * 4 + (spread >> (octave - 2) & 3)).min(SPREADS as u32 - 1) as usize];
        let shift = octave.saturating_sub(9).min(20);
        let magnitude = value.unsigned_abs();
        let mut run = 0;
        for (probability, uses) in odds {
            let clamped = (*probability as u32 >> 8).clamp(UNLIKELY, CERTAIN - UNLIKELY);
            let goes_on = channel.pass(Odds(clamped), magnitude >> shift > run);
            *uses = (*uses + 1).min(400);
            *probability += ((i32::from(!goes_on) << 24) - *probability) / (*uses + 1);
            if !goes_on {
                break;
            }
            run += 1;
        }
        let magnitude = match run as usize {
            RUN => channel.plain(PLAIN_BITS, magnitude),
            _ => run << shift | channel.plain(shift, magnitude),
        } as i32;
        if magnitude != 0 && channel.pass(Odds::EVEN, value < 0) { -magnitude } else { magnitude }
    }

    /// `weights` are sixteenths of the values to the left, above, and above left.
    fn plane(&mut self, channel: &mut impl Channel, values: &mut [i32], line: usize, weights: [i32; 3]) {
        let weights = weights.map(|weight| channel.plain(6, (weight + 32) as u32) as i32 - 32);
        let is_first = self.memory.len() != values.len();
        self.memory.resize(values.len(), 0);
        // Two lines and two places of zeros come first, so that no neighbour is out of range.
        let mut sizes = vec![0_u32; values.len() + 2 * line + 2];
        let mut trend = 256;
        for i in 0..values.len() {
            let [left, above, corner] = neighbours(values, i, line);
            let predicted = (weights[0] * left + weights[1] * above + weights[2] * corner + 8) >> 4;
            let at = i + 2 * line + 2;
            let near = 2 * (sizes[at - 1] + sizes[at - line])
                + [2, line - 1, line + 1, 2 * line].iter().map(|back| sizes[at - back]).sum::<u32>();
            let remembered = if is_first { trend } else { self.memory[i] };
            let spread = (3 * (near / 8) + 3 * remembered + 2 * trend) / 8;
            let residual = self.residual(channel, spread, values[i] - predicted);
            values[i] = (predicted + residual).clamp(-LARGEST, LARGEST);
            sizes[at] = residual.unsigned_abs().min(1 << 16) * 256;
            trend = (15 * trend + sizes[at]) / 16;
            self.memory[i] = (3 * remembered + sizes[at]) / 4;
        }
    }
}

#[inline]
fn neighbours(values: &[i32], i: usize, line: usize) -> [i32; 3] {
    [1, line, line + 1].map(|back| i.checked_sub(back).map_or(0, |at| values[at]))
}

/// The least-squares predictor, or none where it gains little: it would only spread sparse values.
fn predictor(values: &[i32], line: usize) -> [i32; 3] {
    let mut gram = [0.0; 9];
    let mut right = [0.0; 3];
    let mut energy = 0.0;
    for i in (0..values.len()).step_by(values.len() / 4096 + 1) {
        let near = neighbours(values, i, line).map(f64::from);
        let value = f64::from(values[i]);
        // Weighted so that a few large values do not decide for all.
        let weight = (1.0 + value * value + near.iter().map(|v| v * v).sum::<f64>()).sqrt().recip();
        (0..9).for_each(|at| gram[at] += weight * near[at / 3] * near[at % 3]);
        (0..3).for_each(|at| right[at] += weight * near[at] * value);
        energy += weight * value * value;
    }
    let weights = solve_definite(&gram, &right).unwrap_or(vec![0.0; 3]);
    let explained: f64 = weights.iter().zip(right).map(|(weight, right)| weight * right).sum();
    let pays = explained > 0.1 * energy;
    [0, 1, 2].map(|at| if pays { (16.0 * weights[at]).round().clamp(-24.0, 24.0) as i32 } else { 0 })
}

/// Writes planes one after another. Those of one length should be alike, and come together.
pub struct Writer(DefaultRangeEncoder, Statistics);

impl Writer {
    pub fn new() -> Self {
        Self(DefaultRangeEncoder::new(), Statistics::new())
    }

    pub fn push(&mut self, values: impl IntoIterator<Item = i32>, line: usize) {
        let mut values: Vec<i32> = values.into_iter().map(|value| value.clamp(-LARGEST, LARGEST)).collect();
        let weights = predictor(&values, line);
        self.1.plane(&mut self.0, &mut values, line, weights);
    }

    pub fn bytes(&self) -> u64 {
        4 * self.0.num_words() as u64
    }

    pub fn put(self, name: &str, file: &mut Container) {
        let Ok(words) = self.0.into_compressed();
        file.put(name, &[words.len()], &words);
    }
}

pub struct Reader {
    name: &'static str,
    /// And whether it has met words that no writer makes.
    channel: (DefaultRangeDecoder, bool),
    statistics: Statistics,
    values_left: usize,
}

impl Reader {
    pub fn new(name: &'static str, file: &Container) -> Result<Self> {
        let words = file.get::<u32>(name, &[file.length(name)?])?;
        let values_left = (words.len() + 2) * VALUES_PER_WORD;
        let Ok(decoder) = DefaultRangeDecoder::from_compressed(words);
        Ok(Self { name, channel: (decoder, false), statistics: Statistics::new(), values_left })
    }

    pub fn take(&mut self, length: usize, line: usize) -> Result<Vec<i32>> {
        ensure!(length <= self.values_left, "tensor `{}` is shorter than its shapes say", self.name);
        self.values_left -= length;
        let mut values = vec![0; length];
        self.statistics.plane(&mut self.channel, &mut values, line, [0; 3]);
        ensure!(!self.channel.1, "tensor `{}` is damaged", self.name);
        Ok(values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{RngExt, stream};

    fn round_trip(planes: &[Vec<i32>], line: usize) -> u64 {
        let mut writer = Writer::new();
        let mut file = Container::default();
        planes.iter().for_each(|plane| writer.push(plane.clone(), line));
        let bytes = writer.bytes();
        writer.put("codes", &mut file);
        let mut reader = Reader::new("codes", &file).unwrap();
        planes.iter().for_each(|plane| assert_eq!(&reader.take(plane.len(), line).unwrap(), plane));
        bytes
    }

    #[test]
    fn extreme_and_empty_planes_come_back() {
        let extremes: Vec<i32> = (0..99).map(|i| [LARGEST, -LARGEST, 0, 0, 1][i * i % 5]).collect();
        for line in [1, 7, 200] {
            round_trip(&[extremes.clone(), vec![], vec![0; 1_000_000], vec![5], extremes.clone()], line);
        }
    }

    #[test]
    fn sparse_noise_costs_about_its_entropy() {
        let rng = &mut stream(1, 0);
        let plane: Vec<i32> =
            (0..100_000).map(|_| [-1, 1].get(rng.random_range(0..40)).map_or(0, |&v| v)).collect();
        let entropy_bytes = 1e5 * (0.95 * (1.0_f64 / 0.95).log2() + 0.05 * 40.0_f64.log2()) / 8.0;
        assert!((round_trip(&[plane], 250) as f64) < 1.04 * entropy_bytes);
    }
}
