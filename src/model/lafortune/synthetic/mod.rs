//! `plm-mrf`: the lobes' parameter planes are synthesised by random fields instead of being stored.
//!
//! Each view's twelve planes are one member of a batch of fields, so they are made together and all
//! views stay registered. A stored mapping would suit only the lobes that it was fitted to; instead
//! each image keeps its mean and contrast, and the mappings that restore them are made at synthesis.

mod tint;
mod upload;

use std::sync::Arc;

use glam::{Vec3, Vec4};
use half::f16;

use self::tint::Tint;
use super::codes::{unwarped, warped};
use super::field::{Field, channel_images, working_bytes};
use super::mapping::Mapping;
use super::{Lafortune, lobe};
use crate::btf::Domain;
use crate::error::ensure;
use crate::material::appearance::{Appearance, Query, Synthesis};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::laplacian::Raster;
use crate::math::{deviation, mean};
use crate::model::contrast::Contrasts;
use crate::model::mean_brdf::MeanBrdf;
use crate::model::mrf::field::{Fields, Plan};
use crate::model::mrf::{self, FieldKind};
use crate::model::settings::{ModelSettings, PlmMrfSettings};
use crate::model::{Job, Model};
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};
use crate::{Light, Result, Shading, View};

/// The planes of one view, which run `[parameter][channel]`.
const PLANES: usize = 12;
/// Parameters are kept within this many deviations, both as fitted and as synthesised.
const REACH: f32 = 2.5;
/// Texels on which the mappings are measured.
const PROBES: usize = 1024;
/// Added to a mean colour before contrast is shared among its channels, so that black shares it evenly.
const TINT_OFFSET: f32 = 0.01;
/// A view's lobes take about as much memory as this many of the byte planes that the limit on a synthesis counts.
const BYTE_PLANES_PER_VIEW: usize = 24;
const DEFAULT_SYNTHESIS: Synthesis = Synthesis { size: [128, 128], seed: 0 };

/// Everything that the file stores.
#[derive(Clone)]
struct Parameters {
    domain: Domain,
    mean: MeanBrdf,
    contrasts: Contrasts,
    /// `[view][plane]`: the mean and deviation of each warped parameter.
    spreads: Vec<[f16; 2]>,
    fields: Fields,
    /// If the lobes alone would be too grey.
    tint: Option<Tint>,
}

/// One synthesis.
struct Synthetic {
    parameters: Arc<Parameters>,
    synthesis: Synthesis,
    /// `[view][texel]`: the three principal channels. It is these that are interpolated between texels.
    channels: Vec<Vec<Vec3>>,
    /// What they unfold to at the texels' centres.
    lobes: Lafortune,
    /// For each texel; empty if there is no tint.
    tints: Vec<Vec3>,
}

pub fn fit(job: &mut Job, mut settings: PlmMrfSettings) -> Result<Container> {
    let kind = *settings.field.get_or_insert(FieldKind::Car2d);
    let plan =
        mrf::plan(job.domain().layout, kind, settings.estimator, settings.levels, settings.neighbours)?;
    let domain = job.domain();
    let lights: Vec<Vec3> = domain.lights.vectors().collect();
    let values = domain.layout.texels() * PLANES;
    let memory = job.memory.shared_by(2);
    let shelf = memory.shelf(domain.views.len() * values * size_of::<f32>())?;
    job.warn_if_over_memory(working_bytes(domain));

    let stage = job.progress.stage("fitting lobes", 3 * domain.views.len());
    let of_view = |view: usize| {
        let mut lobes = Vec::new();
        for channel in 0..3 {
            lobes.push(lobe::fit(&channel_images(job.images, view, channel)?, &lights));
            stage.step()?;
        }
        let planes: Vec<Vec<f32>> = (0..PLANES)
            .map(|plane| lobes[plane % 3].iter().map(|&lobe| warped(lobe)[plane / 3]).collect())
            .collect();
        let spreads: Vec<[f32; 2]> = planes.iter().map(|plane| [mean(plane), deviation(plane)]).collect();
        let standardised = |i: usize| {
            let [centre, spread] = spreads[i % PLANES];
            ((planes[i % PLANES][i / PLANES] - centre) / spread.max(1e-4)).clamp(-REACH, REACH)
        };
        Ok((shelf.put((0..values).map(standardised).collect())?, spreads))
    };
    let (shelved, spreads): (Vec<_>, Vec<_>) =
        job.memory.map(domain.views.len(), working_bytes(domain), of_view)?.into_iter().unzip();

    let size = [domain.layout.width, domain.layout.rows()];
    let raster = |view: usize| Ok(Raster { size, depth: PLANES, values: shelved[view].all()?.into() });
    let mean = MeanBrdf::of(job.images, job.progress)?;
    let contrasts = Contrasts::of(job.images, &mean, job.progress)?;
    let mut file = Container::default();
    for plan in plans(plan, &settings) {
        let recorded = PlmMrfSettings {
            levels: Some(plan.levels),
            neighbours: Some(plan.neighbours),
            ..settings.clone()
        };
        job.record(ModelSettings::PlmMrf(recorded));
        let grey = Parameters {
            domain: domain.clone(),
            mean: mean.clone(),
            contrasts: contrasts.clone(),
            spreads: spreads.iter().flatten().map(|spread| spread.map(f16::from_f32)).collect(),
            fields: Fields::estimate(plan, shelved.len(), raster, job.progress)?,
            tint: None,
        };
        let parameters = tint::added(grey, plan, job)?;
        file = job.file(&Synthetic::new(Arc::new(parameters), Synthesis { size: [1, 1], seed: 0 })?);
        if job.allows(file.file_bytes()) {
            break;
        }
    }
    Ok(file)
}

