//! The side panel: the menus, what to show, how to compare it, and three tabs.

use egui::{Slider, Ui};

use super::change::Change;
use super::command::{Command, Commands};
use super::state::{State, Tab, Window};
use super::umbrellas::Editor;
use super::widgets::{CONTROL_WIDTH, choice, chooser, heading, rows, slider};
use super::{actions, fitting, fly, inspect, lights, parts, synthesis};
use crate::imaging::tone_map::ToneMap;
use crate::{Comparison, Shading, ViewSettings, files, units};

const WIDTH: f32 = 284.0;

/// A way to compare, with its button.
pub struct Mode {
    /// `None` shows the model alone.
    pub comparison: Option<Comparison>,
    name: &'static str,
    tip: &'static str,
}

const fn mode(comparison: Option<Comparison>, name: &'static str, tip: &'static str) -> Mode {
    Mode { comparison, name, tip }
}

/// In the order of their number keys.
pub const MODES: [Mode; 6] = [
    mode(Some(Comparison::Split), "Split", "The reference left of a line that can be dragged"),
    mode(Some(Comparison::SideBySide), "Side by side", "The mesh twice"),
    mode(None, "Flip", "The model alone, and the reference while Space is held"),
    mode(Some(Comparison::Difference), "Difference", "The absolute difference, amplified"),
    mode(Some(Comparison::ErrorMap), "Error map", "The error in false colour"),
    mode(Some(Comparison::Grid), "Grid", "Every model of this material"),
];

const TABS: [(Tab, &str); 3] = [(Tab::Light, "Light"), (Tab::Picture, "Picture"), (Tab::Inspect, "Inspect")];

pub fn show(state: &State, editor: &mut Editor, ui: &mut Ui, commands: &mut Commands) {
    // The blit has filled it with its colour already.
    let frame = egui::Frame::NONE.inner_margin(egui::Margin::symmetric(10, 6));
    egui::Panel::left("controls").exact_size(WIDTH).resizable(false).frame(frame).show(ui, |ui| {
        menus(state, ui, commands);
        ui.separator();
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 5.0;
            ui.spacing_mut().slider_width = CONTROL_WIDTH - 60.0;
            rows(ui, "subject", |ui| subject(state, ui, commands));
            fitting::panel(state, ui, commands);
            synthesis::panel(state, ui, commands);
            editor.show(state, ui, commands);
            fly::panel(state, ui, commands);
            heading(ui, "Compare");
            comparison(state, ui, commands);
            ui.separator();
            tabs(state, ui, commands);
        });
    });
}

fn menus(state: &State, ui: &mut Ui, commands: &mut Commands) {
    egui::MenuBar::new().ui(ui, |ui| {
        ui.menu_button("File", |ui| {
            actions::menu(actions::OPEN, ui, commands);
            ui.add_enabled_ui(!state.preferences.recent.is_empty(), |ui| {
                ui.menu_button("Open recent", |ui| recent(state, ui, commands))
            });
            let mut fills = state.fill_missing;
            if ui
                .checkbox(&mut fills, "Interpolate missing images")
                .on_hover_text("For the sets that are opened from now on")
                .changed()
            {
                commands.send(Command::SetFillMissing(fills));
            }
            ui.separator();
            actions::menu(actions::SAVE, ui, commands);
        });
        ui.menu_button("View", |ui| actions::menu(actions::VIEW, ui, commands));
        ui.menu_button("Help", |ui| actions::menu(actions::HELP, ui, commands));
    });
}

fn recent(state: &State, ui: &mut Ui, commands: &mut Commands) {
    for path in &state.preferences.recent {
        let button = egui::Button::new(files::base_name(path)).wrap_mode(egui::TextWrapMode::Extend);
        if ui.add(button).on_hover_text(path.to_string_lossy()).clicked() {
            commands.send(Command::Open(path.clone()));
        }
    }
}

