//! The two kernels of the fit, timed for the benchmark on a made-up material.

use super::data::Training;
use super::em::{self, Em};
use super::gradient::Block;
use super::mixture::Mixture;
use super::pool::{Jitter, Pool, Selection};
use super::refine::{BLOCK_PAIRS, BLOCK_TEXELS};
use crate::btf::Stream;
use crate::math::random::stream;
use crate::model::Timer;
use crate::model::mean_brdf::MeanBrdf;
use crate::{Btf, Progress, Result};

const COMPONENTS: usize = 600;
const TIMED_ITERATIONS: usize = 10;
/// For one sample and one component: four rows in each of three matrix products.
const MULTIPLY_ADDS: usize = 12;

/// Takes a measurement on a small simulated material. A failure gives NaN.
fn with_data(measure: impl FnOnce(&Training, &Em) -> Result<f64>) -> f64 {
    let measured = || {
        let progress = &Progress::default();
        let btf = Btf::simulate("corduroy", 16, progress)?;
        let images = Stream::of(&btf);
        let mean = MeanBrdf::of(&images, progress)?;
        let data = Training::new(&images, &mean, COMPONENTS, 0, progress)?;
        let period = super::period(&btf.domain);
        measure(&data, &Em { samples: &data.samples, period, least_deviation: data.least_deviation() })
    };
    measured().unwrap_or(f64::NAN)
}

/// Billions of samples times components a second, over the first iterations, as in a fit.
pub fn em_rate() -> f64 {
    with_data(|data, em| {
        let mut gaussians = data.first_guess(COMPONENTS);
        let start = std::time::Instant::now();
        for _ in 0..TIMED_ITERATIONS {
            em.iterate(&mut gaussians);
        }
        Ok((TIMED_ITERATIONS * data.samples.len() * COMPONENTS) as f64 / start.elapsed().as_secs_f64() / 1e9)
    })
}

/// Billions of multiply-adds a second in the gradient of one block.
pub fn refinement_rate(timer: Timer) -> f64 {
    with_data(|data, em| {
        let mixture = Mixture::new(&em::marginals(&data.first_guess(COMPONENTS)), em.period);
        let mut block = Block::default();
        let mut pool = Pool::new(data, 0);
        pool.refill(0)?;
        let selection = Selection {
            texels: (0..BLOCK_TEXELS).collect(),
            entries: (0..BLOCK_PAIRS).collect(),
            jitter: Jitter::None,
        };
        pool.fill(&mut block, &selection, &mut stream(0, 0));
        Ok(timer(MULTIPLY_ADDS * COMPONENTS * block.targets.len(), &mut || _ = block.differentiate(&mixture)))
    })
}
