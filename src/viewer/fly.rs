//! The fly camera. It is the orbiting one with its target just in front of it, so dragging turns the head.

use egui::{Key, Ui};
use glam::Vec3;

use super::app::App;

/// From the eye to the target while flying, in radii of the scene.
const REACH: f32 = 0.002;

pub fn is_flying(scene: &crate::ViewSettings) -> bool {
    scene.distance <= REACH
}

pub fn toggle(app: &mut App) {
    let eye = app.scene.target + app.scene.camera.vector() * app.scene.distance;
    let distance = if is_flying(&app.scene) { 0.5 } else { REACH };
    app.scene.target = eye - app.scene.camera.vector() * distance;
    app.scene.distance = distance;
    app.framed = false;
}

/// Moves by the keys that are held: faster the further the eye is from the scene's middle height.
pub fn steer(app: &mut App, ui: &Ui) {
    let ahead = -app.scene.camera.vector();
    let right = app.scene.screen_axes().0;
    let ways = [
        (Key::W, ahead),
        (Key::S, -ahead),
        (Key::D, right),
        (Key::A, -right),
        (Key::PageUp, Vec3::Z),
        (Key::PageDown, -Vec3::Z),
    ];
    let (way, hurry, seconds) = ui.input(|input| {
        let way: Vec3 = ways.iter().filter(|(key, _)| input.key_down(*key)).map(|way| way.1).sum();
        (way, if input.modifiers.shift { 4.0 } else { 1.0 }, input.stable_dt.min(0.25))
    });
    if way != Vec3::ZERO {
        app.scene.target += way * hurry * seconds * (0.08 + 0.6 * app.scene.target.z.abs());
        ui.ctx().request_repaint();
    }
}

pub fn panel(app: &mut App, ui: &mut Ui) {
    let Some(scenery) = app.library.pair().and_then(|(shown, _)| shown.material.as_scenery()) else { return };
    let has_pages = scenery.tree().is_some();
    ui.horizontal(|ui| {
        if ui
            .selectable_label(is_flying(&app.scene), "Fly")
            .on_hover_text("F. Then W A S D and Page Up or Down move, Shift hurries, and dragging looks")
            .clicked()
        {
            toggle(app);
        }
        if has_pages {
            ui.toggle_value(&mut app.gallery.open, "Atlas pages").on_hover_text("U");
        }
    });
    if has_pages {
        super::gallery::show(app, ui, "Atlas pages", "Each node comes before its parent, which is coarser.");
    }
}
