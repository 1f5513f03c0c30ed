//! An off-screen picture. The window shows one, and PNGs are read back from one.

use std::sync::{Mutex, OnceLock, PoisonError};

use image::{Rgba, Rgba32FImage, RgbaImage};
use wgpu::TextureUsages as Usages;

use super::Renderer;
use super::display::{LinearPicture, Samples};
use super::gather::GatherBuffers;
use super::gpu::Gpu;
use super::program::{DEPTH_FORMAT, DISPLAY_FORMAT, FLOAT_BITS_FORMAT, HDR_FORMAT};
use crate::{Error, Result};

pub struct Canvas {
    pub size: [u32; 2],
    pub samples: u32,
    /// The finished picture: encoded for the display, or else in linear light.
    pub view: wgpu::TextureView,
    /// What is drawn to: linear light and depth, with all the samples.
    pub(super) linear: wgpu::TextureView,
    pub(super) depth: wgpu::TextureView,
    /// The average of the samples, on an adapter that cannot read them one by one.
    pub(super) resolved: Option<wgpu::TextureView>,
    /// Two more finished pictures, made the first time that a difference is drawn.
    pub(super) difference_inputs: OnceLock<[wgpu::TextureView; 2]>,
    gather_buffers: Mutex<Option<GatherBuffers>>,
}

impl Canvas {
    /// Whether its finished picture is in linear light.
    pub(super) fn stays_linear(&self) -> bool {
        self.view.texture().format() == FLOAT_BITS_FORMAT
    }

    /// Its linear picture, as tone mapping reads it.
    pub(super) fn linear_picture(&self, gpu: &Gpu) -> LinearPicture<'_> {
        LinearPicture {
            view: self.resolved.as_ref().unwrap_or(&self.linear),
            samples: Samples::of(self.samples, gpu),
        }
    }

    pub(super) fn gather_buffers(&self, gpu: &Gpu, spacing: u32) -> GatherBuffers {
        let mut slot = self.gather_buffers.lock().unwrap_or_else(PoisonError::into_inner);
        slot.take_if(|buffers| buffers.spacing != spacing);
        slot.get_or_insert_with(|| GatherBuffers::new(gpu, self.size, spacing)).clone()
    }
}

impl Renderer {
    pub(crate) fn canvas(&self, size: [u32; 2], samples: u32) -> Result<Canvas> {
        self.canvas_in(DISPLAY_FORMAT, size, samples)
    }

    /// A canvas whose finished picture is of [`DISPLAY_FORMAT`] or of [`FLOAT_BITS_FORMAT`].
    pub(super) fn canvas_in(
        &self,
        format: wgpu::TextureFormat,
        size @ [width, height]: [u32; 2],
        samples: u32,
    ) -> Result<Canvas> {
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
            view: self.display_target(format, size),
            linear: attachment(HDR_FORMAT, samples, linear_usage),
            depth: attachment(
                DEPTH_FORMAT,
                samples,
                if samples == 1 { Usages::TEXTURE_BINDING } else { Usages::empty() },
            ),
            resolved: is_resolved.then(|| self.gpu.target(size, HDR_FORMAT)),
            difference_inputs: OnceLock::new(),
            gather_buffers: Mutex::default(),
        })
    }

    /// A texture for a finished picture.
    pub(super) fn display_target(
        &self,
        format: wgpu::TextureFormat,
        [width, height]: [u32; 2],
    ) -> wgpu::TextureView {
        let usage = Usages::RENDER_ATTACHMENT | Usages::TEXTURE_BINDING | Usages::COPY_SRC;
        self.gpu.texture([width, height, 1], format, 1, usage).create_view(&Default::default())
    }

    /// Waits for the finished picture. Its colours are not multiplied by their alpha.
    pub(crate) fn read(&self, canvas: &Canvas) -> Result<RgbaImage> {
        let [width, height] = canvas.size;
        let pixels: Vec<[u8; 4]> = self.read_pixels(canvas)?;
        Ok(RgbaImage::from_fn(width, height, |x, y| with_straight_alpha(pixels[(y * width + x) as usize])))
    }

    /// Waits for a finished picture in linear light. Its colours are multiplied by their alpha.
    pub(super) fn read_linear(&self, canvas: &Canvas) -> Result<Rgba32FImage> {
        let [width, height] = canvas.size;
        let pixels: Vec<[f32; 4]> = self.read_pixels(canvas)?;
        Ok(Rgba32FImage::from_fn(width, height, |x, y| Rgba(pixels[(y * width + x) as usize])))
    }

    fn read_pixels<Pixel: bytemuck::Pod>(&self, canvas: &Canvas) -> Result<Vec<Pixel>> {
        let [width, height] = canvas.size;
        let texture = canvas.view.texture();
        let row_bytes = width * size_of::<Pixel>() as u32;
        let stride = row_bytes.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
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
        let rows =
            bytes.chunks(stride as usize).map(|row| bytemuck::pod_collect_to_vec(&row[..row_bytes as usize]));
        Ok(rows.flatten().collect())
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
