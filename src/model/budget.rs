//! Meeting `max_bytes` and `psnr` with one number: the quantiser's step.
//!
//! In an orthonormal basis, error is least for a given size when every coefficient has the same step.
//! So a coarser step is the only dial, and whatever it rounds to nothing is dropped.

use crate::store::Container;
use crate::{Progress, Result};

/// With no budget, quantising adds this share to the squared error: 0.04 dB.
const ADDED_ERROR: f64 = 0.01;
/// The least step that [`transparent_step`] gives, even for a residual of zero.
const LEAST_TRANSPARENT_STEP: f32 = 1e-3;
/// No value of a BTF's residual survives this step.
pub const COARSEST: f32 = 1e6;
/// A search ends within this share of its bytes, or of its squared error.
const TOLERANCE: f32 = 0.003;
const MOST_TRIES: usize = 14;
/// Steps that differ by less than this share give the same codes.
const NARROWEST_BRACKET: f32 = 1e-3;
/// A secant can creep up on a jump from one side, so each try keeps this much more of the bracket from its ends.
const EDGE_PER_TRY: f32 = 0.04;
/// Until the root is bracketed, a secant's slope is held within these, since a jump can make it anything.
const LEAST_SLOPE: f32 = 0.001;
const GREATEST_SLOPE: f32 = 4.0;
/// A fit estimates its error from its terms, and only its score is exact; so it aims this much higher.
const PSNR_MARGIN_DB: f64 = 0.02;

/// A file, and an estimate of its mean squared error.
pub struct Coded {
    pub file: Container,
    pub error: f64,
}

/// The least file with no more than this error, or failing that the least error within these bytes.
#[derive(Clone, Copy)]
pub struct Goal {
    pub bytes: Option<u64>,
    pub error: Option<f64>,
}

/// Where a search over steps runs.
pub struct Steps {
    /// Nothing finer is worth its bytes.
    pub finest: f32,
    /// The step that is tried first.
    pub likely: f32,
    /// The size of the file with nothing left at the step.
    pub fixed_bytes: u64,
}

/// The step at which rounding `values` coefficients is lost in a squared error of `residual`.
pub fn transparent_step(residual: f64, values: usize) -> f32 {
    // A uniform quantiser adds step² / 12 to the squared error of each value.
    let step = (12.0 * ADDED_ERROR * residual.max(0.0) / values.max(1) as f64).sqrt();
    (step as f32).max(LEAST_TRANSPARENT_STEP)
}

impl Goal {
    pub fn new(bytes: Option<u64>, psnr: Option<f64>) -> Self {
        let error = psnr.map(|psnr| 10_f64.powf(-(psnr + PSNR_MARGIN_DB) / 10.0));
        Self { bytes, error }
    }

    pub fn is_set(self) -> bool {
        self.bytes.is_some() || self.error.is_some()
    }

    pub fn is_reached_by(self, error: f64) -> bool {
        self.error.is_some_and(|most| error <= most)
    }

    /// Whether the first of two sizes with their errors is better, by more than the share `margin`.
    pub fn prefers(
        self,
        (bytes, error): (u64, f64),
        (other_bytes, other_error): (u64, f64),
        margin: f64,
    ) -> bool {
        if self.is_reached_by(error) && self.is_reached_by(other_error) {
            bytes as f64 * (1.0 + margin) < other_bytes as f64
        } else {
            self.is_reached_by(error)
                || (!self.is_reached_by(other_error) && error * (1.0 + margin) < other_error)
        }
    }

    /// What `at_step` gives at the best step. If even the coarsest is over the bytes, it is that.
    pub fn search(
        self,
        steps: &Steps,
        progress: &Progress,
        at_step: impl Fn(f32, &Progress) -> Result<Coded>,
    ) -> Result<Coded> {
        // The tries of a search are its steps, and have none of their own.
        let quiet = &progress.unheard();
        let log_steps = Interval { least: steps.finest.ln(), start: steps.likely.ln(), most: COARSEST.ln() };

        // The coarsest step that reaches the error.
        if let Some(most) = self.error {
            let miss = |coded: &Coded| (coded.error.max(1e-30) / most).ln() as f32;
            let found = greatest_within(log_steps, progress, |x| at_step(x.exp(), quiet), miss)?;
            if let Some(coded) = found
                && self.bytes.is_none_or(|limit| coded.file.file_bytes() <= limit)
            {
                return Ok(coded);
            }
        }

        // Failing that, the finest step within the bytes. They fall as the step grows, so x is negated.
        let Some(limit) = self.bytes else { return at_step(steps.finest, progress) };
        let spent = |bytes: u64| (bytes.saturating_sub(steps.fixed_bytes) + 1) as f64;
        let miss = |coded: &Coded| (spent(coded.file.file_bytes()) / spent(limit)).ln() as f32;
        match greatest_within(log_steps.negated(), progress, |x| at_step((-x).exp(), quiet), miss)? {
            Some(coded) => Ok(coded),
            None => at_step(COARSEST, progress),
        }
    }
}

