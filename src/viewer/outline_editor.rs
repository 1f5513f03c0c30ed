//! The square in which a base umbrella's outline and its morph targets are dragged into shape.

use egui::{Color32, Painter, Pos2, Rect, Response, Sense, Stroke, TextureHandle, Ui};
use glam::Vec2;

use super::widgets::WHOLE_TEXTURE;
use crate::umbrella::base::{Base, TARGET_STRETCHES};
use crate::umbrella::outline::{Outline, REACH};

/// The side of the square, in points.
pub const CANVAS_SIDE: f32 = 440.0;
/// Points to a unit of an outline's coordinates.
const SCALE: f32 = CANVAS_SIDE / (2.0 * REACH);
/// The side of the square in which a vertex can be grabbed, in points.
const GRIP_SIDE: f32 = 14.0;
const FAINT: Color32 = Color32::from_rgba_premultiplied(60, 60, 60, 60);

struct Canvas {
    response: Response,
    painter: Painter,
}

/// Shows a base umbrella's outline over its picture, with handles to drag. Returns whether the outline changed.
pub fn edit_outline(base: &mut Base, picture: &TextureHandle, ui: &mut Ui) -> bool {
    let canvas = Canvas::new(ui);
    let half = base.size() / base.size().max_element();
    let picture_rect = Rect::from_two_pos(canvas.on_screen(-half), canvas.on_screen(half));
    canvas.painter.image(picture.id(), picture_rect, WHOLE_TEXTURE, Color32::WHITE);
    canvas.paint_outline(&base.outline, Color32::LIGHT_BLUE);

    let mut moved = base.outline.clone();
    for (index, vertex) in moved.vertices.iter_mut().enumerate() {
        *vertex = canvas.handle(index, *vertex, Color32::WHITE, ui).unwrap_or(*vertex);
    }
    moved.centre =
        canvas.handle(moved.vertices.len(), moved.centre, Color32::YELLOW, ui).unwrap_or(moved.centre);
    let changes = moved != base.outline && moved.is_star();
    if changes {
        base.outline = moved;
    }
    changes
}

/// Shows the base as it is when it has morphed all the way to a target. Returns whether that changed.
pub fn edit_target(base: &mut Base, target: usize, picture: &TextureHandle, ui: &mut Ui) -> bool {
    let canvas = Canvas::new(ui);
    let half = base.size() / base.size().max_element();
    let outline = &base.outline;
    let stretches = &mut base.targets[target];
    let centre = outline.centre;
    let stretched =
        outline.vertices.iter().zip(&*stretches).map(|(&vertex, &stretch)| centre.lerp(vertex, stretch));
    let morphed = Outline { centre, vertices: stretched.collect() };
    canvas.paint_warped(picture, half, outline, &morphed);
    canvas.paint_outline(outline, FAINT);
    canvas.paint_outline(&morphed, Color32::ORANGE);

    let mut changes = false;
    for (index, stretch) in stretches.iter_mut().enumerate() {
        if let Some(place) = canvas.handle(index, morphed.vertices[index], Color32::WHITE, ui) {
            let spoke = outline.vertices[index] - centre;
            // A handle must stay in the square, where it can be grabbed again.
            let to_side = ((REACH * spoke.signum() - centre) / spoke).abs().min_element();
            let wanted = ((place - centre).dot(spoke) / spoke.length_squared()).min(to_side);
            let allowed = wanted.clamp(*TARGET_STRETCHES.start(), *TARGET_STRETCHES.end());
            changes |= allowed != *stretch;
            *stretch = allowed;
        }
    }
    changes
}

impl Canvas {
    fn new(ui: &mut Ui) -> Self {
        let (response, painter) = ui.allocate_painter(egui::Vec2::splat(CANVAS_SIDE), Sense::hover());
        painter.rect_filled(response.rect, 4.0, Color32::from_gray(70));
        Self { response, painter }
    }

    fn on_screen(&self, at: Vec2) -> Pos2 {
        self.response.rect.center() + egui::vec2(at.x, at.y) * SCALE
    }

    /// Paints a handle, and returns where it is being dragged to.
    fn handle(&self, index: usize, at: Vec2, colour: Color32, ui: &Ui) -> Option<Vec2> {
        let point = self.on_screen(at);
        let grip = Rect::from_center_size(point, egui::Vec2::splat(GRIP_SIDE));
        let handle = ui.interact(grip, self.response.id.with(index), Sense::drag());
        let radius = if handle.hovered() { 6.0 } else { 4.0 };
        self.painter.circle(point, radius, colour, Stroke::new(1.0, Color32::BLACK));
        let offset = (handle.interact_pointer_pos()? - self.response.rect.center()) / SCALE;
        handle.dragged().then_some(Vec2::new(offset.x, offset.y))
    }

    /// Paints an outline, and a faint spoke from the centre to each vertex.
    fn paint_outline(&self, Outline { centre, vertices }: &Outline, colour: Color32) {
        for (index, &vertex) in vertices.iter().enumerate() {
            let next = vertices[(index + 1) % vertices.len()];
            let [centre, vertex, next] = [*centre, vertex, next].map(|at| self.on_screen(at));
            self.painter.line_segment([centre, vertex], Stroke::new(1.0, FAINT));
            self.painter.line_segment([vertex, next], Stroke::new(1.5, colour));
        }
    }

    /// Paints each sector of `from` where `to` has it. The picture spans from `-half` to `half`.
    fn paint_warped(&self, picture: &TextureHandle, half: Vec2, from: &Outline, to: &Outline) {
        let mut fan = egui::Mesh::with_texture(picture.id());
        let sources = from.vertices.iter().chain([&from.centre]);
        for (&source, &place) in sources.zip(to.vertices.iter().chain([&to.centre])) {
            let uv = 0.5 + source / (2.0 * half);
            let vertex = egui::epaint::Vertex {
                pos: self.on_screen(place),
                uv: egui::pos2(uv.x, uv.y),
                color: Color32::WHITE,
            };
            fan.vertices.push(vertex);
        }
        let count = from.vertices.len() as u32;
        for index in 0..count {
            fan.add_triangle(count, index, (index + 1) % count);
        }
        self.painter.add(fan);
    }
}
