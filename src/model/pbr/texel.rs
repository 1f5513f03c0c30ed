//! One texel's parameters, and their fit by Levenberg and Marquardt's method to its encoded colours.

use glam::{Vec2, Vec3};

use crate::Linear;
use crate::imaging::curve::Curve;
use crate::material::metallic_roughness::{Directions, LEAST_ROUGHNESS};
use crate::math::matrix::solve_definite;

/// The tilt's x and y, the roughness and the metalness, which all channels share; then the colour.
const SHARED: usize = 4;
const PARAMETERS: usize = SHARED + 3;
const MOST_STEPS: usize = 24;
/// The fit ends when a step takes less than this share off the error.
const LEAST_GAIN: f32 = 1e-3;
/// The step of the finite differences in the tilt and the roughness.
const NUDGE: f32 = 2e-3;
/// Marquardt's damping at the start, and what a good step divides it by and a bad one multiplies it by.
const FIRST_DAMPING: f64 = 1e-2;
const DAMPING_FACTOR: f64 = 6.0;
/// The sine of the steepest normal, about 72°.
const MOST_TILT: f32 = 0.95;
/// What the data leave open stays as in [`Texel::PLAIN`]: a whole unit of a shared parameter weighs as much as an error
/// of eight levels in one colour.
const PRIOR_WEIGHT: f32 = 1e-3;
/// The steps of the table of the transfer curve.
const CURVE_STEPS: usize = 2048;

#[derive(Clone, Copy, Debug)]
pub struct Texel {
    /// In linear light.
    pub colour: Vec3,
    pub metalness: f32,
    /// The normal's x and y.
    pub tilt: Vec2,
    pub roughness: f32,
}

/// A texel's encoded colour under one pair.
pub struct Sample<'a> {
    pub directions: &'a Directions,
    pub colour: Vec3,
}

/// The transfer curve and its slope. The table runs over the root of the light, where the curve is nearly straight.
pub struct CurveTable {
    curve: Curve,
    steps_per_root: f32,
    encoded: Vec<f32>,
}

impl CurveTable {
    pub fn new(curve: Curve) -> Self {
        let steps_per_root = CURVE_STEPS as f32 / curve.peak().sqrt();
        let encode =
            |step: usize| curve.encode(Linear(Vec3::splat((step as f32 / steps_per_root).powi(2)))).0.x;
        // Past the peak it is level, as the data are.
        let encoded = (0..=CURVE_STEPS).map(encode).chain([1.0]).collect();
        Self { curve, steps_per_root, encoded }
    }

    /// The encoded value of some light, and its slope there.
    #[inline]
    fn at(&self, light: f32) -> (f32, f32) {
        let place = (light.max(0.0).sqrt() * self.steps_per_root).min(CURVE_STEPS as f32);
        let step = place as usize;
        let rise = self.encoded[step + 1] - self.encoded[step];
        let slope = rise * self.steps_per_root * self.steps_per_root / (2 * step + 1) as f32;
        (self.encoded[step] + rise * (place - step as f32), slope)
    }
}

/// The squared error at some parameters, and its Gauss-Newton equations.
struct Linearised {
    error: f32,
    matrix: [[f32; PARAMETERS]; PARAMETERS],
    right: [f32; PARAMETERS],
}

impl Texel {
    pub const PLAIN: Self =
        Self { colour: Vec3::splat(0.5), metalness: 0.0, tilt: Vec2::ZERO, roughness: 0.6 };

    pub fn normal(&self) -> Vec3 {
        self.tilt.extend((1.0 - self.tilt.length_squared()).max(0.0).sqrt()).normalize()
    }

    pub fn reflected(&self, directions: &Directions) -> Vec3 {
        directions.responses(self.normal(), self.roughness).blended(self.metalness).of(self.colour)
    }

    fn parameters(&self) -> [f32; PARAMETERS] {
        let Vec3 { x: red, y: green, z: blue } = self.colour;
        [self.tilt.x, self.tilt.y, self.roughness, self.metalness, red, green, blue]
    }

    /// The nearest texel that is allowed.
    fn of_parameters([x, y, roughness, metalness, red, green, blue]: [f32; PARAMETERS]) -> Self {
        Self {
            colour: Vec3::new(red, green, blue).clamp(Vec3::ZERO, Vec3::ONE),
            metalness: metalness.clamp(0.0, 1.0),
            tilt: Vec2::new(x, y).clamp_length_max(MOST_TILT),
            roughness: roughness.clamp(LEAST_ROUGHNESS, 1.0),
        }
    }

