//! The triangles of a file, and the three ways of grouping them into parts.

use std::collections::HashMap;

use crate::mesh::{Parted, Soup};

/// What makes a part of a mesh file.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum PartsBy {
    /// Its materials, or its nodes if there is only one material
    #[default]
    Auto,
    /// Each material
    Material,
    /// Each node of a glTF file, or each object or group of an OBJ file
    Node,
    /// Each set of triangles that touch, from the largest down
    Piece,
}

/// A name for each triangle.
#[derive(Default)]
pub struct Labels {
    pub names: Vec<String>,
    pub of: Vec<usize>,
}

pub struct Faces {
    pub soup: Soup,
    /// Its indices are also those of the file's materials.
    pub materials: Labels,
    pub nodes: Labels,
    /// Whether the file has several materials, which then make its parts unless the user says otherwise.
    pub has_several_materials: bool,
}

impl Labels {
    /// Gives a new name to the triangles from those that have one up to this many.
    pub fn extend_to(&mut self, triangles: usize, name: &str) {
        self.of.resize(triangles, self.names.len());
        self.names.push(name.into());
    }

    /// Numbers the names that are used again, from their second use on.
    fn distinct(mut self) -> Self {
        let mut uses = HashMap::<String, usize>::new();
        for name in &mut self.names {
            let count = uses.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                *name = format!("{} {count}", if name.is_empty() { "unnamed" } else { name.as_str() });
            }
        }
        self
    }
}

impl Faces {
    pub fn parted(self, by: PartsBy) -> Parted {
        let Self { soup, materials, nodes, has_several_materials } = self;
        let material_of = materials.of.clone();
        let labels = match by {
            PartsBy::Auto if !has_several_materials => nodes,
            PartsBy::Auto | PartsBy::Material => materials,
            PartsBy::Node => nodes.distinct(),
            PartsBy::Piece => {
                let of = soup.pieces();
                let count = of.iter().max().map_or(0, |last| last + 1);
                Labels { names: (1..=count).map(|number| format!("piece {number}")).collect(), of }
            }
        };

        // Pieces are in their order of size, and all else in the order of the file.
        let mut parted = Parted { soup, material_of, ..Parted::default() };
        let mut part_of_label = vec![None; labels.names.len()];
        let in_order: Vec<usize> =
            if by == PartsBy::Piece { (0..labels.names.len()).collect() } else { labels.of.clone() };
        for label in in_order {
            part_of_label[label].get_or_insert_with(|| parted.part_named(&labels.names[label]));
        }
        parted.part_of = labels.of.iter().filter_map(|&label| part_of_label[label]).collect();
        parted
    }
}
