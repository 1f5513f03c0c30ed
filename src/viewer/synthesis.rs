//! The controls of a model that is synthesised.

use egui::{DragValue, Ui};

use super::app::App;
use super::widgets::{chooser, heading, rows};

const SIDES: [usize; 6] = [64, 128, 256, 512, 1024, 2048];

pub fn show(app: &mut App, ui: &mut Ui) {
    let Some(current) = app.library.candidate().and_then(|candidate| candidate.model.material.synthesis())
    else {
        return;
    };
    heading(ui, "Synthesis");
    let mut wanted = current;
    rows(ui, "synthesis", |ui| {
        let sizes: Vec<String> = SIDES.iter().map(|side| format!("{side}×{side}")).collect();
        let chosen = chooser(
            ui,
            "Size",
            "Of the surface, before it repeats",
            &sizes,
            SIDES.iter().position(|&side| side == current.size[0]).unwrap_or(usize::MAX),
        );
        wanted.size = chosen.map_or(current.size, |index| [SIDES[index]; 2]);
        ui.label("Seed");
        ui.horizontal(|ui| {
            ui.add_enabled(
                !app.worker.is_busy(),
                DragValue::new(&mut wanted.seed).speed(0.1).update_while_editing(false),
            );
            wanted.seed = wanted.seed.wrapping_add(
                ui.button("Next").on_hover_text("Another surface of the same material").clicked().into(),
            );
            ui.toggle_value(&mut app.gallery.open, "Subspaces")
                .on_hover_text("U: the cluster index and the synthesised images");
        });
        ui.end_row();
    });
    if wanted != current {
        app.worker
            .push(move |library, tools| library.change_model(|model| model.resynthesised(wanted), tools));
    }
    let legend = "The index has a row for each view and a column for each light. A subspace's corner shows its colour there.";
    super::gallery::show(app, ui, "Subspaces", legend);
}
