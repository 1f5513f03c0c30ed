//! One texture of an atlas, with its mip levels.
//!
//! A chart fills its rectangle at every level, less a wrapped border of one texel *of that level*. So no
//! level mixes charts, borders do not grow with the number of levels, and the shader blends two levels
//! itself.

use image::RgbaImage;
use rayon::prelude::*;
use texpresso::{Algorithm, Format, Params};

use super::pack::{Rect, pack};
use super::texels::Texels;
use crate::error::ensure;
use crate::math::pyramid::level_sizes;
use crate::{Error, Result};

/// The last mip level is from this range: the highest that wastes no more than the share below.
pub const LAST_LEVELS: std::ops::RangeInclusive<usize> = 1..=6;
const MOST_ALIGNMENT_WASTE: f32 = 0.3;

#[derive(Clone)]
pub struct Page {
    pub size: [usize; 2],
    pub last_level: usize,
    /// Each image's index, and its rectangle on the finest level.
    pub charts: Vec<(u32, Rect)>,
    pub is_bc1: bool,
    /// All levels, from the finest, under zlib.
    pub packed: Vec<u8>,
}

/// Areas in texels: of the charts with their borders as asked for, once stretched, and of the pages.
#[derive(Clone, Copy, Default, serde::Deserialize, serde::Serialize)]
pub struct Areas {
    pub wanted: u64,
    pub stretched: u64,
    pub filled: u64,
    pub pages: u64,
}

/// Lays the images out at these sizes, on as many pages as it takes. The pages are not yet painted.
pub fn lay_out(charts: &[(u32, [usize; 2])], page_size: usize, is_bc1: bool, areas: &mut Areas) -> Vec<Page> {
    // BC1's blocks must not span two charts at any level, and packed coordinates count in fours.
    let unit = |last_level: usize| if is_bc1 { 4 << last_level } else { (1 << last_level).max(4) };
    let units = |last_level: usize| {
        let side = |side: usize| {
            (side + 2).max(3 << last_level).div_ceil(unit(last_level)).min(page_size / unit(last_level))
        };
        charts.iter().map(|chart| chart.1.map(side)).collect::<Vec<_>>()
    };
    let area = |last_level: usize| {
        units(last_level).iter().map(|size| (size[0] * size[1] * unit(last_level).pow(2)) as f32).sum::<f32>()
    };
    let is_thrifty = |&level: &usize| {
        4 << level <= page_size && area(level) <= (1.0 + MOST_ALIGNMENT_WASTE) * area(*LAST_LEVELS.start())
    };
    let last_level = LAST_LEVELS.rev().find(is_thrifty).unwrap_or(*LAST_LEVELS.start());
    let unit = unit(last_level);
    let sizes = units(last_level);

    let mut pages = Vec::new();
    let mut first = 0;
    while first < charts.len() {
        let mut room = (page_size / unit).pow(2) as isize;
        let mut count = sizes[first..]
            .iter()
            .take_while(|size| (room -= (size[0] * size[1]) as isize, room >= 0).1)
            .count()
            .max(1);
        let packing = loop {
            match pack(&sizes[first..first + count], page_size / unit) {
                Some(packing) => break packing,
                None => count -= count.div_ceil(16),
            }
        };
        let own = &charts[first..first + count];
        areas.wanted += own
            .iter()
            .map(|(_, size)| size.map(|side| (side + 2).min(page_size) as u64).iter().product::<u64>())
            .sum::<u64>();
        areas.stretched += (packing.stretched_area * unit * unit) as u64;
        areas.filled +=
            packing.rects.iter().map(|rect| (rect[2] * rect[3] * unit * unit) as u64).sum::<u64>();
        areas.pages += (packing.size[0] * packing.size[1] * unit * unit) as u64;
        let charts =
            own.iter().zip(&packing.rects).map(|(chart, rect)| (chart.0, rect.map(|n| n * unit))).collect();
        pages.push(Page {
            size: packing.size.map(|n| n * unit),
            last_level,
            charts,
            is_bc1,
            packed: Vec::new(),
        });
        first += count;
    }
    pages
}

