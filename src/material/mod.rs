//! A material: anything that gives a colour for a position, a view and a light. This is the interface alone, and knows
//! no kind of material.

pub(crate) mod appearance;
pub(crate) mod averaging;
mod batch;
pub(crate) mod bricks;
mod evaluated;
mod file;
pub(crate) mod footprint;
pub(crate) mod language;
pub(crate) mod light_sampler;
pub(crate) mod metallic_roughness;
pub(crate) mod mip_gain;
mod parameter;
pub(crate) mod planes;
pub(crate) mod record;
pub(crate) mod reflectance;
pub(crate) mod shader;
pub(crate) mod shading;
mod slice;
pub(crate) mod texel_pyramid;
pub(crate) mod wgsl;

use std::any::Any;
use std::sync::Arc;

use glam::{Vec2, Vec3};
use image::RgbImage;

use self::appearance::{Anatomy, Appearance, Query, Synthesis, TextureMaps};
use self::mip_gain::MipGain;
use self::record::FitRecord;
use self::shader::{Capacity, ShaderInputs};
use crate::btf::formats::rough::RAW;
use crate::btf::{Btf, Crop, Domain, Layout, Origin, Stream};
use crate::error::ensure;
use crate::imaging::colour::{Encoded, Linear};
use crate::{Light, Progress, Result, Shading, View};

/// A light that keeps this share of its strength counts as unfaded, so that rounding in the
/// outermost ring's cosine does not send its images through the curve and back.
const UNFADED: f32 = 0.9999;

/// Raw images, a fitted model or an umbrella texture, ready to evaluate, save or render. Clones share their data.
#[derive(Clone)]
pub struct Material {
    kind: &'static str,
    appearance: Arc<dyn Appearance>,
    shading: Shading,
    pub(crate) origin: Origin,
    pub(crate) record: Option<FitRecord>,
    /// The layout of the data that it was made from. A synthesis has a layout of its own.
    pub(crate) source_layout: Layout,
    /// The width of its images, if the user has given that in place of the file's.
    pub(crate) given_width_mm: Option<f32>,
    file_bytes: u64,
}

impl Material {
    pub(crate) fn new(
        kind: &'static str,
        appearance: Arc<dyn Appearance>,
        origin: Origin,
        file_bytes: u64,
    ) -> Self {
        let source_layout = appearance.domain().layout;
        let shading = appearance.shadings()[0];
        Self {
            kind,
            appearance,
            shading,
            origin,
            record: None,
            given_width_mm: None,
            source_layout,
            file_bytes,
        }
    }

    /// A model that is still being fitted, and has no file yet.
    pub(crate) fn unfinished(kind: &'static str, model: Arc<dyn Appearance>, images: &Stream) -> Self {
        Self { source_layout: images.domain.layout, ..Self::new(kind, model, images.origin.clone(), 0) }
    }