/// The values of x that a search may try, and the first that it does.
#[derive(Clone, Copy)]
struct Interval {
    least: f32,
    start: f32,
    most: f32,
}

impl Interval {
    fn negated(self) -> Self {
        Self { least: -self.most, start: -self.start, most: -self.least }
    }
}

/// One try of a search.
#[derive(Clone, Copy)]
struct Probe {
    x: f32,
    miss: f32,
}

/// What `make` gives at the greatest x whose miss is not above zero.
///
/// The miss grows with x, smoothly but for small jumps. So this uses the secant method until it has a try on
/// either side of zero, and false position from then on.
fn greatest_within<T>(
    Interval { least, start, most }: Interval,
    progress: &Progress,
    make: impl Fn(f32) -> Result<T>,
    miss_of: impl Fn(&T) -> f32,
) -> Result<Option<T>> {
    let stage = progress.stage("meeting the budget", MOST_TRIES);
    let mut best = None;
    let mut within: Option<Probe> = None;
    let mut beyond: Option<Probe> = None;
    let mut x = start.clamp(least, most);
    for tries in 1..=MOST_TRIES {
        let made = make(x)?;
        stage.step()?;
        let miss = miss_of(&made);
        let is_within = miss <= 0.0;
        let same_side = if is_within { &mut within } else { &mut beyond };
        let previous = same_side.replace(Probe { x, miss });
        if is_within {
            best = Some(made);
        }
        let is_at_end = if is_within { x >= most } else { x <= least };
        if is_at_end || (-TOLERANCE..=0.0).contains(&miss) {
            break;
        }

        let aim = -TOLERANCE / 2.0;
        if let (Some(low), Some(high)) = (within, beyond) {
            if high.x - low.x < NARROWEST_BRACKET {
                break;
            }
            let edge = (EDGE_PER_TRY * tries as f32).min(0.5);
            let fraction = (aim - low.miss) / (high.miss - low.miss);
            x = low.x + (high.x - low.x) * fraction.clamp(edge, 1.0 - edge);
        } else {
            let slope = previous.map_or(1.0, |previous| (miss - previous.miss) / (x - previous.x));
            let change = (aim - miss) / slope.clamp(LEAST_SLOPE, GREATEST_SLOPE);
            let max_change = tries as f32;
            x = (x + change.clamp(-max_change, max_change)).clamp(least, most);
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq)]
    struct Found {
        bytes: u64,
        error: f64,
    }

    /// A file of 100,000 / step bytes, with an error of step² / 1000 above a floor of a thousandth.
    fn search(bytes: Option<u64>, error: Option<f64>) -> Found {
        let at_step = |step: f32, _: &Progress| {
            let mut file = Container::default();
            let length = (1e5 / step) as usize;
            file.put("codes", &[length], &vec![0_u8; length]);
            Ok(Coded { file, error: 1e-3 * (1.0 + f64::from(step).powi(2)) })
        };
        let steps = Steps {
            finest: 0.1,
            likely: 37.0,
            fixed_bytes: at_step(COARSEST, &Progress::default()).unwrap().file.file_bytes(),
        };
        let coded = Goal { bytes, error }.search(&steps, &Progress::default(), at_step).unwrap();
        Found { bytes: coded.file.file_bytes(), error: coded.error }
    }

    #[test]
    fn the_bytes_are_spent_unless_the_error_is_reached_with_fewer() {
        assert!((49_800..=50_000).contains(&search(Some(50_000), None).bytes));
        for bytes in [None, Some(200_000)] {
            assert!((0.001_99..=0.002).contains(&search(bytes, Some(0.002)).error));
        }
        assert!((49_800..=50_000).contains(&search(Some(50_000), Some(0.002)).bytes));
    }

    #[test]
    fn a_goal_out_of_reach_gives_the_nearest_end() {
        let finest = search(None, None);
        assert_eq!(search(None, Some(1e-4)), finest);
        assert_eq!(search(Some(1 << 40), None).bytes / 10, finest.bytes / 10);
        assert!(search(Some(1), None).bytes < 200);
    }
}
