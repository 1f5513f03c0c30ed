//! One frame of the viewer: take in finished work, show each panel, carry out its commands,
//! and draw the picture.

use std::path::PathBuf;
use std::sync::mpsc::Receiver;

use egui::Ui;

use super::capture::{self, Capturer};
use super::command::{Command, Commands};
use super::dialog::Dialog;
use super::fitting::Fitting;
use super::gallery::Gallery;
use super::library::{Library, OpenedView};
use super::notices::{self, Notice};
use super::picture::Picture;
use super::picture_area::PictureArea;
use super::preferences::Preferences;
use super::probe::Probe;
use super::state::{State, ViewState, WidgetState};
use super::task::{Status, Task, Tools};
use super::umbrellas::Editor;
use super::worker::Worker;
use super::{OpenedMesh, Start, actions, captions, panel, parts};
use crate::render::DrawList;
use crate::scene::Opened;
use crate::{Result, Shading};

/// The speed of the turntable and of the light's sweep.
const DEGREES_PER_SECOND: f32 = 40.0;
/// A motion does not make up for a frame that took longer than this.
const LONGEST_STEP_SECONDS: f32 = 0.2;
/// Only the latest few notices are worth the space.
const MOST_NOTICES: usize = 4;

pub struct App {
    pub state: State,
    pub tools: Tools,
    pub jobs: Jobs,
    pub panels: Panels,
    /// Where the next dialog starts.
    pub folder: PathBuf,
    /// The notices that any thread has sent.
    inbox: Receiver<Notice>,
    /// The library of a lost device, until it is on the new one.
    lost_library: Option<Library>,
    pub wants_restart: bool,
    pub wants_to_quit: bool,
}

/// The work that is under way on the graphics device or on other threads.
#[derive(Default)]
pub struct Jobs {
    pub worker: Worker,
    pub fitting: Fitting,
    pub picture: Picture,
    pub capturer: Capturer,
}

/// The panels that keep something of their own between frames.
#[derive(Default)]
pub struct Panels {
    gallery: Gallery,
    probe: Probe,
    editor: Editor,
    pub dialog: Option<Dialog>,
}

impl Jobs {
    /// How far each task under way has got.
    fn statuses(&self) -> Vec<Status> {
        let statuses = [
            self.worker.running.as_ref().and_then(Task::status),
            self.fitting.running.as_ref().and_then(Task::status),
            self.capturer.running.as_ref().and_then(Task::status),
            self.picture.status(),
        ];
        statuses.into_iter().flatten().collect()
    }
}

impl App {
    pub fn new(start: Start, tools: Tools, inbox: Receiver<Notice>, mut preferences: Preferences) -> Self {
        for opened in &start.drawables {
            preferences.remember(&opened.file);
        }
        if let Some(scene_file) = &start.scene.description.file {
            preferences.remember(scene_file);
        }
        let state = State {
            library: Library::new(),
            is_busy: true,
            preview: None,
            view: ViewState::new(start.scene.view, start.scene.description.is_framed()),
            widgets: WidgetState::default(),
            preferences,
            fill_missing: start.fill_missing,
            notices: Vec::new(),
        };
        let mut jobs = Jobs::default();
        queue_start(start, &mut jobs.worker);
        Self {
            state,
            tools,
            jobs,
            panels: Panels::default(),
            folder: std::env::current_dir().unwrap_or_default(),
            inbox,
            lost_library: None,
            wants_restart: false,
            wants_to_quit: false,
        }
    }

    /// Carries on with another device. What was under way on the old one is given up.
    pub fn move_to(&mut self, tools: Tools) {
        self.jobs = Jobs::default();
        self.panels.gallery = Gallery::default();
        self.panels.probe = Probe::default();
        self.panels.editor.forget_picture();
        self.state.preview = None;
        let library = std::mem::replace(&mut self.state.library, Library::new());
        let lost_library = self.lost_library.get_or_insert(library).clone();
        self.jobs.worker.push(move |library, tools| {
            *library = lost_library;
            library.upload_again(tools)
        });
        self.tools = tools;
        self.tools.tell(Notice::Info("The graphics device was lost, and has been opened again.".into()));
    }

    pub fn show(&mut self, ui: &mut Ui) {
        self.take_finished_work();
        self.take_input(ui);

        self.run(|state, panels, commands| panel::show(state, &mut panels.editor, ui, commands));
        egui::CentralPanel::no_frame().show(ui, |ui| self.show_picture_area(ui));
        self.run(|state, panels, commands| panels.gallery.show(state, ui, commands));
        let tools = self.tools.clone();
        self.run(|state, panels, commands| panels.probe.show(state, &tools, ui, commands));
        let picture_size = self.jobs.picture.size();
        self.run(|state, _, commands| capture::window(state, picture_size, ui, commands));
        self.run(|_, panels, commands| Dialog::show(&mut panels.dialog, ui, commands));
        self.run(|state, _, commands| actions::key_list(state, ui, commands));

        self.jobs.worker.advance(&self.state.library, &self.tools);
        self.state.preferences.zoom = ui.ctx().zoom_factor();
        if !ui.input(|input| input.pointer.any_down()) {
            self.state.preferences.save_if_changed();
        }
    }

    /// Shows a panel, and carries out its commands before the next one reads the state.
    fn run<T>(&mut self, panel: impl FnOnce(&State, &mut Panels, &mut Commands) -> T) -> T {
        let mut commands = Commands::default();
        self.state.is_busy = self.jobs.worker.is_busy();
        let result = panel(&self.state, &mut self.panels, &mut commands);
        for command in commands.into_ordered() {
            self.carry_out(command);
        }
        result
    }

