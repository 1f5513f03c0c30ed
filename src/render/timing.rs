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
    /// Times a frame of each scene, after one that lets the driver compile the shader. The draw calls are
    /// the most in any frame.
    pub(crate) fn time(
        &self,
        subject: Subject,
        scenes: &[Scene],
        size: [u32; 2],
        progress: &Progress,
    ) -> Result<Timing> {
        let (canvas, stage) = (self.canvas(size)?, progress.stage("timing frames", scenes.len()));
        let mut draw_calls = self.draw(&canvas, subject, &scenes[0])?;
        let time_one = |scene| {
            let start = Instant::now();
            draw_calls = draw_calls.max(self.draw(&canvas, subject, scene)?);
            let elapsed = start.elapsed();
            stage.step().map(|()| elapsed.as_secs_f64() * 1e3)
        };
        let mut times = scenes.iter().map(time_one).collect::<Result<Vec<f64>>>()?;
        times.sort_by(f64::total_cmp);
        let median_ms = times[times.len() / 2].midpoint(times[(times.len() - 1) / 2]);
        Ok(Timing { median_ms, min_ms: times[0], max_ms: times[times.len() - 1], draw_calls })
    }
}
