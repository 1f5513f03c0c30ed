//! `roughcast doctor`.

use serde_json::json;

use super::Context;
use crate::tools::doctor;
use crate::{Error, Renderer, Result};

pub fn run(context: &Context) -> Result<()> {
    let terminal = &context.terminal;
    let tell = |text: &str| if terminal.json { Ok(()) } else { terminal.print(text) };
    let report = doctor::examine(&Renderer::new(context.render)?, context.progress(), &tell)?;
    let passed = report.checks.len() - report.faults();
    terminal.report(&json!(report), &format!("\n{passed} of {} checks passed.", report.checks.len()))?;
    match report.faults() {
        0 => Ok(()),
        count => Err(Error::Gpu(format!("{count} of {} checks failed on this adapter", report.checks.len()))),
    }
}