    fn take_finished_work(&mut self) {
        let Self { state, jobs, tools, .. } = self;
        jobs.worker.collect(&mut state.library, tools);
        if !jobs.worker.is_busy() {
            self.lost_library = None;
        }
        if let Some(OpenedView { mut settings, is_framed, is_flip_mode }) = state.library.opened_view.take() {
            // How long to refine suits the machine, so it stays unless the scene says.
            settings.refinement.samples =
                settings.refinement.samples.or(state.view.settings.refinement.samples);
            state.view = ViewState { is_flip_mode, ..ViewState::new(settings, is_framed) };
        }
        state.view.settings.shadows |= std::mem::take(&mut state.library.has_new_environment);
        jobs.fitting.poll(&mut state.preview, &mut jobs.worker, tools);
        jobs.capturer.poll(tools);

        state.notices.extend(self.inbox.try_iter());
        state.notices.dedup();
        notices::drop_expired(&mut state.notices, &tools.context);
        state.notices.drain(..state.notices.len().saturating_sub(MOST_NOTICES));
    }

    fn take_input(&mut self, ui: &Ui) {
        self.state.view.is_flipped = false;
        if self.panels.dialog.is_none() {
            self.run(|state, _, commands| actions::handle_keys(state, ui, commands));
        }
        for file in ui.input(|input| input.raw.dropped_files.clone()) {
            self.carry_out(Command::Open(file.path().into()));
        }
        let view = &mut self.state.view;
        if let Some(motion) = view.motion {
            let seconds = ui.input(|input| input.stable_dt.min(LONGEST_STEP_SECONDS));
            view.settings = motion.advanced(view.settings, DEGREES_PER_SECOND * seconds);
            // Left to grow, it would pass what a scene file may hold.
            view.settings.environment.turn_deg = view.settings.environment.turn_deg.rem_euclid(360.0);
            ui.ctx().request_repaint();
        }
    }

    fn show_picture_area(&mut self, ui: &mut Ui) {
        let longest_side = self.tools.renderer.gpu.capacity().texture_side as u32;
        let area = self.run(|state, _, commands| PictureArea::show(state, longest_side, ui, commands));
        self.draw_picture(area.size);
        self.jobs.picture.place = Some(area.rect * ui.pixels_per_point());
        captions::show(&self.state, &area, &self.jobs.picture, &self.tools.renderer.adapter(), ui);

        let statuses = self.jobs.statuses();
        self.run(|state, _, commands| notices::show(state, &statuses, area.rect, ui, commands));
        self.run(|state, _, commands| parts::menu(state, ui, commands));
    }

    fn draw_picture(&mut self, size: [u32; 2]) {
        let Some(mut job) = self.state.render_job(size, self.tools.samples()) else { return };
        if job.is_framed && !self.state.view.is_flipped {
            job.view = job.view.framed(&job.draw_list, size);
            self.state.view.settings.distance = job.view.distance;
            self.state.view.settings.target = job.view.target;
        }
        // A fit needs the processor more, and its picture would not stay long enough to be refined.
        // A capture could not load its own bricks until the refinement let go of them.
        let has_bricks = job.draw_list.materials().any(|material| material.bricks.is_some());
        if self.jobs.fitting.running.is_some() || (has_bricks && self.jobs.capturer.running.is_some()) {
            job.view.refinement.samples = Some(0);
        }
        let draft_list = draft_draw_list(&self.state).unwrap_or_else(|| job.draw_list.clone());
        let updated = self.jobs.picture.update(job, draft_list, &self.tools);
        self.tools.or_tell(updated);
    }
}

/// Queues the loading of what the viewer opens with.
/// Each step is a change of its own, so that one that fails or is cancelled leaves the others.
fn queue_start(Start { drawables, meshes, scene, .. }: Start, worker: &mut Worker) {
    let up = scene.description.up.unwrap_or_default();
    let parts_by = scene.description.parts_by.unwrap_or_default();
    worker.push(move |library, tools| {
        meshes
            .iter()
            .try_for_each(|OpenedMesh { mesh, file }| library.add_mesh(mesh, file, up, parts_by, tools))
    });
    if !drawables.is_empty() {
        worker.push(move |library, tools| {
            let load = |Opened { drawable, file }| tools.load(drawable, Some(file));
            let loaded = drawables.into_iter().map(load).collect::<Result<_>>()?;
            library.add_all(loaded, tools)
        });
    } else if scene.description.parts.is_empty() {
        worker.push(Library::show_as_made);
    }
    // Each material's shader takes a moment to build, so the mesh is first shown in its own.
    if scene.mesh.own.is_some() && scene.parts.len() > 1 {
        let environment = scene.description.environment.clone().zip(scene.environment.clone());
        worker.push(move |library, tools| {
            if let Some((described, environment)) = environment {
                library.set_environment(described.map, environment, tools);
            }
            library.set_own(true);
            Ok(())
        });
        worker.push(move |library, tools| {
            library.show_scene(scene, tools)?;
            // The window has had this view from the start, and the user may have moved it since.
            library.opened_view = None;
            Ok(())
        });
    } else {
        worker.push(move |library, tools| library.show_scene(scene, tools));
    }
}

/// What drafts of a movement draw. An umbrella texture is slow at any resolution, but has a
/// baked copy that is not.
fn draft_draw_list(state: &State) -> Option<DrawList> {
    if state.view.settings.comparison.subtracts() {
        return None;
    }
    let mut panels = state.panels();
    for part in panels.iter_mut().flatten().flatten() {
        let mut models = state.library.entries.iter().flat_map(|entry| &entry.models);
        if let Some(model) = models.find(|model| model.loaded.is(part.loaded))
            && let Some(reference) = &model.reference
            && reference.drawable.current_shading() == Shading::Baked
        {
            part.loaded = reference;
        }
    }
    state.draw_list(&panels)
}
