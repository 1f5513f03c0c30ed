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
    /// Sets the size of the selected part's pattern.
    ScalePart(f32),
    DeclineTiling,
    Fit(Kind),

    /// Replaces the whole view. Moving the camera also ends the framing.
    SetView(Box<ViewSettings>),
    ResetView,
    /// Sets how the panels are compared. With none, the model is shown alone.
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
    /// Opens the built-in scene of this name.
    OpenDemo(&'static str),
    ShowArmrest,
    /// Puts the entry with this index on the part that was clicked.
    BindToPart(usize),
    Screenshot,

    SetFillMissing(bool),
    /// Sets the most bytes that a new fit may take.
    SetBudget(Option<u64>),
    SetCapture {
        capture: Capture,
        size: [u32; 2],
    },
    RestartDevice,
    Quit,
}

/// The commands that one panel has sent.
#[derive(Default)]
pub struct Commands {
    /// The view as all of the panel's widgets have left it, if they changed it.
    edited_view: Option<ViewSettings>,
    others: Vec<Command>,
}

impl Commands {
    /// The whole view comes first, so that it does not undo the commands that change a part of it.
    pub fn into_ordered(self) -> impl Iterator<Item = Command> {
        let set_view = self.edited_view.map(|view| Command::SetView(Box::new(view)));
        set_view.into_iter().chain(self.others)
    }

    pub fn send(&mut self, command: Command) {
        self.others.push(command);
    }

    pub fn change(&mut self, change: Change) {
        self.send(Command::Library(change));
    }

    /// Lets widgets edit a copy of the view, and sends it if they changed it. A panel's edits add up.
    pub fn edit_view<T>(
        &mut self,
        view: &ViewSettings,
        edit: impl FnOnce(&mut ViewSettings, &mut Self) -> T,
    ) -> T {
        let before = self.edited_view.unwrap_or(*view);
        let mut edited = before;
        let result = edit(&mut edited, self);
        if edited != before {
            self.edited_view = Some(edited);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edits_of_the_view_add_up_and_undo_no_other_command() {
        let view = ViewSettings::default();
        let mut commands = Commands::default();
        commands.send(Command::ToggleShadows);
        commands.edit_view(&view, |view, _| view.split = 0.25);
        commands.edit_view(&view, |view, _| view.exposure = 2.0);
        let ordered: Vec<Command> = commands.into_ordered().collect();
        let [Command::SetView(edited), Command::ToggleShadows] = &ordered[..] else {
            panic!("the view must come first, and once")
        };
        assert_eq!(**edited, ViewSettings { split: 0.25, exposure: 2.0, ..view });
    }

    #[test]
    fn a_view_that_is_left_alone_is_not_sent() {
        let mut commands = Commands::default();
        commands.edit_view(&ViewSettings::default(), |_, _| {});
        assert_eq!(commands.into_ordered().count(), 0);
    }
}
