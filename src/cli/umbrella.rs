//! `roughcast umbrella`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Context, input, usage_error};
use crate::{Result, UmbrellaSettings, UmbrellaTexture, files, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// Cut-outs: pictures with alpha or on a plain background; or demo:leaves, demo:berries or demo:flowers
    #[arg(value_name = "IMAGE", required = true)]
    pictures: Vec<PathBuf>,
    /// The file to write
    #[arg(short, long, value_name = "OUT.rough", value_parser = input::output(&["rough"]))]
    output: PathBuf,
    /// Take the colours from these pictures instead: cut-outs, whole photographs, or a demo set
    #[arg(long, value_name = "IMAGE", num_args = 1..)]
    palette: Vec<PathBuf>,
    #[command(flatten)]
    settings: UmbrellaSettings,
}

pub fn run(Arguments { pictures, output, palette, settings }: &Arguments, context: &Context) -> Result<()> {
    settings.check().unwrap_or_else(|error| usage_error(error));
    let inputs: Vec<&Path> = pictures.iter().chain(palette).map(PathBuf::as_path).collect();
    files::check_output(output, &inputs)?;
    let texture = UmbrellaTexture::decoded_by(context.opener().decoder(), pictures, palette, settings)?;
    let material = texture.material();
    material.save(output)?;

    let mut object = json!(texture.census());
    object["output"] = output.to_string_lossy().into();
    object["bytes"] = material.bytes().into();
    object["ratio"] = material.ratio().into();
    let size = units::bytes(material.bytes());
    let ratio = units::ratio(material.ratio());
    let title = material.title();
    let text = format!("{}: {title}, {size}, {ratio} against the equivalent texture", output.display());
    context.terminal.report(&object, &text)
}
