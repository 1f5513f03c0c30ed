//! The apparent BRDF of one texel: its colour at every view and light, for the reference and the model.

use egui::{
    Align2, Color32, ColorImage, FontId, Rect, RichText, Sense, Stroke, TextureHandle, Ui, pos2, vec2,
};
use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::app::App;
use super::task::Task;
use super::widgets;
use crate::btf::DirectionSet;
use crate::imaging::metrics::Errors;
use crate::imaging::tone_map::ToneMapping;
use crate::{Direction, Light, Linear, Material, Progress, Result, View};

/// Of a larger set, an even spread is shown.
const MOST_DIRECTIONS: usize = 160;
const SIDE: f32 = 243.0;
const COLOURS: [Color32; 2] = [Color32::from_gray(225), Color32::from_rgb(255, 150, 70)];

#[derive(Default)]
pub struct Probe {
    /// In texels on the endless surface, while the window is open.
    pub position: Option<Vec2>,
    /// What the table is of, or soon will be.
    asked: Option<(Vec2, Vec<Material>)>,
    task: Option<Task<Table>>,
    shown: Option<(Table, Vec<TextureHandle>)>,
    /// The row that the polar plot is of.
    view: Option<usize>,
    frames_shown: u8,
}

struct Table {
    views: DirectionSet,
    lights: DirectionSet,
    /// Each material's kind, and its colours as `[view][light]`.
    materials: Vec<(&'static str, Vec<Vec3>)>,
}

impl Table {
    fn new(position: Vec2, materials: &[Material], progress: &Progress) -> Result<Self> {
        let domain = materials[0].domain();
        let spread = |set: &DirectionSet| set.only(&set.spread(set.len().min(MOST_DIRECTIONS)));
        let views = spread(&domain.views)?;
        let lights = spread(&domain.lights)?;
        let stage = progress.stage("probing", materials.len() * views.len());
        let colours = |material: &Material| {
            let row = |view: &Direction| {
                stage.step().map(|()| {
                    lights
                        .vectors()
                        .map(|light| material.eval(position, View(view.vector()), Light(light)).0)
                        .collect()
                })
            };
            let rows: Vec<Vec<Vec3>> = views.directions().par_iter().map(row).collect::<Result<_>>()?;
            material.checked().map(|()| (material.kind(), rows.concat()))
        };
        Ok(Self { materials: materials.iter().map(colours).collect::<Result<_>>()?, views, lights })
    }

