//! A textured scene as its files give it: triangles, and an image for each.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3, Vec2, Vec3};
use image::RgbaImage;
use rayon::prelude::*;

use super::mtl::{self, Definition, Map};
use crate::error::{InFile, Setting};
use crate::imaging::colour::Encoded;
use crate::imaging::decode::decode_image;
use crate::mesh::Soup;
use crate::mesh::formats::{Contents, MeshFile, obj};
use crate::{Progress, Result, files};

/// Materials whose names start with this are tiles of terrain.
pub const TERRAIN_PREFIX: &str = "terrain";

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Triangle {
    pub positions: [Vec3; 3],
    pub normals: [Vec3; 3],
    /// With v running down, and moved by whole repeats so that the least is in 0..1.
    pub uvs: [Vec2; 3],
    pub image: u32,
    /// The material's own colour; alpha is 255 where it may be mixed into the texture.
    pub colour: [u8; 4],
}

/// A material, with its image read.
pub struct Surface {
    pub name: String,
    pub colour: Vec3,
    /// Shared by the surfaces that name the same file.
    pub image: Option<usize>,
    pub offset: DVec2,
    pub scale: DVec2,
}

pub struct Source {
    /// Centred, and scaled to a radius of one.
    pub triangles: Vec<Triangle>,
    /// All distinct. A plain colour is an image of one texel.
    pub images: Vec<RgbaImage>,
    pub is_terrain: Vec<bool>,
    pub metres_per_unit: f32,
}

impl Source {
    /// `surface_of` has an index into `surfaces` for each triangle.
    pub fn new(
        mut soup: Soup,
        surface_of: &[usize],
        surfaces: &[Surface],
        pictures: Vec<RgbaImage>,
    ) -> Result<Self> {
        let metres_per_unit = soup.normalise_positions()? as f32;
        soup.fill_normals();
        let mut images = Vec::<RgbaImage>::new();
        let mut is_terrain = Vec::new();
        let mut known = HashMap::<u32, Vec<usize>>::new();
        let mut distinct = |image: RgbaImage| {
            let alike = known.entry(crc32fast::hash(&image)).or_default();
            alike.iter().copied().find(|&other| images[other] == image).unwrap_or_else(|| {
                alike.push(images.len());
                images.push(image);
                images.len() - 1
            })
        };
        let mut pictures: Vec<_> = pictures.into_iter().map(Some).collect();
        let mut placed = HashMap::new();
        let mut triangles = Vec::with_capacity(surface_of.len());
        for (corners, surface) in soup.0.iter().zip(surface_of.iter().map(|&surface| &surfaces[surface])) {
            let [r, g, b] = Encoded(surface.colour).to_bytes();
            // A face with no UVs cannot show its texture, and takes its material's colour.
            let picture = surface.image.filter(|_| corners.iter().all(|corner| corner.uv.is_some()));
            let image = *placed.entry(picture.ok_or([r, g, b])).or_insert_with(|| {
                distinct(
                    picture
                        .and_then(|picture| pictures[picture].take())
                        .unwrap_or_else(|| RgbaImage::from_pixel(1, 1, [r, g, b, 255].into())),
                )
            });
            let terrain = picture.is_some() && surface.name.to_lowercase().starts_with(TERRAIN_PREFIX);
            is_terrain.resize(is_terrain.len().max(image + 1), false);
            is_terrain[image] |= terrain;

            let uvs = corners.map(|corner| {
                corner
                    .uv
                    .filter(|_| picture.is_some())
                    .map_or(DVec2::ZERO, |uv| (uv * surface.scale + surface.offset) * DVec2::new(1.0, -1.0))
            });
            let repeats = uvs[0].min(uvs[1]).min(uvs[2]).floor();
            triangles.push(Triangle {
                positions: corners.map(|corner| corner.position.as_vec3()),
                normals: corners
                    .map(|corner| corner.normal.unwrap_or_default().normalize_or(DVec3::Z).as_vec3()),
                uvs: uvs.map(|uv| (uv - repeats).as_vec2().min(Vec2::splat(1e9))),
                image: image as u32,
                colour: [r, g, b, if picture.is_some() && !terrain { 255 } else { 0 }],
            });
        }
        triangles.sort_by_key(|triangle| triangle.image);
        Ok(Self { triangles, images, is_terrain, metres_per_unit })
    }

