//! The sliders of an umbrella texture, and the editor of its base umbrellas.

use std::path::{Path, PathBuf};

use egui::{Color32, ColorImage, Pos2, Rect, Sense, Slider, Stroke, TextureHandle, Ui, pos2};
use glam::Vec2;

use super::change::Change;
use super::command::{Command, Commands};
use super::state::{State, Window};
use super::widgets::{WINDOW_CORNER, heading, rows};
use crate::asset::Drawable;
use crate::umbrella::Design;
use crate::umbrella::base::Base;
use crate::umbrella::outline::REACH;
use crate::umbrella::settings::{DENSITIES, SHARES, SIZES};

/// The side of the square in which an outline is edited, in points.
const CANVAS: f32 = 440.0;

/// Has a draft while an umbrella texture is shown.
#[derive(Default)]
pub struct Editor(Option<Draft>);

/// The user's copy of a design, which the library follows as fast as it can be rebuilt.
struct Draft {
    entry: usize,
    design: Design,
    /// Whether the design has changed since the last rebuild.
    is_ahead: bool,
    /// Whether it has changed since the reference was last baked.
    needs_baking: bool,
    /// The base umbrella that is being edited, and its picture.
    base: usize,
    picture: Option<TextureHandle>,
    path: String,
}

impl Editor {
    /// The picture belongs to the graphics device.
    pub fn forget_picture(&mut self) {
        if let Some(draft) = &mut self.0 {
            draft.picture = None;
        }
    }

    pub fn show(&mut self, state: &State, ui: &mut Ui, commands: &mut Commands) {
        let entry = state.library.selection.entry;
        let is_open = state.is_open(Window::UmbrellaEditor);
        self.0.take_if(|draft| draft.entry != entry);
        let Some(Drawable::Umbrellas(texture)) = state.library.model().map(|model| &model.loaded.drawable)
        else {
            self.0 = None;
            if is_open {
                commands.send(Command::SetOpen(Window::UmbrellaEditor, false));
            }
            return;
        };
        let draft = self.0.get_or_insert_with(|| Draft {
            entry,
            design: texture.design().clone(),
            is_ahead: false,
            needs_baking: false,
            base: 0,
            picture: None,
            path: "umbrellas.rough".into(),
        });

        heading(ui, "Umbrellas");
        let mut save_as = None;
        commands.edit_open(Window::UmbrellaEditor, is_open, |is_open, _| {
            draft.sliders(is_open, ui);
            let window = egui::Window::new("Base umbrellas").default_pos(WINDOW_CORNER).resizable(false);
            window.open(is_open).show(ui.ctx(), |ui| save_as = draft.bases(ui));
        });

        if save_as.is_some() || (draft.is_ahead && !state.is_busy) {
            draft.is_ahead = false;
            draft.needs_baking = true;
            commands.change(Change::Redesign(Box::new(draft.design.clone()), save_as));
        } else if draft.needs_baking && !state.is_busy && !ui.input(|input| input.pointer.any_down()) {
            draft.needs_baking = false;
            commands.change(Change::BakeReference);
        }
    }
}

impl Draft {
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
                ui.add(
                    Slider::new(value, range)
                        .logarithmic(is_logarithmic)
                        .max_decimals(2)
                        .clamping(egui::SliderClamping::Edits),
                );
                ui.end_row();
            }
        });
        ui.horizontal(|ui| {
            if ui.button("Scatter again").clicked() {
                settings.seed = settings.seed.wrapping_add(1);
            }
            ui.toggle_value(is_open, "Edit and save…").on_hover_text("E");
        });
        self.is_ahead |= *settings != before;
    }

    /// The window's contents. Returns a path if the user asked to save.
    fn bases(&mut self, ui: &mut Ui) -> Option<PathBuf> {
        ui.set_max_width(CANVAS);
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
        self.is_ahead |= edit_outline(base, picture, ui);
        ui.label(
            "Drag the centre or a vertex. Each stops where the centre could no longer see every vertex.",
        );
        let save = ui.horizontal(|ui| {
            ui.add(egui::TextEdit::singleline(&mut self.path).desired_width(CANVAS - 70.0));
            ui.button(if Path::new(&self.path).exists() { "Replace" } else { "Save" })
        });
        save.inner.clicked().then(|| self.path.clone().into())
    }
}

/// Returns whether the outline changed.
fn edit_outline(base: &mut Base, picture: &TextureHandle, ui: &mut Ui) -> bool {
    let (response, painter) = ui.allocate_painter(egui::Vec2::splat(CANVAS), Sense::hover());
    let middle = response.rect.center();
    let scale = CANVAS / (2.0 * REACH);
    let on_screen = |at: Vec2| middle + egui::vec2(at.x, at.y) * scale;
    let half = base.size() / base.size().max_element();
    painter.rect_filled(response.rect, 4.0, Color32::from_gray(70));
    painter.image(
        picture.id(),
        Rect::from_two_pos(on_screen(-half), on_screen(half)),
        Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)),
        Color32::WHITE,
    );

    let before = base.outline.clone();
    for (index, &vertex) in before.vertices.iter().enumerate() {
        painter.line_segment(
            [on_screen(before.centre), on_screen(vertex)],
            Stroke::new(1.0, Color32::from_white_alpha(60)),
        );
        painter.line_segment(
            [on_screen(vertex), on_screen(before.vertices[(index + 1) % before.vertices.len()])],
            Stroke::new(1.5, Color32::LIGHT_BLUE),
        );
    }
    for (index, &point) in before.vertices.iter().chain([&before.centre]).enumerate() {
        let handle = ui.interact(
            Rect::from_center_size(on_screen(point), egui::Vec2::splat(14.0)),
            response.id.with(index),
            Sense::drag(),
        );
        let colour = if index == before.vertices.len() { Color32::YELLOW } else { Color32::WHITE };
        painter.circle(
            on_screen(point),
            if handle.hovered() { 6.0 } else { 4.0 },
            colour,
            Stroke::new(1.0, Color32::BLACK),
        );
        if handle.dragged()
            && let Some(pointer) = handle.interact_pointer_pos()
        {
            let mut moved = before.clone();
            *moved.vertices.get_mut(index).unwrap_or(&mut moved.centre) =
                Vec2::new(pointer.x - middle.x, pointer.y - middle.y) / scale;
            if moved.is_star() {
                base.outline = moved;
            }
        }
    }
    base.outline != before
}
