//! The draw calls of one frame: gathered first, and then recorded into any encoder. Nothing here submits or waits.

use std::ops::Range;

use super::layout::Rect;
use super::mesh::{Buffers, Forms};
use super::program::{Program, TargetLayout};
use super::shadows::ShadowMaps;
use super::uniforms::{Projection, Uniforms};
use super::{GpuEnvironment, GpuMaterial, GpuTexturedScene, Renderer};
use crate::Result;

#[derive(Clone)]
pub enum Shape {
    Indexed(Buffers),
    Listed(wgpu::Buffer, Range<u32>),
    /// One triangle over everything.
    Cover,
}

/// One call, with all that it binds.
struct Draw {
    pipeline: wgpu::RenderPipeline,
    /// The index of its uniforms.
    uniforms: usize,
    /// Group 1, with its offset if it takes one.
    bindings: Option<(wgpu::BindGroup, Option<u32>)>,
    shape: Shape,
    scissor: Rect,
}

/// Gathers the draws into one target.
pub struct DrawQueue<'a> {
    renderer: &'a Renderer,
    shadows: Option<&'a ShadowMaps>,
    /// These two hold for the draws that are added next.
    pub target: TargetLayout,
    pub scissor: Rect,
    uniforms: Vec<Uniforms>,
    depth: Vec<Draw>,
    colour: Vec<Draw>,
}

/// Draws that are ready to be recorded: first all the depth, and then the colour where the depth matches.
pub struct Draws {
    /// Group 0; none if there is nothing to draw.
    uniforms: Option<wgpu::BindGroup>,
    depth: Vec<Draw>,
    colour: Vec<Draw>,
}

impl<'a> DrawQueue<'a> {
    pub fn new(
        renderer: &'a Renderer,
        target: TargetLayout,
        scissor: Rect,
        shadows: Option<&'a ShadowMaps>,
    ) -> Self {
        Self {
            renderer,
            shadows,
            target,
            scissor,
            uniforms: Vec::new(),
            depth: Vec::new(),
            colour: Vec::new(),
        }
    }

    /// A mesh in a material, in the form that the material needs.
    pub fn add_mesh(&mut self, forms: &Forms, material: &GpuMaterial, mut uniforms: Uniforms) -> Result<()> {
        let buffers = forms.for_geometry(material.geometry, &self.renderer.gpu, &mut uniforms)?;
        self.add_surface(&buffers, material, uniforms);
        Ok(())
    }

    /// Triangles in a material, as they are.
    pub fn add_surface(&mut self, buffers: &Buffers, material: &GpuMaterial, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let programs = &material.programs;
        let bindings = Some((material.bindings.clone(), None));
        let shape = Shape::Indexed(buffers.clone());
        if let Some(depth) = &programs.depth {
            self.depth.push(self.draw(depth, bindings.clone(), shape.clone()));
        }
        let shading = if self.shadows.is_some() { &programs.shadowed } else { &programs.unshadowed };
        self.colour.push(self.draw(shading, bindings, shape));
    }

    pub fn add_attribute(&mut self, buffers: &Buffers, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        self.colour.push(self.draw(
            &self.renderer.programs.attributes,
            None,
            Shape::Indexed(buffers.clone()),
        ));
    }

    pub fn add_backdrop(&mut self, environment: &GpuEnvironment, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        self.colour.push(self.draw(
            &self.renderer.programs.backdrop,
            Some((environment.bindings.clone(), None)),
            Shape::Cover,
        ));
    }

    /// With the detail that `camera` needs. Its shader is cheap and cuts out by alpha, so it has no depth pass.
    pub fn add_textured_scene(
        &mut self,
        scene: &GpuTexturedScene,
        camera: &Projection,
        uniforms: Uniforms,
    ) -> Result<()> {
        self.uniforms.push(uniforms);
        for batch in scene.load(&self.renderer.gpu, camera)? {
            let program = scene.program(batch.encoding);
            let bindings = Some((batch.bindings, Some(batch.uniform_offset)));
            self.colour.push(self.draw(program, bindings, Shape::Listed(batch.vertices, batch.range)));
        }
        Ok(())
    }

    /// With the uniforms that were added last.
    fn draw(
        &self,
        program: &Program,
        bindings: Option<(wgpu::BindGroup, Option<u32>)>,
        shape: Shape,
    ) -> Draw {
        let pipeline = program.pipeline(&self.renderer.gpu, self.target);
        Draw { pipeline, uniforms: self.uniforms.len() - 1, bindings, shape, scissor: self.scissor }
    }

    pub fn finish(self) -> Result<Draws> {
        let Renderer { gpu, programs, .. } = self.renderer;
        let uniforms = if self.uniforms.is_empty() {
            None
        } else {
            Some(programs.bind_frames(gpu, &self.uniforms, self.shadows)?)
        };
        Ok(Draws { uniforms, depth: self.depth, colour: self.colour })
    }
}

impl Draws {
    pub fn count(&self) -> u32 {
        (self.depth.len() + self.colour.len()) as u32
    }

    /// The pass has a depth attachment alone. Only the pixels of `area` are touched.
    pub fn record_depth(&self, pass: wgpu::RenderPass, area: Rect) {
        self.record(&self.depth, pass, area);
    }

    pub fn record_colour(&self, pass: wgpu::RenderPass, area: Rect) {
        self.record(&self.colour, pass, area);
    }

    fn record(&self, draws: &[Draw], mut pass: wgpu::RenderPass, area: Rect) {
        for draw in draws {
            let Some(Rect { start, end }) = draw.scissor.within(area) else { continue };
            pass.set_scissor_rect(start.x, start.y, end.x - start.x, end.y - start.y);
            pass.set_pipeline(&draw.pipeline);
            pass.set_bind_group(0, self.uniforms.as_ref(), &[(draw.uniforms * size_of::<Uniforms>()) as u32]);
            if let Some((group, offset)) = &draw.bindings {
                pass.set_bind_group(1, group, offset.as_slice());
            }
            match &draw.shape {
                Shape::Indexed(buffers) => buffers.draw(&mut pass),
                Shape::Listed(vertices, range) => {
                    pass.set_vertex_buffer(0, vertices.slice(..));
                    pass.draw(range.clone(), 0..1);
                }
                Shape::Cover => pass.draw(0..3, 0..1),
            }
        }
    }
}
