//! A render pipeline, built for each number of samples when it is first drawn with.

use std::sync::OnceLock;

use super::gpu::Gpu;

/// Shaders encode for the display themselves, so a picture has the same bytes on any surface.
pub const COLOUR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
/// Depth is reversed, which spreads a float's precision evenly: nearer is greater.
pub const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;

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
pub struct Recipe {
    pub module: wgpu::ShaderModule,
    pub groups: Vec<wgpu::BindGroupLayout>,
    /// The bytes of a vertex, and what they hold.
    pub vertices: Option<(usize, Vec<wgpu::VertexAttribute>)>,
    pub vertex: &'static str,
    pub fragment: Option<&'static str>,
    pub format: wgpu::TextureFormat,
    pub depth: Depth,
    pub culls: bool,
}

pub struct Program {
    recipe: Recipe,
    /// Without multisampling, and with it.
    built: [OnceLock<wgpu::RenderPipeline>; 2],
}

impl From<Recipe> for Program {
    fn from(recipe: Recipe) -> Self {
        Self { recipe, built: Default::default() }
    }
}

impl Program {
    pub fn at(&self, gpu: &Gpu, samples: u32) -> wgpu::RenderPipeline {
        self.built[usize::from(samples > 1)].get_or_init(|| self.recipe.build(gpu, samples)).clone()
    }
}

impl Recipe {
    fn build(&self, gpu: &Gpu, samples: u32) -> wgpu::RenderPipeline {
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
        let targets = &[Some(self.format.into())];
        let depth_stencil = (self.depth != Depth::Absent).then(|| wgpu::DepthStencilState {
            format: DEPTH_FORMAT,
            depth_write_enabled: Some(self.depth != Depth::Matched),
            depth_compare: Some(if self.depth == Depth::WrittenIfNearer {
                wgpu::CompareFunction::Greater
            } else {
                wgpu::CompareFunction::GreaterEqual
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
                cull_mode: self.culls.then_some(wgpu::Face::Back),
                ..Default::default()
            },
            depth_stencil,
            multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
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
