//! Lays a node's charts out on pages, and chooses how many mip levels those have.

use std::cmp::Reverse;
use std::ops::Range;

use super::pack::{Packing, area, pack};
use super::page::{BORDERS, CHART_STEP, Chart, LAST_LEVELS, Page, least_side};
use super::settings::AtlasSettings;

/// When charts do not fit a page, one in this many is put off to the next.
const DEFERRED_ONE_IN: usize = 16;
/// A few large charts seldom fill a rectangle. A tight layout splits a page of at most this many in two, for as long as over
/// this share of its pages is unused, but only so many times.
const MOST_SPLIT_CHARTS: usize = 64;
const MOST_UNUSED: f32 = 0.03;
const MOST_SPLITS: usize = 4;
/// The share that small charts may add to a page, in growing to the size that another mip level needs; and that share in a leaf
/// that has the images at their full size.
const MOST_GROWTH: f32 = 0.15;
const MOST_GROWTH_AT_FULL_SIZE: f32 = 0.015;
/// Another page is another draw, so it must save this many texels.
const LEAST_SAVED: usize = 96 * 96;

/// An image that needs a chart, and the size that it should have there without its border.
pub struct ChartRequest {
    pub image: u32,
    pub size: [usize; 2],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    /// For leaves, which hold most of the texels: few bytes.
    Tight,
    /// For the nodes above them, of which a frame draws many: few pages, and many mip levels.
    Loose,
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

/// The run of rectangles that one page holds.
pub struct PackedPage {
    pub members: Range<usize>,
    pub packing: Packing,
}

impl PackedPage {
    fn of(members: Range<usize>, sizes: &[[usize; 2]], most: usize) -> Option<Self> {
        Some(Self { packing: pack(&sizes[members.clone()], most)?, members })
    }

    fn area(&self) -> usize {
        area(&[self.packing.size])
    }
}

/// Lays the images out at these sizes, on as many pages as it takes. The pages are not yet painted.
pub fn lay_out(
    mut requests: Vec<ChartRequest>,
    fit: Fit,
    settings: &AtlasSettings,
    areas: &mut Areas,
) -> Vec<Page> {
    // Charts of one height then share a page, where they pack best.
    requests.sort_by_key(|request| Reverse((request.size[1], request.size[0])));
    let sizes = sizes_in_steps(&requests, common_level(&requests, fit, settings), settings);
    let most = settings.page_size / CHART_STEP;
    let mut packed = paginate(&sizes, most);
    if fit == Fit::Tight {
        split_to_fill(&mut packed, &sizes, most);
    }

    let mut pages = Vec::new();
    for PackedPage { members, packing } in packed {
        let mut charts = Vec::new();
        for (request, rect) in requests[members].iter().zip(&packing.rects) {
            let rect @ [_, _, width, height] = rect.map(|n| n * CHART_STEP);
            areas.wanted += area(&[request.size.map(|side| (side + BORDERS).min(settings.page_size))]) as u64;
            areas.filled += (width * height) as u64;
            charts.push(Chart { image: request.image, rect });
        }
        let size = packing.size.map(|n| n * CHART_STEP);
        areas.stretched += (packing.stretched_area * CHART_STEP * CHART_STEP) as u64;
        areas.pages += (size[0] * size[1]) as u64;
        let last_level =
            charts.iter().map(|chart| chart.last_level(settings.bc1)).fold(*LAST_LEVELS.start(), usize::max);
        pages.push(Page { size, last_level, charts, is_bc1: settings.bc1, packed: Vec::new() });
    }
    pages
}

/// Packs rectangles in their order, each page as full as it can be. None is over `most` a side.
pub fn paginate(sizes: &[[usize; 2]], most: usize) -> Vec<PackedPage> {
    let mut packed = Vec::new();
    let mut first = 0;
    while first < sizes.len() {
        let mut count = count_within_area(&sizes[first..], most * most).max(1);
        let page = loop {
            match PackedPage::of(first..first + count, sizes, most) {
                Some(page) => break page,
                None => count -= count.div_ceil(DEFERRED_ONE_IN),
            }
        };
        packed.push(page);
        first += count;
    }
    packed
}

/// Again and again, makes the cut of one page into two that saves the most.
fn split_to_fill(packed: &mut Vec<PackedPage>, sizes: &[[usize; 2]], most: usize) {
    for _ in 0..MOST_SPLITS {
        if packed.iter().map(PackedPage::area).sum::<usize>() as f32 * (1.0 - MOST_UNUSED)
            <= area(sizes) as f32
        {
            return;
        }
        let mut best: Option<(usize, [PackedPage; 2])> = None;
        let mut most_saved = LEAST_SAVED / (CHART_STEP * CHART_STEP);
        for (index, page) in
            packed.iter().enumerate().filter(|(_, page)| page.members.len() <= MOST_SPLIT_CHARTS)
        {
            let Range { start, end } = page.members;
            for cut in start + 1..end {
                let [Some(first), Some(second)] =
                    [start..cut, cut..end].map(|part| PackedPage::of(part, sizes, most))
                else {
                    continue;
                };
                let saved = page.area().saturating_sub(first.area() + second.area());
                if saved > most_saved {
                    most_saved = saved;
                    best = Some((index, [first, second]));
                }
            }
        }
        let Some((index, halves)) = best else { return };
        packed.splice(index..=index, halves);
    }
}

/// The size of each chart with its border, in whole steps.
fn sizes_in_steps(requests: &[ChartRequest], last_level: usize, settings: &AtlasSettings) -> Vec<[usize; 2]> {
    let least = least_side(last_level, settings.bc1);
    let steps = |side: usize| (side + BORDERS).max(least).min(settings.page_size).div_ceil(CHART_STEP);
    requests.iter().map(|request| request.size.map(steps)).collect()
}

/// The last mip level that every chart is enlarged to reach.
fn common_level(requests: &[ChartRequest], fit: Fit, settings: &AtlasSettings) -> usize {
    let area_with = |last_level: usize| area(&sizes_in_steps(requests, last_level, settings)) as f32;
    let is_full_size = fit == Fit::Tight && settings.tolerance == 0.0 && settings.texel_size.is_none();
    let most_growth = if is_full_size { MOST_GROWTH_AT_FULL_SIZE } else { MOST_GROWTH };
    let lowest = *LAST_LEVELS.start();
    let is_affordable = |&level: &usize| {
        least_side(level, settings.bc1) <= settings.page_size
            && area_with(level) <= (1.0 + most_growth) * area_with(lowest)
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
