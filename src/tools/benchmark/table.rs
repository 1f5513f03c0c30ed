//! The results as Markdown, ready for `docs/figures.md`.

use super::kernels::Kernels;
use super::{Fit, Frame, Results};
use crate::units::bytes;

/// A cell that is empty if there is no value.
fn optional(value: Option<f64>, decimals: usize) -> String {
    value.map_or(String::new(), |value| format!("{value:.decimals$}"))
}

/// A Markdown table, with every column but the first aligned to the right.
fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: String = rows.map(|row| format!("\n| {} |", row.join(" | "))).collect();
    format!("| {} |\n|---|{}{rows}", headings.join(" | "), "--:|".repeat(N - 1))
}

fn frame_row(frame: &Frame) -> [String; 5] {
    [
        frame.shader.clone(),
        bytes(frame.gpu_bytes),
        format!("{:.1}", frame.median_ms),
        optional(frame.gpu_ms, 1),
        format!("{:.2}", frame.ratio),
    ]
}

fn fit_row(fit: &Fit) -> [String; 5] {
    let speed_up = fit.one_thread_seconds.map(|alone| alone / fit.seconds);
    [
        fit.kind.into(),
        bytes(fit.bytes),
        optional(fit.psnr, 2),
        format!("{:.1}", fit.seconds),
        optional(speed_up, 2),
    ]
}

fn kernel_table(kernels: &Kernels) -> String {
    let row = |&(name, rate): &(&str, f64)| {
        [name.into(), format!("{rate:.1}"), format!("{:.0}%", 100.0 * rate / kernels.peak)]
    };
    let peak = [("peak of one core", kernels.peak)];
    table(["Kernel", "G multiply-adds/s", "Of the peak"], peak.iter().chain(&kernels.rates).map(row))
}

impl Results {
    pub fn markdown(&self) -> String {
        let Self { source, adapter, threads, load_seconds, fits, frames, kernels } = self;
        let loaded = load_seconds.map_or(String::new(), |seconds| format!(", read in {seconds:.2} s"));
        let frame_headings = ["Shader", "On the GPU", "Frame, ms", "By timestamps", "× raw"];
        let fit_headings = ["Fit", "File", "PSNR, dB", "Seconds", "× one thread"];
        let em_rate = kernels.em_sample_components;
        [
            format!("{source}{loaded}, on {threads} threads and {adapter}."),
            table(frame_headings, frames.iter().map(frame_row)),
            table(fit_headings, fits.iter().map(fit_row)),
            kernel_table(kernels),
            format!("EM does {em_rate:.2} G sample-components a second on all threads."),
        ]
        .join("\n\n")
    }
}
