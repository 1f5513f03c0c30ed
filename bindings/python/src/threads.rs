//! The threads that work runs on.
//!
//! Rayon's global pool is never used. A process that forks, as PyTorch's data loaders do, inherits a pool without its
//! threads, and would wait on it for ever.

use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::raising;

/// As much as a program's main thread has, which the command line works on.
const STACK_BYTES: usize = 8 << 20;

pub fn new_pool() -> PyResult<ThreadPool> {
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    pool.map_err(|cause| PyRuntimeError::new_err(format!("no thread could be started: {cause}")))
}

/// The pool that this process's short calls share.
fn shared_pool(_: Python) -> PyResult<&'static ThreadPool> {
    /// With the process that made it. It is locked only under the GIL, and so never while Python forks.
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut shared = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    match *shared {
        Some((process, pool)) if process == std::process::id() => Ok(pool),
        _ => {
            let pool = &*Box::leak(Box::new(new_pool()?));
            *shared = Some((std::process::id(), pool));
            Ok(pool)
        }
    }
}

/// Does work of about a second at most, on all cores and without the GIL.
pub fn short_call<T: Send>(py: Python, work: impl FnOnce() -> roughcast::Result<T> + Send) -> PyResult<T> {
    let pool = shared_pool(py)?;
    py.detach(|| raising(|| pool.install(work)))
}
