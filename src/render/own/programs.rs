//! The programs that draw a mesh in its own materials.

use wgpu::TextureViewDimension::D2;

use crate::Result;
use crate::environment::glossy;
use crate::material::metallic_roughness;
use crate::material::wgsl::constant;
use crate::mesh::own::{OwnMaterial, OwnVertex};
use crate::render::gpu::Gpu;
use crate::render::program::{
    Depth, FILTERING_SAMPLER, Outputs, Program, ProgramSource, VertexLayout, filtered_texture, uniform_buffer,
};
use crate::render::programs::frame_shader;

/// The programs for materials that agree in having maps, and in having a back.
pub struct Passes {
    pub depth: Program,
    /// The depth of what is solid in a cut-out.
    pub cut_depth: Program,
    pub surfaces: Program,
    pub shaded: Program,
}

pub struct OwnPrograms {
    pub layout: wgpu::BindGroupLayout,
    /// As `[has maps][is double-sided]`.
    passes: [[Passes; 2]; 2],
}

impl Passes {
    fn new(depth: ProgramSource) -> Self {
        let shaded = ProgramSource {
            fragment_entry: Some("own_shaded"),
            outputs: Outputs::Blended,
            is_lit: true,
            depth: Depth::Matched,
            ..depth.clone()
        };
        Self {
            cut_depth: ProgramSource {
                fragment_entry: Some("cut_depth"),
                outputs: Outputs::Nothing,
                ..depth.clone()
            }
            .into(),
            surfaces: depth.clone().of_surfaces("own_surface_point").into(),
            shaded: shaded.into(),
            depth: depth.into(),
        }
    }
}

impl OwnPrograms {
    pub fn new(gpu: &Gpu, frame_layout: &wgpu::BindGroupLayout) -> Result<Self> {
        let maps = [[filtered_texture(D2), FILTERING_SAMPLER]; 5];
        let layout = gpu.bind_layout(
            wgpu::ShaderStages::FRAGMENT,
            &[&[uniform_buffer(false)], maps.as_flattened()].concat(),
        );
        let attributes = wgpu::vertex_attr_array![
            0 => Float32x3, 1 => Float32x3, 2 => Float32x4, 3 => Float32x2, 4 => Float32x4, 5 => Unorm16x4
        ];
        let passes = |has_maps: bool| -> Result<[Passes; 2]> {
            let constants = [
                constant("HAS_MAPS", has_maps),
                constant("GLOSSY_DEVIATION", glossy::FINEST_DEVIATION_DEG.to_radians()),
                metallic_roughness::constants(),
            ];
            let shader = frame_shader(
                gpu,
                &[include_str!("../../../shaders/own_material.wgsl"), &constants.concat()],
            )?;
            Ok([false, true].map(|is_double_sided| {
                Passes::new(ProgramSource {
                    shader: shader.clone(),
                    groups: vec![frame_layout.clone(), layout.clone()],
                    vertex_layout: Some(VertexLayout {
                        stride: size_of::<OwnVertex>(),
                        attributes: attributes.to_vec(),
                    }),
                    vertex_entry: "own_vertex",
                    fragment_entry: None,
                    outputs: Outputs::Colour,
                    is_lit: false,
                    depth: Depth::Written,
                    culls_back_faces: !is_double_sided,
                })
            }))
        };
        Ok(Self { passes: [passes(false)?, passes(true)?], layout })
    }

    pub fn of(&self, material: &OwnMaterial) -> &Passes {
        let has_maps = material.maps().iter().any(Option::is_some);
        &self.passes[usize::from(has_maps)][usize::from(material.is_double_sided)]
    }
}
