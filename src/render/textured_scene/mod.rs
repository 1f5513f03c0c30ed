//! Textured scenes on the GPU: a texture and a draw for each image, or an atlas tree whose nodes are
//! loaded as they are needed and dropped when they have been longest unused.

mod encoding;
mod order;
mod select;
mod upload;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use glam::Vec3;

use self::encoding::Encoding;
use self::order::Chunks;
use self::select::NodeSummary;
use self::upload::Uploader;
use super::draws::Purpose;
use super::gpu::Gpu;
use super::mesh::{MeshBuffers, get_or_try_init};
use super::program::{Depth, Outputs, Program, ProgramSource};
use super::uniforms::Projection;
use super::{GpuMesh, Renderer, own_pool, programs};
use crate::atlas::CUT_OUT_ALPHA;
use crate::atlas::Content;
use crate::atlas::page::BC1_EXPANSION;
use crate::atlas::source::Source;
use crate::atlas::tree::{MAX_DRAWS, Tree};
use crate::material::wgsl::constant;
use crate::mesh::cut_out::Caster;
use crate::{Result, TexturedScene};

/// Without an environment, the share of their strength that the lights keep, to leave room for an even light from the sky.
pub const DIRECT_SHARE: f32 = 0.6;
/// About this many triangles are enough to frame a scene by.
const OUTLINE_TRIANGLES: usize = 50_000;

/// The triangles of one draw, on the GPU.
#[derive(Clone)]
pub struct GpuBatch {
    pub encoding: Encoding,
    pub bindings: wgpu::BindGroup,
    pub uniform_offset: u32,
    /// Whether its picture cuts anything out.
    has_holes: bool,
    pub buffers: MeshBuffers,
}

/// What draws the triangles of one encoding.
struct Programs {
    opaque: Program,
    cut_out: Program,
    /// Leaves the surfaces whose light is gathered.
    surfaces: Program,
}

struct LoadedNode {
    /// Each with its triangles in the order of every heading.
    batches: Vec<(GpuBatch, Chunks)>,
    /// The last frame that drew it.
    last_frame: u64,
}

#[derive(Default)]
struct Cache {
    /// The nodes that are on the GPU, by their index in the tree.
    loaded: HashMap<usize, LoadedNode>,
    /// A scene without an atlas has these instead.
    direct: Vec<GpuBatch>,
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
    /// For each [`Encoding`] in their order.
    programs: [Programs; 3],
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
                own_pool()?.install(|| select::summarise(tree, uploader.encoding, expansion))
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
        let (opaque_entry, cut_out_entry, surface_entry) = match scene.tree() {
            Some(_) => ("from_atlas", "cut_out_from_atlas", "surface_from_atlas"),
            None => ("from_texture", "cut_out_from_texture", "surface_from_texture"),
        };
        let programs = [Encoding::Packed, Encoding::Attribute, Encoding::Uniform].map(|encoding| {
            let opaque = ProgramSource {
                shader: shader.clone(),
                groups: vec![renderer.programs.frame_layout.clone(), uploader.layout.clone()],
                vertex_layout: Some(encoding.vertex_layout()),
                vertex_entry: encoding.vertex_entry(),
                fragment_entry: Some(opaque_entry),
                outputs: Outputs::Colour,
                is_lit: true,
                depth: Depth::WrittenIfNearer,
                culls_back_faces: false,
            };
            Programs {
                cut_out: ProgramSource { fragment_entry: Some(cut_out_entry), ..opaque.clone() }.into(),
                surfaces: opaque.clone().of_surfaces(surface_entry).into(),
                opaque: opaque.into(),
            }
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

    pub(super) fn program(&self, batch: &GpuBatch, purpose: Purpose) -> &Program {
        let programs = &self.0.programs[batch.encoding as usize];
        match purpose {
            Purpose::Surfaces => &programs.surfaces,
            Purpose::Colour if batch.has_holes => &programs.cut_out,
            Purpose::Colour => &programs.opaque,
        }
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
        if cache.direct.is_empty() {
            let (batches, vertex_bytes) = self.0.uploader.source(gpu, source)?;
            cache.direct = batches;
            cache.peak_bytes = source.texture_bytes() + vertex_bytes as u64;
        }
        Ok(cache.direct.clone())
    }

    fn load_nodes(&self, gpu: &Gpu, tree: &Tree, camera: &Projection) -> Result<Vec<GpuBatch>> {
        let Shared { nodes, uploader, .. } = &*self.0;
        let cache = &mut *self.cache();
        let budget = tree.settings.budget_bytes();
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
        let mut runs = Vec::new();
        for node in &chosen {
            let Some(loaded) = cache.loaded.get_mut(node) else { continue };
            loaded.last_frame = cache.frame;
            for (batch, chunks) in &loaded.batches {
                batches.push(batch.clone());
                runs.push(chunks.seen(nodes[*node].heading_from(camera), camera));
            }
        }
        order::keep_within(&mut runs, MAX_DRAWS);
        let mut draws = Vec::new();
        for (batch, runs) in batches.iter().zip(&runs) {
            draws.extend(
                runs.iter().map(|run| GpuBatch { buffers: batch.buffers.only(run), ..batch.clone() }),
            );
        }
        Ok(draws)
    }
}
