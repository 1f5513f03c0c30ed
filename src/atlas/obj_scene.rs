//! Reads an OBJ file's materials and textures into a [`Source`]. Whatever is missing gets a stand-in and a warning.

use std::collections::HashMap;

use glam::{DVec2, Vec3};
use image::RgbaImage;
use rayon::prelude::*;

use super::CUT_OUT_ALPHA;
use super::source::{NO_VERTEX_COLOURS, Source, Surface, plain_image};
use crate::Result;
use crate::imaging::Decoder;
use crate::imaging::colour::Encoded;
use crate::mesh::Corner;
use crate::mesh::formats::library::{Library, Material, listed};
use crate::mesh::formats::mtl::{Definition, KD_BESIDE_MAP, Map};
use crate::mesh::formats::obj::Obj;
use crate::mesh::formats::textures::{Located, Reading, masked, placeholder};
use crate::mesh::formats::{Contents, MeshFile};

/// Nothing is blended, so a material that is less opaque than this, such as glass, is left out.
const LEAST_OPACITY: f32 = 0.5;

const KD_UNLESS_MIXED: &str = "Kd beside a map_Kd, unless an atlas mixes that in";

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
    fn of(material: &Material, library: &Library) -> Option<Self> {
        let definition = &material.definition;
        let locate = |map: &Map| library.locate(map, material);
        let texture = definition.texture.as_ref().map(locate);
        let mask = definition.mask.as_ref().map(locate);
        let is_clear = definition.opacity < LEAST_OPACITY;
        if texture.is_none() && mask.is_none() && !is_clear {
            return None;
        }
        let colour = if texture.is_none() { Encoded(definition.colour).to_bytes() } else { [0; 3] };
        Some(Self { texture, mask, is_clear, colour })
    }

    fn read(&self, decoder: Decoder, warn: &(dyn Fn(String) + Sync)) -> RgbaImage {
        if self.is_clear {
            return RgbaImage::new(1, 1);
        }
        let texture = match &self.texture {
            Some(file) => file.read(Reading::Colours(decoder), warn).unwrap_or_else(placeholder),
            None => plain_image(self.colour),
        };
        let mut picture = masked(texture, self.mask.as_ref().and_then(|file| file.read(Reading::Data, warn)));
        if picture.pixels().all(|texel| texel[3] < CUT_OUT_ALPHA) {
            let file = self
                .mask
                .iter()
                .chain(&self.texture)
                .flat_map(|located| located.clone().files())
                .next()
                .unwrap_or_default();
            warn(format!(
                "{} is under half opaque everywhere, which would leave nothing, so it is drawn opaque",
                file.display()
            ));
            picture.pixels_mut().for_each(|texel| texel[3] = u8::MAX);
        }
        picture
    }
}

/// What a material says that a textured scene, which is matte, has no place for.
fn undrawn(definition: &Definition) -> Vec<&'static str> {
    let all = [
        (definition.specular != Vec3::ZERO, "Ks"),
        (definition.emission != Vec3::ZERO || definition.emission_map.is_some(), "Ke"),
        (definition.normal_map.is_some(), "bump maps"),
        (definition.is_pbr(), "Pr and Pm"),
    ];
    all.into_iter()
        .filter_map(|(is_said, name)| is_said.then_some(name))
        .chain(
            definition
                .overridden()
                .into_iter()
                .map(|name| if name == KD_BESIDE_MAP { KD_UNLESS_MIXED } else { name }),
        )
        .collect()
}

/// Warns of the materials that are partly opaque, and keeps the faint ones if there is nothing else.
fn settle_opacity(names: &[String], library: &mut Library) {
    let faint = library.those(names, |own| own.opacity < LEAST_OPACITY);
    let mut made_opaque = library.those(names, |own| (LEAST_OPACITY..1.0).contains(&own.opacity));
    if faint.len() == names.len() {
        library.make_opaque(&faint);
        made_opaque = faint;
    } else if !faint.is_empty() {
        (library.warn)(format!(
            "a textured scene blends nothing, so what is under half opaque is left out: {}",
            listed(&faint)
        ));
    }
    if !made_opaque.is_empty() {
        (library.warn)(format!(
            "a textured scene blends nothing, so {} is drawn opaque",
            listed(&made_opaque)
        ));
    }
}

impl Source {
    /// The scene of a mesh file, with its materials and textures.
    pub fn of_file(file: MeshFile, decoder: Decoder) -> Result<Self> {
        let path = file.path;
        let progress = decoder.progress;
        let warn = |message: String| progress.warn(format!("{}: {message}", path.display()));
        let is_gltf = matches!(file.contents, Contents::Gltf(_));
        let own_materials = if is_gltf { file.materials(decoder)? } else { Vec::new() };
        let obj = match file.contents {
            Contents::Obj(obj) => *obj,
            Contents::Gltf(gltf) => return Self::of_gltf(gltf.faces, &own_materials, &warn),
        };
        let mut library = Library::of(&obj, path, &warn)?;
        let Obj { mut soup, material_of, materials, .. } = obj;
        settle_opacity(&materials, &mut library);
        library.warn_of_undrawn(&materials, undrawn, "a textured scene has only matte colours, so ");
        if soup.has_colours() {
            warn(NO_VERTEX_COLOURS.into());
        }

        let mut surfaces = Vec::new();
        let mut keys = Vec::new();
        let mut index_of_key = HashMap::new();
        for name in materials {
            let material = library.defined(&name).cloned().unwrap_or_default();
            let definition = &material.definition;
            let mut span = DVec2::ONE;
            let mut surface = Surface::new(name, definition.colour, None);
            if let Some(key) = PictureKey::of(&material, &library) {
                span = key.texture.as_ref().or(key.mask.as_ref()).map_or(span, |file| file.span().as_dvec2());
                let index = index_of_key.entry(key.clone()).or_insert_with(|| {
                    keys.push(key);
                    keys.len() - 1
                });
                surface.image = Some(*index);
            }
            if let Some(map) = definition.texture.as_ref().or(definition.mask.as_ref()) {
                if map.clamps {
                    warn(format!("{} repeats, although its material says -clamp on", map.name));
                }
                surface.offset = map.offset.as_dvec2() / span;
                surface.scale = map.scale.as_dvec2() / span;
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

        let lacks_uvs = |(corners, material): &(&[Corner; 3], &usize)| {
            surfaces[**material].image.is_some() && corners[0].uv.is_none()
        };
        let unmapped = soup.0.iter().zip(&material_of).filter(lacks_uvs).count();
        if unmapped > 0 {
            warn(format!(
                "{unmapped} triangles have a texture but no UVs, and are drawn in their material's Kd"
            ));
        }

        let stage = progress.stage("reading textures", keys.len());
        let read = |key: &PictureKey| {
            let picture = key.read(decoder, &warn);
            stage.step()?;
            Ok(picture)
        };
        let pictures = keys.par_iter().map(read).collect::<Result<_>>()?;
        Self::new(soup, &material_of, &surfaces, pictures)
    }
}
