//! An environment as glossy surfaces reflect it: mip levels, each twice as blurred as the one before.

use glam::Vec3;

use super::sky::HALO_RADIUS_DEG;
use super::{Environment, blur, direction};
use crate::math::pyramid::Shrink;

pub const FINEST_SIZE: [usize; 2] = [512, 256];
/// About one texel of that level.
pub const FINEST_DEVIATION_DEG: f32 = 0.7;
/// The last is 8 × 4, and blurred by 45°.
const LEVELS: usize = 7;
/// A sun is taken out to this angle, where the sky around it has taken over.
pub const SUN_REACH_DEG: f32 = HALO_RADIUS_DEG / 2.0;

impl Environment {
    /// The levels, from the finest. They lack the sun, which has a highlight of its own.
    pub(crate) fn glossy_levels(&self) -> Vec<Vec<Vec3>> {
        let mut finest = Shrink::new(self.size, FINEST_SIZE).apply(&self.radiance);
        if let Some(sun) = self.sky.sun {
            let angle_deg = |texel: usize| {
                direction(texel % FINEST_SIZE[0], texel / FINEST_SIZE[0], FINEST_SIZE)
                    .angle_between(sun.towards)
                    .to_degrees()
            };
            let around = (0..finest.len())
                .filter(|&texel| (SUN_REACH_DEG..HALO_RADIUS_DEG).contains(&angle_deg(texel)));
            let halo = around.map(|texel| finest[texel]).fold(Vec3::ZERO, Vec3::max);
            for (_, texel) in
                finest.iter_mut().enumerate().filter(|&(index, _)| angle_deg(index) < SUN_REACH_DEG)
            {
                *texel = texel.min(halo);
            }
        }
        let level = |level: usize| {
            let size = FINEST_SIZE.map(|side| side >> level);
            blur::gaussian(
                size,
                &Shrink::new(FINEST_SIZE, size).apply(&finest),
                FINEST_DEVIATION_DEG * (1 << level) as f32,
            )
        };
        (0..LEVELS).map(level).collect()
    }
}
