//! A render pipeline for each encoding.

use super::encoding::Encoding;
use crate::render::Renderer;
use crate::render::pipelines::{COLOUR_FORMAT, DEPTH_FORMAT, FRAME_WGSL};

pub fn pipelines(
    Renderer { gpu, pipelines, .. }: &Renderer,
    own: &wgpu::BindGroupLayout,
    fragment: &str,
) -> Vec<wgpu::RenderPipeline> {
    let wgsl = [
        FRAME_WGSL,
        include_str!("../../../shaders/srgb.wgsl"),
        include_str!("../../../shaders/scenery.wgsl"),
    ]
    .join("\n");
    let module = gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(wgsl.into()),
    });
    let bind_group_layouts = &[Some(&pipelines.frame_layout), Some(own)];
    let layout = gpu
        .device
        .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor { bind_group_layouts, ..Default::default() });
    let attributes =
        wgpu::vertex_attr_array![0 => Float32x3, 1 => Snorm8x4, 2 => Unorm8x4, 3 => Uint32x2, 4 => Float32x4];
    let pipeline = |(encoding, vertex): (Encoding, &str)| {
        let attributes = &attributes[..if encoding == Encoding::Attribute { 5 } else { 4 }];
        let buffers = &[Some(wgpu::VertexBufferLayout {
            array_stride: encoding.stride() as u64,
            step_mode: wgpu::VertexStepMode::Vertex,
            attributes,
        })];
        gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: Some(vertex),
            layout: Some(&layout),
            vertex: wgpu::VertexState {
                module: &module,
                entry_point: Some(vertex),
                compilation_options: Default::default(),
                buffers,
            },
            primitive: Default::default(),
            // Of two coplanar faces the first drawn stays, as in most viewers.
            depth_stencil: Some(wgpu::DepthStencilState {
                format: DEPTH_FORMAT,
                depth_write_enabled: Some(true),
                depth_compare: Some(wgpu::CompareFunction::Greater),
                stencil: Default::default(),
                bias: Default::default(),
            }),
            multisample: wgpu::MultisampleState { count: gpu.samples, ..Default::default() },
            fragment: Some(wgpu::FragmentState {
                module: &module,
                entry_point: Some(fragment),
                compilation_options: Default::default(),
                targets: &[Some(COLOUR_FORMAT.into())],
            }),
            multiview_mask: None,
            cache: None,
        })
    };
    [(Encoding::Packed, "packed"), (Encoding::Attribute, "by_attribute"), (Encoding::Uniform, "by_uniform")]
        .map(pipeline)
        .into()
}
