//! Adding to the library: opening files and built-ins, uploading them, and pairing each
//! model with its images.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::library::{Entry, Library, Loaded, LoadedEnvironment, MeshEntry, Model, Pair, Selection};
use super::task::Tools;
use crate::asset::{Drawable, built_in};
use crate::btf::Stream;
use crate::mesh::PartsBy;
use crate::mesh::formats::{is_mesh_file, is_obj};
use crate::scene::{self, Opened, SceneDescription};
use crate::umbrella::exemplars::SETS;
use crate::{
    Asset, AtlasSettings, Environment, Material, Mesh, Result, SceneFile, Shading, TileSettings, Up, files,
    measured, score,
};

impl Tools {
    /// Uploads it and has the driver build its shader, so that neither holds up a frame.
    pub fn load(&self, drawable: Drawable, file: Option<PathBuf>) -> Result<Loaded> {
        let loaded = self.load_cold(drawable, file)?;
        self.renderer.warm_up(&loaded.gpu, self.samples())?;
        Ok(loaded)
    }

    /// Only uploads it, for a scene, whose lighting needs other pipelines than the plain one.
    pub fn load_cold(&self, drawable: Drawable, file: Option<PathBuf>) -> Result<Loaded> {
        let gpu = scene::upload(&drawable, &self.renderer, &self.progress)?;
        Ok(Loaded { bytes: drawable.bytes(), ratio: drawable.ratio(), drawable, gpu, file })
    }

    /// Loads the built-in `demo:NAME`.
    fn load_demo(&self, name: &str) -> Result<Loaded> {
        let file = demo_file(name);
        self.load(self.opener().drawable(&file)?, Some(file))
    }
}

fn demo_file(name: &str) -> PathBuf {
    format!("demo:{name}").into()
}

impl Library {
    pub fn choose_entry(&mut self, index: usize, tools: &Tools) -> Result<()> {
        // A scene whose parts show raw images goes on doing so.
        let keeps_raw = self.selection.model.is_none() && !self.parts.is_empty();
        self.selection.entry = index;
        self.set_own(false);
        if let Some(name) = self.entry_mut().built_in.take() {
            self.load_built_in(name, tools)?;
        }
        self.selection.model = if keeps_raw && self.entry().raw.is_some() { None } else { Some(0) };
        Ok(())
    }

    /// Fills the current entry with the built-in of this name, and its model.
    fn load_built_in(&mut self, name: &str, tools: &Tools) -> Result<()> {
        if SETS.iter().any(|set| set.name == name) {
            self.add_model(tools.load_demo(name)?, tools)
        } else if name == built_in::CITY {
            self.load_city(tools)
        } else {
            self.load_simulated(name, tools)
        }
    }

    fn load_city(&mut self, tools: &Tools) -> Result<()> {
        let city = self.entry().raw_or_demo(built_in::CITY, tools)?;
        self.entry_mut().raw = Some(city.clone());
        let Drawable::TexturedScene(city) = city.drawable else { return Ok(()) };
        let atlas = Drawable::TexturedScene(city.atlas(&AtlasSettings::default(), &tools.progress)?);
        let atlas = tools.load(atlas, Some(demo_file(built_in::CITY_ATLAS)))?;
        self.add_model(atlas, tools)
    }

    /// Simulates a material's images, and loads the first of the models that come with them.
    fn load_simulated(&mut self, name: &str, tools: &Tools) -> Result<()> {
        let models = built_in::models_of(name)?;
        if built_in::is_trim(name) {
            self.entry_mut().push_built_in(tools.load_demo(&models[0].name())?);
            return Ok(());
        }
        let entry = self.entry();
        let (raw, model) =
            rayon::join(|| entry.raw_or_demo(name, tools), || tools.load_demo(&models[0].name()));
        let entry = self.entry_mut();
        entry.raw = Some(raw?);
        entry.push_built_in(model?);
        entry.offered = models[1..].iter().collect();
        Ok(())
    }

