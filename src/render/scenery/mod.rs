//! Textured scenes on the GPU: a texture and a draw for each image, or an atlas tree whose nodes are
//! loaded as they are needed and dropped when they have been longest unused.

mod encoding;

mod select;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use glam::Vec3;
use rayon::prelude::*;

use self::encoding::{Batch, Encoding, batches};
use crate::Shading;

pub(super) use self::select::Camera;
use self::select::Summary;
use super::gpu::Gpu;
use super::program::{COLOUR_FORMAT, Depth, Program, Recipe};
use super::{Renderer, passes, programs};
use crate::Result;
use crate::atlas::source::Source;
use crate::atlas::texels::Texels;
use crate::atlas::tree::Tree;
use crate::atlas::{Content, Scenery};

/// `Sheet` in `shaders/scenery.wgsl`, padded to the alignment that a uniform's offset may need.
type Sheet = [f32; 64];

/// A draw that lacks its pipeline, which depends on the canvas.
#[derive(Clone)]
struct Draw {
    encoding: Encoding,
    bindings: wgpu::BindGroup,
    sheet_offset: u32,
    vertices: wgpu::Buffer,
    range: Range<u32>,
}

#[derive(Default)]
struct Cache {
    /// Each loaded node's draws, and the frame that last used them.
    loaded: HashMap<usize, (Vec<Draw>, u64)>,
    frame: u64,
    peak_bytes: u64,
}

pub(super) struct GpuScenery {
    scenery: Arc<Scenery>,
    encoding: Encoding,
    shows_levels: bool,
    /// In the order of [`Encoding`].
    programs: [Program; 3],
    layout: wgpu::BindGroupLayout,
    sampler: wgpu::Sampler,
    nodes: Vec<Summary>,
    cache: Mutex<Cache>,
    /// A spread of its vertices, for framing.
    pub outline: Vec<Vec3>,
}

impl GpuScenery {
    pub fn new(renderer: &Renderer, scenery: Arc<Scenery>, shading: Shading) -> Result<Self> {
        use wgpu::{BindingType, FilterMode::Linear};
        let gpu = &renderer.gpu;
        let texture = BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Float { filterable: true },
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let sheet = BindingType::Buffer {
            ty: wgpu::BufferBindingType::Uniform,
            has_dynamic_offset: true,
            min_binding_size: None,
        };
        let layout = gpu.bind_layout(
            wgpu::ShaderStages::VERTEX_FRAGMENT,
            &[texture, BindingType::Sampler(wgpu::SamplerBindingType::Filtering), sheet],
        );
        let repeat = wgpu::AddressMode::Repeat;
        let mipmap_filter = wgpu::MipmapFilterMode::Linear;
        let sampler = wgpu::SamplerDescriptor {
            address_mode_u: repeat,
            address_mode_v: repeat,
            mag_filter: Linear,
            min_filter: Linear,
            mipmap_filter,
            ..Default::default()
        };
        let encoding = match shading {
            Shading::Packed | Shading::Levels => Encoding::Packed,
            Shading::Attribute => Encoding::Attribute,
            _ => Encoding::Uniform,
        };
        let triangles = scenery.triangles();
        let tree = scenery.tree();
        let nodes = tree.map_or(Vec::new(), |tree| {
            select::summarise(
                tree,
                Encoding::Attribute.stride(),
                if tree.settings.bc1 && !gpu.has_bc1() { 8 } else { 1 },
            )
        });
        let module =
            programs::module(gpu, &[programs::SRGB_WGSL, include_str!("../../../shaders/scenery.wgsl")], 0.0);
        let attributes = wgpu::vertex_attr_array![0 => Float32x3, 1 => Snorm8x4, 2 => Unorm8x4, 3 => Uint32x2, 4 => Float32x4];
        let recipe = |(encoding, vertex): (Encoding, &'static str)| Recipe {
            module: module.clone(),
            groups: vec![renderer.programs.frame_layout.clone(), layout.clone()],
            vertices: Some((
                encoding.stride(),
                attributes[..if encoding == Encoding::Attribute { 5 } else { 4 }].to_vec(),
            )),
            vertex,
            fragment: Some(if tree.is_some() { "from_atlas" } else { "from_texture" }),
            format: COLOUR_FORMAT,
            depth: Depth::WrittenIfNearer,
            culls: false,
        };
        let stages = [
            (Encoding::Packed, "packed"),
            (Encoding::Attribute, "by_attribute"),
            (Encoding::Uniform, "by_uniform"),
        ];
        Ok(Self {
            programs: stages.map(|stage| recipe(stage).into()),
            outline: triangles
                .iter()
                .step_by(triangles.len() / 50_000 + 1)
                .flat_map(|triangle| triangle.positions)
                .collect(),
            sampler: gpu.device.create_sampler(&sampler),
            shows_levels: shading == Shading::Levels,
            cache: Mutex::default(),
            encoding,
            layout,
            nodes,
            scenery,
        })
    }

