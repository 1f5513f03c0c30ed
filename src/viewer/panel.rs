//! The side panel: what to show, how to compare it, and the light.

use egui::{Color32, ComboBox, RichText, Sense, Slider, Stroke, Ui, vec2};

use super::app::{App, MODES};
use super::library::{Library, Tools};
use crate::model::FAMILIES;
use crate::{Comparison, Direction, Result, units};

const WIDTH: f32 = 284.0;
const CONTROL_WIDTH: f32 = 186.0;

const KEYS: [(&str, &str); 15] = [
    ("Drag", "orbit"),
    ("Right or Shift drag", "move the light"),
    ("Middle or Ctrl drag", "pan"),
    ("Wheel", "zoom"),
    ("1 2 3 4", "how to compare"),
    ("Hold Space", "the reference alone"),
    ("N, K, M", "next material, model, mesh"),
    ("T", "cut seamless tiles"),
    ("U", "subspaces, or atlas pages"),
    ("F", "fly, or orbit again"),
    ("W, A, S, D", "move while flying"),
    ("E", "edit base umbrellas"),
    ("R", "reset the view"),
    ("S or F12", "screenshot"),
    ("Drop a file", "open a BTF, model or OBJ"),
];

pub fn show(app: &mut App, ui: &mut Ui) {
    let frame = egui::Frame::side_top_panel(ui.style()).inner_margin(10);
    egui::Panel::left("controls").exact_size(WIDTH).resizable(false).frame(frame).show(ui, |ui| {
        egui::ScrollArea::vertical().show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 5.0;
            ui.spacing_mut().slider_width = CONTROL_WIDTH - 56.0;
            rows(ui, "subject", |ui| subject(app, ui));
            fit_menu(app, ui);
            super::synthesis::show(app, ui);
            super::umbrellas::show(app, ui);
            super::fly::panel(app, ui);
            heading(ui, "Compare");
            comparison(app, ui);
            heading(ui, "Light");
            light(app, ui);
            heading(ui, "Picture");
            picture(app, ui);
        });
    });
}

pub fn heading(ui: &mut Ui, text: &str) {
    ui.add_space(4.0);
    ui.separator();
    ui.label(RichText::new(text).strong());
}

pub fn rows(ui: &mut Ui, id: &str, contents: impl FnOnce(&mut Ui)) {
    egui::Grid::new(id).num_columns(2).min_col_width(64.0).show(ui, contents);
}

/// A labelled drop-down; returns the index of a newly chosen item.
pub fn chooser(ui: &mut Ui, label: &str, items: &[String], current: usize) -> Option<usize> {
    let mut chosen = current;
    ui.label(label);
    ui.scope(|ui| {
        ui.set_max_width(CONTROL_WIDTH);
        let text = items.get(current).map_or("none", String::as_str);
        ComboBox::from_id_salt(label)
            .width(CONTROL_WIDTH)
            .height(400.0)
            .truncate()
            .selected_text(text)
            .show_ui(ui, |ui| {
                for (index, item) in items.iter().enumerate() {
                    ui.selectable_value(&mut chosen, index, item);
                }
            });
    });
    ui.end_row();
    Some(chosen).filter(|&chosen| chosen != current)
}

fn subject(app: &mut App, ui: &mut Ui) {
    let (library, worker) = (&app.library, &mut app.worker);
    let mut choose = |label: &str,
                      items: Vec<String>,
                      current: usize,
                      apply: fn(&mut Library, usize, Tools) -> Result<()>| {
        if let Some(index) = chooser(ui, label, &items, current) {
            worker.push(move |library, tools| apply(library, index, tools));
        }
    };
    choose(
        "Material",
        library.entries.iter().map(|entry| entry.name.clone()).collect(),
        library.entry,
        Library::choose_entry,
    );
    let models = library.current().models.iter().map(|candidate| &candidate.model.material);
    let models = models.map(|model| format!("{}, {}", model.kind(), units::bytes(model.bytes()))).collect();
    choose("Model", models, library.model, |library, index, _| {
        library.model = index;
        Ok(())
    });
    if let Some(model) = library
        .candidate()
        .map(|candidate| &candidate.model.material)
        .filter(|model| model.shadings().len() > 1)
    {
        let current = model.shadings().iter().position(|&name| name == model.shading()).unwrap_or(0);
        choose(
            "Shading",
            model.shadings().iter().map(|&name| name.into()).collect(),
            current,
            Library::choose_shading,
        );
    }
    if library.pair().is_some_and(|(shown, _)| shown.material.as_scenery().is_some()) {
        return;
    }
    choose(
        "Mesh",
        library.meshes.iter().map(|mesh| mesh.0.clone()).collect(),
        library.mesh,
        Library::choose_mesh,
    );
}

fn fit_menu(app: &mut App, ui: &mut Ui) {
    if app.library.current().raw.as_ref().is_some_and(|raw| raw.material.as_btf().is_some()) {
        ui.menu_button("Fit a model…", |ui| {
            for family in FAMILIES {
                if ui.button(family.kind).on_hover_text(family.summary).clicked() {
                    app.worker.push(|library, tools| library.fit(family.kind, tools));
                }
            }
        });
    }
}

