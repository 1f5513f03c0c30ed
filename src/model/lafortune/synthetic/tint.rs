//! Colour that varies apart from brightness, as that of differently tinted stones does.
//!
//! A view's three principal channels go to the shape of its lobes, so such colour is lost there. It belongs to the surface and
//! hardly depends on the directions, so one more field, shared by all the views, puts it back:
//!
//! `colour = lobes + tint × brightness(lobes)`

use std::sync::Arc;

use glam::Vec3;

use super::{Parameters, Synthetic};
use crate::error::ensure;
use crate::material::appearance::{Appearance, Synthesis};
use crate::math::laplacian::Raster;
use crate::math::random::{Deck, stream};
use crate::model::Job;
use crate::model::contrast::Contrasts;
use crate::model::mrf::field::{Fields, Plan};
use crate::store::Container;
use crate::{Light, Result, Shading, View};

/// The names of its tensors start with this.
const PREFIX: &str = "tint_";
/// Changes the seed of a synthesis, so that the tint has noise of its own.
const OWN_NOISE: u64 = 0x7469_6e74;
/// The images on which the lobes' chroma is compared with the data's.
const COMPARED_PAIRS: usize = 32;
const COMPARED_SYNTHESIS: Synthesis = Synthesis { size: [64, 64], seed: 0 };
/// Lobes that keep this share of the chroma's deviation need no tint.
const ENOUGH_CHROMA: f32 = 0.9;
/// The lobes keep at least this share of an image's variance.
const LEAST_LOBES_SHARE: f32 = 0.05;
/// A file with a greater gain is taken to be damaged.
const MOST_GAIN: f32 = 100.0;

#[derive(Clone)]
pub struct Tint {
    /// It has one member, in RGB.
    field: Fields,
    gain: f32,
}

fn brightness(colour: Vec3) -> f32 {
    colour.element_sum() / 3.0
}

/// `shaders/synthetic_lobes.wgsl` does the same.
pub fn applied(colour: Vec3, tint: Vec3) -> Vec3 {
    colour + tint * brightness(colour)
}

/// The part of a colour that is no mere change of brightness from `mean`.
fn chroma(colour: Vec3, mean: Vec3) -> Vec3 {
    colour.reject_from_normalized(mean.normalize_or(Vec3::ONE.normalize()))
}

fn mean_square(colours: impl ExactSizeIterator<Item = Vec3>) -> f32 {
    let count = colours.len();
    (colours.map(|colour| f64::from(colour.length_squared())).sum::<f64>() / count as f64) as f32
}

/// The model with a tint that makes up the chroma that its lobes lack, if they lack much.
pub fn added(grey: Parameters, plan: Plan, job: &Job) -> Result<Parameters> {
    let tints = measured_tints(&grey, job)?;
    let tint_energy = mean_square(tints.iter().copied());

    let domain = job.domain();
    let model = Synthetic::new(Arc::new(grey.clone()), COMPARED_SYNTHESIS)?;
    let mut of_data = 0.0;
    let mut of_lobes = 0.0;
    let mut of_tint = 0.0;
    for pair in Deck::new(domain.pairs(), stream(job.plan.seed, 0)).deal(COMPARED_PAIRS.min(domain.pairs())) {
        job.progress.check()?;
        let mean = grey.mean.at(pair);
        let view = View(domain.views.directions()[pair / domain.lights.len()].vector());
        let light = Light(domain.lights.directions()[pair % domain.lights.len()].vector());
        let made = model.images(view, &[light], Shading::NineImage);
        let made = || made.chunks(3).map(|rgb| Vec3::from_slice(rgb).clamp(Vec3::ZERO, Vec3::ONE));
        of_data +=
            mean_square(job.images.image(pair)?.colours().into_iter().map(|colour| chroma(colour, mean)));
        of_lobes += mean_square(made().map(|colour| chroma(colour, mean)));
        of_tint += tint_energy * mean_square(made().map(|colour| Vec3::X * brightness(colour)));
    }
    let gain = ((of_data - of_lobes) / of_tint).sqrt();
    if of_lobes >= ENOUGH_CHROMA.powi(2) * of_data || !(0.0..MOST_GAIN).contains(&gain) {
        return Ok(grey);
    }

    // What the tint gives of an image's contrast is no longer asked of the lobes.
    let lobes_contrast = |pair: usize| {
        let whole = grey.contrasts.at(pair).powi(2);
        let of_tint = (gain * brightness(grey.mean.at(pair))).powi(2) * tint_energy / 3.0;
        (whole - of_tint).max(LEAST_LOBES_SHARE * whole).sqrt()
    };
    let contrasts = Contrasts::from_values((0..domain.pairs()).map(lobes_contrast).collect());
    let size = [domain.layout.width, domain.layout.rows()];
    let raster = |_| Ok(Raster { size, depth: 3, values: bytemuck::cast_slice(&tints).to_vec() });
    let field = Fields::estimate(plan, 1, raster, job.progress)?;
    Ok(Parameters { contrasts, tint: Some(Tint { field, gain }), ..grey })
}

/// Each texel's chroma over the brightness, by least squares over the images of the top view. Their mean is zero.
fn measured_tints(Parameters { mean, .. }: &Parameters, job: &Job) -> Result<Vec<Vec3>> {
    let mut sums = vec![Vec3::ZERO; job.domain().layout.texels()];
    let mut weight = f32::MIN_POSITIVE;
    for pair in job.domain().pairs_of(0) {
        job.progress.check()?;
        let mean = mean.at(pair);
        for (sum, colour) in sums.iter_mut().zip(job.images.image(pair)?.colours()) {
            *sum += chroma(colour, mean) * brightness(mean);
        }
        weight += brightness(mean).powi(2);
    }
    let centre = (sums.iter().map(|sum| sum.as_dvec3()).sum::<glam::DVec3>() / sums.len() as f64).as_vec3();
    Ok(sums.into_iter().map(|sum| (sum - centre) / weight).collect())
}

impl Tint {
    /// A tint for each texel.
    pub fn synthesise(&self, Synthesis { size, seed }: Synthesis) -> Vec<Vec3> {
        let values = self.field.synthesise(size, seed ^ OWN_NOISE, |_, values| values).concat();
        values.chunks(3).map(|rgb| Vec3::from_slice(rgb) * self.gain).collect()
    }

    pub fn write(&self, file: &mut Container) {
        self.field.write(PREFIX, file);
        file.put("tint_gain", &[1], &[self.gain]);
    }

    /// None if the file has no tint.
    pub fn read(file: &Container) -> Result<Option<Self>> {
        if !file.has("tint_gain") {
            return Ok(None);
        }
        let tint =
            Self { field: Fields::read(PREFIX, file, 3)?, gain: file.get::<f32>("tint_gain", &[1])?[0] };
        ensure!(tint.field.count() == 1 && (0.0..MOST_GAIN).contains(&tint.gain), "the tint is out of range");
        Ok(Some(tint))
    }
}
