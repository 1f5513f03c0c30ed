//! `roughcast fit`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::terminal::table;
use super::{Context, anatomy, eval, input, usage_error};
use crate::model::Kind;
use crate::{Crop, FitSettings, Result, files, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// The BTF
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The kind of model
    #[arg(long, default_value = "neural", value_name = "KIND", value_parser = kinds())]
    model: Kind,
    /// The file to write (default: NAME.KIND.rough in the current folder)
    #[arg(short, long, value_name = "OUT.rough", value_parser = input::output(&["rough"]))]
    output: Option<PathBuf>,
    /// Fit only this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    #[command(flatten)]
    size: input::PhysicalSize,
    #[command(flatten)]
    settings: FitSettings,
}

/// A parser for the name of a kind of model, whose help describes each.
pub fn kinds() -> impl TypedValueParser<Value = Kind> {
    let values = Kind::ALL.map(|kind| PossibleValue::new(kind.name()).help(kind.summary()));
    PossibleValuesParser::new(values).try_map(|name| Kind::named(&name))
}

/// The kinds that are chosen, each once and in the usual order; all if none is.
pub fn chosen_or_all(chosen: &[Kind]) -> Vec<Kind> {
    Kind::ALL.into_iter().filter(|kind| chosen.is_empty() || chosen.contains(kind)).collect()
}

pub fn run(
    Arguments { input, model, output, crop, size, settings }: &Arguments,
    context: &Context,
) -> Result<()> {
    let plan = settings.plans(&[*model]).unwrap_or_else(|error| usage_error(error)).remove(0);
    let output = output.clone().unwrap_or_else(|| default_output(input, *model));
    input::check_output(&output, &[input])?;

    let progress = context.progress();
    let start = Instant::now();
    let images = size.images(input, *crop, context)?;
    let (material, score) = plan.fit_stream(&images, context.memory, None, progress)?;
    drop(images);
    material.save(&output)?;
    let seconds = start.elapsed().as_secs_f64();

    let mut object = eval::figures(&material, &score);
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
    let mut rows = anatomy::describe(&material, &mut object);
    if let Some(held_out) = eval::held_out(&score) {
        rows.push(("held out", held_out));
    }
    context.terminal.report(&object, &format!("{text}\n{}", table(&rows)))
}

fn default_output(input: &Path, kind: Kind) -> PathBuf {
    let name = files::demo_name(input).unwrap_or_else(|| files::base_name(input));
    format!("{}.{kind}.rough", Path::new(&name).file_stem().unwrap_or_default().display()).into()
}
