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
use crate::environment::sky::{CLUSTERS, Cluster, FarLight, QUARTERS, SMOOTH_IRRADIANCE_TO_TRUE, Sky};
use crate::material::wgsl::constant;
use crate::mesh::occlusion;

/// The texels along a side of an occlusion map, for a full picture and for a draft. At the first, a texel is a
/// hundredth of the mesh's radius, which is about a step of its 8-bit depth.
const MAP_SIDE: usize = 192;
const DRAFT_MAP_SIDE: usize = 64;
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
}

/// What a set of occlusion maps was drawn for.
#[derive(PartialEq)]
pub struct OcclusionKey {
    mesh_indices: wgpu::Buffer,
    environment: wgpu::TextureView,
    turn_deg: f32,
    side: usize,
}

pub fn program(gpu: &Gpu, frame_layout: &wgpu::BindGroupLayout) -> Result<GatherProgram> {
    let source = [
        include_str!("../../shaders/sky.wgsl"),
        &constant("MAP_SHIFTS_ACROSS", MAP_SHIFTS.map(|shift| shift.x)),
        &constant("MAP_SHIFTS_DOWN", MAP_SHIFTS.map(|shift| shift.y)),
        &constant("CLUSTERS", CLUSTERS),
        &constant("OCCLUSION_REACH", occlusion::REACH),
        &constant("SMOOTH_IRRADIANCE_TO_TRUE", SMOOTH_IRRADIANCE_TO_TRUE),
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
        self.source.sky.placed(view.environment.turn_deg.to_radians(), self.gain(view))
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
    /// The pass that gathers an environment's light, with the shadows of `caster` if there is one.
    pub(super) fn sky_pass(
        &self,
        inputs: GatherInputs,
        environment: &GpuEnvironment,
        view: &ViewSettings,
        caster: Option<&GpuMesh>,
    ) -> Result<GatherPass> {
        let sky = environment.sky(view);
        let side = if view.is_draft { DRAFT_MAP_SIDE } else { MAP_SIDE };
        let maps = match caster {
            Some(mesh) => {
                let key = OcclusionKey {
                    mesh_indices: mesh.whole.plain.indices.clone(),
                    environment: environment.map.clone(),
                    turn_deg: view.environment.turn_deg,
                    side,
                };
                self.occlusion_maps.get_or_make(key, || self.draw_occlusion_maps(mesh, &sky, side))?
            }
            // Any array fills the binding.
            None => inputs.reflectances.texture.clone(),
        };

        let exposure = view.exposure.exp2();
        let all = FarLight::merged(&sky.quarters().collect::<Vec<_>>());
        let uniforms = SkyUniforms {
            clusters: sky.clusters.map(|cluster| gpu_cluster(cluster, exposure)),
            sun_direction: sky.sun.map_or(Vec4::Z, |sun| sun.towards.extend(0.0)),
            sun_colour: sky.sun.map_or(Vec4::ZERO, |sun| (sun.colour * exposure).extend(0.0)),
            tint: all.colour / all.power().max(f32::MIN_POSITIVE),
            map_side: if caster.is_some() { side as f32 } else { 0.0 },
        };
        let uniforms = self.gpu.buffer(bytemuck::bytes_of(&uniforms), wgpu::BufferUsages::UNIFORM)?;
        let own = [uniforms.as_entire_binding(), BindingResource::TextureView(&maps)];
        self.programs.sky.bind(self, inputs, &own)
    }

    /// A layer for each quarter of each cluster.
    fn draw_occlusion_maps(&self, mesh: &GpuMesh, sky: &Sky, side: usize) -> Result<wgpu::TextureView> {
        let voxels = mesh.voxels(side)?;
        let quarters: Vec<FarLight> = sky.quarters().collect();
        let map = |layer: usize| voxels.depth_map(quarters[layer].towards, MAP_SHIFTS[layer % QUARTERS]);
        let maps: Vec<Vec<[u8; 4]>> =
            own_pool()?.install(|| (0..quarters.len()).into_par_iter().map(map).collect());
        let size = [side as u32; 2];
        let texture =
            self.gpu.texture_array(size, maps.len() as u32, wgpu::TextureFormat::Rgba8Unorm, SAMPLED);
        for (layer, map) in (0..).zip(&maps) {
            self.gpu.write_part(texture.texture(), [0, 0, layer], size, map.as_flattened());
        }
        Ok(texture)
    }
}
