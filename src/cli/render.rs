//! `roughcast render`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::scene_flags::JobFlags;
use super::{Context, input, or_usage_error};
use crate::Result;
use crate::render::Tile;
use crate::tools::capture::{Capture, Saved};

#[derive(clap::Args)]
pub struct Arguments {
    /// The picture to write: a PNG, a GIF, or an EXR of the linear light
    #[arg(short, long, value_name = "OUT.png", value_parser = input::output(&["png", "apng", "gif", "exr"]))]
    output: PathBuf,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    capture: Capture,
    /// Also write the set-up as a scene file, for `view` and `render` to open
    #[arg(long, value_name = "OUT.toml", value_parser = input::output(&["toml"]))]
    save_scene: Option<PathBuf>,
}

pub fn run(
    Arguments { output, job: flags, capture, save_scene }: &Arguments,
    context: &Context,
) -> Result<()> {
    let description = or_usage_error(flags.description(context.opener()))?;
    for path in save_scene.iter().chain([output]) {
        input::check_output(path, &description.inputs())?;
    }
    let scene = description.clone().resolve(context.opener())?;
    let (renderer, job) = flags.prepare(&scene, context.render.for_stills(), context.progress())?;
    drop(scene);
    let Saved { caption, error } = capture.save(&job, &renderer, output, context.progress())?;
    if let Some(path) = save_scene {
        description.save(path)?;
    }
    let mut figures = json!({
        "samples": job.view.refined_samples(&job.draw_list),
        "exposure": Tile::whole(&job.draw_list, &job.view, job.size).exposure().log2(),
    });
    let mut line = caption.clone();
    if let Some(error) = error {
        figures["render_psnr"] = error.psnr.into();
        figures["flip"] = error.flip.into();
        line += &format!("; {error}");
    }
    describe(&mut figures, job.size, &caption, output);
    context.terminal.report(&figures, &format!("{}: {line}", output.display()))
}

/// Adds the keys that every picture has.
pub fn describe(object: &mut Value, [width, height]: [u32; 2], caption: &str, output: &Path) {
    object["output"] = output.to_string_lossy().into();
    object["width"] = width.into();
    object["height"] = height.into();
    object["caption"] = caption.into();
}
