//! Meeting `max_bytes` and `psnr` with one number: the quantiser's step.
//!
//! In an orthonormal basis, error is least for a given size when every coefficient has the same step.
//! So a coarser step is the only dial, and whatever it rounds to nothing is dropped.

use crate::store::Container;
use crate::{Progress, Result};

/// With no budget, quantising adds this share to the squared error: 0.04 dB.
const ADDED_ERROR: f64 = 0.01;
/// No value of a BTF's residual survives this step.
pub const COARSEST: f32 = 1e6;
/// A search ends within this share of its bytes, or of its squared error.
const TOLERANCE: f32 = 0.003;
const MOST_TRIES: usize = 14;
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
    pub likely: f32,
    /// The size of the file with nothing left at the step.
    pub fixed_bytes: u64,
}

/// The step at which rounding `values` coefficients is lost in a squared error of `residual`.
pub fn transparent_step(residual: f64, values: usize) -> f32 {
    ((12.0 * ADDED_ERROR * residual.max(0.0) / values.max(1) as f64).sqrt() as f32).max(1e-3)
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
        let [finest, likely, coarsest] = [steps.finest, steps.likely, COARSEST].map(f32::ln);
        let fits = |coded: &Coded| self.bytes.is_none_or(|limit| coded.file.file_bytes() <= limit);
        if let Some(most) = self.error {
            let miss = |coded: &Coded| (coded.error.max(1e-30) / most).ln() as f32;
            let found =
                greatest_within([finest, likely, coarsest], progress, |x| at_step(x.exp(), quiet), miss)?;
            if let Some(coded) = found.filter(fits) {
                return Ok(coded);
            }
        }
        let Some(limit) = self.bytes else { return at_step(steps.finest, progress) };
        let spent = |bytes: u64| (bytes.saturating_sub(steps.fixed_bytes) + 1) as f64;
        let miss = |coded: &Coded| (spent(coded.file.file_bytes()) / spent(limit)).ln() as f32;
        let found =
            greatest_within([-coarsest, -likely, -finest], progress, |x| at_step((-x).exp(), quiet), miss)?;
        found.map_or_else(|| at_step(COARSEST, progress), Ok)
    }
}

/// What `make` gives at the greatest x from `least` to `most` whose `miss` is not above zero. The miss grows with x,
/// smoothly but for small jumps, so each try is aimed along a secant.
fn greatest_within<T>(
    [least, likely, most]: [f32; 3],
    progress: &Progress,
    make: impl Fn(f32) -> Result<T>,
    miss: impl Fn(&T) -> f32,
) -> Result<Option<T>> {
    /// Steps that differ by less than this share give the same codes.
    const NARROWEST: f32 = 1e-3;
    let stage = progress.stage("meeting the budget", MOST_TRIES);
    let mut best = None;
    let mut within: Option<(f32, f32)> = None;
    let mut beyond: Option<(f32, f32)> = None;
    let mut x = likely.clamp(least, most);
    for tries in 1..=MOST_TRIES {
        let made = make(x)?;
        stage.step()?;
        let missed = miss(&made);
        let last = if missed <= 0.0 { within.replace((x, missed)) } else { beyond.replace((x, missed)) };
        if missed <= 0.0 {
            best = Some(made);
        }
        let is_at_end = if missed <= 0.0 { x >= most } else { x <= least };
        if is_at_end || (-TOLERANCE..=0.0).contains(&missed) {
            break;
        }
        let aim = -TOLERANCE / 2.0;
        x = match within.zip(beyond) {
            Some(((low, _), (high, _))) if high - low < NARROWEST => break,
            Some(((low, under), (high, over))) => {
                // A secant can creep up on a jump from one side, so later tries keep nearer the middle.
                let edge = (0.04 * tries as f32).min(0.5);
                low + (high - low) * ((aim - under) / (over - under)).clamp(edge, 1.0 - edge)
            }
            None => {
                let slope =
                    last.map_or(1.0, |(from, before)| (missed - before) / (x - from)).clamp(0.001, 4.0);
                let reach = tries as f32;
                (x + ((aim - missed) / slope).clamp(-reach, reach)).clamp(least, most)
            }
        };
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file of 100,000 / step bytes, with an error of step² / 1000 above a floor of a thousandth.
    fn search(bytes: Option<u64>, error: Option<f64>) -> (u64, f64) {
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
        (coded.file.file_bytes(), coded.error)
    }

    #[test]
    fn the_bytes_are_spent_unless_the_error_is_reached_with_fewer() {
        assert!((49_800..=50_000).contains(&search(Some(50_000), None).0));
        for bytes in [None, Some(200_000)] {
            assert!((0.001_99..=0.002).contains(&search(bytes, Some(0.002)).1));
        }
        assert!((49_800..=50_000).contains(&search(Some(50_000), Some(0.002)).0));
    }

    #[test]
    fn a_goal_out_of_reach_gives_the_nearest_end() {
        let finest = search(None, None);
        assert_eq!(search(None, Some(1e-4)), finest);
        assert_eq!(search(Some(1 << 40), None).0 / 10, finest.0 / 10);
        assert!(search(Some(1), None).0 < 200);
    }
}
