//! From a cast to its draws, and from those to render passes.

use std::ops::Range;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use glam::UVec2;

use super::frame::Frame;
use super::layout::{self, Cell, Rect};
use super::scenery::Camera;
use super::shadows::{SIDES, ShadowMaps};
use super::upload::Buffers;
use super::{Canvas, Cast, Dress, Renderer, Scene};
use crate::{Mesh, Progress, Result};

/// Encoded.
pub(super) const BACKGROUND: wgpu::Color = wgpu::Color { r: 0.125, g: 0.133, b: 0.149, a: 1.0 };
/// A frame that is split has at most this many bands, since each repeats the work on vertices.
const MOST_BANDS: u32 = 48;

/// How to go about one frame.
#[derive(Clone, Copy)]
pub struct Pace<'a> {
    /// The longest that one submission should take. A heavier frame is drawn in bands, each of which can be cancelled.
    pub longest: Option<Duration>,
    pub progress: &'a Progress,
    /// Gets the adapter's time at the start and at the end.
    pub timer: Option<&'a wgpu::QuerySet>,
}

/// One call, with all that it binds.
#[derive(Clone)]
pub struct Draw {
    pub pipeline: wgpu::RenderPipeline,
    /// Group 1, with its offsets.
    pub bindings: Option<(wgpu::BindGroup, Vec<u32>)>,
    pub shape: Shape,
}

#[derive(Clone)]
pub enum Shape {
    Indexed(Buffers),
    Listed(wgpu::Buffer, Range<u32>),
    /// One triangle over everything.
    Cover,
}

/// A draw, the index of its frame, and the pixels of the canvas that it may touch.
type Placed = (Draw, usize, Rect);

/// The draws of one picture.
#[derive(Default)]
struct Layer {
    depth: Vec<Placed>,
    colour: Vec<Placed>,
}

/// `depth` says whether to clear it.
pub fn begin<'a>(
    encoder: &'a mut wgpu::CommandEncoder,
    colour: Option<wgpu::RenderPassColorAttachment>,
    depth: Option<(&wgpu::TextureView, bool)>,
    timestamp_writes: Option<wgpu::RenderPassTimestampWrites>,
) -> wgpu::RenderPass<'a> {
    let depth_stencil_attachment = depth.map(|(view, clears)| {
        let load = if clears { wgpu::LoadOp::Clear(0.0) } else { wgpu::LoadOp::Load };
        wgpu::RenderPassDepthStencilAttachment {
            view,
            depth_ops: Some(wgpu::Operations { load, store: wgpu::StoreOp::Store }),
            stencil_ops: None,
        }
    });
    let color_attachments: &Vec<_> = &colour.into_iter().map(Some).collect();
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments,
        depth_stencil_attachment,
        timestamp_writes,
        ..Default::default()
    })
}

/// With no colour to clear it to, it keeps what it has.
pub fn attachment(
    view: &wgpu::TextureView,
    clear: Option<wgpu::Color>,
) -> wgpu::RenderPassColorAttachment<'_> {
    let ops = wgpu::Operations {
        load: clear.map_or(wgpu::LoadOp::Load, wgpu::LoadOp::Clear),
        store: wgpu::StoreOp::Store,
    };
    wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops }
}

fn record(mut pass: wgpu::RenderPass, draws: &[Placed], frames: &wgpu::BindGroup, band: Rect) {
    for (Draw { pipeline, bindings, shape }, frame, scissor) in draws {
        let Some(Rect { start, end }) = scissor.within(band) else { continue };
        pass.set_scissor_rect(start.x, start.y, end.x - start.x, end.y - start.y);
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, frames, &[(frame * size_of::<Frame>()) as u32]);
        if let Some((group, offsets)) = bindings {
            pass.set_bind_group(1, group, offsets);
        }
        match shape {
            Shape::Indexed(buffers) => buffers.draw(&mut pass),
            Shape::Listed(vertices, range) => {
                pass.set_vertex_buffer(0, vertices.slice(..));
                pass.draw(range.clone(), 0..1);
            }
            Shape::Cover => pass.draw(0..3, 0..1),
        }
    }
}

/// One frame on its way to a canvas.
struct Drawing<'a> {
    renderer: &'a Renderer,
    canvas: &'a Canvas,
    cast: &'a Cast,
    scene: &'a Scene,
    /// The part of the picture that the canvas holds.
    window: Rect,
    has_shadows: bool,
    /// The first has no camera.
    frames: Vec<Frame>,
}

