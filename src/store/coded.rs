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
/// The bits of a probability, as the range coder takes it.
const PRECISION: usize = 16;
const CERTAIN: u32 = 1 << PRECISION;
/// The least probability, out of [`CERTAIN`]. It bounds what a short stream can expand to.
const UNLIKELY: u32 = 16;
/// A reader refuses to take more values than this for each word of its stream.
const MAX_VALUES_PER_WORD: usize = 100_000;

/// The bits of a probability while it adapts, which are more than are coded with so that small steps add up.
const ADAPTIVE_PRECISION: usize = 24;
/// A probability is the mean of the bits seen until it has had this many, and then a moving average.
const ADAPTATION_LIMIT: i32 = 400;
/// The contexts: sets of probabilities, four for each octave of the spread.
const CONTEXTS: usize = 96;
/// Longer unary codes give way to an escape, after which the magnitude is in [`ESCAPE_BITS`] plain bits.
const MAX_UNARY_LENGTH: usize = 20;
const ESCAPE_BITS: u32 = 24;
/// The most low bits of a magnitude that a Rice code sends plainly.
const MAX_RICE_BITS: u32 = 20;

/// Spreads and residual sizes are in fixed point, in which this is one.
const SIZE_ONE: u32 = 256;
/// A larger residual counts as this size, which keeps the sums of sizes within 32 bits.
const MAX_SIZE: u32 = 1 << 16;
/// This is added to every spread, so that the first context starts at a whole octave.
const LEAST_SPREAD: u32 = 8;

/// The predictor's weights are in fixed point with this many bits of fraction: sixteenths.
const WEIGHT_FRACTION_BITS: u32 = 4;
const WEIGHT_ONE: i32 = 1 << WEIGHT_FRACTION_BITS;
/// A weight is stored in this many plain bits, with [`WEIGHT_BIAS`] added.
const WEIGHT_BITS: u32 = 6;
const WEIGHT_BIAS: i32 = 1 << (WEIGHT_BITS - 1);

/// The probability that a bit is `false`, out of [`CERTAIN`].
#[derive(Clone, Copy)]
struct BitModel(u32);

impl EntropyModel<PRECISION> for BitModel {
    type Symbol = bool;
    type Probability = u32;
}

impl BitModel {
    const EVEN: Self = Self(CERTAIN / 2);

    fn interval(self, bit: bool) -> (u32, NonZeroU32) {
        let (start, width) = if bit { (self.0, CERTAIN - self.0) } else { (0, self.0) };
        (start, NonZeroU32::new(width).unwrap_or(NonZeroU32::MIN))
    }
}

impl EncoderModel<PRECISION> for BitModel {
    fn left_cumulative_and_probability(&self, bit: impl Borrow<bool>) -> Option<(u32, NonZeroU32)> {
        Some(self.interval(*bit.borrow()))
    }
}

impl DecoderModel<PRECISION> for BitModel {
    fn quantile_function(&self, quantile: u32) -> (bool, u32, NonZeroU32) {
        let (start, width) = self.interval(quantile >= self.0);
        (quantile >= self.0, start, width)
    }
}

/// Either end of the range coder, so that one function can both write and read.
trait Coder {
    /// Codes one bit. A writer returns `bit`; a reader ignores it and returns what it reads.
    fn bit(&mut self, model: BitModel, bit: bool) -> bool;

    /// Codes the low `bits` of `value` at even odds, which is often called bypass coding.
    fn plain(&mut self, bits: u32, value: u32) -> u32 {
        (0..bits).map(|bit| u32::from(self.bit(BitModel::EVEN, value >> bit & 1 == 1)) << bit).sum()
    }
}

impl Coder for DefaultRangeEncoder {
    #[inline]
    fn bit(&mut self, model: BitModel, bit: bool) -> bool {
        // Both symbols are always possible, and a vector always grows.
        let _ = self.encode_symbol::<BitModel>(bit, model);
        bit
    }
}

struct Decoder {
    range: DefaultRangeDecoder,
    /// Whether it has met words that no writer makes.
    is_damaged: bool,
}

impl Coder for Decoder {
    #[inline]
    fn bit(&mut self, model: BitModel, _: bool) -> bool {
        self.range.decode_symbol::<BitModel>(model).unwrap_or_else(|_| {
            self.is_damaged = true;
            false
        })
    }
}

