//! The side panel: the menus, what to show, how to compare it, and three tabs.

use egui::{Button, RichText, Slider, TextWrapMode, Ui};

use super::change::Change;
use super::command::{Command, Commands};
use super::library::Library;
use super::state::{State, Tab, Window};
use super::umbrellas::Editor;
use super::widgets::{CONTROL_WIDTH, choice, chooser, heading, rows, slider};
use super::{actions, demos, fitting, fly, inspect, lights, parts, synthesis};
use crate::imaging::tone_map::ToneMap;
use crate::render::view::{DEFAULT_SAMPLES, RefinementSettings};
use crate::scene::{OWN_MATERIALS, ranges};
use crate::{Comparison, Shading, ViewSettings, files, units};

/// The panel's width, in points.
const WIDTH: f32 = 284.0;
/// The points that a slider leaves for the number beside it.
const SLIDER_NUMBER_WIDTH: f32 = 60.0;
const MODES_PER_ROW: usize = 3;

/// A way to compare, with its button.
pub struct Mode {
    /// How the panels are compared; `None` shows the model alone.
    pub comparison: Option<Comparison>,
    name: &'static str,
    tip: &'static str,
}

const fn mode(comparison: Option<Comparison>, name: &'static str, tip: &'static str) -> Mode {
    Mode { comparison, name, tip }
}

/// The ways to compare, in the order of their number keys.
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
            ui.spacing_mut().slider_width = CONTROL_WIDTH - SLIDER_NUMBER_WIDTH;
            rows(ui, "selection", |ui| selection_rows(state, ui, commands));
            if !state.library.is_own(state.library.part) {
                fitting::panel(state, ui, commands);
            }
            synthesis::panel(state, ui, commands);
            editor.show(state, ui, commands);
            fly::panel(state, ui, commands);
            heading(ui, "Compare");
            demos::button(&state.library, ui, commands);
            comparison(state, ui, commands);
            ui.separator();
            tabs(state, ui, commands);
        });
    });
}

fn menus(state: &State, ui: &mut Ui, commands: &mut Commands) {
    egui::MenuBar::new().ui(ui, |ui| {
        ui.menu_button("File", |ui| file_menu(state, ui, commands));
        ui.menu_button("View", |ui| actions::menu(actions::VIEW, ui, commands));
        ui.menu_button("Help", |ui| actions::menu(actions::HELP, ui, commands));
    });
}

fn file_menu(state: &State, ui: &mut Ui, commands: &mut Commands) {
    actions::menu(actions::OPEN, ui, commands);
    ui.add_enabled_ui(!state.preferences.recent.is_empty(), |ui| {
        ui.menu_button("Open recent", |ui| recent_menu(state, ui, commands))
    });
    let mut fill_missing = state.fill_missing;
    let checkbox = ui.checkbox(&mut fill_missing, "Interpolate missing images");
    if checkbox.on_hover_text("For the sets that are opened from now on").changed() {
        commands.send(Command::SetFillMissing(fill_missing));
    }
    ui.separator();
    actions::menu(actions::SAVE, ui, commands);
}

fn recent_menu(state: &State, ui: &mut Ui, commands: &mut Commands) {
    for path in &state.preferences.recent {
        let button = Button::new(files::base_name(path)).wrap_mode(TextWrapMode::Extend);
        if ui.add(button).on_hover_text(path.to_string_lossy()).clicked() {
            commands.send(Command::Open(path.clone()));
        }
    }
}

/// The rows that choose what is shown.
fn selection_rows(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let library = &state.library;
    if library.shows_mesh() {
        mesh_row(library, ui, commands);
        parts::rows(library, ui, commands);
    } else {
        parts::as_mesh_row(library, ui, commands);
    }
    material_row(library, ui, commands);
    if let Some(preview) = state.preview() {
        ui.label("Model");
        ui.label(format!("{}, being fitted", preview.drawable.kind()));
        ui.end_row();
    } else if !library.is_own(library.part) {
        model_row(library, ui, commands);
        shading_row(library, ui, commands);
    }
}

