//! The picture's area of the window, and what the mouse does on it.

use egui::{Color32, PointerButton, Pos2, Rect, Response, Sense, Stroke, Ui, vec2};
use glam::{Mat4, Vec2, Vec3};

use super::change::Change;
use super::command::{Command, Commands};
use super::state::{FlatView, State, Tab};
use super::{fly, lights};
use crate::render::layout;
use crate::render::uniforms::TEXELS_PER_UNIT;
use crate::render::view::FIELD_OF_VIEW_RAD;
use crate::{Comparison, Direction, ViewSettings};

/// How fast the mouse acts, for each point that it is dragged or scrolled.
const DEGREES_PER_POINT: f32 = 0.35;
const LOG_ZOOM_PER_POINT: f32 = 0.003;
const FLAT_LIGHT_PER_POINT: f32 = 0.004;
/// While flying, the wheel moves this many radii ahead for each unit of the zoom's logarithm.
const FLIGHT_PER_LOG_ZOOM: f32 = 0.2;
/// The wheel keeps the camera this many radii from its target.
const DISTANCES: [f32; 2] = [0.2, 60.0];

/// Where the picture and its panels lie.
pub struct Stage {
    pub rect: Rect,
    /// In pixels.
    pub size: [u32; 2],
    pub cells: Vec<Cell>,
}

/// [`layout::Cell`] on the screen.
pub struct Cell {
    pub viewport: Rect,
    pub scissor: Rect,
}

/// Between the world and one panel on the screen.
pub struct Projection {
    pub rect: Rect,
    clip_from_world: Mat4,
    radians_per_point: f32,
}

impl Projection {
    fn new(view: &ViewSettings, rect: Rect) -> Self {
        let camera = view.projection(Vec2::new(rect.width(), rect.height()));
        Self { rect, clip_from_world: camera.clip_from_world, radians_per_point: camera.radians_per_pixel }
    }

    /// Also the points that a unit spans there. None if it is behind the camera.
    pub fn on_screen(&self, place: Vec3) -> Option<(Pos2, f32)> {
        let clip = self.clip_from_world * place.extend(1.0);
        if clip.w <= 1e-3 {
            return None;
        }
        Some((
            self.rect.center() + vec2(clip.x, -clip.y) / clip.w * self.rect.size() / 2.0,
            (clip.w * self.radians_per_point).recip(),
        ))
    }

    fn ray(&self, pointer: Pos2) -> Vec3 {
        let clip = (pointer - self.rect.center()) / self.rect.size() * 2.0;
        (self.clip_from_world.inverse() * glam::vec4(clip.x, -clip.y, 0.0, 1.0)).truncate()
    }
}

impl Stage {
    /// Takes all the room that is left. The adapter draws no more than `longest_side` pixels a side.
    pub fn show(state: &State, longest_side: u32, ui: &mut Ui, commands: &mut Commands) -> Self {
        let (rect, response) =
            ui.allocate_exact_size(ui.available_size().max(vec2(1.0, 1.0)), Sense::click_and_drag());
        let pixels = (rect.size() * ui.pixels_per_point()).round();
        let size = [pixels.x as u32, pixels.y as u32].map(|side| side.clamp(1, longest_side));
        let panels = state.panels().len();

        commands.edit_view(&state.view.settings, |view, commands| {
            match state.flat() {
                Some(flat) => steer_flat(flat, view, &response, ui, commands),
                None => steer(view, state.view.selected_light, &response, ui),
            }
            if panels == 2 && view.comparison == Comparison::Split {
                split_line(&mut view.split, rect, ui);
            }
            let stage = Self::new(view, panels.max(1), rect, size);
            let shows_lights =
                state.widgets.tab == Tab::Light && state.flat().is_none() && !fly::is_flying(view);
            if shows_lights && let Some(last) = stage.cells[..panels].last() {
                lights::handles(view, &Projection::new(view, last.viewport), ui, commands);
            }

            if response.clicked()
                && let Some(pointer) = response.interact_pointer_pos()
                && let Some(cell) = stage.cells.iter().find(|cell| cell.scissor.contains(pointer))
            {
                click(state, cell.viewport, pointer, ui, commands);
            }
            if response.dragged() && state.widgets.part_menu.is_some() {
                commands.send(Command::PartMenu(None));
            }
            stage
        })
    }

    fn new(view: &ViewSettings, panels: usize, rect: Rect, size: [u32; 2]) -> Self {
        let on_screen = |pixels: layout::Rect| {
            let [start, end] = [pixels.start, pixels.end].map(|corner| {
                rect.lerp_inside(vec2(corner.x as f32 / size[0] as f32, corner.y as f32 / size[1] as f32))
            });
            Rect::from_min_max(start, end)
        };
        let cell = |cell: layout::Cell| Cell {
            viewport: on_screen(cell.viewport),
            scissor: on_screen(cell.scissor),
        };
        Self { rect, size, cells: layout::cells(view, panels, size).into_iter().map(cell).collect() }
    }
}

