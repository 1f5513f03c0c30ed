//! The Lafortune family of Filip's thesis: `lm`, `lm-c`, `plm`, `plm-c` and `plm-mrf`; see `docs/lafortune.md`.

mod codes;
mod field;
mod file;
mod lobe;
mod mapping;
mod synthetic;

use std::sync::Arc;

use glam::Vec3;
use half::f16;
use rayon::prelude::*;

use self::codes::Codes;
use self::field::{Clustering, Field, Plan, channel_images, working_bytes};
pub use self::file::read;
use self::mapping::Mapping;
pub use self::synthetic::{fit as fit_synthetic, read as read_synthetic};
use super::Job;
use super::settings::{LmCSettings, ModelSettings, PlmCSettings, PlmSettings};
use crate::btf::Domain;
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::material::texel_pyramid::TexelPyramid;
use crate::math::random::stream;
use crate::store::Container;
use crate::{Light, Result, Shading, View};

/// The bits that each parameter of a lobe may have. More gain nothing; under the least, lobes turn to noise.
const BITS: std::ops::RangeInclusive<usize> = 4..=10;
pub const MAX_CLUSTERS: usize = 256;
/// The number of lights that clustering starts from.
const DEFAULT_SUBSET: usize = 16;

struct Lafortune {
    domain: Domain,
    bits: usize,
    /// `[view][channel]`.
    fields: Vec<Field>,
}

/// Which of the four models that have a lobe for each texel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    /// `lm`: lobes alone.
    Plain,
    /// `lm-c`: lobes alone, clustered.
    PlainClustered,
    /// `plm`: with a polynomial mapping for each image.
    Mapped,
    /// `plm-c`: mapped, and with the lobes clustered.
    Clustered,
}

pub fn fit_plain(job: &Job) -> Result<Container> {
    let plan = |bits| Plan { bits, mapped: false, match_histograms: false, clustering: None };
    fit(job, BITS.map(plan).collect())
}

pub fn fit_mapped(job: &Job, &PlmSettings { match_histograms }: &PlmSettings) -> Result<Container> {
    fit(job, BITS.map(|bits| Plan { bits, mapped: true, match_histograms, clustering: None }).collect())
}

pub fn fit_clustered(job: &mut Job, mut settings: PlmCSettings) -> Result<Container> {
    let most = *settings.clusters.get_or_insert(MAX_CLUSTERS);
    let subset = *settings.subset.get_or_insert(DEFAULT_SUBSET);
    let match_histograms = settings.match_histograms;
    job.record(ModelSettings::PlmC(settings.clone()));
    let plan = most_clusters(job, Clustering { count: most, subset }, true, match_histograms)?;
    settings.clusters = Some(plan.clustering.map_or(most, |clustering| clustering.count));
    job.record(ModelSettings::PlmC(settings));
    fit(job, vec![plan])
}

pub fn fit_plain_clustered(job: &mut Job, mut settings: LmCSettings) -> Result<Container> {
    let most = *settings.clusters.get_or_insert(MAX_CLUSTERS);
    let subset = *settings.subset.get_or_insert(DEFAULT_SUBSET);
    job.record(ModelSettings::LmC(settings.clone()));
    let plan = most_clusters(job, Clustering { count: most, subset }, false, false)?;
    settings.clusters = Some(plan.clustering.map_or(most, |clustering| clustering.count));
    job.record(ModelSettings::LmC(settings));
    fit(job, vec![plan])
}

/// With as many clusters as are within the bytes, up to those of `most`.
fn most_clusters(job: &Job, most: Clustering, mapped: bool, match_histograms: bool) -> Result<Plan> {
    /// Each channel is clustered alone, and with fewer than this their steps show as false colours.
    const FEW_CLUSTERS: usize = 16;
    let plan = |count| Plan {
        bits: *BITS.end(),
        mapped,
        match_histograms,
        clustering: Some(Clustering { count, ..most }),
    };
    let wanted = most.count.min(job.domain().layout.texels());
    let plan = largest_within(job, &(1..=wanted).map(plan).collect::<Vec<_>>())?;
    if let Some(Clustering { count, .. }) = plan.clustering
        && count < wanted.min(FEW_CLUSTERS)
    {
        job.progress
            .warn(format!("the bytes allowed leave only {count} cluster(s), so colours may be blotched"));
    }
    Ok(plan)
}

