//! The picture area: the scene, the mouse on it, and the captions and notices over it.

use egui::{Align2, Color32, FontId, PointerButton, Pos2, Rect, Response, Sense, Stroke, Ui, pos2, vec2};
use glam::Quat;

use super::app::App;
use super::library::{Library, Shown};
use super::picture::Key;
use super::worker::Notice;
use crate::render::scene::FIELD_OF_VIEW_RAD;
use crate::{Comparison, Direction, Scene, units};

const MARGIN: f32 = 12.0;
const DEGREES_PER_POINT: f32 = 0.35;

pub fn show(app: &mut App, ui: &mut Ui, painter: &mut egui_wgpu::Renderer) {
    egui::CentralPanel::no_frame().show(ui, |ui| {
        let (rect, response) = ui.allocate_exact_size(ui.available_size().max(vec2(1.0, 1.0)), Sense::drag());
        let before = app.scene;
        steer(&mut app.scene, &response, ui);
        app.framed &= (before.camera, before.distance, before.target)
            == (app.scene.camera, app.scene.distance, app.scene.target);
        let comparison = app.visible().and_then(|(_, reference)| reference).map(|_| app.scene.comparison);
        let handle = (comparison == Some(Comparison::Split)).then(|| drag_split(&mut app.scene, rect, ui));

        let size = (rect.size() * ui.pixels_per_point()).round();
        draw(app, [size.x as u32, size.y as u32].map(|side| side.max(1)), painter, ui.ctx());
        if let Some(texture) = app.picture.texture() {
            ui.painter().image(texture, rect, Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)), Color32::WHITE);
        }
        if let Some(active) = handle {
            paint_split(app.scene.split, active, rect, ui);
        }
        captions(app, comparison, rect, ui);
        notices(app, rect, ui);
        offer_tiling(app, rect, ui);
    });
}

fn draw(app: &mut App, size: [u32; 2], painter: &mut egui_wgpu::Renderer, context: &egui::Context) {
    if let Some(subject) = app.subject().filter(|_| app.framed && !app.flipped) {
        app.scene = app.scene.framing(subject, size);
    }
    let key = Key { scene: app.scene, size, revision: app.library.revision, solo: app.solo() };
    let mut picture = std::mem::take(&mut app.picture);
    let drawn =
        app.subject().map_or(Ok(()), |subject| picture.update(key, subject, &app.renderer, painter, context));
    app.picture = picture;
    let saved = if std::mem::take(&mut app.wants_screenshot) { app.screenshot(size) } else { Ok(None) };
    match drawn.and(saved) {
        Ok(path) => app.notices.extend(path.map(|path| Notice::Info(format!("Saved {}", path.display())))),
        Err(error) => app.notices.push(Notice::Problem(error.to_string())),
    }
}

/// Orbits, pans, zooms and moves the light.
fn steer(scene: &mut Scene, response: &Response, ui: &Ui) {
    let (drag, modifiers) = (response.drag_delta(), ui.input(|input| input.modifiers));
    let (right, up) = scene.screen_axes();
    if drag == egui::Vec2::ZERO {
        // Nothing may change, not even by rounding, or the picture would be redrawn.
    } else if response.dragged_by(PointerButton::Secondary) || modifiers.shift {
        let turn = Quat::from_scaled_axis((up * drag.x + right * drag.y) * DEGREES_PER_POINT.to_radians());
        scene.light = Direction::of(turn * scene.light.vector());
    } else if response.dragged_by(PointerButton::Middle) || modifiers.command {
        let units_per_point = scene.distance * FIELD_OF_VIEW_RAD / response.rect.size().min_elem();
        scene.target += (up * drag.y - right * drag.x) * units_per_point;
    } else {
        let Direction { theta_deg, phi_deg } = scene.camera;
        let theta_deg = (theta_deg - drag.y * DEGREES_PER_POINT).clamp(0.5, 179.5);
        scene.camera = Direction::new(theta_deg, phi_deg - drag.x * DEGREES_PER_POINT).canonical();
    }
    let zoom = ui.input(|input| input.zoom_delta() * (input.smooth_scroll_delta.y * 0.003).exp());
    if response.contains_pointer() && zoom != 1.0 {
        if scene.distance <= super::fly::REACH {
            scene.target -= scene.camera.vector() * 0.2 * zoom.ln();
        } else {
            scene.distance = (scene.distance / zoom).clamp(0.2, 60.0);
        }
    }
}

/// Returns whether the pointer is on the line.
fn drag_split(scene: &mut Scene, rect: Rect, ui: &Ui) -> bool {
    let x = rect.lerp_inside(vec2(scene.split, 0.0)).x;
    let response = ui.interact(
        Rect::from_x_y_ranges(x - 9.0..=x + 9.0, rect.y_range()),
        ui.scope_id().with("split"),
        Sense::drag(),
    );
    if let Some(pointer) = response.interact_pointer_pos().filter(|_| response.dragged()) {
        scene.split = ((pointer.x - rect.left()) / rect.width()).clamp(0.0, 1.0);
    }
    let response = response.on_hover_and_drag_cursor(egui::CursorIcon::ResizeHorizontal);
    response.hovered() || response.dragged()
}

