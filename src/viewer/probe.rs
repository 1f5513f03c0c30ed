//! The apparent BRDF of one texel: its colour at every view and light, for the reference and the model.

use egui::{
    Align2, Color32, ColorImage, FontId, Painter, Pos2, RichText, Sense, Shape, Stroke, TextureHandle, Ui,
    pos2, vec2,
};
use glam::{Vec2, Vec3};

use super::command::{Command, Commands};
use super::state::State;
use super::task::{Task, Tools};
use super::widgets::{self, VIEW_COLOUR, WHOLE_TEXTURE};
use crate::btf::DirectionSet;
use crate::imaging::colour::XYZ_OVER_WHITE;
use crate::imaging::metrics::Errors;
use crate::imaging::tone_map::ToneMapping;
use crate::{Direction, Light, Linear, Material, Progress, Query, Result, View};

/// The most views or lights that are shown. Of a larger set, an even spread is taken.
const MOST_DIRECTIONS: usize = 160;
/// The side of each table, in points: three to each of Bonn's 81 directions.
const SIDE: f32 = 243.0;
/// The radius of the polar plot, in points.
const PLOT_RADIUS: f32 = 150.0;
/// The plot's edge stands for at least this luminance, so that a black texel divides by no zero.
const LEAST_PLOT_LUMINANCE: f32 = 1e-4;
/// The colour of the reference's name and curve, and that of the model's.
const COLOURS: [Color32; 2] = [Color32::from_gray(225), Color32::from_rgb(255, 150, 70)];
const PLOT_TEXT_COLOUR: Color32 = Color32::from_gray(150);
const PLOT_FONT: FontId = FontId::proportional(11.5);
/// Where the window opens, below the captions.
const WINDOW_CORNER: [f32; 2] = [300.0, 345.0];
/// While the window's size settles, egui would push it up over the captions.
/// So it is held in place for these frames.
const SETTLING_FRAMES: u8 = 4;

#[derive(Default)]
pub struct Probe {
    /// What the table is of, or soon will be.
    requested: Option<Request>,
    task: Option<Task<Table>>,
    shown: Option<ShownTable>,
    /// The row that the polar plot is of.
    view: Option<usize>,
    frames_shown: u8,
}

struct ShownTable {
    table: Table,
    /// A picture for each of the table's materials.
    pictures: Vec<TextureHandle>,
}

/// Which texel of which materials is probed.
#[derive(Clone)]
struct Request {
    /// The place in texels on the endless surface.
    position: Vec2,
    /// The reference, if there is one, and then the model.
    materials: Vec<Material>,
}

struct Table {
    /// The texel within its tile.
    texel: Vec2,
    views: DirectionSet,
    lights: DirectionSet,
    materials: Vec<ApparentBrdf>,
    /// The PSNR between the two materials, if there are two.
    psnr: Option<f64>,
}

struct ApparentBrdf {
    kind: &'static str,
    /// Its colours, indexed `[view][light]`.
    colours: Vec<Linear>,
}

/// A point of a curve in the polar plot.
struct PlotPoint {
    /// The light's angle from the normal, which is positive on the view's side.
    theta_deg: f32,
    luminance: f32,
}

impl Request {
    fn is(&self, other: &Self) -> bool {
        self.position == other.position
            && self.materials.len() == other.materials.len()
            && self.materials.iter().zip(&other.materials).all(|(a, b)| a.is(b))
    }
}

impl ApparentBrdf {
    /// Its colours clipped and encoded, as scores take them.
    fn encoded(&self) -> Vec<f32> {
        self.colours.iter().flat_map(|colour| Linear(colour.0.min(Vec3::ONE)).encode().0.to_array()).collect()
    }
}

impl Table {
    fn new(request: &Request, progress: &Progress) -> Result<Self> {
        let position = request.position;
        let materials = &request.materials;
        let domain = materials[0].domain();
        let spread = |set: &DirectionSet| set.only(&set.spread(set.len().min(MOST_DIRECTIONS)));
        let views = spread(&domain.views)?;
        let lights = spread(&domain.lights)?;

        let stage = progress.stage("probing", materials.len() * views.len());
        let mut brdfs = Vec::new();
        for material in materials {
            let mut colours = Vec::new();
            for view in views.vectors().map(View) {
                let row: Vec<Query> =
                    lights.vectors().map(|light| Query { position, view, light: Light(light) }).collect();
                colours.extend(material.eval_many(&row));
                stage.step()?;
            }
            material.checked()?;
            brdfs.push(ApparentBrdf { kind: material.kind(), colours });
        }
        let psnr = match &brdfs[..] {
            [reference, model] => Some(Errors::between(&reference.encoded(), &model.encoded()).psnr()),
            _ => None,
        };
        let (_, within_tile) = domain.layout.place(position);
        Ok(Self { texel: within_tile.floor(), views, lights, materials: brdfs, psnr })
    }

