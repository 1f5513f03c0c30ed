//! `roughcast relief`.

use std::path::PathBuf;

use serde_json::json;

use super::{Context, input};
use crate::btf::relief::FILES;
use crate::error::InFile;
use crate::math::extent;
use crate::{Crop, ReliefSettings, Result, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// A BTF, an RTI capture or a single photograph
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The folder to write the maps into
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Use only this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    #[command(flatten)]
    settings: ReliefSettings,
}

pub fn run(Arguments { input, output, crop, settings }: &Arguments, context: &Context) -> Result<()> {
    let progress = context.progress();
    files::check_outputs_in(output, &FILES, &[input])?;
    let images = context.opener().images(input, *crop)?;
    let relief = images.relief(settings, context.memory, progress).in_file(input)?;
    files::create_folder(output)?;
    for name in FILES {
        input::check_output(&output.join(name), &[input])?;
    }
    let paths = relief.save(output, &images.origin)?;

    let [width, height] = relief.size;
    let (low, high) = extent(relief.heights.iter().copied());
    let method = if images.domain.lights.len() == 1 { "shape from shading" } else { "photometric stereo" };
    let object = json!({
        "output": output.to_string_lossy(),
        "files": paths.map(|path| path.to_string_lossy().into_owned()),
        "method": method,
        "width": width,
        "height": height,
        "lights": images.domain.lights.len(),
        "height_range": [low, high],
        "simulated": images.origin.simulated,
    });
    let text = format!(
        "{}: relief of {} by {method}, {width}×{height}, {:.1} texels deep",
        output.display(),
        images.origin.title(),
        high - low
    );
    context.terminal.report(&object, &text)
}
