//! Shapes an atlas tree: which triangles each node has, how coarse it is, and where its charts lie.

use std::collections::HashMap;
use std::ops::Range;

use glam::{USizeVec2, Vec2, Vec3};

use super::layout::{Areas, ChartRequest, Fit, lay_out};
use super::page::{BC1_EXPANSION, BORDERS};
use super::settings::AtlasSettings;
use super::sizing::{extents, for_texel_size};
use super::source::{Source, Triangle};
use super::tree::{MAX_DRAWS, Node, bounds};
use crate::error::Setting;
use crate::math::median;
use crate::{Progress, units};

/// The ratio of a parent's texel size to its children's, in terrain.
const TERRAIN_COARSENING: f32 = 2.0;
/// A node is split while it has more texels or triangles than this, but only so many times.
const LEAF_TEXELS: usize = 3 << 20;
const LEAF_TRIANGLES: usize = 16_000;
const MAX_DEPTH: usize = 3;
/// Parts whose ground plans add up to more than this many times their parent's overlap too much to be culled or refined apart.
const MOST_OVERLAP: f32 = 3.0;
/// Beside the four quadrants, the part for images that are used too widely to belong to one.
const WIDESPREAD: u32 = 4;
/// Nodes are added above a root until its texels are at least this large: a pixel when the whole
/// scene spans about 500.
const COARSEST_TEXEL: f32 = 0.004;
/// Nodes are added above a tile of terrain until it is at most this many texels a side.
const COARSEST_TERRAIN_SIDE: f32 = 48.0;
/// The most nodes that are added above a root for one reason.
const MAX_ADDED_LEVELS: usize = 16;
/// The most that the scene spans, since its radius is one.
const SCENE_DIAMETER: f32 = 2.0;
/// Charts this small are nearly all border, and shrink no further.
const SHORTEST_CAP: usize = 8;
/// A page takes a second draw if some of its triangles' coordinates cannot be packed.
const MOST_DRAWS_OF_PAGE: usize = 2;
/// The most that a triangle takes on the GPU: three vertices of the widest encoding, and its indices in every order.
pub const MOST_TRIANGLE_BYTES: usize = 180;

pub struct Builder<'a> {
    pub triangles: Vec<Triangle>,
    pub nodes: Vec<Node>,
    pub areas: Areas,
    /// The most that each image is given: its size in the leaves, until the roots are fitted.
    sizes: Vec<[usize; 2]>,
    settings: &'a AtlasSettings,
}

#[derive(Clone, Copy)]
struct Subtree {
    root: usize,
    /// The root's texel size, where a leaf's counts as that of its typical chart rather than as 0.
    texel_size: f32,
}

/// What drawing some nodes can take.
#[derive(Default)]
struct Cost {
    draws: usize,
    bytes: u64,
}

fn ground_area(triangles: &[Triangle]) -> f32 {
    let [least, most] = bounds(triangles);
    (most - least).truncate().element_product()
}

impl<'a> Builder<'a> {
    pub fn new(source: &Source, sizes: Vec<[usize; 2]>, settings: &'a AtlasSettings) -> Self {
        Self {
            triangles: source.triangles.clone(),
            nodes: Vec::new(),
            areas: Areas::default(),
            sizes,
            settings,
        }
    }

    /// Builds one tree for the terrain, and one for all else.
    pub fn grow(&mut self, is_terrain: &[bool], progress: &Progress) {
        self.triangles.sort_by_key(|triangle| is_terrain[triangle.image as usize]);
        let first_of_terrain =
            self.triangles.partition_point(|triangle| !is_terrain[triangle.image as usize]);
        let mut roots = Vec::new();
        if first_of_terrain > 0 {
            let range = 0..first_of_terrain;
            let whole = self.split(range.clone(), 0, self.typical_texel_size(range));
            roots.push(self.coarsened_to(COARSEST_TEXEL, whole, self.settings.coarsening));
        }
        if first_of_terrain < self.triangles.len() {
            roots.push(self.terrain(first_of_terrain..self.triangles.len()));
        }
        self.fit_roots(roots, progress);
    }

