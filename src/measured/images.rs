//! Raw images as a material, in memory or on disk.

use std::sync::{Arc, Mutex, PoisonError};

use glam::Vec3;

use crate::btf::{Btf, Crop, Domain, Stream};
use crate::material::appearance::{Appearance, Query, blend_images, blend_point};
use crate::material::bricks::Bricks;
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::{Error, Light, Result, Shading, View};

fn planes(images: Stream<'static>, capacity: Capacity) -> Result<Planes> {
    let curve = images.origin.curve;
    let planes =
        Planes::with_levels(images.domain.layout, images.domain.pairs(), capacity, move |pair, level| {
            if level > 0 {
                return Ok(None);
            }
            Ok(Some(images.image(pair)?.bytes().iter().map(|&[r, g, b]| [r, g, b, 255]).collect()))
        })?;
    Ok(planes.averaged_in_light(curve))
}

/// Uses bricks if the images do not fit the adapter whole and `capacity` has room for some.
fn shader(images: Stream<'static>, capacity: Capacity) -> Result<ShaderInputs> {
    let whole = planes(images.clone(), capacity)?;
    if whole.grid.dropped_levels > 0 && capacity.brick_bytes > 0 {
        let mut inputs = ShaderInputs::new(include_str!("../../shaders/raw_bricks.wgsl"), &images.domain);
        let plane_bytes = capacity.plane_bytes - capacity.brick_bytes;
        let coarse = planes(images.clone(), Capacity { plane_bytes, ..capacity })?;
        inputs.bricks = Bricks::new(images.clone(), &coarse.grid, capacity.brick_bytes, &mut inputs);
        if inputs.bricks.is_some() {
            inputs.set_planes(coarse);
            return Ok(inputs);
        }
    }
    let mut inputs = ShaderInputs::new(include_str!("../../shaders/raw.wgsl"), &images.domain);
    inputs.has_pictures = true;
    inputs.set_planes(whole);
    Ok(inputs)
}

impl Appearance for Btf {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        blend_point(&self.domain, query, |view, light, texel| {
            self.colour(self.domain.pair(view, light), texel)
        })
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        blend_images(&self.domain, view, lights, |view, light, out| {
            let pair = self.domain.pair(view, light);
            for (texel, out) in out.chunks_mut(3).enumerate() {
                self.colour(pair, texel).write_to_slice(out);
            }
        })
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        shader(Stream::of(self), capacity)
    }

    fn measured(self: Arc<Self>) -> Option<Stream<'static>> {
        Some(Stream::of(self))
    }

    #[cfg(feature = "viewer")]
    fn held(&self) -> Option<&Btf> {
        Some(self)
    }
}

/// Images too large to hold, which are read as they are needed.
pub struct OnDisk {
    pub images: Stream<'static>,
    /// The cause of an image that could not be read.
    pub fault: Mutex<Option<Error>>,
}

impl OnDisk {
    fn read(&self, view: usize, light: usize, window: Crop, out: &mut [f32]) {
        match self.images.window(self.images.domain.pair(view, light), window) {
            Ok(image) => out.copy_from_slice(&image.units()),
            Err(error) => *self.fault.lock().unwrap_or_else(PoisonError::into_inner) = Some(error),
        }
    }
}

impl Appearance for OnDisk {
    fn domain(&self) -> &Domain {
        &self.images.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        let width = self.domain().layout.width;
        blend_point(self.domain(), query, |view, light, texel| {
            let window = Crop { x: texel % width, y: texel / width, width: 1, height: 1 };
            let mut colour = [0.0; 3];
            self.read(view, light, window, &mut colour);
            colour.into()
        })
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        blend_images(self.domain(), view, lights, |view, light, out| {
            self.read(view, light, self.domain().layout.whole(), out)
        })
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        shader(self.images.clone(), capacity)
    }

    fn measured(self: Arc<Self>) -> Option<Stream<'static>> {
        Some(self.images.clone())
    }

    fn take_fault(&self) -> Option<Error> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
