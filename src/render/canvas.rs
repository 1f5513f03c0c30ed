//! An off-screen picture. The window shows one, and PNGs are read back from one.

use std::sync::OnceLock;

use image::RgbImage;

use super::Renderer;
use super::pipelines::{COLOUR_FORMAT, DEPTH_FORMAT};
use crate::{Error, Result};

pub struct Canvas {
    pub size: [u32; 2],
    pub view: wgpu::TextureView,
    pub(super) multisampled: Option<wgpu::TextureView>,
    pub(super) depth: wgpu::TextureView,
    /// Two more pictures, made the first time that a difference is drawn.
    pub(super) pair: OnceLock<[wgpu::TextureView; 2]>,
}

impl Renderer {
    pub(crate) fn canvas(&self, size @ [width, height]: [u32; 2]) -> Result<Canvas> {
        let limit = self.gpu.capacity().texture_side as u32;
        if size.iter().any(|side| !(1..=limit).contains(side)) {
            return Err(Error::Gpu(format!(
                "this adapter draws 1 to {limit} pixels a side, not {width}×{height}"
            )));
        }
        let samples = self.gpu.samples;
        let attachment = |format| {
            let texture =
                self.gpu.texture([width, height, 1], format, samples, wgpu::TextureUsages::RENDER_ATTACHMENT);
            texture.create_view(&Default::default())
        };
        Ok(Canvas {
            size,
            view: self.colour_target(size),
            multisampled: (samples > 1).then(|| attachment(COLOUR_FORMAT)),
            depth: attachment(DEPTH_FORMAT),
            pair: OnceLock::new(),
        })
    }

    pub(super) fn colour_target(&self, [width, height]: [u32; 2]) -> wgpu::TextureView {
        use wgpu::TextureUsages as Usages;
        let usage = Usages::RENDER_ATTACHMENT | Usages::TEXTURE_BINDING | Usages::COPY_SRC;
        self.gpu.texture([width, height, 1], COLOUR_FORMAT, 1, usage).create_view(&Default::default())
    }

    pub(crate) fn read(&self, canvas: &Canvas) -> Result<RgbImage> {
        let ([width, height], texture) = (canvas.size, canvas.view.texture());
        let stride = (width * 4).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let buffer = self.gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: u64::from(stride) * u64::from(height),
            usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(stride), ..Default::default() };
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        encoder.copy_texture_to_buffer(
            texture.as_image_copy(),
            wgpu::TexelCopyBufferInfo { buffer: &buffer, layout },
            texture.size(),
        );
        self.gpu.submit(Some(encoder));

        // Another thread's poll may be the one that runs the callback, so wait for the callback itself.
        let (mapped, when_mapped) = std::sync::mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |_| mapped.send(()).unwrap_or_default());
        self.gpu.finish()?;
        when_mapped.recv().unwrap_or_default();
        let bytes = buffer
            .get_mapped_range(..)
            .map_err(|cause| Error::Gpu(format!("the picture cannot be read back: {cause}")))?;
        Ok(RgbImage::from_fn(width, height, |x, y| {
            let at = y as usize * stride as usize + x as usize * 4;
            image::Rgb([bytes[at], bytes[at + 1], bytes[at + 2]])
        }))
    }
}
