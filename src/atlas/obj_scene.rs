//! Reads an OBJ file's materials and textures into a [`Source`]. Whatever is missing gets a stand-in and a warning.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use glam::DVec2;
use image::{DynamicImage, ImageFormat, RgbaImage};
use rayon::prelude::*;

use super::mtl::{self, Definition, Map};
use super::source::{Source, Surface, plain_image};
use crate::error::{InFile, Setting};
use crate::imaging::colour::Encoded;
use crate::imaging::decode::{decode_as, decode_image};
use crate::mesh::formats::obj::Obj;
use crate::mesh::formats::{Contents, MeshFile};
use crate::{Progress, Result, files};

/// Nothing is blended, so a material that is less opaque than this, such as glass, is left out.
const LEAST_OPACITY: f32 = 0.5;

/// A file, or the name that could not be found.
type Located = Result<PathBuf, String>;

/// All that a material's picture is made from. Materials that agree in it share one picture.
#[derive(Clone, PartialEq, Eq, Hash)]
struct PictureKey {
    texture: Option<Located>,
    mask: Option<Located>,
    is_clear: bool,
    /// The colour that stands in for a texture; black where there is one.
    colour: [u8; 3],
}

impl PictureKey {
    /// None for a material of one opaque colour, which needs no picture.
    fn of(definition: &Definition, folders: &[&Path]) -> Option<Self> {
        let locate = |map: &Map| files::locate(&map.name, folders).ok_or_else(|| map.name.clone());
        let texture = definition.texture.as_ref().map(locate);
        let mask = definition.mask.as_ref().map(locate);
        let is_clear = definition.opacity < LEAST_OPACITY;
        if texture.is_none() && mask.is_none() && !is_clear {
            return None;
        }
        let colour = if texture.is_none() { Encoded(definition.colour).to_bytes() } else { [0; 3] };
        Some(Self { texture, mask, is_clear, colour })
    }

    fn read(&self, warn: &(dyn Fn(String) + Sync)) -> RgbaImage {
        if self.is_clear {
            return RgbaImage::new(1, 1);
        }
        let texture = match &self.texture {
            Some(file) => read_texture(file, warn).unwrap_or_else(placeholder),
            None => plain_image(self.colour),
        };
        masked(texture, self.mask.as_ref().and_then(|file| read_texture(file, warn)))
    }
}

impl Source {
    /// The scene of a mesh file, with its MTL files and textures.
    pub fn of_file(MeshFile { path, contents }: MeshFile, progress: &Progress) -> Result<Self> {
        let warn = |message: String| progress.warn(format!("{}: {message}", path.display()));
        let Obj { mut soup, material_of, materials, libraries, .. } = match contents {
            Contents::Obj(obj) => obj,
            Contents::Gltf(parted) => {
                warn(format!(
                    "only the geometry of glTF is read, so it is drawn grey; {} puts a material on it",
                    Setting("mesh")
                ));
                let grey = Surface::new(String::new(), Definition::default().colour, None);
                let surface_of = vec![0; parted.soup.0.len()];
                return Self::new(parted.soup, &surface_of, &[grey], Vec::new());
            }
        };
        let folder = files::folder_of(path);
        let definitions = read_libraries(&libraries, folder, &warn)?;

        let mut surfaces = Vec::new();
        let mut keys = Vec::new();
        let mut index_of_key = HashMap::new();
        for name in materials {
            let found = definitions.get(&name);
            if found.is_none() && !name.is_empty() && !definitions.is_empty() {
                warn(format!("the material {name:?} is not defined, and is drawn grey"));
            }
            let (definition, library_folder) = found.cloned().unwrap_or_default();
            let mut surface = Surface::new(name, definition.colour, None);
            if let Some(key) = PictureKey::of(&definition, &[&library_folder, folder]) {
                let index = index_of_key.entry(key.clone()).or_insert_with(|| {
                    keys.push(key);
                    keys.len() - 1
                });
                surface.image = Some(*index);
            }
            if let Some(map) = definition.texture.or(definition.mask) {
                if map.clamps {
                    warn(format!("{} repeats, although its material says -clamp on", map.name));
                }
                surface.offset = map.offset.as_dvec2();
                surface.scale = map.scale.as_dvec2();
            }
            surfaces.push(surface);
        }

        // A face shows its picture only if it has UVs, and a clear face must show its clear one.
        for (corners, &material) in soup.0.iter_mut().zip(&material_of) {
            if surfaces[material].image.is_some_and(|image| keys[image].is_clear) {
                for corner in corners {
                    corner.uv = Some(DVec2::ZERO);
                }
            }
        }

        let stage = progress.stage("reading textures", keys.len());
        let read = |key: &PictureKey| {
            let picture = key.read(&warn);
            stage.step()?;
            Ok(picture)
        };
        let pictures = keys.par_iter().map(read).collect::<Result<_>>()?;
        Self::new(soup, &material_of, &surfaces, pictures)
    }
}

