//! Leaving directions out of a fit.
//!
//! Whole views and whole lights go, not single pairs. What remains is a complete BTF that any model
//! can fit, and no model has seen a held-out direction with some other partner.

use crate::Result;
use crate::btf::{DirectionSet, Domain, Stream};
use crate::error::{Setting, ensure};
use crate::math::random::{Deck, stream};

/// `images` without about `fraction` of its pairs.
pub fn without<'a>(images: &Stream<'a>, fraction: f64, seed: u64) -> Result<Stream<'a>> {
    let Domain { views, lights, .. } = &images.domain;
    ensure!(images.domain.pairs() > 1, "{} needs more than one view or light", Setting("hold_out"));
    let view_share = if lights.len() == 1 { fraction } else { 1.0 - (1.0 - fraction).sqrt() };
    let fewer_views =
        ((views.len() as f64 * view_share).round() as usize).max(usize::from(lights.len() == 1));
    let kept_views = kept(views, fewer_views, stream(seed, u64::MAX));
    let light_share = 1.0 - (1.0 - fraction) * views.len() as f64 / kept_views.len() as f64;
    let fewer_lights = ((lights.len() as f64 * light_share).round() as usize)
        .max(usize::from(kept_views.len() == views.len()));
    let kept_lights = kept(lights, fewer_lights, stream(seed, u64::MAX - 1));

    ensure!(
        kept_views.len() * kept_lights.len() > 1,
        "{} {fraction} leaves a single image to fit",
        Setting("hold_out")
    );

    images.only(kept_views, kept_lights)
}

/// The last direction always stays, so that the light fades from the same ring as before.
fn kept(set: &DirectionSet, fewer: usize, rng: crate::math::random::Rng) -> Vec<usize> {
    let gone = Deck::new(set.len() - 1, rng).deal(fewer.min(set.len() - 1));
    (0..set.len()).filter(|i| !gone.contains(i)).collect()
}
