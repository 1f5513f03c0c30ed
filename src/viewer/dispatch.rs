//! Carries out commands.

use std::path::{Path, PathBuf};

use super::app::App;
use super::change::Change;
use super::command::Command;
use super::dialog::{Dialog, Purpose};
use super::library::OpenedView;
use super::lights;
use super::state::{FlatView, Tab, ViewState, Window};
use super::{fly, scenes};
use crate::error::ensure;
use crate::tools::capture::{Capture, Motion};
use crate::{Comparison, Direction, Result, ViewSettings, files};

/// A new flat slice shows about this many tiles from top to bottom.
const FLAT_TILES: f32 = 2.0;
/// A new flat slice has at most this many pixels to a texel, however small its tile.
const MOST_FLAT_ZOOM: f32 = 8.0;

impl App {
    pub fn carry_out(&mut self, command: Command) {
        // The panel that sent it was drawn from the state before. Holding the reference, though, is sent on
        // every frame, and before the picture is drawn, so a further frame for it would never end.
        if !matches!(command, Command::HoldReference) {
            self.tools.context.request_repaint();
        }

        let state = &mut self.state;
        match command {
            Command::Library(change) => {
                let is_new_entry = matches!(change, Change::ChooseEntry(_) | Change::NextEntry);
                self.change(change);
                if is_new_entry {
                    self.fill_grid();
                }
            }
            Command::BindToPart(entry) => {
                // A picture that is not split stays so, although the new material may come with raw images.
                state.view.is_flip_mode |= state.panels().len() == 1;
                state.widgets.part_menu = None;
                self.change(Change::ChooseEntry(entry));
                self.fill_grid();
            }
            Command::ScalePart(scale) => {
                if let Some(binding) = state.library.parts.get_mut(state.library.part) {
                    binding.scale = scale;
                }
            }
            Command::DeclineTiling => state.library.entry_mut().has_seams = false,
            Command::Fit(kind) => self.jobs.fitting.queue(kind, state),

            Command::SetView(settings) => self.set_view(*settings),
            Command::ResetView => self.reset_view(),
            Command::Compare(comparison) => {
                state.view.is_flip_mode = comparison.is_none();
                if let Some(comparison) = comparison {
                    state.view.settings.comparison = comparison;
                }
                if state.library.trim_without_images().is_some() {
                    self.change(Change::SimulateTrim);
                }
                self.fill_grid();
            }
            Command::HoldReference => state.view.is_flipped = true,
            Command::SetFlat(flat) => state.view.flat = Some(flat),
            Command::ToggleFlat => self.toggle_flat(),
            Command::ToggleFlying => self.set_view(fly::toggled(self.state.view.settings)),
            Command::ToggleShadows => state.view.settings.shadows = !state.view.settings.shadows,
            Command::ToggleMotion(motion) => self.toggle_motion(motion),
            Command::SelectLight(index) => state.view.selected_light = index,

            Command::SetTab(tab) => state.widgets.tab = tab,
            Command::ToggleInspecting => {
                state.widgets.tab = if state.widgets.tab == Tab::Inspect { Tab::Light } else { Tab::Inspect }
            }
            Command::SetOpen(window, is_open) => self.set_open(window, is_open),
            Command::Toggle(window) => self.set_open(window, !self.state.is_open(window)),
            Command::PartMenu(place) => state.widgets.part_menu = place,
            Command::Probe(position) => state.widgets.probed = position,
            Command::DismissNotice(index) => {
                if index < state.notices.len() {
                    state.notices.remove(index);
                }
            }
            Command::DismissAll => {
                state.notices.clear();
                state.widgets.part_menu = None;
                self.set_open(Window::Keys, false);
                self.set_open(Window::Capture, false);
            }

            Command::Ask(purpose) => {
                let dialog = Dialog::open(purpose, self.folder.clone(), self.tools.context.clone());
                self.panels.dialog = Some(dialog);
            }
            Command::Answer(purpose, path) => self.act_on(purpose, &path),
            Command::Open(path) => {
                state.preferences.remember(&path);
                self.change(Change::Open(path));
            }
            Command::OpenDemo(name) => self.change(Change::Open(name.into())),
            Command::ShowArmrest => {
                let ViewState { settings, is_framed, is_flip_mode, .. } = state.view;
                self.change(Change::ShowArmrest(Box::new(OpenedView { settings, is_framed, is_flip_mode })));
            }
            Command::Screenshot => self.capture(Capture::default(), self.jobs.picture.size(), None),

            Command::SetFillMissing(fill_missing) => {
                state.fill_missing = fill_missing;
                self.tools.fill_missing = fill_missing;
            }
            Command::SetBudget(max_bytes) => state.preferences.max_bytes = max_bytes,
            Command::SetCapture { capture, size } => {
                state.preferences.capture = capture;
                state.preferences.capture_size = size;
            }
            Command::RestartDevice => self.wants_restart = true,
            Command::Quit => self.wants_to_quit = true,
        }
    }

