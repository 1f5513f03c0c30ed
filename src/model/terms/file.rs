//! Terms in a `.rough` file; see `docs/file-format.md`.

use glam::Vec3;

use super::{Transforms, decoded};
use crate::Result;
use crate::error::ensure;
use crate::store::Container;
use crate::store::coded::{Reader, Writer};

pub const TENSORS: [&str; 4] = ["terms", "colours", "term_texels", "term_pairs"];

pub struct Strand {
    pub colour: Vec3,
    /// At each pair.
    pub values: Vec<f32>,
}

pub struct Term {
    /// At each texel.
    pub coefficients: Vec<f32>,
    pub strands: Vec<Strand>,
}

pub struct CodedStrand {
    pub colour: Vec3,
    /// Of the pairs' harmonics.
    pub codes: Vec<i32>,
}

pub struct CodedTerm {
    /// Whether the codes are of a cosine transform, rather than of the texels themselves.
    pub is_transformed: bool,
    pub codes: Vec<i32>,
    pub strands: Vec<CodedStrand>,
}

/// Codes each term's texels as it comes, since those of all terms together may not fit in memory.
pub struct TermWriter<'a> {
    transforms: &'a Transforms,
    texels: Writer,
    shapes: Vec<[u8; 2]>,
    strands: Vec<Vec<CodedStrand>>,
}

impl<'a> TermWriter<'a> {
    pub fn new(transforms: &'a Transforms) -> Self {
        Self { transforms, texels: Writer::new(), shapes: Vec::new(), strands: Vec::new() }
    }

    pub fn push(&mut self, term: CodedTerm) {
        self.texels.push(term.codes, self.transforms.width);
        self.shapes.push([term.strands.len() as u8, term.is_transformed.into()]);
        self.strands.push(term.strands);
    }

    pub fn put(self, file: &mut Container) {
        let mut pairs = Writer::new();
        for axis in 0..3 {
            for strand in self.strands.iter().filter_map(|strands| strands.get(axis)) {
                pairs.push(strand.codes.iter().copied(), self.transforms.lights);
            }
        }
        let colours: Vec<[f32; 3]> =
            self.strands.iter().flatten().map(|strand| strand.colour.into()).collect();
        file.put("terms", &[self.shapes.len(), 2], self.shapes.as_flattened());
        file.put("colours", &[colours.len(), 3], colours.as_flattened());
        self.texels.put("term_texels", file);
        pairs.put("term_pairs", file);
    }
}

/// Hands `take` each term with its number. `texels` gives the coefficients that a term has.
pub fn read(
    file: &Container,
    transforms: &Transforms,
    texels: impl Fn(usize) -> usize,
    mut take: impl FnMut(usize, Term),
) -> Result<()> {
    let shapes = file.get::<u8>("terms", &[file.length("terms")?, 2])?;
    let shapes = shapes.as_chunks::<2>().0;
    ensure!(shapes.iter().all(|shape| matches!(shape, [1..=3, 0 | 1])), "tensor `terms` is out of range");
    let colours = file.get::<f32>("colours", &[shapes.iter().map(|shape| usize::from(shape[0])).sum(), 3])?;
    ensure!(colours.iter().all(|colour| colour.abs() < 1e3), "a term's colour is out of range");

    let mut colours =
        colours.chunks(3).map(|rgb| Strand { colour: Vec3::from_slice(rgb), values: Vec::new() });
    let mut strands: Vec<Vec<Strand>> =
        shapes.iter().map(|shape| colours.by_ref().take(shape[0].into()).collect()).collect();
    let mut reader = Reader::new("term_pairs", file)?;
    for axis in 0..3 {
        for strand in strands.iter_mut().filter_map(|strands| strands.get_mut(axis)) {
            let codes = reader.take(transforms.pairs.len(), transforms.lights)?;
            strand.values = decoded(&codes, true, Some(&transforms.pairs))?;
        }
    }

    let mut reader = Reader::new("term_texels", file)?;
    for (index, (shape, strands)) in shapes.iter().zip(strands).enumerate() {
        let codes = reader.take(texels(index), transforms.width)?;
        take(
            index,
            Term { coefficients: decoded(&codes, shape[1] == 1, transforms.texels.as_ref())?, strands },
        );
    }
    Ok(())
}
