//! The two kernels of the fit, timed for the benchmark on a made-up material.

use super::data::Training;
use super::em::{self, Em};
use super::gradient::Block;
use super::mixture::Mixture;
use super::pool::{Hand, Pool, Stray};
use super::refine::{BLOCK_PAIRS, BLOCK_TEXELS};
use crate::btf::Stream;
use crate::math::random::stream;
use crate::model::Timer;
use crate::model::mean_brdf::MeanBrdf;
use crate::{Btf, Progress, Result};

const COMPONENTS: usize = 600;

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
        (0..10).for_each(|_| _ = em.iterate(&mut gaussians));
        Ok((10 * data.samples.len() * COMPONENTS) as f64 / start.elapsed().as_secs_f64() / 1e9)
    })
}

/// Billions of multiply-adds a second, of which a sample takes twelve for each component.
pub fn refinement_rate(timer: Timer) -> f64 {
    with_data(|data, em| {
        let mixture = Mixture::new(&em::marginals(&data.first_guess(COMPONENTS)), em.period);
        let mut block = Block::default();
        let mut pool = Pool::new(data, 0);
        pool.refill(0)?;
        let hand = Hand {
            texels: (0..BLOCK_TEXELS).collect(),
            entries: (0..BLOCK_PAIRS).collect(),
            stray: Stray::No,
        };
        pool.fill(&mut block, &hand, &mut stream(0, 0));
        Ok(timer(12 * COMPONENTS * block.targets.len(), &mut || _ = block.differentiate(&mixture)))
    })
}
