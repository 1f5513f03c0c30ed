//! The lights: their tab of the panel, and their handles in the picture.

use std::f32::consts::FRAC_PI_4;

use egui::{Align2, Color32, FontId, Pos2, Sense, Slider, Stroke, Ui};
use glam::Quat;

use super::change::Change;
use super::command::{Command, Commands};
use super::dialog::Purpose;
use super::picture_area::{OnScreen, Projection};
use super::state::State;
use super::widgets::{self, Hemisphere, LIGHT_COLOUR, choice, chooser, rows, slider};
use crate::environment::BUILT_IN;
use crate::render::light::{MAX_DISTANCE, MAX_SIZE_DEG, SceneLight, Tint};
use crate::render::view::{Backdrop, EnvironmentSettings, MAX_LIGHTS};
use crate::tools::capture::Motion;
use crate::{Direction, ViewSettings, files};

/// A far light's handle lies this many radii from the centre.
const HANDLE_DISTANCE: f32 = 0.8;
/// A new light comes this far round from the last, so that the first several all stand apart.
const NEW_LIGHT_TURN_DEG: f32 = 130.0;
/// A new light is lower and weaker than the main one.
const NEW_LIGHT_THETA_DEG: f32 = 55.0;
const NEW_LIGHT_STRENGTH: f32 = 0.5;
/// Handles stay this many points inside their panel, clear of the captions.
const HANDLE_MARGIN: egui::Vec2 = egui::vec2(20.0, 96.0);
/// The side of the square in which a handle can be grabbed, in points.
const GRIP_SIDE: f32 = 26.0;

fn change_light(view: &mut ViewSettings, index: usize, change: impl FnOnce(&mut SceneLight)) {
    let mut lights: Vec<SceneLight> = view.lights().collect();
    if let Some(light) = lights.get_mut(index) {
        change(light);
    }
    view.set_lights(lights);
}

/// Turns a light about the mesh as the pointer moves, by `radians` to each point.
pub fn turn(view: &mut ViewSettings, index: usize, drag: egui::Vec2, radians: f32) {
    let (right, up) = view.screen_axes();
    let rotation = Quat::from_scaled_axis((up * drag.x + right * drag.y) * radians);
    change_light(view, index, |light| light.direction = Direction::of(rotation * light.direction.vector()));
}

/// The colour that marks a light. A white one is marked in yellow.
fn colour_of(light: SceneLight) -> Color32 {
    match light.colour {
        Tint([255, 255, 255]) => LIGHT_COLOUR,
        Tint([r, g, b]) => Color32::from_rgb(r, g, b),
    }
}

pub fn panel(state: &State, view: &mut ViewSettings, ui: &mut Ui, commands: &mut Commands) {
    let mut lights: Vec<SceneLight> = view.lights().collect();
    let selected = light_buttons(&mut lights, state.view.selected_light, ui);
    if selected != state.view.selected_light {
        commands.send(Command::SelectLight(selected));
    }
    let light = &mut lights[selected];
    ui.horizontal(|ui| direction_and_colour(light, view.camera, ui));
    rows(ui, "light", |ui| {
        let strength = Slider::new(&mut light.strength, 0.0..=4.0).max_decimals(2);
        slider(ui, "Strength", "1 shows the images as they were measured", strength);
        let size = Slider::new(&mut light.size, 0.0..=MAX_SIZE_DEG).max_decimals(0).suffix("°");
        if view.refinement.samples != Some(0) {
            slider(
                ui,
                "Size",
                "How wide it looks, which softens its shadows once the picture is refined",
                size,
            );
        }
        if let Some(distance) = &mut light.distance {
            let distance = Slider::new(distance, 0.1..=4.0).max_decimals(2);
            slider(ui, "Distance", "From the centre, in radii of the mesh", distance);
        }
        let fill = Slider::new(&mut view.fill, 0.0..=1.0).max_decimals(2);
        slider(ui, "Fill", "A further light at the camera", fill);
    });
    // Setting the same lights can still change the view, which would then be sent for nothing.
    if !view.lights().eq(lights.iter().copied()) {
        view.set_lights(lights);
    }

    ui.horizontal(|ui| {
        ui.checkbox(&mut view.shadows, "Shadows").on_hover_text("C. The mesh casts them on itself");
        let mut has_ground = view.ground && view.shadows;
        if ui
            .checkbox(&mut has_ground, "Ground")
            .on_hover_text("It shows only the shadows that it catches")
            .clicked()
        {
            view.ground = has_ground;
            view.shadows |= has_ground;
        }
    });
    ui.horizontal(|ui| motion_buttons(state.view.motion, ui, commands));
    ui.separator();
    rows(ui, "environment", |ui| {
        environment_row(state, view, ui, commands);
        if state.library.environment.is_some() {
            environment_settings(&mut view.environment, ui);
        }
    });
}

