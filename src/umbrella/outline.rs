//! A star-shaped outline: a centre, and vertices that it can all see.
//!
//! Coordinates have y down, and are in halves of the exemplar's longer side from its middle.

use std::f32::consts::TAU;

use glam::{DVec2, Vec2};

use crate::math::cheapest;

/// Directions in the table that says which sector to try first.
pub const SECTOR_BINS: usize = 64;
/// Vertices stay within this of the middle, along each axis.
pub const REACH: f32 = 1.5;
/// The directions in which an object is first measured.
const RAYS: usize = 180;
/// The widest sector, as a cosine: 100°.
const WIDEST: f32 = -0.17;
/// The length of a spoke whose ray meets nothing.
const SHORTEST_SPOKE: f32 = 0.02;
/// Cutting a tip off costs this many times as much as bridging a notch, since it must be won back.
const TIP_COST: f32 = 3.0;
/// The cost of leaving a sector wider than the widest; more than any triangle's area.
const TOO_WIDE_COST: f32 = 100.0;
/// Spokes are made this much longer than it takes to enclose the object.
const CLEARANCE: f32 = 1.02;
/// Shortens a spoke just enough that rounding cannot take its vertex beyond [`REACH`].
const JUST_INSIDE: f32 = 0.9999;

#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    pub centre: Vec2,
    /// The vertices in order of angle about the centre, once round.
    pub vertices: Vec<Vec2>,
}

/// A pseudo-angle, which rises from 0 to 4 once round and needs no arctangent. `umbrella.wgsl` has its twin.
fn diamond_angle(v: Vec2) -> f32 {
    let slope = v.y / (v.x.abs() + v.y.abs()).max(1e-20);
    if v.x < 0.0 {
        2.0 - slope
    } else if v.y < 0.0 {
        4.0 + slope
    } else {
        slope
    }
}

impl Outline {
    pub fn regular(count: usize) -> Self {
        Self {
            centre: Vec2::ZERO,
            vertices: (0..count).map(|i| Vec2::from_angle(TAU * i as f32 / count as f32)).collect(),
        }
    }

    /// The outline of `count` vertices around some points, of which there is at least one. It starts
    /// with a vertex on every ray, drops those that matter least, and then moves out to enclose all.
    pub fn around(points: &[Vec2], count: usize) -> Self {
        let centroid = (points.iter().map(|p| p.as_dvec2()).sum::<DVec2>() / points.len() as f64).as_vec2();
        let centre =
            cheapest(points.iter().copied(), |point| point.distance_squared(centroid)).unwrap_or(centroid);
        let mut spokes = spokes_on_every_ray(points, centre);
        simplify(&mut spokes, count);

        // What each sector must be scaled by to hold its points.
        let tight = Sectors::new(&Self { centre: Vec2::ZERO, vertices: spokes.clone() });
        let mut needed = vec![1.0_f32; spokes.len()];
        for (sector, weights) in points.iter().map(|point| tight.locate(*point - centre)) {
            needed[sector] = needed[sector].max(weights.element_sum());
        }
        let vertex = |i: usize| {
            let previous = (i + spokes.len() - 1) % spokes.len();
            let spoke = spokes[i] * CLEARANCE * needed[i].max(needed[previous]);
            let share_within_reach = ((REACH * spoke.signum() - centre) / spoke).abs().min_element().min(1.0);
            centre + spoke * share_within_reach * JUST_INSIDE
        };
        Self { centre, vertices: (0..spokes.len()).map(vertex).collect() }
    }

    /// Whether the centre sees every vertex, in order and once round.
    pub fn is_star(&self) -> bool {
        let spoke = |i: usize| self.vertices[i % self.vertices.len()] - self.centre;
        let all = 0..self.vertices.len();
        let is_within_reach = self.vertices.iter().all(|vertex| vertex.abs().max_element() <= REACH);
        let is_in_order = all.clone().all(|i| spoke(i).perp_dot(spoke(i + 1)) > 1e-6);
        let winding: f32 = all.map(|i| spoke(i).angle_to(spoke(i + 1))).sum();
        is_within_reach && is_in_order && (winding - TAU).abs() < 0.1
    }
}

/// For each of [`RAYS`] directions, the spoke that reaches the furthest point.
fn spokes_on_every_ray(points: &[Vec2], centre: Vec2) -> Vec<Vec2> {
    let mut radii = [SHORTEST_SPOKE; RAYS];
    for offset in points.iter().map(|point| *point - centre) {
        let nearest = (offset.to_angle().rem_euclid(TAU) / TAU * RAYS as f32).round() as usize;
        // On a small exemplar, a ray may pass between pixels; so each counts for its neighbours too.
        for ray in [nearest + RAYS - 1, nearest, nearest + 1] {
            radii[ray % RAYS] = radii[ray % RAYS].max(offset.length());
        }
    }
    Outline::regular(RAYS).vertices.iter().zip(radii).map(|(ray, radius)| *ray * radius).collect()
}