/// The last of the plans that is within the bytes. They run from the smallest file to the largest.
fn largest_within(job: &Job, plans: &[Plan]) -> Result<Plan> {
    if job.plan.max_bytes.is_none() {
        return Ok(plans[plans.len() - 1]);
    }
    let bytes = |plan: &Plan| job.file_bytes(&Lafortune::blank(job.domain(), plan));
    job.require_room_for(bytes(&plans[0]))?;
    Ok(plans[plans.partition_point(|plan| job.allows(bytes(plan))) - 1])
}

/// Follows the largest of the plans that is within the bytes.
fn fit(job: &Job, plans: Vec<Plan>) -> Result<Container> {
    let domain = job.domain();
    let texels = domain.layout.texels();
    let plan = largest_within(job, &plans)?;

    let count = domain.views.len() * 3;
    // A texel has a cluster's number, or a lobe with its codes; and the file holds them again.
    let texel_bytes =
        if plan.clustering.is_some() { 3 } else { size_of::<lobe::Lobe>() + 3 * size_of::<[u16; 4]>() };
    job.warn_if_over_memory(count * texels * texel_bytes + working_bytes(domain));

    let lights: Vec<Vec3> = domain.lights.vectors().collect();
    let seed = job.plan.seed;
    let stage = job.progress.stage("fitting lobes", count);
    let fit_field = |index: usize| {
        let images = channel_images(job.images, index / 3, index % 3)?;
        let field = Field::fit(&images, &lights, plan, &mut stream(seed, index as u64));
        stage.step()?;
        Ok(field)
    };
    let fields = job.memory.map(count, working_bytes(domain), fit_field)?;
    Ok(job.file(&Lafortune { domain: domain.clone(), bits: plan.bits, fields }))
}

/// One term of an interpolation over lights.
#[derive(Clone, Copy)]
struct LightTerm {
    /// Where the lobes are evaluated.
    light: Vec3,
    mapping: Option<Mapping>,
    weight: f32,
}

impl LightTerm {
    /// What it adds to the colour of a lobe.
    fn of(&self, lobe: lobe::Lobe) -> f32 {
        let value = lobe::reflectance(lobe, self.light);
        self.mapping.map_or(value, |mapping| mapping.apply(value)) * self.weight
    }
}

impl Lafortune {
    /// A model of the size that a plan will give.
    fn blank(domain: &Domain, plan: &Plan) -> Self {
        let texels = domain.layout.texels();
        let field = Field {
            codes: Codes {
                least: [0.0; 4],
                step: [0.0; 4],
                codes: vec![[0; 4]; plan.clustering.map_or(texels, |clustering| clustering.count)],
            },
            lobes: Vec::new(),
            clusters: vec![0; if plan.clustering.is_some() { texels } else { 0 }],
            mappings: vec![Mapping::default(); if plan.mapped { domain.lights.len() } else { 0 }],
        };
        Self { domain: domain.clone(), bits: plan.bits, fields: vec![field; domain.views.len() * 3] }
    }

    /// Three measured lights; or the light itself, under a blend of their three mappings.
    fn light_terms(
        &self,
        field: &Field,
        light: Light,
        shading: Shading,
    ) -> impl Iterator<Item = LightTerm> + use<> {
        let lights = &self.domain.lights;
        let blend = lights.blend(light.0);
        let mut terms = [None; 3];
        if shading == Shading::ThreeView {
            let blended =
                |i: usize| blend.iter().map(|(l, weight)| field.mappings[l].to_array()[i] * weight).sum();
            let mapping =
                (!field.mappings.is_empty()).then(|| Mapping::from_array(std::array::from_fn(blended)));
            terms[0] = Some(LightTerm { light: lights.clamp(light.0), mapping, weight: 1.0 });
        } else {
            for (term, (l, weight)) in terms.iter_mut().zip(blend.iter()) {
                let light = lights.directions()[l].vector();
                *term = Some(LightTerm { light, mapping: field.mappings.get(l).copied(), weight });
            }
        }
        terms.into_iter().flatten()
    }

