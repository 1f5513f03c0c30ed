//! Where a glTF scene puts its meshes: by its nodes, their instances and their skins.

use glam::{DMat4, DQuat, DVec3, DVec4};

use super::buffers::Data;
use super::document::{Document, Node, item};
use crate::Result;
use crate::error::ensure;

/// One use of a mesh in the scene.
pub struct Use<'a> {
    pub mesh: usize,
    pub node: &'a Node,
    pub world_from_node: DMat4,
}

pub struct Posed<'a> {
    pub uses: Vec<Use<'a>>,
    /// The transform of every node; none for those that the scene does not reach.
    world_from_nodes: Vec<Option<DMat4>>,
}

fn transform(scale: Option<[f64; 3]>, rotation: Option<[f64; 4]>, translation: Option<[f64; 3]>) -> DMat4 {
    let rotation = rotation.and_then(|turn| DVec4::from(turn).try_normalize());
    DMat4::from_scale_rotation_translation(
        scale.map_or(DVec3::ONE, DVec3::from),
        rotation.map_or(DQuat::IDENTITY, DQuat::from_vec4),
        translation.unwrap_or_default().into(),
    )
}

/// The nodes of the default scene. Failing that, those of the first that has any; or all that have no parent.
fn roots(document: &Document) -> Result<Vec<usize>> {
    let default = document.scene.map(|index| item(&document.scenes, index, "scene")).transpose()?;
    if let Some(scene) = default.into_iter().chain(&document.scenes).find(|scene| !scene.nodes.is_empty()) {
        return Ok(scene.nodes.clone());
    }
    let mut is_root = vec![true; document.nodes.len()];
    for &child in document.nodes.iter().flat_map(|node| &node.children) {
        item(&document.nodes, child, "node")?;
        is_root[child] = false;
    }
    Ok((0..is_root.len()).filter(|&node| is_root[node]).collect())
}

impl<'a> Posed<'a> {
    /// Walks the scene. A file with no nodes is taken as all its meshes, each with the node `unplaced`.
    pub fn of(document: &'a Document, unplaced: &'a Node) -> Result<Self> {
        let mut uses = Vec::new();
        if document.nodes.is_empty() {
            uses.extend((0..document.meshes.len()).map(|mesh| Use {
                mesh,
                node: unplaced,
                world_from_node: DMat4::IDENTITY,
            }));
        }
        let mut waiting: Vec<(usize, DMat4, bool)> =
            roots(document)?.into_iter().rev().map(|node| (node, DMat4::IDENTITY, true)).collect();
        let mut world_from_nodes = vec![None; document.nodes.len()];
        while let Some((index, world_from_parent, is_parent_visible)) = waiting.pop() {
            let node = item(&document.nodes, index, "node")?;
            ensure!(
                world_from_nodes[index].is_none(),
                "node {index} has two parents, or is its own ancestor"
            );
            let world_from_node = world_from_parent
                * node.matrix.as_ref().map_or_else(
                    || transform(node.scale, node.rotation, node.translation),
                    DMat4::from_cols_array,
                );
            world_from_nodes[index] = Some(world_from_node);

            let is_visible = is_parent_visible
                && node.extensions.visibility.as_ref().and_then(|own| own.visible).unwrap_or(true);
            if is_visible && let Some(mesh) = node.mesh {
                item(&document.meshes, mesh, "mesh")?;
                uses.push(Use { mesh, node, world_from_node });
            }
            waiting.extend(node.children.iter().rev().map(|&child| (child, world_from_node, is_visible)));
        }
        Ok(Self { uses, world_from_nodes })
    }

    /// For each joint of a node's skin, from the mesh to the world; none if it has no skin, or one outside the scene.
    pub fn joints(&self, node: &Node, data: &Data) -> Result<Option<Vec<DMat4>>> {
        let Some(skin) = node.skin else { return Ok(None) };
        let skin = item(&data.document.skins, skin, "skin")?;
        let inverse_binds =
            skin.inverse_bind_matrices.map(|index| data.read::<16>(index)).transpose()?.unwrap_or_default();
        let joint = |(index, &node): (usize, &usize)| {
            let joint_from_mesh = inverse_binds.get(index).map_or(DMat4::IDENTITY, DMat4::from_cols_array);
            Some((*self.world_from_nodes.get(node)?)? * joint_from_mesh)
        };
        Ok(skin.joints.iter().enumerate().map(joint).collect())
    }
}

impl Use<'_> {
    /// The number of instances that the accessors declare.
    pub fn instance_count(&self, document: &Document) -> usize {
        let accessors =
            self.node.extensions.instancing.iter().flat_map(|instancing| instancing.attributes.values());
        accessors.filter_map(|&index| Some(document.accessors.get(index)?.count)).max().unwrap_or(1)
    }

    /// For each instance, from the mesh to the world.
    pub fn instances(&self, data: &Data) -> Result<Vec<DMat4>> {
        let Some(instancing) = &self.node.extensions.instancing else {
            return Ok(vec![self.world_from_node]);
        };
        let accessor = |name: &str| instancing.attributes.get(name).copied();
        let translations =
            accessor("TRANSLATION").map(|index| data.read::<3>(index)).transpose()?.unwrap_or_default();
        let rotations =
            accessor("ROTATION").map(|index| data.read::<4>(index)).transpose()?.unwrap_or_default();
        let scales = accessor("SCALE").map(|index| data.read::<3>(index)).transpose()?.unwrap_or_default();
        let instance = |index: usize| {
            self.world_from_node
                * transform(
                    scales.get(index).copied(),
                    rotations.get(index).copied(),
                    translations.get(index).copied(),
                )
        };
        Ok((0..translations.len().max(rotations.len()).max(scales.len()).max(1)).map(instance).collect())
    }
}