fn slider(ui: &mut Ui, label: &str, tip: &str, slider: Slider) {
    ui.label(label).on_hover_text(tip);
    ui.add(slider.clamping(egui::SliderClamping::Edits));
    ui.end_row();
}

fn comparison(app: &mut App, ui: &mut Ui) {
    if !matches!(app.library.pair(), Some((_, Some(_)))) {
        ui.weak("There is something to compare once a model and its BTF are both open. Fit one, or drop a file here.");
        return;
    }
    ui.horizontal(|ui| {
        for (number, (mode, name)) in (1..).zip(MODES) {
            if ui.selectable_label(app.mode() == mode, name).on_hover_text(format!("Key {number}")).clicked()
            {
                app.set_mode(mode);
            }
        }
    });
    rows(ui, "comparison", |ui| match app.mode() {
        Some(Comparison::Split) => {
            slider(
                ui,
                "Position",
                "Or drag the line itself",
                Slider::new(&mut app.scene.split, 0.0..=1.0).max_decimals(2),
            );
        }
        Some(Comparison::Difference) => {
            let gain =
                Slider::new(&mut app.scene.gain, 1.0..=64.0).logarithmic(true).max_decimals(1).suffix("×");
            slider(ui, "Gain", "Amplifies the difference", gain);
        }
        _ => app.flipped |= ui.button("Hold this or Space for the reference").is_pointer_button_down_on(),
    });
}

fn light(app: &mut App, ui: &mut Ui) {
    let scene = &mut app.scene;
    ui.vertical_centered(|ui| light_ball(scene, ui));
    rows(ui, "light", |ui| {
        slider(
            ui,
            "Theta",
            "The angle from straight above",
            Slider::new(&mut scene.light.theta_deg, 0.0..=180.0).max_decimals(0).suffix("°"),
        );
        slider(
            ui,
            "Phi",
            "The angle around, from +x",
            Slider::new(&mut scene.light.phi_deg, 0.0..=360.0).max_decimals(0).suffix("°"),
        );
        slider(
            ui,
            "Fill",
            "A second light at the camera",
            Slider::new(&mut scene.fill, 0.0..=1.0).max_decimals(2),
        );
    });
}

/// The sky seen from above, turned so that the camera is at the bottom. The dot is the light.
fn light_ball(scene: &mut crate::Scene, ui: &mut Ui) {
    const RADIUS: f32 = 56.0;
    let (response, painter) =
        ui.allocate_painter(egui::Vec2::splat(2.0 * RADIUS + 14.0), Sense::click_and_drag());
    let (centre, turn_deg) = (response.rect.center(), scene.camera.phi_deg + 90.0);
    if let Some(offset) = response.interact_pointer_pos().map(|pointer| (pointer - centre) / RADIUS) {
        scene.light = Direction::new(
            90.0 * offset.length().min(1.0),
            (-offset.y).atan2(offset.x).to_degrees() + turn_deg,
        )
        .canonical();
    }
    let place = |direction: Direction| {
        let angle = (direction.phi_deg - turn_deg).to_radians();
        centre + vec2(angle.cos(), -angle.sin()) * RADIUS * (direction.theta_deg / 90.0).min(1.0)
    };
    let line = Stroke::new(1.0, Color32::from_gray(70));
    painter.circle(centre, RADIUS, Color32::from_gray(16), line);
    for ring in [1.0, 2.0] {
        painter.circle_stroke(centre, RADIUS * ring / 3.0, line);
    }
    painter.circle_stroke(place(scene.camera), 4.0, Stroke::new(1.5, Color32::from_gray(170)));
    painter.circle_filled(place(scene.light), 6.0, Color32::from_rgb(255, 208, 96));
    response.on_hover_text("The sky from above. Drag the yellow light; the ring is the camera.");
}

fn picture(app: &mut App, ui: &mut Ui) {
    let scene = &mut app.scene;
    rows(ui, "picture", |ui| {
        let scale =
            Slider::new(&mut scene.texture_scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
        slider(ui, "Scale", "The size of the material's pattern", scale);
        slider(ui, "Exposure", "In stops", Slider::new(&mut scene.exposure, -4.0..=4.0).max_decimals(1));
    });
    ui.horizontal(|ui| {
        app.wants_screenshot |=
            ui.button("Screenshot").on_hover_text("S: saves a PNG in the current folder").clicked();
        if ui.button("Reset view").on_hover_text("R").clicked() {
            app.reset_view();
        }
    });
    ui.add_space(4.0);
    ui.collapsing("Mouse and keys", |ui| {
        rows(ui, "keys", |ui| {
            for (key, action) in KEYS {
                ui.label(RichText::new(key).size(11.5).strong());
                ui.label(RichText::new(action).size(11.5));
                ui.end_row();
            }
        });
    });
}
