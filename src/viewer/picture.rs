//! The rendered scene as a texture. It is redrawn only when what it shows has changed. On a slow
//! adapter a small draft comes first, and another thread draws the full picture once the scene is still.

use std::time::{Duration, Instant};

use super::task::{Task, Tools};
use crate::render::layout::Rect;
use crate::render::{Canvas, Cast, Pace};
use crate::tools::capture::Shot;
use crate::{Mesh, Result};

/// A draft is shrunk until it takes about this long, which leaves time for the rest of the window.
const DRAFT_MS: f32 = 20.0;
const SHRINKS: [f32; 9] = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0];
/// A draft has a coarse mesh, unless that would show.
const MOST_CELL_PIXELS: f32 = 10.0;
/// How long the scene must be still before it is drawn in full.
const REST: Duration = Duration::from_millis(180);
/// The longest that a draft waits for the full picture to stop.
const BAND: Duration = Duration::from_millis(60);

#[derive(Default)]
pub struct Picture {
    canvas: Option<Canvas>,
    /// Where it is shown, in pixels.
    pub place: Option<egui::Rect>,
    shown: Option<Shot>,
    /// An index into [`SHRINKS`].
    shrink: Option<usize>,
    /// When a draft should be replaced.
    refine_at: Option<Instant>,
    pub refining: Option<Task<(Canvas, f32)>>,
    /// Whether what is shown was drawn with the detail of its raw images loaded.
    pub has_detail: bool,
    /// Of the last full picture.
    pub frame_ms: Option<f32>,
    /// When the frames of the last movement were drawn.
    moves: Vec<Instant>,
}

fn timed(canvas: &Canvas, shot: &Shot, tools: &Tools, pace: Pace) -> Result<f32> {
    let start = Instant::now();
    tools.renderer.draw(canvas, &shot.cast, &shot.scene, pace)?;
    Ok(start.elapsed().as_secs_f32() * 1e3)
}

impl Picture {
    pub fn placed(&self) -> Option<(&wgpu::TextureView, egui::Rect)> {
        self.canvas.as_ref().map(|canvas| &canvas.view).zip(self.place)
    }

    pub fn size(&self) -> [u32; 2] {
        self.shown.as_ref().map_or([996, 720], |shot| shot.size)
    }

    /// Over the last movement, if that lasted.
    pub fn frames_a_second(&self) -> Option<f32> {
        let [first, .., last] = self.moves[..] else { return None };
        (self.moves.len() > 5).then(|| (self.moves.len() - 1) as f32 / (last - first).as_secs_f32())
    }

    /// `stand_in` is a cheaper likeness of the cast, for drafts of a movement.
    pub fn update(&mut self, shot: Shot, stand_in: Cast, tools: &Tools) -> Result<()> {
        let last = self.shown.replace(shot.clone()).filter(|last| last.cast.has_same_members(&shot.cast));
        let pose = |shot: &Shot| {
            (
                shot.scene,
                shot.size,
                shot.cast.panels.iter().flatten().map(|dress| dress.scale).collect::<Vec<_>>(),
            )
        };
        if last.as_ref().map(pose) != Some(pose(&shot)) {
            self.refining = None;
            self.refine_at = None;
            self.has_detail = false;
            let is_moving = last.is_some();
            if self.moves.last().is_none_or(|last| last.elapsed() > 3 * REST) || !is_moving {
                self.moves.clear();
            }
            self.moves.drain(..self.moves.len().saturating_sub(100));
            self.moves.push(Instant::now());
            self.draw_now(&shot, Some(stand_in).filter(|_| is_moving), tools)?;
        }
        if let Some((canvas, ms)) = Task::take_finished(&mut self.refining).transpose()? {
            self.frame_ms = Some(ms);
            self.canvas = Some(canvas);
            self.has_detail = true;
        }
        if self.refine_at.take_if(|at| *at <= Instant::now()).is_some() {
            self.refining = Some(Task::spawn(tools, move |tools| {
                let whole = (shot.size, Rect::of_size(shot.size));
                let _pinned = tools.renderer.load_detail(&shot.cast, &shot.scene, whole, &tools.progress)?;
                let canvas = tools.renderer.canvas(shot.size, shot.samples)?;
                let ms = timed(
                    &canvas,
                    &shot,
                    tools,
                    Pace { longest: Some(BAND), progress: &tools.progress, timer: None },
                )?;
                Ok((canvas, ms))
            }));
        }
        self.refine_at
            .inspect(|at| tools.context.request_repaint_after(at.saturating_duration_since(Instant::now())));
        Ok(())
    }

    fn draw_now(&mut self, shot: &Shot, stand_in: Option<Cast>, tools: &Tools) -> Result<()> {
        let is_moving = stand_in.is_some();
        let is_quick = is_moving && self.frame_ms.is_some_and(|ms| ms <= DRAFT_MS);
        let index = *self.shrink.get_or_insert(if tools.renderer.gpu.is_software() { 4 } else { 0 });
        let (shrink, samples) = if is_quick { (1.0, shot.samples) } else { (SHRINKS[index], 1) };
        let size = shot.size.map(|side| ((side as f32 / shrink) as u32).max(1));
        if self.canvas.as_ref().is_none_or(|own| (own.size, own.samples) != (size, samples)) {
            self.canvas = Some(tools.renderer.canvas(size, samples)?);
        }
        let mut draft = shot.clone();
        draft.scene.is_sketch = shrink >= 3.0;
        draft.cast = stand_in.filter(|_| tools.renderer.gpu.is_software() && !is_quick).unwrap_or(draft.cast);
        let pixel = shot.scene.distance * shot.scene.clip_from_world(glam::UVec2::from(size).as_vec2()).1;
        if draft.scene.is_sketch && Mesh::COARSE_CELL < MOST_CELL_PIXELS * pixel {
            draft.cast.mesh = shot.cast.mesh.coarse(&tools.renderer)?;
        }
        draft.scene.flat.iter_mut().for_each(|flat| {
            flat.texels_per_pixel *=
                glam::UVec2::from(shot.size).as_vec2() / glam::UVec2::from(size).as_vec2()
        });
        let ms = self
            .canvas
            .as_ref()
            .map_or(Ok(0.0), |own| timed(own, &draft, tools, tools.renderer.pace(&tools.progress)))?;
        if is_quick {
            self.frame_ms = Some(ms);
            // It is a full picture but for the bricks, which are too slow to load on this thread.
            if shot.cast.materials().any(|material| material.bricks.is_some()) {
                self.refine_at = Some(Instant::now() + REST);
            }
            return Ok(());
        }
        let finer = index.saturating_sub(1);
        self.shrink = Some(match ms {
            _ if ms > 1.25 * DRAFT_MS => (index + 1).min(SHRINKS.len() - 1),
            _ if ms * SHRINKS[index] / SHRINKS[finer] < 0.85 * DRAFT_MS => finer,
            _ => index,
        });
        self.refine_at = Some(Instant::now() + if is_moving { REST } else { REST / 3 });
        Ok(())
    }
}
