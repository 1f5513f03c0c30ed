//! The Gaussian mixture model of Filip, Grim and Haindl; see `docs/gaussian-mixture.md`.

mod adam;
mod culling;
mod data;
mod em;
mod gradient;
mod mixture;
mod pool;
mod refine;
pub mod speed;

use std::sync::Arc;

use glam::{Vec2, Vec3, vec2};

use self::data::Training;
use self::em::Em;
use self::mixture::{
    BACKGROUND, Component, LEAST_ONION_Z, LOG_PEAK, Mixture, PARAMETERS, Point, onion_angles, point,
    position_only,
};
use super::mean_brdf::MeanBrdf;
use super::settings::{GmSettings, ModelSettings};
use super::{Job, Model};
use crate::btf::Domain;
use crate::error::{Setting, ensure};
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::extent;
use crate::store::Container;
use crate::{Light, Result, Shading, View};

pub const MAX_COMPONENTS: usize = 16_384;
/// Texels evaluated by one matrix product.
const BATCH: usize = 64;

const DEFAULT_COMPONENTS: usize = 600;
const DEFAULT_ITERATIONS_OF_EM_ALONE: usize = 40;
/// Refinement ends as well from a short EM as from a long one.
const DEFAULT_ITERATIONS_BEFORE_REFINING: usize = 10;
const DEFAULT_EPSILON: f64 = 1e-3;
const DEFAULT_STEPS: usize = 3500;

struct Gm {
    domain: Domain,
    mean: MeanBrdf,
    /// What the file holds: a parameter is `least + step × code`.
    codes: Vec<[u16; PARAMETERS]>,
    least: Component,
    step: Component,
    mixture: Mixture,
}

/// The size of the torus that positions lie on: all tiles, stacked in one column.
fn period(domain: &Domain) -> [f32; 2] {
    [domain.layout.width as f32, domain.layout.rows() as f32]
}

pub fn fit(job: &mut Job, mut settings: GmSettings) -> Result<Container> {
    let images = job.images;
    let progress = job.progress;
    let wanted = *settings.components.get_or_insert(DEFAULT_COMPONENTS);
    let default_iterations =
        if settings.no_refine { DEFAULT_ITERATIONS_OF_EM_ALONE } else { DEFAULT_ITERATIONS_BEFORE_REFINING };
    let iterations = *settings.iterations.get_or_insert(default_iterations);
    let epsilon = *settings.epsilon.get_or_insert(DEFAULT_EPSILON);
    let steps = if settings.no_refine { 0 } else { *settings.steps.get_or_insert(DEFAULT_STEPS) };
    let seed = job.plan.seed;
    job.record(ModelSettings::Gm(settings));

    let mean = MeanBrdf::of(images, progress)?;
    let quantise = |components: &[Component]| Gm::quantise(images.domain.clone(), mean.clone(), components);
    let bytes = |count: usize| job.file_bytes(&quantise(&vec![[0.0; PARAMETERS]; count]));
    job.require_room_for(bytes(1))?;
    let count = (1..=wanted).collect::<Vec<_>>().partition_point(|&count| job.allows(bytes(count)));
    if count < wanted {
        progress.warn(format!("{} leaves room for {count} of {wanted} components", Setting("max_bytes")));
    }

    let data = Training::new(images, &mean, count, seed, progress)?;
    let mut gaussians = data.first_guess(count);
    let em = Em {
        samples: &data.samples,
        period: period(&images.domain),
        least_deviation: data.least_deviation(),
    };
    em.run(&mut gaussians, iterations, epsilon, &progress.stage("fitting by EM", iterations))?;

    let mut mixture = Mixture::new(&em::marginals(&gaussians), em.period);
    let preview = |mixture: &Mixture| job.preview(|| quantise(&mixture.components()));
    // From inside the pool, the forks of a step wake no thread from outside.
    rayon::scope(|_| refine::refine(&mut mixture, &data, steps, seed, progress, preview))?;
    Ok(job.file(&quantise(&mixture.components())))
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let count = file.length("components")?;
    ensure!((1..=MAX_COMPONENTS).contains(&count), "{count} components; 1 to {MAX_COMPONENTS} are allowed");
    let codes = file.get::<u16>("components", &[count, PARAMETERS])?.as_chunks().0.to_vec();
    let ranges = file.get::<f32>("component_ranges", &[2, PARAMETERS])?;
    let &[least, step] = ranges.as_chunks().0 else { unreachable!("the shape was checked") };
    let model = Gm::new(MeanBrdf::read(file, &domain)?, domain, codes, least, step);
    let sane = |c: &Component| c.iter().all(|v| v.abs() < 1e6) && c[LOG_PEAK] < 1.0;
    ensure!(model.mixture.components().iter().all(sane), "a component's parameters are out of range");
    Ok(Arc::new(model))
}

