//! `roughcast view`, and `roughcast` alone.

use std::path::PathBuf;

use super::Context;
use super::shot::SceneFlags;
use crate::Result;

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// BTFs, models, atlases and OBJ files; each model is compared with the BTF it was fitted to
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    scene: SceneFlags,
}

#[cfg(feature = "viewer")]
pub fn run(Arguments { files, scene }: &Arguments, context: &Context) -> Result<()> {
    use super::input;
    use crate::{Mesh, viewer};

    // Files are read before the window opens, so that a bad one is an error in the terminal.
    let progress = &context.terminal.progress;
    let (mut mesh_files, material_files): (Vec<_>, Vec<_>) =
        files.iter().map(PathBuf::as_path).partition(|path| Mesh::is_mesh_file(path));
    let mut materials =
        material_files.into_iter().map(|path| input::material(path, context)).collect::<Result<Vec<_>>>()?;
    if materials.iter().all(|material| material.as_scenery().is_some()) {
        // With no BTF to wear, an OBJ file that has materials of its own is shown in them.
        for path in mesh_files
            .extract_if(.., |path| !materials.is_empty() || Mesh::names_materials(path))
            .collect::<Vec<_>>()
        {
            materials.push(crate::Material::named(path, scene.up, context.reading())?);
        }
    }
    let chosen_mesh = Some(scene.mesh()).filter(|_| scene.mesh.is_some() || mesh_files.is_empty());
    let start = viewer::Start {
        materials,
        meshes: mesh_files
            .into_iter()
            .chain(chosen_mesh)
            .map(|path| crate::Mesh::named(path, scene.up, progress))
            .collect::<Result<_>>()?,
        scene: scene.scene(),
        framed: scene.camera.is_none(),
        settings: context.render,
    };
    context.terminal.clear();
    viewer::run(start)
}

#[cfg(not(feature = "viewer"))]
pub fn run(_arguments: &Arguments, _context: &Context) -> Result<()> {
    crate::error::bail!(
        "this build has no viewer; build with the `viewer` feature, or use `roughcast render`"
    )
}
