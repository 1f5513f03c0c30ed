//! `roughcast compare`.

use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::shot::SceneFlags;
use super::{Context, eval, fit, input, usage_error};
use crate::model::Kind;
use crate::tools::report::{self, Outcome, Report, Request};
use crate::{Crop, FitSettings, Result, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// The BTF
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The page to write
    #[arg(short, long, value_name = "REPORT.html", value_parser = input::output(&["html", "htm"]))]
    output: PathBuf,
    /// The models to fit (default: all)
    #[arg(long, value_name = "KIND,...", value_delimiter = ',', value_parser = fit::kinds())]
    models: Vec<Kind>,
    /// Compare only on this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    /// Keep each model as KIND.rough in this folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    settings: FitSettings,
}

pub fn run(
    Arguments { input, output, models, crop, keep, scene, settings }: &Arguments,
    context: &Context,
) -> Result<()> {
    let kinds = fit::chosen_or_all(models);
    let plans = settings.plans(&kinds).unwrap_or_else(|error| usage_error(error));
    let kept = |kind: &str| keep.as_ref().map(|folder| folder.join(format!("{kind}.rough")));
    input::check_output(output, &[input])?;
    keep.iter().try_for_each(|folder| files::create_folder(folder))?;
    kinds
        .iter()
        .filter_map(|kind| kept(kind.name()))
        .try_for_each(|path| input::check_output(&path, &[input]))?;

    let progress = context.progress();
    let staging = scene.apply(Default::default());
    let mesh = crate::Mesh::named(&staging.mesh, staging.up, progress)?;
    let request = Request {
        plans: &plans,
        mesh: &mesh,
        scene: staging.scene,
        framed: staging.framed,
        render: context.render,
        memory: context.memory,
    };
    let report = Report::make(&context.opener().images(input, *crop)?, &request, progress)?;
    for (material, path) in
        report.fitted().filter_map(|fitted| Some((&fitted.material, kept(fitted.material.kind())?)))
    {
        material.save(path)?;
    }
    let page = report::html(&report)?;
    files::write(output, |writer| Ok(writer.write_all(page.as_bytes())?))?;

    let object = json!({
        "output": output.to_string_lossy(),
        "source": report.raw.origin.source,
        "simulated": report.raw.origin.simulated,
        "adapter": report.adapter,
        "raw": { "bytes": report.raw.bytes(), "gpu_bytes": report.raw_cost.gpu_bytes, "median_ms": report.raw_cost.frame_ms },
        "models": report.models.iter().map(model_json).collect::<Vec<_>>(),
    });
    context.terminal.report(
        &object,
        &format!("{}\n{}: {}", report::text_table(&report), output.display(), report.raw.origin.title()),
    )
}

fn model_json(outcome: &Outcome) -> Value {
    match outcome {
        Outcome::Refused { kind, cause } => json!({ "kind": kind, "error": cause }),
        Outcome::Fitted(fitted) => {
            let mut object = eval::figures(&fitted.material, &fitted.score);
            object["seconds"] = fitted.seconds.into();
            object["gpu_bytes"] = fitted.cost.gpu_bytes.into();
            object["median_ms"] = fitted.cost.frame_ms.into();
            object["mae_by_view"] = fitted.score.mae_by_view.clone().into();
            object
        }
    }
}
