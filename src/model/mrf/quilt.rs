//! Range-map synthesis: a relief of any size that never repeats, from patches of one exemplar.
//!
//! The thesis gives the range map to the same Gaussian fields as the colours. Those keep a spectrum but no shapes, and turn
//! a leather's cells into sand. So the field is sampled from the exemplar itself, a patch at a time (Efros and Freeman's
//! image quilting): each patch is a random one that agrees with what is there already, joined along its cut of least error.

use rayon::prelude::*;

use super::structure::Shape;
use crate::btf::tiling::seam;
use crate::math::cheapest;
use crate::math::random::hash;

/// A patch adds a square whose side is the exemplar's over this. It is then too small to show its source again and again.
const STEPS_IN_EXEMPLAR: usize = 4;
/// Patches overlap by this share of that side.
const BAND_SHARE: f32 = 0.4;
/// A cut needs a column to run in, and one of each piece beside it.
const LEAST_BAND: usize = 3;
/// The least side of an exemplar whose patches are wider than their bands.
pub const LEAST_SIDE: usize = 24;
/// The places that are tried for each patch. More fit better, but use fewer parts of the exemplar.
const CANDIDATES: usize = 96;
/// About this many texels of the overlap are compared.
const PROBES: usize = 160;
/// A synthesis that has lost more contrast than this restores is too small to have a steady one.
const MOST_GAIN: f32 = 1.25;

/// One patch's columns or rows in the synthesis.
#[derive(Clone, Copy)]
struct Span {
    start: usize,
    /// With the band that the next patch will overlap.
    length: usize,
    /// Whether a patch lies before it already, and whether one lies after it, which is so where the synthesis wraps.
    has_before: bool,
    has_after: bool,
}

pub struct Quilt<'a> {
    exemplar: &'a [Shape],
    size: [usize; 2],
    /// Whether a patch may lie across the exemplar's edges.
    wraps: bool,
    /// Each texel's relief and albedo, scaled so that two unrelated ones are a distance of about one apart.
    scales: [f32; 2],
    step: usize,
    band: usize,
}

impl<'a> Quilt<'a> {
    pub fn new(exemplar: &'a [Shape], size: [usize; 2], wraps: bool) -> Self {
        let variance = |of: fn(&Shape) -> f32| exemplar.iter().map(of).sum::<f32>() / exemplar.len() as f32;
        let slopes = variance(|shape| shape.relief.truncate().length_squared());
        let albedo = variance(|shape| shape.albedo.length_squared());
        let scales = [slopes, albedo].map(|variance| (4.0 * variance).max(1e-6).recip());
        let step = size[0].min(size[1]) / STEPS_IN_EXEMPLAR;
        let band = ((step as f32 * BAND_SHARE) as usize).max(LEAST_BAND);
        Self { exemplar, size, wraps, scales, step, band }
    }

    fn distance(&self, a: Shape, b: Shape) -> f32 {
        let [slopes, albedo] = self.scales;
        slopes * a.relief.truncate().distance_squared(b.relief.truncate())
            + albedo * a.albedo.distance_squared(b.albedo)
    }

    fn at(&self, [left, top]: [usize; 2], x: usize, y: usize) -> Shape {
        self.exemplar[(top + y) % self.size[1] * self.size[0] + (left + x) % self.size[0]]
    }

    /// Divides a side of the synthesis among patches. One that is too short to wrap is a single patch.
    fn spans(&self, side: usize) -> Vec<Span> {
        let count = side.div_ceil(self.step);
        if count < 2 || side / count < self.band {
            return vec![Span { start: 0, length: side, has_before: false, has_after: false }];
        }
        let span = |index: usize| {
            let [start, end] = [index, index + 1].map(|index| index * side / count);
            Span {
                start,
                length: end - start + self.band,
                has_before: index > 0,
                has_after: index + 1 == count,
            }
        };
        (0..count).map(span).collect()
    }