    /// The luminance towards one view as the light swings over the surface in the view's
    /// own plane, from the far side.
    fn in_plane_curve(&self, brdf: &ApparentBrdf, view: usize) -> Vec<PlotPoint> {
        let row = &brdf.colours[view * self.lights.len()..];
        let phi_deg = self.views.directions()[view].phi_deg;
        let point_at = |theta_deg: f32| {
            let light = Direction::new(theta_deg, phi_deg).vector();
            let colour: Vec3 =
                self.lights.blend(light).iter().map(|(light, weight)| row[light].0 * weight).sum();
            // Luminance is the Y of XYZ.
            let luminance = colour.dot(XYZ_OVER_WHITE[1]) * self.lights.horizon_fade(light);
            PlotPoint { theta_deg, luminance }
        };
        (-90..=90).step_by(2).map(|theta_deg| point_at(theta_deg as f32)).collect()
    }

    fn pictures(&self, exposure: f32, ui: &Ui) -> Vec<TextureHandle> {
        let tone_mapping = ToneMapping { exposure, ..ToneMapping::default() };
        let upload = |brdf: &ApparentBrdf| {
            let bytes: Vec<u8> = brdf.colours.iter().flat_map(|&colour| tone_mapping.shown(colour)).collect();
            let image = ColorImage::from_rgb([self.lights.len(), self.views.len()], &bytes);
            ui.ctx().load_texture(brdf.kind, image, egui::TextureOptions::NEAREST)
        };
        self.materials.iter().map(upload).collect()
    }
}

impl Probe {
    pub fn show(&mut self, state: &State, tools: &Tools, ui: &Ui, commands: &mut Commands) {
        let Some(position) = state.widgets.probed else {
            *self = Self::default();
            return;
        };
        let Some(pair) = state.pair() else { return };
        let loaded = pair.reference.into_iter().chain([pair.shown]);
        let materials: Vec<Material> =
            loaded.filter_map(|loaded| loaded.drawable.material().cloned()).collect();
        if materials.is_empty() {
            return;
        }

        let request = Request { position, materials };
        if !self.requested.as_ref().is_some_and(|requested| requested.is(&request)) {
            self.requested = Some(request.clone());
            self.task = Some(Task::spawn(tools, move |tools| Table::new(&request, &tools.progress)));
        }
        if let Some(outcome) = Task::take_finished(&mut self.task)
            && let Some(table) = tools.or_tell(outcome)
        {
            let pictures = table.pictures(state.view.settings.exposure, ui);
            self.shown = Some(ShownTable { table, pictures });
        }

        let mut window = widgets::window("Apparent BRDF");
        if self.frames_shown < SETTLING_FRAMES {
            window = window.current_pos(WINDOW_CORNER);
            if self.shown.is_some() {
                self.frames_shown += 1;
            }
        }
        let mut is_open = true;
        window.open(&mut is_open).show(ui.ctx(), |ui| self.contents(ui));
        if !is_open {
            commands.send(Command::Probe(None));
        }
    }

    fn contents(&mut self, ui: &mut Ui) {
        let Some(ShownTable { table, pictures }) = &self.shown else {
            ui.label("Working…");
            return;
        };
        // At first the plot is of a view a third of the way down the table.
        let mut view = self.view.unwrap_or(table.views.len() / 3).min(table.views.len() - 1);
        ui.horizontal_top(|ui| {
            for ((brdf, picture), colour) in table.materials.iter().zip(pictures).zip(COLOURS) {
                ui.vertical(|ui| {
                    ui.label(RichText::new(brdf.kind).color(colour));
                    table_image(table, picture, &mut view, ui);
                });
            }
            ui.vertical(|ui| {
                ui.label(format!("Luminance from view {}", rounded(table.views.directions()[view])));
                polar_plot(table, view, ui);
            });
        });
        self.view = Some(view);

        let Vec2 { x, y } = table.texel;
        let score = table.psnr.map_or(String::new(), |psnr| format!(", where they agree to {psnr:.1} dB"));
        ui.label(format!(
            "Texel {x}, {y}{score}. A row is a view and a column a light; click a row to plot it."
        ));
    }
}

fn rounded(direction: Direction) -> String {
    format!("{:.0}°, {:.0}°", direction.theta_deg, direction.phi_deg)
}

