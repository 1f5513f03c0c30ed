//! The readers of mesh files.

mod faces;
mod gltf;
pub mod library;
pub mod mtl;
pub mod obj;
mod obj_materials;
mod ply;
mod stl;
pub mod textures;

use std::path::{Path, PathBuf};

pub use self::faces::{Faces, PartsBy};
use self::gltf::Gltf;
use self::library::Library;
use self::obj::Obj;
use super::own::OwnMaterial;
use super::{Mesh, Parted, Up};
use crate::error::{InFile, Setting, ensure};
use crate::files::unread;
use crate::imaging::Decoder;
use crate::{Progress, Result, files};

/// Of an OBJ, PLY or STL file. A mesh takes several hundred bytes a triangle while it is made.
const MAX_TRIANGLES: usize = 30_000_000;
/// A coordinate this large counts as not finite.
const MAX_COORDINATE: f64 = 1e30;

/// A file that has been read and turned upright. It can become a mesh, or a scene in its own textures.
pub struct MeshFile<'a> {
    pub path: &'a Path,
    pub contents: Contents,
}

pub enum Contents {
    Obj(Box<Obj>),
    Gltf(Box<Gltf>),
}

/// What is made of a mesh file.
#[derive(Clone, Copy, Default)]
pub struct MeshReading {
    pub parts_by: PartsBy,
    /// Whether its own materials are read. Their textures take time and may be missing, so only those who draw them ask.
    pub keeps_materials: bool,
}

fn check_count(triangles: usize, limit: usize) -> Result<()> {
    ensure!(triangles <= limit, "it has over {limit} triangles, which is the limit");
    Ok(())
}

fn check_triangles(count: usize) -> Result<()> {
    check_count(count, MAX_TRIANGLES)
}

pub fn is_mesh_file(path: &Path) -> bool {
    matches!(files::extension(path).as_str(), "obj" | "gltf" | "glb" | "ply" | "stl")
}

pub fn is_obj(path: &Path) -> bool {
    files::extension(path) == "obj"
}

fn is_gltf(path: &Path) -> bool {
    matches!(files::extension(path).as_str(), "gltf" | "glb")
}

/// Whether a file on its own is drawn in its own materials, and not as a textured scene, which has only their colours.
pub fn is_product_model(path: &Path) -> bool {
    if !is_obj(path) {
        return is_mesh_file(path);
    }
    let text = files::read_text(path).unwrap_or_default();
    let Some(library) = Library::named_in(&text, path) else { return false };
    library.definitions().any(|definition| definition.is_pbr())
        || (library.definitions().all(|definition| definition.texture.is_none())
            && obj::has_vertex_colours(&text))
}

/// Refuses a file whose own materials cannot be drawn at all.
pub fn check_own_materials(path: &Path) -> Result<()> {
    if is_gltf(path) { gltf::check_own_materials(path) } else { Ok(()) }
}

/// The image files that an OBJ file's materials name.
pub fn textures_of(path: &Path) -> Vec<PathBuf> {
    let text = if is_obj(path) { files::read_text(path).unwrap_or_default() } else { String::new() };
    Library::named_in(&text, path).map_or(Vec::new(), |library| library.picture_files())
}

fn read_contents(path: &Path, up: Up, progress: &Progress) -> Result<Contents> {
    if is_gltf(path) {
        let mut gltf = gltf::open(path, progress)?;
        // glTF always has y up, unless the user says otherwise.
        gltf.faces.soup.turn_upright(if up == Up::Auto { Up::Y } else { up });
        return Ok(Contents::Gltf(Box::new(gltf)));
    }
    let mut obj = match files::extension(path).as_str() {
        "ply" => ply::parse(&files::read(path)?)?,
        "stl" => stl::parse(&files::read(path)?)?,
        _ => obj::parse(&files::read_text(path)?)?,
    };
    if obj.has_other_shapes {
        progress.warn(format!("{}: its points, lines and curves are not drawn", path.display()));
    }
    obj.soup.turn_upright(up);
    Ok(Contents::Obj(Box::new(obj)))
}

