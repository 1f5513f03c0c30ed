//! One open file that many threads use at once.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use bytemuck::Pod;

use crate::Result;
use crate::error::ensure;

/// A file, or its bytes in memory. Each clone has a position of its own. Every call names its offset,
/// so none needs a lock.
#[derive(Clone)]
pub struct SharedFile {
    contents: Arc<Contents>,
    at: u64,
    pub bytes: u64,
}

enum Contents {
    File(File),
    Memory(Vec<u8>),
}

impl SharedFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = super::open(path)?;
        let bytes = file.metadata()?.len();
        Ok(Self::of(file, bytes))
    }

    pub fn of(file: File, bytes: u64) -> Self {
        Self { contents: Arc::new(Contents::File(file)), at: 0, bytes }
    }

    /// A file that is read from memory.
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        Self { bytes: bytes.len() as u64, contents: Arc::new(Contents::Memory(bytes)), at: 0 }
    }

    /// The first few bytes, by which a format is known.
    pub fn start(&self) -> Result<Vec<u8>> {
        const SIGNATURE_BYTES: u64 = 16;
        self.values(0, self.bytes.min(SIGNATURE_BYTES) as usize)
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
        Ok(Cursor { contents: &self.contents, at }.read_exact(bytemuck::cast_slice_mut(out))?)
    }

    pub fn write_at(&self, at: u64, bytes: &[u8]) -> Result<()> {
        Ok(io::Write::write_all(&mut Cursor { contents: &self.contents, at }, bytes)?)
    }
}

struct Cursor<'a> {
    contents: &'a Contents,
    at: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let file = match self.contents {
            Contents::File(file) => file,
            Contents::Memory(bytes) => {
                let count = (&bytes[self.at.min(bytes.len() as u64) as usize..]).read(buffer)?;
                self.at += count as u64;
                return Ok(count);
            }
        };
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(file, buffer, self.at)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(file, buffer, self.at)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl io::Write for Cursor<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Contents::File(file) = self.contents else {
            return Err(io::ErrorKind::ReadOnlyFilesystem.into());
        };
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::write_at(file, bytes, self.at)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_write(file, bytes, self.at)?;
        self.at += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = Cursor { contents: &self.contents, at: self.at }.read(buffer)?;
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
