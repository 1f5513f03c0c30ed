//! The triangles of a glTF or GLB file's scene, as its nodes pose them before any animation.

mod accessors;
mod buffers;
mod compression;
mod document;
mod materials;
mod nodes;
mod primitive;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;

use self::buffers::Data;
use self::document::{Document, Node};
use self::nodes::{Posed, Use};
use self::primitive::Geometry;
use super::faces::{Faces, Labels};
use crate::error::{bail, ensure};
use crate::imaging::Decoder;
use crate::mesh::Soup;
use crate::mesh::own::OwnMaterial;
use crate::{Error, Progress, Result, files};

/// A node can repeat a mesh, so a small file can ask for any number.
const MAX_TRIANGLES: usize = 10_000_000;
const EXTENSIONS: [&str; 11] = [
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "EXT_texture_webp",
    "KHR_draco_mesh_compression",
    "KHR_materials_emissive_strength",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_unlit",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
    "KHR_node_visibility",
    "KHR_texture_transform",
];
/// Extensions whose names start so change how a mesh looks, and leave its triangles as they are.
const OF_APPEARANCE: [&str; 6] =
    ["KHR_materials_", "KHR_texture_", "EXT_texture_", "MSFT_texture_", "KHR_lights_", "EXT_lights_"];

/// The magic, the version and the file's length take four bytes each; a chunk's length and its type too.
const GLB_HEADER_BYTES: usize = 12;
const CHUNK_HEADER_BYTES: usize = 8;

/// A file whose geometry has been read.
pub struct Gltf {
    /// Triangles without a material have one past the file's own for each node.
    pub faces: Faces,
    data: Data,
}

impl Gltf {
    /// A material for each of the faces' names; none for those that the file gives none.
    pub fn materials(&self, decoder: Decoder) -> Result<Vec<Option<OwnMaterial>>> {
        let mut materials: Vec<_> = materials::read(&self.data, decoder)?.into_iter().map(Some).collect();
        materials.resize(self.faces.materials.names.len(), None);
        Ok(materials)
    }
}

fn version_one() -> Error {
    Error::invalid("this is glTF 1, which is not read; convert it to glTF 2, as gltf-pipeline does")
}

/// The document, and the binary chunk of a GLB.
fn read_document(path: &Path) -> Result<(Document, Option<Vec<u8>>)> {
    let bytes = files::read(path)?;
    let (json, blob) = if bytes.starts_with(b"glTF") { split_glb(&bytes)? } else { (&bytes[..], None) };
    Ok((Document::parse(&files::text_of(json)?)?, blob.map(<[u8]>::to_vec)))
}

/// The extensions that a file requires and that we lack.
fn lacking(document: &Document) -> impl Iterator<Item = &String> {
    document.extensions_required.iter().filter(|name| !EXTENSIONS.contains(&name.as_str()))
}

fn refusal(extension: &str) -> Error {
    Error::Invalid(format!(
        "it requires the extension {extension}, which is not read; export it without that"
    ))
}

/// Refuses a file that cannot be shown in its own materials, although its triangles may take others.
pub fn check_own_materials(path: &Path) -> Result<()> {
    // Any other fault is named when the file is opened.
    let Ok((document, _)) = read_document(path) else { return Ok(()) };
    lacking(&document).next().map_or(Ok(()), |name| Err(refusal(name)))
}

pub fn open(path: &Path, progress: &Progress) -> Result<Gltf> {
    let (document, blob) = read_document(path)?;
    let (name, progress) = (path.display().to_string(), progress.clone());
    let warn = move |message: String| progress.warn(format!("{name}: {message}"));
    if let Some(name) =
        lacking(&document).find(|name| !OF_APPEARANCE.iter().any(|start| name.starts_with(start)))
    {
        return Err(refusal(name));
    }
    for name in lacking(&document) {
        warn(format!("it requires the extension {name}, which is not read, so only its shape is of use"));
    }
    let data = Data::new(document, blob, path, Box::new(warn))?;
    let faces = faces(&data)?;
    Ok(Gltf { faces, data })
}

