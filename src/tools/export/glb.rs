//! A mesh in a `pbr` model, as one binary glTF file. Core glTF has no heights, so those are left out.

use std::path::Path;

use glam::{Vec2, Vec3, vec2};
use image::RgbImage;
use serde_json::{Value, json};

use super::gltf::{Glb, y_up};
use crate::error::{Setting, bail};
use crate::mesh::Vertex;
use crate::{Material, Mesh, Result};

/// One part of a mesh, in metres. `repeats` is how often the maps repeat in a unit of its UVs.
fn add_primitive(glb: &mut Glb, part: &Mesh, radius_m: f32, repeats: Vec2) -> Value {
    let tangent = |&Vertex { tangent: [x, y, z, sign], .. }: &Vertex| y_up([x, y, z]).extend(sign).to_array();
    let vertices = || part.vertices.iter();
    let positions: Vec<Vec3> = vertices().map(|vertex| y_up(vertex.position) * radius_m).collect();
    let normals: Vec<Vec3> = vertices().map(|vertex| y_up(vertex.normal)).collect();
    let tangents: Vec<[f32; 4]> = vertices().map(tangent).collect();
    // glTF's v runs down the image.
    let uvs: Vec<Vec2> = vertices().map(|vertex| Vec2::from(vertex.uv) * vec2(1.0, -1.0) * repeats).collect();
    json!({
        "attributes": {
            "POSITION": glb.add_positions(&positions),
            "NORMAL": glb.add_accessor("VEC3", &normals),
            "TANGENT": glb.add_accessor("VEC4", &tangents),
            "TEXCOORD_0": glb.add_accessor("VEC2", &uvs),
        },
        "indices": glb.add_accessor("SCALAR", &part.indices),
        "material": 0,
    })
}

/// Writes `mesh` with the pattern as large as `render` draws it at this `scale`.
pub fn write(material: &Material, mesh: &Mesh, scale: f32, path: &Path) -> Result<()> {
    let Some(maps) = material.texture_maps() else {
        bail!(
            "glTF holds only PBR maps, and this is {}; fit them first, with {} pbr",
            material.title(),
            Setting("model")
        );
    };
    let (width, height) = maps.base_colour.dimensions();
    let mut glb = Glb::default();
    let mut primitives = Vec::new();
    for (index, part) in mesh.parts.iter().enumerate() {
        let texels_per_unit = mesh.texels_per_unit(index, material.origin.mm_per_texel) / scale;
        let repeats = texels_per_unit / vec2(width as f32, height as f32);
        primitives.push(add_primitive(&mut glb, &mesh.piece(part), mesh.radius_m, repeats));
    }
    let packed = RgbImage::from_fn(width, height, |x, y| {
        [u8::MAX, maps.roughness[(x, y)][0], maps.metalness[(x, y)][0]].into()
    });
    let material = json!({
        "name": material.title(),
        "pbrMetallicRoughness": {
            "baseColorTexture": glb.add_texture(maps.base_colour)?,
            "metallicRoughnessTexture": glb.add_texture(packed)?,
        },
        "normalTexture": glb.add_texture(maps.normal)?,
        "doubleSided": true,
    });
    glb.stage(&mesh.name, [0.0; 3], &primitives, &[material], path)?.publish()
}
