//! Finished pictures: a draw list laid out in panels, with shadow maps, a background and tone mapping.

use std::time::{Duration, Instant};

use glam::{Mat4, UVec2, Vec2, Vec3, Vec4, uvec2};
use image::buffer::ConvertBuffer;
use image::{RgbImage, RgbaImage, imageops};

use super::draws::{DrawQueue, Draws};
use super::layout::{self, Cell, Rect};
use super::mesh::MeshBuffers;
use super::program::{HDR_FORMAT, TargetLayout};
use super::shadows::ShadowMaps;
use super::submission::Submission;
use super::uniforms::{Projection, Uniforms};
use super::view::FlatSlice;
use super::{
    Canvas, Comparison, DrawList, GpuDrawable, GpuMaterial, GpuMesh, MaterialBinding, Pace, Panel, Renderer,
    Subject, ViewSettings,
};
use crate::error::ensure;
use crate::imaging::tone_map::{ToneMap, ToneMapping};
use crate::{Light, Progress, Result, View};

/// A larger picture is drawn in tiles, which bounds the memory of its samples and frees it from the
/// adapter's limit.
const TILE_SIDE: u32 = 2048;
const MAX_PICTURE_SIDE: u32 = 32_768;
/// Drivers reset a GPU that spends about two seconds on one submission.
const LONGEST_SUBMISSION: Duration = Duration::from_millis(250);
/// A frame may turn out this many times as slow as the last. If even that is short, it needs no bands.
const SLOWDOWN_ALLOWED_FOR: f32 = 3.0;
/// What shows where nothing is drawn, as encoded RGBA.
const BACKGROUND: Vec4 = Vec4::new(0.125, 0.133, 0.149, 1.0);
const BLACK: Vec4 = Vec4::W;
const TRANSPARENT: Vec4 = Vec4::ZERO;
/// The size of the frame that makes a driver compile a pipeline.
const WARM_UP_SIZE: [u32; 2] = [4, 4];

/// What is drawn, and the part of it that one canvas holds.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub draw_list: &'a DrawList,
    pub view: &'a ViewSettings,
    /// The size of the whole picture.
    pub size: [u32; 2],
    /// The pixels of that picture that the canvas holds.
    pub window: Rect,
}

impl<'a> Tile<'a> {
    pub fn whole(draw_list: &'a DrawList, view: &'a ViewSettings, size: [u32; 2]) -> Self {
        Self { draw_list, view, size, window: Rect::of_size(size) }
    }

    /// The panels, each with its place in the whole picture.
    pub(super) fn panels(&self) -> impl Iterator<Item = (&'a Panel, Cell)> {
        self.draw_list.panels.iter().zip(layout::cells(self.view, self.draw_list.panels.len(), self.size))
    }

    /// Whether its two panels are drawn apart, and their difference is shown.
    fn subtracts(&self) -> bool {
        self.draw_list.panels.len() == 2 && self.view.comparison.subtracts() && self.view.attribute.is_none()
    }

    fn tone_map(&self) -> ToneMap {
        match self.view.tone_map {
            // False colours must match their legend.
            _ if self.view.attribute.is_some() => ToneMap::Clip,
            Some(curve) => curve,
            None if self.draw_list.is_hdr() => ToneMap::Soft,
            None => ToneMap::Clip,
        }
    }

    fn background(&self) -> Vec4 {
        if self.view.is_transparent {
            TRANSPARENT
        } else if self.subtracts() && self.view.comparison == Comparison::Difference {
            BLACK
        } else {
            BACKGROUND
        }
    }

    /// Samples times lights, to which a material's time is about proportional.
    fn work(&self, canvas: &Canvas) -> f32 {
        let lights = Uniforms::of_picture(self.view, self.draw_list).lights().len();
        let pictures = if self.subtracts() { 2 } else { 1 };
        self.window.size().element_product() * (canvas.samples as usize * lights * pictures) as f32
    }

