//! The one rendering path, shared by the window, the commands and the tests. It knows wgpu and
//! nothing of windows, widgets or fitting.

mod brick_cache;
mod canvas;
mod cast;
mod demand;
pub(crate) mod frame;
mod gpu;
pub(crate) mod lamp;
pub(crate) mod layout;
pub(crate) mod legend;
pub(crate) mod passes;
pub(crate) mod program;
mod programs;
pub(crate) mod scene;
mod scenery;
mod shadows;
#[cfg(test)]
mod tests;
pub(crate) mod timing;
mod upload;

use std::sync::Mutex;
use std::time::Duration;

use glam::{UVec2, Vec2, uvec2};
use image::buffer::ConvertBuffer;
use image::{RgbImage, RgbaImage};

pub(crate) use self::canvas::Canvas;
pub use self::cast::Subject;
pub(crate) use self::cast::{Cast, Dress};
pub(crate) use self::gpu::Gpu;
pub use self::gpu::RenderSettings;
pub(crate) use self::passes::Pace;
use self::programs::Programs;
use self::scene::Flat;
pub use self::scene::{Comparison, Scene};
use self::shadows::ShadowMaps;
pub(crate) use self::upload::GpuEnvironment;
pub use self::upload::{GpuMaterial, GpuMesh};
use crate::error::ensure;
use crate::imaging::tone_map::Grade;
use crate::{Light, Mesh, Progress, Result, View};

/// A larger picture is drawn in tiles, which bounds the memory of its samples and frees it from the adapter's limit.
const TILE_SIDE: u32 = 2048;
const MAX_PICTURE_SIDE: u32 = 32_768;
/// Drivers reset a GPU that spends about two seconds on one submission.
const LONGEST_SUBMISSION: Duration = Duration::from_millis(250);

/// Draws meshes in materials, with or without a window.
pub struct Renderer {
    pub(crate) gpu: Gpu,
    programs: Programs,
    /// For full pictures, and for sketches. Each is locked from updating it until the frame that reads it is drawn.
    shadows: [Mutex<Option<ShadowMaps>>; 2],
}

impl Renderer {
    /// Opens the best adapter; no display is needed.
    pub fn new(settings: RenderSettings) -> Result<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        Self::on(Gpu::new(&instance, None, settings)?)
    }

    pub(crate) fn on(gpu: Gpu) -> Result<Self> {
        let programs = Programs::new(&gpu);
        gpu.finish()?;
        Ok(Self { gpu, programs, shadows: Default::default() })
    }

    /// The adapter's name.
    pub fn adapter(&self) -> String {
        self.gpu.adapter.get_info().name
    }

    /// Draws a picture of `size` pixels.
    pub fn picture(&self, subject: Subject, scene: &Scene, size: [u32; 2]) -> Result<RgbImage> {
        Ok(self.photograph(&subject.into(), scene, size, self.gpu.samples, &Progress::default())?.convert())
    }

    /// [`Material::slice`](crate::Material::slice), by the shader.
    pub fn slice(
        &self,
        material: &GpuMaterial,
        view: View,
        light: Light,
        size: [u32; 2],
    ) -> Result<RgbImage> {
        self.flat(material, view, light, size, material.slice_texels(size), Grade::default())
    }

    /// A slice of `size` pixels that spans any number of texels.
    pub(crate) fn flat(
        &self,
        material: &GpuMaterial,
        view: View,
        light: Light,
        size: [u32; 2],
        texels: [f32; 2],
        grade: Grade,
    ) -> Result<RgbImage> {
        let flat =
            Some(Flat { view, light, texels_per_pixel: Vec2::from(texels) / UVec2::from(size).as_vec2() });
        let scene =
            Scene { flat, exposure: grade.exposure, tone_map: Some(grade.tone_map), ..Scene::default() };
        let cast = Subject::new(&self.upload_mesh(&Mesh::screen(texels))?, material).into();
        Ok(self.photograph(&cast, &scene, size, 1, &Progress::default())?.convert())
    }

    /// What keeps a driver's watchdog quiet. A software adapter has none.
    pub(crate) fn pace<'a>(&self, progress: &'a Progress) -> Pace<'a> {
        Pace { longest: Some(LONGEST_SUBMISSION).filter(|_| !self.gpu.is_software()), progress, timer: None }
    }

    /// A picture of any size, whose colours are not multiplied by their alpha.
    pub(crate) fn photograph(
        &self,
        cast: &Cast,
        scene: &Scene,
        size @ [width, height]: [u32; 2],
        samples: u32,
        progress: &Progress,
    ) -> Result<RgbaImage> {
        ensure!(
            size.iter().all(|side| (1..=MAX_PICTURE_SIDE).contains(side)),
            "a picture is 1 to {MAX_PICTURE_SIDE} pixels a side, not {width}×{height}"
        );
        // Even, so that the pixels that share their derivatives are the same in every tile.
        let tile = size.map(|side| {
            if side > TILE_SIDE { side.div_ceil(side.div_ceil(TILE_SIDE)).next_multiple_of(2) } else { side }
        });
        let canvas = self.canvas(tile, samples)?;
        let mut picture = RgbaImage::new(width, height);
        for y in (0..height).step_by(tile[1] as usize) {
            for x in (0..width).step_by(tile[0] as usize) {
                let window = layout::Rect { start: uvec2(x, y), end: uvec2(x, y) + UVec2::from(tile) };
                let _pinned = self.load_detail(cast, scene, (size, window), progress)?;
                self.draw_part(&canvas, cast, scene, (size, uvec2(x, y)), self.pace(progress))?;
                image::imageops::replace(&mut picture, &self.read(&canvas)?, x.into(), y.into());
            }
        }
        Ok(picture)
    }

    /// Draws a whole frame and waits for it; returns the number of draw calls.
    pub(crate) fn draw(&self, canvas: &Canvas, cast: &Cast, scene: &Scene, pace: Pace) -> Result<u32> {
        self.draw_part(canvas, cast, scene, (canvas.size, UVec2::ZERO), pace)
    }
}
