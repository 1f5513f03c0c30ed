//! Terms before they are rounded, and what is left of them at a quantiser's step.

use glam::Vec3;
use rayon::prelude::*;

use super::file::{CodedComponent, CodedTerm, TermWriter};
use super::{Plane, Rounded, Transforms, worth_of_a_bit};
use crate::files::Shelf;
use crate::math::matrix::{dot, product, rows_of, symmetric_eigen, transposed};
use crate::math::svd;
use crate::model::budget::Coded;
use crate::store::Container;
use crate::{Progress, Result};

/// Terms are rounded in parallel until they have about this many codes, which are then coded in turn.
const WAITING_CODES: usize = 1 << 22;

/// An unquantised term: `value × texels × Σ axis × harmonics`, with unit length on either side.
pub struct Exact {
    /// The singular value.
    value: f32,
    texels: Plane,
    /// Its three colour components, strongest first.
    components: Vec<ExactComponent>,
}

struct ExactComponent {
    /// A principal axis of the term's colours, of unit length.
    axis: Vec3,
    /// The harmonics over the pairs of the colours along that axis.
    harmonics: Vec<f32>,
}

/// A quantised term that pays for its bits.
struct KeptTerm {
    coded: CodedTerm,
    /// What it takes off the sum of the squared errors.
    gain: f64,
}

impl Exact {
    pub fn new(term: svd::Term, transforms: &Transforms, shelf: &Shelf) -> Result<Self> {
        let pairs = term.left.len() / 3;
        let channels = transposed(&term.left, 3);
        let harmonics: Vec<f32> =
            channels.chunks(pairs).flat_map(|plane| transforms.pairs.forward(plane)).collect();
        let harmonics = rows_of(&harmonics, pairs);
        let axes = symmetric_eigen(&product(harmonics, harmonics.transpose()), 3).vectors;
        let component = |axis: &[f32]| ExactComponent {
            axis: Vec3::from_slice(axis),
            harmonics: product(rows_of(axis, 3), harmonics),
        };
        Ok(Self {
            value: term.value,
            texels: Plane::new(term.right, transforms.texels.as_ref(), shelf)?,
            components: axes.chunks(3).map(component).collect(),
        })
    }

    fn energy_of(&self, component: &ExactComponent) -> f32 {
        self.value * self.value * dot(&component.harmonics, &component.harmonics)
    }

    fn pairs(&self) -> usize {
        self.components[0].harmonics.len()
    }

    /// The codes that it takes with a single component.
    fn least_codes(&self) -> usize {
        self.texels.len() + self.pairs()
    }

    /// Quantises the term, with those components that have over `least_energy` and pay for their bits.
    /// Returns none if the term as a whole does not pay for its own.
    fn rounded(&self, step: f32, least_energy: f32) -> Result<Option<KeptTerm>> {
        let pays = |gain: f64, bits: f32| gain > f64::from(worth_of_a_bit(step) * bits);
        let energy = self.value * self.value;
        let texels = self.texels.rounded(step / self.value)?;

        let mut components = Vec::new();
        let mut gain = 0.0;
        let mut bits = texels.bits();
        for component in self.components.iter().filter(|component| self.energy_of(component) > least_energy) {
            let pairs = Rounded::new(&component.harmonics, step / self.value);
            let own_gain = f64::from(energy) * f64::from(texels.kept) * f64::from(pairs.kept);
            let own_bits = pairs.bits();
            if pays(own_gain, own_bits) {
                gain += own_gain;
                bits += own_bits;
                let colour = component.axis * (self.value * texels.scale * pairs.scale);
                components.push(CodedComponent { colour, codes: pairs.codes });
            }
        }

        let coded = CodedTerm { is_transformed: self.texels.is_transformed, codes: texels.codes, components };
        Ok(pays(gain, bits).then_some(KeptTerm { coded, gain }))
    }
}

/// All the unquantised terms of a model, ready to be coded at any step.
pub struct Decomposition {
    /// The terms in the order in which they are stored, each after the number of its group of texels or pairs.
    terms: Vec<(usize, Exact)>,
    /// The sum of the squares of what was factorised.
    energy: f64,
    /// The number of values in the BTF, which turns a sum of squares into a mean squared error.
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

    /// The number of values in all the terms, with three channels for each pair.
    pub fn coefficients(&self) -> usize {
        self.terms.iter().map(|(_, term)| term.texels.len() + 3 * term.pairs()).sum()
    }

    /// A step at which the last term barely pays, which is near any that a budget leads to.
    pub fn likely_step(&self) -> f32 {
        self.terms.last().map_or(1.0, |(_, term)| 2.0 * term.value / (term.least_codes() as f32).sqrt())
    }

    /// The energy that a component must exceed to be among this many of the strongest.
    fn energy_threshold(&self, most_components: usize) -> f32 {
        let mut energies = Vec::new();
        for (_, term) in &self.terms {
            energies.extend(term.components.iter().map(|component| term.energy_of(component)));
        }
        energies.sort_by(|a, b| b.total_cmp(a));
        energies.get(most_components).copied().unwrap_or(0.0)
    }

    /// Adds to `file` the terms that pay for their bits at this step, with no more colour components than the
    /// strongest `most_components`. Also returns the group of each term that was added.
    pub fn at_step(
        &self,
        step: f32,
        most_components: usize,
        mut file: Container,
        progress: &Progress,
    ) -> Result<(Coded, Vec<u16>)> {
        let least_energy = self.energy_threshold(most_components);
        let mut writer = TermWriter::new(&self.transforms);
        let mut groups = Vec::new();
        let mut gain = 0.0;
        let at_once = self.terms.first().map_or(1, |(_, term)| (WAITING_CODES / term.least_codes()).max(2));
        let stage = progress.stage("coding", self.terms.len().div_ceil(at_once));
        for terms in self.terms.chunks(at_once) {
            stage.step()?;
            let round = |(_, term): &(usize, Exact)| term.rounded(step, least_energy);
            let rounded: Vec<_> = terms.par_iter().map(round).collect::<Result<_>>()?;
            for ((group, _), rounded) in terms.iter().zip(rounded) {
                if let Some(kept) = rounded {
                    writer.push(kept.coded);
                    groups.push(*group as u16);
                    gain += kept.gain;
                }
            }
        }

        writer.put(&mut file);
        Ok((Coded { file, error: (self.energy - gain).max(0.0) / self.values as f64 }, groups))
    }
}
