//! A mesh in a `pbr` model, as one binary glTF file. Core glTF has no heights, so those are left out.

use std::io::Write;
use std::path::Path;

use bytemuck::Pod;
use glam::{Vec2, Vec3, vec2, vec3};
use image::RgbImage;
use serde_json::{Value, json};

use super::maps::png_bytes;
use crate::error::{Setting, bail};
use crate::mesh::Vertex;
use crate::{Error, Material, Mesh, Result, files};

// glTF takes these numbers from OpenGL.
const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;
const LINEAR: u32 = 9729;
const LINEAR_MIPMAP_LINEAR: u32 = 9987;

/// The binary chunk, and the JSON that says what lies where in it.
#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
}

impl Chunk {
    /// Returns the index of the view.
    fn add_view(&mut self, bytes: &[u8]) -> usize {
        self.views.push(json!({ "buffer": 0, "byteOffset": self.bytes.len(), "byteLength": bytes.len() }));
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(size_of::<f32>()), 0);
        self.views.len() - 1
    }

    /// Returns the index of the accessor. Its elements are floats, unless they are the indices, of type `SCALAR`.
    fn add_accessor<T: Pod>(&mut self, kind: &str, elements: &[T]) -> usize {
        let (component, target) =
            if kind == "SCALAR" { (UNSIGNED_INT, ELEMENT_ARRAY_BUFFER) } else { (FLOAT, ARRAY_BUFFER) };
        let view = self.add_view(bytemuck::cast_slice(elements));
        self.views[view]["target"] = target.into();
        let count = elements.len();
        self.accessors
            .push(json!({ "bufferView": view, "componentType": component, "count": count, "type": kind }));
        self.accessors.len() - 1
    }

    /// One part of a mesh, in metres. `repeats` is how often the maps repeat in a unit of its UVs.
    fn add_primitive(&mut self, part: &Mesh, radius_m: f32, repeats: Vec2) -> Value {
        let y_up = |[x, y, z]: [f32; 3]| vec3(x, z, -y);
        let tangent =
            |&Vertex { tangent: [x, y, z, sign], .. }: &Vertex| y_up([x, y, z]).extend(sign).to_array();
        let vertices = || part.vertices.iter();
        let positions: Vec<Vec3> = vertices().map(|vertex| y_up(vertex.position) * radius_m).collect();
        let normals: Vec<Vec3> = vertices().map(|vertex| y_up(vertex.normal)).collect();
        let tangents: Vec<[f32; 4]> = vertices().map(tangent).collect();
        // glTF's v runs down the image.
        let uvs: Vec<Vec2> =
            vertices().map(|vertex| Vec2::from(vertex.uv) * vec2(1.0, -1.0) * repeats).collect();

        let position = self.add_accessor("VEC3", &positions);
        self.accessors[position]["min"] =
            json!(positions.iter().fold(Vec3::MAX, |a, &b| a.min(b)).to_array());
        self.accessors[position]["max"] =
            json!(positions.iter().fold(Vec3::MIN, |a, &b| a.max(b)).to_array());
        json!({
            "attributes": {
                "POSITION": position,
                "NORMAL": self.add_accessor("VEC3", &normals),
                "TANGENT": self.add_accessor("VEC4", &tangents),
                "TEXCOORD_0": self.add_accessor("VEC2", &uvs),
            },
            "indices": self.add_accessor("SCALAR", &part.indices),
            "material": 0,
        })
    }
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
    let mut chunk = Chunk::default();
    let mut primitives = Vec::new();
    for (index, part) in mesh.parts.iter().enumerate() {
        let texels_per_unit = mesh.texels_per_unit(index, material.origin.mm_per_texel) / scale;
        let repeats = texels_per_unit / vec2(width as f32, height as f32);
        primitives.push(chunk.add_primitive(&mesh.piece(part), mesh.radius_m, repeats));
    }
    let packed = RgbImage::from_fn(width, height, |x, y| {
        [u8::MAX, maps.roughness[(x, y)][0], maps.metalness[(x, y)][0]].into()
    });
    let mut images = Vec::new();
    for picture in [maps.base_colour, packed, maps.normal] {
        images.push(json!({ "bufferView": chunk.add_view(&png_bytes(picture)?), "mimeType": "image/png" }));
    }

    let root = json!({
        "asset": { "version": "2.0", "generator": concat!("Roughcast ", env!("CARGO_PKG_VERSION")) },
        "scene": 0,
        "scenes": [{ "nodes": [0] }],
        "nodes": [{ "name": mesh.name, "mesh": 0 }],
        "meshes": [{ "name": mesh.name, "primitives": primitives }],
        "materials": [{
            "name": material.title(),
            "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 }, "metallicRoughnessTexture": { "index": 1 } },
            "normalTexture": { "index": 2 },
            "doubleSided": true,
        }],
        "textures": (0..images.len()).map(|image| json!({ "source": image, "sampler": 0 })).collect::<Vec<_>>(),
        "samplers": [{ "magFilter": LINEAR, "minFilter": LINEAR_MIPMAP_LINEAR }],
        "images": images,
        "accessors": chunk.accessors,
        "bufferViews": chunk.views,
        "buffers": [{ "byteLength": chunk.bytes.len() }],
    });
    // The writer works out the length.
    let bytes = container(root.to_string().into_bytes(), chunk.bytes)?;
    files::write(path, |writer| Ok(writer.write_all(&bytes)?))
}

/// A GLB's header and its two chunks, each padded to a whole word.
fn container(mut json: Vec<u8>, mut binary: Vec<u8>) -> Result<Vec<u8>> {
    const VERSION: u32 = 2;
    /// Three words for the file, and two for each chunk.
    const HEADERS_BYTES: usize = 28;
    json.resize(json.len().next_multiple_of(4), b' ');
    binary.resize(binary.len().next_multiple_of(4), 0);
    let length = u32::try_from(HEADERS_BYTES + json.len() + binary.len())
        .map_err(|_| Error::invalid("a GLB holds at most 4 GiB"))?;
    let [version, length, json_length, binary_length] =
        [VERSION, length, json.len() as u32, binary.len() as u32].map(u32::to_le_bytes);
    Ok([&b"glTF"[..], &version, &length, &json_length, b"JSON", &json, &binary_length, b"BIN\0", &binary]
        .concat())
}
