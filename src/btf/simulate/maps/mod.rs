//! A PBR map set as a surface to simulate, in glTF's metallic-roughness model.

mod grid;
mod shape;

use glam::{Vec2, Vec3, vec3};

use self::grid::{Grid, as_vec2, scaled_to};
pub use self::shape::{Depth, DepthSource, MAX_DEPTH};
use self::shape::{Shape, is_seamless};
use super::patch::{Finish, MAX_SUPERSAMPLING, MIN_SUPERSAMPLING, Masking, Patch, Point, Window, curve_for};
use super::{SIZES, Simulation, check_size};
use crate::btf::Origin;
use crate::btf::formats::map_set::{Map, MapSet, Role};
use crate::error::Setting;
use crate::{Crop, Direction, Result};

/// The texels along the longer side, unless the maps have fewer. The raw images of a square then take 322 MB.
const DEFAULT_SIDE: usize = 128;
/// Texels are supersampled down to the maps' pixels, or until the patch has about this many points.
const WANTED_POINTS: f32 = 512.0 * 512.0;
/// F₀ of all that is not metal, as in glTF.
const DIELECTRIC_REFLECTANCE: f32 = 0.04;
/// The roughness of a set that has no map of it.
const DEFAULT_ROUGHNESS: f32 = 0.5;
/// A smoother surface's highlight would fall between directions that are 15° apart.
const LEAST_ROUGHNESS: f32 = 0.3;
/// A crop's margin is this many depths wide: tan 75°, which is how far the lowest view and light reach.
const MARGIN_DEPTHS: f32 = 3.8;
/// A size that changes the maps' proportions by more than this share, besides rounding, is warned of.
const UNNOTICED_STRETCH: f32 = 0.02;

#[derive(Clone, Copy)]
pub enum Size {
    /// The other side follows the maps' proportions.
    Longer(usize),
    Both([usize; 2]),
}

/// How a set is baked. `None` takes what the maps suggest.
#[derive(Clone, Copy, Default)]
pub struct Baking {
    pub size: Option<Size>,
    /// In pixels of the largest map.
    pub crop: Option<Crop>,
    /// See [`Depth`].
    pub depth: Option<f32>,
    /// The physical width of the whole maps.
    pub width_mm: Option<f32>,
}

pub struct Baked {
    pub simulation: Simulation,
    pub depth: Depth,
}

fn texels_of(size: Option<Size>, pixels: [usize; 2]) -> [usize; 2] {
    let longer = match size {
        Some(Size::Both(size)) => return size,
        Some(Size::Longer(side)) => side,
        None => DEFAULT_SIDE.min(pixels[0].max(pixels[1])),
    };
    scaled_to(pixels, longer).map(|side| side.max(*SIZES.start()))
}

/// The grid of a patch, and the window in it that `crop` fills with these texels. Along an axis on which the window does
/// not repeat, it has a margin of what really lies around it.
fn lay_out(crop: Crop, pixels: [usize; 2], texels: [usize; 2], depth: Depth, wraps: bool) -> (Grid, Window) {
    let cropped = as_vec2([crop.width, crop.height]);
    let pixels_per_texel = (cropped / as_vec2(texels)).max_element();
    let affordable = (WANTED_POINTS / as_vec2(texels).element_product()).sqrt();
    let samples =
        (pixels_per_texel.ceil().min(affordable) as usize).clamp(MIN_SUPERSAMPLING, MAX_SUPERSAMPLING);
    let inner = texels.map(|side| side * samples);
    let cell = cropped / as_vec2(pixels) / as_vec2(inner);

    // More than a quarter each way would take longer than the window itself.
    let margin =
        ((MARGIN_DEPTHS * depth.widths / cell.x).ceil() as usize).clamp(1, inner[0].max(inner[1]) / 4);
    let corner = [0, 1].map(|axis| if wraps && cropped[axis] == pixels[axis] as f32 { 0 } else { margin });
    let size = [0, 1].map(|axis| inner[axis] + 2 * corner[axis]);
    let grid = Grid {
        start: as_vec2([crop.x, crop.y]) / as_vec2(pixels) - as_vec2(corner) * cell,
        extent: as_vec2(size) * cell,
        size,
        wraps,
        interpolates: pixels_per_texel < 1.0,
    };
    (grid, Window { corner, texels, samples })
}

/// The roughness and the metalness of each cell.
struct Finishes {
    roughness: Vec<f32>,
    metalness: Vec<f32>,
}

