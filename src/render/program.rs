//! A render pipeline, built for each kind of target when it is first drawn to.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::deferred;
use super::gpu::Gpu;
use super::pipeline_cache::PipelineCache;
use crate::{Error, Result};

/// Linear light, before tone mapping.
pub const HDR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba16Float;
/// Tone mapping encodes for the display itself, so a picture has the same bytes on any surface.
pub const DISPLAY_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;

/// Four words, which the shaders pack as they need; see `shaders/packing.wgsl`.
pub const PACKED_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba32Uint;
/// The mean of a refined picture's samples, and a finished picture that stays in linear light. It holds the bits of
/// four floats, since OpenGL cannot always draw to floats themselves.
pub const FLOAT_BITS_FORMAT: wgpu::TextureFormat = PACKED_FORMAT;

/// Which pass has gathered light for the materials, besides the frame's own lights.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Gather {
    #[default]
    Nothing,
    Sky,
    Paths,
}

/// The overrides of `shaders/lights.wgsl`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Lighting {
    pub has_shadow_maps: bool,
    pub gather: Gather,
}

/// What a fragment stage writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outputs {
    /// It only discards, which keeps some pixels from writing their depth.
    Nothing,
    Colour,
    /// A colour that is multiplied by its alpha, and laid over what is there.
    Blended,
    /// A colour that is mixed into what is there, by the pass's blend constant.
    #[cfg(feature = "viewer")]
    Faded,
    /// Two targets of [`PACKED_FORMAT`].
    Packed,
}

/// What a pipeline must know of its attachments, and of how they are drawn to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TargetLayout {
    pub colour: wgpu::TextureFormat,
    pub depth: wgpu::TextureFormat,
    pub samples: u32,
    /// Whether nearer is greater, which spreads a float's precision evenly.
    pub is_depth_reversed: bool,
    /// Whether the transforms make the front of a face run clockwise.
    pub is_mirrored: bool,
    pub lighting: Lighting,
}

impl TargetLayout {
    /// The layout of a target that has the renderer's own kind of depth buffer.
    pub fn new(colour: wgpu::TextureFormat, samples: u32) -> Self {
        Self {
            colour,
            depth: DEPTH_FORMAT,
            samples,
            is_depth_reversed: true,
            is_mirrored: false,
            lighting: Lighting::default(),
        }
    }
}

/// What a program does with the depth buffer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// There is none.
    Absent,
    /// It draws where a pass before it left the same depth.
    Matched,
    /// It draws where it is at least as near as what is there, and writes its depth.
    Written,
    /// Of two coplanar faces the first drawn stays, as in most viewers.
    WrittenIfNearer,
}

#[derive(Clone)]
pub struct VertexLayout {
    /// The bytes of one vertex.
    pub stride: usize,
    pub attributes: Vec<wgpu::VertexAttribute>,
}

/// WGSL that is parsed when a pipeline first needs it, since most pictures need few of the renderer's. Clones share that.
#[derive(Clone)]
pub struct Shader {
    wgsl: Arc<str>,
    module: Arc<OnceLock<wgpu::ShaderModule>>,
}

impl Shader {
    pub fn new(wgsl: String) -> Self {
        #[cfg(test)]
        super::tests::back_ends::note(&wgsl);
        Self { wgsl: wgsl.into(), module: Arc::default() }
    }

    pub fn module(&self, gpu: &Gpu) -> &wgpu::ShaderModule {
        self.module.get_or_init(|| {
            let source = wgpu::ShaderSource::Wgsl(self.wgsl.as_ref().into());
            gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })
        })
    }
}

/// All of a pipeline that does not depend on its target.
#[derive(Clone)]
pub struct ProgramSource {
    pub shader: Shader,
    pub groups: Vec<wgpu::BindGroupLayout>,
    /// None if the vertex stage needs only the vertex's index.
    pub vertex_layout: Option<VertexLayout>,
    pub vertex_entry: &'static str,
    /// None for a program that writes only depth.
    pub fragment_entry: Option<&'static str>,
    pub outputs: Outputs,
    /// Whether its fragment stage depends on the [`Lighting`].
    pub is_lit: bool,
    pub depth: Depth,
    pub culls_back_faces: bool,
}

/// A pipeline is built outside its program's lock, so that one thread's slow build holds up no other's frame.
type LazyPipeline = Arc<OnceLock<wgpu::RenderPipeline>>;

pub struct Program {
    source: ProgramSource,
    pipelines: Mutex<HashMap<TargetLayout, LazyPipeline>>,
}

impl From<ProgramSource> for Program {
    fn from(source: ProgramSource) -> Self {
        Self { source, pipelines: Mutex::default() }
    }
}

impl Program {
    /// It fails only on a thread that [may not build](deferred) one.
    pub fn pipeline(&self, gpu: &Gpu, mut target: TargetLayout) -> Result<wgpu::RenderPipeline> {
        // The winding matters only to culling, so other programs share one pipeline for both.
        target.is_mirrored &= self.source.culls_back_faces;
        if !self.source.is_lit {
            target.lighting = Lighting::default();
        }
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = pipelines.entry(target).or_default().clone();
        drop(pipelines);
        if slot.get().is_none() && !deferred::may_build() {
            let source = self.source.clone();
            gpu.deferred_builds.push(Box::new(move |gpu| {
                slot.get_or_init(|| source.build(gpu, target));
            }));
            return Err(Error::Cancelled);
        }
        Ok(slot.get_or_init(|| self.source.build(gpu, target)).clone())
    }
}

