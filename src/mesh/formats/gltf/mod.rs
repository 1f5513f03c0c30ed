//! The triangles of a glTF or GLB file's scene, in their rest pose.

mod accessors;

use std::path::Path;

use glam::{DMat3, DMat4, DVec3, Mat4, Quat, Vec3, dvec2};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked::Valid;
use gltf::json::{Index, Mesh, Node, Root};

use self::accessors::{Data, item};
use crate::error::{bail, ensure};
use crate::mesh::Parted;
use crate::mesh::soup::Corner;
use crate::{Error, Result, files};

/// A node can repeat a mesh, so a small file can ask for any number.
const MAX_TRIANGLES: u64 = 10_000_000;
const COMPRESSIONS: [&str; 3] =
    ["KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression"];

pub fn open(path: &Path) -> Result<Parted> {
    let bytes = files::read(path)?;
    let (json, blob) = if bytes.starts_with(b"glTF") {
        let declared = bytes.get(8..12).map_or(0, bytemuck::pod_read_unaligned::<u32>);
        ensure!(
            (12..=bytes.len()).contains(&(declared as usize)),
            "the GLB is truncated or damaged: its size is not what its header says"
        );
        let glb = gltf::binary::Glb::from_slice(&bytes)
            .map_err(|cause| Error::Invalid(format!("the GLB is damaged ({cause})")))?;
        (files::text_of(&glb.json)?, glb.bin.map(|blob| blob.into_owned()))
    } else {
        (files::text_of(&bytes)?, None)
    };
    let root: Root = serde_json::from_str(&json)
        .map_err(|cause| Error::Invalid(format!("this is not glTF 2 ({cause})")))?;
    if let Some(name) = root.extensions_required.iter().find(|name| COMPRESSIONS.contains(&name.as_str())) {
        bail!("its geometry is compressed with {name}; export it without that");
    }

    let placed = placed_meshes(&root)?;
    let corners = |primitive: &Primitive| {
        let counted = primitive.indices.or(primitive.attributes.get(&Valid(Semantic::Positions)).copied());
        counted.and_then(|index| root.accessors.get(index.value())).map_or(0, |accessor| accessor.count.0)
    };
    let each = placed
        .iter()
        .flat_map(|(mesh, ..)| &mesh.primitives)
        .map(|own| corners(own) / if own.mode == Valid(Mode::Triangles) { 3 } else { 1 });
    ensure!(
        each.fold(0, u64::saturating_add) <= MAX_TRIANGLES,
        "it has over {MAX_TRIANGLES} triangles, which is the limit"
    );

    let data = Data::load(&root, blob, files::folder_of(path))?;
    let mut parted = Parted::default();
    for (mesh, name, world_from_mesh) in placed {
        for primitive in &mesh.primitives {
            let material = primitive.material.filter(|_| root.materials.len() > 1);
            let named = |index: Index<_>| {
                root.materials
                    .get(index.value())
                    .and_then(|own| own.name.clone())
                    .unwrap_or_else(|| format!("material {index}"))
            };
            parted.add(
                &material.map_or_else(|| name.into(), named),
                triangles(&data, primitive, world_from_mesh)?,
            );
        }
    }
    ensure!(!parted.soup.0.is_empty(), "there are no faces in it");
    Ok(parted)
}

/// Each use of a mesh in the scene, with a name for it. A file with no scene is taken as all its meshes.
fn placed_meshes(root: &Root) -> Result<Vec<(&Mesh, &str, DMat4)>> {
    let Some(scene) =
        root.scene.map(|index| item(&root.scenes, index, "scene")).transpose()?.or(root.scenes.first())
    else {
        return Ok(root
            .meshes
            .iter()
            .map(|mesh| (mesh, mesh.name.as_deref().unwrap_or_default(), DMat4::IDENTITY))
            .collect());
    };
    let mut waiting: Vec<(Index<Node>, DMat4)> =
        scene.nodes.iter().rev().map(|&node| (node, DMat4::IDENTITY)).collect();
    let mut placed = Vec::new();
    let mut is_seen = vec![false; root.nodes.len()];
    while let Some((index, world_from_parent)) = waiting.pop() {
        let node = item(&root.nodes, index, "node")?;
        ensure!(
            !std::mem::replace(&mut is_seen[index.value()], true),
            "node {index} has two parents, or is its own ancestor"
        );
        let rotation = node
            .rotation
            .and_then(|turn| glam::Vec4::from(turn.0).try_normalize())
            .map_or(Quat::IDENTITY, Quat::from_vec4);
        let parts = Mat4::from_scale_rotation_translation(
            node.scale.map_or(Vec3::ONE, Vec3::from),
            rotation,
            node.translation.unwrap_or_default().into(),
        );
        let world_from_node =
            world_from_parent * node.matrix.as_ref().map_or(parts, Mat4::from_cols_array).as_dmat4();
        if let Some(mesh) = node.mesh.map(|mesh| item(&root.meshes, mesh, "mesh")).transpose()? {
            placed.push((
                mesh,
                node.name.as_deref().or(mesh.name.as_deref()).unwrap_or_default(),
                world_from_node,
            ));
        }
        waiting.extend(node.children.iter().flatten().rev().map(|&child| (child, world_from_node)));
    }
    Ok(placed)
}

/// Points and lines give none.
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
    let turn_normal = linear.inverse().transpose();
    let corner = |index: usize| {
        let Some(&position) = positions.get(index) else {
            bail!("a face uses vertex {index}, but there are {}", positions.len())
        };
        let position = world_from_mesh.transform_point3(position.into());
        let uv = uvs.get(index).map(|&[u, v]| dvec2(u, 1.0 - v));
        ensure!(
            position.length() < 1e30 && uv.is_none_or(|uv| uv.length() < 1e30),
            "vertex {index} has a coordinate that is not finite"
        );
        Ok(Corner {
            position,
            normal: normals.get(index).map(|&normal| turn_normal * DVec3::from(normal)),
            uv,
        })
    };
    let is_mirrored = linear.determinant() < 0.0;
    faces
        .into_iter()
        .map(|[a, b, c]| {
            Ok([
                corner(a)?,
                corner(if is_mirrored { c } else { b })?,
                corner(if is_mirrored { b } else { c })?,
            ])
        })
        .collect()
}
