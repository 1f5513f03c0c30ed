//! Which nodes of an atlas tree to draw.

use glam::{BVec3, Vec3, Vec4};
use rayon::prelude::*;

use super::encoding::{Encoding, batches};
use super::order::heading;
use crate::atlas::source::Triangle;
use crate::atlas::tree::{MAX_DRAWS, Node, Tree, bounds};
use crate::math::cheapest;
use crate::render::uniforms::Projection;

/// A node serves while its texels are at most this many pixels wide.
const MOST_PIXELS: f32 = 0.7;
/// Stands for the width of a pixel, which is zero, at a node that the camera is inside.
const LEAST_PIXEL_SIZE: f32 = 1e-12;
/// A node none of whose faces is steeper than this sine, of 30°, is ground that others stand on.
const STEEPEST_GROUND: f32 = 0.5;

/// What the traversal needs of a node.
pub struct NodeSummary {
    bounds: [Vec3; 2],
    children: Vec<usize>,
    is_root: bool,
    texel_size: f32,
    /// The sine of its steepest face's slope.
    steepness: f32,
    /// The number of levels above its deepest leaf.
    pub height: usize,
    /// What it takes on the GPU.
    pub bytes: u64,
    pub draws: usize,
}

/// Summarises each node. `expansion` is what decoding multiplies a page by.
pub fn summarise(tree: &Tree, encoding: Encoding, expansion: u64) -> Vec<NodeSummary> {
    let mut summaries: Vec<NodeSummary> =
        tree.nodes.par_iter().map(|node| NodeSummary::of(node, tree, encoding, expansion)).collect();
    // A parent comes after its children, so their heights are known by then.
    for (index, node) in tree.nodes.iter().enumerate() {
        if let Some(parent) = node.parent {
            summaries[parent].children.push(index);
            summaries[parent].height = summaries[parent].height.max(summaries[index].height + 1);
        }
    }
    summaries
}

impl NodeSummary {
    /// Without its place in the tree.
    fn of(node: &Node, tree: &Tree, encoding: Encoding, expansion: u64) -> Self {
        let triangles = &tree.triangles[node.triangles.clone()];
        let mut bytes = 0;
        let mut draws = 0;
        for page in &node.pages {
            let own = batches(triangles, page, encoding);
            bytes += page.gpu_bytes() * expansion + own.iter().map(|batch| batch.bytes() as u64).sum::<u64>();
            // Every encoding is given the packed one's draws, so that all three show the same nodes.
            draws += if encoding == Encoding::Packed {
                own.len()
            } else {
                batches(triangles, page, Encoding::Packed).len()
            };
        }
        let steepness = |&Triangle { positions: [a, b, c], .. }: &Triangle| {
            (b - a).cross(c - a).normalize_or_zero().truncate().length()
        };
        Self {
            bounds: bounds(triangles),
            children: Vec::new(),
            is_root: node.parent.is_none(),
            texel_size: node.texel_size,
            steepness: triangles.iter().map(steepness).fold(0.0, f32::max),
            height: 0,
            bytes,
            draws,
        }
    }

    fn centre(&self) -> Vec3 {
        self.bounds[0].midpoint(self.bounds[1])
    }

    /// The [`heading`] in which the camera looks at it.
    pub fn heading_from(&self, camera: &Projection) -> usize {
        let [least, most] = self.bounds.map(Vec3::truncate);
        let eye = camera.eye.truncate().truncate();
        let is_overhead = eye.clamp(least, most) == eye;
        // Clip space's w is the depth, so it grows straight ahead.
        let ahead = camera.clip_from_world.row(3).truncate().truncate();
        heading(if is_overhead { ahead } else { least.midpoint(most) - eye })
    }
}

impl Projection {
    /// Frustum culling: a box is seen unless all its corners lie outside one clip plane.
    pub(super) fn sees(&self, [least, most]: [Vec3; 2]) -> bool {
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

    /// The width in pixels of a node's nearest texel, across the way in which it is foreshortened. The mip level goes by that.
    fn texel_pixels(&self, node: &NodeSummary) -> f32 {
        let eye = self.eye.truncate();
        let [least, most] = node.bounds;
        let distance = eye.distance(eye.clamp(least, most));
        // The thesis's view-angle factor: no face is seen more squarely than the camera's elevation and its own slope allow.
        let rise = (eye.z - least.z).abs().max((eye.z - most.z).abs());
        let facing = if rise < distance { (rise / distance + node.steepness).min(1.0) } else { 1.0 };
        node.texel_size * facing / (distance * self.pixel_size).max(LEAST_PIXEL_SIZE)
    }
}

/// Starts from the visible roots, and replaces the blurriest node by its visible children for as long
/// as that is needed and the draws and the budget allow.
pub fn select(nodes: &[NodeSummary], camera: &Projection, budget: u64) -> Vec<usize> {
    let visible = |index: &usize| camera.sees(nodes[*index].bounds);
    let mut open: Vec<usize> = (0..nodes.len()).filter(|&i| nodes[i].is_root).filter(visible).collect();
    // Roots that pass the budget are drawn all the same. It then bounds what is added to them.
    let root_bytes: u64 = open.iter().map(|&i| nodes[i].bytes).sum();
    let budget = if root_bytes > budget { budget.saturating_add(root_bytes) } else { budget };

    let mut settled: Vec<usize> = Vec::new();
    while let Some(worst) = cheapest(0..open.len(), |&i| -camera.texel_pixels(&nodes[open[i]])) {
        let index = open.swap_remove(worst);
        let fits = |children: &Vec<usize>| {
            let refined = || open.iter().chain(&settled).chain(children).map(|&i| &nodes[i]);
            let adds_draws = children.iter().map(|&i| nodes[i].draws).sum::<usize>() > nodes[index].draws;
            refined().map(|node| node.bytes).sum::<u64>() <= budget
                && (!adds_draws || refined().map(|node| node.draws).sum::<usize>() <= MAX_DRAWS)
        };
        let finer = |index: usize| {
            let node = &nodes[index];
            let needs_refining = camera.texel_pixels(node) > MOST_PIXELS && !node.children.is_empty();
            needs_refining.then(|| node.children.iter().copied().filter(visible).collect::<Vec<usize>>())
        };
        // An only child may be too large where the few of its own children that are in view are not.
        let past_only_child =
            |children: &Vec<usize>| if let [only] = children[..] { finer(only) } else { None };
        match std::iter::successors(finer(index), past_only_child).find(fits) {
            Some(children) => open.extend(children),
            None => settled.push(index),
        }
    }

    // Near to far and the ground last, so that hidden pixels fail the depth test before they are shaded.
    let distance = |&index: &usize| camera.eye.truncate().distance(nodes[index].centre());
    settled.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    settled.sort_by_key(|&index| nodes[index].steepness < STEEPEST_GROUND);
    settled
}
