//! Frame times, by the wall clock from recording a frame until the adapter has finished it.

use std::time::Instant;

use super::{Renderer, Scene, Subject};
use crate::{Progress, Result};

pub struct Timing {
    pub median_ms: f64,
    pub min_ms: f64,
    pub max_ms: f64,
    pub draw_calls: u32,
}

impl Renderer {
    /// Times at least one frame, after a first that lets the driver compile the shader.
    pub(crate) fn time(
        &self,
        subject: Subject,
        scene: &Scene,
        size: [u32; 2],
        frames: usize,
        progress: &Progress,
    ) -> Result<Timing> {
        let (canvas, stage) = (self.canvas(size)?, progress.stage("timing frames", frames));
        let draw_calls = self.draw(&canvas, subject, scene)?;
        let time_one = |_| {
            let start = Instant::now();
            self.draw(&canvas, subject, scene)?;
            let elapsed = start.elapsed();
            stage.step().map(|()| elapsed.as_secs_f64() * 1e3)
        };
        let mut times = (0..frames.max(1)).map(time_one).collect::<Result<Vec<f64>>>()?;
        times.sort_by(f64::total_cmp);
        let median_ms = times[times.len() / 2].midpoint(times[(times.len() - 1) / 2]);
        Ok(Timing { median_ms, min_ms: times[0], max_ms: times[times.len() - 1], draw_calls })
    }
}
