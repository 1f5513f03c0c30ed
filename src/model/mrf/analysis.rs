//! Fitting a random-field material: what the relief explains is taken out of the images, and the
//! fields model the rest. That is why the relief is not shaded twice.

use std::sync::Arc;

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::field::{FieldKind, Fields};
use super::parameters::{Parameters, Recipe};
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
use crate::{Direction, Encoded, Error, Linear, Progress, ReliefSettings, Result, TileSettings};

/// The relief's tiles shrink until the file is within this, or `max_bytes`.
const DEFAULT_BYTES: u64 = 100_000;
/// Tiles and their longest side, from the most wanted down. Those over 96 texels are tried only for a
/// regular pattern, which needs a whole period more than it needs variety.
const TILINGS: [(usize, usize); 11] =
    [(4, 160), (2, 160), (1, 160), (8, 96), (4, 96), (3, 96), (2, 96), (4, 48), (2, 48), (1, 48), (1, 24)];
/// The relief's greatest share of an image's variance; the rest never repeats.
const MOST_STRUCTURE: f32 = 0.9;
/// A photograph is taken to hold for lights down to 60°, or to its own light if that is lower.
const PHOTO_RINGS: [(f32, usize); 5] = [(0.0, 1), (15.0, 6), (30.0, 12), (45.0, 18), (60.0, 20)];

struct Analysis<'a> {
    images: &'a Stream<'a>,
    mean: MeanBrdf,
    contrasts: Contrasts,
    segmentation: Segmentation,
    /// Where the light was, if this is a single photograph.
    photo_light: Option<Vec3>,
    is_lambertian: bool,
}

pub fn fit(job: &mut Job, kind: FieldKind, mut settings: RandomFieldSettings) -> Result<Container> {
    let images = job.images;
    let progress = job.progress;
    let seed = job.plan.seed;
    let size = size_of_images(images);
    let is_photo = images.domain.pairs() == 1;
    ensure!(
        is_photo || (settings.photo_light.is_none() && !settings.lambertian),
        "{} and {} are for a single photograph",
        Setting("photo_light"),
        Setting("lambertian")
    );
    let photo_light =
        is_photo.then(|| *settings.photo_light.get_or_insert(images.domain.lights.directions()[0]));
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
        photo_light: photo_light.map(Direction::vector),
        is_lambertian: settings.lambertian,
    };
    let fields = |shapes: Option<&[Shape]>| {
        let representatives = &analysis.segmentation.representatives;
        Fields::estimate(
            plan,
            representatives.len(),
            |subspace| analysis.residual(representatives[subspace], shapes),
            progress,
        )
    };
    // The smallest synthesis is enough for a file's size.
    let model = |parameters| Surface::new(Arc::new(parameters), Synthesis { size: [1, 1], seed: 0 });

    let relief = (!settings.no_relief).then(|| {
        images.relief(&ReliefSettings { photo_light, ..ReliefSettings::default() }, job.memory, progress)
    });
    match relief {
        Some(Ok(mut relief)) => {
            let regular = is_regular(images)?;
            if is_photo && !regular {
                // Tiles would only repeat a photograph's stains, which the fields can make without end.
                relief.albedo.fill(Linear::default());
            }
            let shapes = Shape::of(&relief);
            let fields = fields(Some(&shapes))?;
            let gains = analysis.gains(&shapes, progress)?;
            for (tiles, max_size) in TILINGS
                .into_iter()
                .filter(|&(_, side)| side <= 96 || (regular && size.iter().all(|&own| own > side)))
            {
                let structure = Structure::tile(
                    &shapes,
                    size,
                    images.origin.seamless,
                    &TileSettings { tiles, max_size, seed },
                )?;
                let surface = model(analysis.parameters(fields.clone(), Some((structure, &gains)))?)?;
                if job.file_bytes(&surface) <= job.plan.max_bytes.unwrap_or(DEFAULT_BYTES) {
                    return Ok(job.file(&surface));
                }
            }
            progress.warn("the relief does not fit in the bytes allowed, so the model has none");
        }
        Some(Err(Error::Invalid(cause))) if !is_photo => {
            progress.warn(format!("the model has no relief, because {cause}"))
        }
        Some(Err(error)) => return Err(error),
        None => {}
    }
    Ok(job.file(&model(analysis.parameters(fields(None)?, None)?)?))
}

/// With the tiles of a set taken as one tall image.
fn size_of_images(images: &Stream) -> [usize; 2] {
    [images.domain.layout.width, images.domain.layout.rows()]
}

