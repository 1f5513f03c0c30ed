//! Flowers: two layers of petals around a disc of florets.

use std::f32::consts::{PI, TAU};

use glam::{Vec2, Vec3, ivec2};

use super::{Painter, blotches, srgb};
use crate::math::noise::{pebble, random};
use crate::math::smoothstep;

pub const ALL: &[Painter] = &[
    |at| Flower { petals: 13, width: 0.105, disc: 0.25, colours: [0xe4e6d8, 0xfbfaf6, 0xeab61c] }.paint(at),
    |at| Flower { petals: 4, width: 0.3, disc: 0.19, colours: [0xb3246e, 0xf08cc0, 0xe9b020] }.paint(at),
    |at| Flower { petals: 9, width: 0.15, disc: 0.27, colours: [0xe07c10, 0xf8cc24, 0x46240e] }.paint(at),
    |at| Flower { petals: 3, width: 0.56, disc: 0.17, colours: [0x8e0f12, 0xe8301e, 0x1e1c18] }.paint(at),
    |at| Flower { petals: 15, width: 0.075, disc: 0.22, colours: [0x6a48b4, 0xa78ce6, 0xe6ac1e] }.paint(at),
];

struct Flower {
    /// The number of petals in each layer.
    petals: i32,
    /// Half a petal's width.
    width: f32,
    /// The radius of the disc.
    disc: f32,
    /// The colours of a petal's foot, of its tip, and of the disc.
    colours: [u32; 3],
}

impl Flower {
    fn paint(&self, at: Vec2) -> Option<Vec3> {
        let [foot, tip, disc] = self.colours.map(srgb);
        let disc_radii = at.length() / (self.disc * (1.0 + 0.05 * blotches(at, 30, 1)));
        if disc_radii < 1.0 {
            let florets = 1.15 - pebble(at / 2.0 + 0.5, 44, 2).to_centre;
            return Some(
                disc * (0.35 + 0.8 * florets)
                    * (1.0 - 0.55 * disc_radii.powi(4))
                    * (0.75 + 0.25 * smoothstep(0.1, 0.5, disc_radii)),
            );
        }

        // The petals are darker near the disc. The lower layer is turned by half a petal.
        let mut shade = 0.55 + 0.45 * smoothstep(1.0, 1.5, disc_radii);
        for layer in 0..2 {
            let turns = at.to_angle() / TAU * self.petals as f32 + 0.5 * layer as f32;
            let jitter = |seed: i32| {
                random(ivec2(turns.round() as i32, layer), ivec2(self.petals, 2), seed + self.petals) - 0.5
            };
            let local =
                Vec2::from_angle((turns - turns.round() + 0.16 * jitter(1)) * TAU / self.petals as f32)
                    * at.length();
            let along = local.x / (0.92 + 0.1 * jitter(2) + 0.02 * (local.y * 9.0 / self.width).cos());
            let half_width = self.width * (PI * along.clamp(0.0, 1.0).powf(1.7)).sin().max(0.0).powf(0.45);
            let across = local.y / half_width.max(1e-4);
            if across.abs() < 1.0 {
                let ribs = 1.0 + 0.07 * (across * 9.0).cos() + 0.04 * blotches(at, 50, 3)
                    - 0.22 * across.powi(4)
                    + 0.14 * jitter(3);
                return Some(foot.lerp(tip, smoothstep(0.2, 0.7, along)) * ribs * shade * 0.92);
            }
            // The upper layer shades the lower one along its edges.
            shade *= 0.55 + 0.4 * smoothstep(0.0, 0.09, local.y.abs() - half_width + (along - 1.0).max(0.0));
        }
        None
    }
}
