//! The mean BRDFs of all a picture's materials in one texture, since light passes from any part to any other.

use std::sync::{Arc, LazyLock, OnceLock};

use bytemuck::{Pod, Zeroable};
use glam::Vec3;

use super::gpu::{Gpu, SAMPLED};
use super::mesh::get_or_try_init;
use super::paths::upload_rows;
use super::program::HDR_FORMAT;
use super::{DrawList, MaterialBinding, Panel, Renderer, own_pool};
use crate::Result;
use crate::material::reflectance::{LIGHT_SIDE, Reflectance, VIEW_SIDE};
use crate::mesh::MAX_PARTS;

/// The ground takes the place after a mesh's parts.
pub const GROUND_PART: usize = MAX_PARTS;
/// The layer of the white Lambertian surface that stands for the ground and for textured scenes.
const LAMBERTIAN_LAYER: usize = 0;

type MakeReflectance = Box<dyn FnOnce() -> Reflectance + Send>;

/// A material's mean BRDF, which is worked out when a picture first needs it. Clones are equal, and share it.
#[derive(Clone)]
pub struct LazyReflectance(Arc<LazyLock<Reflectance, MakeReflectance>>);

impl LazyReflectance {
    pub fn new(make: impl FnOnce() -> Reflectance + Send + 'static) -> Self {
        Self(Arc::new(LazyLock::new(Box::new(make))))
    }

    fn get(&self) -> &Reflectance {
        &self.0
    }
}

impl PartialEq for LazyReflectance {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// `Part` in `shaders/reflectance.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct GpuPart {
    albedo: Vec3,
    layer: u16,
    sampled_layer: u16,
}

pub struct Reflectances {
    /// What each layer holds.
    layers: Vec<LazyReflectance>,
    albedos: Vec<Vec3>,
    pub texture: wgpu::TextureView,
    densities: OnceLock<wgpu::TextureView>,
}

impl Renderer {
    pub(super) fn reflectances_of(&self, draw_list: &DrawList) -> Result<Arc<Reflectances>> {
        let mut layers = vec![self.lambertian.clone()];
        for material in draw_list.materials() {
            if !layers.contains(&material.reflectance) {
                layers.push(material.reflectance.clone());
            }
        }
        let make = || Ok(Arc::new(own_pool()?.install(|| Reflectances::new(&self.gpu, layers.clone()))));
        self.reflectances.get_or_make(layers.clone(), make)
    }
}

impl Reflectances {
    fn new(gpu: &Gpu, layers: Vec<LazyReflectance>) -> Self {
        let side = (VIEW_SIDE * LIGHT_SIDE) as u32;
        let texture = gpu.texture_array([side; 2], layers.len() as u32, HDR_FORMAT, SAMPLED);
        let mut albedos = Vec::new();
        for (index, layer) in (0..).zip(&layers) {
            let reflectance = layer.get();
            gpu.write_colours(texture.texture(), index, reflectance.picture());
            albedos.push(reflectance.albedo());
        }
        Self { layers, albedos, texture, densities: OnceLock::new() }
    }

    /// The rows of the densities, as `[layer][view][node]`.
    pub fn densities(&self, gpu: &Gpu) -> Result<&wgpu::TextureView> {
        get_or_try_init(&self.densities, || {
            let nodes: Vec<_> = self.layers.iter().flat_map(|layer| layer.get().density_nodes()).collect();
            upload_rows(gpu, bytemuck::cast_slice(&nodes))
        })
    }

    /// The layer of one part of a panel.
    fn layer_of(&self, panel: &Panel, part: usize) -> usize {
        let layer = |binding: &MaterialBinding| {
            self.layers.iter().position(|known| *known == binding.material.reflectance)
        };
        let binding = match panel.bindings() {
            _ if part == GROUND_PART => None,
            [only] => only.as_ref(),
            bindings => bindings.get(part).and_then(Option::as_ref),
        };
        binding.and_then(layer).unwrap_or(LAMBERTIAN_LAYER)
    }

    /// The parts of a panel, and then the ground. Every panel is sampled as `first_panel` is, so that all trace the very
    /// same paths, and their difference is that of the materials.
    pub fn parts(&self, panel: &Panel, first_panel: &Panel) -> [GpuPart; GROUND_PART + 1] {
        std::array::from_fn(|part| {
            let layer = self.layer_of(panel, part);
            GpuPart {
                albedo: self.albedos[layer],
                layer: layer as u16,
                sampled_layer: self.layer_of(first_panel, part) as u16,
            }
        })
    }
}
