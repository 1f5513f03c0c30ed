//! One open file that many threads read at once.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Pod;

use crate::Result;
use crate::error::ensure;

/// Each clone has a position of its own. Only the read itself is under the lock.
#[derive(Clone)]
pub struct SharedFile {
    file: Arc<Mutex<File>>,
    at: u64,
    pub bytes: u64,
}

impl SharedFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = super::open(path)?;
        Ok(Self { bytes: file.metadata()?.len(), file: Arc::new(Mutex::new(file)), at: 0 })
    }

    /// Little-endian values at an offset. Nothing is allocated unless the file holds them.
    pub fn values<T: Pod>(&self, at: u64, count: usize) -> Result<Vec<T>> {
        let end = at.saturating_add((count as u64).saturating_mul(size_of::<T>() as u64));
        ensure!(end <= self.bytes, "the file is truncated: it has {} of at least {end} bytes", self.bytes);
        let mut values = bytemuck::zeroed_vec(count);
        Self { at, ..self.clone() }.read_exact(bytemuck::cast_slice_mut(&mut values))?;
        Ok(values)
    }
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