/// What to try, from the most wanted down, to meet `max_bytes`. What the user has set is not lowered.
fn plans(most: Plan, settings: &PlmMrfSettings) -> Vec<Plan> {
    let fewer_neighbours = [1, 2, 4]
        .map(|divisor| Plan { neighbours: settings.neighbours.unwrap_or(most.neighbours / divisor), ..most });
    let [.., fewest] = fewer_neighbours;
    let fewer_levels =
        (1..most.levels).rev().map(|levels| Plan { levels: settings.levels.unwrap_or(levels), ..fewest });
    let mut plans: Vec<Plan> = fewer_neighbours.into_iter().chain(fewer_levels).collect();
    plans.dedup_by_key(|plan| (plan.levels, plan.neighbours));
    plans
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let fields = Fields::read("", file, PLANES)?;
    let mut packed = Unpacker::new("packed", file)?;
    ensure!(
        fields.count() == domain.views.len(),
        "there are {} fields for {} views",
        fields.count(),
        domain.views.len()
    );
    let mean = MeanBrdf::unpack(&mut packed, &domain)?;
    let contrasts = Contrasts::unpack(&mut packed, &domain)?;
    packed.finish()?;
    let spreads = file.get::<f16>("lobe_spreads", &[domain.views.len(), 4, 3, 2])?.as_chunks().0.to_vec();
    let parameters = Parameters { domain, mean, contrasts, spreads, fields, tint: Tint::read(file)? };
    Ok(Arc::new(Synthetic::new(Arc::new(parameters), DEFAULT_SYNTHESIS)?))
}

impl Synthetic {
    fn new(parameters: Arc<Parameters>, synthesis: Synthesis) -> Result<Self> {
        let Parameters { domain, fields, tint, .. } = &*parameters;
        let domain =
            Domain { layout: synthesis.layout(BYTE_PLANES_PER_VIEW * fields.count())?, ..domain.clone() };
        let of_view = |view: usize, principal: Vec<f32>| {
            let channels: Vec<Vec3> = principal.chunks_exact(3).map(Vec3::from_slice).collect();
            let lobes = [0, 1, 2].map(|colour| {
                let unfolding = parameters.unfolding(view, colour);
                channels.iter().map(|&texel| unfolding.lobe(texel)).collect::<Vec<_>>()
            });
            let mappings = parameters.mappings(view, &lobes);
            let fields =
                lobes.into_iter().zip(mappings).map(|(lobes, mappings)| Field::of_lobes(lobes, mappings));
            (channels, fields.collect::<Vec<_>>())
        };
        let (channels, fields): (Vec<_>, Vec<_>) =
            fields.synthesise_principal(synthesis.size, synthesis.seed, of_view).into_iter().unzip();
        let lobes = Lafortune { domain, bits: 0, fields: fields.into_iter().flatten().collect() };
        let tints = tint.as_ref().map_or(Vec::new(), |tint| tint.synthesise(synthesis));
        Ok(Self { parameters, synthesis, channels, lobes, tints })
    }
}