    /// A relief that wraps.
    pub fn synthesise(&self, size @ [width, height]: [usize; 2], seed: u64) -> Vec<Shape> {
        let key = hash(seed as i32, (seed >> 32) as i32);
        let columns = self.spans(width);
        let mut relief = vec![Shape::default(); width * height];
        // For each column of patches, the shift from the synthesis to the exemplar of the last one that was laid.
        let mut shifts: Vec<Option<[usize; 2]>> = vec![None; columns.len()];
        for row in self.spans(height) {
            for (index, &column) in columns.iter().enumerate() {
                let patch = Patch { quilt: self, size, spans: [column, row] };
                let around =
                    [shifts[index], shifts[index.saturating_sub(1)], shifts[(index + 1) % columns.len()]];
                let corner = patch.best_corner(
                    &relief,
                    around,
                    hash(key as i32, (row.start * width + column.start) as i32),
                );
                shifts[index] = Some(patch.shift(corner));
                patch.lay(corner, &mut relief);
            }
        }
        self.restore_contrast(&mut relief);
        relief
    }

    /// Blending along the cuts has taken some away.
    fn restore_contrast(&self, relief: &mut [Shape]) {
        let energy = |shapes: &[Shape]| {
            shapes.iter().map(|&shape| f64::from(self.distance(shape, Shape::default()))).sum::<f64>()
                / shapes.len() as f64
        };
        let gain = ((energy(self.exemplar) / energy(relief).max(1e-12)).sqrt() as f32).clamp(1.0, MOST_GAIN);
        for shape in relief {
            shape.relief *= gain;
            shape.albedo *= gain;
        }
    }
}

/// The place of one patch in a synthesis.
struct Patch<'a> {
    quilt: &'a Quilt<'a>,
    size: [usize; 2],
    spans: [Span; 2],
}