    /// If a scene's material is the model of a built-in trim just as it comes, puts it in that trim's entry.
    pub fn fill_trim(&mut self, Opened { drawable, file }: &Opened, tools: &Tools) -> Result<()> {
        let is_as_it_comes = drawable.material().is_some_and(|model| {
            model.current_shading() == Shading::Endless && model.given_width_mm.is_none()
        });
        let is_waiting = |entry: &&mut Entry| {
            entry.built_in.and(entry.trim).is_some_and(|name| *file == demo_file(&format!("{name}.neural")))
        };
        if is_as_it_comes && let Some(entry) = self.entries.iter_mut().find(is_waiting) {
            entry.built_in = None;
            entry.push_built_in(tools.load_cold(drawable.clone(), Some(file.clone()))?);
        }
        Ok(())
    }

    /// Simulates the images of the current entry, if it is a built-in trim that lacks them. Its models then repeat their
    /// tile, so that they line up with those.
    pub fn simulate_trim(&mut self, tools: &Tools) -> Result<()> {
        let Some(name) = self.trim_without_images() else { return Ok(()) };
        let raw = tools.load_demo(name)?;
        let entry = self.entry_mut();
        for model in &mut entry.models {
            model.loaded = tools.load(model.loaded.drawable.tiled(), model.loaded.file.clone())?;
            model.reference = Some(raw.clone());
        }
        entry.raw = Some(raw);
        Ok(())
    }

