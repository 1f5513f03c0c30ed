//! What every fit goes through: check the settings, fit, quantise, read back, and score what was read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;

use super::{Family, FitSettings, Score, family, hold_out, score_stream};
use crate::btf::{Btf, Domain, Memory, Stream};
use crate::error::{bail, ensure};
use crate::material::appearance::Appearance;
use crate::store::Container;
use crate::{Error, Material, Progress, Result, units};

/// What a model's file remembers of its fit.
#[derive(Clone, Debug)]
pub struct FitRecord {
    /// With the model's defaults filled in.
    pub settings: Value,
    /// A stochastic model has none.
    pub psnr: Option<f64>,
    /// Of the data as raw images, held-out ones included.
    pub source_bytes: u64,
    /// Identifies the images that `psnr` was measured against.
    pub source_checksum: u32,
}

impl FitRecord {
    pub fn read(file: &Container) -> Result<Self> {
        let record = Self {
            settings: file.value("settings")?,
            psnr: file.text("psnr").is_ok().then(|| file.value("psnr")).transpose()?,
            source_bytes: file.value("source_bytes")?,
            source_checksum: file.value("source_checksum")?,
        };
        ensure!(record.psnr.is_none_or(f64::is_finite), "the metadata's `psnr` is not finite");
        Ok(record)
    }

    /// The settings as they would be typed.
    pub fn flags(&self) -> String {
        let flag = |(name, value): (&String, &Value)| match value {
            Value::Bool(_) => format!("--{name}"),
            Value::String(text) => format!("--{name} {text}"),
            number => format!("--{name} {number}"),
        };
        self.settings.as_object().into_iter().flatten().map(flag).collect::<Vec<_>>().join(" ")
    }

    /// The numbers have a fixed width, so a file's size is known before it is scored, and asking for
    /// the least size that a model can reach does not change that size.
    pub fn write(&self, file: &mut Container) {
        let limit_digits = self.settings["max-bytes"].as_u64().map_or(20, |limit| limit.to_string().len());
        file.set("settings", format!("{}{}", self.settings, " ".repeat(20 - limit_digits)));
        self.psnr.inspect(|psnr| file.set("psnr", format_args!("{psnr:07.3}")));
        file.set("source_bytes", self.source_bytes);
        file.set("source_checksum", format_args!("{:010}", self.source_checksum));
    }
}

/// A fit under way.
pub struct Job<'a> {
    /// With random access.
    pub images: &'a Stream<'a>,
    /// What the images leave of it.
    pub memory: Memory,
    /// A model fills in the defaults that it uses, so that the file records them.
    pub settings: FitSettings,
    pub progress: &'a Progress,
    family: &'a Family,
    source_bytes: u64,
    has_warned: AtomicBool,
}

