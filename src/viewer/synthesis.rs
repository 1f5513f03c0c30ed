//! The controls of a model that is synthesised, and a window of the pictures inside it.

use egui::{ColorImage, DragValue, RichText, TextureHandle, TextureOptions, Ui};

use super::app::App;
use super::panel::{chooser, heading, rows};

const SIDES: [usize; 6] = [64, 128, 256, 512, 1024, 2048];

/// The model's pictures on the GPU, while their window is open.
#[derive(Default)]
pub struct Gallery {
    pub open: bool,
    /// With the library's revision that they were made at.
    pictures: Option<(u64, Vec<(String, TextureHandle)>)>,
}

pub fn show(app: &mut App, ui: &mut Ui) {
    let Some(current) = app.library.candidate().and_then(|candidate| candidate.model.material.synthesis())
    else {
        return;
    };
    heading(ui, "Synthesis");
    let mut wanted = current;
    rows(ui, "synthesis", |ui| {
        let sizes: Vec<String> = SIDES.iter().map(|side| format!("{side}×{side}")).collect();
        let chosen = chooser(
            ui,
            "Size",
            &sizes,
            SIDES.iter().position(|&side| side == current.size[0]).unwrap_or(usize::MAX),
        );
        wanted.size = chosen.map_or(current.size, |index| [SIDES[index]; 2]);
        ui.label("Seed");
        ui.horizontal(|ui| {
            ui.add_enabled(
                !app.worker.is_busy(),
                DragValue::new(&mut wanted.seed).speed(0.1).update_while_editing(false),
            );
            wanted.seed = wanted.seed.wrapping_add(
                ui.button("Next").on_hover_text("Another surface of the same material").clicked().into(),
            );
            ui.toggle_value(&mut app.gallery.open, "Subspaces")
                .on_hover_text("U: the cluster index and the synthesised images");
        });
        ui.end_row();
    });
    if wanted != current {
        app.worker
            .push(move |library, tools| library.change_model(|model| model.resynthesised(wanted), tools));
    }
    let legend = "The index has a row for each view and a column for each light. A subspace's corner shows its colour there.";
    gallery(app, ui, "Subspaces", legend);
}

pub fn gallery(App { gallery, library, .. }: &mut App, ui: &Ui, title: &str, legend: &str) {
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
