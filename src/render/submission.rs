//! Submits a frame to a canvas: in one go, or in bands that keep a driver's watchdog quiet and can be
//! cancelled.

use std::time::{Duration, Instant};

use super::Canvas;
use super::draws::Draws;
use super::gather::{GatherBuffers, GatherPass};
use super::gpu::Gpu;
use super::layout::Rect;
use super::pass::{self, DepthLoad};
use crate::{Progress, Result};

/// Triangles that are split have at most this many bands, since each repeats the work on vertices.
const MOST_BANDS: u32 = 48;
/// There are at least this many, in case a heavy band follows light ones.
const LEAST_BANDS: u32 = 6;
/// Every band repeats about the time of the depth pass, so it should take at least this many times that.
const WORK_PER_OVERHEAD: f32 = 4.0;
/// An empty band says little of the next, so each is at most this many times the one before.
const MOST_GROWTH: f32 = 1.5;
/// A band that gathers light has at most this many pixels, on a software adapter and on hardware. The slowest of each
/// traces that many paths in about a tenth of a second.
const MOST_GATHERED_IN_SOFTWARE: u32 = 1 << 14;
const MOST_GATHERED_IN_HARDWARE: u32 = 1 << 18;
/// Pixels are shaded in squares of two by two.
const LEAST_ROWS: u32 = 2;
/// A frame may turn out this many times as slow as the last. If even that is short, it needs no bands.
const SLOWDOWN_ALLOWED_FOR: f32 = 3.0;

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

impl Pace<'_> {
    /// The same, but without bands if a frame that is expected to take this long needs none.
    pub(super) fn expecting(self, seconds: f32) -> Self {
        let is_short =
            self.longest.is_some_and(|longest| SLOWDOWN_ALLOWED_FOR * seconds <= longest.as_secs_f32());
        if is_short { Self { longest: None, ..self } } else { self }
    }
}

/// The least and the most rows in a band.
#[derive(Clone, Copy)]
struct BandRows {
    least: u32,
    most: u32,
}

impl BandRows {
    fn of_triangles(area: Rect) -> Self {
        let height = area.end.y - area.start.y;
        let least = height.div_ceil(MOST_BANDS);
        Self { least, most: (height / LEAST_BANDS).max(least) }
    }
}

/// One frame on its way to a canvas.
pub struct Submission<'a> {
    gpu: &'a Gpu,
    canvas: &'a Canvas,
    pace: Pace<'a>,
    encoder: wgpu::CommandEncoder,
    has_started: bool,
    /// Whether the canvas's linear picture and its depth have been cleared since [`start_picture`](Self::start_picture).
    is_cleared: bool,
}

impl<'a> Submission<'a> {
    pub fn new(gpu: &'a Gpu, canvas: &'a Canvas, pace: Pace<'a>) -> Self {
        Self { gpu, canvas, pace, encoder: gpu.encoder(), has_started: false, is_cleared: false }
    }

