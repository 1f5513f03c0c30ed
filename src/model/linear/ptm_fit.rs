//! Fitting polynomial texture maps.
//!
//! The six monomials are made orthonormal over the measured lights. Fitting is then a projection,
//! and one quantiser step suits every coefficient.

use glam::Vec3;
use rayon::prelude::*;

use super::ptm::{MAPS, TERMS, monomials, stored_order};
use super::quantise::Quantised;
use crate::files::Shelf;
use crate::imaging::colour::OPPONENT_FROM_RGB;
use crate::math::matrix::{Matrix, add_scaled, energy, product, rows_of, whitening};
use crate::math::mean;
use crate::model::Job;
use crate::model::budget::{Coded, Steps, transparent_step};
use crate::model::terms::{Plane, Separable, worth_of_a_bit};
use crate::progress::Stage;
use crate::store::Container;
use crate::store::coded::Writer;
use crate::{Progress, Result};

/// Texels that are read at once under every light.
const STRIP_TEXELS: usize = 2048;
/// Maps that are rounded in parallel before they are coded in turn.
const WAITING_MAPS: usize = 8;
/// Roughly the step that a budget of a tenth of the unlimited size leads to.
const LIKELY_STEP: f32 = 0.2;

/// One view's maps, before rounding.
struct ViewMaps {
    /// Each map less its mean, which is its offset.
    planes: Vec<Plane>,
    offsets: Vec<f32>,
    /// The sum of the squares of the planes.
    plane_energy: f64,
    /// The squared error that no step removes: what no polynomial gives, and what reading back into bytes adds.
    unexplained: f64,
}

pub fn fit(job: &mut Job) -> Result<Container> {
    let domain = job.domain();
    let design: Vec<f32> = domain.lights.vectors().flat_map(monomials).collect();
    let design = rows_of(&design, TERMS);
    let polynomials = whitening(&product(design.transpose(), design), TERMS);
    let terms = product(rows_of(&polynomials, TERMS), design.transpose());
    let terms = rows_of(&terms, domain.lights.len());

    let view_values = MAPS * domain.layout.texels();
    let values = domain.views.len() * view_values;
    // A byte for each coefficient, and the file twice over at about a quarter of that.
    job.warn_if_over_memory(values * 3 / 2);
    let shelf = job.memory.shared_by(2).shelf(values * size_of::<f32>())?;

    let cosines = Separable::of_texels(domain.layout);
    let strips = domain.layout.texels().div_ceil(STRIP_TEXELS);
    let stage = job.progress.stage("fitting polynomials", domain.views.len() * strips);
    let of_view = |view: usize| {
        let (maps, image_energy) = project(job, view, terms, &stage)?;
        ViewMaps::new(maps, image_energy, &cosines, &shelf)
    };
    let views = job.memory.map(domain.views.len(), 3 * view_values * size_of::<f32>(), of_view)?;

    let mut start = job.empty_file();
    start.put("polynomials", &[TERMS, TERMS], &polynomials);
    let steps = Steps {
        finest: transparent_step(views.iter().map(|view| view.unexplained).sum(), values),
        likely: LIKELY_STEP,
        fixed_bytes: start.file_bytes(),
    };
    let code = |step, progress: &Progress| at_step(job, &views, step, start.clone(), progress);
    Ok(job.goal().search(&steps, job.progress, code)?.file)
}

/// A view's maps, and the sum of the squares of its images.
fn project(job: &Job, view: usize, terms: Matrix, stage: &Stage) -> Result<(Vec<Vec<f32>>, f64)> {
    let texels = job.domain().layout.texels();
    let pairs = job.domain().pairs_of(view);
    let black = vec![Vec3::ZERO; pairs.len()];
    let mut maps = vec![vec![0.0; texels]; MAPS];
    let mut image_energy = 0.0;

    for first in (0..texels).step_by(STRIP_TEXELS) {
        let strip = first..texels.min(first + STRIP_TEXELS);
        let images = job.images.gather(&pairs, std::slice::from_ref(&strip))?.planes_less(&black);
        image_energy += energy(&images);
        let in_rgb = product(terms, rows_of(&images, 3 * strip.len()));
        for (row, values) in in_rgb.chunks(strip.len()).enumerate() {
            let term = row / 3;
            let shares = OPPONENT_FROM_RGB.col(row % 3).to_array();
            for (map, share) in maps[term * 3..].iter_mut().zip(shares) {
                add_scaled(&mut map[first..], share, values);
            }
        }
        stage.step()?;
    }
    Ok((maps, image_energy))
}

impl ViewMaps {
    fn new(maps: Vec<Vec<f32>>, image_energy: f64, cosines: &Separable, shelf: &Shelf) -> Result<Self> {
        let mut view =
            Self { planes: Vec::new(), offsets: Vec::new(), plane_energy: 0.0, unexplained: image_energy };
        for mut map in maps {
            view.unexplained -= energy(&map);
            let offset = mean(&map);
            for value in &mut map {
                *value -= offset;
            }
            view.plane_energy += energy(&map);
            view.unexplained += Quantised::loss(&map);
            view.offsets.push(offset);
            view.planes.push(Plane::new(map, Some(cosines), shelf)?);
        }
        Ok(view)
    }
}

/// Adds to `file` the maps that pay for their bits at this step. The others are their offsets alone.
fn at_step(
    job: &Job,
    views: &[ViewMaps],
    step: f32,
    mut file: Container,
    progress: &Progress,
) -> Result<Coded> {
    let stage = progress.stage("coding", (views.len() * MAPS).div_ceil(WAITING_MAPS));
    let mut ranges: Vec<[f32; 2]> =
        views.iter().flat_map(|view| &view.offsets).map(|&offset| [offset, 0.0]).collect();
    let mut are_transformed = Vec::new();
    let mut squared_error: f64 = views.iter().map(|view| view.plane_energy + view.unexplained).sum();
    let mut writer = Writer::new();

    let plane = |map: usize| &views[map / MAPS].planes[map % MAPS];
    for maps in stored_order(views.len()).collect::<Vec<_>>().chunks(WAITING_MAPS) {
        stage.step()?;
        let rounded: Vec<_> = maps.par_iter().map(|&map| plane(map).rounded(step)).collect::<Result<_>>()?;
        for (&map, rounded) in maps.iter().zip(rounded) {
            if rounded.kept > worth_of_a_bit(step) * rounded.bits() {
                let [_offset, scale] = &mut ranges[map];
                *scale = rounded.scale;
                are_transformed.push(u8::from(plane(map).is_transformed));
                squared_error -= f64::from(rounded.kept);
                writer.push(rounded.codes, job.domain().layout.width);
            }
        }
    }
    writer.put("map_codes", &mut file);
    file.put("map_transforms", &[are_transformed.len()], &are_transformed);
    file.put("map_ranges", &[views.len(), TERMS, 3, 2], ranges.as_flattened());
    Ok(Coded { file, error: squared_error.max(0.0) / job.domain().raw_bytes() as f64 })
}
