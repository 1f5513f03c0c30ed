//! An OBJ file's materials, in the metallic-roughness model.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use glam::{Affine2, Vec3, vec2, vec3};
use image::RgbaImage;

use super::library::{Library, Material};
use super::mtl;
use super::obj::Obj;
use super::textures::{Located, Reading, masked, placeholder};
use crate::imaging::Decoder;
use crate::imaging::colour::{byte_from_unit, unit_from_byte};
use crate::mesh::own::{Alpha, Map, OwnMaterial, Wrap};
use crate::{Encoded, Result};

/// A bump map rises by this many texels from black to white.
const BUMP_TEXELS: f32 = 4.0;
/// A texel is grey if its channels differ by no more than this, which JPEG's rounding stays within.
const GREY_LEVELS: u8 = 12;

/// Reads each picture once as colours, and once as data, at the most.
struct Pictures<'a> {
    known: HashMap<(Located, bool), Option<Arc<RgbaImage>>>,
    library: &'a Library<'a>,
}

impl Pictures<'_> {
    fn read(&mut self, map: &Option<mtl::Map>, reading: Reading, material: &Material) -> Option<Map> {
        let map = map.as_ref()?;
        let file = self.library.locate(map, material);
        let span = file.span();
        let image = self
            .known
            .entry((file, matches!(reading, Reading::Data)))
            .or_insert_with_key(|(file, _)| file.read(reading, self.library.warn).map(Arc::new));
        // MTL's v runs up.
        let flip = Affine2::from_scale_angle_translation(vec2(1.0, -1.0), 0.0, vec2(0.0, 1.0));
        Some(Map {
            transform: flip
                * Affine2::from_scale_angle_translation(map.scale / span, 0.0, map.offset / span)
                * flip,
            wraps: [if map.clamps { Wrap::Clamp } else { Wrap::Repeat }; 2],
            ..Map::repeating(image.clone()?)
        })
    }
}

/// `map_Bump` may name heights or normals. Only heights are grey.
fn as_normals(map: Map) -> Map {
    let image = &map.image;
    if image.pixels().any(|texel| texel[0].abs_diff(texel[2]) > GREY_LEVELS) {
        return map;
    }
    let (width, height) = image.dimensions();
    let rise = |x: u32, y: u32| BUMP_TEXELS * unit_from_byte(image[(x % width, y % height)][0]);
    let normals = RgbaImage::from_fn(width, height, |x, y| {
        let normal =
            vec3(rise(x + width - 1, y) - rise(x + 1, y), rise(x, y + 1) - rise(x, y + height - 1), 2.0);
        (0.5 + 0.5 * normal.normalize()).extend(1.0).to_array().map(byte_from_unit).into()
    });
    Map { image: Arc::new(normals), ..map }
}

/// Two grey maps in glTF's one, placed as the first of them is.
fn packed(roughness: Option<Map>, metalness: Option<Map>) -> Option<Map> {
    let first = roughness.as_ref().or(metalness.as_ref())?;
    let sizes = [&roughness, &metalness].into_iter().flatten().map(|map| map.image.dimensions());
    let (width, height) = sizes.max()?;
    let grey = |map: &Option<Map>, x: u32, y: u32| {
        map.as_ref().map_or(u8::MAX, |Map { image, .. }| {
            image[(x * image.width() / width, y * image.height() / height)][0]
        })
    };
    let image = RgbaImage::from_fn(width, height, |x, y| {
        [0, grey(&roughness, x, y), grey(&metalness, x, y), u8::MAX].into()
    });
    Some(Map { image: Arc::new(image), ..first.clone() })
}

fn material(material: &Material, pictures: &mut Pictures, decoder: Decoder) -> OwnMaterial {
    let definition = &material.definition;
    let colours = Reading::Colours(decoder);
    let mut read = |map, reading| pictures.read(map, reading, material);
    let stand_in = || Map::repeating(Arc::new(placeholder()));
    let texture =
        read(&definition.texture, colours).or_else(|| definition.texture.as_ref().map(|_| stand_in()));
    // Exporters write a grey `Kd` beside a texture, and mean the texture alone.
    let colour = if texture.is_some() { Vec3::ONE } else { Encoded(definition.colour).decode().0 };
    let colour_map = match read(&definition.mask, Reading::Data) {
        Some(mask) => {
            let white = RgbaImage::from_pixel(1, 1, [u8::MAX; 4].into());
            let colours = texture.as_ref().map_or(white, |texture| RgbaImage::clone(&texture.image));
            let image = Arc::new(masked(colours, Some(RgbaImage::clone(&mask.image))));
            Some(Map { image, ..texture.unwrap_or(mask) })
        }
        None => texture,
    };
    let has_holes = colour_map.as_ref().is_some_and(|map| map.image.pixels().any(|texel| texel[3] < u8::MAX));

    let roughness_map = read(&definition.roughness_map, Reading::Data);
    let metalness_map = read(&definition.metalness_map, Reading::Data);
    let emission_map = read(&definition.emission_map, colours);
    OwnMaterial {
        colour: colour.extend(definition.opacity.clamp(0.0, 1.0)),
        metalness: if metalness_map.is_some() { 1.0 } else { definition.metalness.unwrap_or(0.0) },
        roughness: if roughness_map.is_some() { 1.0 } else { definition.any_roughness() },
        emission: if emission_map.is_some() { Vec3::ONE } else { definition.emission },
        normal_scale: definition.normal_map.as_ref().map_or(1.0, |map| map.strength),
        alpha: if has_holes || definition.opacity < 1.0 { Alpha::Blend } else { Alpha::Opaque },
        colour_map,
        metal_roughness_map: packed(roughness_map, metalness_map),
        normal_map: read(&definition.normal_map, Reading::Data).map(as_normals),
        emission_map,
        ..OwnMaterial::unnamed(false)
    }
}

/// The material of each name, or none where the libraries lack it.
pub fn read(
    obj: &Obj,
    path: &Path,
    decoder: Decoder,
    warn: &(dyn Fn(String) + Sync),
) -> Result<Vec<Option<OwnMaterial>>> {
    let library = Library::of(obj, path, warn)?;
    library.warn_of_undrawn(&obj.materials, mtl::Definition::overridden, "");
    let mut pictures = Pictures { known: HashMap::new(), library: &library };
    Ok(obj
        .materials
        .iter()
        .map(|name| Some(material(library.defined(name)?, &mut pictures, decoder)))
        .collect())
}
