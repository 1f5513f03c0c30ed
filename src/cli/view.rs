//! `roughcast view`, and `roughcast` alone.

use std::path::PathBuf;

use super::Context;
use super::scene_flags::SceneFlags;
use crate::Result;

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// BTFs, models, atlases, meshes or a scene file; each model is compared with the BTF it was fitted to
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    scene: SceneFlags,
    /// Ask for a surface that encodes sRGB itself
    #[arg(long, hide = true)]
    srgb_surface: bool,
}

/// Files are read before the window opens, so that a bad one is an error in the terminal.
#[cfg(feature = "viewer")]
pub fn run(Arguments { files, scene: flags, srgb_surface }: &Arguments, context: &Context) -> Result<()> {
    use crate::asset::Drawable;
    use crate::mesh::formats::is_mesh_file;
    use crate::scene::{Opened, SceneDescription};
    use crate::{Asset, SceneFile, viewer};

    let (scene_files, files): (Vec<_>, Vec<_>) = files.iter().partition(|path| SceneFile::is_named_by(path));
    let mut description = match scene_files[..] {
        [] => SceneDescription::default(),
        [path] => SceneDescription::open(path)?,
        _ => super::usage_error("only one scene file can be opened at a time"),
    };
    flags.apply(&mut description);
    let opener = context.opener().with_up(description.up.unwrap_or_default());

    let (mesh_files, other_files): (Vec<_>, Vec<_>) = files.into_iter().partition(|path| is_mesh_file(path));
    let mut drawables = Vec::new();
    for file in other_files {
        drawables.push(Opened { drawable: opener.drawable(file)?, file: file.clone() });
    }
    let has_material =
        description.file.is_some() || drawables.iter().any(|opened| opened.drawable.material().is_some());
    let has_atlas = !drawables.is_empty();
    let mut meshes = Vec::new();
    for file in mesh_files {
        // Beside a material, an OBJ file is a mesh for it; beside an atlas, a scene; and alone, whichever it says.
        let asset = match (has_material, has_atlas) {
            (true, _) => Asset::Mesh(opener.mesh(file)?),
            (false, true) => opener.drawable(file)?.into(),
            (false, false) => opener.asset(file)?,
        };
        if let Asset::Mesh(mesh) = asset {
            meshes.push((mesh, file.clone()));
        } else if let Asset::TexturedScene(scene) = asset {
            drawables.push(Opened { drawable: Drawable::TexturedScene(scene), file: file.clone() });
        }
    }

    let names_mesh = description.mesh.is_some() || description.file.is_some();
    let scene = description.resolve(opener)?;
    if names_mesh || meshes.is_empty() {
        meshes.push((scene.mesh.clone(), scene.description.mesh().into()));
    }
    let options =
        viewer::Options { render: context.render, memory: context.memory, srgb_surface: *srgb_surface };
    context.terminal.clear();
    viewer::run(viewer::Start { drawables, meshes, scene, fill_missing: context.fill_missing, options })
}

#[cfg(not(feature = "viewer"))]
pub fn run(_arguments: &Arguments, _context: &Context) -> Result<()> {
    crate::error::bail!(
        "this build has no viewer; build with the `viewer` feature, or use `roughcast render`"
    )
}
