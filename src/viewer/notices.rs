//! Progress, messages, and the offer to tile.

use std::time::{Duration, Instant};

use egui::{Align2, Color32, Rect, Ui, vec2};

use super::change::Change;
use super::command::{Command, Commands};
use super::state::State;
use super::task::Status;
use crate::error::Setting;

/// The space between a card and the picture's edge, in points.
const MARGIN: f32 = 12.0;
/// The cards start this many points below the picture's top, clear of the captions.
const TOP: f32 = 90.0;
/// Long enough to read a path.
const TIME_TO_READ: Duration = Duration::from_secs(8);

/// What there is to tell the user.
#[derive(PartialEq)]
pub enum Notice {
    Info(String),
    /// Good news, which goes by itself at this time.
    Passing(String, Instant),
    Problem(String),
}

impl Notice {
    pub fn passing(text: String) -> Self {
        Self::Passing(text, Instant::now() + TIME_TO_READ)
    }
}

/// Removes the notices whose time is up, and asks for a frame when that of another will be.
pub fn drop_expired(notices: &mut Vec<Notice>, context: &egui::Context) {
    let now = Instant::now();
    notices.retain(|notice| !matches!(notice, Notice::Passing(_, end) if *end <= now));
    for notice in notices {
        if let Notice::Passing(_, end) = notice {
            context.request_repaint_after(*end - now);
        }
    }
}

/// Shows a bar for each of `statuses` and then the notices, over the picture in `rect`.
pub fn show(state: &State, statuses: &[Status], rect: Rect, ui: &Ui, commands: &mut Commands) {
    if state.library.entry().has_seams && !state.is_busy {
        offer_tiling(rect, ui, commands);
    }
    if state.notices.is_empty() && statuses.is_empty() {
        return;
    }
    let area = egui::Area::new(ui.scope_id().with("notices")).pivot(Align2::CENTER_TOP).fade_in(false);
    area.fixed_pos(rect.center_top() + vec2(0.0, TOP)).show(ui.ctx(), |ui| {
        ui.set_max_width((rect.width() - 4.0 * MARGIN).clamp(80.0, 560.0));
        for status in statuses {
            card(ui, |ui| progress_row(status, ui));
        }
        for (index, notice) in state.notices.iter().enumerate() {
            card(ui, |ui| {
                if ui.small_button("×").on_hover_text("Dismiss (Esc)").clicked() {
                    commands.send(Command::DismissNotice(index));
                }
                ui.add(egui::Label::new(text_of(notice, ui)).wrap());
            });
        }
    });
}

fn progress_row(status: &Status, ui: &mut Ui) {
    ui.add(egui::ProgressBar::new(status.share()).desired_width(240.0).text(status.text()));
    if ui.button("Cancel").clicked() {
        status.cancel();
    }
}

fn card(ui: &mut Ui, row: impl FnOnce(&mut Ui)) {
    egui::Frame::popup(ui.style()).show(ui, |ui| ui.horizontal(row));
}

fn text_of(notice: &Notice, ui: &Ui) -> egui::RichText {
    match notice {
        Notice::Info(text) | Notice::Passing(text, _) => {
            egui::RichText::new(text).color(Color32::from_gray(220))
        }
        Notice::Problem(text) => {
            // The library's advice is for the command line.
            let advice = format!("pass {}", Setting("fill_missing"));
            let text = text.replace(&advice, "use the option in the File menu");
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
