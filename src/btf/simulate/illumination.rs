//! The part of a relief's shading that no view changes: shadows, diffuse light and one bounce.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::patch::Patch;
use crate::math::matrix::add_scaled;
use crate::math::random::hash;
use crate::math::simd::{LANES, Lanes, grouped};

const BOUNCE_RAYS: usize = 16;
/// π (3 − √5), the turn from one point of a golden spiral to the next.
const GOLDEN_ANGLE_RAD: f32 = 2.399_963;
/// A full turn, in hundredths of a radian.
const TURN_CENTIRADIANS: u32 = 628;

/// The x, y and z of eight lights.
pub type LightGroup = [Lanes; 3];

/// One point under eight lights.
#[derive(Clone, Copy, Default)]
pub struct Lit {
    pub unshadowed: Lanes,
    /// Linear radiance per channel, scaled so that a white plane facing the light gives 1.
    pub diffuse: [Lanes; 3],
}

pub struct Illumination {
    pub groups: Vec<LightGroup>,
    /// The light at each point, as `[point][group]`.
    lit: Vec<Lit>,
}

impl Illumination {
    /// How many lights can be worked out at once in these bytes: whole groups, and at least one.
    pub fn lights_within(bytes: u64, patch: &Patch) -> usize {
        // The bounce is gathered from a copy of the direct light.
        let group_bytes = (2 * size_of::<Lit>() * patch.points.len()) as u64;
        ((bytes / group_bytes).max(1) as usize).saturating_mul(LANES)
    }

    pub fn new(patch: &Patch, lights: &[Vec3]) -> Self {
        let [x, y, z] = [0, 1, 2].map(|axis| grouped(lights.iter().map(|light| light[axis]), 0.0));
        let groups: Vec<LightGroup> = (0..x.len()).map(|g| [x[g], y[g], z[g]]).collect();
        let direct = Self { lit: direct_light(patch, lights), groups };

        let mut lit = direct.lit.clone();
        lit.par_chunks_mut(direct.groups.len()).enumerate().for_each(|(point, lit)| {
            let share = patch.points[point].albedo / BOUNCE_RAYS as f32;
            for ray in bounce_rays(point, patch.normals[point]) {
                let Some(source) = patch.field.hit(point, ray) else { continue };
                for (lit, source) in lit.iter_mut().zip(direct.at(source)) {
                    for channel in 0..3 {
                        add_scaled(&mut lit.diffuse[channel], share[channel], &source.diffuse[channel]);
                    }
                }
            }
        });
        Self { lit, groups: direct.groups }
    }

    pub fn at(&self, point: usize) -> &[Lit] {
        &self.lit[point * self.groups.len()..][..self.groups.len()]
    }
}

fn direct_light(patch: &Patch, lights: &[Vec3]) -> Vec<Lit> {
    let groups = lights.len().div_ceil(LANES);
    let mut lit = vec![Lit::default(); patch.points.len() * groups];
    lit.par_chunks_mut(groups).enumerate().for_each(|(point, lit)| {
        let normal = patch.normals[point];
        let albedo = patch.points[point].albedo;
        for (i, &light) in lights.iter().enumerate().filter(|(_, light)| normal.dot(**light) > 0.0) {
            let lit = &mut lit[i / LANES];
            let lane = i % LANES;
            lit.unshadowed[lane] = patch.field.unshadowed(point, light);
            for channel in 0..3 {
                lit.diffuse[channel][lane] = albedo[channel] * normal.dot(light) * lit.unshadowed[lane];
            }
        }
    });
    lit
}

/// Cosine-distributed rays on a golden spiral, turned differently at each point to avoid banding.
fn bounce_rays(point: usize, normal: Vec3) -> impl Iterator<Item = Vec3> {
    let (x, y) = normal.any_orthonormal_pair();
    let turn = Vec2::from_angle((hash(point as i32, 0) % TURN_CENTIRADIANS) as f32 / 100.0);
    let golden = Vec2::from_angle(GOLDEN_ANGLE_RAD);
    let turns = std::iter::successors(Some(turn), move |turn| Some(turn.rotate(golden)));
    turns.take(BOUNCE_RAYS).enumerate().map(move |(i, turn)| {
        let area = (i as f32 + 0.5) / BOUNCE_RAYS as f32;
        (x * turn.x + y * turn.y) * area.sqrt() + normal * (1.0 - area).sqrt()
    })
}
