//! The materials of a glTF file.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use glam::{Affine2, Vec2, Vec3, Vec4};
use image::RgbaImage;
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::Value;

use super::buffers::Data;
use super::document::{from_value, item};
use super::primitive::Placement;
use crate::error::bail;
use crate::imaging::Decoder;
use crate::imaging::decode::{decode_image, describe};
use crate::mesh::own::{Alpha, Map, OwnMaterial, Wrap};
use crate::{Error, Result};

// glTF takes these numbers from OpenGL.
const NEAREST: u32 = 9728;
const CLAMP_TO_EDGE: u32 = 33071;
const MIRRORED_REPEAT: u32 = 33648;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Material {
    pbr_metallic_roughness: MetallicRoughness,
    normal_texture: Option<TextureUse>,
    occlusion_texture: Option<TextureUse>,
    emissive_texture: Option<TextureUse>,
    emissive_factor: [f32; 3],
    alpha_mode: String,
    alpha_cutoff: Option<f32>,
    double_sided: bool,
    extensions: MaterialExtensions,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct MetallicRoughness {
    base_color_factor: Option<[f32; 4]>,
    base_color_texture: Option<TextureUse>,
    metallic_factor: Option<f32>,
    roughness_factor: Option<f32>,
    metallic_roughness_texture: Option<TextureUse>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct MaterialExtensions {
    #[serde(rename = "KHR_materials_emissive_strength")]
    emission: Option<EmissiveStrength>,
    #[serde(rename = "KHR_materials_pbrSpecularGlossiness")]
    specular_glossiness: Option<SpecularGlossiness>,
    #[serde(rename = "KHR_materials_unlit")]
    unlit: Option<Value>,
    #[serde(flatten)]
    others: BTreeMap<String, Value>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct SpecularGlossiness {
    diffuse_factor: Option<[f32; 4]>,
    diffuse_texture: Option<TextureUse>,
    glossiness_factor: Option<f32>,
    specular_glossiness_texture: Option<TextureUse>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct EmissiveStrength {
    emissive_strength: Option<f32>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct TextureUse {
    index: usize,
    tex_coord: usize,
    /// A normal map calls it `scale`.
    #[serde(alias = "scale")]
    strength: Option<f32>,
    extensions: TextureExtensions,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct TextureExtensions {
    #[serde(rename = "KHR_texture_transform")]
    transform: Transform,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Transform {
    offset: [f32; 2],
    rotation: f32,
    scale: Option<[f32; 2]>,
    tex_coord: Option<usize>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Sampler {
    mag_filter: u32,
    wrap_s: u32,
    wrap_t: u32,
}

impl TextureUse {
    fn placement(&self) -> Placement {
        let Transform { offset, rotation, scale, tex_coord } = self.extensions.transform;
        // The rotation is anticlockwise in the image, whose v runs down.
        let transform = Affine2::from_scale_angle_translation(
            scale.map_or(Vec2::ONE, Vec2::from),
            -rotation,
            offset.into(),
        );
        Placement { uv_set: tex_coord.unwrap_or(self.tex_coord), transform }
    }
}

impl Material {
    /// The older specular-glossiness model becomes a dielectric of its diffuse colour.
    fn read(value: &Value) -> Result<Self> {
        let mut material: Self = from_value(value)?;
        if let Some(older) = &mut material.extensions.specular_glossiness {
            let has_map = older.specular_glossiness_texture.is_some();
            material.pbr_metallic_roughness = MetallicRoughness {
                base_color_factor: older.diffuse_factor,
                base_color_texture: older.diffuse_texture.take(),
                metallic_factor: Some(0.0),
                // A map's gloss is taken as the middle of its range.
                roughness_factor: Some(
                    1.0 - older.glossiness_factor.unwrap_or(1.0) * if has_map { 0.5 } else { 1.0 },
                ),
                metallic_roughness_texture: None,
            };
        }
        Ok(material)
    }

    fn texture_uses(&self) -> [&Option<TextureUse>; 5] {
        let MetallicRoughness { base_color_texture, metallic_roughness_texture, .. } =
            &self.pbr_metallic_roughness;
        [
            base_color_texture,
            metallic_roughness_texture,
            &self.normal_texture,
            &self.occlusion_texture,
            &self.emissive_texture,
        ]
    }

    /// `maps` are in the order of [`texture_uses`](Self::texture_uses).
    fn with_maps(&self, maps: [Option<Map>; 5]) -> OwnMaterial {
        let [colour_map, metal_roughness_map, normal_map, occlusion_map, emission_map] = maps;
        let pbr = &self.pbr_metallic_roughness;
        let strength =
            |used: &Option<TextureUse>| used.as_ref().and_then(|used| used.strength).unwrap_or(1.0);
        let emission_strength = self.extensions.emission.as_ref().and_then(|given| given.emissive_strength);
        let lit = OwnMaterial {
            colour: pbr.base_color_factor.map_or(Vec4::ONE, Vec4::from),
            metalness: pbr.metallic_factor.unwrap_or(1.0),
            roughness: pbr.roughness_factor.unwrap_or(1.0),
            emission: Vec3::from(self.emissive_factor) * emission_strength.unwrap_or(1.0),
            normal_scale: strength(&self.normal_texture),
            occlusion_strength: strength(&self.occlusion_texture),
            alpha: match self.alpha_mode.as_str() {
                "MASK" => Alpha::Mask(self.alpha_cutoff.unwrap_or(0.5)),
                "BLEND" => Alpha::Blend,
                _ => Alpha::Opaque,
            },
            is_double_sided: self.double_sided,
            colour_map,
            metal_roughness_map,
            normal_map,
            occlusion_map,
            emission_map,
        };
        if self.extensions.unlit.is_none() {
            return lit;
        }
        // A black metal reflects nothing, and leaves only what it emits.
        OwnMaterial {
            emission: lit.colour.truncate(),
            emission_map: lit.colour_map.clone(),
            colour: Vec3::ZERO.extend(lit.colour.w),
            metalness: 1.0,
            roughness: 1.0,
            metal_roughness_map: None,
            ..lit
        }
    }
}

/// Which of [`Material::texture_uses`] hold colours.
const IS_COLOUR: [bool; 5] = [true, false, false, false, true];

/// An image, and whether it holds colours.
type ImageUse = (usize, bool);

/// Where a material's first map lies. Quantised UVs are right only after its transform.
pub fn placement(material: &Value) -> Placement {
    let material = Material::read(material).unwrap_or_default();
    material.texture_uses().into_iter().flatten().next().map(TextureUse::placement).unwrap_or_default()
}

fn image_of(used: &TextureUse, data: &Data) -> Result<usize> {
    let texture = item(&data.document.textures, used.index, "texture")?;
    match texture["source"].as_u64().or(texture["extensions"]["EXT_texture_webp"]["source"].as_u64()) {
        Some(image) => item(&data.document.images, image as usize, "image").map(|_| image as usize),
        None => bail!("it has no PNG, JPEG or WebP image"),
    }
}

fn map(used: &TextureUse, image: Arc<RgbaImage>, data: &Data) -> Result<Map> {
    let Placement { uv_set, transform } = used.placement();
    if uv_set > 1 {
        bail!("it lies on TEXCOORD_{uv_set}, and only the first two sets of UVs are read");
    }
    let sampler = data.document.textures[used.index]["sampler"]
        .as_u64()
        .and_then(|index| data.document.samplers.get(index as usize));
    let Sampler { mag_filter, wrap_s, wrap_t } = sampler.map(from_value).transpose()?.unwrap_or_default();
    let wrap = |code: u32| match code {
        CLAMP_TO_EDGE => Wrap::Clamp,
        MIRRORED_REPEAT => Wrap::Mirror,
        _ => Wrap::Repeat,
    };
    Ok(Map { image, uv_set, transform, wraps: [wrap_s, wrap_t].map(wrap), is_nearest: mag_filter == NEAREST })
}

fn decode((index, is_colour): ImageUse, data: &Data, decoder: Decoder) -> Result<Arc<RgbaImage>> {
    let image = &data.document.images[index];
    let bytes = match (image.buffer_view, &image.uri) {
        (Some(view), _) => data.view(view)?.to_vec(),
        (None, Some(uri)) => data.fetch(uri, "image")?,
        (None, None) => bail!("its image has no data"),
    };
    if !is_colour {
        return Ok(Arc::new(decode_image(&bytes)?.into_rgba8()));
    }
    let warn = |message: String| (data.warn)(format!("image {index}: {message}"));
    let conversion = decoder.conversion(&describe(&bytes)?, &|_| {});
    if conversion.has_effect() && !conversion.is_untagged {
        warn(format!("it is converted from {}, which other glTF viewers ignore", conversion.description));
    }
    Ok(Arc::new(decoder.texture(&bytes, &warn)?))
}

/// The file's materials, in its order. A texture that cannot be used is left out, with a warning.
pub fn read(data: &Data, decoder: Decoder) -> Result<Vec<OwnMaterial>> {
    let defined: Vec<Material> = data
        .document
        .materials
        .iter()
        .map(Material::read)
        .collect::<Result<_>>()
        .map_err(|cause| Error::Invalid(format!("a material is not glTF 2 ({cause})")))?;
    let uses = defined.iter().flat_map(|material| material.texture_uses().into_iter().zip(IS_COLOUR));
    let used_images: BTreeSet<ImageUse> = uses
        .filter_map(|(used, is_colour)| Some((image_of(used.as_ref()?, data).ok()?, is_colour)))
        .collect();
    let stage = decoder.progress.stage("reading textures", used_images.len());
    let decode_one = |&image: &ImageUse| {
        stage.step()?;
        Ok((image, decode(image, data, decoder).map_err(|cause| cause.to_string())))
    };
    let images: HashMap<ImageUse, _> = used_images.par_iter().map(decode_one).collect::<Result<_>>()?;

    let mut warnings = BTreeSet::new();
    let mut materials = Vec::new();
    for material in &defined {
        let uses = material.texture_uses();
        let maps = std::array::from_fn(|slot| {
            let used = uses[slot].as_ref()?;
            let image = image_of(used, data)
                .and_then(|image| images[&(image, IS_COLOUR[slot])].clone().map_err(Error::Invalid));
            let map = image.and_then(|image| map(used, image, data));
            map.map_err(|cause| warnings.insert(format!("texture {} is left out, since {cause}", used.index)))
                .ok()
        });
        materials.push(material.with_maps(maps));
        warnings.extend(
            material.extensions.others.keys().map(|name| format!("its materials are drawn without {name}")),
        );
        if material.extensions.specular_glossiness.is_some() {
            warnings.insert(
                "of KHR_materials_pbrSpecularGlossiness, the specular colours and maps are not drawn".into(),
            );
        }
    }
    let lights = data.document.extensions_used.iter().filter(|name| name.contains("_lights_"));
    warnings.extend(lights.map(|name| format!("its own lights, of {name}, are not lit")));
    warnings.into_iter().for_each(&data.warn);
    Ok(materials)
}
