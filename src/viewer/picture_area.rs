//! The picture's area of the window, and what the mouse does on it.

use egui::{Color32, CursorIcon, PointerButton, Pos2, Rect, Response, Sense, Shape, Stroke, Ui, vec2};
use glam::{Mat4, UVec2, Vec2, Vec3, vec4};

use super::change::Change;
use super::command::{Command, Commands};
use super::state::{FlatView, State, Tab};
use super::{fly, lights, parts};
use crate::render::layout;
use crate::render::view::FIELD_OF_VIEW_RAD;
use crate::{Comparison, Direction, ViewSettings};

/// How fast the mouse acts, for each point that it is dragged or scrolled.
const DEGREES_PER_POINT: f32 = 0.35;
const LOG_ZOOM_PER_POINT: f32 = 0.003;
const FLAT_LIGHT_PER_POINT: f32 = 0.004;
/// While flying, the wheel moves this many radii ahead for each unit of the zoom's logarithm.
const FLIGHT_PER_LOG_ZOOM: f32 = 0.2;
/// The wheel keeps the camera between these many radii from its target.
const LEAST_DISTANCE: f32 = 0.2;
const MOST_DISTANCE: f32 = 60.0;
/// Orbiting stops this far short of the poles, where the picture's up would jump.
const POLE_GAP_DEG: f32 = 0.5;
/// The flat slice's light is kept just above the horizon: the sine of its θ is at most this.
const MOST_FLAT_LIGHT_SINE: f32 = 0.999;
/// A point that is less far ahead than this, in radii, counts as behind the camera.
const LEAST_DEPTH: f32 = 1e-3;
/// The split's line can be grabbed from this many points to either side.
const SPLIT_REACH: f32 = 9.0;

/// Where the picture and its panels lie.
pub struct PictureArea {
    pub rect: Rect,
    /// The picture's width and height, in pixels.
    pub size: [u32; 2],
    pub cells: Vec<Cell>,
}

/// [`layout::Cell`] on the screen.
pub struct Cell {
    pub viewport: Rect,
    pub scissor: Rect,
}

/// Maps between the world and one panel on the screen.
pub struct Projection {
    pub rect: Rect,
    clip_from_world: Mat4,
    radians_per_point: f32,
}

/// Where a point of the world appears.
pub struct OnScreen {
    pub position: Pos2,
    /// The screen's points that a unit of the world spans there.
    pub points_per_unit: f32,
}

impl Projection {
    fn new(view: &ViewSettings, rect: Rect) -> Self {
        let camera = view.projection(Vec2::new(rect.width(), rect.height()));
        Self { rect, clip_from_world: camera.clip_from_world, radians_per_point: camera.pixel_size }
    }

    /// Where `place` appears; none if it is behind the camera.
    pub fn on_screen(&self, place: Vec3) -> Option<OnScreen> {
        let clip = self.clip_from_world * place.extend(1.0);
        if clip.w <= LEAST_DEPTH {
            return None;
        }
        Some(OnScreen {
            position: self.rect.center() + vec2(clip.x, -clip.y) / clip.w * self.rect.size() / 2.0,
            points_per_unit: (clip.w * self.radians_per_point).recip(),
        })
    }

    /// The direction in the world from the eye through the pointer.
    fn ray(&self, pointer: Pos2) -> Vec3 {
        let clip = (pointer - self.rect.center()) / self.rect.size() * 2.0;
        (self.clip_from_world.inverse() * vec4(clip.x, -clip.y, 0.0, 1.0)).truncate()
    }
}

