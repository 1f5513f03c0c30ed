//! Everything that a random-field material stores; see `docs/file-format.md`.

use glam::Vec4;
use half::f16;

use super::field::Fields;
use super::structure::Structure;
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::model::contrast::Contrasts;
use crate::model::mean_brdf::MeanBrdf;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};

pub const MAX_SUBSPACES: usize = 64;

/// How one light's images are made up, in units of their contrast.
#[derive(Clone, Copy)]
pub struct Recipe {
    /// Of the structure's four terms.
    pub gains: Vec4,
    /// Of the subspace's synthesis.
    pub noise: f32,
}

#[derive(Clone)]
pub struct Parameters {
    pub domain: Domain,
    pub mean: MeanBrdf,
    pub contrasts: Contrasts,
    /// Each pair's subspace.
    pub index: Vec<u8>,
    /// One for each light.
    pub recipes: Vec<Recipe>,
    pub structure: Option<Structure>,
    /// One member for each subspace.
    pub fields: Fields,
}

impl Parameters {
    pub fn write(&self, file: &mut Container) {
        let mut packer = Packer::new();
        self.mean.pack(&mut packer, &self.domain);
        self.contrasts.pack(&mut packer, &self.domain);
        packer.push(&self.index, self.domain.lights.len());
        file.set("relief", self.structure.is_some());
        self.structure.iter().for_each(|structure| structure.write(&mut packer, file));
        packer.put("packed", file);
        let values =
            self.recipes.iter().flat_map(|recipe| recipe.gains.to_array().into_iter().chain([recipe.noise]));
        file.put(
            "light_gains",
            &[self.recipes.len(), 5],
            &values.map(|value| f16::from_f32(value.clamp(-6e4, 6e4))).collect::<Vec<_>>(),
        );
        self.fields.write(file);
    }

    pub fn read(file: &Container, domain: Domain) -> Result<Self> {
        let fields = Fields::read(file, 3)?;
        let mut packed = Unpacker::new("packed", file)?;
        let mean = MeanBrdf::unpack(&mut packed, &domain)?;
        let contrasts = Contrasts::unpack(&mut packed, &domain)?;
        let index: Vec<u8> = packed.take(domain.pairs(), domain.lights.len())?;
        ensure!(
            fields.count() <= MAX_SUBSPACES,
            "{} subspaces; at most {MAX_SUBSPACES} are allowed",
            fields.count()
        );
        ensure!(
            index.iter().all(|&subspace| usize::from(subspace) < fields.count()),
            "a subspace index is out of range"
        );
        let structure =
            file.value::<bool>("relief")?.then(|| Structure::read(&mut packed, file)).transpose()?;
        packed.finish()?;
        let recipe = |values: &[f16; 5]| {
            let [gains @ .., noise] = values.map(f16::to_f32);
            Recipe { gains: gains.into(), noise }
        };
        let recipes = file
            .get::<f16>("light_gains", &[domain.lights.len(), 5])?
            .as_chunks()
            .0
            .iter()
            .map(recipe)
            .collect();
        Ok(Self { domain, mean, contrasts, index, recipes, structure, fields })
    }
}
