//! Showing a scene in the viewer, and saving what the viewer shows as one.

use std::path::{Path, PathBuf};

use super::capture::free_name;
use super::library::{Entry, Library, Loaded, Model, OpenedView, PartBinding, Selection};
use super::state::{ShownPart, State};
use super::task::Tools;
use crate::asset::{Drawable, built_in};
use crate::scene::{
    AssetChoice, EnvironmentDescription, Opened, PartDescription, ResolvedPart, ResolvedScene,
    SceneDescription,
};
use crate::{ColourSpace, Result, files};

impl Library {
    /// Takes in a scene's environment and, if it has materials, those and its view.
    /// Its mesh is the current one already.
    pub fn show_scene(&mut self, scene: ResolvedScene, tools: &Tools) -> Result<()> {
        let ResolvedScene { description, mut view, environment, parts, .. } = scene;
        self.colour_space = description.colour_space;
        let is_framed = description.is_framed();
        let names_no_material = description.parts.is_empty() && description.file.is_none();
        match description.environment.zip(environment) {
            Some((described, environment)) => self.set_environment(described.map, environment, tools),
            None => self.environment = None,
        }

        if names_no_material {
            return Ok(());
        }
        let mut bindings: Vec<PartBinding> = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let is_own = part.compared.is_empty();
            let selection = match parts[..index].iter().position(|earlier| compares_alike(earlier, part)) {
                _ if is_own => self.selection,
                Some(earlier) => bindings[earlier].selection,
                None => self.add_compared(&part.compared, tools)?,
            };
            bindings.push(PartBinding { selection, scale: part.scale, is_own });
        }
        let Some(&first) = bindings.first() else { return Ok(()) };
        self.selection = first.selection;
        if bindings.len() > 1 {
            self.parts = bindings;
        } else {
            self.set_own(first.is_own);
            view.texture_scale *= first.scale;
        }
        self.opened_view = Some(OpenedView::of(view, is_framed));
        Ok(())
    }

    /// Makes an entry that shows just these, with the last as its model, unless there is one already.
    fn add_compared(&mut self, compared: &[Opened], tools: &Tools) -> Result<Selection> {
        if let [only] = compared
            && let Some(entry) = self.entry_with_images_from(&only.file)
        {
            return Ok(Selection { entry, model: None });
        }
        if let [only] = compared {
            self.fill_trim(only, tools)?;
            if let Some(selection) = self.selection_of_built_in(only) {
                return Ok(selection);
            }
        }
        let load = |opened: &Opened| tools.load_cold(opened.drawable.clone(), Some(opened.file.clone()));
        let mut others: Vec<Loaded> = compared.iter().map(load).collect::<Result<_>>()?;
        let first = others[0].clone();
        let name = others[others.len() - 1].drawable.origin().title();
        let raw = if first.drawable.is_reference() { Some(others.remove(0)) } else { None };

        let mut models = Vec::new();
        for model in others {
            let reference = if model.is(&first) { None } else { Some(first.clone()) };
            models.push(Model::scored(model, reference, tools)?);
        }
        // Raw images alone fill the entry of the built-in that they are, if that is not loaded yet.
        let is_unused = |entry: &Entry| entry.name == name && entry.raw.is_none() && entry.models.is_empty();
        let entry = match self.entries.iter().position(is_unused) {
            Some(entry) if models.is_empty() => entry,
            _ => self.push_entry(name),
        };
        let model = models.len().checked_sub(1);
        self.entries[entry].models = models;
        self.entries[entry].raw = raw;
        Ok(Selection { entry, model })
    }

    /// Where a built-in model is, if it is loaded already and is evaluated alike.
    fn selection_of_built_in(&self, Opened { drawable, file }: &Opened) -> Option<Selection> {
        let is_alike = |Model { loaded, reference, .. }: &Model| {
            loaded.file.as_ref() == Some(file)
                && reference.is_none()
                && loaded.drawable.origin() == drawable.origin()
                && loaded.drawable.current_shading() == drawable.current_shading()
                && loaded.drawable.synthesis() == drawable.synthesis()
        };
        if !built_in::is_model(file) {
            return None;
        }
        self.entries.iter().enumerate().find_map(|(entry, known)| {
            Some(Selection { entry, model: Some(known.models.iter().position(is_alike)?) })
        })
    }

    fn entry_with_images_from(&self, file: &Path) -> Option<usize> {
        let is_from_file = |raw: &Loaded| raw.file.as_deref() == Some(file);
        self.entries.iter().position(|entry| entry.raw.as_ref().is_some_and(is_from_file))
    }
}

