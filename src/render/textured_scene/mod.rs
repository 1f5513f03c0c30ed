//! Textured scenes on the GPU: a texture and a draw for each image, or an atlas tree whose nodes are
//! loaded as they are needed and dropped when they have been longest unused.

mod encoding;
mod select;
mod upload;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use glam::Vec3;

use self::encoding::Encoding;
use self::select::Summary;
use self::upload::Uploader;
use super::gpu::Gpu;
use super::program::{Depth, Program, ProgramSource};
use super::uniforms::Projection;
use super::{Renderer, programs};
use crate::atlas::Content;
use crate::atlas::tree::Tree;
use crate::{Result, TexturedScene};

/// About this many triangles are enough to frame a scene by.
const OUTLINE_TRIANGLES: usize = 50_000;
/// What decoding BC1 to bytes multiplies a page by, on an adapter that lacks the format.
const BC1_EXPANSION: u64 = 8;

/// The triangles of one draw, on the GPU.
#[derive(Clone)]
pub struct GpuBatch {
    pub encoding: Encoding,
    pub bindings: wgpu::BindGroup,
    pub uniform_offset: u32,
    pub vertices: wgpu::Buffer,
    pub range: Range<u32>,
}

struct LoadedNode {
    batches: Vec<GpuBatch>,
    last_frame: u64,
}

#[derive(Default)]
struct Cache {
    /// A scene without an atlas is one node, numbered zero.
    loaded: HashMap<usize, LoadedNode>,
    frame: u64,
    peak_bytes: u64,
}

/// Clones share the memory.
#[derive(Clone)]
pub struct GpuTexturedScene(Arc<Shared>);

struct Shared {
    scene: TexturedScene,
    uploader: Uploader,
    /// In the order of [`Encoding`].
    programs: [Program; 3],
    nodes: Vec<Summary>,
    cache: Mutex<Cache>,
    outline: Vec<Vec3>,
}

impl GpuTexturedScene {
    pub fn new(renderer: &Renderer, scene: TexturedScene) -> Result<Self> {
        let gpu = &renderer.gpu;
        let uploader = Uploader::new(gpu, scene.shading);
        let nodes = scene.tree().map_or(Vec::new(), |tree| {
            let expansion = if tree.settings.bc1 && !gpu.has_bc1() { BC1_EXPANSION } else { 1 };
            select::summarise(tree, Encoding::Attribute.stride(), expansion)
        });

        let source = include_str!("../../../shaders/textured_scene.wgsl");
        let module = programs::frame_shader(gpu, &[source, &encoding::packing_constants()])?;
        let attributes = wgpu::vertex_attr_array![0 => Float32x3, 1 => Snorm8x4, 2 => Unorm8x4, 3 => Uint32x2, 4 => Float32x4];
        let program = |encoding: Encoding, vertex: &'static str| {
            let used = if encoding == Encoding::Attribute { 5 } else { 4 };
            Program::from(ProgramSource {
                module: module.clone(),
                groups: vec![renderer.programs.frame_layout.clone(), uploader.layout.clone()],
                vertices: Some((encoding.stride(), attributes[..used].to_vec())),
                vertex,
                fragment: Some(if scene.tree().is_some() { "from_atlas" } else { "from_texture" }),
                depth: Depth::WrittenIfNearer,
                culls: false,
            })
        };
        let programs = [
            program(Encoding::Packed, "packed"),
            program(Encoding::Attribute, "by_attribute"),
            program(Encoding::Uniform, "by_uniform"),
        ];

        let triangles = scene.triangles();
        let spread = triangles.iter().step_by(triangles.len() / OUTLINE_TRIANGLES + 1);
        let outline = spread.flat_map(|triangle| triangle.positions).collect();
        Ok(Self(Arc::new(Shared { scene, uploader, programs, nodes, cache: Mutex::default(), outline })))
    }

    /// The most that it has held on the GPU so far.
    pub fn bytes(&self) -> u64 {
        self.cache().peak_bytes
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// A spread of its vertices, for framing.
    pub(super) fn outline(&self) -> &[Vec3] {
        &self.0.outline
    }

    pub(super) fn program(&self, encoding: Encoding) -> &Program {
        &self.0.programs[encoding as usize]
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.0.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Loads what this camera needs, and returns what to draw.
    pub(super) fn load(&self, gpu: &Gpu, camera: &Projection) -> Result<Vec<GpuBatch>> {
        let source = match &*self.0.scene.content {
            Content::Atlas(tree) => return self.load_nodes(gpu, tree, camera),
            Content::Direct(source) => source,
        };
        let mut cache = self.cache();
        if cache.loaded.is_empty() {
            cache
                .loaded
                .insert(0, LoadedNode { batches: self.0.uploader.source(gpu, source)?, last_frame: 0 });
            cache.peak_bytes =
                source.texture_bytes() + (3 * source.triangles.len() * Encoding::Uniform.stride()) as u64;
        }
        Ok(cache.loaded[&0].batches.clone())
    }

    fn load_nodes(&self, gpu: &Gpu, tree: &Tree, camera: &Projection) -> Result<Vec<GpuBatch>> {
        let Shared { nodes, uploader, .. } = &*self.0;
        let cache = &mut *self.cache();
        let budget = (f64::from(tree.settings.budget) * 1e6) as u64;
        let chosen = select::select(nodes, camera, budget);
        let missing: Vec<usize> =
            chosen.iter().copied().filter(|node| !cache.loaded.contains_key(node)).collect();

        let mut bytes: u64 = cache.loaded.keys().chain(&missing).map(|&node| nodes[node].bytes).sum();
        let mut unused: Vec<usize> =
            cache.loaded.keys().copied().filter(|node| !chosen.contains(node)).collect();
        unused.sort_by_key(|node| (cache.loaded[node].last_frame, *node));
        for stale in unused {
            if bytes <= budget {
                break;
            }
            cache.loaded.remove(&stale);
            bytes -= nodes[stale].bytes;
        }
        cache.peak_bytes = cache.peak_bytes.max(bytes);
        cache.frame += 1;

        for node in missing {
            let batches = uploader.node(gpu, tree, node, nodes[node].height)?;
            cache.loaded.insert(node, LoadedNode { batches, last_frame: 0 });
        }
        let mut batches = Vec::new();
        for node in &chosen {
            if let Some(loaded) = cache.loaded.get_mut(node) {
                loaded.last_frame = cache.frame;
                batches.extend_from_slice(&loaded.batches);
            }
        }
        Ok(batches)
    }
}
