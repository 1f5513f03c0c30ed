//! The low-rank part of a neural model, decoded.

use rayon::prelude::*;

use super::views::{self, Shared, ViewTerms};
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::model::terms::{self, ColourComponent, Term, Transforms};
use crate::store::Container;
use crate::store::coded::Writer;

pub const MAX_TERMS: usize = 640;
/// The most values in all the terms of a file that is read. Each is a float in memory.
pub const MOST_VALUES: usize = 1 << 26;

pub struct Terms {
    pub rank: usize,
    /// The coefficients, as `[texel][term]`.
    pub coefficients: Vec<f32>,
    /// The colour components of all terms, each after the number of its term.
    pub components: Vec<(usize, ColourComponent)>,
    /// Each term's components summed, as far as the views' own terms keep them, as `[pair][channel][term]`.
    basis: Vec<f32>,
    /// Each view's own terms; empty if the shader takes the components themselves.
    pub by_view: Vec<ViewTerms>,
    /// The tensors that they were read from.
    pub stored: Container,
}

impl Terms {
    pub fn none() -> Self {
        let mut stored = Container::default();
        stored.put::<u8>("terms", &[0, 2], &[]);
        stored.put::<f32>("colours", &[0, 3], &[]);
        Writer::new().put("term_texels", &mut stored);
        Writer::new().put("term_pairs", &mut stored);
        Self {
            rank: 0,
            coefficients: Vec::new(),
            components: Vec::new(),
            basis: Vec::new(),
            by_view: Vec::new(),
            stored,
        }
    }

    pub fn read(file: &Container, domain: &Domain) -> Result<Self> {
        let rank = file.length("terms")?;
        ensure!(rank <= most(domain, MOST_VALUES), "{rank} terms are too many for these images");

        let texels = domain.layout.texels();
        let mut planes = Vec::new();
        let mut components = Vec::new();
        let take = |index: usize, term: Term| {
            planes.push(term.coefficients);
            components.extend(term.components.into_iter().map(|component| (index, component)));
        };
        terms::read(file, &Transforms::of(domain), |_| texels, take)?;
        if rank == 0 {
            return Ok(Self::none());
        }

        let mut coefficients = vec![0.0; texels * rank];
        coefficients.par_chunks_mut(rank).enumerate().for_each(|(texel, row)| {
            for (out, plane) in row.iter_mut().zip(&planes) {
                *out = plane[texel];
            }
        });
        let mut basis = vec![0.0; domain.pairs() * 3 * rank];
        basis.par_chunks_mut(3 * rank).enumerate().for_each(|(pair, rows)| {
            for (term, ColourComponent { colour, values }) in &components {
                for channel in 0..3 {
                    rows[channel * rank + term] += colour[channel] * values[pair];
                }
            }
        });
        Ok(Self {
            rank,
            coefficients,
            components,
            basis,
            by_view: Vec::new(),
            stored: file.only(&terms::TENSORS),
        })
    }

    pub fn shared(&self) -> Shared<'_> {
        Shared { rank: self.rank, coefficients: &self.coefficients, basis: &self.basis }
    }

    /// Cuts the terms down to this many for each view. Zero leaves them as they are.
    pub fn with_view_rank(mut self, view_rank: usize, domain: &Domain) -> Result<Self> {
        if view_rank == 0 {
            return Ok(self);
        }
        ensure!(
            self.rank > 0 && view_rank <= views::most_rank(domain),
            "{view_rank} terms for each view are too many for this model"
        );
        self.by_view = self.shared().by_view(view_rank, domain);
        let of_views = self.basis.par_chunks_mut(3 * domain.lights.len() * self.rank).zip(&self.by_view);
        of_views.for_each(|(basis, own)| basis.copy_from_slice(&own.projected(self.rank)));
        Ok(self)
    }

    /// The number of terms that each view has of its own, which may be zero.
    pub fn view_rank(&self) -> usize {
        self.by_view.first().map_or(0, |view| view.mix.len() / self.rank)
    }

    /// The terms' colours at a measured pair, as `[channel][term]`.
    pub fn basis_at(&self, pair: usize) -> &[f32] {
        &self.basis[pair * 3 * self.rank..][..3 * self.rank]
    }
}

/// The most terms of this domain that this many values can hold.
pub fn most(domain: &Domain, values: usize) -> usize {
    MAX_TERMS.min(values / (domain.layout.texels() + 3 * domain.pairs()))
}
