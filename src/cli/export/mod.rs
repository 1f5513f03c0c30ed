//! `roughcast export`.

mod atlas;

use std::path::{Path, PathBuf};

use serde_json::json;

use super::scene_flags::idle;
use super::{Context, input, usage_error};
use crate::asset::Opener;
use crate::error::InFile;
use crate::scene::{AssetChoice, DEFAULT_MESH, ranges};
use crate::tools::export::{ExportSettings, MAP_FILES, export, glb};
use crate::tools::live::LiveMaterial;
use crate::tools::live::page::Page;
use crate::{
    Direction, Language, Material, Mesh, Result, Shading, Tables, Up, ViewSettings, files, measured, units,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// A model, raw images or an atlas
    model: PathBuf,
    /// A folder for the shader, its data and a manifest, and a pbr model's PNG maps; a web page; or a .glb of a pbr model or an atlas
    #[arg(short, long, value_name = "DIR|OUT.html|OUT.glb")]
    output: PathBuf,
    /// The language of the shader (default wgsl)
    #[arg(long)]
    language: Option<Language>,
    /// Another way to evaluate the model; `info` lists them
    #[arg(long, value_name = "NAME")]
    shading: Option<String>,
    /// Starts every name in the shader, so that several materials can share a shader
    #[arg(long, default_value_t = ExportSettings::default().prefix, value_name = "NAME")]
    prefix: String,
    /// The bind group of the material's table, pages and sampler
    #[arg(long, default_value_t = ExportSettings::default().group, value_name = "N")]
    group: u8,
    /// For a page or a .glb: a built-in mesh, or a mesh file (default armrest)
    #[arg(long, value_name = "NAME|PATH")]
    mesh: Option<PathBuf>,
    /// For a page or a .glb: enlarge the pattern by this factor
    #[arg(long, value_name = "F", value_parser = input::within(ranges::SCALE))]
    scale: Option<f32>,
    /// For a page: a model or raw images to show on the other side of a split
    #[arg(long, value_name = "FILE")]
    compare: Option<PathBuf>,
    /// For a page: where the camera starts
    #[arg(long, value_name = "THETA,PHI")]
    camera: Option<Direction>,
    /// For a page: where the light starts
    #[arg(long, value_name = "THETA,PHI")]
    light: Option<Direction>,
    /// For a page: what it calls the material
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// For a page or a .glb: the axis that points up in a mesh file
    #[arg(long)]
    up: Option<Up>,
    /// The size of a random field's surface (default: the model's own, and in a page at most 80x80)
    #[arg(long, value_name = "WxH", value_parser = input::size)]
    synthesis: Option<[u32; 2]>,
    #[command(flatten)]
    size: input::PhysicalSize,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let Arguments { output, language, mesh, scale, compare, camera, light, title, up, prefix, group, .. } =
        arguments;
    let extension = if output.is_dir() { String::new() } else { files::extension(output) };
    let is_page = matches!(extension.as_str(), "html" | "htm");
    if !is_page && (compare.is_some() || camera.is_some() || light.is_some() || title.is_some()) {
        usage_error("--compare, --camera, --light and --title are for an output that ends in .html");
    }
    let is_file = is_page || extension == "glb";
    if is_file {
        if language.is_some() {
            usage_error("--language is for an output that is a folder");
        }
        let usual = ExportSettings::default();
        if *prefix != usual.prefix || *group != usual.group {
            context.progress().warn("--prefix and --group have no effect without an output that is a folder");
        }
    }
    if ["wgsl", "glsl", "hlsl", "metal", "png", "gltf", "obj"].contains(&extension.as_str())
        && !output.exists()
    {
        context
            .progress()
            .warn(format!("{} is made as a folder; only .html and .glb are single files", output.display()));
    }
    if Opener::holds_textured_scene(&arguments.model) {
        return atlas::run(arguments, &extension, context);
    }
    if is_file {
        return if is_page { to_page(arguments, context) } else { to_glb(arguments, context) };
    }
    if mesh.is_some() || scale.is_some() || up.is_some() {
        usage_error("--mesh, --scale and --up are for an output that ends in .html or .glb");
    }
    to_folder(arguments, context)
}

impl Arguments {
    /// The model, as the flags shade, size and synthesise it.
    fn open(&self, context: &Context) -> Result<Material> {
        let choice = AssetChoice {
            shading: self.shading.clone(),
            size_mm: self.size.size_mm,
            ..self.choice_of(&self.model)
        };
        input::chosen_material(&choice, context)
    }

    /// `--synthesis` is the one flag that applies to what is compared too.
    fn choice_of(&self, file: &Path) -> AssetChoice {
        AssetChoice { file: file.into(), synthesis: self.synthesis, ..AssetChoice::default() }
    }

    fn warn_of_idle_synthesis(&self, materials: &[&Material], context: &Context) {
        let is_stochastic = materials.iter().any(|material| material.synthesis().is_some());
        idle::warn(&[idle::synthesis_check(self.synthesis.is_some(), is_stochastic)], context.progress());
    }

