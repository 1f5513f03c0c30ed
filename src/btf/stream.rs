//! A BTF whose images are read one at a time, as they are asked for.
//!
//! Every reader gives one of these, and every writer, score and upload takes one. So memory holds a
//! whole BTF only when something, such as a fit, needs it at random.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::{Btf, Crop, DirectionSet, Domain, Image, Origin};
use crate::error::InFile;
use crate::{Progress, Result};

/// Images that are read at once, in parallel, take about this many bytes as floats.
const BATCH_BYTES: usize = 96 << 20;

#[derive(Clone)]
pub struct Stream<'a> {
    pub domain: Domain,
    pub origin: Origin,
    /// Whether the images need more than eight bits.
    pub is_deep: bool,
    read: Arc<dyn Fn(usize, Crop) -> Result<Image> + Send + Sync + 'a>,
}

impl<'a> Stream<'a> {
    /// `read` gives a window of the image of a pair.
    pub fn new(
        domain: Domain,
        origin: Origin,
        is_deep: bool,
        read: impl Fn(usize, Crop) -> Result<Image> + Send + Sync + 'a,
    ) -> Self {
        Self { domain, origin, is_deep, read: Arc::new(read) }
    }

    pub fn of(btf: impl Deref<Target = Btf> + Send + Sync + 'a) -> Self {
        Self::new(btf.domain.clone(), btf.origin.clone(), btf.is_deep(), move |pair, window| {
            Ok(btf.window(pair, window))
        })
    }

    /// The same, with errors that name the file.
    pub fn named(self, path: &Path) -> Self {
        let (path, read): (PathBuf, _) = (path.into(), self.read);
        Self { read: Arc::new(move |pair, window| read(pair, window).in_file(&path)), ..self }
    }

    pub fn window(&self, pair: usize, window: Crop) -> Result<Image> {
        (self.read)(pair, window)
    }

    pub fn image(&self, pair: usize) -> Result<Image> {
        self.window(pair, self.domain.layout.whole())
    }

    /// What [`load`](Self::load) would take.
    pub fn held_bytes(&self) -> u64 {
        self.domain.raw_bytes() * if self.is_deep { 3 } else { 1 }
    }

    pub fn cropped(self, crop: Option<Crop>) -> Result<Self> {
        let Some(crop) = crop else { return Ok(self) };
        let Self { domain, origin, is_deep, read } = self;
        let origin = origin.cropped(crop, domain.layout);
        let read = move |pair, window: Crop| {
            read(pair, Crop { x: crop.x + window.x, y: crop.y + window.y, ..window })
        };
        Ok(Self::new(Domain { layout: crop.apply(domain.layout)?, ..domain }, origin, is_deep, read))
    }

    /// Only these views and lights, each in rising order.
    pub fn only(&self, views: Vec<usize>, lights: Vec<usize>) -> Result<Self> {
        let (all, Domain { layout, views: all_views, lights: all_lights }) = (self.clone(), &self.domain);
        let domain =
            Domain { layout: *layout, views: all_views.only(&views)?, lights: all_lights.only(&lights)? };
        let read = move |pair: usize, window| {
            all.window(all.domain.pair(views[pair / lights.len()], lights[pair % lights.len()]), window)
        };
        Ok(Self::new(domain, self.origin.clone(), self.is_deep, read))
    }

    /// An even spread of the directions, as many as can be held in these bytes, and at least one pair.
    pub fn thinned(&self, bytes: u64) -> Result<Self> {
        let Domain { views, lights, .. } = &self.domain;
        let pairs = (bytes / (self.held_bytes() / self.domain.pairs() as u64))
            .clamp(1, self.domain.pairs() as u64) as usize;
        let view_count = pairs.isqrt().max(pairs / lights.len()).min(views.len());
        let spread = |set: &DirectionSet, count: usize| set.spread(count.min(set.len()));
        self.only(spread(views, view_count), spread(lights, pairs / view_count))
    }

    pub fn load(&self, progress: &Progress) -> Result<Btf> {
        let mut btf = Btf::black(self.domain.clone(), self.origin.clone(), self.is_deep)?;
        let (texels, stage) =
            (self.domain.layout.texels(), progress.stage("reading images", self.domain.pairs()));
        let mut words = btf.words.chunks_mut(texels);
        let places: Vec<_> = btf.texels.chunks_mut(texels).map(|bytes| (bytes, words.next())).collect();
        let fill = |pair: usize, bytes: &mut [[u8; 3]], words: Option<&mut [[u16; 3]]>| {
            let image = self.image(pair)?;
            bytes.copy_from_slice(&image.bytes());
            words.into_iter().for_each(|words| words.copy_from_slice(&image.words()));
            stage.step()
        };
        places
            .into_par_iter()
            .enumerate()
            .find_map_first(|(pair, (bytes, words))| fill(pair, bytes, words).err())
            .map_or(Ok(btf), Err)
    }

    /// Hands `take` what `make` makes of each image, in order. Reading and making run in parallel.
    pub fn in_order<T: Send>(
        &self,
        (stage, progress): (&'static str, &Progress),
        make: impl Fn(Image) -> Result<T> + Sync,
        mut take: impl FnMut(usize, T) -> Result<()>,
    ) -> Result<()> {
        let (pairs, stage) = (self.domain.pairs(), progress.stage(stage, self.domain.pairs()));
        let batch = (BATCH_BYTES / (12 * self.domain.layout.texels())).clamp(1, 256);
        for first in (0..pairs).step_by(batch) {
            let made: Vec<Result<T>> = (first..pairs.min(first + batch))
                .into_par_iter()
                .map(|pair| make(self.image(pair)?))
                .collect();
            (first..).zip(made).try_for_each(|(pair, made)| take(pair, made?).and_then(|()| stage.step()))?;
        }
        Ok(())
    }

    /// As [`Btf::checksum`].
    pub fn checksum(&self, progress: &Progress) -> Result<u32> {
        let mut crc = crc32fast::Hasher::new();
        self.in_order(("checking images", progress), Ok, |_, image| {
            crc.update(image.bytes().as_flattened());
            Ok(())
        })?;
        Ok(crc.finalize())
    }
}
