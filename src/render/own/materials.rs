//! A mesh's own materials on the GPU: their factors, and their maps with mip levels.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec4};
use image::RgbaImage;
use wgpu::{AddressMode, BindingResource, FilterMode};

use crate::Result;
use crate::imaging::colour::unit_from_byte;
use crate::imaging::curve::Curve;
use crate::material::averaging::Averaging;
use crate::math::pyramid::Shrink;
use crate::mesh::own::{Alpha, Map, OwnMaterial, Wrap};
use crate::render::gpu::Gpu;

/// Which of [`OwnMaterial::maps`] are colours, in sRGB; and which one holds normals.
const IS_COLOUR: [bool; 5] = [true, false, false, false, true];
const NORMAL_MAP: usize = 2;
/// The most taps of an anisotropic look-up. A software adapter takes one, since it would be many times slower.
const ANISOTROPY: u16 = 8;

/// `OwnMaterial` in `shaders/own_material.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct GpuOwnMaterial {
    colour: Vec4,
    emission: Vec3,
    metalness: f32,
    roughness: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    alpha_cutoff: f32,
    placements: [[Vec4; 3]; 5],
}

/// How a picture's bytes are read.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    is_colour: bool,
    /// The alpha from which a texel is solid. With none, alpha is averaged as it is.
    cutoff: Option<f32>,
}

/// Uploads each picture once for each way in which it is read.
pub struct Uploader<'a> {
    gpu: &'a Gpu,
    uploaded: Vec<(Arc<RgbaImage>, Reading, wgpu::TextureView)>,
    white: Map,
    level: Map,
}

fn placement(map: &Map) -> [Vec4; 3] {
    let rows = map.transform.matrix2.transpose();
    let [u, v] = [rows.x_axis, rows.y_axis].map(|row| match map.uv_set {
        0 => Vec4::new(row.x, row.y, 0.0, 0.0),
        _ => Vec4::new(0.0, 0.0, row.x, row.y),
    });
    [u, v, map.transform.translation.extend(0.0).extend(0.0)]
}

/// Every mip level of a picture, from the finest.
fn levels(
    image: &RgbaImage,
    sizes: &[[usize; 2]],
    Reading { is_colour, cutoff }: Reading,
) -> Vec<Vec<[u8; 4]>> {
    let averaging = if is_colour { Averaging::in_light(Curve::SRGB) } else { Averaging::Plain };
    let finest: Vec<[u8; 4]> = image.pixels().map(|texel| texel.0).collect();
    let cover = |&texel @ [red, green, blue, alpha]: &[u8; 4]| match cutoff {
        Some(cutoff) => [red, green, blue, if unit_from_byte(alpha) >= cutoff { u8::MAX } else { 0 }],
        None => texel,
    };
    let mut exact: Vec<Vec4> = finest.iter().map(|texel| averaging.decode(cover(texel))).collect();
    let mut levels = vec![finest];
    for step in sizes.windows(2) {
        exact = Shrink::new(step[0], step[1]).apply(&exact);
        levels.push(averaging.encode_all(&exact));
    }
    levels
}

impl<'a> Uploader<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        let plain = |texel: [u8; 4]| Map::repeating(Arc::new(RgbaImage::from_pixel(1, 1, texel.into())));
        Self {
            gpu,
            uploaded: Vec::new(),
            white: plain([u8::MAX; 4]),
            level: plain([128, 128, u8::MAX, u8::MAX]),
        }
    }

    fn texture(&mut self, image: &Arc<RgbaImage>, reading: Reading) -> wgpu::TextureView {
        let is_same = |(known, read, _): &&(_, Reading, _)| Arc::ptr_eq(known, image) && *read == reading;
        if let Some((.., view)) = self.uploaded.iter().find(is_same) {
            return view.clone();
        }
        // The GPU's levels round down.
        let size = [image.width() as usize, image.height() as usize];
        let sizes: Vec<[usize; 2]> =
            (0..=size[0].max(size[1]).ilog2()).map(|level| size.map(|side| (side >> level).max(1))).collect();
        let too_large =
            sizes.iter().filter(|size| size[0].max(size[1]) > self.gpu.capacity().texture_side).count();
        let levels = levels(image, &sizes, reading);
        let format = if reading.is_colour {
            wgpu::TextureFormat::Rgba8UnormSrgb
        } else {
            wgpu::TextureFormat::Rgba8Unorm
        };
        let bytes: Vec<&[u8]> = levels[too_large..].iter().map(|level| level.as_flattened()).collect();
        let view = self.gpu.mipmapped(sizes[too_large], format, &bytes);
        self.uploaded.push((image.clone(), reading, view.clone()));
        view
    }

    fn sampler(&self, map: &Map) -> wgpu::Sampler {
        let [address_mode_u, address_mode_v] = map.wraps.map(|wrap| match wrap {
            Wrap::Repeat => AddressMode::Repeat,
            Wrap::Mirror => AddressMode::MirrorRepeat,
            Wrap::Clamp => AddressMode::ClampToEdge,
        });
        self.gpu.device.create_sampler(&wgpu::SamplerDescriptor {
            address_mode_u,
            address_mode_v,
            mag_filter: if map.is_nearest { FilterMode::Nearest } else { FilterMode::Linear },
            min_filter: FilterMode::Linear,
            mipmap_filter: wgpu::MipmapFilterMode::Linear,
            anisotropy_clamp: if map.is_nearest || self.gpu.is_software() { 1 } else { ANISOTROPY },
            ..Default::default()
        })
    }

    /// Group 1 of `shaders/own_material.wgsl`.
    pub fn bind(
        &mut self,
        material: &OwnMaterial,
        layout: &wgpu::BindGroupLayout,
    ) -> Result<wgpu::BindGroup> {
        let given = material.maps();
        let stand_in = |index: usize| if index == NORMAL_MAP { &self.level } else { &self.white };
        let maps: [Map; 5] = std::array::from_fn(|index| given[index].unwrap_or(stand_in(index)).clone());
        let cutoff = if let Alpha::Mask(cutoff) = material.alpha { Some(cutoff) } else { None };
        let uniforms = GpuOwnMaterial {
            colour: material.colour,
            emission: material.emission,
            metalness: material.metalness,
            roughness: material.roughness,
            normal_scale: if material.normal_map.is_some() { material.normal_scale } else { 0.0 },
            occlusion_strength: material.occlusion_strength,
            alpha_cutoff: cutoff.unwrap_or(-1.0),
            placements: maps.each_ref().map(placement),
        };
        let uniforms = self.gpu.buffer(bytemuck::bytes_of(&uniforms), wgpu::BufferUsages::UNIFORM)?;

        let mut sampled = Vec::new();
        for (index, map) in maps.iter().enumerate() {
            let cutoff = if index == 0 { cutoff.map(|cutoff| cutoff / material.colour.w) } else { None };
            let reading = Reading { is_colour: IS_COLOUR[index], cutoff };
            sampled.push((self.texture(&map.image, reading), self.sampler(map)));
        }
        let maps = sampled.iter().flat_map(|(view, sampler)| {
            [BindingResource::TextureView(view), BindingResource::Sampler(sampler)]
        });
        Ok(self.gpu.bind(layout, [uniforms.as_entire_binding()].into_iter().chain(maps)))
    }
}
