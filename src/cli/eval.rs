//! `roughcast eval`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::terminal::table;
use super::{Context, input};
use crate::error::InFile;
use crate::model::{WHY_NO_PSNR, score_stream};
use crate::{Material, Result, Score, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// The model
    model: PathBuf,
    /// The BTF to compare it with
    #[arg(long, value_name = "IN")]
    against: PathBuf,
    /// Another way to evaluate the model; `info` lists them
    #[arg(long, value_name = "NAME")]
    shading: Option<String>,
}

pub fn run(Arguments { model, against, shading }: &Arguments, context: &Context) -> Result<()> {
    let progress = context.progress();
    let material = input::material(model, shading.as_deref(), context)?;
    let images = context.opener().images(against, None)?;
    let crop = material.crop_within(images.domain.layout);
    let reference = images.cropped(crop).in_file(against)?;
    let score = score_stream(&material, &reference, context.memory, progress).in_file(against)?;
    if material.record.as_ref().is_some_and(|record| record.source_checksum != score.checksum) {
        progress.warn(format!(
            "these are not the images that the model was fitted to, which were {}",
            material.origin.title()
        ));
    }

    material.checked()?;
    let gpu_bytes = material.gpu_bytes()?;
    let mut object = figures(&material, &score);
    object["gpu_bytes"] = gpu_bytes.into();
    // A row that has no value is left out.
    let rows = [
        ("model", Some(material.title())),
        ("PSNR", score.psnr.map(|psnr| format!("{psnr:.2} dB"))),
        ("RMSE", score.rmse.map(|rmse| format!("{rmse:.2} of 255"))),
        ("MAE", score.mae.map(|mae| format!("{mae:.4}"))),
        ("SSIM", score.ssim.map(|ssim| format!("{ssim:.3}"))),
        ("histograms", Some(format!("{:.4} apart", score.histogram_distance))),
        ("spectra", Some(format!("{:.2} dB apart", score.spectrum_distance))),
        ("held out", held_out(&score)),
        ("size", Some(format!("{} ({})", units::bytes(material.bytes()), units::ratio(material.ratio())))),
        ("on the GPU", Some(units::bytes(gpu_bytes))),
        ("note", material.synthesis().map(|_| WHY_NO_PSNR.into())),
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    context.terminal.report(&object, &table(&rows))
}

/// How the model does on the directions that were held out of its fit, if any were.
pub fn held_out(score: &Score) -> Option<String> {
    if let Some(held_out) = score.held_out_psnr
        && let Some(fitted) = score.fitted_psnr
    {
        return Some(format!("{held_out:.2} dB, against {fitted:.2} dB on the fitted directions"));
    }
    Some(format!("histograms {:.4} apart", score.held_out_histogram_distance?))
}

/// The keys that `fit` and `eval` share.
pub fn figures(material: &Material, score: &Score) -> Value {
    let mut object = json!(score);
    object["kind"] = material.kind().into();
    object["bytes"] = material.bytes().into();
    object["ratio"] = material.ratio().into();
    object["simulated"] = material.origin.simulated.into();
    if material.synthesis().is_some() {
        object["note"] = WHY_NO_PSNR.into();
    }
    object
}
