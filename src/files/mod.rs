//! Paths, and reading and writing whole files.

mod fails_once;
mod locate;
mod matching;
mod output;
mod scratch;
mod shared;
pub mod unread;

use std::fs::File;
use std::path::{Path, PathBuf};

pub use self::fails_once::FailsOnce;
pub use self::locate::{Finder, as_written};
pub use self::matching::{Catalogue, Found, folded};
pub use self::output::{Staged, check_output, check_outputs_in, create_folder, stage, write, write_png};
pub use self::scratch::{Scratch, Shelf, Shelved};
pub use self::shared::SharedFile;
use crate::Result;
use crate::error::ensure;

/// The most that is read of one file at once.
const MAX_READ_BYTES: u64 = 16 << 30;

/// Where things are kept that only save time: the folder that `ROUGHCAST_CACHE` names, or one in the system's cache.
pub fn cache_folder() -> Option<PathBuf> {
    std::env::var_os("ROUGHCAST_CACHE")
        .map(PathBuf::from)
        .or_else(|| Some(dirs::cache_dir()?.join("roughcast")))
}

/// The extension in lower case, or an empty string.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether it is named as a picture in a format that is read.
pub fn is_image(path: impl AsRef<Path>) -> bool {
    const EXTENSIONS: [&str; 11] =
        ["jpg", "jpeg", "jpe", "jfif", "png", "tif", "tiff", "webp", "tga", "bmp", "gif"];
    EXTENSIONS.contains(&extension(path.as_ref()).as_str()) || is_hdr(path)
}

pub fn is_hdr(path: impl AsRef<Path>) -> bool {
    matches!(extension(path.as_ref()).as_str(), "hdr" | "rgbe" | "exr")
}

/// The last part of a path. Files record this and never the folders above it.
pub fn base_name(path: &Path) -> String {
    let resolved = if path.file_name().is_none() { path.canonicalize().ok() } else { None };
    let path = resolved.as_deref().unwrap_or(path);
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// What follows `demo:` in a path such as `demo:wool` or `demo:Wool.gm`, which names no file; in lower case.
pub fn demo_name(path: &Path) -> Option<String> {
    path.to_str()?.to_lowercase().strip_prefix("demo:").map(str::to_owned)
}

/// Whether a path is one of these names, or is one in another letter case that no file has.
pub fn names_built_in(path: &Path, names: &[&str]) -> bool {
    path.to_str().is_some_and(|word| {
        names.contains(&word) || (names.contains(&word.to_lowercase().as_str()) && !path.exists())
    })
}

/// Whether a path is like the name of a built-in, with neither a folder nor an extension.
pub fn is_bare_word(path: &Path) -> bool {
    path.components().count() == 1 && path.extension().is_none()
}

/// Opens a file that has something in it.
pub fn open(path: &Path) -> Result<File> {
    let metadata = path.metadata()?;
    ensure!(metadata.is_file(), "this is not a regular file");
    ensure!(metadata.len() > 0, "the file is empty");
    Ok(File::open(path)?)
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    ensure!(
        open(path)?.metadata()?.len() <= MAX_READ_BYTES,
        "the file is over the limit of {} GiB",
        MAX_READ_BYTES >> 30
    );
    unread::refuse_camera_raw(path)?;
    Ok(std::fs::read(path)?)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn read_text(path: &Path) -> Result<String> {
    text_of(&read(path)?)
}

/// Decodes text as editors and exporters save it: UTF-8, UTF-16 or Windows-1252, with any line ending.
pub fn text_of(bytes: &[u8]) -> Result<String> {
    let encoding = match bytes[..] {
        [1..=127, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=127, ..] => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, ..) = encoding.decode(bytes);
    // Padding, and the end-of-file mark of DOS.
    let text = text.trim_end_matches(['\0', '\u{1a}']);
    ensure!(!text.contains('\0'), "this is not text in UTF-8, UTF-16 or Windows-1252");
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', ""))
}
