//! What a slow adapter shows while things move: a small picture, whose size follows its time, made sharp by reprojection.

use std::time::Instant;

use glam::UVec2;

use super::task::Tools;
use crate::render::{Canvas, Keyframe, Panel, Tile};
use crate::tools::capture::RenderJob;
use crate::{Mesh, Result};

/// A draft is shrunk until it takes about this long, which leaves time for the rest of the window.
pub const DRAFT_MS: f32 = 20.0;
/// What a draft's width and height may be divided by.
const SHRINKS: [f32; 9] = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0];
/// The index into [`SHRINKS`] that a software adapter starts from.
const FIRST_SOFTWARE_SHRINK: usize = 4;
/// From this shrink on, a draft has small shadow maps, undisplaced surfaces and a coarse mesh, and is reprojected.
const ROUGH_SHRINK: f32 = 3.0;
/// The coarse mesh is not used if its cells span this many of a draft's pixels, since they would show.
const MOST_CELL_PIXELS: f32 = 10.0;

/// The reprojected picture is shrunk until it takes about this long, but by no more than the last of these.
const REPROJECTION_MS: f32 = 28.0;
const REPROJECTION_SHRINKS: [f32; 3] = [1.0, 1.5, 2.0];
/// A mesh with more triangles than this is not reprojected in software, since its depth alone would take a frame.
const MOST_SOFTWARE_TRIANGLES: usize = 200_000;

/// A picture shrinks if it takes over this share of its time, and grows if the larger would take under the
/// next. The gap keeps it from going back and forth between two sizes.
const TOO_SLOW: f32 = 1.25;
const QUICK_ENOUGH: f32 = 0.85;

/// The index into `shrinks` for the next picture, after one at `index` that took this share of its time.
fn next_shrink(shrinks: &[f32], index: usize, share: f32) -> usize {
    let finer = index.saturating_sub(1);
    if share > TOO_SLOW {
        (index + 1).min(shrinks.len() - 1)
    } else if share * shrinks[index] / shrinks[finer] < QUICK_ENOUGH {
        finer
    } else {
        index
    }
}

fn shrunk(size: [u32; 2], shrink: f32) -> [u32; 2] {
    size.map(|side| ((side as f32 / shrink) as u32).max(1))
}

pub fn ms_since(start: Instant) -> f32 {
    start.elapsed().as_secs_f32() * 1e3
}

/// The canvas in `slot`, or a new one in its place if that is not of this size.
pub fn canvas_in<'a>(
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

/// Draws a job at a fraction of its size, and waits for it.
fn draw_small<'a>(
    slot: &'a mut Option<Canvas>,
    mut draft: RenderJob,
    shrink: f32,
    tools: &Tools,
) -> Result<&'a Canvas> {
    let size = shrunk(draft.size, shrink);
    let pixels = UVec2::from(size).as_vec2();
    draft.view.is_draft = shrink >= ROUGH_SHRINK;
    let pixel_width = draft.view.distance * draft.view.projection(pixels).pixel_size;
    if draft.view.is_draft && Mesh::COARSE_CELL < MOST_CELL_PIXELS * pixel_width {
        for panel in &mut draft.draw_list.panels {
            // The coarse mesh has no materials of its own.
            if !panel.shows_own()
                && let Panel::Mesh(mesh, _) = panel
            {
                *mesh = mesh.coarse(&tools.renderer)?;
            }
        }
    }
    if let Some(flat) = &mut draft.view.flat {
        flat.texels_per_pixel *= UVec2::from(draft.size).as_vec2() / pixels;
    }
    let canvas = canvas_in(slot, size, 1, tools)?;
    let tile = Tile::whole(&draft.draw_list, &draft.view, size);
    tools.renderer.draw(canvas, tile, tools.renderer.pace(&tools.progress))?;
    Ok(canvas)
}

fn can_be_reprojected(job: &RenderJob, tools: &Tools) -> bool {
    let is_light_enough = |panel: &Panel| match panel {
        Panel::Mesh(mesh, _) => {
            !tools.renderer.gpu.is_software() || mesh.source().triangles() <= MOST_SOFTWARE_TRIANGLES
        }
        Panel::TexturedScene(_) => false,
    };
    job.view.flat.is_none() && job.draw_list.panels.iter().all(is_light_enough)
}

#[derive(Default)]
pub struct Drafts {
    canvas: Option<Canvas>,
    reprojected: Option<Canvas>,
    /// The size of the next draft, as an index into [`SHRINKS`].
    shrink: Option<usize>,
    /// The size of the next reprojected picture, as an index into [`REPROJECTION_SHRINKS`].
    reprojection_shrink: usize,
    pub keyframe: Option<Keyframe>,
}

impl Drafts {
    fn shrink_index(&self, tools: &Tools) -> usize {
        self.shrink.unwrap_or(if tools.renderer.gpu.is_software() { FIRST_SOFTWARE_SHRINK } else { 0 })
    }

    /// Work for another thread: a first draft, which builds the pipelines and the tables that later ones use.
    pub fn rehearsal(
        &self,
        job: RenderJob,
        tools: &Tools,
    ) -> impl FnOnce(&Tools) -> Result<wgpu::TextureView> + use<> {
        let shrink = SHRINKS[self.shrink_index(tools)];
        move |tools| Ok(draw_small(&mut None, job, shrink, tools)?.view.clone())
    }

    /// Takes a full picture of `job` as the keyframe of the drafts that follow.
    pub fn set_keyframe(&mut self, job: &RenderJob, picture: wgpu::TextureView, tools: &Tools) -> Result<()> {
        self.keyframe = None;
        let shrink = SHRINKS[self.shrink_index(tools)];
        if can_be_reprojected(job, tools) {
            let draft = draw_small(&mut self.canvas, job.clone(), shrink, tools)?;
            let tile = Tile::whole(&job.draw_list, &job.view, job.size);
            self.keyframe = Some(tools.renderer.keyframe(tile, picture, draft)?);
        }
        Ok(())
    }

    /// Draws a draft, whose time chooses the size of the next, and returns what to show.
    pub fn draw(&mut self, job: &RenderJob, tools: &Tools) -> Result<wgpu::TextureView> {
        let index = self.shrink_index(tools);
        let start = Instant::now();
        let draft = draw_small(&mut self.canvas, job.clone(), SHRINKS[index], tools)?;
        self.shrink = Some(next_shrink(&SHRINKS, index, ms_since(start) / DRAFT_MS));
        if SHRINKS[index] < ROUGH_SHRINK || !can_be_reprojected(job, tools) {
            return Ok(draft.view.clone());
        }

        let start = Instant::now();
        let size = shrunk(job.size, REPROJECTION_SHRINKS[self.reprojection_shrink]);
        let target = canvas_in(&mut self.reprojected, size, 1, tools)?;
        let keyframe = self.keyframe.as_ref().filter(|keyframe| keyframe.serves(&job.view));
        tools.renderer.reproject(target, Tile::whole(&job.draw_list, &job.view, size), draft, keyframe)?;
        self.reprojection_shrink =
            next_shrink(&REPROJECTION_SHRINKS, self.reprojection_shrink, ms_since(start) / REPROJECTION_MS);
        Ok(target.view.clone())
    }
}
