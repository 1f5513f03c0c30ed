//! The layouts, samplers and programs that outlive a frame and a material.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use wgpu::TextureViewDimension::{D2, D2Array};
use wgpu::{BindingResource, BindingType, ShaderStages, TextureSampleType};

use super::environment::IRRADIANCE_SIDE;
use super::gather::GatherProgram;
use super::gpu::{Gpu, SAMPLED};
use super::own::OwnPrograms;
use super::program::{
    Depth, FILTERING_SAMPLER, Gather, HDR_FORMAT, Outputs, Program, ProgramSource, Shader, VertexLayout,
    filtered_texture, uniform_buffer,
};
use super::reflectances::GROUND_PART;
use super::shadows::{self, ShadowMaps};
use super::table::GpuTable;
use super::uniforms::{BRIGHTEST, MAX_LIGHT_SOURCES, Uniforms};
use super::view::Attribute;
use super::{GpuEnvironment, legend, paths, sky};
use crate::Result;
use crate::material::footprint;
use crate::material::shader::{Geometry, ShaderInputs, Tables};
use crate::material::wgsl::{constant, link};
use crate::mesh::shell::ShellVertex;
use crate::mesh::{Vertex, ground_shadow};

/// Shadows are cast by the smooth mesh, which a displaced surface or a ray through a shell dips below. So those look
/// them up this far above themselves, in radii of the mesh.
const DISPLACED_SHADOW_LIFT: f32 = 0.015;

pub struct Programs {
    pub frame_layout: wgpu::BindGroupLayout,
    /// The layout of a material whose table is a texture.
    texture_layout: wgpu::BindGroupLayout,
    /// That of one whose table is a buffer; none on an adapter that does not use them.
    buffer_layout: Option<wgpu::BindGroupLayout>,
    /// The programs that are in use, by their WGSL. Models whose parameters are all in their tables share them.
    by_source: Mutex<HashMap<String, Weak<SurfacePrograms>>>,
    environment_layout: wgpu::BindGroupLayout,
    /// Lays down depth alone, so that no pixel is shaded twice.
    pub depth: Arc<Program>,
    /// Leaves the surfaces whose light is gathered, of any material that does not move them.
    plain_surfaces: Arc<Program>,
    pub attributes: Program,
    pub ground: Program,
    pub ground_surface: Program,
    pub sky: GatherProgram,
    pub paths: GatherProgram,
    pub backdrop: Program,
    pub own: OwnPrograms,
    pub material_sampler: wgpu::Sampler,
    /// Wraps from side to side, as a latitude-longitude map does.
    pub environment_sampler: wgpu::Sampler,
    glossy_sampler: wgpu::Sampler,
    shadow_sampler: wgpu::Sampler,
    /// These three fill the bindings of what a frame lacks.
    no_shadows: wgpu::TextureView,
    pub no_words: wgpu::TextureView,
    pub no_map: wgpu::TextureView,
}

/// What lights the draws of a pass, besides their uniforms.
#[derive(Clone, Copy, Default)]
pub struct LightInputs<'a> {
    pub shadow_maps: Option<&'a ShadowMaps>,
    pub gathered: Option<&'a [wgpu::TextureView; 2]>,
    pub environment: Option<&'a GpuEnvironment>,
    /// The environment as a mesh's own materials reflect it, if any is drawn.
    pub glossy: Option<&'a wgpu::TextureView>,
}

/// What draws a mesh in one material.
pub struct SurfacePrograms {
    pub shaded: Program,
    /// Leaves the surfaces whose light is gathered.
    pub surfaces: Arc<Program>,
    /// A shell has none, since its depth is known only once it is traced.
    pub depth: Option<Arc<Program>>,
}

/// What `shaders/frame.wgsl` and `shaders/lights.wgsl` take from Rust.
pub fn frame_constants(shadow_lift: f32) -> String {
    [
        constant("MAX_LIGHT_SOURCES", MAX_LIGHT_SOURCES),
        constant("BRIGHTEST", BRIGHTEST),
        constant("SHADOW_REACH", shadows::REACH),
        constant("SHADOW_MARGIN", shadows::MARGIN),
        constant("SHADOW_NEAR", shadows::NEAR),
        constant("SHADOW_LIFT", shadow_lift),
        constant("GATHER_NOTHING", Gather::Nothing as usize),
        constant("GATHER_SKY", Gather::Sky as usize),
        constant("GATHER_PATHS", Gather::Paths as usize),
        constant("IRRADIANCE_SIDE", IRRADIANCE_SIDE as f32),
        constant("GROUND_PART", GROUND_PART),
    ]
    .concat()
}