    pub fn trim_without_images(&self) -> Option<&'static str> {
        if self.entry().raw.is_none() && self.model().is_some() { self.entry().trim } else { None }
    }

    /// Loads one of the models that the current entry offers, and returns its index among the loaded ones.
    pub fn load_offered(&mut self, index: usize, tools: &Tools) -> Result<Option<usize>> {
        let entry = self.entry_mut();
        if index >= entry.offered.len() {
            return Ok(None);
        }
        let model = tools.load_demo(&entry.offered.remove(index).name())?;
        entry.push_built_in(model);
        Ok(Some(entry.models.len() - 1))
    }

    /// Shows this mesh, with all its parts alike.
    pub fn choose_mesh(&mut self, index: usize, tools: &Tools) -> Result<()> {
        let entry = &mut self.meshes[index];
        if entry.gpu.is_none() {
            entry.gpu = Some(tools.renderer.upload_mesh(&Mesh::built_in(&entry.name)?)?);
        }
        self.mesh = index;
        self.parts.clear();
        self.is_all_own = false;
        self.part = 0;
        Ok(())
    }

    /// Sees that the selection is loaded, and is something that can go on a mesh.
    fn load_selection(&mut self, tools: &Tools) -> Result<()> {
        if !self.shows_mesh() {
            self.choose_entry(0, tools)?;
        } else if self.pair().is_none() && !self.is_own(self.part) {
            self.choose_entry(self.selection.entry, tools)?;
        }
        Ok(())
    }

    /// Shows the current mesh in the material that the user has opened; or else in its own, if it has any.
    pub fn show_as_made(&mut self, tools: &Tools) -> Result<()> {
        let is_users = |Pair { shown, .. }: Pair| {
            shown.is_material() && shown.file.as_deref().and_then(files::demo_name).is_none()
        };
        if self.has_own_materials() && !self.pair().is_some_and(is_users) {
            self.set_own(true);
        }
        self.load_selection(tools)
    }

    /// Reads a mesh file, and [shows](Self::show_as_made) it.
    pub fn open_mesh(&mut self, file: &Path, up: Up, parts_by: PartsBy, tools: &Tools) -> Result<()> {
        let mesh = tools.opener().with_up(up).with_parts_by(parts_by).mesh(file)?;
        self.add_mesh(&mesh, file, up, parts_by, tools)?;
        self.show_as_made(tools)
    }

    /// Adds a mesh, in place of any from the same file, and chooses it.
    pub fn add_mesh(
        &mut self,
        mesh: &Mesh,
        file: &Path,
        up: Up,
        parts_by: PartsBy,
        tools: &Tools,
    ) -> Result<()> {
        let file = if Mesh::is_built_in(file) { Path::new(&mesh.name) } else { file };
        let entry = MeshEntry {
            name: mesh.name.clone(),
            file: file.into(),
            up,
            parts_by,
            gpu: Some(tools.renderer.upload_mesh(mesh)?),
        };
        let index = match self.meshes.iter().position(|known| known.file == file) {
            Some(index) => {
                self.meshes[index] = entry;
                index
            }
            None => {
                self.meshes.push(entry);
                self.meshes.len() - 1
            }
        };
        self.choose_mesh(index, tools)
    }

    pub fn set_environment(&mut self, file: PathBuf, environment: Arc<Environment>, tools: &Tools) {
        if self.environment.as_ref().is_none_or(|known| !Arc::ptr_eq(&known.gpu.source, &environment)) {
            self.environment =
                Some(LoadedEnvironment { file, gpu: tools.renderer.upload_environment(environment) });
        }
    }

    /// Opens whatever the user drops or picks.
    pub fn open(&mut self, path: &Path, tools: &Tools) -> Result<()> {
        let opener = tools.opener();
        // Beside a material, an OBJ file is a mesh for it; beside a textured scene, it is another.
        if is_mesh_file(path) && (self.shows_mesh() || !is_obj(path)) {
            return self.open_mesh(path, Up::Auto, PartsBy::Auto, tools);
        }
        let asset = if is_mesh_file(path) { opener.drawable(path)?.into() } else { opener.asset(path)? };
        let drawable = match asset {
            Asset::Images(material) | Asset::Model(material) => Drawable::Material(material),
            Asset::Umbrellas(texture) => Drawable::Umbrellas(texture),
            Asset::TexturedScene(scene) => Drawable::TexturedScene(scene),
            Asset::Mesh(mesh) => return self.add_mesh(&mesh, path, Up::Auto, PartsBy::Auto, tools),
            Asset::Environment(environment) => {
                self.set_environment(path.into(), Arc::new(environment), tools);
                self.has_new_environment = true;
                return Ok(());
            }
            Asset::SceneDescription(file) => return self.open_scene(&file, tools),
        };
        self.add_all(vec![tools.load(drawable, Some(path.into()))?], tools)
    }

    fn open_scene(&mut self, file: &SceneFile, tools: &Tools) -> Result<()> {
        let scene = SceneDescription::parse(file, &tools.progress)?.resolve(tools.opener())?;
        let up = scene.description.up.unwrap_or_default();
        self.add_mesh(
            &scene.mesh,
            scene.description.mesh(),
            up,
            scene.description.parts_by.unwrap_or_default(),
            tools,
        )?;
        self.show_scene(scene, tools)
    }

    /// Raw images become entries. A model joins the entry named as its source, or else the first images that
    /// came with it, or else stands alone until its images are opened.
    pub fn add_all(&mut self, loaded: Vec<Loaded>, tools: &Tools) -> Result<()> {
        let (raws, mut models): (Vec<_>, Vec<_>) =
            loaded.into_iter().partition(|loaded| loaded.drawable.is_reference());
        let mut first_new = None;
        for raw in raws {
            let index = self.entry_for_images(raw.drawable.origin().title());
            let entry = &mut self.entries[index];
            // Models that were waiting for these images are paired and scored again below.
            models.extend(entry.models.drain(..).map(|model| model.loaded));
            entry.has_seams = match raw.drawable.material().and_then(Material::as_images) {
                Some(images) => !images.repeats(&tools.progress)?,
                None => false,
            };
            entry.raw = Some(raw);
            self.selection = Selection { entry: *first_new.get_or_insert(index), model: Some(0) };
            self.set_own(false);
        }
        for model in models {
            let index = match self.entry_named_as_source_of(&model.drawable, tools).or(first_new) {
                Some(index) if self.entries[index].can_take(&model) => index,
                _ => self.push_entry(model.drawable.origin().title()),
            };
            self.choose_entry(index, tools)?;
            self.add_model(model, tools)?;
        }
        Ok(())
    }

    /// The index of the entry whose models are waiting for images of this name, or else of a new one.
    fn entry_for_images(&mut self, name: String) -> usize {
        let is_waiting =
            |entry: &Entry| entry.name == name && entry.raw.is_none() && entry.built_in.is_none();
        match self.entries.iter().position(is_waiting) {
            Some(index) => index,
            None => self.push_entry(name),
        }
    }

    /// The entry that has the name of a model's source.
    /// Of several, it is the last that holds the very images that the model was fitted to, or else the last.
    fn entry_named_as_source_of(&self, model: &Drawable, tools: &Tools) -> Option<usize> {
        let name = model.origin().title();
        let is_named = |entry: &Entry| entry.name == name;
        let is_exact = |entry: &Entry| is_named(entry) && entry.holds_source_of(model, tools) == Some(true);
        self.entries.iter().rposition(is_exact).or_else(|| self.entries.iter().rposition(is_named))
    }

    /// Adds a model to the current entry, and chooses it.
    pub fn add_model(&mut self, mut model: Loaded, tools: &Tools) -> Result<()> {
        let entry = self.entry_mut();
        let reference = entry.reference_for(&model.drawable, tools)?;
        // Only the tile itself lines up with its images.
        if reference.is_some() && model.drawable.current_shading() == Shading::Endless {
            model = tools.load(model.drawable.tiled(), model.file)?;
        }
        entry.models.push(Model::scored(model, reference, tools)?);
        self.selection.model = Some(entry.models.len() - 1);
        self.bake_reference(tools)
    }

    /// Replaces the current model by a variant of it.
    pub fn change_model(
        &mut self,
        change: impl FnOnce(&Drawable) -> Result<Drawable>,
        tools: &Tools,
    ) -> Result<()> {
        if let Some(model) = self.model_mut() {
            let changed = tools.load(change(&model.loaded.drawable)?, model.loaded.file.clone())?;
            *model = Model::scored(changed, model.reference.clone(), tools)?;
        }
        Ok(())
    }

    /// An umbrella texture has no images to be compared with, so it gets a conventional copy of itself.
    pub fn bake_reference(&mut self, tools: &Tools) -> Result<()> {
        if let Some(model) = self.model_mut()
            && let Some(baked) = model.loaded.drawable.baked()
        {
            model.reference = Some(tools.load(baked, model.loaded.file.clone())?);
        }
        Ok(())
    }

    /// Cuts the current images into seamless tiles, as a new entry.
    pub fn tile(&mut self, tools: &Tools) -> Result<()> {
        let Some(images) = self.entry().images() else { return Ok(()) };
        let mut tiled = images.tiled(&TileSettings::default(), &tools.progress)?;
        tiled.origin.source += ", tiled";
        self.entry_mut().has_seams = false;
        let tiled = Drawable::Material(measured::held_if_small(tiled, &tools.progress)?);
        self.add_all(vec![tools.load(tiled, None)?], tools)
    }

    /// Copies everything to the GPU again, after the device that held it was lost.
    pub fn upload_again(&mut self, tools: &Tools) -> Result<()> {
        // What is shared stays so, and is uploaded once.
        let mut uploaded: Vec<Loaded> = Vec::new();
        for loaded in self.entries.iter_mut().flat_map(Entry::all_loaded_mut) {
            *loaded = match uploaded.iter().find(|known| known.is(loaded)) {
                Some(known) => known.clone(),
                None => tools.load(loaded.drawable.clone(), loaded.file.clone())?,
            };
            uploaded.push(loaded.clone());
        }
        for mesh in self.meshes.iter_mut().filter_map(|entry| entry.gpu.as_mut()) {
            *mesh = tools.renderer.upload_mesh(mesh.source())?;
        }
        if let Some(environment) = &mut self.environment {
            environment.gpu = tools.renderer.upload_environment(environment.gpu.source.clone());
        }
        Ok(())
    }
}

