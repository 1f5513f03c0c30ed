//! Just-in-time texture synthesis (Wang, Shi, Chen and Popescu); see `docs/umbrellas.md`.

mod arrange;
pub(crate) mod base;
mod cutout;
pub(crate) mod exemplars;
mod file;
mod fit;
mod layer;
mod lookup;
pub(crate) mod lookup_3d;
mod merge;
pub(crate) mod outline;
mod palette;
pub(crate) mod settings;
mod texture;
mod upload;

use std::sync::{Arc, Mutex, PoisonError};

use glam::{DVec2, Vec2, Vec3};
use image::{RgbImage, RgbaImage};
use rayon::prelude::*;

use self::arrange::Placement;
use self::base::{Base, Canvas};
use self::layer::Umbrella;
use self::lookup::Hierarchy;
use self::outline::{Outline, REACH, Sectors};
use self::palette::{MAX_SWATCHES, SWATCH_SIDE};
pub use self::settings::UmbrellaSettings;
pub use self::texture::UmbrellaTexture;
use crate::btf::{DirectionSet, Domain, Layout};
use crate::error::ensure;
use crate::imaging::colour::{Encoded, Linear, rgb_from_bytes};
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::store::Container;
use crate::{Direction, Light, Result, Shading, View};

pub const KIND: &str = "umbrella";
/// The texture has no texels; this only sets its scale on a mesh, and the default size of a slice.
pub(crate) const TEXELS_PER_CELL: usize = 64;
const MAX_BASES: usize = 64;
/// A canvas's side is a multiple of this, so that its first mip levels halve exactly.
const CANVAS_STEP: usize = 32;
/// Under a palette the bases keep this share of their colour. A tint can only multiply, so every channel must have some light.
const SATURATION_UNDER_PALETTE: f32 = 0.3;
/// The bytes of a texel in the conventional texture that `equivalent_bytes` describes.
const BYTES_PER_TEXEL: f64 = 4.0;

/// What a file holds, and what the editor changes.
#[derive(Clone)]
pub struct Design {
    pub bases: Vec<Base>,
    /// The swatches that the copies take their colours from. With none, the bases lend theirs to each other.
    palette: Vec<Base>,
    pub settings: UmbrellaSettings,
    placements: Vec<Placement>,
}

impl Design {
    pub fn new(objects: Vec<RgbaImage>, settings: &UmbrellaSettings) -> Result<Self> {
        settings.check()?;
        ensure!(
            (1..=MAX_BASES).contains(&objects.len()),
            "{} objects were found; 1 to {MAX_BASES} are allowed",
            objects.len()
        );
        let bases: Vec<Base> = objects
            .into_par_iter()
            .map(|object| Base::new(object, settings.resolution, settings.vertices))
            .collect();
        Self { bases, palette: Vec::new(), settings: settings.clone(), placements: Vec::new() }.rearranged()
    }

    fn with_palette(self, swatches: Vec<RgbaImage>) -> Result<Self> {
        ensure!(
            swatches.len() <= MAX_SWATCHES,
            "the palette's pictures give {} swatches; at most {MAX_SWATCHES} are allowed",
            swatches.len()
        );
        let vertices = self.settings.vertices;
        let palette =
            swatches.into_par_iter().map(|swatch| Base::new(swatch, SWATCH_SIDE, vertices)).collect();
        Self { palette, ..self }.rearranged()
    }

    /// Scatters the umbrellas anew, after a change to the settings.
    pub fn rearranged(self) -> Result<Self> {
        self.settings.check()?;
        Ok(Self {
            placements: arrange::scatter(&self.settings, self.bases.len(), self.colour_sources()),
            ..self
        })
    }

    /// How many swatches or bases a copy can take its colours from.
    fn colour_sources(&self) -> usize {
        if self.palette.is_empty() { self.bases.len() } else { self.palette.len() }
    }

