//! All that the panels read, and what of it is on screen.

use std::ops::RangeInclusive;

use glam::Vec2;

use super::library::{Library, Loaded, Pair};
use super::notices::Notice;
use super::preferences::Preferences;
use crate::render::view::DEFAULT_SAMPLES;
use crate::render::view::FlatSlice;
use crate::render::{self, DrawList, Given};
use crate::scene::panel_title;
use crate::tools::capture::{Motion, RenderJob};
use crate::{Comparison, Direction, Light, View, ViewSettings};

pub struct State {
    pub library: Library,
    /// Whether the library is being changed.
    pub is_busy: bool,
    pub preview: Option<Preview>,
    pub view: ViewState,
    pub widgets: WidgetState,
    pub preferences: Preferences,
    /// Whether the images that a set lacks are interpolated when it is opened.
    pub fill_missing: bool,
    pub notices: Vec<Notice>,
}

/// A model so far, while it is being fitted.
pub struct Preview {
    /// The index of the entry that it is fitted to.
    pub entry: usize,
    pub model: Loaded,
}

/// How the picture is looked at.
pub struct ViewState {
    pub settings: ViewSettings,
    /// Whether the mesh is kept filling the picture, as it is until the user moves the camera.
    pub is_framed: bool,
    /// Whether the model is shown alone until the user flips to the reference.
    pub is_flip_mode: bool,
    /// Whether the flip key or button is held.
    pub is_flipped: bool,
    pub flat: Option<FlatView>,
    pub motion: Option<Motion>,
    /// The light that the panel and right-dragging change.
    pub selected_light: usize,
}

/// The material as a flat slice, in place of the mesh. Its light is the main one.
#[derive(Clone, Copy, PartialEq)]
pub struct FlatView {
    /// Towards the camera, in the surface's own frame.
    pub view: Direction,
    /// Pixels to a texel.
    pub zoom: f32,
}

/// Which widgets are open.
#[derive(Default)]
pub struct WidgetState {
    pub tab: Tab,
    pub open_windows: Vec<Window>,
    /// Where the menu of materials for a clicked part is.
    pub part_menu: Option<egui::Pos2>,
    /// The position in texels whose apparent BRDF is shown.
    pub probed: Option<Vec2>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Tab {
    #[default]
    Light,
    Picture,
    Inspect,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Window {
    Keys,
    Capture,
    Gallery,
    UmbrellaEditor,
}

/// What one part of the mesh shows in one panel.
#[derive(Clone, Copy)]
pub struct ShownPart<'a> {
    pub loaded: &'a Loaded,
    pub scale: f32,
}

impl ShownPart<'_> {
    fn are_alike(first: Option<Self>, second: Option<Self>) -> bool {
        match (first, second) {
            (Some(first), Some(second)) => first.loaded.is(second.loaded) && first.scale == second.scale,
            (first, second) => first.is_none() && second.is_none(),
        }
    }
}

/// What one part of the mesh compares, over all the panels.
#[derive(Clone, Copy)]
struct ComparedPart<'a> {
    pair: Pair<'a>,
    scale: f32,
}

impl<'a> ComparedPart<'a> {
    fn model(&self) -> ShownPart<'a> {
        ShownPart { loaded: self.pair.shown, scale: self.scale }
    }

    fn reference(&self) -> ShownPart<'a> {
        ShownPart { loaded: self.pair.reference_or_shown(), scale: self.scale }
    }
}

impl FlatView {
    pub const ZOOMS: RangeInclusive<f32> = 0.125..=32.0;

    fn lit_from(self, light: Direction) -> FlatSlice {
        FlatSlice {
            view: View(self.view.vector()),
            light: Light(light.vector()),
            texels_per_pixel: Vec2::splat(self.zoom.recip()),
        }
    }
}

impl ViewState {
    pub fn new(settings: ViewSettings, is_framed: bool) -> Self {
        Self {
            settings,
            is_framed,
            is_flip_mode: false,
            is_flipped: false,
            flat: None,
            motion: None,
            selected_light: 0,
        }
    }

    /// How the panels are compared; `None` shows the model alone.
    pub fn comparison(&self) -> Option<Comparison> {
        (!self.is_flip_mode).then_some(self.settings.comparison)
    }
}

impl State {
    pub fn is_open(&self, window: Window) -> bool {
        self.widgets.open_windows.contains(&window)
    }

    /// The title of the window.
    pub fn title(&self) -> String {
        let library = &self.library;
        if library.is_own(library.part) {
            return format!("its own materials on {} - Roughcast", library.meshes[library.mesh].name);
        }
        let Some(pair) = self.pair() else { return "Roughcast".into() };
        let mesh = if library.shows_mesh() { &library.meshes[library.mesh].name } else { "its own mesh" };
        format!("{} on {mesh} - Roughcast", pair.shown.drawable.title())
    }

    /// The flat slice, unless a textured scene or a mesh's own material is shown, which has none.
    pub fn flat(&self) -> Option<FlatView> {
        if self.library.shows_mesh() && !self.library.is_own(self.library.part) {
            self.view.flat
        } else {
            None
        }
    }

