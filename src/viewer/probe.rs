//! The apparent BRDF of one texel: its colour at every view and light, for the reference and the model.

use egui::{
    Align2, Color32, ColorImage, FontId, Rect, RichText, Sense, Stroke, TextureHandle, Ui, pos2, vec2,
};
use glam::{Vec2, Vec3};

use super::command::{Command, Commands};
use super::state::State;
use super::task::{Task, Tools};
use super::widgets::{self, VIEW_COLOUR};
use crate::btf::DirectionSet;
use crate::imaging::colour::XYZ_OVER_WHITE;
use crate::imaging::metrics::Errors;
use crate::imaging::tone_map::ToneMapping;
use crate::{Direction, Light, Linear, Material, Progress, Query, Result, View};

/// Of a larger set, an even spread is shown.
const MOST_DIRECTIONS: usize = 160;
/// Of each table, in points: three to each of Bonn's 81 directions.
const SIDE: f32 = 243.0;
/// Of the reference's name and curve, and of the model's.
const COLOURS: [Color32; 2] = [Color32::from_gray(225), Color32::from_rgb(255, 150, 70)];
/// While the window's size settles, egui would push it up over the captions. So it is held in place for these frames.
const SETTLING_FRAMES: u8 = 4;

#[derive(Default)]
pub struct Probe {
    /// What the table is of, or soon will be.
    asked: Option<Question>,
    task: Option<Task<Table>>,
    /// With a picture for each of its materials.
    shown: Option<(Table, Vec<TextureHandle>)>,
    /// The row that the polar plot is of.
    view: Option<usize>,
    frames_shown: u8,
}

#[derive(Clone)]
struct Question {
    /// In texels on the endless surface.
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
    /// Between the two materials, if there are two.
    psnr: Option<f64>,
}

struct ApparentBrdf {
    kind: &'static str,
    /// `[view][light]`.
    colours: Vec<Linear>,
}

impl Question {
    fn is(&self, other: &Self) -> bool {
        self.position == other.position
            && self.materials.len() == other.materials.len()
            && self.materials.iter().zip(&other.materials).all(|(a, b)| a.is(b))
    }
}

impl ApparentBrdf {
    /// As scores take them.
    fn encoded(&self) -> Vec<f32> {
        self.colours.iter().flat_map(|colour| Linear(colour.0.min(Vec3::ONE)).encode().0.to_array()).collect()
    }
}

impl Table {
    fn new(&Question { position, ref materials }: &Question, progress: &Progress) -> Result<Self> {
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

    /// The luminance towards one view as the light swings over the surface in the view's own plane, from the far side.
    /// Each comes after the light's angle in degrees.
    fn swing(&self, brdf: &ApparentBrdf, view: usize) -> Vec<(f32, f32)> {
        let row = &brdf.colours[view * self.lights.len()..];
        let luminance = |theta_deg: f32| {
            let light = Direction::new(theta_deg, self.views.directions()[view].phi_deg).vector();
            let colour: Vec3 =
                self.lights.blend(light).iter().map(|(light, weight)| row[light].0 * weight).sum();
            (theta_deg, colour.dot(XYZ_OVER_WHITE[1]) * self.lights.horizon_fade(light))
        };
        (-90..=90).step_by(2).map(|theta_deg| luminance(theta_deg as f32)).collect()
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

        let question = Question { position, materials };
        if !self.asked.as_ref().is_some_and(|asked| asked.is(&question)) {
            self.asked = Some(question.clone());
            self.task = Some(Task::spawn(tools, move |tools| Table::new(&question, &tools.progress)));
        }
        if let Some(outcome) = Task::take_finished(&mut self.task)
            && let Some(table) = tools.or_tell(outcome)
        {
            let pictures = table.pictures(state.view.settings.exposure, ui);
            self.shown = Some((table, pictures));
        }

        let mut window = widgets::window("Apparent BRDF");
        if self.frames_shown < SETTLING_FRAMES {
            window = window.current_pos([300.0, 345.0]);
            self.frames_shown += u8::from(self.shown.is_some());
        }
        let mut is_open = true;
        window.open(&mut is_open).show(ui.ctx(), |ui| self.contents(ui));
        if !is_open {
            commands.send(Command::Probe(None));
        }
    }

    fn contents(&mut self, ui: &mut Ui) {
        let Some((table, pictures)) = &self.shown else {
            ui.label("Working…");
            return;
        };
        let mut view = self.view.unwrap_or(table.views.len() / 3).min(table.views.len() - 1);
        ui.horizontal_top(|ui| {
            for ((brdf, picture), colour) in table.materials.iter().zip(pictures).zip(COLOURS) {
                ui.vertical(|ui| {
                    ui.label(RichText::new(brdf.kind).color(colour));
                    image(table, picture, &mut view, ui);
                });
            }
            ui.vertical(|ui| {
                ui.label(format!("Luminance from view {}", rounded(table.views.directions()[view])));
                polar(table, view, ui);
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
    if let Some(pointer) = response.interact_pointer_pos() {
        [_, *view] = under(pointer);
    }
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
    let curves: Vec<Vec<(f32, f32)>> = table.materials.iter().map(|brdf| table.swing(brdf, view)).collect();
    let most = curves.iter().flatten().map(|&(_, luminance)| luminance).fold(1e-4, f32::max);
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
    painter.line_segment([foot, at(towards, 1.0)], Stroke::new(1.5, VIEW_COLOUR));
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
