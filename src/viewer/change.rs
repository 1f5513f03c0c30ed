//! The commands that change the library. They take time, so they run on the worker.

use std::path::PathBuf;
use std::sync::Arc;

use super::library::{Library, OpenedView};
use super::task::Tools;
use crate::asset::Drawable;
use crate::error::ensure;
use crate::mesh::PartsBy;
use crate::umbrella::Design;
use crate::{Environment, Result, Shading, Synthesis, UmbrellaTexture, Up, files};

#[derive(Clone)]
pub enum Change {
    Open(PathBuf),
    ChooseEntry(usize),
    NextEntry,
    /// Chooses the mesh's own materials in place of an entry.
    ChooseOwn,
    /// Chooses a model of the current entry; with none, its raw images alone.
    ChooseModel(Option<usize>),
    NextModel,
    /// Chooses one of the built-in models that the current entry offers.
    ChooseOffered(usize),
    /// Loads all of those, for a grid.
    LoadOffered,
    /// Simulates the raw images of a built-in trim, to compare it with.
    SimulateTrim,
    /// Shows the armrest, and leaves this view.
    ShowArmrest(Box<OpenedView>),
    ShowInterior,
    ChooseMesh(usize),
    NextMesh,
    /// Reads a mesh file again, with its parts made in this way.
    OpenMesh(PathBuf, Up, PartsBy),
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
            Self::ChooseOwn => library.set_own(true),
            Self::OpenMesh(file, up, parts_by) => {
                library.open_mesh(&file, up, parts_by, tools)?;
                library.set_own(library.has_own_materials())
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
            Self::SimulateTrim => library.simulate_trim(tools)?,
            Self::ShowArmrest(view) => library.show_armrest(*view, tools)?,
            Self::ShowInterior => library.show_interior(tools)?,
            Self::ChooseMesh(index) => {
                library.choose_mesh(index, tools)?;
                library.show_as_made(tools)?
            }
            Self::NextMesh => {
                Self::ChooseMesh((library.mesh + 1) % library.meshes.len()).apply(library, tools)?
            }
            Self::ChoosePart(Some(part)) => library.select_part(part),
            // Choosing a mesh, even the same one, makes its parts alike.
            Self::ChoosePart(None) => {
                let was_own = library.is_own(library.part);
                library.choose_mesh(library.mesh, tools)?;
                library.set_own(was_own);
            }
            Self::ChooseEnvironment(Some(file)) => {
                let environment = Arc::new(Environment::named(&file, tools.opener().decoder())?);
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
