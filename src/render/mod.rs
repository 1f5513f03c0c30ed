//! The one rendering path, shared by the window, the commands and the tests. It knows wgpu and
//! nothing of windows, widgets or fitting.

mod canvas;
mod gpu;
mod pipelines;
pub(crate) mod scene;
mod scenery;
mod timing;
mod upload;

use std::sync::{Mutex, PoisonError};

use image::RgbImage;

pub(crate) use self::canvas::Canvas;
pub(crate) use self::gpu::Gpu;
pub use self::gpu::RenderSettings;
use self::pipelines::Pipelines;
use self::scene::Frame;
pub use self::scene::{Comparison, Scene};
pub use self::upload::{GpuMaterial, GpuMesh};
use crate::btf::{Light, View};
use crate::{Mesh, Result};

/// Encoded.
const BACKGROUND: wgpu::Color = wgpu::Color { r: 0.125, g: 0.133, b: 0.149, a: 1.0 };

/// What to draw.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Subject<'a> {
    /// The shape.
    pub mesh: &'a GpuMesh,
    /// What covers it.
    pub material: &'a GpuMaterial,
    /// What to compare that with, as [`Scene::comparison`] says.
    pub reference: Option<&'a GpuMaterial>,
}

impl<'a> Subject<'a> {
    /// A mesh in one material.
    pub fn new(mesh: &'a GpuMesh, material: &'a GpuMaterial) -> Self {
        Self { mesh, material, reference: None }
    }

    /// The same, compared with `reference` if there is one.
    pub fn against(self, reference: Option<&'a GpuMaterial>) -> Self {
        Self { reference, ..self }
    }

    /// A spread of the vertices that are drawn.
    fn outline(&self) -> &'a [glam::Vec3] {
        self.material.scenery.as_ref().map_or(&self.mesh.outline, |scenery| &scenery.outline)
    }
}

/// One material in a band of columns.
struct Panel<'a> {
    material: &'a GpuMaterial,
    /// The first column and width that the camera's picture is mapped to.
    viewport: [u32; 2],
    /// The first column and width that are drawn.
    scissor: [u32; 2],
}

/// Draws meshes in materials, with or without a window.
pub struct Renderer {
    pub(crate) gpu: Gpu,
    pipelines: Pipelines,
    /// Locked from writing a frame's uniforms until its work is submitted.
    frame: Mutex<(wgpu::Buffer, wgpu::BindGroup)>,
}

impl Renderer {
    /// Opens the best adapter; no display is needed.
    pub fn new(settings: RenderSettings) -> Result<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        Self::on(Gpu::new(&instance, None, settings)?)
    }

    pub(crate) fn on(gpu: Gpu) -> Result<Self> {
        let pipelines = Pipelines::new(&gpu);
        let buffer = gpu.buffer(&[0; size_of::<Frame>()], wgpu::BufferUsages::UNIFORM)?;
        let bindings = gpu.bind(&pipelines.frame_layout, [buffer.as_entire_binding()]);
        gpu.finish()?;
        Ok(Self { gpu, pipelines, frame: Mutex::new((buffer, bindings)) })
    }

    /// The adapter's name.
    pub fn adapter(&self) -> String {
        self.gpu.adapter.get_info().name
    }

    /// Draws a picture of `size` pixels.
    pub fn picture(&self, subject: Subject, scene: &Scene, size: [u32; 2]) -> Result<RgbImage> {
        let canvas = self.canvas(size)?;
        self.draw(&canvas, subject, scene)?;
        self.read(&canvas)
    }

    /// [`Material::slice`](crate::Material::slice), by the shader.
    pub fn slice(
        &self,
        material: &GpuMaterial,
        view: View,
        light: Light,
        size: [u32; 2],
    ) -> Result<RgbImage> {
        let texels =
            material.whole.map_or(size.map(|side| side as f32), |whole| whole.map(|side| side as f32));
        self.flat(material, view, light, size, texels)
    }

    /// A slice of `size` pixels that spans any number of texels.
    pub(crate) fn flat(
        &self,
        material: &GpuMaterial,
        view: View,
        light: Light,
        size: [u32; 2],
        texels: [f32; 2],
    ) -> Result<RgbImage> {
        let canvas = self.canvas(size)?;
        let mesh = self.upload_mesh(&Mesh::screen(texels))?;
        self.submit(Frame::flat(view, light), |passes| {
            passes.shade(&canvas, &canvas.view, &mesh, &[whole(material, &canvas)])
        })?;
        self.read(&canvas)
    }

    /// Draws a frame and waits for it; returns the number of draw calls.
    pub(crate) fn draw(&self, canvas: &Canvas, subject: Subject, scene: &Scene) -> Result<u32> {
        let (Subject { mesh, material, .. }, [width, height]) = (subject, canvas.size);
        let extras = self.prepare(subject)?;
        let frame = |width: u32| scene.frame([width, height], extras);
        let Some(reference) = subject.reference else {
            return self.submit(frame(width), |passes| {
                passes.shade(canvas, &canvas.view, mesh, &[whole(material, canvas)])
            });
        };
        let panels = match scene.comparison {
            Comparison::Split => {
                // The background shows through a gap, which marks the line.
                let (line, gap) = ((scene.split.clamp(0.0, 1.0) * width as f32).round() as u32, width / 640);
                let right = (line + gap).min(width);
                [(reference, [0, line.saturating_sub(gap)]), (material, [right, width - right])]
                    .map(|(material, scissor)| Panel { material, viewport: [0, width], scissor })
            }
            Comparison::SideBySide => {
                let half = width.div_ceil(2);
                [(reference, [0, half]), (material, [width - half, half])].map(|(material, band)| Panel {
                    material,
                    viewport: band,
                    scissor: band,
                })
            }
            Comparison::Difference => {
                let pair = canvas.pair.get_or_init(|| [(); 2].map(|()| self.colour_target(canvas.size)));
                return self.submit(frame(width), |passes| {
                    passes.shade(canvas, &pair[0], mesh, &[whole(reference, canvas)])?;
                    passes.shade(canvas, &pair[1], mesh, &[whole(material, canvas)])?;
                    passes.difference(pair, &canvas.view);
                    Ok(())
                });
            }
        };
        self.submit(frame(panels[0].viewport[1]), |passes| passes.shade(canvas, &canvas.view, mesh, &panels))
    }

    fn submit(&self, frame: Frame, record: impl FnOnce(&mut Passes) -> Result<()>) -> Result<u32> {
        let uniforms = self.frame.lock().unwrap_or_else(PoisonError::into_inner);
        self.gpu.queue.write_buffer(&uniforms.0, 0, bytemuck::bytes_of(&frame));
        let encoder = self.gpu.device.create_command_encoder(&Default::default());
        let mut passes = Passes {
            encoder,
            gpu: &self.gpu,
            camera: frame.camera(),
            pipelines: &self.pipelines,
            frame: &uniforms.1,
            draw_calls: 0,
        };
        record(&mut passes)?;
        self.gpu.submit(Some(passes.encoder));
        self.gpu.finish().map(|()| passes.draw_calls)
    }
}

