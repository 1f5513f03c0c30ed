//! The viewer's state, and what of it is on screen.

use std::path::PathBuf;
use std::sync::mpsc::Receiver;

use super::capture::Capturer;
use super::dialog::Dialog;
use super::fitting::Fitting;
use super::gallery::Gallery;
use super::inspect::FlatView;
use super::library::{Library, Shown, Wear};
use super::notices::Notice;
use super::panel::Tab;
use super::picture::Picture;
use super::preferences::Preferences;
use super::probe::Probe;
use super::task::Tools;
use super::umbrellas::Editor;
use super::worker::Worker;
use super::{Start, actions};
use crate::render::DrawList;
use crate::tools::capture::{Motion, RenderJob};
use crate::{Comparison, ViewSettings};

pub struct App {
    pub tools: Tools,
    pub library: Library,
    pub worker: Worker,
    pub fitting: Fitting,
    pub preferences: Preferences,
    pub scene: ViewSettings,
    /// Whether the mesh is kept filling the picture, as it is until the user moves the camera.
    pub framed: bool,
    /// Whether the model is shown alone until the user flips to the reference.
    pub flip_mode: bool,
    /// Whether the flip key or button is held.
    pub flipped: bool,
    pub flat: Option<FlatView>,
    pub motion: Option<Motion>,
    /// The light that the panel and right-dragging change.
    pub lamp: usize,
    pub tab: Tab,
    pub picture: Picture,
    pub gallery: Gallery,
    pub editor: Option<Editor>,
    pub probe: Probe,
    pub capturer: Capturer,
    pub dialog: Option<Dialog>,
    /// Where the next dialog starts.
    pub folder: PathBuf,
    /// Where the menu of materials for a clicked part is.
    pub part_menu: Option<egui::Pos2>,
    pub shows_keys: bool,
    pub notices: Vec<Notice>,
    inbox: Receiver<Notice>,
    /// The library of a lost device, until it is on the new one.
    stranded: Option<Library>,
    pub wants_restart: bool,
    pub wants_to_quit: bool,
}

/// What each part wears in one panel, with the size of its pattern.
pub type Panel<'a> = Vec<(&'a Shown, f32)>;

impl App {
    pub fn new(
        Start { materials, meshes, staging, .. }: Start,
        tools: Tools,
        inbox: Receiver<Notice>,
        mut preferences: Preferences,
    ) -> Self {
        let scene = staging.scene;
        let framed = staging.framed;
        let mut worker = Worker::default();
        materials.iter().map(|own| &own.1).chain(&staging.file).for_each(|file| preferences.remember(file));
        let up = staging.up;
        let environment = staging.environment.clone();
        worker.push(move |library, tools| {
            meshes.iter().try_for_each(|(mesh, file)| library.add_mesh(mesh, file, up, tools))
        });
        if !materials.is_empty() || staging.looks.is_empty() {
            worker.push(move |library, tools| {
                match materials
                    .into_iter()
                    .map(|(material, file)| tools.show(material, Some(file)))
                    .collect::<crate::Result<Vec<_>>>()?
                {
                    shown if shown.is_empty() => library.choose_entry(0, tools),
                    shown => library.add_materials(shown, tools),
                }
            });
        }
        worker.push(move |library, tools| {
            if staging.looks.is_empty() {
                library.choose_environment(environment, tools)
            } else {
                library.stage(staging, tools)
            }
        });
        Self {
            tools,
            library: Library::new(),
            worker,
            fitting: Fitting::default(),
            preferences,
            scene,
            framed,
            flip_mode: false,
            flipped: false,
            flat: None,
            motion: None,
            lamp: 0,
            tab: Tab::Light,
            picture: Picture::default(),
            gallery: Gallery::default(),
            editor: None,
            probe: Probe::default(),
            capturer: Capturer::default(),
            dialog: None,
            folder: std::env::current_dir().unwrap_or_default(),
            part_menu: None,
            shows_keys: false,
            notices: Vec::new(),
            inbox,
            stranded: None,
            wants_restart: false,
            wants_to_quit: false,
        }
    }

    /// Carries on with another device. What was under way on the old one is given up.
    pub fn move_to(&mut self, tools: Tools) {
        (self.worker, self.fitting, self.picture, self.gallery, self.probe, self.capturer) =
            Default::default();
        self.editor.iter_mut().for_each(Editor::forget_picture);
        let held = self.stranded.get_or_insert(std::mem::replace(&mut self.library, Library::new())).clone();
        self.worker.push(move |library, tools| {
            *library = held;
            library.upload_again(tools)
        });
        self.tools = tools;
        self.tools.tell(Notice::Info("The graphics device was lost, and has been opened again.".into()));
    }

