//! A material's mean BRDF in linear light, on a grid that is the same for every kind.
//!
//! Environment light, bounces and importance sampling all read this and never the material's own shader, so they are
//! written once. Both directions are laid out by [`half_octahedron_point`], which a shader inverts with one division.

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use super::Material;
use super::mip_gain::{MipGain, WHOLE_IMAGE};
use super::wgsl::constant;
use crate::btf::{Blend, Domain};
use crate::imaging::curve::Curve;
use crate::math::density::Density;
use crate::math::sampling::half_octahedron_point;
use crate::{Encoded, Linear};

/// The lights are sampled from a density with 2^this many cells a side.
pub const DENSITY_LEVELS: u32 = 4;
/// The points along each side of the grid of lights, edges included: the corners and the centres of those cells. They
/// are 4° to 6° apart, which follows the kinks between measured lights.
pub const LIGHT_SIDE: usize = (2 << DENSITY_LEVELS) + 1;
/// The same for views. Each costs a whole grid of lights, so there are fewer.
pub const VIEW_SIDE: usize = 17;
/// The texels that a model's mean is taken over. The lattice leaves an error of a few percent.
const SAMPLED_TEXELS: usize = 89;
/// The share of the samples that follow the cosine alone, since one texel may be bright where the mean is dark.
const COSINE_SHARE: f32 = 0.15;
/// A light on the horizon is lifted to this cosine, so that it can be divided by.
const LEAST_COSINE: f32 = 1e-3;

/// What a shader needs to know of the grids and the densities.
pub fn constants() -> String {
    [
        constant("VIEW_SIDE", VIEW_SIDE as f32),
        constant("LIGHT_SIDE", LIGHT_SIDE as f32),
        constant("REFLECTANCE_LEVELS", DENSITY_LEVELS as usize),
        constant("REFLECTANCE_NODES", Density::node_count(DENSITY_LEVELS)),
    ]
    .concat()
}

pub struct Reflectance {
    /// π times the BRDF, without the cosine, as `[view][light]`. A white Lambertian surface has one throughout.
    values: Vec<Vec3>,
}

/// The place in the unit square of a point of a grid that includes its edges.
fn grid_point(index: usize, side: usize) -> Vec2 {
    vec2((index % side) as f32, (index / side) as f32) / (side - 1) as f32
}

fn grid_direction(index: usize, side: usize) -> Vec3 {
    let point = half_octahedron_point(grid_point(index, side));
    point.with_z(point.z.max(LEAST_COSINE)).normalize()
}

/// The point of the grid of lights at the centre of one of the density's cells.
fn centre_of_cell(column: usize, row: usize) -> usize {
    (2 * row + 1) * LIGHT_SIDE + 2 * column + 1
}

/// The cosine times the solid angle around a point of the grid of lights, but for a constant factor.
fn projected_solid_angle(light: usize) -> f32 {
    let point = half_octahedron_point(grid_point(light, LIGHT_SIDE));
    point.z / point.length_squared().powi(2)
}

impl Reflectance {
    pub fn lambertian() -> Self {
        Self { values: vec![Vec3::ONE; (VIEW_SIDE * LIGHT_SIDE).pow(2)] }
    }

    /// From the means that a model keeps, or else from a spread of its texels.
    pub fn of(material: &Material) -> Self {
        let domain = material.domain();
        let curve = material.origin.curve;
        let views: Vec<Vec3> = domain.views.vectors().collect();
        let lights: Vec<Vec3> = domain.lights.vectors().collect();
        let pairs = (0..domain.pairs())
            .into_par_iter()
            .map(|pair| (views[pair / lights.len()], lights[pair % lights.len()]));
        let means: Vec<Vec3> = if let Some(kept) = material.appearance.encoded_means() {
            let gain = MipGain::of(material);
            pairs
                .zip(kept)
                .map(|((view, light), mean)| {
                    curve.decode(Encoded(mean)).0 * gain.at(WHOLE_IMAGE, view, light)
                })
                .collect()
        } else {
            let places = domain.layout.spread_texels(SAMPLED_TEXELS);
            pairs
                .map(|(view, light)| material.mean_light(&material.colours_at(&places, view, light)))
                .collect()
        };
        Self::from_means(
            domain,
            curve,
            &means.into_iter().map(|mean| curve.encode(Linear(mean))).collect::<Vec<_>>(),
        )
    }

    /// From the mean light of each pair's image. It is blended and faded as a texel is.
    pub fn from_means(domain: &Domain, curve: Curve, means: &[Encoded]) -> Self {
        let light_of = |index| {
            let light = grid_direction(index, LIGHT_SIDE);
            (domain.lights.blend(light), domain.lights.horizon_fade(light) / light.z)
        };
        let lights: Vec<(Blend, f32)> = (0..LIGHT_SIDE * LIGHT_SIDE).map(light_of).collect();
        let of_view = |index| {
            let views = domain.views.blend(grid_direction(index, VIEW_SIDE));
            lights.iter().map(move |(lights, scale)| {
                let sum = domain.pairs_in(views, *lights).map(|(pair, weight)| means[pair].0 * weight).sum();
                curve.decode(Encoded(sum)).0 * *scale
            })
        };
        Self { values: (0..VIEW_SIDE * VIEW_SIDE).into_par_iter().flat_map_iter(of_view).collect() }
    }

    fn of_view(&self, view: usize) -> &[Vec3] {
        &self.values[view * LIGHT_SIDE * LIGHT_SIDE..][..LIGHT_SIDE * LIGHT_SIDE]
    }

    /// The values as one square picture: a grid of lights at each point of the grid of views.
    pub fn picture(&self) -> impl Iterator<Item = Vec3> {
        let side = VIEW_SIDE * LIGHT_SIDE;
        (0..side * side).map(move |texel| {
            let [x, y] = [texel % side, texel / side];
            self.of_view(y / LIGHT_SIDE * VIEW_SIDE + x / LIGHT_SIDE)
                [y % LIGHT_SIDE * LIGHT_SIDE + x % LIGHT_SIDE]
        })
    }

    /// The share of an even sky's light that it reflects towards a view.
    fn albedo_of_view(&self, view: usize) -> Vec3 {
        let cells = 1 << DENSITY_LEVELS;
        let centres = || (0..cells * cells).map(|cell| centre_of_cell(cell % cells, cell / cells));
        let reflected: Vec3 =
            centres().map(|light| self.of_view(view)[light] * projected_solid_angle(light)).sum();
        reflected / centres().map(projected_solid_angle).sum::<f32>()
    }

    /// That share, for a view along the normal.
    pub fn albedo(&self) -> Vec3 {
        self.albedo_of_view(VIEW_SIDE * VIEW_SIDE / 2)
    }

    /// The nodes of all the [densities](Self::densities), as `[view][node]`.
    pub fn density_nodes(&self) -> Vec<[f32; 4]> {
        self.densities().flat_map(|density| density.0).collect()
    }

    /// For each view, the density that its lights are sampled from.
    pub fn densities(&self) -> impl Iterator<Item = Density> {
        (0..VIEW_SIDE * VIEW_SIDE).map(|view| {
            let floor = self.albedo_of_view(view).element_sum() * COSINE_SHARE / (1.0 - COSINE_SHARE);
            Density::new(DENSITY_LEVELS, |column, row| {
                let light = centre_of_cell(column, row);
                (self.of_view(view)[light].element_sum() + floor) * projected_solid_angle(light)
            })
        })
    }
}
