//! Drawing to an array, as `roughcast render` draws to a file.

use std::path::{Path, PathBuf};

use image::{Rgba32FImage, RgbaImage};

use super::open::ReadingFlags;
use super::{HeldMaterial, Keywords};
use crate::cli::scene_flags::JobFlags;
use crate::render::emptiness::why_empty;
use crate::scene::Opened;
use crate::tools::capture::Capture;
use crate::{Progress, RenderSettings, Result};

#[derive(clap::Args)]
struct RenderFlags {
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    settings: RenderSettings,
    #[arg(long)]
    transparent: bool,
    #[arg(long)]
    linear: bool,
}

pub enum Picture {
    /// Tone-mapped sRGB.
    Shown(RgbaImage),
    /// The exposed light, multiplied by its alpha.
    Linear(Rgba32FImage),
}

/// Draws `file`. It, and any file among the keywords, may be the name of one of `materials`.
pub fn render(
    file: &Path,
    materials: Vec<(PathBuf, HeldMaterial)>,
    keywords: &Keywords,
    progress: &Progress,
) -> Result<Picture> {
    let flags: RenderFlags = keywords.parse(Some(file.as_os_str()))?;
    let opener = flags.reading.opener(progress);
    let opened = materials.into_iter().map(|(file, held)| Opened { drawable: held.drawable, file }).collect();
    let scene = flags.job.description(opener)?.resolve_with(opened, opener)?;
    let (renderer, job) = flags.job.prepare(&scene, flags.settings.for_stills(), progress)?;

    let view = Capture { transparent: flags.transparent, ..Capture::default() }.first_view(&job);
    if let Some(reason) = why_empty(&job.draw_list, &view, job.size) {
        progress.warn(format!("the picture shows nothing, since {reason}"));
    }
    Ok(if flags.linear {
        Picture::Linear(renderer.render_linear(
            &job.draw_list,
            &view,
            job.size,
            job.multisamples,
            progress,
        )?)
    } else {
        Picture::Shown(renderer.render(&job.draw_list, &view, job.size, job.multisamples, progress)?)
    })
}
