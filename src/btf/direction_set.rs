//! The measured views or lights of a BTF, and interpolation between them.

use glam::{Vec2, Vec3, vec3};

use super::triangulation::{Blend, Triangulation};
use crate::error::ensure;
use crate::math::cheapest;
use crate::{Direction, Result};

/// The most views, and the most lights, that a BTF may have.
pub const MAX_DIRECTIONS: usize = 8192;
/// A ring on the horizon counts as having this cosine, since the horizon fade divides by it.
const LEAST_COSINE: f32 = 1e-6;
/// Unit vectors nearer than this, which is 0.006°, are one direction whose angles have been rounded.
const ROUNDING: f32 = 1e-4;

/// Distinct directions on the upper hemisphere, sorted by (θ, φ).
#[derive(Clone, Debug)]
pub struct DirectionSet {
    directions: Vec<Direction>,
    points: Vec<Vec2>,
    triangulation: Triangulation,
}

/// The stereographic projection keeps circles, so a Delaunay triangulation in it is one on the sphere.
pub fn disc_from_vector(v: Vec3) -> Vec2 {
    v.truncate() / (1.0 + v.z.max(0.0))
}

pub fn vector_from_disc(p: Vec2) -> Vec3 {
    let r2 = p.length_squared();
    vec3(2.0 * p.x, 2.0 * p.y, 1.0 - r2) / (1.0 + r2)
}

impl DirectionSet {
    pub fn new(directions: Vec<Direction>) -> Result<Self> {
        let count = directions.len();
        ensure!(
            (1..=MAX_DIRECTIONS).contains(&count),
            "{count} directions; 1 to {MAX_DIRECTIONS} are allowed"
        );
        for direction in &directions {
            ensure!(
                (0.0..=90.0).contains(&direction.theta_deg) && (0.0..360.0).contains(&direction.phi_deg),
                "direction {direction} is out of range: θ must be 0 to 90 and φ 0 to under 360"
            );
        }
        let sorted = directions.is_sorted_by(|a, b| a.canonical() < b.canonical());
        ensure!(sorted, "the directions must be distinct and sorted by θ, then φ");
        let points: Vec<Vec2> = directions.iter().map(|d| disc_from_vector(d.vector())).collect();
        Ok(Self { triangulation: Triangulation::new(&points)?, directions, points })
    }

    pub fn len(&self) -> usize {
        self.directions.len()
    }

    pub fn directions(&self) -> &[Direction] {
        &self.directions
    }

    pub fn vectors(&self) -> impl Iterator<Item = Vec3> {
        self.directions.iter().map(|direction| direction.vector())
    }

    pub fn triangulation(&self) -> &Triangulation {
        &self.triangulation
    }

    /// The set of the directions at these rising indices.
    pub fn only(&self, indices: &[usize]) -> Result<Self> {
        Self::new(indices.iter().map(|&index| self.directions[index]).collect())
    }

    /// For each direction of `other`, whether it is one of these.
    pub fn holds_each(&self, other: &Self) -> Vec<bool> {
        let own: Vec<Vec3> = self.vectors().collect();
        other.vectors().map(|vector| own.iter().any(|own| own.distance(vector) < ROUNDING)).collect()
    }

    /// The rising indices of `count` directions, by farthest-point sampling from the first.
    pub fn spread(&self, count: usize) -> Vec<usize> {
        let vectors: Vec<Vec3> = self.vectors().collect();
        let mut gaps = vec![f32::MAX; self.len()];
        let mut chosen = Vec::with_capacity(count);
        for _ in 0..count {
            let farthest = cheapest(0..gaps.len(), |&index| -gaps[index]).unwrap_or(0);
            for (gap, vector) in gaps.iter_mut().zip(&vectors) {
                *gap = gap.min(vector.distance(vectors[farthest]));
            }
            // Less than any distance, so that it is not chosen again.
            gaps[farthest] = -1.0;
            chosen.push(farthest);
        }
        chosen.sort_unstable();
        chosen
    }

    /// The three measured directions around `vector`, with their weights.
    pub fn blend(&self, vector: Vec3) -> Blend {
        self.triangulation.blend(disc_from_vector(vector))
    }

    /// `vector` itself among the measured directions, or else the edge of their hull.
    pub fn clamp(&self, vector: Vec3) -> Vec3 {
        self.vector_of(self.blend(vector))
    }

