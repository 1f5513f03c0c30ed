//! The mixture as it predicts: weights from position and angles, and a colour for each component.
//!
//! A weight factors into a position part and an angle part, so over a block of texels × direction
//! pairs the prediction is one matrix product, with no exponential per sample.

use std::ops::Range;

use glam::{Vec2, Vec3};

use crate::math::matrix::{multiply, rows_of};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};

/// The inputs: x and y in texels, then the [`onion_angles`] of the view and of the light in radians.
pub const AXES: usize = 6;
pub const POSITION: Range<usize> = 0..2;
pub const ANGLES: Range<usize> = 2..6;
pub type Point = [f32; AXES];

// Where each parameter lies in a `Component`.
/// The mean along each axis.
pub const CENTRE: usize = 0;
/// One over the standard deviation along each axis.
pub const SHARPNESS: usize = 6;
/// The log of the weight at the centre; never above 0.
pub const LOG_PEAK: usize = 12;
/// Red, green and blue, less the mean BRDF.
pub const COLOUR: usize = 13;
pub const PARAMETERS: usize = 16;
pub type Component = [f32; PARAMETERS];

/// Eight components, parameter by parameter.
pub type Group = [Lanes; PARAMETERS];

/// Added to the sum of the weights. Where no component reaches, the prediction then falls smoothly
/// to the mean BRDF instead of dividing zero by zero.
pub const BACKGROUND: f32 = 1e-9;
/// A factor whose log is below this is nothing beside the background, and is taken as zero.
pub const CUTOFF: f32 = -30.0;
/// Keeps α defined for a direction along the x axis, where y and z are both zero.
pub const LEAST_ONION_Z: f32 = 1e-6;

/// A direction in the paper's "onion-slice" parameterisation: spherical angles about the x axis, not the normal.
/// α turns about that axis and β tilts towards it, so there is no pole and no wrap inside the hemisphere.
pub fn onion_angles(direction: Vec3) -> [f32; 2] {
    [direction.y.atan2(direction.z.max(LEAST_ONION_Z)), direction.x.clamp(-1.0, 1.0).asin()]
}

pub fn point(position: Vec2, view: [f32; 2], light: [f32; 2]) -> Point {
    [position.x, position.y, view[0], view[1], light[0], light[1]]
}

/// A point for [`Mixture::position_rows`], which ignores the angles.
pub fn position_only(position: Vec2) -> Point {
    point(position, [0.0; 2], [0.0; 2])
}

#[derive(Clone)]
pub struct Mixture {
    /// The last group is padded with components of no weight.
    pub groups: Vec<Group>,
    pub count: usize,
    /// Position is measured on a torus of this size.
    pub period: [f32; 2],
}

impl Mixture {
    pub fn new(components: &[Component], period: [f32; 2]) -> Self {
        let mut empty = [[0.0; LANES]; PARAMETERS];
        empty[LOG_PEAK] = [10.0 * CUTOFF; LANES];
        let mut groups = vec![empty; components.len().div_ceil(LANES)];
        for (m, component) in components.iter().enumerate() {
            for (lanes, &value) in groups[m / LANES].iter_mut().zip(component) {
                lanes[m % LANES] = value;
            }
        }
        Self { groups, count: components.len(), period }
    }

    pub fn components(&self) -> Vec<Component> {
        (0..self.count).map(|m| self.groups[m / LANES].map(|lanes| lanes[m % LANES])).collect()
    }

    /// The number of components with the padding, which is the length of a row of factors.
    pub fn width(&self) -> usize {
        self.groups.len() * LANES
    }

    /// The mixture blurred in position by a Gaussian of this variance, in texels².
    pub fn blurred(&self, variance: f32) -> Self {
        let mut components = self.components();
        for component in &mut components {
            for axis in POSITION {
                let narrowing = (1.0 + variance * component[SHARPNESS + axis].powi(2)).sqrt().recip();
                component[SHARPNESS + axis] *= narrowing;
                component[LOG_PEAK] += narrowing.ln();
            }
        }
        Self::new(&components, self.period)
    }

    /// For each point four rows: the position factors times red, green and blue, and alone.
    pub fn position_rows(&self, points: &[Point], rows: &mut Vec<f32>) {
        rows.resize(points.len() * 4 * self.width(), 0.0);
        dispatch!(position_rows(self, points, rows.as_chunks_mut().0));
    }

