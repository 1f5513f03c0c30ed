//! The side panel: the menus, what to show, how to compare it, and three tabs.

use egui::{Slider, Ui};

use super::app::App;
use super::library::{Library, RAW};
use super::task::Tools;
use super::widgets::{CONTROL_WIDTH, choice, chooser, heading, rows, slider};
use super::{actions, capture};
use crate::imaging::tone_map::ToneMap;
use crate::{Comparison, Result, units};

const WIDTH: f32 = 284.0;

/// The ways to compare, in the order of their number keys. `None` shows the model alone.
pub const MODES: [(Option<Comparison>, &str, &str); 6] = [
    (Some(Comparison::Split), "Split", "The reference left of a line that can be dragged"),
    (Some(Comparison::SideBySide), "Side by side", "The mesh twice"),
    (None, "Flip", "The model alone, and the reference while Space is held"),
    (Some(Comparison::Difference), "Difference", "The absolute difference, amplified"),
    (Some(Comparison::ErrorMap), "Error map", "The error in false colour"),
    (Some(Comparison::Grid), "Grid", "Every model of this material"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tab {
    Light,
    Picture,
    Inspect,
}

pub fn show(app: &mut App, ui: &mut Ui) {
    // Its colour is the backing's.
    let frame = egui::Frame::NONE.inner_margin(egui::Margin::symmetric(10, 6));
    egui::Panel::left("controls").exact_size(WIDTH).resizable(false).frame(frame).show(ui, |ui| {
        menus(app, ui);
        ui.separator();
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 5.0;
            ui.spacing_mut().slider_width = CONTROL_WIDTH - 60.0;
            rows(ui, "subject", |ui| subject(app, ui));
            super::fitting::menu(app, ui);
            super::synthesis::show(app, ui);
            super::umbrellas::show(app, ui);
            super::fly::panel(app, ui);
            heading(ui, "Compare");
            comparison(app, ui);
            ui.separator();
            ui.columns_const(|columns: &mut [Ui; 3]| {
                for (ui, (tab, name)) in columns.iter_mut().zip([
                    (Tab::Light, "Light"),
                    (Tab::Picture, "Picture"),
                    (Tab::Inspect, "Inspect"),
                ]) {
                    ui.vertical_centered_justified(|ui| {
                        ui.selectable_value(&mut app.tab, tab, egui::RichText::new(name).strong())
                    });
                }
            });
            match app.tab {
                Tab::Light => super::lights::panel(app, ui),
                Tab::Picture => picture(app, ui),
                Tab::Inspect => super::inspect::panel(app, ui),
            }
        });
    });
}

fn menus(app: &mut App, ui: &mut Ui) {
    egui::MenuBar::new().ui(ui, |ui| {
        ui.menu_button("File", |ui| {
            actions::menu(app, ui, &actions::FILE[..3]);
            ui.add_enabled_ui(!app.preferences.recent.is_empty(), |ui| {
                ui.menu_button("Open recent", |ui| recent(app, ui))
            });
            ui.checkbox(&mut app.tools.options.fill_missing, "Interpolate missing images")
                .on_hover_text("For the sets that are opened from now on");
            ui.separator();
            actions::menu(app, ui, &actions::FILE[3..]);
        });
        ui.menu_button("View", |ui| actions::menu(app, ui, actions::VIEW));
        ui.menu_button("Help", |ui| actions::menu(app, ui, actions::HELP));
    });
}

fn recent(app: &mut App, ui: &mut Ui) {
    for path in app.preferences.recent.clone() {
        if ui
            .add(egui::Button::new(crate::files::base_name(&path)).wrap_mode(egui::TextWrapMode::Extend))
            .on_hover_text(path.to_string_lossy())
            .clicked()
        {
            app.open(path);
        }
    }
}

