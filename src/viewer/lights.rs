//! The lights: their tab of the panel, and their handles in the picture.

use egui::{Color32, Pos2, Sense, Slider, Stroke, Ui};
use glam::{Quat, Vec3};

use super::app::App;
use super::dialog::{self, Purpose};
use super::stage::Projection;
use super::widgets::{self, Hemisphere, chooser, rows, slider};
use crate::environment::BUILT_IN;
use crate::render::light::{SceneLight, Tint};
use crate::render::view::MAX_LIGHTS;
use crate::tools::capture::Motion;
use crate::{Direction, ViewSettings};

/// A far light's handle lies this many radii from the centre.
const HANDLE_DISTANCE: f32 = 0.8;

pub fn toggle(app: &mut App, motion: Motion) {
    app.motion = Some(motion).filter(|_| app.motion != Some(motion));
    if let Some(shot) =
        app.shot(app.picture.size()).filter(|shot| shot.framed && app.motion == Some(Motion::Turntable))
    {
        app.scene = app.scene.framed_to_turn(&shot.draw_list, shot.size);
        app.framed = false;
    }
}

/// Turns a light about the mesh as the pointer moves, by `radians` to each point.
pub fn turn(scene: &mut ViewSettings, index: usize, drag: egui::Vec2, radians: f32) {
    let (right, up) = scene.screen_axes();
    let mut lamps = scene.lights().collect::<Vec<_>>();
    if let Some(lamp) = lamps.get_mut(index) {
        lamp.direction = Direction::of(
            Quat::from_scaled_axis((up * drag.x + right * drag.y) * radians) * lamp.direction.vector(),
        );
    }
    scene.set_lights(lamps);
}

fn colour_of(SceneLight { colour: Tint([r, g, b]), .. }: SceneLight) -> Color32 {
    if [r, g, b] == [255; 3] { Color32::from_rgb(255, 214, 110) } else { Color32::from_rgb(r, g, b) }
}

pub fn panel(app: &mut App, ui: &mut Ui) {
    let mut lamps: Vec<SceneLight> = app.scene.lights().collect();
    ui.horizontal_wrapped(|ui| {
        for index in 0..lamps.len() {
            ui.selectable_value(&mut app.lamp, index, format!(" {} ", index + 1))
                .on_hover_text("The light that the controls below change");
        }
        if lamps.len() < MAX_LIGHTS && ui.button("Add").on_hover_text("Another light").clicked() {
            let direction =
                Direction::new(55.0, lamps[lamps.len() - 1].direction.phi_deg + 130.0).canonical();
            lamps.push(SceneLight { direction, strength: 0.5, ..SceneLight::default() });
            app.lamp = lamps.len() - 1;
        }
        if lamps.len() > 1 && ui.button("Remove").on_hover_text("The selected light").clicked() {
            lamps.remove(app.lamp.min(lamps.len() - 1));
        }
    });
    app.lamp = app.lamp.min(lamps.len() - 1);
    let lamp = &mut lamps[app.lamp];
    let camera = app.scene.camera;
    ui.horizontal(|ui| {
        let sky = Hemisphere {
            radius: 48.0,
            turn_deg: camera.phi_deg + 90.0,
            colour: colour_of(*lamp),
            measured: &[],
            other: Some(camera),
        };
        sky.pick(ui, &mut lamp.direction)
            .on_hover_text("The sky from above. Drag the light; the ring is the camera");
        ui.vertical(|ui| {
            ui.add_space(12.0);
            ui.horizontal(|ui| widgets::angles(ui, &mut lamp.direction, 180.0));
            ui.horizontal(|ui| {
                ui.color_edit_button_srgb(&mut lamp.colour.0);
                ui.label("Colour");
            });
            let mut is_point = lamp.distance.is_some();
            ui.checkbox(&mut is_point, "Point light")
                .on_hover_text("Near the mesh, and dimmer with the square of the distance");
            lamp.distance = is_point.then(|| lamp.distance.unwrap_or(1.0));
        });
    });
    rows(ui, "light", |ui| {
        slider(
            ui,
            "Strength",
            "1 shows the images as they were measured",
            Slider::new(&mut lamp.strength, 0.0..=4.0).max_decimals(2),
        );
        if let Some(distance) = &mut lamp.distance {
            slider(
                ui,
                "Distance",
                "From the centre, in radii of the mesh",
                Slider::new(distance, 0.1..=4.0).max_decimals(2),
            );
        }
        slider(
            ui,
            "Fill",
            "A further light at the camera",
            Slider::new(&mut app.scene.fill, 0.0..=1.0).max_decimals(2),
        );
    });
    app.scene.set_lights(lamps);
    ui.horizontal(|ui| {
        ui.checkbox(&mut app.scene.shadows, "Shadows").on_hover_text("C. The mesh casts them on itself");
        for (motion, name, tip) in [
            (Motion::LightSweep, "Sweep", "L. Light 1 goes round"),
            (Motion::Turntable, "Turntable", "G. The mesh turns"),
        ] {
            if ui
                .add(egui::Button::new(name).selected(app.motion == Some(motion)))
                .on_hover_text(tip)
                .clicked()
            {
                toggle(app, motion);
            }
        }
    });
    ui.separator();
    rows(ui, "environment", |ui| environment(app, ui));
}

