//! Scatters modified copies of the base umbrellas.
//!
//! A copy is stored as a few random numbers, and its vertices are worked out from them at load. That
//! is 20 bytes where the paper stores three words for every vertex.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use super::base::Canvas;
use super::layer::{Umbrella, Vertex};
use super::outline::Outline;
use super::{Design, UmbrellaSettings};
use crate::math::random::{Deck, RngExt, stream};
use crate::math::{cheapest, mean};

/// One copy, as the file stores it. The first eight words are fractions of 65,536: x, y, turn, size, height,
/// shape morph, colour morph and brightness. The last two name bases; see [`bases_of`].
pub type Placement = [u16; PLACEMENT_WORDS];
pub const PLACEMENT_WORDS: usize = 10;
/// The word that has the copy's own base in its high byte, and the base that its outline morphs to in the low one.
const SHAPE_BASES_WORD: usize = 8;
/// The word that has the base that its colours morph to, or the swatch if there is a palette.
const COLOUR_BASE_WORD: usize = 9;
/// What a word's fraction is out of.
const WORD_RANGE: f32 = 65536.0;

/// How far a place strays from its point of the lattice, in lattice steps. Above one, neighbouring rows mingle.
const JITTER: f32 = 1.3;
/// Turns tried when lining one outline up with another.
const TURNS: usize = 72;
/// The depth of the pile, in typical radii.
const PILE: f32 = 0.3;
/// The limits of what a morph multiplies a spoke by.
const LEAST_STRETCH: f32 = 0.75;
const MOST_STRETCH: f32 = 1.3;
/// Another base only shifts a copy's colours.
const TINT_OF_BASE: TintLimits = TintLimits { most_stops: 3.0, black_level: 0.01 };
/// A swatch replaces them, and may be white where the base is nearly black.
const TINT_OF_SWATCH: TintLimits = TintLimits { most_stops: 7.0, black_level: 0.001 };
/// A vertex's colour is read this share of the way along its spoke, well inside the edge.
const COLOUR_ALONG_SPOKE: f32 = 0.7;
/// At full variety, brightness spans this many stops, and this share of the copies are darkened.
const BRIGHTNESS_STOPS: f32 = 1.2;
const DARKENED_SHARE: f32 = 0.6;
/// At full variety, a dome loses up to this share of its height.
const MOST_FLATTENING: f32 = 0.6;
/// The lowest dome, in cells. The 3-D look-up divides by its height.
const LEAST_DOME: f32 = 0.01;

#[derive(Clone, Copy)]
struct TintLimits {
    /// The most that a channel changes by.
    most_stops: f32,
    /// Added to two colours before one is divided by the other, so that black has a ratio.
    black_level: f32,
}

/// The copies, from front to back. Places are jittered on a lattice, so cover is even but shows no rows.
pub fn scatter(settings: &UmbrellaSettings, bases: usize, colour_sources: usize) -> Vec<Placement> {
    let count = settings.count();
    let mut rng = stream(settings.seed, 0);
    let side = (count as f32).sqrt().ceil() as usize;
    let place = |slot: usize| {
        let mut placement: Placement = std::array::from_fn(|_| rng.random());
        for (axis, line) in [slot % side, slot / side].into_iter().enumerate() {
            let fraction = (line as f32 + JITTER * rng.random::<f32>()) / side as f32;
            // The second cast wraps a place that has strayed over the edge.
            placement[axis] = (fraction * WORD_RANGE) as u32 as u16;
        }
        let [own, shape, colour] =
            [bases, bases, colour_sources].map(|count| rng.random_range(0..count) as u16);
        placement[SHAPE_BASES_WORD] = own << 8 | shape;
        placement[COLOUR_BASE_WORD] = colour;
        placement
    };
    Deck::new(side * side, stream(settings.seed, 1)).deal(count).into_iter().map(place).collect()
}

/// The three bases that a placement names: its own, and those that its outline and its colours morph to.
pub fn bases_of(placement: &Placement) -> [usize; 3] {
    let [own, shape] = placement[SHAPE_BASES_WORD].to_be_bytes();
    [own.into(), shape.into(), placement[COLOUR_BASE_WORD].into()]
}

/// What one base would become if it morphed all the way to another.
struct MorphTarget {
    /// What each spoke is multiplied by.
    stretches: Vec<f32>,
    /// The change of each vertex's colour, in stops.
    tints: Vec<Vec3>,
    centre_tint: Vec3,
}

