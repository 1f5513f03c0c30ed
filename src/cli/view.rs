//! `roughcast view`, and `roughcast` alone.

use std::path::PathBuf;

use super::scene_flags::SceneFlags;

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// BTFs, models, atlases, meshes or a scene file; each model is compared with the BTF it was fitted to
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    physical: super::input::PhysicalSize,
    /// Ask for a surface that encodes sRGB itself
    #[arg(long, hide = true)]
    srgb_surface: bool,
}

#[cfg(feature = "viewer")]
pub use self::with_viewer::run;

#[cfg(not(feature = "viewer"))]
pub fn run(_arguments: &Arguments, _context: &super::Context) -> crate::Result<()> {
    crate::error::bail!(
        "this build has no viewer; build with the `viewer` feature, or use `roughcast render`"
    )
}

#[cfg(feature = "viewer")]
mod with_viewer {
    use std::path::{Path, PathBuf};

    use super::Arguments;
    use crate::asset::built_in::OPENING_SCENE;
    use crate::asset::{Drawable, Opener};
    use crate::cli::{Context, or_usage_error, usage_error};
    use crate::mesh::formats::{is_mesh_file, is_product_model};
    use crate::scene::{Opened, SceneDescription};
    use crate::viewer::{self, OpenedMesh, Options, Start};
    use crate::{Asset, Result, SceneFile};

    /// What the files other than a scene file hold.
    struct Contents {
        drawables: Vec<Opened>,
        meshes: Vec<OpenedMesh>,
    }

    /// Files are read before the window opens, so that a bad one is an error in the terminal.
    pub fn run(
        Arguments { files, scene: flags, physical, srgb_surface }: &Arguments,
        context: &Context,
    ) -> Result<()> {
        let (scene_files, mut files): (Vec<_>, Vec<_>) =
            files.iter().partition(|path| SceneFile::is_named_by(path));
        let mut description = match scene_files[..] {
            [] => match files[..] {
                [] if flags.view.mesh.is_none() => {
                    SceneDescription::open(Path::new(OPENING_SCENE), context.progress())?
                }
                [file] if flags.view.mesh.is_none() && is_product_model(file) => {
                    files.clear();
                    SceneDescription::of_product(file)?
                }
                _ => SceneDescription::default(),
            },
            [path] => SceneDescription::open(path, context.progress())?,
            _ => usage_error("only one scene file can be opened at a time"),
        };
        or_usage_error(flags.apply(&mut description, context.opener()))?;
        let colour_space = description.colour_space;
        let has_scene_file = description.file.is_some();
        let names_mesh = has_scene_file || description.mesh.is_some();

        let opener =
            context.opener().with_colour_space(colour_space).with_up(description.up.unwrap_or_default());
        let opener = opener.with_parts_by(description.parts_by.unwrap_or_default()).keeping_materials();
        let Contents { mut drawables, mut meshes } = open_all(files, has_scene_file, opener)?;
        if physical.size_mm.is_some() && drawables.is_empty() {
            usage_error("--size-mm is for the materials that are given as files, and there are none");
        }
        for Opened { drawable, .. } in &mut drawables {
            *drawable = drawable.clone().with_width_mm(physical.size_mm);
        }
        let scene = description.resolve(opener)?;
        if names_mesh || meshes.is_empty() {
            meshes.push(OpenedMesh { mesh: scene.mesh.clone(), file: scene.description.mesh().into() });
        }

        flags.warn_of_unheeded_flags(context.progress());
        let options = Options {
            render: context.render,
            memory: context.memory,
            colour_space,
            srgb_surface: *srgb_surface,
        };
        context.terminal.clear();
        viewer::run(Start { drawables, meshes, scene, fill_missing: context.fill_missing, options })
    }

    /// Opens mesh files last, since what else there is decides what they are taken for.
    fn open_all(files: Vec<&PathBuf>, has_scene_file: bool, opener: Opener) -> Result<Contents> {
        let (mesh_files, other_files): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|path| is_mesh_file(path));
        let mut drawables = Vec::new();
        for file in other_files {
            drawables.push(Opened { drawable: opener.drawable(file)?, file: file.clone() });
        }
        let has_material =
            has_scene_file || drawables.iter().any(|opened| opened.drawable.material().is_some());
        let has_atlas = !has_material && !drawables.is_empty();

        let mut meshes = Vec::new();
        for file in mesh_files {
            // Beside a material, an OBJ file is a mesh for it; beside an atlas, a textured scene;
            // and alone, whichever it says.
            let asset = if has_material {
                Asset::Mesh(opener.mesh(file)?)
            } else if has_atlas {
                opener.drawable(file)?.into()
            } else {
                opener.asset(file)?
            };
            if let Asset::Mesh(mesh) = asset {
                meshes.push(OpenedMesh { mesh, file: file.clone() });
            } else if let Asset::TexturedScene(scene) = asset {
                drawables.push(Opened { drawable: Drawable::TexturedScene(scene), file: file.clone() });
            }
        }
        Ok(Contents { drawables, meshes })
    }
}