    /// Builds every level of detail. With `morphs`, the cells also list what grows into them.
    fn hierarchy(&self, morphs: bool) -> Result<Hierarchy> {
        let longest =
            self.bases.iter().map(|base| base.size().max_element()).fold(CANVAS_STEP as f32, f32::max);
        let canvas_side = ((longest * REACH) as usize).next_multiple_of(CANVAS_STEP);
        let saturation = if self.palette.is_empty() { 1.0 } else { SATURATION_UNDER_PALETTE };
        let canvases: Vec<Canvas> =
            self.bases.par_iter().map(|base| Canvas::new(base, canvas_side, saturation)).collect();
        let swatches: Vec<Canvas> =
            self.palette.par_iter().map(|swatch| Canvas::new(swatch, 2 * SWATCH_SIDE, 1.0)).collect();
        let finest = arrange::instances(self, &canvases, &swatches);

        let mut hierarchy = Hierarchy {
            canvases,
            polygon: Sectors::new(&Outline::regular(merge::VERTICES)),
            layers: Vec::new(),
            side: self.settings.grid as f32,
            size: self.settings.size,
            top: finest.iter().map(|umbrella| umbrella.elevation + umbrella.dome).fold(0.0, f32::max),
            background: Encoded(rgb_from_bytes(self.settings.background)).decode().0,
            mean: Vec3::ZERO,
            shadowed_share: 1.0,
            coverage: 1.0,
        };
        hierarchy.build_levels(finest, morphs)?;
        Ok(hierarchy)
    }
}

/// A design, ready to be looked up.
pub struct Umbrellas {
    pub design: Design,
    domain: Domain,
    hierarchy: Arc<Hierarchy>,
    /// Morphing needs fuller cells, so it has a hierarchy of its own, made when it is first used.
    morphing: Mutex<Option<Arc<Hierarchy>>>,
}

/// What `info` says of an umbrella texture.
#[derive(serde::Serialize)]
pub struct Census {
    pub bases: usize,
    pub swatches: usize,
    pub morph_targets: usize,
    pub umbrellas: usize,
    pub vertices: usize,
    pub grid: usize,
    pub levels: usize,
    pub mean_per_cell: f64,
    pub most_per_cell: usize,
    pub equivalent_bytes: u64,
}

/// The arguments of a look-up on the CPU that follow from the shading and the light.
struct CpuLookup {
    hierarchy: Arc<Hierarchy>,
    towards_light: Vec3,
    morphs: bool,
}

/// Whether each level of detail grows into the next.
fn morphs(shading: Shading) -> bool {
    matches!(shading, Shading::Morph | Shading::Morph3d)
}

impl Umbrellas {
    pub fn new(design: Design) -> Result<Self> {
        let side = design.settings.grid * TEXELS_PER_CELL;
        let overhead = DirectionSet::new(vec![Direction::new(0.0, 0.0)])?;
        // With one overhead light, the fade to the horizon that every material has is Lambert's cosine.
        let domain =
            Domain { layout: Layout::new(side, side, 1)?, views: overhead.clone(), lights: overhead };
        Ok(Self { hierarchy: Arc::new(design.hierarchy(false)?), morphing: Mutex::default(), design, domain })
    }

    pub fn census(&self) -> Census {
        let hierarchy = &self.hierarchy;
        let Design { bases, palette, settings, placements } = &self.design;

        // The paper's equation 3 with means: an exemplar's texels over the cells that its copy spans.
        let resolution = |umbrella: &Umbrella| {
            let size = bases[umbrella.shape].size();
            let rotation = umbrella.rotation.abs();
            let turned_size = if rotation.x > rotation.y { size } else { Vec2::new(size.y, size.x) };
            let corners = || umbrella.corners(hierarchy.shape(umbrella.shape), 0.0);
            let span = corners().fold(Vec2::ZERO, Vec2::max) - corners().fold(Vec2::ZERO, Vec2::min);
            (turned_size / span).as_dvec2()
        };
        let per_cell =
            hierarchy.layers[0].umbrellas.iter().map(resolution).sum::<DVec2>() / placements.len() as f64;

        let lists = &hierarchy.layers[0].grid.cells;
        Census {
            bases: bases.len(),
            swatches: palette.len(),
            morph_targets: bases.iter().map(|base| base.targets.len()).sum(),
            umbrellas: placements.len(),
            vertices: settings.vertices,
            grid: settings.grid,
            levels: hierarchy.layers.len(),
            mean_per_cell: lists.iter().map(Vec::len).sum::<usize>() as f64 / lists.len() as f64,
            most_per_cell: lists.iter().map(Vec::len).max().unwrap_or(0),
            equivalent_bytes: (BYTES_PER_TEXEL * per_cell.element_product() * lists.len() as f64) as u64,
        }
    }

