//! Which reader or writer a path calls for.

pub mod bonn;
mod capture;
mod image_set;
pub mod listing;
mod lp;
pub mod map_set;
mod missing;
mod names;
mod note;
pub mod npy;
mod photographs;
pub mod rough;
mod source;
mod stereo_set;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::bonn::Factors;
use self::image_set::ImageSet;
use self::listing::{Kind, Listing};
use self::map_set::MapSet;
use self::source::Source;
use super::simulate::maps::Baking;
use super::{Crop, Memory, Stream};
use crate::error::{InFile, bail};
use crate::files::{self, SharedFile, unread};
use crate::imaging::Decoder;
use crate::{ColourSpace, Progress, Result, store};

/// How files are read.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub progress: &'a Progress,
    /// Whether the images that a set lacks are interpolated, rather than an error.
    pub fill_missing: bool,
    /// The space of pictures whose files name none.
    pub colour_space: Option<ColourSpace>,
    /// What baking a set of maps stays within.
    pub memory: Memory,
}

impl<'a> From<&'a Progress> for Reading<'a> {
    fn from(progress: &'a Progress) -> Self {
        Self { progress, fill_missing: false, colour_space: None, memory: Memory::default() }
    }
}

impl<'a> Reading<'a> {
    pub fn decoder(self) -> Decoder<'a> {
        Decoder { untagged: self.colour_space, progress: self.progress }
    }
}

/// A BTF on disk, of which only the description has been read.
pub struct Opened {
    pub stream: Stream<'static>,
    pub file_bytes: u64,
    /// The factors, if the file is a factorisation and can be drawn as one.
    pub factors: Option<Arc<Factors>>,
    /// For pictures, what their values are taken to be.
    pub colours: Option<String>,
}

pub fn open(path: &Path, reading: Reading) -> Result<Opened> {
    let open = || {
        if !path.is_dir()
            && let Some(opened) = open_array(SharedFile::open(path)?, path, reading)?
        {
            return Ok(opened);
        }
        match listing::list(path, reading.progress) {
            Ok(listed) => open_set(ImageSet::new(listed, path, reading)?, reading),
            Err(cause) => bake(&MapSet::recognised(path, reading.decoder()).ok_or(cause)?, reading),
        }
    };
    open().map(|opened| opened.named(path)).map_err(|error| unread::explain(path, error)).in_file(path)
}

/// A `.rough`, `.npy`, `.btf` or `.zip` file that has no path. Errors call it `name`.
pub fn open_unnamed(file: SharedFile, name: &Path, reading: Reading) -> Result<Opened> {
    let open = || {
        if let Some(opened) = open_array(file.clone(), name, reading)? {
            return Ok(opened);
        }
        let listed = listing::list_set(Source::zip(file)?, name, reading.progress)?;
        open_set(ImageSet::new(listed, name, reading)?, reading)
    };
    open().map(|opened| opened.named(name)).in_file(name)
}

/// Opens a file that holds a whole BTF in one array, or in its factors; none for any other format.
fn open_array(file: SharedFile, name: &Path, reading: Reading) -> Result<Option<Opened>> {
    let start = file.start()?;
    let extension = files::extension(name);
    let file_bytes = file.bytes;
    let mut factors = None;
    let stream = if store::is_container(&file, name)? {
        rough::open(file, name)?
    } else if start.starts_with(npy::SIGNATURE) || extension == "npy" {
        npy::open(file, name, reading.progress)?
    } else if bonn::has_signature(&start) || extension == "btf" {
        let read = Arc::new(bonn::open(file, name, reading.progress)?);
        factors = Some(read.clone());
        read.stream(reading.progress)
    } else {
        return Ok(None);
    };
    Ok(Some(Opened { stream, file_bytes, factors, colours: None }))
}

/// The images of a PBR map set, at the default settings.
fn bake(set: &MapSet, reading: Reading) -> Result<Opened> {
    let stream = Baking::default().prepare(set)?.simulation.images(reading.memory, reading.progress)?;
    Ok(Opened { stream, file_bytes: set.bytes(), factors: None, colours: Some(set.colours()?) })
}

fn open_set(set: ImageSet, reading: Reading) -> Result<Opened> {
    let colours = Some(set.colours().into());
    Ok(Opened { file_bytes: set.bytes(), stream: set.stream(reading.progress)?, factors: None, colours })
}

impl Opened {
    fn named(self, name: &Path) -> Self {
        Self { stream: self.stream.named(name), ..self }
    }
}

/// [`open`], and a crop of it.
pub fn open_crop(path: &Path, crop: Option<Crop>, reading: Reading) -> Result<Stream<'static>> {
    open(path, reading)?.stream.cropped(crop).in_file(path)
}

/// The images that reading `path` reads as well: those of a folder, or beside an `.lp` file.
pub fn files_within(path: &Path) -> Vec<PathBuf> {
    if !path.is_dir() && !listing::lists_lights(path) {
        return Vec::new();
    }
    let Ok(Listing { source, photographs, kind }) = listing::list(path, &Progress::default()) else {
        return MapSet::recognised(path, (&Progress::default()).into()).map_or(Vec::new(), |set| set.files());
    };
    let mask = if let Kind::Stereo { mask } = kind { mask } else { None };
    let entries = photographs.iter().map(|photograph| photograph.entry).chain(mask);
    entries.filter_map(|entry| source.paths().get(entry).cloned()).collect()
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
