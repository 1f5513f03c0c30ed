//! The Inspect tab: the flat slice with its pickers, and the views of the mesh's own attributes.

use egui::{Color32, Slider, Ui};

use super::app::App;
use super::panel::Tab;
use super::widgets::{self, Hemisphere, choice, rows, slider};
use crate::render::view::{Attribute, FlatSlice};
use crate::{Direction, Light, View};

#[derive(Clone, Copy)]
pub struct FlatView {
    pub view: Direction,
    /// Pixels to a texel.
    pub zoom: f32,
}

impl FlatView {
    pub const ZOOMS: std::ops::RangeInclusive<f32> = 0.125..=32.0;

    pub fn lit_from(self, light: Direction) -> FlatSlice {
        FlatSlice {
            view: View(self.view.vector()),
            light: Light(light.vector()),
            texels_per_pixel: glam::Vec2::splat(self.zoom.recip()),
        }
    }
}

pub fn toggle_flat(app: &mut App) {
    // About two tiles from top to bottom.
    let side = app.pair().map_or(64, |own| own.0.material.source_layout.height);
    let zoom = (app.picture.size()[1] as f32 / (2 * side) as f32).round().clamp(1.0, 8.0);
    app.flat = app.flat.is_none().then_some(FlatView { view: Direction::new(0.0, 0.0), zoom });
    app.tab = if app.flat.is_some() { Tab::Inspect } else { app.tab };
}

pub fn panel(app: &mut App, ui: &mut Ui) {
    ui.weak("Click a point of the picture to see its apparent BRDF.");
    if ui
        .checkbox(&mut app.flat.is_some(), "Flat slice")
        .on_hover_text("V. One view and one light everywhere, as in the measured images")
        .changed()
    {
        toggle_flat(app);
    }
    let domain = app.pair().map(|(model, reference)| reference.unwrap_or(model).material.domain());
    let measured = domain
        .map(|domain| [&domain.views, &domain.lights].map(|set| set.directions().to_vec()))
        .unwrap_or_default();
    let Some(FlatView { view, zoom }) = &mut app.flat else {
        let attributes = [
            (None, "materials"),
            (Some(Attribute::Uv), "UV"),
            (Some(Attribute::Normal), "normals"),
            (Some(Attribute::Tangent), "tangents"),
            (Some(Attribute::Mip), "mip level"),
        ];
        rows(ui, "attribute", |ui| {
            choice(
                ui,
                "Show",
                "One of the mesh's own attributes, in place of its materials",
                &mut app.scene.attribute,
                &attributes,
            )
        });
        return;
    };
    let pickers = [
        ("View", view, Color32::from_rgb(120, 190, 255)),
        ("Light", &mut app.scene.light, Color32::from_rgb(255, 214, 110)),
    ];
    ui.columns_const(|columns: &mut [Ui; 2]| {
        for ((ui, (name, direction, colour)), measured) in columns.iter_mut().zip(pickers).zip(&measured) {
            ui.label(name);
            Hemisphere { radius: 56.0, turn_deg: 0.0, colour, measured, other: None }
                .pick(ui, direction)
                .on_hover_text("The specks are the measured directions");
            ui.horizontal(|ui| widgets::angles(ui, direction, 90.0));
        }
    });
    rows(ui, "flat", |ui| {
        slider(
            ui,
            "Zoom",
            "Pixels to a texel; or use the wheel",
            Slider::new(zoom, FlatView::ZOOMS).logarithmic(true).max_decimals(2).suffix("×"),
        )
    });
}
