//! Everything in the window that belongs to one graphics device, and is made again if that is lost.

use std::sync::Arc;
use std::time::Instant;

use winit::event_loop::{ActiveEventLoop, EventLoopProxy};
use winit::window::Window;

use super::Options;
use super::app::App;
use super::blit::Blit;
use super::window::{Wake, failed};
use crate::render::Gpu;
use crate::{Renderer, Result};

pub struct Screen {
    pub input: egui_winit::State,
    painter: egui_wgpu::Renderer,
    blit: Blit,
    pub renderer: Arc<Renderer>,
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    configured: bool,
    instance: wgpu::Instance,
    window: Arc<Window>,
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

        let mut config = surface
            .get_default_config(&gpu.adapter, 1, 1)
            .ok_or_else(|| failed("the adapter cannot draw to it"))?;
        // Pictures are encoded already. egui converts for an sRGB surface, but a plain one is exact.
        let plain = [wgpu::TextureFormat::Bgra8Unorm, wgpu::TextureFormat::Rgba8Unorm];
        let is_wanted = |format: &wgpu::TextureFormat| {
            plain.contains(&format.remove_srgb_suffix()) && format.is_srgb() == options.srgb_surface
        };
        config.format = surface
            .get_capabilities(&gpu.adapter)
            .formats
            .into_iter()
            .find(is_wanted)
            .unwrap_or(config.format);
        config.present_mode = wgpu::PresentMode::AutoVsync;

        let context = egui::Context::default();
        context.set_theme(egui::Theme::Dark);
        context.set_zoom_factor(zoom);
        context.all_styles_mut(|style| {
            {
                style.visuals.widgets.noninteractive.fg_stroke.color = egui::Color32::from_gray(185);
                // They are wide, and a software adapter pays for every pixel.
                style.visuals.window_shadow = egui::Shadow::NONE;
                style.visuals.popup_shadow = egui::Shadow::NONE;
            }
        });
        context.set_request_repaint_callback(move |request| {
            // Sending fails only once the loop has ended.
            let _ = Instant::now().checked_add(request.delay).map(|at| proxy.send_event(Wake(at)));
        });
        let scale = window.scale_factor() as f32;
        let side = gpu.capacity().texture_side;
        let input =
            egui_winit::State::new(context, egui::ViewportId::ROOT, &window, Some(scale), None, Some(side));
        let painter = egui_wgpu::Renderer::new(
            &gpu.device,
            config.format,
            egui_wgpu::RendererOptions { dithering: false, ..Default::default() },
        );
        Ok(Self {
            blit: Blit::new(gpu, config.format),
            input,
            painter,
            renderer,
            surface,
            config,
            configured: false,
            instance,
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

    pub fn frame(&mut self, app: &mut App) -> Result<()> {
        let Some(target) = self.acquire()? else { return Ok(()) };
        let context = self.input.egui_ctx().clone();
        let mut output = context.run_ui(self.input.take_egui_input(&self.window), |ui| app.show(ui));
        self.input.handle_platform_output(&self.window, output.platform_output);
        let gpu @ Gpu { device, queue, .. } = &self.renderer.gpu;
        if gpu.is_lost() {
            output.textures_delta.clear();
            return Ok(());
        }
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

        let pass = self.blit.begin(
            gpu,
            &mut encoder,
            &target.texture.create_view(&Default::default()),
            app.jobs.picture.placed(),
        );
        self.painter.render(&mut pass.forget_lifetime(), &shapes, &screen);
        queue.submit(uploads.into_iter().chain([encoder.finish()]));
        self.window.pre_present_notify();
        queue.present(target);
        output.textures_delta.free.drain().for_each(|id| self.painter.free_texture(&id));
        Ok(())
    }
}
