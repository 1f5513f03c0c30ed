//! What is written over the picture: what each panel shows, the legend, and the frame time.

use egui::text::LayoutJob;
use egui::{Align2, Color32, FontId, Rect, TextFormat, Ui, vec2};

use super::library::Loaded;
use super::picture::Picture;
use super::picture_area::PictureArea;
use super::state::{ShownPart, State};
use crate::render::GpuDrawable;
use crate::render::legend::Legend;
use crate::scene::OWN_MATERIALS;
use crate::{Comparison, Shading, units};

/// The space between a card and the picture's edge, and between its text and its own edge, in points.
const MARGIN: f32 = 12.0;
const PADDING: f32 = 7.0;
const LEGEND_SIZE: egui::Vec2 = vec2(200.0, 50.0);
const CLICK_HINT: &str = "\nClick a part to give it a material";
const SEPARATOR: &str = "  ·  ";
/// A cell of a grid that is narrower than this many points has no room for the compression ratio.
const ROOM_FOR_ALL_FIGURES: f32 = 330.0;

/// Paints a dark card in a corner of `rect`, and returns the place on it for contents of this size.
fn empty_card(ui: &Ui, rect: Rect, corner: Align2, size: egui::Vec2) -> Rect {
    let place = corner.align_size_within_rect(size, rect.shrink(MARGIN + PADDING));
    ui.painter().rect_filled(place.expand(PADDING), 5.0, Color32::from_black_alpha(160));
    place
}

