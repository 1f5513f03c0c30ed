//! How much of a BTF is held for work that needs its images at random.

use std::str::FromStr;

use super::Stream;
use crate::{Btf, Progress, Result, units};

/// Images may take this share of the memory if they are then whole. That holds a 256² set of 81 × 81.
const SHARE_IF_WHOLE: f64 = 0.66;
/// Those that do not fit have many texels, and so the work on them needs more for itself.
const SHARE_IF_THINNED: f64 = 0.33;

/// What a command may take in all, in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Memory(pub f64);

impl Default for Memory {
    fn default() -> Self {
        Self(2e9)
    }
}

impl FromStr for Memory {
    type Err = &'static str;

    fn from_str(gigabytes: &str) -> Result<Self, Self::Err> {
        gigabytes
            .parse()
            .ok()
            .filter(|size: &f64| *size > 0.0 && size.is_finite())
            .map(|size| Self(size * 1e9))
            .ok_or("expected gigabytes above zero, such as 8")
    }
}

impl Memory {
    pub fn holds(self, images: &Stream) -> bool {
        images.held_bytes() as f64 <= SHARE_IF_WHOLE * self.0
    }

    /// All the images, or every texel of an even spread of the directions.
    pub fn share_of<'a>(self, images: &Stream<'a>) -> Result<Stream<'a>> {
        if self.holds(images) {
            Ok(images.clone())
        } else {
            images.thinned((SHARE_IF_THINNED * self.0) as u64)
        }
    }

    /// Loads that share, with a warning if it is not all.
    pub fn load(self, images: &Stream, progress: &Progress) -> Result<Btf> {
        let share = self.share_of(images)?;
        if !self.holds(images) {
            let counts = |images: &Stream| {
                format!("{} views × {} lights", images.domain.views.len(), images.domain.lights.len())
            };
            let (name, size) = (&images.origin.source, units::bytes(images.held_bytes()));
            progress.warn(format!("{name} would take {size}, so {} of its {} are used; for all of them, --crop it, `tile` it or raise --memory", counts(&share), counts(images)));
        }
        share.load(progress)
    }
}
