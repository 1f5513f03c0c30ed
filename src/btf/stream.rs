//! A BTF whose images are read as they are asked for.
//!
//! Every reader gives one of these, and every fit, writer, score and upload takes one. So nothing
//! needs a whole BTF in memory; [`Memory`](super::Memory) decides whether it is there.

use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::runs::{self, Runs};
use super::{Btf, Checksum, Crop, DirectionSet, Domain, Image, Origin};
use crate::error::{InFile, Setting, ensure};
use crate::{Progress, Result};

/// The most decoded bytes that are held in memory unasked.
const MOST_LOADED_BYTES: u64 = 8 << 30;
/// Images that wait to be taken in order take about this many bytes as floats.
const WAITING_BYTES: usize = 96 << 20;
const MOST_WAITING_IMAGES: usize = 256;
/// A pass asks for this many images at once. Factors then read their coefficients once for all of them.
const BATCH_IMAGES: usize = 32;
/// A pass asks for fewer images if they would have more texels than this.
const BATCH_TEXELS: usize = 1 << 22;

type Gather<'a> = Arc<dyn Fn(&[usize], &Runs) -> Result<Image> + Send + Sync + 'a>;

#[derive(Clone)]
pub struct Stream<'a> {
    pub domain: Domain,
    pub origin: Origin,
    /// Whether the images need more than eight bits.
    pub is_deep: bool,
    /// Whether a few texels cost far less to read than their whole image. In a JPEG or a PNG they do not.
    pub is_random_access: bool,
    gather: Gather<'a>,
}

impl<'a> Stream<'a> {
    /// A stream without random access. `read` gives a window of the image of a pair.
    pub fn new(
        domain: Domain,
        origin: Origin,
        is_deep: bool,
        read: impl Fn(usize, Crop) -> Result<Image> + Send + Sync + 'a,
    ) -> Self {
        let width = domain.layout.width;
        let gather = move |pairs: &[usize], runs: &Runs| {
            let top = runs.iter().map(|run| run.start).min().unwrap_or(0) / width;
            let bottom = runs.iter().map(|run| run.end).max().unwrap_or(0).div_ceil(width);
            let rows = Crop { x: 0, y: top, width, height: bottom - top };
            let of_pair = |&pair: &usize| Ok(read(pair, rows)?.picked(runs, top * width));
            Ok(Image::joined(pairs.iter().map(of_pair).collect::<Result<_>>()?))
        };
        Self { domain, origin, is_deep, is_random_access: false, gather: Arc::new(gather) }
    }

    /// A stream with random access; see [`gather`](Self::gather).
    pub fn gathered(
        domain: Domain,
        origin: Origin,
        is_deep: bool,
        gather: impl Fn(&[usize], &Runs) -> Result<Image> + Send + Sync + 'a,
    ) -> Self {
        Self { domain, origin, is_deep, is_random_access: true, gather: Arc::new(gather) }
    }

    pub fn of(btf: impl Deref<Target = Btf> + Send + Sync + 'a) -> Self {
        Self::gathered(btf.domain.clone(), btf.origin.clone(), btf.is_deep(), move |pairs, runs| {
            Ok(btf.gather(pairs, runs))
        })
    }

    /// A stream of images that lie end to end in a file, as their values alone. `read` fills a buffer from an offset.
    pub fn of_file(
        domain: Domain,
        origin: Origin,
        is_deep: bool,
        read: impl Fn(u64, &mut [u8]) -> Result<()> + Send + Sync + 'a,
    ) -> Self {
        let texels = domain.layout.texels();
        Self::gathered(domain, origin, is_deep, move |pairs, runs| {
            if is_deep {
                runs::read(pairs, runs, texels, |at, out| read(at, bytemuck::cast_slice_mut(out)))
                    .map(Image::Words)
            } else {
                runs::read(pairs, runs, texels, |at, out| read(at, bytemuck::cast_slice_mut(out)))
                    .map(Image::Bytes)
            }
        })
    }

