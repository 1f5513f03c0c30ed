//! Barycentric weights for any point of the unit disc, from scattered points in it.
//!
//! The plane is cut into cells: Delaunay triangles inside the hull, and outside it a wedge per hull
//! edge that clamps towards the centre. Points on one line get strips instead. Every cell is three
//! linear functions that are all non-negative inside it, so one short walk, here and in
//! `shaders/directions.wgsl`, serves every case. A grid says where to start.

use glam::{DVec2, DVec3, Vec2, Vec3, dvec3};
use spade::{DelaunayTriangulation, Point2, Triangulation as _};

use crate::error::ensure;
use crate::{Error, Result};

/// Grid cells along each side of the square around the disc.
pub const GRID: usize = 64;
/// Marks a side whose value is only a boundary test, not the weight of a point.
pub const NO_POINT: u16 = u16::MAX;
/// Keeps a point on an edge from stepping back and forth across it.
pub const SLACK: f32 = 1e-5;
/// A walk gives up after this many cells.
pub const MAX_STEPS: usize = 256;
/// Points are rounded to one part in this, which puts those that should share an axis exactly on it and avoids slivers.
const SNAP: f64 = 1e9;
/// Points that are all nearer than this to one line count as lying on it.
const COLLINEAR_DISTANCE: f64 = 1e-3;

/// One of a cell's three linear functions.
#[derive(Clone, Copy, Debug)]
pub struct Side {
    /// Its value at (x, y) is `line · (x, y, 1)`.
    pub line: Vec3,
    /// The point that the value weighs.
    pub point: u16,
    /// The cell to try where the value is negative.
    pub beyond: u16,
}

/// Up to three points and their weights, which sum to one.
#[derive(Clone, Copy, Debug)]
pub struct Blend([(usize, f32); 3]);

impl Blend {
    /// The points with some weight.
    pub fn iter(self) -> impl Iterator<Item = (usize, f32)> + Clone {
        self.0.into_iter().filter(|&(_, weight)| weight > 0.0)
    }
}

#[derive(Clone, Debug)]
pub struct Triangulation {
    pub cells: Vec<[Side; 3]>,
    /// The cell under the centre of each grid square, row by row from (−1, −1).
    pub starts: Vec<u16>,
    /// What the wedges clamp towards; none for strips.
    pub centre: Option<Vec2>,
}

impl Triangulation {
    pub fn new(points: &[Vec2]) -> Result<Self> {
        let points: Vec<DVec2> = points.iter().map(|p| (p.as_dvec2() * SNAP).round() / SNAP).collect();
        let centre = points.iter().sum::<DVec2>() / points.len() as f64;
        let (cells, centre) = match common_line(&points) {
            Some(along) => (strips(&points, along), None),
            None => (triangles_and_wedges(&points, centre)?, Some(centre.as_vec2())),
        };
        let finite = cells.iter().flatten().all(|side| side.line.is_finite());
        ensure!(finite, "two directions are too close to tell apart");

        let mut triangulation = Self { cells, centre, starts: Vec::with_capacity(GRID * GRID) };
        let mut cell = 0;
        for square in 0..GRID * GRID {
            let centre =
                (Vec2::new((square % GRID) as f32, (square / GRID) as f32) + 0.5) * 2.0 / GRID as f32;
            cell = triangulation.walk(cell, centre - 1.0, triangulation.cells.len());
            triangulation.starts.push(cell as u16);
        }
        Ok(triangulation)
    }

    pub fn blend(&self, p: Vec2) -> Blend {
        let square = ((p + 1.0) * (GRID as f32 / 2.0)).as_usizevec2().min(glam::USizeVec2::splat(GRID - 1));
        let cell = self.walk(self.starts[square.y * GRID + square.x].into(), p, MAX_STEPS);
        let corners = self.cells[cell].map(|side| {
            let value = side.line.dot(p.extend(1.0));
            if side.point != NO_POINT && value > SLACK { (side.point.into(), value) } else { (0, 0.0) }
        });
        let total = corners.iter().map(|&(_, weight)| weight).sum::<f32>().max(SLACK);
        Blend(corners.map(|(point, weight)| (point, weight / total)))
    }

