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

/// What the traversal needs of a node.
pub struct Summary {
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

/// Summarises each node. `vertex_bytes` is the most that a vertex takes, and `expansion` what decoding multiplies a page by.
pub fn summarise(tree: &Tree, vertex_bytes: usize, expansion: u64) -> Vec<Summary> {
    let mut summaries: Vec<Summary> = Vec::new();
    for (index, node) in tree.nodes.iter().enumerate() {
        let children: Vec<usize> =
            (0..index).filter(|&child| tree.nodes[child].parent == Some(index)).collect();
        summaries.push(Summary {
            bounds: bounds(&tree.triangles[node.triangles.clone()]),
            height: children.iter().map(|&child| summaries[child].height + 1).max().unwrap_or(0),
            children,
            is_root: node.parent.is_none(),
            texel_size: node.texel_size,
            bytes: node.pages.iter().map(|page| page.gpu_bytes() * expansion).sum::<u64>()
                + (3 * node.triangles.len() * vertex_bytes) as u64,
            // Every encoding is given the packed one's draws, so that all three show the same nodes.
            draws: node
                .pages
                .iter()
                .map(|page| batches(&tree.triangles[node.triangles.clone()], page, Encoding::Packed).len())
                .sum(),
        });
    }
    summaries
}

impl Projection {
    /// Frustum culling: a box is seen unless all its corners lie outside one clip plane.
    fn sees(&self, [least, most]: [Vec3; 2]) -> bool {
        let corners = (0..8).map(|i| {
            self.clip_from_world
                * Vec3::select(BVec3::new(i & 1 != 0, i & 2 != 0, i & 4 != 0), most, least).extend(1.0)
        });
        let outside = |c: Vec4| [c.x < -c.w, c.x > c.w, c.y < -c.w, c.y > c.w, c.w < 0.0];
        let all_outside =
            corners.map(outside).fold([true; 5], |all, corner| std::array::from_fn(|i| all[i] && corner[i]));
        !all_outside.contains(&true)
    }

    /// The width in pixels of a node's nearest texel.
    fn texel_pixels(&self, node: &Summary) -> f32 {
        let eye = self.eye.truncate();
        let [least, most] = node.bounds;
        let pixel_size = eye.distance(eye.clamp(least, most)) * self.radians_per_pixel;
        node.texel_size / pixel_size.max(1e-12)
    }
}

/// Starts from the visible roots, and replaces the blurriest node by its visible children for as long
/// as that is needed and the draws and the budget allow.
pub fn select(nodes: &[Summary], camera: &Projection, budget: u64) -> Vec<usize> {
    let visible = |index: &usize| camera.sees(nodes[*index].bounds);
    let mut open: Vec<usize> = (0..nodes.len()).filter(|&i| nodes[i].is_root).filter(visible).collect();
    let mut settled: Vec<usize> = Vec::new();
    while let Some(worst) = cheapest(0..open.len(), |&i| -camera.texel_pixels(&nodes[open[i]])) {
        let index = open.swap_remove(worst);
        let children: Vec<usize> = nodes[index].children.iter().copied().filter(visible).collect();
        let after = || open.iter().chain(&settled).chain(&children).map(|&i| &nodes[i]);
        let adds_draws = children.iter().map(|&i| nodes[i].draws).sum::<usize>() > nodes[index].draws;
        let affordable = after().map(|node| node.bytes).sum::<u64>() <= budget
            && (!adds_draws || after().map(|node| node.draws).sum::<usize>() <= MAX_DRAWS);
        if camera.texel_pixels(&nodes[index]) > MOST_PIXELS && !nodes[index].children.is_empty() && affordable
        {
            open.extend(children);
        } else {
            settled.push(index);
        }
    }

    // Near to far, so that hidden pixels fail the depth test before they are shaded.
    let distance = |&index: &usize| {
        camera.eye.truncate().distance(nodes[index].bounds[0].midpoint(nodes[index].bounds[1]))
    };
    settled.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    settled
}
