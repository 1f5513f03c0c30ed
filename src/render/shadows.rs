//! A depth map for each far light, and six for each point light. A map is drawn again only when its light
//! or the mesh has changed, so moving the camera costs nothing here.

use bytemuck::Zeroable;
use glam::{Mat4, Vec3, Vec4};

use super::frame::Frame;
use super::gpu::Gpu;
use super::program::DEPTH_FORMAT;
use super::upload::Buffers;
use super::{Renderer, passes};
use crate::Result;

/// Texels a side, for a full picture and for a sketch.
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

pub fn layers_of(lamp: Vec4) -> usize {
    if lamp.w > 0.0 { 6 } else { 1 }
}

/// `unshadowed` in `shaders/lamps.wgsl` is their twin.
fn matrices(lamp: Vec4) -> impl Iterator<Item = Mat4> {
    (0..layers_of(lamp)).map(move |face| {
        // Adding zero turns −0 into 0, whose sign would choose the other pair of axes.
        let z = if lamp.w > 0.0 {
            Vec3::AXES[face / 2] * if face % 2 == 0 { 1.0 } else { -1.0 }
        } else {
            lamp.truncate()
        } + 0.0;
        let (right, down) = z.any_orthonormal_pair();
        let from_lamp = Mat4::from_translation(-lamp.truncate() * lamp.w);
        let rows = match lamp.w > 0.0 {
            true => [right.extend(0.0), -down.extend(0.0), Vec4::W * NEAR, z.extend(0.0) * MARGIN],
            false => [right.extend(0.0), -down.extend(0.0), z.extend(REACH) / 2.0, Vec4::W * REACH],
        };
        Mat4::from_cols(rows[0], rows[1], rows[2], rows[3]).transpose() * from_lamp
    })
}

impl ShadowMaps {
    pub fn new(gpu: &Gpu, side: u32, layers: usize) -> Self {
        // At least two layers: OpenGL does not treat a single one as an array.
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TEXTURE_BINDING;
        let texture = gpu.texture([side, side, layers.max(2) as u32], DEPTH_FORMAT, 1, usage);
        let dimension = Some(wgpu::TextureViewDimension::D2Array);
        Self {
            view: texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() }),
            drawn: vec![None; layers],
        }
    }

    pub fn update(&mut self, renderer: &Renderer, lit: &Frame, mesh: &Buffers) -> Result<()> {
        let casting = lit.lamps[..lit.lamp_count as usize].iter().filter(|lamp| lamp.colour.w >= 0.0);
        let wanted: Vec<Mat4> = casting.flat_map(|lamp| matrices(lamp.vector)).collect();
        if wanted.len() > self.drawn.len() {
            *self = Self::new(&renderer.gpu, self.view.texture().width(), wanted.len());
        }
        for (layer, matrix) in wanted.into_iter().enumerate() {
            let holds = Some((matrix, mesh.indices.clone()));
            if std::mem::replace(&mut self.drawn[layer], holds.clone()) == holds {
                continue;
            }
            let mut frame = Frame::zeroed();
            frame.clip_from_world = matrix;
            let frames = renderer.programs.bind_frames(&renderer.gpu, &[frame], None)?;
            let own = wgpu::TextureViewDescriptor {
                dimension: Some(wgpu::TextureViewDimension::D2),
                base_array_layer: layer as u32,
                array_layer_count: Some(1),
                ..Default::default()
            };
            let mut encoder = renderer.gpu.device.create_command_encoder(&Default::default());
            let mut pass =
                passes::begin(&mut encoder, None, Some((&self.view.texture().create_view(&own), true)), None);
            pass.set_pipeline(&renderer.programs.depth.at(&renderer.gpu, 1));
            pass.set_bind_group(0, &frames, &[0]);
            mesh.draw(&mut pass);
            drop(pass);
            renderer.gpu.submit(Some(encoder));
        }
        Ok(())
    }
}
