//! Work that shows its progress and stops at Ctrl-C.
//!
//! The work runs on threads of its own. The calling thread waits without the GIL, and wakes to do all that touches Python:
//! signals are handled only on the main thread, and a user's method may depend on its thread's state, as PyTorch's does.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use roughcast::bindings::Method;
use roughcast::glam::Vec3;
use roughcast::{Error, Event, Linear, Progress, Query};

use crate::error::raising;
use crate::threads::new_pool;

/// How often the calling thread looks for Ctrl-C and shows the latest step.
const TICK: Duration = Duration::from_millis(50);

/// What the work tells the calling thread.
enum Message {
    Event(Event),
    /// The user's method is to be evaluated.
    Call {
        queries: Vec<Query>,
        reply: Sender<Vec<Linear>>,
    },
    Finished,
}

/// The Python side of one long call.
pub struct Caller<'py> {
    /// It has the methods `step`, `show` and `warn`.
    reporter: Bound<'py, PyAny>,
    method: Option<Bound<'py, PyAny>>,
    sender: Sender<Message>,
    receiver: Receiver<Message>,
}

impl<'py> Caller<'py> {
    pub fn new(reporter: Bound<'py, PyAny>) -> Self {
        let (sender, receiver) = channel();
        Self { reporter, method: None, sender, receiver }
    }

    /// A stand-in for a Python function, which any thread may call during [`run`](Self::run).
    pub fn serve(&mut self, method: Bound<'py, PyAny>) -> Method {
        self.method = Some(method);
        let sender = self.sender.clone();
        Box::new(move |queries| {
            let (reply, answer) = channel();
            sender.send(Message::Call { queries, reply }).map_err(|_| Error::Cancelled)?;
            answer.recv().map_err(|_| Error::Cancelled)
        })
    }

    /// Any exception on the calling thread cancels the work, and is raised once that has stopped.
    pub fn run<T: Send>(self, work: impl FnOnce(&Progress) -> roughcast::Result<T> + Send) -> PyResult<T> {
        let Self { reporter, method, sender, receiver } = self;
        let progress = &progress_to(sender.clone());
        let pool = new_pool()?;
        let (result_sender, result) = channel();
        let listened = pool.in_place_scope(|scope| {
            scope.spawn(move |_| do_work(work, progress, result_sender, sender));
            let listened = listen(receiver, &reporter, method.as_ref());
            if listened.is_err() {
                progress.cancel();
            }
            let outcome = reporter.py().detach(move || result.recv());
            listened.map(|()| outcome)
        });
        listened?.unwrap_or_else(|_| raising(|| Err(Error::Cancelled)))
    }

    /// The same, but an exception is raised at once, and the work is left to stop by itself. It is for work that has steps
    /// which cannot be cancelled, as a synthesis is, and that changes nothing outside itself.
    pub fn run_or_abandon<T: Send + 'static>(
        self,
        work: impl FnOnce(&Progress) -> roughcast::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let Self { reporter, method, sender, receiver } = self;
        let progress = progress_to(sender.clone());
        let (result_sender, result) = channel();
        let of_work = progress.clone();
        new_pool()?.spawn(move || do_work(work, &of_work, result_sender, sender));
        listen(receiver, &reporter, method.as_ref()).inspect_err(|_| progress.cancel())?;
        result.recv().unwrap_or_else(|_| raising(|| Err(Error::Cancelled)))
    }
}

// Sending fails only once the calling thread has stopped listening.
fn progress_to(sender: Sender<Message>) -> Progress {
    Progress::new(move |event| drop(sender.send(Message::Event(event))))
}

fn do_work<T>(
    work: impl FnOnce(&Progress) -> roughcast::Result<T>,
    progress: &Progress,
    result: Sender<PyResult<T>>,
    sender: Sender<Message>,
) {
    drop(result.send(raising(|| work(progress))));
    drop(sender.send(Message::Finished));
}

/// Serves the work until it has finished, or until Python raises an exception.
fn listen(
    mut receiver: Receiver<Message>,
    reporter: &Bound<PyAny>,
    method: Option<&Bound<PyAny>>,
) -> PyResult<()> {
    let py = reporter.py();
    loop {
        let waiting = &mut receiver;
        let messages = py.detach(move || next_messages(waiting));
        py.check_signals()?;
        reporter.call_method0("show")?;
        for message in messages {
            match message {
                Message::Event(Event::Step { stage, done, total }) => {
                    reporter.call_method1("step", (stage, done, total))?;
                }
                Message::Event(Event::Warning(text)) => {
                    reporter.call_method1("warn", (text,))?;
                }
                Message::Event(_) => {}
                Message::Call { queries, reply } => {
                    if let Some(method) = method {
                        drop(reply.send(evaluate(method, &queries)?));
                    }
                }
                Message::Finished => return Ok(()),
            }
        }
    }
}

/// Waits for a tick, or for a message that should not wait. Of the steps within a stage, it gives only the latest.
fn next_messages(receiver: &Receiver<Message>) -> Vec<Message> {
    let end = Instant::now() + TICK;
    let mut latest_step = None;
    while let Some(left) = end.checked_duration_since(Instant::now())
        && let Ok(message) = receiver.recv_timeout(left)
    {
        match message {
            Message::Event(Event::Step { done, total, .. }) if 0 < done && done < total => {
                latest_step = Some(message)
            }
            urgent => return latest_step.into_iter().chain([urgent]).collect(),
        }
    }
    latest_step.into_iter().collect()
}

fn evaluate(method: &Bound<PyAny>, queries: &[Query]) -> PyResult<Vec<Linear>> {
    let array = |values: Vec<f32>, columns: usize| {
        PyArray1::from_vec(method.py(), values).reshape([queries.len(), columns])
    };
    let positions = array(queries.iter().flat_map(|query| query.position.to_array()).collect(), 2)?;
    let views = array(queries.iter().flat_map(|query| query.view.0.to_array()).collect(), 3)?;
    let lights = array(queries.iter().flat_map(|query| query.light.0.to_array()).collect(), 3)?;
    let colours: PyReadonlyArray2<f32> = method.call1((positions, views, lights))?.extract()?;
    let (colours, _) = colours.as_slice()?.as_chunks();
    Ok(colours.iter().map(|&rgb| Linear(Vec3::from_array(rgb))).collect())
}
