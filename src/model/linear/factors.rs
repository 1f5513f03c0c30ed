//! `pca`, `pca-rf` and `lpca` as one model: the BTF is cut into groups, and each is a sum of terms,
//! a texel's coefficient times a basis function of the direction pair.

use std::ops::Range;
use std::sync::Arc;

use glam::Vec3;

use crate::Result;
use crate::btf::{Domain, Light, View};
use crate::error::ensure;
use crate::material::appearance::{Appearance, Query, blend_point};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::colour::rgb_from_opponent;
use crate::math::matrix::{product, rows_of};
use crate::model::Model;
use crate::model::mean_brdf::MeanBrdf;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};

pub const MAX_TERMS: usize = 256;
pub const MAX_CLUSTERS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    Whole,
    Views,
    Clusters,
}

/// Which pairs and texels each group covers.
#[derive(Clone)]
pub struct Groups {
    pub grouping: Grouping,
    /// Each texel's cluster, and its place among that cluster's members.
    pub places: Vec<(u8, usize)>,
    /// The texels of each cluster. Without clustering there is one, of all texels.
    pub members: Vec<Vec<usize>>,
}

impl Groups {
    pub fn new(grouping: Grouping, labels: &[u8]) -> Self {
        let mut members = vec![Vec::new(); usize::from(labels.iter().copied().max().unwrap_or(0)) + 1];
        let mut place = |(texel, &label): (usize, &u8)| {
            members[usize::from(label)].push(texel);
            (label, members[usize::from(label)].len() - 1)
        };
        Self { grouping, places: labels.iter().enumerate().map(&mut place).collect(), members }
    }

    pub fn count(&self, domain: &Domain) -> usize {
        if self.grouping == Grouping::Views { domain.views.len() } else { self.members.len() }
    }

    pub fn of(&self, view: usize, cluster: usize) -> usize {
        if self.grouping == Grouping::Views { view } else { cluster }
    }

    pub fn pairs(&self, group: usize, domain: &Domain) -> Range<usize> {
        if self.grouping == Grouping::Views {
            domain.pair(group, 0)..domain.pair(group + 1, 0)
        } else {
            0..domain.pairs()
        }
    }

    pub fn texels(&self, group: usize) -> &[usize] {
        &self.members[if self.grouping == Grouping::Views { 0 } else { group }]
    }
}

/// Adds `scale × coefficient × basis` to the mean BRDF.
pub struct Factor {
    pub scale: f32,
    /// For each texel of the group.
    pub coefficients: Vec<i8>,
    /// `[opponent channel][pair of the group]`.
    pub basis: Vec<i8>,
}

impl Factor {
    /// In RGB, and scaled.
    pub fn basis_at(&self, pair: usize) -> Vec3 {
        let pairs = self.basis.len() / 3;
        rgb_from_opponent(Vec3::from(
            [0, 1, 2].map(|channel| f32::from(self.basis[channel * pairs + pair % pairs])),
        )) * self.scale
    }
}

pub struct Factors {
    pub domain: Domain,
    pub mean: MeanBrdf,
    pub groups: Groups,
    /// `[group][term]`.
    pub factors: Vec<Vec<Factor>>,
}

/// The group and term of each factor as they are stored: first terms first, since they are alike.
fn stored_order(ranks: &[usize]) -> Vec<(usize, usize)> {
    let terms = 0..ranks.iter().copied().max().unwrap_or(0);
    terms
        .flat_map(|term| {
            (0..ranks.len()).filter(move |&group| term < ranks[group]).map(move |group| (group, term))
        })
        .collect()
}

pub fn read(file: &Container, domain: Domain, grouping: Grouping) -> Result<Model> {
    let (layout, mut packed) = (domain.layout, Unpacker::new("packed", file)?);
    let mean = MeanBrdf::unpack(&mut packed, &domain)?;
    let labels = if grouping == Grouping::Clusters {
        packed.take(layout.texels(), layout.width)?
    } else {
        vec![0; layout.texels()]
    };
    let groups = Groups::new(grouping, &labels);
    let ranks: Vec<usize> =
        file.get::<u16>("ranks", &[groups.count(&domain)])?.into_iter().map(usize::from).collect();
    ensure!(ranks.iter().all(|&rank| rank <= MAX_TERMS + 1), "a group has over {MAX_TERMS} terms");

    let order = stored_order(&ranks);
    let mut factors: Vec<Vec<Factor>> = ranks.iter().map(|_| Vec::new()).collect();
    for (&(group, _), scale) in order.iter().zip(file.get::<f32>("scales", &[order.len()])?) {
        ensure!(scale.abs() < 1e3, "a term's scale is out of range");
        factors[group].push(Factor {
            scale,
            coefficients: packed.take(groups.texels(group).len(), layout.width)?,
            basis: Vec::new(),
        });
    }
    for &(group, term) in order.iter().cycle().take(3 * order.len()) {
        factors[group][term]
            .basis
            .extend(packed.take::<i8>(groups.pairs(group, &domain).len(), domain.lights.len())?);
    }
    packed.finish()?;
    Ok(Arc::new(Factors { domain, mean, groups, factors }))
}

