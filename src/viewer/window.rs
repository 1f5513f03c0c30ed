//! The event loop. The loop sleeps until egui asks for a frame.

use std::fmt::Display;
use std::mem;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use winit::application::ApplicationHandler;
use winit::dpi::LogicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop, EventLoopProxy};
use winit::window::{Window, WindowId};

use super::Start;
use super::app::App;
use super::preferences::Preferences;
use super::screen::Screen;
use super::task::Tools;
use crate::render::deferred;
use crate::{Error, Progress, Result};

/// The viewer gives up if the device is lost more often than this within [`LOSS_MEMORY`].
const MOST_LOSSES: usize = 5;
const LOSS_MEMORY: Duration = Duration::from_secs(30);

/// Asks for a frame at the given time.
pub struct Wake(pub Instant);

pub struct Handler {
    /// What to open with, until the window is open.
    start: Option<Start>,
    proxy: EventLoopProxy<Wake>,
    open: Option<OpenWindow>,
    /// The earliest time that a frame has been asked for.
    next_frame: Option<Instant>,
    pub outcome: Result<()>,
}

struct OpenWindow {
    app: App,
    /// There is none only while a lost device is being replaced.
    screen: Option<Screen>,
    /// When the device was lost lately.
    losses: Vec<Instant>,
    title: String,
    window: Arc<Window>,
}

/// The error for a window or a surface that cannot be made.
pub fn failed(cause: impl Display) -> Error {
    Error::Gpu(format!("the window cannot be opened: {cause}"))
}

impl Handler {
    pub fn new(start: Start, event_loop: &EventLoop<Wake>) -> Self {
        deferred::build_nothing_on_this_thread();
        Self {
            start: Some(start),
            proxy: event_loop.create_proxy(),
            open: None,
            next_frame: None,
            outcome: Ok(()),
        }
    }

    fn stop_with(&mut self, error: Error, event_loop: &ActiveEventLoop) {
        self.outcome = Err(error);
        event_loop.exit();
    }
}

impl ApplicationHandler<Wake> for Handler {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        let Some(start) = self.start.take() else { return };
        match OpenWindow::new(start, event_loop, self.proxy.clone()) {
            Ok(open) => self.open = Some(open),
            Err(error) => self.stop_with(error, event_loop),
        }
    }

    fn user_event(&mut self, _: &ActiveEventLoop, Wake(at): Wake) {
        self.next_frame = Some(self.next_frame.map_or(at, |next| next.min(at)));
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(open) = &mut self.open else { return };
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => event_loop.exit(),
            WindowEvent::RedrawRequested => {
                let drawn = open.frame(event_loop, &self.proxy);
                if open.app.wants_to_quit {
                    event_loop.exit();
                }
                if let Err(error) = drawn {
                    self.stop_with(error, event_loop);
                }
            }
            _ => {
                if let Some(screen) = &mut open.screen
                    && screen.input.on_window_event(&open.window, &event).repaint
                {
                    open.window.request_redraw();
                }
            }
        }
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        if self.next_frame.is_some_and(|at| at <= Instant::now()) {
            self.next_frame = None;
            if let Some(open) = &self.open {
                open.window.request_redraw();
            }
        }
        event_loop.set_control_flow(self.next_frame.map_or(ControlFlow::Wait, ControlFlow::WaitUntil));
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // The surface must go before the display connection does.
        if let Some(mut open) = self.open.take() {
            let size = open.window.inner_size().to_logical::<u32>(open.window.scale_factor());
            open.app.state.preferences.window_size = size.into();
            open.app.state.preferences.save_if_changed();
            // A task may still hold the renderer, which would then never be dropped.
            if let Some(cache) = &open.app.tools.renderer.gpu.pipeline_cache {
                cache.save();
            }
        }
    }
}

impl OpenWindow {
    fn new(start: Start, event_loop: &ActiveEventLoop, proxy: EventLoopProxy<Wake>) -> Result<Self> {
        let preferences = Preferences::load();
        let (notices, inbox) = mpsc::channel();
        let size = LogicalSize::<u32>::from(preferences.window_size);
        let attributes = Window::default_attributes().with_title("Roughcast").with_inner_size(size);
        let window = Arc::new(event_loop.create_window(attributes).map_err(failed)?);
        let screen = Screen::new(window.clone(), start.options, preferences.zoom, event_loop, proxy)?;
        let tools = Tools {
            renderer: screen.renderer.clone(),
            context: screen.input.egui_ctx().clone(),
            notices,
            options: start.options,
            fill_missing: start.fill_missing,
            progress: Progress::default(),
        };
        Ok(Self {
            app: App::new(start, tools, inbox, preferences),
            screen: Some(screen),
            losses: Vec::new(),
            title: String::new(),
            window,
        })
    }

    fn frame(&mut self, event_loop: &ActiveEventLoop, proxy: &EventLoopProxy<Wake>) -> Result<()> {
        let drawn = match &mut self.screen {
            Some(screen) => screen.frame(&mut self.app),
            None => Ok(()),
        };
        let gpu = &self.app.tools.renderer.gpu;
        if mem::take(&mut self.app.wants_restart) {
            gpu.device.destroy();
            gpu.finish().unwrap_or_default();
        }
        if gpu.is_lost() {
            return self.recover(event_loop, proxy.clone());
        }
        let title = self.app.state.title();
        if title != self.title {
            self.window.set_title(&title);
            self.title = title;
        }
        drawn
    }

    /// Opens a new device in place of one that is lost.
    fn recover(&mut self, event_loop: &ActiveEventLoop, proxy: EventLoopProxy<Wake>) -> Result<()> {
        self.losses.retain(|at| at.elapsed() < LOSS_MEMORY);
        self.losses.push(Instant::now());
        if self.losses.len() > MOST_LOSSES {
            return Err(Error::Gpu("the graphics device is lost again whenever it is opened".into()));
        }
        // A window can have only one surface.
        self.screen = None;
        let zoom = self.app.state.preferences.zoom;
        let screen = Screen::new(self.window.clone(), self.app.tools.options, zoom, event_loop, proxy)?;
        let screen = self.screen.insert(screen);
        self.app.move_to(Tools {
            renderer: screen.renderer.clone(),
            context: screen.input.egui_ctx().clone(),
            ..self.app.tools.clone()
        });
        Ok(())
    }
}
