//! A random-field material once synthesised: its image planes, and how they are shaded.

use std::sync::Arc;

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles};
use image::RgbImage;
use rayon::prelude::*;

use super::Synthesis;
use super::parameters::Parameters;
use super::structure::{LEAST_VIEW_Z, PARALLAX_STEPS, Shape, parallax};
use crate::btf::Domain;
use crate::imaging::colour::Encoded;
use crate::material::appearance::{Appearance, Query};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Geometry, ShaderInputs};
use crate::math::matrix::dot;
use crate::model::Model;
use crate::store::Container;
use crate::{Light, Result, Shading, View};

/// Planes 0 and 1 are the relief and the albedo; the subspaces follow.
const FIRST_SUBSPACE: usize = 2;
/// Byte steps in a subspace's standard deviation.
const CODES_PER_DEVIATION: f32 = 28.0;

pub struct Surface {
    parameters: Arc<Parameters>,
    synthesis: Synthesis,
    /// With the synthesis as its layout.
    domain: Domain,
    /// Signed bytes with 128 added.
    planes: Vec<Vec<[u8; 4]>>,
    /// What one step of a byte is worth in the first two planes.
    units: [Vec4; 2],
}

/// What a view and a light make of the planes.
struct Lighting {
    view: Vec3,
    light: Vec3,
    mean: Vec3,
    gains: Vec4,
    /// The plane of the subspace of each measured pair around, and its weight. Places that are left over weigh nothing.
    subspaces: [(usize, f32); 9],
}

fn bytes(values: Vec4) -> [u8; 4] {
    (values + 128.5).to_array().map(|value| value as u8)
}

impl Surface {
    pub fn new(parameters: Arc<Parameters>, synthesis @ Synthesis { size, seed }: Synthesis) -> Result<Self> {
        let domain =
            Domain { layout: synthesis.layout(parameters.fields.count())?, ..parameters.domain.clone() };
        let subspaces = parameters.fields.synthesise(size, seed, |_, values| {
            let energy: f64 = values.chunks(4096).map(|run| f64::from(dot(run, run))).sum();
            let scale = CODES_PER_DEVIATION / ((energy / values.len() as f64).sqrt() as f32).max(1e-6);
            values
                .as_chunks()
                .0
                .iter()
                .map(|&rgb| bytes((Vec3::from(rgb) * scale).extend(0.0)))
                .collect::<Vec<_>>()
        });

        let shapes =
            parameters.structure.as_ref().map_or(vec![Shape::default()], |structure| structure.shapes());
        let maps: [Vec<Vec4>; 2] = [
            shapes.iter().map(|shape| shape.relief).collect(),
            shapes.iter().map(|shape| shape.albedo.extend(0.0)).collect(),
        ];
        let units = maps
            .each_ref()
            .map(|map| map.iter().fold(Vec4::splat(1e-6), |most, texel| most.max(texel.abs())) / 127.0);
        let cover: Vec<usize> = parameters
            .structure
            .as_ref()
            .map_or_else(|| vec![0; size[0] * size[1]], |structure| structure.cover(size, seed).collect());
        let structure = maps.iter().zip(units).map(|(map, unit)| {
            let coded: Vec<[u8; 4]> = map.iter().map(|&texel| bytes(texel / unit)).collect();
            cover.iter().map(|&texel| coded[texel]).collect()
        });
        Ok(Self { planes: structure.chain(subspaces).collect(), parameters, synthesis, domain, units })
    }

    fn lighting(&self, view: View, light: Light) -> Lighting {
        let Parameters { domain, mean, contrasts, index, recipes, .. } = &*self.parameters;
        let lights = domain.lights.blend(light.0);
        let mut subspaces = [(FIRST_SUBSPACE, 0.0); 9];
        let mut count = 0;
        let mut contrast = 0.0;
        for (v, view_weight) in domain.views.blend(view.0).iter() {
            for (l, light_weight) in lights.iter() {
                let pair = domain.pair(v, l);
                let weight = view_weight * light_weight * contrasts.at(domain.pair(v, l));
                contrast += weight;
                subspaces[count] = (
                    FIRST_SUBSPACE + usize::from(index[pair]),
                    weight * recipes[l].noise / CODES_PER_DEVIATION,
                );
                count += 1;
            }
        }
        let gains = lights.iter().map(|(l, weight)| recipes[l].gains * weight).sum::<Vec4>() * contrast;
        Lighting {
            view: view.0,
            light: domain.lights.clamp(light.0),
            mean: mean.eval(domain, view, light),
            gains,
            subspaces,
        }
    }

