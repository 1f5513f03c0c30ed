//! What every fit goes through: check the settings, fit, quantise, read back, and score what was read.

use std::sync::atomic::AtomicBool;

use super::settings::{FitPlan, LpcaSettings, ModelSettings, PcaSettings};
use super::{
    FieldKind, Job, Kind, Score, Watcher, gm, hold_out, lafortune, linear, mrf, neural, pbr, score_stream,
};
use crate::btf::{Btf, Memory, Stream};
use crate::error::{Setting, bail};
use crate::material::record::FitRecord;
use crate::store::Container;
use crate::{Error, Material, Progress, Result};

impl FitPlan {
    /// Fits the model. The result is exactly what [`Material::save`] stores, and the score
    /// is that of the stored values.
    pub fn fit(&self, btf: &Btf, progress: &Progress) -> Result<(Material, Score)> {
        self.fit_stream(&Stream::of(btf), Memory::UNLIMITED, None, progress)
    }

    /// Does what [`fit`](Self::fit) does within `memory`, to images that need not fit in it.
    pub(crate) fn fit_stream(
        &self,
        images: &Stream,
        memory: Memory,
        watcher: Option<&dyn Watcher>,
        progress: &Progress,
    ) -> Result<(Material, Score)> {
        self.check()?;
        let (images, memory) = memory.random_access(images, progress)?;
        let fitted_images = self.training_images(&images)?;
        let mut job = Job {
            images: &fitted_images,
            memory,
            plan: self.clone(),
            progress,
            watcher,
            source_bytes: images.domain.raw_bytes(),
            has_warned: AtomicBool::new(false),
        };
        let file = fit_model(&mut job)?;
        job.require_room_for(file.file_bytes())?;

        let stage = progress.stage("reading it back", 1);
        let mut material = read(&file).map_err(|cause| Error::Invalid(format!("the fit failed: {cause}")))?;
        drop(file);
        stage.step()?;
        if let Some(watcher) = watcher {
            watcher.show(material.clone());
        }

        let score = score_stream(&material, &images, memory, progress)?;
        self.require_psnr(&material, &score)?;
        if let Some(record) = &mut material.record {
            record.psnr = score.psnr;
            record.source_checksum = score.checksum;
        }
        Ok((material, score))
    }

    /// The images that are left once its directions are held out.
    pub(crate) fn training_images<'a>(&self, images: &Stream<'a>) -> Result<Stream<'a>> {
        match self.hold_out {
            Some(fraction) if fraction > 0.0 => hold_out::without(images, fraction, self.seed),
            _ => Ok(images.clone()),
        }
    }

    /// Fails, naming the most that can be reached, if a PSNR was asked for and the model falls short of it.
    fn require_psnr(&self, model: &Material, score: &Score) -> Result<()> {
        match (self.model.psnr(), score.fitted_psnr.or(score.psnr)) {
            (Some(wanted), Some(reached)) if reached < wanted => bail!(
                "{} cannot reach {} {wanted} on {}: \
                 at these settings the most it can reach is {:.2} dB, in {} bytes{}",
                model.kind(),
                Setting("psnr"),
                model.origin.source,
                // Rounded down, so that asking for this much succeeds.
                (reached * 100.0).floor() / 100.0,
                model.bytes(),
                self.limits_on_quality()
            ),
            _ => Ok(()),
        }
    }

    /// The end of a sentence that names the settings to relax; empty if there are none.
    fn limits_on_quality(&self) -> String {
        let mut limits = Vec::new();
        if self.max_bytes.is_some() {
            limits.push(Setting("max_bytes"));
        }
        match &self.model {
            ModelSettings::Neural(_) => limits.push(Setting("max_cost")),
            ModelSettings::PcaRf(PcaSettings { components: Some(_), .. })
            | ModelSettings::Pca(PcaSettings { components: Some(_), .. })
            | ModelSettings::Lpca(LpcaSettings { components: Some(_), .. }) => {
                limits.push(Setting("components"))
            }
            _ => {}
        }
        let names: Vec<String> = limits.iter().map(Setting::to_string).collect();
        if names.is_empty() { String::new() } else { format!("; a greater {} may help", names.join(" or ")) }
    }
}

/// Runs the model's own fit, which gives the contents of its file.
fn fit_model(job: &mut Job) -> Result<Container> {
    match job.plan.model.clone() {
        ModelSettings::Neural(settings) => neural::fit(job, settings),
        ModelSettings::Gm(settings) => gm::fit(job, settings),
        ModelSettings::Pbr => pbr::fit(job),
        ModelSettings::Lm => lafortune::fit_plain(job),
        ModelSettings::LmC(settings) => lafortune::fit_plain_clustered(job, settings),
        ModelSettings::Plm(settings) => lafortune::fit_mapped(job, &settings),
        ModelSettings::PlmC(settings) => lafortune::fit_clustered(job, settings),
        ModelSettings::Ptm(_) => linear::fit_ptm(job),
        ModelSettings::PcaRf(settings) => linear::fit_views(job, settings),
        ModelSettings::Pca(settings) => linear::fit_whole(job, settings),
        ModelSettings::Lpca(settings) => linear::fit_clusters(job, settings),
        ModelSettings::Car2d(settings) => mrf::fit(job, FieldKind::Car2d, settings),
        ModelSettings::Car3d(settings) => mrf::fit(job, FieldKind::Car3d, settings),
        ModelSettings::Gmrf(settings) => mrf::fit(job, FieldKind::Gmrf, settings),
        ModelSettings::PlmMrf(settings) => lafortune::fit_synthetic(job, settings),
    }
}

/// The model that a `.rough` file holds.
pub fn read(file: &Container) -> Result<Material> {
    let kind = Kind::named(file.text("kind")?)?;
    let domain = file.domain()?;
    let source_layout = domain.layout;
    let record = FitRecord::read(file)?;
    let model = kind.read(file, domain)?;
    let mut material = Material::new(kind.name(), model, file.origin()?, file.file_bytes());
    material.source_layout = source_layout;
    material.record = Some(record);
    Ok(material)
}
