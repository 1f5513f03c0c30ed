//! Released names and signatures that cut across the floors, as thin wrappers. Nothing else in the library
//! uses them.

mod scene_as_material;

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::asset::{Form, Opener};
use crate::error::{InFile, bail};
use crate::model::Kind;
use crate::render::GpuTexturedScene;
use crate::{
    AtlasSettings, Btf, FitSettings, GpuMaterial, Material, OpenSettings, Progress, Renderer, Result, Score,
    Shading, UmbrellaSettings, UmbrellaTexture, ViewSettings,
};

/// Fits the model that is named `kind`, from one flat list of every model's settings; see
/// [`FitPlan::fit`](crate::FitPlan::fit).
pub fn fit(btf: &Btf, kind: &str, settings: &FitSettings, progress: &Progress) -> Result<(Material, Score)> {
    let plans = settings.plans(&[Kind::named(kind)?])?;
    plans[0].fit(btf, progress)
}

/// [`TexturedScene::atlas`](crate::TexturedScene::atlas), for a scene that [`Material::open`] read from an
/// OBJ file.
pub fn atlas(scene: &Material, settings: &AtlasSettings, progress: &Progress) -> Result<Material> {
    match scene_as_material::scene_of(scene) {
        Some(scene) => scene_as_material::material_of(scene.atlas(settings, progress)?),
        None => bail!("this is a {}, not an OBJ scene", scene.kind()),
    }
}

/// [`UmbrellaTexture::from_pictures`], as a material.
pub fn umbrellas(
    pictures: &[impl AsRef<Path>],
    settings: &UmbrellaSettings,
    progress: &Progress,
) -> Result<Material> {
    Ok(UmbrellaTexture::from_pictures(pictures, settings, progress)?.material)
}

impl Material {
    /// Reads any `.rough` file, or anything that [`Btf::open`] reads. A Bonn `.btf` is kept as its factors.
    ///
    /// It also takes a textured OBJ scene or its atlas, which [`Asset::open`](crate::Asset::open) gives as
    /// what they are. A [`Subject`](crate::Subject) draws such a material in place of its mesh, and a slice
    /// shows its first texture.
    pub fn open(path: impl AsRef<Path>, progress: &Progress) -> Result<Self> {
        let path = path.as_ref();
        match Opener::holding_all(OpenSettings::default(), progress).drawable(path)?.form() {
            Form::Material(material) => Ok(material.clone()),
            Form::TexturedScene(scene) => scene_as_material::material_of(scene.clone()).in_file(path),
        }
    }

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
    /// Copies a material to the GPU and builds its shader. Of raw images too large for the adapter, each
    /// picture loads the detail that it needs. Whatever else is too large is reduced, with a warning; and so
    /// are raw images on a caller's device.
    pub fn upload(&self, material: &Material, progress: &Progress) -> Result<GpuMaterial> {
        let mut uploaded = self.upload_material(material, progress)?;
        if let Some(scene) = scene_as_material::scene_of(material) {
            uploaded.textured_scene = Some(GpuTexturedScene::new(self, scene)?);
        }
        Ok(uploaded)
    }
}
