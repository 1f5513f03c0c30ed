//! `roughcast city`.

use std::path::PathBuf;

use serde_json::json;

use super::{Context, input, usage_error};
use crate::atlas::city::{City, Plan};
use crate::{Result, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// The OBJ file to write; NAME.mtl and the folder NAME-textures go beside it
    #[arg(short, long, value_name = "OUT.obj", value_parser = input::output(&["obj"]))]
    output: PathBuf,
    #[command(flatten)]
    plan: Plan,
}

pub fn run(Arguments { output, plan }: &Arguments, context: &Context) -> Result<()> {
    plan.check().unwrap_or_else(|error| usage_error(error));
    files::check_output(output, &[])?;
    let city = City::new(plan);
    city.save(output, context.progress())?;
    let (triangles, textures) = city.counts();
    let buildings = plan.buildings;
    let object = json!({
        "output": output.to_string_lossy(),
        "buildings": buildings,
        "triangles": triangles,
        "textures": textures,
    });
    let text = format!(
        "{}: a simulated city of {buildings} buildings, {triangles} triangles and {textures} textures",
        output.display()
    );
    context.terminal.report(&object, &text)
}
