//! Which reader a path calls for.

use std::path::Path;
use std::sync::Arc;

use super::{Asset, Drawable, OpenSettings, SceneFile, built_in};
use crate::atlas::source::Source;
use crate::atlas::{self, Content};
use crate::btf::formats::{self, Opened, rough};
use crate::btf::{Memory, Origin, Reading, Stream};
use crate::error::{InFile, bail};
use crate::files::{self, SharedFile};
use crate::imaging::Decoder;
use crate::mesh::PartsBy;
use crate::mesh::formats::{MeshFile, MeshReading, is_mesh_file};
use crate::store::Container;
use crate::{
    ColourSpace, Crop, Environment, Material, Mesh, Progress, Result, TexturedScene, UmbrellaTexture, Up,
    environment, measured, model, umbrella,
};

/// What errors call a file that came as bytes.
const UNNAMED: &str = "unnamed";

/// Opens files. One file can be several things, such as a mesh or a textured scene, so there is a method for
/// each.
#[derive(Clone, Copy)]
pub struct Opener<'a> {
    pub up: Up,
    pub mesh_reading: MeshReading,
    pub reading: Reading<'a>,
    /// Whether large raw images are left on disk; see [`Material::checked`].
    streams: bool,
}

impl<'a> Opener<'a> {
    pub fn new(
        OpenSettings { up, fill_missing, colour_space }: OpenSettings,
        progress: &'a Progress,
    ) -> Self {
        Self {
            up,
            mesh_reading: MeshReading::default(),
            reading: Reading { fill_missing, colour_space, ..progress.into() },
            streams: true,
        }
    }

    /// An opener that reads all images into memory. It is for the library's callers, who cannot ask whether
    /// a later read from disk has failed.
    pub fn holding_all(settings: OpenSettings, progress: &'a Progress) -> Self {
        Self { streams: false, ..Self::new(settings, progress) }
    }

    pub fn with_up(self, up: Up) -> Self {
        Self { up, ..self }
    }

    pub fn with_parts_by(self, parts_by: PartsBy) -> Self {
        Self { mesh_reading: MeshReading { parts_by, ..self.mesh_reading }, ..self }
    }

    /// The same, but it also reads the materials of meshes.
    pub fn keeping_materials(self) -> Self {
        Self { mesh_reading: MeshReading { keeps_materials: true, ..self.mesh_reading }, ..self }
    }

    pub fn within(self, memory: Memory) -> Self {
        Self { reading: Reading { memory, ..self.reading }, ..self }
    }

    pub fn with_colour_space(self, colour_space: Option<ColourSpace>) -> Self {
        Self { reading: Reading { colour_space, ..self.reading }, ..self }
    }

