//! What a picture is of.

use glam::Vec3;

use super::{GpuEnvironment, GpuMaterial, GpuMesh};

/// What to draw.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Subject<'a> {
    /// The shape.
    pub mesh: &'a GpuMesh,
    /// What covers it.
    pub material: &'a GpuMaterial,
    /// What to compare that with, as [`Scene::comparison`](super::Scene::comparison) says.
    pub reference: Option<&'a GpuMaterial>,
}

impl<'a> Subject<'a> {
    /// A mesh in one material.
    pub fn new(mesh: &'a GpuMesh, material: &'a GpuMaterial) -> Self {
        Self { mesh, material, reference: None }
    }

    /// The same, compared with `reference` if there is one.
    pub fn against(self, reference: Option<&'a GpuMaterial>) -> Self {
        Self { reference, ..self }
    }
}

/// A material, and the size of its pattern.
#[derive(Clone)]
pub struct Dress {
    pub material: GpuMaterial,
    pub scale: f32,
}

/// A [`Subject`] in general. Clones share the memory.
#[derive(Clone)]
pub struct Cast {
    pub mesh: GpuMesh,
    /// At least one, with references first. Each has a dress for every part of the mesh, or one for all.
    pub panels: Vec<Vec<Dress>>,
    pub environment: Option<GpuEnvironment>,
}

impl From<Subject<'_>> for Cast {
    fn from(Subject { mesh, material, reference }: Subject) -> Self {
        let panel = |material: &GpuMaterial| vec![Dress { material: material.clone(), scale: 1.0 }];
        Self {
            mesh: mesh.clone(),
            panels: reference.into_iter().chain([material]).map(panel).collect(),
            environment: None,
        }
    }
}

impl Cast {
    pub fn materials(&self) -> impl DoubleEndedIterator<Item = &GpuMaterial> {
        self.panels.iter().flatten().map(|dress| &dress.material)
    }

    /// A spread of the vertices that are drawn.
    pub fn outline(&self) -> &[Vec3] {
        self.materials()
            .next_back()
            .and_then(|material| material.scenery.as_ref())
            .map_or(&self.mesh.outline, |scenery| &scenery.outline)
    }

    /// Of its distinct materials.
    pub fn gpu_bytes(&self) -> u64 {
        let all: Vec<&GpuMaterial> = self.materials().collect();
        (0..all.len())
            .filter(|&i| all[..i].iter().all(|earlier| earlier.bindings != all[i].bindings))
            .map(|i| all[i].bytes())
            .sum()
    }

    /// Whether the mesh, the environment and every material are the very same.
    #[cfg(feature = "viewer")]
    pub fn has_same_members(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|cast| {
            (
                cast.materials().map(|material| &material.bindings).collect::<Vec<_>>(),
                cast.environment.as_ref().map(|own| &own.bindings),
            )
        });
        own == others && std::sync::Arc::ptr_eq(&self.mesh.whole, &other.mesh.whole)
    }

    /// With one of its panels alone.
    pub fn only(&self, panel: usize) -> Self {
        Self { panels: vec![self.panels[panel].clone()], ..self.clone() }
    }
}
