//! Finished pictures: a draw list laid out in panels, with shadow maps, a background and tone mapping.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use glam::{Mat4, UVec2, Vec2, Vec3, Vec4, uvec2};
use image::buffer::ConvertBuffer;
use image::{RgbImage, RgbaImage};

use super::display::Samples;
use super::draws::{DrawQueue, Draws};
use super::layout::{self, Cell, Rect};
use super::mesh::Buffers;
use super::program::{HDR_FORMAT, TargetLayout};
use super::shadows::{self, ShadowMaps};
use super::submission::Submission;
use super::uniforms::{Projection, TEXELS_PER_UNIT, Uniforms};
use super::view::FlatSlice;
use super::{
    Canvas, Comparison, DrawList, GpuDrawable, GpuMaterial, GpuMesh, MaterialBinding, Pace, Panel, Renderer,
    Subject, ViewSettings,
};
use crate::error::ensure;
use crate::imaging::tone_map::{ToneMap, ToneMapping};
use crate::{Light, Mesh, Progress, Result, View};

/// A larger picture is drawn in tiles, which bounds the memory of its samples and frees it from the adapter's limit.
const TILE_SIDE: u32 = 2048;
const MAX_PICTURE_SIDE: u32 = 32_768;
/// Drivers reset a GPU that spends about two seconds on one submission.
const LONGEST_SUBMISSION: Duration = Duration::from_millis(250);
/// A frame may turn out this many times as slow as the last. If even that is short, it is not split into bands.
const SLOWDOWN_ALLOWED_FOR: f32 = 3.0;
/// Encoded.
const BACKGROUND: Vec4 = Vec4::new(0.125, 0.133, 0.149, 1.0);