impl Gm {
    fn new(
        mean: MeanBrdf,
        domain: Domain,
        codes: Vec<[u16; PARAMETERS]>,
        least: Component,
        step: Component,
    ) -> Self {
        let decode =
            |codes: &[u16; PARAMETERS]| std::array::from_fn(|p| least[p] + step[p] * f32::from(codes[p]));
        let mixture = Mixture::new(&codes.iter().map(decode).collect::<Vec<_>>(), period(&domain));
        Self { domain, mean, codes, least, step, mixture }
    }

    fn quantise(domain: Domain, mean: MeanBrdf, components: &[Component]) -> Self {
        let ranges: [_; PARAMETERS] = std::array::from_fn(|p| extent(components.iter().map(|c| c[p])));
        let least = ranges.map(|(least, _)| least);
        let step = ranges.map(|(least, greatest)| (greatest - least) / f32::from(u16::MAX));
        let encode =
            |c: &Component| std::array::from_fn(|p| ((c[p] - least[p]) / step[p].max(1e-30)).round() as u16);
        Self::new(mean, domain, components.iter().map(encode).collect(), least, step)
    }

    fn point(&self, position: Vec2, view: View, light: Light) -> Point {
        point(
            position,
            onion_angles(self.domain.views.clamp(view.0)),
            onion_angles(self.domain.lights.clamp(light.0)),
        )
    }
}

impl Appearance for Gm {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        &[Shading::Culled, Shading::AllComponents]
    }

    /// Both shadings have this one reference: the sum over all components.
    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        let (tile, within) = self.domain.layout.place(query.position);
        let position = within + vec2(0.0, (tile * self.domain.layout.height) as f32);
        self.mean.eval(&self.domain, query.view, query.light)
            + self.mixture.predict(&self.point(position, query.view, query.light))
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let layout = self.domain.layout;
        let count = lights.len();
        let means: Vec<Vec3> =
            lights.iter().map(|&light| self.mean.eval(&self.domain, view, light)).collect();
        let angles: Vec<Point> = lights.iter().map(|&light| self.point(Vec2::ZERO, view, light)).collect();
        let mut angle_rows = Vec::new();
        let mut position_rows = Vec::new();
        let mut sums = Vec::new();
        self.mixture.angle_rows(&angles, &mut angle_rows);

        let mut images = vec![[0.0; 3]; count * layout.texels()];
        for first in (0..layout.texels()).step_by(BATCH) {
            let texels = first..layout.texels().min(first + BATCH);
            let positions: Vec<Point> = texels.clone().map(|t| position_only(layout.centre(t))).collect();
            self.mixture.position_rows(&positions, &mut position_rows);
            self.mixture.sums(&position_rows, &angle_rows, &mut sums);
            for (texel, sums) in texels.zip(sums.chunks(4 * count)) {
                for (l, mean) in means.iter().enumerate() {
                    let colour = Vec3::new(sums[l], sums[count + l], sums[2 * count + l]);
                    images[l * layout.texels() + texel] =
                        (*mean + colour / (sums[3 * count + l] + BACKGROUND)).into();
                }
            }
        }
        images.into_flattened()
    }

    fn encoded_means(&self) -> Option<Vec<Vec3>> {
        Some(self.mean.colours())
    }

    fn shader(self: Arc<Self>, shading: Shading, _capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/gm.wgsl"), &self.domain);
        self.mean.upload(&mut inputs);
        inputs.section("COMPONENTS", &self.codes);
        inputs.constant("COMPONENT_COUNT", self.codes.len());
        inputs.constant("BACKGROUND", BACKGROUND);
        inputs.constant("LEAST_ONION_Z", LEAST_ONION_Z);
        inputs.constant("CULLED", shading == Shading::Culled);

        let (least_fours, _) = self.least.as_chunks::<4>();
        let (step_fours, _) = self.step.as_chunks::<4>();
        for (i, (least, step)) in least_fours.iter().zip(step_fours).enumerate() {
            inputs.constant(&format!("LEAST_{i}"), *least);
            inputs.constant(&format!("STEP_{i}"), *step);
        }

        // From a footprint of half the tile on, the shader shows the mean BRDF alone.
        let longer_side = self.domain.layout.width.max(self.domain.layout.height);
        let levels = (longer_side / 2).next_power_of_two().ilog2().max(1);
        culling::upload(&self.mixture, &self.domain, levels as usize, &mut inputs);
        Ok(inputs)
    }

    fn write(&self, file: &mut Container) {
        self.mean.write(file, &self.domain);
        file.put("components", &[self.codes.len(), PARAMETERS], self.codes.as_flattened());
        file.put("component_ranges", &[2, PARAMETERS], [self.least, self.step].as_flattened());
    }
}
