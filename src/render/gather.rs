//! What the two ways of gathering light share. Each reads the surfaces that the camera sees, and leaves two far lights for
//! each, which the materials' own shaders then evaluate; see `docs/lighting.md`.

use glam::{UVec2, Vec2};
use wgpu::TextureViewDimension::D2Array;
use wgpu::{BindingResource, BindingType, ShaderStages};

use super::gpu::Gpu;
use super::layout::{Rect, Region};
use super::program::{
    DEPTH_FORMAT, FILTERING_SAMPLER, Outputs, PACKED_FORMAT, Program, ProgramSource, TargetLayout,
    filtered_texture, uniform_buffer,
};
use super::programs::{LightInputs, frame_shader};
use super::reflectances::{GpuPart, Reflectances};
use super::uniforms::Uniforms;
use super::{GpuEnvironment, Renderer};
use crate::Result;
use crate::material::reflectance;

/// Coarse samples reach this many past each side of what is drawn, so that every pixel has four around it.
const MARGIN_SAMPLES: u32 = 1;

/// The textures of one canvas, with a texel for each square of `spacing` pixels. Clones share the memory.
#[derive(Clone)]
pub struct GatherBuffers {
    pub spacing: u32,
    pub surfaces: [wgpu::TextureView; 2],
    pub depth: wgpu::TextureView,
    pub lights: [wgpu::TextureView; 2],
}

/// Where the buffers lie over the whole picture, for one panel.
pub struct Placement {
    /// What all of them covers.
    pub region: Region,
    /// The texels that the panel reads.
    pub used: Rect,
}

impl GatherBuffers {
    pub fn new(gpu: &Gpu, canvas_size: [u32; 2], spacing: u32) -> Self {
        // The samples keep to a grid of their own, which may take one more.
        let spare = if spacing == 1 { 0 } else { 2 * MARGIN_SAMPLES + 1 };
        let size = canvas_size.map(|side| side.div_ceil(spacing) + spare);
        let pair = || [(); 2].map(|()| gpu.words_texture(size, wgpu::TextureUsages::RENDER_ATTACHMENT));
        Self { spacing, surfaces: pair(), depth: gpu.target(size, DEPTH_FORMAT), lights: pair() }
    }

    /// Lays the buffers over `seen`, the part of a panel that lies within a canvas's `window`. Coarse samples keep to a grid
    /// from the corner of the panel's viewport, so that all tiles and all panels sample the same places.
    pub fn placed(&self, seen: Rect, viewport: Rect, window: Rect) -> Placement {
        if self.spacing == 1 {
            return Placement { region: window.into(), used: seen.relative_to(window) };
        }
        let spacing = self.spacing as f32;
        let corner = viewport.start.as_vec2();
        let first = ((seen.start.as_vec2() - corner) / spacing).floor() - MARGIN_SAMPLES as f32;
        let end = ((seen.end.as_vec2() - corner) / spacing).ceil() + MARGIN_SAMPLES as f32;
        let texture = self.depth.texture();
        let size = Vec2::new(texture.width() as f32, texture.height() as f32);
        Placement {
            region: Region { start: corner + first * spacing, size: size * spacing },
            used: Rect { start: UVec2::ZERO, end: (end - first).as_uvec2() },
        }
    }
}

/// A program that gathers light, with the layout of its own bind group.
pub struct GatherProgram {
    layout: wgpu::BindGroupLayout,
    program: Program,
}

/// What either program reads besides its own bindings.
pub struct GatherInputs<'a> {
    pub uniforms: Uniforms,
    pub buffers: &'a GatherBuffers,
    pub reflectances: &'a Reflectances,
    pub parts: &'a [GpuPart],
    pub environment: Option<&'a GpuEnvironment>,
}

/// A program with all that it binds.
pub struct GatherPass {
    pipeline: wgpu::RenderPipeline,
    groups: [wgpu::BindGroup; 2],
}

impl GatherProgram {
    /// `own_bindings` follow those of `shaders/reflectance.wgsl`.
    pub fn new(
        gpu: &Gpu,
        frame_layout: &wgpu::BindGroupLayout,
        source: &str,
        entry_point: &'static str,
        own_bindings: &[BindingType],
    ) -> Result<Self> {
        let shared = [
            uniform_buffer(false),
            gpu.words.binding(),
            gpu.words.binding(),
            filtered_texture(D2Array),
            FILTERING_SAMPLER,
        ];
        let layout = gpu.bind_layout(ShaderStages::FRAGMENT, &[&shared, own_bindings].concat());
        let constants = reflectance::constants();
        let shader = frame_shader(gpu, &[source, &constants])?;
        let covering =
            ProgramSource::covering(shader, vec![frame_layout.clone(), layout.clone()], entry_point);
        Ok(Self { layout, program: ProgramSource { outputs: Outputs::Packed, ..covering }.into() })
    }

    pub fn bind(
        &self,
        renderer: &Renderer,
        inputs: GatherInputs,
        own: &[BindingResource],
    ) -> Result<GatherPass> {
        let Renderer { gpu, programs, .. } = renderer;
        let parts = gpu.buffer(bytemuck::cast_slice(inputs.parts), wgpu::BufferUsages::UNIFORM)?;
        let [first, second] = inputs.buffers.surfaces.each_ref().map(BindingResource::TextureView);
        let reflectances = BindingResource::TextureView(&inputs.reflectances.texture);
        let sampler = BindingResource::Sampler(&programs.environment_sampler);
        let shared = [parts.as_entire_binding(), first, second, reflectances, sampler];
        let own_group = gpu.bind(&self.layout, shared.into_iter().chain(own.iter().cloned()));
        Ok(GatherPass {
            pipeline: self.program.pipeline(gpu, TargetLayout::new(PACKED_FORMAT, 1))?,
            groups: [
                programs.bind_uniforms(
                    gpu,
                    &[inputs.uniforms],
                    LightInputs { environment: inputs.environment, ..LightInputs::default() },
                )?,
                own_group,
            ],
        })
    }
}

impl GatherPass {
    /// Records into a pass whose attachments are the buffers' lights. Only the texels of `area` are touched.
    pub fn record(&self, mut pass: wgpu::RenderPass, area: Rect) {
        area.set_as_scissor(&mut pass);
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.groups[0], &[0]);
        pass.set_bind_group(1, &self.groups[1], &[]);
        pass.draw(0..3, 0..1);
    }
}
