//! Work on another thread, so that the window never freezes.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{self, Path};
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use super::Options;
use super::notices::Notice;
use crate::asset::Opener;
use crate::render::MULTISAMPLES;
use crate::{Error, Event, OpenSettings, Progress, Renderer, Result, units};

/// Frames compete with the work itself on a software adapter, so a progress bar is redrawn only this often.
const SECONDS_PER_PROGRESS_FRAME: f32 = 0.3;
/// Before a stage has run this long, the time that is left of it would be a wild guess.
const SECONDS_BEFORE_ESTIMATE: f32 = 1.0;

/// Locks a mutex, even if a thread has panicked while it held it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What any thread needs to draw, and to reach the user.
#[derive(Clone)]
pub struct Tools {
    pub renderer: Arc<Renderer>,
    pub context: egui::Context,
    pub notices: Sender<Notice>,
    pub options: Options,
    pub fill_missing: bool,
    /// Within a task, it reports to that task's bar; elsewhere it is silent.
    pub progress: Progress,
}

impl Tools {
    pub fn opener(&self) -> Opener<'_> {
        let settings = OpenSettings {
            fill_missing: self.fill_missing,
            colour_space: self.options.colour_space,
            ..OpenSettings::default()
        };
        Opener::new(settings, &self.progress).within(self.options.memory).keeping_materials()
    }

    /// The samples for each pixel of a picture at rest.
    pub fn samples(&self) -> u32 {
        if self.options.render.antialias == Some(false) { 1 } else { MULTISAMPLES }
    }

    pub fn tell(&self, notice: Notice) {
        // Sending fails only once the window has closed.
        self.notices.send(notice).unwrap_or_default();
        self.context.request_repaint();
    }

    pub fn tell_saved(&self, file: &Path) {
        let whole_path = path::absolute(file).unwrap_or_else(|_| file.into());
        self.tell(Notice::passing(format!("Saved {}", whole_path.display())));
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

/// Work on a thread of its own. Dropping it cancels the work, and waits for it:
/// a driver may crash if the process ends while a thread is inside it.
pub struct Task<T> {
    thread: Option<JoinHandle<()>>,
    result: Receiver<Result<T>>,
    progress: Progress,
    /// The last step that the work has reported.
    step: Arc<Mutex<Option<Step>>>,
}

#[derive(Clone, Copy)]
struct Step {
    stage: &'static str,
    stage_started: Instant,
    /// The share of the stage that is done.
    share: f32,
}

/// How far a task has got, and the means to cancel it.
pub struct Status {
    step: Step,
    progress: Progress,
}

impl Status {
    /// The share of the current stage that is done.
    pub fn share(&self) -> f32 {
        self.step.share
    }

    /// The stage's name, and the time that is left of it once that can be told.
    pub fn text(&self) -> String {
        let Step { stage, stage_started, share } = self.step;
        let seconds = stage_started.elapsed().as_secs_f32();
        if seconds < SECONDS_BEFORE_ESTIMATE || share <= 0.0 {
            return stage.into();
        }
        format!("{stage}, {} left", units::duration(seconds * (1.0 - share) / share))
    }

    pub fn cancel(&self) {
        self.progress.cancel();
    }
}

/// A progress that keeps its latest step in `last_step`, and tells the user of warnings.
fn reporting_to(last_step: Arc<Mutex<Option<Step>>>, tools: Tools) -> Progress {
    Progress::new(move |event| match event {
        Event::Step { stage, done, total } => {
            let mut last_step = lock(&last_step);
            let stage_started = match *last_step {
                Some(last) if done > 0 => last.stage_started,
                _ => Instant::now(),
            };
            *last_step = Some(Step { stage, stage_started, share: done as f32 / total.max(1) as f32 });
            tools.context.request_repaint_after_secs(SECONDS_PER_PROGRESS_FRAME);
        }
        Event::Warning(message) => tools.tell(Notice::Problem(message)),
    })
}

impl<T: Send + 'static> Task<T> {
    pub fn spawn(tools: &Tools, work: impl FnOnce(&Tools) -> Result<T> + Send + 'static) -> Self {
        let step = Arc::new(Mutex::new(None));
        let progress = reporting_to(step.clone(), tools.clone());
        let tools = Tools { progress: progress.clone(), ..tools.clone() };
        let (sender, result) = channel();
        let thread = thread::spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&tools)))
                .unwrap_or_else(|_| Err(Error::invalid("the work stopped unexpectedly")));
            sender.send(outcome).unwrap_or_default();
            tools.context.request_repaint();
        });
        Self { thread: Some(thread), result, progress, step }
    }
}

impl<T> Task<T> {
    /// Empties `slot` if its task has ended, and returns the outcome.
    pub fn take_finished(slot: &mut Option<Self>) -> Option<Result<T>> {
        let outcome = match slot.as_ref()?.result.try_recv() {
            Ok(outcome) => outcome,
            Err(TryRecvError::Empty) => return None,
            Err(TryRecvError::Disconnected) => Err(Error::Cancelled),
        };
        *slot = None;
        Some(outcome)
    }

    /// Cancels the work, without waiting for it yet.
    pub fn give_up(mut self) -> Stopping {
        Stopping(self.thread.take())
    }

    /// How far it has got; none until it reports its first step.
    pub fn status(&self) -> Option<Status> {
        let step = (*lock(&self.step))?;
        Some(Status { step, progress: self.progress.clone() })
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.progress.cancel();
        drop(Stopping(self.thread.take()));
    }
}

/// The thread of a task that was given up. Dropping it waits for it.
pub struct Stopping(Option<JoinHandle<()>>);

impl Stopping {
    pub fn is_running(&self) -> bool {
        self.0.as_ref().is_some_and(|thread| !thread.is_finished())
    }
}

impl Drop for Stopping {
    fn drop(&mut self) {
        if let Some(thread) = self.0.take() {
            // A panic in the work has been caught and reported already.
            thread.join().unwrap_or_default();
        }
    }
}