    /// The mesh, if it casts shadows in this picture.
    fn shadow_caster(&self) -> Option<&'a GpuMesh> {
        let view = self.view;
        let has_shadows = view.shadows && view.flat.is_none() && view.attribute.is_none();
        if has_shadows { self.draw_list.mesh() } else { None }
    }

    fn shows_backdrop(&self) -> bool {
        let view = self.view;
        view.environment.is_backdrop && !view.is_transparent && view.flat.is_none() && !self.subtracts()
    }
}

/// The side of each tile, when a picture's side is split evenly.
fn tile_side(picture_side: u32) -> u32 {
    if picture_side <= TILE_SIDE {
        return picture_side;
    }
    let tiles = picture_side.div_ceil(TILE_SIDE);
    // Even, so that the pixels that share their derivatives are the same in every tile.
    picture_side.div_ceil(tiles).next_multiple_of(2)
}

impl Renderer {
    /// Draws a picture of `size` pixels.
    pub fn picture(&self, subject: Subject, view: &ViewSettings, size: [u32; 2]) -> Result<RgbImage> {
        Ok(self.render(&subject.into(), view, size, self.gpu.samples, &Progress::default())?.convert())
    }

    /// [`Material::slice`](crate::Material::slice), by the shader.
    pub fn slice(
        &self,
        material: &GpuMaterial,
        view: View,
        light: Light,
        size: [u32; 2],
    ) -> Result<RgbImage> {
        self.flat(material, view, light, size, material.slice_texels(size), ToneMapping::default())
    }

    /// A slice of `size` pixels that spans any number of texels.
    pub(crate) fn flat(
        &self,
        material: &GpuMaterial,
        view: View,
        light: Light,
        size: [u32; 2],
        texels: [f32; 2],
        tone_mapping: ToneMapping,
    ) -> Result<RgbImage> {
        let texels_per_pixel = Vec2::from(texels) / UVec2::from(size).as_vec2();
        let settings = ViewSettings {
            flat: Some(FlatSlice { view, light, texels_per_pixel }),
            exposure: tone_mapping.exposure,
            tone_map: Some(tone_mapping.tone_map),
            ..ViewSettings::default()
        };
        let binding = MaterialBinding { material: material.clone(), scale: 1.0 };
        let draw_list =
            DrawList { panels: vec![Panel::Mesh(self.square.clone(), vec![binding])], environment: None };
        Ok(self.render(&draw_list, &settings, size, 1, &Progress::default())?.convert())
    }

    /// Drivers finish compiling a pipeline at its first draw. This makes that draw, so that no frame waits.
    pub(crate) fn warm_up(&self, drawable: &GpuDrawable, samples: u32) -> Result<()> {
        let draw_list =
            DrawList { panels: vec![Panel::new(&self.square, [(drawable, 1.0)])], environment: None };
        let overhead = FlatSlice { view: View(Vec3::Z), light: Light(Vec3::Z), texels_per_pixel: Vec2::ONE };
        let view = ViewSettings {
            flat: matches!(drawable, GpuDrawable::Material(_)).then_some(overhead),
            ..ViewSettings::default()
        };
        let canvas = self.canvas(WARM_UP_SIZE, samples)?;
        self.draw(&canvas, Tile::whole(&draw_list, &view, canvas.size), self.pace(&Progress::default()))?;
        Ok(())
    }