impl Entry {
    /// Its raw images, if it has any.
    pub fn images(&self) -> Option<Stream<'static>> {
        self.raw.as_ref()?.drawable.material()?.as_images()
    }

    /// Its raw images, if a scene has loaded them already, or else the built-in ones of this name.
    fn raw_or_demo(&self, name: &str, tools: &Tools) -> Result<Loaded> {
        match &self.raw {
            Some(raw) => Ok(raw.clone()),
            None => tools.load_demo(name),
        }
    }

    /// The images are simulated afresh, so on another processor a few may round differently from those of the fit; not
    /// enough to be worth scoring again.
    fn push_built_in(&mut self, model: Loaded) {
        let psnr = model.drawable.material().and_then(|material| material.record.as_ref()?.psnr);
        self.models.push(Model { loaded: model, reference: self.raw.clone(), psnr });
    }

    /// Its raw images, its models and their references.
    fn all_loaded_mut(&mut self) -> Vec<&mut Loaded> {
        let mut all: Vec<&mut Loaded> = self.raw.iter_mut().collect();
        for model in &mut self.models {
            all.extend(model.reference.as_mut());
            all.push(&mut model.loaded);
        }
        all
    }

    /// Whether its raw images have the checksum that `model` records; none if that cannot be told.
    fn holds_source_of(&self, model: &Drawable, tools: &Tools) -> Option<bool> {
        let images = self.raw.as_ref()?.drawable.registered_with(model, &tools.progress).ok()?;
        let checksum = Stream::of(images.material()?.held_images()?).checksum(&tools.progress).ok()?;
        Some(model.material()?.record.as_ref()?.source_checksum == checksum)
    }

    /// Whether a model may join it. An umbrella texture always stands alone, and an atlas
    /// belongs only with a textured scene.
    fn can_take(&self, model: &Loaded) -> bool {
        !matches!(model.drawable, Drawable::Umbrellas(_))
            && self.raw.as_ref().is_none_or(|raw| raw.is_material() == model.is_material())
    }

    /// Its raw images, cut to the model's crop. Models of the same crop share them.
    fn reference_for(&self, model: &Drawable, tools: &Tools) -> Result<Option<Loaded>> {
        let Some(raw) = &self.raw else { return Ok(None) };
        let cut = raw.drawable.registered_with(model, &tools.progress)?;
        let mut known = self.models.iter().filter_map(|model| model.reference.as_ref()).chain([raw]);
        match known.find(|loaded| loaded.drawable.origin() == cut.origin()) {
            Some(loaded) => Ok(Some(loaded.clone())),
            None => tools.load(cut, raw.file.clone()).map(Some),
        }
    }
}

