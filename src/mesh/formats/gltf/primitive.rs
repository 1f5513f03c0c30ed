//! The triangles of one glTF primitive: read, morphed, skinned and placed.

use glam::{Affine2, DMat3, DMat4, DVec2, DVec3, DVec4, Vec2, Vec4, dvec2};

use super::super::MAX_COORDINATE;
use super::buffers::Data;
use super::compression::DracoMesh;
use super::document::{Document, Primitive};
use crate::Result;
use crate::error::{bail, ensure};
use crate::mesh::own::OwnCorner;
use crate::mesh::soup::Corner;

// glTF takes these numbers from OpenGL. Those below are points and lines.
const TRIANGLES: u32 = 4;
const TRIANGLE_STRIP: u32 = 5;
const TRIANGLE_FAN: u32 = 6;

/// Which UVs a BTF lies on, and their transform: those of the material's own maps.
#[derive(Clone, Copy, Default)]
pub struct Placement {
    pub uv_set: usize,
    pub transform: Affine2,
}

/// A primitive in its mesh's own frame.
pub struct Geometry {
    /// Only those that its faces use: a thousand primitives may share one buffer.
    vertices: Vec<Corner>,
    faces: Vec<[usize; 3]>,
    is_skinned: bool,
}

/// A primitive's attributes, from its accessors or its Draco data.
struct Attributes<'a> {
    data: &'a Data,
    primitive: &'a Primitive,
    draco: Option<DracoMesh>,
}

impl Primitive {
    pub fn has_faces(&self) -> bool {
        self.mode.is_none_or(|mode| (TRIANGLES..=TRIANGLE_FAN).contains(&mode))
            && self.attributes.contains_key("POSITION")
    }

    /// An upper bound on its triangles, from the counts that the accessors declare.
    pub fn triangle_count(&self, document: &Document) -> usize {
        let counted = self.indices.or(self.attributes.get("POSITION").copied());
        let corners =
            counted.and_then(|index| document.accessors.get(index)).map_or(0, |accessor| accessor.count);
        if self.mode.unwrap_or(TRIANGLES) == TRIANGLES { corners / 3 } else { corners }
    }
}

impl Attributes<'_> {
    /// Empty if the primitive lacks it.
    fn read<const N: usize>(&self, name: &str) -> Result<Vec<[f64; N]>> {
        let Some(&index) = self.primitive.attributes.get(name) else { return Ok(Vec::new()) };
        let identifier =
            self.primitive.extensions.draco.as_ref().and_then(|draco| draco.attributes.get(name));
        match self.draco.as_ref().zip(identifier) {
            Some((draco, &identifier)) => self.data.accessor(index)?.elements(draco.numbers(identifier, N)?),
            None => self.data.read(index),
        }
    }

    /// Positions or normals, moved towards each morph target by its weight.
    fn morphed(&self, name: &str, weights: &[f64]) -> Result<Vec<DVec3>> {
        let mut vectors: Vec<DVec3> = self.read(name)?.into_iter().map(DVec3::from).collect();
        for (target, &weight) in
            self.primitive.targets.iter().zip(weights).filter(|(_, weight)| **weight != 0.0)
        {
            let Some(&index) = target.get(name) else { continue };
            for (vector, change) in vectors.iter_mut().zip(self.data.read(index)?) {
                *vector += weight * DVec3::from(change);
            }
        }
        Ok(vectors)
    }

    /// Only the mesh's own material needs them, so any that cannot be read are left out, with a warning.
    fn colours(&self) -> Vec<[f64; 4]> {
        let opaque = |colours: Vec<[f64; 3]>| {
            colours.into_iter().map(|[red, green, blue]| [red, green, blue, 1.0]).collect()
        };
        let colours = self.read("COLOR_0").or_else(|_| self.read("COLOR_0").map(opaque));
        colours
            .map_err(|cause| (self.data.warn)(format!("its vertex colours are left out, since {cause}")))
            .unwrap_or_default()
    }

    fn faces(&self, vertices: usize) -> Result<Vec<[usize; 3]>> {
        if let Some(draco) = &self.draco {
            return Ok(draco.faces());
        }
        let indices: Vec<usize> = match self.primitive.indices {
            Some(index) => self.data.read(index)?.into_iter().map(|[index]| index as usize).collect(),
            None => (0..vertices).collect(),
        };
        let alternating =
            |(i, &[a, b, c]): (usize, &[usize; 3])| if i % 2 == 0 { [a, b, c] } else { [b, a, c] };
        Ok(match self.primitive.mode {
            Some(TRIANGLE_STRIP) => indices.array_windows().enumerate().map(alternating).collect(),
            Some(TRIANGLE_FAN) => indices.array_windows().map(|&[_, b, c]| [indices[0], b, c]).collect(),
            _ => indices.as_chunks().0.to_vec(),
        })
    }

    /// For each vertex, the blend of its joints' transforms; none if the primitive has no joints.
    fn skin(&self, joints: &[DMat4], vertices: usize) -> Result<Option<Vec<DMat4>>> {
        let mut blends = vec![DMat4::ZERO; vertices];
        for set in 0.. {
            let indices = self.read::<4>(&format!("JOINTS_{set}"))?;
            if indices.is_empty() {
                return Ok((set > 0).then_some(blends));
            }
            for ((blend, indices), weights) in
                blends.iter_mut().zip(indices).zip(self.read::<4>(&format!("WEIGHTS_{set}"))?)
            {
                for (index, weight) in indices.into_iter().zip(weights).filter(|(_, weight)| *weight != 0.0) {
                    let Some(joint) = joints.get(index as usize) else {
                        bail!("a vertex uses joint {index}, but its skin has {}", joints.len())
                    };
                    *blend += *joint * weight;
                }
            }
        }
        Ok(None)
    }
}

