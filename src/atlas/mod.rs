//! Textured scenes, and their space-optimized atlases (Martínez Bayona); see `docs/atlases.md`.

pub(crate) mod city;
mod file;
pub(crate) mod mtl;
mod pack;
pub(crate) mod page;
mod perception;
mod sizing;
pub(crate) mod source;
pub(crate) mod texels;
pub(crate) mod tree;

use std::path::Path;
use std::sync::Arc;

use glam::Vec3;
use image::RgbImage;

pub use self::sizing::Metric;
use self::source::{Source, Triangle};
pub use self::tree::AtlasSettings;
use self::tree::Tree;
use crate::btf::{Btf, Domain, Origin};
use crate::error::{InFile, bail};
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::store::Container;
use crate::{Direction, Light, Material, Progress, Result, Shading, Up, View, files};

pub const KIND: &str = "atlas";
pub const SCENE_KIND: &str = "scene";

/// A scene brings its own geometry, so the renderer draws it in place of a mesh.
pub enum Content {
    /// A texture for each image.
    Direct(Source),
    Atlas(Tree),
}

pub struct Scenery {
    pub content: Content,
    /// Its first image, or its coarsest page: what a flat slice of it shows.
    sheet: Btf,
}

/// What `atlas` and `info` say of a tree.
#[derive(serde::Serialize)]
pub struct Census {
    pub triangles: usize,
    pub charts: usize,
    pub nodes: usize,
    pub pages: usize,
    pub occupancy: f64,
    pub occupancy_optimised: f64,
    pub occupancy_unstretched: f64,
    /// Of the leaves' pages, and of all pages.
    pub leaf_bytes: u64,
    pub texture_bytes: u64,
    pub source_bytes: u64,
}

impl Tree {
    pub fn census(&self) -> Census {
        let share = |area: u64| area as f64 / self.areas.pages.max(1) as f64;
        let pages = || self.nodes.iter().flat_map(|node| &node.pages);
        Census {
            triangles: self.triangles.len(),
            charts: pages()
                .flat_map(|page| &page.charts)
                .map(|chart| chart.0)
                .collect::<std::collections::HashSet<_>>()
                .len(),
            nodes: self.nodes.len(),
            pages: pages().count(),
            occupancy: share(self.areas.filled),
            occupancy_optimised: share(self.areas.stretched),
            occupancy_unstretched: share(self.areas.wanted),
            leaf_bytes: self
                .nodes
                .iter()
                .filter(|node| node.texel_size == 0.0)
                .flat_map(|node| &node.pages)
                .map(page::Page::gpu_bytes)
                .sum(),
            texture_bytes: pages().map(page::Page::gpu_bytes).sum(),
            source_bytes: self.source_bytes,
        }
    }
}

impl page::Page {
    /// The finest level that is at most `longest` a side, or else the last.
    fn picture(&self, longest: usize) -> Result<RgbImage> {
        let sizes = self.level_sizes();
        let level = sizes.iter().position(|size| size[0].max(size[1]) <= longest).unwrap_or(self.last_level);
        let texels = self
            .levels(true)?
            .swap_remove(level)
            .chunks(4)
            .flat_map(|texel| [texel[0], texel[1], texel[2]])
            .collect();
        Ok(RgbImage::from_raw(sizes[level][0] as u32, sizes[level][1] as u32, texels).unwrap_or_default())
    }
}

impl Scenery {
    pub fn new(content: Content) -> Result<Self> {
        let picture = match &content {
            Content::Direct(source) => image::imageops::crop_imm(
                &image::DynamicImage::from(source.images[0].clone()).into_rgb8(),
                0,
                0,
                1024,
                1024,
            )
            .to_image(),
            Content::Atlas(tree) => tree
                .nodes
                .iter()
                .find(|node| node.parent.is_none())
                .and_then(|root| root.pages.first())
                .map(|page| page.picture(1024))
                .transpose()?
                .unwrap_or_default(),
        };
        let size = [picture.width() as usize, picture.height() as usize];
        let overhead = [Direction::new(0.0, 0.0)];
        let sheet = Btf::from_fn(size, &overhead, &overhead, |_, _, x, y| {
            Encoded(rgb_from_bytes(picture[(x as u32, y as u32)].0))
        })?;
        Ok(Self { content, sheet })
    }

    pub fn triangles(&self) -> &[Triangle] {
        match &self.content {
            Content::Direct(source) => &source.triangles,
            Content::Atlas(tree) => &tree.triangles,
        }
    }

    /// Of the scene's own images on the GPU, with their mip levels.
    pub fn source_bytes(&self) -> u64 {
        match &self.content {
            Content::Direct(source) => source.texture_bytes(),
            Content::Atlas(tree) => tree.source_bytes,
        }
    }

    pub fn tree(&self) -> Option<&Tree> {
        if let Content::Atlas(tree) = &self.content { Some(tree) } else { None }
    }
}

impl Appearance for Scenery {
    fn domain(&self) -> &Domain {
        &self.sheet.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        if self.tree().is_some() {
            &[Shading::Packed, Shading::Attribute, Shading::Uniform, Shading::Levels]
        } else {
            &[Shading::Standard]
        }
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        self.sheet.eval(query, shading)
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        self.sheet.images(view, lights, shading)
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        Arc::new(self.sheet.clone()).shader(Shading::Standard, capacity)
    }

    fn write(&self, file: &mut Container) {
        self.tree().inspect(|tree| tree.write(file));
    }

    fn pictures(&self) -> Vec<(String, RgbImage)> {
        let nodes = self.tree().into_iter().flat_map(|tree| tree.nodes.iter().enumerate());
        let pages = nodes.flat_map(|(index, node)| {
            node.pages.iter().enumerate().map(move |(number, page)| (index, number, page))
        });
        pages
            .filter_map(|(index, number, page)| {
                Some((format!("node {index:03} page {number}"), page.picture(512).ok()?))
            })
            .collect()
    }
}

/// Reads an OBJ file with its materials and textures.
pub fn open_scene(path: &Path, up: Up, progress: &Progress) -> Result<Material> {
    let origin = Origin::made(files::base_name(path), false);
    Material::of_scenery(Content::Direct(Source::open(path, up, progress).in_file(path)?), origin)
}

/// Builds the atlas tree of a scene that [`Material::open`] read from an OBJ file.
pub fn atlas(scene: &Material, settings: &AtlasSettings, progress: &Progress) -> Result<Material> {
    let scenery = scene.as_scenery();
    let Some(Content::Direct(source)) = scenery.as_ref().map(|scenery| &scenery.content) else {
        bail!("this is a {}, not an OBJ scene", scene.kind())
    };
    Material::of_scenery(Content::Atlas(Tree::build(source, settings, progress)?), scene.origin.clone())
}