    fn hierarchy_for(&self, shading: Shading) -> Result<Arc<Hierarchy>> {
        if !morphs(shading) {
            return Ok(self.hierarchy.clone());
        }
        // The lock is not held while building, since that runs on the pool whose threads may be asking.
        let slot = || self.morphing.lock().unwrap_or_else(PoisonError::into_inner);
        let known = slot().clone();
        let hierarchy = match known {
            Some(hierarchy) => hierarchy,
            None => Arc::new(self.design.hierarchy(true)?),
        };
        Ok(slot().insert(hierarchy).clone())
    }

    /// A flat slice has no depth to show, so it is the 2-D look-up in every shading.
    fn cpu_lookup(&self, shading: Shading, light: Light) -> CpuLookup {
        CpuLookup {
            hierarchy: self.hierarchy_for(shading).unwrap_or_else(|_| self.hierarchy.clone()),
            towards_light: if shading == Shading::Baked { Vec3::Z } else { light.0 },
            morphs: morphs(shading),
        }
    }
}

impl Appearance for Umbrellas {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        use Shading::{Baked, Cells, Lod, Morph, Morph3d, Outlines, Umbrellas2d, Umbrellas3d};
        &[Umbrellas3d, Umbrellas2d, Morph, Morph3d, Baked, Cells, Outlines, Lod]
    }

    fn whole_slice(&self, light: Light, [width, height]: [u32; 2], shading: Shading) -> Option<RgbImage> {
        let CpuLookup { hierarchy, towards_light, morphs } = self.cpu_lookup(shading, light);
        let colours = hierarchy.picture([width as usize, height as usize], towards_light, morphs);
        let bytes = colours
            .par_iter()
            .flat_map_iter(|&colour| Linear(colour * light.0.z.max(0.0)).encode().to_bytes())
            .collect();
        RgbImage::from_raw(width, height, bytes)
    }

    fn has_texels(&self) -> bool {
        false
    }

    fn equivalent_bytes(&self) -> Option<u64> {
        Some(self.census().equivalent_bytes)
    }

    fn has_cpu_form(&self, shading: Shading) -> bool {
        !matches!(shading, Shading::Cells | Shading::Outlines | Shading::Lod)
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        let CpuLookup { hierarchy, towards_light, morphs } = self.cpu_lookup(shading, query.light);
        let texel = (TEXELS_PER_CELL as f32).recip();
        let footprint = [Vec2::X * texel, Vec2::Y * texel];
        let colour = hierarchy.colour(query.position * texel, footprint, towards_light, morphs);
        Linear(colour).encode().0
    }

    fn images(&self, _view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        let image = |&light: &Light| {
            let CpuLookup { hierarchy, towards_light, morphs } = self.cpu_lookup(shading, light);
            hierarchy.picture(self.domain.layout.size(), towards_light, morphs)
        };
        lights.iter().flat_map(image).flat_map(|colour| Linear(colour).encode().0.to_array()).collect()
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        upload::shader(self.hierarchy_for(shading)?, &self.domain, shading, capacity)
    }

    fn write(&self, file: &mut Container) {
        self.design.write(file);
    }
}

#[cfg(test)]
mod tests;
