//! The sliders of an umbrella texture, and the editor of its base umbrellas.

use std::path::PathBuf;

use egui::{Color32, ColorImage, Pos2, Rect, Sense, Slider, Stroke, TextureHandle, Ui, pos2};
use glam::Vec2;

use super::app::App;
use super::widgets::{heading, rows};
use crate::Material;
use crate::umbrella::Design;
use crate::umbrella::base::Base;
use crate::umbrella::outline::REACH;
use crate::umbrella::settings::{DENSITIES, SHARES, SIZES};

const CANVAS: f32 = 440.0;

/// The user's copy of a design, which the library follows as fast as it can be rebuilt.
pub struct Editor {
    entry: usize,
    design: Design,
    /// Whether the design has changed since the last rebuild, and since the reference was last baked.
    is_ahead: bool,
    needs_baking: bool,
    pub open: bool,
    base: usize,
    picture: Option<TextureHandle>,
    path: String,
}

pub fn show(app: &mut App, ui: &mut Ui) {
    let current = app.library.candidate().and_then(|candidate| candidate.model.material.as_umbrellas());
    app.editor.take_if(|editor| current.is_none() || editor.entry != app.library.entry);
    let Some(umbrellas) = current else { return };
    let editor = app.editor.get_or_insert_with(|| Editor {
        entry: app.library.entry,
        design: umbrellas.design.clone(),
        is_ahead: false,
        needs_baking: false,
        open: false,
        base: 0,
        picture: None,
        path: "umbrellas.rough".into(),
    });
    heading(ui, "Umbrellas");
    editor.sliders(ui);
    let wants_saving = editor.window(ui);

    let is_idle = !app.worker.is_busy();
    if (editor.is_ahead && is_idle) || wants_saving {
        let design = editor.design.clone();
        let path = Some(PathBuf::from(&editor.path)).filter(|_| wants_saving);
        editor.is_ahead = false;
        editor.needs_baking = true;
        app.worker.push(move |library, tools| {
            let rebuild = |old: &Material| {
                let material =
                    crate::UmbrellaTexture::new(design.rearranged()?, old.origin.clone())?.material;
                if let Some(path) = &path {
                    crate::error::ensure!(
                        crate::files::extension(path) == "rough",
                        "{}: the name must end in .rough",
                        path.display()
                    );
                    material.save(path)?;
                    tools.tell_saved(path);
                }
                material.with_shading(old.shading())
            };
            library.change_model(rebuild, tools)?;
            library.entries[library.entry]
                .models
                .get_mut(library.model)
                .into_iter()
                .for_each(|own| own.model.file = path.clone());
            Ok(())
        });
    } else if editor.needs_baking && is_idle && !ui.input(|input| input.pointer.any_down()) {
        editor.needs_baking = false;
        app.worker.push(|library, tools| library.bake_reference(tools));
    }
}

impl Editor {
    pub fn forget_picture(&mut self) {
        self.picture = None;
    }

    fn sliders(&mut self, ui: &mut Ui) {
        let before = self.design.settings.clone();
        let settings = &mut self.design.settings;
        rows(ui, "umbrellas", |ui| {
            for (label, value, range) in [
                ("Density", &mut settings.density, DENSITIES),
                ("Size", &mut settings.size, SIZES),
                ("Variety", &mut settings.variety, SHARES),
                ("Height", &mut settings.height, SHARES),
            ] {
                ui.label(label);
                ui.add(
                    Slider::new(value, range.clone())
                        .logarithmic(*range.start() > 0.0)
                        .max_decimals(2)
                        .clamping(egui::SliderClamping::Edits),
                );
                ui.end_row();
            }
        });
        ui.horizontal(|ui| {
            settings.seed = settings.seed.wrapping_add(ui.button("Scatter again").clicked().into());
            ui.toggle_value(&mut self.open, "Edit and save…").on_hover_text("E");
        });
        self.is_ahead |= *settings != before;
    }

    /// Returns whether the user asked to save.
    fn window(&mut self, ui: &Ui) -> bool {
        let mut open = self.open;
        let mut wants_saving = false;
        egui::Window::new("Base umbrellas").default_pos([300.0, 90.0]).resizable(false).open(&mut open).show(ui.ctx(), |ui| {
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
            ui.label("Drag the centre or a vertex. Each stops where the centre could no longer see every vertex.");
            ui.horizontal(|ui| {
                ui.add(egui::TextEdit::singleline(&mut self.path).desired_width(CANVAS - 70.0));
                wants_saving = ui.button(if std::path::Path::new(&self.path).exists() { "Replace" } else { "Save" }).clicked();
            });
        });
        self.open = open;
        wants_saving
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
        if let Some(pointer) = handle.interact_pointer_pos().filter(|_| handle.dragged()) {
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