fn mesh_row(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let names: Vec<&str> = library.meshes.iter().map(|mesh| mesh.name.as_str()).collect();
    let tip = "M. Open or drop an OBJ, glTF, PLY or STL file for another";
    if let Some(index) = chooser(ui, "Mesh", tip, &names, library.mesh) {
        commands.change(Change::ChooseMesh(index));
    }
}

fn material_row(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let mut names: Vec<&str> = library.entries.iter().map(|entry| entry.name.as_str()).collect();
    let own_index = names.len();
    if library.is_own(library.part) || (library.has_own_materials() && library.shows_mesh()) {
        names.push(OWN_MATERIALS);
    }
    let current = if library.is_own(library.part) { own_index } else { library.selection.entry };
    let tip = "N. Open or drop a BTF or a model for another";
    if let Some(index) = chooser(ui, "Material", tip, &names, current) {
        commands.change(if index == own_index { Change::ChooseOwn } else { Change::ChooseEntry(index) });
    }
}

/// Lists the current entry's models, those that it offers, and its raw images.
fn model_row(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let entry = library.entry();
    let mut names = Vec::new();
    for model in &entry.models {
        names.push(format!("{}, {}", model.loaded.drawable.kind(), units::bytes(model.loaded.bytes)));
    }
    for model in &entry.offered {
        names.push(format!("{}, {}", model.kind, units::bytes(model.file.len() as u64)));
    }
    let raw_index = names.len();
    if entry.raw.is_some() {
        names.push("raw, alone".into());
    }
    let current = library.selection.model.unwrap_or(raw_index).min(raw_index);
    if let Some(index) = chooser(ui, "Model", "K. What is compared with the raw images", &names, current) {
        commands.change(match index.checked_sub(entry.models.len()) {
            None => Change::ChooseModel(Some(index)),
            Some(_) if index == raw_index => Change::ChooseModel(None),
            Some(offered) => Change::ChooseOffered(offered),
        });
    }
}

fn shading_row(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let Some(model) = library.model().map(|model| &model.loaded.drawable) else { return };
    let shadings = model.available_shadings();
    if shadings.len() < 2 {
        return;
    }
    let current = shadings.iter().position(|&shading| shading == model.current_shading()).unwrap_or(0);
    let tip = "Another way to evaluate the same model";
    if let Some(index) = chooser(ui, "Shading", tip, &Shading::names(shadings), current) {
        commands.change(Change::Shade(shadings[index]));
    }
}

