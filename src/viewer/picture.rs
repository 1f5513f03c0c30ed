//! The rendered scene as a texture. It is redrawn only when what it shows has changed. On a slow
//! adapter a small draft comes first, and another thread draws the full picture once the scene is still.

use std::time::{Duration, Instant};

use glam::UVec2;

use super::task::{Task, Tools};
use crate::render::{Canvas, DrawList, Pace, Panel, Tile};
use crate::tools::capture::RenderJob;
use crate::{Mesh, Result};

/// A draft is shrunk until it takes about this long, which leaves time for the rest of the window.
const DRAFT_MS: f32 = 20.0;
const SHRINKS: [f32; 9] = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0];
/// A software adapter starts from this one of those.
const FIRST_SOFTWARE_SHRINK: usize = 4;
/// From this shrink on, a draft has small shadow maps and undisplaced surfaces; and a coarse mesh, unless that would show.
const ROUGH_SHRINK: f32 = 3.0;
const MOST_CELL_PIXELS: f32 = 10.0;
/// How long the scene must be still before it is drawn in full.
const REST: Duration = Duration::from_millis(180);
/// The longest that a draft waits for the full picture to stop.
const BAND: Duration = Duration::from_millis(60);
/// When full pictures are quick, the window waits for one in this many, to learn whether they still are.
const FRAMES_PER_TIMING: u32 = 8;
/// The frame rate is taken over at most this many frames.
const REMEMBERED_FRAMES: usize = 100;

#[derive(Default)]
pub struct Picture {
    canvas: Option<Canvas>,
    /// Where it is shown, in pixels.
    pub place: Option<egui::Rect>,
    shown: Option<RenderJob>,
    /// An index into [`SHRINKS`].
    shrink: Option<usize>,
    /// When a draft should be replaced.
    refine_at: Option<Instant>,
    /// Gives the full picture, and the milliseconds that it took.
    pub refining: Option<Task<(Canvas, f32)>>,
    /// Whether what is shown was drawn with the detail of its raw images loaded.
    pub has_detail: bool,
    /// Of the last full picture that was timed.
    pub frame_ms: Option<f32>,
    untimed_frames: u32,
    /// When the frames of the last movement were drawn.
    moves: Vec<Instant>,
}

