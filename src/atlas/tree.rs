//! The atlas tree: a quadtree over the ground plan with an atlas at every node, coarser towards the root.
//!
//! Terrain is a quadtree too, whose tiles each end in a chain of nodes with one child. So one traversal, one cache and one
//! budget serve both.

use std::ops::Range;

use glam::Vec3;
use image::RgbaImage;
use rayon::prelude::*;

use super::builder::Builder;
use super::layout::Areas;
use super::page::Page;
use super::settings::AtlasSettings;
use super::sizing::{extents, for_texel_size};
use super::source::{Placement, Source, Triangle};
use super::tolerance::within_tolerance;
use crate::{Progress, Result};

/// The most draws of a frame.
pub const MAX_DRAWS: usize = 64;

#[derive(Clone)]
pub struct Node {
    pub triangles: Range<usize>,
    /// The index of its parent, which is always a later node.
    pub parent: Option<usize>,
    /// None of its charts is coarser than this for want of room; 0 for a leaf.
    pub texel_size: f32,
    pub pages: Vec<Page>,
}

pub struct Tree {
    /// All triangles, in an order that makes each node's one range.
    pub triangles: Vec<Triangle>,
    pub nodes: Vec<Node>,
    pub settings: AtlasSettings,
    pub areas: Areas,
    pub source_bytes: u64,
    /// Files of format version 1 do not say.
    pub placement: Option<Placement>,
}

/// The least and the greatest corner of the bounding box.
pub fn bounds(triangles: &[Triangle]) -> [Vec3; 2] {
    triangles
        .iter()
        .flat_map(|triangle| triangle.positions)
        .fold([Vec3::MAX, Vec3::MIN], |[least, most], at| [least.min(at), most.max(at)])
}

impl Tree {
    pub fn build(source: &Source, settings: &AtlasSettings, progress: &Progress) -> Result<Self> {
        settings.check()?;

        let mut builder = Builder::new(source, leaf_sizes(source, settings, progress)?, settings);
        builder.grow(&source.is_terrain, progress);

        let Builder { triangles, mut nodes, areas, .. } = builder;
        let stage = progress.stage("painting pages", nodes.iter().map(|node| node.pages.len()).sum());
        // Pages are large, so only as many are painted at once as there are threads.
        let mut pages: Vec<&mut Page> = nodes.iter_mut().flat_map(|node| &mut node.pages).collect();
        for batch in pages.chunks_mut(rayon::current_num_threads()) {
            batch.par_iter_mut().try_for_each(|page| {
                page.paint(&source.images);
                stage.step()
            })?;
        }
        Ok(Self {
            triangles,
            nodes,
            settings: settings.clone(),
            areas,
            source_bytes: source.texture_bytes(),
            placement: Some(source.placement),
        })
    }

    /// The nodes that have the finest pages. Each triangle is in one of them.
    pub fn leaves(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.texel_size == 0.0)
    }
}

/// The size that each image needs at its finest.
fn leaf_sizes(source: &Source, settings: &AtlasSettings, progress: &Progress) -> Result<Vec<[usize; 2]>> {
    let spans = extents(&source.triangles);
    let stage = progress.stage("sizing charts", source.images.len());
    let size = |(index, image): (usize, &RgbaImage)| {
        let full = [image.width() as usize, image.height() as usize];
        let covered = settings.texel_size.map_or(full, |metres| {
            for_texel_size(full, spans[&(index as u32)], metres / source.placement.radius)
        });
        stage.step()?;
        Ok(within_tolerance(image, covered, settings))
    };
    // A few images can be most of the work, so each is a task of its own.
    let sizes: Vec<[usize; 2]> =
        source.images.par_iter().with_max_len(1).enumerate().map(size).collect::<Result<_>>()?;

    let too_large = sizes.iter().filter(|size| size[0].max(size[1]) > settings.page_size).count();
    if too_large > 0 {
        progress.warn(format!(
            "{too_large} image(s) are larger than a page of {} texels, and are shrunk to fit",
            settings.page_size
        ));
    }
    Ok(sizes)
}
