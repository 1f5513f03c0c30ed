//! Which mixture components can matter at a sample.
//!
//! A weight factors into position, view and light, so each gets a grid of bit masks and the shader
//! visits their intersection. A component matters by its share of the total weight, which no bound on
//! one factor can tell. So the masks are marked from one jittered sample in every combination of
//! three cells; fewer samples than that miss components that are narrow in two of the three.

use glam::{Vec2, vec2};
use rayon::prelude::*;

use super::mixture::{BACKGROUND, Mixture, Point, onion_angles, point, position_only};
use crate::btf::direction_set::vector_from_disc;
use crate::btf::{DirectionSet, Domain};
use crate::material::shader::ShaderInputs;
use crate::math::matrix::{product, rows_of};
use crate::math::random::{Rng, RngExt, stream};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};

/// Cells along each side of a tile.
const POSITION_GRID: usize = 16;
/// Cells along each side of the square around the measured directions.
const DIRECTION_GRID: usize = 9;
const DIRECTION_CELLS: usize = DIRECTION_GRID * DIRECTION_GRID;
/// A component with less than this share of the weight is left out. Three times this is a quarter faster,
/// but visibly wrong where many components overlap.
const LEAST_SHARE: f32 = 0.005;
/// However blurred the mixture is, a side of a tile is sampled in at least this many cells.
const LEAST_SAMPLED_GRID: usize = 4;
/// The variance of a footprint's blur is the square of its width over this.
const BLUR_DIVISOR: f32 = 8.0;
/// The bytes in a row of the shader's table.
const ROW_BYTES: usize = 16;

/// Masks with a bit for every component, and so a byte for every group.
struct Significant {
    /// `[position][group]`: the components that matter at a position, under any of the angles.
    by_position: Vec<u8>,
    /// `[angles][group]`: the components that matter under some angles, at any of the positions.
    by_angles: Vec<u8>,
}

/// The variance of the blur at a level: the footprint doubles from one to the next.
/// `blur_variance` in `shaders/gm.wgsl` is its twin.
fn blur_variance(level: usize) -> f32 {
    (4.0_f32.powi(level as i32) - 1.0) / BLUR_DIVISOR
}

/// The radius of the outermost ring in the stereographic disc.
fn reach(set: &DirectionSet) -> f32 {
    ((1.0 - set.lowest_cosine()) / (1.0 + set.lowest_cosine())).sqrt().max(1e-3)
}

/// Adds the masks as `[level][cell][word]`: position cells, then view cells, then light cells.
pub fn upload(mixture: &Mixture, domain: &Domain, levels: usize, inputs: &mut ShaderInputs) {
    let mask_bytes = mixture.groups.len().next_multiple_of(ROW_BYTES);
    let marked: Vec<Vec<u8>> = (0..=levels).map(|level| mark(mixture, domain, level, mask_bytes)).collect();
    // Footprints between two levels need the components of both.
    let merged = marked.windows(2).flat_map(|pair| pair[0].iter().zip(&pair[1]).map(|(a, b)| a | b));
    inputs.section("MASKS", &marked[0].iter().copied().chain(merged).collect::<Vec<u8>>());
    inputs.constant("MASK_ROWS", mask_bytes / ROW_BYTES);
    inputs.constant("MASK_LEVELS", levels);
    inputs.constant("BLUR_DIVISOR", BLUR_DIVISOR);
    inputs.constant("POSITION_GRID", POSITION_GRID);
    inputs.constant("MASK_DIRECTION_GRID", DIRECTION_GRID);
    inputs.constant("MASK_REACH", [reach(&domain.views), reach(&domain.lights)]);
}

/// A random place in a cell of a grid, in cells.
fn jittered(cell: usize, grid: usize, rng: &mut Rng) -> Vec2 {
    vec2((cell % grid) as f32 + rng.random::<f32>(), (cell / grid) as f32 + rng.random::<f32>())
}

