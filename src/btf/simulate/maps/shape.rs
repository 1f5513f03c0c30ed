//! The relief of a map set: its heights, how deep they are, and its normals.
//!
//! No file says how deep a height map is. A normal map's slopes do, since they are those of the heights.

use glam::{Vec2, Vec3, vec3};

use super::grid::{Grid, within};
use crate::Result;
use crate::btf::formats::map_set::{Green, Map, MapSet, Role};
use crate::btf::relief::integrate::{global, slope_of};
use crate::math::matrix::dot;
use crate::math::{correlation, extent};

/// Heights and slopes are compared at this many cells a side, where the steps of an 8-bit map have averaged out.
const SURVEY_SIDE: usize = 256;
/// Heights are integrated from normals at up to this many cells a side.
const INTEGRATED_SIDE: usize = 1024;
/// With less correlation than this, the normal map is not of the height map's surface and says nothing of its depth.
const LEAST_CORRELATION: f32 = 0.2;
/// With nothing to go by, the relief is made as deep as gives this RMS slope, which is a grained leather's; but no deeper
/// than the next, in widths of the maps.
const ASSUMED_SLOPE: f32 = 0.2;
const DEEPEST_ASSUMED: f32 = 0.03;
/// The deepest relief, in widths of the maps.
pub const MAX_DEPTH: f32 = 0.5;
/// A normal is lifted to this z, so that it faces outwards whatever the map holds.
const LEAST_NORMAL_Z: f32 = 0.05;
/// Maps repeat if their opposite edges differ by at most this many times what any two neighbouring lines do.
const SEAM_RATIO: f32 = 1.25;

/// From black to white of the height map, in widths of the maps.
#[derive(Clone, Copy)]
pub struct Depth {
    pub widths: f32,
    pub source: DepthSource,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum DepthSource {
    Given,
    Normals,
    Assumed,
    /// The set has neither heights nor normals.
    Flat,
}

enum Heights {
    Map(Map),
    /// From zero to one, on a grid of this size.
    Integrated([usize; 2], Vec<f32>),
    Flat,
}

struct NormalMap {
    map: Map,
    /// −1 if green points down.
    green_sign: f32,
}

pub struct Shape {
    heights: Heights,
    normals: Option<NormalMap>,
    pub depth: Depth,
    /// Whether all the maps repeat.
    pub is_seamless: bool,
}

impl NormalMap {
    fn at(&self, x: usize, y: usize) -> Vec3 {
        let normal = (2.0 * self.map.values(x, y) - 1.0) * vec3(1.0, self.green_sign, 1.0);
        normal.with_z(normal.z.max(LEAST_NORMAL_Z)).normalize()
    }

