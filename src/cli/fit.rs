//! `roughcast fit`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValue, PossibleValuesParser};
use serde_json::json;

use super::{Context, input, usage_error};
use crate::model::{self, FAMILIES};
use crate::{Crop, FitSettings, Result, files, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// The BTF
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The kind of model
    #[arg(long, default_value = "neural", value_name = "KIND", value_parser = kinds())]
    model: String,
    /// The file to write (default: NAME.KIND.rough in the current folder)
    #[arg(short, long, value_name = "OUT.rough", value_parser = input::output(&["rough"]))]
    output: Option<PathBuf>,
    /// Fit only this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    #[command(flatten)]
    settings: FitSettings,
}

pub fn kinds() -> PossibleValuesParser {
    PossibleValuesParser::new(
        FAMILIES.iter().map(|family| PossibleValue::new(family.kind).help(family.summary)),
    )
}

pub fn run(Arguments { input, model, output, crop, settings }: &Arguments, context: &Context) -> Result<()> {
    settings.check(&[model::family(model)?]).unwrap_or_else(|error| usage_error(error));
    let output = output.clone().unwrap_or_else(|| default_output(input, model));
    input::check_output(&output, &[input])?;

    let progress = &context.terminal.progress;
    let start = Instant::now();
    let (material, score) =
        model::fit_stream(&input::images(input, *crop, context)?, model, settings, context.memory, progress)?;
    material.save(&output)?;
    let seconds = start.elapsed().as_secs_f64();

    let mut object = super::eval::figures(&material, &score);
    object["output"] = output.to_string_lossy().into();
    object["seconds"] = json!(seconds);
    let size = units::bytes(material.bytes());
    let ratio = units::ratio(material.ratio());
    let text = format!(
        "{}: {}, {size}, {ratio}, {}, in {seconds:.1} s",
        output.display(),
        material.title(),
        score.headline()
    );
    let mut rows = super::anatomy::describe(&material, &mut object);
    rows.extend(super::eval::held_out(&score).map(|text| ("held out", text)));
    context.terminal.report(&object, &format!("{text}\n{}", super::terminal::table(&rows)))
}

fn default_output(input: &Path, kind: &str) -> PathBuf {
    let name = crate::files::demo_name(input).map_or_else(|| files::base_name(input), str::to_owned);
    format!("{}.{kind}.rough", Path::new(&name).file_stem().unwrap_or_default().display()).into()
}
