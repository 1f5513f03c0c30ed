//! Going from the interior that the viewer opens on to the plainest comparison, and back.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use egui::Ui;

use super::change::Change;
use super::command::{Command, Commands};
use super::library::{Library, OpenedView, PartBinding, Selection};
use super::task::Tools;
use crate::asset::built_in::OPENING_SCENE;
use crate::mesh::INTERIOR;
use crate::{Environment, Result, ViewSettings};

/// The interior as the user left it.
#[derive(Clone)]
pub struct LeftInterior {
    mesh: usize,
    parts: Vec<PartBinding>,
    part: usize,
    selection: Selection,
    is_all_own: bool,
    environment: Option<(PathBuf, Arc<Environment>)>,
    view: OpenedView,
}

impl Library {
    fn shows_interior(&self) -> bool {
        self.meshes[self.mesh].file == Path::new(INTERIOR)
    }

    /// The first built-in material on the armrest, against its raw images. `view` is the one that is being left.
    pub fn show_armrest(&mut self, view: OpenedView, tools: &Tools) -> Result<()> {
        if self.shows_interior() {
            let environment = self.environment.as_ref();
            self.left_interior = Some(LeftInterior {
                mesh: self.mesh,
                parts: self.parts.clone(),
                part: self.part,
                selection: self.selection,
                is_all_own: self.is_all_own,
                environment: environment.map(|loaded| (loaded.file.clone(), loaded.gpu.source.clone())),
                view,
            });
        }
        self.choose_mesh(0, tools)?;
        self.choose_entry(0, tools)?;
        self.environment = None;
        self.opened_view = Some(OpenedView::of(ViewSettings::default(), true));
        Ok(())
    }

    /// The interior as it was left for the armrest, or else as it comes.
    pub fn show_interior(&mut self, tools: &Tools) -> Result<()> {
        let Some(left) = self.left_interior.take() else { return self.open(Path::new(OPENING_SCENE), tools) };
        self.choose_mesh(left.mesh, tools)?;
        self.parts = left.parts;
        self.part = left.part;
        self.selection = left.selection;
        self.is_all_own = left.is_all_own;
        match left.environment {
            Some((file, environment)) => self.set_environment(file, environment, tools),
            None => self.environment = None,
        }
        self.opened_view = Some(left.view);
        Ok(())
    }
}

/// The button that leads from either to the other.
pub fn button(library: &Library, ui: &mut Ui, commands: &mut Commands) {
    if library.shows_interior() {
        let tip =
            "B. A built-in leather on an armrest, half raw and half fitted. The interior keeps as it is";
        if ui.button("Example: raw against model").on_hover_text(tip).clicked() {
            commands.send(Command::ShowArmrest);
        }
    } else if library.left_interior.is_some()
        && ui.button("Back to the interior").on_hover_text("H").clicked()
    {
        commands.change(Change::ShowInterior);
    }
}
