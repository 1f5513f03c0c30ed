//! Fitting and scoring.

use super::supplied::{self, Method};
use super::{HeldMaterial, Keywords};
use crate::btf::{Memory, Stream};
use crate::error::{bail, ensure};
use crate::model::{Kind, score_as_fitted_to, score_stream};
use crate::{Crop, Error, FitPlan, FitSettings, Material, ModelSettings, Progress, Result, Score, measured};

#[derive(clap::Args)]
struct FitFlags {
    #[arg(long, default_value = "neural")]
    model: String,
    #[command(flatten)]
    settings: FitSettings,
    #[arg(long, default_value = "2")]
    memory: Memory,
}

/// The flags that choose the held-out directions, as they do in a fit.
#[derive(clap::Args)]
struct HoldOutFlags {
    #[arg(long)]
    hold_out: Option<f64>,
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

impl HoldOutFlags {
    fn training_images<'a>(&self, images: &Stream<'a>) -> Result<Stream<'a>> {
        // The kind of model has no say in it.
        let plan = FitPlan { hold_out: self.hold_out, seed: self.seed, ..FitPlan::new(ModelSettings::Lm) };
        plan.check()?;
        plan.training_images(images)
    }
}

/// What is scored.
pub enum Scored {
    Material(Box<HeldMaterial>),
    Method(Method),
}

fn images_of(btf: &HeldMaterial) -> Result<Stream<'static>> {
    match btf.material.as_images() {
        Some(images) => Ok(images),
        None => bail!("`btf` must be raw images, but it is {}", btf.title()),
    }
}

pub fn fit(btf: &HeldMaterial, keywords: &Keywords, progress: &Progress) -> Result<HeldMaterial> {
    let FitFlags { model, settings, memory } = keywords.parse(None)?;
    let kind = Kind::named(&model).map_err(|cause| Error::Invalid(format!("`model`: {cause}")))?;
    let plan = settings.plans(&[kind])?.remove(0);
    let (material, _) = plan.fit_stream(&images_of(btf)?, memory, None, progress)?;
    Ok(material.into())
}

/// The images that a fit with these keywords would be given.
pub fn training_set(btf: &HeldMaterial, keywords: &Keywords, progress: &Progress) -> Result<HeldMaterial> {
    let flags: HoldOutFlags = keywords.parse(None)?;
    let images = flags.training_images(&images_of(btf)?)?;
    Ok(measured::with_random_access(&images, Memory::default(), progress)?.into())
}

pub fn score(scored: Scored, btf: &HeldMaterial, keywords: &Keywords, progress: &Progress) -> Result<Score> {
    let flags: HoldOutFlags = keywords.parse(None)?;
    let images = images_of(btf)?;
    let material = match scored {
        Scored::Material(held) => {
            held.require_cpu_form()?;
            held.material
        }
        Scored::Method(method) => supplied::material_of(method, &images, progress),
    };
    let images = under(&material, images)?;
    let score = score_against(&material, &images, &flags, progress);
    // A fault is why the score was cancelled, if it was.
    material.checked()?;
    let score = score?;
    // With fewer directions they may be its training set, and are not expected to match.
    if let Some(record) = &material.record
        && record.source_bytes == images.domain.raw_bytes()
        && record.source_checksum != score.checksum
    {
        progress.warn(format!(
            "these are not the images that the model was fitted to, which were {}",
            material.origin.title()
        ));
    }
    Ok(score)
}

/// The part of `images` that a model was fitted to. Both may be crops of one set.
fn under(material: &Material, images: Stream<'static>) -> Result<Stream<'static>> {
    let Some(crop) = material.crop_within(images.domain.layout) else { return Ok(images) };
    let outer = images.origin.crop.unwrap_or(images.domain.layout.whole());
    let within = crop.x.checked_sub(outer.x).zip(crop.y.checked_sub(outer.y));
    match within.and_then(|(x, y)| images.cropped(Some(Crop { x, y, ..crop })).ok()) {
        Some(part) => Ok(part),
        None => bail!("the model was fitted to the crop {crop}, but `btf` is only {outer}"),
    }
}

fn score_against(
    material: &Material,
    images: &Stream,
    flags: &HoldOutFlags,
    progress: &Progress,
) -> Result<Score> {
    if flags.hold_out.is_none() {
        return score_stream(material, images, Memory::default(), progress);
    }
    let fitted_domain = flags.training_images(images)?.domain;
    ensure!(
        material.record.is_none() || material.domain().has_directions_of(&fitted_domain),
        "this model was fitted with another `hold_out` or `seed`; leave them out, since it knows its own directions"
    );
    score_as_fitted_to(&fitted_domain, material, images, Memory::default(), progress)
}
