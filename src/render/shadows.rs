//! A depth map for each far light, and six for each point light. A map is drawn again only when its light
//! or the mesh has changed, so moving the camera costs nothing here.

use std::sync::{Mutex, MutexGuard, PoisonError};

use glam::{Mat4, Vec3, Vec4};

use super::Renderer;
use super::gpu::Gpu;
use super::mesh::MeshBuffers;
use super::pass::{self, DepthLoad};
use super::program::{DEPTH_FORMAT, HDR_FORMAT, TargetLayout};
use super::uniforms::{GpuLight, Uniforms};
use crate::Result;

/// The texels along a side of a map, for a full picture and for a draft.
pub const SIDE: u32 = 1024;
pub const DRAFT_SIDE: u32 = 256;
/// A far light's map spans this far from the mesh's centre.
pub const REACH: f32 = 1.05;
/// A cube's faces overlap by this factor, which leaves room for the filter.
pub const MARGIN: f32 = 1.02;
/// The distance from a point light to the near plane of each of its maps.
pub const NEAR: f32 = 0.01;
/// The axes along which a point light's maps look, in the order of their layers.
const CUBE_FACES: [Vec3; 6] = [Vec3::X, Vec3::NEG_X, Vec3::Y, Vec3::NEG_Y, Vec3::Z, Vec3::NEG_Z];

/// The shadow maps of one size, made when a picture first needs them.
pub struct ShadowCache {
    side: u32,
    maps: Mutex<Option<ShadowMaps>>,
}

pub struct ShadowMaps {
    pub view: wgpu::TextureView,
    layers: Vec<Option<LayerContents>>,
}

/// What a layer was last drawn with.
#[derive(Clone, PartialEq)]
struct LayerContents {
    clip_from_world: Mat4,
    /// Tells one mesh from another.
    mesh_indices: wgpu::Buffer,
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

impl ShadowCache {
    pub fn new(side: u32) -> Self {
        Self { side, maps: Mutex::default() }
    }

    /// Draws and submits the maps that have changed. The caller keeps the lock until it has submitted the
    /// frame that reads them.
    pub fn update(
        &self,
        renderer: &Renderer,
        lights: &[GpuLight],
        mesh: &MeshBuffers,
    ) -> Result<MutexGuard<'_, Option<ShadowMaps>>> {
        let wanted: Vec<Mat4> =
            lights.iter().filter(|light| light.casts_shadows()).flat_map(projections).collect();
        let mut lock = self.maps.lock().unwrap_or_else(PoisonError::into_inner);
        let maps = match lock.take() {
            Some(maps) if maps.layers.len() >= wanted.len() => maps,
            _ => ShadowMaps::new(&renderer.gpu, self.side, wanted.len()),
        };
        let maps = lock.insert(maps);
        for (layer, clip_from_world) in wanted.into_iter().enumerate() {
            let contents = Some(LayerContents { clip_from_world, mesh_indices: mesh.indices.clone() });
            if maps.layers[layer] != contents {
                maps.draw_layer(renderer, layer, clip_from_world, mesh)?;
                maps.layers[layer] = contents;
            }
        }
        Ok(lock)
    }
}

impl ShadowMaps {
    pub fn new(gpu: &Gpu, side: u32, layers: usize) -> Self {
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TEXTURE_BINDING;
        let view = gpu.texture_array([side; 2], layers as u32, DEPTH_FORMAT, usage);
        Self { view, layers: vec![None; layers] }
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
        let bindings = programs.bind_uniforms(gpu, &[uniforms], None)?;
        let map = self.view.texture().create_view(&wgpu::TextureViewDescriptor {
            dimension: Some(wgpu::TextureViewDimension::D2),
            base_array_layer: layer as u32,
            array_layer_count: Some(1),
            ..Default::default()
        });
        let mut encoder = gpu.encoder();
        let mut pass = pass::begin(&mut encoder, None, Some((&map, DepthLoad::Clear)), None);
        pass.set_pipeline(&programs.depth.pipeline(gpu, TargetLayout::new(HDR_FORMAT, 1)));
        pass.set_bind_group(0, &bindings, &[0]);
        mesh.draw(&mut pass);
        drop(pass);
        gpu.submit(Some(encoder));
        Ok(())
    }
}
