//! The sliders of an umbrella texture, and the editor of its base umbrellas.

use std::path::{Path, PathBuf};

use egui::{Color32, ColorImage, Pos2, Rect, Sense, Slider, Stroke, TextureHandle, Ui};
use glam::Vec2;

use super::change::Change;
use super::command::{Command, Commands};
use super::state::{State, Window};
use super::widgets::{WHOLE_TEXTURE, WINDOW_CORNER, heading, rows};
use crate::asset::Drawable;
use crate::umbrella::Design;
use crate::umbrella::base::Base;
use crate::umbrella::outline::REACH;
use crate::umbrella::settings::{DENSITIES, SHARES, SIZES};

/// The side of the square in which an outline is edited, in points.
const CANVAS_SIDE: f32 = 440.0;
/// The side of the square in which a vertex can be grabbed, in points.
const GRIP_SIDE: f32 = 14.0;

#[derive(Default)]
pub struct Editor {
    /// There is one while an umbrella texture is shown.
    draft: Option<Draft>,
}

/// The user's copy of a design, which the library follows as fast as it can be rebuilt.
struct Draft {
    /// The index of the entry that it is a copy from.
    entry: usize,
    design: Design,
    /// Whether the design has changed since the last rebuild.
    needs_rebuilding: bool,
    /// Whether it has changed since the reference was last baked.
    needs_baking: bool,
    /// The base umbrella that is being edited, and its picture.
    base: usize,
    picture: Option<TextureHandle>,
    /// The name to save it under, as it is typed.
    path: String,
}

impl Editor {
    /// Drops the picture of the base umbrella, which belongs to the graphics device.
    pub fn forget_picture(&mut self) {
        if let Some(draft) = &mut self.draft {
            draft.picture = None;
        }
    }

    pub fn show(&mut self, state: &State, ui: &mut Ui, commands: &mut Commands) {
        let entry = state.library.selection.entry;
        let is_open = state.is_open(Window::UmbrellaEditor);
        if self.draft.as_ref().is_some_and(|draft| draft.entry != entry) {
            self.draft = None;
        }
        let Some(Drawable::Umbrellas(texture)) = state.library.model().map(|model| &model.loaded.drawable)
        else {
            self.draft = None;
            if is_open {
                commands.send(Command::SetOpen(Window::UmbrellaEditor, false));
            }
            return;
        };
        let draft = self.draft.get_or_insert_with(|| Draft::new(entry, texture.design().clone()));

        heading(ui, "Umbrellas");
        let mut save_as = None;
        commands.edit_open(Window::UmbrellaEditor, is_open, |is_open, _| {
            draft.sliders(is_open, ui);
            let window = egui::Window::new("Base umbrellas").default_pos(WINDOW_CORNER).resizable(false);
            window.open(is_open).show(ui.ctx(), |ui| save_as = draft.edit_bases(ui));
        });

        // Baking is slow, so it waits until the rebuilding has caught up and the mouse is let go.
        if save_as.is_some() || (draft.needs_rebuilding && !state.is_busy) {
            draft.needs_rebuilding = false;
            draft.needs_baking = true;
            commands.change(Change::Redesign(Box::new(draft.design.clone()), save_as));
        } else if draft.needs_baking && !state.is_busy && !ui.input(|input| input.pointer.any_down()) {
            draft.needs_baking = false;
            commands.change(Change::BakeReference);
        }
    }
}

impl Draft {
    fn new(entry: usize, design: Design) -> Self {
        Self {
            entry,
            design,
            needs_rebuilding: false,
            needs_baking: false,
            base: 0,
            picture: None,
            path: "umbrellas.rough".into(),
        }
    }

    fn sliders(&mut self, is_open: &mut bool, ui: &mut Ui) {
        let before = self.design.settings.clone();
        let settings = &mut self.design.settings;
        rows(ui, "umbrellas", |ui| {
            for (label, value, range) in [
                ("Density", &mut settings.density, DENSITIES),
                ("Size", &mut settings.size, SIZES),
                ("Variety", &mut settings.variety, SHARES),
                ("Height", &mut settings.height, SHARES),
            ] {
                let is_logarithmic = *range.start() > 0.0;
                ui.label(label);
                let slider = Slider::new(value, range).logarithmic(is_logarithmic).max_decimals(2);
                ui.add(slider.clamping(egui::SliderClamping::Edits));
                ui.end_row();
            }
        });
        ui.horizontal(|ui| {
            if ui.button("Scatter again").clicked() {
                settings.seed = settings.seed.wrapping_add(1);
            }
            ui.toggle_value(is_open, "Edit and save…").on_hover_text("E");
        });
        self.needs_rebuilding |= *settings != before;
    }