    /// For each point a row of the angle factors.
    pub fn angle_rows(&self, points: &[Point], rows: &mut Vec<f32>) {
        rows.resize(points.len() * self.width(), 0.0);
        dispatch!(angle_rows(self, points, rows.as_chunks_mut().0));
    }

    /// The weighted sums of red, green and blue, and the sum of weights, as `[position][4][angles]`.
    pub fn sums(&self, position_rows: &[f32], angle_rows: &[f32], sums: &mut Vec<f32>) {
        let positions = rows_of(position_rows, self.width());
        let angles = rows_of(angle_rows, self.width());
        sums.resize(positions.nrows() * angles.nrows(), 0.0);
        multiply(sums, positions, angles.transpose());
    }

    /// The expected colour at one point.
    pub fn predict(&self, at: &Point) -> Vec3 {
        dispatch!(predict(self, at))
    }

    /// How far `at` is from each centre along `axis`, the short way round for a position.
    #[inline(always)]
    pub fn offset<S: Simd>(&self, simd: S, group: &Group, at: &Point, axis: usize) -> F8<S> {
        wrapped(F8::splat(simd, at[axis]) - F8::load(simd, &group[CENTRE + axis]), self.period, axis)
    }

    /// Half the squared distance along `axes`, in standard deviations.
    #[inline(always)]
    fn falloff<S: Simd>(&self, simd: S, group: &Group, at: &Point, axes: Range<usize>) -> F8<S> {
        let mut sum = F8::splat(simd, 0.0);
        for axis in axes {
            let z = self.offset(simd, group, at, axis) * F8::load(simd, &group[SHARPNESS + axis]);
            sum = z.mul_add(z, sum);
        }
        sum * 0.5
    }

    /// The whole weights of eight components at a point.
    #[inline(always)]
    pub fn weights<S: Simd>(&self, simd: S, group: &Group, at: &Point) -> F8<S> {
        (F8::load(simd, &group[LOG_PEAK]) - self.falloff(simd, group, at, 0..AXES)).exp_above(CUTOFF)
    }
}

/// An offset along a position axis, taken the short way round the torus. Other axes do not wrap.
#[inline(always)]
pub fn wrapped<S: Simd>(offset: F8<S>, period: [f32; 2], axis: usize) -> F8<S> {
    if axis < POSITION.end {
        offset.nearest_whole(period[axis].recip()).mul_add(offset.constant(-period[axis]), offset)
    } else {
        offset
    }
}

#[inline(always)]
fn position_rows<S: Simd>(simd: S, mixture: &Mixture, points: &[Point], rows: &mut [Lanes]) {
    let groups = mixture.groups.len();
    for (at, rows) in points.iter().zip(rows.chunks_exact_mut(4 * groups)) {
        for (g, group) in mixture.groups.iter().enumerate() {
            let log = F8::load(simd, &group[LOG_PEAK]) - mixture.falloff(simd, group, at, POSITION);
            let factor = log.exp_above(CUTOFF);
            for channel in 0..3 {
                rows[channel * groups + g] = (factor * F8::load(simd, &group[COLOUR + channel])).lanes;
            }
            rows[3 * groups + g] = factor.lanes;
        }
    }
}

#[inline(always)]
fn angle_rows<S: Simd>(simd: S, mixture: &Mixture, points: &[Point], rows: &mut [Lanes]) {
    for (at, row) in points.iter().zip(rows.chunks_exact_mut(mixture.groups.len())) {
        for (out, group) in row.iter_mut().zip(&mixture.groups) {
            *out = (mixture.falloff(simd, group, at, ANGLES) * -1.0).exp_above(CUTOFF).lanes;
        }
    }
}

#[inline(always)]
fn predict<S: Simd>(simd: S, mixture: &Mixture, at: &Point) -> Vec3 {
    let mut sums = [F8::splat(simd, 0.0); 4];
    for group in &mixture.groups {
        let weights = mixture.weights(simd, group, at);
        for channel in 0..3 {
            sums[channel] = weights.mul_add(F8::load(simd, &group[COLOUR + channel]), sums[channel]);
        }
        sums[3] += weights;
    }
    Vec3::new(sums[0].sum(), sums[1].sum(), sums[2].sum()) / (sums[3].sum() + BACKGROUND)
}
