//! The picture area: the scene, and what the mouse does on it.

use egui::{Color32, PointerButton, Pos2, Rect, Response, Sense, Stroke, Ui, vec2};
use glam::{Mat4, Vec2, Vec3};

use super::app::App;
use super::inspect::FlatView;
use super::panel::Tab;

use super::{captions, fly, lights, notices, parts};
use crate::render::layout::{self, Cell};
use crate::render::uniforms::TEXELS_PER_UNIT;
use crate::render::view::FIELD_OF_VIEW_RAD;
use crate::{Comparison, Direction, ViewSettings};

const DEGREES_PER_POINT: f32 = 0.35;

/// Between the world and one panel on the screen.
pub struct Projection {
    pub rect: Rect,
    clip_from_world: Mat4,
    radians_per_point: f32,
}

impl Projection {
    fn new(scene: &ViewSettings, rect: Rect) -> Self {
        let camera = scene.projection(Vec2::new(rect.width(), rect.height()));
        Self { rect, clip_from_world: camera.clip_from_world, radians_per_point: camera.radians_per_pixel }
    }

    /// Also the points that a unit spans there. None if it is behind the camera.
    pub fn on_screen(&self, place: Vec3) -> Option<(Pos2, f32)> {
        let clip = Some(self.clip_from_world * place.extend(1.0)).filter(|clip| clip.w > 1e-3)?;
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

pub fn show(app: &mut App, ui: &mut Ui) {
    egui::CentralPanel::no_frame().show(ui, |ui| {
        let (rect, response) =
            ui.allocate_exact_size(ui.available_size().max(vec2(1.0, 1.0)), Sense::click_and_drag());
        let pixels = (rect.size() * ui.pixels_per_point()).round();
        let limit = app.tools.renderer.gpu.capacity().texture_side as u32;
        let size = [pixels.x as u32, pixels.y as u32].map(|side| side.clamp(1, limit));
        let count = app.panels().len();
        let on_screen = |own: layout::Rect| {
            let [start, end] = [own.start, own.end].map(|corner| {
                rect.lerp_inside(vec2(corner.x as f32 / size[0] as f32, corner.y as f32 / size[1] as f32))
            });
            Rect::from_min_max(start, end)
        };
        let before = app.scene;
        steer(app, &response, ui);
        app.framed &= (before.camera, before.distance, before.target)
            == (app.scene.camera, app.scene.distance, app.scene.target);
        let is_split = count == 2 && app.scene.comparison == Comparison::Split;
        let handle = is_split.then(|| drag_split(&mut app.scene, rect, ui));
        let cells: Vec<[Rect; 2]> = layout::cells(&app.scene, count.max(1), size)
            .into_iter()
            .map(|Cell { viewport, scissor }| [viewport, scissor].map(on_screen))
            .collect();

        handle.inspect(|&active| paint_split(app.scene.split, active, rect, ui));
        if app.tab == Tab::Light && app.flat.is_none() && count > 0 && !fly::is_flying(&app.scene) {
            lights::handles(app, &Projection::new(&app.scene, cells[cells.len() - 1][0]), ui);
        }
        if let Some(pointer) = response.interact_pointer_pos().filter(|_| response.clicked()) {
            cells
                .iter()
                .find(|cell| cell[1].contains(pointer))
                .inspect(|cell| click(app, cell[0], pointer, ui));
        }
        app.part_menu.take_if(|_| response.dragged());
        draw(app, size);
        app.picture.place = Some(rect * ui.pixels_per_point());

        captions::show(app, rect, &cells, ui);
        notices::show(app, rect, ui);
        parts::menu(app, ui);
    });
}

fn draw(app: &mut App, size: [u32; 2]) {
    let Some(mut shot) = app.shot(size) else { return };
    if shot.framed && !app.flipped {
        app.scene = app.scene.framed(&shot.draw_list, size);
        shot.view = app.scene;
    }
    // An umbrella texture is slow at any resolution, but has a baked copy that is not.
    let mut stand_in = shot.draw_list.clone();
    let candidates = app.library.entries.iter().flat_map(|entry| &entry.models);
    for (dress, (shown, _)) in stand_in
        .panels
        .iter_mut()
        .flat_map(|panel| match panel {
            crate::render::Panel::Mesh(_, bindings) => &mut bindings[..],
            _ => &mut [],
        })
        .zip(app.panels().into_iter().flatten())
    {
        let own = candidates
            .clone()
            .find(|own| own.model.material.is(&shown.material) && !app.scene.comparison.subtracts());
        let baked = own
            .and_then(|own| own.reference.as_ref())
            .filter(|reference| reference.material.shading() == "baked");
        baked.inspect(|baked| dress.material = baked.gpu.clone());
    }
    app.tools.or_tell(app.picture.update(shot, stand_in, &app.tools));
}

/// Selects the part under the pointer, and either probes the point or offers materials for the part.
fn click(app: &mut App, viewport: Rect, pointer: Pos2, ui: &Ui) {
    if let Some(flat) = app.flat {
        let offset = (pointer - viewport.min) * ui.pixels_per_point() / flat.zoom;
        app.probe.position = Some(Vec2::new(offset.x, offset.y).floor() + 0.5);
        return;
    }
    let mesh = app.library.meshes[app.library.mesh]
        .gpu
        .as_ref()
        .filter(|_| !app.library.shows_scenery() && app.part_menu.is_none());
    let hit = mesh.and_then(|mesh| {
        mesh.source().pick(app.scene.eye(), Projection::new(&app.scene, viewport).ray(pointer))
    });
    app.part_menu = None;
    let (Some(hit), is_inspecting) = (hit, app.tab == Tab::Inspect) else { return };
    if is_inspecting {
        let scale = app.scene.texture_scale * app.library.parts.get(hit.part).map_or(1.0, |wear| wear.scale);
        app.probe.position = Some((hit.uv * Vec2::new(1.0, -1.0) * TEXELS_PER_UNIT / scale).floor() + 0.5);
    }
    if app.library.part_names().len() > 1 && !(is_inspecting && app.library.parts.is_empty()) {
        parts::select(app, hit.part);
        app.part_menu = Some(pointer + vec2(6.0, 6.0)).filter(|_| !is_inspecting);
    }
}

/// Orbits, pans, zooms and moves the light.
fn steer(App { scene, flat, lamp, .. }: &mut App, response: &Response, ui: &Ui) {
    let drag = response.drag_delta();
    let modifiers = ui.input(|input| input.modifiers);
    let zoom = if response.contains_pointer() {
        ui.input(|input| input.zoom_delta() * (input.smooth_scroll_delta.y * 0.003).exp())
    } else {
        1.0
    };
    let (right, up) = scene.screen_axes();
    if let Some(flat) = flat {
        flat.zoom = (flat.zoom * zoom).clamp(*FlatView::ZOOMS.start(), *FlatView::ZOOMS.end());
        if drag != egui::Vec2::ZERO {
            let across = (scene.light.vector().truncate() + Vec2::new(drag.x, -drag.y) * 0.004)
                .clamp_length_max(0.999);
            scene.light = Direction::of(across.extend((1.0 - across.length_squared()).sqrt()));
        }
        return;
    }
    if drag == egui::Vec2::ZERO {
        // Nothing may change, not even by rounding, or the picture would be redrawn.
    } else if response.dragged_by(PointerButton::Secondary) || modifiers.shift {
        lights::turn(scene, *lamp, drag, DEGREES_PER_POINT.to_radians());
    } else if response.dragged_by(PointerButton::Middle) || modifiers.command {
        let units_per_point = scene.distance * FIELD_OF_VIEW_RAD / response.rect.size().min_elem();
        scene.target += (up * drag.y - right * drag.x) * units_per_point;
    } else {
        let Direction { theta_deg, phi_deg } = scene.camera;
        let theta_deg = (theta_deg - drag.y * DEGREES_PER_POINT).clamp(0.5, 179.5);
        scene.camera = Direction::new(theta_deg, phi_deg - drag.x * DEGREES_PER_POINT).canonical();
    }
    if zoom != 1.0 && fly::is_flying(scene) {
        scene.target -= scene.camera.vector() * 0.2 * zoom.ln();
    } else if zoom != 1.0 {
        scene.distance = (scene.distance / zoom).clamp(0.2, 60.0);
    }
}

/// Returns whether the pointer is on the line.
fn drag_split(scene: &mut ViewSettings, rect: Rect, ui: &Ui) -> bool {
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
