//! Compact byte tensors: rows of small integers under zlib, and codes of any number of bits.
//!
//! Both unpack with a few lines of NumPy, which a stronger entropy coder would not.

use bytemuck::Pod;
use miniz_oxide::deflate::core::{
    CompressionStrategy, CompressorOxide, TDEFLFlush, compress_to_output, create_comp_flags_from_zip_params,
};
use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;

use super::Container;
use crate::error::{bail, ensure};
use crate::math::cheapest;
use crate::{Error, Result};

const MAX_UNPACKED_BYTES: u64 = 2 << 30;
/// A new Huffman table starts after a row once this many bytes have gone by; rows differ in spread.
const BLOCK_BYTES: usize = 3000;
/// The defaults of zlib.
const ZLIB_LEVEL: i32 = 6;
const ZLIB_WINDOW_BITS: i32 = 15;
/// The predictors are: none, the value to the left, the one above, and `left + above − above left`.
const PREDICTORS: u8 = 4;

/// What predictor `mode` expects at `i`: bit 0 uses the value before, bit 1 the value a line above.
#[inline]
fn predicted(row: &[u8], i: usize, line: usize, mode: u8) -> u8 {
    let back = |by: usize, used: bool| if used && i >= by { row[i - by] } else { 0 };
    back(1, mode & 1 != 0).wrapping_add(back(line, mode & 2 != 0)).wrapping_sub(back(line + 1, mode == 3))
}

fn residuals(row: &[u8], line: usize, mode: u8) -> impl Iterator<Item = u8> {
    (0..row.len()).map(move |i| row[i].wrapping_sub(predicted(row, i, line, mode)))
}

/// The predictor that leaves a row with the least entropy.
fn best_predictor(row: &[u8], line: usize) -> u8 {
    let entropy = |&mode: &u8| {
        let mut counts = [0_u32; 256];
        residuals(row, line, mode).for_each(|residual| counts[usize::from(residual)] += 1);
        let bits = |&count: &u32| {
            if count == 0 { 0.0 } else { count as f32 * (row.len() as f32 / count as f32).log2() }
        };
        counts.iter().map(bits).sum::<f32>()
    };
    cheapest(0..PREDICTORS, entropy).unwrap_or_default()
}

/// Writes rows one after another, each as its predictor's number and then its residuals.
pub struct Packer {
    compressor: Box<CompressorOxide>,
    pending: Vec<u8>,
    packed: Vec<u8>,
}

impl Packer {
    pub fn new() -> Self {
        // In noisy data a search for matches costs more bits than it saves; runs are worth finding.
        let flags =
            create_comp_flags_from_zip_params(ZLIB_LEVEL, ZLIB_WINDOW_BITS, CompressionStrategy::RLE as i32);
        Self { compressor: Box::new(CompressorOxide::new(flags)), pending: Vec::new(), packed: Vec::new() }
    }

    /// Adds one-byte values that form lines of the given length.
    pub fn push<T: Pod>(&mut self, row: &[T], line: usize) {
        let row: &[u8] = bytemuck::cast_slice(row);
        let mode = best_predictor(row, line);
        self.pending.push(mode);
        self.pending.extend(residuals(row, line, mode));
        if self.pending.len() >= BLOCK_BYTES {
            self.flush(TDEFLFlush::Sync);
        }
    }

    pub fn put(mut self, name: &str, file: &mut Container) {
        self.flush(TDEFLFlush::Finish);
        file.put(name, &[self.packed.len()], &self.packed);
    }

    fn flush(&mut self, how: TDEFLFlush) {
        compress_to_output(&mut self.compressor, &self.pending, how, |bytes| {
            self.packed.extend_from_slice(bytes);
            true
        });
        self.pending.clear();
    }
}

/// Reads the rows that a [`Packer`] wrote, in the same order.
pub struct Unpacker {
    name: &'static str,
    bytes: Vec<u8>,
    taken: usize,
}

