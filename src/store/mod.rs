//! The `.rough` file: a safetensors container and its entropy coders.

pub mod coded;
mod container;
pub mod packed;

use std::path::Path;

pub use self::container::{Container, STREAMED};
use crate::Result;
use crate::files::{self, SharedFile};

/// Whether a file is named as a `.rough` file, or starts like one: a header's length below 4 GiB, and then JSON.
pub fn is_container(file: &SharedFile, name: &Path) -> Result<bool> {
    Ok(file.start()?.get(4..9) == Some(b"\0\0\0\0{") || files::extension(name) == "rough")
}
