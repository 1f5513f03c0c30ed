//! The results as Markdown, ready for `docs/figures.md`.

use super::kernels::Kernels;
use super::lighting::Costs;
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

fn lighting_table(lighting: &[Costs]) -> String {
    let row = |costs: &Costs| {
        let [four_lights, environment] =
            [costs.four_lights, costs.environment].map(|ratio| format!("{ratio:.2}"));
        [costs.shader.clone(), format!("{:.1}", costs.one_light_ms), four_lights, environment]
    };
    table(["Shader", "One light, ms", "Four lights, × one", "Environment, × one"], lighting.iter().map(row))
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
        let Self { source, adapter, threads, load_seconds, fits, frames, lighting, kernels } = self;
        let loaded = load_seconds.map_or(String::new(), |seconds| format!(", read in {seconds:.2} s"));
        let frame_headings = ["Shader", "On the GPU", "Frame, ms", "By timestamps", "× raw"];
        let fit_headings = ["Fit", "File", "PSNR, dB", "Seconds", "× one thread"];
        let em_rate = kernels.em_sample_components;
        let mut sections = vec![
            format!("{source}{loaded}, on {threads} threads and {adapter}."),
            table(frame_headings, frames.iter().map(frame_row)),
            table(fit_headings, fits.iter().map(fit_row)),
            kernel_table(kernels),
            format!("EM does {em_rate:.2} G sample-components a second on all threads."),
        ];
        if !lighting.is_empty() {
            sections.push(lighting_table(lighting));
        }
        sections.join("\n\n")
    }
}
