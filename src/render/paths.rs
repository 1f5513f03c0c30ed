//! One sample of the path tracer: what `shaders/path.wgsl` reads.

use bytemuck::{Pod, Zeroable};
use glam::IVec2;
use wgpu::BindingResource;

use super::gather::{GatherInputs, GatherPass, GatherProgram};
use super::gpu::Gpu;
use super::jitter::Jitter;
use super::program::{filtered_texture, uniform_buffer};
use super::table::rows_texture;
use super::{GpuMesh, Renderer};
use crate::environment::density::FACING_LEVELS;
use crate::material::shader::Row;
use crate::material::wgsl::constant;
use crate::math::random::HASH_MULTIPLIERS;
use crate::mesh::bvh::{self, Bvh};
use crate::{Error, Result};

/// The rows in each line of a table's texture. With WebGPU's 8,192 lines, that holds five million triangles.
const ROWS_WIDTH: usize = 4096;

/// `Paths` in `shaders/path.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PathUniforms {
    pixel_offset: IVec2,
    sample: u32,
    seed: u32,
    bounces: u32,
    node_count: u32,
    environment_levels: u32,
    light_count: u32,
    light_share: f32,
    padding: [u32; 3],
}

/// What one panel's paths are traced through.
pub struct PathSettings<'a> {
    pub jitter: Jitter,
    pub bounces: u32,
    /// From a pixel of the canvas to one of the panel.
    pub pixel_offset: IVec2,
    /// What is left of the frame's lights when they bounce.
    pub light_share: f32,
    /// Without one, no ray meets anything.
    pub caster: Option<&'a GpuMesh>,
}

pub struct GpuBvh {
    rows: wgpu::TextureView,
    node_count: u32,
}

impl GpuBvh {
    pub fn new(gpu: &Gpu, bvh: &Bvh) -> Result<Self> {
        Ok(Self { rows: upload_rows(gpu, &bvh.rows)?, node_count: bvh.node_count as u32 })
    }
}

/// A table that `row_of` in `shaders/density.wgsl` reads.
pub fn upload_rows(gpu: &Gpu, rows: &[Row]) -> Result<wgpu::TextureView> {
    rows_texture(gpu, rows, ROWS_WIDTH).map_err(|cause| {
        Error::Gpu(format!("this scene cannot be traced, since {cause}; draw it with 0 samples"))
    })
}

/// What `shaders/path.wgsl` and its imports take from Rust.
pub fn constants() -> String {
    [
        constant("ROWS_WIDTH", ROWS_WIDTH),
        constant("FACING_LEVELS", FACING_LEVELS as usize),
        constant("BVH_REACH", bvh::REACH),
        constant("LEAF_BIT", bvh::LEAF_BIT as usize),
        constant("HASH_MULTIPLIERS", HASH_MULTIPLIERS.map(|multiplier| multiplier as usize)),
    ]
    .concat()
}

pub fn program(gpu: &Gpu, frame_layout: &wgpu::BindGroupLayout) -> Result<GatherProgram> {
    let source = constants() + include_str!("../../shaders/path.wgsl");
    let map = filtered_texture(wgpu::TextureViewDimension::D2);
    let rows = gpu.words.binding();
    let bindings = [uniform_buffer(false), rows, rows, rows, map];
    GatherProgram::new(gpu, frame_layout, &source, "gather_path", &bindings)
}

impl Renderer {
    /// The pass that traces one path for each pixel.
    pub(super) fn path_pass(&self, inputs: GatherInputs, settings: PathSettings) -> Result<GatherPass> {
        let Self { gpu, programs, .. } = self;
        let bvh = settings.caster.map(|mesh| mesh.bvh(gpu)).transpose()?;
        let uniforms = PathUniforms {
            pixel_offset: settings.pixel_offset,
            sample: settings.jitter.sample,
            seed: settings.jitter.seed,
            bounces: settings.bounces,
            node_count: bvh.map_or(0, |bvh| bvh.node_count),
            environment_levels: inputs
                .environment
                .map_or(0, |environment| environment.source.density_levels()),
            light_count: inputs.uniforms.lights().iter().filter(|light| light.casts_shadows()).count() as u32,
            light_share: settings.light_share,
            padding: [0; 3],
        };
        let uniforms = gpu.buffer(bytemuck::bytes_of(&uniforms), wgpu::BufferUsages::UNIFORM)?;

        let bvh_rows = bvh.map_or(&programs.no_words, |bvh| &bvh.rows);
        let densities = inputs.reflectances.densities(gpu)?;
        let (environment_density, map) = match inputs.environment {
            Some(environment) => (environment.density(gpu)?, &environment.map),
            None => (&programs.no_words, &programs.no_map),
        };
        let textures = [bvh_rows, densities, environment_density, map].map(BindingResource::TextureView);
        let own: Vec<_> = [uniforms.as_entire_binding()].into_iter().chain(textures).collect();
        programs.paths.bind(self, inputs, &own)
    }
}
