//! The draw calls of one frame: gathered first, and then recorded into any encoder. Nothing here waits.

use std::ops::Range;

use super::layout::Rect;
use super::mesh::{MeshBuffers, MeshVariants};
use super::program::{Program, TargetLayout};
use super::shadows::ShadowMaps;
use super::uniforms::{Projection, Uniforms};
use super::{GpuEnvironment, GpuMaterial, GpuTexturedScene, Renderer};
use crate::Result;

/// Where a draw's triangles come from.
#[derive(Clone)]
enum Shape {
    Indexed(MeshBuffers),
    Unindexed { vertices: wgpu::Buffer, range: Range<u32> },
    FullScreenTriangle,
}

/// Bind group 1: a material, an environment, or a textured scene's page.
#[derive(Clone)]
struct Resources {
    group: wgpu::BindGroup,
    dynamic_offset: Option<u32>,
}

impl Resources {
    fn of(group: &wgpu::BindGroup) -> Self {
        Self { group: group.clone(), dynamic_offset: None }
    }
}

/// One call, with all that it binds.
struct Draw {
    pipeline: wgpu::RenderPipeline,
    uniforms_index: usize,
    resources: Option<Resources>,
    shape: Shape,
    scissor: Rect,
}

/// Gathers the draws into one target.
pub struct DrawQueue<'a> {
    renderer: &'a Renderer,
    shadows: Option<&'a ShadowMaps>,
    /// The layout of the draws that are added next.
    pub target: TargetLayout,
    /// The pixels that the draws that are added next may touch.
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

    /// Adds a mesh in a material, in the variant that the material's geometry needs.
    pub fn add_mesh(
        &mut self,
        variants: &MeshVariants,
        material: &GpuMaterial,
        mut uniforms: Uniforms,
    ) -> Result<()> {
        let buffers = variants.for_geometry(material.geometry, &self.renderer.gpu, &mut uniforms)?;
        self.add_surface(&buffers, material, uniforms);
        Ok(())
    }

    /// Adds triangles in a material, as they are.
    pub fn add_surface(&mut self, buffers: &MeshBuffers, material: &GpuMaterial, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let programs = &material.programs;
        let resources = Some(Resources::of(&material.bindings));
        let shape = Shape::Indexed(buffers.clone());
        if let Some(depth) = &programs.depth {
            self.depth.push(self.new_draw(depth, resources.clone(), shape.clone()));
        }
        let shading = if self.shadows.is_some() { &programs.shadowed } else { &programs.unshadowed };
        self.colour.push(self.new_draw(shading, resources, shape));
    }

    /// Adds triangles that show the attribute that `uniforms` names.
    pub fn add_attribute(&mut self, buffers: &MeshBuffers, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let shape = Shape::Indexed(buffers.clone());
        self.colour.push(self.new_draw(&self.renderer.programs.attributes, None, shape));
    }

    pub fn add_backdrop(&mut self, environment: &GpuEnvironment, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let program = &self.renderer.programs.backdrop;
        let resources = Resources::of(&environment.bindings);
        self.colour.push(self.new_draw(program, Some(resources), Shape::FullScreenTriangle));
    }

    /// Adds a textured scene, with the detail that `camera` needs. Its shader is cheap and cuts out by alpha,
    /// so it has no depth pass.
    pub fn add_textured_scene(
        &mut self,
        scene: &GpuTexturedScene,
        camera: &Projection,
        uniforms: Uniforms,
    ) -> Result<()> {
        self.uniforms.push(uniforms);
        for batch in scene.load(&self.renderer.gpu, camera)? {
            let program = scene.program(batch.encoding);
            let resources = Resources { group: batch.bindings, dynamic_offset: Some(batch.uniform_offset) };
            let shape = Shape::Unindexed { vertices: batch.vertices, range: batch.range };
            self.colour.push(self.new_draw(program, Some(resources), shape));
        }
        Ok(())
    }

    /// A draw with the uniforms that were added last.
    fn new_draw(&self, program: &Program, resources: Option<Resources>, shape: Shape) -> Draw {
        let pipeline = program.pipeline(&self.renderer.gpu, self.target);
        Draw { pipeline, uniforms_index: self.uniforms.len() - 1, resources, shape, scissor: self.scissor }
    }

    /// Uploads the uniforms of all the draws.
    pub fn finish(self) -> Result<Draws> {
        let Renderer { gpu, programs, .. } = self.renderer;
        let uniforms = if self.uniforms.is_empty() {
            None
        } else {
            Some(programs.bind_uniforms(gpu, &self.uniforms, self.shadows)?)
        };
        Ok(Draws { uniforms, depth: self.depth, colour: self.colour })
    }
}

impl Draws {
    pub fn count(&self) -> u32 {
        (self.depth.len() + self.colour.len()) as u32
    }

    /// Records into a pass that has a depth attachment alone. Only the pixels of `area` are touched.
    pub fn record_depth(&self, pass: wgpu::RenderPass, area: Rect) {
        self.record(&self.depth, pass, area);
    }

    /// Records into a pass that has a colour attachment, and the depth that `record_depth` left.
    pub fn record_colour(&self, pass: wgpu::RenderPass, area: Rect) {
        self.record(&self.colour, pass, area);
    }

    fn record(&self, draws: &[Draw], mut pass: wgpu::RenderPass, area: Rect) {
        for draw in draws {
            let Some(Rect { start, end }) = draw.scissor.intersection(area) else { continue };
            pass.set_scissor_rect(start.x, start.y, end.x - start.x, end.y - start.y);
            pass.set_pipeline(&draw.pipeline);
            let uniforms_offset = (draw.uniforms_index * size_of::<Uniforms>()) as u32;
            pass.set_bind_group(0, self.uniforms.as_ref(), &[uniforms_offset]);
            if let Some(Resources { group, dynamic_offset }) = &draw.resources {
                pass.set_bind_group(1, group, dynamic_offset.as_slice());
            }
            match &draw.shape {
                Shape::Indexed(buffers) => buffers.draw(&mut pass),
                Shape::Unindexed { vertices, range } => {
                    pass.set_vertex_buffer(0, vertices.slice(..));
                    pass.draw(range.clone(), 0..1);
                }
                Shape::FullScreenTriangle => pass.draw(0..3, 0..1),
            }
        }
    }
}