fn subject(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let library = &state.library;
    if library.shows_mesh() {
        let names: Vec<&str> = library.meshes.iter().map(|mesh| mesh.name.as_str()).collect();
        if let Some(index) =
            chooser(ui, "Mesh", "M. Open or drop an OBJ or glTF file for another", &names, library.mesh)
        {
            commands.change(Change::ChooseMesh(index));
        }
        parts::rows(library, ui, commands);
    }

    let names: Vec<&str> = library.entries.iter().map(|entry| entry.name.as_str()).collect();
    if let Some(index) = chooser(
        ui,
        "Material",
        "N. Open or drop a BTF or a model for another",
        &names,
        library.selection.entry,
    ) {
        commands.change(Change::ChooseEntry(index));
    }

    let entry = library.entry();
    let count = entry.models.len();
    let models = entry.models.iter().map(|model| &model.loaded);
    let mut names: Vec<String> =
        models.map(|model| format!("{}, {}", model.drawable.kind(), units::bytes(model.bytes))).collect();
    if entry.raw.is_some() {
        names.push("raw, alone".into());
    }
    let current = library.selection.model.unwrap_or(count).min(count);
    if let Some(index) = chooser(ui, "Model", "K. What is compared with the raw images", &names, current) {
        commands.change(Change::ChooseModel((index < count).then_some(index)));
    }

    let Some(model) = library.model().map(|model| &model.loaded.drawable) else { return };
    let shadings = model.available_shadings();
    let current = shadings.iter().position(|&shading| shading == model.current_shading()).unwrap_or(0);
    if shadings.len() > 1
        && let Some(index) = chooser(
            ui,
            "Shading",
            "Another way to evaluate the same model",
            &Shading::names(shadings),
            current,
        )
    {
        commands.change(Change::Shade(shadings[index]));
    }
}

fn comparison(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let current = state.view.comparison();
    let has_reference = state.pair().is_some_and(|pair| pair.reference.is_some());
    if state.panels().len() < 2 && !has_reference && current != Some(Comparison::Grid) {
        ui.weak("Choose a model, fit one, or open one with its BTF, to compare it with the raw images.");
        return;
    }

    ui.spacing_mut().button_padding.x = 3.0;
    for (first_key, modes) in [1, 4].into_iter().zip(MODES.chunks(3)) {
        ui.columns_const(|columns: &mut [Ui; 3]| {
            for (ui, (key, mode)) in columns.iter_mut().zip((first_key..).zip(modes)) {
                let button = egui::Button::new(mode.name)
                    .wrap_mode(egui::TextWrapMode::Extend)
                    .selected(current == mode.comparison);
                let response = ui.vertical_centered_justified(|ui| ui.add(button)).inner;
                if response.on_hover_text(format!("{key}. {}", mode.tip)).clicked() {
                    commands.send(Command::Compare(mode.comparison));
                }
            }
        });
    }
    commands.edit_view(&state.view.settings, |view, commands| {
        rows(ui, "comparison", |ui| match current {
            Some(Comparison::Split) => {
                let position = Slider::new(&mut view.split, 0.0..=1.0).max_decimals(2);
                slider(ui, "Position", "Or drag the line itself", position);
            }
            Some(Comparison::Difference | Comparison::ErrorMap) => {
                let gain =
                    Slider::new(&mut view.gain, 1.0..=64.0).logarithmic(true).max_decimals(1).suffix("×");
                slider(ui, "Gain", "Amplifies the difference", gain);
            }
            _ => {
                if ui.button("Hold this or Space for the reference").is_pointer_button_down_on() {
                    commands.send(Command::HoldReference);
                }
            }
        });
    });
}

fn tabs(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let mut chosen = state.widgets.tab;
    ui.columns_const(|columns: &mut [Ui; 3]| {
        for (ui, (tab, name)) in columns.iter_mut().zip(TABS) {
            ui.vertical_centered_justified(|ui| {
                ui.selectable_value(&mut chosen, tab, egui::RichText::new(name).strong())
            });
        }
    });
    if chosen != state.widgets.tab {
        commands.send(Command::SetTab(chosen));
    }
    commands.edit_view(&state.view.settings, |view, commands| match chosen {
        Tab::Light => lights::panel(state, view, ui, commands),
        Tab::Picture => picture(view, ui, commands),
        Tab::Inspect => inspect::panel(state, view, ui, commands),
    });
}

fn picture(view: &mut ViewSettings, ui: &mut Ui, commands: &mut Commands) {
    rows(ui, "picture", |ui| {
        let scale =
            Slider::new(&mut view.texture_scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
        slider(ui, "Scale", "The size of every pattern", scale);
        slider(ui, "Exposure", "In stops", Slider::new(&mut view.exposure, -6.0..=6.0).max_decimals(1));
        let curves = [(None, "soft if HDR"), (Some(ToneMap::Clip), "clip"), (Some(ToneMap::Soft), "soft")];
        choice(
            ui,
            "Highlights",
            "What becomes of light that is too bright for the display",
            &mut view.tone_map,
            &curves,
        );
    });
    let buttons = [
        ("Screenshot", "S. Saves a PNG in the current folder", Command::Screenshot),
        (
            "Picture or animation…",
            "At any size, with labels or a clear background",
            Command::SetOpen(Window::Capture, true),
        ),
        ("Reset camera and lights", "R", Command::ResetView),
    ];
    ui.horizontal_wrapped(|ui| {
        for (name, tip, command) in buttons {
            if ui.button(name).on_hover_text(tip).clicked() {
                commands.send(command);
            }
        }
    });
}