    /// The same stream, with errors that name the file.
    pub fn named(self, path: &Path) -> Self {
        let path = PathBuf::from(path);
        let gather = self.gather;
        Self { gather: Arc::new(move |pairs, runs| gather(pairs, runs).in_file(&path)), ..self }
    }

    /// The same texels of each of these pairs, as `[pair][texel]`.
    pub fn gather(&self, pairs: &[usize], runs: &Runs) -> Result<Image> {
        (self.gather)(pairs, runs)
    }

    pub fn window(&self, pair: usize, window: Crop) -> Result<Image> {
        self.gather(&[pair], &window.runs(self.domain.layout.width))
    }

    pub fn image(&self, pair: usize) -> Result<Image> {
        self.images(&[pair])
    }

    /// Whole images, end to end.
    pub fn images(&self, pairs: &[usize]) -> Result<Image> {
        self.gather(pairs, std::slice::from_ref(&(0..self.domain.layout.texels())))
    }

    /// The bytes that [`load`](Self::load) would take.
    pub fn held_bytes(&self) -> u64 {
        self.domain.held_bytes(self.is_deep)
    }

    /// The same images, each this many millimetres wide; with none, as they are.
    pub fn with_width_mm(mut self, width_mm: Option<f32>) -> Self {
        if let Some(width_mm) = width_mm {
            self.origin.mm_per_texel = Some(width_mm / self.domain.layout.width as f32);
        }
        self
    }

    pub fn cropped(self, crop: Option<Crop>) -> Result<Self> {
        let Some(crop) = crop else { return Ok(self) };
        let whole = self.domain.layout;
        let gather = self.gather;
        Ok(Self {
            domain: Domain { layout: crop.apply(whole)?, ..self.domain },
            origin: self.origin.cropped(crop, whole),
            gather: Arc::new(move |pairs, runs| gather(pairs, &crop.outer_runs(runs, whole.width))),
            ..self
        })
    }

    /// Only these views and lights, each in rising order.
    pub fn only(&self, views: Vec<usize>, lights: Vec<usize>) -> Result<Self> {
        let all = self.clone();
        let domain = Domain {
            layout: all.domain.layout,
            views: all.domain.views.only(&views)?,
            lights: all.domain.lights.only(&lights)?,
        };
        let gather = move |pairs: &[usize], runs: &Runs| {
            let outer =
                |pair: &usize| all.domain.pair(views[pair / lights.len()], lights[pair % lights.len()]);
            all.gather(&pairs.iter().map(outer).collect::<Vec<_>>(), runs)
        };
        Ok(Self { domain, gather: Arc::new(gather), ..self.clone() })
    }

    /// An even spread of the directions, as many as can be held in these bytes, and at least one pair.
    #[cfg_attr(not(feature = "viewer"), expect(dead_code))]
    pub fn thinned(&self, bytes: u64) -> Result<Self> {
        let Domain { views, lights, .. } = &self.domain;
        let image_bytes = self.held_bytes() / self.domain.pairs() as u64;
        let pairs = (bytes / image_bytes).clamp(1, self.domain.pairs() as u64) as usize;
        let view_count = pairs.isqrt().max(pairs / lights.len()).min(views.len());
        let spread = |set: &DirectionSet, count: usize| set.spread(count.min(set.len()));
        self.only(spread(views, view_count), spread(lights, pairs / view_count))
    }

    pub fn load(&self, progress: &Progress) -> Result<Btf> {
        ensure!(
            self.domain.raw_bytes() <= MOST_LOADED_BYTES,
            "the images need {:.1} GiB of memory, over the limit of {} GiB; choose a part with {}",
            self.domain.raw_bytes() as f64 / f64::from(1 << 30),
            MOST_LOADED_BYTES >> 30,
            Setting("crop")
        );
        self.load_at_any_size(progress)
    }

