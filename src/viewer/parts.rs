//! Giving each part of a mesh a material of its own.

use egui::{Slider, Ui};

use super::app::App;
use super::library::{Library, Wear};
use super::widgets::{chooser, slider};

impl Library {
    pub fn part_names(&self) -> Vec<&str> {
        self.meshes[self.mesh]
            .gpu
            .iter()
            .flat_map(|mesh| &mesh.source().parts)
            .map(|part| part.name.as_str())
            .collect()
    }

    /// From here on, choosing a material or a model changes this part alone.
    fn select_part(&mut self, part: usize) {
        let entry = self.entry;
        let model = self.model;
        let count = self.part_names().len();
        if part < count {
            self.parts.resize(count, Wear { entry, model, scale: 1.0 });
            self.parts[self.part] = Wear { entry, model, ..self.parts[self.part] };
            self.part = part;
            self.entry = self.parts[part].entry;
            self.model = self.parts[part].model;
        }
    }
}

pub fn select(app: &mut App, part: usize) {
    app.worker.push(move |library, _| {
        library.select_part(part);
        Ok(())
    });
}

/// The panel's rows, for a mesh that has parts.
pub fn rows(app: &mut App, ui: &mut Ui) {
    let names: Vec<&str> = std::iter::once("all alike").chain(app.library.part_names()).collect();
    if names.len() < 3 {
        return;
    }
    let current = if app.library.parts.is_empty() { 0 } else { app.library.part + 1 };
    match chooser(
        ui,
        "Part",
        "The part that the rows below are for. Or click one in the picture",
        &names,
        current,
    ) {
        Some(0) => app.worker.push(|library, tools| library.choose_mesh(library.mesh, tools)),
        Some(index) => select(app, index - 1),
        None => {}
    }
    if let Some(wear) = app.library.parts.get_mut(app.library.part) {
        let scale = Slider::new(&mut wear.scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
        slider(ui, "Its scale", "The size of this part's pattern", scale);
    }
}

/// The materials to choose from, beside a part that was clicked.
pub fn menu(app: &mut App, ui: &Ui) {
    let Some(at) = app.part_menu else { return };
    egui::Area::new(ui.scope_id().with("part menu"))
        .order(egui::Order::Foreground)
        .fade_in(false)
        .fixed_pos(at)
        .show(ui.ctx(), |ui| {
            egui::Frame::menu(ui.style()).show(ui, |ui| {
                ui.set_width(190.0);
                ui.strong(app.library.part_names().get(app.library.part).copied().unwrap_or_default());
                ui.with_layout(egui::Layout::top_down_justified(egui::Align::LEFT), |ui| {
                    for (index, entry) in app.library.entries.iter().enumerate() {
                        let is_scenery = entry.built_in == Some(crate::asset::built_in::CITY)
                            || entry.pair(0).is_some_and(|own| own.0.material.as_scenery().is_some());
                        if !is_scenery
                            && ui.selectable_label(index == app.library.entry, &entry.name).clicked()
                        {
                            app.worker.push(move |library, tools| library.choose_entry(index, tools));
                            app.part_menu = None;
                        }
                    }
                });
            });
        });
}