    fn change(&mut self, change: Change) {
        self.jobs.worker.push(move |library, tools| change.apply(library, tools));
    }

    fn set_open(&mut self, window: Window, is_open: bool) {
        let open_windows = &mut self.state.widgets.open_windows;
        open_windows.retain(|&open| open != window);
        if is_open {
            open_windows.push(window);
        }
    }

    fn set_view(&mut self, settings: ViewSettings) {
        let view = &mut self.state.view;
        let moves_camera = settings.camera != view.settings.camera
            || settings.distance != view.settings.distance
            || settings.target != view.settings.target;
        if moves_camera {
            view.is_framed = false;
        }
        view.settings = settings;
    }

    /// A grid shows every model, so it loads the built-in ones that have only been listed.
    fn fill_grid(&mut self) {
        if self.state.view.comparison() == Some(Comparison::Grid) {
            self.change(Change::LoadOffered);
        }
    }

    fn reset_view(&mut self) {
        let view = &mut self.state.view;
        let ViewSettings { comparison, shadows, ground, refinement, .. } = view.settings;
        view.settings = ViewSettings { comparison, shadows, ground, refinement, ..ViewSettings::default() };
        lights::switch_lone_light(&mut view.settings, self.state.library.environment.is_none());
        view.is_framed = true;
        view.motion = None;
        view.selected_light = 0;
    }

    fn toggle_flat(&mut self) {
        if self.state.view.flat.is_some() {
            self.state.view.flat = None;
            return;
        }
        let Some(material) = self.state.pair().and_then(|pair| pair.shown.drawable.material()) else {
            return;
        };
        let [_, height] = self.jobs.picture.size();
        let texels = FLAT_TILES * material.source_layout.height as f32;
        let zoom = (height as f32 / texels).round().clamp(1.0, MOST_FLAT_ZOOM);
        self.state.view.flat = Some(FlatView { view: Direction::new(0.0, 0.0), zoom });
        self.state.widgets.tab = Tab::Inspect;
    }

    fn toggle_motion(&mut self, motion: Motion) {
        if self.state.view.motion == Some(motion) {
            self.state.view.motion = None;
            return;
        }
        self.state.view.motion = Some(motion);
        // Framing on every frame would make the camera bob as the mesh turns.
        if motion == Motion::Turntable
            && let Some(job) = self.state.render_job(self.jobs.picture.size(), 1)
            && job.is_framed
        {
            self.state.view.settings = self.state.view.settings.framed_to_turn(&job.draw_list, job.size);
            self.state.view.is_framed = false;
        }
    }

    fn capture(&mut self, capture: Capture, size: [u32; 2], path: Option<PathBuf>) {
        if let Some(mut job) = self.state.render_job(size, self.tools.samples()) {
            // A still is refined as the window is. An animation takes too long for that, unless `render` would refine it too.
            if capture.animate.is_some() {
                job.view.refinement = self.state.view.settings.refinement;
            }
            self.jobs.capturer.queue(capture, job, path);
        }
    }

    /// Opens or saves the path that the user has `given` in a dialog.
    fn act_on(&mut self, purpose: Purpose, given: &Path) {
        let path = purpose.completed(given);
        self.folder = files::folder_of(&path).into();
        if purpose.saves() && self.tools.or_tell(self.check_output(&path, given)).is_none() {
            return;
        }
        match purpose {
            Purpose::Open | Purpose::OpenFolder => self.carry_out(Command::Open(path)),
            Purpose::OpenEnvironment => self.change(Change::ChooseEnvironment(Some(path))),
            Purpose::SaveScene => {
                self.state.preferences.remember(&path);
                // A model that is still being fitted is not one to save.
                let preview = self.state.preview.take();
                let snapshot = scenes::Snapshot::of(&self.state, self.tools.options.colour_space);
                self.state.preview = preview;
                self.jobs.worker.push(move |_, tools| snapshot.save(&path, tools));
            }
            Purpose::SavePicture(_) => {
                let preferences = &self.state.preferences;
                self.capture(preferences.capture, preferences.capture_size, Some(path));
            }
            Purpose::SaveMaterial => {
                if let Some(pair) = self.state.library.pair() {
                    self.change(Change::Save(Box::new(pair.shown.drawable.clone()), path));
                }
            }
        }
    }

    /// The system's dialog has asked about replacing the name that was `given`, but not
    /// about one that we completed.
    fn check_output(&self, path: &Path, given: &Path) -> Result<()> {
        ensure!(
            path == given || !path.exists(),
            "{} exists already; give its whole name to replace it",
            path.display()
        );
        let raw_images = self.state.library.entries.iter().filter_map(|entry| entry.raw.as_ref());
        let inputs: Vec<&Path> = raw_images.filter_map(|raw| raw.file.as_deref()).collect();
        files::check_output(path, &inputs)
    }
}