    /// The window's contents. Returns a path if the user asked to save.
    fn edit_bases(&mut self, ui: &mut Ui) -> Option<PathBuf> {
        ui.set_max_width(CANVAS_SIDE);
        ui.horizontal_wrapped(|ui| {
            for index in 0..self.design.bases.len() {
                if ui.selectable_value(&mut self.base, index, format!(" {} ", index + 1)).changed() {
                    self.picture = None;
                }
            }
        });
        let base = &mut self.design.bases[self.base];
        let picture = self.picture.get_or_insert_with(|| {
            let image = ColorImage::from_rgba_unmultiplied(base.size().as_usizevec2().into(), &base.picture);
            ui.ctx().load_texture("base", image, egui::TextureOptions::LINEAR)
        });
        self.needs_rebuilding |= edit_outline(base, picture, ui);
        ui.label(
            "Drag the centre or a vertex. Each stops where the centre could no longer see every vertex.",
        );
        let save = ui.horizontal(|ui| {
            ui.add(egui::TextEdit::singleline(&mut self.path).desired_width(CANVAS_SIDE - 70.0));
            ui.button(if Path::new(&self.path).exists() { "Replace" } else { "Save" })
        });
        if save.inner.clicked() { Some(self.path.clone().into()) } else { None }
    }
}

/// Shows a base umbrella's outline over its picture, with handles to drag.
/// Returns whether the outline changed.
fn edit_outline(base: &mut Base, picture: &TextureHandle, ui: &mut Ui) -> bool {
    let (response, painter) = ui.allocate_painter(egui::Vec2::splat(CANVAS_SIDE), Sense::hover());
    let middle = response.rect.center();
    let scale = CANVAS_SIDE / (2.0 * REACH);
    let on_screen = |at: Vec2| middle + egui::vec2(at.x, at.y) * scale;
    let half = base.size() / base.size().max_element();
    painter.rect_filled(response.rect, 4.0, Color32::from_gray(70));
    let picture_rect = Rect::from_two_pos(on_screen(-half), on_screen(half));
    painter.image(picture.id(), picture_rect, WHOLE_TEXTURE, Color32::WHITE);

    let before = base.outline.clone();
    let centre = on_screen(before.centre);
    let vertices: Vec<Pos2> = before.vertices.iter().map(|&vertex| on_screen(vertex)).collect();
    paint_outline(centre, &vertices, &painter);

    for (index, &point) in vertices.iter().chain([&centre]).enumerate() {
        let is_centre = index == vertices.len();
        let grip = Rect::from_center_size(point, egui::Vec2::splat(GRIP_SIDE));
        let handle = ui.interact(grip, response.id.with(index), Sense::drag());
        let radius = if handle.hovered() { 6.0 } else { 4.0 };
        let colour = if is_centre { Color32::YELLOW } else { Color32::WHITE };
        painter.circle(point, radius, colour, Stroke::new(1.0, Color32::BLACK));
        if handle.dragged()
            && let Some(pointer) = handle.interact_pointer_pos()
        {
            let place = Vec2::new(pointer.x - middle.x, pointer.y - middle.y) / scale;
            let mut moved = before.clone();
            if is_centre {
                moved.centre = place;
            } else {
                moved.vertices[index] = place;
            }
            if moved.is_star() {
                base.outline = moved;
            }
        }
    }
    base.outline != before
}

/// Paints the outline, and a faint spoke from the centre to each vertex.
fn paint_outline(centre: Pos2, vertices: &[Pos2], painter: &egui::Painter) {
    for (index, &vertex) in vertices.iter().enumerate() {
        let next = vertices[(index + 1) % vertices.len()];
        painter.line_segment([centre, vertex], Stroke::new(1.0, Color32::from_white_alpha(60)));
        painter.line_segment([vertex, next], Stroke::new(1.5, Color32::LIGHT_BLUE));
    }
}
