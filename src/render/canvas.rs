//! An off-screen picture. The window shows one, and PNGs are read back from one.

use std::sync::OnceLock;

use image::RgbaImage;

use super::Renderer;
use super::program::{COLOUR_FORMAT, DEPTH_FORMAT};
use crate::{Error, Result};

pub struct Canvas {
    pub size: [u32; 2],
    pub samples: u32,
    pub view: wgpu::TextureView,
    pub(super) multisampled: Option<wgpu::TextureView>,
    pub(super) depth: wgpu::TextureView,
    /// Two more pictures, made the first time that a difference is drawn.
    pub(super) pair: OnceLock<[wgpu::TextureView; 2]>,
}

impl Renderer {
    pub(crate) fn canvas(&self, size @ [width, height]: [u32; 2], samples: u32) -> Result<Canvas> {
        let limit = self.gpu.capacity().texture_side as u32;
        if size.iter().any(|side| !(1..=limit).contains(side)) {
            return Err(Error::Gpu(format!(
                "this adapter draws 1 to {limit} pixels a side, not {width}×{height}"
            )));
        }

        let attachment = |format| {
            let texture =
                self.gpu.texture([width, height, 1], format, samples, wgpu::TextureUsages::RENDER_ATTACHMENT);
            texture.create_view(&Default::default())
        };
        Ok(Canvas {
            size,
            samples,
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

    pub(crate) fn read(&self, canvas: &Canvas) -> Result<RgbaImage> {
        let [width, height] = canvas.size;
        let texture = canvas.view.texture();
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

        let bytes = self.gpu.read(&buffer)?;
        Ok(RgbaImage::from_fn(width, height, |x, y| {
            let pixel = &bytes[(y * stride + x * 4) as usize..][..4];
            // Averaging samples has multiplied the colours of an edge by its alpha.
            let straight = |value: u8| (255.0 * f32::from(value) / f32::from(pixel[3].max(1)) + 0.5) as u8;
            if pixel[3] == 255 {
                [pixel[0], pixel[1], pixel[2], 255]
            } else {
                [straight(pixel[0]), straight(pixel[1]), straight(pixel[2]), pixel[3]]
            }
            .into()
        }))
    }
}