impl Unpacker {
    pub fn new(name: &'static str, file: &Container) -> Result<Self> {
        let packed = file.bytes_of::<u8>(name, &[file.length(name)?])?;
        let limit = usize::try_from(MAX_UNPACKED_BYTES).unwrap_or(usize::MAX);
        let bytes = decompress_to_vec_zlib_with_limit(packed, limit)
            .map_err(|_| Error::Invalid(format!("tensor `{name}` cannot be inflated")))?;
        Ok(Self { name, bytes, taken: 0 })
    }

    pub fn take<T: Pod>(&mut self, length: usize, line: usize) -> Result<Vec<T>> {
        let Some(&[mode @ 0..PREDICTORS, ref residuals @ ..]) =
            self.bytes.get(self.taken..self.taken + 1 + length)
        else {
            bail!("tensor `{}` is shorter than its shapes say, or damaged", self.name);
        };
        let mut row = residuals.to_vec();
        for i in 0..length {
            row[i] = row[i].wrapping_add(predicted(&row, i, line, mode));
        }
        self.taken += 1 + length;
        Ok(bytemuck::pod_collect_to_vec(&row))
    }

    pub fn finish(self) -> Result<()> {
        ensure!(self.taken == self.bytes.len(), "tensor `{}` is longer than its shapes say", self.name);
        Ok(())
    }
}

/// Stores the low `bits` (0 to 16) of each code, least significant first.
pub fn put_bits(name: &str, codes: &[u16], bits: usize, file: &mut Container) {
    /// A code is written as a whole word, so the last may reach this many bytes past the end.
    const OVERHANG: usize = size_of::<u32>() - 1;
    let mut bytes = vec![0_u8; (codes.len() * bits).div_ceil(8) + OVERHANG];
    for (index, &code) in codes.iter().enumerate() {
        let first_bit = index * bits;
        let shifted = (u32::from(code) << (first_bit % 8)).to_le_bytes();
        for (byte, part) in bytes[first_bit / 8..].iter_mut().zip(shifted) {
            *byte |= part;
        }
    }
    bytes.truncate(bytes.len() - OVERHANG);
    file.put(name, &[bytes.len()], &bytes);
}

/// Reads `count` codes that [`put_bits`] stored.
pub fn get_bits(name: &str, count: usize, bits: usize, file: &Container) -> Result<Vec<u16>> {
    ensure!(
        bits <= 16 && count as u64 <= MAX_UNPACKED_BYTES && count.checked_mul(bits).is_some(),
        "tensor `{name}` cannot hold {count} codes of {bits} bits"
    );
    let bytes = file.bytes_of::<u8>(name, &[(count * bits).div_ceil(8)])?;
    let code = |at: usize| {
        let word = u32::from_le_bytes(std::array::from_fn(|i| bytes.get(at / 8 + i).copied().unwrap_or(0)));
        (word >> (at % 8) & ((1 << bits) - 1)) as u16
    };
    Ok((0..count).map(|i| code(i * bits)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::hash;

    #[test]
    fn rows_come_back_exactly_and_smooth_ones_pack_small() {
        let noise: Vec<i8> = (0..5000).map(|i| hash(i, 0) as i8).collect();
        let planar: Vec<i8> =
            (0..40_000).map(|i| noise[i % 200].wrapping_add(noise[1000 + i / 200])).collect();
        let mut packer = Packer::new();
        let mut file = Container::default();
        [&noise, &planar, &Vec::new()].into_iter().for_each(|row| packer.push(row, 200));
        packer.put("rows", &mut file);
        assert!(file.length("rows").unwrap() < 6500);

        let mut unpacker = Unpacker::new("rows", &file).unwrap();
        assert_eq!((unpacker.take(5000, 200).unwrap(), unpacker.take(40_000, 200).unwrap()), (noise, planar));
        assert!(unpacker.take::<i8>(1, 200).is_err() && unpacker.finish().is_err());
    }

    #[test]
    fn codes_of_every_width_come_back() {
        for bits in 0..=16 {
            let codes: Vec<u16> = (0..37).map(|i| (hash(i, 1) % (1 << bits)) as u16).collect();
            let mut file = Container::default();
            put_bits("codes", &codes, bits, &mut file);
            assert_eq!(get_bits("codes", 37, bits, &file).unwrap(), codes);
        }
    }
}
