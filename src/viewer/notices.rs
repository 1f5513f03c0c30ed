//! Progress, messages that stay until they are dismissed, and the offer to tile.

use egui::{Align2, Color32, Rect, Ui, vec2};

use super::change::Change;
use super::command::{Command, Commands};
use super::state::State;
use super::task::Status;
use crate::Progress;
use crate::error::Setting;

const MARGIN: f32 = 12.0;

/// What there is to tell the user.
#[derive(PartialEq)]
pub enum Notice {
    Info(String),
    Problem(String),
}

/// `bars` has the status of each task under way, with the handle that cancels it.
pub fn show(state: &State, bars: &[(Status, Progress)], rect: Rect, ui: &Ui, commands: &mut Commands) {
    if state.library.entry().has_seams && !state.is_busy {
        offer_tiling(rect, ui, commands);
    }
    if state.notices.is_empty() && bars.is_empty() {
        return;
    }
    let area = egui::Area::new(ui.scope_id().with("notices")).pivot(Align2::CENTER_TOP).fade_in(false);
    area.fixed_pos(rect.center_top() + vec2(0.0, 90.0)).show(ui.ctx(), |ui| {
        ui.set_max_width((rect.width() - 4.0 * MARGIN).clamp(80.0, 560.0));
        for (status, progress) in bars {
            card(ui, |ui| {
                ui.add(egui::ProgressBar::new(status.share).desired_width(240.0).text(status.text()));
                if ui.button("Cancel").clicked() {
                    progress.cancel();
                }
            });
        }
        let mut dismissed = None;
        for (index, notice) in state.notices.iter().enumerate() {
            card(ui, |ui| {
                if ui.small_button("×").on_hover_text("Dismiss (Esc)").clicked() {
                    dismissed = Some(index);
                }
                ui.add(egui::Label::new(text_of(notice, ui)).wrap());
            });
        }
        if let Some(index) = dismissed {
            commands.send(Command::DismissNotice(index));
        }
    });
}

fn card(ui: &mut Ui, row: impl FnOnce(&mut Ui)) {
    egui::Frame::popup(ui.style()).show(ui, |ui| ui.horizontal(row));
}

fn text_of(notice: &Notice, ui: &Ui) -> egui::RichText {
    match notice {
        Notice::Info(text) => egui::RichText::new(text).color(Color32::from_gray(220)),
        Notice::Problem(text) => {
            let text =
                text.replace(&format!("pass {}", Setting("fill_missing")), "use the option in the File menu");
            egui::RichText::new(text).color(ui.visuals().warn_fg_color)
        }
    }
}

fn offer_tiling(rect: Rect, ui: &Ui, commands: &mut Commands) {
    let area = egui::Area::new(ui.scope_id().with("tiling")).pivot(Align2::RIGHT_BOTTOM).fade_in(false);
    area.fixed_pos(rect.right_bottom() - vec2(MARGIN, MARGIN)).show(ui.ctx(), |ui| {
        card(ui, |ui| {
            ui.label("These images show seams when repeated.");
            if ui.button("Tile them").on_hover_text("T: cuts seamless tiles, as a new material").clicked() {
                commands.change(Change::Tile);
            }
            if ui.button("No").clicked() {
                commands.send(Command::DeclineTiling);
            }
        });
    });
}
