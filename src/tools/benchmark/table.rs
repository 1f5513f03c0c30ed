//! The results as Markdown, ready for `docs/figures.md`.

use super::{Fit, Frame, Results};
use crate::units::bytes;

fn optional(value: Option<f64>, decimals: usize) -> String {
    value.map_or(String::new(), |value| format!("{value:.decimals$}"))
}

fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: String = rows.map(|row| format!("\n| {} |", row.join(" | "))).collect();
    format!("| {} |\n|---|{}{rows}", headings.join(" | "), "--:|".repeat(N - 1))
}

impl Results {
    pub fn markdown(&self) -> String {
        let Self { source, adapter, threads, load_seconds, fits, frames, kernels } = self;
        let frame = |own: &Frame| {
            [
                own.shader.clone(),
                bytes(own.gpu_bytes),
                format!("{:.1}", own.median_ms),
                optional(own.gpu_ms, 1),
                format!("{:.2}", own.ratio),
            ]
        };
        let fit = |own: &Fit| {
            let gain = own.one_thread_seconds.map(|alone| alone / own.seconds);
            [
                own.kind.into(),
                bytes(own.bytes),
                optional(own.psnr, 2),
                format!("{:.1}", own.seconds),
                optional(gain, 2),
            ]
        };
        let kernel = |&(name, rate): &(&str, f64)| {
            [name.into(), format!("{rate:.1}"), format!("{:.0}%", 100.0 * rate / kernels.peak)]
        };
        let loaded = load_seconds.map_or(String::new(), |seconds| format!(", read in {seconds:.2} s"));
        [
            format!("{source}{loaded}, on {threads} threads and {adapter}."),
            table(["Shader", "On the GPU", "Frame, ms", "By timestamps", "× raw"], frames.iter().map(frame)),
            table(["Fit", "File", "PSNR, dB", "Seconds", "× one thread"], fits.iter().map(fit)),
            table(
                ["Kernel", "G multiply-adds/s", "Of the peak"],
                [("peak of one core", kernels.peak)].iter().chain(&kernels.rates).map(kernel),
            ),
            format!(
                "EM does {:.2} G sample-components a second on all threads.",
                kernels.em_sample_components
            ),
        ]
        .join("\n\n")
    }
}
