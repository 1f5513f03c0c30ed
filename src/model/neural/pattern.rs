//! Endless surfaces: three patches of the tile, each from a random place, blended before the one decode.
//!
//! Patches sit on a grid of triangles (Heitz and Neyret 2018). Their offsets are snapped to the lattice of
//! the material's regular pattern, if it has one, so that threads and ribs run on from patch to patch. They are
//! whole texels too, since a patch that lay between the tile's texels would be blurred once more than the tile is.

use glam::{IVec2, Mat2, Vec2, Vec3, vec2};

use super::spectrum::{Peak, peaks};
use crate::btf::{Layout, Stream};
use crate::error::ensure;
use crate::math::cheapest;
use crate::math::random::hash;
use crate::store::Container;
use crate::{Progress, Result};

/// A pattern is looked for in a corner of the tile, of at most this side.
const WINDOW: usize = 256;
/// A wave that spans a lattice has more cycles than this in the window, so at least about two.
const LEAST_CYCLES: f32 = 1.9;
/// A lattice has more cells than this in the window, so at least about four places to take a patch from.
const LEAST_CELLS: f32 = 3.5;
/// A peak belongs to a lattice if it is this near one of its points, both in its cells and in cycles a window.
const TOLERANCE_CELLS: f32 = 0.1;
const TOLERANCE_CYCLES: f32 = 0.6;
/// Of lattices that explain as much, the one with the most places to choose from wins, by this share of the power
/// for each factor of e.
const BONUS_PER_LOG_CELLS: f32 = 0.005;
/// A lattice that explains no more than this share of the power is no pattern.
const LEAST_REGULARITY: f32 = 0.1;

/// The height of an equilateral triangle with sides of one: √3 / 2.
pub const TRIANGLE_HEIGHT: f32 = 0.866_025_4;
/// The triangles' sides that fit along the tile's shorter side.
const TRIANGLES_PER_TILE: f32 = 4.0;
/// A patch is seen up to one side of a triangle from its centre. It keeps this many from an edge that does not wrap.
const MARGIN_SIDES: f32 = 1.25;
/// A corner's hash gives this many bits to each coordinate of its patch's source, and the rest to the choice of tile.
pub const SOURCE_BITS: usize = 12;
const SOURCE_STEPS: u32 = 1 << SOURCE_BITS;

/// The sharpness rises through the first range as the regularity does through the second. That keeps nine tenths of the grain's power.
const SHARPNESS: std::ops::Range<f32> = 3.0..12.0;
const SHARPENED_REGULARITY: std::ops::Range<f32> = 0.25..0.5;
/// A farther point of the lattice must lie this much nearer to a whole texel, so that no rounding error decides between two.
pub const LEAST_SNAP_GAIN: f32 = 0.0437;
/// And it must be within this many sides of a triangle, or the patch could leave its margin.
pub const SNAP_REACH_SIDES: f32 = 0.5;

/// A file whose lattice has a smaller determinant, or any larger value, is taken to be damaged.
const LEAST_DETERMINANT: f32 = 1e-9;
const MAX_ABS_VALUE: f32 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    /// An offset must be a whole number of cycles along both rows. With no pattern, they count texels.
    pub cycles_from_texels: Mat2,
    /// The share of the variance that the pattern holds, and so that any two patches have in common.
    pub regularity: f32,
    /// Whether a patch may lie across the tile's edge.
    pub wraps: bool,
}

#[derive(Clone, Copy)]
pub struct Patch {
    pub tile: usize,
    /// The place within the tile, before wrapping.
    pub place: Vec2,
    /// The weight of its difference from the mean. The three keep the variance, so they sum to more than one.
    pub weight: f32,
}

impl Pattern {
    pub const NONE: Self = Self { cycles_from_texels: Mat2::IDENTITY, regularity: 0.0, wraps: false };

