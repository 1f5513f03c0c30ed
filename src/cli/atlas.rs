//! `roughcast atlas`.

use std::path::PathBuf;
use std::time::Instant;

use super::{Context, info, input, usage_error};
use crate::asset::Drawable;
use crate::error::{InFile, Setting, bail};
use crate::{AtlasSettings, Result, Up};

#[derive(clap::Args)]
pub struct Arguments {
    /// A textured OBJ or glTF file, or demo:city
    #[arg(value_name = "SCENE")]
    scene: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT.rough", value_parser = input::output(&["rough"]))]
    output: PathBuf,
    /// The axis that points up in that file
    #[arg(long, default_value = "auto", value_name = "AXIS")]
    up: Up,
    #[command(flatten)]
    settings: AtlasSettings,
}

pub fn run(Arguments { scene, output, up, settings }: &Arguments, context: &Context) -> Result<()> {
    settings.check().unwrap_or_else(|error| usage_error(error));
    input::check_output(output, &[scene])?;
    let start = Instant::now();
    let source = match context.opener().with_up(*up).drawable(scene)? {
        Drawable::TexturedScene(source) => source,
        other => bail!("{}: this is a {}, not an OBJ scene or a glTF one", scene.display(), other.kind()),
    };
    if *up != Up::Auto {
        context.progress().warn_unless_heeded(Setting("up"), "mesh files");
    }
    let usual = AtlasSettings::default();
    if settings.tolerance == 0.0
        && (settings.metric != usual.metric || settings.error_window != usual.error_window)
    {
        context.progress().warn("--metric and --error-window have no effect without --tolerance");
    }
    let atlas = source.atlas(settings, context.progress()).in_file(scene)?;
    atlas.save(output)?;

    let seconds = start.elapsed().as_secs_f64();
    let mut description = info::textured_scene(&atlas, atlas.bytes());
    description.json["output"] = output.to_string_lossy().into();
    description.json["seconds"] = seconds.into();
    description.row("written", format!("{} in {seconds:.1} s", output.display()));
    description.report(context)
}