    /// The best fit from two starts, a dielectric and a metal, since the error has a valley at each.
    pub fn fitted(samples: &[Sample], tilt: Vec2, table: &CurveTable) -> Self {
        let mean = samples.iter().map(|sample| sample.colour).sum::<Vec3>() / samples.len().max(1) as f32;
        // Half of a hemisphere's lights are over 60° from its normal.
        let colour = (2.0 * table.curve.decode(crate::Encoded(mean)).0).min(Vec3::ONE);
        let [dielectric, metal] = [0.0, 1.0]
            .map(|metalness| Self { colour, metalness, tilt, ..Self::PLAIN }.refined(samples, table));
        if metal.error < dielectric.error { metal.texel } else { dielectric.texel }
    }

    fn refined(mut self, samples: &[Sample], table: &CurveTable) -> Refined {
        let mut here = self.linearised(samples, table);
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_STEPS {
            let Some(next) = self.stepped(&here, damping) else { break };
            let there = next.linearised(samples, table);
            let is_settled = (here.error - there.error).abs() <= LEAST_GAIN * here.error;
            if there.error < here.error {
                self = next;
                here = there;
                damping /= DAMPING_FACTOR;
            } else {
                damping *= DAMPING_FACTOR;
            }
            if is_settled {
                break;
            }
        }
        Refined { texel: self, error: here.error }
    }

    /// One damped step. A parameter that presses against its limit is held there, so that the others can move.
    fn stepped(&self, equations: &Linearised, damping: f64) -> Option<Self> {
        let parameters = self.parameters();
        let pressed = std::array::from_fn(|index| parameters[index] + NUDGE.copysign(equations.right[index]));
        let allowed = Self::of_parameters(pressed).parameters();
        let is_held = |index: usize| allowed[index] == parameters[index];
        let mut matrix = [0.0; PARAMETERS * PARAMETERS];
        let mut right = [0.0; PARAMETERS];
        for row in 0..PARAMETERS {
            if !is_held(row) {
                right[row] = equations.right[row].into();
                for column in (0..PARAMETERS).filter(|&column| !is_held(column)) {
                    matrix[row * PARAMETERS + column] =
                        equations.matrix[row.min(column)][row.max(column)].into();
                }
            }
            let diagonal = &mut matrix[row * PARAMETERS + row];
            *diagonal = *diagonal * (1.0 + damping) + f64::from(PRIOR_WEIGHT);
        }
        let step = solve_definite(&matrix, &right)?;
        Some(Self::of_parameters(std::array::from_fn(|index| parameters[index] + step[index] as f32)))
    }

    /// Fills only the upper half of the matrix.
    fn linearised(&self, samples: &[Sample], table: &CurveTable) -> Linearised {
        let mut sum = Linearised { error: 0.0, matrix: Default::default(), right: [0.0; PARAMETERS] };
        let normal = self.normal();
        let [along_x, along_y] =
            [Vec2::X, Vec2::Y].map(|axis| Self { tilt: self.tilt + axis * NUDGE, ..*self }.normal());
        let nudged = [(along_x, self.roughness), (along_y, self.roughness), (normal, self.roughness + NUDGE)];
        for Sample { directions, colour } in samples {
            let responses = directions.responses(normal, self.roughness);
            let response = responses.blended(self.metalness);
            let light = response.of(self.colour);
            let [by_x, by_y, by_roughness] = nudged.map(|(normal, roughness)| {
                (directions.responses(normal, roughness).blended(self.metalness).of(self.colour) - light)
                    / NUDGE
            });
            let by_metalness = responses.metal.of(self.colour) - responses.dielectric.of(self.colour);
            for channel in 0..3 {
                let (encoded, slope) = table.at(light[channel]);
                let residual = colour[channel] - encoded;
                let shared = [by_x, by_y, by_roughness, by_metalness].map(|change| change[channel] * slope);
                let by_colour = response.tinted * slope;
                let own = SHARED + channel;
                for row in 0..SHARED {
                    for column in 0..SHARED {
                        sum.matrix[row][column] += shared[row] * shared[column];
                    }
                    sum.matrix[row][own] += shared[row] * by_colour;
                    sum.right[row] += shared[row] * residual;
                }
                sum.matrix[own][own] += by_colour * by_colour;
                sum.right[own] += by_colour * residual;
                sum.error += residual * residual;
            }
        }
        for (index, (own, plain)) in
            self.parameters().iter().zip(Self::PLAIN.parameters()).enumerate().take(SHARED)
        {
            sum.error += PRIOR_WEIGHT * (plain - own).powi(2);
            sum.right[index] += PRIOR_WEIGHT * (plain - own);
        }
        sum
    }
}

struct Refined {
    texel: Texel,
    error: f32,
}
