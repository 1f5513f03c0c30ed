//! The one interface behind every material, raw or fitted.

use std::sync::Arc;

use glam::{Vec2, Vec3};
use image::RgbImage;

use super::shader::{Capacity, ShaderInputs};
use crate::btf::{Domain, Layout, Stream};
use crate::error::ensure;
use crate::math::matrix::add_scaled;
use crate::store::Container;
use crate::{Error, Light, Result, Shading, View};

/// A place and a pair of directions at which to evaluate.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    /// The position in texels on the endless surface, rows running down; texel centres are at halves.
    pub position: Vec2,
    /// The direction towards the camera, in tangent space.
    pub view: View,
    /// The direction towards the light, in tangent space.
    pub light: Light,
}

/// One of the endless number of surfaces that a stochastic model stands for. It wraps without a seam.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Synthesis {
    /// Columns and rows.
    pub size: [usize; 2],
    /// Another seed gives another surface.
    pub seed: u64,
}

impl Synthesis {
    /// The layout, if this many planes of four bytes a texel would fit in memory.
    pub(crate) fn layout(self, planes: usize) -> Result<Layout> {
        const MAX_BYTES: u64 = 4 << 30;
        /// A batch of fields needs as much as this many planes while it is made.
        const WORKING_PLANES: usize = 64;
        let layout = Layout::new(self.size[0], self.size[1], 1)?;
        let most = (MAX_BYTES / 4 / (planes + WORKING_PLANES) as u64).isqrt() as usize;
        ensure!(
            layout.texels() <= most * most,
            "a synthesis of {layout} is too large; this model makes up to {most}×{most}"
        );
        Ok(layout)
    }
}

/// What a model is made of.
#[derive(Default)]
pub struct Anatomy {
    /// The bytes of each part of its file, but for the header and the directions.
    pub parts: Vec<(String, u64)>,
    /// If it has a network: the columns and rows of its latents, and how many there are at each place.
    pub latents: Option<[usize; 3]>,
    pub terms: Option<usize>,
    /// How many combinations of the terms the shader takes for each view, if it does not take them all.
    pub terms_a_view: Option<usize>,
    /// An estimate of a frame's time, over that of the raw images.
    pub cost: Option<f64>,
}

/// A material as engines have it, one tile large. The last three are grey.
pub struct TextureMaps {
    /// In sRGB.
    pub base_colour: RgbImage,
    /// Green points up, as in OpenGL and glTF.
    pub normal: RgbImage,
    pub roughness: RgbImage,
    pub metalness: RgbImage,
    pub height: RgbImage,
    /// From black to white of the heights.
    pub depth_texels: f32,
}

impl TextureMaps {
    pub fn named(self) -> [(&'static str, RgbImage); 5] {
        [
            ("base colour", self.base_colour),
            ("normal", self.normal),
            ("roughness", self.roughness),
            ("metalness", self.metalness),
            ("height", self.height),
        ]
    }
}

/// What each kind of material implements.
///
/// Colours here are encoded, and neither clamped nor faded towards the horizon: [`super::Material`]
/// and `shaders/btf.wgsl` do that for all kinds alike.
pub trait Appearance: std::any::Any + Send + Sync {
    fn domain(&self) -> &Domain;

    /// The ways in which it can be evaluated, the default first.
    fn shadings(&self) -> &'static [Shading] {
        &[Shading::Standard]
    }

    /// The CPU reference that the shader is tested against. It allocates nothing.
    fn eval(&self, query: &Query, shading: Shading) -> Vec3;

    /// [`eval`](Self::eval) of each query, for a kind that can share work between them.
    fn eval_many(&self, queries: &[Query], shading: Shading, colours: &mut [Vec3]) {
        for (query, colour) in queries.iter().zip(colours) {
            *colour = self.eval(query, shading);
        }
    }

    /// Whether the CPU can evaluate a flat slice in this shading.
    fn has_cpu_form(&self, _shading: Shading) -> bool {
        true
    }

    /// [`eval`](Self::eval) at many places, if this shading makes a surface that does not repeat.
    fn unrepeating(
        &self,
        _view: View,
        _light: Light,
        _shading: Shading,
        _positions: &[Vec2],
    ) -> Option<Vec<Vec3>> {
        None
    }

