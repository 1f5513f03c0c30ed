//! Keeps work within `--memory`. That decides where values wait and how many pieces run at once, and so
//! how long the work takes, but never its result.

use std::str::FromStr;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Btf, Stream};
use crate::files::{Scratch, Shelf};
use crate::{Progress, Result};

/// Images are held if they take no more than this share. That holds a 256² set of 81 × 81 by default.
const IMAGES_SHARE: f64 = 0.66;
/// Of what the images leave, the share for arrays that wait, or for pieces of work under way. The rest is for
/// the model, and for the copies that any step makes.
const WORK_SHARE: f64 = 0.45;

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
        match gigabytes.parse::<f64>() {
            Ok(size) if size > 0.0 && size.is_finite() => Ok(Self(size * 1e9)),
            _ => Err("expected gigabytes above zero, such as 8"),
        }
    }
}

impl Memory {
    /// No limit, for the library, whose callers hold their images already.
    pub const UNLIMITED: Self = Self(f64::INFINITY);

    /// The same images with random access, and the memory that they leave. Those that lack it are decoded once: into
    /// memory if they fit, and else into a scratch file.
    pub fn random_access<'a>(self, images: &Stream<'a>, progress: &Progress) -> Result<(Stream<'a>, Self)> {
        if images.is_random_access {
            Ok((images.clone(), self))
        } else if let Some(btf) = self.hold(images, progress)? {
            Ok((Stream::of(Arc::new(btf)), Self(self.0 - images.held_bytes() as f64)))
        } else {
            Ok((in_scratch(images, progress)?, self))
        }
    }

    /// The images in memory, if there is room for them.
    pub fn hold(self, images: &Stream, progress: &Progress) -> Result<Option<Btf>> {
        let has_room = images.held_bytes() as f64 <= IMAGES_SHARE * self.0;
        has_room.then(|| images.load_at_any_size(progress)).transpose()
    }

    /// The bytes for arrays that wait, or for pieces of work under way.
    pub fn for_work(self) -> u64 {
        (WORK_SHARE * self.0) as u64
    }

    /// The memory for each of several things that are kept at once.
    pub fn shared_by(self, count: usize) -> Self {
        Self(self.0 / count as f64)
    }

    /// A shelf for arrays of at most this many bytes in all.
    pub fn shelf(self, bytes: usize) -> Result<Shelf> {
        Shelf::new(bytes as u64, self.for_work())
    }

    /// Does `work` on each number below `count`, in parallel as far as there is room for pieces of `bytes_each`.
    pub fn map<T: Send>(
        self,
        count: usize,
        bytes_each: usize,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let room = (self.for_work() / bytes_each.max(1) as u64).clamp(1, count.max(1) as u64) as usize;
        // Three lanes on two threads would leave one of them idle for the last.
        let threads = rayon::current_num_threads();
        let at_once = if room > threads { room / threads * threads } else { room };
        // Each lane works through its own share in turn, so no more than this many pieces are ever under way.
        let lane_length = count.div_ceil(at_once).max(1);
        let lane =
            |first: usize| (first..count.min(first + lane_length)).map(&work).collect::<Result<Vec<T>>>();
        let lanes: Vec<Vec<T>> =
            (0..count).into_par_iter().step_by(lane_length).map(lane).collect::<Result<_>>()?;
        Ok(lanes.into_iter().flatten().collect())
    }
}

/// Decodes the images into a scratch file, and reads them from there.
fn in_scratch(images: &Stream, progress: &Progress) -> Result<Stream<'static>> {
    let is_deep = images.is_deep;
    let image_bytes = images.domain.layout.texels() as u64 * if is_deep { 6 } else { 3 };
    let scratch = Scratch::new(image_bytes * images.domain.pairs() as u64)?;
    images.map_images(("reading images", progress), |pair, image| {
        let at = pair as u64 * image_bytes;
        if is_deep { scratch.write(at, &image.words()) } else { scratch.write(at, &image.bytes()) }
    })?;
    Ok(Stream::of_file(images.domain.clone(), images.origin.clone(), is_deep, move |at, out| {
        scratch.read(at, out)
    }))
}
