//! Polynomial texture maps (Malzbender, Gelb and Wolters): for each view, texel and channel, a
//! biquadratic in the light's x and y.

use std::sync::Arc;

use glam::Vec3;

use super::quantise::{Quantised, headroom, plane};
use crate::btf::Domain;
use crate::error::ensure;
use crate::imaging::colour::rgb_from_opponent;
use crate::material::appearance::{Appearance, Query};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::matrix::{add_scaled, dot, product, rows_of};
use crate::model::Model;
use crate::model::terms::{Separable, decoded};
use crate::store::Container;
use crate::store::coded::Reader;
use crate::store::packed::Unpacker;
use crate::{Light, Result, Shading, View};

pub const TERMS: usize = 6;
/// Maps for each view, as `[term][opponent channel]`.
pub const MAPS: usize = TERMS * 3;
/// The maps in each of a view's planes; see `shaders/ptm.wgsl`.
const PLANES: [&[usize]; 5] = [&[0, 3, 6, 9], &[1, 4, 7, 10], &[2, 5, 8, 11], &[12, 15, 13, 16], &[14, 17]];

/// One coefficient over all texels: `offset + scale × code`.
struct Map {
    offset: f32,
    scale: f32,
    codes: Vec<i8>,
}

struct Ptm {
    domain: Domain,
    /// The polynomials that are orthonormal over the measured lights, as `[term][monomial]`.
    polynomials: Vec<f32>,
    /// `[view][map]`.
    maps: Vec<Map>,
    /// The tensors that the model was read from, which are written back as they are.
    stored: Container,
}

pub fn monomials(light: Vec3) -> [f32; TERMS] {
    [light.x * light.x, light.y * light.y, light.x * light.y, light.x, light.y, 1.0]
}

/// The number of each map, as `[view][map]`. The same map of all views comes together, since those are alike.
pub fn stored_order(views: usize) -> impl Iterator<Item = usize> {
    (0..MAPS).flat_map(move |map| (0..views).map(move |view| view * MAPS + map))
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let layout = domain.layout;
    let polynomials = file.get::<f32>("polynomials", &[TERMS, TERMS])?;
    let ranges = file.get::<f32>("map_ranges", &[domain.views.len(), TERMS, 3, 2])?;
    ensure!(
        ranges.iter().chain(&polynomials).all(|value| value.abs() < 1e6),
        "a coefficient is out of range"
    );

    let mut maps: Vec<Map> = ranges
        .as_chunks()
        .0
        .iter()
        .map(|&[offset, scale]| Map { offset, scale, codes: Vec::new() })
        .collect();

    if file.has("map_codes") {
        let coded: Vec<usize> =
            stored_order(domain.views.len()).filter(|&map| maps[map].scale != 0.0).collect();
        let are_transformed = file.get::<u8>("map_transforms", &[coded.len()])?;
        let cosines = Separable::of_texels(layout);
        let mut reader = Reader::new("map_codes", file)?;
        for (map, is_transformed) in coded.into_iter().zip(are_transformed) {
            let codes = reader.take(layout.texels(), layout.width)?;
            let in_bytes = Quantised::finest(&decoded(&codes, is_transformed != 0, Some(&cosines))?);
            maps[map].scale *= in_bytes.scale;
            maps[map].codes = in_bytes.codes;
        }
    } else {
        // The layout of format versions 1 and 2.
        let mut packed = Unpacker::new("packed", file)?;
        for map in maps.iter_mut().filter(|map| map.scale != 0.0) {
            map.codes = packed.take(layout.texels(), layout.width)?;
        }
        packed.finish()?;
    }
    let stored = file.only(&["polynomials", "map_ranges", "map_codes", "map_transforms", "packed"]);
    Ok(Arc::new(Ptm { domain, polynomials, maps, stored }))
}

impl Map {
    /// The coefficient at a texel. A map whose scale is zero is stored without codes.
    fn at(&self, texel: usize) -> f32 {
        self.offset + self.codes.get(texel).map_or(0.0, |&code| self.scale * f32::from(code))
    }
}

impl Ptm {
    /// The value of each polynomial at a light.
    fn terms(&self, light: Light) -> [f32; TERMS] {
        let monomials = monomials(self.domain.lights.clamp(light.0));
        std::array::from_fn(|term| dot(&self.polynomials[term * TERMS..][..TERMS], &monomials))
    }

    /// The maps in one of the planes, which run `[view][plane of the view]`.
    fn maps_in(&self, plane: usize) -> impl Iterator<Item = &Map> {
        let view = plane / PLANES.len();
        PLANES[plane % PLANES.len()].iter().map(move |map| &self.maps[view * MAPS + map])
    }

    /// A texel's coefficient of one term at one view, in RGB.
    fn coefficient(&self, view: usize, term: usize, texel: usize) -> Vec3 {
        let opponent = [0, 1, 2].map(|channel| self.maps[view * MAPS + term * 3 + channel].at(texel));
        rgb_from_opponent(opponent.into())
    }
}

impl Appearance for Ptm {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        let terms = self.terms(query.light);
        let mut colour = Vec3::ZERO;
        for (view, view_weight) in self.domain.views.blend(query.view.0).iter() {
            for (texel, weight) in self.domain.layout.bilinear(query.position) {
                let at_texel: Vec3 =
                    (0..TERMS).map(|term| self.coefficient(view, term, texel) * terms[term]).sum();
                colour += at_texel * view_weight * weight;
            }
        }
        colour
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let texels = self.domain.layout.texels();
        let mut coefficients = vec![0.0; TERMS * texels * 3];
        for (view, weight) in self.domain.views.blend(view.0).iter() {
            let of_view =
                (0..TERMS * texels).flat_map(|i| self.coefficient(view, i / texels, i % texels).to_array());
            add_scaled(&mut coefficients, weight, &of_view.collect::<Vec<_>>());
        }
        let terms: Vec<f32> = lights.iter().flat_map(|&light| self.terms(light)).collect();
        product(rows_of(&terms, TERMS), rows_of(&coefficients, texels * 3))
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/ptm.wgsl"), &self.domain);
        inputs.constant("PLANES_PER_VIEW", PLANES.len());
        let (polynomials, _) = self.polynomials.as_chunks::<TERMS>();
        for (term, &[xx, yy, xy, x, y, one]) in polynomials.iter().enumerate() {
            inputs.constant(&format!("SQUARES_{term}"), [xx, yy, xy]);
            inputs.constant(&format!("LINES_{term}"), [x, y, one]);
        }

        let mut ranges = vec![[[0.0_f32; 4]; 2]; self.domain.views.len() * PLANES.len()];
        for (index, [offsets, scales]) in ranges.iter_mut().enumerate() {
            for (slot, map) in self.maps_in(index).enumerate() {
                offsets[slot] = map.offset;
                scales[slot] = map.scale / f32::from(headroom(&map.codes));
            }
        }
        inputs.section("RANGES", &ranges);

        let layout = self.domain.layout;
        inputs.set_planes(Planes::new(layout, ranges.len(), capacity, move |index| {
            plane(self.maps_in(index).map(|map| &map.codes[..]), layout.texels())
        })?);
        Ok(inputs)
    }

    fn write(&self, file: &mut Container) {
        file.extend(&self.stored);
    }
}