/// Visvalingam–Whyatt simplification: drops the vertex whose triangle is smallest, until `count` are left.
fn simplify(spokes: &mut Vec<Vec2>, count: usize) {
    while spokes.len() > count {
        let cost = |&i: &usize| {
            let [before, own, after] = [spokes.len() - 1, 0, 1].map(|step| spokes[(i + step) % spokes.len()]);
            let cut = (own - before).perp_dot(after - own);
            let area_cost = cut.abs() * if cut > 0.0 { TIP_COST } else { 1.0 };
            let too_wide =
                before.perp_dot(after) <= 0.0 || before.normalize().dot(after.normalize()) < WIDEST;
            let width_cost =
                if too_wide { TOO_WIDE_COST + before.angle_to(after).rem_euclid(TAU) } else { 0.0 };
            area_cost + width_cost
        };
        spokes.remove(cheapest(0..spokes.len(), cost).unwrap_or(0));
    }
}

/// An outline prepared for look-ups, which take a step or two rather than a scan of its vertices.
pub struct Sectors {
    pub centre: Vec2,
    /// The vectors from the centre to each vertex, with the first repeated at the end.
    pub spokes: Vec<Vec2>,
    /// The sector in which each bin of the diamond angle begins.
    pub first: [u32; SECTOR_BINS],
}

impl Sectors {
    pub fn new(outline: &Outline) -> Self {
        let spokes: Vec<Vec2> = outline
            .vertices
            .iter()
            .chain(outline.vertices.first())
            .map(|vertex| *vertex - outline.centre)
            .collect();
        let first = std::array::from_fn(|bin| {
            // The bin starts a little early, so that rounding never puts its first sector past a direction in it.
            let start = 4.0 * bin as f32 / SECTOR_BINS as f32 - 1e-4;
            cheapest(0..outline.vertices.len(), |&i| (start - diamond_angle(spokes[i])).rem_euclid(4.0))
                .unwrap_or(0) as u32
        });
        Self { centre: outline.centre, spokes, first }
    }

    pub fn count(&self) -> usize {
        self.spokes.len() - 1
    }

    /// The sector that holds an offset from the centre, and the weights of its two spokes in it. The
    /// offset is inside the outline if they sum to less than one.
    pub fn locate(&self, offset: Vec2) -> (usize, Vec2) {
        let bin = ((diamond_angle(offset) * SECTOR_BINS as f32 / 4.0) as usize).min(SECTOR_BINS - 1);
        let mut sector = self.first[bin] as usize;
        for _ in 0..self.count() {
            let a = self.spokes[sector];
            let b = self.spokes[sector + 1];
            if offset.perp_dot(b) >= 0.0 {
                return (sector, Vec2::new(offset.perp_dot(b), a.perp_dot(offset)) / a.perp_dot(b));
            }
            sector = (sector + 1) % self.count();
        }
        (sector, Vec2::ZERO)
    }

    /// How far the outline is from the centre along a unit direction.
    pub fn radius(&self, direction: Vec2) -> f32 {
        let (_, weights) = self.locate(direction);
        weights.element_sum().max(1e-3).recip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outline_keeps_its_budget_encloses_a_star_and_hugs_it() {
        let grid = (0..40_000).map(|i| Vec2::new((i % 200) as f32, (i / 200) as f32) / 100.0 - 1.0);
        let points: Vec<Vec2> =
            grid.clone().filter(|p| p.length() < 0.65 + 0.3 * (5.0 * p.to_angle()).cos()).collect();
        for (count, most_excess) in [(6, 2.8), (24, 1.3), (64, 1.2)] {
            let outline = Outline::around(&points, count);
            assert!(outline.is_star() && outline.vertices.len() == count);
            let sectors = Sectors::new(&outline);
            let inside = |p: &Vec2| sectors.locate(*p - outline.centre).1.element_sum() <= 1.0;
            assert!(points.iter().all(inside));
            assert!(
                (grid.clone().filter(inside).count() as f32) < most_excess * points.len() as f32,
                "{count}"
            );
            // The sector from the table is the one that holds the point.
            assert!(grid.clone().all(|p| sectors.locate(p).1.min_element() > -1e-4));
        }
    }

    #[test]
    fn a_vertex_or_centre_dragged_too_far_is_no_star() {
        let mut crossed = Outline::regular(8);
        let mut outside = Outline::regular(8);
        crossed.vertices[1] = Vec2::new(-0.2, 1.0);
        outside.centre = Vec2::new(1.2, 0.0);
        assert!(Outline::regular(8).is_star() && !crossed.is_star() && !outside.is_star());
    }
}
