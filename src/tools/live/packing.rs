//! Bytes as text for a page. `unpack` in `live.js` is the inverse.
//!
//! Browsers inflate natively. Deflate sees no further than a byte, so each may first lose the like one before it, and like
//! ones may be put together.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use miniz_oxide::deflate::compress_to_vec_zlib;
use rayon::prelude::*;
use serde::Serialize;

/// Filters are compared on this much of the data.
const SAMPLE_BYTES: usize = 1 << 20;
const QUICK_LEVEL: u8 = 1;
const LEVEL: u8 = 6;

#[derive(Clone, Copy, Serialize)]
pub struct Filter {
    /// Each byte has the one this far before it subtracted; none if zero.
    pub lag: usize,
    /// The bytes are then dealt out into this many runs.
    pub lanes: usize,
}

#[derive(Serialize)]
pub struct Packed {
    #[serde(flatten)]
    filter: Filter,
    data: String,
}

impl Filter {
    pub const NONE: Self = Self { lag: 0, lanes: 1 };

    /// Those that may suit records of this many bytes.
    pub fn of_records(bytes: usize) -> [Self; 2] {
        [0, bytes].map(|lag| Self { lag, lanes: bytes })
    }

    fn apply(self, bytes: &[u8]) -> Vec<u8> {
        let residual = |at: usize| match at.checked_sub(self.lag) {
            Some(before) if self.lag > 0 => bytes[at].wrapping_sub(bytes[before]),
            _ => bytes[at],
        };
        (0..self.lanes).flat_map(|lane| (lane..bytes.len()).step_by(self.lanes)).map(residual).collect()
    }
}

impl Packed {
    /// By the best of these filters, or by none.
    pub fn new(bytes: &[u8], filters: impl IntoIterator<Item = Filter>) -> Self {
        let middle = bytes.len().saturating_sub(SAMPLE_BYTES) / 2;
        let sample = &bytes[middle..bytes.len().min(middle + SAMPLE_BYTES)];
        let filters: Vec<Filter> = std::iter::once(Filter::NONE).chain(filters).collect();
        let size = |filter: &Filter| compress_to_vec_zlib(&filter.apply(sample), QUICK_LEVEL).len();
        let filter = filters.into_par_iter().min_by_key(size).unwrap_or(Filter::NONE);
        Self { filter, data: BASE64_STANDARD.encode(compress_to_vec_zlib(&filter.apply(bytes), LEVEL)) }
    }

    pub fn len(&self) -> usize {
        self.data.len()
    }
}
