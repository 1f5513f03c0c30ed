//! The commands that have a key and a place in a menu, and the window that lists them.

use egui::{Key, KeyboardShortcut, Modifiers, RichText, Ui};

use super::change::Change;
use super::command::{Command, Commands};
use super::dialog::Purpose;
use super::panel::MODES;
use super::state::{State, Window};
use super::{fly, widgets};
use crate::model::Kind;
use crate::tools::capture::Motion;

/// An item of a menu, with its key.
pub struct Action {
    name: &'static str,
    shortcut: KeyboardShortcut,
    command: Command,
}

const fn action(name: &'static str, modifiers: Modifiers, key: Key, command: Command) -> Action {
    Action { name, shortcut: KeyboardShortcut::new(modifiers, key), command }
}

const PLAIN: Modifiers = Modifiers::NONE;
const COMMAND: Modifiers = Modifiers::COMMAND;
const COMMAND_SHIFT: Modifiers = Modifiers::COMMAND.plus(Modifiers::SHIFT);

pub const OPEN: &[Action] = &[
    action("Open a file…", COMMAND, Key::O, Command::Ask(Purpose::Open)),
    action("Open a folder of images…", COMMAND_SHIFT, Key::O, Command::Ask(Purpose::OpenFolder)),
    action("Open the car interior", PLAIN, Key::H, Command::Library(Change::ShowInterior)),
    action("Open the armrest, raw against model", PLAIN, Key::B, Command::ShowArmrest),
    action("Open the car console", PLAIN, Key::D, Command::OpenDemo("demo:console")),
];

pub const SAVE: &[Action] = &[
    action("Save the scene…", COMMAND, Key::S, Command::Ask(Purpose::SaveScene)),
    action("Save the material…", COMMAND_SHIFT, Key::S, Command::Ask(Purpose::SaveMaterial)),
    action("Quick screenshot", PLAIN, Key::S, Command::Screenshot),
    action("Picture or animation…", COMMAND, Key::P, Command::SetOpen(Window::Capture, true)),
    action("Quit", COMMAND, Key::Q, Command::Quit),
];

pub const VIEW: &[Action] = &[
    action("Next material", PLAIN, Key::N, Command::Library(Change::NextEntry)),
    action("Next model", PLAIN, Key::K, Command::Library(Change::NextModel)),
    action("Next mesh", PLAIN, Key::M, Command::Library(Change::NextMesh)),
    action("Fit a neural model", COMMAND, Key::F, Command::Fit(Kind::Neural)),
    action("Cut seamless tiles", PLAIN, Key::T, Command::Library(Change::Tile)),
    action("Cast shadows", PLAIN, Key::C, Command::ToggleShadows),
    action("Sweep the light", PLAIN, Key::L, Command::ToggleMotion(Motion::LightSweep)),
    action("Turntable", PLAIN, Key::G, Command::ToggleMotion(Motion::Turntable)),
    action("Inspect points", PLAIN, Key::I, Command::ToggleInspecting),
    action("Flat slice", PLAIN, Key::V, Command::ToggleFlat),
    action("Subspaces, or atlas pages", PLAIN, Key::U, Command::Toggle(Window::Gallery)),
    action("Edit base umbrellas", PLAIN, Key::E, Command::Toggle(Window::UmbrellaEditor)),
    action("Fly, or orbit again", PLAIN, Key::F, Command::ToggleFlying),
    action("Reset camera and lights", PLAIN, Key::R, Command::ResetView),
];

pub const HELP: &[Action] = &[
    action("Mouse and keys", PLAIN, Key::F1, Command::Toggle(Window::Keys)),
    action("Restart the graphics device", COMMAND_SHIFT, Key::R, Command::RestartDevice),
];

/// The keys of [`MODES`].
const MODE_KEYS: [Key; 6] = [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5, Key::Num6];

/// There, egui's command key is Cmd.
const IS_MAC: bool = cfg!(target_os = "macos");

