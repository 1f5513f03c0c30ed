//! Leaving directions out of a fit.
//!
//! Whole views and whole lights go, not single pairs. What remains is a complete BTF that any model
//! can fit, and no model has seen a held-out direction with some other partner.

use crate::Result;
use crate::btf::{Btf, DirectionSet, Domain};
use crate::error::ensure;
use crate::math::random::{Deck, stream};

/// `btf` without about `fraction` of its pairs.
pub fn without(btf: &Btf, fraction: f64, seed: u64) -> Result<Btf> {
    let Domain { layout, views, lights } = &btf.domain;
    ensure!(btf.domain.pairs() > 1, "--hold-out needs more than one view or light");
    let view_share = if lights.len() == 1 { fraction } else { 1.0 - (1.0 - fraction).sqrt() };
    let fewer_views =
        ((views.len() as f64 * view_share).round() as usize).max(usize::from(lights.len() == 1));
    let kept_views = kept(views, fewer_views, stream(seed, u64::MAX));
    let light_share = 1.0 - (1.0 - fraction) * views.len() as f64 / kept_views.len() as f64;
    let fewer_lights = ((lights.len() as f64 * light_share).round() as usize)
        .max(usize::from(kept_views.len() == views.len()));
    let kept_lights = kept(lights, fewer_lights, stream(seed, u64::MAX - 1));

    ensure!(kept_views.len() * kept_lights.len() > 1, "--hold-out {fraction} leaves a single image to fit");

    let subset = |set: &DirectionSet, kept: &[usize]| {
        DirectionSet::new(kept.iter().map(|&i| set.directions()[i]).collect())
    };
    let domain =
        Domain { layout: *layout, views: subset(views, &kept_views)?, lights: subset(lights, &kept_lights)? };
    Btf::from_images(domain, btf.origin.clone(), |pair, image| {
        image.copy_from_slice(
            btf.image(kept_views[pair / kept_lights.len()], kept_lights[pair % kept_lights.len()]),
        );
        Ok(())
    })
}

/// The last direction always stays, so that the light fades from the same ring as before.
fn kept(set: &DirectionSet, fewer: usize, rng: crate::math::random::Rng) -> Vec<usize> {
    let gone = Deck::new(set.len() - 1, rng).deal(fewer.min(set.len() - 1));
    (0..set.len()).filter(|i| !gone.contains(i)).collect()
}