    /// `raw`, `umbrella`, or one of [`model_kinds`](crate::model_kinds). A textured scene that was opened as a material is a
    /// `scene` or an `atlas`.
    pub fn kind(&self) -> &'static str {
        self.kind
    }

    /// Columns and rows of the tile, or the synthesis, that repeats.
    pub fn size(&self) -> [usize; 2] {
        self.domain().layout.size()
    }

    /// The size of a model's file or a `.btf`; for other raw images, three bytes a texel.
    pub fn bytes(&self) -> u64 {
        self.file_bytes
    }

    /// The size of the raw images, or of an umbrella texture's conventional equivalent, over [`bytes`](Self::bytes).
    pub fn ratio(&self) -> f64 {
        let of_source = self.record.as_ref().map(|record| record.source_bytes);
        let equivalent = of_source.or_else(|| self.appearance.equivalent_bytes()).unwrap_or(self.file_bytes);
        equivalent as f64 / self.file_bytes as f64
    }

    /// The ways in which this material can be evaluated, the default first.
    pub fn available_shadings(&self) -> &'static [Shading] {
        self.appearance.shadings()
    }

    /// The shading that is in use.
    pub fn current_shading(&self) -> Shading {
        self.shading
    }

    /// The same material, evaluated in another of its [`available_shadings`](Self::available_shadings).
    pub fn shaded(&self, shading: Shading) -> Result<Self> {
        self.shaded_by_name(shading.name())
    }

    pub(crate) fn shaded_by_name(&self, name: &str) -> Result<Self> {
        Ok(Self { shading: Shading::find(name, self.available_shadings(), self.kind)?, ..self.clone() })
    }

    /// Whether [`eval`](Self::eval) and [`slice`](Self::slice) can show its shading. Some diagnostic ones need a GPU.
    pub(crate) fn has_cpu_form(&self) -> bool {
        self.appearance.has_cpu_form(self.shading)
    }

    /// The size and seed of a stochastic model's surface. Other materials have none.
    pub fn synthesis(&self) -> Option<Synthesis> {
        self.appearance.synthesis()
    }

    /// A stochastic model with another surface; any other material as it is.
    pub fn resynthesised(&self, synthesis: Synthesis) -> Result<Self> {
        let mut material = self.clone();
        if self.synthesis() != Some(synthesis)
            && let Some(changed) = self.appearance.resynthesised(synthesis)
        {
            material.appearance = changed?;
        }
        Ok(material)
    }

    /// The light reflected at `position`, the light's cosine included. The position is in texels on
    /// the endless surface, with rows running down and texel centres at halves.
    pub fn eval(&self, position: Vec2, view: View, light: Light) -> Linear {
        self.faded(self.appearance.eval(&Query { position, view, light }, self.shading), light)
    }

    /// The images at the measured directions. A stochastic model makes them at the size of its data.
    pub fn to_btf(&self, progress: &Progress) -> Result<Btf> {
        self.measured_images()?.load(progress)
    }

    /// [`to_btf`](Self::to_btf), an image at a time.
    pub(crate) fn measured_images(&self) -> Result<Stream<'static>> {
        self.require_own_data()?;
        if let Some(images) = self.as_images() {
            return Ok(images);
        }
        let size = [self.source_layout.width, self.source_layout.rows()];
        Ok(evaluated::stream(match self.synthesis() {
            Some(synthesis) => self.resynthesised(Synthesis { size, ..synthesis })?,
            None => self.clone(),
        }))
    }

    pub(crate) fn require_own_data(&self) -> Result<()> {
        ensure!(
            !self.appearance.is_stand_in(),
            "{} is a scene, and has no images by view and light",
            self.origin.source
        );
        Ok(())
    }

    /// The measured images, if that is what this material is, wherever they are kept.
    pub(crate) fn as_images(&self) -> Option<Stream<'static>> {
        let mut images = self.appearance.clone().measured()?;
        images.origin.mm_per_texel = self.origin.mm_per_texel;
        Some(images)
    }

    /// The measured images, if that is what this material is and they are in memory.
    #[cfg(feature = "viewer")]
    pub(crate) fn held_images(&self) -> Option<&Btf> {
        self.appearance.held()
    }

    pub(crate) fn is_raw(&self) -> bool {
        self.kind == RAW
    }

    /// Fails if evaluating has met an image on disk that could not be read.
    pub(crate) fn checked(&self) -> Result<()> {
        self.appearance.take_fault().map_or(Ok(()), Err)
    }

    pub(crate) fn domain(&self) -> &Domain {
        self.appearance.domain()
    }

    pub(crate) fn source_domain(&self) -> Domain {
        Domain { layout: self.source_layout, ..self.domain().clone() }
    }

    pub(crate) fn anatomy(&self) -> Anatomy {
        self.appearance.anatomy()
    }

    pub(crate) fn texture_maps(&self) -> Option<TextureMaps> {
        self.appearance.texture_maps()
    }

    /// The same material, with each of its images this many millimetres wide.
    pub(crate) fn with_width_mm(mut self, width_mm: f32) -> Self {
        self.origin.mm_per_texel = Some(width_mm / self.source_layout.width as f32);
        self.given_width_mm = Some(width_mm);
        self
    }

    pub(crate) fn pictures(&self) -> Vec<(String, RgbImage)> {
        self.appearance.pictures()
    }

    /// The concrete kind behind the interface, for the released functions that take other things as materials, and for
    /// tests.
    pub(crate) fn downcast<T: Appearance>(&self) -> Option<&T> {
        (&*self.appearance as &dyn Any).downcast_ref()
    }

    /// Encoded values in 0..1 at the texel centres, as `[light][texel][rgb]`.
    pub(crate) fn images(&self, view: View, lights: &[Light]) -> Vec<f32> {
        let mut values = self.appearance.images(view, lights, self.shading);
        for (image, &light) in values.chunks_mut(self.domain().layout.texels() * 3).zip(lights) {
            if self.domain().lights.horizon_fade(light.0) < UNFADED {
                let (colours, _) = image.as_chunks_mut::<3>();
                for rgb in colours {
                    let Encoded(faded) = self.origin.curve.encode(self.faded((*rgb).into(), light));
                    *rgb = faded.into();
                }
            }
            for value in image {
                *value = value.clamp(0.0, 1.0);
            }
        }
        values
    }

    pub(crate) fn shader(&self, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = self.appearance.clone().shader(self.shading, capacity)?;
        inputs.parameter("HEADROOM", self.origin.curve.peak().log2());
        let mip_gain = if inputs.is_filtered_in_light { MipGain::NONE } else { MipGain::of(self) };
        mip_gain.upload(&mut inputs);
        Ok(inputs)
    }

    /// The bytes that it takes on the GPU at full detail.
    pub(crate) fn gpu_bytes(&self) -> Result<u64> {
        Ok(self.appearance.clone().shader(self.shading, Capacity::AMPLE)?.gpu_bytes())
    }

    /// The part of raw images that lies under this model: all of them if they have its size
    /// already, or else the crop that it was fitted to.
    pub(crate) fn crop_within(&self, images: Layout) -> Option<Crop> {
        let own = self.source_layout;
        if (own.width, own.rows()) == (images.width, images.rows()) { None } else { self.origin.crop }
    }

    /// Whether both are the same data, evaluated alike.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.appearance, &other.appearance)
            && self.shading == other.shading
            && self.origin.mm_per_texel == other.origin.mm_per_texel
    }

    /// A caption such as "gm of leather (simulated)".
    pub(crate) fn title(&self) -> String {
        let kind = if self.shading == Shading::Baked { "baked texture" } else { self.kind };
        format!("{kind} of {}", self.origin.title())
    }

    /// Decodes a colour, and fades it as the light sinks from the lowest measured one to the horizon.
    fn faded(&self, encoded: Vec3, light: Light) -> Linear {
        let Linear(colour) = self.origin.curve.decode(Encoded(encoded.clamp(Vec3::ZERO, Vec3::ONE)));
        Linear(colour * self.domain().lights.horizon_fade(light.0))
    }
}
