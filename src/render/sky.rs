//! An environment's light in real time: what `shaders/sky.wgsl` reads, and the occlusion maps of its clusters.

use std::ops::RangeInclusive;

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3, Vec4, vec2};
use rayon::prelude::*;
use wgpu::BindingResource;

use super::gather::{GatherInputs, GatherPass, GatherProgram};
use super::gpu::{Gpu, SAMPLED};
use super::layout::Rect;
use super::program::{filtered_texture, uniform_buffer};
use super::{GpuEnvironment, GpuMesh, Renderer, ViewSettings, own_pool};
use crate::Result;
use crate::environment::sky::{CLUSTERS, Cluster, FarLight, QUARTERS, Sky};
use crate::material::wgsl::constant;
use crate::math::halves;
use crate::mesh::ground_shadow::GroundShadow;
use crate::mesh::occlusion::{self, DepthMap};

/// The texels along a side of an occlusion map, for a full picture and for a draft. At the first, a texel is a
/// hundredth of the mesh's radius, which is about a step of its 8-bit depth.
const MAP_SIDE: usize = 192;
const DRAFT_MAP_SIDE: usize = 64;
/// The ground is almost four times as wide as a map, and its shadow has this many times as many texels across.
const GROUND_SIDES_PER_MAP_SIDE: usize = 3;
/// How far the maps of a cluster's quarters are shifted, in texels. They look almost the same way, and the steps of their
/// outlines would otherwise add up. These are the four samples of a rotated grid.
const MAP_SHIFTS: [Vec2; QUARTERS] =
    [vec2(-0.375, -0.125), vec2(0.125, -0.375), vec2(0.375, 0.125), vec2(-0.125, 0.375)];
/// The sky's light is sampled about this many times across a panel, which is once for each texel of a framed mesh's maps.
const SAMPLES_ACROSS: f32 = 150.0;
/// Samples lie this many pixels apart at the least, which bounds their cost, and at the most, so that few parts are missed.
const SPACINGS: RangeInclusive<u32> = 3..=8;

/// `Cluster` in `shaders/sky.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct GpuCluster {
    towards: Vec3,
    half: f32,
    colour: Vec4,
    quarters: [Vec4; 3],
    shares: Vec4,
    solid_angles: Vec4,
}

/// `Sky` in `shaders/sky.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct SkyUniforms {
    clusters: [GpuCluster; CLUSTERS],
    sun_direction: Vec4,
    sun_colour: Vec4,
    tint: Vec3,
    map_side: f32,
    occluder_tint: Vec4,
}

/// What a [`SkyShadows`] was made for.
#[derive(Clone, PartialEq)]
pub struct SkyShadowKey {
    mesh_indices: wgpu::Buffer,
    environment: wgpu::TextureView,
    turn_deg: f32,
    is_draft: bool,
    has_ground: bool,
}

/// What a mesh blocks of a sky. Clones share the memory.
#[derive(Clone)]
pub struct SkyShadows {
    /// An occlusion map for each quarter of each cluster.
    maps: wgpu::TextureView,
    pub ground: Option<wgpu::TextureView>,
    occluder_tint: Vec3,
}

pub fn program(gpu: &Gpu, frame_layout: &wgpu::BindGroupLayout) -> Result<GatherProgram> {
    let source = [
        include_str!("../../shaders/sky.wgsl"),
        &constant("MAP_SHIFTS_ACROSS", MAP_SHIFTS.map(|shift| shift.x)),
        &constant("MAP_SHIFTS_DOWN", MAP_SHIFTS.map(|shift| shift.y)),
        &constant("CLUSTERS", CLUSTERS),
        &constant("OCCLUSION_REACH", occlusion::REACH),
    ];
    let bindings = [uniform_buffer(false), filtered_texture(wgpu::TextureViewDimension::D2Array)];
    GatherProgram::new(gpu, frame_layout, &source.concat(), "gather_sky", &bindings)
}

/// The pixels from one sample to the next, in a panel with this viewport.
pub fn spacing(viewport: Rect) -> u32 {
    ((viewport.size().min_element() / SAMPLES_ACROSS).round() as u32)
        .clamp(*SPACINGS.start(), *SPACINGS.end())
}

impl GpuEnvironment {
    /// Its sky as it lights a picture: turned, and at its strength, but before the picture's exposure.
    pub(super) fn sky(&self, view: &ViewSettings) -> Sky {
        self.source.sky.placed(view.environment.turn_deg.to_radians(), view.environment.strength)
    }
}

