//! The ways in which the same data can be evaluated.

use std::fmt;

use crate::Result;
use crate::error::bail;

/// A way to evaluate a material. Each kind offers some of them; see [`Material::available_shadings`](crate::Material::available_shadings).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shading {
    /// The only way, for a material that has no choice.
    Standard,
    /// Neural: the tile, repeated.
    Tiled,
    /// Neural: random patches of the tile, blended so that nothing repeats.
    Endless,
    /// Gaussian mixture: only the components that can matter at a sample.
    Culled,
    /// Gaussian mixture: every component.
    AllComponents,
    /// Lafortune: three measured views under three measured lights, blended.
    NineImage,
    /// Lafortune: three measured views under the light itself.
    ThreeView,
    /// Random fields and PBR maps: the relief shifts what a view sees.
    Parallax,
    /// Random fields and PBR maps: the relief only shades.
    Bump,
    /// Random fields: the relief moves the mesh.
    Displacement,
    /// Umbrellas: domes, traced through a shell around the mesh.
    Umbrellas3d,
    /// Umbrellas: flat on the mesh.
    Umbrellas2d,
    /// Umbrellas: flat, with each level of detail growing into the next.
    Morph,
    /// Umbrellas: a conventional, mipmapped copy to compare with.
    Baked,
    /// Umbrellas: shows the cells of the grid.
    Cells,
    /// Umbrellas: shows their outlines.
    Outlines,
    /// Umbrellas: shows the level of detail.
    Lod,
    /// Atlases: a vertex names its chart in the spare bits of its coordinates.
    Packed,
    /// Atlases: a vertex names its chart in an attribute of its own.
    Attribute,
    /// Atlases: each chart is a draw of its own.
    Uniform,
    /// Atlases: shows the level of the tree.
    Levels,
    /// Umbrellas: domes from close up, and from afar each level of detail growing into the next.
    Morph3d,
}

impl Shading {
    /// The name as users type it, and as scene files give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Standard => "standard",
            Self::Tiled => "tiled",
            Self::Endless => "endless",
            Self::Culled => "culled",
            Self::AllComponents => "all-components",
            Self::NineImage => "nine-image",
            Self::ThreeView => "three-view",
            Self::Parallax => "parallax",
            Self::Bump => "bump",
            Self::Displacement => "displacement",
            Self::Umbrellas3d => "3d",
            Self::Umbrellas2d => "2d",
            Self::Morph => "morph",
            Self::Morph3d => "3d-morph",
            Self::Baked => "baked",
            Self::Cells => "cells",
            Self::Outlines => "outlines",
            Self::Lod => "lod",
            Self::Packed => "packed",
            Self::Attribute => "attribute",
            Self::Uniform => "uniform",
            Self::Levels => "levels",
        }
    }

    /// The shading that has this name, out of those that something of this `kind` offers.
    pub(crate) fn find(name: &str, offered: &[Self], kind: &str) -> Result<Self> {
        match offered.iter().find(|shading| shading.name().eq_ignore_ascii_case(name)) {
            Some(&shading) => Ok(shading),
            None => bail!("{kind} has no shading {name:?}; choose from {}", Self::names(offered).join(", ")),
        }
    }

    pub(crate) fn names(shadings: &[Self]) -> Vec<&'static str> {
        shadings.iter().map(|shading| shading.name()).collect()
    }
}

impl fmt::Display for Shading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