    /// The median size of a texel in the leaves' charts.
    fn typical_texel_size(&self, range: Range<usize>) -> f32 {
        let texel_sizes = extents(&self.triangles[range]).into_iter().map(|(image, span)| {
            (span / USizeVec2::from(self.sizes[image as usize]).as_vec2()).min_element()
        });
        let typical = median(texel_sizes.filter(|size| size.is_finite()));
        if typical > 0.0 { typical } else { 1.0 }
    }

    /// Sorts a range of triangles into up to five parts. An image goes whole to one of them, so no two leaves have a chart of it.
    fn parts(&mut self, range: Range<usize>) -> Vec<Range<usize>> {
        let triangles = &mut self.triangles[range.clone()];
        let mut image_bounds = HashMap::<u32, [Vec3; 2]>::new();
        for triangle in &*triangles {
            let [least, most] = bounds(std::slice::from_ref(triangle));
            let known = image_bounds.entry(triangle.image).or_insert([least, most]);
            *known = [known[0].min(least), known[1].max(most)];
        }
        let [least, most] = bounds(triangles);
        let is_local = |&[from, to]: &[Vec3; 2]| {
            (to - from).truncate().max_element() <= (most - least).truncate().max_element() / 2.0
        };
        let has_local = image_bounds.values().any(is_local);
        let part_of = |triangle: &Triangle| {
            let own @ [from, to] = image_bounds[&triangle.image];
            if has_local && !is_local(&own) {
                return WIDESPREAD;
            }
            from.midpoint(to).truncate().cmpgt(least.midpoint(most).truncate()).bitmask()
        };
        triangles.sort_by_cached_key(part_of);

        let mut parts = Vec::new();
        let mut first = range.start;
        for part in triangles.chunk_by(|a, b| part_of(a) == part_of(b)) {
            parts.push(first..first + part.len());
            first += part.len();
        }
        parts
    }

    /// Builds the quadtree over a range of triangles.
    fn split(&mut self, range: Range<usize>, depth: usize, finest: f32) -> Subtree {
        let images = extents(&self.triangles[range.clone()]).into_keys();
        let texels: usize = images.map(|image| self.sizes[image as usize].iter().product::<usize>()).sum();
        if depth < MAX_DEPTH && (texels > LEAF_TEXELS || range.len() > LEAF_TRIANGLES) {
            let parts = self.parts(range.clone());
            let area: f32 = parts.iter().map(|part| ground_area(&self.triangles[part.clone()])).sum();
            if parts.len() > 1 && area <= MOST_OVERLAP * ground_area(&self.triangles[range.clone()]) {
                let children: Vec<Subtree> =
                    parts.into_iter().map(|part| self.split(part, depth + 1, finest)).collect();
                return self.above(&children, self.settings.coarsening);
            }
        }
        Subtree { root: self.add(range, 0.0), texel_size: finest }
    }

    /// Builds the quadtree over some tiles of terrain, down to single ones.
    fn terrain(&mut self, range: Range<usize>) -> Subtree {
        let parts = self.parts(range.clone());
        if parts.len() > 1 {
            let children: Vec<Subtree> = parts.into_iter().map(|part| self.terrain(part)).collect();
            return self.above(&children, TERRAIN_COARSENING);
        }
        let spans = extents(&self.triangles[range.clone()]).into_values();
        let side = spans.map(Vec2::min_element).fold(SCENE_DIAMETER, f32::min);
        let leaf = Subtree { texel_size: self.typical_texel_size(range.clone()), root: self.add(range, 0.0) };
        self.coarsened_to(side / COARSEST_TERRAIN_SIDE, leaf, TERRAIN_COARSENING)
    }

