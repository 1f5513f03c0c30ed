//! The rendered scene as a texture. It is redrawn only when what it shows has changed. On a slow
//! adapter a small draft comes first, and another thread draws the full picture once the scene is still.

use std::time::{Duration, Instant};

use glam::UVec2;

use super::blit::PlacedTexture;
use super::task::{Task, Tools};
use crate::render::{Canvas, DrawList, Pace, Panel, Tile};
use crate::tools::capture::RenderJob;
use crate::{Mesh, Result};

/// A draft is shrunk until it takes about this long, which leaves time for the rest of the window.
const DRAFT_MS: f32 = 20.0;
/// What a draft's width and height may be divided by.
const SHRINKS: [f32; 9] = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0];
/// The index into [`SHRINKS`] that a software adapter starts from.
const FIRST_SOFTWARE_SHRINK: usize = 4;
/// Drafts shrink if one takes over this share of [`DRAFT_MS`], and grow if the larger would take under the
/// next. The gap keeps them from going back and forth between two sizes.
const TOO_SLOW: f32 = 1.25;
const QUICK_ENOUGH: f32 = 0.85;
/// From this shrink on, a draft has small shadow maps, undisplaced surfaces and a coarse mesh.
const ROUGH_SHRINK: f32 = 3.0;
/// The coarse mesh is not used if its cells span this many of a draft's pixels, since they would show.
const MOST_CELL_PIXELS: f32 = 10.0;
/// How long the scene must be still before it is drawn in full.
const REST: Duration = Duration::from_millis(180);
/// New materials or a new mesh are not the start of a movement, so their full picture comes sooner.
const REST_AFTER_NEW_CONTENT: Duration = Duration::from_millis(60);
/// A pause that is longer than this ends a movement.
const LONGEST_PAUSE: Duration = Duration::from_millis(540);
/// A full picture is drawn in bands that take about this long, so a draft waits no longer for it to stop.
const BAND: Duration = Duration::from_millis(60);
/// When full pictures are quick, the window waits for one in this many, to learn whether they still are.
const FRAMES_PER_TIMING: u32 = 8;
/// The frame rate is taken over at least and at most these many frames.
const LEAST_RATE_FRAMES: usize = 6;
const MOST_RATE_FRAMES: usize = 100;

/// The size of the picture in the default window, beside its panel.
const DEFAULT_SIZE: [u32; 2] = [996, 720];

#[derive(Default)]
pub struct Picture {
    canvas: Option<Canvas>,
    /// Where it is shown, in pixels.
    pub place: Option<egui::Rect>,
    /// What the canvas shows.
    shown: Option<RenderJob>,
    /// The size of the next draft, as an index into [`SHRINKS`].
    shrink: Option<usize>,
    /// When a draft should be replaced.
    refine_at: Option<Instant>,
    /// The task that is drawing the full picture.
    pub refining: Option<Task<FullPicture>>,
    /// Whether what is shown was drawn with the detail of its raw images loaded.
    pub has_detail: bool,
    /// How long the last full picture that was timed took.
    pub frame_ms: Option<f32>,
    /// The quick frames since the last that was timed.
    untimed_frames: u32,
    /// When the frames of the last movement were drawn.
    frame_times: Vec<Instant>,
}

pub struct FullPicture {
    canvas: Canvas,
    /// How long it took to draw.
    ms: f32,
}

/// Draws a job, waits for it, and returns the milliseconds that this took.
fn draw_timed(canvas: &Canvas, job: &RenderJob, tools: &Tools, pace: Pace) -> Result<f32> {
    let start = Instant::now();
    tools.renderer.draw(canvas, Tile::whole(&job.draw_list, &job.view, canvas.size), pace)?;
    Ok(start.elapsed().as_secs_f32() * 1e3)
}

/// Whether two jobs that draw the same things also show them alike.
fn is_posed_alike(first: &RenderJob, second: &RenderJob) -> bool {
    let scales = |job: &RenderJob| -> Vec<f32> {
        job.draw_list.panels.iter().flat_map(Panel::bindings).map(|binding| binding.scale).collect()
    };
    first.view == second.view && first.size == second.size && scales(first) == scales(second)
}

fn draw_in_full(job: &RenderJob, tools: &Tools) -> Result<FullPicture> {
    // The bricks stay loaded until this is dropped.
    let _pinned =
        tools.renderer.load_detail(Tile::whole(&job.draw_list, &job.view, job.size), &tools.progress)?;
    let canvas = tools.renderer.canvas(job.size, job.samples)?;
    let pace = Pace { longest: Some(BAND), progress: &tools.progress, timer: None };
    let ms = draw_timed(&canvas, job, tools, pace)?;
    Ok(FullPicture { canvas, ms })
}

/// The index into [`SHRINKS`] for the next draft, after one at `index` that took `ms`.
fn next_shrink(index: usize, ms: f32) -> usize {
    let finer = index.saturating_sub(1);
    if ms > TOO_SLOW * DRAFT_MS {
        (index + 1).min(SHRINKS.len() - 1)
    } else if ms * SHRINKS[index] / SHRINKS[finer] < QUICK_ENOUGH * DRAFT_MS {
        finer
    } else {
        index
    }
}

/// The canvas in `slot`, or a new one in its place if that is not of this size.
fn canvas_in<'a>(
    slot: &'a mut Option<Canvas>,
    size: [u32; 2],
    samples: u32,
    tools: &Tools,
) -> Result<&'a Canvas> {
    let canvas = match slot.take() {
        Some(canvas) if canvas.size == size && canvas.samples == samples => canvas,
        _ => tools.renderer.canvas(size, samples)?,
    };
    Ok(slot.insert(canvas))
}