    /// The direction that a blend of these stands for.
    pub fn vector_of(&self, blend: Blend) -> Vec3 {
        vector_from_disc(blend.iter().map(|(i, weight)| self.points[i] * weight).sum())
    }

    /// The cosine of the outermost ring.
    pub fn lowest_cosine(&self) -> f32 {
        self.directions[self.len() - 1].vector().z.max(LEAST_COSINE)
    }

    /// What is left of a light's linear strength: 1 down to the outermost ring, 0 at the horizon.
    pub fn horizon_fade(&self, vector: Vec3) -> f32 {
        (vector.z / self.lowest_cosine()).clamp(0.0, 1.0)
    }

    /// The mean angle from a direction to its nearest neighbour, in radians; 1 for a lone direction.
    pub fn spacing(&self) -> f32 {
        let vectors: Vec<Vec3> = self.vectors().collect();
        let nearest = |(i, a): (usize, &Vec3)| {
            let others = vectors.iter().enumerate().filter(|&(j, _)| j != i);
            others.map(|(_, b)| a.distance(*b)).fold(1.0, f32::min)
        };
        vectors.iter().enumerate().map(nearest).sum::<f32>() / vectors.len() as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{RngExt, stream};

    fn sets() -> Vec<DirectionSet> {
        let mut rng = stream(1, 0);
        let mut scattered: Vec<_> = (0..60)
            .map(|_| Direction::new(rng.random_range(5.0..80.0), rng.random_range(0.0..200.0)))
            .collect();
        scattered.sort_by(Direction::order);
        let arc = Direction::rings(&[(0.0, 1), (30.0, 2), (60.0, 2)]);
        let mut half = Direction::bonn();
        half.retain(|d| d.phi_deg <= 180.0);
        let lists = [Direction::bonn(), scattered, arc, half, Direction::rings(&[(45.0, 8)])];
        let few = [vec![Direction::new(20.0, 10.0)], Direction::rings(&[(0.0, 1), (40.0, 1)])];
        lists.into_iter().chain(few).map(|list| DirectionSet::new(list).unwrap()).collect()
    }

    fn dense_weights(set: &DirectionSet, direction: Direction) -> Vec<f32> {
        let mut weights = vec![0.0; set.len()];
        set.blend(direction.vector()).iter().for_each(|(i, weight)| weights[i] += weight);
        weights
    }

    #[test]
    fn a_measured_direction_takes_all_the_weight() {
        for set in sets() {
            for (i, &direction) in set.directions().iter().enumerate() {
                assert!(dense_weights(&set, direction)[i] > 0.9999, "{direction} of {}", set.len());
            }
        }
    }

    #[test]
    fn weights_sum_to_one_and_the_blend_is_continuous_over_the_hemisphere() {
        for set in sets() {
            let along = |step: usize| Direction::new(step as f32 * 0.0009, step as f32 * 0.05);
            let mut last = set.clamp(along(0).vector());
            for direction in (1..100_000).map(along) {
                let weights = dense_weights(&set, direction);
                assert!(weights.iter().all(|&w| w >= 0.0));
                assert!((weights.iter().sum::<f32>() - 1.0).abs() < 1e-4);
                let here = set.clamp(direction.vector());
                assert!(here.distance(last) < 0.01, "jump at {direction} in a set of {}", set.len());
                last = here;
            }
        }
    }

    #[test]
    fn past_the_outer_ring_the_view_is_clamped_and_the_light_fades() {
        let set = DirectionSet::new(Direction::bonn()).unwrap();
        let inside = Direction::new(52.0, 101.0).vector();
        assert!(set.clamp(inside).distance(inside) < 1e-4);
        let low = Direction::new(85.0, 30.0).vector();
        assert!(set.clamp(low).distance(Direction::new(75.0, 30.0).vector()) < 1e-3);
        assert!((set.horizon_fade(low) - 0.3367).abs() < 1e-3);
        assert_eq!((set.horizon_fade(inside), set.horizon_fade(-inside)), (1.0, 0.0));
    }

    #[test]
    fn unusable_lists_are_refused() {
        let up = Direction::new(0.0, 0.0);
        for list in [vec![], vec![up, Direction::new(0.0, 90.0)], vec![Direction::new(f32::NAN, 0.0)]] {
            assert!(DirectionSet::new(list).is_err());
        }
    }
}
