//! The results as Markdown, ready for `docs/figures.md`.

use super::{Fit, Frame, Results};
use crate::units::bytes;

fn optional(value: Option<f64>, decimals: usize) -> String {
    value.map_or(String::new(), |value| format!("{value:.decimals$}"))
}

/// A Markdown table, with every column but the first aligned to the right.
fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: String = rows.map(|row| format!("\n| {} |", row.join(" | "))).collect();
    format!("| {} |\n|---|{}{rows}", headings.join(" | "), "--:|".repeat(N - 1))
}

impl Results {
    pub fn markdown(&self) -> String {
        let Self { source, adapter, threads, load_seconds, fits, frames, kernels } = self;
        let frame_row = |frame: &Frame| {
            [
                frame.shader.clone(),
                bytes(frame.gpu_bytes),
                format!("{:.1}", frame.median_ms),
                optional(frame.gpu_ms, 1),
                format!("{:.2}", frame.ratio),
            ]
        };
        let fit_row = |fit: &Fit| {
            let speed_up = fit.one_thread_seconds.map(|alone| alone / fit.seconds);
            [
                fit.kind.into(),
                bytes(fit.bytes),
                optional(fit.psnr, 2),
                format!("{:.1}", fit.seconds),
                optional(speed_up, 2),
            ]
        };
        let kernel_row = |&(name, rate): &(&str, f64)| {
            [name.into(), format!("{rate:.1}"), format!("{:.0}%", 100.0 * rate / kernels.peak)]
        };

        let loaded = load_seconds.map_or(String::new(), |seconds| format!(", read in {seconds:.2} s"));
        [
            format!("{source}{loaded}, on {threads} threads and {adapter}."),
            table(
                ["Shader", "On the GPU", "Frame, ms", "By timestamps", "× raw"],
                frames.iter().map(frame_row),
            ),
            table(["Fit", "File", "PSNR, dB", "Seconds", "× one thread"], fits.iter().map(fit_row)),
            table(
                ["Kernel", "G multiply-adds/s", "Of the peak"],
                [("peak of one core", kernels.peak)].iter().chain(&kernels.rates).map(kernel_row),
            ),
            format!(
                "EM does {:.2} G sample-components a second on all threads.",
                kernels.em_sample_components
            ),
        ]
        .join("\n\n")
    }
}
