//! Work on another thread, so that the window never freezes.

use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Instant;

use super::Options;
use super::notices::Notice;
use crate::asset::Opener;
use crate::render::MULTISAMPLES;
use crate::{Error, Event, OpenSettings, Progress, Renderer, Result, units};

/// What any thread needs to draw, and to reach the user.
#[derive(Clone)]
pub struct Tools {
    pub renderer: Arc<Renderer>,
    pub context: egui::Context,
    pub notices: Sender<Notice>,
    pub options: Options,
    pub fill_missing: bool,
    /// Within a task, its own.
    pub progress: Progress,
}

impl Tools {
    pub fn opener(&self) -> Opener<'_> {
        Opener::new(
            OpenSettings { fill_missing: self.fill_missing, ..OpenSettings::default() },
            &self.progress,
        )
    }

    /// For each pixel of a picture at rest.
    pub fn samples(&self) -> u32 {
        if self.options.render.antialias == Some(false) { 1 } else { MULTISAMPLES }
    }

    pub fn tell(&self, notice: Notice) {
        // Sending fails only once the window has closed.
        self.notices.send(notice).unwrap_or_default();
        self.context.request_repaint();
    }

    pub fn tell_saved(&self, path: &std::path::Path) {
        self.tell(Notice::Info(format!(
            "Saved {}",
            std::path::absolute(path).as_deref().unwrap_or(path).display()
        )));
    }

    /// Tells of an error, unless the user asked for it or the lost device explains it.
    pub fn or_tell<T>(&self, result: Result<T>) -> Option<T> {
        match result {
            Ok(value) => return Some(value),
            Err(Error::Cancelled) => {}
            Err(_) if self.renderer.gpu.is_lost() => {}
            Err(error) => self.tell(Notice::Problem(error.to_string())),
        }
        None
    }
}

/// Dropping it cancels the work, and waits for it: a driver may crash if the process ends while a thread is inside it.
pub struct Task<T> {
    thread: Option<JoinHandle<()>>,
    result: Receiver<Result<T>>,
    progress: Progress,
    status: Arc<Mutex<Option<Status>>>,
}

#[derive(Clone, Copy)]
pub struct Status {
    stage: &'static str,
    started: Instant,
    /// The share of the stage that is done.
    pub share: f32,
}

impl Status {
    /// The stage's name, and the time that is left of it once that can be told.
    pub fn text(self) -> String {
        let seconds = self.started.elapsed().as_secs_f32();
        if seconds < 1.0 || self.share <= 0.0 {
            return self.stage.into();
        }
        format!("{}, {} left", self.stage, units::duration(seconds * (1.0 - self.share) / self.share))
    }
}

impl<T: Send + 'static> Task<T> {
    pub fn spawn(tools: &Tools, work: impl FnOnce(&Tools) -> Result<T> + Send + 'static) -> Self {
        let status = Arc::new(Mutex::new(None));
        let (done, result) = channel();
        let shared = status.clone();
        let teller = tools.clone();
        let progress = Progress::new(move |event| match event {
            Event::Step { stage, done, total } => {
                let mut status = shared.lock().unwrap_or_else(PoisonError::into_inner);
                let started = match *status {
                    Some(Status { started, .. }) if done > 0 => started,
                    _ => Instant::now(),
                };
                *status = Some(Status { stage, started, share: done as f32 / total.max(1) as f32 });
                // Frames compete with the work itself on a software adapter, so they come sparingly.
                teller.context.request_repaint_after_secs(0.3);
            }
            Event::Warning(message) => teller.tell(Notice::Problem(message)),
        });
        let tools = Tools { progress: progress.clone(), ..tools.clone() };
        let thread = std::thread::spawn(move || {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&tools)));
            done.send(outcome.unwrap_or_else(|_| Err(Error::invalid("the work stopped unexpectedly"))))
                .unwrap_or_default();
            tools.context.request_repaint();
        });
        Self { thread: Some(thread), result, progress, status }
    }
}

impl<T> Task<T> {
    /// Empties `slot` if its task has ended, and returns the outcome.
    pub fn take_finished(slot: &mut Option<Self>) -> Option<Result<T>> {
        let outcome = match slot.as_ref()?.result.try_recv() {
            Err(TryRecvError::Empty) => return None,
            received => received.unwrap_or(Err(Error::Cancelled)),
        };
        *slot = None;
        Some(outcome)
    }

    /// With a handle that cancels it.
    pub fn status(&self) -> Option<(Status, Progress)> {
        Some(((*self.status.lock().unwrap_or_else(PoisonError::into_inner))?, self.progress.clone()))
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.progress.cancel();
        if let Some(thread) = self.thread.take() {
            // A panic in the work has been caught and reported already.
            thread.join().unwrap_or_default();
        }
    }
}
