//! What `demo:` names: images that are simulated on demand, mixtures fitted to them ahead of time, umbrella
//! textures, a city and a scene file.

use std::path::Path;

use super::Drawable;
use super::open::of_container;
use crate::atlas::Content;
use crate::atlas::city::{City, Plan};
use crate::btf::Origin;
use crate::error::{InFile, bail};
use crate::umbrella::exemplars;
use crate::{AtlasSettings, Btf, Progress, Result, TexturedScene, files};

/// The texels along a side of the simulated images. `./dev assets` fits the models to these same images.
const SIZE: usize = 32;
const CITY_BUILDINGS: usize = 400;

macro_rules! with_models {
    ($($name:literal),*) => {
        [$(($name, include_bytes!(concat!("../../assets/", $name, ".gm.rough")).as_slice())),*]
    };
}

/// The name of each built-in model, and its file. The first is what the viewer opens with.
pub const MODELS: [(&str, &[u8]); 5] = with_models!["leather", "corduroy", "wool", "wood", "aluminium"];

pub fn images(name: &str, progress: &Progress) -> Result<Btf> {
    Btf::simulate(name, SIZE, progress)
}

pub const CITY: &str = "city";
pub const CITY_ATLAS: &str = "city.atlas";

fn city() -> Result<TexturedScene> {
    let source = City::new(&Plan { buildings: CITY_BUILDINGS, textures: None, seed: 0 }).into_source()?;
    Ok(TexturedScene::new(Content::Direct(source), Origin::made(CITY, true)))
}

/// The text of a built-in scene file, if that is what `path` names.
pub fn scene_file(path: &Path) -> Option<&'static str> {
    (files::demo_name(path)? == "console").then_some(include_str!("../../assets/console.toml"))
}

/// Umbrellas, raw images or the city for a bare name; the images' model for `NAME.gm`.
pub fn drawable(name: &str, progress: &Progress) -> Result<Drawable> {
    if name == CITY {
        Ok(Drawable::TexturedScene(city()?))
    } else if name == CITY_ATLAS {
        Ok(Drawable::TexturedScene(city()?.atlas(&AtlasSettings::default(), progress)?))
    } else if let Ok(set) = exemplars::find(name) {
        Ok(Drawable::Umbrellas(set.texture()?))
    } else if let Some(name) = name.strip_suffix(".gm") {
        model(name)
    } else {
        Ok(Drawable::Material(images(name, progress)?.into()))
    }
}

fn model(name: &str) -> Result<Drawable> {
    match MODELS.iter().find(|(known, _)| *known == name) {
        Some((_, bytes)) => of_container(bytes).in_file(name),
        None => bail!(
            "there is no built-in model of {name:?}; choose from {}",
            MODELS.map(|(name, _)| name).join(", ")
        ),
    }
}