impl PictureArea {
    /// Takes all the room that is left. The adapter draws no more than `longest_side` pixels a side.
    pub fn show(state: &State, longest_side: u32, ui: &mut Ui, commands: &mut Commands) -> Self {
        let (rect, response) =
            ui.allocate_exact_size(ui.available_size().max(vec2(1.0, 1.0)), Sense::click_and_drag());
        let pixels = (rect.size() * ui.pixels_per_point()).round();
        let size = [pixels.x as u32, pixels.y as u32].map(|side| side.clamp(1, longest_side));
        let panel_count = state.panels().len();

        commands.edit_view(&state.view.settings, |view, commands| {
            match state.flat() {
                Some(flat) => steer_flat(flat, view, &response, ui, commands),
                None => steer(state, view, &response, ui),
            }
            if panel_count == 2 && view.comparison == Comparison::Split {
                split_line(&mut view.split, rect, ui);
            }
            let area = Self::new(view, panel_count.max(1), rect, size);
            let shows_lights =
                state.widgets.tab == Tab::Light && state.flat().is_none() && !fly::is_flying(view);
            if shows_lights && let Some(last) = area.cells[..panel_count].last() {
                lights::handles(view, &Projection::new(view, last.viewport), ui, commands);
            }

            if state.widgets.part_menu.is_some()
                && !state.is_busy
                && let Some(last) = area.cells[..panel_count].last()
            {
                parts::tint_selected(&state.library, &Projection::new(view, last.viewport), ui);
            }

            if response.clicked()
                && let Some(pointer) = response.interact_pointer_pos()
                && let Some(cell) = area.cells.iter().find(|cell| cell.scissor.contains(pointer))
            {
                click(state, cell.viewport, pointer, ui, commands);
            }
            if response.dragged() && state.widgets.part_menu.is_some() {
                commands.send(Command::PartMenu(None));
            }
            area
        })
    }

    fn new(view: &ViewSettings, panel_count: usize, rect: Rect, size: [u32; 2]) -> Self {
        let [width, height] = size.map(|side| side as f32);
        let position = |pixel: UVec2| rect.lerp_inside(vec2(pixel.x as f32 / width, pixel.y as f32 / height));
        let on_screen =
            |pixels: layout::Rect| Rect::from_min_max(position(pixels.start), position(pixels.end));
        let mut cells = Vec::new();
        for cell in layout::cells(view, panel_count, size) {
            cells.push(Cell { viewport: on_screen(cell.viewport), scissor: on_screen(cell.scissor) });
        }
        Self { rect, size, cells }
    }
}

/// Selects the part under the pointer, and either probes the point or offers materials for the part.
fn click(state: &State, viewport: Rect, pointer: Pos2, ui: &Ui, commands: &mut Commands) {
    let probe_texel_at = |position: Vec2| Command::Probe(Some(position.floor() + 0.5));
    if let Some(flat) = state.flat() {
        let offset = (pointer - viewport.min) * ui.pixels_per_point() / flat.zoom;
        commands.send(probe_texel_at(Vec2::new(offset.x, offset.y)));
        return;
    }
    if state.widgets.part_menu.is_some() {
        commands.send(Command::PartMenu(None));
        return;
    }
    let library = &state.library;
    let view = &state.view.settings;
    if !library.shows_mesh() {
        return;
    }
    let ray = Projection::new(view, viewport).ray(pointer);
    let Some(hit) =
        library.gpu_mesh().and_then(|mesh| mesh.source().pick(view.eye(), ray, |part| library.is_own(part)))
    else {
        return;
    };

    if state.widgets.tab == Tab::Inspect {
        let draw_list = state.draw_list(&state.panels());
        let bindings = draw_list.as_ref().map_or(&[][..], |list| list.panels[0].bindings());
        if let Some(Some(binding)) = bindings.get(hit.part).or(bindings.first()) {
            commands.send(probe_texel_at(hit.uv * Vec2::new(1.0, -1.0) * binding.texels_per_unit(view)));
        }
        if !library.parts.is_empty() {
            commands.change(Change::ChoosePart(Some(hit.part)));
        }
    } else if library.part_names().len() > 1 || library.has_own_materials() {
        commands.change(Change::ChoosePart(Some(hit.part)));
        commands.send(Command::PartMenu(Some(pointer + vec2(6.0, 6.0))));
    }
}

/// The factor that the wheel or a pinch asks for in this frame.
fn zoom_factor(response: &Response, ui: &Ui) -> f32 {
    if !response.contains_pointer() {
        return 1.0;
    }
    ui.input(|input| input.zoom_delta() * (input.smooth_scroll_delta.y * LOG_ZOOM_PER_POINT).exp())
}

