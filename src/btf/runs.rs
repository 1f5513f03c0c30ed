//! Texels chosen as runs of consecutive ones, so that a whole image, a crop and a scattered sample are read alike.

use std::ops::Range;

use bytemuck::Pod;

use crate::Result;

/// Runs this near one another in a file are read at once: a call costs about as much as copying this many bytes.
const BRIDGED_BYTES: usize = 8192;
/// Bridging stops here, which bounds the buffer.
const LONGEST_READ_BYTES: usize = 1 << 18;

/// Ranges of texels, which count row by row from the top left. The runs may come in any order.
pub type Runs = [Range<usize>];

pub fn runs_of(texels: &[usize]) -> Vec<Range<usize>> {
    texels.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
}

pub fn count(runs: &Runs) -> usize {
    runs.iter().map(Range::len).sum()
}

/// Appends the texels in `runs` of an image that starts at texel `first`.
pub fn pick<T: Copy>(runs: &Runs, image: &[T], first: usize, out: &mut Vec<T>) {
    for run in runs {
        out.extend_from_slice(&image[run.start - first..run.end - first]);
    }
}

/// Reads the texels in `runs` of each pair, from images that lie end to end in a file. `read` fills a buffer from an
/// offset in bytes.
pub fn read<T: Pod>(
    pairs: &[usize],
    runs: &Runs,
    image_texels: usize,
    read: impl Fn(u64, &mut [T]) -> Result<()>,
) -> Result<Vec<T>> {
    let spans = spans(runs, size_of::<T>());
    let mut out = Vec::with_capacity(pairs.len() * count(runs));
    let mut buffer = Vec::new();
    for &pair in pairs {
        for span in &spans {
            let first = span[0].start;
            let length = span[span.len() - 1].end - first;
            let at = (pair as u64 * image_texels as u64 + first as u64) * size_of::<T>() as u64;
            if span.len() == 1 {
                let start = out.len();
                out.resize(start + length, T::zeroed());
                read(at, &mut out[start..])?;
            } else {
                buffer.resize(length.max(buffer.len()), T::zeroed());
                read(at, &mut buffer[..length])?;
                pick(span, &buffer, first, &mut out);
            }
        }
    }
    Ok(out)
}

/// Coalesces rising runs into groups that are each worth one read.
fn spans(mut runs: &Runs, texel_bytes: usize) -> Vec<&Runs> {
    let mut spans = Vec::new();
    while let Some(first) = runs.first() {
        let joins = |[before, run]: &[Range<usize>; 2]| {
            before.end <= run.start
                && (run.start - before.end) * texel_bytes <= BRIDGED_BYTES
                && (run.end - first.start) * texel_bytes <= LONGEST_READ_BYTES
        };
        let (span, rest) = runs.split_at(1 + runs.array_windows().take_while(|both| joins(both)).count());
        spans.push(span);
        runs = rest;
    }
    spans
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn near_runs_share_a_read_and_any_order_comes_back() {
        let texels = [5, 6, 7, 20, 90_000, 3, 3];
        let reads = Cell::new(0);
        let own_place = |at: u64, out: &mut [u32]| {
            reads.set(reads.get() + 1);
            out.iter_mut().zip(at as u32 / 4..).for_each(|(out, place)| *out = place);
            Ok(())
        };
        let found = read(&[2, 0], &runs_of(&texels), 100_000, own_place).unwrap();
        let expected = [200_000, 0].map(|first| texels.map(|texel| first + texel as u32));
        assert_eq!(found, expected.concat());
        assert_eq!(reads.get(), 2 * 4);
    }
}
