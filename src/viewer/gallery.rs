//! A window of the pictures inside a model or an atlas.

use egui::{ColorImage, RichText, TextureHandle, TextureOptions, Ui};

use super::command::Commands;
use super::state::{State, Window};
use super::widgets::WINDOW_CORNER;
use crate::asset::Drawable;

/// In points.
const PICTURE_SIDE: f32 = 128.0;
const LABEL_HEIGHT: f32 = 20.0;

#[derive(Default)]
pub struct Gallery {
    /// The library's revision that the pictures were made at.
    revision: Option<u64>,
    pictures: Vec<(String, TextureHandle)>,
}

/// The window's title, and how to read its pictures; none for what has no such window.
fn words_for(model: &Drawable) -> Option<(&'static str, &'static str)> {
    match model {
        Drawable::TexturedScene(scene) if scene.tree().is_some() => {
            Some(("Atlas pages", "Each node comes before its parent, which is coarser."))
        }
        _ if model.synthesis().is_some() => Some((
            "Subspaces",
            "The index has a row for each view and a column for each light. A subspace's corner shows its colour there.",
        )),
        _ => None,
    }
}

impl Gallery {
    pub fn show(&mut self, state: &State, ui: &Ui, commands: &mut Commands) {
        if !state.is_open(Window::Gallery) {
            return;
        }
        let Some(model) = state.library.model().map(|model| &model.loaded.drawable) else { return };
        let Some((title, legend)) = words_for(model) else { return };
        if self.revision != Some(state.library.revision) {
            let upload = |(name, picture): (String, image::RgbImage)| {
                let image =
                    ColorImage::from_rgb([picture.width() as usize, picture.height() as usize], &picture);
                (name.clone(), ui.ctx().load_texture(name, image, TextureOptions::NEAREST))
            };
            self.pictures = model.pictures().into_iter().map(upload).collect();
            self.revision = Some(state.library.revision);
        }
        let window =
            egui::Window::new(title).default_pos(WINDOW_CORNER).default_size([840.0, 520.0]).vscroll(true);
        commands.edit_open(Window::Gallery, true, |is_open, _| {
            window.open(is_open).show(ui.ctx(), |ui| self.contents(legend, ui))
        });
    }

    fn contents(&self, legend: &str, ui: &mut Ui) {
        if self.pictures.is_empty() {
            ui.weak("This model synthesises lobes for every view, and has no subspaces.");
            return;
        }
        ui.label(legend);
        ui.horizontal_wrapped(|ui| {
            for (name, texture) in &self.pictures {
                let size = egui::vec2(PICTURE_SIDE, PICTURE_SIDE + LABEL_HEIGHT);
                ui.allocate_ui_with_layout(size, egui::Layout::top_down(egui::Align::Center), |ui| {
                    ui.image((texture.id(), egui::Vec2::splat(PICTURE_SIDE)));
                    ui.label(RichText::new(name).size(11.5));
                });
            }
        });
    }
}