impl Page {
    /// The finest level that is at most `longest` a side, or else the last.
    pub fn level_within(&self, longest: usize) -> usize {
        self.level_sizes().iter().position(|size| size[0].max(size[1]) <= longest).unwrap_or(self.last_level)
    }

    /// Of [`level_within`](Self::level_within).
    pub fn picture(&self, longest: usize) -> Result<image::RgbImage> {
        let sizes = self.level_sizes();
        let level = self.level_within(longest);
        let texels = self
            .levels(true)?
            .swap_remove(level)
            .chunks(4)
            .flat_map(|texel| [texel[0], texel[1], texel[2]])
            .collect();
        Ok(image::RgbImage::from_raw(sizes[level][0] as u32, sizes[level][1] as u32, texels)
            .unwrap_or_default())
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

    pub fn paint(&mut self, images: &[RgbaImage]) {
        let of_chart = |&(image, rect): &(u32, Rect)| {
            let mut source = Texels::of(&images[image as usize]);
            let level = |level: usize| {
                let inner = [rect[2], rect[3]].map(|side| (side >> level) - 2);
                let resized = source.resized(inner, true);
                let bytes = resized.bytes();
                // Later levels start from this one once it is well below the source, which is faster.
                if 2 * inner[0] <= source.size[0] && 2 * inner[1] <= source.size[1] {
                    source = resized;
                }
                bytes
            };
            (0..=self.last_level).map(level).collect::<Vec<_>>()
        };
        let painted: Vec<Vec<Vec<[u8; 4]>>> = self.charts.par_iter().map(of_chart).collect();
        let of_level = |(level, [width, height]): (usize, [usize; 2])| {
            let mut texels = vec![[0; 4]; width * height];
            for ((_, rect), levels) in self.charts.iter().zip(&painted) {
                let [left, top, across, down] = rect.map(|n| n >> level);
                for y in 0..down {
                    let inner = &levels[level][(y + down - 3) % (down - 2) * (across - 2)..][..across - 2];
                    let row = &mut texels[(top + y) * width + left..][..across];
                    row[1..across - 1].copy_from_slice(inner);
                    row[0] = inner[across - 3];
                    row[across - 1] = inner[0];
                }
            }
            if self.is_bc1 { bc1(&texels, width) } else { texels.into_flattened() }
        };
        let bytes = self.level_sizes().into_iter().enumerate().map(of_level).collect::<Vec<_>>().concat();
        self.packed = miniz_oxide::deflate::compress_to_vec_zlib(&bytes, 1);
    }

    /// Each level's bytes: as stored, or decoded to RGBA for an adapter that lacks BC1.
    pub fn levels(&self, decoded: bool) -> Result<Vec<Vec<u8>>> {
        let bytes =
            miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(&self.packed, self.gpu_bytes() as usize);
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

/// BC1 has one bit of alpha, so colours that were multiplied by a fraction are restored first.
fn bc1(texels: &[[u8; 4]], width: usize) -> Vec<u8> {
    let cut = |&[r, g, b, a]: &[u8; 4]| match a {
        255 => [r, g, b, a],
        ..128 => [0; 4],
        _ => {
            let [r, g, b] =
                [r, g, b].map(|value| (f32::from(value) * (255.0 / f32::from(a)).powf(1.0 / 2.2)) as u8);
            [r, g, b, 255]
        }
    };
    let of_rows = |rows: &[[u8; 4]]| {
        let mut blocks = vec![0; rows.len() / 2];
        let parameters = Params { algorithm: Algorithm::RangeFit, ..Params::default() };
        Format::Bc1.compress(
            rows.iter().map(cut).collect::<Vec<_>>().as_flattened(),
            width,
            4,
            parameters,
            &mut blocks,
        );
        blocks
    };
    texels.par_chunks(4 * width).flat_map_iter(of_rows).collect()
}
