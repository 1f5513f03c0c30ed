//! A PBR map set as a surface to simulate, in glTF's metallic-roughness model.

mod grid;
mod shape;

use glam::{Vec2, Vec3};

use self::grid::{Grid, as_vec2, scaled_to};
use self::shape::Shape;
pub use self::shape::{Depth, DepthSource, MAX_DEPTH};
use super::patch::{Finish, MAX_SUPERSAMPLING, MIN_SUPERSAMPLING, Patch, Point, Window};
use super::{SIZES, Simulation, check_size};
use crate::btf::Origin;
use crate::btf::formats::map_set::{Map, MapSet, Role};
use crate::error::{Setting, ensure};
use crate::imaging::curve::Curve;
use crate::{Crop, Direction, Progress, Result};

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
/// The headroom holds the highlights of this share of the points.
const UNCLIPPED_SHARE: f32 = 0.99;
/// A crop's margin is this many depths wide: tan 75°, which is how far the lowest view and light reach.
const MARGIN_DEPTHS: f32 = 3.8;
/// Maps repeat if their opposite edges differ by at most this many times what any two neighbouring lines do.
const SEAM_RATIO: f32 = 1.25;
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
    /// In pixels of the colour map.
    pub crop: Option<Crop>,
    /// See [`Depth`].
    pub depth: Option<f32>,
}

pub struct Baked {
    pub simulation: Simulation,
    pub depth: Depth,
}

/// Whether a picture runs on across both pairs of edges about as smoothly as it does within.
fn is_seamless(map: &Map) -> bool {
    let size = map.size();
    [0, 1].into_iter().all(|axis| {
        let at = |line: usize, along: usize| {
            if axis == 0 { map.values(line, along) } else { map.values(along, line) }
        };
        let difference = |a: usize, b: usize| {
            (0..size[1 - axis]).map(|along| at(a, along).distance(at(b, along))).sum::<f32>()
        };
        let last = size[axis] - 1;
        // A tiled floor may well have a joint on its edge, so the sharpest line within is what the seam is held against.
        let sharpest = (0..last).map(|line| difference(line, line + 1)).fold(0.0, f32::max);
        difference(last, 0) <= SEAM_RATIO * sharpest
    })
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

/// A map of one value, from the first of `roles` that the set has. `packed` is its channel in a [`Role::Packed`] map.
fn scalars(set: &MapSet, what: &str, roles: &[Role], packed: usize, grid: Grid) -> Result<Option<Vec<f32>>> {
    let Some((role, map)) = set.read(what, roles)? else { return Ok(None) };
    let value = |channels: Vec3| match role {
        Role::Packed => channels[packed],
        Role::Gloss => 1.0 - channels.x,
        _ => channels.x,
    };
    Ok(Some(grid.resample(map.size(), |x, y| map.values(x, y)).into_iter().map(value).collect()))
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
    };
    let albedo = colour * (1.0 - metalness) * (1.0 - DIELECTRIC_REFLECTANCE);
    Point { height, albedo, gloss: 1.0, grain_rad: 0.0, finish }
}

/// The curve that holds nearly all the points' highlights, when those are lit and seen along their normals.
fn curve_for(points: &[Point]) -> Curve {
    let peak = |Point { albedo, finish, .. }: &Point| {
        (albedo + finish.reflectance / (4.0 * finish.roughness.element_product())).max_element()
    };
    let mut peaks: Vec<f32> = points.iter().map(peak).collect();
    let rank = (UNCLIPPED_SHARE * (peaks.len() - 1) as f32) as usize;
    Curve::holding(*peaks.select_nth_unstable_by(rank, f32::total_cmp).1)
}

impl Baking {
    pub fn prepare(self, set: &MapSet, progress: &Progress) -> Result<Baked> {
        let colour = set.colour()?;
        let pixels @ [width, height] = colour.size();
        let whole = Crop { x: 0, y: 0, width, height };
        let crop = self.crop.unwrap_or(whole);
        ensure!(
            crop.x.saturating_add(crop.width) <= width && crop.y.saturating_add(crop.height) <= height,
            "the crop {crop} reaches outside the {width}×{height} maps"
        );
        let texels = texels_of(self.size, [crop.width, crop.height]);
        check_size(texels)?;

        let wraps = is_seamless(&colour);
        let shape = Shape::read(set, pixels, wraps, self.depth)?;
        let (grid, window) = lay_out(crop, pixels, texels, shape.depth, wraps);
        let colours = grid.resample(pixels, |x, y| colour.light(x, y));
        drop(colour);
        let roughness = scalars(set, "roughness", &[Role::Roughness, Role::Gloss, Role::Packed], 1, grid)?;
        let metalness = scalars(set, "metalness", &[Role::Metalness, Role::Packed], 2, grid)?;
        let heights = shape.heights(grid);
        let normals = shape.mean_normals(grid);
        let point_at = |cell: usize| {
            point(
                heights[cell] / grid.extent.x,
                colours[cell],
                roughness.as_ref().map_or(DEFAULT_ROUGHNESS, |map| map[cell]),
                metalness.as_ref().map_or(0.0, |map| map[cell]),
                normals.as_ref().map_or(1.0, |map| map[cell].length()),
            )
        };
        let points: Vec<Point> = (0..grid.cells()).map(point_at).collect();

        self.warn(set, shape.depth, [crop.width, crop.height], progress);
        let origin = Origin {
            seamless: wraps && crop == whole,
            curve: curve_for(&points),
            ..Origin::made(set.name(), true)
        };
        let normals = normals.map(|normals| normals.into_iter().map(Vec3::normalize).collect());
        let simulation =
            Simulation::new(Patch::new(grid.size, points, normals, window), origin, Direction::bonn())?;
        Ok(Baked { simulation, depth: shape.depth })
    }

    /// Warns of whatever was left out, guessed or distorted.
    fn warn(self, set: &MapSet, depth: Depth, pixels: [usize; 2], progress: &Progress) {
        set.warn_of_unused(progress);
        let flag = Setting("depth");
        if depth.source == DepthSource::Assumed {
            set.warn(progress, &format!("no normal map says how deep the heights are, so {:.4} of the width is assumed; `simulate` takes {flag}", depth.widths));
        } else if depth.source == DepthSource::Flat && self.depth.is_some_and(|given| given > 0.0) {
            set.warn(
                progress,
                &format!("{flag} has no effect, since no height map or normal map gives a relief"),
            );
        }
        if let Some(Size::Both(texels @ [width, height])) = self.size {
            let unstretched = as_vec2(scaled_to(pixels, width.max(height)));
            if (as_vec2(texels) / unstretched - 1.0).abs().max_element() > UNNOTICED_STRETCH {
                let [across, down] = pixels;
                set.warn(
                    progress,
                    &format!("{across}×{down} pixels are stretched to {width}×{height} texels"),
                );
            }
        }
    }
}
