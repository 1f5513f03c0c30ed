//! One texture of an atlas, with its mip levels.
//!
//! A chart fills its rectangle at every level, less a wrapped border of one texel *of that level*. So no
//! level mixes charts, borders do not grow with the number of levels, and the shader blends two levels
//! itself.

use std::ops::RangeInclusive;

use image::{RgbImage, RgbaImage};
use miniz_oxide::deflate::compress_to_vec_zlib;
use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;
use rayon::prelude::*;
use texpresso::{Algorithm, Format, Params};

use super::pack::{Rect, pack};
use super::texels::Texels;
use crate::error::ensure;
use crate::math::pyramid::level_sizes;
use crate::{Error, Result};

/// The last mip level is from this range: the highest that wastes no more than the share below.
pub const LAST_LEVELS: RangeInclusive<usize> = 1..=6;
const MOST_ALIGNMENT_WASTE: f32 = 0.3;
/// What a chart's border adds to its width and to its height.
const BORDERS: usize = 2;
/// The texels along a side of a BC1 block.
const BC1_BLOCK: usize = 4;
/// Packed vertex coordinates count a chart's origin and size in steps of this many texels.
pub const CHART_STEP: usize = 4;
/// When charts do not fit a page, one in this many is put off to the next.
const DEFERRED_ONE_IN: usize = 16;
/// Level 1 is zlib's fastest.
const ZLIB_LEVEL: u8 = 1;
/// The power that approximates the sRGB curve.
const GAMMA: f32 = 2.2;

/// An image's place on a page.
#[derive(Clone, Copy)]
pub struct Chart {
    pub image: u32,
    /// Its rectangle on the finest level, border included.
    pub rect: Rect,
}

/// An image that needs a chart, and the size that it should have there without its border.
pub struct ChartRequest {
    pub image: u32,
    pub size: [usize; 2],
}

#[derive(Clone)]
pub struct Page {
    pub size: [usize; 2],
    pub last_level: usize,
    pub charts: Vec<Chart>,
    pub is_bc1: bool,
    /// All levels, from the finest, under zlib.
    pub packed: Vec<u8>,
}

/// Total areas in texels, from which the occupancies come.
#[derive(Clone, Copy, Default, serde::Deserialize, serde::Serialize)]
pub struct Areas {
    /// The charts as they were asked for, with their borders.
    pub wanted: u64,
    /// The charts once aligned and stretched together.
    pub stretched: u64,
    /// The charts once each fills its leaf of the partition.
    pub filled: u64,
    pub pages: u64,
}

/// What every chart's origin and size are multiples of. BC1's blocks must not span two charts at any level.
pub fn alignment(last_level: usize, is_bc1: bool) -> usize {
    if is_bc1 { BC1_BLOCK << last_level } else { (1 << last_level).max(CHART_STEP) }
}

/// The shortest side of a chart that still has one texel within its border on the last level.
pub fn least_side(last_level: usize) -> usize {
    (1 + BORDERS) << last_level
}

/// Lays the images out at these sizes, on as many pages as it takes. The pages are not yet painted.
pub fn lay_out(requests: &[ChartRequest], page_size: usize, is_bc1: bool, areas: &mut Areas) -> Vec<Page> {
    let last_level = choose_last_level(requests, page_size, is_bc1);
    let unit = alignment(last_level, is_bc1);
    let sizes = sizes_in_units(requests, page_size, last_level, unit);

    let mut pages = Vec::new();
    let mut first = 0;
    while first < requests.len() {
        let mut count = count_within_area(&sizes[first..], (page_size / unit).pow(2)).max(1);
        let packing = loop {
            match pack(&sizes[first..first + count], page_size / unit) {
                Some(packing) => break packing,
                None => count -= count.div_ceil(DEFERRED_ONE_IN),
            }
        };

        let mut charts = Vec::with_capacity(count);
        for (request, rect) in requests[first..first + count].iter().zip(&packing.rects) {
            let rect @ [_, _, width, height] = rect.map(|n| n * unit);
            areas.wanted +=
                request.size.map(|side| (side + BORDERS).min(page_size) as u64).iter().product::<u64>();
            areas.filled += (width * height) as u64;
            charts.push(Chart { image: request.image, rect });
        }
        let size = packing.size.map(|n| n * unit);
        areas.stretched += (packing.stretched_area * unit * unit) as u64;
        areas.pages += (size[0] * size[1]) as u64;

        pages.push(Page { size, last_level, charts, is_bc1, packed: Vec::new() });
        first += count;
    }
    pages
}