impl<'a> Job<'a> {
    pub fn domain(&self) -> &'a Domain {
        &self.images.domain
    }

    /// Some models are about as large as their images, and no order of work keeps those within the memory.
    pub fn warn_if_over_memory(&self, needed_bytes: usize) {
        // The program itself takes about this much, so it is no news that a model does.
        const NEGLIGIBLE_BYTES: f64 = 32e6;
        if needed_bytes as f64 > self.memory.0.max(NEGLIGIBLE_BYTES)
            && !self.has_warned.swap(true, Ordering::Relaxed)
        {
            self.progress.warn(format!(
                "{} of {} needs about {} for itself, which is over --memory; --crop or `tile` makes it smaller",
                self.family.kind,
                self.images.origin.source,
                units::bytes(needed_bytes as u64)
            ));
        }
    }

    /// The size that `model` would have on disk.
    pub fn file_bytes(&self, model: &dyn Appearance) -> u64 {
        self.file(model).file_bytes()
    }

    /// Shows the model so far to whoever watches the fit. It is made only when they are ready for one.
    pub fn preview<M: Appearance>(&self, model: impl FnOnce() -> M) {
        self.progress.preview(|| Material::unfinished(self.family.kind, Arc::new(model()), self.images));
    }

    /// Whether a file of this size is within `--max-bytes`.
    pub fn allows(&self, bytes: u64) -> bool {
        self.settings.max_bytes.is_none_or(|limit| bytes <= limit)
    }

    /// Fails, naming the least size that can be reached, unless that is within `--max-bytes`.
    pub fn require_room_for(&self, least_bytes: u64) -> Result<()> {
        match self.settings.max_bytes {
            Some(limit) if limit < least_bytes => bail!(
                "{} cannot meet --max-bytes {limit} on {}: at these settings the least it can reach is {least_bytes} bytes",
                self.family.kind,
                self.images.origin.source
            ),
            _ => Ok(()),
        }
    }

    pub fn file(&self, model: &dyn Appearance) -> Container {
        let domain = Domain { layout: self.domain().layout, ..model.domain().clone() };
        let mut file = self.described(&domain, model.synthesis().is_none());
        model.write(&mut file);
        file
    }

    /// The file of a model that has a PSNR, before its own tensors are added.
    pub fn empty_file(&self) -> Container {
        self.described(self.domain(), true)
    }

    fn described(&self, domain: &Domain, has_psnr: bool) -> Container {
        let mut file = Container::describing(self.family.kind, domain, &self.images.origin);
        FitRecord {
            settings: self.settings.given().into(),
            psnr: has_psnr.then_some(0.0),
            source_bytes: self.source_bytes,
            source_checksum: 0,
        }
        .write(&mut file);
        file
    }
}

/// Fits a model of the given kind. The result is exactly what [`Material::save`] stores, and the
/// score is that of the stored values.
pub fn fit(btf: &Btf, kind: &str, settings: &FitSettings, progress: &Progress) -> Result<(Material, Score)> {
    fit_stream(&Stream::of(btf), kind, settings, Memory::UNLIMITED, progress)
}

/// [`fit`] within `memory`, to images that need not fit in it.
pub fn fit_stream(
    images: &Stream,
    kind: &str,
    settings: &FitSettings,
    memory: Memory,
    progress: &Progress,
) -> Result<(Material, Score)> {
    let family = family(kind)?;
    settings.check(&[family])?;
    let (images, memory) = memory.random_access(images, progress)?;
    let seen = match settings.hold_out {
        Some(fraction) if fraction > 0.0 => hold_out::without(&images, fraction, settings.seed)?,
        _ => images.clone(),
    };
    let source_bytes = images.domain.raw_bytes();
    let mut job = Job {
        images: &seen,
        memory,
        settings: settings.clone(),
        progress,
        family,
        source_bytes,
        has_warned: AtomicBool::new(false),
    };
    let file = (family.fit)(&mut job)?;
    job.require_room_for(file.file_bytes())?;

    let stage = progress.stage("reading it back", 1);
    let mut material =
        Material::read_model(&file).map_err(|cause| Error::Invalid(format!("the fit failed: {cause}")))?;
    drop(file);
    stage.step()?;
    progress.preview(|| material.clone());
    let score = score_stream(&material, &images, memory, progress)?;
    if let Some((wanted, reached)) = settings.psnr.zip(score.fitted_psnr.or(score.psnr)) {
        ensure!(
            reached >= wanted,
            "{kind} cannot reach --psnr {wanted} on {}: at these settings the most it can reach is {:.2} dB, in {} bytes{}",
            images.origin.source,
            (reached * 100.0).floor() / 100.0,
            material.bytes(),
            limits_on_quality(&job.settings)
        );
    }
    if let Some(record) = &mut material.record {
        record.psnr = score.psnr;
        record.source_checksum = score.checksum;
    }
    Ok((material, score))
}

/// The end of a sentence that names the flags to relax; empty if there are none.
fn limits_on_quality(settings: &FitSettings) -> String {
    let limits = [
        ("--max-bytes", settings.max_bytes.is_some()),
        ("--max-cost", settings.max_cost.is_some()),
        ("--components", settings.components.is_some()),
    ];
    let flags: Vec<&str> = limits.iter().filter(|limit| limit.1).map(|limit| limit.0).collect();
    if flags.is_empty() { String::new() } else { format!("; a greater {} may help", flags.join(" or ")) }
}
