//! Gathers a scene's triangles into glTF primitives.

use std::collections::{HashMap, HashSet};

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};
use serde_json::{Value, json};

use crate::atlas::source::Triangle;
use crate::tools::export::gltf::{Glb, y_up};

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Corner {
    pub position: Vec3,
    pub normal: Vec3,
    pub uv: Vec2,
}

/// Triangles of one material, whose corners each carry an `Extra` too.
pub struct Primitive<Extra> {
    corners: Vec<Corner>,
    pub extras: Vec<Extra>,
    indices: Vec<u32>,
    index_of: HashMap<([u32; 8], Extra), u32>,
}

/// A triangle's corners, counter-clockwise about its normals. glTF tells a face's front by that, and we do not.
pub fn corners_of(triangle: &Triangle) -> [Corner; 3] {
    let [a, b, c] = [0, 1, 2].map(|i| Corner {
        position: triangle.positions[i],
        normal: triangle.normals[i],
        uv: triangle.uvs[i],
    });
    let winding = (b.position - a.position).cross(c.position - a.position);
    if winding.dot(a.normal + b.normal + c.normal) < 0.0 { [a, c, b] } else { [a, b, c] }
}

/// A scene's triangles, by where they lie and which way they face.
pub struct Faces(HashSet<[[u32; 3]; 3]>);

impl Faces {
    pub fn of(triangles: &[Triangle]) -> Self {
        Self(triangles.iter().map(|triangle| Self::key(corners_of(triangle))).collect())
    }

    /// The same from whichever corner they start.
    fn key(corners: [Corner; 3]) -> [[u32; 3]; 3] {
        let mut places: [[u32; 3]; 3] = bytemuck::cast(corners.map(|corner| corner.position));
        let first = (0..3).min_by_key(|&corner| places[corner]).unwrap_or(0);
        places.rotate_left(first);
        places
    }

    /// Whether a triangle shows from behind too. Some exporters write a face for each side, and those would fight if both did.
    pub fn is_double_sided(&self, triangle: &Triangle) -> bool {
        let [a, b, c] = corners_of(triangle);
        !self.0.contains(&Self::key([a, c, b]))
    }
}

impl<Extra> Default for Primitive<Extra> {
    fn default() -> Self {
        Self { corners: Vec::new(), extras: Vec::new(), indices: Vec::new(), index_of: HashMap::new() }
    }
}

impl<Extra: Copy + Eq + std::hash::Hash> Primitive<Extra> {
    pub fn push(&mut self, corners: [Corner; 3], extra: Extra) {
        // Cutting through a corner can leave a triangle with no area.
        if (0..3).any(|i| corners[i].position == corners[(i + 1) % 3].position) {
            return;
        }
        for corner in corners {
            self.indices.push(*self.index_of.entry((bytemuck::cast(corner), extra)).or_insert_with(|| {
                self.corners.push(corner);
                self.extras.push(extra);
                self.corners.len() as u32 - 1
            }));
        }
    }

    pub fn triangles(&self) -> usize {
        self.indices.len() / 3
    }

    /// Adds it to a file, enlarged to a scene of this radius, and returns its JSON.
    pub fn add_to(&self, glb: &mut Glb, radius: f32, material: usize) -> Value {
        let corners = || self.corners.iter();
        let positions: Vec<Vec3> = corners().map(|corner| y_up(corner.position) * radius).collect();
        let normals: Vec<Vec3> = corners().map(|corner| y_up(corner.normal.normalize_or(Vec3::Z))).collect();
        let uvs: Vec<Vec2> = corners().map(|corner| corner.uv).collect();
        json!({
            "attributes": {
                "POSITION": glb.add_positions(&positions),
                "NORMAL": glb.add_accessor("VEC3", &normals),
                "TEXCOORD_0": glb.add_accessor("VEC2", &uvs),
            },
            "indices": glb.add_accessor("SCALAR", &self.indices),
            "material": material,
        })
    }
}