/// Selects the part under the pointer, and either probes the point or offers materials for the part.
fn click(state: &State, viewport: Rect, pointer: Pos2, ui: &Ui, commands: &mut Commands) {
    let texel_centre = |position: Vec2| Command::Probe(Some(position.floor() + 0.5));
    if let Some(flat) = state.flat() {
        let offset = (pointer - viewport.min) * ui.pixels_per_point() / flat.zoom;
        return commands.send(texel_centre(Vec2::new(offset.x, offset.y)));
    }
    if state.widgets.part_menu.is_some() {
        return commands.send(Command::PartMenu(None));
    }
    let library = &state.library;
    let view = &state.view.settings;
    if !library.shows_mesh() {
        return;
    }
    let ray = Projection::new(view, viewport).ray(pointer);
    let Some(hit) = library.gpu_mesh().and_then(|mesh| mesh.source().pick(view.eye(), ray)) else { return };

    if state.widgets.tab == Tab::Inspect {
        let scale = view.texture_scale * library.parts.get(hit.part).map_or(1.0, |binding| binding.scale);
        commands.send(texel_centre(hit.uv * Vec2::new(1.0, -1.0) * TEXELS_PER_UNIT / scale));
        if !library.parts.is_empty() {
            commands.change(Change::ChoosePart(Some(hit.part)));
        }
    } else if library.part_names().len() > 1 {
        commands.change(Change::ChoosePart(Some(hit.part)));
        commands.send(Command::PartMenu(Some(pointer + vec2(6.0, 6.0))));
    }
}

/// The factor that the wheel or a pinch asks for in this frame.
fn zoom(response: &Response, ui: &Ui) -> f32 {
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
    let zoom = (flat.zoom * zoom(response, ui)).clamp(*FlatView::ZOOMS.start(), *FlatView::ZOOMS.end());
    if zoom != flat.zoom {
        commands.send(Command::SetFlat(FlatView { zoom, ..flat }));
    }
    let drag = response.drag_delta();
    if drag != egui::Vec2::ZERO {
        let across = (view.light.vector().truncate() + Vec2::new(drag.x, -drag.y) * FLAT_LIGHT_PER_POINT)
            .clamp_length_max(0.999);
        view.light = Direction::of(across.extend((1.0 - across.length_squared()).sqrt()));
    }
}

/// Orbits, pans, zooms and moves the selected light.
fn steer(view: &mut ViewSettings, selected_light: usize, response: &Response, ui: &Ui) {
    let drag = response.drag_delta();
    let modifiers = ui.input(|input| input.modifiers);
    if drag == egui::Vec2::ZERO {
        // Nothing may change, not even by rounding, or the picture would be redrawn.
    } else if response.dragged_by(PointerButton::Secondary) || modifiers.shift {
        lights::turn(view, selected_light, drag, DEGREES_PER_POINT.to_radians());
    } else if response.dragged_by(PointerButton::Middle) || modifiers.command {
        let (right, up) = view.screen_axes();
        let units_per_point = view.distance * FIELD_OF_VIEW_RAD / response.rect.size().min_elem();
        view.target += (up * drag.y - right * drag.x) * units_per_point;
    } else {
        // Short of the poles, where the picture's up would jump.
        let theta_deg = (view.camera.theta_deg - drag.y * DEGREES_PER_POINT).clamp(0.5, 179.5);
        view.camera = Direction::new(theta_deg, view.camera.phi_deg - drag.x * DEGREES_PER_POINT).canonical();
    }

    let zoom = zoom(response, ui);
    if zoom != 1.0 && fly::is_flying(view) {
        view.target -= view.camera.vector() * FLIGHT_PER_LOG_ZOOM * zoom.ln();
    } else if zoom != 1.0 {
        let [nearest, furthest] = DISTANCES;
        view.distance = (view.distance / zoom).clamp(nearest, furthest);
    }
}

/// Draws the line with its knob, and lets it be dragged.
fn split_line(split: &mut f32, rect: Rect, ui: &Ui) {
    let x = rect.lerp_inside(vec2(*split, 0.0)).x;
    let grip = Rect::from_x_y_ranges(x - 9.0..=x + 9.0, rect.y_range());
    let response = ui.interact(grip, ui.scope_id().with("split"), Sense::drag());
    if response.dragged()
        && let Some(pointer) = response.interact_pointer_pos()
    {
        *split = ((pointer.x - rect.left()) / rect.width()).clamp(0.0, 1.0);
    }
    let response = response.on_hover_and_drag_cursor(egui::CursorIcon::ResizeHorizontal);

    let colour = Color32::from_gray(if response.hovered() || response.dragged() { 255 } else { 190 });
    let knob = rect.lerp_inside(vec2(*split, 0.9));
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