fn timed(canvas: &Canvas, job: &RenderJob, tools: &Tools, pace: Pace) -> Result<f32> {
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

fn in_full(job: &RenderJob, tools: &Tools) -> Result<(Canvas, f32)> {
    let _pinned =
        tools.renderer.load_detail(Tile::whole(&job.draw_list, &job.view, job.size), &tools.progress)?;
    let canvas = tools.renderer.canvas(job.size, job.samples)?;
    let ms =
        timed(&canvas, job, tools, Pace { longest: Some(BAND), progress: &tools.progress, timer: None })?;
    Ok((canvas, ms))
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
    pub fn placed(&self) -> Option<(&wgpu::TextureView, egui::Rect)> {
        self.canvas.as_ref().map(|canvas| &canvas.view).zip(self.place)
    }

    /// Before the first picture, that of the default window beside its panel.
    pub fn size(&self) -> [u32; 2] {
        self.shown.as_ref().map_or([996, 720], |job| job.size)
    }

    /// Over the last movement, if that lasted.
    pub fn frames_a_second(&self) -> Option<f32> {
        let [first, .., last] = self.moves[..] else { return None };
        (self.moves.len() > 5).then(|| (self.moves.len() - 1) as f32 / (last - first).as_secs_f32())
    }

    /// `stand_in` is a cheaper likeness of the job's draw list, for drafts of a movement.
    pub fn update(&mut self, job: RenderJob, stand_in: DrawList, tools: &Tools) -> Result<()> {
        let last = self.shown.replace(job.clone());
        match last.filter(|last| last.draw_list.has_same_members(&job.draw_list)) {
            Some(last) if is_posed_alike(&last, &job) => {}
            Some(_) => self.draw_movement(&job, stand_in, tools)?,
            None => {
                self.moves.clear();
                self.start_again();
                self.draw_draft(job.clone(), tools)?;
                self.refine_at = Some(Instant::now() + REST / 3);
            }
        }

        if let Some((canvas, ms)) = Task::take_finished(&mut self.refining).transpose()? {
            self.frame_ms = Some(ms);
            self.canvas = Some(canvas);
            self.has_detail = true;
        }
        if self.refine_at.take_if(|at| *at <= Instant::now()).is_some() {
            self.refining = Some(Task::spawn(tools, move |tools| in_full(&job, tools)));
        }
        if let Some(at) = self.refine_at {
            tools.context.request_repaint_after(at.saturating_duration_since(Instant::now()));
        }
        Ok(())
    }

    /// Gives up the full picture of what was shown.
    fn start_again(&mut self) {
        self.refining = None;
        self.refine_at = None;
        self.has_detail = false;
        if self.moves.last().is_some_and(|last| last.elapsed() > 3 * REST) {
            self.moves.clear();
        }
        self.moves.drain(..self.moves.len().saturating_sub(REMEMBERED_FRAMES));
        self.moves.push(Instant::now());
    }

    fn draw_movement(&mut self, job: &RenderJob, stand_in: DrawList, tools: &Tools) -> Result<()> {
        self.start_again();
        if self.frame_ms.is_some_and(|ms| ms <= DRAFT_MS) {
            self.draw_quickly(job, tools)?;
            // It is a full picture but for the bricks, which are too slow to load on this thread.
            if job.draw_list.materials().all(|material| material.bricks.is_none()) {
                return Ok(());
            }
        } else if tools.renderer.gpu.is_software() {
            self.draw_draft(RenderJob { draw_list: stand_in, ..job.clone() }, tools)?;
        } else {
            self.draw_draft(job.clone(), tools)?;
        }
        self.refine_at = Some(Instant::now() + REST);
        Ok(())
    }

    fn draw_quickly(&mut self, job: &RenderJob, tools: &Tools) -> Result<()> {
        let canvas = canvas_in(&mut self.canvas, job.size, job.samples, tools)?;
        let pace = tools.renderer.pace(&tools.progress);
        self.untimed_frames = (self.untimed_frames + 1) % FRAMES_PER_TIMING;
        if self.untimed_frames == 0 {
            // The frames before must not count towards this one's time.
            tools.renderer.gpu.finish()?;
            self.frame_ms = Some(timed(canvas, job, tools, pace)?);
        } else {
            tools.renderer.submit(canvas, Tile::whole(&job.draw_list, &job.view, job.size), pace)?;
        }
        Ok(())
    }

    /// Its time chooses the size of the next.
    fn draw_draft(&mut self, mut draft: RenderJob, tools: &Tools) -> Result<()> {
        let first = if tools.renderer.gpu.is_software() { FIRST_SOFTWARE_SHRINK } else { 0 };
        let index = self.shrink.unwrap_or(first);
        let size = draft.size.map(|side| ((side as f32 / SHRINKS[index]) as u32).max(1));
        let pixels = UVec2::from(size).as_vec2();

        draft.view.is_draft = SHRINKS[index] >= ROUGH_SHRINK;
        let pixel_width = draft.view.distance * draft.view.projection(pixels).radians_per_pixel;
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
        let ms = timed(canvas, &draft, tools, tools.renderer.pace(&tools.progress))?;

        // The margins keep it from going back and forth between two sizes.
        let finer = index.saturating_sub(1);
        self.shrink = Some(if ms > 1.25 * DRAFT_MS {
            (index + 1).min(SHRINKS.len() - 1)
        } else if ms * SHRINKS[index] / SHRINKS[finer] < 0.85 * DRAFT_MS {
            finer
        } else {
            index
        });
        Ok(())
    }
}
