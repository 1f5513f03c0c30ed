//! Rows of four words, as shaders read them.

use super::gpu::Gpu;
use crate::material::shader::{Row, TABLE_WIDTH, Tables};
use crate::{Error, Result};

/// A material's table, in whichever storage the adapter takes.
pub enum GpuTable {
    Buffer(wgpu::Buffer),
    Texture(wgpu::TextureView),
}

impl GpuTable {
    pub fn new(gpu: &Gpu, rows: &[Row], tables: Tables) -> Result<Self> {
        match tables {
            Tables::Buffer => {
                gpu.buffer(bytemuck::cast_slice(rows), wgpu::BufferUsages::STORAGE).map(Self::Buffer)
            }
            Tables::Texture => rows_texture(gpu, rows, TABLE_WIDTH).map(Self::Texture),
        }
    }

    /// Replaces all its rows.
    pub fn write(&self, gpu: &Gpu, rows: &[Row]) {
        match self {
            Self::Buffer(buffer) => gpu.queue.write_buffer(buffer, 0, bytemuck::cast_slice(rows)),
            Self::Texture(view) => write_rows(gpu, view.texture(), rows),
        }
    }

    pub fn binding(&self) -> wgpu::BindingResource<'_> {
        match self {
            Self::Buffer(buffer) => buffer.as_entire_binding(),
            Self::Texture(view) => wgpu::BindingResource::TextureView(view),
        }
    }
}

/// A texture with `width` rows in each line.
pub fn rows_texture(gpu: &Gpu, rows: &[Row], width: usize) -> Result<wgpu::TextureView> {
    let lines = rows.len().div_ceil(width);
    if lines > gpu.capacity().texture_side {
        return Err(Error::Gpu(format!(
            "a table of {} bytes is too large for this adapter",
            size_of_val(rows)
        )));
    }
    let view = gpu.words_texture([width as u32, lines as u32], wgpu::TextureUsages::COPY_DST);
    write_rows(gpu, view.texture(), rows);
    Ok(view)
}

fn write_rows(gpu: &Gpu, texture: &wgpu::Texture, rows: &[Row]) {
    let width = texture.width();
    let whole_lines = rows.len() / width as usize;
    let (whole, rest) = rows.split_at(whole_lines * width as usize);
    if !whole.is_empty() {
        gpu.write_part(texture, [0; 3], [width, whole_lines as u32], bytemuck::cast_slice(whole));
    }
    if !rest.is_empty() {
        gpu.write_part(
            texture,
            [0, whole_lines as u32, 0],
            [rest.len() as u32, 1],
            bytemuck::cast_slice(rest),
        );
    }
    gpu.submit(None);
}
