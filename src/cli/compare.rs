//! `roughcast compare`.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::scene_flags::ViewFlags;
use super::{Context, eval, fit, input, or_usage_error, usage_error};
use crate::model::Kind;
use crate::scene::SceneDescription;
use crate::tools::report::{self, DecodedFile, Outcome, Report, Request};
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
    /// Add a row for another method: the images as it decodes them, and the bytes that it stores. May be repeated
    #[arg(long, value_name = "FILE.npy[,BYTES]")]
    decoded: Vec<DecodedFile>,
    /// Compare only on this rectangle
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    /// Keep each model as KIND.rough in this folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Fit each model once, and plot no curves of quality against size; about three times as fast
    #[arg(long)]
    no_curves: bool,
    /// Leave out the live split, which holds the raw images and is most of the page's size
    #[arg(long)]
    no_live: bool,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    settings: FitSettings,
}

pub fn run(
    Arguments { input, output, models, decoded, crop, keep, no_curves, no_live, view, settings }: &Arguments,
    context: &Context,
) -> Result<()> {
    let kinds = fit::chosen_or_all(models);
    let plans = settings.plans(&kinds).unwrap_or_else(|error| usage_error(error));
    let mut description = SceneDescription::default();
    or_usage_error(view.apply(&mut description))?;

    let inputs: Vec<&Path> =
        decoded.iter().map(|file| file.path.as_path()).chain([input.as_path()]).collect();
    input::check_output(output, &inputs)?;
    if let Some(folder) = keep {
        files::create_folder(folder)?;
        for kind in &kinds {
            input::check_output(&kept_file(folder, kind.name()), &inputs)?;
        }
    }

    let progress = context.progress();
    let scene = description.resolve(context.opener())?;
    view.warn_of_unheeded_flags(progress);
    let request = Request {
        plans: &plans,
        decoded,
        scene: &scene,
        render: context.render,
        memory: context.memory,
        has_curves: !no_curves,
        is_live: !no_live,
    };
    let report = Report::make(&context.opener().images(input, *crop)?, &request, progress)?;
    if let Some(folder) = keep {
        for fitted in report.fitted().filter(|fitted| fitted.is_model()) {
            fitted.material.save(kept_file(folder, fitted.material.kind()))?;
        }
    }
    let page = report::html(&report)?;
    files::write(output, |writer| Ok(writer.write_all(page.as_bytes())?))?;

    let text =
        format!("{}\n{}: {}", report::text_table(&report), output.display(), report.raw.origin.title());
    context.terminal.report(&report_json(&report, output), &text)
}

/// Where `--keep` saves the model of this kind.
fn kept_file(folder: &Path, kind: &str) -> PathBuf {
    folder.join(format!("{kind}.rough"))
}

fn report_json(report: &Report, output: &Path) -> Value {
    let models: Vec<Value> = report.models.iter().map(model_json).collect();
    json!({
        "output": output.to_string_lossy(),
        "source": report.raw.origin.source,
        "simulated": report.raw.origin.simulated,
        "adapter": report.adapter,
        "raw": {
            "bytes": report.raw.bytes(),
            "gpu_bytes": report.raw_cost.gpu_bytes,
            "median_ms": report.raw_cost.frame_ms,
        },
        "models": models,
    })
}

fn model_json(outcome: &Outcome) -> Value {
    match outcome {
        Outcome::Refused { kind, cause } => json!({ "kind": kind, "error": cause }),
        Outcome::Fitted(fitted) => {
            let mut object = eval::figures(&fitted.material, &fitted.score);
            if !fitted.is_model() {
                object["kind"] = "decoded".into();
                object["name"] = fitted.name().into();
                object["bytes"] = fitted.bytes().into();
                object["ratio"] = fitted.ratio().into();
            }
            object["seconds"] = fitted.seconds().into();
            object["gpu_bytes"] = fitted.cost.gpu_bytes.into();
            object["median_ms"] = fitted.cost.frame_ms.into();
            object["render_psnr"] = fitted.cost.error.map(|error| error.psnr).into();
            object["flip"] = fitted.cost.error.map(|error| error.flip).into();
            object["curve"] = json!(fitted.curve);
            object["mae_by_view"] = fitted.score.mae_by_view.clone().into();
            object
        }
    }
}
