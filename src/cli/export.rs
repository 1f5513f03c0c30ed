//! `roughcast export`.

use std::path::PathBuf;

use serde_json::json;

use super::{Context, input, usage_error};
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
    /// Starts every name in the WGSL, so that several materials can share a shader
    #[arg(long, default_value_t = ExportSettings::default().prefix, value_name = "NAME")]
    prefix: String,
    /// The bind group of the material's table, pages and sampler
    #[arg(long, default_value_t = ExportSettings::default().group, value_name = "N")]
    group: u8,
}

pub fn run(Arguments { model, output, shading, prefix, group }: &Arguments, context: &Context) -> Result<()> {
    let tables = context.render.tables.unwrap_or(Tables::Buffer);
    let settings = ExportSettings { prefix: prefix.clone(), group: *group, tables };
    settings.check().unwrap_or_else(|error| usage_error(error));
    files::check_outputs_in(output, &FILES, &[model])?;
    let material = input::material(model, shading.as_deref(), context)?;
    let paths = export(&material, output, &settings, context.progress()).in_file(model)?;
    let bytes: u64 = paths.iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum();
    let function = format!("{}_shade", settings.prefix);
    let text = format!("{}: {} as `{function}`, {}", output.display(), material.title(), units::bytes(bytes));
    let files = paths.map(|path| path.to_string_lossy().into_owned());
    let object =
        json!({ "output": output.to_string_lossy(), "files": files, "function": function, "bytes": bytes });
    context.terminal.report(&object, &text)
}
