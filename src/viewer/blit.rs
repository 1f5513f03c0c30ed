//! What lies under the widgets: the panel's colour, and the picture.

use wgpu::BindingResource;

use crate::Result;
use crate::render::program::{
    FILTERING_SAMPLER, Outputs, Program, ProgramSource, Shader, TargetLayout, filtered_texture,
};
use crate::render::{Gpu, pass};

pub struct Blit {
    opaque: wgpu::RenderPipeline,
    faded: wgpu::RenderPipeline,
    layout: wgpu::BindGroupLayout,
    sampler: wgpu::Sampler,
    panel_colour: wgpu::Color,
}

/// The picture, and where it goes in the window.
pub struct PlacedTexture<'a> {
    pub view: &'a wgpu::TextureView,
    /// Another picture over it, with its opacity.
    pub overlay: Option<(&'a wgpu::TextureView, f32)>,
    /// Its place in pixels. A draft is stretched to fill it.
    pub rect: egui::Rect,
}

/// The colour of egui's panels, as a target of this format is cleared with it.
fn panel_colour(format: wgpu::TextureFormat) -> wgpu::Color {
    let fill = egui::Visuals::dark().panel_fill;
    let rgba =
        if format.is_srgb() { egui::Rgba::from(fill).to_array() } else { fill.to_normalized_gamma_f32() };
    let [r, g, b, a] = rgba.map(f64::from);
    wgpu::Color { r, g, b, a }
}

impl Blit {
    pub fn new(gpu: &Gpu, format: wgpu::TextureFormat) -> Result<Self> {
        let layout = gpu.bind_layout(
            wgpu::ShaderStages::FRAGMENT,
            &[filtered_texture(wgpu::TextureViewDimension::D2), FILTERING_SAMPLER],
        );
        let shader = Shader::new(
            [include_str!("../../shaders/srgb.wgsl"), include_str!("../../shaders/blit.wgsl")].concat(),
        );
        // The picture is encoded already, and an sRGB target would encode it again.
        let fragment = if format.is_srgb() { "decoded" } else { "as_it_is" };
        let source = ProgramSource::covering(shader, vec![layout.clone()], fragment);
        let sampler = gpu.device.create_sampler(&wgpu::SamplerDescriptor {
            mag_filter: wgpu::FilterMode::Linear,
            min_filter: wgpu::FilterMode::Linear,
            ..Default::default()
        });
        let built = |source: ProgramSource| Program::from(source).pipeline(gpu, TargetLayout::new(format, 1));
        let faded = built(ProgramSource { outputs: Outputs::Faded, ..source.clone() })?;
        Ok(Self { opaque: built(source)?, faded, layout, sampler, panel_colour: panel_colour(format) })
    }

    /// Starts the window's one pass: clears it to the panel's colour, and draws the picture.
    pub fn begin<'a>(
        &self,
        gpu: &Gpu,
        encoder: &'a mut wgpu::CommandEncoder,
        target: &wgpu::TextureView,
        picture: Option<PlacedTexture>,
    ) -> wgpu::RenderPass<'a> {
        let mut pass = pass::begin(encoder, [pass::attachment(target, Some(self.panel_colour))], None, None);
        let Some(PlacedTexture { view, overlay, rect }) = picture else { return pass };
        let corner = rect.min.round();
        let size = rect.size().round().max(egui::Vec2::splat(1.0));
        pass.set_viewport(corner.x, corner.y, size.x, size.y, 0.0, 1.0);
        let mut draw = |pipeline: &wgpu::RenderPipeline, view, opacity: f32| {
            let resources = [BindingResource::TextureView(view), BindingResource::Sampler(&self.sampler)];
            let opacity = f64::from(opacity);
            pass.set_pipeline(pipeline);
            pass.set_blend_constant(wgpu::Color { r: opacity, g: opacity, b: opacity, a: opacity });
            pass.set_bind_group(0, &gpu.bind(&self.layout, resources), &[]);
            pass.draw(0..3, 0..1);
        };
        match overlay {
            None | Some((_, 0.0)) => draw(&self.opaque, view, 1.0),
            Some((overlay, 1.0)) => draw(&self.opaque, overlay, 1.0),
            Some((overlay, opacity)) => {
                draw(&self.opaque, view, 1.0);
                draw(&self.faded, overlay, opacity);
            }
        }
        pass
    }
}
