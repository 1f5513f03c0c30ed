//! What `atlas` and `info` say of a tree.

use std::collections::HashSet;

use super::page::Page;
use super::tree::Tree;

#[derive(serde::Serialize)]
pub struct Census {
    pub triangles: usize,
    pub charts: usize,
    pub nodes: usize,
    pub pages: usize,
    pub occupancy: f64,
    pub occupancy_optimised: f64,
    pub occupancy_unstretched: f64,
    /// The size of the leaves' pages on the GPU.
    pub leaf_bytes: u64,
    /// The size of all pages on the GPU.
    pub texture_bytes: u64,
    pub source_bytes: u64,
}

impl Tree {
    pub fn census(&self) -> Census {
        let share = |area: u64| area as f64 / self.areas.pages.max(1) as f64;
        let pages = || self.nodes.iter().flat_map(|node| &node.pages);
        let images: HashSet<u32> = pages().flat_map(|page| &page.charts).map(|chart| chart.image).collect();
        Census {
            triangles: self.triangles.len(),
            charts: images.len(),
            nodes: self.nodes.len(),
            pages: pages().count(),
            occupancy: share(self.areas.filled),
            occupancy_optimised: share(self.areas.stretched),
            occupancy_unstretched: share(self.areas.wanted),
            leaf_bytes: self.leaves().flat_map(|node| &node.pages).map(Page::gpu_bytes).sum(),
            texture_bytes: pages().map(Page::gpu_bytes).sum(),
            source_bytes: self.source_bytes,
        }
    }
}
