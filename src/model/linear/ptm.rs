//! Polynomial texture maps (Malzbender, Gelb and Wolters): for each view, texel and channel, a
//! biquadratic in the light's x and y.
//!
//! The six monomials are made orthonormal over the measured lights. Fitting is then a projection,
//! and one quantiser step suits every coefficient.

use std::sync::Arc;

use glam::Vec3;
use rayon::prelude::*;

use super::budget::{finest_that_fits, transparent_step};
use super::quantise::{Quantised, headroom, plane};
use crate::Result;
use crate::btf::{Domain, Light, View};
use crate::error::ensure;
use crate::material::appearance::{Appearance, Query};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::colour::{OPPONENT_FROM_RGB, rgb_from_opponent};
use crate::math::matrix::{add_scaled, dot, product, rows_of, whitening};
use crate::math::mean;
use crate::model::{Job, Model};
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};

const TERMS: usize = 6;
/// Maps for each view, as `[term][opponent channel]`.
const MAPS: usize = TERMS * 3;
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
    /// `[term][monomial]`.
    polynomials: Vec<f32>,
    /// `[view][map]`.
    maps: Vec<Map>,
}

fn monomials(light: Vec3) -> [f32; TERMS] {
    [light.x * light.x, light.y * light.y, light.x * light.y, light.x, light.y, 1.0]
}

pub fn fit(job: &mut Job) -> Result<crate::store::Container> {
    job.hold()?;
    let (btf, domain, texels) = (job.btf(), job.domain(), job.domain().layout.texels());
    let design: Vec<f32> = domain.lights.vectors().flat_map(monomials).collect();
    let design = rows_of(&design, TERMS);
    let polynomials = whitening(&product(design.transpose(), design), TERMS);
    let terms = product(rows_of(&polynomials, TERMS), design.transpose());

    let stage = job.progress.stage("fitting polynomials", domain.views.len());
    let of_view = |view: usize| {
        let mut images = vec![0.0; domain.lights.len() * 3 * texels];
        for (light, planes) in images.chunks_mut(3 * texels).enumerate() {
            for t in 0..texels {
                (planes[t], planes[texels + t], planes[2 * texels + t]) =
                    (OPPONENT_FROM_RGB * btf.colour(domain.pair(view, light), t)).into();
            }
        }
        let mut maps = product(rows_of(&terms, domain.lights.len()), rows_of(&images, 3 * texels));
        let energy = |values: &[f32]| values.chunks(4096).map(|run| f64::from(dot(run, run))).sum::<f64>();
        let residual = energy(&images) - energy(&maps);
        let offsets: Vec<f32> = maps.chunks(texels).map(mean).collect();
        maps.iter_mut().enumerate().for_each(|(i, value)| *value -= offsets[i / texels]);
        stage.step().map(|()| (maps, offsets, residual))
    };
    let fitted = (0..domain.views.len()).into_par_iter().map(of_view).collect::<Result<Vec<_>>>()?;

    let finest = transparent_step(fitted.iter().map(|view| view.2).sum(), fitted.len() * MAPS * texels);
    let at_step = |step: f32| {
        let map = |(values, &offset): (&[f32], &f32)| {
            let Quantised { codes, scale, .. } = Quantised::new(values, step);
            Map { offset, scale, codes }
        };
        let maps = fitted
            .par_iter()
            .flat_map_iter(|(maps, offsets, _)| maps.chunks(texels).zip(offsets).map(map))
            .collect();
        (Ptm { domain: domain.clone(), polynomials: polynomials.clone(), maps }, ())
    };
    Ok(job.file(&finest_that_fits(job, finest, at_step)?.0))
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let (layout, mut packed) = (domain.layout, Unpacker::new("packed", file)?);
    let polynomials = file.get::<f32>("polynomials", &[TERMS, TERMS])?;
    let ranges = file.get::<f32>("map_ranges", &[domain.views.len(), TERMS, 3, 2])?;
    ensure!(
        ranges.iter().chain(&polynomials).all(|value| value.abs() < 1e6),
        "a coefficient is out of range"
    );
    let map = |&[offset, scale]: &[f32; 2]| {
        Ok(Map {
            offset,
            scale,
            codes: if scale == 0.0 { Vec::new() } else { packed.take(layout.texels(), layout.width)? },
        })
    };
    let maps = ranges.as_chunks().0.iter().map(map).collect::<Result<_>>()?;
    packed.finish()?;
    Ok(Arc::new(Ptm { domain, polynomials, maps }))
}