/// The probability that a bit is `false`, as learned from the bits so far.
#[derive(Clone, Copy)]
struct AdaptiveBit {
    /// A fraction with [`ADAPTIVE_PRECISION`] bits.
    probability: i32,
    uses: i32,
}

impl AdaptiveBit {
    const EVEN: Self = Self { probability: 1 << (ADAPTIVE_PRECISION - 1), uses: 0 };

    /// Codes one bit, and learns from it.
    #[inline]
    fn code(&mut self, coder: &mut impl Coder, bit: bool) -> bool {
        let probability = self.probability as u32 >> (ADAPTIVE_PRECISION - PRECISION);
        let bit = coder.bit(BitModel(probability.clamp(UNLIKELY, CERTAIN - UNLIKELY)), bit);
        self.uses = (self.uses + 1).min(ADAPTATION_LIMIT);
        self.probability += ((i32::from(!bit) << ADAPTIVE_PRECISION) - self.probability) / (self.uses + 1);
        bit
    }
}

/// What both ends have learned so far.
struct Statistics {
    /// For each context and each place of the unary code, whether the code goes on.
    contexts: Vec<[AdaptiveBit; MAX_UNARY_LENGTH]>,
    /// The size of the residual at each place in recent planes.
    earlier_sizes: Vec<u32>,
}

impl Statistics {
    fn new() -> Self {
        Self { contexts: vec![[AdaptiveBit::EVEN; MAX_UNARY_LENGTH]; CONTEXTS], earlier_sizes: Vec::new() }
    }

    /// A Rice code whose unary part adapts. `spread` is the expected magnitude, in units of 1 / [`SIZE_ONE`].
    #[inline]
    fn residual(&mut self, coder: &mut impl Coder, spread: u32, value: i32) -> i32 {
        let spread = spread + LEAST_SPREAD;
        let octave = spread.ilog2();
        let quarter_octave = spread >> (octave - 2) & 3;
        let context = ((octave - LEAST_SPREAD.ilog2()) * 4 + quarter_octave).min(CONTEXTS as u32 - 1);
        // The unary part keeps the top two bits of a magnitude of the expected size.
        let rice_bits = octave.saturating_sub(SIZE_ONE.ilog2() + 1).min(MAX_RICE_BITS);

        let magnitude = value.unsigned_abs();
        let mut quotient = 0;
        for goes_on in &mut self.contexts[context as usize] {
            if !goes_on.code(coder, magnitude >> rice_bits > quotient) {
                break;
            }
            quotient += 1;
        }
        let magnitude = if quotient as usize == MAX_UNARY_LENGTH {
            coder.plain(ESCAPE_BITS, magnitude)
        } else {
            quotient << rice_bits | coder.plain(rice_bits, magnitude)
        } as i32;
        if magnitude != 0 && coder.bit(BitModel::EVEN, value < 0) { -magnitude } else { magnitude }
    }

    /// Codes a plane in lines of length `line`. `weights` are sixteenths of the values to the left, above, and above
    /// left. A reader ignores `weights` and fills `values`.
    fn plane(&mut self, coder: &mut impl Coder, values: &mut [i32], line: usize, weights: [i32; 3]) {
        let weights = weights
            .map(|weight| coder.plain(WEIGHT_BITS, (weight + WEIGHT_BIAS) as u32) as i32 - WEIGHT_BIAS);
        let is_first = self.earlier_sizes.len() != values.len();
        self.earlier_sizes.resize(values.len(), 0);
        // Two lines and two places of zeros come first, so that no neighbour is out of range.
        let padding = 2 * line + 2;
        let mut sizes = vec![0_u32; padding + values.len()];
        let mut running_size = SIZE_ONE;
        for i in 0..values.len() {
            let [left, above, corner] = neighbours(values, i, line);
            let weighted = weights[0] * left + weights[1] * above + weights[2] * corner;
            let predicted = (weighted + WEIGHT_ONE / 2) >> WEIGHT_FRACTION_BITS;

            // The spread is a weighted mean of three guesses: from six neighbours, of which the two nearest count
            // double; from the same place in earlier planes; and from a moving average along this plane.
            let at = padding + i;
            let near_sum = 2 * (sizes[at - 1] + sizes[at - line])
                + [2, line - 1, line + 1, 2 * line].iter().map(|back| sizes[at - back]).sum::<u32>();
            let earlier_size = if is_first { running_size } else { self.earlier_sizes[i] };
            let spread = (3 * (near_sum / 8) + 3 * earlier_size + 2 * running_size) / 8;

            let residual = self.residual(coder, spread, values[i] - predicted);
            values[i] = (predicted + residual).clamp(-LARGEST, LARGEST);

            sizes[at] = residual.unsigned_abs().min(MAX_SIZE) * SIZE_ONE;
            running_size = (15 * running_size + sizes[at]) / 16;
            self.earlier_sizes[i] = (3 * earlier_size + sizes[at]) / 4;
        }
    }
}