fn motion_buttons(current: Option<Motion>, ui: &mut Ui, commands: &mut Commands) {
    for (motion, name, tip) in [
        (Motion::LightSweep, "Sweep", "L. Light 1 goes round"),
        (Motion::Turntable, "Turntable", "G. The mesh turns"),
    ] {
        let button = egui::Button::new(name).selected(current == Some(motion));
        if ui.add(button).on_hover_text(tip).clicked() {
            commands.send(Command::ToggleMotion(motion));
        }
    }
}

/// The buttons that select, add and remove lights. Returns the one that is selected then.
fn light_buttons(lights: &mut Vec<SceneLight>, mut selected: usize, ui: &mut Ui) -> usize {
    ui.horizontal_wrapped(|ui| {
        for index in 0..lights.len() {
            ui.selectable_value(&mut selected, index, format!(" {} ", index + 1))
                .on_hover_text("The light that the controls below change");
        }
        if lights.len() < MAX_LIGHTS && ui.button("Add").on_hover_text("Another light").clicked() {
            let phi_deg = lights[lights.len() - 1].direction.phi_deg + NEW_LIGHT_TURN_DEG;
            selected = lights.len();
            lights.push(SceneLight {
                direction: Direction::new(NEW_LIGHT_THETA_DEG, phi_deg).canonical(),
                strength: NEW_LIGHT_STRENGTH,
                ..SceneLight::default()
            });
        }
        if lights.len() > 1 && ui.button("Remove").on_hover_text("The selected light").clicked() {
            lights.remove(selected.min(lights.len() - 1));
        }
    });
    selected.min(lights.len() - 1)
}

fn direction_and_colour(light: &mut SceneLight, camera: Direction, ui: &mut Ui) {
    let sky = Hemisphere {
        radius: 48.0,
        turn_deg: camera.phi_deg + 90.0,
        colour: colour_of(*light),
        measured: &[],
        other: Some(camera),
    };
    sky.pick(ui, &mut light.direction)
        .on_hover_text("The sky from above. Drag the light; the ring is the camera");
    ui.vertical(|ui| {
        ui.add_space(12.0);
        ui.horizontal(|ui| widgets::angles(ui, &mut light.direction, 180.0));
        ui.horizontal(|ui| {
            ui.color_edit_button_srgb(&mut light.colour.0);
            ui.label("Colour");
        });
        let mut is_point = light.distance.is_some();
        ui.checkbox(&mut is_point, "Point light")
            .on_hover_text("Near the mesh, and dimmer with the square of the distance");
        light.distance = if is_point { light.distance.or(Some(1.0)) } else { None };
    });
}

fn environment_row(state: &State, view: &mut ViewSettings, ui: &mut Ui, commands: &mut Commands) {
    // The places in the list.
    const NONE: usize = 0;
    const OPEN: usize = 1 + BUILT_IN.len();
    let name = state.library.environment.as_ref().map(|environment| files::base_name(&environment.file));
    let mut names = [&["none"], &BUILT_IN[..], &["open a file…"]].concat();
    let current = match &name {
        None => NONE,
        Some(name) => match BUILT_IN.iter().position(|known| known.eq_ignore_ascii_case(name)) {
            Some(index) => 1 + index,
            None => {
                names.push(name);
                OPEN + 1
            }
        },
    };
    let tip = "An HDR environment, which lights the mesh from all sides";
    match chooser(ui, "Environment", tip, &names, current) {
        Some(NONE) => {
            switch_lone_light(view, true);
            commands.change(Change::ChooseEnvironment(None));
        }
        Some(index @ 1..OPEN) => {
            switch_lone_light(view, false);
            commands.change(Change::ChooseEnvironment(Some(BUILT_IN[index - 1].into())));
        }
        Some(OPEN) => commands.send(Command::Ask(Purpose::OpenEnvironment)),
        _ => {}
    }
}

