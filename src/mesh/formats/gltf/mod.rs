//! The triangles of a glTF or GLB file's scene, in their rest pose.

mod accessors;

use std::path::Path;

use glam::{DMat3, DMat4, DVec3, Mat4, Quat, Vec3, Vec4, dvec2};
use gltf::binary::Glb;
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked::Valid;
use gltf::json::{Index, Mesh, Node, Root};

use self::accessors::{Data, item};
use super::MAX_COORDINATE;
use crate::error::{bail, ensure};
use crate::mesh::Parted;
use crate::mesh::soup::Corner;
use crate::{Error, Result, files};

/// A node can repeat a mesh, so a small file can ask for any number.
const MAX_TRIANGLES: u64 = 10_000_000;
const COMPRESSIONS: [&str; 3] =
    ["KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression"];

/// The magic, the version and the file's length take four bytes each.
const GLB_HEADER_BYTES: usize = 12;

/// One use of a mesh in the scene.
struct Instance<'a> {
    mesh: &'a Mesh,
    name: &'a str,
    world_from_mesh: DMat4,
}

pub fn open(path: &Path) -> Result<Parted> {
    let bytes = files::read(path)?;
    let (json, blob) =
        if bytes.starts_with(b"glTF") { split_glb(&bytes)? } else { (files::text_of(&bytes)?, None) };
    let root: Root = serde_json::from_str(&json)
        .map_err(|cause| Error::Invalid(format!("this is not glTF 2 ({cause})")))?;
    if let Some(name) = root.extensions_required.iter().find(|name| COMPRESSIONS.contains(&name.as_str())) {
        bail!("its geometry is compressed with {name}; export it without that");
    }

    let instances = instances(&root)?;
    ensure!(
        triangle_count(&root, &instances) <= MAX_TRIANGLES,
        "it has over {MAX_TRIANGLES} triangles, which is the limit"
    );

    let data = Data::load(&root, blob, files::folder_of(path))?;
    let mut parted = Parted::default();
    for Instance { mesh, name, world_from_mesh } in instances {
        for primitive in &mesh.primitives {
            // There is a part for each material, or for each instance if there is but one material.
            let part = match primitive.material {
                Some(index) if root.materials.len() > 1 => {
                    let given = root.materials.get(index.value()).and_then(|material| material.name.clone());
                    given.unwrap_or_else(|| format!("material {index}"))
                }
                _ => name.into(),
            };
            parted.add(&part, triangles(&data, primitive, world_from_mesh)?);
        }
    }
    ensure!(!parted.soup.0.is_empty(), "there are no faces in it");
    Ok(parted)
}

/// The JSON of a GLB file, and its binary chunk if it has one.
fn split_glb(bytes: &[u8]) -> Result<(String, Option<Vec<u8>>)> {
    let declared = bytes.get(8..GLB_HEADER_BYTES).map_or(0, bytemuck::pod_read_unaligned::<u32>);
    ensure!(
        (GLB_HEADER_BYTES..=bytes.len()).contains(&(declared as usize)),
        "the GLB is truncated or damaged: its size is not what its header says"
    );
    let glb =
        Glb::from_slice(bytes).map_err(|cause| Error::Invalid(format!("the GLB is damaged ({cause})")))?;
    Ok((files::text_of(&glb.json)?, glb.bin.map(|blob| blob.into_owned())))
}

/// An upper bound on the triangles, from the counts that the accessors declare.
fn triangle_count(root: &Root, instances: &[Instance]) -> u64 {
    let of_primitive = |primitive: &Primitive| {
        let counted = primitive.indices.or(primitive.attributes.get(&Valid(Semantic::Positions)).copied());
        let accessor = counted.and_then(|index| root.accessors.get(index.value()));
        let corners = accessor.map_or(0, |accessor| accessor.count.0);
        if primitive.mode == Valid(Mode::Triangles) { corners / 3 } else { corners }
    };
    instances
        .iter()
        .flat_map(|instance| &instance.mesh.primitives)
        .map(of_primitive)
        .fold(0, u64::saturating_add)
}

