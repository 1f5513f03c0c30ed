//! `roughcast convert`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Context, input};
use crate::asset::Opener;
use crate::btf::Stream;
use crate::error::InFile;
use crate::{Crop, Progress, Result, units};

/// The extensions that a BTF can be written with.
pub const FORMATS: &[&str] = &["zip", "npy", "rough"];

#[derive(clap::Args)]
pub struct Arguments {
    /// A BTF, or a model to evaluate at its measured directions
    file: PathBuf,
    /// A .zip of PNGs, a float32 .npy indexed by view, light, row, column and channel, or a raw .rough
    #[arg(short, long, value_name = "OUT", value_parser = input::output(FORMATS))]
    output: PathBuf,
    /// Keep only this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    #[command(flatten)]
    size: input::PhysicalSize,
}

pub fn run(Arguments { file, output, crop, size }: &Arguments, context: &Context) -> Result<()> {
    input::check_output(output, &[file])?;
    let images = if Opener::holds_images(file)? {
        size.images(file, *crop, context)?
    } else {
        let images = input::material(file, None, context)?.measured_images()?;
        images.with_width_mm(size.size_mm).cropped(*crop).in_file(file)?
    };
    save(&images, output, context)
}

/// Writes a BTF and reports on it.
pub fn save(btf: &Stream, output: &Path, context: &Context) -> Result<()> {
    let Summary { object, text } = write(btf, output, context.progress())?;
    context.terminal.report(&object, &text)
}

/// What there is to say of a BTF that was written, as JSON and as text.
pub struct Summary {
    pub object: Value,
    pub text: String,
}

pub fn write(btf: &Stream, output: &Path, progress: &Progress) -> Result<Summary> {
    btf.save(output, progress)?;
    let bytes = output.metadata().in_file(output)?.len();
    let layout = btf.domain.layout;
    let views = btf.domain.views.len();
    let lights = btf.domain.lights.len();
    let object = json!({
        "output": output.to_string_lossy(),
        "bytes": bytes,
        "width": layout.width,
        "height": layout.height,
        "tiles": layout.tiles,
        "views": views,
        "lights": lights,
        "simulated": btf.origin.simulated,
        "headroom": btf.origin.curve,
    });
    let path = output.display();
    let title = btf.origin.title();
    let size = units::bytes(bytes);
    let text = format!("{path}: {title}, {layout}, {views} views × {lights} lights, {size}");
    Ok(Summary { object, text })
}
