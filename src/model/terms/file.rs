//! Terms in a `.rough` file; see `docs/file-format.md`.

use glam::Vec3;

use super::{Transforms, decoded};
use crate::Result;
use crate::error::ensure;
use crate::store::Container;
use crate::store::coded::{Reader, Writer};

pub const TENSORS: [&str; 4] = ["terms", "colours", "term_texels", "term_pairs"];

/// A term has a colour component for each axis of colour space, at most.
const MOST_COMPONENTS: usize = 3;
/// A file with a colour this large is taken to be damaged.
const COLOUR_LIMIT: f32 = 1e3;

/// The part of a term's colours that lies along one axis of colour space.
pub struct ColourComponent {
    pub colour: Vec3,
    /// What the colour is multiplied by at each direction pair.
    pub values: Vec<f32>,
}

pub struct Term {
    /// A coefficient for each texel.
    pub coefficients: Vec<f32>,
    /// The term's one to three colour components.
    pub components: Vec<ColourComponent>,
}

pub struct CodedComponent {
    pub colour: Vec3,
    /// The quantised harmonics of its values over the pairs.
    pub codes: Vec<i32>,
}

pub struct CodedTerm {
    /// Whether the codes are of a cosine transform, rather than of the texels themselves.
    pub is_transformed: bool,
    pub codes: Vec<i32>,
    pub components: Vec<CodedComponent>,
}

/// Codes each term's texels as it comes, since those of all terms together may not fit in memory.
pub struct TermWriter<'a> {
    transforms: &'a Transforms,
    texels: Writer,
    /// The tensor `terms`: each term's number of components, and whether its texels are transformed.
    shapes: Vec<[u8; 2]>,
    components: Vec<Vec<CodedComponent>>,
}

impl<'a> TermWriter<'a> {
    pub fn new(transforms: &'a Transforms) -> Self {
        Self { transforms, texels: Writer::new(), shapes: Vec::new(), components: Vec::new() }
    }

    pub fn push(&mut self, term: CodedTerm) {
        self.texels.push(term.codes, self.transforms.width);
        self.shapes.push([term.components.len() as u8, term.is_transformed.into()]);
        self.components.push(term.components);
    }

    pub fn put(self, file: &mut Container) {
        let mut pairs = Writer::new();
        for axis in 0..MOST_COMPONENTS {
            for component in self.components.iter().filter_map(|of_term| of_term.get(axis)) {
                pairs.push(component.codes.iter().copied(), self.transforms.lights);
            }
        }
        let colours: Vec<[f32; 3]> =
            self.components.iter().flatten().map(|component| component.colour.into()).collect();
        file.put("terms", &[self.shapes.len(), 2], self.shapes.as_flattened());
        file.put("colours", &[colours.len(), 3], colours.as_flattened());
        self.texels.put("term_texels", file);
        pairs.put("term_pairs", file);
    }
}

/// Hands `take` each term with its number. `texels` says how many coefficients the term of a number has.
pub fn read(
    file: &Container,
    transforms: &Transforms,
    texels: impl Fn(usize) -> usize,
    mut take: impl FnMut(usize, Term),
) -> Result<()> {
    let shapes = file.get::<u8>("terms", &[file.length("terms")?, 2])?;
    let shapes = shapes.as_chunks::<2>().0;
    ensure!(shapes.iter().all(|shape| matches!(shape, [1..=3, 0 | 1])), "tensor `terms` is out of range");
    let component_count = shapes.iter().map(|&[count, _]| usize::from(count)).sum();
    let colours = file.get::<f32>("colours", &[component_count, 3])?;
    ensure!(colours.iter().all(|colour| colour.abs() < COLOUR_LIMIT), "a term's colour is out of range");

    // Colours are stored term by term, but values axis by axis: every term's first component, then the seconds.
    let mut all_components =
        colours.chunks(3).map(|rgb| ColourComponent { colour: Vec3::from_slice(rgb), values: Vec::new() });
    let mut components: Vec<Vec<ColourComponent>> =
        shapes.iter().map(|&[count, _]| all_components.by_ref().take(count.into()).collect()).collect();
    let mut reader = Reader::new("term_pairs", file)?;
    for axis in 0..MOST_COMPONENTS {
        for component in components.iter_mut().filter_map(|of_term| of_term.get_mut(axis)) {
            let codes = reader.take(transforms.pairs.len(), transforms.lights)?;
            component.values = decoded(&codes, true, Some(&transforms.pairs))?;
        }
    }

    let mut reader = Reader::new("term_texels", file)?;
    for (index, (&[_, is_transformed], components)) in shapes.iter().zip(components).enumerate() {
        let codes = reader.take(texels(index), transforms.width)?;
        let coefficients = decoded(&codes, is_transformed == 1, transforms.texels.as_ref())?;
        take(index, Term { coefficients, components });
    }
    Ok(())
}