    /// [`eval`](Self::eval) at every texel centre, as `[light][texel][rgb]`.
    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32>;

    /// The encoded mean of each pair's image, if it keeps those. If not, they are found by evaluating it.
    fn encoded_means(&self) -> Option<Vec<Vec3>> {
        None
    }

    /// The colour of its coarsest mip level, if that is not the mean of its encoded texels.
    fn coarsest(&self, _view: View, _light: Light) -> Option<Vec3> {
        None
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs>;

    /// Adds the parameters to a file that already describes the domain. Raw images are streamed instead.
    fn write(&self, _file: &mut Container) {}

    /// What it is made of. By default, its parts are its tensors.
    fn anatomy(&self) -> Anatomy {
        let mut file = Container::default();
        self.write(&mut file);
        Anatomy {
            parts: file.tensor_bytes().map(|(name, bytes)| (name.into(), bytes)).collect(),
            ..Anatomy::default()
        }
    }

    /// The size and seed of a stochastic model's surface. Its domain's layout is then that of the synthesis.
    fn synthesis(&self) -> Option<Synthesis> {
        None
    }

    fn resynthesised(&self, _synthesis: Synthesis) -> Option<Result<Arc<dyn Appearance>>> {
        None
    }

    /// The images, if this is raw images, wherever they are kept.
    fn measured(self: Arc<Self>) -> Option<Stream<'static>> {
        None
    }

    /// The images, if this is raw images and they are in memory.
    #[cfg(feature = "viewer")]
    fn held(&self) -> Option<&crate::Btf> {
        None
    }

    /// Evaluating cannot fail, so a material that reads from disk keeps the cause of a failed read until this is called.
    fn take_fault(&self) -> Option<Error> {
        None
    }

    /// A picture of the whole pattern, from a material that has no texels.
    fn whole_slice(&self, _light: Light, _size: [u32; 2], _shading: Shading) -> Option<RgbImage> {
        None
    }

    /// Whether a slice shows a texel to a pixel, rather than what [`whole_slice`](Self::whole_slice) gives.
    fn has_texels(&self) -> bool {
        true
    }

    /// The size of a conventional texture of it, for a material that was fitted to no images.
    fn equivalent_bytes(&self) -> Option<u64> {
        None
    }

    /// Whether it only stands in for something that is no material, and so has no images or shader of its own to give.
    fn is_stand_in(&self) -> bool {
        false
    }

    fn can_be_saved(&self) -> bool {
        true
    }

    /// Its maps, if that is what it is made of.
    fn texture_maps(&self) -> Option<TextureMaps> {
        None
    }

    /// Named pictures of what is inside the model.
    fn pictures(&self) -> Vec<(String, RgbImage)> {
        Vec::new()
    }
}

/// Interpolates `value(view, light, texel)`, known at the measured directions and texel centres.
pub fn blend_point(domain: &Domain, query: &Query, value: impl Fn(usize, usize, usize) -> Vec3) -> Vec3 {
    let lights = domain.lights.blend(query.light.0);
    let texels = domain.layout.bilinear(query.position);
    let mut sum = Vec3::ZERO;
    for (view, view_weight) in domain.views.blend(query.view.0).iter() {
        for (light, light_weight) in lights.iter() {
            for &(texel, weight) in texels.iter().filter(|&&(_, weight)| weight > 0.0) {
                sum += value(view, light, texel) * (view_weight * light_weight * weight);
            }
        }
    }
    sum
}

/// Interpolates whole images; `image(view, light, out)` writes the one at a measured pair.
pub fn blend_images(
    domain: &Domain,
    view: View,
    lights: &[Light],
    image: impl Fn(usize, usize, &mut [f32]),
) -> Vec<f32> {
    let mut one = vec![0.0; domain.layout.texels() * 3];
    let mut sums = vec![0.0; lights.len() * one.len()];
    for (light, sum) in lights.iter().zip(sums.chunks_mut(one.len())) {
        for (view, view_weight) in domain.views.blend(view.0).iter() {
            for (light, light_weight) in domain.lights.blend(light.0).iter() {
                image(view, light, &mut one);
                add_scaled(sum, view_weight * light_weight, &one);
            }
        }
    }
    sums
}
