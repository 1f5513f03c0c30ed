//! Changes to the library run one at a time, on a copy of it.

use std::collections::VecDeque;

use super::library::Library;
use super::task::{Task, Tools};
use crate::Result;

type Work = Box<dyn FnOnce(&mut Library, &Tools) -> Result<()> + Send>;

#[derive(Default)]
pub struct Worker {
    queue: VecDeque<Work>,
    pub running: Option<Task<Library>>,
}

impl Worker {
    /// Queues a change. If it fails, the library stays as it was.
    pub fn push(&mut self, change: impl FnOnce(&mut Library, &Tools) -> Result<()> + Send + 'static) {
        self.queue.push_back(Box::new(change));
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some() || !self.queue.is_empty()
    }

    /// Takes in a finished change.
    pub fn collect(&mut self, library: &mut Library, tools: &Tools) {
        if let Some(outcome) = Task::take_finished(&mut self.running)
            && let Some(changed) = tools.or_tell(outcome)
        {
            *library = Library { revision: library.revision + 1, ..changed };
        }
    }

    /// Starts the next change, unless one is under way.
    pub fn advance(&mut self, library: &Library, tools: &Tools) {
        if self.running.is_none()
            && let Some(change) = self.queue.pop_front()
        {
            let mut library = library.clone();
            self.running = Some(Task::spawn(tools, move |tools| {
                change(&mut library, tools)?;
                Ok(library)
            }));
        }
    }
}
