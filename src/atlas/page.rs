//! One texture of an atlas, with its mip levels.
//!
//! A chart fills its rectangle at every level, less a wrapped border of one texel *of that level*. So no
//! level mixes charts, borders do not grow with the number of levels, and the shader blends two levels
//! itself. A rectangle's sides are rounded down on each level, so charts need no alignment to stay apart. A chart ends at
//! the last level that has room for it.

use std::ops::RangeInclusive;

use image::{RgbImage, RgbaImage, imageops};
use miniz_oxide::deflate::compress_to_vec_zlib;
use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;
use rayon::prelude::*;
use texpresso::{Algorithm, Format, Params};

use super::pack::Rect;
use super::texels::Texels;
use crate::error::ensure;
use crate::math::extent;
use crate::{Error, Result};

/// The last mip level of a page is from this range.
pub const LAST_LEVELS: RangeInclusive<usize> = 1..=10;
/// What a chart's border adds to its width and to its height.
pub const BORDERS: usize = 2;
/// The texels along a side of a BC1 block.
const BC1_BLOCK: usize = 4;
const BC1_BLOCK_BYTES: usize = 8;
/// What decoding BC1 to bytes multiplies a page by, on an adapter that lacks the format.
pub const BC1_EXPANSION: u64 = 8;
/// Packed vertex coordinates count a chart's origin and size in steps of this many texels.
pub const CHART_STEP: usize = 4;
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

#[derive(Clone)]
pub struct Page {
    pub size: [usize; 2],
    pub last_level: usize,
    pub charts: Vec<Chart>,
    pub is_bc1: bool,
    /// All levels, from the finest, under zlib.
    pub packed: Vec<u8>,
}

/// What a chart's sides are rounded down to multiples of, on every level. BC1's blocks must not span two charts.
fn block_side(is_bc1: bool) -> usize {
    if is_bc1 { BC1_BLOCK } else { 1 }
}

/// The shortest side of a chart that still has a texel within its border on the last level.
pub fn least_side(last_level: usize, is_bc1: bool) -> usize {
    (1 + BORDERS).next_multiple_of(block_side(is_bc1)) << last_level
}

