//! `roughcast atlas`.

use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;

use super::{Context, info, input, terminal, usage_error};
use crate::error::InFile;
use crate::{AtlasSettings, Result, Up};

#[derive(clap::Args)]
pub struct Arguments {
    /// A textured OBJ file, or demo:city
    #[arg(value_name = "SCENE.obj")]
    scene: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT.rough", value_parser = input::output(&["rough"]))]
    output: PathBuf,
    /// The axis that points up in the OBJ file
    #[arg(long, default_value = "auto", value_name = "AXIS")]
    up: Up,
    #[command(flatten)]
    settings: AtlasSettings,
}

pub fn run(Arguments { scene, output, up, settings }: &Arguments, context: &Context) -> Result<()> {
    settings.check().unwrap_or_else(|error| usage_error(error));
    input::check_output(output, &[scene])?;
    let progress = &context.terminal.progress;
    let start = Instant::now();
    let atlas = crate::atlas(&crate::Material::named(scene, *up, context.reading())?, settings, progress)
        .in_file(scene)?;
    atlas.save(output)?;

    let (mut object, mut rows) = info::scenery(&atlas, atlas.bytes()).unwrap_or_default();
    object["output"] = output.to_string_lossy().into();
    object["seconds"] = json!(start.elapsed().as_secs_f64());
    rows.push(("written", format!("{} in {:.1} s", output.display(), start.elapsed().as_secs_f64())));
    context.terminal.report(&object, &terminal::table(&rows))
}