    /// The model that is being fitted to the current entry.
    pub fn preview(&self) -> Option<&Loaded> {
        let preview = self.preview.as_ref()?;
        if preview.entry == self.library.selection.entry && !self.library.is_own(self.library.part) {
            Some(&preview.model)
        } else {
            None
        }
    }

    /// The selected material and its reference. While it is being fitted, that is the model so far.
    pub fn pair(&self) -> Option<Pair<'_>> {
        match self.preview() {
            Some(shown) => Some(Pair { shown, reference: self.library.entry().raw.as_ref() }),
            None => self.library.pair(),
        }
    }

    /// What each part shows in each panel, with references first; none is the mesh's own materials. There are no panels
    /// until something is loaded.
    pub fn panels(&self) -> Vec<Vec<Option<ShownPart<'_>>>> {
        let selected = self.pair();
        if selected.is_none() && !self.library.is_own(self.library.part) {
            return Vec::new();
        }
        let parts = self.parts(selected);
        let models: Vec<_> = parts.iter().map(|part| part.as_ref().map(ComparedPart::model)).collect();
        let references: Vec<_> =
            parts.iter().map(|part| part.as_ref().map(ComparedPart::reference)).collect();
        let has_reference = parts.iter().flatten().any(|part| part.pair.reference.is_some());
        match (self.view.comparison(), selected) {
            _ if self.view.is_flipped => vec![references],
            (Some(Comparison::Grid), Some(selected)) => self.grid(selected, &models),
            (Some(_), _) if has_reference => vec![references, models],
            _ => vec![models],
        }
    }

    /// What each part compares; or one item for the whole mesh, if its parts are alike.
    fn parts<'a>(&'a self, selected: Option<Pair<'a>>) -> Vec<Option<ComparedPart<'a>>> {
        let library = &self.library;
        if library.parts.is_empty() || self.flat().is_some() || !library.shows_mesh() {
            return vec![selected.map(|pair| ComparedPart { pair, scale: 1.0 })];
        }
        let mut parts = Vec::new();
        for (index, binding) in library.parts.iter().enumerate() {
            let entry = &library.entries[binding.selection.entry];
            let pair = match entry.pair(binding.selection.model) {
                _ if binding.is_own => None,
                Some(bound) if index != library.part && bound.shown.is_material() => Some(bound),
                _ => selected,
            };
            parts.push(pair.map(|pair| ComparedPart { pair, scale: binding.scale }));
        }
        parts
    }

    /// A panel for the reference and for each model of the current entry, in turn in the
    /// selected material's place.
    fn grid<'a>(
        &'a self,
        selected: Pair<'a>,
        parts: &[Option<ShownPart<'a>>],
    ) -> Vec<Vec<Option<ShownPart<'a>>>> {
        let entry = self.library.entry();
        let mut all: Vec<&Loaded> =
            entry.models.iter().map(|model| &model.loaded).chain(self.preview()).collect();
        if let Some(reference) = entry.raw.as_ref().or(selected.reference)
            && !all.iter().any(|model| model.is(reference))
        {
            all.insert(0, reference);
        }
        let mut panels = Vec::new();
        for loaded in all {
            let mut panel = parts.to_vec();
            for part in panel.iter_mut().flatten() {
                if part.loaded.is(selected.shown) {
                    part.loaded = loaded;
                }
            }
            panels.push(panel);
        }
        panels
    }

    /// What the renderer draws for these panels; none until a mesh and a material are loaded.
    pub fn draw_list(&self, panels: &[Vec<Option<ShownPart>>]) -> Option<DrawList> {
        if panels.is_empty() {
            return None;
        }
        let mesh = self.library.gpu_mesh()?;
        let panels: Vec<Vec<_>> = panels
            .iter()
            .map(|parts| {
                // Selecting a part of a mesh whose parts are alike changes nothing that is drawn.
                let are_alike = parts.iter().all(|part| ShownPart::are_alike(*part, parts[0]));
                parts[..if are_alike { 1 } else { parts.len() }]
                    .iter()
                    .map(|part| part.map(|part| Given { drawable: &part.loaded.gpu, scale: part.scale }))
                    .collect()
            })
            .collect();
        let environment = self.library.environment.as_ref().map(|environment| environment.gpu.clone());
        Some(DrawList { panels: render::Panel::compared(mesh, &panels), environment })
    }

    /// What is on screen, at this size and with this many samples to a pixel of the real-time picture.
    pub fn render_job(&self, size: [u32; 2], multisamples: u32) -> Option<RenderJob> {
        let panels = self.panels();
        let flat = self.flat().map(|flat| flat.lit_from(self.view.settings.light));
        let title = |parts: &Vec<Option<ShownPart>>| {
            panel_title(parts.iter().map(|part| part.map(|part| &part.loaded.drawable)))
        };
        let mut view = ViewSettings { flat, ..self.view.settings };
        // The window is in use while it refines, so shadows alone are reason enough for it.
        if view.shadows {
            view.refinement.samples.get_or_insert(DEFAULT_SAMPLES);
        }
        Some(RenderJob {
            draw_list: self.draw_list(&panels)?,
            view,
            is_framed: self.view.is_framed && flat.is_none(),
            titles: panels.iter().map(title).collect(),
            size,
            multisamples,
        })
    }
}