    /// The most that it has held on the GPU so far.
    pub fn bytes(&self) -> u64 {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner).peak_bytes
    }

    /// Loads what this camera needs, and returns the draws.
    pub fn draws(&self, gpu: &Gpu, camera: &Camera, samples: u32) -> Result<Vec<passes::Draw>> {
        let complete = |Draw { encoding, bindings, sheet_offset, vertices, range }| passes::Draw {
            pipeline: self.programs[encoding as usize].at(gpu, samples),
            bindings: Some((bindings, vec![sheet_offset])),
            shape: passes::Shape::Listed(vertices, range),
        };
        Ok(self.load(gpu, camera)?.into_iter().map(complete).collect())
    }

    fn load(&self, gpu: &Gpu, camera: &Camera) -> Result<Vec<Draw>> {
        let cache = &mut *self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let tree = match &self.scenery.content {
            Content::Atlas(tree) => tree,
            Content::Direct(source) => {
                if cache.loaded.is_empty() {
                    cache.loaded.insert(0, (self.load_source(gpu, source)?, 0));
                    cache.peak_bytes = source.texture_bytes()
                        + (3 * source.triangles.len() * Encoding::Uniform.stride()) as u64;
                }
                return Ok(cache.loaded[&0].0.clone());
            }
        };
        let budget = (f64::from(tree.settings.budget) * 1e6) as u64;
        let chosen = select::select(&self.nodes, camera, budget);
        let missing: Vec<usize> =
            chosen.iter().copied().filter(|node| !cache.loaded.contains_key(node)).collect();
        let bytes = |cache: &Cache| {
            cache.loaded.keys().chain(&missing).map(|&node| self.nodes[node].bytes).sum::<u64>()
        };
        while let Some((_, stale)) = cache
            .loaded
            .iter()
            .filter(|(node, _)| !chosen.contains(node))
            .map(|(&node, own)| (own.1, node))
            .min()
            .filter(|_| bytes(cache) > budget)
        {
            cache.loaded.remove(&stale);
        }
        cache.frame += 1;
        cache.peak_bytes = cache.peak_bytes.max(bytes(cache));
        for node in missing {
            cache.loaded.insert(node, (self.load_node(gpu, tree, node)?, 0));
        }
        cache
            .loaded
            .iter_mut()
            .filter(|(node, _)| chosen.contains(node))
            .for_each(|(_, own)| own.1 = cache.frame);
        Ok(chosen.iter().flat_map(|node| cache.loaded[node].0.clone()).collect())
    }

    fn load_source(&self, gpu: &Gpu, source: &Source) -> Result<Vec<Draw>> {
        let mut bytes = Vec::new();
        for triangle in &source.triangles {
            Encoding::Uniform.push(triangle, [0; 4], &mut bytes);
        }
        let vertices = gpu.buffer(&bytes, wgpu::BufferUsages::VERTEX)?;
        let sheets = gpu.buffer(&[0; size_of::<Sheet>()], wgpu::BufferUsages::UNIFORM)?;
        let levels = |image: &image::RgbaImage| {
            let full = Texels::of(image);
            let first = full.resized(full.size.map(|side| side.min(gpu.capacity().texture_side)), true);
            let halved = |level: &Texels| {
                (level.size != [1, 1]).then(|| level.resized(level.size.map(|side| (side / 2).max(1)), true))
            };
            (
                first.size,
                std::iter::successors(Some(first), halved)
                    .map(|level| level.bytes().into_flattened())
                    .collect::<Vec<_>>(),
            )
        };
        let mut draws = Vec::new();
        let mut first = 0;
        for groups in source.triangles.chunk_by(|a, b| a.image == b.image).collect::<Vec<_>>().chunks(64) {
            for (group, (size, levels)) in groups.iter().zip(
                groups
                    .par_iter()
                    .map(|group| levels(&source.images[group[0].image as usize]))
                    .collect::<Vec<_>>(),
            ) {
                let bindings = self.bind(gpu, size, &levels, false, &sheets);
                let end = first + 3 * group.len() as u32;
                draws.push(Draw {
                    encoding: Encoding::Uniform,
                    bindings,
                    sheet_offset: 0,
                    vertices: vertices.clone(),
                    range: first..end,
                });
                first = end;
            }
            gpu.submit(None);
        }
        Ok(draws)
    }

    fn load_node(&self, gpu: &Gpu, tree: &Tree, index: usize) -> Result<Vec<Draw>> {
        let node = &tree.nodes[index];
        let mut draws = Vec::new();
        // Blue for the leaves, and round the colour wheel with each level above them.
        let tint = (self.nodes[index].height as f32 * 1.2 + Vec3::new(2.1, 4.2, 0.0))
            .map(|angle| (0.5 + 0.5 * angle.cos()).powi(2));
        for page in &node.pages {
            let batches = batches(&tree.triangles[node.triangles.clone()], page, self.encoding);
            let sheet = |batch: &Batch| {
                let own = [
                    &batch.rect.map(|n| n as f32)[..],
                    &tint.extend(0.5 * f32::from(self.shows_levels)).to_array(),
                    &[page.last_level as f32, tree.settings.facade_mix],
                ]
                .concat();
                let sheet: Sheet = std::array::from_fn(|i| own.get(i).copied().unwrap_or(0.0));
                sheet
            };
            let sheets = gpu.buffer(
                bytemuck::cast_slice(&batches.iter().flat_map(sheet).collect::<Vec<f32>>()),
                wgpu::BufferUsages::UNIFORM,
            )?;
            let bindings = self.bind(
                gpu,
                page.size,
                &page.levels(!gpu.has_bc1())?,
                page.is_bc1 && gpu.has_bc1(),
                &sheets,
            );
            for (number, Batch { encoding, bytes, .. }) in batches.iter().enumerate() {
                let vertices = gpu.buffer(bytes, wgpu::BufferUsages::VERTEX)?;
                let sheet_offset = (number * size_of::<Sheet>()) as u32;
                let range = 0..(bytes.len() / encoding.stride()) as u32;
                draws.push(Draw {
                    encoding: *encoding,
                    bindings: bindings.clone(),
                    sheet_offset,
                    vertices,
                    range,
                });
            }
        }
        Ok(draws)
    }

    fn bind(
        &self,
        gpu: &Gpu,
        size: [usize; 2],
        levels: &[Vec<u8>],
        is_bc1: bool,
        sheets: &wgpu::Buffer,
    ) -> wgpu::BindGroup {
        use wgpu::util::DeviceExt;
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width: size[0] as u32, height: size[1] as u32, depth_or_array_layers: 1 },
            mip_level_count: levels.len() as u32,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: if is_bc1 {
                wgpu::TextureFormat::Bc1RgbaUnormSrgb
            } else {
                wgpu::TextureFormat::Rgba8UnormSrgb
            },
            usage: wgpu::TextureUsages::TEXTURE_BINDING,
            view_formats: &[],
        };
        let view = gpu
            .device
            .create_texture_with_data(&gpu.queue, &descriptor, Default::default(), &levels.concat())
            .create_view(&Default::default());
        let sheet = wgpu::BufferBinding {
            buffer: sheets,
            offset: 0,
            size: wgpu::BufferSize::new(size_of::<Sheet>() as u64),
        };
        gpu.bind(
            &self.layout,
            [
                wgpu::BindingResource::TextureView(&view),
                wgpu::BindingResource::Sampler(&self.sampler),
                wgpu::BindingResource::Buffer(sheet),
            ],
        )
    }
}
