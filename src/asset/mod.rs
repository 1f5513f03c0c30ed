//! Opens anything by its path, its built-in name or its bytes.

pub(crate) mod built_in;
mod cache;
mod drawable;
mod open;

use std::path::{Path, PathBuf};

pub(crate) use self::drawable::{Drawable, Form};
pub(crate) use self::open::Opener;
use crate::error::{InFile, bail};
use crate::{
    ColourSpace, Environment, Material, Mesh, Progress, Result, TexturedScene, UmbrellaTexture, Up, files,
};

/// What a file turned out to hold.
#[non_exhaustive]
pub enum Asset {
    /// Measured or simulated images. A Bonn `.btf` is kept as its factors.
    Images(Material),
    /// A fitted model.
    Model(Material),
    /// A just-in-time texture.
    Umbrellas(UmbrellaTexture),
    /// An OBJ file that names its materials, or the atlas of one.
    TexturedScene(TexturedScene),
    /// Any other OBJ file, or a glTF, PLY or STL file.
    Mesh(Mesh),
    /// An HDR picture that is twice as wide as it is high.
    Environment(Environment),
    /// A scene file, which names other assets.
    SceneDescription(SceneFile),
}

/// A scene file as it was read. The assets that it names are not opened with it.
pub struct SceneFile {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
}

/// How files are read.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct OpenSettings {
    /// The axis that points up in a mesh file.
    pub up: Up,
    /// Whether the images that a set lacks are interpolated, rather than an error.
    pub fill_missing: bool,
    /// The colour space of pictures whose files name none. By default whole numbers are sRGB, and floats are linear.
    pub colour_space: Option<ColourSpace>,
}

impl Asset {
    /// Reads a file or a folder of images; or makes a built-in, such as `demo:wool`, `demo:wool.gm`, `sphere`
    /// or `studio`.
    pub fn open(path: impl AsRef<Path>, settings: OpenSettings, progress: &Progress) -> Result<Self> {
        Opener::holding_all(settings, progress).asset(path.as_ref())
    }

    /// Reads the contents of a `.rough` file of any kind, or of a BTF's `.zip`, `.npy` or `.btf`.
    pub fn from_bytes(
        bytes: impl Into<Vec<u8>>,
        settings: OpenSettings,
        progress: &Progress,
    ) -> Result<Self> {
        Ok(Opener::holding_all(settings, progress).drawable_from_bytes(bytes.into())?.into())
    }

    /// The material of images, a model or an umbrella texture. Anything else is an error that names it.
    pub fn into_material(self) -> Result<Material> {
        let other = match self {
            Self::Images(material) | Self::Model(material) => return Ok(material),
            Self::Umbrellas(texture) => return Ok(texture.material),
            Self::TexturedScene(_) => "a textured scene",
            Self::Mesh(_) => "a mesh",
            Self::Environment(_) => "an environment",
            Self::SceneDescription(_) => "a scene file",
        };
        bail!("this is {other}, not a material")
    }
}

impl From<Drawable> for Asset {
    fn from(drawable: Drawable) -> Self {
        match drawable {
            Drawable::Material(material) if material.is_raw() => Self::Images(material),
            Drawable::Material(material) => Self::Model(material),
            Drawable::Umbrellas(texture) => Self::Umbrellas(texture),
            Drawable::TexturedScene(scene) => Self::TexturedScene(scene),
        }
    }
}

impl Material {
    /// Reads what [`to_bytes`](Self::to_bytes) gave, or any other material that [`Asset::from_bytes`] reads.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self> {
        Asset::from_bytes(bytes, OpenSettings::default(), &Progress::default())?.into_material()
    }
}

impl SceneFile {
    /// Its TOML.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether `path` names a scene file, on disk or built in.
    pub(crate) fn is_named_by(path: &Path) -> bool {
        files::extension(path) == "toml" || built_in::scene_file(path).is_some()
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = match built_in::scene_file(path) {
            Some(text) => text.into(),
            None => files::read_text(path).in_file(path)?,
        };
        Ok(Self { path: path.into(), text })
    }
}
