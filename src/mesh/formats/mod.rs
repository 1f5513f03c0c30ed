//! The readers of mesh files.

mod gltf;
pub mod obj;

use std::path::Path;

use self::obj::Obj;
use super::{Mesh, Parted, Up};
use crate::error::InFile;
use crate::{Progress, Result, files};

/// A coordinate this large counts as not finite.
const MAX_COORDINATE: f64 = 1e30;

/// A file that has been read and turned upright. It can become a mesh, or a scene in its own textures.
pub struct MeshFile<'a> {
    pub path: &'a Path,
    pub contents: Contents,
}

pub enum Contents {
    Obj(Obj),
    Gltf(Parted),
}

pub fn is_mesh_file(path: &Path) -> bool {
    files::extension(path) == "obj" || is_gltf(path)
}

pub fn is_gltf(path: &Path) -> bool {
    matches!(files::extension(path).as_str(), "gltf" | "glb")
}

impl<'a> MeshFile<'a> {
    pub fn read(path: &'a Path, up: Up) -> Result<Self> {
        let contents = if is_gltf(path) {
            let mut parted = gltf::open(path).in_file(path)?;
            // glTF always has y up, unless the user says otherwise.
            parted.soup.turn_upright(if up == Up::Auto { Up::Y } else { up });
            Contents::Gltf(parted)
        } else {
            let mut obj = files::read_text(path).and_then(|text| obj::parse(&text)).in_file(path)?;
            obj.soup.turn_upright(up);
            Contents::Obj(obj)
        };
        Ok(Self { path, contents })
    }

    /// Whether it names a material library, and so may be a textured scene.
    pub fn names_materials(&self) -> bool {
        matches!(&self.contents, Contents::Obj(obj) if !obj.libraries.is_empty())
    }

    /// Makes the mesh. Missing normals and UVs are made up, with a warning.
    pub fn into_mesh(self, progress: &Progress) -> Result<Mesh> {
        let parted = match self.contents {
            Contents::Obj(obj) => obj.parted(),
            Contents::Gltf(parted) => parted,
        };
        let unmapped = parted.soup.count_without_uvs();
        let lacks_normals = parted.soup.0.as_flattened().iter().any(|corner| corner.normal.is_none());
        let mesh = parted.finish(files::base_name(self.path)).in_file(self.path)?;

        let path = self.path.display();
        if lacks_normals {
            progress.warn(format!("{path}: normals are missing, and are made from the faces"));
        }
        if unmapped > 0 {
            let all = mesh.triangles();
            progress.warn(format!(
                "{path}: {unmapped} of {all} triangles have no usable UVs, and are box-projected"
            ));
        }
        Ok(mesh)
    }
}
