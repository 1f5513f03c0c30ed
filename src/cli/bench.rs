//! `roughcast bench`.

use serde_json::json;

use super::Context;
use super::shot::ShotFlags;
use super::terminal::table;
use crate::{Result, units};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    shot: ShotFlags,
    /// Frames to time, after one to warm up
    #[arg(long, default_value_t = 20, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    frames: u32,
}

pub fn run(Arguments { shot: flags, frames }: &Arguments, context: &Context) -> Result<()> {
    let shot = flags.prepare(context.render, &context.terminal.progress)?;
    let timing = shot.renderer.time(
        shot.subject(),
        &shot.scene,
        flags.size,
        *frames as usize,
        &context.terminal.progress,
    )?;
    let (adapter, tables) =
        (shot.renderer.adapter(), format!("{:?}", shot.renderer.gpu.tables).to_lowercase());
    let [width, height] = flags.size;
    let object = json!({
        "median_ms": timing.median_ms,
        "min_ms": timing.min_ms,
        "max_ms": timing.max_ms,
        "frames": frames,
        "width": width,
        "height": height,
        "adapter": adapter,
        "tables": tables,
        "gpu_bytes": shot.gpu_bytes(),
        "draw_calls": timing.draw_calls,
    });
    let rows = [
        ("material", shot.caption.clone()),
        (
            "frame",
            format!(
                "{:.1} ms ({:.1} to {:.1}), the median of {frames} at {width}×{height}",
                timing.median_ms, timing.min_ms, timing.max_ms
            ),
        ),
        ("adapter", format!("{adapter}, {tables} tables")),
        ("on the GPU", units::bytes(shot.gpu_bytes())),
        ("draw calls", timing.draw_calls.to_string()),
    ];
    context.terminal.report(&object, &table(&rows))
}
