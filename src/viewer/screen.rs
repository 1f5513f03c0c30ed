//! Everything in the window that belongs to one graphics device, and is made again if that is lost.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use wgpu::CurrentSurfaceTexture;
use winit::event_loop::{ActiveEventLoop, EventLoopProxy};
use winit::window::Window;

use super::Options;
use super::app::App;
use super::blit::Blit;
use super::window::{Wake, failed};
use crate::render::Gpu;
use crate::{Renderer, Result};

/// How soon a frame is tried again when the surface had no texture for it.
const RETRY_SECONDS: f32 = 0.05;
/// The same, when it had to wait for a pipeline.
const BUSY_RETRY: Duration = Duration::from_millis(15);

pub struct Screen {
    pub input: egui_winit::State,
    /// None until another thread has built their pipelines.
    painters: Option<Painters>,
    painters_thread: Option<JoinHandle<Result<Painters>>>,
    pub renderer: Arc<Renderer>,
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    is_configured: bool,
    /// Whether the last texture did not match the window, as after a move to another screen.
    was_suboptimal: bool,
    instance: wgpu::Instance,
    proxy: EventLoopProxy<Wake>,
    window: Arc<Window>,
}

struct Painters {
    widgets: egui_wgpu::Renderer,
    blit: Blit,
}

impl Painters {
    fn new(gpu: &Gpu, format: wgpu::TextureFormat) -> Result<Self> {
        let options = egui_wgpu::RendererOptions { dithering: false, ..Default::default() };
        Ok(Self {
            widgets: egui_wgpu::Renderer::new(&gpu.device, format, options),
            blit: Blit::new(gpu, format)?,
        })
    }
}

impl Drop for Screen {
    /// A driver may crash if the process ends while a thread is inside it.
    fn drop(&mut self) {
        drop(self.painters_thread.take().map(JoinHandle::join));
    }
}

/// How to configure the surface, but for its size.
fn surface_config(
    surface: &wgpu::Surface,
    gpu: &Gpu,
    wants_srgb: bool,
) -> Result<wgpu::SurfaceConfiguration> {
    let mut config = surface
        .get_default_config(&gpu.adapter, 1, 1)
        .ok_or_else(|| failed("the adapter cannot draw to it"))?;
    // Pictures are encoded already. egui converts for an sRGB surface, but a plain one is exact.
    let plain = [wgpu::TextureFormat::Bgra8Unorm, wgpu::TextureFormat::Rgba8Unorm];
    let is_wanted = |format: &wgpu::TextureFormat| {
        plain.contains(&format.remove_srgb_suffix()) && format.is_srgb() == wants_srgb
    };
    if let Some(format) = surface.get_capabilities(&gpu.adapter).formats.into_iter().find(is_wanted) {
        config.format = format;
    }
    config.present_mode = wgpu::PresentMode::AutoVsync;
    Ok(config)
}

/// A context in the viewer's style, whose requests for a frame wake the event loop.
fn egui_context(zoom: f32, proxy: EventLoopProxy<Wake>) -> egui::Context {
    let context = egui::Context::default();
    context.set_theme(egui::Theme::Dark);
    context.set_zoom_factor(zoom);
    context.all_styles_mut(|style| {
        style.visuals.widgets.noninteractive.fg_stroke.color = egui::Color32::from_gray(185);
        // Shadows are wide, and a software adapter pays for every pixel.
        style.visuals.window_shadow = egui::Shadow::NONE;
        style.visuals.popup_shadow = egui::Shadow::NONE;
    });
    context.set_request_repaint_callback(move |request| {
        if let Some(at) = Instant::now().checked_add(request.delay) {
            // Sending fails only once the loop has ended.
            let _ = proxy.send_event(Wake(at));
        }
    });
    context
}

impl Screen {
    pub fn new(
        window: Arc<Window>,
        options: Options,
        zoom: f32,
        event_loop: &ActiveEventLoop,
        proxy: EventLoopProxy<Wake>,
    ) -> Result<Self> {
        let display = Box::new(event_loop.owned_display_handle());
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_with_display_handle_from_env(display));
        let surface = instance.create_surface(window.clone()).map_err(failed)?;
        let renderer = Arc::new(Renderer::on(Gpu::open(&instance, Some(&surface), options.render)?)?);
        let gpu = &renderer.gpu;

