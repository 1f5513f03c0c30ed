//! Where in the source to cut the first tile, and where to take the middles of the others from.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::features::Features;
use super::texel_map::TexelMap;
use crate::math::cheapest;
use crate::math::matrix::squared_distance;
use crate::math::random::{Deck, stream};

/// Corners tried along each axis for the first tile.
const CORNERS: usize = 24;
/// Places tried for the other tiles' middles, and texels compared at each.
const PLACES: usize = 20_000;
const PROBES: usize = 256;
/// A middle this close to one in use would only repeat it; unrelated texels are at one.
const LEAST_NOVELTY: f32 = 0.04;
/// Halving a side must improve the match by this share to be worth the shorter period.
const SIZE_BONUS: f32 = 0.5;
/// This is added to every mismatch, so that size still decides between perfect matches.
const MISMATCH_FLOOR: f32 = 0.01;
/// A middle must also differ from those in use by this share of its rim's mismatch.
const NOVELTY_OVER_MISMATCH: f32 = 0.7;
/// A rim that matches much worse than the best is out of step with the pattern, and fewer tiles look better. The limit
/// is this factor times the best mismatch, plus the margin.
const WORST_MISMATCH_FACTOR: f32 = 1.3;
const WORST_MISMATCH_MARGIN: f32 = 0.05;
/// A quarter of a rim is out of step with ribs or threads if a shift of up to this many texels lowers its mismatch to this share.
const STEP_REACH: usize = 2;
const OUT_OF_STEP_SHARE: f32 = 0.8;
/// Corners keep a band's width apart, or the room that they have over this if that is less.
const SPACINGS_IN_ROOM: usize = 6;

/// A column and a row.
type Point = [usize; 2];

pub struct Rectangle {
    pub corner: Point,
    pub size: [usize; 2],
}

/// A side and a corner along one axis, with running sums along the other axis of how much the band at
/// the corner differs from the band one side further on.
struct Span {
    side: usize,
    corner: usize,
    sums: Vec<f32>,
}

fn spans(features: &Features, axis: usize, sides: RangeInclusive<usize>, band: usize) -> Vec<Span> {
    let room = features.size[axis];
    let across = features.size[1 - axis];
    let at = |along: usize, other: usize| {
        if axis == 0 { features.at(along, other) } else { features.at(other, along) }
    };
    let span = |(side, corner): (usize, usize)| {
        let mut sums = vec![0.0];
        for other in 0..across {
            let line = (corner..corner + band)
                .map(|along| squared_distance(at(along, other), at(along + side, other)));
            sums.push(sums[other] + line.sum::<f32>() / band as f32);
        }
        Span { side, corner, sums }
    };
    let corners = |side: usize| {
        (0..=room - band - side).step_by((room - band - side) / CORNERS + 1).map(move |corner| (side, corner))
    };
    sides.flat_map(corners).collect::<Vec<_>>().into_par_iter().map(span).collect()
}

/// The rectangle, no larger than `largest`, whose opposite edges agree best.
pub fn first_tile(features: &Features, largest: [usize; 2], band: usize) -> Rectangle {
    // A range of two to one holds a whole number of any period that fits at all.
    let [across, down] =
        [0, 1].map(|axis| spans(features, axis, largest[axis].div_ceil(2).max(band)..=largest[axis], band));
    let cost = |&(x, y): &(&Span, &Span)| {
        let mismatch = |span: &Span, other: &Span, largest: usize| {
            let mean = (span.sums[other.corner + other.side] - span.sums[other.corner]) / other.side as f32;
            (mean + MISMATCH_FLOOR) * (1.0 + SIZE_BONUS * (largest as f32 / span.side as f32).log2())
        };
        mismatch(x, y, largest[0]) + mismatch(y, x, largest[1])
    };
    let best = cheapest(across.iter().flat_map(|x| down.iter().map(move |y| (x, y))), cost);
    match best {
        Some((x, y)) => Rectangle { corner: [x.corner, y.corner], size: [x.side, y.side] },
        None => Rectangle { corner: [0; 2], size: largest },
    }
}

/// The feature vectors of a tile at a random sample of its texels, by which tiles are compared.
struct Probes<'a> {
    points: &'a [Point],
    vectors: Vec<Vec<f32>>,
}

impl<'a> Probes<'a> {
    fn of_tile(features: &Features, tile: &TexelMap, points: &'a [Point]) -> Self {
        Self { points, vectors: points.iter().map(|&[x, y]| features.of(tile.at(x, y))).collect() }
    }

    fn of_source(features: &Features, [left, top]: Point, points: &'a [Point]) -> Self {
        Self {
            points,
            vectors: points.iter().map(|[x, y]| features.at(left + x, top + y).to_vec()).collect(),
        }
    }

    /// The mean squared distance to the same texels of a tile that is cut from the source at this corner.
    fn distance(&self, features: &Features, [left, top]: Point) -> f32 {
        let probes = self.points.iter().zip(&self.vectors);
        let distances =
            probes.map(|([x, y], vector)| squared_distance(features.at(left + x, top + y), vector));
        distances.sum::<f32>() / self.points.len().max(1) as f32
    }