/// The size of each chart with its border, in whole units of alignment.
fn sizes_in_units(
    requests: &[ChartRequest],
    page_size: usize,
    last_level: usize,
    unit: usize,
) -> Vec<[usize; 2]> {
    let units =
        |side: usize| (side + BORDERS).max(least_side(last_level)).div_ceil(unit).min(page_size / unit);
    requests.iter().map(|request| request.size.map(units)).collect()
}

fn choose_last_level(requests: &[ChartRequest], page_size: usize, is_bc1: bool) -> usize {
    let aligned_area = |last_level: usize| {
        let unit = alignment(last_level, is_bc1);
        let sizes = sizes_in_units(requests, page_size, last_level, unit);
        sizes.iter().map(|size| (size[0] * size[1] * unit.pow(2)) as f32).sum::<f32>()
    };
    let lowest = *LAST_LEVELS.start();
    let is_affordable = |&level: &usize| {
        BC1_BLOCK << level <= page_size
            && aligned_area(level) <= (1.0 + MOST_ALIGNMENT_WASTE) * aligned_area(lowest)
    };
    LAST_LEVELS.rev().find(is_affordable).unwrap_or(lowest)
}

/// How many of the first sizes have areas that sum to `room` or less.
fn count_within_area(sizes: &[[usize; 2]], room: usize) -> usize {
    let mut used = 0;
    for (index, [width, height]) in sizes.iter().enumerate() {
        used += width * height;
        if used > room {
            return index;
        }
    }
    sizes.len()
}

impl Page {
    /// The finest level that is at most `longest` a side, or else the last.
    pub fn level_within(&self, longest: usize) -> usize {
        self.level_sizes().iter().position(|size| size[0].max(size[1]) <= longest).unwrap_or(self.last_level)
    }

    /// A picture of the level that [`level_within`](Self::level_within) chooses.
    pub fn picture(&self, longest: usize) -> Result<RgbImage> {
        let sizes = self.level_sizes();
        let level = self.level_within(longest);
        let texels = self
            .levels(true)?
            .swap_remove(level)
            .chunks(4)
            .flat_map(|texel| [texel[0], texel[1], texel[2]])
            .collect();
        Ok(RgbImage::from_raw(sizes[level][0] as u32, sizes[level][1] as u32, texels).unwrap_or_default())
    }

    pub fn level_sizes(&self) -> Vec<[usize; 2]> {
        level_sizes(self.size).into_iter().take(self.last_level + 1).collect()
    }

    fn level_bytes(&self, [width, height]: [usize; 2]) -> usize {
        if self.is_bc1 { width * height / 2 } else { width * height * 4 }
    }

    pub fn gpu_bytes(&self) -> u64 {
        self.level_sizes().into_iter().map(|size| self.level_bytes(size) as u64).sum()
    }

    /// Draws every chart on every level, and stores the result in `packed`.
    pub fn paint(&mut self, images: &[RgbaImage]) {
        let interiors: Vec<Vec<Vec<[u8; 4]>>> = self
            .charts
            .par_iter()
            .map(|chart| chart.interiors(&images[chart.image as usize], self.last_level))
            .collect();
        let paint_level = |(level, [width, height]): (usize, [usize; 2])| {
            let mut texels = vec![[0; 4]; width * height];
            for (chart, levels) in self.charts.iter().zip(&interiors) {
                let rect @ [_, _, chart_width, _] = chart.rect.map(|n| n >> level);
                let interior = if self.is_bc1 {
                    &with_one_bit_of_alpha(&levels[level], chart_width - BORDERS)
                } else {
                    &levels[level]
                };
                copy_with_border(interior, rect, &mut texels, width);
            }
            if self.is_bc1 { bc1(&texels, width) } else { texels.into_flattened() }
        };
        let bytes = self.level_sizes().into_iter().enumerate().map(paint_level).collect::<Vec<_>>().concat();
        self.packed = compress_to_vec_zlib(&bytes, ZLIB_LEVEL);
    }

    /// Each level's bytes: as stored, or decoded to RGBA for an adapter that lacks BC1.
    pub fn levels(&self, decoded: bool) -> Result<Vec<Vec<u8>>> {
        let bytes = decompress_to_vec_zlib_with_limit(&self.packed, self.gpu_bytes() as usize);
        let mut rest = &bytes.map_err(|_| Error::invalid("a page of the atlas cannot be inflated"))?[..];
        ensure!(rest.len() as u64 == self.gpu_bytes(), "a page of the atlas is shorter than its size says");
        let level = |size: [usize; 2]| {
            let own = rest.split_off(..self.level_bytes(size)).unwrap_or_default();
            if !(self.is_bc1 && decoded) {
                return own.to_vec();
            }
            let mut texels = vec![0; size[0] * size[1] * 4];
            Format::Bc1.decompress(own, size[0], size[1], &mut texels);
            texels
        };
        Ok(self.level_sizes().into_iter().map(level).collect())
    }
}