        let config = surface_config(&surface, gpu, options.srgb_surface)?;
        let context = egui_context(zoom, proxy.clone());
        let scale = window.scale_factor() as f32;
        let side = gpu.capacity().texture_side;
        let input =
            egui_winit::State::new(context, egui::ViewportId::ROOT, &window, Some(scale), None, Some(side));
        let shared = renderer.clone();
        let format = config.format;
        Ok(Self {
            painters_thread: Some(std::thread::spawn(move || Painters::new(&shared.gpu, format))),
            painters: None,
            input,
            renderer,
            surface,
            config,
            is_configured: false,
            was_suboptimal: false,
            instance,
            proxy,
            window,
        })
    }

    /// The texture to draw this frame on, if the window can take one now.
    fn acquire(&mut self) -> Result<Option<wgpu::SurfaceTexture>> {
        let limit = self.renderer.gpu.capacity().texture_side as u32;
        let size = self.window.inner_size();
        let width = size.width.min(limit);
        let height = size.height.min(limit);
        if width == 0 || height == 0 {
            return Ok(None);
        }
        if !self.is_configured || width != self.config.width || height != self.config.height {
            self.config.width = width;
            self.config.height = height;
            self.renderer.gpu.configure(&self.surface, &self.config)?;
            self.is_configured = true;
        }
        match self.surface.get_current_texture() {
            CurrentSurfaceTexture::Success(texture) => {
                self.was_suboptimal = false;
                return Ok(Some(texture));
            }
            CurrentSurfaceTexture::Suboptimal(texture) => {
                // It is configured again before the next frame. Some surfaces stay so whatever is done, so that is tried once.
                self.is_configured = std::mem::replace(&mut self.was_suboptimal, true);
                return Ok(Some(texture));
            }
            CurrentSurfaceTexture::Occluded => return Ok(None),
            CurrentSurfaceTexture::Timeout => {}
            CurrentSurfaceTexture::Outdated => self.is_configured = false,
            CurrentSurfaceTexture::Lost | CurrentSurfaceTexture::Validation => {
                self.is_configured = false;
                self.surface = self.instance.create_surface(self.window.clone()).map_err(failed)?;
            }
        }
        self.input.egui_ctx().request_repaint_after_secs(RETRY_SECONDS);
        Ok(None)
    }

    /// Runs the app for one frame, and presents its widgets over its picture.
    pub fn frame(&mut self, app: &mut App) -> Result<()> {
        if let Some(thread) = self.painters_thread.take_if(|thread| thread.is_finished()) {
            self.painters = Some(thread.join().map_err(|_| failed("its shaders cannot be built"))??);
        }
        let renderer = self.renderer.clone();
        let turn = renderer.gpu.turns.as_ref().map(|turns| turns.for_frame());
        if self.painters.is_none() || matches!(turn, Some(None)) {
            // egui passes on only the first such request after a frame of its own.
            let _ = self.proxy.send_event(Wake(Instant::now() + BUSY_RETRY));
            return Ok(());
        }
        let (Some(target), Some(painters)) = (self.acquire()?, &mut self.painters) else { return Ok(()) };
        let context = self.input.egui_ctx().clone();
        let mut output = context.run_ui(self.input.take_egui_input(&self.window), |ui| app.show(ui));
        self.input.handle_platform_output(&self.window, output.platform_output);
        let gpu = &self.renderer.gpu;
        let Gpu { device, queue, .. } = gpu;
        if gpu.is_lost() {
            output.textures_delta.clear();
            return Ok(());
        }
        for (id, deltas) in output.textures_delta.set.drain() {
            for delta in deltas.iter() {
                painters.widgets.update_texture(device, queue, id, delta);
            }
        }
        let shapes = context.tessellate(output.shapes, output.pixels_per_point);
        let screen = egui_wgpu::ScreenDescriptor {
            size_in_pixels: [self.config.width, self.config.height],
            pixels_per_point: output.pixels_per_point,
        };
        let mut encoder = device.create_command_encoder(&Default::default());
        let uploads = painters.widgets.update_buffers(device, queue, &mut encoder, &shapes, &screen);

        let target_view = target.texture.create_view(&Default::default());
        let pass = painters.blit.begin(gpu, &mut encoder, &target_view, app.jobs.picture.placed());
        painters.widgets.render(&mut pass.forget_lifetime(), &shapes, &screen);
        queue.submit(uploads.into_iter().chain([encoder.finish()]));
        self.window.pre_present_notify();
        queue.present(target);
        for id in output.textures_delta.free.drain() {
            painters.widgets.free_texture(&id);
        }
        Ok(())
    }
}
