//! How shaders read textures of [`PACKED_FORMAT`]: tables, the path tracer's trees, surfaces and gathered light.
//!
//! To load from a sampled texture, Mesa's software adapter calls a function that works out a mip level for each pixel. A
//! storage texture has no levels and is read in line, in about half the time.

use wgpu::{BindingType, TextureUsages};

use super::program::{PACKED_FORMAT, WORDS_TEXTURE};
use crate::material::shader::Tables;

/// The most that one stage binds: the path tracer's three tables, two of surfaces and two of gathered light.
const MOST_BOUND: u32 = 7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Words {
    Sampled,
    Storage,
}

impl Words {
    /// Tables in buffers stand for a hardware adapter, so they come with all that it would use.
    pub fn suiting(adapter: &wgpu::Adapter, device: &wgpu::Device, tables: Tables) -> Self {
        let info = adapter.get_info();
        let is_software_vulkan =
            info.device_type == wgpu::DeviceType::Cpu && info.backend == wgpu::Backend::Vulkan;
        let has_room = device.limits().max_storage_textures_per_shader_stage >= MOST_BOUND;
        if is_software_vulkan && has_room && tables == Tables::Texture {
            Self::Storage
        } else {
            Self::Sampled
        }
    }

    /// Declares the type `Words` and the function `load_words`.
    pub fn wgsl(self) -> &'static str {
        match self {
            Self::Sampled => include_str!("../../shaders/words_sampled.wgsl"),
            Self::Storage => include_str!("../../shaders/words_storage.wgsl"),
        }
    }

    pub fn binding(self) -> BindingType {
        match self {
            Self::Sampled => WORDS_TEXTURE,
            Self::Storage => BindingType::StorageTexture {
                access: wgpu::StorageTextureAccess::ReadOnly,
                format: PACKED_FORMAT,
                view_dimension: wgpu::TextureViewDimension::D2,
            },
        }
    }

    /// What a texture needs to be bound so.
    pub fn usage(self) -> TextureUsages {
        match self {
            Self::Sampled => TextureUsages::TEXTURE_BINDING,
            Self::Storage => TextureUsages::STORAGE_BINDING,
        }
    }
}
