//! Closed outlines, the bands that are swept round them, and the caps that close them.

use std::f64::consts::FRAC_PI_2;

use glam::{DVec2, DVec3, dvec2};

use super::{Builder, Point};
use crate::math::cheapest;

/// No edge is longer than this, so that a bent placement bends it.
const LONGEST_EDGE: f64 = 0.07;
/// A corner turns by at most this from one station to the next.
const CORNER_STEP_RAD: f64 = 0.3;

/// A place on an outline.
#[derive(Clone, Copy)]
pub struct Station {
    pub position: DVec3,
    pub out: DVec3,
    pub up: DVec3,
    /// The UV of the surface within, and the direction in which that runs outwards.
    pub uv: DVec2,
    pub uv_out: DVec2,
}

/// Its stations run anticlockwise about their `up`.
#[derive(Clone)]
pub struct Outline(pub Vec<Station>);

/// How a band is covered.
#[derive(Clone, Copy, PartialEq)]
pub enum Mapping {
    /// By the surface within its outline, folded over the edge.
    Folded,
    /// By a strip of its own.
    Strip,
}

/// The profile of a side that is this deep, with both edges rounded. It starts and ends inside the outline.
fn bevelled(depth: f64, radius: f64) -> Vec<[f64; 2]> {
    let steps = if radius > 0.004 { 4 } else { 2 };
    let top = (0..=steps).map(|step| {
        let (sine, cosine) = (FRAC_PI_2 * f64::from(step) / f64::from(steps)).sin_cos();
        [radius * (sine - 1.0), radius * (cosine - 1.0)]
    });
    let pieces = (depth / LONGEST_EDGE).ceil();
    let side =
        (1..pieces as usize).map(|piece| [0.0, -radius - (depth - 2.0 * radius) * piece as f64 / pieces]);
    top.clone().chain(side).chain(top.rev().map(|[out, up]| [out, -depth - up])).collect()
}

impl Station {
    /// The stations round a corner, from this one to the next, which is at the same place.
    pub fn fan_to(self, next: Self) -> impl Iterator<Item = Self> {
        let steps = (self.out.angle_between(next.out) / CORNER_STEP_RAD).ceil();
        (1..steps as usize).map(move |step| Self {
            out: self.out.slerp(next.out, step as f64 / steps),
            uv_out: self.uv_out.lerp(next.uv_out, step as f64 / steps).normalize(),
            ..self
        })
    }
}

impl Outline {
    /// An anticlockwise polygon in the plane z = 0. Each corner is its x, its y, and the radius that rounds it.
    pub fn rounded(corners: &[[f64; 3]]) -> Self {
        let at = |index: usize| DVec2::from_slice(&corners[index % corners.len()]);
        let arc = |index: usize| {
            let radius = corners[index % corners.len()][2];
            let corner = at(index);
            let arriving = (corner - at(index + corners.len() - 1)).normalize();
            let turn = arriving.angle_to((at(index + 1) - corner).normalize());
            let centre = corner - arriving * radius * (turn / 2.0).abs().tan()
                + arriving.perp() * radius.copysign(turn);
            let steps = (turn.abs() / CORNER_STEP_RAD).ceil().max(1.0);
            (0..=steps as usize).map(move |step| {
                let out = DVec2::from_angle(turn * step as f64 / steps).rotate(-arriving.perp());
                (centre + out * radius.copysign(turn), out)
            })
        };
        let mut places: Vec<(DVec2, DVec2)> = Vec::new();
        for index in 0..corners.len() {
            places.extend(arc(index));
            if let (Some(&(from, out)), Some((to, _))) = (places.last(), arc(index + 1).next()) {
                let pieces = (from.distance(to) / LONGEST_EDGE).ceil();
                places.extend((1..pieces as usize).map(|piece| (from.lerp(to, piece as f64 / pieces), out)));
            }
        }
        let station = |(uv, uv_out): (DVec2, DVec2)| Station {
            position: uv.extend(0.0),
            out: uv_out.extend(0.0),
            up: DVec3::Z,
            uv,
            uv_out,
        };
        Self(places.into_iter().map(station).collect())
    }

    /// A rectangle about the origin, by half its sides.
    pub fn rectangle([x, y]: [f64; 2], radius: f64) -> Self {
        Self::rounded(&[[-x, -y, radius], [x, -y, radius], [x, y, radius], [-x, y, radius]])
    }

    pub fn circle(radius: f64) -> Self {
        Self::rectangle([radius; 2], radius)
    }

    /// The same outline, with z for every station's up.
    pub fn upright(mut self) -> Self {
        for station in &mut self.0 {
            let along = station.up.cross(station.out);
            station.out = along.cross(DVec3::Z).normalize();
            station.up = DVec3::Z;
        }
        self
    }

