//! What a panel, a key or the mouse can ask for.

use std::path::PathBuf;

use glam::Vec2;

use super::change::Change;
use super::dialog::Purpose;
use super::state::{FlatView, Tab, Window};
use crate::model::Kind;
use crate::tools::capture::{Capture, Motion};
use crate::{Comparison, ViewSettings};

#[derive(Clone)]
pub enum Command {
    Library(Change),
    ScalePart(f32),
    DeclineTiling,
    Fit(Kind),

    /// Moving the camera also ends the framing.
    SetView(Box<ViewSettings>),
    ResetView,
    /// With none, the model is shown alone.
    Compare(Option<Comparison>),
    /// Shows the reference alone, for this frame.
    HoldReference,
    SetFlat(FlatView),
    ToggleFlat,
    ToggleFlying,
    ToggleShadows,
    ToggleMotion(Motion),
    SelectLight(usize),

    SetTab(Tab),
    ToggleInspecting,
    SetOpen(Window, bool),
    Toggle(Window),
    /// Opens the menu of materials for the selected part at this place, or closes it.
    PartMenu(Option<egui::Pos2>),
    /// Shows the apparent BRDF at this position in texels, or closes its window.
    Probe(Option<Vec2>),
    DismissNotice(usize),
    DismissAll,

    /// Asks the user for a path.
    Ask(Purpose),
    /// Acts on the path that the user gave.
    Answer(Purpose, PathBuf),
    /// Opens a file, and remembers it among the recent ones.
    Open(PathBuf),
    OpenConsole,
    Screenshot,

    SetFillMissing(bool),
    SetBudget(Option<u64>),
    SetCapture(Capture, [u32; 2]),
    RestartDevice,
    Quit,
}

/// The commands that one panel has sent.
#[derive(Default)]
pub struct Commands(pub Vec<Command>);

impl Commands {
    pub fn send(&mut self, command: Command) {
        self.0.push(command);
    }

    pub fn change(&mut self, change: Change) {
        self.send(Command::Library(change));
    }

    /// Lets widgets edit a copy of the view, and sends it if they changed it.
    pub fn edit_view<T>(
        &mut self,
        view: &ViewSettings,
        edit: impl FnOnce(&mut ViewSettings, &mut Self) -> T,
    ) -> T {
        let mut edited = *view;
        let result = edit(&mut edited, self);
        if edited != *view {
            self.send(Command::SetView(Box::new(edited)));
        }
        result
    }

    /// Gives a widget whether a window is open, and sends the change if it makes one.
    pub fn edit_open<T>(
        &mut self,
        window: Window,
        was_open: bool,
        edit: impl FnOnce(&mut bool, &mut Self) -> T,
    ) {
        let mut is_open = was_open;
        edit(&mut is_open, self);
        if is_open != was_open {
            self.send(Command::SetOpen(window, is_open));
        }
    }
}
