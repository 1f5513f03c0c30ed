//! The one error type. Its text is written for the user: what, where, and what to do.

use std::fmt::{self, Display, Formatter};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read, understood or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file at fault.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// Data or settings that cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// No graphics adapter, or one that refused the work.
    #[error("{0}")]
    Gpu(String),
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

/// A result with Roughcast's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn invalid(cause: impl Display) -> Self {
        Self::Invalid(cause.to_string())
    }
}

impl From<io::Error> for Error {
    /// Takes the system's words without their number, and with a small first letter, to follow a file's name.
    fn from(error: io::Error) -> Self {
        let text = error.to_string();
        let words = text.split(" (os error").next().unwrap_or(&text);
        let mut letters = words.chars();
        match letters.next() {
            Some(first) => Self::Invalid(format!("{}{}", first.to_lowercase(), letters.as_str())),
            None => Self::Invalid(String::new()),
        }
    }
}

impl From<png::EncodingError> for Error {
    fn from(error: png::EncodingError) -> Self {
        if let png::EncodingError::IoError(cause) = error { cause.into() } else { Self::invalid(error) }
    }
}

/// A setting that a message names, by the name of its field.
///
/// A library's caller sets fields, and the command line's user types flags.
/// So the program says once, at its start, how settings are spelled to its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Setting(pub &'static str);

static SPELLING: OnceLock<fn(&str) -> String> = OnceLock::new();

impl Setting {
    /// Sets how every message from now on spells a setting. Only the first call counts.
    pub fn spell_all_with(spelling: fn(&str) -> String) {
        SPELLING.get_or_init(|| spelling);
    }
}

impl Display for Setting {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match SPELLING.get() {
            Some(spelling) => f.write_str(&spelling(self.0)),
            None => write!(f, "`{}`", self.0),
        }
    }
}

/// Parsers report only the cause; whoever opened the file adds its name, once.
pub(crate) trait InFile<T> {
    fn in_file(self, path: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<Error>> InFile<T> for Result<T, E> {
    fn in_file(self, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| match error.into() {
            Error::Invalid(cause) => Error::File { path: path.as_ref().to_owned(), cause },
            other => other,
        })
    }
}

/// Returns [`Error::Invalid`] with a formatted cause.
macro_rules! bail {
    ($($cause:tt)*) => { return Err($crate::Error::Invalid(format!($($cause)*))) };
}

/// Returns [`Error::Invalid`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($cause:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            $crate::error::bail!($($cause)*);
        }
    };
}

pub(crate) use {bail, ensure};
