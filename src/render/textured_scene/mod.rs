//! Textured scenes on the GPU: a texture and a draw for each image, or an atlas tree whose nodes are
//! loaded as they are needed and dropped when they have been longest unused.

mod encoding;
mod select;
mod upload;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use glam::Vec3;

use self::encoding::Encoding;
use self::select::NodeSummary;
use self::upload::Uploader;
use super::draws::Purpose;
use super::gpu::Gpu;
use super::mesh::get_or_try_init;
use super::program::{Depth, Outputs, Program, ProgramSource};
use super::uniforms::Projection;
use super::{GpuMesh, Renderer, own_pool, programs};
use crate::atlas::CUT_OUT_ALPHA;
use crate::atlas::Content;
use crate::atlas::source::Source;
use crate::atlas::tree::Tree;
use crate::material::wgsl::constant;
use crate::mesh::cut_out::Caster;
use crate::{Result, TexturedScene};

/// Without an environment, the share of their strength that the lights keep, to leave room for an even light from the sky.
pub const DIRECT_SHARE: f32 = 0.6;
/// About this many triangles are enough to frame a scene by.
const OUTLINE_TRIANGLES: usize = 50_000;
/// What decoding BC1 to bytes multiplies a page by, on an adapter that lacks the format.
const BC1_EXPANSION: u64 = 8;
const BYTES_PER_MEGABYTE: f64 = 1e6;
/// A scene without an atlas is loaded as this one node.
const ONLY_NODE: usize = 0;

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
    /// The last frame that drew it.
    last_frame: u64,
}

#[derive(Default)]
struct Cache {
    /// The nodes that are on the GPU, by their index in the tree.
    loaded: HashMap<usize, LoadedNode>,
    /// Counts the frames that have been drawn.
    frame: u64,
    peak_bytes: u64,
}

/// A textured scene that a [`Renderer`] can draw. Clones share the memory.
#[derive(Clone)]
pub struct GpuTexturedScene(Arc<Shared>);

struct Shared {
    scene: TexturedScene,
    uploader: Uploader,
    /// For each [`Encoding`] in their order, the program that shades and the one that leaves surfaces.
    programs: [[Program; 2]; 3],
    /// Made when a picture first has shadows.
    caster: OnceLock<GpuMesh>,
    nodes: Vec<NodeSummary>,
    cache: Mutex<Cache>,
    outline: Vec<Vec3>,
}

impl Cache {
    /// Drops nodes that are not `chosen`, the longest unused first, until the `missing` ones fit the budget.
    fn make_room(&mut self, nodes: &[NodeSummary], chosen: &[usize], missing: &[usize], budget: u64) {
        let mut bytes: u64 = self.loaded.keys().chain(missing).map(|&node| nodes[node].bytes).sum();
        let mut unused: Vec<usize> =
            self.loaded.keys().copied().filter(|node| !chosen.contains(node)).collect();
        unused.sort_by_key(|node| (self.loaded[node].last_frame, *node));
        for stale in unused {
            if bytes <= budget {
                break;
            }
            self.loaded.remove(&stale);
            bytes -= nodes[stale].bytes;
        }
        self.peak_bytes = self.peak_bytes.max(bytes);
    }
}

