//! Giving each part of a mesh a material of its own.

use egui::{Color32, Slider, Ui};

use super::change::Change;
use super::command::{Command, Commands};
use super::library::Library;
use super::picture_area::Projection;
use super::state::State;
use super::widgets::{choice, chooser, slider};
use crate::mesh::PartsBy;
use crate::mesh::formats::is_mesh_file;
use crate::scene::OWN_MATERIALS;

/// In points. A longer menu scrolls.
const MOST_MENU_HEIGHT: f32 = 480.0;
/// Faint, since layers of a part add up.
const TINT: Color32 = Color32::from_rgba_unmultiplied_const(90, 170, 255, 60);
/// A part with more triangles is not tinted: the menu would lag.
const MOST_TINTED_TRIANGLES: usize = 200_000;

const GROUPINGS: [(PartsBy, &str); 4] = [
    (PartsBy::Auto, "automatic"),
    (PartsBy::Material, "material"),
    (PartsBy::Node, "node"),
    (PartsBy::Piece, "connected piece"),
];

/// For a mesh from a file, what makes a part of it.
fn grouping_row(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let mesh = &library.meshes[library.mesh];
    if !is_mesh_file(&mesh.file) {
        return;
    }
    let mut parts_by = mesh.parts_by;
    choice(
        ui,
        "Parts by",
        "What one click picks. Changing it gives every part its own material back",
        &mut parts_by,
        &GROUPINGS,
    );
    if parts_by != mesh.parts_by {
        commands.change(Change::OpenMesh(mesh.file.clone(), mesh.up, parts_by));
    }
}

/// For a textured scene from an OBJ file, the way to its parts.
pub fn as_mesh_row(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    let Some(file) = library.entry().raw.as_ref().and_then(|raw| raw.file.as_ref()) else { return };
    if is_mesh_file(file) {
        ui.label("Mesh");
        if ui
            .button("Pick its parts")
            .on_hover_text("Opens it as a mesh, whose parts take other materials")
            .clicked()
        {
            commands.change(Change::OpenMesh(file.clone(), library.meshes[library.mesh].up, PartsBy::Auto));
        }
        ui.end_row();
    }
}

/// The panel's rows, for a mesh that has parts.
pub fn rows(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    grouping_row(library, ui, commands);
    let mut names = library.part_names();
    if names.len() < 2 {
        return;
    }
    names.insert(0, if library.parts.is_empty() { "all alike" } else { "make all like this one" });
    let current = if library.parts.is_empty() { 0 } else { library.part + 1 };
    let tip = "The part that the rows below are for. Or click one in the picture";
    if let Some(index) = chooser(ui, "Part", tip, &names, current) {
        commands.change(Change::ChoosePart(index.checked_sub(1)));
    }

    let Some(binding) = library.parts.get(library.part).filter(|binding| !binding.is_own) else { return };
    let mut scale = binding.scale;
    let control = Slider::new(&mut scale, 0.1..=10.0).logarithmic(true).max_decimals(2).suffix("×");
    slider(ui, "Its scale", "The size of this part's pattern", control);
    if scale != binding.scale {
        commands.send(Command::ScalePart(scale));
    }
}

/// Tints the triangles of the selected part that face the camera, also where others hide them.
pub fn tint_selected(library: &Library, projection: &Projection, ui: &Ui) {
    let Some(mesh) = library.gpu_mesh().map(|mesh| mesh.source()) else { return };
    let indices = &mesh.indices[mesh.parts[library.part].indices.clone()];
    if indices.len() > 3 * MOST_TINTED_TRIANGLES {
        return;
    }
    let on_screen =
        |index: u32| Some(projection.on_screen(mesh.vertices[index as usize].position.into())?.position);
    let mut tinted = egui::Mesh::default();
    for &triangle in indices.as_chunks::<3>().0 {
        let [Some(a), Some(b), Some(c)] = triangle.map(on_screen) else { continue };
        // The screen's y points down, so a front face winds the other way.
        if (b - a).x * (c - a).y < (b - a).y * (c - a).x {
            let first = tinted.vertices.len() as u32;
            for corner in [a, b, c] {
                tinted.colored_vertex(corner, TINT);
            }
            tinted.add_triangle(first, first + 1, first + 2);
        }
    }
    ui.painter_at(projection.rect).add(tinted);
}

/// The materials to choose from, beside a part that was clicked.
pub fn menu(state: &State, ui: &Ui, commands: &mut Commands) {
    let Some(at) = state.widgets.part_menu else { return };
    let library = &state.library;
    let is_own = library.is_own(library.part);
    let materials = |ui: &mut Ui| {
        if library.has_own_materials() && ui.selectable_label(is_own, OWN_MATERIALS).clicked() {
            commands.change(Change::ChooseOwn);
            commands.send(Command::PartMenu(None));
        }
        let mut is_among_trims = false;
        for (index, entry) in library.entries.iter().enumerate().filter(|(_, entry)| entry.is_material()) {
            if is_among_trims != entry.trim.is_some() {
                is_among_trims = !is_among_trims;
                ui.separator();
            }
            if ui.selectable_label(!is_own && index == library.selection.entry, &entry.name).clicked() {
                commands.send(Command::BindToPart(index));
            }
        }
    };
    let area = egui::Area::new(ui.scope_id().with("part menu")).order(egui::Order::Foreground).fade_in(false);
    area.fixed_pos(at).show(ui.ctx(), |ui| {
        egui::Frame::menu(ui.style()).show(ui, |ui| {
            ui.set_width(230.0);
            ui.strong(library.part_names().get(library.part).copied().unwrap_or_default());
            egui::ScrollArea::vertical()
                .min_scrolled_height(MOST_MENU_HEIGHT)
                .max_height(MOST_MENU_HEIGHT)
                .show(ui, |ui| {
                    ui.with_layout(egui::Layout::top_down_justified(egui::Align::LEFT), materials)
                });
        });
    });
}