    /// The timestamp for the next pass, if that is the frame's first.
    fn start_stamp(&mut self) -> Option<wgpu::RenderPassTimestampWrites<'a>> {
        let timer = if self.has_started { None } else { self.pace.timer };
        self.has_started = true;
        timer.map(|query_set| wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(START_STAMP),
            end_of_pass_write_index: None,
        })
    }

    /// Has the next [`draw`](Self::draw) clear the linear picture first.
    pub fn start_picture(&mut self) {
        self.is_cleared = false;
    }

    /// Clears the linear picture if nothing was drawn, and averages its samples where no shader can read them.
    pub fn end_picture(&mut self) {
        let canvas = self.canvas;
        if !self.is_cleared || canvas.resolved.is_some() {
            let mut colour =
                pass::attachment(&canvas.linear, (!self.is_cleared).then_some(wgpu::Color::TRANSPARENT));
            colour.resolve_target = canvas.resolved.as_ref();
            let stamp = self.start_stamp();
            pass::begin(&mut self.encoder, [colour], None, stamp);
        }
    }

    /// Draws into an area of the canvas's linear picture.
    pub fn draw(&mut self, draws: &Draws, area: Rect) -> Result<()> {
        let canvas = self.canvas;
        let mut clear = (!self.is_cleared).then_some(wgpu::Color::TRANSPARENT);
        let depth_load = if self.is_cleared { DepthLoad::Keep } else { DepthLoad::Clear };
        self.is_cleared = true;
        let stamp = self.start_stamp();
        draws
            .record_depth(pass::begin(&mut self.encoder, [], Some((&canvas.depth, depth_load)), stamp), area);
        self.in_bands(area, BandRows::of_triangles(area), |encoder, band| {
            let colour = pass::attachment(&canvas.linear, clear.take());
            draws.record_colour(
                pass::begin(encoder, [colour], Some((&canvas.depth, DepthLoad::Keep)), None),
                band,
            );
        })
    }

    /// Clears the buffers' surfaces, and draws into an area of them.
    pub fn draw_surfaces(&mut self, draws: &Draws, buffers: &GatherBuffers, area: Rect) -> Result<()> {
        let mut stamp = self.start_stamp();
        let mut clear = Some(wgpu::Color::TRANSPARENT);
        // Any surface but a shell's costs no more than a depth pass, and is drawn whole.
        let limits = if draws.has_shell {
            BandRows::of_triangles(area)
        } else {
            BandRows { least: area.end.y, most: area.end.y }
        };
        self.in_bands(area, limits, |encoder, band| {
            let depth_load = if clear.is_some() { DepthLoad::Clear } else { DepthLoad::Keep };
            let colours = buffers.surfaces.each_ref().map(|view| pass::attachment(view, clear));
            draws.record_colour(
                pass::begin(encoder, colours, Some((&buffers.depth, depth_load)), stamp.take()),
                band,
            );
            clear = None;
        })
    }

    /// Gathers the light of an area of the buffers' surfaces.
    pub fn gather(&mut self, gather: &GatherPass, buffers: &GatherBuffers, area: Rect) -> Result<()> {
        let pixels =
            if self.gpu.is_software() { MOST_GATHERED_IN_SOFTWARE } else { MOST_GATHERED_IN_HARDWARE };
        let most = (pixels / (area.end.x - area.start.x)).max(LEAST_ROWS);
        self.in_bands(area, BandRows { least: LEAST_ROWS, most }, |encoder, band| {
            let colours = buffers.lights.each_ref().map(|view| pass::attachment(view, None));
            gather.record(pass::begin(encoder, colours, None, None), band);
        })
    }

    /// Records an area whole if the pace allows. If not, it sizes each band by the time that the one before it took.
    fn in_bands(
        &mut self,
        area: Rect,
        limits: BandRows,
        mut record: impl FnMut(&mut wgpu::CommandEncoder, Rect),
    ) -> Result<()> {
        self.pace.progress.check()?;
        let Some(longest) = self.pace.longest else {
            record(&mut self.encoder, area);
            return Ok(());
        };
        let seconds_each = longest.as_secs_f32().max(WORK_PER_OVERHEAD * self.submit_and_wait()?);
        let mut top = area.start.y;
        let mut rows = (2 * limits.least).min(limits.most);
        while top < area.end.y {
            self.pace.progress.check()?;
            let bottom = area.end.y.min(top + rows);
            record(&mut self.encoder, Rect { start: area.start.with_y(top), end: area.end.with_y(bottom) });
            let growth = (seconds_each / self.submit_and_wait()?).min(MOST_GROWTH);
            top = bottom;
            rows = ((rows as f32 * growth) as u32).clamp(limits.least, limits.most);
        }
        Ok(())
    }

    /// Submits what has been recorded, and returns the seconds that it took.
    fn submit_and_wait(&mut self) -> Result<f32> {
        let start = Instant::now();
        self.gpu.submit(Some(std::mem::replace(&mut self.encoder, self.gpu.encoder())));
        self.gpu.finish()?;
        Ok(start.elapsed().as_secs_f32())
    }

    /// A pass that writes every pixel of a picture.
    pub fn display_pass(&mut self, picture: &wgpu::TextureView) -> wgpu::RenderPass<'_> {
        let is_last = *picture == self.canvas.view;
        let timer = if is_last { self.pace.timer } else { None };
        let stamp = timer.map(|query_set| wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: None,
            end_of_pass_write_index: Some(END_STAMP),
        });
        pass::begin(
            &mut self.encoder,
            [pass::attachment(picture, Some(wgpu::Color::TRANSPARENT))],
            None,
            stamp,
        )
    }

    /// Submits what is left, and does not wait for it.
    pub fn finish(self) {
        self.gpu.submit(Some(self.encoder));
    }
}
