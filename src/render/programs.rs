//! The layouts, samplers and programs that outlive a frame and a material.

use std::sync::Arc;

use super::frame::Frame;
use super::gpu::Gpu;
use super::legend;
use super::passes::BACKGROUND;
use super::program::{COLOUR_FORMAT, Depth, Program, Recipe};
use super::shadows::{self, ShadowMaps};
use crate::Result;
use crate::material::shader::{Geometry, Literal, ShaderInputs, Tables};
use crate::mesh::Vertex;

pub const SRGB_WGSL: &str = include_str!("../../shaders/srgb.wgsl");

pub struct Programs {
    pub frame_layout: wgpu::BindGroupLayout,
    pub material_layout: wgpu::BindGroupLayout,
    overlay_layout: wgpu::BindGroupLayout,
    /// Lays down depth alone, so that no pixel is shaded twice.
    pub depth: Arc<Program>,
    pub attributes: Program,
    pub backdrop: Program,
    pub difference: Program,
    pub sampler: wgpu::Sampler,
    /// It wraps from side to side.
    overlay_sampler: wgpu::Sampler,
    shadow_sampler: wgpu::Sampler,
    no_shadows: ShadowMaps,
}

/// What draws a mesh in one material.
pub struct SurfacePrograms {
    /// Without shadows, and with them.
    pub shade: [Program; 2],
    /// A shell has none, since its depth is known only once it is traced.
    pub depth: Option<Arc<Program>>,
}

/// Compiles these files with those that every program has. `lift` is how far off the mesh shadows are looked up.
pub fn module(gpu: &Gpu, files: &[&str], lift: f32) -> wgpu::ShaderModule {
    let numbers = [
        ("SHADOW_REACH", shadows::REACH),
        ("SHADOW_MARGIN", shadows::MARGIN),
        ("SHADOW_NEAR", shadows::NEAR),
        ("SHADOW_LIFT", lift),
        ("KNEE", crate::imaging::tone_map::KNEE),
        ("MOST_LEVELS", legend::MOST_LEVELS),
    ];
    let constants = numbers.map(|(name, value)| format!("const {name} = {};", value.wgsl())).join("\n");
    let grey = [BACKGROUND.r, BACKGROUND.g, BACKGROUND.b].map(|value| value as f32);
    let ramp =
        format!("const RAMP = {};\nconst BACKGROUND_GREY = {};", legend::RAMP.to_vec().wgsl(), grey.wgsl());
    let shared = [
        include_str!("../../shaders/frame.wgsl"),
        include_str!("../../shaders/lamps.wgsl"),
        &constants,
        &ramp,
    ];
    let source = wgpu::ShaderSource::Wgsl([files, &shared].concat().join("\n").into());
    gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })
}

fn depth_only(module: wgpu::ShaderModule, groups: Vec<wgpu::BindGroupLayout>) -> Recipe {
    let attributes = wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Float32x4, 3 => Float32x2];
    let vertices = Some((size_of::<Vertex>(), attributes.to_vec()));
    Recipe {
        module,
        groups,
        vertices,
        vertex: "vertex",
        fragment: None,
        format: COLOUR_FORMAT,
        depth: Depth::Written,
        culls: false,
    }
}

impl Programs {
    pub fn new(gpu: &Gpu) -> Self {
        use wgpu::TextureViewDimension::{D2, D2Array};
        use wgpu::{BindingType, BufferBindingType, SamplerBindingType, ShaderStages, TextureSampleType};
        let buffer =
            |ty, has_dynamic_offset| BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None };
        let texture = |sample_type, view_dimension| BindingType::Texture {
            sample_type,
            view_dimension,
            multisampled: false,
        };
        let colour = TextureSampleType::Float { filterable: true };
        let filtering = BindingType::Sampler(SamplerBindingType::Filtering);
        let table = match gpu.tables {
            Tables::Buffer => buffer(BufferBindingType::Storage { read_only: true }, false),
            Tables::Texture => texture(TextureSampleType::Uint, D2),
        };
        let frame = [
            buffer(BufferBindingType::Uniform, true),
            texture(TextureSampleType::Depth, D2Array),
            BindingType::Sampler(SamplerBindingType::Comparison),
        ];
        let frame_layout = gpu.bind_layout(ShaderStages::VERTEX_FRAGMENT, &frame);
        let overlay_layout =
            gpu.bind_layout(ShaderStages::FRAGMENT, &[texture(colour, D2), texture(colour, D2), filtering]);

