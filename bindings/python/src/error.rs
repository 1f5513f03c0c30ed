//! The library's errors, and its panics, as Python's exceptions.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::{PyFileNotFoundError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use roughcast::Error;

/// Does some work. A panic becomes a `RuntimeError`, where PyO3's own exception would pass `except Exception`.
pub fn raising<T>(work: impl FnOnce() -> roughcast::Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(exception),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause =
                text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no cause was given");
            Err(PyRuntimeError::new_err(format!("this is a bug in Roughcast: {cause}")))
        }
    }
}

fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match &error {
        Error::File { path, cause } => match path.metadata() {
            Err(absent) if says_not_found(cause, &absent) => PyFileNotFoundError::new_err(message),
            _ => PyOSError::new_err(message),
        },
        Error::Invalid(_) => PyValueError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// Whether a file is absent, and `cause` is the system's words for that. An output that could not be written is absent too.
fn says_not_found(cause: &str, absent: &io::Error) -> bool {
    let words = absent.raw_os_error().map(|code| Error::from(io::Error::from_raw_os_error(code)).to_string());
    absent.kind() == io::ErrorKind::NotFound && words.is_some_and(|words| cause.starts_with(&words))
}
