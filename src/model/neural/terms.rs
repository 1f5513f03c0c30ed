//! The low-rank part of a neural model: a coefficient for each texel times a colour for each pair.
//!
//! A term's colours mostly lie along one axis, so it is kept as one to three strands, each a fixed
//! colour times a number for each pair. Most terms need one, which makes them cheap to store and to shade.

use glam::Vec3;
use rayon::prelude::*;

use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::math::matrix::transposed;
use crate::model::terms::{Separable, Transforms};
use crate::store::Container;
use crate::store::coded::{Reader, Writer};

pub const MAX_TERMS: usize = 320;

#[derive(Clone)]
pub struct Strand {
    pub colour: Vec3,
    /// Of the pairs' harmonics.
    pub codes: Vec<i32>,
}

#[derive(Clone)]
pub struct Term {
    /// Whether the codes are of a cosine transform, rather than of the texels themselves.
    pub is_transformed: bool,
    pub codes: Vec<i32>,
    pub strands: Vec<Strand>,
}

#[derive(Clone, Default)]
pub struct Terms {
    pub coded: Vec<Term>,
    /// `[texel][term]`.
    pub coefficients: Vec<f32>,
    /// The term and colour of every strand, and its value at each pair.
    pub strands: Vec<(usize, Vec3, Vec<f32>)>,
    /// `[pair][channel][term]`: the strands, summed.
    basis: Vec<f32>,
}

fn floats(codes: &[i32]) -> Vec<f32> {
    codes.iter().map(|&code| code as f32).collect()
}

/// The two streams: texels, and pairs with the first strands first.
pub fn encode(terms: &[Term], domain: &Domain) -> [Writer; 2] {
    let (mut texels, mut pairs) = (Writer::new(), Writer::new());
    let strands = (0..3).flat_map(|axis| terms.iter().filter_map(move |term| term.strands.get(axis)));
    rayon::join(
        || terms.iter().for_each(|term| texels.push(term.codes.iter().copied(), domain.layout.width)),
        || strands.for_each(|strand| pairs.push(strand.codes.iter().copied(), domain.lights.len())),
    );
    [texels, pairs]
}

/// What terms add to a file, but for a few digits of its header.
pub fn bytes(terms: &[Term], domain: &Domain) -> u64 {
    let tables: usize = terms.iter().map(|term| 2 + size_of::<Vec3>() * term.strands.len()).sum();
    tables as u64 + encode(terms, domain).iter().map(Writer::bytes).sum::<u64>()
}

impl Terms {
    pub fn new(coded: Vec<Term>, domain: &Domain) -> Self {
        let (rank, over_texels, over_pairs) =
            (coded.len(), Separable::of_texels(domain.layout), Transforms::of(domain).pairs);
        if rank == 0 {
            return Self::default();
        }
        let plane = |term: &Term| {
            if term.is_transformed { over_texels.inverse(&floats(&term.codes)) } else { floats(&term.codes) }
        };
        let coefficients =
            transposed(&coded.par_iter().flat_map_iter(plane).collect::<Vec<_>>(), domain.layout.texels());
        let strands: Vec<(usize, Vec3, Vec<f32>)> = (coded.par_iter().enumerate())
            .flat_map_iter(|(index, term)| term.strands.iter().map(move |strand| (index, strand)))
            .map(|(index, strand)| (index, strand.colour, over_pairs.inverse(&floats(&strand.codes))))
            .collect();
        let mut basis = vec![0.0; domain.pairs() * 3 * rank];
        basis.par_chunks_mut(3 * rank).enumerate().for_each(|(pair, rows)| {
            for (term, colour, values) in &strands {
                (0..3).for_each(|channel| rows[channel * rank + term] += colour[channel] * values[pair]);
            }
        });
        Self { coded, coefficients, strands, basis }
    }

    pub fn rank(&self) -> usize {
        self.coded.len()
    }

    pub fn basis_at(&self, pair: usize, channel: usize) -> &[f32] {
        &self.basis[(pair * 3 + channel) * self.rank()..][..self.rank()]
    }

    pub fn write(&self, file: &mut Container, domain: &Domain) {
        let shapes: Vec<u8> = self
            .coded
            .iter()
            .flat_map(|term| [term.strands.len() as u8, term.is_transformed.into()])
            .collect();
        let colours: Vec<f32> = self.strands.iter().flat_map(|strand| strand.1.to_array()).collect();
        file.put("terms", &[self.rank(), 2], &shapes);
        file.put("colours", &[self.strands.len(), 3], &colours);
        let [texels, pairs] = encode(&self.coded, domain);
        texels.put("term_texels", file);
        pairs.put("term_pairs", file);
    }

    pub fn read(file: &Container, domain: &Domain) -> Result<Self> {
        let rank = file.length("terms")?;
        ensure!(rank <= most(domain, 1 << 26), "{rank} terms are too many for these images");
        let shapes = file.get::<u8>("terms", &[rank, 2])?;
        let shapes = shapes.as_chunks::<2>().0;
        ensure!(shapes.iter().all(|shape| matches!(shape, [1..=3, 0 | 1])), "tensor `terms` is out of range");
        let colours =
            file.get::<f32>("colours", &[shapes.iter().map(|shape| usize::from(shape[0])).sum(), 3])?;
        ensure!(colours.iter().all(|colour| colour.abs() < 1e3), "a term's colour is out of range");
        let mut colours =
            colours.chunks(3).map(|rgb| Strand { colour: Vec3::from_slice(rgb), codes: Vec::new() });
        let (mut texels, mut pairs) = (Reader::new("term_texels", file)?, Reader::new("term_pairs", file)?);
        let mut coded = Vec::new();
        for &[strands, is_transformed] in shapes {
            let codes = texels.take(domain.layout.texels(), domain.layout.width)?;
            coded.push(Term {
                is_transformed: is_transformed == 1,
                codes,
                strands: colours.by_ref().take(strands.into()).collect(),
            });
        }
        for axis in 0..3 {
            for strand in coded.iter_mut().filter_map(|term| term.strands.get_mut(axis)) {
                strand.codes = pairs.take(domain.pairs(), domain.lights.len())?;
            }
        }
        Ok(Self::new(coded, domain))
    }
}

/// The most terms of this domain that this many values can hold.
pub fn most(domain: &Domain, values: usize) -> usize {
    MAX_TERMS.min(values / (domain.layout.texels() + 3 * domain.pairs()))
}