/// Shows one material's table, on which a click or a drag picks the `view`.
fn table_image(table: &Table, texture: &TextureHandle, view: &mut usize, ui: &mut Ui) {
    let (response, painter) = ui.allocate_painter(egui::Vec2::splat(SIDE), Sense::click_and_drag());
    let rect = response.rect;
    painter.image(texture.id(), rect, WHOLE_TEXTURE, Color32::WHITE);

    let index_at = |offset: f32, count: usize| ((offset / SIDE * count as f32) as usize).min(count - 1);
    let light_under = |pointer: Pos2| index_at(pointer.x - rect.left(), table.lights.len());
    let view_under = |pointer: Pos2| index_at(pointer.y - rect.top(), table.views.len());
    if let Some(pointer) = response.interact_pointer_pos() {
        *view = view_under(pointer);
    }

    // An arrow at each end marks the view's row.
    let y = rect.top() + SIDE * (*view as f32 + 0.5) / table.views.len() as f32;
    for (edge, inwards) in [(rect.left(), 7.0), (rect.right(), -7.0)] {
        let corners = vec![pos2(edge, y - 4.0), pos2(edge + inwards, y), pos2(edge, y + 4.0)];
        painter.add(Shape::convex_polygon(corners, Color32::WHITE, Stroke::NONE));
    }

    if let Some(pointer) = response.hover_pos() {
        let view = rounded(table.views.directions()[view_under(pointer)]);
        let light = rounded(table.lights.directions()[light_under(pointer)]);
        response.on_hover_text_at_pointer(format!("view {view}\nlight {light}"));
    }
}

/// Plots each material's luminance towards one view, against the light's angle.
fn polar_plot(table: &Table, view: usize, ui: &mut Ui) {
    let (response, painter) = ui.allocate_painter(vec2(2.0 * PLOT_RADIUS + 24.0, SIDE), Sense::hover());
    let bottom = response.rect.center_bottom();
    let origin = bottom - vec2(0.0, 50.0);
    let curves: Vec<Vec<PlotPoint>> =
        table.materials.iter().map(|brdf| table.in_plane_curve(brdf, view)).collect();
    let most = curves.iter().flatten().map(|point| point.luminance).fold(LEAST_PLOT_LUMINANCE, f32::max);

    painter.rect_filled(response.rect, 3.0, Color32::from_gray(16));
    paint_polar_grid(origin, most, &painter);
    let view_theta_deg = table.views.directions()[view].theta_deg;
    painter.line_segment([origin, on_plot(origin, view_theta_deg, 1.0)], Stroke::new(1.5, VIEW_COLOUR));
    let note = "The light swings through the plane of the view, in blue";
    painter.text(bottom - vec2(0.0, 6.0), Align2::CENTER_BOTTOM, note, PLOT_FONT, PLOT_TEXT_COLOUR);
    for (curve, colour) in curves.iter().zip(COLOURS) {
        let points = curve.iter().map(|point| on_plot(origin, point.theta_deg, point.luminance / most));
        painter.line(points.collect(), Stroke::new(2.0, colour));
    }
}

/// The place at this angle from the vertical, and this share of the way to the plot's edge.
fn on_plot(origin: Pos2, theta_deg: f32, share: f32) -> Pos2 {
    let theta = theta_deg.to_radians();
    origin + vec2(theta.sin(), -theta.cos()) * share * PLOT_RADIUS
}

/// Paints two labelled arcs, the outer for `most_luminance`, and a spoke every 30°.
fn paint_polar_grid(origin: Pos2, most_luminance: f32, painter: &Painter) {
    let stroke = Stroke::new(1.0, Color32::from_gray(65));
    for share in [0.5, 1.0] {
        let arc = (-90..=90).step_by(3).map(|theta_deg| on_plot(origin, theta_deg as f32, share));
        painter.line(arc.collect(), stroke);
        let place = on_plot(origin, 90.0, share) + vec2(0.0, 4.0);
        let label = format!("{:.3}", share * most_luminance);
        painter.text(place, Align2::RIGHT_TOP, label, PLOT_FONT, PLOT_TEXT_COLOUR);
    }
    for theta_deg in (-90..=90).step_by(30).map(|theta_deg| theta_deg as f32) {
        painter.line_segment([origin, on_plot(origin, theta_deg, 1.0)], stroke);
        if theta_deg.abs() < 90.0 {
            let place = on_plot(origin, theta_deg, 1.08);
            let label = format!("{}°", theta_deg.abs());
            painter.text(place, Align2::CENTER_CENTER, label, PLOT_FONT, PLOT_TEXT_COLOUR);
        }
    }
}
