//! A fit under way: what a model's own code is given, and may ask.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use super::Kind;
use super::budget::Goal;
use super::settings::{FitPlan, ModelSettings};
use crate::btf::{Domain, Memory, Stream};
use crate::error::{Setting, bail};
use crate::material::appearance::Appearance;
use crate::material::record::FitRecord;
use crate::store::Container;
use crate::{Material, Progress, Result, units};

/// Shows a fit as it goes.
pub trait Watcher: Sync {
    /// Whether another state is wanted yet; making one takes time from the fit.
    fn is_ready(&self) -> bool;

    fn show(&self, model: Material);
}

pub struct Job<'a> {
    /// The images to fit, with random access and without those that are held out.
    pub images: &'a Stream<'a>,
    /// The memory that the images leave for the fit.
    pub memory: Memory,
    pub plan: FitPlan,
    pub progress: &'a Progress,
    pub(super) watcher: Option<&'a dyn Watcher>,
    /// The raw size of all the images, held-out ones included.
    pub(super) source_bytes: u64,
    /// Whether the user has been told that the fit is over its memory.
    pub(super) has_warned: AtomicBool,
}

impl<'a> Job<'a> {
    pub fn domain(&self) -> &'a Domain {
        &self.images.domain
    }

    pub fn goal(&self) -> Goal {
        Goal::new(self.plan.max_bytes, self.plan.model.psnr())
    }

    /// Takes the model's settings with its defaults filled in, for the file to record.
    pub fn record(&mut self, settings: ModelSettings) {
        self.plan.model = settings;
    }

    fn kind(&self) -> Kind {
        self.plan.model.kind()
    }

    /// Warns once if a fit needs more memory than it has.
    /// Some models are about as large as their images, and no order of work keeps those within the memory.
    pub fn warn_if_over_memory(&self, needed_bytes: usize) {
        // The program itself takes about this much, so it is no news that a model does.
        const NEGLIGIBLE_BYTES: f64 = 32e6;
        if needed_bytes as f64 > self.memory.0.max(NEGLIGIBLE_BYTES)
            && !self.has_warned.swap(true, Ordering::Relaxed)
        {
            self.progress.warn(format!(
                "{} of {} needs about {} for itself, which is over {}; {} or `tile` makes it smaller",
                self.kind(),
                self.images.origin.source,
                units::bytes(needed_bytes as u64),
                Setting("memory"),
                Setting("crop")
            ));
        }
    }

    /// The size that `model` would have on disk.
    pub fn file_bytes(&self, model: &dyn Appearance) -> u64 {
        self.file(model).file_bytes()
    }

    /// Shows the model so far to whoever watches the fit. It is made only when they are ready for one.
    pub fn preview<M: Appearance>(&self, model: impl FnOnce() -> M) {
        if self.watcher.is_some_and(Watcher::is_ready) {
            self.show_milestone(model);
        }
    }

    /// Shows a model whether or not the watcher is ready, for one that may be the best for a long while.
    pub fn show_milestone<M: Appearance>(&self, model: impl FnOnce() -> M) {
        if let Some(watcher) = self.watcher {
            watcher.show(Material::unfinished(self.kind().name(), Arc::new(model()), self.images));
        }
    }

    /// Whether a file of this size is within `max_bytes`.
    pub fn allows(&self, bytes: u64) -> bool {
        self.plan.max_bytes.is_none_or(|limit| bytes <= limit)
    }

    /// Fails, naming the least size that can be reached, unless that is within `max_bytes`.
    pub fn require_room_for(&self, least_bytes: u64) -> Result<()> {
        match self.plan.max_bytes {
            Some(limit) if limit < least_bytes => bail!(
                "{} cannot meet {} {limit} on {}: \
                 at these settings the least it can reach is {least_bytes} bytes",
                self.kind(),
                Setting("max_bytes"),
                self.images.origin.source
            ),
            _ => Ok(()),
        }
    }

    /// The whole file of a model.
    pub fn file(&self, model: &dyn Appearance) -> Container {
        let domain = Domain { layout: self.domain().layout, ..model.domain().clone() };
        let mut file = self.header(&domain, model.synthesis().is_none());
        model.write(&mut file);
        file
    }

    /// The file of a model that has a PSNR, before its own tensors are added.
    pub fn empty_file(&self) -> Container {
        self.header(self.domain(), true)
    }

    /// The settings that are set, as the file records them.
    fn recorded_settings(&self) -> Value {
        let mut settings = json!(self.plan);
        if let Value::Object(all) = &mut settings {
            all.retain(|_, value| !matches!(value, Value::Null | Value::Bool(false)));
        }
        settings
    }

    /// A file with no tensors yet. Its PSNR and checksum hold the place of those that scoring will give.
    fn header(&self, domain: &Domain, has_psnr: bool) -> Container {
        let mut file = Container::describing(self.kind().name(), domain, &self.images.origin);
        let record = FitRecord {
            settings: self.recorded_settings(),
            psnr: if has_psnr { Some(0.0) } else { None },
            source_bytes: self.source_bytes,
            source_checksum: 0,
        };
        record.write(&mut file);
        file
    }
}
