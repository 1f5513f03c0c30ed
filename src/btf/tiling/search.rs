//! Where in the source to cut the first tile, and where to take the middles of the others from.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::features::Features;
use super::recipe::Recipe;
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

/// The corner and size, at most `largest`, of the rectangle whose opposite edges agree best.
pub fn first_tile(features: &Features, largest: [usize; 2], band: usize) -> ([usize; 2], [usize; 2]) {
    // A range of two to one holds a whole number of any period that fits at all.
    let [across, down] =
        [0, 1].map(|axis| spans(features, axis, largest[axis].div_ceil(2).max(band)..=largest[axis], band));
    let cost = |&(x, y): &(&Span, &Span)| {
        let mismatch = |span: &Span, other: &Span, largest: usize| {
            let mean = (span.sums[other.corner + other.side] - span.sums[other.corner]) / other.side as f32;
            (mean + 0.01) * (1.0 + SIZE_BONUS * (largest as f32 / span.side as f32).log2())
        };
        mismatch(x, y, largest[0]) + mismatch(y, x, largest[1])
    };
    let best = cheapest(across.iter().flat_map(|x| down.iter().map(move |y| (x, y))), cost);
    best.map_or(([0; 2], largest), |(x, y)| ([x.corner, y.corner], [x.side, y.side]))
}

/// Up to `count` corners in the source whose rim matches the template's and whose middle is new.
pub fn other_corners(
    features: &Features,
    template: &Recipe,
    wraps: bool,
    band: usize,
    count: usize,
    seed: u64,
) -> Vec<[usize; 2]> {
    let [width, height] = template.size();
    let room =
        [0, 1].map(
            |axis| if wraps { features.size[axis] } else { features.size[axis] - template.size()[axis] + 1 },
        );
    let texels = Deck::new(width * height, stream(seed, 1))
        .deal(width * height)
        .into_iter()
        .map(|i| [i % width, i / width]);
    let (mut rim, mut middle): (Vec<_>, Vec<_>) =
        texels.partition(|&[x, y]| x.min(y).min(width - 1 - x).min(height - 1 - y) < band);
    rim.truncate(PROBES);
    middle.truncate(PROBES / 2);

    let own = |probes: &[[usize; 2]]| {
        probes.iter().map(|&[x, y]| features.of(template.at(x, y))).collect::<Vec<_>>()
    };
    let distance = |[left, top]: [usize; 2], probes: &[[usize; 2]], from: &[Vec<f32>]| {
        let each = probes
            .iter()
            .zip(from)
            .map(|([x, y], from)| squared_distance(features.at(left + x, top + y), from));
        each.sum::<f32>() / probes.len().max(1) as f32
    };
    let places = Deck::new(room[0] * room[1], stream(seed, 2)).deal(PLACES.min(room[0] * room[1]));
    let own_rim = own(&rim);
    let corners = places.into_par_iter().map(|i| [i % room[0], i / room[0]]);
    let mut candidates: Vec<([usize; 2], f32)> =
        corners.map(|corner| (corner, distance(corner, &rim, &own_rim))).collect();
    candidates.sort_by(|a, b| a.1.total_cmp(&b.1));

    // A shift by a texel or two differs everywhere, yet looks the same; so corners also keep apart.
    let apart = |a: [usize; 2], b: [usize; 2]| {
        let gap =
            |axis: usize| a[axis].abs_diff(b[axis]).min(features.size[axis] - a[axis].abs_diff(b[axis]));
        (0..2).any(|axis| gap(axis) > (room[axis] / 6).min(band))
    };
    let source = template.at(width / 2, height / 2)[0].0;
    let own_corner = [(source % features.size[0], 0), (source / features.size[0], 1)]
        .map(|(at, axis)| (at + features.size[axis] - template.size()[axis] / 2) % features.size[axis]);
    let mut chosen = Vec::new();
    let mut middles = vec![own(&middle)];
    let mut worst_allowed = f32::MAX;
    for (corner, mismatch) in candidates {
        if mismatch > worst_allowed {
            break;
        }
        let is_new =
            |used: &Vec<Vec<f32>>| distance(corner, &middle, used) > LEAST_NOVELTY.max(0.7 * mismatch);
        if chosen.len() < count
            && chosen.iter().chain([&own_corner]).all(|&other| apart(corner, other))
            && middles.iter().all(is_new)
        {
            middles.push(
                middle.iter().map(|[x, y]| features.at(corner[0] + x, corner[1] + y).to_vec()).collect(),
            );
            chosen.push(corner);
            // A much worse match than the best is out of step with the pattern; fewer tiles look better.
            worst_allowed = worst_allowed.min(1.3 * mismatch + 0.05);
        }
    }
    chosen
}
