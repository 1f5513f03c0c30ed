//! The draw calls of one frame: gathered first, and then recorded into any encoder. Nothing here waits.

use glam::vec2;

use super::layout::Rect;
use super::mesh::{MeshBuffers, MeshVariants};
use super::own::{GpuOwnSurface, LEAST_ALPHA, SOLID_ALPHA};
use super::program::{Program, TargetLayout};
use super::programs::LightInputs;
use super::uniforms::{Projection, Uniforms};
use super::{GpuMaterial, GpuTexturedScene, Renderer};
use crate::Result;
use crate::material::shader::Geometry;
use crate::mesh::own::{Alpha, Run};

/// Where a draw's triangles come from.
#[derive(Clone)]
enum Shape {
    Indexed(MeshBuffers),
    /// This many vertices, which the shader places by their index.
    Generated(u32),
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
}

/// What a queue's draws leave in their target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Colour,
    /// The surfaces whose light is gathered. They are cheap, so they have no depth pass.
    Surfaces,
}

/// Gathers the draws into one target. A draw fails if its pipeline is [deferred](super::deferred); the gathering goes on, so
/// that all the missing pipelines are asked for at once.
pub struct DrawQueue<'a> {
    renderer: &'a Renderer,
    purpose: Purpose,
    /// The layout of the draws that are added next.
    pub target: TargetLayout,
    uniforms: Vec<Uniforms>,
    has_shell: bool,
    depth: Vec<Result<Draw>>,
    colour: Vec<Result<Draw>>,
    /// What is partly opaque, and so goes over all else.
    blended: Vec<Result<Draw>>,
}

/// Draws that are ready to be recorded: first all the depth, and then the colour where the depth matches.
pub struct Draws {
    /// Whether one of them traces rays through a shell, which makes even its surfaces slow.
    pub has_shell: bool,
    /// Group 0; none if there is nothing to draw.
    uniforms: Option<wgpu::BindGroup>,
    depth: Vec<Draw>,
    colour: Vec<Draw>,
}

impl<'a> DrawQueue<'a> {
    pub fn new(renderer: &'a Renderer, target: TargetLayout, purpose: Purpose) -> Self {
        Self {
            renderer,
            purpose,
            target,
            has_shell: false,
            uniforms: Vec::new(),
            depth: Vec::new(),
            colour: Vec::new(),
            blended: Vec::new(),
        }
    }

    /// Adds a mesh in a material, in the variant that the material's geometry needs.
    pub fn add_mesh(
        &mut self,
        variants: &MeshVariants,
        material: &GpuMaterial,
        mut uniforms: Uniforms,
    ) -> Result<()> {
        let buffers = variants.for_material(material, &self.renderer.gpu, &mut uniforms)?;
        self.add_surface(&buffers, material, uniforms);
        Ok(())
    }

    /// Adds triangles in a material, as they are.
    pub fn add_surface(&mut self, buffers: &MeshBuffers, material: &GpuMaterial, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        self.has_shell |= material.geometry == Geometry::Shell;
        let programs = &material.programs;
        let resources = Some(Resources::of(&material.bindings));
        let shape = Shape::Indexed(buffers.clone());
        if self.purpose == Purpose::Surfaces {
            // The program of a plain mesh knows no material.
            let resources = if material.geometry == Geometry::Plain { None } else { resources };
            self.colour.push(self.new_draw(&programs.surfaces, resources, shape));
            return;
        }
        if let Some(depth) = &programs.depth {
            self.depth.push(self.new_draw(depth, resources.clone(), shape.clone()));
        }
        self.colour.push(self.new_draw(&programs.shaded, resources, shape));
    }