/// Whether the first image nearly repeats, along both axes, with a period that a tile can hold.
fn is_regular(images: &Stream) -> Result<bool> {
    const LEAST_MATCH: f32 = 0.6;
    let size = size_of_images(images);
    let fourier = Fourier::new(size);
    let luma = luma(&images.image(0)?.units());
    let centre = crate::math::mean(&luma);
    let spectrum = fourier.forward(luma.iter().map(|value| value - centre));
    // Fine noise, such as the threads of a plaid, can hide a coarse pattern; so a blurred copy counts too.
    Ok([0.0, 3.0_f32].into_iter().any(|blur| {
        let kept =
            |index: usize| (-(glam::Vec2::from(fourier.frequency(index)) * blur).length_squared()).exp();
        let matches = fourier.inverse(
            spectrum.iter().enumerate().map(|(i, value)| (value.norm_sqr() * kept(i)).into()).collect(),
        );
        [(size[0], 1), (size[1], size[0])].into_iter().all(|(side, stride)| {
            let along =
                (0..(side / 2).min(TILINGS[0].1)).map(|shift| matches[shift * stride].re / matches[0].re);
            // A smooth image matches itself at small shifts too, so the match must first have been lost.
            along.skip_while(|&value| value > LEAST_MATCH / 2.0).any(|value| value > LEAST_MATCH)
        })
    }))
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

    /// For each light, from the top view, in units of the image's contrast. Other views are given the
    /// same: their images are too loosely registered to show how much of them is relief.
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
            let nearest = |at: glam::Vec2| {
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
            colours
                .iter_mut()
                .zip(seen)
                .for_each(|(colour, shape)| *colour -= shape.shade(gains, light, mean));
        }
        let mut values: Vec<f32> = bytemuck::cast_slice(&colours).to_vec();
        let scale = crate::math::deviation(&values).max(1e-4).recip();
        values.iter_mut().for_each(|value| *value *= scale);
        Ok(Raster { size: [width, height], depth: 3, values })
    }

    fn parameters(&self, fields: Fields, relief: Option<(Structure, &[Vec4])>) -> Result<Parameters> {
        let mut domain = self.images.domain.clone();
        let mut mean = self.mean.clone();
        let mut contrasts = self.contrasts.clone();
        let (structure, mut gains) = relief
            .map_or((None, vec![Vec4::ZERO; domain.lights.len()]), |(structure, gains)| {
                (Some(structure), gains.to_vec())
            });
        let mut index = self.segmentation.index.clone();
        if let Some(own) = self.photo_light {
            let theta = own.z.acos().to_degrees().round().min(85.0);
            let rings: Vec<_> =
                PHOTO_RINGS.into_iter().chain((theta > 60.0).then_some((theta, 24))).collect();
            domain = Domain { lights: DirectionSet::new(Direction::rings(&rings))?, ..domain };
            let strength = |light: Vec3| if self.is_lambertian { light.z / own.z.max(0.1) } else { 1.0 };
            let colour = |light: Vec3| Linear(Encoded(self.mean.at(0)).decode().0 * strength(light)).encode();
            mean = MeanBrdf::from_colours(domain.lights.vectors().map(colour));
            contrasts = Contrasts::from_values(
                domain
                    .lights
                    .vectors()
                    .map(|light| self.contrasts.at(0) * strength(light).powf(1.0 / 2.2))
                    .collect(),
            );
            gains = domain
                .lights
                .vectors()
                .map(|light| Vec4::new(gains[0].x, gains[0].x * light.z, 0.0, gains[0].w))
                .collect();
            index = vec![0; domain.pairs()];
        }

        // The noise makes up whatever variance the stored tiles do not give.
        let shapes = structure.as_ref().map_or(Vec::new(), Structure::shapes);
        let recipe = |(pair, (light, gains)): (usize, (Vec3, Vec4))| {
            let energy: f32 =
                shapes.iter().map(|shape| shape.shade(gains, light, mean.at(pair)).length_squared()).sum();
            let share = energy / (3 * shapes.len()).max(1) as f32;
            Recipe {
                gains: gains * (MOST_STRUCTURE / share.max(MOST_STRUCTURE)).sqrt(),
                noise: (1.0 - share.min(MOST_STRUCTURE)).sqrt(),
            }
        };
        let recipes = domain.lights.vectors().zip(gains).enumerate().map(recipe).collect();
        Ok(Parameters { domain, mean, contrasts, index, recipes, structure, fields })
    }
}
