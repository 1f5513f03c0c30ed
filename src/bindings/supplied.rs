//! A caller's own method, as a material that can be scored.

use std::sync::{Arc, Mutex, PoisonError};

use glam::Vec3;
use rayon::prelude::*;

use crate::btf::{Domain, Stream};
use crate::error::bail;
use crate::imaging::curve::Curve;
use crate::material::appearance::Appearance;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::{Error, Light, Linear, Material, Progress, Query, Result, Shading, View};

/// Gives a colour for each query, as [`Material::eval_many`] does.
pub type Method = Box<dyn Fn(Vec<Query>) -> Result<Vec<Linear>> + Send + Sync>;

struct Supplied {
    method: Method,
    domain: Domain,
    curve: Curve,
    /// It is cancelled if the method fails, since evaluating cannot fail.
    progress: Progress,
    fault: Mutex<Option<Error>>,
}

/// A material with the size, the directions and the encoding of `reference`; see [`Material::checked`].
pub(super) fn material_of(method: Method, reference: &Stream, progress: &Progress) -> Material {
    let supplied = Supplied {
        method,
        domain: reference.domain.clone(),
        curve: reference.origin.curve,
        progress: progress.clone(),
        fault: Mutex::default(),
    };
    Material::unfinished("supplied", Arc::new(supplied), reference)
}

impl Supplied {
    /// Encoded colours, end to end. They are black once the method has failed.
    fn encoded(&self, queries: Vec<Query>) -> Vec<f32> {
        let mut values = vec![0.0; 3 * queries.len()];
        match self.progress.check().and_then(|()| (self.method)(queries)) {
            Ok(colours) => values.par_chunks_mut(3).zip(colours).for_each(|(rgb, Linear(colour))| {
                let held = colour.clamp(Vec3::ZERO, Vec3::splat(self.curve.peak()));
                self.curve.encode(Linear(held)).0.write_to_slice(rgb);
            }),
            Err(error) => {
                self.fault.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
                self.progress.cancel();
            }
        }
        values
    }
}

impl Appearance for Supplied {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        Vec3::from_slice(&self.encoded(vec![*query]))
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let layout = self.domain.layout;
        let image = |&light: &Light| {
            (0..layout.texels()).map(move |texel| Query { position: layout.centre(texel), view, light })
        };
        self.encoded(lights.iter().flat_map(image).collect())
    }

    fn shader(self: Arc<Self>, _shading: Shading, _capacity: Capacity) -> Result<ShaderInputs> {
        bail!("a caller's own method has no shader")
    }

    fn take_fault(&self) -> Option<Error> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
