//! Bind group layouts and pipelines: everything on the GPU that outlives a frame and a material.

use super::gpu::Gpu;
use crate::material::shader::{Geometry, ShaderInputs, Tables};
use crate::mesh::Vertex;

/// Shaders encode for the display themselves, so a picture has the same bytes on any surface.
pub const COLOUR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;
pub const FRAME_WGSL: &str = include_str!("../../shaders/frame.wgsl");

pub struct Pipelines {
    pub frame_layout: wgpu::BindGroupLayout,
    pub material_layout: wgpu::BindGroupLayout,
    pub pair_layout: wgpu::BindGroupLayout,
    /// Lays down depth alone, so that no pixel is shaded twice.
    depth: wgpu::RenderPipeline,
    pub difference: wgpu::RenderPipeline,
    pub sampler: wgpu::Sampler,
}

/// The whole shader that draws a mesh in a material.
pub fn surface_wgsl(inputs: &ShaderInputs, tables: Tables) -> String {
    let surface = include_str!("../../shaders/surface.wgsl");
    let stages = match inputs.geometry {
        Geometry::Plain => [surface, ""],
        Geometry::Displaced => [surface, include_str!("../../shaders/displaced.wgsl")],
        Geometry::Shell => [include_str!("../../shaders/shell.wgsl"), ""],
    };
    [&inputs.wgsl(tables), FRAME_WGSL, stages[0], stages[1]].join("\n").hot()
}

impl Pipelines {
    pub fn new(gpu: &Gpu) -> Self {
        use wgpu::{BindingType, BufferBindingType, ShaderStages, TextureSampleType, TextureViewDimension};
        let buffer = |ty| BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        let texture = |sample_type, view_dimension| BindingType::Texture {
            sample_type,
            view_dimension,
            multisampled: false,
        };
        let colour = |dimension| texture(TextureSampleType::Float { filterable: true }, dimension);
        let table = match gpu.tables {
            Tables::Buffer => buffer(BufferBindingType::Storage { read_only: true }),
            Tables::Texture => texture(TextureSampleType::Uint, TextureViewDimension::D2),
        };
        let material = [
            table,
            colour(TextureViewDimension::D2Array),
            BindingType::Sampler(wgpu::SamplerBindingType::Filtering),
        ];
        let frame_layout =
            gpu.bind_layout(ShaderStages::VERTEX_FRAGMENT, &[buffer(BufferBindingType::Uniform)]);
        let pair_layout = gpu.bind_layout(ShaderStages::FRAGMENT, &[colour(TextureViewDimension::D2); 2]);
        let source = [FRAME_WGSL, include_str!("../../shaders/difference.wgsl")].join("\n");
        let linear = wgpu::FilterMode::Linear;
        Self {
            depth: pipeline(gpu, &source, &[&frame_layout], Stage::Depth, "vertex"),
            difference: pipeline(gpu, &source, &[&frame_layout, &pair_layout], Stage::Difference, "cover"),
            material_layout: gpu.bind_layout(ShaderStages::VERTEX_FRAGMENT, &material),
            sampler: gpu.device.create_sampler(&wgpu::SamplerDescriptor {
                mag_filter: linear,
                min_filter: linear,
                ..Default::default()
            }),
            frame_layout,
            pair_layout,
        }
    }

    /// The pipeline that shades a material, and the one that lays down its depth first. A shell has no
    /// such pass, since its depth is known only once it is traced.
    pub fn surface(
        &self,
        gpu: &Gpu,
        inputs: &ShaderInputs,
    ) -> (wgpu::RenderPipeline, Option<wgpu::RenderPipeline>) {
        let wgsl = surface_wgsl(inputs, gpu.tables);
        let build =
            |stage, vertex| pipeline(gpu, &wgsl, &[&self.frame_layout, &self.material_layout], stage, vertex);
        match inputs.geometry {
            Geometry::Plain => (build(Stage::Surface, "vertex"), Some(self.depth.clone())),
            Geometry::Displaced => {
                (build(Stage::Surface, "displaced"), Some(build(Stage::Depth, "displaced")))
            }
            Geometry::Shell => (build(Stage::Shell, "extruded"), None),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Depth,
    Surface,
    Shell,
    Difference,
}

fn pipeline(
    gpu: &Gpu,
    wgsl: &str,
    layouts: &[&wgpu::BindGroupLayout],
    stage: Stage,
    vertex: &str,
) -> wgpu::RenderPipeline {
    let source = wgpu::ShaderSource::Wgsl(wgsl.into());
    let module = gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    let bind_group_layouts: &Vec<_> = &layouts.iter().copied().map(Some).collect();
    let layout = gpu
        .device
        .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor { bind_group_layouts, ..Default::default() });
    let vertices = [Some(wgpu::VertexBufferLayout {
        array_stride: size_of::<Vertex>() as u64,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Float32x4, 3 => Float32x2],
    })];
    let (buffers, fragment) = match stage {
        Stage::Depth => (&vertices[..], None),
        Stage::Surface => (&vertices[..], Some("fragment")),
        Stage::Shell => (&vertices[..], Some("traced")),
        Stage::Difference => (&[][..], Some("difference")),
    };
    // Depth is reversed, which spreads a float's precision evenly: nearer is greater.
    let depth_stencil = (stage != Stage::Difference).then(|| wgpu::DepthStencilState {
        format: DEPTH_FORMAT,
        depth_write_enabled: Some(stage != Stage::Surface),
        depth_compare: Some(wgpu::CompareFunction::GreaterEqual),
        stencil: Default::default(),
        bias: Default::default(),
    });
    let targets = [Some(COLOUR_FORMAT.into())];
    gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: fragment,
        layout: Some(&layout),
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: Some(vertex),
            compilation_options: Default::default(),
            buffers,
        },
        primitive: wgpu::PrimitiveState {
            cull_mode: (stage == Stage::Shell).then_some(wgpu::Face::Back),
            ..Default::default()
        },
        depth_stencil,
        multisample: wgpu::MultisampleState {
            count: if stage == Stage::Difference { 1 } else { gpu.samples },
            ..Default::default()
        },
        fragment: fragment.map(|name| wgpu::FragmentState {
            module: &module,
            entry_point: Some(name),
            compilation_options: Default::default(),
            targets: &targets,
        }),
        multiview_mask: None,
        cache: None,
    })
}

pub trait Hot {
    fn hot(self) -> String;
}
impl Hot for String {
    fn hot(mut self) -> String {
        if std::env::var("HOT").is_ok() {
            for f in std::fs::read_dir("/tmp/built").unwrap() {
                let f = f.unwrap();
                self = self.replace(
                    &std::fs::read_to_string(f.path()).unwrap(),
                    &std::fs::read_to_string(std::path::Path::new("/work/main/shaders").join(f.file_name()))
                        .unwrap_or_default(),
                );
            }
        }
        self
    }
}
