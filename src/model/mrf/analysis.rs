//! What a random-field material is estimated from: what the relief explains is taken out of the images, and the
//! fields model the rest. That is why the relief is not shaded twice.

use glam::{Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::components::Components;
use super::field::{Fields, Plan};
use super::parameters::{LightGains, Parameters};
use super::segmentation::Segmentation;
use super::structure::{Shape, Structure, parallax, regress};
use crate::btf::{DirectionSet, Domain, Layout, Stream};
use crate::math::laplacian::Raster;
use crate::model::contrast::Contrasts;
use crate::model::mean_brdf::MeanBrdf;
use crate::{Direction, Encoded, Linear, Progress, Result};

/// The relief's greatest share of an image's variance; the rest never repeats.
const MOST_STRUCTURE: f32 = 0.9;
/// A photograph is taken to hold for lights down to 60°, or to its own light if that is lower.
const PHOTO_RINGS: [(f32, usize); 5] = [(0.0, 1), (15.0, 6), (30.0, 12), (45.0, 18), (60.0, 20)];
/// The lights in the ring that is added for a photograph lit from lower than that.
const LOW_RING_LIGHTS: usize = 24;
const LOWEST_RING_DEG: f32 = 85.0;
/// The sRGB curve as a plain power, for scaling a contrast that is in encoded colour.
const GAMMA: f32 = 2.2;

pub struct Analysis<'a> {
    pub images: &'a Stream<'a>,
    pub mean: MeanBrdf,
    pub contrasts: Contrasts,
    /// Where the light was, if this is a single photograph.
    pub photo_light: Option<Vec3>,
    pub is_lambertian: bool,
}

/// The part of a model that its fields make.
pub struct Subspaces {
    /// Each pair's subspace.
    index: Vec<u8>,
    fields: Fields,
    components: Option<Components>,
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

/// The width and height of the images, with the tiles of a set taken as one tall image.
pub fn size_of_images(images: &Stream) -> [usize; 2] {
    [images.domain.layout.width, images.domain.layout.rows()]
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
    pub fn gains(&self, shapes: &[Shape], progress: &Progress) -> Result<Vec<Vec4>> {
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
    pub fn subspaces(
        &self,
        Segmentation { index, representatives }: Segmentation,
        plan: Plan,
        shapes: Option<&[Shape]>,
        progress: &Progress,
    ) -> Result<Subspaces> {
        let residual = |subspace: usize| self.residual(representatives[subspace], shapes);
        let fields = Fields::estimate(plan, representatives.len(), residual, progress)?;
        Ok(Subspaces { index, components: Components::of(&fields), fields })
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
    pub fn parameters(
        &self,
        subspaces: &Subspaces,
        structure: Option<Structure>,
        gains: &[Vec4],
    ) -> Result<Parameters> {
        let PerLight { domain, mean, contrasts, index, gains } = match self.photo_light {
            Some(photo_light) => self.relit(photo_light, gains[0])?,
            None => PerLight {
                domain: self.images.domain.clone(),
                mean: self.mean.clone(),
                contrasts: self.contrasts.clone(),
                index: subspaces.index.clone(),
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
        Ok(Parameters {
            domain,
            mean,
            contrasts,
            index,
            light_gains,
            structure,
            fields: subspaces.fields.clone(),
            components: subspaces.components.clone(),
        })
    }
}
