//! Finished pictures: a draw list laid out in panels, in real time or refined, with a background and tone mapping.

use std::time::{Duration, Instant};

use glam::{UVec2, Vec2, Vec3, uvec2};
use image::buffer::ConvertBuffer;
use image::{ImageBuffer, Pixel, RgbImage, Rgba32FImage, RgbaImage, imageops};

use super::display::LinearPicture;
use super::frame::Frame;
use super::layout::Rect;
use super::program::{DISPLAY_FORMAT, FLOAT_BITS_FORMAT};
use super::submission::Submission;
use super::tile::TRANSPARENT;
use super::view::FlatSlice;
use super::{
    Canvas, Comparison, DrawList, GpuDrawable, GpuMaterial, MaterialBinding, Pace, Panel, Refinement,
    Renderer, Subject, Tile, ViewSettings,
};
use crate::error::ensure;
use crate::imaging::tone_map::ToneMapping;
use crate::{Light, Progress, Result, View};

/// A larger picture is drawn in tiles, which bounds the memory of its samples and frees it from the
/// adapter's limit. A refined one takes over a hundred bytes for each pixel, so its tiles are smaller.
const TILE_SIDE: u32 = 2048;
const REFINED_TILE_SIDE: u32 = 1280;
const MAX_PICTURE_SIDE: u32 = 32_768;
/// Drivers reset a GPU that spends about two seconds on one submission.
const LONGEST_SUBMISSION: Duration = Duration::from_millis(250);
/// The size of the frame that makes a driver compile a pipeline.
const WARM_UP_SIZE: [u32; 2] = [4, 4];

/// What a frame has sent to the adapter.
pub struct Submitted {
    /// Those of tone mapping are not counted.
    draw_calls: u32,
    work: f32,
}

