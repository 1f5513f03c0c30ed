//! Frame times: by the wall clock from recording a frame until the adapter has finished it, and by the
//! adapter's own clock where it has one.

use std::time::Instant;

use wgpu::BufferUsages;

use super::{DrawList, Pace, Renderer, Tile, ViewSettings};
use crate::{Progress, Result};

/// A frame has one timestamp at its start and one at its end.
const STAMPS: usize = 2;

pub struct Timing {
    pub median_ms: f64,
    pub min_ms: f64,
    pub max_ms: f64,
    /// The median by timestamps.
    pub gpu_ms: Option<f64>,
    pub draw_calls: u32,
}

/// Sorts the times, of which there is at least one, and returns their median.
pub fn median(times: &mut [f64]) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2].midpoint(times[(times.len() - 1) / 2])
}

impl Renderer {
    /// Times a frame with each of the views, after one that lets the driver compile the shader. The draw
    /// calls are the most in any frame.
    pub(crate) fn time(
        &self,
        draw_list: &DrawList,
        views: &[ViewSettings],
        size: [u32; 2],
        progress: &Progress,
    ) -> Result<Timing> {
        let _pinned = self.load_detail(Tile::whole(draw_list, &views[0], size), progress)?;
        let canvas = self.canvas(size, self.gpu.samples)?;
        let stage = progress.stage("timing frames", views.len());
        let has_timer = self.gpu.device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
        let timer = has_timer.then(|| {
            self.gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: STAMPS as u32,
            })
        });
        let pace = Pace { timer: timer.as_ref(), ..self.pace(progress) };
        let mut draw_calls = self.draw(&canvas, Tile::whole(draw_list, &views[0], size), pace)?;
        let mut times = Vec::new();
        let mut gpu_times = Vec::new();
        for view in views {
            let start = Instant::now();
            draw_calls = draw_calls.max(self.draw(&canvas, Tile::whole(draw_list, view, size), pace)?);
            times.push(start.elapsed().as_secs_f64() * 1e3);
            if let Some(timer) = &timer {
                gpu_times.push(self.read_timer_ms(timer)?);
            }
            stage.step()?;
        }
        let median_ms = median(&mut times);
        let gpu_ms = has_timer.then(|| median(&mut gpu_times));
        Ok(Timing { median_ms, min_ms: times[0], max_ms: times[times.len() - 1], gpu_ms, draw_calls })
    }

    /// The milliseconds between the two timestamps of the last frame.
    fn read_timer_ms(&self, timer: &wgpu::QuerySet) -> Result<f64> {
        let zeros = [0; size_of::<[u64; STAMPS]>()];
        let resolved = self.gpu.buffer(&zeros, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC)?;
        let readable = self.gpu.buffer(&zeros, BufferUsages::MAP_READ)?;
        let mut encoder = self.gpu.encoder();
        encoder.resolve_query_set(timer, 0..STAMPS as u32, &resolved, 0);
        encoder.copy_buffer_to_buffer(&resolved, 0, &readable, 0, resolved.size());
        self.gpu.submit(Some(encoder));
        let [start, end]: [u64; STAMPS] = bytemuck::pod_read_unaligned(&self.gpu.read(&readable)?);
        let nanoseconds = end.saturating_sub(start) as f64 * f64::from(self.gpu.queue.get_timestamp_period());
        Ok(nanoseconds / 1e6)
    }
}