fn gpu_cluster(Cluster { whole, quarters, half }: Cluster, exposure: f32) -> GpuCluster {
    GpuCluster {
        towards: whole.towards,
        half: half as f32,
        colour: (whole.colour * exposure).extend(0.0),
        quarters: [0, 1, 2].map(|axis| quarters.map(|quarter| quarter.towards[axis]).into()),
        shares: quarters.map(|quarter| quarter.power() / whole.power().max(f32::MIN_POSITIVE)).into(),
        solid_angles: quarters.map(|quarter| quarter.solid_angle).into(),
    }
}

impl Renderer {
    /// The shadows that a mesh casts under an environment.
    pub(super) fn sky_shadows(
        &self,
        mesh: &GpuMesh,
        environment: &GpuEnvironment,
        view: &ViewSettings,
    ) -> Result<SkyShadows> {
        let key = SkyShadowKey {
            mesh_indices: mesh.whole.plain.indices.clone(),
            environment: environment.map.clone(),
            turn_deg: view.environment.turn_deg,
            is_draft: view.is_draft || view.is_sky_turning,
            has_ground: view.has_ground(),
        };
        let make = || {
            let sky = environment.source.sky.placed(key.turn_deg.to_radians(), 1.0);
            SkyShadows::new(&self.gpu, mesh, &sky, &key)
        };
        self.sky_shadows.get_or_make(key.clone(), make)
    }

    /// The pass that gathers an environment's light.
    pub(super) fn sky_pass(
        &self,
        inputs: GatherInputs,
        sky: &Sky,
        shadows: Option<&SkyShadows>,
    ) -> Result<GatherPass> {
        // Without shadows, any array fills the binding.
        let maps = shadows.map_or(&inputs.reflectances.texture, |shadows| &shadows.maps);
        let exposure = inputs.uniforms.exposure;
        let all = FarLight::merged(&sky.quarters().collect::<Vec<_>>());
        let uniforms = SkyUniforms {
            clusters: sky.clusters.map(|cluster| gpu_cluster(cluster, exposure)),
            sun_direction: sky.sun.map_or(Vec4::Z, |sun| sun.towards.extend(0.0)),
            sun_colour: sky.sun.map_or(Vec4::ZERO, |sun| (sun.colour * exposure).extend(0.0)),
            tint: all.colour / all.power().max(f32::MIN_POSITIVE),
            map_side: shadows.map_or(0.0, |shadows| shadows.maps.texture().width() as f32),
            occluder_tint: shadows.map_or(Vec3::ONE, |shadows| shadows.occluder_tint).extend(0.0),
        };
        let uniforms = self.gpu.buffer(bytemuck::bytes_of(&uniforms), wgpu::BufferUsages::UNIFORM)?;
        let own = [uniforms.as_entire_binding(), BindingResource::TextureView(maps)];
        self.programs.sky.bind(self, inputs, &own)
    }
}

impl SkyShadows {
    fn new(gpu: &Gpu, mesh: &GpuMesh, sky: &Sky, key: &SkyShadowKey) -> Result<Self> {
        let side = if key.is_draft { DRAFT_MAP_SIDE } else { MAP_SIDE };
        let voxels = mesh.voxels(side)?;
        let quarters: Vec<FarLight> = sky.quarters().collect();
        let map = |layer: usize| voxels.depth_map(quarters[layer].towards, MAP_SHIFTS[layer % QUARTERS]);
        let maps: Vec<DepthMap> =
            own_pool()?.install(|| (0..quarters.len()).into_par_iter().map(map).collect());
        let size = [side as u32; 2];
        let texture = gpu.texture_array(size, maps.len() as u32, wgpu::TextureFormat::Rgba8Unorm, SAMPLED);
        for (layer, map) in (0..).zip(&maps) {
            gpu.write_part(texture.texture(), [0, 0, layer], size, map.texels.as_flattened());
        }
        let ground =
            key.has_ground.then(|| ground_shadow(gpu, mesh, sky, &maps, GROUND_SIDES_PER_MAP_SIDE * side));
        Ok(Self { maps: texture, ground, occluder_tint: mesh.mean_tint() })
    }
}

/// The share of the sky's light on the ground that a mesh blocks, from the maps of the sky's quarters.
fn ground_shadow(gpu: &Gpu, mesh: &GpuMesh, sky: &Sky, maps: &[DepthMap], side: usize) -> wgpu::TextureView {
    let total = sky.irradiance(Vec3::Z, false).max(f32::MIN_POSITIVE);
    let mut shadow = GroundShadow::new(side, mesh.ground_height);
    for (light, map) in sky.quarters().zip(maps) {
        shadow.add(map, light.power() * light.towards.z / total, light.spread);
    }
    let texture = gpu.texture([side as u32, side as u32, 1], wgpu::TextureFormat::R16Float, 1, SAMPLED);
    gpu.write_layer(&texture, 0, bytemuck::cast_slice(&halves(&shadow.finish())));
    texture.create_view(&Default::default())
}