/// The values to the left, above, and above left; zero before the start.
#[inline]
fn neighbours(values: &[i32], i: usize, line: usize) -> [i32; 3] {
    [1, line, line + 1].map(|back| i.checked_sub(back).map_or(0, |at| values[at]))
}

/// The least-squares predictor, or none where it gains little: it would only spread sparse values.
fn predictor(values: &[i32], line: usize) -> [i32; 3] {
    /// About this many values are enough to fit three weights.
    const SAMPLES: usize = 4096;
    /// A predictor is used only if it explains more than this share of the energy.
    const LEAST_GAIN: f64 = 0.1;
    /// No weight is larger than this many sixteenths.
    const MAX_WEIGHT: f64 = 24.0;

    let mut gram = [0.0; 9];
    let mut right = [0.0; 3];
    let mut energy = 0.0;
    for i in (0..values.len()).step_by(values.len() / SAMPLES + 1) {
        let near = neighbours(values, i, line).map(f64::from);
        let value = f64::from(values[i]);
        // Weighted so that a few large values do not decide for all.
        let weight = (1.0 + value * value + near.iter().map(|v| v * v).sum::<f64>()).sqrt().recip();
        for row in 0..3 {
            for column in 0..3 {
                gram[3 * row + column] += weight * near[row] * near[column];
            }
            right[row] += weight * near[row] * value;
        }
        energy += weight * value * value;
    }
    let weights = solve_definite(&gram, &right).unwrap_or(vec![0.0; 3]);
    let explained: f64 = weights.iter().zip(right).map(|(weight, right)| weight * right).sum();
    if explained > LEAST_GAIN * energy {
        [0, 1, 2]
            .map(|at| (f64::from(WEIGHT_ONE) * weights[at]).round().clamp(-MAX_WEIGHT, MAX_WEIGHT) as i32)
    } else {
        [0; 3]
    }
}

/// Writes planes one after another. Those of one length should be alike, and come together.
pub struct Writer {
    encoder: DefaultRangeEncoder,
    statistics: Statistics,
}

impl Writer {
    pub fn new() -> Self {
        Self { encoder: DefaultRangeEncoder::new(), statistics: Statistics::new() }
    }

    pub fn push(&mut self, values: impl IntoIterator<Item = i32>, line: usize) {
        let mut values: Vec<i32> = values.into_iter().map(|value| value.clamp(-LARGEST, LARGEST)).collect();
        let weights = predictor(&values, line);
        self.statistics.plane(&mut self.encoder, &mut values, line, weights);
    }

    pub fn bytes(&self) -> u64 {
        4 * self.encoder.num_words() as u64
    }

    pub fn put(self, name: &str, file: &mut Container) {
        let Ok(words) = self.encoder.into_compressed();
        file.put(name, &[words.len()], &words);
    }
}

/// Reads the planes that a [`Writer`] wrote, in the same order.
pub struct Reader {
    name: &'static str,
    decoder: Decoder,
    statistics: Statistics,
    values_left: usize,
}

impl Reader {
    pub fn new(name: &'static str, file: &Container) -> Result<Self> {
        let words = file.get::<u32>(name, &[file.length(name)?])?;
        let values_left = (words.len() + 2) * MAX_VALUES_PER_WORD;
        let Ok(range) = DefaultRangeDecoder::from_compressed(words);
        let decoder = Decoder { range, is_damaged: false };
        Ok(Self { name, decoder, statistics: Statistics::new(), values_left })
    }

    pub fn take(&mut self, length: usize, line: usize) -> Result<Vec<i32>> {
        ensure!(length <= self.values_left, "tensor `{}` is shorter than its shapes say", self.name);
        self.values_left -= length;
        let mut values = vec![0; length];
        self.statistics.plane(&mut self.decoder, &mut values, line, [0; 3]);
        ensure!(!self.decoder.is_damaged, "tensor `{}` is damaged", self.name);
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
