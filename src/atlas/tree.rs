//! The atlas tree: a quadtree over the ground plan with an atlas at every node, coarser towards the root.
//!
//! A tile of terrain is a tree too, with one child at each node. So one traversal, one cache and one
//! budget serve both.

use std::collections::BTreeMap;
use std::ops::Range;

use glam::{USizeVec2, Vec2, Vec3};
use image::RgbaImage;
use rayon::prelude::*;

use super::page::{Areas, ChartRequest, Page, lay_out};
use super::sizing::{Metric, extent, for_texel_size, within_tolerance};
use super::source::{Source, Triangle};
use crate::error::{Setting, ensure};
use crate::math::median;
use crate::{Progress, Result};

/// The ratio of a parent's texel size to its children's.
const COARSENING: f32 = 4.0;
const TERRAIN_COARSENING: f32 = 2.0;
/// A node is split while its charts hold more texels than this, down to 64 leaves.
const LEAF_TEXELS: usize = 3 << 20;
const MAX_DEPTH: usize = 3;
/// Nodes are added above a root until its texels are at least this large: a pixel when the whole
/// scene spans about 500.
const COARSEST_TEXEL: f32 = 0.004;
/// Nodes are added above a tile of terrain until it is at most this many texels a side.
const COARSEST_TERRAIN_SIDE: f32 = 48.0;
/// The most nodes that are added above a root.
const MAX_ADDED_LEVELS: usize = 8;
/// The most that the scene spans, since its radius is one.
const SCENE_DIAMETER: f32 = 2.0;

/// How to build an atlas tree.
#[derive(Clone, Debug, PartialEq, clap::Args, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct AtlasSettings {
    /// The finest texel, in the scene's own units (default: every image keeps its full density)
    #[arg(long, value_name = "M")]
    pub texel_size: Option<f32>,
    /// How a shrunken image is compared with its original
    #[arg(long, default_value = "hvs")]
    pub metric: Metric,
    /// Shrink each image for as long as its error is within this, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "F")]
    pub tolerance: f32,
    /// Compress the pages to an eighth, with one bit of alpha
    #[arg(long)]
    pub bc1: bool,
    /// The longest side of a page: a power of two from 64 to 4096
    #[arg(long, default_value_t = Self::default().page_size, value_name = "N")]
    pub page_size: usize,
    /// Mix this share of each material's own colour into its texture, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "F")]
    pub facade_mix: f32,
    /// Megabytes of pages and vertices to keep on the GPU
    #[arg(long, default_value_t = Self::default().budget, value_name = "MB")]
    pub budget: f32,
}

impl Default for AtlasSettings {
    fn default() -> Self {
        Self {
            texel_size: None,
            metric: Metric::Hvs,
            tolerance: 0.0,
            bc1: false,
            page_size: 4096,
            facade_mix: 0.0,
            budget: 512.0,
        }
    }
}

impl AtlasSettings {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            self.texel_size.is_none_or(|size| size > 0.0 && size.is_finite()),
            "{} must be above zero",
            Setting("texel_size")
        );
        ensure!((0.0..=1.0).contains(&self.tolerance), "{} must be from 0 to 1", Setting("tolerance"));
        ensure!((0.0..=1.0).contains(&self.facade_mix), "{} must be from 0 to 1", Setting("facade_mix"));
        ensure!(
            self.page_size.is_power_of_two() && (64..=4096).contains(&self.page_size),
            "{} must be a power of two from 64 to 4096",
            Setting("page_size")
        );
        ensure!(self.budget > 0.0 && self.budget.is_finite(), "{} must be above zero", Setting("budget"));
        Ok(())
    }
}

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
}

/// The least and the greatest corner of the bounding box.
pub fn bounds(triangles: &[Triangle]) -> [Vec3; 2] {
    triangles
        .iter()
        .flat_map(|triangle| triangle.positions)
        .fold([Vec3::MAX, Vec3::MIN], |[least, most], at| [least.min(at), most.max(at)])
}

/// For each image in use, the most that one repeat of it spans.
fn extents(triangles: &[Triangle]) -> BTreeMap<u32, Vec2> {
    let mut extents = BTreeMap::new();
    for triangle in triangles {
        // A triangle whose UVs have no area shows a line of the image at most, and asks for nothing.
        let own = extent(triangle);
        let most = extents.entry(triangle.image).or_insert(Vec2::ZERO);
        if own.is_finite() {
            *most = most.max(own);
        }
    }
    for extent in extents.values_mut() {
        if *extent == Vec2::ZERO {
            *extent = Vec2::INFINITY;
        }
    }
    extents
}

struct Builder<'a> {
    triangles: Vec<Triangle>,
    /// The size of each image in the leaves.
    sizes: Vec<[usize; 2]>,
    nodes: Vec<Node>,
    areas: Areas,
    settings: &'a AtlasSettings,
}

struct Subtree {
    root: usize,
    /// The root's texel size, where a leaf's counts as that of its typical chart rather than as 0.
    texel_size: f32,
}