impl Map {
    /// A map whose scale is zero is stored without codes.
    fn at(&self, texel: usize) -> f32 {
        self.offset + self.codes.get(texel).map_or(0.0, |&code| self.scale * f32::from(code))
    }
}

impl Ptm {
    fn terms(&self, light: Light) -> [f32; TERMS] {
        let monomials = monomials(self.domain.lights.clamp(light.0));
        std::array::from_fn(|term| dot(&self.polynomials[term * TERMS..][..TERMS], &monomials))
    }

    fn maps_in(&self, plane: usize) -> impl Iterator<Item = &Map> {
        PLANES[plane % PLANES.len()].iter().map(move |map| &self.maps[plane / PLANES.len() * MAPS + map])
    }

    /// A texel's coefficient of one term at one view, in RGB.
    fn coefficient(&self, view: usize, term: usize, texel: usize) -> Vec3 {
        rgb_from_opponent(Vec3::from(
            [0, 1, 2].map(|channel| self.maps[view * MAPS + term * 3 + channel].at(texel)),
        ))
    }
}

impl Appearance for Ptm {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query) -> Vec3 {
        let (terms, mut colour) = (self.terms(query.light), Vec3::ZERO);
        for (view, view_weight) in self.domain.views.blend(query.view.0).iter() {
            for (texel, weight) in self.domain.layout.bilinear(query.position) {
                colour +=
                    (0..TERMS).map(|term| self.coefficient(view, term, texel) * terms[term]).sum::<Vec3>()
                        * view_weight
                        * weight;
            }
        }
        colour
    }

    fn images(&self, view: View, lights: &[Light], _shading: usize) -> Vec<f32> {
        let texels = self.domain.layout.texels();
        let mut coefficients = vec![0.0; TERMS * texels * 3];
        for (view, weight) in self.domain.views.blend(view.0).iter() {
            let own =
                (0..TERMS * texels).flat_map(|i| self.coefficient(view, i / texels, i % texels).to_array());
            add_scaled(&mut coefficients, weight, &own.collect::<Vec<_>>());
        }
        let terms: Vec<f32> = lights.iter().flat_map(|&light| self.terms(light)).collect();
        product(rows_of(&terms, TERMS), rows_of(&coefficients, texels * 3))
    }

    fn shader(self: Arc<Self>, _shading: usize, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/ptm.wgsl"), &self.domain);
        for (term, [squares, lines]) in self.polynomials.as_chunks::<3>().0.as_chunks().0.iter().enumerate() {
            inputs.constant(&format!("SQUARES_{term}"), *squares);
            inputs.constant(&format!("LINES_{term}"), *lines);
        }
        let mut ranges = vec![[[0.0_f32; 4]; 2]; self.domain.views.len() * PLANES.len()];
        for (index, [offsets, scales]) in ranges.iter_mut().enumerate() {
            for (slot, map) in self.maps_in(index).enumerate() {
                (offsets[slot], scales[slot]) = (map.offset, map.scale / f32::from(headroom(&map.codes)));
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
        let mut packer = Packer::new();
        self.maps
            .iter()
            .filter(|map| map.scale != 0.0)
            .for_each(|map| packer.push(&map.codes, self.domain.layout.width));
        packer.put("packed", file);
        file.put("polynomials", &[TERMS, TERMS], &self.polynomials);
        let ranges: Vec<f32> = self.maps.iter().flat_map(|map| [map.offset, map.scale]).collect();
        file.put("map_ranges", &[self.domain.views.len(), TERMS, 3, 2], &ranges);
    }
}
