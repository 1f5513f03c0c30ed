//! A window of the pictures inside a model or an atlas.

use egui::{ColorImage, RichText, TextureHandle, TextureOptions, Ui};
use image::RgbImage;

use super::command::Commands;
use super::state::{State, Window};
use super::widgets::WINDOW_CORNER;
use crate::asset::Drawable;

/// The side of each picture and the height of the label under it, in points.
const PICTURE_SIDE: f32 = 128.0;
const LABEL_HEIGHT: f32 = 20.0;

#[derive(Default)]
pub struct Gallery {
    /// The library's revision that the pictures were made at.
    revision: Option<u64>,
    pictures: Vec<NamedTexture>,
}

struct NamedTexture {
    name: String,
    texture: TextureHandle,
}

impl NamedTexture {
    fn upload(name: String, picture: &RgbImage, ui: &Ui) -> Self {
        let size = [picture.width() as usize, picture.height() as usize];
        let texture =
            ui.ctx().load_texture(&name, ColorImage::from_rgb(size, picture), TextureOptions::NEAREST);
        Self { name, texture }
    }
}

/// What the window says of a kind of model.
struct Wording {
    title: &'static str,
    /// How to read the pictures.
    legend: &'static str,
}

const ATLAS: Wording =
    Wording { title: "Atlas pages", legend: "Each node comes before its parent, which is coarser." };
const RANDOM_FIELD: Wording = Wording {
    title: "Subspaces",
    legend: "The index has a row for each view and a column for each light. \
             A subspace's corner shows its colour there.",
};

/// The wording for a model; none for one that has no such window.
fn wording_for(model: &Drawable) -> Option<Wording> {
    match model {
        Drawable::TexturedScene(scene) if scene.tree().is_some() => Some(ATLAS),
        _ if model.synthesis().is_some() => Some(RANDOM_FIELD),
        _ => None,
    }
}

impl Gallery {
    pub fn show(&mut self, state: &State, ui: &Ui, commands: &mut Commands) {
        if !state.is_open(Window::Gallery) {
            return;
        }
        let Some(model) = state.library.model().map(|model| &model.loaded.drawable) else { return };
        let Some(Wording { title, legend }) = wording_for(model) else { return };
        if self.revision != Some(state.library.revision) {
            self.pictures.clear();
            for (name, picture) in model.pictures() {
                self.pictures.push(NamedTexture::upload(name, &picture, ui));
            }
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
            for NamedTexture { name, texture } in &self.pictures {
                let size = egui::vec2(PICTURE_SIDE, PICTURE_SIDE + LABEL_HEIGHT);
                ui.allocate_ui_with_layout(size, egui::Layout::top_down(egui::Align::Center), |ui| {
                    ui.image((texture.id(), egui::Vec2::splat(PICTURE_SIDE)));
                    ui.label(RichText::new(name).size(11.5));
                });
            }
        });
    }
}
