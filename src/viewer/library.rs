//! What the viewer has loaded: materials, each with its raw images and its models, and meshes;
//! and which are chosen.

use std::path::PathBuf;

use super::demos::LeftInterior;
use crate::asset::{Drawable, built_in};
use crate::mesh::PartsBy;
use crate::render::{GpuDrawable, GpuEnvironment};
use crate::umbrella::exemplars::SETS;
use crate::{ColourSpace, GpuMesh, Mesh, Up, ViewSettings};

/// Something that is ready to draw.
#[derive(Clone)]
pub struct Loaded {
    pub drawable: Drawable,
    pub gpu: GpuDrawable,
    /// The file that it came from. What was made in the viewer has none.
    pub file: Option<PathBuf>,
    /// Its size and compression ratio are shown on every frame, and an atlas takes time to work them out.
    pub bytes: u64,
    pub ratio: f64,
}

/// A compressed form of an entry: a fitted model, an umbrella texture or an atlas.
#[derive(Clone)]
pub struct Model {
    pub loaded: Loaded,
    /// The entry's images, cut to this model's crop; or an umbrella texture's baked copy.
    pub reference: Option<Loaded>,
    /// The PSNR against `reference`, or else as the file records it.
    pub psnr: Option<f64>,
}

/// What is shown, and what it is compared with.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub shown: &'a Loaded,
    pub reference: Option<&'a Loaded>,
}

/// A line of the list of materials.
#[derive(Clone, Default)]
pub struct Entry {
    pub name: String,
    /// A built-in's name to load it by, until it is first chosen.
    pub built_in: Option<&'static str>,
    /// The name of a built-in material whose images are simulated only when a comparison asks for them.
    pub trim: Option<&'static str>,
    /// The raw images, or a textured scene as its files give it.
    pub raw: Option<Loaded>,
    /// Whether the raw images show seams when they repeat.
    pub has_seams: bool,
    pub models: Vec<Model>,
    /// The built-in models that are listed after those, and loaded when first chosen.
    pub offered: Vec<&'static built_in::Model>,
}

/// A line of the list of meshes.
#[derive(Clone)]
pub struct MeshEntry {
    pub name: String,
    pub file: PathBuf,
    pub up: Up,
    pub parts_by: PartsBy,
    /// A built-in mesh is made when it is first chosen.
    pub gpu: Option<GpuMesh>,
}

#[derive(Clone)]
pub struct LoadedEnvironment {
    /// Its file, or the name of the built-in one.
    pub file: PathBuf,
    pub gpu: GpuEnvironment,
}

/// The view that a scene file gives.
#[derive(Clone, Copy)]
pub struct OpenedView {
    pub settings: ViewSettings,
    /// Whether the camera is to be moved until the mesh fills the picture.
    pub is_framed: bool,
    /// Whether the model is shown alone until the user flips to the reference.
    pub is_flip_mode: bool,
}

impl OpenedView {
    pub fn of(settings: ViewSettings, is_framed: bool) -> Self {
        Self { settings, is_framed, is_flip_mode: false }
    }
}

/// An entry, and one of its models; with none, its raw images alone.
#[derive(Clone, Copy, PartialEq)]
pub struct Selection {
    pub entry: usize,
    pub model: Option<usize>,
}

/// The material of one part of the mesh.
#[derive(Clone, Copy, PartialEq)]
pub struct PartBinding {
    pub selection: Selection,
    pub scale: f32,
    /// Whether it shows the mesh's own materials instead.
    pub is_own: bool,
}

/// Clones share all data, so the worker can extend a copy while the window draws the original.
#[derive(Clone)]
pub struct Library {
    pub entries: Vec<Entry>,
    pub meshes: Vec<MeshEntry>,
    pub environment: Option<LoadedEnvironment>,
    /// The material that is shown; if the parts differ, that of the selected part.
    pub selection: Selection,
    /// The index of the mesh that is shown.
    pub mesh: usize,
    /// The material of each part; empty while all are alike.
    /// For the selected part, `selection` counts instead.
    pub parts: Vec<PartBinding>,
    /// While all parts are alike, whether they show the mesh's own materials.
    pub is_all_own: bool,
    /// The index of the selected part.
    pub part: usize,
    /// The view of a scene file that has just been opened, for the window to take.
    pub opened_view: Option<OpenedView>,
    /// That of the untagged pictures of the last scene file, for when it is saved again.
    pub colour_space: Option<ColourSpace>,
    pub left_interior: Option<LeftInterior>,
    /// Whether the user has just chosen an environment, which turns the shadows on.
    pub has_new_environment: bool,
    /// Counts changes, so that what is made from it knows when it is stale.
    pub revision: u64,
}

