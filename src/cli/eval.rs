//! `roughcast eval`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::terminal::table;
use super::{Context, input};
use crate::btf::ImageSet;
use crate::error::InFile;
use crate::{Btf, Material, Progress, Result, Score, units};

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
    let progress = &context.terminal.progress;
    let material = input::shaded(input::material(model, progress)?, shading.as_deref())?;
    let reference = images_under(&material, against, progress)?;
    let score = crate::score(&material, &reference, progress).in_file(against)?;
    if material.record.as_ref().is_some_and(|record| record.source_checksum != reference.checksum()) {
        progress.warn(format!(
            "these are not the images that the model was fitted to, which were {}",
            material.origin.title()
        ));
    }

    let gpu_bytes = material.gpu_bytes()?;
    let mut object = figures(&material, &score);
    object["gpu_bytes"] = gpu_bytes.into();
    let mut rows = vec![
        ("model", material.title()),
        ("PSNR", format!("{:.2} dB", score.psnr)),
        ("RMSE", format!("{:.2} of 255", score.rmse)),
        ("MAE", format!("{:.4}", score.mae)),
        ("SSIM", format!("{:.3}", score.ssim)),
        ("size", format!("{} ({})", units::bytes(material.bytes()), units::ratio(material.ratio()))),
        ("on the GPU", units::bytes(gpu_bytes)),
    ];
    rows.extend(held_out(&score).map(|text| ("held out", text)));
    context.terminal.report(&object, &table(&rows))
}

pub fn held_out(score: &Score) -> Option<String> {
    Some(format!(
        "{:.2} dB, against {:.2} dB on the fitted directions",
        score.held_out_psnr?, score.fitted_psnr?
    ))
}

/// The keys that `fit` and `eval` share.
pub fn figures(material: &Material, score: &Score) -> Value {
    let mut object = json!(score);
    object["kind"] = material.kind().into();
    object["bytes"] = material.bytes().into();
    object["ratio"] = material.ratio().into();
    object["simulated"] = material.origin.simulated.into();
    object
}

/// Reads only the crop that the model was fitted to.
fn images_under(material: &Material, path: &Path, progress: &Progress) -> Result<Btf> {
    if input::is_image_set(path)? {
        let set = ImageSet::open(path, progress).in_file(path)?;
        let crop = material.crop_within(set.domain.layout);
        return set.decode(crop, progress).in_file(path);
    }
    let btf = input::btf(path, None, progress)?;
    match material.crop_within(btf.domain.layout) {
        Some(crop) => btf.crop(crop).in_file(path),
        None => Ok(btf),
    }
}
