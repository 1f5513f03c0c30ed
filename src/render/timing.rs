//! Uniforms times: by the wall clock from recording a frame until the adapter has finished it, and by the
//! adapter's own clock where it has one.

use std::time::Instant;

use super::{DrawList, Pace, Renderer, Tile, ViewSettings};
use crate::{Progress, Result};

pub struct Timing {
    pub median_ms: f64,
    pub min_ms: f64,
    pub max_ms: f64,
    /// The median by timestamps.
    pub gpu_ms: Option<f64>,
    pub draw_calls: u32,
}

pub fn median(times: &mut [f64]) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2].midpoint(times[(times.len() - 1) / 2])
}

impl Renderer {
    /// Times a frame with each of the views, after one that lets the driver compile the shader. The draw calls are
    /// the most in any frame.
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
                count: 2,
            })
        });
        let pace = Pace { timer: timer.as_ref(), ..self.pace(progress) };
        let mut draw_calls = self.draw(&canvas, Tile::whole(draw_list, &views[0], size), pace)?;
        let mut times = Vec::new();
        let mut stamped = Vec::new();
        for view in views {
            let start = Instant::now();
            draw_calls = draw_calls.max(self.draw(&canvas, Tile::whole(draw_list, view, size), pace)?);
            times.push(start.elapsed().as_secs_f64() * 1e3);
            stamped.extend(timer.as_ref().map(|timer| self.stamped_ms(timer)).transpose()?);
            stage.step()?;
        }
        let median_ms = median(&mut times);
        let gpu_ms = has_timer.then(|| median(&mut stamped));
        Ok(Timing { median_ms, min_ms: times[0], max_ms: times[times.len() - 1], gpu_ms, draw_calls })
    }

    fn stamped_ms(&self, timer: &wgpu::QuerySet) -> Result<f64> {
        use wgpu::BufferUsages as Usages;
        let resolved = self.gpu.buffer(&[0; 16], Usages::QUERY_RESOLVE | Usages::COPY_SRC)?;
        let readable = self.gpu.buffer(&[0; 16], Usages::MAP_READ)?;
        let mut encoder = self.gpu.encoder();
        encoder.resolve_query_set(timer, 0..2, &resolved, 0);
        encoder.copy_buffer_to_buffer(&resolved, 0, &readable, 0, 16);
        self.gpu.submit(Some(encoder));
        let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(&self.gpu.read(&readable)?);
        Ok(end.saturating_sub(start) as f64 * f64::from(self.gpu.queue.get_timestamp_period()) / 1e6)
    }
}
