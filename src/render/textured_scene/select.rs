//! Which nodes of an atlas tree to draw.

use glam::{BVec3, Vec3, Vec4};

use super::encoding::{Encoding, batches};
use crate::atlas::tree::{Tree, bounds};
use crate::math::cheapest;
use crate::render::uniforms::Projection;

/// A node is refined only while a frame stays within this many draws.
pub const MAX_DRAWS: usize = 64;
/// A node serves while its texels are at most this many pixels wide.
const MOST_PIXELS: f32 = 0.7;
/// Stands for the width of a pixel, which is zero, at a node that the camera is inside.
const LEAST_PIXEL_SIZE: f32 = 1e-12;

/// What the traversal needs of a node.
pub struct NodeSummary {
    bounds: [Vec3; 2],
    children: Vec<usize>,
    is_root: bool,
    texel_size: f32,
    /// The number of levels above its deepest leaf.
    pub height: usize,
    /// The most that it can take on the GPU.
    pub bytes: u64,
    pub draws: usize,
}

/// Summarises each node. `vertex_bytes` is the most that a vertex takes, and `expansion` what decoding
/// multiplies a page by.
pub fn summarise(tree: &Tree, vertex_bytes: usize, expansion: u64) -> Vec<NodeSummary> {
    let mut summaries: Vec<NodeSummary> = Vec::new();
    for (index, node) in tree.nodes.iter().enumerate() {
        let children: Vec<usize> =
            (0..index).filter(|&child| tree.nodes[child].parent == Some(index)).collect();
        let triangles = &tree.triangles[node.triangles.clone()];
        let page_bytes: u64 = node.pages.iter().map(|page| page.gpu_bytes() * expansion).sum();
        // Every encoding is given the packed one's draws, so that all three show the same nodes.
        let draws = node.pages.iter().map(|page| batches(triangles, page, Encoding::Packed).len()).sum();
        summaries.push(NodeSummary {
            bounds: bounds(triangles),
            height: children.iter().map(|&child| summaries[child].height + 1).max().unwrap_or(0),
            children,
            is_root: node.parent.is_none(),
            texel_size: node.texel_size,
            bytes: page_bytes + (3 * triangles.len() * vertex_bytes) as u64,
            draws,
        });
    }
    summaries
}

impl Projection {
    /// Frustum culling: a box is seen unless all its corners lie outside one clip plane.
    fn sees(&self, [least, most]: [Vec3; 2]) -> bool {
        let corners: [Vec4; 8] = std::array::from_fn(|index| {
            let takes_most = BVec3::new(index & 1 != 0, index & 2 != 0, index & 4 != 0);
            self.clip_from_world * Vec3::select(takes_most, most, least).extend(1.0)
        });
        let all_are = |is_outside: fn(&Vec4) -> bool| corners.iter().all(is_outside);
        let is_hidden = all_are(|corner| corner.x < -corner.w)
            || all_are(|corner| corner.x > corner.w)
            || all_are(|corner| corner.y < -corner.w)
            || all_are(|corner| corner.y > corner.w)
            || all_are(|corner| corner.w < 0.0);
        !is_hidden
    }

    /// The width in pixels of a node's nearest texel.
    fn texel_pixels(&self, node: &NodeSummary) -> f32 {
        let eye = self.eye.truncate();
        let [least, most] = node.bounds;
        let pixel_size = eye.distance(eye.clamp(least, most)) * self.pixel_size;
        node.texel_size / pixel_size.max(LEAST_PIXEL_SIZE)
    }
}

/// Starts from the visible roots, and replaces the blurriest node by its visible children for as long
/// as that is needed and the draws and the budget allow.
pub fn select(nodes: &[NodeSummary], camera: &Projection, budget: u64) -> Vec<usize> {
    let visible = |index: &usize| camera.sees(nodes[*index].bounds);
    let mut open: Vec<usize> = (0..nodes.len()).filter(|&i| nodes[i].is_root).filter(visible).collect();
    let mut settled: Vec<usize> = Vec::new();
    while let Some(worst) = cheapest(0..open.len(), |&i| -camera.texel_pixels(&nodes[open[i]])) {
        let index = open.swap_remove(worst);
        let node = &nodes[index];
        let needs_refining = camera.texel_pixels(node) > MOST_PIXELS && !node.children.is_empty();
        let children: Vec<usize> = node.children.iter().copied().filter(visible).collect();
        let refined = || open.iter().chain(&settled).chain(&children).map(|&i| &nodes[i]);
        let fits_budget = refined().map(|node| node.bytes).sum::<u64>() <= budget;
        let adds_draws = children.iter().map(|&i| nodes[i].draws).sum::<usize>() > node.draws;
        let fits_draws = !adds_draws || refined().map(|node| node.draws).sum::<usize>() <= MAX_DRAWS;
        if needs_refining && fits_budget && fits_draws {
            open.extend(children);
        } else {
            settled.push(index);
        }
    }

    // Near to far, so that hidden pixels fail the depth test before they are shaded.
    let distance = |&index: &usize| {
        let [least, most] = nodes[index].bounds;
        camera.eye.truncate().distance(least.midpoint(most))
    };
    settled.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    settled
}
