//! Copies the textures and triangles of a scene, or of one node of its atlas tree, to the GPU.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec4};
use image::RgbaImage;
use rayon::prelude::*;
use wgpu::util::DeviceExt;
use wgpu::{BindingResource, BufferUsages};

use super::GpuBatch;
use super::encoding::{Batch, Encoding, NO_RECT, batches};
use super::order::{Chunks, ordered};
use crate::atlas::page::has_holes;
use crate::atlas::source::{Source, Triangle};
use crate::atlas::texels::Texels;
use crate::atlas::tree::Tree;
use crate::render::gpu::Gpu;
use crate::render::mesh::MeshBuffers;
use crate::render::program::{FILTERING_SAMPLER, filtered_texture, uniform_buffer};
use crate::{Result, Shading};

/// Images whose mip levels are made in parallel before they are copied.
const BATCH_IMAGES: usize = 64;
/// How much of a level's colour is laid over the scene, in the shading that shows them.
const LEVEL_TINT_OPACITY: f32 = 0.5;

/// `Chart` in `shaders/textured_scene.wgsl`, padded to the alignment that a uniform's offset may need.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct ChartUniforms {
    rect: [f32; 4],
    tint: Vec4,
    last_level: f32,
    facade_mix: f32,
    block_side: u32,
    padding: [f32; 53],
}

/// An image with its mip levels.
struct MipChain {
    size: [usize; 2],
    /// The bytes of each level, from the finest.
    levels: Vec<Vec<u8>>,
    is_bc1: bool,
}

pub struct Uploader {
    pub layout: wgpu::BindGroupLayout,
    sampler: wgpu::Sampler,
    shading: Shading,
    pub encoding: Encoding,
}

impl MipChain {
    /// All the levels of an image that repeats, which is first shrunk to `longest_side` if it must be.
    fn of(image: &RgbaImage, longest_side: usize) -> Self {
        let full = Texels::of(image);
        let first = full.resized(full.size.map(|side| side.min(longest_side)), true);
        let size = first.size;
        let halved = |level: &Texels| {
            (level.size != [1, 1]).then(|| level.resized(level.size.map(|side| (side / 2).max(1)), true))
        };
        let levels =
            std::iter::successors(Some(first), halved).map(|level| level.bytes().into_flattened()).collect();
        Self { size, levels, is_bc1: false }
    }
}

/// Blue for the leaves, and round the colour wheel with each level above them.
fn colour_of_level(height: usize) -> Vec3 {
    const RADIANS_PER_LEVEL: f32 = 1.2;
    const THIRDS_OF_A_TURN: Vec3 = Vec3::new(2.1, 4.2, 0.0);
    (height as f32 * RADIANS_PER_LEVEL + THIRDS_OF_A_TURN).map(|angle| (0.5 + 0.5 * angle.cos()).powi(2))
}

impl Uploader {
    pub fn new(gpu: &Gpu, shading: Shading) -> Self {
        let bindings =
            [filtered_texture(wgpu::TextureViewDimension::D2), FILTERING_SAMPLER, uniform_buffer(true)];
        let encoding = match shading {
            Shading::Packed | Shading::Levels => Encoding::Packed,
            Shading::Attribute => Encoding::Attribute,
            _ => Encoding::Uniform,
        };
        // An atlas's shader blends two levels itself.
        let is_atlas = shading != Shading::Standard;
        let sampler = gpu.device.create_sampler(&wgpu::SamplerDescriptor {
            address_mode_u: wgpu::AddressMode::Repeat,
            address_mode_v: wgpu::AddressMode::Repeat,
            mag_filter: wgpu::FilterMode::Linear,
            min_filter: wgpu::FilterMode::Linear,
            mipmap_filter: if is_atlas {
                wgpu::MipmapFilterMode::Nearest
            } else {
                wgpu::MipmapFilterMode::Linear
            },
            ..Default::default()
        });
        Self {
            layout: gpu.bind_layout(wgpu::ShaderStages::VERTEX_FRAGMENT, &bindings),
            sampler,
            shading,
            encoding,
        }
    }