    /// The fields of the three views around `view`, with their channels and weights.
    fn fields_around(&self, view: View) -> impl Iterator<Item = (&Field, usize, f32)> {
        let channels = move |(view, weight): (usize, f32)| {
            (0..3).map(move |channel| (&self.fields[3 * view + channel], channel, weight))
        };
        self.domain.views.blend(view.0).iter().flat_map(channels)
    }

    /// Adds what `shaders/lobes.wgsl` reads.
    fn add_mappings(&self, inputs: &mut ShaderInputs, shading: Shading) {
        // The rows of mappings run `[view][light][channel]`.
        let row = |mapping: &Mapping| -> [f16; 8] {
            let values = mapping.to_array();
            std::array::from_fn(|i| f16::from_f32(*values.get(i).unwrap_or(&0.0)))
        };
        let of_view = |view: &[Field]| {
            (0..view[0].mappings.len() * 3).map(|i| row(&view[i % 3].mappings[i / 3])).collect::<Vec<_>>()
        };
        inputs.section("MAPPINGS", &self.fields.chunks(3).flat_map(of_view).collect::<Vec<_>>());

        inputs.constant("MAPPED", !self.fields[0].mappings.is_empty());
        inputs.constant("THREE_VIEW", shading == Shading::ThreeView);
        inputs.constant("LEAST_BASE", lobe::LEAST_BASE);
    }
}

impl Appearance for Lafortune {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        &[Shading::NineImage, Shading::ThreeView]
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        let mut colour = Vec3::ZERO;
        for (field, channel, view_weight) in self.fields_around(query.view) {
            for term in self.light_terms(field, query.light, shading) {
                for (texel, weight) in self.domain.layout.bilinear(query.position) {
                    colour[channel] += term.of(field.lobe_at(texel)) * view_weight * weight;
                }
            }
        }
        colour
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        let texels = self.domain.layout.texels();
        let mut images = vec![[0.0; 3]; lights.len() * texels];
        for (field, channel, view_weight) in self.fields_around(view) {
            let terms_of =
                |(index, &light)| self.light_terms(field, light, shading).map(move |term| (index, term));
            let terms: Vec<(usize, LightTerm)> = lights.iter().enumerate().flat_map(terms_of).collect();
            let mut values = field.unmapped(&terms.iter().map(|(_, term)| term.light).collect::<Vec<_>>());
            for (&(index, LightTerm { mapping, weight, .. }), values) in
                terms.iter().zip(values.chunks_mut(texels))
            {
                if let Some(mapping) = mapping {
                    for value in values.iter_mut() {
                        *value = mapping.apply(*value);
                    }
                }
                for (rgb, value) in images[index * texels..].iter_mut().zip(values) {
                    rgb[channel] += *value * view_weight * weight;
                }
            }
        }
        images.into_flattened()
    }

    fn shader(self: Arc<Self>, shading: Shading, _capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/lafortune.wgsl"), &self.domain);
        let pyramid = TexelPyramid::new(self.domain.layout, &mut inputs);
        let lights = self.domain.lights.vectors().collect::<Vec<_>>();
        let (lobes, clusters): (Vec<_>, Vec<_>) =
            self.fields.par_iter().map(|field| field.with_mips(&pyramid, &lights)).unzip();

        inputs.constant("LOBES_PER_FIELD", lobes[0].len());
        inputs.section(
            "LOBES",
            &lobes.iter().flatten().map(|lobe| lobe.map(f16::from_f32)).collect::<Vec<_>>(),
        );

        // A word holds one texel's clusters in red, green and blue.
        let words =
            clusters.as_chunks().0.iter().flat_map(|[r, g, b]| (0..r.len()).map(|t| [r[t], g[t], b[t], 0]));
        inputs.section("CLUSTERS", &words.collect::<Vec<_>>());
        inputs.constant("CLUSTERED_TEXELS", clusters[0].len());
        inputs.constant("CLUSTER_COUNT", if clusters[0].is_empty() { 0 } else { self.fields[0].lobes.len() });

        self.add_mappings(&mut inputs, shading);
        Ok(inputs)
    }

    fn write(&self, file: &mut Container) {
        file::write(self, file);
    }
}