impl Renderer {
    /// Draws the part of a picture of `size` that starts at `corner`, and waits for it. Returns the number of draws.
    pub(crate) fn draw_part(
        &self,
        canvas: &Canvas,
        cast: &Cast,
        scene: &Scene,
        (size, corner): ([u32; 2], UVec2),
        pace: Pace,
    ) -> Result<u32> {
        let start = Instant::now();
        let lit = Frame::lit(scene, cast);
        let is_lit_mesh = scene.flat.is_none()
            && scene.attribute.is_none()
            && cast.materials().all(|material| material.scenery.is_none());
        let mut maps = (scene.shadows && is_lit_mesh).then(|| {
            self.shadows[usize::from(scene.is_sketch)].lock().unwrap_or_else(PoisonError::into_inner)
        });
        let maps = maps.as_deref_mut().map(|maps| {
            let maps = maps
                .get_or_insert_with(|| ShadowMaps::new(&self.gpu, SIDES[usize::from(scene.is_sketch)], 1));
            maps.update(self, &lit, &cast.mesh.whole.plain).map(|()| &*maps)
        });
        let maps = maps.transpose()?;

        let window = Rect { start: corner, end: corner + UVec2::from(canvas.size) };
        let mut drawing = Drawing {
            renderer: self,
            canvas,
            cast,
            scene,
            window,
            has_shadows: maps.is_some(),
            frames: vec![lit],
        };
        let subtracts = cast.panels.len() == 2 && scene.comparison.subtracts() && scene.attribute.is_none();
        let mut layers = [Layer::default(), Layer::default()];
        for (index, (cell, dresses)) in
            layout::cells(scene, cast.panels.len(), size).into_iter().zip(&cast.panels).enumerate()
        {
            drawing.add(&mut layers[if subtracts { index } else { 0 }], cell, dresses, subtracts)?;
        }
        let frames = self.programs.bind_frames(&self.gpu, &drawing.frames, maps)?;

        // A frame that was light last time is not worth the waits that splitting takes.
        let work =
            window.size().element_product() * (lit.lamp_count * canvas.samples * layers.len() as u32) as f32;
        let expected = cast.materials().map(|material| material.seconds_for(work)).fold(0.0, f32::max);
        let pace =
            Pace { longest: pace.longest.filter(|longest| 3.0 * expected > longest.as_secs_f32()), ..pace };
        let background = if scene.is_transparent { wgpu::Color::TRANSPARENT } else { BACKGROUND };
        if subtracts {
            let pair = canvas.pair.get_or_init(|| [(); 2].map(|()| self.colour_target(canvas.size)));
            (0..2).try_for_each(|i| {
                drawing.shade(&layers[i], &frames, (&pair[i], wgpu::Color::TRANSPARENT), pace, i == 0)
            })?;
            let bindings = Some((self.programs.bind_overlay(&self.gpu, pair.each_ref()), Vec::new()));
            let draw =
                Draw { pipeline: self.programs.difference.at(&self.gpu, 1), bindings, shape: Shape::Cover };
            let all = Rect::of_size(canvas.size);
            let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
            record(
                begin(&mut encoder, Some(attachment(&canvas.view, Some(background))), None, None),
                &[(draw, 0, all)],
                &frames,
                all,
            );
            self.gpu.submit(Some(encoder));
        } else {
            drawing.shade(&layers[0], &frames, (&canvas.view, background), pace, true)?;
        }
        self.gpu.finish()?;
        cast.materials().for_each(|material| material.took(start.elapsed().as_secs_f32(), work));
        Ok(layers.iter().map(|layer| layer.depth.len() + layer.colour.len()).sum::<usize>() as u32
            + u32::from(subtracts))
    }
}

