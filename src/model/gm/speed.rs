//! The two kernels of the fit, timed for the benchmark on a made-up material.

use super::data::{Stray, Training};
use super::em::{self, Em};
use super::gradient::Block;
use super::mixture::Mixture;
use crate::benchmark::rate;
use crate::math::random::stream;
use crate::model::mean_brdf::MeanBrdf;
use crate::{Btf, Progress};

const COMPONENTS: usize = 600;

fn with_data(measure: impl FnOnce(&Training, &Em) -> f64) -> f64 {
    Btf::simulate("corduroy", 16, &Progress::default()).map_or(f64::NAN, |btf| {
        let mean = MeanBrdf::of(&btf);
        let data = Training::new(&btf, &mean, COMPONENTS, 0);
        measure(
            &data,
            &Em {
                samples: &data.samples,
                period: super::period(&btf.domain),
                least_deviation: data.least_deviation(),
            },
        )
    })
}

/// Billions of samples times components a second, over the first iterations, as in a fit.
pub fn em_rate() -> f64 {
    with_data(|data, em| {
        let mut gaussians = data.first_guess(COMPONENTS);
        let start = std::time::Instant::now();
        (0..10).for_each(|_| _ = em.iterate(&mut gaussians));
        (10 * data.samples.len() * COMPONENTS) as f64 / start.elapsed().as_secs_f64() / 1e9
    })
}

/// Billions of multiply-adds a second, of which a sample takes twelve for each component.
pub fn refinement_rate() -> f64 {
    with_data(|data, em| {
        let (mixture, mut block) =
            (Mixture::new(&em::marginals(&data.first_guess(COMPONENTS)), em.period), Block::default());
        let pairs: Vec<usize> = (0..super::refine::BLOCK_PAIRS).map(|i| i * 97).collect();
        data.fill(
            &mut block,
            &(0..super::refine::BLOCK_TEXELS).collect::<Vec<_>>(),
            &pairs,
            Stray::No,
            &mut stream(0, 0),
        );
        rate(12 * COMPONENTS * block.targets.len(), || _ = block.differentiate(&mixture))
    })
}
