//! `roughcast view`, and `roughcast` alone.

use std::path::PathBuf;

use super::Context;
use super::shot::StageFlags;
use crate::Result;

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// BTFs, models, atlases, meshes or a scene file; each model is compared with the BTF it was fitted to
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    stage: StageFlags,
    /// Ask for a surface that encodes sRGB itself
    #[arg(long, hide = true)]
    srgb_surface: bool,
}

#[cfg(feature = "viewer")]
pub fn run(Arguments { files, stage, srgb_surface }: &Arguments, context: &Context) -> Result<()> {
    use crate::error::InFile;
    use crate::staging::Staging;
    use crate::{Material, Mesh, viewer};

    // Files are read before the window opens, so that a bad one is an error in the terminal.
    let (scenes, files): (Vec<_>, Vec<_>) = files.iter().partition(|path| Staging::is_file(path));
    if scenes.len() > 1 {
        super::usage_error("only one scene file can be opened at a time");
    }
    let staging =
        stage.apply(scenes.first().map(|path| Staging::open(path)).transpose()?.unwrap_or_default());
    let choices = staging.looks.iter().flat_map(|look| look.compare.iter().chain([&look.material]));
    choices
        .filter(|own| crate::files::demo_name(&own.file).is_none())
        .try_for_each(|own| own.file.metadata().map(drop).in_file(&own.file))?;
    staging.environment.as_deref().map(crate::environment::Environment::named).transpose()?;

    let open = |path: &PathBuf| Ok((Material::named(path, staging.up, context.reading())?, path.clone()));
    let (mut mesh_files, material_files): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|path| crate::mesh::formats::is_mesh_file(path));
    let mut materials = material_files.into_iter().map(open).collect::<Result<Vec<_>>>()?;
    if scenes.is_empty() && materials.iter().all(|own| own.0.as_scenery().is_some()) {
        // With no BTF to wear, an OBJ file that has materials of its own is shown in them.
        let has_atlas = !materials.is_empty();
        materials.extend(
            mesh_files
                .extract_if(.., |path| {
                    has_atlas
                        || crate::mesh::formats::MeshFile::read(path, staging.up)
                            .is_ok_and(|file| file.names_materials())
                })
                .map(open)
                .collect::<Result<Vec<_>>>()?,
        );
    }
    let chosen_mesh = Some(&staging.mesh).filter(|_| stage.scene.mesh.is_some() || mesh_files.is_empty());
    let mesh = |path: &PathBuf| Ok((Mesh::named(path, staging.up, context.progress())?, path.clone()));
    let meshes = mesh_files.into_iter().chain(chosen_mesh).map(mesh).collect::<Result<_>>()?;
    let options = viewer::Options {
        render: context.render,
        fill_missing: context.fill_missing,
        memory: context.memory,
        srgb_surface: *srgb_surface,
    };
    context.terminal.clear();
    viewer::run(viewer::Start { materials, meshes, staging, options })
}

#[cfg(not(feature = "viewer"))]
pub fn run(_arguments: &Arguments, _context: &Context) -> Result<()> {
    crate::error::bail!(
        "this build has no viewer; build with the `viewer` feature, or use `roughcast render`"
    )
}
