//! An off-screen picture. The window shows one, and PNGs are read back from one.

use std::sync::OnceLock;

use image::RgbaImage;
use wgpu::TextureUsages as Usages;

use super::Renderer;
use super::display::Samples;
use super::program::{DEPTH_FORMAT, DISPLAY_FORMAT, HDR_FORMAT};
use crate::{Error, Result};

pub struct Canvas {
    pub size: [u32; 2],
    pub samples: u32,
    /// The finished picture.
    pub view: wgpu::TextureView,
    /// What is drawn to: linear light and depth, with all the samples.
    pub(super) linear: wgpu::TextureView,
    pub(super) depth: wgpu::TextureView,
    /// The average of the samples, on an adapter that cannot read them one by one.
    pub(super) resolved: Option<wgpu::TextureView>,
    /// Two more finished pictures, made the first time that a difference is drawn.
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

        let attachment = |format, samples, usage: Usages| {
            self.gpu
                .texture([width, height, 1], format, samples, usage | Usages::RENDER_ATTACHMENT)
                .create_view(&Default::default())
        };
        let is_resolved = Samples::of(samples, &self.gpu) == Samples::Resolved;
        Ok(Canvas {
            size,
            samples,
            view: self.display_target(size),
            linear: attachment(
                HDR_FORMAT,
                samples,
                if is_resolved { Usages::empty() } else { Usages::TEXTURE_BINDING },
            ),
            depth: attachment(DEPTH_FORMAT, samples, Usages::empty()),
            resolved: is_resolved.then(|| attachment(HDR_FORMAT, 1, Usages::TEXTURE_BINDING)),
            pair: OnceLock::new(),
        })
    }

    pub(super) fn display_target(&self, [width, height]: [u32; 2]) -> wgpu::TextureView {
        let usage = Usages::RENDER_ATTACHMENT | Usages::TEXTURE_BINDING | Usages::COPY_SRC;
        self.gpu.texture([width, height, 1], DISPLAY_FORMAT, 1, usage).create_view(&Default::default())
    }

    /// Waits for the finished picture. Its colours are not multiplied by their alpha.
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
        let mut encoder = self.gpu.encoder();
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
