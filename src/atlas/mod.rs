//! Textured scenes, and their space-optimized atlases (Martínez Bayona); see `docs/atlases.md`.

pub(crate) mod builder;
mod caster;
mod census;
pub(crate) mod city;
mod file;
mod gltf_scene;
pub(crate) mod layout;
pub(crate) mod obj_scene;
pub(crate) mod pack;
pub(crate) mod page;
mod perception;
mod settings;
mod sizing;
pub(crate) mod source;
pub(crate) mod texels;
mod tolerance;
pub(crate) mod tree;

use std::path::Path;
use std::sync::Arc;

use image::{DynamicImage, RgbImage, imageops};

use self::page::Page;
pub use self::settings::AtlasSettings;
use self::source::{Source, Triangle};
pub use self::tolerance::Metric;
use self::tree::Tree;
use crate::btf::formats::listing::OVERHEAD;
use crate::btf::{Btf, DirectionSet, Domain, Layout, Origin};
use crate::error::bail;
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::store::Container;
use crate::{Progress, Result, Shading, files};

/// A texel with less alpha than this is a hole.
pub const CUT_OUT_ALPHA: u8 = 128;

/// The kind of an atlas's file.
pub const KIND: &str = "atlas";
/// The kind of a scene that has no atlas.
const SCENE_KIND: &str = "scene";
/// A flat slice shows the first page at no more than this many texels a side.
const FIRST_PAGE_SIDE: usize = 1024;
/// The longest side of a page in [`TexturedScene::pictures`].
const GALLERY_SIDE: usize = 512;

pub enum Content {
    /// A texture for each image.
    Direct(Source),
    Atlas(Tree),
}

/// Triangles with ordinary textures, such as a city: as its files give it, or packed into atlases. Clones share their data.
#[derive(Clone)]
pub struct TexturedScene {
    pub(crate) content: Arc<Content>,
    pub(crate) origin: Origin,
    pub(crate) shading: Shading,
}

impl TexturedScene {
    pub(crate) fn new(content: Content, origin: Origin) -> Self {
        let mut scene = Self { content: Arc::new(content), origin, shading: Shading::Standard };
        scene.shading = scene.available_shadings()[0];
        scene
    }

    pub(crate) fn read(file: &Container) -> Result<Self> {
        Ok(Self::new(Content::Atlas(Tree::read(file)?), file.origin()?))
    }

    /// The same scene with its textures packed into a tree of atlases.
    pub fn atlas(&self, settings: &AtlasSettings, progress: &Progress) -> Result<Self> {
        let Content::Direct(source) = &*self.content else {
            bail!("this is an atlas already, not an OBJ scene")
        };
        Ok(Self::new(Content::Atlas(Tree::build(source, settings, progress)?), self.origin.clone()))
    }

    /// Writes an atlas as a `.rough` file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let Some(tree) = self.tree() else { bail!("a scene cannot be saved as it is; build its atlas") };
        let mut file = self.header(tree)?;
        tree.write(&mut file);
        files::write(path.as_ref(), |writer| file.write(writer))
    }

    /// The size of an atlas's file; for a scene without one, that of its textures.
    pub fn bytes(&self) -> u64 {
        if let Some(tree) = self.tree()
            && let Ok(mut file) = self.header(tree)
        {
            tree.declare(&mut file);
            return file.file_bytes();
        }
        self.source_bytes()
    }

    /// Every `.rough` file describes a domain. An atlas gives that of its [`first_page`](Self::first_page).
    fn header(&self, tree: &Tree) -> Result<Container> {
        let [width, height] =
            tree.first_page().map_or([0; 2], |page| page.level_sizes()[page.level_within(FIRST_PAGE_SIDE)]);
        let overhead = DirectionSet::new(vec![OVERHEAD])?;
        let domain = Domain::new(Layout::new(width, height, 1)?, overhead.clone(), overhead)?;
        Ok(Container::describing(KIND, &domain, &self.origin))
    }

    pub(crate) fn kind(&self) -> &'static str {
        if self.tree().is_some() { KIND } else { SCENE_KIND }
    }

    pub(crate) fn available_shadings(&self) -> &'static [Shading] {
        match self.tree() {
            Some(_) => &[Shading::Packed, Shading::Attribute, Shading::Uniform, Shading::Levels],
            None => &[Shading::Standard],
        }
    }

    pub(crate) fn triangles(&self) -> &[Triangle] {
        match &*self.content {
            Content::Direct(source) => &source.triangles,
            Content::Atlas(tree) => &tree.triangles,
        }
    }

    /// The size of the scene's own images on the GPU, with their mip levels.
    pub(crate) fn source_bytes(&self) -> u64 {
        match &*self.content {
            Content::Direct(source) => source.texture_bytes(),
            Content::Atlas(tree) => tree.source_bytes,
        }
    }

    pub(crate) fn tree(&self) -> Option<&Tree> {
        match &*self.content {
            Content::Direct(_) => None,
            Content::Atlas(tree) => Some(tree),
        }
    }

    /// Its first image, or its coarsest page, as a BTF of one image: what a flat slice of it shows.
    pub(crate) fn first_page(&self) -> Result<Btf> {
        let picture = match &*self.content {
            Content::Direct(source) => {
                let side = FIRST_PAGE_SIDE as u32;
                let corner = imageops::crop_imm(&source.images[0], 0, 0, side, side).to_image();
                DynamicImage::from(corner).into_rgb8()
            }
            Content::Atlas(tree) => match tree.first_page() {
                Some(page) => page.picture(FIRST_PAGE_SIDE)?,
                None => RgbImage::default(),
            },
        };
        let size = [picture.width() as usize, picture.height() as usize];
        Btf::from_fn(size, &[OVERHEAD], &[OVERHEAD], |_, _, x, y| {
            Encoded(rgb_from_bytes(picture[(x as u32, y as u32)].0))
        })
    }

    /// An atlas's pages, with their names.
    pub(crate) fn pictures(&self) -> Vec<(String, RgbImage)> {
        let Some(tree) = self.tree() else { return Vec::new() };
        let mut pictures = Vec::new();
        for (index, node) in tree.nodes.iter().enumerate() {
            for (number, page) in node.pages.iter().enumerate() {
                if let Ok(picture) = page.picture(GALLERY_SIDE) {
                    pictures.push((format!("node {index:03} page {number}"), picture));
                }
            }
        }
        pictures
    }
}

impl Tree {
    /// The first page of the first root.
    fn first_page(&self) -> Option<&Page> {
        self.nodes.iter().find(|node| node.parent.is_none())?.pages.first()
    }
}
