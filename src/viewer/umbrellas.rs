//! The sliders of an umbrella texture, and the editor of its base umbrellas.

use std::path::{Path, PathBuf};

use egui::{ColorImage, Slider, TextureHandle, Ui};

use super::change::Change;
use super::command::{Command, Commands};
use super::outline_editor::{CANVAS_SIDE, edit_outline, edit_target};
use super::state::{State, Window};
use super::widgets::{WINDOW_CORNER, heading, rows};
use crate::asset::Drawable;
use crate::umbrella::Design;
use crate::umbrella::base::MAX_TARGETS;
use crate::umbrella::settings::{DENSITIES, SHARES, SIZES};

#[derive(Default)]
pub struct Editor {
    /// There is one while an umbrella texture is shown.
    draft: Option<Draft>,
}

/// The user's copy of a design, which the library follows as fast as it can be rebuilt.
struct Draft {
    /// The index of the entry that it is a copy from.
    entry: usize,
    design: Design,
    /// Whether the design has changed since the last rebuild.
    needs_rebuilding: bool,
    /// Whether it has changed since the reference was last baked.
    needs_baking: bool,
    /// The base umbrella that is being edited, and its picture.
    base: usize,
    picture: Option<TextureHandle>,
    /// Which of its morph targets is being shaped, if it is not its outline.
    target: Option<usize>,
    /// The name to save it under, as it is typed.
    path: String,
}

impl Editor {
    /// Drops the picture of the base umbrella, which belongs to the graphics device.
    pub fn forget_picture(&mut self) {
        if let Some(draft) = &mut self.draft {
            draft.picture = None;
        }
    }

    pub fn show(&mut self, state: &State, ui: &mut Ui, commands: &mut Commands) {
        let entry = state.library.selection.entry;
        let is_open = state.is_open(Window::UmbrellaEditor);
        if self.draft.as_ref().is_some_and(|draft| draft.entry != entry) {
            self.draft = None;
        }
        let Some(Drawable::Umbrellas(texture)) = state.library.model().map(|model| &model.loaded.drawable)
        else {
            self.draft = None;
            if is_open {
                commands.send(Command::SetOpen(Window::UmbrellaEditor, false));
            }
            return;
        };
        let draft = self.draft.get_or_insert_with(|| Draft::new(entry, texture.design().clone()));

        heading(ui, "Umbrellas");
        let mut save_as = None;
        commands.edit_open(Window::UmbrellaEditor, is_open, |is_open, _| {
            draft.sliders(is_open, ui);
            let window = egui::Window::new("Base umbrellas").default_pos(WINDOW_CORNER).resizable(false);
            window.open(is_open).show(ui.ctx(), |ui| save_as = draft.edit_bases(ui));
        });

        // Baking is slow, so it waits until the rebuilding has caught up and the mouse is let go.
        if save_as.is_some() || (draft.needs_rebuilding && !state.is_busy) {
            draft.needs_rebuilding = false;
            draft.needs_baking = true;
            commands.change(Change::Redesign(Box::new(draft.design.clone()), save_as));
        } else if draft.needs_baking && !state.is_busy && !ui.input(|input| input.pointer.any_down()) {
            draft.needs_baking = false;
            commands.change(Change::BakeReference);
        }
    }
}

impl Draft {
    fn new(entry: usize, design: Design) -> Self {
        Self {
            entry,
            design,
            needs_rebuilding: false,
            needs_baking: false,
            base: 0,
            picture: None,
            target: None,
            path: "umbrellas.rough".into(),
        }
    }

    fn sliders(&mut self, is_open: &mut bool, ui: &mut Ui) {
        let before = self.design.settings.clone();
        let settings = &mut self.design.settings;
        rows(ui, "umbrellas", |ui| {
            for (label, value, range) in [
                ("Density", &mut settings.density, DENSITIES),
                ("Size", &mut settings.size, SIZES),
                ("Variety", &mut settings.variety, SHARES),
                ("Height", &mut settings.height, SHARES),
            ] {
                let is_logarithmic = *range.start() > 0.0;
                ui.label(label);
                let slider = Slider::new(value, range).logarithmic(is_logarithmic).max_decimals(2);
                ui.add(slider.clamping(egui::SliderClamping::Edits));
                ui.end_row();
            }
        });
        ui.horizontal(|ui| {
            if ui.button("Scatter again").clicked() {
                settings.seed = settings.seed.wrapping_add(1);
            }
            ui.toggle_value(is_open, "Edit and save…").on_hover_text("E");
        });
        self.needs_rebuilding |= *settings != before;
    }

    /// The window's contents. Returns a path if the user asked to save.
    fn edit_bases(&mut self, ui: &mut Ui) -> Option<PathBuf> {
        ui.set_max_width(CANVAS_SIDE);
        ui.horizontal_wrapped(|ui| {
            for index in 0..self.design.bases.len() {
                if ui.selectable_value(&mut self.base, index, format!(" {} ", index + 1)).changed() {
                    self.picture = None;
                    self.target = None;
                }
            }
        });
        let base = &mut self.design.bases[self.base];
        let picture = self.picture.get_or_insert_with(|| {
            let image = ColorImage::from_rgba_unmultiplied(base.size().as_usizevec2().into(), &base.picture);
            ui.ctx().load_texture("base", image, egui::TextureOptions::LINEAR)
        });
        if let Some(target) = self.target {
            self.needs_rebuilding |= edit_target(base, target, picture, ui);
            ui.label("Drag a vertex in or out along its spoke. Each copy of this base goes a random part of the way to one of its targets.");
        } else {
            self.needs_rebuilding |= edit_outline(base, picture, ui);
            ui.label(
                "Drag the centre or a vertex. Each stops where the centre could no longer see every vertex.",
            );
        }
        let save = ui.horizontal(|ui| {
            ui.add(egui::TextEdit::singleline(&mut self.path).desired_width(CANVAS_SIDE - 70.0));
            ui.button(if Path::new(&self.path).exists() { "Replace" } else { "Save" })
        });
        ui.separator();
        ui.horizontal_wrapped(|ui| self.choose_target(ui));
        if save.inner.clicked() { Some(self.path.clone().into()) } else { None }
    }

    /// The buttons that choose, add and remove the base's morph targets.
    fn choose_target(&mut self, ui: &mut Ui) {
        let base = &mut self.design.bases[self.base];
        let count = base.targets.len();
        if ui.add_enabled(count < MAX_TARGETS, egui::Button::new("Add a morph target")).clicked() {
            base.targets.push(vec![1.0; base.outline.vertices.len()]);
            self.target = Some(count);
        }
        ui.selectable_value(&mut self.target, None, "Outline");
        for index in 0..base.targets.len() {
            ui.selectable_value(&mut self.target, Some(index), format!("Target {}", index + 1));
        }
        if let Some(target) = self.target
            && ui.button("Remove").clicked()
        {
            base.targets.remove(target);
            self.target = None;
        }
        self.needs_rebuilding |= base.targets.len() != count;
    }
}
