//! One open file that many threads use at once.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use bytemuck::Pod;

use crate::Result;
use crate::error::ensure;

/// Each clone has a position of its own. Every call names its offset, so none needs a lock.
#[derive(Clone)]
pub struct SharedFile {
    file: Arc<File>,
    at: u64,
    pub bytes: u64,
}

impl SharedFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = super::open(path)?;
        let bytes = file.metadata()?.len();
        Ok(Self::of(file, bytes))
    }

    pub fn of(file: File, bytes: u64) -> Self {
        Self { file: Arc::new(file), at: 0, bytes }
    }

    /// Little-endian values at an offset. Nothing is allocated unless the file holds them.
    pub fn values<T: Pod>(&self, at: u64, count: usize) -> Result<Vec<T>> {
        let end = at.saturating_add((count as u64).saturating_mul(size_of::<T>() as u64));
        ensure!(end <= self.bytes, "the file is truncated: it has {} of at least {end} bytes", self.bytes);
        let mut values = bytemuck::zeroed_vec(count);
        self.fill(at, &mut values)?;
        Ok(values)
    }

    pub fn fill<T: Pod>(&self, at: u64, out: &mut [T]) -> Result<()> {
        Ok(Cursor { file: &self.file, at }.read_exact(bytemuck::cast_slice_mut(out))?)
    }

    pub fn write_at(&self, at: u64, bytes: &[u8]) -> Result<()> {
        Ok(io::Write::write_all(&mut Cursor { file: &self.file, at }, bytes)?)
    }
}

struct Cursor<'a> {
    file: &'a File,
    at: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(self.file, buffer, self.at)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(self.file, buffer, self.at)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl io::Write for Cursor<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::write_at(self.file, bytes, self.at)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_write(self.file, bytes, self.at)?;
        self.at += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = Cursor { file: &self.file, at: self.at }.read(buffer)?;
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