impl Chart {
    /// The last level on which it has a texel within its border. `chart_texel` in `shaders/chart.wgsl` has its twin.
    pub fn last_level(&self, is_bc1: bool) -> usize {
        let [_, _, width, height] = self.rect;
        (width.min(height) / least_side(0, is_bc1)).ilog2() as usize
    }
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
        (0..=self.last_level).map(|level| self.size.map(|side| side >> level)).collect()
    }

    pub fn block_side(&self) -> usize {
        block_side(self.is_bc1)
    }

    /// A chart's rectangle on one level, border included. `chart_level` in `shaders/chart.wgsl` is its twin.
    fn rect_on(&self, chart: &Chart, level: usize) -> Rect {
        let [x, y, width, height] = chart.rect;
        let [left, top, right, bottom] =
            [x, y, x + width, y + height].map(|edge| (edge >> level) / self.block_side() * self.block_side());
        [left, top, right - left, bottom - top]
    }

    /// What lies within each chart's border on this level, or on its last; multiplied by its alpha.
    pub fn interiors_on(&self, level: usize) -> Result<Vec<RgbaImage>> {
        let levels = self.levels(true)?.into_iter().zip(self.level_sizes());
        let levels: Vec<RgbaImage> = levels
            .map(|(bytes, [width, height])| {
                RgbaImage::from_raw(width as u32, height as u32, bytes).unwrap_or_default()
            })
            .collect();
        let interior = |chart: &Chart| {
            let level = level.min(chart.last_level(self.is_bc1));
            let [left, top, width, height] = self.rect_on(chart, level).map(|n| n as u32);
            let borders = BORDERS as u32;
            imageops::crop_imm(
                &levels[level],
                left + borders / 2,
                top + borders / 2,
                width - borders,
                height - borders,
            )
            .to_image()
        };
        Ok(self.charts.iter().map(interior).collect())
    }

    fn level_bytes(&self, [width, height]: [usize; 2]) -> usize {
        if self.is_bc1 {
            width.div_ceil(BC1_BLOCK) * height.div_ceil(BC1_BLOCK) * BC1_BLOCK_BYTES
        } else {
            width * height * 4
        }
    }

    pub fn gpu_bytes(&self) -> u64 {
        self.level_sizes().into_iter().map(|size| self.level_bytes(size) as u64).sum()
    }

    /// Draws every chart on every level, and stores the result in `packed`.
    pub fn paint(&mut self, images: &[RgbaImage]) {
        let interiors: Vec<Vec<Vec<[u8; 4]>>> = self
            .charts
            .par_iter()
            .map(|chart| self.resized_for(chart, &images[chart.image as usize]))
            .collect();
        let paint_level = |(level, size): (usize, [usize; 2])| {
            let [width, height] = size.map(|side| side.next_multiple_of(self.block_side()));
            let mut texels = vec![[0; 4]; width * height];
            for (chart, levels) in
                self.charts.iter().zip(&interiors).filter(|(_, levels)| level < levels.len())
            {
                let rect @ [_, _, chart_width, _] = self.rect_on(chart, level);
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

    /// For each level, an image resized to what lies within its chart's border.
    fn resized_for(&self, chart: &Chart, image: &RgbaImage) -> Vec<Vec<[u8; 4]>> {
        let mut source = Texels::of(image);
        let mut levels = Vec::new();
        for level in 0..=chart.last_level(self.is_bc1).min(self.last_level) {
            let [_, _, width, height] = self.rect_on(chart, level);
            let inner = [width - BORDERS, height - BORDERS];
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

/// Whether the bytes of a level have a texel that is not quite opaque.
pub fn has_holes(level: &[u8], is_bc1: bool) -> bool {
    if !is_bc1 {
        return level.as_chunks().0.iter().any(|&[_, _, _, alpha]| alpha < u8::MAX);
    }
    // A block whose two colours are in rising order is clear where both bits of an index are set.
    level.as_chunks().0.iter().any(|&[a, b, c, d, indices @ ..]: &[u8; BC1_BLOCK_BYTES]| {
        let indices = u32::from_le_bytes(indices);
        u16::from_le_bytes([a, b]) <= u16::from_le_bytes([c, d])
            && indices & (indices >> 1) & 0x5555_5555 != 0
    })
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
/// cover: the most opaque, with a dither to spread those that are alike. An edge between solid and clear gets none, and stays smooth.
fn with_one_bit_of_alpha(texels: &[[u8; 4]], width: usize) -> Vec<[u8; 4]> {
    /// The steps of the R2 sequence along x and y, and its reach in levels of alpha.
    const DITHER_STEPS: [f32; 2] = [0.754_877_7, 0.569_840_3];
    const DITHER_LEVELS: f32 = 128.0;
    /// An edge is looked for this many texels to each side.
    const EDGE_REACH: usize = 2;
    let height = texels.len() / width;
    let priority = |index: usize| {
        let [x, y] = [index % width, index / width];
        let around = |at: usize, side: usize| {
            (0..=2 * EDGE_REACH).map(move |step| (at + step + (side - 1) * EDGE_REACH) % side)
        };
        let near = around(y, height)
            .flat_map(|y| around(x, width).map(move |x| f32::from(texels[y * width + x][3])));
        let (least, most) = extent(near);
        let dither = (x as f32 * DITHER_STEPS[0] + y as f32 * DITHER_STEPS[1]).fract() - 0.5;
        f32::from(texels[index][3]) + DITHER_LEVELS * dither * (1.0 - (most - least) / 255.0)
    };
    let mut partial: Vec<usize> =
        (0..texels.len()).filter(|&index| !matches!(texels[index][3], 0 | u8::MAX)).collect();
    partial.sort_by_cached_key(|&index| -priority(index) as i32);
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