fn paint_split(split: f32, active: bool, rect: Rect, ui: &Ui) {
    let colour = Color32::from_gray(if active { 255 } else { 190 });
    let knob = rect.lerp_inside(vec2(split, 0.9));
    ui.painter().vline(knob.x, rect.y_range(), Stroke::new(1.5, colour));
    ui.painter().circle(knob, 13.0, Color32::from_gray(28), Stroke::new(1.5, colour));
    for side in [-1.0, 1.0] {
        let arrow = [vec2(8.0 * side, 0.0), vec2(2.5 * side, 4.5 * side), vec2(2.5 * side, -4.5 * side)];
        ui.painter().add(egui::Shape::convex_polygon(
            arrow.map(|corner| knob + corner).to_vec(),
            colour,
            Stroke::NONE,
        ));
    }
}

/// Text on a dark card, in a corner of `rect`.
fn card(ui: &Ui, rect: Rect, corner: Align2, heading: &str, detail: &str) {
    let mut text = egui::text::LayoutJob::default();
    text.wrap.max_width = rect.width() / 2.0 - 3.0 * MARGIN;
    for (words, size, grey) in [(heading, 15.0, 240), (detail, 13.0, 185)] {
        text.append(
            words,
            0.0,
            egui::TextFormat::simple(FontId::proportional(size), Color32::from_gray(grey)),
        );
    }
    let galley = ui.painter().layout_job(text);
    let place = corner.align_size_within_rect(galley.size(), rect.shrink(MARGIN + 7.0));
    ui.painter().rect_filled(place.expand(7.0), 5.0, Color32::from_black_alpha(150));
    ui.painter().galley(place.min, galley, Color32::WHITE);
}

fn captions(app: &App, comparison: Option<Comparison>, rect: Rect, ui: &Ui) {
    let Some((shown, reference)) = app.visible() else { return };
    let describe = |corner: Align2, Shown { material, gpu }: &Shown| {
        let mut detail = format!("\n{}", units::bytes(material.bytes()));
        if material.as_btf().is_some() {
            detail += &format!("  ·  {} texels", material.domain().layout);
        } else if material.is_reference() {
            detail += "  ·  a draw for each texture";
        } else if material.shading() == "baked" {
            detail = "\nconventional and mipmapped".into();
        } else {
            detail += &format!("  ·  {}", units::ratio(material.ratio()));
            detail.extend(material.synthesis().map(|_| "  ·  stochastic, so no PSNR"));
            detail.extend(
                app.library
                    .candidate()
                    .and_then(|candidate| candidate.psnr)
                    .map(|psnr| format!("  ·  PSNR {psnr:.1} dB")),
            );
        }
        card(
            ui,
            rect,
            corner,
            &material.title(),
            &format!("{detail}\n{} on the GPU", units::bytes(gpu.bytes())),
        );
    };
    describe(
        if shown.material.is_reference() && reference.is_none() {
            Align2::LEFT_TOP
        } else {
            Align2::RIGHT_TOP
        },
        shown,
    );
    reference.inspect(|reference| describe(Align2::LEFT_TOP, reference));
    if comparison == Some(Comparison::Difference) {
        card(ui, rect, Align2::CENTER_TOP, "", &format!("Absolute difference × {:.1}", app.scene.gain));
    }
    if let Some(ms) = app.picture.frame_ms {
        card(
            ui,
            rect,
            Align2::LEFT_BOTTOM,
            "",
            &format!("{ms:.1} ms a frame  ·  {}", app.renderer.adapter()),
        );
    }
}

/// Progress, and messages that stay until they are dismissed.
fn notices(app: &mut App, rect: Rect, ui: &Ui) {
    if app.notices.is_empty() && !app.worker.is_busy() {
        return;
    }
    // Only the latest few are worth the space.
    app.notices.drain(..app.notices.len().saturating_sub(4));
    let area = egui::Area::new(ui.scope_id().with("notices")).pivot(Align2::CENTER_TOP).fade_in(false);
    area.fixed_pos(rect.center_top() + vec2(0.0, 96.0)).show(ui.ctx(), |ui| {
        ui.set_max_width((rect.width() - 4.0 * MARGIN).clamp(80.0, 560.0));
        if let Some((stage, percent)) = app.worker.status() {
            egui::Frame::popup(ui.style()).show(ui, |ui| {
                ui.horizontal(|ui| {
                    ui.add(egui::ProgressBar::new(percent as f32 / 100.0).desired_width(240.0).text(stage));
                    if ui.button("Cancel").clicked() {
                        app.worker.cancel();
                    }
                });
            });
        }
        app.notices.retain(|notice| {
            let (text, colour) = match notice {
                Notice::Info(text) => (text, Color32::from_gray(220)),
                Notice::Problem(text) => (text, ui.visuals().warn_fg_color),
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
