//! A smooth surface through a net of points, and the padded panels that are cut from it.

use std::ops::Range;

use glam::{DVec2, DVec3, dvec2};

use super::outline::{Outline, Station};
use super::{Builder, NUDGE, Point};
use crate::math::noise::smooth;

/// A panel has lines of points this far from each edge, to follow its seam. The stitches lie on the third.
const SEAM_LINES: [f64; 5] = [0.0, 0.002, 0.0055, 0.011, 0.019];
const STITCH_LINE: usize = 2;
/// Between those, its lines are at most this far apart.
const LONGEST_STEP: f64 = 0.045;
/// And they turn by about this from one to the next, where the surface bends.
const STEP_RAD: f64 = 0.16;
/// A crown needs a line in its middle.
const LEAST_STEPS: f64 = 2.0;
/// A cover comes out of its seam over about this distance.
const SEAM_WIDTH: f64 = 0.005;
/// Foam is uneven by this share of its padding, over this distance.
const UNEVENNESS: f64 = 0.14;
const LUMP_WIDTH: f64 = 0.06;

/// A Catmull-Rom surface. Its coordinates count the columns and the rows of its net, and it faces along their cross product.
pub struct Sheet {
    rows: Vec<Vec<DVec3>>,
}

/// Which edges of a panel have a row of stitches.
#[derive(Clone, Copy, PartialEq)]
pub enum Stitched {
    Nowhere,
    /// The first and the last of its columns.
    Sides,
    /// The first and the last of its rows.
    Ends,
    Around,
}

#[derive(Clone, Copy)]
pub struct Padding {
    /// How far a panel rises right beside its seams, and how much further by its middle.
    pub seam: f64,
    pub crown: f64,
    pub stitched: Stitched,
}

/// The curve through `count` points, which runs straight on at its ends.
fn spline(count: usize, at: f64, point: impl Fn(usize) -> DVec3) -> DVec3 {
    let first = (at.max(0.0) as usize).min(count - 2);
    let [b, c] = [point(first), point(first + 1)];
    let a = if first > 0 { point(first - 1) } else { 2.0 * b - c };
    let d = if first + 2 < count { point(first + 2) } else { 2.0 * c - b };
    let t = at - first as f64;
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}

/// A line of a panel's points: its coordinate, and its distance from the nearer edge.
#[derive(Clone, Copy)]
struct Line {
    at: f64,
    from_edge: f64,
}

/// The lines across a range of a curve, closest beside its ends.
fn lines(range: &Range<f64>, curve: impl Fn(f64) -> DVec3) -> Vec<Line> {
    const SAMPLES: usize = 32;
    let at = |sample: f64| range.start + (range.end - range.start) * sample / SAMPLES as f64;
    let mut lengths = vec![0.0];
    for sample in 0..SAMPLES {
        lengths.push(lengths[sample] + curve(at(sample as f64)).distance(curve(at(sample as f64 + 1.0))));
    }
    let whole = lengths[SAMPLES];
    let near_edge: Vec<f64> = SEAM_LINES.into_iter().filter(|&distance| distance < 0.4 * whole).collect();
    let inset = near_edge[near_edge.len() - 1];
    let heading = |sample: usize| curve(at(sample as f64 + 1.0)) - curve(at(sample as f64));
    let turn: f64 = (1..SAMPLES).map(|sample| heading(sample - 1).angle_between(heading(sample))).sum();
    let steps = ((whole - 2.0 * inset) / LONGEST_STEP + turn / STEP_RAD).ceil().max(LEAST_STEPS);
    let middle = (1..steps as usize).map(|step| inset + (whole - 2.0 * inset) * step as f64 / steps);
    let line = |length: f64| {
        let sample = lengths.partition_point(|&known| known <= length).clamp(1, SAMPLES) - 1;
        let within = (length - lengths[sample]) / (lengths[sample + 1] - lengths[sample]);
        Line { at: at(sample as f64 + within), from_edge: length.min(whole - length) }
    };
    near_edge
        .iter()
        .copied()
        .chain(middle)
        .chain(near_edge.iter().rev().map(|distance| whole - distance))
        .map(line)
        .collect()
}

/// The distance along a row of points from its middle one to each.
fn lengths_from_middle(points: impl Iterator<Item = DVec3>) -> Vec<f64> {
    let points: Vec<DVec3> = points.collect();
    let mut lengths = vec![0.0];
    for [from, to] in points.array_windows() {
        lengths.push(lengths[lengths.len() - 1] + from.distance(*to));
    }
    let middle = lengths[lengths.len() / 2];
    lengths.iter().map(|length| length - middle).collect()
}

/// The points of a grid, with UVs that are lengths from its middle.
fn surface_points(columns: usize, positions: &[DVec3]) -> Vec<Point> {
    let rows = positions.len() / columns;
    let at = |column: usize, row: usize| positions[row.min(rows - 1) * columns + column.min(columns - 1)];
    let us: Vec<_> =
        (0..rows).map(|row| lengths_from_middle((0..columns).map(|column| at(column, row)))).collect();
    let vs: Vec<_> =
        (0..columns).map(|column| lengths_from_middle((0..rows).map(|row| at(column, row)))).collect();
    let point = |index: usize| {
        let [column, row] = [index % columns, index / columns];
        let position = at(column, row);
        // The nearer neighbour counts for as much as the farther, since the lines crowd where the surface bends.
        let through = |before: DVec3, after: DVec3| {
            (position - before).normalize_or_zero() + (after - position).normalize_or_zero()
        };
        let tangent = through(at(column.saturating_sub(1), row), at(column + 1, row)).normalize();
        let normal =
            tangent.cross(through(at(column, row.saturating_sub(1)), at(column, row + 1))).normalize();
        Point { position, normal, tangent, uv: dvec2(us[row][column], vs[column][row]) }
    };
    (0..positions.len()).map(point).collect()
}