    /// The visibility walk: steps across any side that `p` is beyond, until a cell holds it.
    fn walk(&self, mut cell: usize, p: Vec2, steps: usize) -> usize {
        for _ in 0..steps {
            match self.cells[cell].iter().find(|side| side.line.dot(p.extend(1.0)) < -SLACK) {
                Some(side) => cell = side.beyond.into(),
                None => break,
            }
        }
        cell
    }
}

fn side(line: DVec3, point: Option<usize>, beyond: usize) -> Side {
    Side { line: line.as_vec3(), point: point.map_or(NO_POINT, |i| i as u16), beyond: beyond as u16 }
}

/// The linear function that is 1 at `apex` and 0 along `a`–`b`.
fn barycentric(apex: DVec2, a: DVec2, b: DVec2) -> DVec3 {
    let normal = (b - a).perp();
    normal.extend(-normal.dot(a)) / normal.dot(apex - a)
}

/// The direction of the line through all the points, if there is one.
fn common_line(points: &[DVec2]) -> Option<DVec2> {
    let offsets = || points.iter().map(|p| *p - points[0]);
    let farthest = offsets().max_by(|a, b| a.length_squared().total_cmp(&b.length_squared()))?;
    let along = farthest.normalize_or(DVec2::X);
    offsets().all(|offset| along.perp_dot(offset).abs() < COLLINEAR_DISTANCE).then_some(along)
}

/// Cell `i` lies before the `i`-th point along the line; the first and last are constant.
fn strips(points: &[DVec2], along: DVec2) -> Vec<[Side; 3]> {
    let mut order: Vec<(usize, f64)> = points.iter().map(|p| p.dot(along)).enumerate().collect();
    order.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let always = |point: Option<usize>| side(DVec3::Z, point, 0);
    let past = |at: f64| dvec3(along.x, along.y, -at);
    let (first, first_at) = order[0];
    let (last, last_at) = order[order.len() - 1];
    let mut cells = vec![[always(Some(first)), side(-past(first_at), None, 1), always(None)]];
    for (i, pair) in order.windows(2).enumerate() {
        let (a, from) = pair[0];
        let (b, to) = pair[1];
        let length = to - from;
        cells.push([
            side(-past(to) / length, Some(a), i + 2),
            side(past(from) / length, Some(b), i),
            always(None),
        ]);
    }
    cells.push([always(Some(last)), side(past(last_at), None, order.len() - 1), always(None)]);
    cells
}

fn triangles_and_wedges(points: &[DVec2], centre: DVec2) -> Result<Vec<[Side; 3]>> {
    let mut mesh = DelaunayTriangulation::<Point2<f64>>::new();
    for p in points {
        mesh.insert(Point2::new(p.x, p.y)).map_err(Error::invalid)?;
    }
    ensure!(mesh.num_vertices() == points.len(), "two directions are too close to tell apart");

    // Hull edges have the outside on their left and follow one another. Face 0 is the outside.
    let hull: Vec<_> = mesh.convex_hull().collect();
    let wedge = |i: usize| mesh.num_inner_faces() + i % hull.len();
    let mut cells = Vec::new();
    for face in mesh.inner_faces() {
        cells.push(face.adjacent_edges().map(|edge| {
            let apex = edge.next().to().index();
            let on_hull = hull.iter().position(|outer| *outer == edge.rev());
            let beyond = on_hull.map_or_else(|| edge.rev().face().index() - 1, wedge);
            side(
                barycentric(points[apex], points[edge.from().index()], points[edge.to().index()]),
                Some(apex),
                beyond,
            )
        }));
    }

    for (i, edge) in hull.iter().enumerate() {
        let a = edge.from().index();
        let b = edge.to().index();
        // The way back in comes last: leaving by it from the wrong wedge could lead in a circle.
        cells.push([
            side(barycentric(points[a], points[b], centre), Some(a), wedge(i + 1)),
            side(barycentric(points[b], points[a], centre), Some(b), wedge(i + hull.len() - 1)),
            side(-barycentric(centre, points[a], points[b]), None, edge.rev().face().index() - 1),
        ]);
    }
    Ok(cells)
}
