//! A depth map for each far light, and six for each point light. A map is drawn again only when its light
//! or the mesh has changed, so moving the camera costs nothing here.

use glam::{Mat4, Vec3, Vec4};

use super::Renderer;
use super::gpu::Gpu;
use super::mesh::Buffers;
use super::pass::{self, DepthLoad};
use super::program::{DEPTH_FORMAT, HDR_FORMAT, TargetLayout};
use super::uniforms::{GpuLight, Uniforms};
use crate::Result;

/// Texels a side, for a full picture and for a draft.
pub const SIDES: [u32; 2] = [1024, 256];
/// A far light's map spans this far from the mesh's centre.
pub const REACH: f32 = 1.05;
/// A cube's faces overlap by this factor, which leaves room for the filter.
pub const MARGIN: f32 = 1.02;
pub const NEAR: f32 = 0.01;

pub struct ShadowMaps {
    pub view: wgpu::TextureView,
    /// What each layer holds.
    drawn: Vec<Option<(Mat4, wgpu::Buffer)>>,
}

pub fn layers_of(light: Vec4) -> usize {
    if light.w > 0.0 { 6 } else { 1 }
}

/// `unshadowed` in `shaders/lights.wgsl` is their twin.
fn matrices(light: Vec4) -> impl Iterator<Item = Mat4> {
    (0..layers_of(light)).map(move |face| {
        // Adding zero turns −0 into 0, whose sign would choose the other pair of axes.
        let z = if light.w > 0.0 {
            Vec3::AXES[face / 2] * if face % 2 == 0 { 1.0 } else { -1.0 }
        } else {
            light.truncate()
        } + 0.0;
        let (right, down) = z.any_orthonormal_pair();
        let from_light = Mat4::from_translation(-light.truncate() * light.w);
        let rows = match light.w > 0.0 {
            true => [right.extend(0.0), -down.extend(0.0), Vec4::W * NEAR, z.extend(0.0) * MARGIN],
            false => [right.extend(0.0), -down.extend(0.0), z.extend(REACH) / 2.0, Vec4::W * REACH],
        };
        Mat4::from_cols(rows[0], rows[1], rows[2], rows[3]).transpose() * from_light
    })
}

impl ShadowMaps {
    pub fn new(gpu: &Gpu, side: u32, layers: usize) -> Self {
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TEXTURE_BINDING;
        let view = gpu.texture_array([side; 2], layers as u32, DEPTH_FORMAT, usage);
        Self { view, drawn: vec![None; layers] }
    }

    /// Draws and submits the maps that have changed.
    pub fn update(&mut self, renderer: &Renderer, lights: &[GpuLight], mesh: &Buffers) -> Result<()> {
        let Renderer { gpu, programs, .. } = renderer;
        let casting = lights.iter().filter(|light| light.colour.w >= 0.0);
        let wanted: Vec<Mat4> = casting.flat_map(|light| matrices(light.vector)).collect();
        if wanted.len() > self.drawn.len() {
            *self = Self::new(gpu, self.view.texture().width(), wanted.len());
        }
        for (layer, matrix) in wanted.into_iter().enumerate() {
            let contents = Some((matrix, mesh.indices.clone()));
            if self.drawn[layer] == contents {
                continue;
            }
            let mut uniforms = Uniforms::lit_by([], 1.0);
            uniforms.clip_from_world = matrix;
            let bindings = programs.bind_frames(gpu, &[uniforms], None)?;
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
            self.drawn[layer] = contents;
        }
        Ok(())
    }
}