fn subject(app: &mut App, ui: &mut Ui) {
    type Apply = fn(&mut Library, usize, &Tools) -> Result<()>;
    let choose = |app: &mut App,
                  ui: &mut Ui,
                  [label, tip]: [&str; 2],
                  items: Vec<String>,
                  current: usize,
                  apply: Apply| {
        if let Some(index) = chooser(ui, label, tip, &items, current) {
            app.worker.push(move |library, tools| apply(library, index, tools));
        }
    };
    if !app.library.shows_scenery() {
        let names = app.library.meshes.iter().map(|shape| shape.name.clone()).collect();
        choose(
            app,
            ui,
            ["Mesh", "M. Open or drop an OBJ or glTF file for another"],
            names,
            app.library.mesh,
            Library::choose_mesh,
        );
        super::parts::rows(app, ui);
    }
    let names = app.library.entries.iter().map(|entry| entry.name.clone()).collect();
    choose(
        app,
        ui,
        ["Material", "N. Open or drop a BTF or a model for another"],
        names,
        app.library.entry,
        Library::choose_entry,
    );

    let entry = app.library.current();
    let models = entry
        .models
        .iter()
        .map(|own| format!("{}, {}", own.model.material.kind(), units::bytes(own.model.material.bytes())));
    let names = models.chain(entry.raw.as_ref().map(|_| "raw, alone".into())).collect();
    let current = app.library.model.min(entry.models.len());
    choose(
        app,
        ui,
        ["Model", "K. What is compared with the raw images"],
        names,
        current,
        |library, index, _| {
            library.model = if index < library.current().models.len() { index } else { RAW };
            Ok(())
        },
    );
    if let Some(model) =
        app.library.candidate().map(|own| &own.model.material).filter(|model| model.shadings().len() > 1)
    {
        let current = model.shadings().iter().position(|&name| name == model.shading()).unwrap_or(0);
        let names = model.shadings().iter().map(|&name| name.into()).collect();
        choose(
            app,
            ui,
            ["Shading", "Another way to evaluate the same model"],
            names,
            current,
            |library, index, tools| {
                library.change_model(
                    |model| model.with_shading(model.shadings().get(index).unwrap_or(&"")),
                    tools,
                )
            },
        );
    }
}

fn comparison(app: &mut App, ui: &mut Ui) {
    if app.panels().len() < 2
        && !matches!(app.pair(), Some((_, Some(_))))
        && app.mode() != Some(Comparison::Grid)
    {
        ui.weak("Choose a model, fit one, or open one with its BTF, to compare it with the raw images.");
        return;
    }
    ui.spacing_mut().button_padding.x = 3.0;
    for (first, modes) in [1, 4].into_iter().zip(MODES.chunks(3)) {
        ui.columns_const(|columns: &mut [Ui; 3]| {
            for (ui, (key, &(mode, name, tip))) in columns.iter_mut().zip((first..).zip(modes)) {
                let button = ui
                    .vertical_centered_justified(|ui| {
                        ui.add(
                            egui::Button::new(name)
                                .wrap_mode(egui::TextWrapMode::Extend)
                                .selected(app.mode() == mode),
                        )
                    })
                    .inner;
                if button.on_hover_text(format!("{key}. {tip}")).clicked() {
                    app.set_mode(mode);
                }
            }
        });
    }
    rows(ui, "comparison", |ui| match app.mode() {
        Some(Comparison::Split) => slider(
            ui,
            "Position",
            "Or drag the line itself",
            Slider::new(&mut app.scene.split, 0.0..=1.0).max_decimals(2),
        ),
        Some(Comparison::Difference | Comparison::ErrorMap) => {
            let gain =
                Slider::new(&mut app.scene.gain, 1.0..=64.0).logarithmic(true).max_decimals(1).suffix("×");
            slider(ui, "Gain", "Amplifies the difference", gain);
        }
        _ => app.flipped |= ui.button("Hold this or Space for the reference").is_pointer_button_down_on(),
    });
}

fn picture(app: &mut App, ui: &mut Ui) {
    let scene = &mut app.scene;
    rows(ui, "picture", |ui| {
        let scale =
            Slider::new(&mut scene.texture_scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
        slider(ui, "Scale", "The size of every pattern", scale);
        slider(ui, "Exposure", "In stops", Slider::new(&mut scene.exposure, -6.0..=6.0).max_decimals(1));
        let curves = [(None, "soft if HDR"), (Some(ToneMap::Clip), "clip"), (Some(ToneMap::Soft), "soft")];
        choice(
            ui,
            "Highlights",
            "What becomes of light that is too bright for the display",
            &mut scene.tone_map,
            &curves,
        );
    });
    ui.horizontal_wrapped(|ui| {
        if ui.button("Screenshot").on_hover_text("S. Saves a PNG in the current folder").clicked() {
            capture::screenshot(app);
        }
        app.capturer.is_open |= ui
            .button("Picture or animation…")
            .on_hover_text("At any size, with labels or a clear background")
            .clicked();
        if ui.button("Reset camera and lights").on_hover_text("R").clicked() {
            app.reset_view();
        }
    });
}