/// Paints text on a dark card, in a corner of `rect`.
fn card(ui: &Ui, rect: Rect, corner: Align2, heading: &str, detail: &str) {
    let mut text = LayoutJob::default();
    text.wrap.max_width = (rect.width() - 4.0 * MARGIN).max(60.0);
    text.append(heading, 0.0, TextFormat::simple(FontId::proportional(15.0), Color32::from_gray(240)));
    text.append(detail, 0.0, TextFormat::simple(FontId::proportional(13.0), Color32::from_gray(190)));
    let galley = ui.painter().layout_job(text);
    let place = empty_card(ui, rect, corner, galley.size());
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

/// The size and quality of what a panel shows, a phrase each.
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

pub fn show(state: &State, area: &PictureArea, picture: &Picture, adapter: &str, ui: &Ui) {
    let panels = state.panels();
    let view = &state.view.settings;
    let (left, right) = area.rect.split_left_right_at_fraction(0.5);
    let is_grid = panels.len() > 2 || (panels.len() == 2 && view.comparison == Comparison::Grid);
    for (index, (parts, cell)) in panels.iter().zip(&area.cells).enumerate() {
        if index == 0
            && panels.len() == 2
            && !is_grid
            && state.pair().is_none_or(|pair| pair.reference.is_none())
        {
            card(ui, left, Align2::LEFT_TOP, "Raw images", "\nof the other parts that have them");
            continue;
        }
        let Some(ShownPart { loaded, .. }) = parts[state.library.part.min(parts.len() - 1)] else {
            card(ui, right, Align2::RIGHT_TOP, &heading(state, OWN_MATERIALS), CLICK_HINT);
            continue;
        };
        let figures = figures(state, loaded, picture);
        if is_grid {
            grid_card(loaded, figures, cell.scissor, ui);
            continue;
        }
        let heading = heading(state, &loaded.drawable.title());
        let mut detail =
            format!("\n{}\n{} on the GPU", figures.join(SEPARATOR), units::bytes(loaded.gpu.bytes()));
        if panels.len() == 1 && parts.len() > 1 {
            detail += CLICK_HINT;
        }
        if index == 0 && (panels.len() == 2 || loaded.drawable.is_reference()) {
            card(ui, left, Align2::LEFT_TOP, &heading, &detail);
        } else {
            card(ui, right, Align2::RIGHT_TOP, &heading, &detail);
        }
    }

    let is_difference = panels.len() == 2 && view.comparison == Comparison::Difference;
    if is_difference {
        card(ui, right, Align2::RIGHT_BOTTOM, "", &format!("Absolute difference × {:.1}", view.gain));
    }
    let legend = Legend::of(view, panels.len());
    if let Some(legend) = &legend {
        legend_card(legend, area.rect, ui);
    }
    if let Some(error) = picture.error {
        let above_legend = area.rect.with_max_y(area.rect.bottom() - LEGEND_SIZE.y - 3.0 * PADDING);
        card(ui, above_legend, Align2::RIGHT_BOTTOM, "", &format!("This view: {error}"));
    }
    let taken = if is_difference || legend.is_some() { LEGEND_SIZE.x + 2.0 * PADDING } else { 0.0 };
    speed_card(picture, adapter, area.rect.with_max_x(area.rect.right() - taken), ui);
    if ui.input(|input| !input.raw.hovered_files.is_empty()) {
        card(ui, area.rect, Align2::CENTER_CENTER, "Drop to open", "");
    } else if let Some(reason) = picture.why_empty {
        card(
            ui,
            area.rect,
            Align2::CENTER_CENTER,
            "Nothing shows",
            &format!("\nsince {reason}.\nR resets the camera and the lights."),
        );
    }
}

/// The title of what the selected part shows, after that part's name if the parts differ.
fn heading(state: &State, title: &str) -> String {
    match state.library.part_names().get(state.library.part) {
        Some(part) if state.library.parts.len() > 1 => format!("{part}: {title}"),
        _ => title.into(),
    }
}

/// The one line that a cell of a grid has room for.
fn grid_card(loaded: &Loaded, mut figures: Vec<String>, cell: Rect, ui: &Ui) {
    if cell.width() < ROOM_FOR_ALL_FIGURES && figures.len() > 1 {
        figures.remove(1);
    }
    let detail = format!("   {}", figures.join(SEPARATOR));
    card(ui, cell.expand(MARGIN / 2.0), Align2::LEFT_TOP, loaded.drawable.kind(), &detail);
}

/// The frame rate and the adapter, once a full picture has been timed.
fn speed_card(picture: &Picture, adapter: &str, rect: Rect, ui: &Ui) {
    let Some(ms) = picture.frame_ms else { return };
    let mut phrases = Vec::new();
    if let Some(rate) = picture.frames_a_second() {
        phrases.push(format!("{rate:.0} frames a second moving"));
    }
    phrases.push(format!("{ms:.0} ms in full"));
    phrases.extend(picture.refinement());
    phrases.push(adapter.into());
    card(ui, rect, Align2::LEFT_BOTTOM, "", &phrases.join(SEPARATOR));
}

/// The ramp of false colours, with its title above and its ticks below.
fn legend_card(Legend { title, ticks }: &Legend, rect: Rect, ui: &Ui) {
    const STEPS: usize = 50;
    let painter = ui.painter();
    let font = FontId::proportional(13.0);
    let colour = Color32::from_gray(225);
    let place = empty_card(ui, rect, Align2::RIGHT_BOTTOM, LEGEND_SIZE);
    painter.text(place.min, Align2::LEFT_TOP, title, font.clone(), colour);

    let mut ramp = egui::Mesh::default();
    let step_size = vec2(place.width() / STEPS as f32, 12.0);
    for step in 0..STEPS {
        let share = step as f32 / STEPS as f32;
        let [r, g, b] = Legend::colour(share + 0.5 / STEPS as f32);
        let corner = place.lerp_inside(vec2(share, 0.4));
        ramp.add_colored_rect(Rect::from_min_size(corner, step_size), Color32::from_rgb(r, g, b));
    }
    painter.add(ramp);

    let anchors = [Align2::LEFT_BOTTOM, Align2::CENTER_BOTTOM, Align2::RIGHT_BOTTOM];
    for (tick, anchor) in ticks.iter().zip(anchors) {
        painter.text(anchor.pos_in_rect(&place), anchor, tick, font.clone(), colour);
    }
}
