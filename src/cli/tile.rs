//! `roughcast tile`.

use std::path::PathBuf;

use super::convert::Summary;
use super::{Context, convert, input, usage_error};
use crate::btf::tiling::edge_steps;
use crate::error::InFile;
use crate::{Crop, Result, TileSettings};

#[derive(clap::Args)]
pub struct Arguments {
    /// The BTF
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A .rough, .zip or .npy to write
    #[arg(short, long, value_name = "OUT.rough", value_parser = input::output(convert::FORMATS))]
    output: PathBuf,
    /// Cut only from this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    #[command(flatten)]
    settings: TileSettings,
}

pub fn run(Arguments { input, output, crop, settings }: &Arguments, context: &Context) -> Result<()> {
    settings.check().unwrap_or_else(|error| usage_error(error));
    input::check_output(output, &[input])?;
    let progress = context.progress();
    let tiled = context.opener().images(input, *crop)?.tiled(settings, progress).in_file(input)?;
    let Summary { mut object, text } = convert::write(&tiled, output, progress)?;
    let steps = edge_steps(&context.opener().images(output, None)?)?;
    object["edge_step"] = steps.mean.into();
    object["worst_edge_step"] = steps.worst.into();
    let edges = format!(
        "\nsteps across the edges are {:.2}× those inside, and {:.2}× in the worst image",
        steps.mean, steps.worst
    );
    context.terminal.report(&object, &(text + &edges))
}