    /// Whether no corner beside this one matches much better. If one does, a cut here would put kinks in the ribs.
    fn is_in_step(&self, features: &Features, corner: Point) -> bool {
        let shifted = |axis: usize, by: usize| {
            let mut moved = corner;
            moved[axis] = (corner[axis] + features.size[axis] + by - STEP_REACH) % features.size[axis];
            moved
        };
        let least = OUT_OF_STEP_SHARE * self.distance(features, corner);
        let mut around = (0..2).flat_map(|axis| (0..=2 * STEP_REACH).map(move |by| shifted(axis, by)));
        around.all(|moved| self.distance(features, moved) >= least)
    }
}

fn is_on_rim([x, y]: Point, [width, height]: [usize; 2], band: usize) -> bool {
    x.min(y).min(width - 1 - x).min(height - 1 - y) < band
}

/// Texels of the rim in each quarter of a tile. Ribs that are unevenly spaced may be in step in one and not in another.
fn quarters_of_rim(size @ [width, height]: [usize; 2], band: usize) -> [Vec<Point>; 4] {
    [0, 1, 2, 3].map(|quarter| {
        let is_in_quarter = |&[x, y]: &Point| 2 * x / width + 2 * (2 * y / height) == quarter;
        let all = (0..width * height).map(|i| [i % width, i / width]);
        let points: Vec<Point> =
            all.filter(is_in_quarter).filter(|&point| is_on_rim(point, size, band)).collect();
        points.iter().copied().step_by((points.len() / PROBES) | 1).collect()
    })
}

/// Random texels of a tile: some within `band` of its edge, and some of the middle.
fn rim_and_middle([width, height]: [usize; 2], band: usize, seed: u64) -> (Vec<Point>, Vec<Point>) {
    let shuffled = Deck::new(width * height, stream(seed, 1)).deal(width * height);
    let (mut rim, mut middle): (Vec<Point>, Vec<Point>) = shuffled
        .into_iter()
        .map(|i| [i % width, i / width])
        .partition(|&point| is_on_rim(point, [width, height], band));
    rim.truncate(PROBES);
    middle.truncate(PROBES / 2);
    (rim, middle)
}

struct Candidate {
    corner: Point,
    /// How far the rim of a tile that is cut here is from the template's.
    mismatch: f32,
}

/// Random corners within `room`, from the best match of the rim to the worst.
fn ranked_candidates(
    features: &Features,
    rim: &Probes,
    [columns, rows]: [usize; 2],
    seed: u64,
) -> Vec<Candidate> {
    let places = Deck::new(columns * rows, stream(seed, 2)).deal(PLACES.min(columns * rows));
    let candidate = |place: usize| {
        let corner = [place % columns, place / columns];
        Candidate { corner, mismatch: rim.distance(features, corner) }
    };
    let mut candidates: Vec<Candidate> = places.into_par_iter().map(candidate).collect();
    candidates.sort_by(|a, b| a.mismatch.total_cmp(&b.mismatch));
    candidates
}

/// Where a tile's corner lies in a source of this size, judged by the texel at its centre.
fn corner_in_source(tile: &TexelMap, source: [usize; 2]) -> Point {
    let (texel, _) = tile.at(tile.width / 2, tile.height / 2)[0];
    let centre = [texel % source[0], texel / source[0]];
    [0, 1].map(|axis| (centre[axis] + source[axis] - tile.size()[axis] / 2) % source[axis])
}

/// Up to `count` corners in the source whose rim matches the template's and whose middle is new.
pub fn other_corners(
    features: &Features,
    template: &TexelMap,
    wraps: bool,
    band: usize,
    count: usize,
    seed: u64,
) -> Vec<Point> {
    let source = features.size;
    let room = if wraps { source } else { [0, 1].map(|axis| source[axis] - template.size()[axis] + 1) };
    let (rim, middle) = rim_and_middle(template.size(), band, seed);
    let candidates = ranked_candidates(features, &Probes::of_tile(features, template, &rim), room, seed);
    let quarters = quarters_of_rim(template.size(), band);
    let quarters = quarters.each_ref().map(|points| Probes::of_tile(features, template, points));

    // A shift by a texel or two differs everywhere, yet looks the same; so corners also keep apart.
    let are_apart = |a: Point, b: Point| {
        (0..2).any(|axis| {
            let gap = a[axis].abs_diff(b[axis]);
            gap.min(source[axis] - gap) > (room[axis] / SPACINGS_IN_ROOM).min(band)
        })
    };
    let template_corner = corner_in_source(template, source);

    let mut chosen = Vec::new();
    let mut used_middles = vec![Probes::of_tile(features, template, &middle)];
    let mut worst_allowed = f32::MAX;
    for Candidate { corner, mismatch } in candidates {
        if mismatch > worst_allowed {
            break;
        }
        let least_novelty = LEAST_NOVELTY.max(NOVELTY_OVER_MISMATCH * mismatch);
        if chosen.len() < count
            && chosen.iter().chain([&template_corner]).all(|&other| are_apart(corner, other))
            && used_middles.iter().all(|used| used.distance(features, corner) > least_novelty)
        {
            worst_allowed = worst_allowed.min(WORST_MISMATCH_FACTOR * mismatch + WORST_MISMATCH_MARGIN);
            if quarters.iter().all(|quarter| quarter.is_in_step(features, corner)) {
                used_middles.push(Probes::of_source(features, corner, &middle));
                chosen.push(corner);
            }
        }
    }
    chosen
}
