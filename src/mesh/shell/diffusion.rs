//! Blurs values along a surface by implicit heat diffusion (Desbrun, Meyer, Schröder and Barr, 1999):
//! `(M + t L) blurred = M values`, with the points' areas M and the cotangent Laplacian L.

use glam::DVec3;

use super::topology::Topology;

/// One implicit step leaves a cusp at a crease, and two leave none.
const STEPS: usize = 2;
/// Conjugate gradients stop once the residual's energy has fallen to this share.
const SETTLED: f64 = 1e-8;
/// They also stop after this many visits to an edge in all, so a huge mesh is blurred less rather than for long.
const MOST_WORK: usize = 15_000_000;
const LEAST_ITERATIONS: usize = 10;
/// A triangle with an angle under this, in radians, would only make the system ill-conditioned.
const LEAST_ANGLE: f64 = 1e-4;
/// The area of a point that has no triangle of any size.
const LEAST_AREA: f64 = 1e-14;

/// Two points, and t times half the cotangent of the angle opposite.
#[derive(Clone, Copy)]
struct Link {
    points: [usize; 2],
    weight: f64,
}

pub struct Diffusion {
    areas: Vec<f64>,
    links: Vec<Link>,
    /// One over the system's diagonal, which is Jacobi's preconditioner. It is 0 for a point that keeps its value.
    freedoms: Vec<f64>,
}

impl Diffusion {
    /// A blur of about this standard deviation.
    pub fn new(mesh: &Topology, deviation: f64) -> Self {
        let time = deviation * deviation / (2.0 * STEPS as f64);
        let mut areas = vec![LEAST_AREA; mesh.points];
        let mut links = Vec::new();
        for triangle in &mesh.triangles {
            let points = triangle.map(|corner| mesh.point_of[corner as usize]);
            let positions = triangle.map(|corner| mesh.position(corner).as_dvec3());
            let sides = |corner: usize| [1, 2].map(|next| positions[(corner + next) % 3] - positions[corner]);
            let double_area = sides(0)[0].cross(sides(0)[1]).length();
            let cotangents = [0, 1, 2].map(|corner| sides(corner)[0].dot(sides(corner)[1]) / double_area);
            if !cotangents.iter().all(|cotangent| cotangent.abs() * LEAST_ANGLE < 1.0) {
                continue;
            }
            for corner in 0..3 {
                areas[points[corner]] += double_area / 6.0;
                let opposite = [1, 2].map(|next| points[(corner + next) % 3]);
                links.push(Link { points: opposite, weight: time * cotangents[corner] / 2.0 });
            }
        }
        let mut diagonal = areas.clone();
        for link in &links {
            link.points.into_iter().for_each(|point| diagonal[point] += link.weight);
        }
        Self { areas, links, freedoms: diagonal.into_iter().map(f64::recip).collect() }
    }

    /// The same, but these points keep their values.
    pub fn pinned_at(mut self, points: impl Iterator<Item = usize>) -> Self {
        points.for_each(|point| self.freedoms[point] = 0.0);
        self
    }

    pub fn blur(&self, values: &[DVec3]) -> Vec<DVec3> {
        (0..STEPS).fold(values.to_vec(), |values, _| self.step(values))
    }

    /// `t L values`.
    fn outflows(&self, values: &[DVec3]) -> Vec<DVec3> {
        let mut outflows = vec![DVec3::ZERO; values.len()];
        for &Link { points: [a, b], weight } in &self.links {
            let flow = (values[a] - values[b]) * weight;
            outflows[a] += flow;
            outflows[b] -= flow;
        }
        outflows
    }

    /// Solves by preconditioned conjugate gradients, starting from the values themselves.
    fn step(&self, mut values: Vec<DVec3>) -> Vec<DVec3> {
        let all = 0..values.len();
        let energy_of = |residual: &[DVec3]| -> f64 {
            residual.iter().zip(&self.freedoms).map(|(left, freedom)| left.length_squared() * freedom).sum()
        };
        let mut residual: Vec<DVec3> = self.outflows(&values).into_iter().map(|outflow| -outflow).collect();
        let mut direction: Vec<DVec3> = all.clone().map(|i| residual[i] * self.freedoms[i]).collect();
        let mut energy = energy_of(&residual);
        let enough = SETTLED * energy;
        for _ in 0..(MOST_WORK / self.links.len().max(1)).max(LEAST_ITERATIONS) {
            if energy <= enough {
                break;
            }
            let mut response = self.outflows(&direction);
            all.clone().for_each(|i| response[i] += direction[i] * self.areas[i]);
            let length = energy / all.clone().map(|i| direction[i].dot(response[i])).sum::<f64>();
            for i in all.clone() {
                values[i] += direction[i] * length;
                residual[i] -= response[i] * length;
            }
            let before = std::mem::replace(&mut energy, energy_of(&residual));
            for i in all.clone() {
                direction[i] = residual[i] * self.freedoms[i] + direction[i] * (energy / before);
            }
        }
        values
    }
}