/// Links sources that draw into a frame, with no material.
pub fn frame_shader(gpu: &Gpu, sources: &[&str]) -> Result<Shader> {
    Ok(Shader::new(link(sources)? + gpu.words.wgsl() + &frame_constants(0.0)))
}

fn attribute_shader(gpu: &Gpu) -> Result<Shader> {
    let constants = [
        constant("RAMP", legend::RAMP.to_vec()),
        footprint::constants(),
        constant("MOST_LEVELS", legend::MOST_LEVELS),
        constant("SHOWS_UV", Attribute::Uv as usize),
        constant("SHOWS_NORMAL", Attribute::Normal as usize),
        constant("SHOWS_TANGENT", Attribute::Tangent as usize),
    ];
    frame_shader(gpu, &[include_str!("../../shaders/attributes.wgsl"), &constants.concat()])
}

/// A program that draws a mesh's depth alone. Those that shade a mesh start from it.
fn depth_only(
    shader: Shader,
    groups: Vec<wgpu::BindGroupLayout>,
    vertex_entry: &'static str,
) -> ProgramSource {
    let attributes = wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Float32x4, 3 => Float32x2];
    ProgramSource {
        shader,
        groups,
        vertex_layout: Some(VertexLayout { stride: size_of::<Vertex>(), attributes: attributes.to_vec() }),
        vertex_entry,
        fragment_entry: None,
        outputs: Outputs::Colour,
        is_lit: false,
        depth: Depth::Written,
        culls_back_faces: false,
    }
}

fn shell_vertex_layout() -> VertexLayout {
    let attributes = wgpu::vertex_attr_array![
        0 => Float32x3, 1 => Float32x3, 2 => Float32x4, 3 => Float32x2, 4 => Float32x3, 5 => Float32
    ];
    VertexLayout { stride: size_of::<ShellVertex>(), attributes: attributes.to_vec() }
}

/// Group 0: the uniforms, the shadow maps and their sampler, the gathered light, the sky's irradiance and its gloss.
fn frame_layout(gpu: &Gpu) -> wgpu::BindGroupLayout {
    let shadow_maps = BindingType::Texture {
        sample_type: TextureSampleType::Depth,
        view_dimension: D2Array,
        multisampled: false,
    };
    let shadow_sampler = BindingType::Sampler(wgpu::SamplerBindingType::Comparison);
    gpu.bind_layout(
        ShaderStages::VERTEX_FRAGMENT,
        &[
            uniform_buffer(true),
            shadow_maps,
            shadow_sampler,
            gpu.words.binding(),
            gpu.words.binding(),
            filtered_texture(D2),
            FILTERING_SAMPLER,
            filtered_texture(D2),
            FILTERING_SAMPLER,
        ],
    )
}

