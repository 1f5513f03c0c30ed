//! Fall leaves. A leaf is one or more blades from a common foot, each with a midrib and side veins.

use std::f32::consts::PI;

use glam::{Vec2, Vec3, vec2};

use super::{Painter, blotches, srgb};
use crate::math::noise::pebble;
use crate::math::{cheapest, smoothstep};

pub const ALL: &[Painter] = &[
    |at| MAPLE.paint(at, [0xb8281a, 0xe2741f, 0xe9a83c], 1),
    |at| MAPLE.paint(at, [0xe0a422, 0xd06a1a, 0x8f9a2c], 2),
    |at| OAK.paint(at, [0x8e5424, 0xb47c36, 0xc79c58], 3),
    |at| BIRCH.paint(at, [0xe6bb2e, 0xc99524, 0xa9a634], 4),
    |at| BEECH.paint(at, [0xb4531c, 0x8c3416, 0xd48c3a], 5),
];

struct Leaf {
    foot: Vec2,
    /// Each blade's angle from straight up, and its length.
    blades: &'static [(f32, f32)],
    /// The half-width at a share of the way along a blade, over its length.
    width: fn(f32) -> f32,
    /// The number of side veins along a blade.
    veins: f32,
    /// How steeply the side veins lean forward.
    lean: f32,
}

/// A place relative to one blade, in lengths of that blade.
struct OnBlade {
    along: f32,
    /// The signed distance from the midrib.
    side: f32,
    /// The distance inside the edge; negative outside it.
    depth: f32,
}

/// A sawtooth, for a serrated edge.
fn teeth(t: f32, count: f32) -> f32 {
    (t * count).fract()
}

const MAPLE: Leaf = Leaf {
    foot: vec2(0.0, 0.36),
    blades: &[(0.0, 1.32), (0.78, 1.16), (-0.8, 1.14), (1.62, 0.8), (-1.6, 0.82)],
    width: |t| {
        (0.34 * t.powf(0.7))
            .min(0.5 * (1.0 - t).powf(1.15) + 0.07 * teeth(t + 0.04, 5.0).powi(2) * (1.0 - t).powf(0.3))
    },
    veins: 5.0,
    lean: 1.1,
};
const OAK: Leaf = Leaf {
    foot: vec2(0.0, 0.8),
    blades: &[(0.0, 1.76)],
    width: |t| {
        0.32 * (PI * t.powf(1.35)).sin().powf(0.6) * (0.5 + 0.5 * (PI * 4.5 * t).sin().abs().powf(0.8))
    },
    veins: 4.5,
    lean: 0.45,
};
const BIRCH: Leaf = Leaf {
    foot: vec2(0.0, 0.62),
    blades: &[(0.0, 1.56)],
    width: |t| 0.39 * (PI * t.powf(0.58)).sin().powf(1.1) * (0.95 + 0.06 * teeth(t, 20.0)),
    veins: 7.0,
    lean: 0.8,
};
const BEECH: Leaf = Leaf {
    foot: vec2(0.0, 0.74),
    blades: &[(0.0, 1.68)],
    width: |t| 0.29 * (PI * t.powf(0.88)).sin().powf(0.9) * (0.98 + 0.025 * (t * 56.0).sin()),
    veins: 9.0,
    lean: 0.9,
};

impl Leaf {
    /// `colours` are those of the blade, of its blotches, and around its veins.
    fn paint(&self, at: Vec2, colours: [u32; 3], seed: i32) -> Option<Vec3> {
        let bent = at + 0.025 * vec2(blotches(at, 3, seed), blotches(at, 3, seed + 20)) - self.foot;
        let [main, blotch, veined] = colours.map(srgb);

        let on_blade = |&(angle, length): &(f32, f32)| {
            let axis = vec2(angle.sin(), -angle.cos()) / length;
            let along = bent.dot(axis);
            let side = bent.perp_dot(axis);
            (along > 0.0 && along < 1.0).then(|| OnBlade {
                along,
                side,
                depth: (self.width)(along) - side.abs(),
            })
        };
        let inside = || self.blades.iter().filter_map(on_blade).filter(|blade| blade.depth > 0.0);
        // Where blades overlap, the one whose midrib is at the least angle shows.
        let Some(OnBlade { along, side, .. }) = cheapest(inside(), |blade| blade.side.abs() / blade.along)
        else {
            let on_stalk = bent.y > -0.02
                && at.y < 0.97
                && (bent.x - 0.25 * bent.y * bent.y).abs() < 0.011 + 0.012 * bent.y;
            return on_stalk.then(|| main.lerp(veined, 0.4) * 0.5);
        };
        let depth = inside().map(|blade| blade.depth).fold(0.0, f32::max);

        // The midrib, the side veins, and the fine net between them.
        let phase = (along - self.lean * side.abs()) * self.veins + if side > 0.0 { 0.2 } else { 0.0 };
        let from_vein = (phase - phase.round()).abs() / self.veins;
        let vein = smoothstep(0.009 * (1.1 - along), 0.001, side.abs())
            .max(0.7 * smoothstep(0.006, 0.001, from_vein));
        let net = smoothstep(0.1, 0.0, pebble(at / 2.0 + 0.5, 30, seed).to_edge);

        // Patches of the second colour, and brown where the edge has dried or the leaf is spotted.
        let patches = 0.6 * blotches(at, 4, seed + 40)
            + 0.3 * blotches(at, 11, seed + 41)
            + 0.15 * blotches(at, 40, seed + 42);
        let colour = main
            .lerp(blotch, smoothstep(-0.3, 0.6, patches))
            .lerp(veined, 0.55 * (-side.abs().min(2.0 * from_vein) / 0.03).exp());
        let spots = smoothstep(0.72, 0.9, blotches(at, 30, seed + 60))
            * smoothstep(-0.2, 0.5, blotches(at, 4, seed + 61));
        let dry = (0.55 * smoothstep(0.035, 0.0, depth) + 0.7 * spots).min(0.9);
        // The blade is folded along its midrib, and quilted between its veins.
        let shading = 1.0 + 0.08 * side.signum() + 0.13 * (2.0 * PI * phase).sin() - 0.12 * net;
        Some((colour.lerp(srgb(0x55290f), dry) * shading).lerp(veined * 1.05, 0.75 * vein))
    }
}