impl Chart {
    /// What lies within its border, on one level of its page.
    pub fn cut_from(&self, texels: &RgbaImage, level: usize) -> RgbaImage {
        let [left, top, width, height] = self.rect.map(|n| n >> level);
        let [left, top] = [left, top].map(|start| (start + BORDERS / 2) as u32);
        let [width, height] = [width, height].map(|side| side.saturating_sub(BORDERS) as u32);
        image::imageops::crop_imm(texels, left, top, width, height).to_image()
    }

    /// For each level, the image resized to what lies within the border.
    fn interiors(&self, image: &RgbaImage, last_level: usize) -> Vec<Vec<[u8; 4]>> {
        let [_, _, width, height] = self.rect;
        let mut source = Texels::of(image);
        let mut levels = Vec::new();
        for level in 0..=last_level {
            let inner = [width, height].map(|side| (side >> level) - BORDERS);
            let resized = source.resized(inner, true);
            levels.push(resized.bytes());
            // Later levels start from this one once it is well below the source, which is faster.
            if 2 * inner[0] <= source.size[0] && 2 * inner[1] <= source.size[1] {
                source = resized;
            }
        }
        levels
    }
}

/// Fills a rectangle of a page with `interior`, inside a border that repeats its opposite edges.
fn copy_with_border(interior: &[[u8; 4]], rect: Rect, page: &mut [[u8; 4]], page_width: usize) {
    let [left, top, width, height] = rect;
    let inner_width = width - BORDERS;
    let inner_height = height - BORDERS;
    for y in 0..height {
        let inner_y = (y + inner_height - 1) % inner_height;
        let inner = &interior[inner_y * inner_width..][..inner_width];
        let row = &mut page[(top + y) * page_width + left..][..width];
        row[1..width - 1].copy_from_slice(inner);
        row[0] = inner[inner_width - 1];
        row[width - 1] = inner[0];
    }
}

/// Texels that are solid or clear, as BC1 needs. As many are solid as their alphas add up to, so that a cut-out keeps its
/// cover: the most opaque, with a dither to spread those that are alike.
fn with_one_bit_of_alpha(texels: &[[u8; 4]], width: usize) -> Vec<[u8; 4]> {
    /// The steps of the R2 sequence along x and y, and its reach in levels of alpha.
    const DITHER_STEPS: [f32; 2] = [0.754_877_7, 0.569_840_3];
    const DITHER_LEVELS: f32 = 128.0;
    let priority = |index: usize| {
        let dither =
            ((index % width) as f32 * DITHER_STEPS[0] + (index / width) as f32 * DITHER_STEPS[1]).fract();
        f32::from(texels[index][3]) + DITHER_LEVELS * dither
    };
    let mut partial: Vec<usize> =
        (0..texels.len()).filter(|&index| !matches!(texels[index][3], 0 | u8::MAX)).collect();
    partial.sort_by(|&a, &b| priority(b).total_cmp(&priority(a)));
    let solid = (partial.iter().map(|&index| usize::from(texels[index][3])).sum::<usize>() + 127) / 255;

    let mut cut = texels.to_vec();
    for (rank, &index) in partial.iter().enumerate() {
        // The colours were multiplied by their alpha.
        let gain = (255.0 / f32::from(texels[index][3])).powf(1.0 / GAMMA);
        let [r, g, b, _] = texels[index].map(|value| (f32::from(value) * gain) as u8);
        cut[index] = if rank < solid { [r, g, b, u8::MAX] } else { [0; 4] };
    }
    cut
}

/// Compresses texels that are solid or clear to BC1.
fn bc1(texels: &[[u8; 4]], width: usize) -> Vec<u8> {
    let compress_rows = |rows: &[[u8; 4]]| {
        let mut blocks = vec![0; rows.len() / 2];
        let parameters = Params { algorithm: Algorithm::RangeFit, ..Params::default() };
        Format::Bc1.compress(rows.as_flattened(), width, BC1_BLOCK, parameters, &mut blocks);
        blocks
    };
    texels.par_chunks(BC1_BLOCK * width).flat_map_iter(compress_rows).collect()
}