impl ProgramSource {
    /// One triangle that covers the target, with no depth. The shader has the entry point `cover`.
    pub fn covering(
        shader: Shader,
        groups: Vec<wgpu::BindGroupLayout>,
        fragment_entry: &'static str,
    ) -> Self {
        Self {
            shader,
            groups,
            vertex_layout: None,
            vertex_entry: "cover",
            fragment_entry: Some(fragment_entry),
            outputs: Outputs::Colour,
            is_lit: false,
            depth: Depth::Absent,
            culls_back_faces: false,
        }
    }

    /// The same triangles, leaving the surfaces whose light is gathered.
    pub fn of_surfaces(self, fragment_entry: &'static str) -> Self {
        let depth = if self.depth == Depth::WrittenIfNearer { self.depth } else { Depth::Written };
        Self { fragment_entry: Some(fragment_entry), outputs: Outputs::Packed, is_lit: false, depth, ..self }
    }

    fn build(&self, gpu: &Gpu, target: TargetLayout) -> wgpu::RenderPipeline {
        let module = self.shader.module(gpu);
        let _turn = gpu.turns.as_ref().map(|turns| turns.for_build());
        let groups: Vec<_> = self.groups.iter().map(Some).collect();
        let layout = gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &groups,
            ..Default::default()
        });
        let mut buffers = Vec::new();
        if let Some(VertexLayout { stride, attributes }) = &self.vertex_layout {
            buffers.push(Some(wgpu::VertexBufferLayout {
                array_stride: *stride as u64,
                step_mode: wgpu::VertexStepMode::Vertex,
                attributes,
            }));
        }
        let targets = &self.outputs.targets(target.colour);
        let Lighting { has_shadow_maps, gather } = target.lighting;
        let overrides =
            [("HAS_SHADOW_MAPS", f64::from(has_shadow_maps)), ("GATHER", f64::from(gather as u32))];
        let constants = if self.is_lit { &overrides[..] } else { &[] };
        gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: self.fragment_entry,
            layout: Some(&layout),
            vertex: wgpu::VertexState {
                module,
                entry_point: Some(self.vertex_entry),
                compilation_options: Default::default(),
                buffers: &buffers,
            },
            primitive: wgpu::PrimitiveState {
                front_face: if target.is_mirrored { wgpu::FrontFace::Cw } else { wgpu::FrontFace::Ccw },
                cull_mode: self.culls_back_faces.then_some(wgpu::Face::Back),
                ..Default::default()
            },
            depth_stencil: self.depth.state(target),
            multisample: wgpu::MultisampleState { count: target.samples, ..Default::default() },
            fragment: self.fragment_entry.map(|name| wgpu::FragmentState {
                module,
                entry_point: Some(name),
                compilation_options: wgpu::PipelineCompilationOptions { constants, ..Default::default() },
                targets,
            }),
            multiview_mask: None,
            cache: gpu.pipeline_cache.as_ref().map(PipelineCache::for_build),
        })
    }
}

impl Outputs {
    fn targets(self, format: wgpu::TextureFormat) -> Vec<Option<wgpu::ColorTargetState>> {
        let blended = |blend| vec![Some(wgpu::ColorTargetState { blend: Some(blend), ..format.into() })];
        match self {
            Self::Nothing => Vec::new(),
            Self::Colour => vec![Some(format.into())],
            Self::Blended => blended(wgpu::BlendState::PREMULTIPLIED_ALPHA_BLENDING),
            #[cfg(feature = "viewer")]
            Self::Faded => {
                let fade = wgpu::BlendComponent {
                    src_factor: wgpu::BlendFactor::Constant,
                    dst_factor: wgpu::BlendFactor::OneMinusConstant,
                    operation: wgpu::BlendOperation::Add,
                };
                blended(wgpu::BlendState { color: fade, alpha: fade })
            }
            Self::Packed => vec![Some(PACKED_FORMAT.into()); 2],
        }
    }
}

impl Depth {
    fn state(self, target: TargetLayout) -> Option<wgpu::DepthStencilState> {
        let compare = match self {
            Self::Absent => return None,
            Self::WrittenIfNearer if target.is_depth_reversed => wgpu::CompareFunction::Greater,
            Self::WrittenIfNearer => wgpu::CompareFunction::Less,
            Self::Matched | Self::Written if target.is_depth_reversed => wgpu::CompareFunction::GreaterEqual,
            Self::Matched | Self::Written => wgpu::CompareFunction::LessEqual,
        };
        Some(wgpu::DepthStencilState {
            format: target.depth,
            depth_write_enabled: Some(self != Self::Matched),
            depth_compare: Some(compare),
            stencil: Default::default(),
            bias: Default::default(),
        })
    }
}

/// The binding of a texture that is filtered.
pub fn filtered_texture(view_dimension: wgpu::TextureViewDimension) -> wgpu::BindingType {
    wgpu::BindingType::Texture {
        sample_type: wgpu::TextureSampleType::Float { filterable: true },
        view_dimension,
        multisampled: false,
    }
}

/// The binding of a sampled texture of four words a texel.
pub const WORDS_TEXTURE: wgpu::BindingType = wgpu::BindingType::Texture {
    sample_type: wgpu::TextureSampleType::Uint,
    view_dimension: wgpu::TextureViewDimension::D2,
    multisampled: false,
};

pub const FILTERING_SAMPLER: wgpu::BindingType =
    wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Filtering);

pub fn uniform_buffer(has_dynamic_offset: bool) -> wgpu::BindingType {
    wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset,
        min_binding_size: None,
    }
}
