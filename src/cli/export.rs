//! `roughcast export`.

use std::path::PathBuf;

use serde_json::json;

use super::{Context, input};
use crate::error::InFile;
use crate::tools::export::{ExportSettings, FILES, export};
use crate::{Result, Tables, files, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// A model, or raw images
    model: PathBuf,
    /// The folder to write the WGSL, its data and a manifest into
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Another way to evaluate the model; `info` lists them
    #[arg(long, value_name = "NAME")]
    shading: Option<String>,
    #[command(flatten)]
    settings: ExportSettings,
}

pub fn run(Arguments { model, output, shading, settings }: &Arguments, context: &Context) -> Result<()> {
    files::check_outputs_in(output, &FILES, &[model])?;
    let progress = &context.terminal.progress;
    let tables = context.render.tables.unwrap_or(Tables::Buffer);
    let material = input::shaded(input::material(model, context)?, shading.as_deref())?;
    let paths = export(&material, output, settings, tables, progress).in_file(model)?;
    let bytes: u64 = paths.iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum();
    let function = format!("{}_shade", settings.prefix);
    let text = format!("{}: {} as `{function}`, {}", output.display(), material.title(), units::bytes(bytes));
    let files = paths.map(|path| path.to_string_lossy().into_owned());
    let object =
        json!({ "output": output.to_string_lossy(), "files": files, "function": function, "bytes": bytes });
    context.terminal.report(&object, &text)
}