    pub fn decoder(self) -> Decoder<'a> {
        self.reading.decoder()
    }

    pub fn progress(self) -> &'a Progress {
        self.reading.progress
    }

    /// Opens a path as whatever it most likely is.
    pub fn asset(self, path: &Path) -> Result<Asset> {
        if SceneFile::is_named_by(path) {
            Ok(Asset::SceneDescription(SceneFile::read(path)?))
        } else if is_mesh_file(path) {
            let file = MeshFile::read(path, self.up, self.progress())?;
            Ok(if file.names_materials() {
                Asset::TexturedScene(self.textured_scene(file)?)
            } else {
                Asset::Mesh(file.into_mesh(self.mesh_reading, self.decoder())?)
            })
        } else if !path.exists() && Mesh::is_built_in(path) {
            Ok(Asset::Mesh(self.mesh(path)?))
        } else if names_environment(path) {
            Ok(Asset::Environment(Environment::named(path, self.decoder())?))
        } else {
            Ok(self.drawable(path)?.into())
        }
    }

    pub fn mesh(self, path: &Path) -> Result<Mesh> {
        Mesh::named(path, self.up, self.mesh_reading, self.decoder())
    }

    /// Opens what a picture can show. A mesh file is taken as a textured scene, and any picture as a
    /// photograph of a material.
    pub fn drawable(self, path: &Path) -> Result<Drawable> {
        refuse_scene_file(path)?;
        if let Some(name) = files::demo_name(path) {
            built_in::drawable(&name, self.progress())
        } else if is_mesh_file(path) {
            Ok(Drawable::TexturedScene(self.textured_scene(MeshFile::read(
                path,
                self.up,
                self.progress(),
            )?)?))
        } else if Self::holds_images(path)? {
            self.of_images(formats::open(path, self.reading)?).in_file(path)
        } else {
            files::read(path).and_then(|bytes| of_container(&bytes)).in_file(path)
        }
    }

    pub(super) fn drawable_from_bytes(self, bytes: Vec<u8>) -> Result<Drawable> {
        let name = Path::new(UNNAMED);
        let file = SharedFile::of_bytes(bytes);
        if rough::holds_images(&file, name)? {
            self.of_images(formats::open_unnamed(file, name, self.reading)?)
        } else {
            let (container, _) = Container::open(&file)?;
            read_kind(&container)
        }
    }

    /// Opens measured images, without reading them yet.
    pub fn images(self, path: &Path, crop: Option<Crop>) -> Result<Stream<'static>> {
        refuse_scene_file(path)?;
        match files::demo_name(path) {
            Some(name) => {
                let images = Arc::new(built_in::images(&name, self.progress())?);
                Stream::of(images).cropped(crop).in_file(path)
            }
            None if is_mesh_file(path) && path.is_file() => {
                bail!("{}: this is a mesh, not a BTF", path.display())
            }
            None => formats::open_crop(path, crop, self.reading),
        }
    }

    /// Whether `path` is a file or a folder of measured images, which can be described or cropped without
    /// reading them all.
    pub fn holds_images(path: &Path) -> Result<bool> {
        if files::demo_name(path).is_some() || is_mesh_file(path) || is_scene_file(path) {
            return Ok(false);
        }
        if path.is_dir() {
            return Ok(true);
        }
        SharedFile::open(path).and_then(|file| rough::holds_images(&file, path)).in_file(path)
    }

    /// Whether [`drawable`](Self::drawable) would make a textured scene of `path`, told without reading all of it.
    pub fn holds_textured_scene(path: &Path) -> bool {
        match files::demo_name(path) {
            Some(name) => [built_in::CITY, built_in::CITY_ATLAS].contains(&name.as_str()),
            None if is_mesh_file(path) => true,
            None => SharedFile::open(path)
                .and_then(|file| Container::kind_of(&file))
                .is_ok_and(|kind| kind == atlas::KIND),
        }
    }

    fn textured_scene(self, file: MeshFile) -> Result<TexturedScene> {
        let path = file.path;
        let source = Source::of_file(file, self.decoder()).in_file(path)?;
        Ok(TexturedScene::new(Content::Direct(source), Origin::made(files::base_name(path), false)))
    }

    fn of_images(self, Opened { stream, factors, .. }: Opened) -> Result<Drawable> {
        Ok(Drawable::Material(match factors {
            Some(factors) => measured::of_factors(factors),
            None if self.streams => measured::held_if_small(stream, self.progress())?,
            None => Material::from(stream.load(self.progress())?),
        }))
    }
}

fn names_environment(path: &Path) -> bool {
    let is_built_in = !path.exists() && files::names_built_in(path, &environment::BUILT_IN);
    is_built_in || Environment::is_file(path)
}

/// Reads a `.rough` file of any kind but raw images.
pub(super) fn of_container(bytes: &[u8]) -> Result<Drawable> {
    read_kind(&Container::from_bytes(bytes)?)
}

fn read_kind(file: &Container) -> Result<Drawable> {
    Ok(match file.text("kind")? {
        umbrella::KIND => Drawable::Umbrellas(UmbrellaTexture::read(file)?),
        atlas::KIND => Drawable::TexturedScene(TexturedScene::read(file)?),
        _ => Drawable::Material(model::read(file)?),
    })
}

/// A folder of images may have any name.
fn is_scene_file(path: &Path) -> bool {
    SceneFile::is_named_by(path) && !path.is_dir()
}

fn refuse_scene_file(path: &Path) -> Result<()> {
    if is_scene_file(path) {
        bail!("{}: this is a scene file, which only `view`, `render` and `bench` take", path.display());
    }
    Ok(())
}
