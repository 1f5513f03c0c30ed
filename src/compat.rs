//! The names and signatures of earlier releases, as thin wrappers over what has replaced them. Nothing else in the
//! library uses them.

use crate::{
    Btf, FitSettings, GpuMaterial, Material, Progress, Renderer, Result, Score, Shading, ViewSettings,
};
use std::sync::{Mutex, PoisonError};

use crate::model::Kind;

/// Fits the model that is named `kind`, from one flat list of every model's settings; see [`FitPlan::fit`](crate::FitPlan::fit).
pub fn fit(btf: &Btf, kind: &str, settings: &FitSettings, progress: &Progress) -> Result<(Material, Score)> {
    settings.plans(&[Kind::named(kind)?])?[0].fit(btf, progress)
}

impl Material {
    /// The names of its [`available_shadings`](Self::available_shadings).
    pub fn shadings(&self) -> &'static [&'static str] {
        // Each of the few lists is made once, and then lasts as the signature promises.
        static LISTS: Mutex<Vec<&[&str]>> = Mutex::new(Vec::new());
        let names = Shading::names(self.available_shadings());
        let mut lists = LISTS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lists.iter().find(|list| **list == names) {
            return known;
        }
        lists.push_mut(names.leak())
    }

    /// The name of its [`current_shading`](Self::current_shading).
    pub fn shading(&self) -> &'static str {
        self.current_shading().name()
    }

    /// [`shaded`](Self::shaded), by the shading's name.
    pub fn with_shading(&self, name: &str) -> Result<Self> {
        self.shaded_by_name(name)
    }
}

/// The earlier name of [`ViewSettings`].
pub type Scene = ViewSettings;

impl Renderer {
    /// Copies a material to the GPU and builds its shader. Of raw images too large for the adapter, each picture loads
    /// the detail that it needs. Whatever else is too large is reduced, with a warning.
    pub fn upload(&self, material: &Material, progress: &Progress) -> Result<GpuMaterial> {
        let mut uploaded = self.upload_material(material, progress)?;
        if let Some(scenery) = material.as_scenery() {
            uploaded.stands_for =
                Some(crate::render::GpuTexturedScene::new(self, scenery, material.current_shading())?);
        }
        Ok(uploaded)
    }
}