impl Drawing<'_> {
    fn add(&mut self, layer: &mut Layer, cell: Cell, dresses: &[Dress], subtracts: bool) -> Result<()> {
        let Self { renderer: renderer @ Renderer { gpu, programs, .. }, cast, scene, window, .. } = *self;
        let Some(Rect { start, end }) = cell.scissor.within(window) else { return Ok(()) };
        let scissor = Rect { start: start - window.start, end: end - window.start };
        let samples = self.canvas.samples;
        let aimed = self.frames[0].aimed(scene, cell.viewport, window);
        let shows_backdrop =
            scene.surroundings.is_backdrop && !(scene.is_transparent || subtracts || scene.flat.is_some());
        if let Some(environment) = cast.environment.as_ref().filter(|_| shows_backdrop) {
            let draw = Draw {
                pipeline: programs.backdrop.at(gpu, samples),
                bindings: Some((environment.bindings.clone(), Vec::new())),
                shape: Shape::Cover,
            };
            layer.colour.push((draw, self.frames.len(), scissor));
            self.frames.push(aimed);
        }

        for (part, Dress { material, scale }) in dresses.iter().enumerate() {
            let mut frame = aimed;
            let index = self.frames.len();
            if let Some(scenery) = material.scenery.as_ref().filter(|_| scene.flat.is_none()) {
                // Its shader is cheap and cuts out by alpha, so it has no depth pass.
                let (clip_from_world, pixel_angle) = scene.clip_from_world(cell.viewport.size());
                let draws = scenery.draws(
                    gpu,
                    &Camera { clip_from_world, eye: scene.eye(), pixel_angle },
                    samples,
                )?;
                layer.colour.extend(draws.into_iter().map(|draw| (draw, index, scissor)));
                self.frames.push(frame);
                continue;
            }
            let buffers = match scene.flat {
                Some(flat) => {
                    renderer.buffers(&Mesh::screen((cell.viewport.size() * flat.texels_per_pixel).into()))?
                }
                None => {
                    frame.texels_per_unit /= scale;
                    let forms = cast.mesh.wearing(part, dresses.len(), renderer)?;
                    if scene.attribute.is_some() || scene.is_sketch {
                        forms.plain.clone()
                    } else {
                        forms.for_geometry(material.geometry, renderer, &mut frame)?
                    }
                }
            };
            self.frames.push(frame);
            let draw = |pipeline, bindings| {
                (Draw { pipeline, bindings, shape: Shape::Indexed(buffers.clone()) }, index, scissor)
            };
            if scene.attribute.is_some() {
                layer.colour.push(draw(programs.attributes.at(gpu, samples), None));
                continue;
            }
            let bindings = || Some((material.bindings.clone(), Vec::new()));
            layer.depth.extend(
                material.programs.depth.as_ref().map(|depth| draw(depth.at(gpu, samples), bindings())),
            );
            layer.colour.push(draw(
                material.programs.shade[usize::from(self.has_shadows)].at(gpu, samples),
                bindings(),
            ));
        }
        Ok(())
    }

    /// Depth first, then colour where the depth matches.
    fn shade(
        &self,
        layer: &Layer,
        frames: &wgpu::BindGroup,
        (target, background): (&wgpu::TextureView, wgpu::Color),
        pace: Pace,
        is_first: bool,
    ) -> Result<()> {
        let gpu = &self.renderer.gpu;
        let canvas = self.canvas;
        let all = Rect::of_size(self.canvas.size);
        let stamps = |start: bool| {
            pace.timer.filter(|_| is_first || !start).map(|query_set| wgpu::RenderPassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: start.then_some(0),
                end_of_pass_write_index: (!start).then_some(1),
            })
        };
        let timed = |encoder: wgpu::CommandEncoder| {
            let start = Instant::now();
            gpu.submit(Some(encoder));
            pace.longest.map_or(Ok(()), |_| gpu.finish()).map(|()| start.elapsed().as_secs_f32())
        };
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        record(
            begin(&mut encoder, None, Some((&canvas.depth, true)), stamps(true)),
            &layer.depth,
            frames,
            all,
        );
        // Every band repeats about this much, so it must be worth several times that.
        let overhead = timed(encoder)?;

        let least = all.end.y.div_ceil(MOST_BANDS);
        let longest = pace.longest.map(|longest| longest.as_secs_f32().max(4.0 * overhead));
        let is_scenery = self.cast.materials().any(|material| material.scenery.is_some());
        let mut top = 0;
        let mut rows = if longest.is_none() || is_scenery { all.end.y } else { 2 * least };
        while top < all.end.y {
            pace.progress.check()?;
            let band = Rect { start: all.start.with_y(top), end: all.end.with_y(all.end.y.min(top + rows)) };
            let mut colour = attachment(
                canvas.multisampled.as_ref().unwrap_or(target),
                Some(background).filter(|_| top == 0),
            );
            colour.resolve_target = Some(target).filter(|_| canvas.samples > 1 && band.end == all.end);
            let mut encoder = gpu.device.create_command_encoder(&Default::default());
            record(
                begin(&mut encoder, Some(colour), Some((&canvas.depth, false)), stamps(false)),
                &layer.colour,
                frames,
                band,
            );
            // An empty band says little of the next, so they grow slowly.
            let growth = (longest.unwrap_or(0.0) / timed(encoder)?).min(1.5);
            top = band.end.y;
            rows = ((rows as f32 * growth) as u32).clamp(least, (all.end.y / 6).max(least));
        }
        Ok(())
    }
}