    /// Adds triangles in the mesh's own material. A sample of a refined picture gives the alpha that it cuts at.
    pub fn add_own(
        &mut self,
        own: &GpuOwnSurface,
        run: &Run,
        cut_alpha: Option<f32>,
        mut uniforms: Uniforms,
    ) {
        let material = &own.source.materials[run.material];
        let passes = self.renderer.programs.own.of(material);
        let draw = |queue: &Self, program| {
            let shape = Shape::Indexed(own.buffers.only(&run.indices));
            queue.new_draw(program, Some(Resources::of(&own.bindings[run.material])), shape)
        };
        let is_opaque = material.alpha == Alpha::Opaque;
        let least_alpha = match cut_alpha {
            _ if is_opaque => f32::MIN,
            Some(_) => LEAST_ALPHA,
            None => SOLID_ALPHA,
        };
        uniforms.alpha_range = vec2(least_alpha, f32::MAX);
        uniforms.alpha_shift = if is_opaque { None } else { cut_alpha }.unwrap_or(-1.0);
        self.uniforms.push(uniforms);
        if self.purpose == Purpose::Surfaces {
            self.colour.push(draw(self, &passes.surfaces));
            return;
        }
        self.depth.push(draw(self, if is_opaque { &passes.depth } else { &passes.cut_depth }));
        self.colour.push(draw(self, &passes.shaded));
        if !is_opaque && cut_alpha.is_none() {
            uniforms.alpha_range = vec2(LEAST_ALPHA, SOLID_ALPHA);
            self.uniforms.push(uniforms);
            self.blended.push(draw(self, &passes.shaded));
        }
    }

    /// Adds triangles that leave their depth alone.
    #[cfg(feature = "viewer")]
    pub fn add_depth(&mut self, buffers: &MeshBuffers, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        self.depth.push(self.new_draw(&self.renderer.programs.depth, None, Shape::Indexed(buffers.clone())));
    }

    /// Adds triangles that show the attribute that `uniforms` names.
    pub fn add_attribute(&mut self, buffers: &MeshBuffers, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let shape = Shape::Indexed(buffers.clone());
        self.colour.push(self.new_draw(&self.renderer.programs.attributes, None, shape));
    }

    /// Adds a latitude-longitude map behind all else.
    pub fn add_backdrop(&mut self, map: &wgpu::TextureView, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let Renderer { gpu, programs, .. } = self.renderer;
        let resources = Resources::of(&programs.bind_environment(gpu, map));
        self.colour.push(self.new_draw(&programs.backdrop, Some(resources), Shape::Generated(3)));
    }

    /// Adds the ground. It is blended, so it must come after the backdrop and before the surfaces.
    pub fn add_ground(&mut self, sky_shadow: Option<&wgpu::TextureView>, uniforms: Uniforms) {
        self.uniforms.push(uniforms);
        let Renderer { gpu, programs, .. } = self.renderer;
        let resources =
            Resources::of(&programs.bind_environment(gpu, sky_shadow.unwrap_or(&programs.no_map)));
        let program =
            if self.purpose == Purpose::Surfaces { &programs.ground_surface } else { &programs.ground };
        self.colour.push(self.new_draw(program, Some(resources), Shape::Generated(6)));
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
            let program = scene.program(&batch, self.purpose);
            let resources = Resources { group: batch.bindings, dynamic_offset: Some(batch.uniform_offset) };
            let shape = Shape::Indexed(batch.buffers);
            self.colour.push(self.new_draw(program, Some(resources), shape));
        }
        Ok(())
    }

    /// A draw with the uniforms that were added last.
    fn new_draw(&self, program: &Program, resources: Option<Resources>, shape: Shape) -> Result<Draw> {
        let pipeline = program.pipeline(&self.renderer.gpu, self.target)?;
        Ok(Draw { pipeline, uniforms_index: self.uniforms.len() - 1, resources, shape })
    }

    /// Uploads the uniforms of all the draws.
    pub fn finish(self, lights: LightInputs) -> Result<Draws> {
        let depth = self.depth.into_iter().collect::<Result<_>>()?;
        let colour = self.colour.into_iter().chain(self.blended).collect::<Result<_>>()?;
        let Renderer { gpu, programs, .. } = self.renderer;
        let uniforms = if self.uniforms.is_empty() {
            None
        } else {
            Some(programs.bind_uniforms(gpu, &self.uniforms, lights)?)
        };
        Ok(Draws { has_shell: self.has_shell, uniforms, depth, colour })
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
        area.set_as_scissor(&mut pass);
        for draw in draws {
            pass.set_pipeline(&draw.pipeline);
            let uniforms_offset = (draw.uniforms_index * size_of::<Uniforms>()) as u32;
            pass.set_bind_group(0, self.uniforms.as_ref(), &[uniforms_offset]);
            if let Some(Resources { group, dynamic_offset }) = &draw.resources {
                pass.set_bind_group(1, group, dynamic_offset.as_slice());
            }
            match &draw.shape {
                Shape::Indexed(buffers) => buffers.draw(&mut pass),
                Shape::Generated(count) => pass.draw(0..*count, 0..1),
            }
        }
    }
}
