//! The built-in materials: images simulated on demand, and mixtures fitted to them ahead of time.

use crate::atlas::Content;
use crate::atlas::city::{City, Plan};
use crate::btf::Origin;
use crate::error::{InFile, bail};
use crate::store::Container;
use crate::umbrella::exemplars;
use crate::{AtlasSettings, Btf, Material, Progress, Result};

/// Texels a side. `./dev assets` fits the models to these same images.
const SIZE: usize = 32;

macro_rules! with_models {
    ($($name:literal),*) => { [$(($name, include_bytes!(concat!("../assets/", $name, ".gm.rough")).as_slice())),*] };
}

/// The first is what the viewer opens with.
pub const MODELS: [(&str, &[u8]); 5] = with_models!["leather", "corduroy", "wool", "wood", "aluminium"];

pub fn images(name: &str, progress: &Progress) -> Result<Btf> {
    Btf::simulate(name, SIZE, progress)
}

pub const CITY: &str = "city";
pub const CITY_ATLAS: &str = "city.atlas";

fn city() -> Result<Material> {
    let source = City::new(&Plan { buildings: 400, textures: None, seed: 0 }).into_source()?;
    Material::of_scenery(Content::Direct(source), Origin::made(CITY, true))
}

/// Umbrellas, raw images or the city for a bare name; the images' model for `NAME.gm`.
pub fn material(name: &str, progress: &Progress) -> Result<Material> {
    match name {
        CITY => return city(),
        CITY_ATLAS => return crate::atlas(&city()?, &AtlasSettings::default(), progress),
        _ => {}
    }
    if let Ok(set) = exemplars::find(name) {
        return set.material();
    }
    let Some(name) = name.strip_suffix(".gm") else { return Ok(images(name, progress)?.into()) };
    match MODELS.iter().find(|model| model.0 == name) {
        Some((_, bytes)) => {
            Container::from_bytes(bytes).and_then(|file| crate::model::read(&file)).in_file(name)
        }
        None => bail!(
            "there is no built-in model of {name:?}; choose from {}",
            MODELS.map(|model| model.0).join(", ")
        ),
    }
}