/// The masks of one level, as `[cell][byte]`.
fn mark(mixture: &Mixture, domain: &Domain, level: usize, mask_bytes: usize) -> Vec<u8> {
    let mixture = mixture.blurred(blur_variance(level));
    let layout = domain.layout;
    // A blurred mixture varies slowly, so neighbouring position cells can share a mask.
    let halvings = level.saturating_sub(usize::from(layout.tiles == 1));
    let sampled_grid = (POSITION_GRID >> halvings).max(LEAST_SAMPLED_GRID);
    let cell_size = vec2(layout.width as f32, layout.height as f32) / sampled_grid as f32;

    let for_view = |view: usize| {
        let rng = &mut stream(level as u64, view as u64);
        let position = |cell| position_only(jittered(cell, sampled_grid, rng) * cell_size);
        let positions: Vec<Point> = (0..sampled_grid * sampled_grid * layout.tiles).map(position).collect();
        let mut direction = |set: &DirectionSet, cell: usize| {
            let disc = (jittered(cell, DIRECTION_GRID, rng) * 2.0 / DIRECTION_GRID as f32 - 1.0) * reach(set);
            onion_angles(set.clamp(vector_from_disc(disc)))
        };
        let pair =
            |light| point(Vec2::ZERO, direction(&domain.views, view), direction(&domain.lights, light));
        significant(&mixture, &positions, &(0..DIRECTION_CELLS).map(pair).collect::<Vec<_>>())
    };
    let found: Vec<_> = (0..DIRECTION_CELLS).into_par_iter().map(for_view).collect();

    let groups = mixture.groups.len();
    let position_cells = POSITION_GRID.pow(2) * layout.tiles;
    let mut masks = vec![0; (position_cells + 2 * DIRECTION_CELLS) * mask_bytes];
    let mut add = |cell: usize, bits: &[u8]| {
        for (mask, bits) in masks[cell * mask_bytes..].iter_mut().zip(bits) {
            *mask |= bits;
        }
    };
    for (view, Significant { by_position, by_angles }) in found.iter().enumerate() {
        for cell in 0..position_cells {
            let [x, y] =
                [cell % POSITION_GRID, cell / POSITION_GRID].map(|i| i * sampled_grid / POSITION_GRID);
            add(cell, &by_position[(y * sampled_grid + x) * groups..][..groups]);
        }
        for (light, bits) in by_angles.chunks(groups).enumerate() {
            add(position_cells + view, bits);
            add(position_cells + DIRECTION_CELLS + light, bits);
        }
    }
    masks
}

/// Finds the components that matter over every combination of these positions and angles.
fn significant(mixture: &Mixture, positions: &[Point], angles: &[Point]) -> Significant {
    let width = mixture.width();
    let mut four_rows = Vec::new();
    let mut angle_rows = Vec::new();
    mixture.position_rows(positions, &mut four_rows);
    mixture.angle_rows(angles, &mut angle_rows);

    // The fourth row of each position holds its factors alone.
    let position_rows: Vec<f32> = four_rows.chunks(width).skip(3).step_by(4).flatten().copied().collect();
    let mut scales = product(rows_of(&position_rows, width), rows_of(&angle_rows, width).transpose());
    for total in &mut scales {
        *total = (*total + BACKGROUND).recip();
    }
    dispatch!(greatest_shares(
        position_rows.as_chunks().0,
        angle_rows.as_chunks().0,
        &scales,
        mixture.groups.len()
    ))
}

/// Marks the components whose greatest share of the weight is over [`LEAST_SHARE`].
/// `scales` holds one over the total weight, as `[position][angles]`.
#[inline(always)]
fn greatest_shares<S: Simd>(
    simd: S,
    positions: &[Lanes],
    angles: &[Lanes],
    scales: &[f32],
    groups: usize,
) -> Significant {
    let mut by_position = vec![0; positions.len()];
    let mut by_angles = vec![0; angles.len()];
    for g in 0..groups {
        // An angle factor, and the greatest share so far with it.
        let mut columns: Vec<[Lanes; 2]> =
            angles[g..].iter().step_by(groups).map(|&factor| [factor, [0.0; LANES]]).collect();
        for (t, scales) in scales.chunks_exact(columns.len()).enumerate() {
            let position = F8::load(simd, &positions[t * groups + g]);
            let mut greatest = F8::splat(simd, 0.0);
            for ([factor, so_far], &scale) in columns.iter_mut().zip(scales) {
                let share = position * scale * F8::load(simd, factor);
                greatest = greatest.max(share);
                *so_far = F8::load(simd, so_far).max(share).lanes;
            }
            by_position[t * groups + g] = greatest.bits_above(LEAST_SHARE);
        }
        for (q, [_, greatest]) in columns.iter().enumerate() {
            by_angles[q * groups + g] = F8::load(simd, greatest).bits_above(LEAST_SHARE);
        }
    }
    Significant { by_position, by_angles }
}