/// Whether the mesh's own materials leave anything to see.
fn has_visible_point(parted: &Parted) -> bool {
    /// Fainter than this, a blended surface does not change a byte of the picture.
    const FAINTEST: f32 = 0.002;
    let mut most_opaque: Vec<Option<f32>> = vec![None; parted.materials.len()];
    for (triangle, &material) in parted.soup.0.iter().zip(&parted.material_of) {
        let alphas = triangle.iter().map(|corner| corner.own.linear_colour().w);
        most_opaque[material] = alphas.chain(most_opaque[material]).reduce(f32::max);
    }
    parted
        .materials
        .iter()
        .zip(most_opaque)
        .any(|(material, alpha)| alpha.is_some_and(|alpha| material.may_show(alpha, FAINTEST)))
}

impl<'a> MeshFile<'a> {
    pub fn read(path: &'a Path, up: Up, progress: &Progress) -> Result<Self> {
        progress.heed(Setting("up"));
        let contents =
            read_contents(path, up, progress).map_err(|error| unread::explain(path, error)).in_file(path)?;
        Ok(Self { path, contents })
    }

    /// Whether it names a material library, and so may be a textured scene.
    pub fn names_materials(&self) -> bool {
        matches!(&self.contents, Contents::Obj(obj) if !obj.libraries.is_empty())
    }

    /// A material for each that the faces name, or none where the file defines none.
    pub fn materials(&self, decoder: Decoder) -> Result<Vec<Option<OwnMaterial>>> {
        let progress = decoder.progress;
        let warn = |message: String| progress.warn(format!("{}: {message}", self.path.display()));
        let read = match &self.contents {
            Contents::Obj(obj) => obj_materials::read(obj, self.path, decoder, &warn),
            Contents::Gltf(gltf) => gltf.materials(decoder),
        };
        // The geometry is still of use, in another material.
        read.or_else(|cause| {
            progress.check()?;
            warn(format!("its materials cannot be read, so it is drawn grey: {cause}"));
            Ok(Vec::new())
        })
    }

    /// Makes the mesh. Missing normals and UVs are made up, with a warning.
    pub fn into_mesh(self, reading: MeshReading, decoder: Decoder) -> Result<Mesh> {
        let progress = decoder.progress;
        progress.heed(Setting("parts_by"));
        let materials = if reading.keeps_materials { self.materials(decoder)? } else { Vec::new() };
        let faces = match self.contents {
            Contents::Obj(obj) => obj.into_faces(),
            Contents::Gltf(gltf) => gltf.faces,
        };
        let mut parted = faces.parted(reading.parts_by);
        let has_colours = parted.soup.has_colours();
        if has_colours || materials.iter().any(Option::is_some) {
            let or_unnamed =
                |material: Option<_>| material.unwrap_or_else(|| OwnMaterial::unnamed(has_colours));
            parted.materials = materials.into_iter().map(or_unnamed).collect();
        }
        let unmapped = parted.soup.count_without_uvs();
        // A scan that is drawn in its vertices' colours has no use for UVs.
        let is_scan = reading.keeps_materials && has_colours && unmapped == parted.soup.0.len();
        // STL has no place for them.
        let lacks_normals = files::extension(self.path) != "stl"
            && parted.soup.0.as_flattened().iter().any(|corner| corner.normal.is_none());
        let is_invisible = !parted.materials.is_empty() && !has_visible_point(&parted);
        let mesh = parted.finish(files::base_name(self.path)).in_file(self.path)?;

        let path = self.path.display();
        if is_invisible {
            progress.warn(format!(
                "{path}: its own materials are all transparent, so nothing of it shows in them"
            ));
        }
        if lacks_normals {
            progress.warn(format!("{path}: normals are missing, and are made from the faces"));
        }
        if unmapped > 0 && !is_scan {
            let all = mesh.triangles();
            progress.warn(format!(
                "{path}: {unmapped} of {all} triangles have no usable UVs, and are box-projected"
            ));
        }
        Ok(mesh)
    }
}
