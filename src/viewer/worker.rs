//! Changes to the library run on another thread, one at a time, so the window never freezes.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use super::library::{Library, Tools};
use crate::{Error, Event, Progress, Renderer, Result};

type Change = Box<dyn FnOnce(&mut Library, Tools) -> Result<()> + Send>;

/// What the worker has to tell the user.
pub enum Notice {
    Info(String),
    Problem(String),
}

struct Running {
    thread: JoinHandle<()>,
    result: Receiver<Result<Library>>,
    progress: Progress,
    /// The stage, and the percentage of it that is done.
    status: Arc<Mutex<Option<(&'static str, usize)>>>,
}

pub struct Worker {
    renderer: Arc<Renderer>,
    context: egui::Context,
    queue: VecDeque<Change>,
    running: Option<Running>,
    notices: (Sender<Notice>, Receiver<Notice>),
}

impl Worker {
    pub fn new(renderer: Arc<Renderer>, context: egui::Context) -> Self {
        Self { renderer, context, queue: VecDeque::new(), running: None, notices: channel() }
    }

    /// Queues a change. If it fails, the library stays as it was.
    pub fn push(&mut self, change: impl FnOnce(&mut Library, Tools) -> Result<()> + Send + 'static) {
        self.queue.push_back(Box::new(change));
        self.context.request_repaint();
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some() || !self.queue.is_empty()
    }

    pub fn status(&self) -> Option<(&'static str, usize)> {
        *self.running.as_ref()?.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn cancel(&self) {
        self.running.iter().for_each(|running| running.progress.cancel());
    }

    /// Takes in a finished change, starts the next, and returns what there is to say.
    pub fn poll(&mut self, library: &mut Library) -> Vec<Notice> {
        let mut notices: Vec<Notice> = self.notices.1.try_iter().collect();
        if let Some(running) = &self.running {
            let ended = running.thread.is_finished();
            match running.result.try_recv() {
                Ok(Ok(changed)) => *library = Library { revision: library.revision + 1, ..changed },
                Ok(Err(Error::Cancelled)) => {}
                Ok(Err(error)) => notices.push(Notice::Problem(error.to_string())),
                Err(_) if ended => notices.push(Notice::Problem("loading stopped unexpectedly".into())),
                Err(_) => return notices,
            }
        }
        self.running = self.queue.pop_front().map(|change| self.start(change, library.clone()));
        notices
    }

    fn start(&self, change: Change, mut library: Library) -> Running {
        let status = Arc::new(Mutex::new(None));
        let (shared_status, context, notices) =
            (status.clone(), self.context.clone(), self.notices.0.clone());
        let progress = Progress::new(move |event| {
            match event {
                Event::Step { stage, done, total } => {
                    *shared_status.lock().unwrap_or_else(PoisonError::into_inner) =
                        Some((stage, 100 * done / total.max(1)));
                }
                Event::Warning(message) => notices.send(Notice::Problem(message)).unwrap_or_default(),
            }
            // Frames compete with the work itself on a software adapter, so they come sparingly.
            context.request_repaint_after_secs(0.3);
        });
        let (renderer, context, own_progress) =
            (self.renderer.clone(), self.context.clone(), progress.clone());
        let (done, result) = channel();
        let thread = std::thread::spawn(move || {
            let changed = change(&mut library, Tools { renderer: &renderer, progress: &own_progress });
            done.send(changed.map(|()| library)).unwrap_or_default();
            context.request_repaint();
        });
        Running { thread, result, progress, status }
    }
}

impl Drop for Worker {
    /// A driver may crash if the process ends while another thread is inside it.
    fn drop(&mut self) {
        self.cancel();
        self.running.take().map(|running| running.thread.join());
    }
}