impl Loaded {
    /// Whether both are the same data, evaluated alike.
    pub fn is(&self, other: &Self) -> bool {
        self.drawable.is(&other.drawable)
    }

    /// Whether it can go on a mesh, as a textured scene cannot.
    pub fn is_material(&self) -> bool {
        self.drawable.material().is_some()
    }
}

impl<'a> Pair<'a> {
    pub fn reference_or_shown(self) -> &'a Loaded {
        self.reference.unwrap_or(self.shown)
    }
}

impl Entry {
    /// One of its models with its reference; or the raw images alone, if it has no such model.
    pub fn pair(&self, model: Option<usize>) -> Option<Pair<'_>> {
        match model.and_then(|index| self.models.get(index)) {
            Some(model) => Some(Pair { shown: &model.loaded, reference: model.reference.as_ref() }),
            None => Some(Pair { shown: self.raw.as_ref()?, reference: None }),
        }
    }

    /// Whether it can go on a mesh, which is known even before it is loaded.
    pub fn is_material(&self) -> bool {
        self.built_in != Some(built_in::CITY)
            && self.pair(Some(0)).is_none_or(|pair| pair.shown.is_material())
    }
}

impl Library {
    /// A library that lists the built-ins, none of which is loaded yet.
    pub fn new() -> Self {
        let mut names = built_in::MODELS.each_ref().map(|models| models[0].material).to_vec();
        names.extend(SETS.map(|set| set.name));
        names.push(built_in::CITY);
        let entry = |name| Entry {
            name: format!("{name} (simulated)"),
            built_in: Some(name),
            trim: built_in::is_trim(name).then_some(name),
            ..Entry::default()
        };
        let mesh = |name: &str| MeshEntry {
            name: name.into(),
            file: name.into(),
            up: Up::Auto,
            parts_by: PartsBy::Auto,
            gpu: None,
        };
        Self {
            entries: names.into_iter().map(entry).collect(),
            meshes: Mesh::BUILT_IN.iter().copied().map(mesh).collect(),
            environment: None,
            selection: Selection { entry: 0, model: Some(0) },
            mesh: 0,
            parts: Vec::new(),
            is_all_own: false,
            part: 0,
            opened_view: None,
            colour_space: None,
            left_interior: None,
            has_new_environment: false,
            revision: 0,
        }
    }

    pub fn entry(&self) -> &Entry {
        &self.entries[self.selection.entry]
    }

    pub fn entry_mut(&mut self) -> &mut Entry {
        &mut self.entries[self.selection.entry]
    }

    /// Whether a part shows the mesh's own materials.
    pub fn is_own(&self, part: usize) -> bool {
        self.parts.get(part).map_or(self.is_all_own, |binding| binding.is_own)
    }

    pub fn has_own_materials(&self) -> bool {
        self.gpu_mesh().is_some_and(|mesh| mesh.source().own.is_some())
    }

    /// Sets whether the selected part shows the mesh's own materials or the selection; or all parts, if they are alike.
    pub fn set_own(&mut self, is_own: bool) {
        match self.parts.get_mut(self.part) {
            Some(binding) => binding.is_own = is_own,
            None => self.is_all_own = is_own,
        }
    }

    pub fn model(&self) -> Option<&Model> {
        if self.is_own(self.part) {
            return None;
        }
        self.entry().models.get(self.selection.model?)
    }

    pub fn model_mut(&mut self) -> Option<&mut Model> {
        let index = self.selection.model?;
        self.entry_mut().models.get_mut(index)
    }

    pub fn pair(&self) -> Option<Pair<'_>> {
        if self.is_own(self.part) { None } else { self.entry().pair(self.selection.model) }
    }

    pub fn gpu_mesh(&self) -> Option<&GpuMesh> {
        self.meshes[self.mesh].gpu.as_ref()
    }

    /// Whether the mesh is shown, rather than a textured scene in its place.
    pub fn shows_mesh(&self) -> bool {
        self.pair().is_none_or(|pair| pair.shown.is_material())
    }

    pub fn part_names(&self) -> Vec<&str> {
        let Some(mesh) = self.gpu_mesh() else { return Vec::new() };
        mesh.source().parts.iter().map(|part| part.name.as_str()).collect()
    }

    /// From here on, choosing a material or a model changes this part alone.
    pub fn select_part(&mut self, part: usize) {
        let count = self.part_names().len();
        if part < count {
            self.parts.resize(
                count,
                PartBinding { selection: self.selection, scale: 1.0, is_own: self.is_all_own },
            );
            self.parts[self.part].selection = self.selection;
            self.part = part;
            self.selection = self.parts[part].selection;
        }
    }

    /// Adds an empty entry, and returns its index.
    pub fn push_entry(&mut self, name: String) -> usize {
        self.entries.push(Entry { name, ..Entry::default() });
        self.entries.len() - 1
    }
}
