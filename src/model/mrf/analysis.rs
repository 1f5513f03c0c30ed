//! Fitting a random-field material: what the relief explains is taken out of the images, and the
//! fields model the rest. That is why the relief is not shaded twice.

use std::sync::Arc;

use glam::{Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::field::{FieldKind, Fields, Plan};
use super::parameters::{LightGains, Parameters};
use super::segmentation::{self, Sample, Segmentation};
use super::structure::{Shape, Structure, parallax, regress};
use super::surface::Surface;
use super::{Synthesis, plan};
use crate::btf::{DirectionSet, Domain, Layout, Stream};
use crate::error::{Setting, ensure};
use crate::imaging::metrics::luma;
use crate::math::fourier::Fourier;
use crate::math::laplacian::Raster;
use crate::model::Job;
use crate::model::contrast::Contrasts;
use crate::model::mean_brdf::MeanBrdf;
use crate::model::settings::{ModelSettings, RandomFieldSettings};
use crate::store::Container;
use crate::{Direction, Encoded, Error, Linear, Progress, Relief, ReliefSettings, Result, TileSettings};

/// The relief's tiles shrink until the file is within this, or `max_bytes`.
const DEFAULT_BYTES: u64 = 100_000;
/// The number of tiles and their longest side, from the most wanted down.
const TILINGS: [(usize, usize); 11] = [
    (4, PERIOD_SIDE),
    (2, PERIOD_SIDE),
    (1, PERIOD_SIDE),
    (8, 96),
    (4, 96),
    (3, 96),
    (2, 96),
    (4, 48),
    (2, 48),
    (1, 48),
    (1, 24),
];
/// Tiles this large are tried only for a regular pattern, which needs a whole period more than it needs variety.
const PERIOD_SIDE: usize = 160;
/// The relief's greatest share of an image's variance; the rest never repeats.
const MOST_STRUCTURE: f32 = 0.9;
/// A photograph is taken to hold for lights down to 60°, or to its own light if that is lower.
const PHOTO_RINGS: [(f32, usize); 5] = [(0.0, 1), (15.0, 6), (30.0, 12), (45.0, 18), (60.0, 20)];
/// The lights in the ring that is added for a photograph lit from lower than that.
const LOW_RING_LIGHTS: usize = 24;
const LOWEST_RING_DEG: f32 = 85.0;
/// The sRGB curve as a plain power, for scaling a contrast that is in encoded colour.
const GAMMA: f32 = 2.2;

struct Analysis<'a> {
    images: &'a Stream<'a>,
    mean: MeanBrdf,
    contrasts: Contrasts,
    segmentation: Segmentation,
    plan: Plan,
    /// Where the light was, if this is a single photograph.
    photo_light: Option<Vec3>,
    is_lambertian: bool,
}

/// What a model holds for each light and pair. For a photograph, it is made up for lights that were never measured.
struct PerLight {
    domain: Domain,
    mean: MeanBrdf,
    contrasts: Contrasts,
    /// Each pair's subspace.
    index: Vec<u8>,
    /// Each light's gains of the structure's four terms.
    gains: Vec<Vec4>,
}

