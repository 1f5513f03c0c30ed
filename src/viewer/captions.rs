//! What is written over the picture: what each panel shows, the legend, and the frame time.

use egui::{Align2, Color32, FontId, Rect, Ui, vec2};

use super::library::Loaded;
use super::picture::Picture;
use super::stage::Stage;
use super::state::State;
use crate::render::GpuDrawable;
use crate::render::legend::Legend;
use crate::{Comparison, Shading, units};

const MARGIN: f32 = 12.0;
const SEPARATOR: &str = "  ·  ";
/// A cell of a grid that is narrower than this has no room for the compression ratio.
const ROOM_FOR_ALL_FIGURES: f32 = 330.0;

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

/// How much of raw images that are too large for the adapter is drawn; empty if they are not.
fn reduction(loaded: &Loaded, picture: &Picture) -> String {
    let GpuDrawable::Material(material) = &loaded.gpu else { return String::new() };
    let Some([width, height]) = material.reduced_to else { return String::new() };
    match &material.bricks {
        None => format!(", drawn reduced to {width}×{height}"),
        Some(bricks) if bricks.has_overflowed() || !picture.has_detail => {
            format!(", partly reduced to {width}×{height}")
        }
        Some(_) => ", in full".into(),
    }
}

/// Its size and quality.
fn figures(state: &State, loaded: &Loaded, picture: &Picture) -> Vec<String> {
    let drawable = &loaded.drawable;
    let size = units::bytes(loaded.bytes);
    if drawable.is_reference() {
        return match drawable.material() {
            Some(images) => {
                vec![size, format!("{} texels{}", images.domain().layout, reduction(loaded, picture))]
            }
            None => vec![size, "a draw for each texture".into()],
        };
    }
    if drawable.current_shading() == Shading::Baked {
        return vec!["conventional and mipmapped".into()];
    }
    if state.preview().is_some_and(|preview| preview.is(loaded)) {
        return vec!["being fitted".into()];
    }

    let mut figures = vec![size, units::ratio(loaded.ratio)];
    let model = state.library.entry().models.iter().find(|model| model.loaded.is(loaded));
    if let Some(psnr) = model.and_then(|model| model.psnr) {
        figures.push(format!("PSNR {psnr:.1} dB"));
    } else if drawable.synthesis().is_some() {
        figures.push("no PSNR".into());
    }
    figures
}

pub fn show(state: &State, stage: &Stage, picture: &Picture, adapter: &str, ui: &Ui) {
    let panels = state.panels();
    let library = &state.library;
    let view = &state.view.settings;
    let (left, right) = stage.rect.split_left_right_at_fraction(0.5);
    let is_grid = panels.len() > 2 || (panels.len() == 2 && view.comparison == Comparison::Grid);
    for (index, (parts, cell)) in panels.iter().zip(&stage.cells).enumerate() {
        let loaded = parts[library.part.min(parts.len() - 1)].loaded;
        let mut figures = figures(state, loaded, picture);
        if is_grid {
            if cell.scissor.width() < ROOM_FOR_ALL_FIGURES && figures.len() > 1 {
                figures.remove(1);
            }
            let detail = format!("   {}", figures.join(SEPARATOR));
            card(ui, cell.scissor.expand(MARGIN / 2.0), Align2::LEFT_TOP, loaded.drawable.kind(), &detail);
            continue;
        }
        let heading = match library.part_names().get(library.part) {
            Some(part) if parts.len() > 1 => format!("{part}: {}", loaded.drawable.title()),
            _ => loaded.drawable.title(),
        };
        let detail =
            format!("\n{}\n{} on the GPU", figures.join(SEPARATOR), units::bytes(loaded.gpu.bytes()));
        if index == 0 && (panels.len() == 2 || loaded.drawable.is_reference()) {
            card(ui, left, Align2::LEFT_TOP, &heading, &detail);
        } else {
            card(ui, right, Align2::RIGHT_TOP, &heading, &detail);
        }
    }

    if panels.len() == 2 && view.comparison == Comparison::Difference {
        card(ui, right, Align2::RIGHT_BOTTOM, "", &format!("Absolute difference × {:.1}", view.gain));
    }
    if let Some(own) = Legend::of(view, panels.len()) {
        legend(&own, stage.rect, ui);
    }
    if let Some(ms) = picture.frame_ms {
        let mut speeds =
            Vec::from_iter(picture.frames_a_second().map(|rate| format!("{rate:.0} frames a second moving")));
        speeds.extend([format!("{ms:.0} ms in full"), adapter.into()]);
        card(ui, stage.rect, Align2::LEFT_BOTTOM, "", &speeds.join(SEPARATOR));
    }
    if ui.input(|input| !input.raw.hovered_files.is_empty()) {
        card(ui, stage.rect, Align2::CENTER_CENTER, "Drop to open", "");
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
