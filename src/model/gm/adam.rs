//! The Adam optimiser (Kingma and Ba), with a learning rate and bounds for each of a component's parameters.

use super::data::Training;
use super::gradient::Block;
use super::mixture::{AXES, CENTRE, COLOUR, LOG_PEAK, Mixture, PARAMETERS, POSITION, SHARPNESS};
use crate::math::simd::{LANES, Lanes};

/// The decay of the gradient's running mean: Adam's β₁.
const MEAN_DECAY: f32 = 0.9;
/// The decay of the running mean of its square: Adam's β₂.
const SQUARE_DECAY: f32 = 0.99;
const EPSILON: f32 = 1e-9;
/// Added to every gradient, to keep the moments of an idle component out of the denormals.
const GRADIENT_OFFSET: f32 = 1e-15;

/// The learning rate of a centre, in standard deviations of its component.
const CENTRE_RATE: f32 = 0.05;
/// The learning rate of a sharpness, as a share of itself.
const SHARPNESS_RATE: f32 = 0.05;
const LOG_PEAK_RATE: f32 = 0.1;
/// The learning rate of a colour, as a share of [`Training::residual_rms`].
const COLOUR_RATE: f32 = 0.1;

/// The centre of an angle stays within this many radians of zero.
const ANGLE_REACH: f32 = 4.0;
const LEAST_LOG_PEAK: f32 = -16.0;
/// A centre moves in units of its component's size, but that counts as no more than the widest allowed over this.
const WIDEST_OVER_LONGEST_MOVE: f32 = 16.0;

/// The running means of one parameter's gradient and of its square, for eight components.
#[derive(Clone, Copy, Default)]
struct Moments {
    mean: Lanes,
    square: Lanes,
}

#[derive(Clone, Copy, Default)]
struct Bounds {
    least: f32,
    greatest: f32,
}

pub struct Adam {
    /// `[group][parameter]`.
    moments: Vec<[Moments; PARAMETERS]>,
    steps: i32,
    rates: [f32; PARAMETERS],
    bounds: [Bounds; PARAMETERS],
}

impl Adam {
    pub fn new(mixture: &Mixture, data: &Training) -> Self {
        let mut rates = [0.0; PARAMETERS];
        rates[CENTRE..SHARPNESS].fill(CENTRE_RATE);
        rates[SHARPNESS..LOG_PEAK].fill(SHARPNESS_RATE);
        rates[LOG_PEAK] = LOG_PEAK_RATE;
        rates[COLOUR..].fill(COLOUR_RATE * data.residual_rms);

        let mut bounds = [Bounds::default(); PARAMETERS];
        for axis in 0..AXES {
            let reach = if POSITION.contains(&axis) { 2.0 * mixture.period[axis] } else { ANGLE_REACH };
            bounds[CENTRE + axis] = Bounds { least: -reach, greatest: reach };
            // The widest deviation is four times the reach.
            bounds[SHARPNESS + axis] =
                Bounds { least: 0.25 / reach, greatest: data.least_deviation()[axis].recip() };
        }
        bounds[LOG_PEAK] = Bounds { least: LEAST_LOG_PEAK, greatest: 0.0 };
        bounds[COLOUR..].fill(Bounds { least: -1.0, greatest: 1.0 });

        Self { moments: vec![Default::default(); mixture.groups.len()], steps: 0, rates, bounds }
    }

    /// Moves the mixture against the sum of the blocks' gradients, at `rate` times the full learning rates.
    pub fn step(&mut self, mixture: &mut Mixture, blocks: &[Block], rate: f32) {
        self.steps += 1;
        // Bias correction, since the moments start from zero.
        let rate = rate * (1.0 - SQUARE_DECAY.powi(self.steps)).sqrt() / (1.0 - MEAN_DECAY.powi(self.steps));

        for (g, (group, moments)) in mixture.groups.iter_mut().zip(&mut self.moments).enumerate() {
            let used_lanes = (mixture.count - g * LANES).min(LANES);
            for (p, Moments { mean, square }) in moments.iter_mut().enumerate() {
                let mut changes = [0.0; LANES];
                for (lane, change) in changes.iter_mut().enumerate() {
                    let gradient =
                        blocks.iter().map(|block| block.gradient[g][p][lane]).sum::<f32>() + GRADIENT_OFFSET;
                    mean[lane] += (1.0 - MEAN_DECAY) * (gradient - mean[lane]);
                    square[lane] += (1.0 - SQUARE_DECAY) * (gradient * gradient - square[lane]);
                    *change = -rate * self.rates[p] * mean[lane] / (square[lane].sqrt() + EPSILON);
                }

                for (lane, change) in changes.into_iter().enumerate().take(used_lanes) {
                    let value = group[p][lane];
                    let mut moved = match p {
                        CENTRE..SHARPNESS => {
                            let least_sharpness = WIDEST_OVER_LONGEST_MOVE * self.bounds[SHARPNESS + p].least;
                            value + change / group[SHARPNESS + p][lane].max(least_sharpness)
                        }
                        SHARPNESS..LOG_PEAK => value * (1.0 + change),
                        _ => value + change,
                    };
                    if POSITION.contains(&p) {
                        moved = moved.rem_euclid(mixture.period[p]);
                    }
                    group[p][lane] = moved.clamp(self.bounds[p].least, self.bounds[p].greatest);
                }
            }
        }
    }
}
