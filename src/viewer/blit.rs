//! What lies under the widgets: the panel's colour, and the picture.

use crate::render::program::{FILTERING_SAMPLER, Program, ProgramSource, TargetLayout, filtered_texture};
use crate::render::{Gpu, pass};

pub struct Blit {
    program: Program,
    layout: wgpu::BindGroupLayout,
    sampler: wgpu::Sampler,
    panel: wgpu::Color,
}

impl Blit {
    pub fn new(gpu: &Gpu, format: wgpu::TextureFormat) -> Self {
        let layout = gpu.bind_layout(
            wgpu::ShaderStages::FRAGMENT,
            &[filtered_texture(wgpu::TextureViewDimension::D2), FILTERING_SAMPLER],
        );
        let module = gpu.shader(
            [include_str!("../../shaders/srgb.wgsl"), include_str!("../../shaders/blit.wgsl")].concat(),
        );
        let source = ProgramSource::covering(
            module,
            vec![layout.clone()],
            if format.is_srgb() { "decoded" } else { "as_it_is" },
        );
        let fill = egui::Visuals::dark().panel_fill;
        let [r, g, b, a] =
            if format.is_srgb() { egui::Rgba::from(fill).to_array() } else { fill.to_normalized_gamma_f32() }
                .map(f64::from);
        let sampler = gpu.device.create_sampler(&wgpu::SamplerDescriptor {
            mag_filter: wgpu::FilterMode::Linear,
            min_filter: wgpu::FilterMode::Linear,
            ..Default::default()
        });
        Self { program: source.into(), layout, sampler, panel: wgpu::Color { r, g, b, a } }
    }

    /// Starts the window's one pass. The picture comes with its place in pixels.
    pub fn begin<'a>(
        &self,
        gpu: &Gpu,
        encoder: &'a mut wgpu::CommandEncoder,
        target: &wgpu::TextureView,
        picture: Option<(&wgpu::TextureView, egui::Rect)>,
    ) -> wgpu::RenderPass<'a> {
        let mut pass = pass::begin(encoder, Some(pass::attachment(target, Some(self.panel))), None, None);
        if let Some((view, rect)) = picture {
            pass.set_viewport(
                rect.left().round(),
                rect.top().round(),
                rect.width().round().max(1.0),
                rect.height().round().max(1.0),
                0.0,
                1.0,
            );
            pass.set_pipeline(&self.program.pipeline(gpu, TargetLayout::new(target.texture().format(), 1)));
            pass.set_bind_group(
                0,
                &gpu.bind(
                    &self.layout,
                    [wgpu::BindingResource::TextureView(view), wgpu::BindingResource::Sampler(&self.sampler)],
                ),
                &[],
            );
            pass.draw(0..3, 0..1);
        }
        pass
    }
}