impl Patch<'_> {
    fn texel(&self, x: usize, y: usize) -> usize {
        let [column, row] = self.spans;
        (row.start + y) % self.size[1] * self.size[0] + (column.start + x) % self.size[0]
    }

    /// What takes its place in the synthesis to this corner of the exemplar.
    fn shift(&self, corner: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|axis| {
            let side = self.quilt.size[axis];
            (corner[axis] + side - self.spans[axis].start % side) % side
        })
    }

    /// Some of its texels that earlier patches have filled.
    fn probes(&self) -> Vec<[usize; 2]> {
        let band = self.quilt.band;
        let overlaps = |span: Span, at: usize| {
            (span.has_before && at < band) || (span.has_after && at + band >= span.length)
        };
        let [column, row] = self.spans;
        let all = (0..row.length).flat_map(|y| (0..column.length).map(move |x| [x, y]));
        let filled: Vec<_> = all.filter(|&[x, y]| overlaps(column, x) || overlaps(row, y)).collect();
        filled.iter().copied().step_by((filled.len() / PROBES) | 1).collect()
    }

    /// The best of some random corners in the exemplar. None merely goes on with a neighbour, whose `shifts` these are: that
    /// always fits best, and would copy the exemplar whole.
    fn best_corner(&self, relief: &[Shape], shifts: [Option<[usize; 2]>; 3], key: u32) -> [usize; 2] {
        let quilt = self.quilt;
        let corner = |candidate: usize| {
            [0, 1].map(|axis| {
                let side = quilt.size[axis];
                let room = if quilt.wraps { side } else { side.saturating_sub(self.spans[axis].length) + 1 };
                hash(key as i32, (2 * candidate + axis) as i32) as usize % room
            })
        };
        let is_near = |a: [usize; 2], b: [usize; 2]| {
            (0..2).all(|axis| {
                a[axis].abs_diff(b[axis]).min(quilt.size[axis] - a[axis].abs_diff(b[axis])) < quilt.band
            })
        };
        let probes = self.probes();
        let filled: Vec<Shape> = probes.iter().map(|&[x, y]| relief[self.texel(x, y)]).collect();
        let cost = |candidate: usize| {
            let corner = corner(candidate);
            if shifts.iter().flatten().any(|&shift| is_near(shift, self.shift(corner))) {
                return f32::MAX;
            }
            // Over their energy, since a plain squared error would favour flat patches, and the relief would fade.
            let mut error = 0.0;
            let mut energy = f32::MIN_POSITIVE;
            for (&[x, y], &there) in probes.iter().zip(&filled) {
                let own = quilt.at(corner, x, y);
                error += quilt.distance(own, there);
                energy += quilt.distance(own, Shape::default()) + quilt.distance(there, Shape::default());
            }
            error / energy
        };
        let costs: Vec<f32> =
            (0..CANDIDATES).into_par_iter().with_min_len(CANDIDATES / 4).map(cost).collect();
        corner(cheapest(0..CANDIDATES, |&candidate| costs[candidate]).unwrap_or(0))
    }

    /// Copies it in, with a cut along each side that overlaps an earlier patch.
    fn lay(&self, corner: [usize; 2], relief: &mut [Shape]) {
        let quilt = self.quilt;
        let band = quilt.band;
        let lengths @ [width, height] = self.spans.map(|span| span.length);
        let mut shares = vec![1.0_f32; width * height];
        for (axis, span) in self.spans.into_iter().enumerate() {
            for (is_overlapped, is_far_side) in [(span.has_before, false), (span.has_after, true)] {
                if !is_overlapped {
                    continue;
                }
                let place = |depth: usize, along: usize| {
                    let across = if is_far_side { span.length - 1 - depth } else { depth };
                    if axis == 0 { [across, along] } else { [along, across] }
                };
                let error = |depth, along| {
                    let [x, y] = place(depth, along);
                    quilt.distance(quilt.at(corner, x, y), relief[self.texel(x, y)])
                };
                for (index, share) in seam::shares(band, lengths[1 - axis], error).into_iter().enumerate() {
                    let [x, y] = place(index % band, index / band);
                    shares[y * width + x] = shares[y * width + x].min(share);
                }
            }
        }
        for (index, share) in shares.into_iter().enumerate() {
            let [x, y] = [index % width, index / width];
            let there = &mut relief[self.texel(x, y)];
            *there = there.mixed_with(quilt.at(corner, x, y), share);
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::{Vec3, Vec4, vec2};

    use super::*;
    use crate::math::noise::smooth;
    use crate::math::{correlation, deviation};

    /// Creases along the contours of smooth noise, so that its values are far from Gaussian.
    fn exemplar() -> Vec<Shape> {
        let crease = |i: usize| {
            (-40.0 * smooth(vec2((i % 64) as f32, (i / 64) as f32) / 64.0, [9, 9], 3).powi(2)).exp()
        };
        let centre = (0..64 * 64).map(crease).sum::<f32>() / 4096.0;
        (0..64 * 64).map(|i| Shape { relief: Vec4::splat(crease(i) - centre), albedo: Vec3::ZERO }).collect()
    }

    #[test]
    fn a_quilt_keeps_the_contrast_wraps_and_does_not_repeat() {
        const SIDE: usize = 250;
        let exemplar = exemplar();
        let heights = |shapes: &[Shape]| shapes.iter().map(|shape| shape.relief.w).collect::<Vec<_>>();
        for wraps in [true, false] {
            let quilt = Quilt::new(&exemplar, [64, 64], wraps);
            let made = heights(&quilt.synthesise([SIDE; 2], 1));
            assert!((deviation(&made) / deviation(&heights(&exemplar)) - 1.0).abs() < 0.12);
            let shifted = |dx: usize, dy: usize| -> Vec<f32> {
                (0..made.len()).map(|i| made[(i / SIDE + dy) % SIDE * SIDE + (i + dx) % SIDE]).collect()
            };
            for (dx, dy) in (20..SIDE / 2).flat_map(|shift| [(shift, 0), (0, shift)]) {
                assert!(correlation(&made, &shifted(dx, dy)) < 0.15, "at {dx},{dy}");
            }
            // One synthesis is too few: a crease that happens to run along a column makes that step several times the usual.
            let many: Vec<f32> =
                (1..=12).flat_map(|seed| heights(&quilt.synthesise([SIDE; 2], seed))).collect();
            let step =
                |x: usize| many.chunks(SIDE).map(|row| (row[x] - row[(x + 1) % SIDE]).abs()).sum::<f32>();
            let usual = (0..SIDE).map(step).sum::<f32>() / SIDE as f32;
            assert!(step(SIDE - 1) < 1.3 * usual, "{} against {usual}", step(SIDE - 1));
            assert!(correlation(&made, &heights(&quilt.synthesise([SIDE; 2], 2))) < 0.15);
        }
    }

    #[test]
    fn any_size_can_be_made() {
        let exemplar = exemplar();
        for (side, size) in
            [24, 64].into_iter().flat_map(|side| (1..40).map(move |width| (side, [width, 41 - width])))
        {
            let made = Quilt::new(&exemplar[..side * side], [side; 2], false).synthesise(size, 0);
            assert!(
                made.len() == size[0] * size[1] && made.iter().all(|shape| shape.relief.w != 0.0),
                "{size:?}"
            );
        }
    }
}
