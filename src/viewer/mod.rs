//! The window: winit and egui over [`crate::render`].
//!
//! Panels read the [`State`](state::State) and send [`Command`](command::Command)s.
//! The [`App`](app::App) alone changes the state, and hands what takes time to other threads.

mod actions;
mod app;
mod blit;
mod captions;
mod capture;
mod change;
mod command;
mod demos;
mod dialog;
mod dispatch;
mod drafts;
mod fitting;
mod fly;
mod gallery;
mod inspect;
mod library;
mod lights;
mod loading;
mod notices;
mod outline_editor;
mod panel;
mod parts;
mod picture;
mod picture_area;
mod preferences;
mod probe;
mod refining;
mod scenes;
mod screen;
mod state;
mod synthesis;
mod task;
mod umbrellas;
mod widgets;
mod window;
mod worker;

use std::path::PathBuf;

use winit::event_loop::EventLoop;

use crate::btf::Memory;
use crate::scene::{Opened, ResolvedScene};
use crate::{Error, Mesh, RenderSettings, Result};

/// What the viewer opens with.
pub struct Start {
    /// The materials and textured scenes. With none here or in `scene`, the built-in demo is shown.
    pub drawables: Vec<Opened>,
    /// The meshes to choose from. The last is shown.
    pub meshes: Vec<OpenedMesh>,
    pub scene: ResolvedScene,
    pub fill_missing: bool,
    pub options: Options,
}

pub struct OpenedMesh {
    pub mesh: Mesh,
    /// Its file, or the name of a built-in mesh.
    pub file: PathBuf,
}

/// What the command line sets for as long as the viewer runs.
#[derive(Clone, Copy)]
pub struct Options {
    pub render: RenderSettings,
    pub memory: Memory,
    pub colour_space: Option<crate::ColourSpace>,
    /// Whether to ask for a surface that encodes sRGB itself, as some systems have no other.
    pub srgb_surface: bool,
}

/// Runs until the window is closed.
pub fn run(start: Start) -> Result<()> {
    let event_loop = EventLoop::with_user_event().build().map_err(|_| {
        Error::Gpu("there is no display to open a window on; `roughcast render` needs none".into())
    })?;
    let mut handler = window::Handler::new(start, &event_loop);
    event_loop.run_app(&mut handler).map_err(|cause| Error::Gpu(format!("the window failed: {cause}")))?;
    handler.outcome
}
