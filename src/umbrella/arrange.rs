//! Scatters modified copies of the base umbrellas.
//!
//! A copy is stored as a few random numbers, and its vertices are worked out from them at load. That
//! is 20 bytes where the paper stores three words for every vertex.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use super::UmbrellaSettings;
use super::base::Canvas;
use super::layer::{Umbrella, Vertex};
use super::outline::Outline;
use crate::math::random::{Deck, RngExt, stream};
use crate::math::{cheapest, mean};

/// Each a fraction of 65,536: x, y, turn, size, height, shape morph, colour morph and brightness; then
/// the base times 256 plus the base that lends its outline; and the base that lends its colours.
pub type Placement = [u16; 10];

/// Turns tried when lining one outline up with another.
const TURNS: usize = 72;
/// The depth of the pile, in typical radii.
const PILE: f32 = 0.3;

/// Front to back. Places are jittered on a lattice, so cover is even but shows no rows.
pub fn scatter(settings: &UmbrellaSettings, bases: usize) -> Vec<Placement> {
    let count = settings.count();
    let mut rng = stream(settings.seed, 0);
    let side = (count as f32).sqrt().ceil() as usize;
    let place = |slot: usize| {
        let mut placement: Placement = std::array::from_fn(|_| rng.random());
        for (axis, line) in [slot % side, slot / side].into_iter().enumerate() {
            placement[axis] =
                ((line as f32 + 1.3 * rng.random::<f32>()) / side as f32 * 65536.0) as u32 as u16;
        }
        let [own, shape, colour] = [(); 3].map(|()| rng.random_range(0..bases) as u16);
        placement[8] = own << 8 | shape;
        placement[9] = colour;
        placement
    };
    Deck::new(side * side, stream(settings.seed, 1)).deal(count).into_iter().map(place).collect()
}

/// The three bases that a placement names: its own, and those that lend their outline and colours.
pub fn bases_of(placement: &Placement) -> [usize; 3] {
    [placement[8] >> 8, placement[8] & 255, placement[9]].map(usize::from)
}

/// What one base would become if it took everything from another: for each vertex, the stretch of its
/// spoke and the change of its colour in stops; and the change at the centre.
struct Loan {
    stretches: Vec<f32>,
    tints: Vec<Vec3>,
    hub_tint: Vec3,
}

impl Loan {
    fn new(own: &Canvas, lender: &Canvas) -> Self {
        let rays = Outline::regular(TURNS).vertices;
        let [ours, theirs] = [own, lender]
            .map(|canvas| rays.iter().map(|&ray| canvas.sectors.radius(ray)).collect::<Vec<_>>());
        let overlap = |&turn: &usize| -(0..TURNS).map(|i| ours[i] * theirs[(i + turn) % TURNS]).sum::<f32>();
        let turn = rays[cheapest(0..TURNS, overlap).unwrap_or(0)];
        let scale = mean(&ours) / mean(&theirs);
        let tint = |direction: Vec2, share: f32| {
            let ratio = (lender.colour_along(turn.rotate(direction), share) + 0.01)
                / (own.colour_along(direction, share) + 0.01);
            ratio.map(f32::log2).clamp(Vec3::splat(-3.0), Vec3::splat(3.0))
        };
        let spokes = || own.sectors.spokes.iter();
        Self {
            stretches: spokes()
                .map(|spoke| {
                    (scale * lender.sectors.radius(turn.rotate(spoke.normalize())) / spoke.length())
                        .clamp(0.75, 1.3)
                })
                .collect(),
            tints: spokes().map(|spoke| tint(spoke.normalize(), 0.7)).collect(),
            hub_tint: tint(Vec2::X, 0.0),
        }
    }
}

pub fn modified(placements: &[Placement], canvases: &[Canvas], settings: &UmbrellaSettings) -> Vec<Umbrella> {
    let loans: Vec<Vec<Loan>> = canvases
        .par_iter()
        .map(|own| canvases.iter().map(|lender| Loan::new(own, lender)).collect())
        .collect();
    let UmbrellaSettings { variety, .. } = *settings;
    let umbrella = |(rank, placement): (usize, &Placement)| {
        let [x, y, turn, size, height, morph, recolour, brightness, ..] =
            placement.map(|value| f32::from(value) / 65536.0);
        let [shape, outline_lender, colour_lender] = bases_of(placement);
        let outline = &loans[shape][outline_lender];
        let colours = &loans[shape][colour_lender];
        let tint = |tint: Vec3| tint * recolour * variety + (brightness - 0.6) * variety * 1.2;
        let vertex = |(&stretch, &colour): (&f32, &Vec3)| {
            let stretch = 1.0 + (stretch - 1.0) * morph * variety;
            Vertex { stretch, grown: stretch, colour: tint(colour) }
        };
        let radius = settings.size / 2.0 * ((size - 0.5) * variety).exp2();
        Umbrella {
            centre: vec2(x, y) * settings.grid as f32,
            turn: Vec2::from_angle(turn * TAU),
            radius,
            shape,
            rim: outline.stretches.iter().zip(&colours.tints).map(vertex).collect(),
            hub: tint(colours.hub_tint),
            elevation: PILE * settings.size / 2.0 * (1.0 - (rank as f32 + 0.5) / placements.len() as f32),
            dome: (settings.height * radius * (1.0 - 0.6 * variety * height)).max(0.01),
        }
    };
    placements.par_iter().enumerate().map(umbrella).collect()
}
