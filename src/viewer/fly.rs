//! The fly camera. It is the orbiting one with its target just in front of it, so dragging turns the head.

use egui::{Key, Ui};
use glam::Vec3;

use super::command::{Command, Commands};
use super::state::{State, Window};
use crate::ViewSettings;
use crate::asset::Drawable;

/// The distance from the eye to the target while flying, and on going back to orbiting, in
/// radii of the scene.
const FLYING_DISTANCE: f32 = 0.002;
const ORBITING_DISTANCE: f32 = 0.5;
/// The speed at the scene's middle height, in radii a second.
const LEAST_SPEED: f32 = 0.08;
/// What each radius above or below that height adds to the speed.
const SPEED_PER_HEIGHT: f32 = 0.6;
/// Shift multiplies the speed by this.
const HURRY: f32 = 4.0;
/// A frame that took longer than this does not move the camera any further.
const LONGEST_STEP_SECONDS: f32 = 0.25;

pub fn is_flying(view: &ViewSettings) -> bool {
    view.distance <= FLYING_DISTANCE
}

/// The view after going from orbiting to flying or back, with the eye where it was.
pub fn toggled(view: ViewSettings) -> ViewSettings {
    let distance = if is_flying(&view) { ORBITING_DISTANCE } else { FLYING_DISTANCE };
    ViewSettings { target: view.eye() - view.camera.vector() * distance, distance, ..view }
}

/// Moves the camera by the keys that are held.
pub fn steer(view: &mut ViewSettings, ui: &Ui) {
    let ahead = -view.camera.vector();
    let (right, _) = view.screen_axes();
    let key_directions = [
        (Key::W, ahead),
        (Key::S, -ahead),
        (Key::D, right),
        (Key::A, -right),
        (Key::PageUp, Vec3::Z),
        (Key::PageDown, -Vec3::Z),
    ];
    ui.input(|input| {
        let mut heading = Vec3::ZERO;
        for (key, direction) in key_directions {
            if input.key_down(key) {
                heading += direction;
            }
        }
        let hurry = if input.modifiers.shift { HURRY } else { 1.0 };
        let speed = hurry * (LEAST_SPEED + SPEED_PER_HEIGHT * view.target.z.abs());
        view.target += heading * speed * input.stable_dt.min(LONGEST_STEP_SECONDS);
    });
}

/// The controls of a textured scene.
pub fn panel(state: &State, ui: &mut Ui, commands: &mut Commands) {
    let Some(Drawable::TexturedScene(scene)) = state.library.pair().map(|pair| &pair.shown.drawable) else {
        return;
    };
    ui.horizontal(|ui| {
        let button = ui.selectable_label(is_flying(&state.view.settings), "Fly");
        let tip = "F. Then W A S D and Page Up or Down move, Shift hurries, and dragging looks";
        if button.on_hover_text(tip).clicked() {
            commands.send(Command::ToggleFlying);
        }
        if scene.tree().is_some() {
            commands.edit_open(Window::Gallery, state.is_open(Window::Gallery), |is_open, _| {
                ui.toggle_value(is_open, "Atlas pages").on_hover_text("U")
            });
        }
    });
}