/// Group 1 of a material: its table, its pages and their sampler. A buffer comes again, for `shaders/weights_f16.wgsl`.
fn material_layout(gpu: &Gpu, tables: Tables) -> wgpu::BindGroupLayout {
    let buffer = BindingType::Buffer {
        ty: wgpu::BufferBindingType::Storage { read_only: true },
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let types: &[BindingType] = match tables {
        Tables::Buffer => &[buffer, filtered_texture(D2Array), FILTERING_SAMPLER, buffer],
        Tables::Texture => &[gpu.words.binding(), filtered_texture(D2Array), FILTERING_SAMPLER],
    };
    gpu.bind_layout(ShaderStages::VERTEX_FRAGMENT, types)
}

impl Programs {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let frame_layout = frame_layout(gpu);
        let environment_layout =
            gpu.bind_layout(ShaderStages::FRAGMENT, &[filtered_texture(D2), FILTERING_SAMPLER]);

        let depth = depth_only(attribute_shader(gpu)?, vec![frame_layout.clone()], "vertex");
        let backdrop = ProgramSource::covering(
            frame_shader(gpu, &[include_str!("../../shaders/backdrop.wgsl")])?,
            vec![frame_layout.clone(), environment_layout.clone()],
            "backdrop",
        );

        let ground = ProgramSource {
            vertex_entry: "ground",
            ..ProgramSource::covering(
                frame_shader(
                    gpu,
                    &[
                        include_str!("../../shaders/ground.wgsl"),
                        &constant("GROUND_REACH", ground_shadow::REACH),
                    ],
                )?,
                vec![frame_layout.clone(), environment_layout.clone()],
                "shadow",
            )
        };

        let linear = wgpu::FilterMode::Linear;
        let smooth = wgpu::SamplerDescriptor { mag_filter: linear, min_filter: linear, ..Default::default() };
        let wrapping = wgpu::SamplerDescriptor { address_mode_u: wgpu::AddressMode::Repeat, ..smooth };
        let shadowing =
            wgpu::SamplerDescriptor { compare: Some(wgpu::CompareFunction::GreaterEqual), ..smooth };
        Ok(Self {
            attributes: ProgramSource { fragment_entry: Some("attributes"), ..depth.clone() }.into(),
            backdrop: ProgramSource { depth: Depth::Matched, ..backdrop }.into(),
            ground_surface: ground.clone().of_surfaces("ground_surface").into(),
            ground: ProgramSource {
                outputs: Outputs::Blended,
                is_lit: true,
                depth: Depth::Matched,
                ..ground
            }
            .into(),
            plain_surfaces: Arc::new(depth.clone().of_surfaces("surface_point").into()),
            own: OwnPrograms::new(gpu, &frame_layout)?,
            glossy_sampler: gpu.device.create_sampler(&wgpu::SamplerDescriptor {
                mipmap_filter: wgpu::MipmapFilterMode::Linear,
                ..wrapping
            }),
            sky: sky::program(gpu, &frame_layout)?,
            paths: paths::program(gpu, &frame_layout)?,
            depth: Arc::new(depth.into()),
            material_sampler: gpu.device.create_sampler(&smooth),
            environment_sampler: gpu.device.create_sampler(&wrapping),
            shadow_sampler: gpu.device.create_sampler(&shadowing),
            no_shadows: shadows::texture(gpu, 1, 0),
            no_words: gpu.words_texture([1; 2], wgpu::TextureUsages::empty()),
            no_map: gpu.texture([1; 3], HDR_FORMAT, 1, SAMPLED).create_view(&Default::default()),
            frame_layout,
            texture_layout: material_layout(gpu, Tables::Texture),
            buffer_layout: (gpu.tables == Tables::Buffer).then(|| material_layout(gpu, Tables::Buffer)),
            by_source: Mutex::default(),
            environment_layout,
        })
    }

    fn material_layout(&self, tables: Tables) -> &wgpu::BindGroupLayout {
        match (tables, &self.buffer_layout) {
            (Tables::Buffer, Some(layout)) => layout,
            _ => &self.texture_layout,
        }
    }

    /// Group 1 of a material.
    pub fn bind_material(&self, gpu: &Gpu, table: &GpuTable, pages: &wgpu::TextureView) -> wgpu::BindGroup {
        let mut resources = vec![
            table.binding(),
            BindingResource::TextureView(pages),
            BindingResource::Sampler(&self.material_sampler),
        ];
        match table {
            GpuTable::Texture(_) => gpu.bind(self.material_layout(Tables::Texture), resources),
            GpuTable::Buffer(_) => {
                resources.push(table.binding());
                gpu.bind(self.material_layout(Tables::Buffer), resources)
            }
        }
    }

    /// A material's programs, with the stages that its geometry needs.
    pub fn surface(&self, gpu: &Gpu, inputs: &ShaderInputs, tables: Tables) -> Result<Arc<SurfacePrograms>> {
        const SURFACE: &str = include_str!("../../shaders/surface.wgsl");
        const DISPLACED: &str = include_str!("../../shaders/displaced.wgsl");
        const SHELL: &str = include_str!("../../shaders/shell.wgsl");
        let (stages, vertex_entry): (&[&str], _) = match inputs.geometry {
            Geometry::Plain => (&[SURFACE], "vertex"),
            Geometry::Displaced => (&[SURFACE, DISPLACED], "displaced"),
            Geometry::Shell => (&[SHELL], "extruded"),
        };
        let shadow_lift = if inputs.geometry == Geometry::Plain { 0.0 } else { DISPLACED_SHADOW_LIFT };
        let wgsl = inputs.wgsl(stages, tables)? + gpu.words.wgsl() + &frame_constants(shadow_lift);
        let by_source = || self.by_source.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = by_source().get(&wgsl).and_then(Weak::upgrade) {
            return Ok(known);
        }
        let shader = Shader::new(wgsl.clone());
        // It is sure to be needed, and an engine's first frame should not wait for it.
        shader.module(gpu);
        let groups = vec![self.frame_layout.clone(), self.material_layout(tables).clone()];
        let own_depth = depth_only(shader, groups, vertex_entry);
        let mut shaded = ProgramSource {
            fragment_entry: Some("shaded"),
            is_lit: true,
            depth: Depth::Matched,
            ..own_depth.clone()
        };
        if inputs.geometry == Geometry::Shell {
            shaded.vertex_layout = Some(shell_vertex_layout());
            shaded.depth = Depth::Written;
            shaded.culls_back_faces = true;
            if gpu.adapter.get_info().backend == wgpu::Backend::Gl {
                shaded.fragment_entry = Some("shaded_unmasked");
            }
        }
        let own_surfaces = |entry_point| Arc::new(shaded.clone().of_surfaces(entry_point).into());
        let programs = Arc::new(SurfacePrograms {
            surfaces: match inputs.geometry {
                Geometry::Plain => self.plain_surfaces.clone(),
                Geometry::Displaced => own_surfaces("surface_point"),
                Geometry::Shell => own_surfaces("shell_surface_point"),
            },
            shaded: shaded.into(),
            depth: match inputs.geometry {
                Geometry::Plain => Some(self.depth.clone()),
                Geometry::Displaced => Some(Arc::new(own_depth.into())),
                Geometry::Shell => None,
            },
        });
        let mut by_source = by_source();
        by_source.retain(|_, programs| programs.strong_count() > 0);
        by_source.insert(wgsl, Arc::downgrade(&programs));
        Ok(programs)
    }

    /// Group 0, in which a draw picks its uniforms by the offset.
    pub fn bind_uniforms(
        &self,
        gpu: &Gpu,
        uniforms: &[Uniforms],
        lights: LightInputs,
    ) -> Result<wgpu::BindGroup> {
        let buffer = &gpu.buffer(bytemuck::cast_slice(uniforms), wgpu::BufferUsages::UNIFORM)?;
        let one_draw = wgpu::BufferBinding {
            buffer,
            offset: 0,
            size: wgpu::BufferSize::new(size_of::<Uniforms>() as u64),
        };
        let maps = lights.shadow_maps.map_or(&self.no_shadows, |maps| &maps.view);
        let [first, second] = lights.gathered.map_or([&self.no_words; 2], |gathered| gathered.each_ref());
        Ok(gpu.bind(
            &self.frame_layout,
            [
                BindingResource::Buffer(one_draw),
                BindingResource::TextureView(maps),
                BindingResource::Sampler(&self.shadow_sampler),
                BindingResource::TextureView(first),
                BindingResource::TextureView(second),
                BindingResource::TextureView(
                    lights.environment.map_or(&self.no_map, |environment| &environment.irradiance),
                ),
                BindingResource::Sampler(&self.material_sampler),
                BindingResource::TextureView(lights.glossy.unwrap_or(&self.no_map)),
                BindingResource::Sampler(&self.glossy_sampler),
            ],
        ))
    }

    /// Group 1 of `shaders/backdrop.wgsl` and of `shaders/ground.wgsl`.
    pub fn bind_environment(&self, gpu: &Gpu, map: &wgpu::TextureView) -> wgpu::BindGroup {
        gpu.bind(
            &self.environment_layout,
            [BindingResource::TextureView(map), BindingResource::Sampler(&self.environment_sampler)],
        )
    }
}
