//! Everything that a random-field material stores; see `docs/file-format.md`.

use glam::Vec4;
use half::f16;

use super::components::Components;
use super::field::{Fields, finite_half};
use super::structure::Structure;
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::model::contrast::Contrasts;
use crate::model::mean_brdf::MeanBrdf;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};

pub const MAX_SUBSPACES: usize = 64;

/// How much of the structure and of the noise is in one light's images, in units of their contrast.
#[derive(Clone, Copy)]
pub struct LightGains {
    /// The gains of the structure's four terms.
    pub structure: Vec4,
    /// The gain of the subspace's synthesis.
    pub noise: f32,
}

impl LightGains {
    fn to_halves(self) -> [f16; 5] {
        let [slope, normal_z, height, albedo] = self.structure.to_array();
        [slope, normal_z, height, albedo, self.noise].map(finite_half)
    }

    fn from_halves(halves: [f16; 5]) -> Self {
        let [structure @ .., noise] = halves.map(f16::to_f32);
        Self { structure: structure.into(), noise }
    }
}

#[derive(Clone)]
pub struct Parameters {
    pub domain: Domain,
    pub mean: MeanBrdf,
    pub contrasts: Contrasts,
    /// Each pair's subspace.
    pub index: Vec<u8>,
    pub light_gains: Vec<LightGains>,
    pub structure: Option<Structure>,
    /// A batch of fields with one member for each subspace.
    pub fields: Fields,
    /// If the subspaces are kept as mixtures of a few images.
    pub components: Option<Components>,
}

impl Parameters {
    pub fn write(&self, file: &mut Container) {
        let mut packer = Packer::new();
        self.mean.pack(&mut packer, &self.domain);
        self.contrasts.pack(&mut packer, &self.domain);
        packer.push(&self.index, self.domain.lights.len());
        file.set("relief", self.structure.is_some());
        if let Some(structure) = &self.structure {
            structure.write(&mut packer, file);
        }
        packer.put("packed", file);

        let gains: Vec<f16> = self.light_gains.iter().flat_map(|gains| gains.to_halves()).collect();
        file.put("light_gains", &[self.light_gains.len(), 5], &gains);
        self.fields.write("", file);
        if let Some(components) = &self.components {
            components.write(file);
        }
    }

    pub fn read(file: &Container, domain: Domain) -> Result<Self> {
        let fields = Fields::read("", file, 3)?;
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
        let structure = if file.value("relief")? { Some(Structure::read(&mut packed, file)?) } else { None };
        packed.finish()?;

        let gains = file.get::<f16>("light_gains", &[domain.lights.len(), 5])?;
        let light_gains = gains.as_chunks().0.iter().copied().map(LightGains::from_halves).collect();
        let components = Components::read(file, fields.count())?;
        Ok(Self { domain, mean, contrasts, index, light_gains, structure, fields, components })
    }
}