fn compares_alike(first: &ResolvedPart, second: &ResolvedPart) -> bool {
    first.compared.len() == second.compared.len()
        && first.compared.iter().zip(&second.compared).all(|(a, b)| a.drawable.is(&b.drawable))
}

/// What is on screen, for another thread to save.
pub struct Snapshot {
    /// All of the scene but its parts, whose materials may have no files yet.
    description: SceneDescription,
    parts: Vec<SnapshotPart>,
}

struct SnapshotPart {
    name: Option<String>,
    scale: f32,
    /// What it shows, in the order of the panels.
    compared: Vec<Loaded>,
}

impl Snapshot {
    pub fn of(state: &State, colour_space: Option<ColourSpace>) -> Self {
        let library = &state.library;
        let mesh = &library.meshes[library.mesh];
        let environment = library.environment.as_ref().map(|environment| EnvironmentDescription {
            map: environment.file.clone(),
            ..EnvironmentDescription::default()
        });
        let mut description = SceneDescription {
            mesh: Some(mesh.file.clone()),
            up: Some(mesh.up),
            parts_by: Some(mesh.parts_by),
            colour_space: library.colour_space.or(colour_space),
            environment,
            ..SceneDescription::default()
        };
        description.set_view(&state.view.settings, state.view.is_framed);

        let panels = state.panels();
        let names = library.part_names();
        // A mesh that could not be uploaded has no names for its parts.
        let count = panels.first().map_or(0, Vec::len).min(names.len().max(1));
        let mut parts = Vec::new();
        for index in 0..count {
            let name = if count > 1 { Some(names[index].into()) } else { None };
            let Some(ShownPart { scale, .. }) = panels[0][index] else { continue };
            let mut compared: Vec<Loaded> =
                panels.iter().filter_map(|panel| Some(panel[index]?.loaded.clone())).collect();
            compared.dedup_by(|a, b| a.is(b));
            parts.push(SnapshotPart { name, scale, compared });
        }
        Self { description, parts }
    }

    /// Writes the scene file. A material that has no file yet is written beside it.
    pub fn save(mut self, path: &Path, tools: &Tools) -> Result<()> {
        files::check_output(path, &[])?;
        let mut written = Vec::new();
        for SnapshotPart { name, scale, compared } in self.parts {
            let mut compare = Vec::new();
            for loaded in &compared {
                let file = file_of(loaded, path, &mut written)?;
                compare.push(choice_of(&loaded.drawable, file));
            }
            if let Some(material) = compare.pop() {
                self.description.parts.push(PartDescription { name, scale: Some(scale), material, compare });
            }
        }
        self.description.save(path)?;
        tools.tell_saved(path);
        Ok(())
    }
}

/// The file that holds a material. With none, it is saved beside the scene file and added to `written`.
fn file_of(loaded: &Loaded, scene_file: &Path, written: &mut Vec<Opened>) -> Result<PathBuf> {
    let Loaded { drawable, file, .. } = loaded;
    let known = written.iter().find(|known| known.drawable.is(drawable)).map(|known| &known.file);
    if let Some(file) = file.as_ref().or(known) {
        return Ok(file.clone());
    }
    let file = free_name(|number| scene_file.with_extension(format!("{number}.{}.rough", drawable.kind())));
    drawable.save(&file)?;
    written.push(Opened { drawable: drawable.clone(), file: file.clone() });
    Ok(file)
}

/// What a scene file must say to have `file` evaluated as `drawable` is.
fn choice_of(drawable: &Drawable, file: PathBuf) -> AssetChoice {
    let shading = drawable.current_shading();
    let has_no_other = drawable.available_shadings().len() == 1;
    let synthesis = drawable.synthesis();
    AssetChoice {
        file,
        shading: if has_no_other { None } else { Some(shading.name().into()) },
        synthesis: synthesis.map(|synthesis| synthesis.size.map(|side| side as u32)),
        seed: synthesis.map(|synthesis| synthesis.seed),
        size_mm: drawable.material().and_then(|material| material.given_width_mm),
    }
}
