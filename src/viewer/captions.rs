//! What is written over the picture: what each panel shows, the legend, and the frame time.

use egui::{Align2, Color32, FontId, Rect, Ui, vec2};

use super::app::{App, Panel};
use super::library::Shown;
use crate::render::legend::Legend;
use crate::{Comparison, units};

const MARGIN: f32 = 12.0;

/// Text on a dark card, in a corner of `rect`.
fn card(ui: &Ui, rect: Rect, corner: Align2, heading: &str, detail: &str) {
    let mut text = egui::text::LayoutJob::default();
    text.wrap.max_width = (rect.width() - 4.0 * MARGIN).max(60.0);
    for (words, size, grey) in [(heading, 15.0, 240), (detail, 13.0, 190)] {
        text.append(
            words,
            0.0,
            egui::TextFormat::simple(FontId::proportional(size), Color32::from_gray(grey)),
        );
    }
    let galley = ui.painter().layout_job(text);
    let place = corner.align_size_within_rect(galley.size(), rect.shrink(MARGIN + 7.0));
    ui.painter().rect_filled(place.expand(7.0), 5.0, Color32::from_black_alpha(160));
    ui.painter().galley(place.min, galley, Color32::WHITE);
}

/// Its size and quality.
fn detail(app: &App, Shown { material, gpu, .. }: &Shown) -> String {
    let size = units::bytes(material.bytes());
    let candidate = app.library.current().models.iter().find(|own| own.model.material.is(material));
    let reduced = match (gpu.reduced_to, &gpu.bricks) {
        (None, _) => String::new(),
        (Some([width, height]), None) => format!(", drawn reduced to {width}×{height}"),
        (Some([width, height]), Some(bricks)) if bricks.has_overflowed() || !app.picture.has_detail => {
            format!(", partly reduced to {width}×{height}")
        }
        (Some(_), Some(_)) => ", in full".into(),
    };
    match candidate.map(|own| own.psnr) {
        _ if material.kind() == crate::btf::formats::rough::RAW => {
            format!("{size}  ·  {} texels{reduced}", material.domain().layout)
        }
        _ if material.is_reference() => format!("{size}  ·  a draw for each texture"),
        _ if material.shading() == "baked" => "conventional and mipmapped".into(),
        _ if app.fitting.preview(app.library.entry).is_some_and(|own| own.material.is(material)) => {
            "being fitted".into()
        }
        Some(Some(psnr)) => format!("{size}  ·  {}  ·  PSNR {psnr:.1} dB", units::ratio(material.ratio())),
        _ => format!(
            "{size}  ·  {}{}",
            units::ratio(material.ratio()),
            material.synthesis().map_or("", |_| "  ·  no PSNR")
        ),
    }
}

/// `cells` has each panel's viewport, and the part of it that is drawn.
pub fn show(app: &App, rect: Rect, cells: &[[Rect; 2]], ui: &Ui) {
    let panels = app.panels();
    let (left, right) = rect.split_left_right_at_fraction(0.5);
    let is_grid = panels.len() > 2 || (panels.len() == 2 && app.scene.comparison == Comparison::Grid);
    let own = |panel: &Panel<'_>| panel[app.library.part.min(panel.len() - 1)].0.clone();
    for (index, (panel, cell)) in panels.iter().zip(cells).enumerate() {
        let shown = own(panel);
        let part = app
            .library
            .part_names()
            .get(app.library.part)
            .filter(|_| panel.len() > 1)
            .map_or(String::new(), |name| format!("{name}: "));
        if is_grid {
            let figures = detail(app, &shown);
            let figures = if cell[1].width() < 330.0 {
                figures.split("  ·  ").step_by(2).collect::<Vec<_>>().join("  ·  ")
            } else {
                figures
            };
            card(
                ui,
                cell[1].expand(MARGIN / 2.0),
                Align2::LEFT_TOP,
                shown.material.kind(),
                &format!("   {figures}"),
            );
            continue;
        }
        let (place, corner) = if index == 0 && (panels.len() == 2 || shown.material.is_reference()) {
            (left, Align2::LEFT_TOP)
        } else {
            (right, Align2::RIGHT_TOP)
        };
        card(
            ui,
            place,
            corner,
            &(part + &shown.material.title()),
            &format!("\n{}\n{} on the GPU", detail(app, &shown), units::bytes(shown.gpu.bytes())),
        );
    }
    if panels.len() == 2 && app.scene.comparison == Comparison::Difference {
        card(ui, right, Align2::RIGHT_BOTTOM, "", &format!("Absolute difference × {:.1}", app.scene.gain));
    }
    Legend::of(&app.scene, panels.len()).inspect(|own| legend(own, rect, ui));
    if let Some(ms) = app.picture.frame_ms {
        let moving = app
            .picture
            .frames_a_second()
            .map_or(String::new(), |rate| format!("{rate:.0} frames a second moving  ·  "));
        card(
            ui,
            rect,
            Align2::LEFT_BOTTOM,
            "",
            &format!("{moving}{ms:.0} ms in full  ·  {}", app.tools.renderer.adapter()),
        );
    }
    if ui.input(|input| !input.raw.hovered_files.is_empty()) {
        card(ui, rect, Align2::CENTER_CENTER, "Drop to open", "");
    }
}

fn legend(Legend { title, ticks }: &Legend, rect: Rect, ui: &Ui) {
    const STEPS: usize = 50;
    let painter = ui.painter();
    let font = FontId::proportional(13.0);
    let colour = Color32::from_gray(225);
    let place = Align2::RIGHT_BOTTOM.align_size_within_rect(vec2(200.0, 50.0), rect.shrink(MARGIN + 7.0));
    painter.rect_filled(place.expand(7.0), 5.0, Color32::from_black_alpha(160));
    painter.text(place.min, Align2::LEFT_TOP, title, font.clone(), colour);
    let mut bar = egui::Mesh::default();
    for share in (0..STEPS).map(|step| step as f32 / STEPS as f32) {
        let [r, g, b] = Legend::colour(share + 0.5 / STEPS as f32);
        bar.add_colored_rect(
            Rect::from_min_size(
                place.lerp_inside(vec2(share, 0.4)),
                vec2(place.width() / STEPS as f32, 12.0),
            ),
            Color32::from_rgb(r, g, b),
        );
    }
    painter.add(bar);
    for (tick, anchor) in ticks.iter().zip([Align2::LEFT_BOTTOM, Align2::CENTER_BOTTOM, Align2::RIGHT_BOTTOM])
    {
        painter.text(anchor.pos_in_rect(&place), anchor, tick, font.clone(), colour);
    }
}