fn whole<'a>(material: &'a GpuMaterial, canvas: &Canvas) -> Panel<'a> {
    Panel { material, viewport: [0, canvas.size[0]], scissor: [0, canvas.size[0]] }
}

/// The render passes of one frame.
struct Passes<'a> {
    encoder: wgpu::CommandEncoder,
    gpu: &'a Gpu,
    camera: Option<scenery::Camera>,
    pipelines: &'a Pipelines,
    frame: &'a wgpu::BindGroup,
    draw_calls: u32,
}

impl Passes<'_> {
    /// Depth first, then colour where the depth matches.
    fn shade(
        &mut self,
        canvas: &Canvas,
        target: &wgpu::TextureView,
        mesh: &GpuMesh,
        panels: &[Panel],
    ) -> Result<()> {
        let colour = [Some(match &canvas.multisampled {
            Some(samples) => {
                wgpu::RenderPassColorAttachment { resolve_target: Some(target), ..cleared(samples) }
            }
            None => cleared(target),
        })];
        for (color_attachments, load) in
            [(&[][..], wgpu::LoadOp::Clear(0.0)), (&colour[..], wgpu::LoadOp::Load)]
        {
            let depth_ops = Some(wgpu::Operations { load, store: wgpu::StoreOp::Store });
            let depth =
                wgpu::RenderPassDepthStencilAttachment { view: &canvas.depth, depth_ops, stencil_ops: None };
            let descriptor = wgpu::RenderPassDescriptor {
                color_attachments,
                depth_stencil_attachment: Some(depth),
                ..Default::default()
            };
            let mut pass = self.encoder.begin_render_pass(&descriptor);
            pass.set_bind_group(0, self.frame, &[]);
            for Panel { material, viewport, scissor } in panels.iter().filter(|panel| panel.scissor[1] > 0) {
                pass.set_viewport(
                    viewport[0] as f32,
                    0.0,
                    viewport[1] as f32,
                    canvas.size[1] as f32,
                    0.0,
                    1.0,
                );
                pass.set_scissor_rect(scissor[0], 0, scissor[1], canvas.size[1]);
                if let Some((scenery, camera)) = material.scenery.as_ref().zip(self.camera.as_ref()) {
                    // Its shader is cheap and cuts out by alpha, so it has no depth pass.
                    if !color_attachments.is_empty() {
                        let draws = scenery.draws(self.gpu, camera)?;
                        draws.iter().for_each(|draw| draw.record(&mut pass));
                        self.draw_calls += draws.len() as u32;
                    }
                    continue;
                }
                let pipeline = if color_attachments.is_empty() {
                    material.depth.as_ref()
                } else {
                    Some(&material.pipeline)
                };
                let (Some(pipeline), buffers) = (pipeline, mesh.buffers(material.geometry)) else { continue };
                pass.set_pipeline(pipeline);
                pass.set_bind_group(1, &material.bindings, &[]);
                pass.set_vertex_buffer(0, buffers.vertices.slice(..));
                pass.set_index_buffer(buffers.indices.slice(..), wgpu::IndexFormat::Uint32);
                pass.draw_indexed(0..buffers.index_count, 0, 0..1);
                self.draw_calls += 1;
            }
        }
        Ok(())
    }

    fn difference(&mut self, pair: &[wgpu::TextureView; 2], target: &wgpu::TextureView) {
        let bindings = self
            .gpu
            .bind(&self.pipelines.pair_layout, pair.each_ref().map(wgpu::BindingResource::TextureView));
        let color_attachments = &[Some(cleared(target))];
        let mut pass = self
            .encoder
            .begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
        pass.set_pipeline(&self.pipelines.difference);
        pass.set_bind_group(0, self.frame, &[]);
        pass.set_bind_group(1, &bindings, &[]);
        pass.draw(0..3, 0..1);
        self.draw_calls += 1;
    }
}

pub(crate) fn cleared(view: &wgpu::TextureView) -> wgpu::RenderPassColorAttachment<'_> {
    let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(BACKGROUND), store: wgpu::StoreOp::Store };
    wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops }
}
