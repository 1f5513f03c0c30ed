//! A textured scene in the shape of a [`Material`], which is how the released functions take and give one.

use std::sync::Arc;

use glam::Vec3;

use crate::btf::Domain;
use crate::material::appearance::Appearance;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::store::Container;
use crate::{Btf, Light, Material, Query, Result, Shading, TexturedScene, View};

/// Carries the scene, and looks like its first page wherever a material is evaluated.
struct StandIn {
    scene: TexturedScene,
    first_page: Arc<Btf>,
}

pub fn material_of(scene: TexturedScene) -> Result<Material> {
    let stand_in = StandIn { first_page: Arc::new(scene.first_page()?), scene: scene.clone() };
    Ok(Material::new(scene.kind(), Arc::new(stand_in), scene.origin.clone(), scene.bytes()))
}

/// The scene that [`material_of`] wrapped, with the material's shading; none for any other material.
pub fn scene_of(material: &Material) -> Option<TexturedScene> {
    let StandIn { scene, .. } = material.downcast()?;
    Some(TexturedScene { shading: material.current_shading(), ..scene.clone() })
}

impl Appearance for StandIn {
    fn domain(&self) -> &Domain {
        &self.first_page.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        self.scene.available_shadings()
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        self.first_page.eval(query, shading)
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        self.first_page.images(view, lights, shading)
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        self.first_page.clone().shader(shading, capacity)
    }

    fn write(&self, file: &mut Container) {
        if let Some(tree) = self.scene.tree() {
            tree.write(file);
        }
    }

    fn equivalent_bytes(&self) -> Option<u64> {
        Some(self.scene.source_bytes())
    }

    fn is_stand_in(&self) -> bool {
        true
    }

    fn can_be_saved(&self) -> bool {
        self.scene.tree().is_some()
    }
}
