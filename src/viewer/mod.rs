//! The window: winit and egui over [`crate::render`].

mod app;
mod fly;
mod library;
mod panel;
mod picture;
mod stage;
mod synthesis;
mod umbrellas;
mod window;
mod worker;

use winit::event_loop::EventLoop;

use crate::{Error, Material, Mesh, RenderSettings, Result, Scene};

/// What the viewer opens with.
pub struct Start {
    /// With none, the built-in demo is shown.
    pub materials: Vec<Material>,
    /// The last is shown.
    pub meshes: Vec<Mesh>,
    pub scene: Scene,
    /// Whether the camera's distance and target are left to the viewer.
    pub framed: bool,
    pub settings: RenderSettings,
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
