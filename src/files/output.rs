//! Outputs appear whole or not at all. On Linux a file has no name until it is complete, so even a kill
//! leaves nothing behind; elsewhere it has a hidden temporary one. A rename then replaces any older file.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use image::RgbImage;
use tempfile::TempPath;

use super::folder_of;
use crate::error::{InFile, ensure};
use crate::{Error, Result};

/// A file that is not yet under its name.
pub struct Staged {
    file: File,
    temporary: Option<TempPath>,
    path: PathBuf,
}

/// Has `create` make a file under a hidden temporary name in `folder`.
fn hidden_in<T>(folder: &Path, create: impl FnMut(&Path) -> std::io::Result<T>) -> Result<(T, TempPath)> {
    Ok(tempfile::Builder::new().prefix(".roughcast-").make_in(folder, create)?.into_parts())
}

impl Staged {
    fn new(path: &Path) -> Result<Self> {
        if let Ok(found) = path.metadata() {
            ensure!(found.is_file(), "this is not a regular file");
            ensure!(!found.permissions().readonly(), "the file is read-only");
        }
        // Through a link, it is the file at its end that is replaced.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = folder_of(&path);
        ensure!(folder.is_dir(), "the folder {} does not exist", folder.display());
        let too_long =
            path.symlink_metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::InvalidFilename);
        ensure!(!too_long, "the name is too long, or not allowed here");
        let (file, temporary) = match nameless::create(folder) {
            Some(file) => (file, None),
            None => {
                // Opened by hand so that the file gets the user's usual permissions and errors name no temporary.
                let create = |name: &Path| File::options().read(true).write(true).create_new(true).open(name);
                let (file, name) = hidden_in(folder, create)?;
                (file, Some(name))
            }
        };
        Ok(Self { file, temporary, path })
    }

    /// Gives the file its name.
    pub fn publish(self) -> Result<()> {
        let Self { file, temporary, path } = self;
        let publish = || -> Result<()> {
            if let Ok(older) = path.metadata() {
                // Some file systems have no permissions to keep.
                file.set_permissions(older.permissions()).unwrap_or_default();
            }
            // A link cannot replace a file, so a nameless one gets a temporary name first.
            let temporary = match temporary {
                Some(name) => name,
                None => {
                    let ((), name) = hidden_in(folder_of(&path), |name| nameless::link(&file, name))?;
                    name
                }
            };
            Ok(temporary.persist(&path).map_err(|failure| failure.error)?)
        };
        publish().in_file(&path)
    }
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::fs::File;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    /// Opens a file with `O_TMPFILE`; none where the file system has no such files, or there is no way to name one later.
    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?;
        let can_be_linked = Path::new("/proc/self/fd").is_dir();
        if can_be_linked { Some(file.into()) } else { None }
    }

    pub fn link(file: &File, name: &Path) -> std::io::Result<()> {
        let open = format!("/proc/self/fd/{}", file.as_raw_fd());
        Ok(rustix::fs::linkat(CWD, open, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use std::fs::File;
    use std::path::Path;

    pub fn create(_folder: &Path) -> Option<File> {
        None
    }

    pub fn link(_file: &File, _name: &Path) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}

/// Fails now, rather than after long work, if `path` cannot be written or is one of the inputs.
pub fn check_output(path: &Path, inputs: &[&Path]) -> Result<()> {
    let check = || {
        let is_input = inputs.iter().any(|input| same_file::is_same_file(input, path).unwrap_or(false));
        ensure!(!is_input, "this is also an input; choose another output name");
        // One byte shows up a disk that is full already.
        Ok(Staged::new(path)?.file.write_all(&[0])?)
    };
    check().in_file(path)
}

/// [`check_output`] for files in a folder that need not exist yet; it is not made.
pub fn check_outputs_in(folder: &Path, names: &[impl AsRef<Path>], inputs: &[&Path]) -> Result<()> {
    let missing = folder.ancestors().take_while(|part| !part.as_os_str().is_empty() && !part.exists()).last();
    match missing {
        Some(first) => Staged::new(first).map(drop).in_file(folder),
        None if folder.is_dir() => names.iter().try_for_each(|name| check_output(&folder.join(name), inputs)),
        None => Err(Error::invalid("this is not a folder")).in_file(folder),
    }
}

/// Writes a file completely, but leaves it to [`Staged::publish`].
pub fn stage(path: &Path, contents: impl FnOnce(&mut BufWriter<&File>) -> Result<()>) -> Result<Staged> {
    let write = || -> Result<Staged> {
        let staged = Staged::new(path)?;
        let mut writer = BufWriter::new(&staged.file);
        contents(&mut writer)?;
        writer.flush()?;
        drop(writer);
        staged.file.sync_all()?;
        Ok(staged)
    };
    write().in_file(path)
}

/// Creates or replaces `path` with what `contents` writes.
pub fn write(path: &Path, contents: impl FnOnce(&mut BufWriter<&File>) -> Result<()>) -> Result<()> {
    stage(path, contents)?.publish()
}

/// Saves a picture with a description of what it shows in its metadata.
pub fn write_png(path: &Path, picture: &RgbImage, description: &str) -> Result<()> {
    write(path, |writer| {
        let mut encoder = png::Encoder::new(writer, picture.width(), picture.height());
        encoder.set_color(png::ColorType::Rgb);
        encoder.add_itxt_chunk("Description".into(), description.into())?;
        let mut png = encoder.write_header()?;
        png.write_image_data(picture)?;
        Ok(png.finish()?)
    })
}

/// Makes a folder for outputs, unless it is there.
pub fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).in_file(path)
}
