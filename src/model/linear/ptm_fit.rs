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
/// About where budgets of a tenth of the unlimited size end.
const LIKELY_STEP: f32 = 0.2;

/// One view's maps, before rounding.
struct ViewMaps {
    /// Each less its mean, which is its offset.
    planes: Vec<Plane>,
    offsets: Vec<f32>,
    /// The sums of the squares of the planes, and of what no polynomial gives or reading back into bytes adds.
    in_planes: f64,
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
        let (maps, in_images) = project(job, view, terms, &stage)?;
        ViewMaps::new(maps, in_images, &cosines, &shelf)
    };
    let views = job.memory.map(domain.views.len(), 3 * view_values * size_of::<f32>(), of_view)?;

    let mut start = job.empty_file();
    start.put("polynomials", &[TERMS, TERMS], &polynomials);
    let steps = Steps {
        finest: transparent_step(views.iter().map(|view| view.unexplained).sum(), values),
        likely: LIKELY_STEP,
        fixed_bytes: start.file_bytes(),
    };
    Ok(job
        .goal()
        .search(&steps, job.progress, |step, progress| at_step(job, &views, step, start.clone(), progress))?
        .file)
}

/// A view's maps, and the sum of the squares of its images.
fn project(job: &Job, view: usize, terms: Matrix, stage: &Stage) -> Result<(Vec<Vec<f32>>, f64)> {
    let texels = job.domain().layout.texels();
    let pairs = job.domain().pairs_of(view);
    let black = vec![Vec3::ZERO; pairs.len()];
    let mut maps = vec![vec![0.0; texels]; MAPS];
    let mut in_images = 0.0;
    for first in (0..texels).step_by(STRIP_TEXELS) {
        let strip = first..texels.min(first + STRIP_TEXELS);
        let images = job.images.gather(&pairs, std::slice::from_ref(&strip))?.planes_less(&black);
        in_images += energy(&images);
        let in_rgb = product(terms, rows_of(&images, 3 * strip.len()));
        for (row, values) in in_rgb.chunks(strip.len()).enumerate() {
            for (map, share) in maps[row / 3 * 3..].iter_mut().zip(OPPONENT_FROM_RGB.col(row % 3).to_array())
            {
                add_scaled(&mut map[first..], share, values);
            }
        }
        stage.step()?;
    }
    Ok((maps, in_images))
}

impl ViewMaps {
    fn new(maps: Vec<Vec<f32>>, in_images: f64, cosines: &Separable, shelf: &Shelf) -> Result<Self> {
        let mut view =
            Self { planes: Vec::new(), offsets: Vec::new(), in_planes: 0.0, unexplained: in_images };
        for mut map in maps {
            view.unexplained -= energy(&map);
            let offset = mean(&map);
            map.iter_mut().for_each(|value| *value -= offset);
            view.in_planes += energy(&map);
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
    let mut left: f64 = views.iter().map(|view| view.in_planes + view.unexplained).sum();
    let mut writer = Writer::new();
    let plane = |map: usize| &views[map / MAPS].planes[map % MAPS];
    for maps in stored_order(views.len()).collect::<Vec<_>>().chunks(WAITING_MAPS) {
        stage.step()?;
        let rounded: Vec<_> = maps.par_iter().map(|&map| plane(map).rounded(step)).collect::<Result<_>>()?;
        for (&map, rounded) in maps.iter().zip(rounded) {
            if rounded.kept > worth_of_a_bit(step) * rounded.bits() {
                ranges[map][1] = rounded.scale;
                are_transformed.push(u8::from(plane(map).is_transformed));
                left -= f64::from(rounded.kept);
                writer.push(rounded.codes, job.domain().layout.width);
            }
        }
    }
    writer.put("map_codes", &mut file);
    file.put("map_transforms", &[are_transformed.len()], &are_transformed);
    file.put("map_ranges", &[views.len(), TERMS, 3, 2], ranges.as_flattened());
    Ok(Coded { file, error: left.max(0.0) / job.domain().raw_bytes() as f64 })
}
