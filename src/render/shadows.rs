//! A depth map for each far light, and six for each point light. A map is drawn again only when its light
//! or the mesh has changed, so moving the camera costs nothing here.

use glam::{Mat4, Vec3, Vec4};

use super::gpu::Gpu;
use super::mesh::MeshBuffers;
use super::pass::{self, DepthLoad};
use super::program::{DEPTH_FORMAT, HDR_FORMAT, TargetLayout};
use super::programs::LightInputs;
use super::uniforms::{GpuLight, Uniforms};
use super::{GpuMesh, Renderer};
use crate::Result;
use crate::mesh::occlusion;

/// The texels along a side of a map, for a full picture and for a draft.
const SIDE: u32 = 1024;
const DRAFT_SIDE: u32 = 256;
/// A far light's map spans this far from the mesh's centre.
pub const REACH: f32 = occlusion::REACH;
/// A cube's faces overlap by this factor, which leaves room for the filter.
pub const MARGIN: f32 = 1.02;
/// The distance from a point light to the near plane of each of its maps.
pub const NEAR: f32 = 0.01;
/// The axes along which a point light's maps look, in the order of their layers.
const CUBE_FACES: [Vec3; 6] = [Vec3::X, Vec3::NEG_X, Vec3::Y, Vec3::NEG_Y, Vec3::Z, Vec3::NEG_Z];

/// Which mesh a set of maps is of, and the texels along a side of each.
#[derive(Clone, PartialEq)]
pub struct ShadowKey {
    mesh_indices: wgpu::Buffer,
    side: u32,
}

pub struct ShadowMaps {
    key: ShadowKey,
    pub view: wgpu::TextureView,
    /// The `clip_from_world` that each layer was last drawn with.
    layers: Vec<Option<Mat4>>,
}

pub fn layers_of(light: &GpuLight) -> usize {
    if light.is_point() { CUBE_FACES.len() } else { 1 }
}

/// The `clip_from_world` of each of a light's maps. `unshadowed` in `shaders/lights.wgsl` is their twin.
fn projections(light: &GpuLight) -> Vec<Mat4> {
    if light.is_point() {
        CUBE_FACES.map(|axis| cube_face_projection(light.vector.truncate(), axis)).into()
    } else {
        vec![directional_projection(light.vector.truncate())]
    }
}

/// The first two rows of the projection for a map whose third axis is `z`.
fn right_and_up(z: Vec3) -> [Vec4; 2] {
    // Adding zero turns −0 into 0, whose sign would choose the other pair of axes.
    let (right, down) = (z + 0.0).any_orthonormal_pair();
    [right.extend(0.0), -down.extend(0.0)]
}

/// An orthographic projection of the mesh's bounding sphere, with depth reversed.
fn directional_projection(towards_light: Vec3) -> Mat4 {
    let [right, up] = right_and_up(towards_light);
    Mat4::from_cols(right, up, towards_light.extend(REACH) / 2.0, Vec4::W * REACH).transpose()
}

/// A perspective projection of a little over 90° along `axis`, with depth reversed and no far plane.
fn cube_face_projection(light_position: Vec3, axis: Vec3) -> Mat4 {
    let [right, up] = right_and_up(axis);
    let clip_from_light = Mat4::from_cols(right, up, Vec4::W * NEAR, axis.extend(0.0) * MARGIN).transpose();
    clip_from_light * Mat4::from_translation(-light_position)
}

pub fn texture(gpu: &Gpu, side: u32, layers: usize) -> wgpu::TextureView {
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TEXTURE_BINDING;
    gpu.texture_array([side; 2], layers as u32, DEPTH_FORMAT, usage)
}

impl Renderer {
    /// Takes a mesh's maps out of the cache, and draws and submits those that have changed. The caller gives them back once
    /// it has submitted the frame that reads them.
    pub(super) fn shadow_maps(
        &self,
        mesh: &GpuMesh,
        lights: &[GpuLight],
        is_draft: bool,
    ) -> Result<ShadowMaps> {
        let wanted: Vec<Mat4> =
            lights.iter().filter(|light| light.casts_shadows()).flat_map(projections).collect();
        let side = if is_draft { DRAFT_SIDE } else { SIDE };
        let key = ShadowKey { mesh_indices: mesh.whole.plain.indices.clone(), side };
        let mut maps = match self.shadow_maps.take(&key) {
            Some(maps) if maps.layers.len() >= wanted.len() => maps,
            _ => ShadowMaps {
                key,
                view: texture(&self.gpu, side, wanted.len()),
                layers: vec![None; wanted.len()],
            },
        };
        for (layer, clip_from_world) in wanted.into_iter().enumerate() {
            if maps.layers[layer] != Some(clip_from_world) {
                maps.draw_layer(self, layer, clip_from_world, &mesh.whole.plain)?;
                maps.layers[layer] = Some(clip_from_world);
            }
        }
        Ok(maps)
    }

    pub(super) fn keep_shadow_maps(&self, maps: ShadowMaps) {
        self.shadow_maps.put(maps.key.clone(), maps);
    }
}

impl ShadowMaps {
    pub fn are_of(&self, mesh: &GpuMesh) -> bool {
        self.key.mesh_indices == mesh.whole.plain.indices
    }

    fn draw_layer(
        &self,
        renderer: &Renderer,
        layer: usize,
        clip_from_world: Mat4,
        mesh: &MeshBuffers,
    ) -> Result<()> {
        let Renderer { gpu, programs, .. } = renderer;
        let mut uniforms = Uniforms::from_lights([], 1.0);
        uniforms.clip_from_world = clip_from_world;
        let bindings = programs.bind_uniforms(gpu, &[uniforms], LightInputs::default())?;
        let map = self.view.texture().create_view(&wgpu::TextureViewDescriptor {
            dimension: Some(wgpu::TextureViewDimension::D2),
            base_array_layer: layer as u32,
            array_layer_count: Some(1),
            ..Default::default()
        });
        let mut encoder = gpu.encoder();
        let mut pass = pass::begin(&mut encoder, [], Some((&map, DepthLoad::Clear)), None);
        pass.set_pipeline(&programs.depth.pipeline(gpu, TargetLayout::new(HDR_FORMAT, 1))?);
        pass.set_bind_group(0, &bindings, &[0]);
        mesh.draw(&mut pass);
        drop(pass);
        gpu.submit(Some(encoder));
        Ok(())
    }
}
