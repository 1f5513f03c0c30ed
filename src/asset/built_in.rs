//! What `demo:` names: images that are simulated on demand, models fitted to them ahead of time, umbrella
//! textures, a city and two scene files.

use std::path::Path;

use super::open::of_container;
use super::{Drawable, cache};
use crate::atlas::Content;
use crate::atlas::city::{City, Plan};
use crate::btf::Origin;
use crate::btf::simulate::surface_named;
use crate::error::{InFile, bail};
use crate::umbrella::exemplars;
use crate::{AtlasSettings, Btf, Progress, Result, Shading, TexturedScene, files};

/// The texels along a side of the simulated images, of the small materials and of those that have a true size.
/// `./dev assets` fits the models to these same images.
const SAMPLE_SIDE: usize = 32;
pub const TRIM_SIDE: usize = 128;
const CITY_BUILDINGS: usize = 400;

/// A model that was fitted ahead of time.
pub struct Model {
    pub material: &'static str,
    pub kind: &'static str,
    pub file: &'static [u8],
}

macro_rules! models_of {
    ($material:literal) => {
        models_of!($material: "gm", "plm-c", "car3d", "neural")
    };
    ($material:literal: $($kind:literal),*) => {
        &[$(Model {
            material: $material,
            kind: $kind,
            file: include_bytes!(concat!("../../assets/", $material, ".", $kind, ".rough")),
        }),*]
    };
}

/// The models of each material. The viewer's armrest has the first of the first.
pub static MODELS: [&[Model]; 13] = [
    models_of!("leather"),
    models_of!("corduroy"),
    models_of!("wool"),
    models_of!("wood"),
    models_of!("aluminium"),
    models_of!("black-leather": "neural"),
    models_of!("tan-leather": "neural"),
    models_of!("perforated-leather": "neural"),
    models_of!("suede": "neural"),
    models_of!("seat-cloth": "neural"),
    models_of!("carbon-twill": "neural"),
    models_of!("walnut": "neural"),
    models_of!("brushed-aluminium": "neural"),
];

impl Model {
    /// What follows `demo:` in its name.
    pub fn name(&self) -> String {
        format!("{}.{}", self.material, self.kind)
    }
}

/// Whether `path` names one of [`MODELS`].
pub fn is_model(path: &Path) -> bool {
    files::demo_name(path).is_some_and(|name| MODELS.into_iter().flatten().any(|model| model.name() == name))
}

pub fn models_of(material: &str) -> Result<&'static [Model]> {
    match MODELS.iter().find(|models| models[0].material == material) {
        Some(models) => Ok(models),
        None => bail!(
            "there is no built-in model of {material:?}; choose from {}",
            MODELS.each_ref().map(|models| models[0].material).join(", ")
        ),
    }
}

/// Whether it is one of the larger materials, which have a true size, and whose images take seconds to simulate.
pub fn is_trim(name: &str) -> bool {
    surface_named(name).is_ok_and(|surface| surface.width_mm.is_some())
}

pub fn images(name: &str, progress: &Progress) -> Result<Btf> {
    if is_trim(name) {
        cache::images(name, TRIM_SIDE, progress)
    } else {
        Btf::simulate(name, SAMPLE_SIDE, progress)
    }
}

#[cfg(feature = "viewer")]
pub const OPENING_SCENE: &str = "demo:interior";
pub const CITY: &str = "city";
pub const CITY_ATLAS: &str = "city.atlas";

fn city() -> Result<TexturedScene> {
    let source = City::new(&Plan { buildings: CITY_BUILDINGS, textures: None, seed: 0 }).into_source()?;
    Ok(TexturedScene::new(Content::Direct(source), Origin::made(CITY, true)))
}

/// The text of a built-in scene file, if that is what `path` names.
pub fn scene_file(path: &Path) -> Option<&'static str> {
    match files::demo_name(path)?.as_str() {
        "console" => Some(include_str!("../../assets/console.toml")),
        "interior" => Some(include_str!("../../assets/interior.toml")),
        _ => None,
    }
}

/// Umbrellas, raw images or the city for a bare name; a model of the images for `NAME.KIND`.
pub fn drawable(name: &str, progress: &Progress) -> Result<Drawable> {
    if name == CITY {
        Ok(Drawable::TexturedScene(city()?))
    } else if name == CITY_ATLAS {
        Ok(Drawable::TexturedScene(city()?.atlas(&AtlasSettings::default(), progress)?))
    } else if let Ok(set) = exemplars::find(name) {
        Ok(Drawable::Umbrellas(set.texture()?))
    } else if let Some((material, kind)) = name.split_once('.') {
        model(material, kind)
    } else {
        Ok(Drawable::Material(images(name, progress)?.into()))
    }
}

fn model(material: &str, kind: &str) -> Result<Drawable> {
    let models = models_of(material)?;
    let Some(model) = models.iter().find(|model| model.kind == kind) else {
        let kinds: Vec<&str> = models.iter().map(|model| model.kind).collect();
        bail!("{material} has no built-in model {kind:?}; choose from {}, or fit one", kinds.join(", "));
    };
    let drawable = of_container(model.file).in_file(model.name())?;
    // A tile of a few centimetres would be seen to repeat.
    if is_trim(material) { drawable.shaded_by_name(Shading::Endless.name()) } else { Ok(drawable) }
}
