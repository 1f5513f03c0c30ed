//! A window of the pictures inside a model or an atlas.

use egui::{ColorImage, RichText, TextureHandle, TextureOptions, Ui};

use super::app::App;

/// The model's pictures on the GPU, while their window is open.
#[derive(Default)]
pub struct Gallery {
    pub open: bool,
    /// With the library's revision that they were made at.
    pictures: Option<(u64, Vec<(String, TextureHandle)>)>,
}

pub fn show(App { gallery, library, .. }: &mut App, ui: &Ui, title: &str, legend: &str) {
    let Some(candidate) = library.candidate().filter(|_| gallery.open) else { return };
    gallery.pictures.take_if(|(revision, _)| *revision != library.revision);
    let (_, pictures) = gallery.pictures.get_or_insert_with(|| {
        let upload = |(name, picture): (String, image::RgbImage)| {
            let image = ColorImage::from_rgb([picture.width() as usize, picture.height() as usize], &picture);
            (name.clone(), ui.ctx().load_texture(name, image, TextureOptions::NEAREST))
        };
        (library.revision, candidate.model.material.pictures().into_iter().map(upload).collect())
    });
    let window =
        egui::Window::new(title).default_pos([300.0, 90.0]).default_size([840.0, 520.0]).vscroll(true);
    window.open(&mut gallery.open).show(ui.ctx(), |ui| {
        if pictures.is_empty() {
            ui.weak("This model synthesises lobes for every view, and has no subspaces.");
            return;
        }
        ui.label(legend);
        ui.horizontal_wrapped(|ui| {
            for (name, texture) in pictures.iter() {
                ui.allocate_ui_with_layout(
                    [128.0, 148.0].into(),
                    egui::Layout::top_down(egui::Align::Center),
                    |ui| {
                        ui.image((texture.id(), [128.0; 2].into()));
                        ui.label(RichText::new(name).size(11.5));
                    },
                );
            }
        });
    });
}