    /// The pace that keeps a driver's watchdog quiet. A software adapter has none.
    pub(crate) fn pace<'a>(&self, progress: &'a Progress) -> Pace<'a> {
        let longest = if self.gpu.is_software() { None } else { Some(LONGEST_SUBMISSION) };
        Pace { longest, progress, timer: None }
    }

    /// A picture of any size, whose colours are not multiplied by their alpha.
    pub(crate) fn render(
        &self,
        draw_list: &DrawList,
        view: &ViewSettings,
        size @ [width, height]: [u32; 2],
        samples: u32,
        progress: &Progress,
    ) -> Result<RgbaImage> {
        ensure!(
            size.iter().all(|side| (1..=MAX_PICTURE_SIDE).contains(side)),
            "a picture is 1 to {MAX_PICTURE_SIDE} pixels a side, not {width}×{height}"
        );
        let tile_size = size.map(tile_side);
        let canvas = self.canvas(tile_size, samples)?;
        let mut picture = RgbaImage::new(width, height);
        for y in (0..height).step_by(tile_size[1] as usize) {
            for x in (0..width).step_by(tile_size[0] as usize) {
                let window = Rect { start: uvec2(x, y), end: uvec2(x, y) + UVec2::from(tile_size) };
                let tile = Tile { draw_list, view, size, window };
                let _pinned = self.load_detail(tile, progress)?;
                self.draw(&canvas, tile, self.pace(progress))?;
                imageops::replace(&mut picture, &self.read(&canvas)?, x.into(), y.into());
            }
        }
        Ok(picture)
    }

    /// [`submit`](Self::submit), and waits for the frame. Its materials remember how long that took.
    pub(crate) fn draw(&self, canvas: &Canvas, tile: Tile, pace: Pace) -> Result<u32> {
        let start = Instant::now();
        let draw_calls = self.submit(canvas, tile, pace)?;
        self.gpu.finish()?;
        let work = tile.work(canvas);
        for material in tile.draw_list.materials() {
            material.record_time(start.elapsed().as_secs_f32(), work);
        }
        Ok(draw_calls)
    }

    /// Sends a frame to the adapter, waiting only if it is heavy enough to need bands. Returns the number of
    /// draw calls, not counting those of tone mapping.
    pub(crate) fn submit(&self, canvas: &Canvas, tile: Tile, mut pace: Pace) -> Result<u32> {
        let Tile { draw_list, view, .. } = tile;
        let uniforms = Uniforms::of_picture(view, draw_list);

        let shadow_cache = if view.is_draft { &self.draft_shadow_maps } else { &self.shadow_maps };
        let shadow_lock = match tile.shadow_caster() {
            Some(mesh) => Some(shadow_cache.update(self, uniforms.lights(), &mesh.whole.plain)?),
            None => None,
        };
        let shadow_maps = shadow_lock.as_deref().and_then(Option::as_ref);

        let work = tile.work(canvas);
        let expected_seconds =
            draw_list.materials().map(|material| material.expected_seconds(work)).fold(0.0, f32::max);
        if let Some(longest) = pace.longest
            && SLOWDOWN_ALLOWED_FOR * expected_seconds <= longest.as_secs_f32()
        {
            pace.longest = None;
        }

        let frame = Frame { renderer: self, canvas, tile, uniforms, shadow_maps };
        let mut submission = Submission::new(&self.gpu, canvas, pace);
        let draw_calls = if tile.subtracts() {
            frame.draw_difference(&mut submission)?
        } else {
            frame.draw_panels(&mut submission)?
        };
        submission.finish();
        Ok(draw_calls)
    }
}

/// One tile on its way to a canvas, with what all its draws share.
struct Frame<'a> {
    renderer: &'a Renderer,
    canvas: &'a Canvas,
    tile: Tile<'a>,
    /// The lights and the exposure, with no camera yet.
    uniforms: Uniforms,
    shadow_maps: Option<&'a ShadowMaps>,
}