impl Finishes {
    /// A map of one's own goes before the packed map.
    fn read(set: &MapSet, grid: Grid) -> Result<Self> {
        let resampled = |map: &Map| grid.resample(map.size(), |x, y| map.values(x, y));
        let packed = match set.read("occlusion, roughness and metalness", &[Role::Packed])? {
            Some((_, map)) => resampled(&map),
            None => vec![vec3(1.0, DEFAULT_ROUGHNESS, 0.0); grid.cells()],
        };
        let roughness = match set.read("roughness", &[Role::Roughness, Role::Gloss])? {
            Some((Role::Gloss, map)) => resampled(&map).iter().map(|gloss| 1.0 - gloss.x).collect(),
            Some((_, map)) => resampled(&map).iter().map(|grey| grey.x).collect(),
            None => packed.iter().map(|channels| channels.y).collect(),
        };
        let metalness = match set.read("metalness", &[Role::Metalness])? {
            Some((_, map)) => resampled(&map).iter().map(|grey| grey.x).collect(),
            None => packed.iter().map(|channels| channels.z).collect(),
        };
        Ok(Self { roughness, metalness })
    }
}

/// `mean_normal_length` is under one where a point averages normals that differ. Those widen its highlight (Toksvig 2005).
fn point(height: f32, colour: Vec3, roughness: f32, metalness: f32, mean_normal_length: f32) -> Point {
    let slope_variance = (mean_normal_length.recip() - 1.0).max(0.0);
    let alpha = (roughness.max(LEAST_ROUGHNESS).powi(4) + 2.0 * slope_variance).sqrt().min(1.0);
    let finish = Finish {
        roughness: Vec2::splat(alpha),
        reflectance: Vec3::splat(DIELECTRIC_REFLECTANCE).lerp(colour, metalness),
        sheen: 0.0,
        lacquered: false,
        coat: 0.0,
        masking: Masking::HeightCorrelated,
    };
    let albedo = colour * (1.0 - metalness) * (1.0 - DIELECTRIC_REFLECTANCE);
    Point { height, albedo, gloss: 1.0, grain_rad: 0.0, finish }
}

impl Baking {
    pub fn prepare(self, set: &MapSet) -> Result<Baked> {
        let colour = set.colour()?;
        let pixels @ [width, height] = set.size()?;
        let whole = Crop { x: 0, y: 0, width, height };
        let crop = self.crop.unwrap_or(whole);
        crop.check_within(pixels, "maps")?;
        let texels = texels_of(self.size, [crop.width, crop.height]);
        check_size(texels)?;

        let noted_depth = set.noted_depth().filter(|depth| (0.0..=MAX_DEPTH).contains(depth));
        let shape = Shape::read(set, pixels, is_seamless(&colour), self.depth.or(noted_depth))?;
        let wraps = shape.is_seamless;
        let (grid, window) = lay_out(crop, pixels, texels, shape.depth, wraps);
        let colours = grid.resample(colour.size(), |x, y| colour.light(x, y));
        drop(colour);
        let Finishes { roughness, metalness } = Finishes::read(set, grid)?;
        let heights = shape.heights(grid);
        let normals = shape.mean_normals(grid);
        let point_at = |cell: usize| {
            point(
                heights[cell] / grid.extent.x,
                colours[cell],
                roughness[cell],
                metalness[cell],
                normals.as_ref().map_or(1.0, |map| map[cell].length()),
            )
        };
        let points: Vec<Point> = (0..grid.cells()).map(point_at).collect();

        self.warn(set, shape.depth, [crop.width, crop.height], texels);
        let origin = Origin {
            seamless: wraps && crop == whole,
            curve: curve_for(&points),
            mm_per_texel: self.width_mm.map(|whole| whole * crop.width as f32 / (width * texels[0]) as f32),
            ..Origin::made(set.name(), true)
        };
        let normals = normals.map(|normals| normals.into_iter().map(Vec3::normalize).collect());
        let simulation =
            Simulation::new(Patch::new(grid.size, points, normals, window), origin, Direction::bonn())?;
        Ok(Baked { simulation, depth: shape.depth })
    }

    /// Warns of whatever was left out, guessed or distorted.
    fn warn(self, set: &MapSet, depth: Depth, pixels: [usize; 2], texels: [usize; 2]) {
        set.warn_of_unused();
        let flag = Setting("depth");
        if depth.source == DepthSource::Assumed {
            let widths = depth.widths;
            set.warn(format!(
                "with no normal map to tell from, the relief is assumed to be {widths:.4} of the width deep; `simulate` sets that with {flag}"
            ));
        } else if depth.source == DepthSource::Flat && self.depth.is_some_and(|given| given > 0.0) {
            set.warn(format!("{flag} has no effect, since no height map or normal map gives a relief"));
        }
        let [width, height] = texels;
        let unstretched = as_vec2(scaled_to(pixels, width.max(height)));
        if (as_vec2(texels) / unstretched - 1.0).abs().max_element() > UNNOTICED_STRETCH {
            let [across, down] = pixels;
            set.warn(format!("{across}×{down} pixels are stretched to {width}×{height} texels"));
        }
    }
}
