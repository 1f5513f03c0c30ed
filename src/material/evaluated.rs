//! A model's images at its measured directions.
//!
//! A model is much faster on many lights of one view at once. So it is evaluated a batch of lights at a time, and the
//! most recently used batches are cached.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Material;
use crate::btf::{Crop, Domain, Image, Stream};
use crate::imaging::colour::byte_from_unit;
use crate::imaging::curve::Curve;
use crate::{Light, View};

/// A batch holds at most this many floats, unless one image has more.
const MAX_BATCH_VALUES: usize = 1 << 22;
const MAX_BATCH_LIGHTS: usize = 32;

/// The images of one view under consecutive lights.
struct Batch {
    first_pair: usize,
    /// Encoded values in 0..1, as `[light][texel][rgb]`.
    values: Vec<f32>,
}

struct Evaluator {
    model: Material,
    is_deep: bool,
    /// The most recently used batch comes first. One that a thread is reading is out of the list meanwhile.
    cache: Mutex<Vec<Batch>>,
}

/// The model's images, which are evaluated as they are asked for.
pub fn stream(model: Material) -> Stream<'static> {
    let domain = model.domain().clone();
    let origin = model.origin.clone();
    let is_deep = model.origin.curve != Curve::SRGB;
    let evaluator = Evaluator { model, is_deep, cache: Mutex::default() };
    Stream::new(domain, origin, is_deep, move |pair, window| Ok(evaluator.image(pair, window)))
}

impl Evaluator {
    fn image(&self, pair: usize, window: Crop) -> Image {
        let Domain { layout, lights, .. } = self.model.domain();
        let image_values = 3 * layout.texels();
        let batch_lights = (MAX_BATCH_VALUES / image_values).clamp(1, MAX_BATCH_LIGHTS);
        let light = pair % lights.len();
        let index_in_batch = light % batch_lights;
        let first_pair = pair - index_in_batch;

        let batch = self.take_cached(first_pair).unwrap_or_else(|| self.evaluate(first_pair, batch_lights));
        let image = self.quantised(&batch.values[index_in_batch * image_values..][..image_values]);
        self.put_cached(batch);
        image.within(window, layout.width)
    }

    /// Evaluates `light_count` pairs from `first_pair` on, or fewer where the view's lights run out.
    fn evaluate(&self, first_pair: usize, light_count: usize) -> Batch {
        let Domain { views, lights, .. } = self.model.domain();
        let view = View(views.directions()[first_pair / lights.len()].vector());
        let first_light = first_pair % lights.len();
        let lights: Vec<Light> = lights.vectors().skip(first_light).take(light_count).map(Light).collect();
        Batch { first_pair, values: self.model.images(view, &lights) }
    }

    fn quantised(&self, values: &[f32]) -> Image {
        if self.is_deep {
            return Image::of_units(values);
        }
        let (colours, _) = values.as_chunks::<3>();
        Image::Bytes(colours.iter().map(|rgb| rgb.map(byte_from_unit)).collect())
    }

    fn take_cached(&self, first_pair: usize) -> Option<Batch> {
        let mut cache = self.locked_cache();
        let index = cache.iter().position(|batch| batch.first_pair == first_pair)?;
        Some(cache.remove(index))
    }

    fn put_cached(&self, batch: Batch) {
        let mut cache = self.locked_cache();
        cache.insert(0, batch);
        cache.truncate(rayon::current_num_threads() + 1);
    }

    fn locked_cache(&self) -> MutexGuard<'_, Vec<Batch>> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
