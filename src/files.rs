//! Reading and writing whole files. Every output goes to a temporary name and is renamed, so a
//! failure never leaves half a file or harms an existing one.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use image::RgbImage;
use tempfile::NamedTempFile;

use crate::error::{InFile, ensure};
use crate::{Error, Result};

/// The extension in lower case, or an empty string.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The last part of a path. Files record this and never the folders above it.
pub fn base_name(path: &Path) -> String {
    let resolved = if path.file_name().is_none() { path.canonicalize().ok() } else { None };
    let path = resolved.as_deref().unwrap_or(path);
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// Opens a file that has something in it.
pub fn open(path: &Path) -> Result<File> {
    let metadata = path.metadata()?;
    ensure!(metadata.is_file(), "this is not a regular file");
    ensure!(metadata.len() > 0, "the file is empty");
    Ok(File::open(path)?)
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    open(path)?;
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
    let text = encoding.decode(bytes).0;
    let text = text.trim_end_matches(['\0', '\u{1a}']);
    ensure!(!text.contains('\0'), "this is not text in UTF-8, UTF-16 or Windows-1252");
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', ""))
}

/// Fails now, rather than after long work, if `path` cannot be written or is one of the inputs.
pub fn check_output(path: &Path, inputs: &[&Path]) -> Result<()> {
    let check = || {
        let is_input = inputs.iter().any(|input| same_file::is_same_file(input, path).unwrap_or(false));
        ensure!(!is_input, "this is also an input; choose another output name");
        temporary_beside(path).map(drop)
    };
    check().in_file(path)
}

/// Creates or replaces `path` with what `contents` writes.
pub fn write(path: &Path, contents: impl FnOnce(&mut BufWriter<&File>) -> Result<()>) -> Result<()> {
    let write = || -> Result<()> {
        let temporary = temporary_beside(path)?;
        let mut writer = BufWriter::new(temporary.as_file());
        contents(&mut writer)?;
        writer.flush()?;
        drop(writer);
        temporary.as_file().sync_all()?;
        temporary.persist(path).map_err(|failure| failure.error)?;
        Ok(())
    };
    write().in_file(path)
}

/// Saves a picture with a description of what it shows in its metadata.
pub fn write_png(path: &Path, picture: &RgbImage, description: &str) -> Result<()> {
    write(path, |writer| {
        let mut encoder = png::Encoder::new(writer, picture.width(), picture.height());
        encoder.set_color(png::ColorType::Rgb);
        encoder.add_itxt_chunk("Description".into(), description.into()).map_err(Error::invalid)?;
        let mut png = encoder.write_header().map_err(Error::invalid)?;
        png.write_image_data(picture).and_then(|()| png.finish()).map_err(Error::invalid)
    })
}

fn temporary_beside(path: &Path) -> Result<NamedTempFile> {
    ensure!(path.metadata().map_or(true, |found| found.is_file()), "this is not a regular file");
    let folder = folder_of(path);
    ensure!(folder.is_dir(), "the folder {} does not exist", folder.display());
    // Opened by hand so that the file gets the user's usual permissions and errors name no temporary.
    let create = |name: &Path| File::options().read(true).write(true).create_new(true).open(name);
    Ok(tempfile::Builder::new().prefix(".roughcast-").make_in(folder, create)?)
}

/// Makes a folder for outputs, unless it is there.
pub fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).in_file(path)
}