impl Sheet {
    pub fn new(columns: usize, rows: usize, point: impl Fn(usize, usize) -> DVec3) -> Self {
        Self { rows: (0..rows).map(|row| (0..columns).map(|column| point(column, row)).collect()).collect() }
    }

    fn at(&self, u: f64, v: f64) -> DVec3 {
        spline(self.rows.len(), v, |row| spline(self.rows[row].len(), u, |column| self.rows[row][column]))
    }

    /// The unit vectors along u and along v.
    fn axes(&self, u: f64, v: f64) -> [DVec3; 2] {
        let here = self.at(u, v);
        [self.at(u + NUDGE, v), self.at(u, v + NUDGE)].map(|next| (next - here).normalize())
    }

    /// The ranges of its two coordinates.
    pub fn whole(&self) -> [Range<f64>; 2] {
        [self.rows[0].len(), self.rows.len()].map(|count| 0.0..(count - 1) as f64)
    }

    fn lines(&self, [us, vs]: &[Range<f64>; 2]) -> [Vec<Line>; 2] {
        let [u, v] = [us, vs].map(|range| range.start.midpoint(range.end));
        [lines(us, |u| self.at(u, v)), lines(vs, |v| self.at(u, v))]
    }

    /// The edge of a part of it. Its UVs are those of a panel of the same part, but for the padding.
    pub fn outline(&self, part: &[Range<f64>; 2]) -> Outline {
        let [columns, rows] = self.lines(part);
        let positions: Vec<DVec3> =
            rows.iter().flat_map(|row| columns.iter().map(|column| self.at(column.at, row.at))).collect();
        let points = surface_points(columns.len(), &positions);
        let station = |column: usize, row: usize, uv_out: DVec2| {
            let [along_u, along_v] = self.axes(columns[column].at, rows[row].at);
            let up = along_u.cross(along_v).normalize();
            let out = (along_v.cross(up) * uv_out.x + up.cross(along_u) * uv_out.y).normalize();
            let Point { position, uv, .. } = points[row * columns.len() + column];
            Station { position, out, up, uv, uv_out }
        };
        let [right, top] = [columns.len() - 1, rows.len() - 1];
        let sides: [Vec<Station>; 4] = [
            (0..=right).map(|column| station(column, 0, DVec2::NEG_Y)).collect(),
            (0..=top).map(|row| station(right, row, DVec2::X)).collect(),
            (0..=right).rev().map(|column| station(column, top, DVec2::Y)).collect(),
            (0..=top).rev().map(|row| station(0, row, DVec2::NEG_X)).collect(),
        ];
        let mut stations = Vec::new();
        for (index, side) in sides.iter().enumerate() {
            stations.extend(side);
            stations.extend(side[side.len() - 1].fan_to(sides[(index + 1) % sides.len()][0]));
        }
        Outline(stations)
    }
}

impl Builder {
    /// A padded panel over a part of a sheet. Its edges lie on the sheet, so that its neighbours meet it in a seam.
    pub fn panel(&mut self, part: usize, sheet: &Sheet, within: [Range<f64>; 2], padding: Padding) {
        let [columns, rows] = sheet.lines(&within);
        let half_width = [&columns, &rows]
            .map(|lines| lines[lines.len() / 2].from_edge)
            .into_iter()
            .fold(f64::MAX, f64::min);
        let padded = |column: &Line, row: &Line| {
            let rise = |width: f64| {
                [column, row].map(|line| 1.0 - (-line.from_edge / width).exp()).into_iter().product::<f64>()
            };
            let position = sheet.at(column.at, row.at);
            // The noise repeats over a square of this many lumps.
            const LUMPS: i32 = 64;
            let on_noise =
                dvec2(position.x + position.z, position.y - position.z) / (LUMP_WIDTH * f64::from(LUMPS));
            let crown =
                padding.crown * (1.0 + UNEVENNESS * f64::from(smooth(on_noise.as_vec2(), [LUMPS; 2], 1)));
            let [along_u, along_v] = sheet.axes(column.at, row.at);
            position
                + along_u.cross(along_v).normalize()
                    * (padding.seam * rise(SEAM_WIDTH) + crown * rise(half_width / 2.0))
        };
        let positions: Vec<DVec3> =
            rows.iter().flat_map(|row| columns.iter().map(|column| padded(column, row))).collect();
        let points = surface_points(columns.len(), &positions);
        self.add_grid(part, columns.len(), &points);

        let [inner_columns, inner_rows] =
            [&columns, &rows].map(|lines| STITCH_LINE..=lines.len() - 1 - STITCH_LINE);
        let at = |column: usize, row: usize| points[row * columns.len() + column];
        if matches!(padding.stitched, Stitched::Sides | Stitched::Around) {
            for &column in [inner_columns.start(), inner_columns.end()] {
                self.stitch(&inner_rows.clone().map(|row| at(column, row)).collect::<Vec<_>>());
            }
        }
        if matches!(padding.stitched, Stitched::Ends | Stitched::Around) {
            for &row in [inner_rows.start(), inner_rows.end()] {
                self.stitch(&inner_columns.clone().map(|column| at(column, row)).collect::<Vec<_>>());
            }
        }
    }
}
