//! Room on disk for what does not fit in memory.
//!
//! A scratch file has no name, or on Windows is deleted when it is closed, so even a kill leaves nothing behind.

use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::Pod;

use super::SharedFile;
use crate::error::{InFile, Setting, ensure};
use crate::{Error, Result, units};

fn advice() -> String {
    format!("free some space, name another folder in TMPDIR, or raise {}", Setting("memory"))
}

pub struct Scratch {
    file: SharedFile,
    folder: PathBuf,
}

/// Where scratch files go. `/tmp` is often held in memory, which would defeat the purpose; `/var/tmp` is on disk.
fn default_folder() -> PathBuf {
    let named = std::env::var_os("TMPDIR").filter(|folder| !folder.is_empty());
    let on_disk = Path::new("/var/tmp");
    match named {
        Some(folder) => folder.into(),
        None if cfg!(target_os = "linux") && tempfile::tempfile_in(on_disk).is_ok() => on_disk.into(),
        None => std::env::temp_dir(),
    }
}

impl Scratch {
    /// Fails now, rather than after long work, if the disk has no room for this many bytes.
    pub fn new(bytes: u64) -> Result<Self> {
        let folder = default_folder();
        let create = || {
            let file = tempfile::tempfile_in(&folder).map_err(|cause| {
                let cause = Error::from(cause);
                Error::Invalid(format!(
                    "no scratch file can be made here: {cause}; name another folder in TMPDIR"
                ))
            })?;
            let free = fs4::available_space(&folder)?;
            ensure!(
                bytes <= free,
                "a scratch file of {} is needed, and only {} is free; {}",
                units::bytes(bytes),
                units::bytes(free),
                advice()
            );
            Ok(SharedFile::of(file, bytes))
        };
        Ok(Self { file: create().in_file(&folder)?, folder })
    }

    pub fn write<T: Pod>(&self, at: u64, values: &[T]) -> Result<()> {
        let failed =
            |cause| Error::Invalid(format!("the scratch file cannot be written: {cause}; {}", advice()));
        self.file.write_at(at, bytemuck::cast_slice(values)).map_err(failed).in_file(&self.folder)
    }

    pub fn read<T: Pod>(&self, at: u64, out: &mut [T]) -> Result<()> {
        let failed = |cause| Error::Invalid(format!("the scratch file cannot be read: {cause}"));
        self.file.fill(at, out).map_err(failed).in_file(&self.folder)
    }
}

/// Keeps arrays until they are needed: in memory if they all fit, and else in a scratch file.
pub struct Shelf {
    scratch: Option<Arc<Scratch>>,
    /// Where the next array goes in the scratch file.
    end: AtomicU64,
}

/// An array on a [`Shelf`].
pub enum Shelved<T> {
    Held(Vec<T>),
    Filed { scratch: Arc<Scratch>, at: u64, length: usize },
}

impl Shelf {
    /// A shelf for arrays of at most `bytes` in all. They spill to disk if that is over `room`.
    pub fn new(bytes: u64, room: u64) -> Result<Self> {
        let scratch = if bytes > room { Some(Arc::new(Scratch::new(bytes)?)) } else { None };
        Ok(Self { scratch, end: AtomicU64::new(0) })
    }

    pub fn put<T: Pod>(&self, values: Vec<T>) -> Result<Shelved<T>> {
        let Some(scratch) = self.scratch.clone() else { return Ok(Shelved::Held(values)) };
        let at = self.end.fetch_add(size_of_val(&values[..]) as u64, Ordering::Relaxed);
        scratch.write(at, &values)?;
        Ok(Shelved::Filed { scratch, at, length: values.len() })
    }
}

impl<T: Pod> Shelved<T> {
    pub fn len(&self) -> usize {
        match self {
            Self::Held(values) => values.len(),
            Self::Filed { length, .. } => *length,
        }
    }

    pub fn all(&self) -> Result<Cow<'_, [T]>> {
        self.part(0..self.len())
    }

    pub fn part(&self, range: Range<usize>) -> Result<Cow<'_, [T]>> {
        match self {
            Self::Held(values) => Ok(values[range].into()),
            Self::Filed { scratch, at, .. } => {
                let mut values = bytemuck::zeroed_vec(range.len());
                scratch.read(at + (range.start * size_of::<T>()) as u64, &mut values)?;
                Ok(values.into())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_come_back_alike_from_memory_and_from_disk() {
        for room in [0, 1000] {
            let shelf = Shelf::new(32, room).unwrap();
            let first = shelf.put(vec![1.5_f32, 2.5, 3.5]).unwrap();
            let second = shelf.put(vec![7_u16; 10]).unwrap();
            assert_eq!(matches!(first, Shelved::Filed { .. }), room == 0);
            assert_eq!(*first.part(1..3).unwrap(), [2.5, 3.5]);
            assert_eq!(*second.all().unwrap(), [7; 10]);
        }
    }

    #[test]
    fn more_than_the_disk_holds_is_refused_before_anything_is_written() {
        let message = Scratch::new(1 << 60).err().unwrap().to_string();
        assert!(message.starts_with(default_folder().to_str().unwrap()), "{message}");
        assert!(message.contains("is free") && message.contains("TMPDIR"), "{message}");
    }
}
