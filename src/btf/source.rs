//! A zip or a folder as one list of named files that many threads can read at once.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use zip::ZipArchive;

use super::listing::is_hidden;
use crate::error::{bail, ensure};
use crate::{Error, Result, files};

/// The most that one file may hold or expand to.
const MAX_ENTRY_BYTES: u64 = 1 << 30;

pub struct Source {
    /// Relative, with `/` between folders.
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
        if path.is_dir() { Self::folder(path) } else { Self::zip(path) }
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

    fn folder(root: &Path) -> Result<Self> {
        let (mut names, mut paths, mut bytes) = (Vec::new(), Vec::new(), 0);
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

    fn zip(path: &Path) -> Result<Self> {
        let mut file = files::open(path)?;
        let bytes = file.metadata()?.len();
        let mut signature = [0; 2];
        let starts_as_zip = file.read_exact(&mut signature).is_ok() && signature == *b"PK";
        let archive = match ZipArchive::new(SharedFile { file: Arc::new(Mutex::new(file)), at: 0, bytes }) {
            Ok(archive) => archive,
            Err(_) if starts_as_zip => bail!("the zip is truncated or damaged: its index cannot be read"),
            Err(_) => bail!(
                "this is not a zip of BTF images, a folder of them, an .lp file, a photograph or a .rough file"
            ),
        };
        let names = archive.file_names().map(|name| Ok(name.map_err(Error::invalid)?.replace('\\', "/")));
        Ok(Self { names: names.collect::<Result<_>>()?, bytes, store: Store::Zip(archive) })
    }

    pub fn read(&self, index: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match &self.store {
            Store::Folder(paths) => {
                File::open(&paths[index])?.take(MAX_ENTRY_BYTES).read_to_end(&mut bytes)?
            }
            Store::Zip(archive) => {
                let mut archive = archive.clone();
                let entry = archive.by_index(index).map_err(Error::invalid)?;
                bytes.reserve(entry.size().min(1 << 24) as usize);
                entry.take(MAX_ENTRY_BYTES).read_to_end(&mut bytes)?
            }
        };
        ensure!(!bytes.is_empty(), "the file is empty");
        ensure!((bytes.len() as u64) < MAX_ENTRY_BYTES, "the file is over the limit of 1 GiB");
        Ok(bytes)
    }
}

/// One open file with a position per clone. Only the read itself is under the lock, so entries
/// inflate in parallel.
#[derive(Clone)]
struct SharedFile {
    file: Arc<Mutex<File>>,
    at: u64,
    bytes: u64,
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.at))?;
        let count = file.read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::Current(by) => self.at.checked_add_signed(by),
            SeekFrom::End(by) => self.bytes.checked_add_signed(by),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}
