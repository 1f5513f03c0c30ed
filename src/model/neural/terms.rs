//! The low-rank part of a neural model, decoded.

use rayon::prelude::*;

use super::views::{self, Shared, ViewTerms};
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::model::terms::{self, Strand, Transforms};
use crate::store::Container;
use crate::store::coded::Writer;

pub const MAX_TERMS: usize = 640;
/// In all the terms of a file that is read, each a float in memory.
pub const MOST_VALUES: usize = 1 << 26;

pub struct Terms {
    pub rank: usize,
    /// `[texel][term]`.
    pub coefficients: Vec<f32>,
    /// Each with the number of its term.
    pub strands: Vec<(usize, Strand)>,
    /// `[pair][channel][term]`: the strands, summed, as far as the views' own terms keep them.
    basis: Vec<f32>,
    /// Empty if the shader takes the strands themselves.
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
            strands: Vec::new(),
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
        let mut strands = Vec::new();
        terms::read(
            file,
            &Transforms::of(domain),
            |_| texels,
            |index, term| {
                planes.push(term.coefficients);
                strands.extend(term.strands.into_iter().map(|strand| (index, strand)));
            },
        )?;
        if rank == 0 {
            return Ok(Self::none());
        }

        let mut coefficients = vec![0.0; texels * rank];
        coefficients.par_chunks_mut(rank).enumerate().for_each(|(texel, row)| {
            row.iter_mut().zip(&planes).for_each(|(out, plane)| *out = plane[texel]);
        });
        let mut basis = vec![0.0; domain.pairs() * 3 * rank];
        basis.par_chunks_mut(3 * rank).enumerate().for_each(|(pair, rows)| {
            for (term, Strand { colour, values }) in &strands {
                (0..3).for_each(|channel| rows[channel * rank + term] += colour[channel] * values[pair]);
            }
        });
        Ok(Self {
            rank,
            coefficients,
            strands,
            basis,
            by_view: Vec::new(),
            stored: file.only(&terms::TENSORS),
        })
    }

    pub fn shared(&self) -> Shared<'_> {
        Shared { rank: self.rank, coefficients: &self.coefficients, basis: &self.basis }
    }

    /// The same, cut down to this many terms for each view; as they are if that is zero.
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

    /// Zero if the views have no terms of their own.
    pub fn view_rank(&self) -> usize {
        self.by_view.first().map_or(0, |view| view.mix.len() / self.rank)
    }

    /// `[channel][term]`.
    pub fn basis_at(&self, pair: usize) -> &[f32] {
        &self.basis[pair * 3 * self.rank..][..3 * self.rank]
    }
}

/// The most terms of this domain that this many values can hold.
pub fn most(domain: &Domain, values: usize) -> usize {
    MAX_TERMS.min(values / (domain.layout.texels() + 3 * domain.pairs()))
}
