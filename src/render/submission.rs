//! Submits a frame to a canvas: in one go, or in bands that keep a driver's watchdog quiet and can be
//! cancelled.

use std::time::{Duration, Instant};

use super::Canvas;
use super::draws::Draws;
use super::gpu::Gpu;
use super::layout::Rect;
use super::pass::{self, DepthLoad};
use crate::{Progress, Result};

/// A frame that is split has at most this many bands, since each repeats the work on vertices.
const MOST_BANDS: u32 = 48;
/// It has at least this many, in case a heavy band follows light ones.
const LEAST_BANDS: u32 = 6;
/// Every band repeats about the time of the depth pass, so it should take at least this many times that.
const WORK_PER_OVERHEAD: f32 = 4.0;
/// An empty band says little of the next, so each is at most this many times the one before.
const MOST_GROWTH: f32 = 1.5;

/// The indices of a frame's timestamps in [`Pace::timer`].
const START_STAMP: u32 = 0;
const END_STAMP: u32 = 1;

/// How a frame is split up, cancelled and timed.
#[derive(Clone, Copy)]
pub struct Pace<'a> {
    /// The longest that one submission should take. A heavier frame is drawn in bands.
    pub longest: Option<Duration>,
    pub progress: &'a Progress,
    /// Gets the adapter's time at the start and at the end.
    pub timer: Option<&'a wgpu::QuerySet>,
}

/// One frame on its way to a canvas.
pub struct Submission<'a> {
    gpu: &'a Gpu,
    canvas: &'a Canvas,
    pace: Pace<'a>,
    encoder: wgpu::CommandEncoder,
    has_started: bool,
}

impl<'a> Submission<'a> {
    pub fn new(gpu: &'a Gpu, canvas: &'a Canvas, pace: Pace<'a>) -> Self {
        Self { gpu, canvas, pace, encoder: gpu.encoder(), has_started: false }
    }

    /// Clears the canvas's linear picture, and draws into it.
    pub fn draw(&mut self, draws: &Draws) -> Result<()> {
        self.pace.progress.check()?;
        let whole = Rect::of_size(self.canvas.size);
        let timer = if self.has_started { None } else { self.pace.timer };
        let stamp = timer.map(|query_set| wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(START_STAMP),
            end_of_pass_write_index: None,
        });
        self.has_started = true;
        let depth = Some((&self.canvas.depth, DepthLoad::Clear));
        draws.record_depth(pass::begin(&mut self.encoder, None, depth, stamp), whole);
        match self.pace.longest {
            Some(longest) => self.shade_in_bands(draws, longest),
            None => {
                self.shade(draws, whole);
                Ok(())
            }
        }
    }

    /// Sizes each band by the time that the one before it took.
    fn shade_in_bands(&mut self, draws: &Draws, longest: Duration) -> Result<()> {
        let depth_seconds = self.submit_and_wait()?;
        let seconds_each = longest.as_secs_f32().max(WORK_PER_OVERHEAD * depth_seconds);
        let whole = Rect::of_size(self.canvas.size);
        let height = whole.end.y;
        let least_rows = height.div_ceil(MOST_BANDS);
        let most_rows = (height / LEAST_BANDS).max(least_rows);
        let mut top = 0;
        let mut rows = 2 * least_rows;
        while top < height {
            self.pace.progress.check()?;
            let bottom = height.min(top + rows);
            self.shade(draws, Rect { start: whole.start.with_y(top), end: whole.end.with_y(bottom) });
            let growth = (seconds_each / self.submit_and_wait()?).min(MOST_GROWTH);
            top = bottom;
            rows = ((rows as f32 * growth) as u32).clamp(least_rows, most_rows);
        }
        Ok(())
    }

    /// Records the colour of one band. The first band clears the picture, and the last resolves it.
    fn shade(&mut self, draws: &Draws, band: Rect) {
        let canvas = self.canvas;
        let is_first = band.start.y == 0;
        let is_last = band.end.y == canvas.size[1];
        let mut colour = pass::attachment(&canvas.linear, is_first.then_some(wgpu::Color::TRANSPARENT));
        if is_last {
            colour.resolve_target = canvas.resolved.as_ref();
        }
        let depth = Some((&canvas.depth, DepthLoad::Keep));
        draws.record_colour(pass::begin(&mut self.encoder, Some(colour), depth, None), band);
    }

    /// Submits what has been recorded, and returns the seconds that it took.
    fn submit_and_wait(&mut self) -> Result<f32> {
        let start = Instant::now();
        self.gpu.submit(Some(std::mem::replace(&mut self.encoder, self.gpu.encoder())));
        self.gpu.finish()?;
        Ok(start.elapsed().as_secs_f32())
    }

    /// A pass that writes every pixel of a finished picture.
    pub fn display_pass(&mut self, picture: &wgpu::TextureView) -> wgpu::RenderPass<'_> {
        let is_last = *picture == self.canvas.view;
        let timer = if is_last { self.pace.timer } else { None };
        let stamp = timer.map(|query_set| wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: None,
            end_of_pass_write_index: Some(END_STAMP),
        });
        let colour = pass::attachment(picture, Some(wgpu::Color::TRANSPARENT));
        pass::begin(&mut self.encoder, Some(colour), None, stamp)
    }

    /// Submits what is left, and does not wait for it.
    pub fn finish(self) {
        self.gpu.submit(Some(self.encoder));
    }
}