/// The side of each tile, when a picture's side is split evenly.
fn tile_side(picture_side: u32, longest: u32) -> u32 {
    if picture_side <= longest {
        return picture_side;
    }
    let tiles = picture_side.div_ceil(longest);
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
        let draw_list = DrawList {
            panels: vec![Panel::Mesh(self.square.clone(), vec![Some(binding)])],
            environment: None,
        };
        Ok(self.render(&draw_list, &settings, size, 1, &Progress::default())?.convert())
    }

    /// Drivers finish compiling a pipeline at its first draw. This makes that draw, so that no frame waits.
    pub(crate) fn warm_up(&self, drawable: &GpuDrawable, samples: u32) -> Result<()> {
        let draw_list = DrawList { panels: vec![Panel::new(&self.square, drawable, 1.0)], environment: None };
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

    /// A picture of any size, whose colours are not multiplied by their alpha. It is refined if the view says so, and else
    /// has `multisamples` to a pixel.
    pub(crate) fn render(
        &self,
        draw_list: &DrawList,
        view: &ViewSettings,
        size: [u32; 2],
        multisamples: u32,
        progress: &Progress,
    ) -> Result<RgbaImage> {
        self.in_tiles(Tile::whole(draw_list, view, size), multisamples, DISPLAY_FORMAT, Self::read, progress)
    }

    /// [`render`](Self::render) without tone mapping: the exposed linear light, multiplied by its alpha.
    pub(crate) fn render_linear(
        &self,
        draw_list: &DrawList,
        view: &ViewSettings,
        size: [u32; 2],
        multisamples: u32,
        progress: &Progress,
    ) -> Result<Rgba32FImage> {
        let whole = Tile::whole(draw_list, view, size);
        ensure!(
            !whole.subtracts(),
            "a difference is taken between encoded pictures, and has no linear light; write a PNG"
        );
        self.in_tiles(whole, multisamples, FLOAT_BITS_FORMAT, Self::read_linear, progress)
    }

    fn in_tiles<P: Pixel>(
        &self,
        whole: Tile,
        multisamples: u32,
        format: wgpu::TextureFormat,
        read: impl Fn(&Self, &Canvas) -> Result<ImageBuffer<P, Vec<P::Subpixel>>>,
        progress: &Progress,
    ) -> Result<ImageBuffer<P, Vec<P::Subpixel>>> {
        let size @ [width, height] = whole.size;
        ensure!(
            size.iter().all(|side| (1..=MAX_PICTURE_SIDE).contains(side)),
            "a picture is 1 to {MAX_PICTURE_SIDE} pixels a side, not {width}×{height}"
        );
        let samples = whole.view.refined_samples(whole.draw_list);
        let tile_size =
            size.map(|side| tile_side(side, if samples > 0 { REFINED_TILE_SIDE } else { TILE_SIDE }));
        let canvas = self.canvas_in(format, tile_size, if samples > 0 { 1 } else { multisamples })?;
        let mut corners = Vec::new();
        for y in (0..height).step_by(tile_size[1] as usize) {
            corners.extend((0..width).step_by(tile_size[0] as usize).map(|x| uvec2(x, y)));
        }

        let refining = (samples > 0).then(|| progress.stage("refining", corners.len() * samples as usize));
        let mut picture = ImageBuffer::new(width, height);
        for start in corners {
            let tile = Tile { window: Rect { start, end: start + UVec2::from(tile_size) }, ..whole };
            if let Some(stage) = &refining {
                let _pinned = self.load_detail(tile.refined(), progress)?;
                let mut refinement = Refinement::new(self, &canvas, tile);
                for _ in 0..samples {
                    refinement.add_sample(self.pace(progress))?;
                    stage.step()?;
                }
                refinement.show(self.pace(progress))?;
            } else {
                let _pinned = self.load_detail(tile, progress)?;
                self.draw(&canvas, tile, self.pace(progress))?;
            }
            imageops::replace(&mut picture, &read(self, &canvas)?, start.x.into(), start.y.into());
        }
        Ok(picture)
    }

    /// [`submit`](Self::submit), and waits for the frame. Its materials remember how long that took. Returns the number
    /// of draw calls.
    pub(crate) fn draw(&self, canvas: &Canvas, tile: Tile, pace: Pace) -> Result<u32> {
        let start = Instant::now();
        let Submitted { draw_calls, work } = self.submit(canvas, tile, pace)?;
        self.gpu.finish()?;
        for material in tile.draw_list.materials() {
            material.record_time(start.elapsed().as_secs_f32(), work);
        }
        Ok(draw_calls)
    }

    /// Sends a real-time frame to the adapter, waiting only if it is heavy enough to need bands.
    pub(crate) fn submit(&self, canvas: &Canvas, tile: Tile, pace: Pace) -> Result<Submitted> {
        let frame = Frame::new(self, canvas, tile)?;
        let work = frame.work();
        let expected_seconds =
            tile.draw_list.materials().map(|material| material.expected_seconds(work)).fold(0.0, f32::max);
        let mut submission = Submission::new(&self.gpu, canvas, pace.expecting(expected_seconds));
        let layers = tile.layers();
        let mut draw_calls = u32::from(tile.subtracts());
        self.finish_layers(&mut submission, canvas, tile, |submission, layer| {
            draw_calls += frame.draw(submission, layers[layer].clone())?;
            Ok(canvas.linear_picture(&self.gpu))
        })?;
        submission.finish();
        Ok(Submitted { draw_calls, work })
    }

    /// Records the canvas's finished picture, from the linear picture that `layer` gives for each of the tile's layers.
    pub(super) fn finish_layers<'a>(
        &self,
        submission: &mut Submission,
        canvas: &Canvas,
        tile: Tile,
        mut layer: impl FnMut(&mut Submission, usize) -> Result<LinearPicture<'a>>,
    ) -> Result<()> {
        let Self { gpu, display, .. } = self;
        if !tile.subtracts() {
            let curve = if canvas.stays_linear() { None } else { Some(tile.tone_map()) };
            let linear = layer(submission, 0)?;
            return display.record_tone_map(
                gpu,
                submission.display_pass(&canvas.view),
                linear,
                curve,
                tile.background(),
            );
        }

        let new_target = || self.display_target(DISPLAY_FORMAT, canvas.size);
        let pictures = canvas.difference_inputs.get_or_init(|| [new_target(), new_target()]);
        for (index, picture) in pictures.iter().enumerate() {
            let linear = layer(submission, index)?;
            display.record_tone_map(
                gpu,
                submission.display_pass(picture),
                linear,
                Some(tile.tone_map()),
                TRANSPARENT,
            )?;
        }
        let is_error_map = tile.view.comparison == Comparison::ErrorMap;
        let pass = submission.display_pass(&canvas.view);
        display.record_difference(gpu, pass, pictures, tile.view.gain, is_error_map, tile.background())
    }
}