    /// The outline moved outwards and upwards, with its UVs following it outwards.
    pub fn moved(&self, [out, up]: [f64; 2]) -> Self {
        let moved = |&station: &Station| Station {
            position: station.position + station.out * out + station.up * up,
            uv: station.uv + station.uv_out * out,
            ..station
        };
        Self(self.0.iter().map(moved).collect())
    }

    /// The closed path of its points, on a surface that faces up.
    pub fn path(&self) -> Vec<Point> {
        let point = |station: &Station| {
            let along = station.up.cross(station.out);
            let tangent = station.out * station.uv_out.x - along * station.uv_out.y;
            Point { position: station.position, normal: station.up, tangent, uv: station.uv }
        };
        self.0.iter().chain(self.0.first()).map(point).collect()
    }
}

impl Builder {
    /// Sweeps a profile round an outline. Each of its points is a step outwards and a step upwards.
    ///
    /// With a `floor`, the band's side is stretched so that it ends level at that z. It returns the outline at its end.
    pub fn band(
        &mut self,
        part: usize,
        outline: &Outline,
        profile: &[[f64; 2]],
        mapping: Mapping,
        floor: Option<f64>,
    ) -> Outline {
        let widest = cheapest(0..profile.len(), |&index| -profile[index][0] as f32).unwrap_or(0);
        let [_, bottom] = profile[profile.len() - 1];
        let mut points = Vec::new();
        let mut end = Vec::new();
        let mut around = 0.0;
        let mut before: Option<DVec3> = None;
        for station in outline.0.iter().chain(outline.0.first()) {
            let stretch = floor.map_or(0.0, |floor| floor - station.position.z - bottom);
            let step = |index: usize| {
                DVec2::from(profile[index]) + DVec2::Y * if index > widest { stretch } else { 0.0 }
            };
            let at = |step: DVec2| station.position + station.out * step.x + station.up * step.y;
            around +=
                before.replace(at(step(widest))).map_or(0.0, |before| before.distance(at(step(widest))));
            let (start, uv_out) = match mapping {
                Mapping::Folded => (station.uv + station.uv_out * profile[0][0], station.uv_out),
                Mapping::Strip => (dvec2(around, 0.0), DVec2::NEG_Y),
            };
            let mut length = 0.0;
            for index in 0..profile.len() {
                let previous = step(index.saturating_sub(1));
                let slope = (step((index + 1).min(profile.len() - 1)) - previous).normalize();
                let onwards = station.out * slope.x + station.up * slope.y;
                let along = station.up.cross(station.out);
                length += step(index).distance(previous);
                let tangent = onwards * uv_out.x - along * uv_out.y;
                points.push(Point {
                    position: at(step(index)),
                    normal: onwards.cross(along),
                    tangent,
                    uv: start + uv_out * length,
                });
            }
            let last = step(profile.len() - 1);
            end.push(Station { position: at(last), uv: station.uv + station.uv_out * last.x, ..*station });
        }
        self.add_grid(part, profile.len(), &points);
        end.pop();
        Outline(end)
    }

    /// Closes an outline from above, as a ladder of triangles along u.
    pub fn cap(&mut self, part: usize, outline: &Outline) {
        let points = outline.path();
        self.add(part, &points, ladder(&points[..outline.0.len()]));
    }

    /// Closes an outline from below.
    pub fn base(&mut self, part: usize, outline: &Outline) {
        let turned = |point: Point| Point { normal: -point.normal, uv: point.uv * dvec2(1.0, -1.0), ..point };
        let points: Vec<Point> = outline.path().into_iter().map(turned).collect();
        self.add(part, &points, ladder(&points[..outline.0.len()]).map(|[a, b, c]| [a, c, b]));
    }

    /// A solid that hangs this deep under an outline, with edges of this radius.
    pub fn plate(&mut self, part: usize, outline: &Outline, depth: f64, radius: f64) {
        // Folded far, a cover would crowd at the corners.
        let mapping = if depth > 0.03 { Mapping::Strip } else { Mapping::Folded };
        self.cap(part, &outline.moved([-radius, 0.0]));
        let end = self.band(part, outline, &bevelled(depth, radius), mapping, None);
        self.base(part, &end);
    }
}

/// Triangles between the two sides of a loop, from its least u to its greatest.
fn ladder(points: &[Point]) -> impl Iterator<Item = [usize; 3]> {
    let count = points.len();
    let mut lower = cheapest(0..count, |&index| points[index].uv.x as f32).unwrap_or(0);
    let mut upper = (lower + count - 1) % count;
    (2..count).map(move |_| {
        let [ahead, behind] = [(lower + 1) % count, (upper + count - 1) % count];
        if points[ahead].uv.x <= points[behind].uv.x {
            [upper, std::mem::replace(&mut lower, ahead), ahead]
        } else {
            [behind, std::mem::replace(&mut upper, behind), lower]
        }
    })
}
