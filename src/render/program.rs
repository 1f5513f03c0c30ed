//! A render pipeline, built for each kind of target when it is first drawn to.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::gpu::Gpu;

/// Linear light, before tone mapping.
pub const HDR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba16Float;
/// Tone mapping encodes for the display itself, so a picture has the same bytes on any surface.
pub const DISPLAY_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;

/// What a pipeline must know of its attachments, and of how they are drawn to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TargetLayout {
    pub colour: wgpu::TextureFormat,
    pub depth: wgpu::TextureFormat,
    pub samples: u32,
    /// Whether nearer is greater, which spreads a float's precision evenly.
    pub is_depth_reversed: bool,
    /// Whether the transforms make the front of a face run clockwise.
    pub is_mirrored: bool,
}

impl TargetLayout {
    /// With the renderer's own depth buffer.
    pub fn new(colour: wgpu::TextureFormat, samples: u32) -> Self {
        Self { colour, depth: DEPTH_FORMAT, samples, is_depth_reversed: true, is_mirrored: false }
    }
}

/// What a program does with the depth buffer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// There is none.
    Absent,
    /// It draws where a pass before it left the same depth.
    Matched,
    Written,
    /// Of two coplanar faces the first drawn stays, as in most viewers.
    WrittenIfNearer,
}

#[derive(Clone)]
pub struct ProgramSource {
    pub module: wgpu::ShaderModule,
    pub groups: Vec<wgpu::BindGroupLayout>,
    /// The bytes of a vertex, and what they hold.
    pub vertices: Option<(usize, Vec<wgpu::VertexAttribute>)>,
    pub vertex: &'static str,
    pub fragment: Option<&'static str>,
    pub depth: Depth,
    pub culls: bool,
}

pub struct Program {
    source: ProgramSource,
    /// Each is built outside the lock, so that one thread's slow build holds up no other's frame.
    built: Mutex<Vec<(TargetLayout, Arc<OnceLock<wgpu::RenderPipeline>>)>>,
}

impl From<ProgramSource> for Program {
    fn from(source: ProgramSource) -> Self {
        Self { source, built: Mutex::default() }
    }
}

impl Program {
    pub fn pipeline(&self, gpu: &Gpu, mut target: TargetLayout) -> wgpu::RenderPipeline {
        target.is_mirrored &= self.source.culls;
        let mut built = self.built.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = match built.iter().find(|(layout, _)| *layout == target) {
            Some((_, slot)) => slot.clone(),
            None => built.push_mut((target, Arc::default())).1.clone(),
        };
        drop(built);
        slot.get_or_init(|| self.source.build(gpu, target)).clone()
    }
}

impl ProgramSource {
    /// One triangle that covers the target, with no depth. The module has the entry point `cover`.
    pub fn covering(
        module: wgpu::ShaderModule,
        groups: Vec<wgpu::BindGroupLayout>,
        fragment: &'static str,
    ) -> Self {
        Self {
            module,
            groups,
            vertices: None,
            vertex: "cover",
            fragment: Some(fragment),
            depth: Depth::Absent,
            culls: false,
        }
    }

    fn build(&self, gpu: &Gpu, target: TargetLayout) -> wgpu::RenderPipeline {
        let module = &self.module;
        let bind_group_layouts: &Vec<_> = &self.groups.iter().map(Some).collect();
        let layout = gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts,
            ..Default::default()
        });
        let buffers = self.vertices.iter().map(|(stride, attributes)| {
            Some(wgpu::VertexBufferLayout {
                array_stride: *stride as u64,
                step_mode: wgpu::VertexStepMode::Vertex,
                attributes,
            })
        });
        let buffers: &Vec<_> = &buffers.collect();
        let targets = &[Some(target.colour.into())];
        let depth_stencil = (self.depth != Depth::Absent).then(|| wgpu::DepthStencilState {
            format: target.depth,
            depth_write_enabled: Some(self.depth != Depth::Matched),
            depth_compare: Some(match (self.depth, target.is_depth_reversed) {
                (Depth::WrittenIfNearer, true) => wgpu::CompareFunction::Greater,
                (Depth::WrittenIfNearer, false) => wgpu::CompareFunction::Less,
                (_, true) => wgpu::CompareFunction::GreaterEqual,
                (_, false) => wgpu::CompareFunction::LessEqual,
            }),
            stencil: Default::default(),
            bias: Default::default(),
        });
        gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: self.fragment,
            layout: Some(&layout),
            vertex: wgpu::VertexState {
                module,
                entry_point: Some(self.vertex),
                compilation_options: Default::default(),
                buffers,
            },
            primitive: wgpu::PrimitiveState {
                front_face: if target.is_mirrored { wgpu::FrontFace::Cw } else { wgpu::FrontFace::Ccw },
                cull_mode: self.culls.then_some(wgpu::Face::Back),
                ..Default::default()
            },
            depth_stencil,
            multisample: wgpu::MultisampleState { count: target.samples, ..Default::default() },
            fragment: self.fragment.map(|name| wgpu::FragmentState {
                module,
                entry_point: Some(name),
                compilation_options: Default::default(),
                targets,
            }),
            multiview_mask: None,
            cache: None,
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

pub const FILTERING_SAMPLER: wgpu::BindingType =
    wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Filtering);

pub fn uniform_buffer(has_dynamic_offset: bool) -> wgpu::BindingType {
    wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset,
        min_binding_size: None,
    }
}
