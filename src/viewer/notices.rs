//! Progress, messages that stay until they are dismissed, and the offer to tile.

use egui::{Align2, Color32, Rect, Ui, vec2};

use super::app::App;
use super::library::Library;

const MARGIN: f32 = 12.0;

/// What there is to tell the user.
#[derive(PartialEq)]
pub enum Notice {
    Info(String),
    Problem(String),
}

pub fn show(app: &mut App, rect: Rect, ui: &Ui) {
    let App { worker, fitting, capturer, picture, .. } = &*app;
    let bars = [
        worker.running.as_ref().and_then(|own| own.status()),
        fitting.running.as_ref().and_then(|own| own.status()),
        capturer.task.as_ref().and_then(|own| own.status()),
        picture.refining.as_ref().and_then(|own| own.status()),
    ];
    offer_tiling(app, rect, ui);
    if app.notices.is_empty() && bars.iter().all(Option::is_none) {
        return;
    }
    // Only the latest few are worth the space.
    app.notices.dedup();
    app.notices.drain(..app.notices.len().saturating_sub(4));
    let area = egui::Area::new(ui.scope_id().with("notices")).pivot(Align2::CENTER_TOP).fade_in(false);
    area.fixed_pos(rect.center_top() + vec2(0.0, 90.0)).show(ui.ctx(), |ui| {
        ui.set_max_width((rect.width() - 4.0 * MARGIN).clamp(80.0, 560.0));
        for (status, progress) in bars.into_iter().flatten() {
            egui::Frame::popup(ui.style()).show(ui, |ui| {
                ui.horizontal(|ui| {
                    ui.add(egui::ProgressBar::new(status.share).desired_width(240.0).text(status.text()));
                    if ui.button("Cancel").clicked() {
                        progress.cancel();
                    }
                });
            });
        }
        app.notices.retain(|notice| {
            let (text, colour) = match notice {
                Notice::Info(text) => (text.clone(), Color32::from_gray(220)),
                Notice::Problem(text) => (
                    text.replace("pass --fill-missing", "use the option in the File menu"),
                    ui.visuals().warn_fg_color,
                ),
            };
            let row = |ui: &mut Ui| {
                let kept = !ui.small_button("×").on_hover_text("Dismiss (Esc)").clicked();
                ui.add(egui::Label::new(egui::RichText::new(text).color(colour)).wrap());
                kept
            };
            egui::Frame::popup(ui.style()).show(ui, |ui| ui.horizontal(row).inner).inner
        });
    });
}

fn offer_tiling(app: &mut App, rect: Rect, ui: &Ui) {
    if !app.library.current().has_seams || app.worker.is_busy() {
        return;
    }
    let area = egui::Area::new(ui.scope_id().with("tiling")).pivot(Align2::RIGHT_BOTTOM).fade_in(false);
    area.fixed_pos(rect.right_bottom() - vec2(MARGIN, MARGIN)).show(ui.ctx(), |ui| {
        egui::Frame::popup(ui.style()).show(ui, |ui| {
            ui.horizontal(|ui| {
                ui.label("These images show seams when repeated.");
                if ui.button("Tile them").on_hover_text("T: cuts seamless tiles, as a new material").clicked()
                {
                    app.worker.push(Library::tile);
                }
                if ui.button("No").clicked() {
                    app.library.entries[app.library.entry].has_seams = false;
                }
            });
        });
    });
}
