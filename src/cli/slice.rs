//! `roughcast slice`.

use std::path::PathBuf;

use super::{Context, input, render};
use crate::asset::Form;
use crate::error::InFile;
use crate::imaging::tone_map::{ToneMap, ToneMapping};
use crate::scene::{AssetChoice, ranges};
use crate::{Direction, Light, Material, Renderer, Result, View, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// A BTF or a model
    file: PathBuf,
    /// The picture to write
    #[arg(short, long, value_name = "OUT.png", value_parser = input::output(&["png"]))]
    output: PathBuf,
    /// Towards the light
    #[arg(long, default_value = "0,0", value_name = "THETA,PHI")]
    light: Direction,
    /// Towards the camera
    #[arg(long, default_value = "0,0", value_name = "THETA,PHI")]
    view: Direction,
    /// Repeat or synthesise the material to this size (default: one tile); umbrellas are drawn whole
    #[arg(long, value_name = "WxH", value_parser = input::size)]
    size: Option<[u32; 2]>,
    /// Picks the surface that a stochastic model makes (default 0)
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Use the shader instead of the CPU
    #[arg(long)]
    gpu: bool,
    /// Another way to evaluate the model; `info` lists them
    #[arg(long, value_name = "NAME")]
    shading: Option<String>,
    /// Brighten or darken, in stops
    #[arg(long, default_value_t = 0.0, value_name = "STOPS", allow_negative_numbers = true)]
    #[arg(value_parser = input::within(ranges::EXPOSURE))]
    exposure: f32,
    /// What becomes of light that is too bright for the display
    #[arg(long, default_value = "clip", value_name = "CURVE")]
    tone_map: ToneMap,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let Arguments { file, output, light, view, size, seed, gpu, shading, exposure, tone_map } = arguments;
    input::check_output(output, &[file])?;
    let progress = context.progress();
    let choice = AssetChoice {
        file: file.clone(),
        shading: shading.clone(),
        synthesis: *size,
        seed: *seed,
        size_mm: None,
    };
    let drawable = choice.applied_to(input::drawable(file, context)?)?;
    if seed.is_some() && drawable.synthesis().is_none() {
        progress.warn("--seed has no effect without a random-field model");
    }
    let material = match drawable.form() {
        Form::Material(material) => material.clone(),
        Form::TexturedScene(scene) => Material::from(scene.first_page().in_file(file)?),
    };
    let size = size.unwrap_or(material.size().map(|side| side as u32));
    let view_vector = View(view.vector());
    let light_vector = Light(light.vector());
    let tone_mapping = ToneMapping { exposure: *exposure, tone_map: *tone_map };
    let picture = if *gpu || !material.has_cpu_form() {
        let renderer = Renderer::new(context.render)?;
        let uploaded = renderer.upload_material(&material, progress)?;
        let texels = uploaded.slice_texels(size);
        renderer.flat(&uploaded, view_vector, light_vector, size, texels, tone_mapping)?
    } else {
        material.tone_mapped_slice(view_vector, light_vector, size, tone_mapping)
    };
    material.checked()?;
    let caption = format!("{}, light {light}, view {view}", drawable.title());
    files::write_png(output, &picture, &caption)?;
    let mut object = serde_json::json!({});
    render::describe(&mut object, size, &caption, output);
    context.terminal.report(&object, &format!("{}: {caption}", output.display()))
}