fn comparison(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let current = state.view.comparison();
    let has_reference = state.pair().is_some_and(|pair| pair.reference.is_some());
    if let Some(name) = state.library.trim_without_images() {
        let tip =
            "Simulates them the first time, which takes some seconds, and keeps them in the cache folder";
        if ui.button(format!("Compare {name} with its raw images")).on_hover_text(tip).clicked() {
            commands.change(Change::SimulateTrim);
        }
        return;
    }
    if state.panels().len() < 2 && !has_reference && current != Some(Comparison::Grid) {
        ui.weak(if state.library.is_own(state.library.part) {
            "A mesh's own materials have no raw images to be compared with."
        } else {
            "Choose a model, fit one, or open one with its BTF, to compare it with the raw images."
        });
        return;
    }
    mode_buttons(current, ui, commands);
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

fn mode_buttons(current: Option<Comparison>, ui: &mut Ui, commands: &mut Commands) {
    ui.spacing_mut().button_padding.x = 3.0;
    for (row, modes) in MODES.chunks(MODES_PER_ROW).enumerate() {
        ui.columns_const(|columns: &mut [Ui; MODES_PER_ROW]| {
            for (column, (ui, mode)) in columns.iter_mut().zip(modes).enumerate() {
                let key = 1 + row * MODES_PER_ROW + column;
                let button = Button::new(mode.name)
                    .wrap_mode(TextWrapMode::Extend)
                    .selected(current == mode.comparison);
                let response = ui.vertical_centered_justified(|ui| ui.add(button)).inner;
                if response.on_hover_text(format!("{key}. {}", mode.tip)).clicked() {
                    commands.send(Command::Compare(mode.comparison));
                }
            }
        });
    }
}

fn tabs(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let mut chosen = state.widgets.tab;
    ui.columns_const(|columns: &mut [Ui; 3]| {
        for (ui, (tab, name)) in columns.iter_mut().zip(TABS) {
            ui.vertical_centered_justified(|ui| {
                ui.selectable_value(&mut chosen, tab, RichText::new(name).strong())
            });
        }
    });
    if chosen != state.widgets.tab {
        commands.send(Command::SetTab(chosen));
    }
    commands.edit_view(&state.view.settings, |view, commands| match chosen {
        Tab::Light => lights::panel(state, view, ui, commands),
        Tab::Picture => picture_tab(state, view, ui, commands),
        Tab::Inspect => inspect::panel(state, view, ui, commands),
    });
}

fn refinement_rows(view: &mut ViewSettings, ui: &mut Ui) {
    let RefinementSettings { samples, bounces, .. } = &mut view.refinement;
    let own_name = format!("{} samples", samples.unwrap_or(0));
    let mut counts = vec![
        (None, "automatic"),
        (Some(0), "never"),
        (Some(16), "16 samples"),
        (Some(64), "64 samples"),
        (Some(256), "256 samples"),
        (Some(1024), "1024 samples"),
    ];
    if !counts.iter().any(|(count, _)| count == samples) {
        counts.push((*samples, &own_name));
    }
    let tip = format!(
        "At rest, the picture converges on a path-traced one. Automatic takes {DEFAULT_SAMPLES} samples with shadows, an environment or a lens"
    );
    choice(ui, "Refine", &tip, samples, &counts);
    if *samples == Some(0) {
        return;
    }
    slider(ui, "Bounces", "How often light may pass from surface to surface", Slider::new(bounces, 0..=8));

    let aperture = Slider::new(&mut view.lens.aperture, 0.0..=0.2).max_decimals(3);
    slider(
        ui,
        "Aperture",
        "The radius of the lens, for depth of field once the picture is refined",
        aperture,
    );
    if view.lens.aperture > 0.0 {
        let shown = view.lens.focus.unwrap_or(view.distance);
        let mut focus = shown;
        let range = (view.distance - 1.0).max(*ranges::DISTANCE.start())..=view.distance + 1.0;
        slider(
            ui,
            "Focus",
            "The distance from the camera that is sharp",
            Slider::new(&mut focus, range).max_decimals(2),
        );
        if focus != shown {
            view.lens.focus = Some(focus);
        }
    }
}

fn picture_tab(state: &State, view: &mut ViewSettings, ui: &mut Ui, commands: &mut Commands) {
    rows(ui, "picture", |ui| {
        let scale =
            Slider::new(&mut view.texture_scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
        slider(ui, "Scale", "The size of every pattern", scale);
        slider(ui, "Exposure", "In stops", Slider::new(&mut view.exposure, -6.0..=6.0).max_decimals(1));
        if state.library.environment.is_some() {
            ui.label("");
            ui.checkbox(&mut view.environment.is_exposed_automatically, "Automatic exposure")
                .on_hover_text("Meters the light that falls on the mesh. The stops above are added to that");
            ui.end_row();
        }
        let curves = [
            (None, "soft if HDR"),
            (Some(ToneMap::Clip), "clip"),
            (Some(ToneMap::Soft), "soft"),
            (Some(ToneMap::Neutral), "PBR Neutral"),
        ];
        let tip = "What becomes of light that is too bright for the display";
        choice(ui, "Tone map", tip, &mut view.tone_map, &curves);
        refinement_rows(view, ui);
    });
    ui.horizontal_wrapped(|ui| {
        if ui.button("Screenshot").on_hover_text("S. Saves a PNG in the current folder").clicked() {
            commands.send(Command::Screenshot);
        }
        let capture = ui.button("Picture or animation…");
        if capture.on_hover_text("At any size, with labels or a clear background").clicked() {
            commands.send(Command::SetOpen(Window::Capture, true));
        }
        if ui.button("Reset camera and lights").on_hover_text("R").clicked() {
            commands.send(Command::ResetView);
        }
    });
}