pub fn fit(job: &mut Job, kind: FieldKind, mut settings: RandomFieldSettings) -> Result<Container> {
    let images = job.images;
    let progress = job.progress;
    let seed = job.plan.seed;
    let is_photo = images.domain.pairs() == 1;
    ensure!(
        is_photo || (settings.photo_light.is_none() && !settings.lambertian),
        "{} and {} are for a single photograph",
        Setting("photo_light"),
        Setting("lambertian")
    );
    let photo_light = if is_photo {
        Some(*settings.photo_light.get_or_insert(images.domain.lights.directions()[0]))
    } else {
        None
    };

    let mean = MeanBrdf::of(images, progress)?;
    let sample = Sample::of(images, seed, progress)?;
    let count = match settings.subspaces {
        Some(count) => count,
        None => *settings.subspaces.insert(segmentation::dimensionality(&sample, &mean, seed, progress)?),
    };
    let plan = plan(images.domain.layout, kind, &mut settings.levels, &mut settings.neighbours);
    job.record(match kind {
        FieldKind::Car2d => ModelSettings::Car2d(settings.clone()),
        FieldKind::Car3d => ModelSettings::Car3d(settings.clone()),
        FieldKind::Gmrf => ModelSettings::Gmrf(settings.clone()),
    });

    let analysis = Analysis {
        images,
        contrasts: Contrasts::of(images, &mean, progress)?,
        mean,
        segmentation: segmentation::segment(&sample, count, seed),
        plan,
        photo_light: photo_light.map(Direction::vector),
        is_lambertian: settings.lambertian,
    };

    if !settings.no_relief {
        let relief_settings = ReliefSettings { photo_light, ..ReliefSettings::default() };
        match images.relief(&relief_settings, job.memory, progress) {
            Ok(relief) => {
                if let Some(surface) = fit_with_relief(job, &analysis, relief)? {
                    return Ok(job.file(&surface));
                }
                progress.warn("the relief does not fit in the bytes allowed, so the model has none");
            }
            Err(Error::Invalid(cause)) if !is_photo => {
                progress.warn(format!("the model has no relief, because {cause}"))
            }
            Err(error) => return Err(error),
        }
    }
    let no_gains = vec![Vec4::ZERO; images.domain.lights.len()];
    let parameters = analysis.parameters(analysis.fields(None, progress)?, None, &no_gains)?;
    Ok(job.file(&smallest_surface(parameters)?))
}

/// The model with the first of the [`TILINGS`] that is within the bytes, if any is.
fn fit_with_relief(job: &Job, analysis: &Analysis, mut relief: Relief) -> Result<Option<Surface>> {
    let images = job.images;
    let size = size_of_images(images);
    let regular = is_regular(images)?;
    if analysis.photo_light.is_some() && !regular {
        // Tiles would only repeat a photograph's stains, which the fields can make without end.
        relief.albedo.fill(Linear::default());
    }
    let shapes = Shape::of(&relief);
    let fields = analysis.fields(Some(&shapes), job.progress)?;
    let gains = analysis.gains(&shapes, job.progress)?;

    let wants_whole_period = regular && size.iter().all(|&side| side > PERIOD_SIDE);
    for (tiles, max_size) in TILINGS {
        if max_size == PERIOD_SIDE && !wants_whole_period {
            continue;
        }
        let tiling = TileSettings { tiles, max_size, seed: job.plan.seed };
        let structure = Structure::tile(&shapes, size, images.origin.seamless, &tiling)?;
        let surface = smallest_surface(analysis.parameters(fields.clone(), Some(structure), &gains)?)?;
        if job.file_bytes(&surface) <= job.plan.max_bytes.unwrap_or(DEFAULT_BYTES) {
            return Ok(Some(surface));
        }
    }
    Ok(None)
}

/// A synthesis of one texel, which is enough to write a file from.
fn smallest_surface(parameters: Parameters) -> Result<Surface> {
    Surface::new(Arc::new(parameters), Synthesis { size: [1, 1], seed: 0 })
}

/// The width and height of the images, with the tiles of a set taken as one tall image.
fn size_of_images(images: &Stream) -> [usize; 2] {
    [images.domain.layout.width, images.domain.layout.rows()]
}