/// Zooms, and moves the light over the hemisphere.
fn steer_flat(
    flat: FlatView,
    view: &mut ViewSettings,
    response: &Response,
    ui: &Ui,
    commands: &mut Commands,
) {
    let zoom =
        (flat.zoom * zoom_factor(response, ui)).clamp(*FlatView::ZOOMS.start(), *FlatView::ZOOMS.end());
    if zoom != flat.zoom {
        commands.send(Command::SetFlat(FlatView { zoom, ..flat }));
    }
    let drag = response.drag_delta();
    if drag != egui::Vec2::ZERO {
        let step = Vec2::new(drag.x, -drag.y) * FLAT_LIGHT_PER_POINT;
        let across = (view.light.vector().truncate() + step).clamp_length_max(MOST_FLAT_LIGHT_SINE);
        view.light = Direction::of(across.extend((1.0 - across.length_squared()).sqrt()));
    }
}

/// Orbits, pans and zooms, and moves the selected light; or the environment, if that light is off.
fn steer(state: &State, view: &mut ViewSettings, response: &Response, ui: &Ui) {
    let drag = response.drag_delta();
    let modifiers = ui.input(|input| input.modifiers);
    if drag == egui::Vec2::ZERO {
        // Nothing may change, not even by rounding, or the picture would be redrawn.
    } else if response.dragged_by(PointerButton::Secondary) || modifiers.shift {
        let selected = state.view.selected_light;
        let is_off = view.lights().nth(selected).is_none_or(|light| light.strength == 0.0);
        if is_off && state.library.environment.is_some() {
            view.environment.turn_deg += drag.x * DEGREES_PER_POINT;
        } else {
            lights::turn(view, selected, drag, DEGREES_PER_POINT.to_radians());
        }
    } else if response.dragged_by(PointerButton::Middle) || modifiers.command {
        let (right, up) = view.screen_axes();
        let units_per_point = view.distance * FIELD_OF_VIEW_RAD / response.rect.size().min_elem();
        view.target += (up * drag.y - right * drag.x) * units_per_point;
    } else {
        let theta_deg = view.camera.theta_deg - drag.y * DEGREES_PER_POINT;
        let phi_deg = view.camera.phi_deg - drag.x * DEGREES_PER_POINT;
        view.camera =
            Direction::new(theta_deg.clamp(POLE_GAP_DEG, 180.0 - POLE_GAP_DEG), phi_deg).canonical();
    }

    let zoom = zoom_factor(response, ui);
    if zoom != 1.0 && fly::is_flying(view) {
        view.target -= view.camera.vector() * FLIGHT_PER_LOG_ZOOM * zoom.ln();
    } else if zoom != 1.0 {
        view.distance = (view.distance / zoom).clamp(LEAST_DISTANCE, MOST_DISTANCE);
    }
}

/// Shows the line between the reference and the model, and lets it be dragged.
fn split_line(split: &mut f32, rect: Rect, ui: &Ui) {
    let x = rect.lerp_inside(vec2(*split, 0.0)).x;
    let grip = Rect::from_x_y_ranges(x - SPLIT_REACH..=x + SPLIT_REACH, rect.y_range());
    let response = ui.interact(grip, ui.scope_id().with("split"), Sense::drag());
    if response.dragged()
        && let Some(pointer) = response.interact_pointer_pos()
    {
        *split = ((pointer.x - rect.left()) / rect.width()).clamp(0.0, 1.0);
    }
    let response = response.on_hover_and_drag_cursor(CursorIcon::ResizeHorizontal);
    paint_split_line(*split, response.hovered() || response.dragged(), rect, ui);
}

/// Paints the line, and a knob with two arrows near its foot.
fn paint_split_line(split: f32, is_active: bool, rect: Rect, ui: &Ui) {
    let colour = Color32::from_gray(if is_active { 255 } else { 190 });
    let knob = rect.lerp_inside(vec2(split, 0.9));
    ui.painter().vline(knob.x, rect.y_range(), Stroke::new(1.5, colour));
    ui.painter().circle(knob, 13.0, Color32::from_gray(28), Stroke::new(1.5, colour));
    for side in [-1.0, 1.0] {
        let arrow = [vec2(8.0 * side, 0.0), vec2(2.5 * side, 4.5 * side), vec2(2.5 * side, -4.5 * side)];
        let corners = arrow.map(|corner| knob + corner).to_vec();
        ui.painter().add(Shape::convex_polygon(corners, colour, Stroke::NONE));
    }
}
