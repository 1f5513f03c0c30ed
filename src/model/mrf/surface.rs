//! A random-field material once synthesised: its image planes, and how they are shaded.

use std::sync::Arc;

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles};
use image::{Rgb, RgbImage};
use rayon::prelude::*;

use super::Synthesis;
use super::components::{self, Mixture};
use super::parameters::Parameters;
use super::structure::{LEAST_VIEW_Z, PARALLAX_STEPS, Shape, TINT_OFFSET, parallax};
use crate::btf::Domain;
use crate::imaging::colour::Encoded;
use crate::material::appearance::{Appearance, Query};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Geometry, ShaderInputs, mixture_row};
use crate::math::matrix::dot;
use crate::model::Model;
use crate::store::Container;
use crate::{Light, Result, Shading, View};

const RELIEF_PLANE: usize = 0;
const ALBEDO_PLANE: usize = 1;
/// The plane of the first subspace, or of their first components. The others follow it.
const FIRST_SUBSPACE: usize = 2;
/// Byte steps in a subspace's standard deviation.
const CODES_PER_DEVIATION: f32 = 28.0;
/// Values that are summed in single precision before they join a sum in double precision.
const CHUNK: usize = 4096;

pub struct Surface {
    parameters: Arc<Parameters>,
    synthesis: Synthesis,
    /// The parameters' domain, with the synthesis as its layout.
    domain: Domain,
    /// Signed bytes with 128 added.
    planes: Vec<Vec<[u8; 4]>>,
    /// What one step of a byte is worth in the relief's plane.
    relief_unit: Vec4,
    /// What one step of a byte is worth in the albedo's plane.
    albedo_unit: Vec4,
}

/// What a view and a light make of the planes.
struct Lighting {
    view: Vec3,
    light: Vec3,
    mean: Vec3,
    gains: Vec4,
    noise: Noise,
}

/// What a view and a light take of the synthesised planes.
enum Noise {
    /// The subspace of each measured pair around, and its weight. Places that are left over weigh nothing.
    Subspaces([(usize, f32); 9]),
    /// The same sum, as one mixture of the components.
    Components(Mixture),
}

/// Rounds to signed bytes with 128 added.
fn bytes(values: Vec4) -> [u8; 4] {
    (values + 128.5).to_array().map(|value| value as u8)
}

/// A subspace's synthesis, given as `[texel][rgb]`, as a plane of bytes.
pub fn subspace_plane(values: &[f32]) -> Vec<[u8; 4]> {
    let energy: f64 = values.chunks(CHUNK).map(|run| f64::from(dot(run, run))).sum();
    let scale = CODES_PER_DEVIATION / ((energy / values.len() as f64).sqrt() as f32).max(1e-6);
    values.as_chunks().0.iter().map(|&rgb| bytes((Vec3::from(rgb) * scale).extend(0.0))).collect()
}

/// One map of a synthesis as a plane of bytes, and what a step of those is worth. That holds all of the stored map.
fn structure_plane(stored: &[Shape], shapes: &[Shape], map: fn(&Shape) -> Vec4) -> (Vec<[u8; 4]>, Vec4) {
    let unit = stored.iter().fold(Vec4::splat(1e-6), |most, shape| most.max(map(shape).abs())) / 127.0;
    (shapes.par_iter().map(|shape| bytes(map(shape) / unit)).collect(), unit)
}

impl Surface {
    pub fn new(parameters: Arc<Parameters>, synthesis @ Synthesis { size, seed }: Synthesis) -> Result<Self> {
        let domain =
            Domain { layout: synthesis.layout(parameters.fields.count())?, ..parameters.domain.clone() };
        let mut subspaces = parameters.fields.synthesise(size, seed, |_, values| subspace_plane(&values));
        if let Some(components) = &parameters.components {
            subspaces = components.planes(&subspaces);
        }

        let (stored, shapes) = match &parameters.structure {
            Some(structure) => (structure.shapes(), structure.enlarged(size, seed)),
            None => (Vec::new(), vec![Shape::default(); size[0] * size[1]]),
        };
        let (relief, relief_unit) = structure_plane(&stored, &shapes, |shape| shape.relief);
        let (albedo, albedo_unit) = structure_plane(&stored, &shapes, |shape| shape.albedo.extend(0.0));

        let planes = [relief, albedo].into_iter().chain(subspaces).collect();
        Ok(Self { parameters, synthesis, domain, planes, relief_unit, albedo_unit })
    }

