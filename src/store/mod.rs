//! The `.rough` file: a safetensors container and its entropy coders.

pub mod coded;
mod container;
pub mod packed;

use std::path::Path;

pub use self::container::{Container, STREAMED};
use crate::{Result, files};

/// Whether `path` is named as a `.rough` file, or starts like one.
pub fn is_container(path: &Path) -> Result<bool> {
    if path.is_dir() {
        return Ok(false);
    }
    Ok(files::start_of(path)?.get(4..9) == Some(b"\0\0\0\0{") || files::extension(path) == "rough")
}
