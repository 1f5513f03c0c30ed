//! An atlas for another engine: as a glTF file that needs nothing else, or as its pages, its mesh and the shader that repeats a
//! chart. Both have the leaves of the tree alone; see `docs/atlases.md`.

pub mod baked;
mod cutting;
mod dds;
pub mod paged;
mod primitive;

use crate::atlas::source::{Placement, Triangle};
use crate::atlas::tree::Tree;
use crate::error::ensure;
use crate::{Progress, Result};

/// Where the scene goes in the exported file.
fn placement(tree: &Tree, progress: &Progress) -> Placement {
    tree.placement.unwrap_or_else(|| {
        progress.warn("this atlas does not record its scene's size, so it is exported with a radius of one; build it again to keep that");
        Placement { centre: [0.0; 3], radius: 1.0 }
    })
}

/// The translation of the exported node, with y up.
fn translation(Placement { centre: [x, y, z], .. }: Placement) -> [f64; 3] {
    [x, z, -y]
}

/// Refuses a tree that has nothing to write, or whose numbers glTF cannot hold.
fn check(tree: &Tree) -> Result<()> {
    ensure!(tree.leaves().next().is_some(), "the tree has no leaves");
    let is_finite = |triangle: &Triangle| {
        triangle.positions.iter().all(|position| position.is_finite())
            && triangle.uvs.iter().all(|uv| uv.is_finite())
    };
    ensure!(tree.triangles.iter().all(is_finite), "a triangle's coordinates are not finite");
    Ok(())
}