impl MorphTarget {
    fn new(own: &Canvas, other: &Canvas, TintLimits { most_stops, black_level }: TintLimits) -> Self {
        // The other base is turned to where the circular cross-correlation of the two radii peaks.
        let rays = Outline::regular(TURNS).vertices;
        let [ours, theirs] =
            [own, other].map(|canvas| rays.iter().map(|&ray| canvas.sectors.radius(ray)).collect::<Vec<_>>());
        let overlap = |&turn: &usize| -(0..TURNS).map(|i| ours[i] * theirs[(i + turn) % TURNS]).sum::<f32>();
        let turn = rays[cheapest(0..TURNS, overlap).unwrap_or(0)];
        let scale = mean(&ours) / mean(&theirs);

        let tint = |direction: Vec2, share: f32| {
            let ratio = (other.colour_along(turn.rotate(direction), share) + black_level)
                / (own.colour_along(direction, share) + black_level);
            ratio.map(f32::log2).clamp(Vec3::splat(-most_stops), Vec3::splat(most_stops))
        };
        let stretch = |spoke: &Vec2| {
            let wanted = scale * other.sectors.radius(turn.rotate(spoke.normalize()));
            (wanted / spoke.length()).clamp(LEAST_STRETCH, MOST_STRETCH)
        };
        let spokes = &own.sectors.spokes;
        Self {
            stretches: spokes.iter().map(stretch).collect(),
            tints: spokes.iter().map(|spoke| tint(spoke.normalize(), COLOUR_ALONG_SPOKE)).collect(),
            centre_tint: tint(Vec2::X, 0.0),
        }
    }
}

/// What each base would become if it morphed to each of `others`.
fn morphs_to(others: &[Canvas], canvases: &[Canvas], limits: TintLimits) -> Vec<Vec<MorphTarget>> {
    let of_base = |own| others.iter().map(|other| MorphTarget::new(own, other, limits)).collect();
    canvases.par_iter().map(of_base).collect()
}

/// The umbrellas of the finest level: each placement, with its vertices worked out.
pub fn instances(design: &Design, canvases: &[Canvas], swatches: &[Canvas]) -> Vec<Umbrella> {
    let Design { bases, placements, settings, .. } = design;
    let to_bases = morphs_to(canvases, canvases, TINT_OF_BASE);
    let to_swatches = morphs_to(swatches, canvases, TINT_OF_SWATCH);

    let variety = settings.variety;
    let umbrella = |(rank, placement): (usize, &Placement)| {
        let [x, y, turn, size, height, morph, recolour, brightness, ..] =
            placement.map(|value| f32::from(value) / WORD_RANGE);
        let [shape, outline_base, colour_source] = bases_of(placement);

        // What the user has supplied is taken whatever the variety.
        let shaped = &bases[shape].targets;
        let (stretches, morph) = if shaped.is_empty() {
            (&to_bases[shape][outline_base].stretches, morph * variety)
        } else {
            // One fraction chooses both the target and how far to go.
            let choice = morph * shaped.len() as f32;
            (&shaped[choice as usize], choice.fract())
        };
        let (colours, recolouring) = if swatches.is_empty() {
            (&to_bases[shape][colour_source], recolour * variety)
        } else {
            (&to_swatches[shape][colour_source], 1.0)
        };

        let tint =
            |tint: Vec3| tint * recolouring + (brightness - DARKENED_SHARE) * variety * BRIGHTNESS_STOPS;
        let vertex = |(&stretch, &colour): (&f32, &Vec3)| {
            let stretch = 1.0 + (stretch - 1.0) * morph;
            Vertex { stretch, grown: stretch, colour: tint(colour) }
        };
        let radius = settings.size / 2.0 * ((size - 0.5) * variety).exp2();
        Umbrella {
            centre: vec2(x, y) * settings.grid as f32,
            rotation: Vec2::from_angle(turn * TAU),
            radius,
            shape,
            // A rim ends with its first vertex again.
            rim: stretches.iter().cycle().zip(&colours.tints).map(vertex).collect(),
            centre_colour: tint(colours.centre_tint),
            elevation: PILE * settings.size / 2.0 * (1.0 - (rank as f32 + 0.5) / placements.len() as f32),
            dome: (settings.height * radius * (1.0 - MOST_FLATTENING * variety * height)).max(LEAST_DOME),
        }
    };
    placements.par_iter().enumerate().map(umbrella).collect()
}
