//! A model's images at its measured directions.
//!
//! A model is much faster on many lights of one view at once, so the last few such batches are kept.

use std::sync::{Mutex, PoisonError};

use super::Material;
use crate::btf::{Domain, Image, Stream};
use crate::imaging::colour::byte_from_unit;
use crate::imaging::curve::Curve;
use crate::{Light, View};

const BATCH_VALUES: usize = 1 << 22;

pub fn stream(model: Material) -> Stream<'static> {
    let domain = model.domain().clone();
    let origin = model.origin.clone();
    let is_deep = model.origin.curve != Curve::SRGB;
    let batches = Mutex::new(Vec::<(usize, Vec<f32>)>::new());
    Stream::new(domain, origin, is_deep, move |pair, window| {
        let Domain { layout, views, lights } = model.domain();
        let values = 3 * layout.texels();
        let light = pair % lights.len();
        let count = (BATCH_VALUES / values).clamp(1, 32);
        let first = pair - light % count;
        let locked = || batches.lock().unwrap_or_else(PoisonError::into_inner);
        let known = locked().extract_if(.., |batch| batch.0 == first).next();
        let batch = known.unwrap_or_else(|| {
            let own: Vec<Light> =
                lights.vectors().skip(first % lights.len()).take(count).map(Light).collect();
            (first, model.images(View(views.directions()[pair / lights.len()].vector()), &own))
        });
        let units = &batch.1[(pair - first) * values..][..values];
        let bytes =
            || Image::Bytes(units.as_chunks::<3>().0.iter().map(|rgb| rgb.map(byte_from_unit)).collect());
        let image = if is_deep { Image::of_units(units) } else { bytes() };
        let mut kept = locked();
        kept.insert(0, batch);
        kept.truncate(rayon::current_num_threads() + 1);
        Ok(image.within(window, layout.width))
    })
}