/// Whether the first image nearly repeats, along both axes, with a period that a tile can hold.
fn is_regular(images: &Stream) -> Result<bool> {
    /// The autocorrelation that counts as a repeat.
    const LEAST_MATCH: f32 = 0.6;
    /// Fine noise, such as the threads of a plaid, can hide a coarse pattern; so a blurred copy counts too.
    const BLURS_IN_TEXELS: [f32; 2] = [0.0, 3.0];
    let [width, height] = size_of_images(images);
    let fourier = Fourier::new([width, height]);
    let luma = luma(&images.image(0)?.units());
    let centre = crate::math::mean(&luma);
    let spectrum = fourier.forward(luma.iter().map(|value| value - centre));

    let repeats_after = |blur: f32| {
        let gaussian = |index: usize| (-(Vec2::from(fourier.frequency(index)) * blur).length_squared()).exp();
        let power = spectrum.iter().enumerate().map(|(i, value)| (value.norm_sqr() * gaussian(i)).into());
        let autocorrelation = fourier.inverse(power.collect());
        let repeats_along = |side: usize, stride: usize| {
            let shifts = 0..(side / 2).min(PERIOD_SIDE);
            let matches = shifts.map(|shift| autocorrelation[shift * stride].re / autocorrelation[0].re);
            // A smooth image matches itself at small shifts too, so the match must first have been lost.
            matches.skip_while(|&value| value > LEAST_MATCH / 2.0).any(|value| value > LEAST_MATCH)
        };
        repeats_along(width, 1) && repeats_along(height, width)
    };
    Ok(BLURS_IN_TEXELS.into_iter().any(repeats_after))
}