    /// [`load`](Self::load) without its limit, for when the user has said that there is room.
    pub(super) fn load_at_any_size(&self, progress: &Progress) -> Result<Btf> {
        let mut btf = Btf::black(self.domain.clone(), self.origin.clone(), self.is_deep)?;
        let texels = self.domain.layout.texels();
        let stage = progress.stage("reading images", self.domain.pairs());
        let mut words = btf.words.chunks_mut(texels);
        let places: Vec<_> = btf.texels.chunks_mut(texels).map(|bytes| (bytes, words.next())).collect();
        let fill = |pair: usize, bytes: &mut [[u8; 3]], words: Option<&mut [[u16; 3]]>| {
            let image = self.image(pair)?;
            bytes.copy_from_slice(&image.bytes());
            if let Some(words) = words {
                words.copy_from_slice(&image.words());
            }
            stage.step()
        };
        let places = places.into_par_iter().enumerate();
        match places.find_map_first(|(pair, (bytes, words))| fill(pair, bytes, words).err()) {
            Some(error) => Err(error),
            None => Ok(btf),
        }
    }

    /// One pass: what `make` makes of each pair and its image.
    pub fn map_images<T: Send>(
        &self,
        (stage, progress): (&'static str, &Progress),
        make: impl Fn(usize, Image) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let stage = progress.stage(stage, self.domain.pairs());
        self.map_range(0..self.domain.pairs(), |pair, image| {
            stage.step()?;
            make(pair, image)
        })
    }

    /// Hands `take` what `make` makes of each image, in order. Reading and making run in parallel.
    pub fn in_order<T: Send>(
        &self,
        (stage, progress): (&'static str, &Progress),
        make: impl Fn(Image) -> Result<T> + Sync,
        mut take: impl FnMut(usize, T) -> Result<()>,
    ) -> Result<()> {
        let pairs = self.domain.pairs();
        let stage = progress.stage(stage, pairs);
        let waiting = (WAITING_BYTES / (size_of::<[f32; 3]>() * self.domain.layout.texels()))
            .clamp(1, MOST_WAITING_IMAGES);
        for first in (0..pairs).step_by(waiting) {
            let made = self.map_range(first..pairs.min(first + waiting), |_, image| make(image))?;
            for (pair, made) in (first..).zip(made) {
                take(pair, made)?;
                stage.step()?;
            }
        }
        Ok(())
    }

    /// How many whole images to ask for at once.
    pub fn batch(&self) -> usize {
        (BATCH_TEXELS / self.domain.layout.texels()).clamp(1, BATCH_IMAGES)
    }

    /// Of several errors it returns that of the first image, whatever the threads, and it reads little past that one.
    /// Collecting the batches' results would give up one or the other, so they fill their places instead.
    fn map_range<T: Send>(
        &self,
        pairs: Range<usize>,
        make: impl Fn(usize, Image) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let texels = self.domain.layout.texels();
        let pairs: Vec<usize> = pairs.collect();
        let for_each_thread = pairs.len().div_ceil(rayon::current_num_threads());
        let batch = self.batch().min(for_each_thread).max(1);
        let make_batch = |pairs: &[usize], made: &mut Vec<T>| {
            for (&pair, image) in pairs.iter().zip(self.images(pairs)?.split(texels)) {
                made.push(make(pair, image)?);
            }
            Ok(())
        };
        let mut made: Vec<Vec<T>> = pairs.chunks(batch).map(|_| Vec::new()).collect();
        let batches = pairs.par_chunks(batch).zip(&mut made);
        match batches.find_map_first(|(pairs, made)| make_batch(pairs, made).err()) {
            Some(error) => Err(error),
            None => Ok(made.into_iter().flatten().collect()),
        }
    }

    /// The CRC-32 of the images at eight bits.
    pub fn checksum(&self, progress: &Progress) -> Result<u32> {
        let parts = self.map_images(("checking images", progress), |_, image| Ok(Checksum::of(&image)))?;
        Ok(Checksum::from_iter(parts).value())
    }
}