    /// The luminance towards one view as the light swings over the surface in the view's own plane, from the far side.
    fn swing(&self, colours: &[Vec3], view: usize) -> Vec<(f32, f32)> {
        let luminance = |theta_deg: f32| {
            let light = Direction::new(theta_deg, self.views.directions()[view].phi_deg).vector();
            let colour: Vec3 = self
                .lights
                .blend(light)
                .iter()
                .map(|(light, weight)| colours[view * self.lights.len() + light] * weight)
                .sum();
            (
                theta_deg,
                colour.dot(crate::imaging::colour::XYZ_OVER_WHITE[1]) * self.lights.horizon_fade(light),
            )
        };
        (-45..=45).map(|step| luminance(2.0 * step as f32)).collect()
    }
}

pub fn show(app: &mut App, ui: &Ui) {
    let Some((position, (model, reference))) = app.probe.position.zip(app.pair()) else { return };
    let materials: Vec<Material> =
        reference.into_iter().chain([model]).map(|shown| shown.material.clone()).collect();
    let probe = &mut app.probe;
    let texel = materials[0].domain().layout.place(position).1.floor();
    let is_asked = |(at, asked): &(Vec2, Vec<Material>)| {
        *at == position
            && asked.len() == materials.len()
            && asked.iter().zip(&materials).all(|(a, b)| a.is(b))
    };
    if !probe.asked.as_ref().is_some_and(is_asked) {
        probe.asked = Some((position, materials.clone()));
        probe.task =
            Some(Task::spawn(&app.tools, move |tools| Table::new(position, &materials, &tools.progress)));
    }
    if let Some(table) = Task::take_finished(&mut probe.task).and_then(|outcome| app.tools.or_tell(outcome)) {
        let grade = ToneMapping { exposure: app.scene.exposure, ..ToneMapping::default() };
        let upload = |(kind, colours): &(&str, Vec<Vec3>)| {
            let bytes: Vec<u8> = colours.iter().flat_map(|&colour| grade.shown(Linear(colour))).collect();
            ui.ctx().load_texture(
                *kind,
                ColorImage::from_rgb([table.lights.len(), table.views.len()], &bytes),
                egui::TextureOptions::NEAREST,
            )
        };
        let textures = table.materials.iter().map(upload).collect();
        probe.shown = Some((table, textures));
    }

    let mut is_open = true;
    let mut window = widgets::window("Apparent BRDF");
    // While its size settles, egui would push it up over the captions.
    if probe.frames_shown < 4 {
        window = window.current_pos([300.0, 345.0]);
        probe.frames_shown += u8::from(probe.shown.is_some());
    }
    window.open(&mut is_open).show(ui.ctx(), |ui| {
        let Some((table, textures)) = &probe.shown else {
            ui.label("Working…");
            return;
        };
        let mut view = probe.view.unwrap_or(table.views.len() / 3).min(table.views.len() - 1);
        ui.horizontal_top(|ui| {
            for (index, ((kind, _), texture)) in table.materials.iter().zip(textures).enumerate() {
                ui.vertical(|ui| {
                    ui.label(RichText::new(*kind).color(COLOURS[index]));
                    image(table, texture, &mut view, ui);
                });
            }
            ui.vertical(|ui| {
                ui.label(format!("Luminance from view {}", rounded(table.views.directions()[view])));
                polar(table, view, ui);
            });
        });
        probe.view = Some(view);
        let encoded = |colours: &Vec<Vec3>| {
            colours
                .iter()
                .flat_map(|&colour| Linear(colour.min(Vec3::ONE)).encode().0.to_array())
                .collect::<Vec<f32>>()
        };
        let score = match &table.materials[..] {
            [(_, a), (_, b)] => {
                format!(", where they agree to {:.1} dB", Errors::between(&encoded(a), &encoded(b)).psnr())
            }
            _ => String::new(),
        };
        ui.label(format!(
            "Texel {}, {}{score}. A row is a view and a column a light; click a row to plot it.",
            texel.x, texel.y
        ));
    });
    if !is_open {
        app.probe = Probe::default();
    }
}

fn rounded(direction: Direction) -> String {
    format!("{:.0}°, {:.0}°", direction.theta_deg, direction.phi_deg)
}

fn image(table: &Table, texture: &TextureHandle, view: &mut usize, ui: &mut Ui) {
    let (response, painter) = ui.allocate_painter(egui::Vec2::splat(SIDE), Sense::click_and_drag());
    let rect = response.rect;
    let counts = [table.lights.len(), table.views.len()];
    painter.image(texture.id(), rect, Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)), Color32::WHITE);
    let under = |pointer: egui::Pos2| {
        [0, 1].map(|axis| {
            (((pointer[axis] - rect.min[axis]) / SIDE * counts[axis] as f32) as usize).min(counts[axis] - 1)
        })
    };
    *view = response.interact_pointer_pos().map_or(*view, |pointer| under(pointer)[1]);
    let y = rect.top() + SIDE * (*view as f32 + 0.5) / counts[1] as f32;
    for (edge, inwards) in [(rect.left(), 7.0), (rect.right(), -7.0)] {
        painter.add(egui::Shape::convex_polygon(
            vec![pos2(edge, y - 4.0), pos2(edge + inwards, y), pos2(edge, y + 4.0)],
            Color32::WHITE,
            Stroke::NONE,
        ));
    }
    if let Some([light, view]) = response.hover_pos().map(under) {
        response.on_hover_text_at_pointer(format!(
            "view {}\nlight {}",
            rounded(table.views.directions()[view]),
            rounded(table.lights.directions()[light])
        ));
    }
}

fn polar(table: &Table, view: usize, ui: &mut Ui) {
    const RADIUS: f32 = 150.0;
    let (response, painter) = ui.allocate_painter(vec2(2.0 * RADIUS + 24.0, SIDE), Sense::hover());
    let foot = response.rect.center_bottom() - vec2(0.0, 50.0);
    let grid = Stroke::new(1.0, Color32::from_gray(65));
    let font = FontId::proportional(11.5);
    let at = |theta_deg: f32, share: f32| {
        foot + vec2(theta_deg.to_radians().sin(), -theta_deg.to_radians().cos()) * share * RADIUS
    };
    let curves: Vec<Vec<(f32, f32)>> = table.materials.iter().map(|own| table.swing(&own.1, view)).collect();
    let most = curves.iter().flatten().map(|point| point.1).fold(1e-4, f32::max);
    painter.rect_filled(response.rect, 3.0, Color32::from_gray(16));
    for share in [0.5, 1.0] {
        painter.line((-30..=30).map(|step| at(3.0 * step as f32, share)).collect(), grid);
        painter.text(
            at(90.0, share) + vec2(0.0, 4.0),
            Align2::RIGHT_TOP,
            format!("{:.3}", share * most),
            font.clone(),
            Color32::from_gray(150),
        );
    }
    for theta_deg in (-3..=3).map(|step| 30.0 * step as f32) {
        painter.line_segment([foot, at(theta_deg, 1.0)], grid);
        if theta_deg.abs() < 90.0 {
            painter.text(
                at(theta_deg, 1.08),
                Align2::CENTER_CENTER,
                format!("{}°", theta_deg.abs()),
                font.clone(),
                Color32::from_gray(150),
            );
        }
    }
    let towards = table.views.directions()[view].theta_deg;
    let blue = Color32::from_rgb(120, 190, 255);
    painter.line_segment([foot, at(towards, 1.0)], Stroke::new(1.5, blue));
    painter.text(
        response.rect.center_bottom() - vec2(0.0, 6.0),
        Align2::CENTER_BOTTOM,
        "The light swings through the plane of the view, in blue",
        font,
        Color32::from_gray(150),
    );
    for (curve, colour) in curves.iter().zip(COLOURS) {
        painter.line(
            curve.iter().map(|&(theta_deg, value)| at(theta_deg, value / most)).collect(),
            Stroke::new(2.0, colour),
        );
    }
}