/// How a view's three channels become the lobe of one colour. Each vector holds the four warped parameters.
struct Unfolding {
    centre: Vec4,
    spread: Vec4,
    axes: [Vec4; 3],
}

impl Unfolding {
    fn lobe(&self, channels: Vec3) -> lobe::Lobe {
        let standard = self.axes[0] * channels.x + self.axes[1] * channels.y + self.axes[2] * channels.z;
        let reach = Vec4::splat(REACH);
        unwarped((self.centre + self.spread * standard.clamp(-reach, reach)).to_array())
    }
}

impl Parameters {
    fn unfolding(&self, view: usize, colour: usize) -> Unfolding {
        let planes = [0, 1, 2, 3].map(|parameter| 3 * parameter + colour);
        let [centre, spread] = [0, 1].map(|moment| {
            Vec4::from(planes.map(|plane| self.spreads[view * PLANES + plane][moment].to_f32()))
        });
        let axes = self.fields.axes(view);
        let axis = |channel: usize| Vec4::from(planes.map(|plane| axes[channel * PLANES + plane]));
        Unfolding { centre, spread, axes: [0, 1, 2].map(axis) }
    }

    /// For each channel and light, the line that gives these lobes the image's mean and contrast.
    fn mappings(&self, view: usize, lobes: &[Vec<lobe::Lobe>; 3]) -> [Vec<Mapping>; 3] {
        let lights: Vec<Vec3> = self.domain.lights.vectors().collect();
        let statistics = lobes.each_ref().map(|lobes| {
            let probes: Vec<_> = lobes.iter().copied().step_by((lobes.len() / PROBES) | 1).collect();
            lobe::reflectances(&probes, &lights)
                .chunks(probes.len())
                .map(|image| (mean(image), deviation(image)))
                .collect::<Vec<_>>()
        });
        [0, 1, 2].map(|channel| {
            let line = |(light, &(centre, spread)): (usize, &(f32, f32))| {
                let pair = self.domain.pair(view, light);
                let colour = self.mean.at(pair) + TINT_OFFSET;
                let contrast = self.contrasts.at(pair) * colour[channel] * 3.0_f32.sqrt() / colour.length();
                Mapping::line(centre, spread, self.mean.at(pair)[channel], contrast)
            };
            statistics[channel].iter().enumerate().map(line).collect()
        })
    }
}

impl Appearance for Synthetic {
    fn domain(&self) -> &Domain {
        self.lobes.domain()
    }

    fn shadings(&self) -> &'static [Shading] {
        self.lobes.shadings()
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        let Lafortune { domain, fields, .. } = &self.lobes;
        let taps = domain.layout.bilinear(query.position);
        let mut sum = Vec3::ZERO;
        for (view, view_weight) in domain.views.blend(query.view.0).iter() {
            let channels = taps.iter().map(|&(texel, weight)| self.channels[view][texel] * weight).sum();
            for colour in 0..3 {
                let lobe = self.parameters.unfolding(view, colour).lobe(channels);
                let terms = self.lobes.light_terms(&fields[3 * view + colour], query.light, shading);
                sum[colour] += view_weight * terms.map(|term| term.of(lobe)).sum::<f32>();
            }
        }
        if self.tints.is_empty() {
            return sum;
        }
        tint::applied(sum, taps.iter().map(|&(texel, weight)| self.tints[texel] * weight).sum())
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        let mut images = self.lobes.images(view, lights, shading);
        for (rgb, &tint) in images.as_chunks_mut().0.iter_mut().zip(self.tints.iter().cycle()) {
            *rgb = tint::applied(Vec3::from_array(*rgb), tint).to_array();
        }
        images
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        upload::shader(&self, shading, capacity)
    }

    fn write(&self, file: &mut Container) {
        let Parameters { domain, mean, contrasts, spreads, fields, tint } = &*self.parameters;
        let mut packer = Packer::new();
        mean.pack(&mut packer, domain);
        contrasts.pack(&mut packer, domain);
        packer.put("packed", file);
        file.put("lobe_spreads", &[domain.views.len(), 4, 3, 2], spreads.as_flattened());
        fields.write("", file);
        if let Some(tint) = tint {
            tint.write(file);
        }
    }

    fn synthesis(&self) -> Option<Synthesis> {
        Some(self.synthesis)
    }

    fn resynthesised(&self, synthesis: Synthesis) -> Option<Result<Model>> {
        Some(Self::new(self.parameters.clone(), synthesis).map(|model| Arc::new(model) as Model))
    }
}