impl Tree {
    pub fn build(source: &Source, settings: &AtlasSettings, progress: &Progress) -> Result<Self> {
        settings.check()?;

        let mut builder = Builder {
            triangles: source.triangles.clone(),
            sizes: leaf_sizes(source, settings, progress)?,
            nodes: Vec::new(),
            areas: Areas::default(),
            settings,
        };
        // Each tile of terrain gets a tree of its own, and all other triangles share one.
        let tile = |triangle: &Triangle| source.is_terrain[triangle.image as usize].then_some(triangle.image);
        builder.triangles.sort_by_key(tile);
        let groups: Vec<(bool, usize)> = builder
            .triangles
            .chunk_by(|a, b| tile(a) == tile(b))
            .map(|group| (tile(&group[0]).is_some(), group.len()))
            .collect();
        let mut first = 0;
        for (is_terrain, count) in groups {
            builder.grow(first..first + count, is_terrain);
            first += count;
        }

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
        Ok(Self { triangles, nodes, settings: settings.clone(), areas, source_bytes: source.texture_bytes() })
    }
}

/// The size that each image needs at its finest.
fn leaf_sizes(source: &Source, settings: &AtlasSettings, progress: &Progress) -> Result<Vec<[usize; 2]>> {
    let spans = extents(&source.triangles);
    let stage = progress.stage("sizing charts", source.images.len());
    let size = |(index, image): (usize, &RgbaImage)| {
        let full = [image.width() as usize, image.height() as usize];
        let covered = settings.texel_size.map_or(full, |metres| {
            for_texel_size(full, spans[&(index as u32)], metres / source.metres_per_unit)
        });
        stage.step()?;
        Ok(within_tolerance(image, covered, settings.metric, settings.tolerance))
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

impl Builder<'_> {
    /// Builds one tree, and the coarser nodes above its root.
    fn grow(&mut self, range: Range<usize>, is_terrain: bool) {
        let spans = extents(&self.triangles[range.clone()]);
        let texel_sizes = spans.iter().map(|(&image, span)| {
            (*span / USizeVec2::from(self.sizes[image as usize]).as_vec2()).min_element()
        });
        let typical = median(texel_sizes.filter(|size| size.is_finite()));
        let finest = if typical > 0.0 { typical } else { 1.0 };

        // Terrain starts at the greatest depth, so that it is never split.
        let depth = if is_terrain { MAX_DEPTH } else { 0 };
        let Subtree { mut root, mut texel_size } = self.split(range.clone(), depth, finest);

        let step = if is_terrain { TERRAIN_COARSENING } else { COARSENING };
        let coarsest = if is_terrain {
            spans.values().map(|span| span.min_element()).fold(SCENE_DIAMETER, f32::min)
                / COARSEST_TERRAIN_SIDE
        } else {
            COARSEST_TEXEL
        };
        for _ in 0..MAX_ADDED_LEVELS {
            if texel_size < coarsest {
                texel_size *= step;
                root = self.add(range.clone(), texel_size, &[root]);
            }
        }
    }

    /// The texels in the leaves' charts of all the images that some triangles use.
    fn texels_used_by(&self, triangles: &[Triangle]) -> usize {
        extents(triangles).keys().map(|&image| self.sizes[image as usize].iter().product::<usize>()).sum()
    }

    /// Builds the quadtree over a range of triangles, which it sorts by quadrant.
    fn split(&mut self, range: Range<usize>, depth: usize, finest: f32) -> Subtree {
        let texels = self.texels_used_by(&self.triangles[range.clone()]);
        let [least, most] = bounds(&self.triangles[range.clone()]);
        let quadrant = |triangle: &Triangle| {
            let centroid = triangle.positions.iter().sum::<Vec3>() / 3.0;
            centroid.truncate().cmpgt(least.midpoint(most).truncate()).bitmask()
        };
        self.triangles[range.clone()].sort_by_key(quadrant);
        let parts: Vec<&[Triangle]> =
            self.triangles[range.clone()].chunk_by(|a, b| quadrant(a) == quadrant(b)).collect();

        // Where the parts use the same images, splitting would only copy them.
        if depth == MAX_DEPTH
            || texels <= LEAF_TEXELS
            || parts.len() == 1
            || parts.iter().map(|part| self.texels_used_by(part)).sum::<usize>() > texels + texels / 3
        {
            return Subtree { root: self.add(range, 0.0, &[]), texel_size: finest };
        }

        let mut first = range.start;
        let mut children = Vec::new();
        let mut coarsest = finest;
        for count in parts.iter().map(|part| part.len()).collect::<Vec<_>>() {
            let child = self.split(first..first + count, depth + 1, finest);
            children.push(child.root);
            first += count;
            coarsest = coarsest.max(child.texel_size);
        }
        let texel_size = coarsest * COARSENING;
        Subtree { root: self.add(range, texel_size, &children), texel_size }
    }

    /// Adds a node with its pages laid out, and returns its index.
    fn add(&mut self, triangles: Range<usize>, texel_size: f32, children: &[usize]) -> usize {
        let request = |(image, span): (u32, Vec2)| {
            let finest = self.sizes[image as usize];
            let size = if texel_size > 0.0 { for_texel_size(finest, span, texel_size) } else { finest };
            ChartRequest { image, size }
        };
        let requests: Vec<_> = extents(&self.triangles[triangles.clone()]).into_iter().map(request).collect();
        let pages = lay_out(&requests, self.settings.page_size, self.settings.bc1, &mut self.areas);

        let index = self.nodes.len();
        for &child in children {
            self.nodes[child].parent = Some(index);
        }
        self.nodes.push(Node { triangles, parent: None, texel_size, pages });
        index
    }
}