impl Factors {
    /// A cluster's values at one view, less the mean BRDF, as `[light][rgb][member]`.
    pub fn residuals(&self, view: usize, cluster: usize, lights: &[Light]) -> Vec<f32> {
        let (factors, members) =
            (&self.factors[self.groups.of(view, cluster)], self.groups.members[cluster].len());
        if factors.is_empty() || members == 0 {
            return vec![0.0; lights.len() * 3 * members];
        }
        let blends: Vec<_> = lights.iter().map(|light| self.domain.lights.blend(light.0)).collect();
        let mut basis = Vec::new();
        for (factor, blend) in
            factors.iter().flat_map(|factor| blends.iter().map(move |blend| (factor, blend)))
        {
            basis.extend(
                blend
                    .iter()
                    .map(|(light, weight)| factor.basis_at(self.domain.pair(view, light)) * weight)
                    .sum::<Vec3>()
                    .to_array(),
            );
        }
        let coefficients: Vec<f32> =
            factors.iter().flat_map(|factor| &factor.coefficients).map(|&code| code.into()).collect();
        product(rows_of(&basis, lights.len() * 3).transpose(), rows_of(&coefficients, members))
    }
}

impl Appearance for Factors {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query) -> Vec3 {
        blend_point(&self.domain, query, |view, light, texel| {
            let (pair, (cluster, place)) = (self.domain.pair(view, light), self.groups.places[texel]);
            let factors = self.factors[self.groups.of(view, cluster.into())].iter();
            self.mean.at(pair)
                + factors
                    .map(|factor| factor.basis_at(pair) * f32::from(factor.coefficients[place]))
                    .sum::<Vec3>()
        })
    }

    fn images(&self, view: View, lights: &[Light], _shading: usize) -> Vec<f32> {
        let texels = self.domain.layout.texels();
        let flat = |&light: &Light| {
            std::iter::repeat_n(self.mean.eval(&self.domain, view, light).to_array(), texels)
        };
        let mut images: Vec<[f32; 3]> = lights.iter().flat_map(flat).collect();
        for (view, weight) in self.domain.views.blend(view.0).iter() {
            for (cluster, members) in self.groups.members.iter().enumerate() {
                for (row, values) in
                    self.residuals(view, cluster, lights).chunks(members.len().max(1)).enumerate()
                {
                    let image = &mut images[row / 3 * texels..];
                    members
                        .iter()
                        .zip(values)
                        .for_each(|(&texel, value)| image[texel][row % 3] += weight * value);
                }
            }
        }
        images.into_flattened()
    }

    fn shader(self: Arc<Self>, _shading: usize, capacity: Capacity) -> Result<ShaderInputs> {
        super::upload::shader(self, capacity)
    }

    fn write(&self, file: &mut Container) {
        let (width, mut packer) = (self.domain.layout.width, Packer::new());
        self.mean.pack(&mut packer, &self.domain);
        if self.groups.grouping == Grouping::Clusters {
            packer.push(&self.groups.places.iter().map(|place| place.0).collect::<Vec<_>>(), width);
        }
        let ranks: Vec<usize> = self.factors.iter().map(Vec::len).collect();
        let stored: Vec<&Factor> =
            stored_order(&ranks).into_iter().map(|(group, term)| &self.factors[group][term]).collect();
        stored.iter().for_each(|factor| packer.push(&factor.coefficients, width));
        for (channel, factor) in (0..3).flat_map(|channel| stored.iter().map(move |factor| (channel, factor)))
        {
            let pairs = factor.basis.len() / 3;
            packer.push(&factor.basis[channel * pairs..][..pairs], self.domain.lights.len());
        }
        packer.put("packed", file);
        file.put("ranks", &[ranks.len()], &ranks.iter().map(|&rank| rank as u16).collect::<Vec<_>>());
        file.put("scales", &[stored.len()], &stored.iter().map(|factor| factor.scale).collect::<Vec<_>>());
    }
}