/// Numbers the vertices of the faces from zero, and returns the index that each had.
fn renumber(faces: &mut [[usize; 3]], vertices: usize) -> Result<Vec<usize>> {
    let mut new_indices = vec![None; vertices];
    let mut used = Vec::new();
    for index in faces.as_flattened_mut() {
        let Some(new_index) = new_indices.get_mut(*index) else {
            bail!("a face uses vertex {index}, but there are {vertices}")
        };
        *index = *new_index.get_or_insert_with(|| {
            used.push(*index);
            used.len() - 1
        });
    }
    Ok(used)
}

fn normal_matrix(transform: DMat4) -> DMat3 {
    DMat3::from_mat4(transform).inverse().transpose()
}

impl Geometry {
    pub fn read(
        data: &Data,
        primitive: &Primitive,
        weights: &[f64],
        joints: Option<&[DMat4]>,
        placement: Placement,
    ) -> Result<Self> {
        let draco = primitive
            .extensions
            .draco
            .as_ref()
            .map(|draco| DracoMesh::unpack(data.view(draco.buffer_view)?))
            .transpose()?;
        let attributes = Attributes { data, primitive, draco };
        let mut positions = attributes.morphed("POSITION", weights)?;
        let mut normals = attributes.morphed("NORMAL", weights)?;
        let skin = joints.map(|joints| attributes.skin(joints, positions.len())).transpose()?.flatten();
        for (vertex, &blend) in skin.iter().flatten().enumerate() {
            // Quantised weights do not quite sum to one.
            let blend = if blend.w_axis.w > 0.0 { blend / blend.w_axis.w } else { DMat4::IDENTITY };
            positions[vertex] = blend.transform_point3(positions[vertex]);
            if let Some(normal) = normals.get_mut(vertex) {
                *normal = normal_matrix(blend) * *normal;
            }
        }

        let uv_sets =
            [attributes.read::<2>("TEXCOORD_0")?, attributes.read("TEXCOORD_1").unwrap_or_default()];
        let colours = attributes.colours();
        let own = |vertex: usize| {
            let uvs = uv_sets
                .each_ref()
                .map(|uvs| uvs.get(vertex).map_or(Vec2::ZERO, |&uv| DVec2::from(uv).as_vec2()));
            let colour = colours.get(vertex).map_or(Vec4::ONE, |&colour| DVec4::from(colour).as_vec4());
            OwnCorner { uvs, ..OwnCorner::PLAIN }.with_colour(colour)
        };
        let transform = placement.transform.as_daffine2();
        let placed = |&uv: &[f64; 2]| {
            let uv = transform.transform_point2(uv.into());
            dvec2(uv.x, 1.0 - uv.y)
        };
        let placed_set = uv_sets.get(placement.uv_set).filter(|uvs| !uvs.is_empty()).unwrap_or(&uv_sets[0]);
        let mut faces = attributes.faces(positions.len())?;
        let used = renumber(&mut faces, positions.len())?;
        let vertex = |&index: &usize| Corner {
            position: positions[index],
            normal: normals.get(index).copied(),
            uv: placed_set.get(index).map(placed),
            own: own(index),
        };
        Ok(Self { vertices: used.iter().map(vertex).collect(), faces, is_skinned: skin.is_some() })
    }

    pub fn triangle_count(&self) -> usize {
        self.faces.len()
    }

    /// Adds its triangles in the world. A skin has put them there already.
    pub fn place(&self, world_from_mesh: DMat4, triangles: &mut Vec<[Corner; 3]>) -> Result<()> {
        let world_from_mesh = if self.is_skinned { DMat4::IDENTITY } else { world_from_mesh };
        let normal_matrix = normal_matrix(world_from_mesh);
        let corner = |index: usize| {
            let Corner { position, normal, uv, own } = self.vertices[index];
            let position = world_from_mesh.transform_point3(position);
            ensure!(
                position.length() < MAX_COORDINATE && uv.is_none_or(|uv| uv.length() < MAX_COORDINATE),
                "a vertex has a coordinate that is not finite"
            );
            Ok(Corner { position, normal: normal.map(|normal| normal_matrix * normal), uv, own })
        };
        let is_mirrored = world_from_mesh.determinant() < 0.0;
        for &[a, b, c] in &self.faces {
            let [a, b, c] = if is_mirrored { [a, c, b] } else { [a, b, c] };
            triangles.push([corner(a)?, corner(b)?, corner(c)?]);
        }
        Ok(())
    }
}
