//! `roughcast bench`.

use serde_json::json;

use super::Context;
use super::shot::ShotFlags;
use super::terminal::table;
use crate::{Result, Subject, units};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    shot: ShotFlags,
    /// Frames to time, after one to warm up
    #[arg(long, default_value_t = 20, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    frames: u32,
    /// Fly once round the scene in those frames, and time the --compare file apart, on the same path
    #[arg(long)]
    walkthrough: bool,
}

pub fn run(Arguments { shot: flags, frames, walkthrough }: &Arguments, context: &Context) -> Result<()> {
    let shot = flags.prepare(context.render, context)?;
    let (progress, subject) = (&context.terminal.progress, shot.subject());
    let time = |subject: Subject| {
        let count = *frames as usize;
        let scenes =
            if *walkthrough { shot.scene.walkthrough(subject, count) } else { vec![shot.scene; count] };
        shot.renderer.time(subject, &scenes, flags.size, progress)
    };
    let apart = subject.reference.filter(|_| *walkthrough);
    let timing = time(if *walkthrough { subject.against(None) } else { subject })?;
    let gpu_bytes = if *walkthrough { subject.material.bytes() } else { shot.gpu_bytes() };
    let (adapter, tables) =
        (shot.renderer.adapter(), format!("{:?}", shot.renderer.gpu.tables).to_lowercase());
    let [width, height] = flags.size;
    let mut object = json!({
        "median_ms": timing.median_ms,
        "min_ms": timing.min_ms,
        "max_ms": timing.max_ms,
        "frames": frames,
        "width": width,
        "height": height,
        "adapter": adapter,
        "tables": tables,
        "gpu_bytes": gpu_bytes,
        "draw_calls": timing.draw_calls,
    });
    let mut rows = vec![
        ("material", shot.caption.clone()),
        (
            "frame",
            format!(
                "{:.1} ms ({:.1} to {:.1}), the median of {frames} at {width}×{height}",
                timing.median_ms, timing.min_ms, timing.max_ms
            ),
        ),
        ("adapter", format!("{adapter}, {tables} tables")),
        ("on the GPU", units::bytes(gpu_bytes)),
        ("draw calls", timing.draw_calls.to_string()),
    ];
    if let Some(reference) = apart {
        let other = time(Subject::new(subject.mesh, reference))?;
        let (speed, memory) =
            (other.median_ms / timing.median_ms, reference.bytes() as f64 / gpu_bytes as f64);
        object["compare"] = json!({ "median_ms": other.median_ms, "gpu_bytes": reference.bytes(), "draw_calls": other.draw_calls, "speed_ratio": speed, "memory_ratio": memory });
        rows.push((
            "compared",
            format!(
                "{:.1} ms ({speed:.1}×), {} ({memory:.1}×), {} draw calls",
                other.median_ms,
                units::bytes(reference.bytes()),
                other.draw_calls
            ),
        ));
    }
    context.terminal.report(&object, &table(&rows))
}
