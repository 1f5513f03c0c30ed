//! The controls of a model that is synthesised.

use egui::{DragValue, Ui};

use super::change::Change;
use super::command::Commands;
use super::state::{State, Window};
use super::widgets::{chooser, heading, rows};

/// The sizes that are offered, in texels a side.
const SIDES: [usize; 6] = [64, 128, 256, 512, 1024, 2048];

pub fn panel(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let Some(current) = state.library.model().and_then(|model| model.loaded.drawable.synthesis()) else {
        return;
    };
    heading(ui, "Synthesis");
    let mut wanted = current;
    rows(ui, "synthesis", |ui| {
        let sizes = SIDES.map(|side| format!("{side}×{side}"));
        let listed = SIDES.iter().position(|&side| side == current.size[0]).unwrap_or(SIDES.len());
        if let Some(index) = chooser(ui, "Size", "Of the surface, before it repeats", &sizes, listed) {
            wanted.size = [SIDES[index]; 2];
        }
        ui.label("Seed");
        ui.horizontal(|ui| {
            let seed = DragValue::new(&mut wanted.seed).speed(0.1).update_while_editing(false);
            ui.add_enabled(!state.is_busy, seed);
            if ui.button("Next").on_hover_text("Another surface of the same material").clicked() {
                wanted.seed = wanted.seed.wrapping_add(1);
            }
            commands.edit_open(Window::Gallery, state.is_open(Window::Gallery), |is_open, _| {
                ui.toggle_value(is_open, "Subspaces")
                    .on_hover_text("U: the cluster index and the synthesised images")
            });
        });
        ui.end_row();
    });
    if wanted != current {
        commands.change(Change::Resynthesise(wanted));
    }
}
