//! `roughcast render`.

use std::path::{Path, PathBuf};

use image::RgbImage;
use serde_json::json;

use super::shot::ShotFlags;
use super::{Context, input};
use crate::{Result, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// The picture to write
    #[arg(short, long, value_name = "OUT.png", value_parser = input::output(&["png"]))]
    output: PathBuf,
    #[command(flatten)]
    shot: ShotFlags,
}

pub fn run(Arguments { output, shot: flags }: &Arguments, context: &Context) -> Result<()> {
    input::check_output(output, &flags.inputs())?;
    let shot = flags.prepare(context.render.for_stills(), context)?;
    save(&shot.renderer.picture(shot.subject(), &shot.scene, flags.size)?, &shot.caption, output, context)
}

/// Writes a picture and reports on it.
pub fn save(picture: &RgbImage, caption: &str, output: &Path, context: &Context) -> Result<()> {
    files::write_png(output, picture, caption)?;
    let object = json!({ "output": output.to_string_lossy(), "width": picture.width(), "height": picture.height(), "caption": caption });
    context.terminal.report(&object, &format!("{}: {caption}", output.display()))
}
