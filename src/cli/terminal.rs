//! Results go to stdout; the progress bar, warnings and errors to stderr.

use std::io::{self, ErrorKind, Write};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use crate::{Error, Event, Progress, Result};

pub struct Terminal {
    pub progress: Progress,
    bar: ProgressBar,
    pub json: bool,
}

impl Terminal {
    pub fn new(json: bool) -> Self {
        let style = ProgressStyle::with_template("{msg:>18} [{bar:36}] {percent:>3}%  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(0).with_style(style.progress_chars("=> "));
        let shown = bar.clone();
        let progress = Progress::new(move |event| match event {
            Event::Step { stage, done: 0, total } => {
                shown.reset();
                shown.set_length(total as u64);
                shown.set_message(stage);
            }
            Event::Step { .. } => shown.inc(1),
            Event::Warning(message) => shown.suspend(|| complain("warning", &message)),
        });
        Self { progress, bar, json }
    }

    /// Prints `object` under `--json`, and otherwise `text`.
    pub fn report(&self, object: &Value, text: &str) -> Result<()> {
        self.clear();
        self.print(&if self.json { object.to_string() } else { printable(text) })
    }

    /// Writes a line to stdout. It is no error if the reader has left, as `head` does.
    pub fn print(&self, line: &str) -> Result<()> {
        match writeln!(io::stdout(), "{line}") {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Error::Invalid(format!("standard output: {}", Error::from(error))))
            }
            _ => Ok(()),
        }
    }

    pub fn error(&self, error: &Error) {
        self.clear();
        complain("error", &error.to_string());
    }

    /// Takes the progress bar away.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

/// Lays out names and their values in two aligned columns.
pub fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    rows.iter().map(|(name, value)| format!("{name:width$}  {value}")).collect::<Vec<_>>().join("\n")
}

fn complain(level: &str, message: &str) {
    // With stderr closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{level}: {}", printable(message));
}

/// Escapes control codes. Names come from files, and must not reach the terminal as such codes.
fn printable(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(escape).collect()
}