    /// Adds nodes above a root until its texels are at least this large.
    fn coarsened_to(&mut self, texel_size: f32, mut subtree: Subtree, step: f32) -> Subtree {
        for _ in 0..MAX_ADDED_LEVELS {
            if subtree.texel_size < texel_size {
                subtree = self.above(&[subtree], step);
            }
        }
        subtree
    }

    /// A frame starts from the roots. So this adds coarser ones until they keep to the draws and the budget, or can shrink no more.
    fn fit_roots(&mut self, mut roots: Vec<Subtree>, progress: &Progress) {
        let budget = self.settings.budget_bytes();
        // No page is small enough if the triangles alone are too much.
        let can_fit_budget = ((self.triangles.len() * MOST_TRIANGLE_BYTES) as u64) < budget;
        for _ in 0..MAX_ADDED_LEVELS {
            let Cost { draws, bytes } = self.cost(&roots);
            if draws <= MAX_DRAWS && (bytes <= budget || !can_fit_budget) {
                break;
            }
            for root in &mut roots {
                // An image that some triangle stretches far would keep its size however coarse the node, so the largest are capped.
                let charts = self.nodes[root.root].pages.iter().flat_map(|page| &page.charts);
                let longest = charts.map(|chart| chart.rect[2].max(chart.rect[3])).max().unwrap_or(0);
                if longest > SHORTEST_CAP {
                    for size in &mut self.sizes {
                        *size = size.map(|side| side.min(longest / 2 - BORDERS));
                    }
                    *root = self.above(&[*root], self.settings.coarsening);
                }
            }
        }
        let Cost { draws, bytes } = self.cost(&roots);
        if draws > MAX_DRAWS {
            progress.warn(format!(
                "even its coarsest pages can take {draws} draws, which is over {MAX_DRAWS}; raise {}",
                Setting("page_size")
            ));
        }
        if bytes > budget {
            progress.warn(format!(
                "its triangles and its coarsest pages can take {}, so a frame may pass {} by as much",
                units::bytes(bytes),
                Setting("budget")
            ));
        }
    }

    /// At the most, which is on an adapter that must decode BC1.
    fn cost(&self, subtrees: &[Subtree]) -> Cost {
        let expansion = if self.settings.bc1 { BC1_EXPANSION } else { 1 };
        let mut cost = Cost::default();
        for node in subtrees.iter().map(|subtree| &self.nodes[subtree.root]) {
            cost.draws += MOST_DRAWS_OF_PAGE * node.pages.len();
            cost.bytes += node.pages.iter().map(|page| page.gpu_bytes() * expansion).sum::<u64>();
            cost.bytes += (node.triangles.len() * MOST_TRIANGLE_BYTES) as u64;
        }
        cost
    }

    /// Adds the parent of some subtrees, whose triangles follow one another. Its texels are `step` times the coarsest of theirs.
    fn above(&mut self, children: &[Subtree], step: f32) -> Subtree {
        let [first, last] = [0, children.len() - 1].map(|child| &self.nodes[children[child].root].triangles);
        let texel_size = step * children.iter().map(|child| child.texel_size).fold(0.0, f32::max);
        let root = self.add(first.start..last.end, texel_size);
        for child in children {
            self.nodes[child.root].parent = Some(root);
        }
        Subtree { root, texel_size }
    }

    /// Adds a node with its pages laid out, and returns its index. A leaf has a texel size of 0.
    fn add(&mut self, triangles: Range<usize>, texel_size: f32) -> usize {
        let is_leaf = texel_size == 0.0;
        let request = |(image, span): (u32, Vec2)| {
            let finest = self.sizes[image as usize];
            ChartRequest {
                image,
                size: if is_leaf { finest } else { for_texel_size(finest, span, texel_size) },
            }
        };
        let requests = extents(&self.triangles[triangles.clone()]).into_iter().map(request).collect();
        let fit = if is_leaf { Fit::Tight } else { Fit::Loose };
        let pages = lay_out(requests, fit, self.settings, &mut self.areas);
        self.nodes.push(Node { triangles, parent: None, texel_size, pages });
        self.nodes.len() - 1
    }
}