    pub fn show(&mut self, ui: &mut egui::Ui) {
        self.worker.collect(&mut self.library, &self.tools);
        self.stranded.take_if(|_| !self.worker.is_busy());
        if let Some(staging) = self.library.staged.take() {
            self.scene = staging.scene;
            self.framed = staging.framed;
            self.flip_mode = false;
            self.flat = None;
            self.motion = None;
            self.lamp = 0;
        }
        self.fitting.poll(&mut self.worker, &self.tools);
        self.notices.extend(self.inbox.try_iter());
        actions::handle_keys(self, ui);
        for path in ui.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect::<Vec<_>>()
        }) {
            self.open(path);
        }
        if let Some(motion) = self.motion {
            self.scene = motion.advanced(self.scene, 40.0 * ui.input(|input| input.stable_dt.min(0.2)));
            ui.ctx().request_repaint();
        }

        super::panel::show(self, ui);
        super::stage::show(self, ui);
        super::probe::show(self, ui);
        super::capture::show(self, ui);
        super::dialog::show(self, ui);
        actions::sheet(self, ui);
        self.worker.advance(&self.library, &self.tools);
        self.preferences.zoom = ui.ctx().zoom_factor();
        if !ui.input(|input| input.pointer.any_down()) {
            self.preferences.save_if_changed();
        }
    }

    pub fn open(&mut self, path: PathBuf) {
        self.preferences.remember(&path);
        self.worker.push(move |library, tools| library.open(&path, tools));
    }

    pub fn title(&self) -> String {
        let mesh = if self.library.shows_scenery() {
            "its own mesh"
        } else {
            &self.library.meshes[self.library.mesh].name
        };
        self.pair().map_or("Roughcast".into(), |(shown, _)| {
            format!("{} on {mesh} - Roughcast", shown.material.title())
        })
    }

    /// `None` shows the model alone.
    pub fn mode(&self) -> Option<Comparison> {
        Some(self.scene.comparison).filter(|_| !self.flip_mode)
    }

    pub fn set_mode(&mut self, mode: Option<Comparison>) {
        self.flip_mode = mode.is_none();
        self.scene.comparison = mode.unwrap_or(self.scene.comparison);
    }

    /// The selected material and its reference. While it is being fitted, that is the model so far.
    pub fn pair(&self) -> Option<(&Shown, Option<&Shown>)> {
        self.fitting
            .preview(self.library.entry)
            .map(|model| (model, self.library.current().raw.as_ref()))
            .or(self.library.pair())
    }

    /// What is on screen, with references first; nothing until something is loaded.
    pub fn panels(&self) -> Vec<Panel<'_>> {
        let (library, Some(own)) = (&self.library, self.pair()) else { return Vec::new() };
        let is_whole = library.parts.is_empty() || self.flat.is_some() || library.shows_scenery();
        let worn = |(part, &Wear { entry, model, scale }): (usize, &Wear)| {
            let is_wearable =
                |pair: &(&Shown, _)| part != library.part && pair.0.material.as_scenery().is_none();
            (library.entries[entry].pair(model).filter(is_wearable).unwrap_or(own), scale)
        };
        let worn: Vec<_> =
            if is_whole { vec![(own, 1.0)] } else { library.parts.iter().enumerate().map(worn).collect() };
        let models: Panel = worn.iter().map(|&((model, _), scale)| (model, scale)).collect();
        let references: Panel =
            worn.iter().map(|&((model, reference), scale)| (reference.unwrap_or(model), scale)).collect();
        match self.mode() {
            _ if self.flipped => vec![references],
            Some(Comparison::Grid) => {
                let entry = library.current();
                let first = entry.raw.as_ref().or(own
                    .1
                    .filter(|other| entry.models.iter().all(|own| !own.model.material.is(&other.material))));
                let all = first
                    .into_iter()
                    .chain(entry.models.iter().map(|own| &own.model))
                    .chain(self.fitting.preview(library.entry));
                let with = |shown| {
                    models
                        .iter()
                        .map(|&(model, scale)| {
                            (if model.material.is(&own.0.material) { shown } else { model }, scale)
                        })
                        .collect()
                };
                all.map(with).collect()
            }
            Some(_) if worn.iter().any(|own| own.0.1.is_some()) => vec![references, models],
            _ => vec![models],
        }
    }

    /// What is on screen, at this size.
    pub fn shot(&self, size: [u32; 2]) -> Option<RenderJob> {
        let panels = Some(self.panels()).filter(|panels| !panels.is_empty())?;
        let mesh = self.library.meshes[self.library.mesh].gpu.clone()?;
        let dresses = |panel: &Panel| {
            let parts: Vec<_> = panel.iter().map(|&(shown, scale)| (shown.gpu.drawable(), scale)).collect();
            crate::render::Panel::new(&mesh, parts.iter().map(|(drawable, scale)| (drawable, *scale)))
        };
        let draw_list = DrawList {
            panels: panels.iter().map(dresses).collect(),
            environment: self.library.environment.as_ref().map(|own| own.1.clone()),
        };
        let titles = panels
            .iter()
            .map(|panel| crate::staging::titles(panel.iter().map(|own| &own.0.material)))
            .collect();
        let scene =
            ViewSettings { flat: self.flat.map(|flat| flat.lit_from(self.scene.light)), ..self.scene };
        Some(RenderJob {
            draw_list,
            view: scene,
            framed: self.framed && self.flat.is_none(),
            titles,
            size,
            samples: self.tools.samples(),
        })
    }

    pub fn reset_view(&mut self) {
        let ViewSettings { comparison, shadows, .. } = self.scene;
        self.scene = ViewSettings { comparison, shadows, ..ViewSettings::default() };
        self.framed = true;
        self.motion = None;
        self.lamp = 0;
    }
}
