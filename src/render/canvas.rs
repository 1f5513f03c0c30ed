//! An off-screen picture. The window shows one, and PNGs are read back from one.

use std::sync::OnceLock;

use image::{Rgba, RgbaImage};
use wgpu::TextureUsages as Usages;

use super::Renderer;
use super::display::Samples;
use super::program::{DEPTH_FORMAT, DISPLAY_FORMAT, HDR_FORMAT};
use crate::{Error, Result};

/// The bytes of a pixel in [`DISPLAY_FORMAT`].
const PIXEL_BYTES: u32 = 4;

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
    pub(super) difference_inputs: OnceLock<[wgpu::TextureView; 2]>,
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
        let linear_usage = if is_resolved { Usages::empty() } else { Usages::TEXTURE_BINDING };
        Ok(Canvas {
            size,
            samples,
            view: self.display_target(size),
            linear: attachment(HDR_FORMAT, samples, linear_usage),
            depth: attachment(DEPTH_FORMAT, samples, Usages::empty()),
            resolved: is_resolved.then(|| attachment(HDR_FORMAT, 1, Usages::TEXTURE_BINDING)),
            difference_inputs: OnceLock::new(),
        })
    }

    /// A texture for a finished picture.
    pub(super) fn display_target(&self, [width, height]: [u32; 2]) -> wgpu::TextureView {
        let usage = Usages::RENDER_ATTACHMENT | Usages::TEXTURE_BINDING | Usages::COPY_SRC;
        self.gpu.texture([width, height, 1], DISPLAY_FORMAT, 1, usage).create_view(&Default::default())
    }

    /// Waits for the finished picture. Its colours are not multiplied by their alpha.
    pub(crate) fn read(&self, canvas: &Canvas) -> Result<RgbaImage> {
        let [width, height] = canvas.size;
        let texture = canvas.view.texture();
        let stride = (width * PIXEL_BYTES).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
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
            let start = (y * stride + x * PIXEL_BYTES) as usize;
            with_straight_alpha(std::array::from_fn(|channel| bytes[start + channel]))
        }))
    }
}

/// Averaging samples has multiplied the colours of an edge by its alpha. This undoes that.
fn with_straight_alpha([red, green, blue, alpha]: [u8; 4]) -> Rgba<u8> {
    if alpha == u8::MAX {
        return Rgba([red, green, blue, alpha]);
    }
    let straight = |value: u8| (255.0 * f32::from(value) / f32::from(alpha.max(1)) + 0.5) as u8;
    Rgba([straight(red), straight(green), straight(blue), alpha])
}
