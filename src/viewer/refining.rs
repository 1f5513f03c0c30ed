//! The path-traced picture of a scene at rest, which another thread adds samples to until it has them all.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use super::task::{Task, Tools};
use crate::Result;
use crate::render::{Canvas, Pace, Refinement, Tile};
use crate::tools::capture::RenderJob;

/// Its first samples are noisier than the real-time picture is wrong, so it fades in over this many.
const FADE_SAMPLES: u32 = 16;
/// It is shown again after this long. Each time takes a frame of the window from it.
const SHOWN_EVERY: Duration = Duration::from_millis(100);

pub struct Refining {
    /// None once it has all its samples, or has been cancelled.
    pub task: Option<Task<()>>,
    pub picture: wgpu::TextureView,
    /// How many samples the picture holds.
    shown_samples: Arc<AtomicU32>,
    wanted_samples: u32,
}

fn refine(
    job: &RenderJob,
    canvas: &Canvas,
    shown_samples: &AtomicU32,
    pace: Pace,
    tools: &Tools,
) -> Result<()> {
    let tile = Tile::whole(&job.draw_list, &job.view, job.size);
    let samples = job.view.refined_samples(&job.draw_list);
    // The bricks stay loaded until this is dropped.
    let _pinned = tools.renderer.load_detail(tile.refined(), &tools.progress)?;
    let stage = tools.progress.stage("refining", samples as usize);
    let mut refinement = Refinement::new(&tools.renderer, canvas, tile);
    let mut last_shown = Instant::now();
    for count in 1..=samples {
        refinement.add_sample(pace)?;
        if count == samples || last_shown.elapsed() >= SHOWN_EVERY {
            refinement.show(pace)?;
            shown_samples.store(count, Ordering::Release);
            last_shown = Instant::now();
            tools.context.request_repaint();
        }
        stage.step()?;
    }
    Ok(())
}

impl Refining {
    /// Starts on a job, if that is one to refine. No submission takes much longer than `band`.
    pub fn start(job: RenderJob, band: Duration, tools: &Tools) -> Result<Option<Self>> {
        let wanted_samples = job.view.refined_samples(&job.draw_list);
        if wanted_samples == 0 {
            return Ok(None);
        }
        let canvas = tools.renderer.canvas(job.size, 1)?;
        let picture = canvas.view.clone();
        let shown_samples = Arc::new(AtomicU32::new(0));
        let counter = shown_samples.clone();
        let task = Task::spawn(tools, move |tools| {
            let pace = Pace { longest: Some(band), progress: &tools.progress, timer: None };
            refine(&job, &canvas, &counter, pace, tools)
        });
        Ok(Some(Self { task: Some(task), picture, shown_samples, wanted_samples }))
    }

    pub fn text(&self) -> String {
        match self.task.as_ref().and_then(Task::status) {
            Some(status) => {
                format!("{} of {} samples, {}", self.samples(), self.wanted_samples, status.text())
            }
            None => format!("{} samples", self.samples()),
        }
    }

    fn samples(&self) -> u32 {
        self.shown_samples.load(Ordering::Acquire)
    }

    /// How much of the real-time picture it covers.
    pub fn opacity(&self) -> f32 {
        (self.samples() as f32 / self.wanted_samples.min(FADE_SAMPLES) as f32).min(1.0)
    }
}
