//! `roughcast bench`.

use serde_json::json;

use super::scene_flags::JobFlags;
use super::terminal::table;
use super::{Context, or_usage_error, usage_error};
use crate::render::DrawList;
use crate::scene::caption;
use crate::{Result, units};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    job: JobFlags,
    /// Frames to time, after one to warm up
    #[arg(long, default_value_t = 20, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000))]
    frames: u32,
    /// Fly once round the scene in those frames, and time the --compare file apart, on the same path
    #[arg(long)]
    walkthrough: bool,
}

pub fn run(Arguments { job: flags, frames, walkthrough }: &Arguments, context: &Context) -> Result<()> {
    if flags.scene.samples.is_some_and(|samples| samples > 0) {
        usage_error(
            "bench times the real-time picture, which is --samples 0; time `render` for a refined one",
        );
    }
    let progress = context.progress();
    let scene = or_usage_error(flags.description(context.opener()))?.resolve(context.opener())?;
    let (renderer, job) = flags.prepare(&scene, context.render, progress)?;
    drop(scene);
    let count = *frames as usize;
    let view = if job.is_framed { job.view.framed(&job.draw_list, job.size) } else { job.view };
    let time = |draw_list: &DrawList| {
        let views = if *walkthrough { view.walkthrough(draw_list, count) } else { vec![view; count] };
        renderer.time(draw_list, &views, job.size, progress)
    };
    // A walkthrough times the last panel alone, and then the first if there are several.
    let panel_count = job.draw_list.panels.len();
    let timed = if *walkthrough { job.draw_list.only(panel_count - 1) } else { job.draw_list.clone() };
    let timing = time(&timed)?;
    let gpu_bytes = timed.gpu_bytes();
    let adapter = renderer.adapter();
    let tables = format!("{:?}", renderer.gpu.tables).to_lowercase();
    let [width, height] = flags.size;
    let mut object = json!({
        "median_ms": timing.median_ms,
        "gpu_ms": timing.gpu_ms,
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
    let frame = format!(
        "{:.1} ms ({:.1} to {:.1}), the median of {frames} at {width}×{height}",
        timing.median_ms, timing.min_ms, timing.max_ms
    );
    let mut rows = vec![
        ("material", caption(&view, &job.titles)),
        ("frame", frame),
        ("adapter", format!("{adapter}, {tables} tables")),
        ("on the GPU", units::bytes(gpu_bytes)),
        ("draw calls", timing.draw_calls.to_string()),
    ];

    if *walkthrough && panel_count > 1 {
        let reference = job.draw_list.only(0);
        let reference_timing = time(&reference)?;
        let reference_bytes = reference.gpu_bytes();
        let speed_ratio = reference_timing.median_ms / timing.median_ms;
        let memory_ratio = reference_bytes as f64 / gpu_bytes as f64;
        object["compare"] = json!({
            "median_ms": reference_timing.median_ms,
            "gpu_bytes": reference_bytes,
            "draw_calls": reference_timing.draw_calls,
            "speed_ratio": speed_ratio,
            "memory_ratio": memory_ratio,
        });
        let compared = format!(
            "{:.1} ms ({speed_ratio:.1}×), {} ({memory_ratio:.1}×), {} draw calls",
            reference_timing.median_ms,
            units::bytes(reference_bytes),
            reference_timing.draw_calls
        );
        rows.push(("compared", compared));
    }
    context.terminal.report(&object, &table(&rows))
}