/// The JSON of a GLB file, and its binary chunk if it has one. Chunks of other types are passed over.
fn split_glb(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>)> {
    let word = |bytes: &[u8], at: usize| {
        bytes.get(at..at + 4).map_or(0, bytemuck::pod_read_unaligned::<u32>) as usize
    };
    match word(bytes, 4) {
        1 => return Err(version_one()),
        2 => {}
        version => bail!("it is a GLB of version {version}, and only 2 is read"),
    }
    let Some(mut rest) = bytes.get(GLB_HEADER_BYTES..word(bytes, 8)) else {
        bail!("the GLB is truncated or damaged: its size is not what its header says")
    };
    let (mut json, mut blob) = (None, None);
    while rest.len() >= CHUNK_HEADER_BYTES {
        let Some((chunk, after)) = rest[CHUNK_HEADER_BYTES..].split_at_checked(word(rest, 0)) else {
            bail!("the GLB is truncated or damaged: a chunk reaches past its end")
        };
        match &rest[4..CHUNK_HEADER_BYTES] {
            b"JSON" => json = json.or(Some(chunk)),
            b"BIN\0" => blob = blob.or(Some(chunk)),
            _ => {}
        }
        rest = after;
    }
    Ok((json.ok_or_else(|| Error::invalid("the GLB is damaged: it has no JSON chunk"))?, blob))
}

fn check_triangles(count: usize) -> Result<()> {
    super::check_count(count, MAX_TRIANGLES)
}

/// Checks the counts that the accessors declare.
fn check_declared(document: &Document, uses: &[Use]) -> Result<()> {
    let of_mesh = |mesh: &document::Mesh| {
        let with_faces = mesh.primitives.iter().filter(|primitive| primitive.has_faces());
        with_faces.map(|primitive| primitive.triangle_count(document).max(1)).fold(0, usize::saturating_add)
    };
    let counts: Vec<usize> = document.meshes.iter().map(of_mesh).collect();
    let of_use = |used: &Use| counts[used.mesh].max(1).saturating_mul(used.instance_count(document));
    check_triangles(uses.iter().map(of_use).fold(0, usize::saturating_add))
}

fn faces(data: &Data) -> Result<Faces> {
    let document = &data.document;
    let unplaced = Node::default();
    let posed = Posed::of(document, &unplaced)?;
    check_declared(document, &posed.uses)?;

    let defined = &document.materials;
    let name_of = |index: usize| {
        defined[index]["name"].as_str().map_or_else(|| format!("material {index}"), str::to_owned)
    };
    let placements: Vec<_> = defined.iter().map(materials::placement).collect();
    let mut materials = Labels { names: (0..defined.len()).map(name_of).collect(), of: Vec::new() };
    let mut nodes = Labels::default();
    let mut soup = Soup::default();
    let mut has_points_or_lines = false;
    // By mesh and primitive, and by the node if that morphs or skins it.
    let mut read: HashMap<(usize, usize, Option<usize>), Geometry> = HashMap::new();
    for (use_index, used) in posed.uses.iter().enumerate() {
        let mesh = &document.meshes[used.mesh];
        let name = used.node.name.as_deref().or(mesh.name.as_deref()).unwrap_or_default();
        let weights = used.node.weights.as_ref().unwrap_or(&mesh.weights);
        let joints = posed.joints(used.node, data)?;
        let deformer = (used.node.weights.is_some() || joints.is_some()).then_some(use_index);
        let instances = used.instances(data)?;
        has_points_or_lines |= !mesh.primitives.iter().all(|primitive| primitive.has_faces());
        for (index, primitive) in
            mesh.primitives.iter().enumerate().filter(|(_, primitive)| primitive.has_faces())
        {
            let material = primitive.material.filter(|&index| index < defined.len());
            let geometry = match read.entry((used.mesh, index, deformer)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    let placement = material.map(|index| placements[index]).unwrap_or_default();
                    place.insert(Geometry::read(data, primitive, weights, joints.as_deref(), placement)?)
                }
            };
            // Draco's data may hold more than its accessors declare.
            check_triangles(
                soup.0.len() + geometry.triangle_count().min(MAX_TRIANGLES + 1) * instances.len(),
            )?;
            for &world_from_mesh in &instances {
                geometry.place(world_from_mesh, &mut soup.0)?;
            }
            match material {
                Some(index) => materials.of.resize(soup.0.len(), index),
                None => materials.extend_to(soup.0.len(), name),
            }
        }
        nodes.extend_to(soup.0.len(), name);
    }
    ensure!(
        !soup.0.is_empty(),
        "there are no faces in it{}",
        if has_points_or_lines { ", only points or lines" } else { "" }
    );
    if has_points_or_lines {
        (data.warn)("its points and lines are not drawn".into());
    }
    Ok(Faces { soup, materials, nodes, has_several_materials: defined.len() > 1 })
}