    /// Uploads a scene that has no atlas, as a batch for each image. Also returns the bytes of its vertices and indices.
    pub fn source(&self, gpu: &Gpu, source: &Source) -> Result<(Vec<GpuBatch>, usize)> {
        let mut all = Batch::new(Encoding::Uniform, NO_RECT);
        for triangle in &source.triangles {
            all.push(triangle, NO_RECT);
        }
        let buffers = MeshBuffers::of(gpu, &all.vertices, all.triangles.as_flattened())?;
        let uniforms = gpu.buffer(bytemuck::bytes_of(&ChartUniforms::zeroed()), BufferUsages::UNIFORM)?;
        let longest_side = gpu.capacity().texture_side;

        let by_image: Vec<&[Triangle]> = source.triangles.chunk_by(|a, b| a.image == b.image).collect();
        let mut uploaded = Vec::new();
        let mut first = 0;
        for groups in by_image.chunks(BATCH_IMAGES) {
            let images: Vec<MipChain> = groups
                .par_iter()
                .map(|group| MipChain::of(&source.images[group[0].image as usize], longest_side))
                .collect();
            for (group, image) in groups.iter().zip(images) {
                let end = first + 3 * group.len();
                uploaded.push(GpuBatch {
                    encoding: Encoding::Uniform,
                    bindings: self.bind(gpu, &image, &uniforms),
                    uniform_offset: 0,
                    has_holes: has_holes(&image.levels[0], false),
                    buffers: buffers.only(&(first..end)),
                });
                first = end;
            }
            // Submitting lets the staging copies go.
            gpu.submit(None);
        }
        Ok((uploaded, all.vertices.len() + size_of_val(&all.triangles[..])))
    }

    /// Uploads one node of an atlas tree. `height` counts the levels of the tree below the node.
    pub fn node(
        &self,
        gpu: &Gpu,
        tree: &Tree,
        index: usize,
        height: usize,
    ) -> Result<Vec<(GpuBatch, Chunks)>> {
        let node = &tree.nodes[index];
        let tint_opacity = if self.shading == Shading::Levels { LEVEL_TINT_OPACITY } else { 0.0 };
        let tint = colour_of_level(height).extend(tint_opacity);
        let mut uploaded = Vec::new();
        for page in &node.pages {
            let batches = batches(&tree.triangles[node.triangles.clone()], page, self.encoding);
            let chart = |batch: &Batch| ChartUniforms {
                rect: batch.rect.map(|n| n as f32),
                tint,
                last_level: page.last_level as f32,
                facade_mix: tree.settings.facade_mix,
                block_side: page.block_side() as u32,
                ..ChartUniforms::zeroed()
            };
            let charts: Vec<ChartUniforms> = batches.iter().map(chart).collect();
            let uniforms = gpu.buffer(bytemuck::cast_slice(&charts), BufferUsages::UNIFORM)?;
            let image = MipChain {
                size: page.size,
                levels: page.levels(!gpu.has_bc1())?,
                is_bc1: page.is_bc1 && gpu.has_bc1(),
            };
            let bindings = self.bind(gpu, &image, &uniforms);
            let has_holes = has_holes(&image.levels[0], image.is_bc1);
            for (number, batch) in batches.iter().enumerate() {
                let (indices, chunks) = ordered(&batch.triangles, |vertex| batch.position(vertex));
                let whole = GpuBatch {
                    encoding: batch.encoding,
                    bindings: bindings.clone(),
                    uniform_offset: (number * size_of::<ChartUniforms>()) as u32,
                    has_holes,
                    buffers: MeshBuffers::of(gpu, &batch.vertices, &indices)?,
                };
                uploaded.push((whole, chunks));
            }
        }
        Ok(uploaded)
    }

    /// Uploads an image, and binds it with the uniforms of the charts that are drawn from it.
    fn bind(&self, gpu: &Gpu, image: &MipChain, uniforms: &wgpu::Buffer) -> wgpu::BindGroup {
        let [width, height] = image.size.map(|side| side as u32);
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: image.levels.len() as u32,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: if image.is_bc1 {
                wgpu::TextureFormat::Bc1RgbaUnormSrgb
            } else {
                wgpu::TextureFormat::Rgba8UnormSrgb
            },
            usage: wgpu::TextureUsages::TEXTURE_BINDING,
            view_formats: &[],
        };
        let texture = gpu.device.create_texture_with_data(
            &gpu.queue,
            &descriptor,
            Default::default(),
            &image.levels.concat(),
        );
        let view = texture.create_view(&Default::default());
        let one_chart = wgpu::BufferBinding {
            buffer: uniforms,
            offset: 0,
            size: wgpu::BufferSize::new(size_of::<ChartUniforms>() as u64),
        };
        gpu.bind(
            &self.layout,
            [
                BindingResource::TextureView(&view),
                BindingResource::Sampler(&self.sampler),
                BindingResource::Buffer(one_chart),
            ],
        )
    }
}
