//! `roughcast render`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::shot::ShotFlags;
use super::{Context, input};
use crate::Result;
use crate::tools::capture::Capture;

#[derive(clap::Args)]
pub struct Arguments {
    /// The picture to write: a PNG or a GIF
    #[arg(short, long, value_name = "OUT.png", value_parser = input::output(&["png", "apng", "gif"]))]
    output: PathBuf,
    #[command(flatten)]
    shot: ShotFlags,
    #[command(flatten)]
    capture: Capture,
    /// Also write the set-up as a scene file, for `view` and `render` to open
    #[arg(long, value_name = "OUT.toml", value_parser = input::output(&["toml"]))]
    save_scene: Option<PathBuf>,
}

pub fn run(
    Arguments { output, shot: flags, capture, save_scene }: &Arguments,
    context: &Context,
) -> Result<()> {
    let staging = flags.staging()?;
    save_scene.iter().chain([output]).try_for_each(|path| input::check_output(path, &staging.inputs()))?;
    let (renderer, shot) = flags.prepare(&staging, context.render.for_stills(), context)?;
    let caption = capture.save(&shot, &renderer, output, context.progress())?;
    save_scene.iter().try_for_each(|path| staging.save(path))?;
    report(shot.size, &caption, output, context)
}

pub fn report([width, height]: [u32; 2], caption: &str, output: &Path, context: &Context) -> Result<()> {
    let object =
        json!({ "output": output.to_string_lossy(), "width": width, "height": height, "caption": caption });
    context.terminal.report(&object, &format!("{}: {caption}", output.display()))
}
