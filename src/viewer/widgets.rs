//! The controls that several panels share.

use egui::{Color32, ComboBox, DragValue, Pos2, Rect, Response, RichText, Sense, Slider, Stroke, Ui, vec2};

use crate::Direction;

/// The width of a drop-down, or of a slider with its number, in points.
pub const CONTROL_WIDTH: f32 = 180.0;
/// Room for the longest label, "Environment".
const LABEL_WIDTH: f32 = 75.0;
/// The colours that mark a light and a view.
pub const LIGHT_COLOUR: Color32 = Color32::from_rgb(255, 214, 110);
pub const VIEW_COLOUR: Color32 = Color32::from_rgb(120, 190, 255);
/// Where windows open: over the picture's top left.
pub const WINDOW_CORNER: [f32; 2] = [300.0, 90.0];
/// The texture coordinates that show all of a picture.
pub const WHOLE_TEXTURE: Rect = Rect::from_min_max(Pos2::ZERO, Pos2::new(1.0, 1.0));

/// A pick on a [`Hemisphere`] snaps to a measured direction that is within this many points.
const SNAP_DISTANCE: f32 = 2.5;
/// A pick stays just above the horizon: at most this share of the way to the disc's edge.
const MOST_PICK_RADIUS: f32 = 0.999;
/// More specks than this would only cover the disc.
const MOST_SPECKS: usize = 400;

pub fn window(title: &str) -> egui::Window<'_> {
    egui::Window::new(title).default_pos(WINDOW_CORNER).resizable(false).collapsible(false)
}

pub fn heading(ui: &mut Ui, text: &str) {
    ui.separator();
    ui.label(RichText::new(text).strong());
}

/// A grid of two columns: labels, and their controls.
pub fn rows(ui: &mut Ui, id: &str, contents: impl FnOnce(&mut Ui)) {
    egui::Grid::new(id).num_columns(2).min_col_width(LABEL_WIDTH).show(ui, contents);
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
    if chosen == current { None } else { Some(chosen) }
}

/// A drop-down of named values.
pub fn choice<T: Copy + PartialEq>(ui: &mut Ui, label: &str, tip: &str, value: &mut T, items: &[(T, &str)]) {
    let names: Vec<&str> = items.iter().map(|&(_, name)| name).collect();
    let current = items.iter().position(|(item, _)| item == value).unwrap_or(usize::MAX);
    if let Some(index) = chooser(ui, label, tip, &names, current) {
        let (chosen, _) = items[index];
        *value = chosen;
    }
}

/// A labelled slider. A value outside its range, as a scene file may give, stays until it is edited.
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
    /// The measured directions, shown as specks to which a pick snaps.
    pub measured: &'a [Direction],
    /// A second direction, shown as a ring.
    pub other: Option<Direction>,
}

impl Hemisphere<'_> {
    /// Shows the disc, and lets a click or a drag change `direction`.
    pub fn pick(&self, ui: &mut Ui, direction: &mut Direction) -> Response {
        let (response, painter) =
            ui.allocate_painter(egui::Vec2::splat(2.0 * self.radius + 12.0), Sense::click_and_drag());
        let centre = response.rect.center();
        if let Some(pointer) = response.interact_pointer_pos() {
            *direction = self.direction_at(centre, pointer);
        }
        self.paint(&painter, centre, *direction);
        response
    }

    /// Where a direction lies on the disc. Its distance from the centre is proportional to θ.
    fn place(&self, centre: Pos2, direction: Direction) -> Pos2 {
        let angle = (direction.phi_deg - self.turn_deg).to_radians();
        centre + vec2(angle.cos(), -angle.sin()) * self.radius * (direction.theta_deg / 90.0).min(1.0)
    }

    /// The inverse of [`place`](Self::place), but that it snaps to the measured directions.
    fn direction_at(&self, centre: Pos2, pointer: Pos2) -> Direction {
        for &measured in self.measured {
            if self.place(centre, measured).distance(pointer) < SNAP_DISTANCE {
                return measured;
            }
        }
        let offset = (pointer - centre) / self.radius;
        let theta_deg = 90.0 * offset.length().min(MOST_PICK_RADIUS);
        let phi_deg = (-offset.y).atan2(offset.x).to_degrees() + self.turn_deg;
        Direction::new(theta_deg, phi_deg).canonical()
    }

    fn paint(&self, painter: &egui::Painter, centre: Pos2, picked: Direction) {
        let line = Stroke::new(1.0, Color32::from_gray(70));
        painter.circle(centre, self.radius, Color32::from_gray(16), line);
        for theta_deg in [30.0, 60.0] {
            painter.circle_stroke(centre, self.radius * theta_deg / 90.0, line);
        }
        for &measured in self.measured.iter().take(MOST_SPECKS) {
            painter.circle_filled(self.place(centre, measured), 1.2, Color32::from_gray(130));
        }
        if let Some(other) = self.other {
            painter.circle_stroke(self.place(centre, other), 4.0, Stroke::new(1.5, Color32::from_gray(170)));
        }
        painter.circle(self.place(centre, picked), 5.5, self.colour, Stroke::new(1.0, Color32::BLACK));
    }
}

/// The two angles as numbers that can be dragged or typed.
pub fn angles(ui: &mut Ui, direction: &mut Direction, most_theta_deg: f32) {
    ui.add(degrees(&mut direction.theta_deg, most_theta_deg).prefix("θ "))
        .on_hover_text("From straight above");
    ui.add(degrees(&mut direction.phi_deg, 360.0).prefix("φ ")).on_hover_text("Around, from +x");
}

fn degrees(value: &mut f32, most: f32) -> DragValue<'_> {
    DragValue::new(value).range(0.0..=most).clamp_existing_to_range(false).max_decimals(0).suffix("°")
}
