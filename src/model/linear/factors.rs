//! `pca`, `pca-rf` and `lpca` as one model: the BTF is cut into groups, and each is a sum of terms,
//! a texel's coefficient times a basis function of the direction pair.

use std::ops::Range;
use std::sync::Arc;

use glam::Vec3;

use crate::btf::Domain;
use crate::imaging::colour::rgb_from_opponent;
use crate::material::appearance::{Appearance, Query, blend_point};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::matrix::{product, rows_of};
use crate::model::mean_brdf::MeanBrdf;
use crate::model::terms::Transforms;
use crate::store::Container;
use crate::{Light, Result, Shading, View};

pub const MAX_TERMS: usize = 256;
pub const MAX_CLUSTERS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    /// `pca`: one group.
    Whole,
    /// `pca-rf`: a group for each view.
    Views,
    /// `lpca`: a group for each cluster of texels.
    Clusters,
}

/// Where a texel is among the clusters.
#[derive(Clone, Copy)]
pub struct Place {
    pub cluster: u8,
    /// The texel's index among that cluster's members.
    pub member: usize,
}

/// Which pairs and texels each group covers.
#[derive(Clone)]
pub struct Groups {
    pub grouping: Grouping,
    /// The place of each texel.
    pub places: Vec<Place>,
    /// The texels of each cluster. Without clustering there is one, of all texels.
    pub members: Vec<Vec<usize>>,
}

impl Groups {
    pub fn new(grouping: Grouping, labels: &[u8]) -> Self {
        let mut members = vec![Vec::new(); usize::from(labels.iter().copied().max().unwrap_or(0)) + 1];
        let mut places = Vec::with_capacity(labels.len());
        for (texel, &cluster) in labels.iter().enumerate() {
            let texels = &mut members[usize::from(cluster)];
            places.push(Place { cluster, member: texels.len() });
            texels.push(texel);
        }
        Self { grouping, places, members }
    }

    pub fn count(&self, domain: &Domain) -> usize {
        if self.grouping == Grouping::Views { domain.views.len() } else { self.members.len() }
    }

    /// The group that covers a cluster at a view.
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

    pub fn transforms(&self, domain: &Domain) -> Transforms {
        match self.grouping {
            Grouping::Views => Transforms::of_a_view(domain),
            _ if self.members.len() > 1 => Transforms { texels: None, ..Transforms::of(domain) },
            _ => Transforms::of(domain),
        }
    }

    pub fn texels(&self, group: usize) -> &[usize] {
        &self.members[if self.grouping == Grouping::Views { 0 } else { group }]
    }
}

/// One term, which adds `scale × coefficient × basis` to the mean BRDF.
pub struct Factor {
    pub scale: f32,
    /// A coefficient for each texel of the group.
    pub coefficients: Vec<i8>,
    /// `[opponent channel][pair of the group]`.
    pub basis: Vec<i8>,
}

impl Factor {
    /// The basis function at a pair, in RGB and times the scale.
    pub fn basis_at(&self, pair: usize) -> Vec3 {
        let pairs = self.basis.len() / 3;
        let opponent = [0, 1, 2].map(|channel| f32::from(self.basis[channel * pairs + pair % pairs]));
        rgb_from_opponent(opponent.into()) * self.scale
    }
}

pub struct Factors {
    pub domain: Domain,
    pub mean: MeanBrdf,
    pub groups: Groups,
    /// `[group][term]`.
    pub factors: Vec<Vec<Factor>>,
    /// The tensors that the model was read from, which are written back as they are.
    pub stored: Container,
}

impl Factors {
    /// A cluster's values at one view, less the mean BRDF, as `[light][rgb][member]`.
    pub fn residuals(&self, view: usize, cluster: usize, lights: &[Light]) -> Vec<f32> {
        let factors = &self.factors[self.groups.of(view, cluster)];
        let members = self.groups.members[cluster].len();
        if factors.is_empty() || members == 0 {
            return vec![0.0; lights.len() * 3 * members];
        }

        let blends: Vec<_> = lights.iter().map(|light| self.domain.lights.blend(light.0)).collect();
        let mut basis = Vec::new();
        for factor in factors {
            for blend in &blends {
                let weighted =
                    |(light, weight): (usize, f32)| factor.basis_at(self.domain.pair(view, light)) * weight;
                basis.extend(blend.iter().map(weighted).sum::<Vec3>().to_array());
            }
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

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        blend_point(&self.domain, query, |view, light, texel| {
            let pair = self.domain.pair(view, light);
            let Place { cluster, member } = self.groups.places[texel];
            let factors = self.factors[self.groups.of(view, cluster.into())].iter();
            self.mean.at(pair)
                + factors
                    .map(|factor| factor.basis_at(pair) * f32::from(factor.coefficients[member]))
                    .sum::<Vec3>()
        })
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let texels = self.domain.layout.texels();
        let flat = |&light: &Light| {
            std::iter::repeat_n(self.mean.eval(&self.domain, view, light).to_array(), texels)
        };
        let mut images: Vec<[f32; 3]> = lights.iter().flat_map(flat).collect();
        for (view, weight) in self.domain.views.blend(view.0).iter() {
            for (cluster, members) in self.groups.members.iter().enumerate() {
                let residuals = self.residuals(view, cluster, lights);
                for (row, values) in residuals.chunks(members.len().max(1)).enumerate() {
                    let image = &mut images[row / 3 * texels..];
                    for (&texel, value) in members.iter().zip(values) {
                        image[texel][row % 3] += weight * value;
                    }
                }
            }
        }
        images.into_flattened()
    }

    fn encoded_means(&self) -> Option<Vec<Vec3>> {
        Some(self.mean.colours())
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        super::upload::shader(self, capacity)
    }

    fn write(&self, file: &mut Container) {
        file.extend(&self.stored);
    }
}