    fn open_mesh(&self, context: &Context) -> Result<Mesh> {
        context.opener().with_up(self.up.unwrap_or_default()).mesh(self.mesh())
    }

    fn mesh(&self) -> &Path {
        self.mesh.as_deref().unwrap_or(Path::new(DEFAULT_MESH))
    }
}

fn report_file(output: &Path, material: &Material, mesh: &Mesh, context: &Context) -> Result<()> {
    let bytes = output.metadata().in_file(output)?.len();
    let text =
        format!("{}: {} on {}, {}", output.display(), material.title(), mesh.name, units::bytes(bytes));
    let output = output.to_string_lossy();
    context.terminal.report(&json!({ "output": output, "files": [output], "bytes": bytes }), &text)
}

fn to_glb(arguments @ Arguments { model, output, scale, .. }: &Arguments, context: &Context) -> Result<()> {
    input::check_output(output, &[model, arguments.mesh()])?;
    let material = arguments.open(context)?;
    arguments.warn_of_idle_synthesis(&[&material], context);
    let mesh = arguments.open_mesh(context)?;
    glb::write(&material, &mesh, scale.unwrap_or(1.0), output).in_file(model)?;
    report_file(output, &material, &mesh, context)
}

fn to_page(
    arguments @ Arguments { model, output, compare, .. }: &Arguments,
    context: &Context,
) -> Result<()> {
    let inputs: Vec<&Path> = [model, arguments.mesh()].into_iter().chain(compare.as_deref()).collect();
    input::check_output(output, &inputs)?;
    let for_page = |material: Material| match LiveMaterial::synthesis_for(&material) {
        Some(synthesis) if arguments.synthesis.is_none() => material.resynthesised(synthesis),
        _ => Ok(material),
    };
    let material = for_page(arguments.open(context)?).in_file(model)?;
    let reference = match compare {
        Some(path) => {
            let whole = input::chosen_material(&arguments.choice_of(path), context)?;
            // `--shading` is for the model, and a page has no 3-D umbrellas.
            let whole = whole.shaded(Shading::Umbrellas2d).unwrap_or(whole);
            Some(
                measured::registered(&whole, &material, context.progress())
                    .and_then(for_page)
                    .in_file(path)?,
            )
        }
        None => None,
    };
    arguments.warn_of_idle_synthesis(&[&material, reference.as_ref().unwrap_or(&material)], context);
    let mesh = arguments.open_mesh(context)?;
    let usual = ViewSettings::default();
    let view = ViewSettings {
        camera: arguments.camera.unwrap_or(usual.camera),
        light: arguments.light.unwrap_or(usual.light),
        texture_scale: arguments.scale.unwrap_or(usual.texture_scale),
        ..usual
    };
    let page = Page {
        material: &material,
        reference: reference.as_ref(),
        mesh: &mesh,
        view,
        title: arguments.title.as_deref(),
    };
    page.write(output, context.render, context.progress()).in_file(model)?;
    report_file(output, &material, &mesh, context)
}

fn to_folder(
    arguments @ Arguments { model, output, prefix, group, .. }: &Arguments,
    context: &Context,
) -> Result<()> {
    let language = arguments.language.unwrap_or_default();
    let wants_buffer = context.render.tables == Some(Tables::Buffer);
    if wants_buffer && language == Language::Glsl {
        usage_error("GLSL ES 3.00 has no storage buffers; leave out --tables");
    }
    let tables = context.render.tables.unwrap_or(Tables::Buffer);
    let settings = ExportSettings {
        prefix: prefix.clone(),
        group: *group,
        tables,
        allows_large_buffer: wants_buffer,
        language,
    };
    settings.check().unwrap_or_else(|error| usage_error(error));
    files::check_outputs_in(output, &[&settings.files()[..], &MAP_FILES].concat(), &[model])?;
    let material = arguments.open(context)?;
    arguments.warn_of_idle_synthesis(&[&material], context);
    let mut paths = Vec::from(export(&material, output, &settings, context.progress()).in_file(model)?);
    let has_maps = material.texture_maps().is_some();
    if has_maps {
        paths.extend(MAP_FILES.map(|name| output.join(name)));
    }
    let maps = if has_maps { " and as PNG maps" } else { "" };
    report_folder(output, &paths, &material.title(), &format!("{prefix}_shade"), maps, context)
}

/// `besides` follows the function's name in the text.
fn report_folder(
    output: &Path,
    paths: &[PathBuf],
    title: &str,
    function: &str,
    besides: &str,
    context: &Context,
) -> Result<()> {
    let bytes: u64 = paths.iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum();
    let text = format!("{}: {title} as `{function}`{besides}, {}", output.display(), units::bytes(bytes));
    let files: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
    let object =
        json!({ "output": output.to_string_lossy(), "files": files, "function": function, "bytes": bytes });
    context.terminal.report(&object, &text)
}