    fn slopes(&self, grid: Grid) -> Vec<Vec2> {
        let means = grid.resample(self.map.size(), |x, y| slope_of(self.at(x, y)).extend(0.0));
        means.into_iter().map(Vec3::truncate).collect()
    }
}

/// Whether a picture runs on across both pairs of edges about as smoothly as it does within.
pub fn is_seamless(map: &Map) -> bool {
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

/// Each pair of cells that are neighbours along an axis.
fn neighbours([width, height]: [usize; 2], axis: usize) -> impl Iterator<Item = (usize, usize)> {
    let (step, columns, rows) = if axis == 0 { (1, width - 1, height) } else { (width, width, height - 1) };
    (0..rows).flat_map(move |y| (0..columns).map(move |x| (y * width + x, y * width + x + step)))
}

/// From each cell to the next along an axis: how much a height map rises, and how much the normals say that it does.
fn rises(heights: &[f32], slopes: &[Vec2], size: [usize; 2], axis: usize) -> (Vec<f32>, Vec<f32>) {
    neighbours(size, axis)
        .map(|(from, to)| (heights[to] - heights[from], slopes[from][axis].midpoint(slopes[to][axis])))
        .unzip()
}

/// Whether green points down, in a map that was read as if it pointed up. Slopes down the picture then run against the
/// heights; and without heights, the two mixed derivatives, which any surface has equal, are opposed.
fn is_green_flipped(slopes: &[Vec2], heights: Option<&[f32]>, size @ [width, _]: [usize; 2]) -> bool {
    if let Some(heights) = heights {
        let (of_heights, of_normals) = rises(heights, slopes, size, 1);
        let agreement = correlation(&of_heights, &of_normals);
        if agreement.abs() >= LEAST_CORRELATION {
            return agreement < 0.0;
        }
    }
    let mixed = |(above, below): (usize, usize)| {
        let [a, b, c, d] = [above, above + 1, below, below + 1].map(|cell| slopes[cell]);
        (c.x + d.x - a.x - b.x) * (b.y + d.y - a.y - c.y)
    };
    neighbours(size, 1).filter(|(above, _)| above % width + 1 < width).map(mixed).sum::<f32>() < 0.0
}

/// The depth by least squares, if there are normals that follow the heights; and else an assumed one.
fn depth_of(heights: &[f32], slopes: Option<&[Vec2]>, size: [usize; 2]) -> Depth {
    let level = vec![Vec2::ZERO; heights.len()];
    let [across, down] = [0, 1].map(|axis| rises(heights, slopes.unwrap_or(&level), size, axis));
    let of_heights = [across.0, down.0].concat();
    let of_normals = [across.1, down.1].concat();
    let power = dot(&of_heights, &of_heights);
    if power == 0.0 {
        return Depth { widths: 0.0, source: DepthSource::Flat };
    }
    if slopes.is_some() && correlation(&of_heights, &of_normals) >= LEAST_CORRELATION {
        let cells = dot(&of_heights, &of_normals) / power;
        return Depth {
            widths: (cells / size[0] as f32).clamp(0.0, MAX_DEPTH),
            source: DepthSource::Normals,
        };
    }
    let cells = ASSUMED_SLOPE / (power / heights.len() as f32).sqrt();
    Depth { widths: (cells / size[0] as f32).min(DEEPEST_ASSUMED), source: DepthSource::Assumed }
}

/// The heights that have a normal map's slopes.
fn integrated(normals: &NormalMap, grid: Grid) -> (Heights, Depth) {
    let cells = global(&normals.slopes(grid), grid.size, grid.wraps);
    let (bottom, top) = extent(cells.iter().copied());
    let heights =
        cells.iter().map(|height| (height - bottom) / (top - bottom).max(f32::MIN_POSITIVE)).collect();
    let widths = ((top - bottom) / grid.size[0] as f32).min(MAX_DEPTH);
    (Heights::Integrated(grid.size, heights), Depth { widths, source: DepthSource::Normals })
}

impl Shape {
    /// `size` is that of the largest map.
    pub fn read(
        set: &MapSet,
        size: [usize; 2],
        colour_repeats: bool,
        given_depth: Option<f32>,
    ) -> Result<Self> {
        let height_map =
            set.read("height", &[Role::Height])?.map(|(_, map)| map).filter(|map| !map.is_constant());
        // Libraries ship both kinds side by side, and they hold the same.
        let normal_map = set.read("normal", &[Green::Up, Green::Down, Green::Unnamed].map(Role::Normal))?;
        let is_seamless = colour_repeats
            && height_map.as_ref().is_none_or(is_seamless)
            && normal_map.as_ref().is_none_or(|(_, map)| is_seamless(map));
        let survey = Grid::whole(within(size, SURVEY_SIDE), is_seamless);
        let surveyed: Option<Vec<f32>> = height_map.as_ref().map(|map| {
            survey.resample(map.size(), |x, y| map.values(x, y)).iter().map(|height| height.x).collect()
        });

        let mut normals = None;
        if let Some((role, map)) = normal_map {
            let as_read = NormalMap { map, green_sign: 1.0 };
            let is_flipped = match role {
                Role::Normal(Green::Unnamed) => {
                    is_green_flipped(&as_read.slopes(survey), surveyed.as_deref(), survey.size)
                }
                named => named == Role::Normal(Green::Down),
            };
            normals = Some(NormalMap { green_sign: if is_flipped { -1.0 } else { 1.0 }, ..as_read });
        }

        let (heights, found) = match (height_map.zip(surveyed), &normals) {
            (Some((map, surveyed)), normals) => {
                let slopes = normals.as_ref().map(|normals| normals.slopes(survey));
                (Heights::Map(map), depth_of(&surveyed, slopes.as_deref(), survey.size))
            }
            (None, Some(normals)) => {
                integrated(normals, Grid::whole(within(size, INTEGRATED_SIDE), is_seamless))
            }
            (None, None) => (Heights::Flat, Depth { widths: 0.0, source: DepthSource::Flat }),
        };
        let depth = match given_depth {
            Some(widths) if found.source != DepthSource::Flat => Depth { widths, source: DepthSource::Given },
            _ => found,
        };
        Ok(Self { heights, normals, depth, is_seamless })
    }

    /// In widths of the maps.
    pub fn heights(&self, grid: Grid) -> Vec<f32> {
        let grid = Grid { interpolates: true, ..grid };
        let heights = match &self.heights {
            Heights::Map(map) => grid.resample(map.size(), |x, y| map.values(x, y)),
            Heights::Integrated(size, heights) => {
                grid.resample(*size, |x, y| Vec3::splat(heights[y * size[0] + x]))
            }
            Heights::Flat => vec![Vec3::ZERO; grid.cells()],
        };
        heights.iter().map(|height| height.x * self.depth.widths).collect()
    }

    /// The normal map's mean over each cell, which is the shorter the more the normals there differ.
    pub fn mean_normals(&self, grid: Grid) -> Option<Vec<Vec3>> {
        let normals = self.normals.as_ref()?;
        Some(grid.resample(normals.map.size(), |x, y| normals.at(x, y)))
    }
}