impl Model {
    pub fn scored(loaded: Loaded, reference: Option<Loaded>, tools: &Tools) -> Result<Self> {
        let images = reference.as_ref().and_then(|reference| reference.drawable.material());
        let psnr = match loaded.drawable.material() {
            Some(model) if model.synthesis().is_none() => psnr_of(model, images, tools)?,
            _ => None,
        };
        Ok(Self { loaded, reference, psnr })
    }
}

/// The PSNR of a model. It is taken from the file when that was measured on these very images, and else
/// scored anew. Images that are not in memory are taken on trust, by their name.
fn psnr_of(model: &Material, images: Option<&Material>, tools: &Tools) -> Result<Option<f64>> {
    let is_as_fitted = model.current_shading() == model.available_shadings()[0];
    let record = if is_as_fitted { model.record.as_ref() } else { None };
    let recorded = record.and_then(|record| record.psnr);
    let Some(images) = images else { return Ok(recorded) };
    let Some(btf) = images.held_images() else {
        return Ok(if images.origin.source == model.origin.source { recorded } else { None });
    };
    if let Some(record) = record
        && record.source_checksum == Stream::of(btf).checksum(&tools.progress)?
    {
        return Ok(recorded);
    }

    let mismatch = format!("{} was not fitted to {}", model.title(), images.origin.title());
    if btf.domain.layout != model.domain().layout {
        tools.progress.warn(format!("{mismatch}: their sizes differ"));
        return Ok(None);
    }
    if record.is_some() {
        tools.progress.warn(format!("{mismatch}, so it is scored again"));
    }
    Ok(score(model, btf, &tools.progress)?.psnr)
}
