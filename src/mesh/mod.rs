//! Triangle meshes with the tangent frames that a BTF needs. The world has z up.
//!
//! Every mesh is centred and scaled to a radius of one, and its UVs are scaled to the same unit. So
//! one camera distance and one texture scale suit any of them.

mod armrest;
mod arrays;
pub(crate) mod bvh;
#[cfg(feature = "viewer")]
mod coarse;
mod console;
pub(crate) mod cut_out;
mod divide;
pub(crate) mod formats;
pub(crate) mod ground_shadow;
mod interior;
mod modelling;
pub(crate) mod occlusion;
pub(crate) mod own;
mod parts;
#[cfg(feature = "viewer")]
mod pick;
mod pieces;
pub(crate) mod scale;
pub(crate) mod shapes;
pub(crate) mod shell;
mod soup;
mod survey;

use std::path::Path;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

pub(crate) use self::arrays::OwnFrame;
use self::formats::MeshFile;
pub(crate) use self::formats::{MeshReading, PartsBy};
use self::own::OwnSurface;
pub(crate) use self::parts::{MAX_PARTS, Part, Parted};
pub(crate) use self::soup::{Corner, Soup};
use crate::error::bail;
use crate::imaging::Decoder;
use crate::{Progress, Result, files};

/// The one built-in mesh that has materials of its own.
pub(crate) const INTERIOR: &str = "interior";

/// The axis that points up in a mesh file.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Up {
    /// y, as most exporters write, unless the mesh is a flat sheet facing z
    #[default]
    Auto,
    /// The file's +y becomes +z, and its +z becomes -y
    Y,
    /// The coordinates are used as they are
    Z,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub(crate) struct Vertex {
    pub position: [f32; 3],
    pub normal: [f32; 3],
    /// The tangent runs along +u; w is the sign that makes `w · normal × tangent` run along +v.
    pub tangent: [f32; 4],
    /// v runs up the image.
    pub uv: [f32; 2],
}

/// A mesh ready to upload.
#[derive(Clone)]
pub struct Mesh {
    pub(crate) name: String,
    pub(crate) vertices: Vec<Vertex>,
    pub(crate) indices: Vec<u32>,
    pub(crate) parts: Vec<Part>,
    pub(crate) own_frame: OwnFrame,
    /// What its radius of one stands for. A file's units are taken to be metres.
    pub(crate) radius_m: f32,
    /// Its own materials, if it has any and they were read.
    pub(crate) own: Option<Arc<OwnSurface>>,
}

impl Mesh {
    /// The names that [`built_in`](Self::built_in) accepts.
    pub const BUILT_IN: &[&str] = &["armrest", "sphere", "cylinder", "cloth", "plane", "console", INTERIOR];

    /// One of Roughcast's own shapes, by its name in any letter case.
    pub fn built_in(name: &str) -> Result<Self> {
        let known = name.to_lowercase();
        // Each has the radius of the real thing, or of a sample that shows its material's grain.
        let (mesh, radius_m) = match known.as_str() {
            "armrest" => (armrest::armrest().finish(known), 0.12),
            "console" => (console::console().finish(known), 0.4),
            INTERIOR => return Ok(interior::interior(known)),
            "sphere" => (shapes::sphere().finish(known), 0.04),
            "cylinder" => (shapes::cylinder().finish(known), 0.06),
            "cloth" => (shapes::cloth().finish(known), 0.1),
            "plane" => (shapes::plane().finish(known), 0.07),
            _ => bail!("there is no built-in mesh {name:?}; choose from {}", Self::BUILT_IN.join(", ")),
        };
        Ok(Self { radius_m, ..mesh? })
    }

    /// Reads a Wavefront OBJ, glTF, GLB, PLY or STL file. Missing normals and UVs are made up, with a warning.
    pub fn open(path: impl AsRef<Path>, up: Up, progress: &Progress) -> Result<Self> {
        MeshFile::read(path.as_ref(), up, progress)?.into_mesh(MeshReading::default(), progress.into())
    }

    /// Whether `name` means a built-in mesh. A file of that name does not hide one, unless the letter case differs.
    pub(crate) fn is_built_in(name: &Path) -> bool {
        files::names_built_in(name, Self::BUILT_IN)
    }

    /// A built-in mesh by its name, or else a file.
    pub(crate) fn named(name: &Path, up: Up, reading: MeshReading, decoder: Decoder) -> Result<Self> {
        if Self::is_built_in(name) || (files::is_bare_word(name) && !name.exists()) {
            Self::built_in(&name.to_string_lossy())
        } else {
            MeshFile::read(name, up, decoder.progress)?.into_mesh(reading, decoder)
        }
    }

    /// The number of triangles.
    pub fn triangles(&self) -> usize {
        self.indices.len() / 3
    }

    /// The square from (−1, −1) to (1, 1), with u from 0 to `width` and v from 0 to `−height`.
    pub(crate) fn screen([width, height]: [f32; 2]) -> Self {
        let corner = |[x, y]: [f32; 2]| Vertex {
            position: [2.0 * x - 1.0, 1.0 - 2.0 * y, 0.5],
            normal: [0.0, 0.0, 1.0],
            tangent: [1.0, 0.0, 0.0, 1.0],
            uv: [x * width, -y * height],
        };
        let vertices = [[0.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, 0.0]].map(corner).to_vec();
        Self::whole("screen".into(), vertices, vec![0, 1, 2, 0, 2, 3])
    }
}

#[cfg(test)]
mod tests {
    use glam::{Mat2, Vec2, Vec3};

    use super::*;

    #[test]
    fn built_in_meshes_have_even_uvs_and_tangents_that_follow_them() {
        for name in Mesh::BUILT_IN {
            let mesh = Mesh::built_in(name).unwrap();
            let mut area = 0.0;
            let mut even_area = 0.0;
            for triangle in mesh.indices.as_chunks::<3>().0 {
                let [a, b, c] = triangle.map(|i| mesh.vertices[i as usize]);
                let edges = [b, c].map(|v| Vec3::from(v.position) - Vec3::from(a.position));
                let [s, t] = [b, c].map(|v| Vec2::from(v.uv) - Vec2::from(a.uv));
                let inverse = Mat2::from_cols(s, t).inverse();
                let [along_u, along_v] =
                    [inverse.x_axis, inverse.y_axis].map(|w| edges[0] * w.x + edges[1] * w.y);
                let size = edges[0].cross(edges[1]).length();
                let tangent = Vec3::from_slice(&a.tangent);
                let bitangent = Vec3::from(a.normal).cross(tangent) * a.tangent[3];
                let follows =
                    tangent.dot(along_u.normalize()) > 0.8 && bitangent.dot(along_v.normalize()) > 0.8;
                let even = [along_u, along_v].iter().all(|d| (0.7..1.35).contains(&d.length()));
                area += size;
                even_area += if follows && even { size } else { 0.0 };
            }
            assert!(even_area / area > 0.9, "{name}: {}", even_area / area);
        }
    }
}
