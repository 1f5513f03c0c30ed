//! The plumbing between winit, the surface and egui. The loop sleeps until egui asks for a frame.

use std::sync::Arc;
use std::time::Instant;

use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop, EventLoopProxy};
use winit::window::{Window, WindowId};

use super::Start;
use super::app::App;
use crate::render::Gpu;
use crate::{Error, Renderer, Result};

/// Asks for a frame at the given time.
pub struct Wake(Instant);

pub struct Handler {
    start: Option<Start>,
    proxy: EventLoopProxy<Wake>,
    open: Option<OpenWindow>,
    next_frame: Option<Instant>,
    pub outcome: Result<()>,
}

struct OpenWindow {
    app: App,
    input: egui_winit::State,
    painter: egui_wgpu::Renderer,
    renderer: Arc<Renderer>,
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    configured: bool,
    instance: wgpu::Instance,
    title: String,
    window: Arc<Window>,
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Gpu(format!("the window cannot be opened: {cause}"))
}

impl Handler {
    pub fn new(start: Start, event_loop: &EventLoop<Wake>) -> Self {
        Self {
            start: Some(start),
            proxy: event_loop.create_proxy(),
            open: None,
            next_frame: None,
            outcome: Ok(()),
        }
    }

    fn stop_on(&mut self, result: Result<()>, event_loop: &ActiveEventLoop) {
        if result.is_err() {
            self.outcome = result;
            event_loop.exit();
        }
    }
}

impl ApplicationHandler<Wake> for Handler {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if let Some(start) = self.start.take() {
            let opened =
                OpenWindow::new(start, event_loop, self.proxy.clone()).map(|open| self.open = Some(open));
            self.stop_on(opened, event_loop);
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
                let drawn = open.frame();
                if open.app.wants_to_quit {
                    event_loop.exit();
                }
                self.stop_on(drawn, event_loop);
            }
            _ if open.input.on_window_event(&open.window, &event).repaint => open.window.request_redraw(),
            _ => {}
        }
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        if let (Some(_), Some(open)) = (self.next_frame.take_if(|at| *at <= Instant::now()), &self.open) {
            open.window.request_redraw();
        }
        event_loop.set_control_flow(self.next_frame.map_or(ControlFlow::Wait, ControlFlow::WaitUntil));
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // The surface must go before the display connection does.
        self.open = None;
    }
}

impl OpenWindow {
    fn new(start: Start, event_loop: &ActiveEventLoop, proxy: EventLoopProxy<Wake>) -> Result<Self> {
        let attributes = Window::default_attributes()
            .with_title("Roughcast")
            .with_inner_size(winit::dpi::LogicalSize::new(1280, 720));
        let window = Arc::new(event_loop.create_window(attributes).map_err(failed)?);
        let display = Box::new(event_loop.owned_display_handle());
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_with_display_handle_from_env(display));
        let surface = instance.create_surface(window.clone()).map_err(failed)?;
        let renderer = Arc::new(Renderer::on(Gpu::new(&instance, Some(&surface), start.settings)?)?);
        let gpu = &renderer.gpu;

        let mut config = surface
            .get_default_config(&gpu.adapter, 1, 1)
            .ok_or_else(|| failed("the adapter cannot draw to it"))?;
        // Pictures are encoded already. egui converts for an sRGB surface, but a plain one is exact.
        let plain = [wgpu::TextureFormat::Bgra8Unorm, wgpu::TextureFormat::Rgba8Unorm];
        config.format = surface
            .get_capabilities(&gpu.adapter)
            .formats
            .into_iter()
            .find(|f| plain.contains(f))
            .unwrap_or(config.format);
        config.present_mode = wgpu::PresentMode::AutoVsync;

        let context = egui::Context::default();
        context.set_request_repaint_callback(move |request| {
            // Sending fails only once the loop has ended.
            let _ = Instant::now().checked_add(request.delay).map(|at| proxy.send_event(Wake(at)));
        });
        let (scale, side) = (window.scale_factor() as f32, gpu.capacity().texture_side);
        let options = egui_wgpu::RendererOptions { dithering: false, ..Default::default() };
        Ok(Self {
            input: egui_winit::State::new(
                context.clone(),
                egui::ViewportId::ROOT,
                &window,
                Some(scale),
                None,
                Some(side),
            ),
            painter: egui_wgpu::Renderer::new(&gpu.device, config.format, options),
            app: App::new(start, renderer.clone(), &context)?,
            renderer,
            surface,
            config,
            configured: false,
            instance,
            title: String::new(),
            window,
        })
    }

    /// The texture to draw this frame on, if the window can take one now.
    fn acquire(&mut self) -> Result<Option<wgpu::SurfaceTexture>> {
        let limit = self.renderer.gpu.capacity().texture_side as u32;
        let size = self.window.inner_size();
        let size = (size.width.min(limit), size.height.min(limit));
        if size.0 == 0 || size.1 == 0 {
            return Ok(None);
        }
        if !self.configured || size != (self.config.width, self.config.height) {
            (self.config.width, self.config.height) = size;
            self.renderer.gpu.configure(&self.surface, &self.config)?;
            self.configured = true;
        }
        use wgpu::CurrentSurfaceTexture as Current;
        match self.surface.get_current_texture() {
            Current::Success(texture) | Current::Suboptimal(texture) => return Ok(Some(texture)),
            Current::Occluded => return Ok(None),
            Current::Timeout => {}
            Current::Outdated => self.configured = false,
            Current::Lost | Current::Validation => {
                self.configured = false;
                self.surface = self.instance.create_surface(self.window.clone()).map_err(failed)?;
            }
        }
        self.input.egui_ctx().request_repaint_after_secs(0.05);
        Ok(None)
    }

    fn frame(&mut self) -> Result<()> {
        let Some(target) = self.acquire()? else { return Ok(()) };
        let context = self.input.egui_ctx().clone();
        let mut output = context
            .run_ui(self.input.take_egui_input(&self.window), |ui| self.app.show(ui, &mut self.painter));
        self.input.handle_platform_output(&self.window, output.platform_output);

        let Gpu { device, queue, .. } = &self.renderer.gpu;
        for (id, deltas) in output.textures_delta.set.drain() {
            deltas.iter().for_each(|delta| self.painter.update_texture(device, queue, id, delta));
        }
        let shapes = context.tessellate(output.shapes, output.pixels_per_point);
        let screen = egui_wgpu::ScreenDescriptor {
            size_in_pixels: [self.config.width, self.config.height],
            pixels_per_point: output.pixels_per_point,
        };
        let mut encoder = device.create_command_encoder(&Default::default());
        let uploads = self.painter.update_buffers(device, queue, &mut encoder, &shapes, &screen);
        let view = target.texture.create_view(&Default::default());
        let color_attachments = &[Some(crate::render::cleared(&view))];
        let pass = encoder
            .begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
        self.painter.render(&mut pass.forget_lifetime(), &shapes, &screen);
        queue.submit(uploads.into_iter().chain([encoder.finish()]));
        self.window.pre_present_notify();
        queue.present(target);
        output.textures_delta.free.drain().for_each(|id| self.painter.free_texture(&id));

        let title = self.app.title();
        if title != self.title {
            self.window.set_title(&title);
            self.title = title;
        }
        Ok(())
    }
}
