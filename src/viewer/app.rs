//! The viewer's state, and what keys and dropped files do to it.

use std::path::PathBuf;
use std::sync::Arc;

use egui::Key;

use super::Start;
use super::fly;
use super::library::{Library, Shown};
use super::picture::Picture;
use super::synthesis::Gallery;
use super::umbrellas::Editor;
use super::worker::{Notice, Worker};
use crate::{Comparison, Renderer, Result, Scene, Subject, files};

/// One half of a comparison.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Reference,
    Model,
}

/// The ways to compare, in the order of their number keys. `None` shows the model alone.
pub const MODES: [(Option<Comparison>, &str); 4] = [
    (Some(Comparison::Split), "Split"),
    (Some(Comparison::SideBySide), "Side by side"),
    (None, "Flip"),
    (Some(Comparison::Difference), "Difference"),
];

pub struct App {
    pub renderer: Arc<Renderer>,
    pub library: Library,
    pub worker: Worker,
    pub scene: Scene,
    /// Whether the mesh is kept filling the picture, as it is until the user moves the camera.
    pub framed: bool,
    /// Whether the model is shown alone until the user flips to the reference.
    pub flip_mode: bool,
    /// Whether the flip key or button is held.
    pub flipped: bool,
    pub picture: Picture,
    pub gallery: Gallery,
    pub editor: Option<Editor>,
    pub notices: Vec<Notice>,
    pub wants_screenshot: bool,
    pub wants_to_quit: bool,
}

impl App {
    pub fn new(start: Start, renderer: Arc<Renderer>, context: &egui::Context) -> Result<Self> {
        context.set_theme(egui::Theme::Dark);
        let mut library = Library::new();
        start.meshes.iter().try_for_each(|mesh| library.add_mesh(mesh, &renderer))?;
        let mut worker = Worker::new(renderer.clone(), context.clone());
        worker.push(move |library, tools| match start.materials {
            materials if materials.is_empty() => library.choose_entry(0, tools),
            materials => library.add_materials(materials, tools),
        });
        let notices = worker.poll(&mut library);
        Ok(Self {
            renderer,
            library,
            worker,
            scene: start.scene,
            framed: start.framed,
            flip_mode: false,
            flipped: false,
            picture: Picture::default(),
            gallery: Gallery::default(),
            editor: None,
            notices,
            wants_screenshot: false,
            wants_to_quit: false,
        })
    }

    pub fn show(&mut self, ui: &mut egui::Ui, painter: &mut egui_wgpu::Renderer) {
        self.notices.extend(self.worker.poll(&mut self.library));
        self.flipped = false;
        if !ui.ctx().egui_wants_keyboard_input() {
            self.handle_keys(ui);
        }
        for path in ui.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect::<Vec<_>>()
        }) {
            self.worker.push(move |library, tools| library.open(&path, tools));
        }
        super::panel::show(self, ui);
        super::stage::show(self, ui, painter);
    }

    pub fn title(&self) -> String {
        match self.library.pair() {
            Some((shown, _)) if shown.material.as_scenery().is_some() => {
                format!("{} on its own mesh - Roughcast", shown.material.title())
            }
            Some((shown, _)) => format!(
                "{} on {} - Roughcast",
                shown.material.title(),
                self.library.meshes[self.library.mesh].0
            ),
            None => "Roughcast".into(),
        }
    }

    pub fn mode(&self) -> Option<Comparison> {
        Some(self.scene.comparison).filter(|_| !self.flip_mode)
    }

    pub fn set_mode(&mut self, mode: Option<Comparison>) {
        self.flip_mode = mode.is_none();
        self.scene.comparison = mode.unwrap_or(self.scene.comparison);
    }

    /// The side that is shown alone, if the two are not shown together.
    pub fn solo(&self) -> Option<Side> {
        if self.flipped { Some(Side::Reference) } else { self.flip_mode.then_some(Side::Model) }
    }

    /// What is on screen: a material, and the reference beside it.
    pub fn visible(&self) -> Option<(&Shown, Option<&Shown>)> {
        let (shown, reference) = self.library.pair()?;
        Some(match self.solo() {
            None => (shown, reference),
            Some(Side::Model) => (shown, None),
            Some(Side::Reference) => (reference.unwrap_or(shown), None),
        })
    }

    pub fn subject(&self) -> Option<Subject<'_>> {
        let (shown, reference) = self.visible()?;
        let mesh = self.library.meshes[self.library.mesh].1.as_ref()?;
        Some(Subject::new(mesh, &shown.gpu).against(reference.map(|reference| &reference.gpu)))
    }

    pub fn reset_view(&mut self) {
        self.scene = Scene { comparison: self.scene.comparison, ..Scene::default() };
        self.framed = true;
    }

    /// Saves the picture, without the panels, under the first free name in the current folder.
    pub fn screenshot(&self, size: [u32; 2]) -> Result<Option<PathBuf>> {
        let (Some(subject), Some((shown, reference))) = (self.subject(), self.visible()) else {
            return Ok(None);
        };
        let path = (1..)
            .map(|n| PathBuf::from(format!("roughcast-{n:03}.png")))
            .find(|path| !path.exists())
            .unwrap_or_default();
        let caption = self.scene.caption(&shown.material, reference.map(|reference| &reference.material));
        files::write_png(&path, &self.renderer.picture(subject, &self.scene, size)?, &caption)?;
        Ok(Some(std::path::absolute(&path).unwrap_or(path)))
    }

    fn handle_keys(&mut self, ui: &egui::Ui) {
        let pressed = |key: Key| ui.input(|input| input.key_pressed(key));
        for (key, (mode, _)) in [Key::Num1, Key::Num2, Key::Num3, Key::Num4].into_iter().zip(MODES) {
            if pressed(key) {
                self.set_mode(mode);
            }
        }
        self.flipped = ui.input(|input| input.key_down(Key::Space));
        if pressed(Key::F) {
            fly::toggle(self);
        }
        if fly::is_flying(self) {
            fly::steer(self, ui);
        }
        self.wants_screenshot |= (pressed(Key::S) && !fly::is_flying(self)) || pressed(Key::F12);
        self.wants_to_quit |= pressed(Key::Q) && ui.input(|input| input.modifiers.command);
        self.gallery.open ^= pressed(Key::U);
        self.editor.iter_mut().for_each(|editor| editor.open ^= pressed(Key::E));
        if pressed(Key::R) {
            self.reset_view();
        }
        if pressed(Key::Escape) {
            self.notices.clear();
        }
        if pressed(Key::N) {
            self.worker.push(|library, tools| {
                library.choose_entry((library.entry + 1) % library.entries.len(), tools)
            });
        }
        if pressed(Key::M) {
            self.worker
                .push(|library, tools| library.choose_mesh((library.mesh + 1) % library.meshes.len(), tools));
        }
        if pressed(Key::T) {
            self.worker.push(Library::tile);
        }
        if pressed(Key::K) {
            self.worker.push(|library, _| {
                library.model = (library.model + 1) % library.current().models.len().max(1);
                Ok(())
            });
        }
    }
}