/// The image files that an OBJ file's materials name.
pub fn textures_of(path: &Path) -> Vec<PathBuf> {
    let text = files::read_text(path).unwrap_or_default();
    let folder = files::folder_of(path);
    let lines: Vec<String> =
        text.lines().filter_map(|line| Some(line.trim().strip_prefix("mtllib")?.trim().into())).collect();
    let maps = |(definition, library_folder): (Definition, PathBuf)| {
        [definition.texture, definition.mask].map(|map| files::locate(&map?.name, &[&library_folder, folder]))
    };
    let ignore_warning = |_: String| {};
    let definitions = read_libraries(&lines, folder, &ignore_warning).unwrap_or_default();
    definitions.into_values().flat_map(maps).flatten().collect()
}

/// Each material, with the folder of the file that defines it.
fn read_libraries(
    lines: &[String],
    folder: &Path,
    warn: &impl Fn(String),
) -> Result<HashMap<String, (Definition, PathBuf)>> {
    let mut definitions = HashMap::new();
    for line in lines {
        // One name with spaces in it, or else several names.
        let paths = match files::locate(line, &[folder]) {
            Some(path) => vec![path],
            None => line.split_whitespace().filter_map(|name| files::locate(name, &[folder])).collect(),
        };
        if paths.is_empty() {
            warn(format!("the material library {line} is missing, so its materials are drawn grey"));
        }
        for path in &paths {
            if path.metadata().is_ok_and(|file| file.len() == 0) {
                warn(format!(
                    "the material library {} is empty, so its materials are drawn grey",
                    path.display()
                ));
                continue;
            }
            let found = files::read_text(path).and_then(|text| mtl::parse(&text)).in_file(path)?;
            for (name, definition) in found {
                definitions.insert(name, (definition, files::folder_of(path).to_owned()));
            }
        }
    }
    Ok(definitions)
}

fn read_texture(file: &Located, warn: &(dyn Fn(String) + Sync)) -> Option<RgbaImage> {
    let read = |path: &PathBuf| {
        files::read(path)
            .and_then(|bytes| decode_texture(path, &bytes))
            .map_err(|cause| format!("{} cannot be read ({cause})", path.display()))
    };
    match file.as_ref().map_err(|name| format!("{name} is missing")).and_then(read) {
        Ok(image) => Some(image.into_rgba8()),
        Err(cause) => {
            warn(format!("the texture {cause}, and has a placeholder"));
            None
        }
    }
}

/// TGA has no signature, so it is known by its name.
fn decode_texture(path: &Path, bytes: &[u8]) -> Result<DynamicImage> {
    decode_image(bytes).or_else(|error| match files::extension(path).as_str() {
        "tga" => decode_as(bytes, Some(ImageFormat::Tga)),
        _ => Err(error),
    })
}

/// A magenta and grey checkerboard.
fn placeholder() -> RgbaImage {
    RgbaImage::from_fn(16, 16, |x, y| {
        if (x < 8) == (y < 8) { [230, 40, 200, 255] } else { [60, 60, 60, 255] }.into()
    })
}

/// A mask cuts by its alpha if it has any, and else by its brightness.
fn masked(texture: RgbaImage, mask: Option<RgbaImage>) -> RgbaImage {
    let Some(mask) = mask else { return texture };
    let width = texture.width().max(mask.width());
    let height = texture.height().max(mask.height());
    let channel = if mask.pixels().any(|pixel| pixel[3] < 255) { 3 } else { 1 };
    RgbaImage::from_fn(width, height, |x, y| {
        let [own, cut] =
            [&texture, &mask].map(|image| image[(x * image.width() / width, y * image.height() / height)]);
        [own[0], own[1], own[2], cut[channel]].into()
    })
}
