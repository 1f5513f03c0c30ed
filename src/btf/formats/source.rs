//! A zip or a folder as one list of named files that many threads can read at once.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use zip::ZipArchive;
use zip::result::ZipError;

use super::listing::is_hidden;
use crate::error::{bail, ensure};
use crate::files::{self, SharedFile};
use crate::{Error, Result};

/// The most that one file may hold or expand to.
const MAX_ENTRY_BYTES: u64 = 1 << 30;
/// Past this size, an entry of a zip may expand only so many times. No photograph comes near.
const FREELY_EXPANDED_BYTES: u64 = 64 << 20;
const MAX_EXPANSION: u64 = 200;
/// A declared size may be false, so no more than this is allocated before the bytes have been read.
const MAX_RESERVED_BYTES: u64 = 1 << 24;

pub struct Source {
    /// The relative name of each entry, with `/` between folders.
    pub names: Vec<String>,
    /// The size on disk.
    pub bytes: u64,
    store: Store,
}

enum Store {
    Zip(ZipArchive<SharedFile>),
    Folder(Vec<PathBuf>),
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        if path.is_dir() { Self::folder(path) } else { Self::zip(SharedFile::open(path)?) }
    }

    /// Loose files, under their own names.
    pub fn of_files(paths: Vec<PathBuf>) -> Result<Self> {
        let bytes = paths.iter().map(|path| Ok(path.metadata()?.len())).sum::<Result<u64>>()?;
        Ok(Self {
            names: paths.iter().map(|path| files::base_name(path)).collect(),
            bytes,
            store: Store::Folder(paths),
        })
    }

    /// The wanted files in the same folder as `path`.
    pub fn beside(path: &Path, wanted: impl Fn(&Path) -> bool) -> Result<Self> {
        let mut paths = std::fs::read_dir(files::folder_of(path))?
            .map(|entry| Ok(entry?.path()))
            .collect::<Result<Vec<_>>>()?;
        paths.retain(|path| wanted(path) && path.is_file());
        paths.sort();
        Self::of_files(paths)
    }

    /// The entry of a loose file, which is added under its whole path if it is new.
    pub fn entry_of(&mut self, path: &Path) -> Result<usize> {
        let Store::Folder(paths) = &mut self.store else { bail!("a zip cannot take in other files") };
        let is_same = |known: &PathBuf| {
            known.file_name() == path.file_name() && same_file::is_same_file(known, path).unwrap_or(false)
        };
        if let Some(entry) = paths.iter().position(is_same) {
            return Ok(entry);
        }
        self.bytes += path.metadata()?.len();
        self.names.push(path.to_string_lossy().replace('\\', "/"));
        paths.push(path.into());
        Ok(paths.len() - 1)
    }

    /// Each entry that is not hidden, with its name.
    pub fn visible(&self) -> impl Iterator<Item = (usize, &str)> {
        self.names.iter().map(String::as_str).enumerate().filter(|(_, name)| !is_hidden(name))
    }

    fn folder(root: &Path) -> Result<Self> {
        let mut names = Vec::new();
        let mut paths = Vec::new();
        let mut bytes = 0;
        for entry in walkdir::WalkDir::new(root).follow_links(true).sort_by_file_name() {
            let hidden = |path: &Path| is_hidden(&path.strip_prefix(root).unwrap_or(path).to_string_lossy());
            // Editors leave dangling hidden links as locks.
            if entry.as_ref().is_err_and(|error| error.path().is_some_and(hidden)) {
                continue;
            }
            let entry = entry.map_err(Error::invalid)?;
            if entry.file_type().is_file() {
                bytes += entry.metadata().map_err(Error::invalid)?.len();
                let relative = entry.path().strip_prefix(root).unwrap_or(entry.path());
                names.push(relative.to_string_lossy().replace('\\', "/"));
                paths.push(entry.into_path());
            }
        }
        Ok(Self { names, bytes, store: Store::Folder(paths) })
    }

    pub fn zip(file: SharedFile) -> Result<Self> {
        let bytes = file.bytes;
        let starts_as_zip = file.values::<u8>(0, 2).is_ok_and(|start| start == b"PK");
        let archive = match ZipArchive::new(file) {
            Ok(archive) => archive,
            Err(_) if starts_as_zip => bail!("the zip is truncated or damaged: its index cannot be read"),
            Err(_) => bail!(
                "this is not a zip of BTF images, a folder of them, a photograph, or a .btf, .lp, .npy or .rough file"
            ),
        };
        let names = archive.file_names().map(|name| Ok(name.map_err(Error::invalid)?.replace('\\', "/")));
        Ok(Self { names: names.collect::<Result<_>>()?, bytes, store: Store::Zip(archive) })
    }

    /// The loose files that are read; none for a zip.
    pub fn paths(&self) -> &[PathBuf] {
        if let Store::Folder(paths) = &self.store { paths } else { &[] }
    }

    pub fn read(&self, index: usize) -> Result<Vec<u8>> {
        let read = |entry: &mut dyn Read, size: u64| -> Result<Vec<u8>> {
            ensure!(size <= MAX_ENTRY_BYTES, "the file is over the limit of 1 GiB");
            let mut bytes = Vec::with_capacity(size.min(MAX_RESERVED_BYTES) as usize + 1);
            let outcome = entry.take(size + 1).read_to_end(&mut bytes);
            outcome.map_err(|cause| cause.downcast::<ZipError>().map_or_else(Error::from, unopened))?;
            ensure!(bytes.len() as u64 == size, "the file does not have the size that is declared for it");
            Ok(bytes)
        };
        let bytes = match &self.store {
            Store::Folder(paths) => read(&mut File::open(&paths[index])?, paths[index].metadata()?.len())?,
            Store::Zip(archive) => {
                let mut archive = archive.clone();
                let mut entry = archive.by_index(index).map_err(unopened)?;
                let size = entry.size();
                let packed = entry.compressed_size().min(self.bytes);
                ensure!(
                    size <= FREELY_EXPANDED_BYTES || size / MAX_EXPANSION <= packed,
                    "it would expand from {packed} to {size} bytes, over the limit of {MAX_EXPANSION} times"
                );
                read(&mut entry, size)?
            }
        };
        ensure!(!bytes.is_empty(), "the file is empty");
        Ok(bytes)
    }
}

fn unopened(error: ZipError) -> Error {
    match error {
        ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => {
            Error::invalid("it needs a password; unpack the zip, and name the folder")
        }
        ZipError::CompressionMethodNotSupported(method) => Error::Invalid(format!(
            "it is packed by method {method}, and only Deflate, Deflate64, bzip2, LZMA, XZ and Zstandard are read; unpack the zip, and name the folder"
        )),
        other => Error::invalid(other),
    }
}