/// What is drawn, and the part of it that one canvas holds.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub draw_list: &'a DrawList,
    pub view: &'a ViewSettings,
    /// Of the whole picture.
    pub size: [u32; 2],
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
            Vec4::ZERO
        } else if self.subtracts() && self.view.comparison == Comparison::Difference {
            Vec4::W
        } else {
            BACKGROUND
        }
    }

    /// Samples times lights, to which a material's time is about proportional.
    fn work(&self, canvas: &Canvas) -> f32 {
        let lights = Uniforms::of_picture(self.view, self.draw_list).lights().len();
        self.window.size().element_product()
            * (canvas.samples as usize * lights * if self.subtracts() { 2 } else { 1 }) as f32
    }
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

    /// Drivers finish compiling a pipeline at its first draw. This makes that draw, so that it delays no frame.
    pub(crate) fn warm_up(&self, drawable: &GpuDrawable, samples: u32) -> Result<()> {
        let draw_list =
            DrawList { panels: vec![Panel::new(&self.square, [(drawable, 1.0)])], environment: None };
        let overhead = FlatSlice { view: View(Vec3::Z), light: Light(Vec3::Z), texels_per_pixel: Vec2::ONE };
        let view = ViewSettings {
            flat: matches!(drawable, GpuDrawable::Material(_)).then_some(overhead),
            ..ViewSettings::default()
        };
        let canvas = self.canvas([4; 2], samples)?;
        self.draw(&canvas, Tile::whole(&draw_list, &view, canvas.size), self.pace(&Progress::default()))
            .map(drop)
    }

    /// What keeps a driver's watchdog quiet. A software adapter has none.
    pub(crate) fn pace<'a>(&self, progress: &'a Progress) -> Pace<'a> {
        Pace { longest: (!self.gpu.is_software()).then_some(LONGEST_SUBMISSION), progress, timer: None }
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
        // Even, so that the pixels that share their derivatives are the same in every tile.
        let tile_size = size.map(|side| {
            if side > TILE_SIDE { side.div_ceil(side.div_ceil(TILE_SIDE)).next_multiple_of(2) } else { side }
        });
        let canvas = self.canvas(tile_size, samples)?;
        let mut picture = RgbaImage::new(width, height);
        for y in (0..height).step_by(tile_size[1] as usize) {
            for x in (0..width).step_by(tile_size[0] as usize) {
                let window = Rect { start: uvec2(x, y), end: uvec2(x, y) + UVec2::from(tile_size) };
                let tile = Tile { draw_list, view, size, window };
                let _pinned = self.load_detail(tile, progress)?;
                self.draw(&canvas, tile, self.pace(progress))?;
                image::imageops::replace(&mut picture, &self.read(&canvas)?, x.into(), y.into());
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
            material.took(start.elapsed().as_secs_f32(), work);
        }
        Ok(draw_calls)
    }

    /// Sends a frame to the adapter, waiting only if it is heavy enough to need bands. Returns the draw calls, but for
    /// those of tone mapping.
    pub(crate) fn submit(&self, canvas: &Canvas, tile: Tile, mut pace: Pace) -> Result<u32> {
        let Tile { draw_list, view, .. } = tile;
        let shared = Uniforms::of_picture(view, draw_list);

        let mut shadow_lock;
        let mut shadow_maps = None;
        if let Some(mesh) = draw_list.mesh()
            && view.shadows
            && view.flat.is_none()
            && view.attribute.is_none()
        {
            let quality = usize::from(view.is_draft);
            shadow_lock = self.shadows[quality].lock().unwrap_or_else(PoisonError::into_inner);
            let maps =
                shadow_lock.get_or_insert_with(|| ShadowMaps::new(&self.gpu, shadows::SIDES[quality], 1));
            maps.update(self, shared.lights(), &mesh.whole.plain)?;
            shadow_maps = Some(&*maps);
        }

        let work = tile.work(canvas);
        let expected_seconds =
            draw_list.materials().map(|material| material.seconds_for(work)).fold(0.0, f32::max);
        pace.longest.take_if(|longest| SLOWDOWN_ALLOWED_FOR * expected_seconds <= longest.as_secs_f32());

        let gather = |panels: &[(&Panel, Cell)]| {
            let mut queue = DrawQueue::new(
                self,
                TargetLayout::new(HDR_FORMAT, canvas.samples),
                Rect::of_size(canvas.size),
                shadow_maps,
            );
            for &(panel, cell) in panels {
                self.add_panel(&mut queue, panel, cell, tile, shared)?;
            }
            queue.finish()
        };
        let panels: Vec<(&Panel, Cell)> = tile.panels().collect();
        let mut submission = Submission::new(&self.gpu, canvas, pace);
        let draw_calls = if tile.subtracts() {
            let pair = canvas.pair.get_or_init(|| [(); 2].map(|()| self.display_target(canvas.size)));
            let sides = [gather(&panels[..1])?, gather(&panels[1..])?];
            for (draws, picture) in sides.iter().zip(pair) {
                self.develop(&mut submission, draws, canvas, picture, tile.tone_map(), Vec4::ZERO)?;
            }
            let is_error_map = view.comparison == Comparison::ErrorMap;
            self.display.record_difference(
                &self.gpu,
                submission.display_pass(&canvas.view),
                pair,
                view.gain,
                is_error_map,
                tile.background(),
            )?;
            sides[0].count() + sides[1].count() + 1
        } else {
            let draws = gather(&panels)?;
            self.develop(&mut submission, &draws, canvas, &canvas.view, tile.tone_map(), tile.background())?;
            draws.count()
        };
        submission.finish();
        Ok(draw_calls)
    }

    /// Draws in linear light, and tone-maps that into `picture`.
    fn develop(
        &self,
        submission: &mut Submission,
        draws: &Draws,
        canvas: &Canvas,
        picture: &wgpu::TextureView,
        curve: ToneMap,
        background: Vec4,
    ) -> Result<()> {
        submission.draw(draws)?;
        let linear = canvas.resolved.as_ref().unwrap_or(&canvas.linear);
        let samples = Samples::of(canvas.samples, &self.gpu);
        self.display.record_tone_map(
            &self.gpu,
            submission.display_pass(picture),
            linear,
            samples,
            curve,
            background,
        )
    }

    fn add_panel(
        &self,
        queue: &mut DrawQueue,
        panel: &Panel,
        cell: Cell,
        tile: Tile,
        shared: Uniforms,
    ) -> Result<()> {
        let Tile { draw_list, view, window, .. } = tile;
        let Some(Rect { start, end }) = cell.scissor.within(window) else { return Ok(()) };
        queue.scissor = Rect { start: start - window.start, end: end - window.start };
        let uniforms = shared.seen_through(Projection::within(view, cell.viewport, window));

        let hides_backdrop =
            !view.environment.is_backdrop || view.is_transparent || view.flat.is_some() || tile.subtracts();
        if let Some(environment) = &draw_list.environment
            && !hides_backdrop
        {
            queue.add_backdrop(environment, uniforms);
        }
        match (panel, view.flat) {
            (Panel::TexturedScene(scene), _) => {
                queue.add_textured_scene(scene, &view.projection(cell.viewport.size()), uniforms)
            }
            (Panel::Mesh(_, bindings), Some(flat)) => {
                let screen = Buffers::new(
                    &self.gpu,
                    &Mesh::screen((cell.viewport.size() * flat.texels_per_pixel).into()),
                )?;
                match view.attribute {
                    Some(attribute) => queue.add_attribute(&screen, uniforms.showing(attribute)),
                    None => queue.add_surface(&screen, &bindings[0].material, uniforms),
                }
                Ok(())
            }
            (Panel::Mesh(mesh, bindings), None) => self.add_parts(queue, mesh, bindings, view, uniforms),
        }
    }

    fn add_parts(
        &self,
        queue: &mut DrawQueue,
        mesh: &GpuMesh,
        bindings: &[MaterialBinding],
        view: &ViewSettings,
        uniforms: Uniforms,
    ) -> Result<()> {
        for (forms, binding) in mesh.bound_parts(bindings.len(), &self.gpu)?.iter().zip(bindings) {
            let uniforms = uniforms.placed(Mat4::IDENTITY, binding.texels_per_unit(view));
            if let Some(attribute) = view.attribute {
                queue.add_attribute(&forms.plain, uniforms.showing(attribute));
            } else if view.is_draft {
                queue.add_surface(&forms.plain, &binding.material, uniforms);
            } else {
                queue.add_mesh(forms, &binding.material, uniforms)?;
            }
        }
        Ok(())
    }
}

impl MaterialBinding {
    pub(super) fn texels_per_unit(&self, view: &ViewSettings) -> f32 {
        TEXELS_PER_UNIT / view.texture_scale / self.scale
    }
}
