//! A writer for a library that, when it is dropped after an error, tries to finish and prints a second one.

use std::io::{Result, Seek, SeekFrom, Write};

/// After its first error, it goes through the motions and writes nothing.
pub struct FailsOnce<W> {
    inner: Option<W>,
    at: u64,
}

impl<W> FailsOnce<W> {
    pub fn new(inner: W) -> Self {
        Self { inner: Some(inner), at: 0 }
    }

    /// Does `work` on the writer, or returns `pretended` if that has failed before.
    fn attempt<T>(&mut self, pretended: T, work: impl FnOnce(&mut W) -> Result<T>) -> Result<T> {
        let Some(inner) = &mut self.inner else { return Ok(pretended) };
        let result = work(inner);
        if result.is_err() {
            self.inner = None;
        }
        result
    }
}

impl<W: Write> Write for FailsOnce<W> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let count = self.attempt(bytes.len(), |inner| inner.write(bytes))?;
        self.at += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> Result<()> {
        self.attempt((), Write::flush)
    }
}

impl<W: Seek> Seek for FailsOnce<W> {
    fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        let pretended = if let SeekFrom::Start(at) = to { at } else { self.at };
        self.at = self.attempt(pretended, |inner| inner.seek(to))?;
        Ok(self.at)
    }
}
