//! Turns a glTF file's materials into the matte pictures of a [`Source`].

use std::sync::Arc;

use glam::{DVec2, Vec2, Vec3, Vec4Swizzles};
use image::RgbaImage;
use rayon::prelude::*;

use super::CUT_OUT_ALPHA;
use super::source::{NO_VERTEX_COLOURS, Source, Surface, check_copies};
use crate::Result;
use crate::imaging::colour::{Linear, byte_from_unit, linear_from_srgb, srgb_from_linear, unit_from_byte};
use crate::mesh::formats::Faces;
use crate::mesh::formats::library::listed;
use crate::mesh::own::{Alpha, Map, OwnMaterial, Wrap};

/// Nothing is blended, so what would be is cut out at this alpha.
const BLENDED_CUTOFF: f32 = 0.5;
/// UVs that pass a clamped picture's edge by less than this only touch it.
const CLAMP_SLACK: f32 = 0.01;

/// Whether a material has something, and what a warning calls that.
type Trait = (fn(&OwnMaterial) -> bool, &'static str);

const UNDRAWN: [Trait; 5] = [
    (|own| own.normal_map.is_some(), "normal maps"),
    (|own| own.occlusion_map.is_some(), "occlusion maps"),
    (|own| own.metal_roughness_map.is_some() || own.metalness > 0.0, "metalness and roughness"),
    (|own| own.emission != Vec3::ZERO, "emission"),
    (|own| own.colour_map.as_ref().is_some_and(|map| map.is_nearest), "nearest filtering"),
];

/// The alpha from which a material shows; none if it always does.
fn cutoff(material: &OwnMaterial) -> Option<f32> {
    match material.alpha {
        Alpha::Opaque => None,
        Alpha::Mask(cutoff) => Some(cutoff),
        Alpha::Blend => Some(BLENDED_CUTOFF),
    }
}

/// How many copies of a map its picture holds along each axis. A mirrored repeat is the map and its reflection.
fn copies(map: &Map) -> [u32; 2] {
    map.wraps.map(|wrap| if wrap == Wrap::Mirror { 2 } else { 1 })
}

/// Whether two materials have the same picture.
fn are_alike(a: &OwnMaterial, b: &OwnMaterial) -> bool {
    let have_one_map = match (&a.colour_map, &b.colour_map) {
        (Some(a), Some(b)) => Arc::ptr_eq(&a.image, &b.image) && copies(a) == copies(b),
        (None, None) => true,
        _ => false,
    };
    have_one_map && a.colour == b.colour && cutoff(a) == cutoff(b)
}

/// The base colour's map times its factor, with the material's cutoff moved to ours. Without a map it is a clear texel.
fn picture(material: &OwnMaterial) -> RgbaImage {
    let Some(map) = &material.colour_map else { return RgbaImage::new(1, 1) };
    let tinted = |channel: usize, byte: u8| {
        byte_from_unit(srgb_from_linear(linear_from_srgb(unit_from_byte(byte)) * material.colour[channel]))
    };
    let cut = |byte: u8| {
        let alpha = unit_from_byte(byte) * material.colour.w;
        match cutoff(material) {
            Some(cutoff) if alpha < cutoff => (alpha / cutoff * f32::from(CUT_OUT_ALPHA)) as u8,
            Some(cutoff) if cutoff > 0.0 && cutoff < 1.0 => {
                byte_from_unit(0.5 + 0.5 * (alpha - cutoff) / (1.0 - cutoff))
            }
            _ => u8::MAX,
        }
    };
    let curves: Vec<[u8; 4]> =
        (0..=u8::MAX).map(|byte| [tinted(0, byte), tinted(1, byte), tinted(2, byte), cut(byte)]).collect();

    let (width, height) = map.image.dimensions();
    let [across, down] = copies(map);
    RgbaImage::from_fn(width * across, height * down, |x, y| {
        let texel = map.image[(x.min(2 * width - 1 - x), y.min(2 * height - 1 - y))];
        [0, 1, 2, 3].map(|channel| curves[usize::from(texel[channel])][channel]).into()
    })
}

fn passes_clamped_edge(map: &Map, uv: Vec2) -> bool {
    (0..2).any(|axis| map.wraps[axis] == Wrap::Clamp && (uv[axis] - 0.5).abs() > 0.5 + CLAMP_SLACK)
}

impl Source {
    /// `materials` has one for each of the faces' names, or none where the file gives none.
    pub(super) fn of_gltf(
        faces: Faces,
        materials: &[Option<OwnMaterial>],
        warn: &dyn Fn(String),
    ) -> Result<Self> {
        let Faces { mut soup, materials: labels, .. } = faces;
        let grey = OwnMaterial::unnamed(false);
        let material = |index: usize| materials.get(index).and_then(Option::as_ref).unwrap_or(&grey);

        let mut is_used = vec![false; labels.names.len()];
        let mut is_clamped = is_used.clone();
        for (corners, &index) in soup.0.iter_mut().zip(&labels.of) {
            is_used[index] = true;
            for corner in corners {
                corner.uv = Some(DVec2::ZERO);
                let Some(map) = &material(index).colour_map else { continue };
                let uv = map.transform.transform_point2(corner.own.uvs[map.uv_set]);
                is_clamped[index] |= passes_clamped_edge(map, uv);
                // A source takes UVs with v running up, as OBJ has them.
                corner.uv =
                    Some(uv.as_dvec2() * DVec2::new(1.0, -1.0) / DVec2::from(copies(map).map(f64::from)));
            }
        }

        let mut pictured: Vec<&OwnMaterial> = Vec::new();
        let mut surfaces = Vec::new();
        for (index, name) in labels.names.iter().enumerate() {
            let own = material(index);
            let mut surface = Surface::new(name.clone(), Linear(own.colour.xyz()).encode().0, None);
            let is_clear = cutoff(own).is_some_and(|cutoff| own.colour.w < cutoff);
            if is_used[index] && (own.colour_map.is_some() || is_clear) {
                surface.image =
                    Some(pictured.iter().position(|known| are_alike(known, own)).unwrap_or_else(|| {
                        pictured.push(own);
                        pictured.len() - 1
                    }));
            }
            surfaces.push(surface);
        }

        let warn_of = |has: &dyn Fn(usize) -> bool, message: &str| {
            let those = (0..is_used.len()).filter(|&index| is_used[index] && has(index));
            let names: Vec<&str> = those.map(|index| labels.names[index].as_str()).collect();
            if !names.is_empty() {
                warn(format!("{message}: {}", listed(&names)));
            }
        };
        for (has, name) in UNDRAWN {
            warn_of(
                &|index| has(material(index)),
                &format!("a textured scene has only matte colours, so these lose their {name}"),
            );
        }
        warn_of(
            &|index| material(index).alpha == Alpha::Blend,
            "a textured scene blends nothing, so these are cut out at half opaque",
        );
        warn_of(&|index| is_clamped[index], "these repeat their pictures, although they say to clamp them");
        if soup.has_colours() {
            warn(NO_VERTEX_COLOURS.into());
        }
        let maps = pictured.iter().filter_map(|own| own.colour_map.as_ref());
        check_copies(
            maps.map(|map| map.image.len() as u64 * u64::from(copies(map)[0] * copies(map)[1])).sum(),
        )?;
        Self::new(soup, &labels.of, &surfaces, pictured.into_par_iter().map(picture).collect())
    }
}