    /// Of an OBJ file, with its MTL files and textures. Whatever is missing is named in a warning.
    pub fn of_file(MeshFile { path, contents }: MeshFile, progress: &Progress) -> Result<Self> {
        let warn = |message: String| progress.warn(format!("{}: {message}", path.display()));
        let obj::Obj { mut soup, material_of, materials, libraries, .. } = match contents {
            Contents::Obj(obj) => obj,
            Contents::Gltf(parted) => {
                warn(format!(
                    "only the geometry of glTF is read, so it is drawn grey; {} puts a material on it",
                    Setting("mesh")
                ));
                let colour = Definition::default().colour;
                let grey = Surface {
                    name: String::new(),
                    colour,
                    image: None,
                    offset: DVec2::ZERO,
                    scale: DVec2::ONE,
                };
                let surface_of = vec![0; parted.soup.0.len()];
                return Self::new(parted.soup, &surface_of, &[grey], Vec::new());
            }
        };
        let definitions = read_libraries(&libraries, files::folder_of(path), &warn)?;

        let mut wanted = Vec::new();
        let mut known = HashMap::new();
        let mut surface = |name: &String| {
            let found = definitions.get(name);
            if found.is_none() && !name.is_empty() && !definitions.is_empty() {
                warn(format!("the material {name:?} is not defined, and is drawn grey"));
            }
            let (definition, folder) = found.cloned().unwrap_or_default();
            let locate = |map: &Map| {
                files::locate(&map.name, &[&folder, files::folder_of(path)]).ok_or_else(|| map.name.clone())
            };
            let files = [&definition.texture, &definition.mask].map(|map| map.as_ref().map(locate));
            // Nothing is blended, so a material that is mostly clear, such as glass, is left out.
            let key = (
                files,
                definition.opacity < 0.5,
                Encoded(definition.colour).to_bytes().map(|c| c * u8::from(definition.texture.is_none())),
            );
            let image = (key.0 != [None, None] || key.1).then(|| {
                *known.entry(key.clone()).or_insert_with(|| {
                    wanted.push(key);
                    wanted.len() - 1
                })
            });
            let map = definition.texture.as_ref().or(definition.mask.as_ref());
            map.filter(|map| map.clamps)
                .inspect(|map| warn(format!("{} repeats, although its material says -clamp on", map.name)));
            let (offset, scale) =
                map.map_or((DVec2::ZERO, DVec2::ONE), |map| (map.offset.as_dvec2(), map.scale.as_dvec2()));
            Surface { name: name.clone(), colour: definition.colour, image, offset, scale }
        };
        let surfaces: Vec<Surface> = materials.iter().map(&mut surface).collect();
        for (corners, _) in soup
            .0
            .iter_mut()
            .zip(&material_of)
            .filter(|(_, own)| surfaces[**own].image.is_some_and(|image| wanted[image].1))
        {
            corners.iter_mut().for_each(|corner| corner.uv = Some(DVec2::ZERO));
        }

        let stage = progress.stage("reading textures", wanted.len());
        let read = |([texture, mask], is_clear, [r, g, b]): &([Option<Located>; 2], bool, [u8; 3])| {
            let picture = match is_clear {
                true => RgbaImage::new(1, 1),
                false => masked(
                    texture.as_ref().map_or_else(
                        || RgbaImage::from_pixel(1, 1, [*r, *g, *b, 255].into()),
                        |file| read_texture(file, &warn).unwrap_or_else(placeholder),
                    ),
                    mask.as_ref().and_then(|file| read_texture(file, &warn)),
                ),
            };
            stage.step().map(|()| picture)
        };
        Self::new(soup, &material_of, &surfaces, wanted.par_iter().map(read).collect::<Result<_>>()?)
    }

    /// Of all images with their mip levels, at four bytes a texel.
    pub fn texture_bytes(&self) -> u64 {
        self.images.iter().map(|image| image.len() as u64 * 4 / 3).sum()
    }
}

/// The image files that an OBJ file's materials name.
pub fn textures_of(path: &Path) -> Vec<PathBuf> {
    let text = files::read_text(path).unwrap_or_default();
    let folder = files::folder_of(path);
    let lines: Vec<String> =
        text.lines().filter_map(|line| Some(line.trim().strip_prefix("mtllib")?.trim().into())).collect();
    let maps = |(definition, own): (Definition, PathBuf)| {
        [definition.texture, definition.mask].map(|map| files::locate(&map?.name, &[&own, folder]))
    };
    read_libraries(&lines, folder, &drop).unwrap_or_default().into_values().flat_map(maps).flatten().collect()
}

/// A file, or the name that could not be found.
type Located = Result<PathBuf, String>;

/// Each material, with the folder of the file that defines it.
fn read_libraries(
    lines: &[String],
    folder: &Path,
    warn: &impl Fn(String),
) -> Result<HashMap<String, (Definition, PathBuf)>> {
    let mut definitions = HashMap::new();
    for line in lines {
        // One name with spaces in it, or else several names.
        let paths = files::locate(line, &[folder]).map_or_else(
            || line.split_whitespace().filter_map(|name| files::locate(name, &[folder])).collect(),
            |path| vec![path],
        );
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
            definitions.extend(
                found
                    .into_iter()
                    .map(|(name, definition)| (name, (definition, files::folder_of(path).to_owned()))),
            );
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
    let image = file.as_ref().map_err(|name| format!("{name} is missing")).and_then(read);
    image
        .inspect_err(|cause| warn(format!("the texture {cause}, and has a placeholder")))
        .ok()
        .map(|image| image.into_rgba8())
}

/// TGA has no signature, so it is known by its name.
fn decode_texture(path: &Path, bytes: &[u8]) -> Result<image::DynamicImage> {
    decode_image(bytes).or_else(|error| match files::extension(path).as_str() {
        "tga" => crate::imaging::decode::decode_as(bytes, Some(image::ImageFormat::Tga)),
        _ => Err(error),
    })
}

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
