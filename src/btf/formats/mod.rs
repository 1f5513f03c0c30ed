//! Which reader or writer a path calls for.

pub mod bonn;
mod image_set;
pub mod listing;
mod lp;
mod missing;
mod names;
mod note;
pub mod npy;
pub mod rough;
mod source;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::bonn::Factors;
use self::image_set::ImageSet;
use super::{Crop, Stream};
use crate::error::{InFile, bail};
use crate::{Progress, Result, files, store};

/// How files are read.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub progress: &'a Progress,
    /// Whether the images that a set lacks are interpolated, rather than an error.
    pub fill_missing: bool,
}

impl<'a> From<&'a Progress> for Reading<'a> {
    fn from(progress: &'a Progress) -> Self {
        Self { progress, fill_missing: false }
    }
}

/// A BTF on disk, of which only the description has been read.
pub struct Opened {
    pub stream: Stream<'static>,
    pub file_bytes: u64,
    /// If the file is a factorisation, and can be drawn as one.
    pub factors: Option<Arc<Factors>>,
}

pub fn open(path: &Path, reading: Reading) -> Result<Opened> {
    let open = || -> Result<Opened> {
        let extension = files::extension(path);
        let is_file = !path.is_dir();
        let start = if is_file { files::start_of(path)? } else { Vec::new() };
        let mut file_bytes = path.metadata()?.len();
        let mut factors = None;
        let stream = if store::is_container(path)? {
            rough::open(path)?
        } else if start.starts_with(npy::SIGNATURE) || (is_file && extension == "npy") {
            npy::open(path, reading.progress)?
        } else if bonn::is_signed(&start) || (is_file && extension == "btf") {
            factors.insert(Arc::new(bonn::open(path, reading.progress)?)).clone().stream(reading.progress)
        } else {
            let set = ImageSet::open(path, reading)?;
            file_bytes = set.bytes();
            set.stream(reading.progress)?
        };
        Ok(Opened { stream: stream.named(path), file_bytes, factors })
    };
    open().in_file(path)
}

/// [`open`], and a crop of it.
pub fn open_crop(path: &Path, crop: Option<Crop>, reading: Reading) -> Result<Stream<'static>> {
    open(path, reading)?.stream.cropped(crop).in_file(path)
}

/// The images that reading `path` reads as well: those of a folder, or beside an `.lp` file.
pub fn files_within(path: &Path) -> Vec<PathBuf> {
    let listed = (path.is_dir() || listing::is_lp(path))
        .then(|| listing::list(path, &Progress::default()).ok())
        .flatten();
    let paths = |(source, found): (crate::btf::formats::source::Source, Vec<listing::Photograph>)| {
        found.iter().filter_map(|image| source.paths().get(image.entry).cloned()).collect()
    };
    listed.map_or(Vec::new(), paths)
}

impl Stream<'_> {
    /// Writes a Bonn `.zip` of PNGs, a float32 `.npy` or a `.rough`, as the extension says.
    pub fn save(&self, path: &Path, progress: &Progress) -> Result<()> {
        files::write(path, |writer| match files::extension(path).as_str() {
            "zip" => image_set::write(self, writer, progress),
            "npy" => npy::write(self, writer, progress),
            "rough" => rough::write(self, writer, progress),
            _ => bail!("a BTF is saved as .zip, .npy or .rough"),
        })
    }
}
