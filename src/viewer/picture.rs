//! The rendered scene as a texture. It is redrawn only when what it shows has changed. On a slow adapter a draft comes
//! first. Once the scene is still, another thread draws the full real-time picture, and then refines it.

use std::time::{Duration, Instant};

use super::blit::PlacedTexture;
use super::drafts::{DRAFT_MS, Drafts, canvas_in, ms_since};
use super::refining::Refining;
use super::task::{Status, Stopping, Task, Tools};
use crate::imaging::picture_error::PictureError;
use crate::render::emptiness::why_empty;
use crate::render::{Canvas, DrawList, Pace, Panel, Tile};
use crate::tools::capture::RenderJob;
use crate::{Comparison, Error, Result, ViewSettings};

/// How long the scene must be still before it is drawn in full.
const REST: Duration = Duration::from_millis(180);
/// New materials or a new mesh are not the start of a movement, so their full picture comes sooner.
const REST_AFTER_NEW_CONTENT: Duration = Duration::from_millis(60);
/// A pause that is longer than this ends a movement.
const LONGEST_PAUSE: Duration = Duration::from_millis(540);
/// Other threads draw in bands that take about this long, so a draft waits no longer for them to stop.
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
    /// The draft or the real-time picture that is shown.
    texture: Option<wgpu::TextureView>,
    /// Where it is shown, in pixels.
    pub place: Option<egui::Rect>,
    /// What it shows.
    shown: Option<RenderJob>,
    /// Whether it is the full picture of that.
    is_full: bool,
    drafts: Drafts,
    /// What a quick adapter draws every frame to.
    canvas: Option<Canvas>,
    /// The first draft of new content. Until it is there, the last picture stays.
    rehearsing: Option<Task<wgpu::TextureView>>,
    /// The pipelines that a movement lacked. Until they are there, the last picture stays.
    building: Option<Task<()>>,
    /// When the scene will have rested.
    rested_at: Option<Instant>,
    drawing_in_full: Option<Task<FullPicture>>,
    refining: Option<Refining>,
    /// Why it shows nothing, if it does not; known once it has been drawn in full.
    pub why_empty: Option<&'static str>,
    /// The figures of an error map, which are worked out once it has been drawn in full.
    pub error: Option<PictureError>,
    scoring: Option<Task<Option<PictureError>>>,
    /// Tasks that have been given up, but may be in the middle of building something.
    stopping: Vec<Stopping>,
    /// Whether what is shown was drawn with the detail of its raw images loaded.
    pub has_detail: bool,
    /// How long the last full picture that was timed took.
    pub frame_ms: Option<f32>,
    /// The quick frames since the last that was timed.
    untimed_frames: u32,
    /// When the frames of the last movement were drawn.
    frame_times: Vec<Instant>,
}

struct FullPicture {
    texture: wgpu::TextureView,
    /// How long it took to draw.
    ms: f32,
    why_empty: Option<&'static str>,
}

/// Draws a job, waits for it, and returns the milliseconds that this took.
fn draw_timed(canvas: &Canvas, job: &RenderJob, tools: &Tools, pace: Pace) -> Result<f32> {
    let start = Instant::now();
    tools.renderer.draw(canvas, Tile::whole(&job.draw_list, &job.view, canvas.size), pace)?;
    Ok(ms_since(start))
}

/// Whether two jobs draw the same things with the same pipelines.
fn has_same_content(first: &RenderJob, second: &RenderJob) -> bool {
    let pipelines =
        |job: &RenderJob| (job.view.has_shadows(), job.view.has_ground(), job.view.is_lit_scene());
    first.draw_list.has_same_members(&second.draw_list) && pipelines(first) == pipelines(second)
}

fn scales(job: &RenderJob) -> Vec<f32> {
    job.draw_list.panels.iter().flat_map(Panel::bindings).flatten().map(|binding| binding.scale).collect()
}