/// An environment takes the place of a lone main light, and gives it back.
/// A strength that the user set is kept.
pub fn switch_lone_light(view: &mut ViewSettings, is_on: bool) {
    let strength = if is_on { 1.0 } else { 0.0 };
    if view.lights().count() == 1 && view.main_light.strength == 1.0 - strength {
        view.main_light.strength = strength;
    }
}

fn environment_settings(settings: &mut EnvironmentSettings, ui: &mut Ui) {
    let strength = Slider::new(&mut settings.strength, 0.05..=8.0).logarithmic(true).max_decimals(2);
    slider(ui, "Its strength", "Multiplies the environment", strength);
    let shown_deg = settings.turn_deg.rem_euclid(360.0);
    let mut turn_deg = shown_deg;
    let turn = Slider::new(&mut turn_deg, 0.0..=360.0).max_decimals(0).suffix("°");
    slider(ui, "Its turn", "About the vertical", turn);
    if turn_deg != shown_deg {
        settings.turn_deg = turn_deg;
    }
    let backdrops = [(Backdrop::Sharp, "sharp"), (Backdrop::Blurred, "blurred"), (Backdrop::Plain, "plain")];
    choice(ui, "Backdrop", "What is drawn behind the mesh", &mut settings.backdrop, &backdrops);
}

/// A handle for each light that is lit.
/// A far one turns about the mesh, and a point light slides across the picture.
pub fn handles(view: &mut ViewSettings, projection: &Projection, ui: &Ui, commands: &mut Commands) {
    let clear_of_captions = projection.rect.shrink2(HANDLE_MARGIN.min(projection.rect.size() / 3.0));
    let lights: Vec<SceneLight> = view.lights().collect();
    for (index, light) in lights.into_iter().enumerate() {
        if light.strength <= 0.0 {
            continue;
        }
        let place = light.direction.vector() * light.distance.unwrap_or(HANDLE_DISTANCE);
        let Some(OnScreen { position, points_per_unit }) = projection.on_screen(place) else { continue };
        let at = clear_of_captions.clamp(position);
        let grip = egui::Rect::from_center_size(at, egui::Vec2::splat(GRIP_SIDE));
        let response = ui.interact(grip, ui.scope_id().with(index), Sense::drag());
        if response.drag_started() {
            commands.send(Command::SelectLight(index));
        }

        let drag = response.drag_delta();
        if drag != egui::Vec2::ZERO && light.distance.is_some() {
            let (right, up) = view.screen_axes();
            let moved = place + (right * drag.x - up * drag.y) / points_per_unit;
            change_light(view, index, |light| {
                light.direction = Direction::of(moved);
                light.distance = Some(moved.length().min(MAX_DISTANCE));
            });
        } else if drag != egui::Vec2::ZERO {
            turn(view, index, drag, (HANDLE_DISTANCE * points_per_unit).recip());
        }
        paint_handle(light, index + 1, at, response.hovered(), ui);
        response.on_hover_and_drag_cursor(egui::CursorIcon::Grab).on_hover_text("Drag to move this light");
    }
}

/// A numbered disc, with the rays of a sun if the light is far away.
fn paint_handle(light: SceneLight, number: usize, at: Pos2, is_hovered: bool, ui: &Ui) {
    let painter = ui.painter();
    let colour = colour_of(light);
    painter.circle(at, if is_hovered { 9.5 } else { 8.0 }, colour, Stroke::new(1.0, Color32::from_gray(20)));
    painter.text(at, Align2::CENTER_CENTER, number, FontId::proportional(12.0), Color32::BLACK);
    if light.distance.is_none() {
        for eighth in 0..8 {
            let ray = egui::Vec2::angled(eighth as f32 * FRAC_PI_4);
            painter.line_segment([at + ray * 11.0, at + ray * 15.0], Stroke::new(1.5, colour));
        }
    }
}
