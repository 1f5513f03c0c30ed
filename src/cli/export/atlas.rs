//! `roughcast export`, of an atlas.

use std::path::Path;

use serde_json::json;

use super::{Arguments, Context, input, usage_error};
use crate::asset::Drawable;
use crate::atlas::tree::Tree;
use crate::error::{InFile, bail};
use crate::tools::export::ExportSettings;
use crate::tools::export::atlas::{baked, paged};
use crate::{Result, files, units};

/// `extension` is the output's, unless that is a folder.
pub fn run(arguments: &Arguments, extension: &str, context: &Context) -> Result<()> {
    let Arguments { model, shading, mesh, scale, up, synthesis, size, .. } = arguments;
    if matches!(extension, "html" | "htm") {
        bail!("{}: a web page cannot show an atlas; export it as a .glb, or to a folder", model.display());
    }
    if shading.is_some()
        || mesh.is_some()
        || scale.is_some()
        || up.is_some()
        || synthesis.is_some()
        || size.size_mm.is_some()
    {
        usage_error(
            "--shading, --mesh, --scale, --up, --synthesis and --size-mm have no effect on the export of an atlas",
        );
    }
    let Drawable::TexturedScene(scene) = context.opener().drawable(model)? else {
        bail!("{}: this is not an atlas", model.display())
    };
    let Some(tree) = scene.tree() else {
        bail!("{}: this is a scene; `roughcast atlas` packs it into what can be exported", model.display())
    };
    let title = scene.origin.title();
    if extension == "glb" {
        to_glb(tree, &title, arguments, context)
    } else {
        to_folder(tree, &title, arguments, context)
    }
}

fn to_glb(
    tree: &Tree,
    title: &str,
    Arguments { model, output, .. }: &Arguments,
    context: &Context,
) -> Result<()> {
    input::check_output(output, &[model])?;
    let baked::Summary { triangles, textures, repeating } =
        baked::write(tree, title, output, context.progress()).in_file(model)?;
    let bytes = output.metadata().in_file(output)?.len();
    let text = format!(
        "{}: atlas of {title}, {triangles} triangles cut from {}, {textures} texture(s), {}",
        output.display(),
        tree.triangles.len(),
        units::bytes(bytes)
    );
    let output = output.to_string_lossy();
    let object = json!({
        "output": output,
        "files": [output],
        "bytes": bytes,
        "triangles": triangles,
        "textures": textures,
        "repeating_textures": repeating,
    });
    context.terminal.report(&object, &text)
}

fn to_folder(tree: &Tree, title: &str, arguments: &Arguments, context: &Context) -> Result<()> {
    let Arguments { model, output, language, prefix, group, .. } = arguments;
    let settings = ExportSettings {
        prefix: prefix.clone(),
        group: *group,
        language: language.unwrap_or_default(),
        ..ExportSettings::default()
    };
    settings.check().unwrap_or_else(|error| usage_error(error));
    files::check_outputs_in(output, &paged::file_names(tree, &settings), &[Path::new(model)])?;
    let paths = paged::write(tree, title, output, &settings, context.progress()).in_file(model)?;
    super::report_folder(
        output,
        &paths,
        &format!("atlas of {title}"),
        &format!("{prefix}_{}", paged::FUNCTION),
        "",
        context,
    )
}