impl Frame<'_> {
    /// Draws every panel in its cell, and returns the number of draw calls.
    fn draw_panels(&self, submission: &mut Submission) -> Result<u32> {
        let draws = self.gather(self.tile.panels())?;
        self.draw_and_tone_map(submission, &draws, &self.canvas.view, self.tile.background())?;
        Ok(draws.count())
    }

    /// Draws the two panels apart and then their difference, and returns the number of draw calls.
    fn draw_difference(&self, submission: &mut Submission) -> Result<u32> {
        let Self { renderer, canvas, tile, .. } = *self;
        let new_target = || renderer.display_target(canvas.size);
        let pictures = canvas.difference_inputs.get_or_init(|| [new_target(), new_target()]);
        let mut panel_draw_calls = 0;
        for (panel, picture) in tile.panels().zip(pictures) {
            let draws = self.gather([panel])?;
            self.draw_and_tone_map(submission, &draws, picture, TRANSPARENT)?;
            panel_draw_calls += draws.count();
        }
        let is_error_map = tile.view.comparison == Comparison::ErrorMap;
        renderer.display.record_difference(
            &renderer.gpu,
            submission.display_pass(&canvas.view),
            pictures,
            tile.view.gain,
            is_error_map,
            tile.background(),
        )?;
        Ok(panel_draw_calls + 1)
    }

    /// Draws in linear light, and tone-maps that into `picture`.
    fn draw_and_tone_map(
        &self,
        submission: &mut Submission,
        draws: &Draws,
        picture: &wgpu::TextureView,
        background: Vec4,
    ) -> Result<()> {
        let Renderer { gpu, display, .. } = self.renderer;
        submission.draw(draws)?;
        let pass = submission.display_pass(picture);
        display.record_tone_map(gpu, pass, self.canvas, self.tile.tone_map(), background)
    }

    fn gather<'p>(&self, panels: impl IntoIterator<Item = (&'p Panel, Cell)>) -> Result<Draws> {
        let target = TargetLayout::new(HDR_FORMAT, self.canvas.samples);
        let whole = Rect::of_size(self.canvas.size);
        let mut queue = DrawQueue::new(self.renderer, target, whole, self.shadow_maps);
        for (panel, cell) in panels {
            self.add_panel(&mut queue, panel, cell)?;
        }
        queue.finish()
    }

    fn add_panel(&self, queue: &mut DrawQueue, panel: &Panel, cell: Cell) -> Result<()> {
        let Tile { draw_list, view, window, .. } = self.tile;
        let Some(Rect { start, end }) = cell.scissor.intersection(window) else { return Ok(()) };
        queue.scissor = Rect { start: start - window.start, end: end - window.start };
        let uniforms = self.uniforms.with_camera(Projection::of_viewport(view, cell.viewport, window));

        if let Some(environment) = &draw_list.environment
            && self.tile.shows_backdrop()
        {
            queue.add_backdrop(environment, uniforms);
        }
        match (panel, view.flat) {
            (Panel::TexturedScene(scene), _) => {
                queue.add_textured_scene(scene, &view.projection(cell.viewport.size()), uniforms)
            }
            (Panel::Mesh(_, bindings), Some(flat)) => {
                let screen = MeshBuffers::new(&self.renderer.gpu, &flat.mesh(cell.viewport))?;
                match view.attribute {
                    Some(attribute) => queue.add_attribute(&screen, uniforms.with_attribute(attribute)),
                    None => queue.add_surface(&screen, &bindings[0].material, uniforms),
                }
                Ok(())
            }
            (Panel::Mesh(mesh, bindings), None) => self.add_parts(queue, mesh, bindings, uniforms),
        }
    }

    fn add_parts(
        &self,
        queue: &mut DrawQueue,
        mesh: &GpuMesh,
        bindings: &[MaterialBinding],
        uniforms: Uniforms,
    ) -> Result<()> {
        let view = self.tile.view;
        let parts = mesh.bound_parts(bindings.len(), &self.renderer.gpu)?;
        for (variants, binding) in parts.iter().zip(bindings) {
            let uniforms = uniforms.with_transform(Mat4::IDENTITY, binding.texels_per_unit(view));
            if let Some(attribute) = view.attribute {
                queue.add_attribute(&variants.plain, uniforms.with_attribute(attribute));
            } else if view.is_draft {
                queue.add_surface(&variants.plain, &binding.material, uniforms);
            } else {
                queue.add_mesh(variants, &binding.material, uniforms)?;
            }
        }
        Ok(())
    }
}
