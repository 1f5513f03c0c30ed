//! Giving each part of a mesh a material of its own.

use egui::{Slider, Ui};

use super::change::Change;
use super::command::{Command, Commands};
use super::library::Library;
use super::state::State;
use super::widgets::{chooser, slider};

/// The panel's rows, for a mesh that has parts.
pub fn rows(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let mut names = library.part_names();
    if names.len() < 2 {
        return;
    }
    names.insert(0, "all alike");
    let current = if library.parts.is_empty() { 0 } else { library.part + 1 };
    let tip = "The part that the rows below are for. Or click one in the picture";
    if let Some(index) = chooser(ui, "Part", tip, &names, current) {
        commands.change(Change::ChoosePart(index.checked_sub(1)));
    }

    let Some(binding) = library.parts.get(library.part) else { return };
    let mut scale = binding.scale;
    let control = Slider::new(&mut scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
    slider(ui, "Its scale", "The size of this part's pattern", control);
    if scale != binding.scale {
        commands.send(Command::ScalePart(scale));
    }
}

/// The materials to choose from, beside a part that was clicked.
pub fn menu(state: &State, ui: &Ui, commands: &mut Commands) {
    let Some(at) = state.widgets.part_menu else { return };
    let library = &state.library;
    let materials = |ui: &mut Ui| {
        for (index, entry) in library.entries.iter().enumerate() {
            if entry.is_material()
                && ui.selectable_label(index == library.selection.entry, &entry.name).clicked()
            {
                commands.change(Change::ChooseEntry(index));
                commands.send(Command::PartMenu(None));
            }
        }
    };
    let area = egui::Area::new(ui.scope_id().with("part menu")).order(egui::Order::Foreground).fade_in(false);
    area.fixed_pos(at).show(ui.ctx(), |ui| {
        egui::Frame::menu(ui.style()).show(ui, |ui| {
            ui.set_width(190.0);
            ui.strong(library.part_names().get(library.part).copied().unwrap_or_default());
            ui.with_layout(egui::Layout::top_down_justified(egui::Align::LEFT), materials);
        });
    });
}