    /// Finds the lattice that best explains the peaks of the images' power spectrum.
    pub fn of(images: &Stream, progress: &Progress) -> Result<Self> {
        let wraps = images.repeats(progress)?;
        let size = images.domain.layout.size().map(|side| side.min(WINDOW));
        let peaks = peaks(images, size, wraps && size == images.domain.layout.size())?;
        let extent = vec2(size[0] as f32, size[1] as f32);

        // A lattice is a matrix whose columns are two waves. Each is a peak, or the difference of two.
        let frequencies = || peaks.iter().map(|peak| peak.frequency);
        let differences = frequencies().flat_map(|a| frequencies().map(move |b| a - b));
        let mut waves: Vec<Vec2> = frequencies().chain(differences).collect();
        waves.retain(|wave| (wave * extent).length() > LEAST_CYCLES);
        // Ribs constrain one direction only; along them, the second wave just counts texels.
        let lattices = waves.iter().flat_map(|&first| {
            let seconds = waves.iter().copied().chain([first.perp().normalize()]);
            seconds.map(move |second| Mat2::from_cols(first, second))
        });

        let explained = |lattice: &Mat2| power_on_lattice(lattice, &peaks, extent);
        let cells = |lattice: &Mat2| lattice.determinant().abs() * extent.element_product();
        let cost = |lattice: &Mat2| -explained(lattice) - BONUS_PER_LOG_CELLS * cells(lattice).ln();
        Ok(match cheapest(lattices.filter(|lattice| cells(lattice) > LEAST_CELLS), cost) {
            Some(lattice) if explained(&lattice) > LEAST_REGULARITY => Self {
                cycles_from_texels: lattice.transpose(),
                regularity: explained(&lattice).min(1.0),
                wraps,
            },
            _ => Self { wraps, ..Self::NONE },
        })
    }

    /// The side of the triangles, in texels.
    pub fn spacing(layout: Layout) -> f32 {
        layout.width.min(layout.height) as f32 / TRIANGLES_PER_TILE
    }

    /// How far a patch's centre stays from the tile's edges.
    pub fn margin(&self, layout: Layout) -> f32 {
        if self.wraps { 0.0 } else { MARGIN_SIDES * Self::spacing(layout) }
    }

    /// The power that the patches' weights are raised to. Where patches share a pattern their weights nearly sum to one, and
    /// then average their grain away; so they are blended more narrowly, which shows little since they agree.
    pub fn sharpness(&self) -> f32 {
        let share = (self.regularity - SHARPENED_REGULARITY.start)
            / (SHARPENED_REGULARITY.end - SHARPENED_REGULARITY.start);
        SHARPNESS.start + share.clamp(0.0, 1.0) * (SHARPNESS.end - SHARPNESS.start)
    }

    /// The patches at the corners of the triangle around a position. `patch_at` in `shaders/endless.wgsl` is its twin.
    pub fn patches(&self, layout: Layout, position: Vec2) -> [Patch; 3] {
        let texels_from_grid = Mat2::from_cols(Vec2::X, vec2(0.5, TRIANGLE_HEIGHT)) * Self::spacing(layout);
        let on_grid = texels_from_grid.inverse() * position;
        let cell = on_grid.floor().as_ivec2();
        let Vec2 { x, y } = on_grid - on_grid.floor();
        let (corners, barycentric) = if x + y < 1.0 {
            ([IVec2::ZERO, IVec2::X, IVec2::Y], Vec3::new(1.0 - x - y, x, y))
        } else {
            ([IVec2::ONE, IVec2::X, IVec2::Y], Vec3::new(x + y - 1.0, 1.0 - y, 1.0 - x))
        };

        // The weights are sharpened, so that most of the surface is nearly one patch, then scaled to keep the variance.
        let sharpened = barycentric.max(Vec3::ZERO).powf(self.sharpness());
        let shares = sharpened / sharpened.element_sum();
        let weights = shares / (self.regularity + (1.0 - self.regularity) * shares.length_squared()).sqrt();

        let size = vec2(layout.width as f32, layout.height as f32);
        let margin = self.margin(layout);
        [0, 1, 2].map(|i| {
            let corner = cell + corners[i];
            let bits = hash(corner.x, corner.y);
            let steps = vec2((bits % SOURCE_STEPS) as f32, ((bits >> SOURCE_BITS) % SOURCE_STEPS) as f32);
            let source = margin + steps / SOURCE_STEPS as f32 * (size - 2.0 * margin);
            let offset = self.snapped(
                source - texels_from_grid * corner.as_vec2(),
                SNAP_REACH_SIDES * Self::spacing(layout),
            );
            let tile = (bits >> (2 * SOURCE_BITS)) as usize % layout.tiles;
            Patch { tile, place: position + offset, weight: weights[i] }
        })
    }

    /// An offset of whole texels near `wanted`: of the four points of the lattice around it, the one that rounding moves least.
    /// Any but the nearest must be within `reach` texels.
    fn snapped(&self, wanted: Vec2, reach: f32) -> Vec2 {
        let cycles = self.cycles_from_texels * wanted;
        let nearest = (cycles + 0.5).floor();
        let towards = Vec2::select(cycles.cmplt(nearest), Vec2::NEG_ONE, Vec2::ONE);
        let mut best = Vec2::ZERO;
        let mut least_moved = f32::MAX;
        for step in [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE] {
            let exact = self.cycles_from_texels.inverse() * (nearest + towards * step);
            let whole = (exact + 0.5).floor();
            let moved = exact.distance(whole);
            let is_within_reach = step == Vec2::ZERO || exact.distance(wanted) < reach;
            if is_within_reach && moved < least_moved - LEAST_SNAP_GAIN {
                best = whole;
                least_moved = moved;
            }
        }
        best
    }

