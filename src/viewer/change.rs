//! The commands that change the library. They take time, so they run on the worker.

use std::path::PathBuf;
use std::sync::Arc;

use super::library::Library;
use super::task::Tools;
use crate::asset::Drawable;
use crate::error::ensure;
use crate::umbrella::Design;
use crate::{Environment, Result, Shading, Synthesis, UmbrellaTexture, files};

#[derive(Clone)]
pub enum Change {
    Open(PathBuf),
    ChooseEntry(usize),
    NextEntry,
    /// Chooses a model of the current entry; with none, its raw images alone.
    ChooseModel(Option<usize>),
    NextModel,
    /// Chooses one of the built-in models that the current entry offers.
    ChooseOffered(usize),
    /// Loads all of those, for a grid.
    LoadOffered,
    ChooseMesh(usize),
    NextMesh,
    /// Selects a part of the mesh; with none, all parts are alike again.
    ChoosePart(Option<usize>),
    ChooseEnvironment(Option<PathBuf>),
    Shade(Shading),
    Resynthesise(Synthesis),
    /// Rebuilds the current umbrella texture, and saves it if there is a path.
    Redesign(Box<Design>, Option<PathBuf>),
    /// Bakes the current umbrella texture again, to be compared with.
    BakeReference,
    /// Cuts the current images into seamless tiles, as a new entry.
    Tile,
    Save(Box<Drawable>, PathBuf),
}

impl Change {
    pub fn apply(self, library: &mut Library, tools: &Tools) -> Result<()> {
        match self {
            Self::Open(path) => library.open(&path, tools)?,
            Self::ChooseEntry(index) => library.choose_entry(index, tools)?,
            Self::NextEntry => {
                let next = (library.selection.entry + 1) % library.entries.len();
                library.choose_entry(next, tools)?
            }
            Self::ChooseModel(model) => library.selection.model = model,
            Self::NextModel => {
                let next = library.selection.model.map_or(0, |model| model + 1);
                let is_loaded = next < library.entry().models.len();
                library.selection.model =
                    Some(if is_loaded { next } else { library.load_offered(0, tools)?.unwrap_or(0) });
            }
            Self::ChooseOffered(index) => {
                library.selection.model = library.load_offered(index, tools)?.or(library.selection.model)
            }
            Self::LoadOffered => while library.load_offered(0, tools)?.is_some() {},
            Self::ChooseMesh(index) => library.choose_mesh(index, tools)?,
            Self::NextMesh => library.choose_mesh((library.mesh + 1) % library.meshes.len(), tools)?,
            Self::ChoosePart(Some(part)) => library.select_part(part),
            // Choosing a mesh, even the same one, makes its parts alike.
            Self::ChoosePart(None) => library.choose_mesh(library.mesh, tools)?,
            Self::ChooseEnvironment(Some(file)) => {
                let environment = Arc::new(Environment::named(&file, &tools.progress)?);
                library.set_environment(file, environment, tools);
                library.has_new_environment = true;
            }
            Self::ChooseEnvironment(None) => library.environment = None,
            Self::Shade(shading) => {
                library.change_model(|model| model.shaded_by_name(shading.name()), tools)?
            }
            Self::Resynthesise(synthesis) => {
                library.change_model(|model| model.resynthesised(synthesis), tools)?
            }
            Self::Redesign(design, path) => redesign(library, *design, path, tools)?,
            Self::BakeReference => library.bake_reference(tools)?,
            Self::Tile => library.tile(tools)?,
            Self::Save(drawable, path) => save(library, &drawable, path, tools)?,
        }
        Ok(())
    }
}

fn redesign(library: &mut Library, design: Design, path: Option<PathBuf>, tools: &Tools) -> Result<()> {
    let rebuild = |old: &Drawable| {
        let texture = Drawable::Umbrellas(UmbrellaTexture::new(design.rearranged()?, old.origin().clone())?);
        if let Some(path) = &path {
            ensure!(files::extension(path) == "rough", "{}: the name must end in .rough", path.display());
            texture.save(path)?;
            tools.tell_saved(path);
        }
        texture.shaded_by_name(old.current_shading().name())
    };
    library.change_model(rebuild, tools)?;
    if let Some(model) = library.model_mut() {
        model.loaded.file = path;
    }
    Ok(())
}

/// Saves a material. From then on, a scene file that shows it names that file.
fn save(library: &mut Library, drawable: &Drawable, path: PathBuf, tools: &Tools) -> Result<()> {
    drawable.save(&path)?;
    tools.tell_saved(&path);
    for model in library.entries.iter_mut().flat_map(|entry| &mut entry.models) {
        if model.loaded.drawable.is(drawable) {
            model.loaded.file = Some(path.clone());
        }
    }
    Ok(())
}
