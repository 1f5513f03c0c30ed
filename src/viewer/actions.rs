//! What the keys and the menus do, and the sheet that lists it.

use egui::{Key, KeyboardShortcut, Modifiers, RichText, Ui};

use super::app::App;
use super::dialog::{self, Purpose};
use super::library::Library;
use super::panel::{MODES, Tab};
use super::{capture, fly, inspect, lights, widgets};
use crate::tools::capture::Motion;

pub struct Action {
    pub name: &'static str,
    shortcut: KeyboardShortcut,
    pub run: fn(&mut App),
}

const fn action(name: &'static str, modifiers: Modifiers, key: Key, run: fn(&mut App)) -> Action {
    Action { name, shortcut: KeyboardShortcut::new(modifiers, key), run }
}

const BOTH: Modifiers = Modifiers::COMMAND.plus(Modifiers::SHIFT);

pub const FILE: &[Action] = &[
    action("Open a file…", Modifiers::COMMAND, Key::O, |app| dialog::ask(app, Purpose::Open)),
    action("Open a folder of images…", BOTH, Key::O, |app| dialog::ask(app, Purpose::OpenFolder)),
    action("Open the car console", Modifiers::NONE, Key::D, |app| {
        app.worker.push(|library, tools| library.open("demo:console".as_ref(), tools))
    }),
    action("Save the scene…", Modifiers::COMMAND, Key::S, |app| dialog::ask(app, Purpose::SaveScene)),
    action("Save the material…", BOTH, Key::S, |app| dialog::ask(app, Purpose::SaveMaterial)),
    action("Quick screenshot", Modifiers::NONE, Key::S, capture::screenshot),
    action("Picture or animation…", Modifiers::COMMAND, Key::P, |app| app.capturer.is_open = true),
    action("Quit", Modifiers::COMMAND, Key::Q, |app| app.wants_to_quit = true),
];

pub const VIEW: &[Action] = &[
    action("Next material", Modifiers::NONE, Key::N, |app| {
        app.worker
            .push(|library, tools| library.choose_entry((library.entry + 1) % library.entries.len(), tools));
    }),
    action("Next model", Modifiers::NONE, Key::K, |app| {
        app.worker.push(|library, _| {
            library.model = library.model.wrapping_add(1) % library.current().models.len().max(1);
            Ok(())
        });
    }),
    action("Next mesh", Modifiers::NONE, Key::M, |app| {
        app.worker
            .push(|library, tools| library.choose_mesh((library.mesh + 1) % library.meshes.len(), tools));
    }),
    action("Fit a neural model", Modifiers::COMMAND, Key::F, |app| {
        app.fitting.queue(crate::model::Kind::Neural, &app.library, &app.preferences)
    }),
    action("Cut seamless tiles", Modifiers::NONE, Key::T, |app| app.worker.push(Library::tile)),
    action("Cast shadows", Modifiers::NONE, Key::C, |app| app.scene.shadows ^= true),
    action("Sweep the light", Modifiers::NONE, Key::L, |app| lights::toggle(app, Motion::LightSweep)),
    action("Turntable", Modifiers::NONE, Key::G, |app| lights::toggle(app, Motion::Turntable)),
    action("Inspect points", Modifiers::NONE, Key::I, |app| {
        app.tab = if app.tab == Tab::Inspect { Tab::Light } else { Tab::Inspect }
    }),
    action("Flat slice", Modifiers::NONE, Key::V, inspect::toggle_flat),
    action("Subspaces, or atlas pages", Modifiers::NONE, Key::U, |app| app.gallery.open ^= true),
    action("Edit base umbrellas", Modifiers::NONE, Key::E, |app| {
        app.editor.iter_mut().for_each(|editor| editor.open ^= true)
    }),
    action("Fly, or orbit again", Modifiers::NONE, Key::F, fly::toggle),
    action("Reset camera and lights", Modifiers::NONE, Key::R, App::reset_view),
];

pub const HELP: &[Action] = &[
    action("Mouse and keys", Modifiers::NONE, Key::F1, |app| app.shows_keys ^= true),
    action("Restart the graphics device", BOTH, Key::R, |app| app.wants_restart = true),
];

const OTHERS: [(&str, &str); 12] = [
    ("Drag", "Orbit"),
    ("Right or Shift drag", "Move the selected light"),
    ("Middle or Ctrl drag", "Pan"),
    ("Wheel", "Zoom"),
    ("Click", "Dress a part, or inspect a point"),
    ("Drop a file", "Open it"),
    ("1 to 6", "How to compare"),
    ("Hold Space", "The reference alone"),
    ("W A S D", "Move while flying"),
    ("F12", "Screenshot, also while flying"),
    ("Ctrl + and -", "Larger or smaller text"),
    ("Esc", "Dismiss messages"),
];

pub fn menu(app: &mut App, ui: &mut Ui, actions: &[Action]) {
    for Action { name, shortcut, run } in actions {
        if ui.add(egui::Button::new(*name).shortcut_text(ui.ctx().format_shortcut(shortcut))).clicked() {
            run(app);
        }
    }
}

pub fn handle_keys(app: &mut App, ui: &Ui) {
    app.flipped = false;
    if ui.ctx().egui_wants_keyboard_input() || app.dialog.is_some() {
        return;
    }
    let pressed = |wanted: KeyboardShortcut| {
        let is_it = |event: &egui::Event| matches!(event, egui::Event::Key { key, pressed: true, repeat: false, modifiers, .. } if *key == wanted.logical_key && modifiers.matches_exact(wanted.modifiers));
        ui.input(|input| input.events.iter().any(is_it))
    };
    let plain = |key: Key| pressed(KeyboardShortcut::new(Modifiers::NONE, key));
    let is_flying = fly::is_flying(&app.scene);
    for Action { shortcut, run, .. } in [FILE, VIEW, HELP].into_iter().flatten() {
        let steers =
            is_flying && shortcut.modifiers.is_none() && [Key::S, Key::D].contains(&shortcut.logical_key);
        if pressed(*shortcut) && !steers {
            run(app);
        }
    }
    for (key, (mode, ..)) in
        [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5, Key::Num6].into_iter().zip(MODES)
    {
        if ui.input(|input| input.key_pressed(key)) {
            app.set_mode(mode);
        }
    }
    app.flipped = ui.input(|input| input.key_down(Key::Space));
    if is_flying && !ui.input(|input| input.modifiers.command) {
        fly::steer(app, ui);
    }
    if plain(Key::F12) {
        capture::screenshot(app);
    }
    if plain(Key::Escape) {
        app.notices = Vec::new();
        app.part_menu = None;
        app.shows_keys = false;
    }
}

pub fn sheet(app: &mut App, ui: &Ui) {
    let listed = |actions: &[Action]| {
        actions
            .iter()
            .map(|own| (ui.ctx().format_shortcut(&own.shortcut), own.name.trim_end_matches('…')))
            .collect::<Vec<_>>()
    };
    let columns = [
        OTHERS.map(|(key, name)| (key.to_owned(), name)).into(),
        listed(VIEW),
        [listed(FILE), listed(HELP)].concat(),
    ];
    widgets::window("Mouse and keys").open(&mut app.shows_keys).show(ui.ctx(), |ui| {
        ui.horizontal_top(|ui| {
            for (index, column) in columns.iter().enumerate() {
                egui::Grid::new(index).spacing([10.0, 5.0]).show(ui, |ui| {
                    for (key, name) in column {
                        ui.label(RichText::new(key).strong());
                        ui.label(*name);
                        ui.end_row();
                    }
                });
                ui.add_space(14.0);
            }
        });
    });
}
