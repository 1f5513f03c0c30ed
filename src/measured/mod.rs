//! Measured images as a material: the reference that every model is compared with.

mod factor_shader;
mod factors;
mod images;

use std::sync::Arc;

use self::images::OnDisk;
use crate::btf::formats::bonn::Factors;
use crate::btf::formats::rough::RAW;
use crate::btf::{Memory, Stream};
use crate::{Btf, Material, Progress, Result};

/// Images that are only to be drawn stay on disk if they would take more than this.
const HELD_BYTES: u64 = 400_000_000;

impl From<Btf> for Material {
    fn from(btf: Btf) -> Self {
        let origin = btf.origin.clone();
        let bytes = btf.domain.raw_bytes();
        Self::new(RAW, Arc::new(btf), origin, bytes)
    }
}

/// A material that is drawn straight from the factors of a Bonn `.btf`.
pub fn of_factors(factors: Arc<Factors>) -> Material {
    Material::new(RAW, factors.clone(), factors.origin.clone(), factors.file_bytes)
}

/// A material that reads its images as it needs them; see [`Material::checked`].
pub fn of_stream(images: Stream<'static>) -> Material {
    let origin = images.origin.clone();
    let bytes = images.domain.raw_bytes();
    Material::new(RAW, Arc::new(OnDisk { images, fault: Default::default() }), origin, bytes)
}

/// Reads the images into memory, unless they are large.
pub fn held_if_small(images: Stream<'static>, progress: &Progress) -> Result<Material> {
    if images.held_bytes() <= HELD_BYTES { Ok(images.load(progress)?.into()) } else { Ok(of_stream(images)) }
}

/// Whether a material reads its images as it needs them.
pub fn is_on_disk(material: &Material) -> bool {
    material.downcast::<OnDisk>().is_some()
}

/// A material for scattered queries. Its images are decoded once: into memory if they fit, and else into a scratch file.
pub fn with_random_access(images: &Stream<'static>, memory: Memory, progress: &Progress) -> Result<Material> {
    match memory.hold(images, progress)? {
        Some(btf) => Ok(btf.into()),
        None => Ok(of_stream(memory.random_access(images, progress)?.0)),
    }
}

/// `reference` cut to the crop that `model` was fitted to, so that the two repeat together on a mesh. It is left as it is
/// if it is not raw images that hold such a crop.
pub fn registered(reference: &Material, model: &Material, progress: &Progress) -> Result<Material> {
    if let Some(crop) = model.crop_within(reference.domain().layout)
        && let Some(images) = reference.as_images()
        && let Ok(mut cropped) = images.cropped(Some(crop))
    {
        cropped.origin.mm_per_texel = model.origin.mm_per_texel.or(cropped.origin.mm_per_texel);
        return held_if_small(cropped, progress);
    }
    Ok(reference.clone())
}
