//! The Inspect tab: the flat slice with its pickers, and the views of the mesh's own attributes.

use egui::{Color32, Slider, Ui};

use super::command::{Command, Commands};
use super::state::{FlatView, State};
use super::widgets::{self, Hemisphere, LIGHT_COLOUR, VIEW_COLOUR, choice, rows, slider};
use crate::btf::DirectionSet;
use crate::render::view::Attribute;
use crate::{Direction, Material, ViewSettings};

const ATTRIBUTES: [(Option<Attribute>, &str); 5] = [
    (None, "materials"),
    (Some(Attribute::Uv), "UV"),
    (Some(Attribute::Normal), "normals"),
    (Some(Attribute::Tangent), "tangents"),
    (Some(Attribute::Mip), "mip level"),
];

pub fn panel(state: &State, view: &mut ViewSettings, ui: &mut Ui, commands: &mut Commands) {
    let Some(material) = state.pair().and_then(|pair| pair.reference_or_shown().drawable.material()) else {
        ui.weak("Choose a material to inspect it.");
        return;
    };
    ui.weak("Click a point of the picture to see its apparent BRDF.");
    let mut is_flat = state.flat().is_some();
    let checkbox = ui.checkbox(&mut is_flat, "Flat slice");
    if checkbox.on_hover_text("V. One view and one light everywhere, as in the measured images").changed() {
        commands.send(Command::ToggleFlat);
        return;
    }
    match state.flat() {
        Some(flat) => {
            let mut edited = flat;
            flat_controls(material, &mut edited, view, ui);
            if edited != flat {
                commands.send(Command::SetFlat(edited));
            }
        }
        None => rows(ui, "attribute", |ui| {
            let tip = "One of the mesh's own attributes, in place of its materials";
            choice(ui, "Show", tip, &mut view.attribute, &ATTRIBUTES);
        }),
    }
}

fn flat_controls(material: &Material, flat: &mut FlatView, view: &mut ViewSettings, ui: &mut Ui) {
    let domain = material.domain();
    ui.columns_const(|[left, right]: &mut [Ui; 2]| {
        direction_picker("View", &mut flat.view, VIEW_COLOUR, &domain.views, left);
        direction_picker("Light", &mut view.light, LIGHT_COLOUR, &domain.lights, right);
    });
    rows(ui, "flat", |ui| {
        let zoom = Slider::new(&mut flat.zoom, FlatView::ZOOMS).logarithmic(true).max_decimals(2).suffix("×");
        slider(ui, "Zoom", "Pixels to a texel; or use the wheel", zoom);
    });
}

fn direction_picker(
    name: &str,
    direction: &mut Direction,
    colour: Color32,
    measured: &DirectionSet,
    ui: &mut Ui,
) {
    ui.label(name);
    let hemisphere =
        Hemisphere { radius: 56.0, turn_deg: 0.0, colour, measured: measured.directions(), other: None };
    hemisphere.pick(ui, direction).on_hover_text("The specks are the measured directions");
    ui.horizontal(|ui| widgets::angles(ui, direction, 90.0));
}