fn environment(app: &mut App, ui: &mut Ui) {
    let own = app.library.environment.as_ref().map(|own| crate::files::base_name(&own.0));
    let names: Vec<&str> = ["none", BUILT_IN, "open a file…"]
        .into_iter()
        .chain(own.as_deref().filter(|&name| name != BUILT_IN))
        .collect();
    let current = own.as_deref().map_or(0, |name| if name == BUILT_IN { 1 } else { 3 });
    match chooser(ui, "Surround", "An HDR environment, which lights the mesh from all sides", &names, current)
    {
        Some(2) => dialog::ask(app, Purpose::OpenEnvironment),
        Some(index) => {
            // The environment takes the place of a lone main light, and gives it back.
            if app.scene.lights().count() == 1 && app.scene.main_light.strength == f32::from(index == 1) {
                app.scene.main_light.strength = f32::from(index == 0);
            }
            app.worker.push(move |library, tools| {
                library.choose_environment((index == 1).then(|| BUILT_IN.into()), tools)
            });
        }
        None => {}
    }
    if own.is_some() {
        let environment = &mut app.scene.environment;
        environment.turn_deg = environment.turn_deg.rem_euclid(360.0);
        slider(
            ui,
            "Its strength",
            "Multiplies the environment",
            Slider::new(&mut environment.strength, 0.05..=8.0).logarithmic(true).max_decimals(2),
        );
        slider(
            ui,
            "Its turn",
            "About the vertical",
            Slider::new(&mut environment.turn_deg, 0.0..=360.0).max_decimals(0).suffix("°"),
        );
        ui.label("");
        ui.checkbox(&mut environment.is_backdrop, "Show it behind");
        ui.end_row();
    }
}

/// A handle for each light that is lit. A far one turns about the mesh, and a point light slides across the picture.
pub fn handles(app: &mut App, projection: &Projection, ui: &Ui) {
    for (index, lamp) in
        app.scene.lights().enumerate().filter(|(_, lamp)| lamp.strength > 0.0).collect::<Vec<_>>()
    {
        let place = lamp.direction.vector() * lamp.distance.unwrap_or(HANDLE_DISTANCE);
        let Some((at, points_per_unit)) = projection.on_screen(place) else { continue };
        // Clear of the captions.
        let at: Pos2 =
            projection.rect.shrink2(egui::vec2(20.0, 96.0).min(projection.rect.size() / 3.0)).clamp(at);
        let response = ui.interact(
            egui::Rect::from_center_size(at, egui::Vec2::splat(26.0)),
            ui.scope_id().with(index),
            Sense::drag(),
        );
        let drag = response.drag_delta();
        let (right, up) = app.scene.screen_axes();
        app.lamp = if response.dragged() { index } else { app.lamp };
        if drag != egui::Vec2::ZERO && lamp.distance.is_some() {
            let moved: Vec3 = place + (right * drag.x - up * drag.y) / points_per_unit;
            let moved = SceneLight {
                direction: Direction::of(moved),
                distance: Some(moved.length().min(1e3)),
                ..lamp
            };
            app.scene.set_lights(
                app.scene
                    .lights()
                    .enumerate()
                    .map(|(own, lamp)| if own == index { moved } else { lamp })
                    .collect::<Vec<_>>(),
            );
        } else if drag != egui::Vec2::ZERO {
            turn(&mut app.scene, index, drag, (HANDLE_DISTANCE * points_per_unit).recip());
        }

        let painter = ui.painter();
        let colour = colour_of(lamp);
        painter.circle(
            at,
            if response.hovered() { 9.5 } else { 8.0 },
            colour,
            Stroke::new(1.0, Color32::from_gray(20)),
        );
        painter.text(
            at,
            egui::Align2::CENTER_CENTER,
            index + 1,
            egui::FontId::proportional(12.0),
            Color32::BLACK,
        );
        for ray in (0..8)
            .filter(|_| lamp.distance.is_none())
            .map(|i| egui::Vec2::angled(i as f32 * std::f32::consts::FRAC_PI_4))
        {
            painter.line_segment([at + ray * 11.0, at + ray * 15.0], Stroke::new(1.5, colour));
        }
        response.on_hover_and_drag_cursor(egui::CursorIcon::Grab).on_hover_text("Drag to move this light");
    }
}