    fn lighting(&self, view: View, light: Light) -> Lighting {
        let Parameters { domain, mean, contrasts, index, light_gains, .. } = &*self.parameters;
        let lights = domain.lights.blend(light.0);
        let mut subspaces = [(0, 0.0); 9];
        let mut count = 0;
        let mut contrast = 0.0;
        for (v, view_weight) in domain.views.blend(view.0).iter() {
            for (l, light_weight) in lights.iter() {
                let pair = domain.pair(v, l);
                let weight = view_weight * light_weight * contrasts.at(pair);
                contrast += weight;
                subspaces[count] =
                    (usize::from(index[pair]), weight * light_gains[l].noise / CODES_PER_DEVIATION);
                count += 1;
            }
        }
        let gains =
            lights.iter().map(|(l, weight)| light_gains[l].structure * weight).sum::<Vec4>() * contrast;
        Lighting {
            view: view.0,
            light: domain.lights.clamp(light.0),
            mean: mean.eval(domain, view, light),
            gains,
            noise: self.noise_of(subspaces),
        }
    }

    /// From some subspaces and their weights.
    fn noise_of(&self, subspaces: [(usize, f32); 9]) -> Noise {
        let Some(components) = &self.parameters.components else { return Noise::Subspaces(subspaces) };
        let mut sum = Mixture::default();
        for (subspace, weight) in subspaces {
            for (sum, weights) in
                sum.as_flattened_mut().iter_mut().zip(components.mixtures[subspace].as_flattened())
            {
                *sum += weights * weight;
            }
        }
        Noise::Components(sum)
    }

    /// The signed bytes of a plane, blended over some texels.
    fn read(&self, plane: usize, taps: [(usize, f32); 4]) -> Vec4 {
        taps.iter()
            .map(|&(texel, weight)| Vec4::from(self.planes[plane][texel].map(f32::from)) * weight)
            .sum::<Vec4>()
            - 128.0
    }

    fn noise_at(&self, noise: &Noise, taps: [(usize, f32); 4]) -> Vec3 {
        match noise {
            Noise::Subspaces(subspaces) => subspaces
                .iter()
                .filter(|&&(_, weight)| weight != 0.0)
                .map(|&(subspace, weight)| self.read(FIRST_SUBSPACE + subspace, taps).xyz() * weight)
                .sum(),
            Noise::Components(mixture) => {
                let of_plane = |plane: usize| {
                    let components = self.read(FIRST_SUBSPACE + plane, taps);
                    Vec3::from(mixture[plane].map(|weights| weights.dot(components)))
                };
                (0..components::PLANES).map(of_plane).sum()
            }
        }
    }

    fn shade(&self, position: Vec2, lighting: &Lighting, shading: Shading) -> Vec3 {
        let height =
            |at: Vec2| self.read(RELIEF_PLANE, self.domain.layout.bilinear(at)).w * self.relief_unit.w;
        let seen =
            if shading == Shading::Parallax { parallax(position, lighting.view, height) } else { position };

        let taps = self.domain.layout.bilinear(seen);
        let shape = Shape {
            relief: self.read(RELIEF_PLANE, taps) * self.relief_unit,
            albedo: (self.read(ALBEDO_PLANE, taps) * self.albedo_unit).xyz(),
        };
        let noise = self.noise_at(&lighting.noise, taps);
        lighting.mean + shape.shade(lighting.gains, lighting.light, lighting.mean) + noise
    }
}