impl Picture {
    /// The texture with its place in the window, once there is a picture.
    pub fn placed(&self) -> Option<PlacedTexture<'_>> {
        Some(PlacedTexture { view: &self.canvas.as_ref()?.view, rect: self.place? })
    }

    /// The width and height of what is shown, in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.shown.as_ref().map_or(DEFAULT_SIZE, |job| job.size)
    }

    /// The frame rate over the last movement, if that lasted.
    pub fn frames_a_second(&self) -> Option<f32> {
        let [first, .., last] = self.frame_times[..] else { return None };
        if self.frame_times.len() < LEAST_RATE_FRAMES {
            return None;
        }
        Some((self.frame_times.len() - 1) as f32 / (last - first).as_secs_f32())
    }

    /// Brings the picture up to date with `job`.
    /// `draft_list` is a cheaper likeness of the job's draw list, for drafts of a movement.
    pub fn update(&mut self, job: RenderJob, draft_list: DrawList, tools: &Tools) -> Result<()> {
        let last = self.shown.replace(job.clone());
        match last {
            Some(last) if last.draw_list.has_same_members(&job.draw_list) => {
                if !is_posed_alike(&last, &job) {
                    self.draw_movement(&job, draft_list, tools)?;
                }
            }
            _ => {
                self.frame_times.clear();
                self.start_again();
                self.draw_draft(job.clone(), tools)?;
                self.refine_at = Some(Instant::now() + REST_AFTER_NEW_CONTENT);
            }
        }
        self.refine(job, tools)
    }

    /// Takes in a finished full picture, and starts one once the scene has rested.
    fn refine(&mut self, job: RenderJob, tools: &Tools) -> Result<()> {
        if let Some(FullPicture { canvas, ms }) = Task::take_finished(&mut self.refining).transpose()? {
            self.frame_ms = Some(ms);
            self.canvas = Some(canvas);
            self.has_detail = true;
        }
        if self.refine_at.is_some_and(|at| at <= Instant::now()) {
            self.refine_at = None;
            self.refining = Some(Task::spawn(tools, move |tools| draw_in_full(&job, tools)));
        }
        if let Some(at) = self.refine_at {
            tools.context.request_repaint_after(at.saturating_duration_since(Instant::now()));
        }
        Ok(())
    }

    /// Gives up the full picture of what was shown, and counts a frame towards the frame rate.
    fn start_again(&mut self) {
        self.refining = None;
        self.refine_at = None;
        self.has_detail = false;
        if self.frame_times.last().is_some_and(|last| last.elapsed() > LONGEST_PAUSE) {
            self.frame_times.clear();
        }
        self.frame_times.drain(..self.frame_times.len().saturating_sub(MOST_RATE_FRAMES));
        self.frame_times.push(Instant::now());
    }

    fn draw_movement(&mut self, job: &RenderJob, draft_list: DrawList, tools: &Tools) -> Result<()> {
        self.start_again();
        if self.frame_ms.is_some_and(|ms| ms <= DRAFT_MS) {
            self.draw_quickly(job, tools)?;
            // It is a full picture but for the bricks, which are too slow to load on this thread.
            if job.draw_list.materials().all(|material| material.bricks.is_none()) {
                return Ok(());
            }
        } else if tools.renderer.gpu.is_software() {
            self.draw_draft(RenderJob { draw_list: draft_list, ..job.clone() }, tools)?;
        } else {
            self.draw_draft(job.clone(), tools)?;
        }
        self.refine_at = Some(Instant::now() + REST);
        Ok(())
    }

    /// Draws a full picture on this thread, for an adapter that is quick enough to need no drafts.
    fn draw_quickly(&mut self, job: &RenderJob, tools: &Tools) -> Result<()> {
        let canvas = canvas_in(&mut self.canvas, job.size, job.samples, tools)?;
        let pace = tools.renderer.pace(&tools.progress);
        self.untimed_frames = (self.untimed_frames + 1) % FRAMES_PER_TIMING;
        if self.untimed_frames == 0 {
            // The frames before must not count towards this one's time.
            tools.renderer.gpu.finish()?;
            self.frame_ms = Some(draw_timed(canvas, job, tools, pace)?);
        } else {
            tools.renderer.submit(canvas, Tile::whole(&job.draw_list, &job.view, job.size), pace)?;
        }
        Ok(())
    }

    /// Draws a small picture, whose time chooses the size of the next.
    fn draw_draft(&mut self, mut draft: RenderJob, tools: &Tools) -> Result<()> {
        let first = if tools.renderer.gpu.is_software() { FIRST_SOFTWARE_SHRINK } else { 0 };
        let index = self.shrink.unwrap_or(first);
        let size = draft.size.map(|side| ((side as f32 / SHRINKS[index]) as u32).max(1));
        let pixels = UVec2::from(size).as_vec2();

        draft.view.is_draft = SHRINKS[index] >= ROUGH_SHRINK;
        let pixel_width = draft.view.distance * draft.view.projection(pixels).pixel_size;
        if draft.view.is_draft && Mesh::COARSE_CELL < MOST_CELL_PIXELS * pixel_width {
            for panel in &mut draft.draw_list.panels {
                if let Panel::Mesh(mesh, _) = panel {
                    *mesh = mesh.coarse(&tools.renderer)?;
                }
            }
        }
        if let Some(flat) = &mut draft.view.flat {
            flat.texels_per_pixel *= UVec2::from(draft.size).as_vec2() / pixels;
        }
        let canvas = canvas_in(&mut self.canvas, size, 1, tools)?;
        let ms = draw_timed(canvas, &draft, tools, tools.renderer.pace(&tools.progress))?;
        self.shrink = Some(next_shrink(index, ms));
        Ok(())
    }
}
