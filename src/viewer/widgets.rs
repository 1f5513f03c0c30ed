//! The controls that several panels share.

use egui::{Color32, ComboBox, Response, RichText, Sense, Slider, Stroke, Ui, vec2};

use crate::Direction;

pub const CONTROL_WIDTH: f32 = 186.0;
/// What marks a light, and a view.
pub const LIGHT_COLOUR: Color32 = Color32::from_rgb(255, 214, 110);
pub const VIEW_COLOUR: Color32 = Color32::from_rgb(120, 190, 255);
/// Where windows open: over the picture's top left.
pub const WINDOW_CORNER: [f32; 2] = [300.0, 90.0];

pub fn window(title: &str) -> egui::Window<'_> {
    egui::Window::new(title).default_pos(WINDOW_CORNER).resizable(false).collapsible(false)
}

pub fn heading(ui: &mut Ui, text: &str) {
    ui.separator();
    ui.label(RichText::new(text).strong());
}

pub fn rows(ui: &mut Ui, id: &str, contents: impl FnOnce(&mut Ui)) {
    egui::Grid::new(id).num_columns(2).min_col_width(68.0).show(ui, contents);
}

/// A labelled drop-down; returns the index of a newly chosen item.
pub fn chooser(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    items: &[impl AsRef<str>],
    current: usize,
) -> Option<usize> {
    let mut chosen = current;
    ui.label(label).on_hover_text(tip);
    ui.scope(|ui| {
        ui.set_max_width(CONTROL_WIDTH);
        let text = items.get(current).map_or("none", AsRef::as_ref);
        let list = ComboBox::from_id_salt(label)
            .width(CONTROL_WIDTH)
            .height(400.0)
            .truncate()
            .selected_text(text)
            .show_ui(ui, |ui| {
                for (index, item) in items.iter().enumerate() {
                    ui.selectable_value(&mut chosen, index, item.as_ref());
                }
            });
        list.response.on_hover_text(tip);
    });
    ui.end_row();
    (chosen != current).then_some(chosen)
}

/// A drop-down of named values.
pub fn choice<T: Copy + PartialEq>(ui: &mut Ui, label: &str, tip: &str, value: &mut T, items: &[(T, &str)]) {
    let names: Vec<&str> = items.iter().map(|&(_, name)| name).collect();
    let current = items.iter().position(|(item, _)| item == value).unwrap_or(usize::MAX);
    if let Some(index) = chooser(ui, label, tip, &names, current) {
        (*value, _) = items[index];
    }
}

pub fn slider(ui: &mut Ui, label: &str, tip: &str, slider: Slider) {
    ui.label(label).on_hover_text(tip);
    ui.add(slider.clamping(egui::SliderClamping::Edits)).on_hover_text(tip);
    ui.end_row();
}

/// A disc on which to pick a direction: the hemisphere from above.
pub struct Hemisphere<'a> {
    pub radius: f32,
    /// The φ that points right.
    pub turn_deg: f32,
    pub colour: Color32,
    /// Shown as specks, to which a pick snaps.
    pub measured: &'a [Direction],
    /// Shown as a ring.
    pub other: Option<Direction>,
}

impl Hemisphere<'_> {
    pub fn pick(&self, ui: &mut Ui, direction: &mut Direction) -> Response {
        let (response, painter) =
            ui.allocate_painter(egui::Vec2::splat(2.0 * self.radius + 12.0), Sense::click_and_drag());
        let centre = response.rect.center();
        let place = |direction: Direction| {
            let angle = (direction.phi_deg - self.turn_deg).to_radians();
            centre + vec2(angle.cos(), -angle.sin()) * self.radius * (direction.theta_deg / 90.0).min(1.0)
        };
        if let Some(pointer) = response.interact_pointer_pos() {
            let offset = (pointer - centre) / self.radius;
            let free = Direction::new(
                90.0 * offset.length().min(0.999),
                (-offset.y).atan2(offset.x).to_degrees() + self.turn_deg,
            );
            *direction = self
                .measured
                .iter()
                .copied()
                .find(|&own| place(own).distance(pointer) < 2.5)
                .unwrap_or(free.canonical());
        }
        let line = Stroke::new(1.0, Color32::from_gray(70));
        painter.circle(centre, self.radius, Color32::from_gray(16), line);
        for ring in [1.0, 2.0] {
            painter.circle_stroke(centre, self.radius * ring / 3.0, line);
        }
        for &own in self.measured.iter().take(400) {
            painter.circle_filled(place(own), 1.2, Color32::from_gray(130));
        }
        if let Some(other) = self.other {
            painter.circle_stroke(place(other), 4.0, Stroke::new(1.5, Color32::from_gray(170)));
        }
        painter.circle(place(*direction), 5.5, self.colour, Stroke::new(1.0, Color32::BLACK));
        response
    }
}

/// The two angles as numbers that can be dragged or typed.
pub fn angles(ui: &mut Ui, direction: &mut Direction, most_theta: f32) {
    for (value, most, prefix, tip) in [
        (&mut direction.theta_deg, most_theta, "θ ", "From straight above"),
        (&mut direction.phi_deg, 360.0, "φ ", "Around, from +x"),
    ] {
        let number =
            egui::DragValue::new(value).range(0.0..=most).clamp_existing_to_range(false).max_decimals(0);
        ui.add(number.prefix(prefix).suffix("°")).on_hover_text(tip);
    }
}