        let depth = depth_only(
            module(gpu, &[SRGB_WGSL, include_str!("../../shaders/overlays.wgsl")], 0.0),
            vec![frame_layout.clone()],
        );
        let cover = Recipe {
            groups: vec![frame_layout.clone(), overlay_layout.clone()],
            vertices: None,
            vertex: "cover",
            ..depth.clone()
        };
        let linear = wgpu::FilterMode::Linear;
        let smooth = wgpu::SamplerDescriptor { mag_filter: linear, min_filter: linear, ..Default::default() };
        Self {
            attributes: Recipe { fragment: Some("attributes"), ..depth.clone() }.into(),
            backdrop: Recipe { fragment: Some("backdrop"), depth: Depth::Matched, ..cover.clone() }.into(),
            difference: Recipe { fragment: Some("difference"), depth: Depth::Absent, ..cover }.into(),
            depth: Arc::new(depth.into()),
            material_layout: gpu
                .bind_layout(ShaderStages::VERTEX_FRAGMENT, &[table, texture(colour, D2Array), filtering]),
            sampler: gpu.device.create_sampler(&smooth),
            overlay_sampler: gpu.device.create_sampler(&wgpu::SamplerDescriptor {
                address_mode_u: wgpu::AddressMode::Repeat,
                ..smooth
            }),
            shadow_sampler: gpu.device.create_sampler(&wgpu::SamplerDescriptor {
                compare: Some(wgpu::CompareFunction::GreaterEqual),
                ..smooth
            }),
            no_shadows: ShadowMaps::new(gpu, 1, 0),
            frame_layout,
            overlay_layout,
        }
    }

    pub fn surface(&self, gpu: &Gpu, inputs: &ShaderInputs) -> SurfacePrograms {
        let surface = include_str!("../../shaders/surface.wgsl");
        // Shadows are cast by the smooth mesh, which a displaced one dips below.
        let (stages, vertex, lift) = match inputs.geometry {
            Geometry::Plain => ([surface, ""], "vertex", 0.0),
            Geometry::Displaced => {
                ([surface, include_str!("../../shaders/displaced.wgsl")], "displaced", 0.015)
            }
            Geometry::Shell => ([include_str!("../../shaders/shell.wgsl"), ""], "extruded", 0.0),
        };
        let module = module(gpu, &[&inputs.wgsl(gpu.tables), stages[0], stages[1]], lift);
        let own = Recipe {
            vertex,
            ..depth_only(module, vec![self.frame_layout.clone(), self.material_layout.clone()])
        };
        let culls = inputs.geometry == Geometry::Shell;
        let shade = |name| {
            Recipe {
                fragment: Some(name),
                depth: if culls { Depth::Written } else { Depth::Matched },
                culls,
                ..own.clone()
            }
            .into()
        };
        SurfacePrograms {
            shade: ["unshadowed_fragment", "shadowed_fragment"].map(shade),
            depth: match inputs.geometry {
                Geometry::Plain => Some(self.depth.clone()),
                Geometry::Displaced => Some(Arc::new(own.into())),
                Geometry::Shell => None,
            },
        }
    }

    /// Group 0, in which a draw picks its frame by the offset.
    pub fn bind_frames(
        &self,
        gpu: &Gpu,
        frames: &[Frame],
        shadows: Option<&ShadowMaps>,
    ) -> Result<wgpu::BindGroup> {
        use wgpu::BindingResource::{Buffer, Sampler, TextureView};
        let buffer = &gpu.buffer(bytemuck::cast_slice(frames), wgpu::BufferUsages::UNIFORM)?;
        let one =
            wgpu::BufferBinding { buffer, offset: 0, size: wgpu::BufferSize::new(size_of::<Frame>() as u64) };
        Ok(gpu.bind(
            &self.frame_layout,
            [
                Buffer(one),
                TextureView(&shadows.unwrap_or(&self.no_shadows).view),
                Sampler(&self.shadow_sampler),
            ],
        ))
    }

    /// Group 1 of `shaders/overlays.wgsl`.
    pub fn bind_overlay(&self, gpu: &Gpu, [first, second]: [&wgpu::TextureView; 2]) -> wgpu::BindGroup {
        use wgpu::BindingResource::{Sampler, TextureView};
        gpu.bind(
            &self.overlay_layout,
            [TextureView(first), TextureView(second), Sampler(&self.overlay_sampler)],
        )
    }
}
