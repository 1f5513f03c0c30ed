//! From files to materials, and back to their images.

use std::any::Any;
use std::path::Path;
use std::sync::{Arc, PoisonError};

use super::Material;
use super::raw::OnDisk;
use crate::atlas::{self, Content, Scenery};
use crate::btf::formats::bonn::Factors;
use crate::btf::formats::{self, Opened};
use crate::btf::{Btf, Reading, Stream};
use crate::error::InFile;
use crate::store::Container;
use crate::umbrella::{self, Design};
use crate::{Mesh, Progress, Result, Up, demo, files, model};

/// Images that are only to be drawn stay on disk if they would take more than this.
const HELD_BYTES: u64 = 400_000_000;

impl Material {
    /// Reads any `.rough` file, a textured OBJ scene, or anything that [`Btf::open`] reads. A Bonn `.btf`
    /// is kept as its factors.
    pub fn open(path: impl AsRef<Path>, progress: &Progress) -> Result<Self> {
        Self::open_with(path.as_ref(), progress.into(), |images| Ok(images.load(progress)?.into()))
    }

    /// The same, or a built-in such as `demo:wool`. Large images stay on disk; see [`checked`](Self::checked).
    pub(crate) fn named(path: &Path, up: Up, reading: Reading) -> Result<Self> {
        match crate::files::demo_name(path) {
            Some(name) => demo::material(name, reading.progress),
            None if Mesh::is_mesh_file(path) => atlas::open_scene(path, up, reading.progress),
            None => Self::open_with(path, reading, |images| Self::of_images(images, reading.progress)),
        }
    }

    fn open_with(
        path: &Path,
        reading: Reading,
        of_images: impl FnOnce(Stream<'static>) -> Result<Self>,
    ) -> Result<Self> {
        let open = || {
            if Mesh::is_mesh_file(path) {
                return atlas::open_scene(path, Up::Auto, reading.progress);
            }
            if crate::btf::formats::rough::holds_images(path)? {
                return match formats::open(path, reading)? {
                    Opened { factors: Some(factors), .. } => Ok(Self::new(
                        crate::btf::formats::rough::RAW,
                        factors.clone(),
                        factors.origin.clone(),
                        factors.file_bytes,
                    )),
                    Opened { stream, .. } => of_images(stream),
                };
            }
            let file = Container::from_bytes(&files::read(path)?)?;
            match file.text("kind")? {
                umbrella::KIND => Self::of_umbrellas(Design::read(&file)?, file.origin()?),
                atlas::KIND => {
                    let scenery = Scenery::new(Content::Atlas(atlas::tree::Tree::read(&file)?))?;
                    Ok(Self::new(atlas::KIND, Arc::new(scenery), file.origin()?, file.file_bytes()))
                }
                _ => model::read(&file),
            }
        };
        open().in_file(path)
    }

    pub(crate) fn of_images(images: Stream<'static>, progress: &Progress) -> Result<Self> {
        if images.held_bytes() <= HELD_BYTES {
            return Ok(images.load(progress)?.into());
        }
        Ok(Self::of_stream(images))
    }

    /// Leaves the images where they are.
    pub(crate) fn of_stream(images: Stream<'static>) -> Self {
        let origin = images.origin.clone();
        let bytes = images.domain.raw_bytes();
        Self::new(
            crate::btf::formats::rough::RAW,
            Arc::new(OnDisk { images, fault: Default::default() }),
            origin,
            bytes,
        )
    }

    /// The measured images, if that is what this material is, wherever they are kept.
    pub(crate) fn as_images(&self) -> Option<Stream<'static>> {
        let any = || self.appearance.clone() as Arc<dyn Any + Send + Sync>;
        let held = any().downcast::<Btf>().map(Stream::of);
        let factors =
            held.or_else(|_| any().downcast::<Factors>().map(|factors| factors.stream(&Progress::default())));
        factors.ok().or_else(|| self.downcast::<OnDisk>().map(|own| own.images.clone()))
    }

    /// Fails if evaluating has met an image on disk that could not be read.
    pub(crate) fn checked(&self) -> Result<()> {
        self.downcast::<OnDisk>()
            .and_then(|own| own.fault.lock().unwrap_or_else(PoisonError::into_inner).take())
            .map_or(Ok(()), Err)
    }
}