    pub fn write(&self, file: &mut Container) {
        let [a, b, c, d] = self.cycles_from_texels.transpose().to_cols_array();
        file.put("pattern", &[6], &[a, b, c, d, self.regularity, self.wraps.into()]);
    }

    pub fn read(file: &Container) -> Result<Self> {
        let values = file.get::<f32>("pattern", &[6])?;
        let cycles_from_texels = Mat2::from_cols_slice(&values).transpose();
        let regularity = values[4];
        let wraps = values[5] != 0.0;
        let is_usable = cycles_from_texels.determinant().abs() > LEAST_DETERMINANT
            && values.iter().all(|value| value.abs() <= MAX_ABS_VALUE);
        ensure!(is_usable && (0.0..=1.0).contains(&regularity), "tensor `pattern` is out of range");
        Ok(Self { cycles_from_texels, regularity, wraps })
    }
}

/// The share of the power in those peaks that lie on a lattice. `extent` is the window's size, in texels.
fn power_on_lattice(lattice: &Mat2, peaks: &[Peak], extent: Vec2) -> f32 {
    let is_on_lattice = |peak: &&Peak| {
        let cells = lattice.inverse() * peak.frequency;
        let nearest = lattice * cells.round();
        (cells - cells.round()).length() < TOLERANCE_CELLS
            && ((nearest - peak.frequency) * extent).length() < TOLERANCE_CYCLES
    };
    peaks.iter().filter(is_on_lattice).map(|peak| peak.share).sum()
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;
    use crate::{Btf, Direction, Encoded};

    fn pattern_of(shade: impl Fn(Vec2) -> f32 + Sync) -> (Pattern, Layout) {
        let above = [Direction::new(0.0, 0.0)];
        let grain = |x: usize, y: usize| crate::math::random::unit_hash(x as i32, y as i32);
        let colour = |_, _, x, y| {
            Encoded(Vec3::splat(0.4 + 0.1 * shade(vec2(x as f32, y as f32)) + 0.1 * grain(x, y)))
        };
        let btf = Btf::from_fn([64, 60], &above, &above, colour).unwrap();
        (Pattern::of(&Stream::of(&btf), &Progress::default()).unwrap(), btf.domain.layout)
    }

    #[test]
    fn patches_meet_in_phase_on_ribs_and_weaves_whose_period_is_no_whole_number() {
        let rib = vec2(1.0 / 7.3, 0.02);
        let weft = vec2(-0.05, 1.0 / 9.6);
        for waves in [&[rib][..], &[rib, weft]] {
            let (pattern, layout) =
                pattern_of(|at| waves.iter().map(|wave| (TAU * wave.dot(at)).sin()).sum());
            assert!(pattern.regularity > 0.6, "{pattern:?}");
            let mut moved = 0.0;
            for i in 0..200 {
                let [a, b, _] = pattern.patches(layout, vec2(i as f32 * 37.1, i as f32 * -11.3));
                moved += a.place.distance(b.place) / 200.0;
                for cycles in waves.iter().map(|wave| wave.dot(a.place - b.place)) {
                    assert!((cycles - cycles.round()).abs() < 0.12, "{cycles} with {pattern:?}");
                }
            }
            assert!(moved > 10.0);
        }
    }

    #[test]
    fn patches_lie_on_whole_texels_and_keep_nine_tenths_of_the_grain() {
        let (pattern, layout) = pattern_of(|at| 3.0 * (TAU * at.x / 7.3).sin());
        assert!(pattern.regularity > 0.8, "{pattern:?}");
        let mut power = 0.0;
        for i in 0..10_000 {
            let patches = pattern.patches(layout, vec2((i % 100) as f32, (i / 100) as f32) + 0.5);
            assert!(patches.iter().all(|patch| patch.place.fract_gl() == Vec2::splat(0.5)));
            // The grain of one patch is unrelated to another's, so their powers add.
            power += patches.iter().map(|patch| patch.weight.powi(2)).sum::<f32>() / 10_000.0;
        }
        assert!(power > 0.9, "{power}");
    }

    #[test]
    fn noise_has_no_pattern_and_keeps_its_variance() {
        let (pattern, layout) = pattern_of(|_| 0.0);
        assert_eq!(pattern.regularity, 0.0);
        let squares: f32 =
            pattern.patches(layout, vec2(21.0, 4.0)).iter().map(|patch| patch.weight.powi(2)).sum();
        assert!((squares - 1.0).abs() < 1e-5);
    }
}