/// Whether two jobs that draw the same things also show them alike.
fn is_posed_alike(first: &RenderJob, second: &RenderJob) -> bool {
    first.view == second.view && first.size == second.size && scales(first) == scales(second)
}

fn draw_in_full(job: &RenderJob, tools: &Tools) -> Result<FullPicture> {
    // The bricks stay loaded until this is dropped.
    let _pinned =
        tools.renderer.load_detail(Tile::whole(&job.draw_list, &job.view, job.size), &tools.progress)?;
    let canvas = tools.renderer.canvas(job.size, job.multisamples)?;
    let pace = Pace { longest: Some(BAND), progress: &tools.progress, timer: None };
    let ms = draw_timed(&canvas, job, tools, pace)?;
    Ok(FullPicture { texture: canvas.view, ms, why_empty: why_empty(&job.draw_list, &job.view, job.size) })
}

fn build_deferred(tools: &Tools) -> Result<()> {
    let gpu = &tools.renderer.gpu;
    for build in gpu.deferred_builds.take() {
        build(gpu);
    }
    gpu.take_error()
}

impl Picture {
    /// The texture with its place in the window, once there is a picture.
    pub fn placed(&self) -> Option<PlacedTexture<'_>> {
        let overlay = self.refining.as_ref().map(|refining| (&refining.picture, refining.opacity()));
        Some(PlacedTexture { view: self.texture.as_ref()?, overlay, rect: self.place? })
    }

    /// The width and height of what is shown, in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.shown.as_ref().map_or(DEFAULT_SIZE, |job| job.size)
    }

    /// How far its refinement has got, in words; none if it has not begun. A bar would hide the very picture.
    pub fn refinement(&self) -> Option<String> {
        self.refining.as_ref().map(Refining::text)
    }

    /// How far the loading of its detail has got, if that is under way.
    pub fn status(&self) -> Option<Status> {
        self.drawing_in_full.as_ref()?.status()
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
        self.stopping.retain(Stopping::is_running);
        if let Some(texture) = Task::take_finished(&mut self.rehearsing).transpose()? {
            self.texture = Some(texture);
            self.refining = None;
            self.rested_at = Some(Instant::now() + REST_AFTER_NEW_CONTENT);
        }
        Task::take_finished(&mut self.building).transpose()?;
        if self.rehearsing.is_some() || self.building.is_some() {
            return Ok(());
        }

        match self.shown.replace(job.clone()) {
            Some(last) if has_same_content(&last, &job) => {
                if !is_posed_alike(&last, &job) {
                    let was_full = self.is_full;
                    match self.draw_movement(last.clone(), &job, draft_list, tools) {
                        Err(Error::Cancelled) => {
                            self.shown = Some(last);
                            self.is_full = was_full;
                            self.building = Some(Task::spawn(tools, build_deferred));
                            return Ok(());
                        }
                        outcome => outcome?,
                    }
                }
            }
            _ => {
                self.frame_times.clear();
                self.start_again();
                self.drafts.keyframe = None;
                self.rehearsing = Some(Task::spawn(tools, self.drafts.rehearsal(job.clone(), tools)));
            }
        }
        self.advance_at_rest(job, tools)
    }

    /// Takes in finished work, and starts what comes next once the scene has rested.
    fn advance_at_rest(&mut self, job: RenderJob, tools: &Tools) -> Result<()> {
        if let Some(refining) = &mut self.refining {
            Task::take_finished(&mut refining.task).transpose()?;
        }
        if let Some(error) = Task::take_finished(&mut self.scoring).transpose()? {
            self.error = error;
        }
        if let Some(FullPicture { texture, ms, why_empty }) =
            Task::take_finished(&mut self.drawing_in_full).transpose()?
        {
            self.frame_ms = Some(ms);
            self.why_empty = why_empty;
            self.texture = Some(texture);
            self.is_full = true;
            self.has_detail = true;
            if job.view.comparison == Comparison::ErrorMap {
                let RenderJob { draw_list, view, size, .. } = job.clone();
                self.scoring = Some(Task::spawn(tools, move |tools| {
                    tools.renderer.mapped_error(&draw_list, &view, size, &tools.progress)
                }));
            }
            self.refining = Refining::start(job, BAND, tools)?;
        } else if self.rested_at.take_if(|at| *at <= Instant::now()).is_some() {
            self.drawing_in_full = Some(Task::spawn(tools, move |tools| draw_in_full(&job, tools)));
        }
        if let Some(at) = self.rested_at {
            tools.context.request_repaint_after(at.saturating_duration_since(Instant::now()));
        }
        Ok(())
    }

    /// Gives up the work on what was shown, and counts a frame towards the frame rate.
    fn start_again(&mut self) {
        // They may be building a hierarchy or a pipeline, which cannot be cancelled and is not to be waited for.
        self.stopping.extend(self.drawing_in_full.take().map(Task::give_up));
        self.stopping
            .extend(self.refining.as_mut().and_then(|refining| refining.task.take()).map(Task::give_up));
        self.stopping.extend(self.scoring.take().map(Task::give_up));
        self.error = None;
        self.why_empty = None;
        self.rested_at = None;
        self.is_full = false;
        self.has_detail = false;
        if self.frame_times.last().is_some_and(|last| last.elapsed() > LONGEST_PAUSE) {
            self.frame_times.clear();
        }
        self.frame_times.drain(..self.frame_times.len().saturating_sub(MOST_RATE_FRAMES));
        self.frame_times.push(Instant::now());
    }

    fn draw_movement(
        &mut self,
        last: RenderJob,
        job: &RenderJob,
        draft_list: DrawList,
        tools: &Tools,
    ) -> Result<()> {
        let refined = self.refining.as_ref().filter(|refining| refining.opacity() == 1.0);
        let best = refined.map(|refining| refining.picture.clone()).or(self.texture.clone());
        let last_full = if self.is_full { best } else { None };
        self.start_again();
        self.refining = None;
        self.rested_at = Some(Instant::now() + REST);
        let is_sky_turning = last.view.environment.turn_deg != job.view.environment.turn_deg;
        let job = &RenderJob { view: ViewSettings { is_sky_turning, ..job.view }, ..job.clone() };
        if self.frame_ms.is_some_and(|ms| ms <= DRAFT_MS) {
            return self.draw_quickly(job, tools);
        }

        let draw_list = if tools.renderer.gpu.is_software() { draft_list } else { job.draw_list.clone() };
        if scales(&last) != scales(job) {
            self.drafts.keyframe = None;
        } else if let Some(picture) = last_full {
            self.drafts.set_keyframe(&RenderJob { draw_list: draw_list.clone(), ..last }, picture, tools)?;
        }
        self.texture = Some(self.drafts.draw(&RenderJob { draw_list, ..job.clone() }, tools)?);
        // A slow draft must not use up the rest that follows it.
        self.rested_at = Some(Instant::now() + REST);
        Ok(())
    }

    /// Draws a full picture on this thread, for an adapter that is quick enough to need no drafts. It lacks only the
    /// bricks, which are too slow to load here.
    fn draw_quickly(&mut self, job: &RenderJob, tools: &Tools) -> Result<()> {
        let canvas = canvas_in(&mut self.canvas, job.size, job.multisamples, tools)?;
        let pace = tools.renderer.pace(&tools.progress);
        self.untimed_frames = (self.untimed_frames + 1) % FRAMES_PER_TIMING;
        if self.untimed_frames == 0 {
            // The frames before must not count towards this one's time.
            tools.renderer.gpu.finish()?;
            self.frame_ms = Some(draw_timed(canvas, job, tools, pace)?);
        } else {
            tools.renderer.submit(canvas, Tile::whole(&job.draw_list, &job.view, job.size), pace)?;
        }
        self.texture = Some(canvas.view.clone());
        Ok(())
    }
}
