//! Progress, warnings and cancellation for long work, shared by the terminal and the viewer.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Setting;
use crate::{Error, Result};

/// What long work tells its caller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Part of a stage is finished. Steps from parallel work may arrive out of order.
    Step {
        /// What is being done, such as "reading images".
        stage: &'static str,
        /// Steps finished so far.
        done: usize,
        /// The most steps the stage will take.
        total: usize,
    },
    /// The work goes on, but the user should know this.
    Warning(String),
}

/// Receives [`Event`]s and can cancel the work. The default one is silent; clones share one state.
#[derive(Clone, Default)]
pub struct Progress {
    listener: Option<Arc<dyn Fn(Event) + Send + Sync>>,
    cancelled: Arc<AtomicBool>,
    /// The settings that have applied to some input, so that the user can be told of those that have not.
    heeded: Arc<Mutex<Vec<Setting>>>,
}

impl Progress {
    /// Calls `listener` with every event, from any thread.
    pub fn new(listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..Self::default() }
    }

    /// Makes the work return [`Error::Cancelled`] at its next step.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// A progress that is cancelled with this one, but tells nobody of its events.
    pub(crate) fn unheard(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }

    /// A progress that is cancelled with this one and passes on its warnings, but not its steps.
    pub(crate) fn without_steps(&self) -> Self {
        self.passing(|event| matches!(event, Event::Warning(_)))
    }

    /// The same, but it passes on its steps and not its warnings.
    pub(crate) fn without_warnings(&self) -> Self {
        self.passing(|event| !matches!(event, Event::Warning(_)))
    }

    fn passing(&self, is_passed: fn(&Event) -> bool) -> Self {
        let heard = self.clone();
        let listener = move |event: Event| {
            if is_passed(&event) {
                heard.send(event);
            }
        };
        Self { listener: Some(Arc::new(listener)), ..self.clone() }
    }

    /// Fails if the work has been cancelled.
    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub(crate) fn warn(&self, message: impl Into<String>) {
        self.send(Event::Warning(message.into()));
    }

    /// Notes that an input was of a kind that this setting applies to.
    pub(crate) fn heed(&self, setting: Setting) {
        let mut heeded = self.heeded();
        if !heeded.contains(&setting) {
            heeded.push(setting);
        }
    }

    /// Warns if a setting that the user gave has applied to no input. `scope` says what it is for.
    pub(crate) fn warn_unless_heeded(&self, setting: Setting, scope: &str) {
        if !self.heeded().contains(&setting) {
            self.warn(format!("{setting} has no effect here: it is for {scope}"));
        }
    }

    fn heeded(&self) -> MutexGuard<'_, Vec<Setting>> {
        self.heeded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts a stage of at most `total` steps.
    pub(crate) fn stage(&self, name: &'static str, total: usize) -> Stage<'_> {
        self.send(Event::Step { stage: name, done: 0, total });
        Stage { progress: self, name, total, done: AtomicUsize::new(0) }
    }

    fn send(&self, event: Event) {
        if let Some(listener) = &self.listener {
            listener(event);
        }
    }
}

/// A counter that parallel workers share.
pub(crate) struct Stage<'a> {
    progress: &'a Progress,
    name: &'static str,
    total: usize,
    done: AtomicUsize,
}

impl Stage<'_> {
    /// Counts a finished step, or fails if the work has been cancelled.
    pub fn step(&self) -> Result<()> {
        self.progress.check()?;
        let done = self.done.fetch_add(1, Ordering::Relaxed) + 1;
        self.progress.send(Event::Step { stage: self.name, done, total: self.total });
        Ok(())
    }
}