impl Analysis<'_> {
    fn light_of(&self, pair: usize) -> Vec3 {
        let lights = self.images.domain.lights.directions();
        self.photo_light.unwrap_or_else(|| lights[pair % lights.len()].vector())
    }

    /// An image less its mean.
    fn texture(&self, pair: usize) -> Result<Vec<Vec3>> {
        Ok(self.images.image(pair)?.colours().into_iter().map(|colour| colour - self.mean.at(pair)).collect())
    }

    /// The gains that best explain what [`texture`](Self::texture) gives of an image, whose texels show `shapes`.
    fn regress(&self, pair: usize, texture: &[Vec3], shapes: &[Shape]) -> Vec4 {
        let light = self.light_of(pair);
        let mean = self.mean.at(pair);
        let target = |texel: usize| texture[texel];
        if self.photo_light.is_none() {
            return regress(shapes.len(), |texel| shapes[texel].terms(light, mean), target);
        }
        // Only plain Lambertian shading and albedo carry over from one light to others.
        let lambert = Vec4::new(1.0, light.z, 0.0, 0.0);
        let terms = |texel: usize| {
            [shapes[texel].shade(lambert, light, mean), Vec3::ZERO, Vec3::ZERO, shapes[texel].albedo]
        };
        let gains = regress(shapes.len(), terms, target);
        (lambert * gains.x).with_w(gains.w)
    }

    /// The relief's gains for each light, from the top view, in units of the image's contrast. Other views are
    /// given the same: their images are too loosely registered to show how much of them is relief.
    fn gains(&self, shapes: &[Shape], progress: &Progress) -> Result<Vec<Vec4>> {
        let lights = self.images.domain.lights.len();
        let stage = progress.stage("lighting the relief", lights);
        let of_light = |pair: usize| {
            stage.step()?;
            Ok(self.regress(pair, &self.texture(pair)?, shapes) / self.contrasts.at(pair).max(1e-3))
        };
        (0..lights).into_par_iter().map(of_light).collect()
    }

    /// An image less its mean and whatever the relief explains, at a variance of one.
    fn residual(&self, pair: usize, shapes: Option<&[Shape]>) -> Result<Raster> {
        let [width, height] = size_of_images(self.images);
        let mean = self.mean.at(pair);
        let mut colours = self.texture(pair)?;
        if let Some(shapes) = shapes {
            let layout = Layout { width, height, tiles: 1 };
            let view = self.images.domain.views.directions()[pair / self.images.domain.lights.len()].vector();
            let nearest = |at: Vec2| {
                shapes[layout.texel_at(
                    at.x.rem_euclid(width as f32) as usize,
                    at.y.rem_euclid(height as f32) as usize,
                )]
            };
            let seen: Vec<Shape> = (0..width * height)
                .map(|texel| nearest(parallax(layout.centre(texel), view, |at| nearest(at).relief.w)))
                .collect();
            let gains = self.regress(pair, &colours, &seen);
            let light = self.light_of(pair);
            for (colour, shape) in colours.iter_mut().zip(seen) {
                *colour -= shape.shade(gains, light, mean);
            }
        }

        let mut values: Vec<f32> = bytemuck::cast_slice(&colours).to_vec();
        let scale = crate::math::deviation(&values).max(1e-4).recip();
        for value in &mut values {
            *value *= scale;
        }
        Ok(Raster { size: [width, height], depth: 3, values })
    }

    /// A field for each subspace, estimated from the residual of its representative image.
    fn fields(&self, shapes: Option<&[Shape]>, progress: &Progress) -> Result<Fields> {
        let representatives = &self.segmentation.representatives;
        let residual = |subspace: usize| self.residual(representatives[subspace], shapes);
        Fields::estimate(self.plan, representatives.len(), residual, progress)
    }

    /// Extends a photograph, which has one light and one set of gains, to rings of lights.
    fn relit(&self, photo_light: Vec3, gains: Vec4) -> Result<PerLight> {
        let mut rings = PHOTO_RINGS.to_vec();
        let [.., (last_ring_deg, _)] = PHOTO_RINGS;
        let theta_deg = photo_light.z.acos().to_degrees().round().min(LOWEST_RING_DEG);
        if theta_deg > last_ring_deg {
            rings.push((theta_deg, LOW_RING_LIGHTS));
        }
        let domain =
            Domain { lights: DirectionSet::new(Direction::rings(&rings))?, ..self.images.domain.clone() };

        let strength = |light: Vec3| if self.is_lambertian { light.z / photo_light.z.max(0.1) } else { 1.0 };
        let colour = |light: Vec3| Linear(Encoded(self.mean.at(0)).decode().0 * strength(light)).encode();
        let contrast = |light: Vec3| self.contrasts.at(0) * strength(light).powf(1.0 / GAMMA);
        let lambertian_gains = |light: Vec3| Vec4::new(gains.x, gains.x * light.z, 0.0, gains.w);
        Ok(PerLight {
            mean: MeanBrdf::from_colours(domain.lights.vectors().map(colour)),
            contrasts: Contrasts::from_values(domain.lights.vectors().map(contrast).collect()),
            index: vec![0; domain.pairs()],
            gains: domain.lights.vectors().map(lambertian_gains).collect(),
            domain,
        })
    }

    /// Puts a model together. `gains` has an entry for each measured light.
    fn parameters(&self, fields: Fields, structure: Option<Structure>, gains: &[Vec4]) -> Result<Parameters> {
        let PerLight { domain, mean, contrasts, index, gains } = match self.photo_light {
            Some(photo_light) => self.relit(photo_light, gains[0])?,
            None => PerLight {
                domain: self.images.domain.clone(),
                mean: self.mean.clone(),
                contrasts: self.contrasts.clone(),
                index: self.segmentation.index.clone(),
                gains: gains.to_vec(),
            },
        };

        // The noise makes up whatever variance the stored tiles do not give.
        let shapes = structure.as_ref().map_or(Vec::new(), Structure::shapes);
        let mut light_gains = Vec::new();
        for (pair, (light, gains)) in domain.lights.vectors().zip(gains).enumerate() {
            let energy: f32 =
                shapes.iter().map(|shape| shape.shade(gains, light, mean.at(pair)).length_squared()).sum();
            let share = energy / (3 * shapes.len()).max(1) as f32;
            light_gains.push(LightGains {
                structure: gains * (MOST_STRUCTURE / share.max(MOST_STRUCTURE)).sqrt(),
                noise: (1.0 - share.min(MOST_STRUCTURE)).sqrt(),
            });
        }
        Ok(Parameters { domain, mean, contrasts, index, light_gains, structure, fields })
    }
}
