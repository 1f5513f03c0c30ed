//! The window: winit and egui over [`crate::render`].

mod actions;
mod app;
mod blit;
mod captions;
mod capture;
mod dialog;
mod fitting;
mod fly;
mod gallery;
mod inspect;
mod library;
mod lights;
mod notices;
mod panel;
mod parts;
mod picture;
mod preferences;
mod probe;
mod scenes;
mod screen;
mod stage;
mod synthesis;
mod task;
mod umbrellas;
mod widgets;
mod window;
mod worker;

use std::path::PathBuf;

use winit::event_loop::EventLoop;

use crate::btf::Memory;
use crate::staging::Staging;
use crate::{Error, Material, Mesh, RenderSettings, Result};

/// What the viewer opens with.
pub struct Start {
    /// With none, and no looks in the staging, the built-in demo is shown.
    pub materials: Vec<(Material, PathBuf)>,
    /// The last is shown.
    pub meshes: Vec<(Mesh, PathBuf)>,
    pub staging: Staging,
    pub options: Options,
}

#[derive(Clone, Copy)]
pub struct Options {
    pub render: RenderSettings,
    pub fill_missing: bool,
    pub memory: Memory,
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