/// Walks the scene's nodes. A file with no scene is taken as all its meshes.
fn instances(root: &Root) -> Result<Vec<Instance<'_>>> {
    let scene = match root.scene {
        Some(index) => Some(item(&root.scenes, index, "scene")?),
        None => root.scenes.first(),
    };
    let Some(scene) = scene else {
        let instances = root.meshes.iter().map(|mesh| Instance {
            mesh,
            name: mesh.name.as_deref().unwrap_or_default(),
            world_from_mesh: DMat4::IDENTITY,
        });
        return Ok(instances.collect());
    };

    let mut waiting: Vec<(Index<Node>, DMat4)> =
        scene.nodes.iter().rev().map(|&node| (node, DMat4::IDENTITY)).collect();
    let mut instances = Vec::new();
    let mut is_seen = vec![false; root.nodes.len()];
    while let Some((index, world_from_parent)) = waiting.pop() {
        let node = item(&root.nodes, index, "node")?;
        ensure!(!is_seen[index.value()], "node {index} has two parents, or is its own ancestor");
        is_seen[index.value()] = true;

        let world_from_node = world_from_parent * parent_from_node(node).as_dmat4();
        if let Some(index) = node.mesh {
            let mesh = item(&root.meshes, index, "mesh")?;
            let name = node.name.as_deref().or(mesh.name.as_deref()).unwrap_or_default();
            instances.push(Instance { mesh, name, world_from_mesh: world_from_node });
        }
        waiting.extend(node.children.iter().flatten().rev().map(|&child| (child, world_from_node)));
    }
    Ok(instances)
}

fn parent_from_node(node: &Node) -> Mat4 {
    if let Some(matrix) = &node.matrix {
        return Mat4::from_cols_array(matrix);
    }
    let rotation = node.rotation.and_then(|turn| Vec4::from(turn.0).try_normalize());
    Mat4::from_scale_rotation_translation(
        node.scale.map_or(Vec3::ONE, Vec3::from),
        rotation.map_or(Quat::IDENTITY, Quat::from_vec4),
        node.translation.unwrap_or_default().into(),
    )
}

/// A primitive's triangles in the world. Points and lines give none.
fn triangles(data: &Data, primitive: &Primitive, world_from_mesh: DMat4) -> Result<Vec<[Corner; 3]>> {
    let attribute = |semantic| primitive.attributes.get(&Valid(semantic)).copied();
    let Some(positions) = attribute(Semantic::Positions).map(|index| data.read::<3>(index)).transpose()?
    else {
        return Ok(Vec::new());
    };
    let normals =
        attribute(Semantic::Normals).map(|index| data.read::<3>(index)).transpose()?.unwrap_or_default();
    let uvs =
        attribute(Semantic::TexCoords(0)).map(|index| data.read::<2>(index)).transpose()?.unwrap_or_default();

    let indices: Vec<usize> = match primitive.indices {
        Some(index) => data.read::<1>(index)?.into_iter().map(|[index]| index as usize).collect(),
        None => (0..positions.len()).collect(),
    };
    let faces: Vec<[usize; 3]> = match primitive.mode {
        Valid(Mode::Triangles) => indices.as_chunks().0.to_vec(),
        Valid(Mode::TriangleStrip) => indices
            .array_windows()
            .enumerate()
            .map(|(i, &[a, b, c])| if i % 2 == 0 { [a, b, c] } else { [b, a, c] })
            .collect(),
        Valid(Mode::TriangleFan) => indices.array_windows().map(|&[_, b, c]| [indices[0], b, c]).collect(),
        _ => Vec::new(),
    };

    let linear = DMat3::from_mat4(world_from_mesh);
    let normal_matrix = linear.inverse().transpose();
    let corner = |index: usize| {
        let Some(&position) = positions.get(index) else {
            bail!("a face uses vertex {index}, but there are {}", positions.len())
        };
        let position = world_from_mesh.transform_point3(position.into());
        let uv = uvs.get(index).map(|&[u, v]| dvec2(u, 1.0 - v));
        ensure!(
            position.length() < MAX_COORDINATE && uv.is_none_or(|uv| uv.length() < MAX_COORDINATE),
            "vertex {index} has a coordinate that is not finite"
        );
        Ok(Corner {
            position,
            normal: normals.get(index).map(|&normal| normal_matrix * DVec3::from(normal)),
            uv,
        })
    };

    let is_mirrored = linear.determinant() < 0.0;
    let triangle = |[a, b, c]: [usize; 3]| {
        let [a, b, c] = if is_mirrored { [a, c, b] } else { [a, b, c] };
        Ok([corner(a)?, corner(b)?, corner(c)?])
    };
    faces.into_iter().map(triangle).collect()
}
