//! Writes binary glTF files that have one mesh.

use std::io::Write;
use std::path::Path;

use bytemuck::Pod;
use glam::{Vec3, vec3};
use image::DynamicImage;
use serde_json::{Value, json};

use super::maps::png_bytes;
use crate::files::{self, Staged};
use crate::{Error, Result};

// glTF takes these numbers from OpenGL.
const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;
const LINEAR: u32 = 9729;
const LINEAR_MIPMAP_LINEAR: u32 = 9987;

/// The binary chunk, and the JSON that says what lies where in it.
#[derive(Default)]
pub struct Glb {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
    images: Vec<Value>,
}

/// A vector of our world, which has z up, in glTF's.
pub fn y_up(vector: impl Into<Vec3>) -> Vec3 {
    let Vec3 { x, y, z } = vector.into();
    vec3(x, z, -y)
}

impl Glb {
    /// Returns the index of the view.
    fn add_view(&mut self, bytes: &[u8]) -> usize {
        self.views.push(json!({ "buffer": 0, "byteOffset": self.bytes.len(), "byteLength": bytes.len() }));
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(size_of::<f32>()), 0);
        self.views.len() - 1
    }

    /// Returns the index of the accessor. Its elements are floats, unless they are the indices, of type `SCALAR`.
    pub fn add_accessor<T: Pod>(&mut self, kind: &str, elements: &[T]) -> usize {
        let (component, target) =
            if kind == "SCALAR" { (UNSIGNED_INT, ELEMENT_ARRAY_BUFFER) } else { (FLOAT, ARRAY_BUFFER) };
        let view = self.add_view(bytemuck::cast_slice(elements));
        self.views[view]["target"] = target.into();
        let count = elements.len();
        self.accessors
            .push(json!({ "bufferView": view, "componentType": component, "count": count, "type": kind }));
        self.accessors.len() - 1
    }

    /// An accessor of positions must give their bounds.
    pub fn add_positions(&mut self, positions: &[Vec3]) -> usize {
        let accessor = self.add_accessor("VEC3", positions);
        self.accessors[accessor]["min"] =
            json!(positions.iter().fold(Vec3::MAX, |a, &b| a.min(b)).to_array());
        self.accessors[accessor]["max"] =
            json!(positions.iter().fold(Vec3::MIN, |a, &b| a.max(b)).to_array());
        accessor
    }

    /// Adds a texture that repeats and is filtered. Returns what a material refers to it by.
    pub fn add_texture(&mut self, picture: impl Into<DynamicImage>) -> Result<Value> {
        let view = self.add_view(&png_bytes(picture)?);
        self.images.push(json!({ "bufferView": view, "mimeType": "image/png" }));
        Ok(json!({ "index": self.images.len() - 1 }))
    }

    /// Writes the file, with one node that holds these primitives.
    pub fn stage(
        self,
        name: &str,
        translation: [f64; 3],
        primitives: &[Value],
        materials: &[Value],
        path: &Path,
    ) -> Result<Staged> {
        let mut root = json!({
            "asset": { "version": "2.0", "generator": concat!("Roughcast ", env!("CARGO_PKG_VERSION")) },
            "scene": 0,
            "scenes": [{ "nodes": [0] }],
            "nodes": [{ "name": name, "mesh": 0, "translation": translation }],
            "meshes": [{ "name": name, "primitives": primitives }],
            "materials": materials,
            "accessors": self.accessors,
            "bufferViews": self.views,
            "buffers": [{ "byteLength": self.bytes.len() }],
        });
        // glTF allows no empty list.
        if !self.images.is_empty() {
            root["textures"] =
                (0..self.images.len()).map(|image| json!({ "source": image, "sampler": 0 })).collect();
            root["samplers"] = json!([{ "magFilter": LINEAR, "minFilter": LINEAR_MIPMAP_LINEAR }]);
            root["images"] = self.images.into();
        }
        let bytes = container(root.to_string().into_bytes(), self.bytes)?;
        files::stage(path, |writer| Ok(writer.write_all(&bytes)?))
    }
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