impl Appearance for Surface {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        if self.parameters.structure.is_some() {
            &[Shading::Parallax, Shading::Bump, Shading::Displacement]
        } else {
            &[Shading::Standard]
        }
    }

    /// Displacement moves the mesh, so on a flat slice it is plain bump mapping.
    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        self.shade(query.position, &self.lighting(query.view, query.light), shading)
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        let layout = self.domain.layout;
        let mut images = Vec::new();
        for lighting in lights.iter().map(|&light| self.lighting(view, light)) {
            images.par_extend(
                (0..layout.texels())
                    .into_par_iter()
                    .map(|texel| self.shade(layout.centre(texel), &lighting, shading).to_array()),
            );
        }
        images.into_flattened()
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        let Parameters { mean, contrasts, index, light_gains, components, .. } = &*self.parameters;
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/mrf.wgsl"), &self.domain);

        // `view_rows` in the shader describes these rows.
        let row = |pair: usize| {
            let [r, g, b] = Encoded(mean.at(pair)).to_bytes();
            let gains = &light_gains[pair % light_gains.len()];
            let contrast = contrasts.at(pair);
            let [x, y, z, w] = gains.structure.to_array();
            let halves = [contrast, contrast * gains.noise * 255.0 / CODES_PER_DEVIATION, x, y, z, w]
                .map(half::f16::from_f32);
            let [contrasts, low, high]: [u32; 3] = bytemuck::cast(halves);
            [u32::from_le_bytes([r, g, b, index[pair]]), contrasts, low, high]
        };
        inputs.section("PAIRS", &(0..self.domain.pairs()).map(row).collect::<Vec<_>>());

        let mixtures = components.iter().flat_map(|components| components.mixtures.as_flattened());
        inputs.section("MIXTURES", &mixtures.copied().map(mixture_row).collect::<Vec<_>>());
        inputs.constant("HAS_COMPONENTS", components.is_some());

        inputs.constant("FIRST_SUBSPACE", FIRST_SUBSPACE);
        inputs.constant("RELIEF_PLANE", RELIEF_PLANE);
        inputs.constant("ALBEDO_PLANE", ALBEDO_PLANE);
        inputs.constant("TINT_OFFSET", TINT_OFFSET);
        inputs.constant("RELIEF_UNIT", self.relief_unit.to_array());
        inputs.constant("ALBEDO_UNIT", self.albedo_unit.xyz().to_array());
        inputs.constant("PARALLAX_STEPS", if shading == Shading::Parallax { PARALLAX_STEPS } else { 0 });
        inputs.constant("LEAST_VIEW_Z", LEAST_VIEW_Z);
        inputs.geometry =
            if shading == Shading::Displacement { Geometry::Displaced } else { Geometry::Plain };
        inputs.set_planes(Planes::new(self.domain.layout, self.planes.len(), capacity, move |plane| {
            self.planes[plane].clone()
        })?);
        Ok(inputs)
    }

    fn write(&self, file: &mut Container) {
        self.parameters.write(file);
    }

    fn synthesis(&self) -> Option<Synthesis> {
        Some(self.synthesis)
    }

    fn resynthesised(&self, synthesis: Synthesis) -> Option<Result<Model>> {
        Some(Self::new(self.parameters.clone(), synthesis).map(|surface| Arc::new(surface) as Model))
    }

    fn pictures(&self) -> Vec<(String, RgbImage)> {
        let mut pictures = vec![("cluster index".into(), self.index_picture())];
        if self.parameters.structure.is_some() {
            let height = |taps| Vec3::splat(0.5 + self.read(RELIEF_PLANE, taps).w / 255.0);
            let normal =
                |taps| (0.5 + 0.5 * (self.read(RELIEF_PLANE, taps) * self.relief_unit).xy()).extend(1.0);
            pictures.push(("height".into(), self.corner_picture(height)));
            pictures.push(("normals".into(), self.corner_picture(normal)));
        }
        for subspace in 0..self.parameters.fields.count() {
            pictures.push((format!("subspace {:02}", subspace + 1), self.subspace_picture(subspace)));
        }
        pictures
    }
}

/// Pictures of what the model holds.
impl Surface {
    /// The colour that stands for a subspace. Golden-angle hues tell neighbours apart; lightness follows their order.
    fn legend(&self, subspace: u8) -> Rgb<u8> {
        const GOLDEN_ANGLE: f32 = 2.4;
        const THIRD_OF_A_TURN: f32 = 2.1;
        let hue = f32::from(subspace) * GOLDEN_ANGLE;
        let chroma = Vec3::new(hue.cos(), (hue + THIRD_OF_A_TURN).cos(), (hue + 2.0 * THIRD_OF_A_TURN).cos());
        let lightness = 0.3 + 0.5 * f32::from(subspace) / self.parameters.fields.count() as f32;
        Encoded(lightness + 0.2 * chroma).to_bytes().into()
    }

    /// Each pair's subspace, with lights across and views down.
    fn index_picture(&self) -> RgbImage {
        let Parameters { domain, index, .. } = &*self.parameters;
        let lights = domain.lights.len() as u32;
        let views = domain.views.len() as u32;
        RgbImage::from_fn(lights, views, |light, view| self.legend(index[(view * lights + light) as usize]))
    }

    /// The top left corner of the synthesis. `colour` is given the taps at each texel's centre.
    fn corner_picture(&self, colour: impl Fn([(usize, f32); 4]) -> Vec3) -> RgbImage {
        const SIDE: usize = 128;
        let layout = self.domain.layout;
        RgbImage::from_fn(layout.width.min(SIDE) as u32, layout.height.min(SIDE) as u32, |x, y| {
            Encoded(colour(layout.bilinear(Vec2::new(x as f32, y as f32) + 0.5))).to_bytes().into()
        })
    }

    /// A subspace at the average colour and contrast of its pairs, with a swatch of its legend in the corner.
    fn subspace_picture(&self, subspace: usize) -> RgbImage {
        const SWATCH_SIDE: u32 = 12;
        let Parameters { mean, contrasts, index, .. } = &*self.parameters;
        let members: Vec<usize> =
            (0..index.len()).filter(|&pair| usize::from(index[pair]) == subspace).collect();
        let typical = members.iter().map(|&pair| mean.at(pair).extend(contrasts.at(pair))).sum::<Vec4>()
            / members.len().max(1) as f32;
        let mut alone = [(subspace, 0.0); 9];
        alone[0] = (subspace, typical.w / CODES_PER_DEVIATION);
        let noise = self.noise_of(alone);

        let mut picture = self.corner_picture(|taps| typical.xyz() + self.noise_at(&noise, taps));
        for (x, y, pixel) in picture.enumerate_pixels_mut() {
            if x < SWATCH_SIDE && y < SWATCH_SIDE {
                *pixel = self.legend(subspace as u8);
            }
        }
        picture
    }
}