impl GpuTexturedScene {
    pub fn new(renderer: &Renderer, scene: TexturedScene) -> Result<Self> {
        let gpu = &renderer.gpu;
        let uploader = Uploader::new(gpu, scene.shading);
        let nodes = match scene.tree() {
            Some(tree) => {
                let expansion = if tree.settings.bc1 && !gpu.has_bc1() { BC1_EXPANSION } else { 1 };
                select::summarise(tree, Encoding::Attribute.stride(), expansion)
            }
            None => Vec::new(),
        };

        let source = include_str!("../../../shaders/textured_scene.wgsl");
        let constants = [
            encoding::packing_constants(),
            constant("DIRECT_SHARE", DIRECT_SHARE),
            // Filtering gives alphas between the bytes, so the edge is halfway to the next lower.
            constant("CUT_OUT_ALPHA", (f32::from(CUT_OUT_ALPHA) - 0.5) / 255.0),
        ];
        let shader = programs::frame_shader(gpu, &[source, &constants.concat()])?;
        let (shaded_entry, surface_entry) = match scene.tree() {
            Some(_) => ("from_atlas", "surface_from_atlas"),
            None => ("from_texture", "surface_from_texture"),
        };
        let programs = [Encoding::Packed, Encoding::Attribute, Encoding::Uniform].map(|encoding| {
            let shaded = ProgramSource {
                shader: shader.clone(),
                groups: vec![renderer.programs.frame_layout.clone(), uploader.layout.clone()],
                vertex_layout: Some(encoding.vertex_layout()),
                vertex_entry: encoding.vertex_entry(),
                fragment_entry: Some(shaded_entry),
                outputs: Outputs::Colour,
                is_lit: true,
                depth: Depth::WrittenIfNearer,
                culls_back_faces: false,
            };
            [shaded.clone(), shaded.of_surfaces(surface_entry)].map(Program::from)
        });

        let triangles = scene.triangles();
        let spread = triangles.iter().step_by(triangles.len() / OUTLINE_TRIANGLES + 1);
        let outline = spread.flat_map(|triangle| triangle.positions).collect();
        Ok(Self(Arc::new(Shared {
            scene,
            uploader,
            programs,
            caster: OnceLock::new(),
            nodes,
            cache: Mutex::default(),
            outline,
        })))
    }

    /// The most that it has held on the GPU so far.
    pub fn bytes(&self) -> u64 {
        self.cache().peak_bytes
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn triangles(&self) -> &[crate::atlas::source::Triangle] {
        self.0.scene.triangles()
    }

    /// A spread of its vertices, for framing.
    pub(super) fn outline(&self) -> &[Vec3] {
        &self.0.outline
    }

    pub(super) fn program(&self, encoding: Encoding, purpose: Purpose) -> &Program {
        let [shaded, surfaces] = &self.0.programs[encoding as usize];
        if purpose == Purpose::Surfaces { surfaces } else { shaded }
    }

    /// All its triangles as one mesh, which casts its shadows and bounces its light.
    pub(super) fn caster(&self, gpu: &Gpu) -> Result<&GpuMesh> {
        get_or_try_init(&self.0.caster, || {
            let Caster { mesh, colours } = own_pool()?.install(|| Caster::of(&self.0.scene))?;
            GpuMesh::coloured(gpu, mesh, colours)
        })
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.0.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Loads what this camera needs, and returns what to draw.
    pub(super) fn load(&self, gpu: &Gpu, camera: &Projection) -> Result<Vec<GpuBatch>> {
        match &*self.0.scene.content {
            Content::Atlas(tree) => self.load_nodes(gpu, tree, camera),
            Content::Direct(source) => self.load_whole(gpu, source),
        }
    }

    fn load_whole(&self, gpu: &Gpu, source: &Source) -> Result<Vec<GpuBatch>> {
        let mut cache = self.cache();
        if cache.loaded.is_empty() {
            let batches = self.0.uploader.source(gpu, source)?;
            cache.loaded.insert(ONLY_NODE, LoadedNode { batches, last_frame: 0 });
            let vertex_bytes = 3 * source.triangles.len() * Encoding::Uniform.stride();
            cache.peak_bytes = source.texture_bytes() + vertex_bytes as u64;
        }
        Ok(cache.loaded[&ONLY_NODE].batches.clone())
    }

    fn load_nodes(&self, gpu: &Gpu, tree: &Tree, camera: &Projection) -> Result<Vec<GpuBatch>> {
        let Shared { nodes, uploader, .. } = &*self.0;
        let cache = &mut *self.cache();
        let budget = (f64::from(tree.settings.budget) * BYTES_PER_MEGABYTE) as u64;
        let chosen = select::select(nodes, camera, budget);
        let missing: Vec<usize> =
            chosen.iter().copied().filter(|node| !cache.loaded.contains_key(node)).collect();
        cache.make_room(nodes, &chosen, &missing, budget);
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
