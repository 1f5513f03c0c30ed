//! Screenshots, and the window that sets up a larger picture or an animation.

use std::path::PathBuf;

use egui::{DragValue, Ui};

use super::app::App;
use super::dialog::{self, Purpose};
use super::task::Task;
use super::widgets::{self, choice, rows};
use crate::tools::capture::{Capture, Motion};

#[derive(Default)]
pub struct Capturer {
    pub is_open: bool,
    pub task: Option<Task<()>>,
    /// What was asked for while another was being drawn.
    waiting: Vec<Work>,
}

type Work = Box<dyn FnOnce(&super::task::Tools) -> crate::Result<()> + Send>;

/// The first of these names that no file has.
pub fn free_name(name: impl Fn(usize) -> PathBuf) -> PathBuf {
    (1..).map(name).find(|path| !path.exists()).unwrap_or_default()
}

/// Saves the picture as it is, without the panels, in the current folder.
pub fn screenshot(app: &mut App) {
    start(app, Capture::default(), app.picture.size(), None);
}

/// Saves what the window has set up.
pub fn save(app: &mut App, path: PathBuf) {
    start(app, app.preferences.capture, app.preferences.capture_size, Some(path));
}

fn start(app: &mut App, capture: Capture, size: [u32; 2], path: Option<PathBuf>) {
    let Some(shot) = app.shot(size) else { return };
    app.capturer.waiting.push(Box::new(move |tools| {
        let path = path.unwrap_or_else(|| free_name(|n| format!("roughcast-{n:03}.png").into()));
        capture.save(&shot, &tools.renderer, &path, &tools.progress).map(|_| tools.tell_saved(&path))
    }));
    app.tools.context.request_repaint();
}

pub fn show(app: &mut App, ui: &Ui) {
    let own_size = app.picture.size();
    let App { capturer, preferences, tools, .. } = &mut *app;
    Task::take_finished(&mut capturer.task).map(|outcome| tools.or_tell(outcome));
    if capturer.task.is_none() && !capturer.waiting.is_empty() {
        capturer.task = Some(Task::spawn(tools, capturer.waiting.remove(0)));
    }

    let capture = &mut preferences.capture;
    let size = &mut preferences.capture_size;
    let mut purpose = None;
    widgets::window("Picture or animation").open(&mut capturer.is_open).show(ui.ctx(), |ui| {
        rows(ui, "capture", |ui| {
            ui.label("Size");
            ui.horizontal(|ui| {
                ui.add(DragValue::new(&mut size[0]).range(1..=16384)).on_hover_text("Width in pixels");
                ui.label("×");
                ui.add(DragValue::new(&mut size[1]).range(1..=16384)).on_hover_text("Height in pixels");
                if ui.button("As shown").clicked() {
                    *size = own_size;
                }
            });
            ui.end_row();
            let motions = [
                (None, "still"),
                (Some(Motion::Turntable), "turntable"),
                (Some(Motion::LightSweep), "light sweep"),
            ];
            choice(ui, "Motion", "An animation goes once round, and loops", &mut capture.animate, &motions);
            if capture.animate.is_some() {
                ui.label("Length");
                ui.horizontal(|ui| {
                    ui.add(DragValue::new(&mut capture.frames).range(2..=3600).suffix(" frames"));
                    ui.add(DragValue::new(&mut capture.fps).range(1..=50).suffix(" a second"));
                });
                ui.end_row();
            }
        });
        ui.checkbox(&mut capture.transparent, "Transparent background");
        ui.checkbox(&mut capture.labels, "Labels and legend");
        ui.horizontal(|ui| {
            for (name, extension) in [("Save as PNG…", "png"), ("Save as GIF…", "gif")] {
                purpose = purpose.or(ui.button(name).clicked().then_some(Purpose::SavePicture(extension)));
            }
        });
    });
    if let Some(purpose) = purpose {
        app.capturer.is_open = false;
        dialog::ask(app, purpose);
    }
}