    fn shade(&self, position: Vec2, lighting: &Lighting, shading: Shading) -> Vec3 {
        let read = |plane: usize, taps: [(usize, f32); 4]| {
            taps.iter()
                .map(|&(texel, weight)| Vec4::from(self.planes[plane][texel].map(f32::from)) * weight)
                .sum::<Vec4>()
                - 128.0
        };
        let height = |at: Vec2| read(0, self.domain.layout.bilinear(at)).w * self.units[0].w;
        let taps = self.domain.layout.bilinear(if shading == Shading::Parallax {
            parallax(position, lighting.view, height)
        } else {
            position
        });
        let shape =
            Shape { relief: read(0, taps) * self.units[0], albedo: (read(1, taps) * self.units[1]).xyz() };
        let noise: Vec3 = lighting
            .subspaces
            .iter()
            .filter(|&&(_, weight)| weight != 0.0)
            .map(|&(plane, weight)| read(plane, taps).xyz() * weight)
            .sum();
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
        let Parameters { mean, contrasts, index, recipes, .. } = &*self.parameters;
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/mrf.wgsl"), &self.domain);
        let pair = |pair: usize| {
            let [r, g, b] = Encoded(mean.at(pair)).to_bytes();
            let recipe = &recipes[pair % recipes.len()];
            let contrast = contrasts.at(pair);
            let [x, y, z, w] = recipe.gains.to_array();
            let halves = [contrast, contrast * recipe.noise * 255.0 / CODES_PER_DEVIATION, x, y, z, w]
                .map(half::f16::from_f32);
            let [contrasts, low, high]: [u32; 3] = bytemuck::cast(halves);
            [u32::from_le_bytes([r, g, b, FIRST_SUBSPACE as u8 + index[pair]]), contrasts, low, high]
        };
        inputs.section("PAIRS", &(0..self.domain.pairs()).map(pair).collect::<Vec<_>>());
        inputs.constant("RELIEF_UNIT", self.units[0].to_array());
        inputs.constant("ALBEDO_UNIT", self.units[1].xyz().to_array());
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
        const SIDE: usize = 128;
        let Parameters { domain, mean, contrasts, index, fields, .. } = &*self.parameters;
        let layout = self.domain.layout;
        let of_plane = |plane: usize, colour: &dyn Fn(Vec4) -> Vec3| {
            let texel = |x: u32, y: u32| {
                Vec4::from(self.planes[plane][y as usize * layout.width + x as usize].map(f32::from)) - 128.0
            };
            RgbImage::from_fn(layout.width.min(SIDE) as u32, layout.height.min(SIDE) as u32, |x, y| {
                Encoded(colour(texel(x, y))).to_bytes().into()
            })
        };
        // Golden-angle hues tell neighbouring subspaces apart; lightness follows their order.
        let legend = |subspace: u8| {
            let hue = f32::from(subspace) * 2.4;
            let lightness = 0.3 + 0.5 * f32::from(subspace) / fields.count() as f32;
            Encoded(lightness + 0.2 * Vec3::new(hue.cos(), (hue + 2.1).cos(), (hue + 4.2).cos())).to_bytes()
        };
        let lights = domain.lights.len() as u32;
        let views = domain.views.len() as u32;
        let map = RgbImage::from_fn(lights, views, |light, view| {
            legend(index[(view * lights + light) as usize]).into()
        });
        let mut pictures = vec![("cluster index".into(), map)];
        if self.parameters.structure.is_some() {
            pictures.push(("height".into(), of_plane(0, &|texel| Vec3::splat(0.5 + texel.w / 255.0))));
            pictures.push((
                "normals".into(),
                of_plane(0, &|texel| (0.5 + 0.5 * (texel * self.units[0]).xy()).extend(1.0)),
            ));
        }
        for subspace in 0..fields.count() {
            let members: Vec<usize> =
                (0..index.len()).filter(|&pair| usize::from(index[pair]) == subspace).collect();
            let typical = members.iter().map(|&pair| mean.at(pair).extend(contrasts.at(pair))).sum::<Vec4>()
                / members.len().max(1) as f32;
            let mut picture = of_plane(FIRST_SUBSPACE + subspace, &|texel| {
                typical.xyz() + texel.xyz() * typical.w / CODES_PER_DEVIATION
            });
            picture
                .enumerate_pixels_mut()
                .filter(|(x, y, _)| *x < 12 && *y < 12)
                .for_each(|(_, _, pixel)| *pixel = legend(subspace as u8).into());
            pictures.push((format!("subspace {:02}", subspace + 1), picture));
        }
        pictures
    }
}
