//! Heights for PBR maps. The normals give their shape, and the parallax between the views how deep they are.
//!
//! Shadows and bounces flatten fitted normals, and integrating them adds a slow drift. So the heights are tried at several
//! depths and with their longest waves taken out, and those are kept under which the views agree best.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::texel::Texel;
use crate::Result;
use crate::btf::Layout;
use crate::btf::parallax::Heights;
use crate::btf::relief::integrate::{project, slope_of};
use crate::math::fourier::{Complex32, Fourier};
use crate::math::{cheapest, correlation};
use crate::model::Job;

/// Waves longer than these many texels are damped, in turn.
const WAVELENGTHS: [f32; 4] = [512.0, 64.0, 24.0, 10.0];
/// What the integrated heights are multiplied by, in turn.
const GAINS: [f32; 9] = [0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0];
/// The views that are compared, the lights that each is averaged over, and the texels that they are compared at.
const VIEWS: usize = 24;
const LIGHTS: usize = 12;
const PLACES: usize = 2048;
/// A relief must raise the mean correlation by this much, or the surface is taken to be flat.
const LEAST_GAIN: f32 = 2e-3;

/// The brightness of a view's images, summed over the same lights as every other view's.
struct Look {
    view: Vec3,
    brightness: Vec<f32>,
}

/// The heights that have the texels' normals. Each tile repeats, as it does when it is drawn.
fn integrated(texels: &[Texel], layout: Layout, wavelength: f32) -> Vec<f32> {
    let fourier = Fourier::new(layout.size());
    let corner = (std::f32::consts::TAU / wavelength).powi(2);
    let high_pass =
        |frequency: Vec2| Complex32::from(frequency.length_squared() / (frequency.length_squared() + corner));
    let of_tile = |tile: &[Texel]| {
        let slopes: Vec<Vec2> = tile.iter().map(|texel| slope_of(texel.normal())).collect();
        project(&fourier, &slopes, high_pass).into_iter().map(|height| height.re)
    };
    texels.chunks(layout.width * layout.height).flat_map(of_tile).collect()
}

/// How well the first look, seen through `heights`, predicts the others.
fn agreement(heights: &Heights, top: &Look, others: &[Look]) -> f32 {
    let layout = heights.layout;
    let places = layout.spread_texels(PLACES);
    let of_look = |look: &Look| {
        let pair = |place: &Vec2| {
            let texel = place.y as usize * layout.width + place.x as usize;
            let (tile, centre) = layout.centre_in_tile(texel);
            let seen = layout.bilinear_in(tile, heights.seen_through(tile, centre, look.view));
            (
                look.brightness[texel],
                seen.iter().map(|&(at, weight)| top.brightness[at] * weight).sum::<f32>(),
            )
        };
        let (found, predicted): (Vec<f32>, Vec<f32>) = places.iter().map(pair).unzip();
        correlation(&found, &predicted)
    };
    let correlations: Vec<f32> = others.par_iter().map(of_look).collect();
    correlations.iter().filter(|value| value.is_finite()).sum::<f32>() / others.len() as f32
}

pub fn heights(job: &Job, texels: &[Texel]) -> Result<Heights> {
    let domain = job.domain();
    let layout = domain.layout;
    let stage = job.progress.stage("finding heights", WAVELENGTHS.len());
    if domain.views.len() == 1 {
        return Ok(Heights::quantised(layout, &integrated(texels, layout, WAVELENGTHS[0])));
    }

    let views: Vec<Vec3> = domain.views.vectors().collect();
    let lights = domain.lights.spread(LIGHTS.min(domain.lights.len()));
    let look = |view: usize| -> Result<Look> {
        let mut brightness = vec![0.0; layout.texels()];
        for &light in &lights {
            let colours = job.images.image(domain.pair(view, light))?.colours();
            brightness.iter_mut().zip(colours).for_each(|(sum, colour)| *sum += colour.element_sum());
        }
        Ok(Look { view: views[view], brightness })
    };
    let top = look(0)?;
    let oblique = domain.views.spread(VIEWS.min(views.len())).into_iter().filter(|&view| view != 0);
    let others: Vec<Look> = oblique.map(look).collect::<Result<_>>()?;

    let flat = Heights::flat(layout);
    let mut tried = vec![(agreement(&flat, &top, &others) + LEAST_GAIN, flat.clone())];
    for wavelength in WAVELENGTHS {
        let unit = Heights::quantised(layout, &integrated(texels, layout, wavelength));
        for gain in GAINS {
            let heights = Heights { bottom: gain * unit.bottom, depth: gain * unit.depth, ..unit.clone() };
            tried.push((agreement(&heights, &top, &others), heights));
        }
        stage.step()?;
    }
    Ok(cheapest(tried, |(agreement, _)| -agreement).map_or(flat, |(_, heights)| heights))
}
