//! Terms before they are rounded, and what is left of them at a quantiser's step.

use glam::Vec3;
use rayon::prelude::*;

use super::file::{CodedStrand, CodedTerm, TermWriter};
use super::{Plane, Rounded, Transforms, worth_of_a_bit};
use crate::files::Shelf;
use crate::math::matrix::{dot, product, rows_of, symmetric_eigen, transposed};
use crate::math::svd;
use crate::model::budget::Coded;
use crate::store::Container;
use crate::{Progress, Result};

/// Terms are rounded in parallel until they have about this many codes, which are then coded in turn.
const WAITING_CODES: usize = 1 << 22;

/// `value × texels × Σ colour × pairs`, with unit length on either side.
pub struct Exact {
    value: f32,
    texels: Plane,
    /// A unit colour, and the harmonics over the pairs.
    strands: Vec<(Vec3, Vec<f32>)>,
}

impl Exact {
    pub fn new(term: svd::Term, transforms: &Transforms, shelf: &Shelf) -> Result<Self> {
        let pairs = term.left.len() / 3;
        let channels = transposed(&term.left, 3);
        let harmonics: Vec<f32> =
            channels.chunks(pairs).flat_map(|plane| transforms.pairs.forward(plane)).collect();
        let harmonics = rows_of(&harmonics, pairs);
        let axes = symmetric_eigen(&product(harmonics, harmonics.transpose()), 3).vectors;
        let strand = |axis: &[f32]| (Vec3::from_slice(axis), product(rows_of(axis, 3), harmonics));
        Ok(Self {
            value: term.value,
            texels: Plane::new(term.right, transforms.texels.as_ref(), shelf)?,
            strands: axes.chunks(3).map(strand).collect(),
        })
    }

    fn energy_of(&self, strand: &[f32]) -> f32 {
        self.value * self.value * dot(strand, strand)
    }

    fn values(&self) -> usize {
        self.texels.len() + self.strands[0].1.len()
    }

    /// With those strands that have over `least_energy` and pay for their bits, and the energy that they capture.
    fn rounded(&self, step: f32, least_energy: f32) -> Result<Option<(CodedTerm, f64)>> {
        let energy = self.value * self.value;
        let texels = self.texels.rounded(step / self.value)?;
        let mut strands = Vec::new();
        let mut gain = 0.0;
        let mut bits = texels.bits();
        for (axis, pairs) in self.strands.iter().filter(|strand| self.energy_of(&strand.1) > least_energy) {
            let pairs = Rounded::new(pairs, step / self.value);
            let own_gain = f64::from(energy) * f64::from(texels.kept) * f64::from(pairs.kept);
            let own_bits = pairs.bits();
            if own_gain > f64::from(worth_of_a_bit(step) * own_bits) {
                gain += own_gain;
                bits += own_bits;
                let colour = axis * (self.value * texels.scale * pairs.scale);
                strands.push(CodedStrand { colour, codes: pairs.codes });
            }
        }
        let term = CodedTerm { is_transformed: self.texels.is_transformed, codes: texels.codes, strands };
        Ok((gain > f64::from(worth_of_a_bit(step) * bits)).then_some((term, gain)))
    }
}

pub struct Decomposition {
    /// In the order in which they are stored, each with its group of texels or pairs.
    terms: Vec<(usize, Exact)>,
    /// The sum of the squares of what was factorised.
    energy: f64,
    /// The values of the BTF, over which that is a mean squared error.
    values: u64,
    transforms: Transforms,
}

impl Decomposition {
    /// Stores the first terms of all groups first, since they are alike.
    pub fn new(groups: Vec<Vec<Exact>>, energy: f64, values: u64, transforms: Transforms) -> Self {
        let numbered = |(group, terms): (usize, Vec<Exact>)| {
            terms.into_iter().enumerate().map(move |(place, term)| (place, group, term))
        };
        let mut terms: Vec<_> = groups.into_iter().enumerate().flat_map(numbered).collect();
        terms.sort_by_key(|&(place, group, _)| (place, group));
        Self {
            terms: terms.into_iter().map(|(_, group, term)| (group, term)).collect(),
            energy,
            values,
            transforms,
        }
    }

    /// The sum of the squares that all the terms leave, unrounded.
    pub fn unexplained(&self) -> f64 {
        self.energy - self.terms.iter().map(|(_, term)| f64::from(term.value).powi(2)).sum::<f64>()
    }

    /// Of all the terms, with three channels for each pair.
    pub fn coefficients(&self) -> usize {
        self.terms.iter().map(|(_, term)| term.texels.len() + 3 * term.strands[0].1.len()).sum()
    }

    /// A step at which the last term barely pays, which is near any that a budget leads to.
    pub fn likely_step(&self) -> f32 {
        self.terms.last().map_or(1.0, |(_, term)| 2.0 * term.value / (term.values() as f32).sqrt())
    }

    /// Adds to `file` the terms that pay for their bits at this step, with no more than the strongest `most_strands`.
    /// Also returns the group of each.
    pub fn at_step(
        &self,
        step: f32,
        most_strands: usize,
        mut file: Container,
        progress: &Progress,
    ) -> Result<(Coded, Vec<u16>)> {
        let mut energies: Vec<f32> = (self.terms.iter())
            .flat_map(|(_, term)| term.strands.iter().map(|strand| term.energy_of(&strand.1)))
            .collect();
        energies.sort_by(|a, b| b.total_cmp(a));
        let least_energy = energies.get(most_strands).copied().unwrap_or(0.0);

        let mut writer = TermWriter::new(&self.transforms);
        let mut groups = Vec::new();
        let mut gain = 0.0;
        let at_once = self.terms.first().map_or(1, |(_, term)| (WAITING_CODES / term.values()).max(2));
        let stage = progress.stage("coding", self.terms.len().div_ceil(at_once));
        for terms in self.terms.chunks(at_once) {
            stage.step()?;
            let round = |(_, term): &(usize, Exact)| term.rounded(step, least_energy);
            let rounded: Vec<_> = terms.par_iter().map(round).collect::<Result<_>>()?;
            for ((group, _), rounded) in terms.iter().zip(rounded) {
                if let Some((term, own_gain)) = rounded {
                    writer.push(term);
                    groups.push(*group as u16);
                    gain += own_gain;
                }
            }
        }
        writer.put(&mut file);
        Ok((Coded { file, error: (self.energy - gain).max(0.0) / self.values as f64 }, groups))
    }
}
