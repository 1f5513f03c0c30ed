//! Leaving directions out of a fit.
//!
//! Whole views and whole lights go, not single pairs. What remains is a complete BTF that any model
//! can fit, and no model has seen a held-out direction with some other partner.

use crate::Result;
use crate::btf::{DirectionSet, Domain, Stream};
use crate::error::{Setting, ensure};
use crate::math::random::{Deck, Rng, stream};

/// The random streams that choose the views and the lights to drop.
const VIEW_STREAM: u64 = u64::MAX;
const LIGHT_STREAM: u64 = u64::MAX - 1;

/// `images` without about `fraction` of its pairs.
pub fn without<'a>(images: &Stream<'a>, fraction: f64, seed: u64) -> Result<Stream<'a>> {
    let Domain { views, lights, .. } = &images.domain;
    ensure!(images.domain.pairs() > 1, "{} needs more than one view or light", Setting("hold_out"));

    // Views and lights lose the same share. With a single light, the views lose it all, and at least one.
    let has_one_light = lights.len() == 1;
    let view_share = if has_one_light { fraction } else { 1.0 - (1.0 - fraction).sqrt() };
    let least_views = usize::from(has_one_light);
    let dropped_views = ((views.len() as f64 * view_share).round() as usize).max(least_views);
    let kept_views = kept(views, dropped_views, stream(seed, VIEW_STREAM));

    // The lights make up for how the views were rounded. If every view stayed, at least one light goes.
    let light_share = 1.0 - (1.0 - fraction) * views.len() as f64 / kept_views.len() as f64;
    let least_lights = usize::from(kept_views.len() == views.len());
    let dropped_lights = ((lights.len() as f64 * light_share).round() as usize).max(least_lights);
    let kept_lights = kept(lights, dropped_lights, stream(seed, LIGHT_STREAM));

    ensure!(
        kept_views.len() * kept_lights.len() > 1,
        "{} {fraction} leaves a single image to fit",
        Setting("hold_out")
    );

    images.only(kept_views, kept_lights)
}

/// The directions that are left when some are dropped at random. The last always stays, so that the light fades
/// from the same ring as before.
fn kept(set: &DirectionSet, dropped: usize, rng: Rng) -> Vec<usize> {
    let gone = Deck::new(set.len() - 1, rng).deal(dropped.min(set.len() - 1));
    (0..set.len()).filter(|i| !gone.contains(i)).collect()
}