/// The inputs that have no place in a menu, each with what it does.
const OTHER_INPUTS: [(&str, &str); 12] = [
    ("Drag", "Orbit"),
    ("Right or Shift drag", "Move the selected light"),
    (if IS_MAC { "Middle or Cmd drag" } else { "Middle or Ctrl drag" }, "Pan"),
    ("Wheel", "Zoom"),
    ("Click", "Pick a part, or inspect a point"),
    ("Drop a file", "Open it"),
    ("1 to 6", "How to compare"),
    ("Hold Space", "The reference alone"),
    ("W A S D", "Move while flying"),
    ("F12", "Screenshot, also while flying"),
    (if IS_MAC { "Cmd + and -" } else { "Ctrl + and -" }, "Larger or smaller text"),
    ("Esc", "Dismiss messages"),
];

pub fn menu(actions: &[Action], ui: &mut Ui, commands: &mut Commands) {
    for Action { name, shortcut, command } in actions {
        let button = egui::Button::new(*name).shortcut_text(ui.ctx().format_shortcut(shortcut));
        if ui.add(button).clicked() {
            commands.send(command.clone());
        }
    }
}

/// Whether a shortcut was pressed in this frame, with exactly its modifiers.
/// A held key's repeats do not count.
fn is_pressed(wanted: KeyboardShortcut, ui: &Ui) -> bool {
    let is_wanted = |event: &egui::Event| match event {
        egui::Event::Key { key, pressed: true, repeat: false, modifiers, .. } => {
            *key == wanted.logical_key && modifiers.matches_exact(wanted.modifiers)
        }
        _ => false,
    };
    ui.input(|input| input.events.iter().any(is_wanted))
}

pub fn handle_keys(state: &State, ui: &Ui, commands: &mut Commands) {
    if ui.ctx().egui_wants_keyboard_input() {
        return;
    }
    let is_flying = fly::is_flying(&state.view.settings);
    if is_flying && !ui.input(|input| input.modifiers.command) {
        commands.edit_view(&state.view.settings, |view, _| fly::steer(view, ui));
    }
    for Action { shortcut, command, .. } in [OPEN, SAVE, VIEW, HELP].into_iter().flatten() {
        // While flying, these keys move the camera instead.
        let steers =
            is_flying && shortcut.modifiers.is_none() && [Key::S, Key::D].contains(&shortcut.logical_key);
        if is_pressed(*shortcut, ui) && !steers {
            commands.send(command.clone());
        }
    }
    for (key, mode) in MODE_KEYS.into_iter().zip(MODES) {
        if ui.input(|input| input.key_pressed(key)) {
            commands.send(Command::Compare(mode.comparison));
        }
    }
    if ui.input(|input| input.key_down(Key::Space)) {
        commands.send(Command::HoldReference);
    }
    for (key, command) in [(Key::F12, Command::Screenshot), (Key::Escape, Command::DismissAll)] {
        if is_pressed(KeyboardShortcut::new(PLAIN, key), ui) {
            commands.send(command);
        }
    }
}

/// The window that lists every input.
pub fn key_list(state: &State, ui: &Ui, commands: &mut Commands) {
    commands.edit_open(Window::Keys, state.is_open(Window::Keys), |is_open, _| {
        widgets::window("Mouse and keys").open(is_open).show(ui.ctx(), |ui| ui.horizontal_top(key_columns))
    });
}

fn key_columns(ui: &mut Ui) {
    let others = OTHER_INPUTS.map(|(input, name)| (input.to_owned(), name));
    let view_keys = keys_and_names(&[VIEW], ui);
    let file_keys = keys_and_names(&[OPEN, SAVE, HELP], ui);
    for (index, column) in [others.to_vec(), view_keys, file_keys].into_iter().enumerate() {
        egui::Grid::new(index).spacing([10.0, 5.0]).show(ui, |ui| {
            for (key, name) in column {
                ui.label(RichText::new(key).strong());
                ui.label(name);
                ui.end_row();
            }
        });
        ui.add_space(14.0);
    }
}

/// The key of each action in these menus as this system writes it, and the action's name.
fn keys_and_names(menus: &[&[Action]], ui: &Ui) -> Vec<(String, &'static str)> {
    let mut rows = Vec::new();
    for action in menus.iter().copied().flatten() {
        rows.push((ui.ctx().format_shortcut(&action.shortcut), action.name.trim_end_matches('…')));
    }
    rows
}
