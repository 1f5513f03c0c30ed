//! A material: anything that gives a colour for a position, a view and a light.

pub(crate) mod appearance;
pub(crate) mod bricks;
mod evaluated;
mod factors;
mod open;
pub(crate) mod planes;
mod raw;
pub(crate) mod record;
pub(crate) mod shader;
pub(crate) mod shading;
pub(crate) mod texel_pyramid;
pub(crate) mod wgsl;

use std::any::Any;
use std::path::Path;
use std::sync::Arc;

use glam::{Vec2, Vec3};
use image::RgbImage;
use rayon::prelude::*;

use self::appearance::{Anatomy, Appearance, Query, Synthesis};
use self::record::FitRecord;
use self::shader::{Capacity, ShaderInputs};
use crate::atlas::{self, Content, Scenery};
use crate::btf::{Btf, Crop, Domain, Layout, Origin, Stream};
use crate::error::ensure;
use crate::imaging::colour::{Encoded, Linear, rgb_from_bytes};
use crate::imaging::tone_map::ToneMapping;
use crate::store::Container;
use crate::umbrella::{self, Design, Umbrellas};
use crate::{Light, Progress, Result, Shading, View, files, model};

/// Raw images or a fitted model, ready to evaluate, save or render. Clones share their data.
#[derive(Clone)]
pub struct Material {
    kind: &'static str,
    appearance: Arc<dyn Appearance>,
    shading: Shading,
    pub(crate) origin: Origin,
    pub(crate) record: Option<FitRecord>,
    /// Of the data. A synthesis has a layout of its own.
    pub(crate) source_layout: Layout,
    file_bytes: u64,
}

impl From<Btf> for Material {
    fn from(btf: Btf) -> Self {
        let origin = btf.origin.clone();
        let bytes = btf.domain.raw_bytes();
        Self::new(crate::btf::formats::rough::RAW, Arc::new(btf), origin, bytes)
    }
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
        Self { kind, appearance, shading, origin, record: None, source_layout, file_bytes }
    }

    /// A model that is still being fitted, and has no file yet.
    pub(crate) fn unfinished(kind: &'static str, model: model::Model, images: &Stream) -> Self {
        Self { source_layout: images.domain.layout, ..Self::new(kind, model, images.origin.clone(), 0) }
    }

    pub(crate) fn of_umbrellas(design: Design, origin: Origin) -> Result<Self> {
        Ok(Self::new(umbrella::KIND, Arc::new(Umbrellas::new(design)?), origin, 0).measured())
    }

    pub(crate) fn of_scenery(content: Content, origin: Origin) -> Result<Self> {
        let scenery = Scenery::new(content)?;
        let bytes = scenery.source_bytes();
        Ok(match scenery.tree() {
            Some(_) => Self::new(atlas::KIND, Arc::new(scenery), origin, 0).measured(),
            None => Self::new(atlas::SCENE_KIND, Arc::new(scenery), origin, bytes),
        })
    }

    fn measured(self) -> Self {
        Self { file_bytes: self.file().file_bytes(), ..self }
    }

    /// Writes a `.rough` file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        ensure!(self.kind != atlas::SCENE_KIND, "a scene cannot be saved as it is; build its atlas");
        files::write(path.as_ref(), |writer| match self.as_images() {
            Some(images) => crate::btf::formats::rough::write(&images, writer, &Progress::default()),
            None => self.file().write(writer),
        })
    }

    fn file(&self) -> Container {
        let mut file = Container::describing(self.kind, &self.source_domain(), &self.origin);
        self.appearance.write(&mut file);
        if let Some(record) = &self.record {
            record.write(&mut file);
        }
        file
    }

    /// `raw`, `umbrella`, `scene`, `atlas`, or the model's kind as `fit --model` names it.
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
        let equivalent = self.as_umbrellas().map(|umbrellas| umbrellas.census().equivalent_bytes);
        let equivalent = equivalent.or(self.as_scenery().map(|scenery| scenery.source_bytes()));
        self.record.as_ref().map(|record| record.source_bytes).or(equivalent).unwrap_or(self.file_bytes)
            as f64
            / self.file_bytes as f64
    }

    /// The ways in which this material can be evaluated, the default first.
    pub fn available_shadings(&self) -> &'static [Shading] {
        self.appearance.shadings()
    }

    /// The one of those that is in use.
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

    /// Whether [`eval`](Self::eval) and [`slice`](Self::slice) show its shading, as they do not some diagnostic ones.
    pub(crate) fn has_cpu_form(&self) -> bool {
        self.appearance.has_cpu_form(self.shading)
    }

    /// The size and seed of a stochastic model's surface. Other materials have none.
    pub fn synthesis(&self) -> Option<Synthesis> {
        self.appearance.synthesis()
    }

    /// A stochastic model with another surface; any other material as it is.
    pub fn resynthesised(&self, synthesis: Synthesis) -> Result<Self> {
        let changed =
            (self.synthesis() != Some(synthesis)).then(|| self.appearance.resynthesised(synthesis)).flatten();
        Ok(Self {
            appearance: changed.transpose()?.unwrap_or_else(|| self.appearance.clone()),
            ..self.clone()
        })
    }

    /// The light reflected at `position`, the light's cosine included. The position is in texels on
    /// the endless surface, with rows running down and texel centres at halves.
    pub fn eval(&self, position: Vec2, view: View, light: Light) -> Linear {
        self.faded(self.appearance.eval(&Query { position, view, light }, self.shading), light)
    }

    /// [`eval`](Self::eval) of each query, on all cores, with no allocation for each.
    pub fn eval_many(&self, queries: &[Query]) -> Vec<Linear> {
        /// Enough to be worth a thread's while, and few enough for the stack.
        const BATCH: usize = 512;
        let mut colours = vec![Linear::default(); queries.len()];
        colours.par_chunks_mut(BATCH).zip(queries.par_chunks(BATCH)).for_each(|(colours, queries)| {
            let mut encoded = [Vec3::ZERO; BATCH];
            self.appearance.eval_many(queries, self.shading, &mut encoded[..queries.len()]);
            for ((colour, query), encoded) in colours.iter_mut().zip(queries).zip(encoded) {
                *colour = self.faded(encoded, query.light);
            }
        });
        colours
    }

    /// A flat picture of the surface from its top left, a texel a pixel. An umbrella texture has no
    /// texels, and is drawn whole at any size.
    pub fn slice(&self, view: View, light: Light, size: [u32; 2]) -> RgbImage {
        self.tone_mapped_slice(view, light, size, ToneMapping::default())
    }

    pub(crate) fn tone_mapped_slice(
        &self,
        view: View,
        light: Light,
        [width, height]: [u32; 2],
        grade: ToneMapping,
    ) -> RgbImage {
        if let Some(umbrellas) = self.as_umbrellas() {
            let mut picture = umbrellas.slice(light, [width, height], self.shading);
            let regrade =
                |pixel: &mut image::Rgb<u8>| pixel.0 = grade.shown(Encoded(rgb_from_bytes(pixel.0)).decode());
            picture.pixels_mut().filter(|_| grade != ToneMapping::default()).for_each(regrade);
            return picture;
        }
        let row = |y: u32| {
            let centres: Vec<Vec2> = (0..width).map(|x| glam::uvec2(x, y).as_vec2() + 0.5).collect();
            let colours = self.appearance.unrepeating(view, light, self.shading, &centres)?;
            Some(colours.into_iter().flat_map(|rgb| grade.shown(self.faded(rgb, light))).collect())
        };
        let rows: Option<Vec<Vec<u8>>> = (0..height).into_par_iter().map(row).collect();
        if let Some(picture) = rows.and_then(|rows| RgbImage::from_raw(width, height, rows.concat())) {
            return picture;
        }
        let texels: Vec<[u8; 3]> =
            (self.appearance.images(view, &[light], self.shading).as_chunks().0.par_iter())
                .map(|&rgb| grade.shown(self.faded(rgb.into(), light)))
                .collect();
        let layout = self.domain().layout;
        RgbImage::from_fn(width, height, |x, y| image::Rgb(texels[layout.texel_at(x as usize, y as usize)]))
    }

    /// The images at the measured directions. A stochastic model makes them at the size of its data.
    pub fn to_btf(&self, progress: &Progress) -> Result<Btf> {
        self.measured_images()?.load(progress)
    }

    /// [`to_btf`](Self::to_btf), an image at a time.
    pub(crate) fn measured_images(&self) -> Result<Stream<'static>> {
        ensure!(
            self.as_scenery().is_none(),
            "{} is a scene, and has no images by view and light",
            self.origin.source
        );
        let size = [self.source_layout.width, self.source_layout.rows()];
        let model = match self.synthesis() {
            Some(synthesis) => self.resynthesised(Synthesis { size, ..synthesis })?,
            None => self.clone(),
        };
        Ok(self.as_images().unwrap_or_else(|| evaluated::stream(model)))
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

    pub(crate) fn pictures(&self) -> Vec<(String, RgbImage)> {
        self.appearance.pictures()
    }

    pub(crate) fn as_umbrellas(&self) -> Option<&Umbrellas> {
        self.downcast()
    }

    pub(crate) fn as_scenery(&self) -> Option<Arc<Scenery>> {
        (self.appearance.clone() as Arc<dyn Any + Send + Sync>).downcast().ok()
    }

    /// Whether this is what a compressed form is compared with: raw images, or a scene as its files give it.
    pub(crate) fn is_reference(&self) -> bool {
        self.kind == crate::btf::formats::rough::RAW || self.kind == atlas::SCENE_KIND
    }

    pub(crate) fn as_btf(&self) -> Option<&Btf> {
        self.downcast()
    }

    pub(crate) fn downcast<T: Appearance>(&self) -> Option<&T> {
        (&*self.appearance as &dyn Any).downcast_ref()
    }

    /// Encoded values in 0..1 at the texel centres, as `[light][texel][rgb]`.
    pub(crate) fn images(&self, view: View, lights: &[Light]) -> Vec<f32> {
        let mut values = self.appearance.images(view, lights, self.shading);
        for (image, &light) in values.chunks_mut(self.domain().layout.texels() * 3).zip(lights) {
            if self.domain().lights.horizon_fade(light.0) < 0.9999 {
                image.as_chunks_mut().0.iter_mut().for_each(|rgb| {
                    *rgb = self.origin.curve.encode(self.faded((*rgb).into(), light)).0.into()
                });
            }
            image.iter_mut().for_each(|v| *v = v.clamp(0.0, 1.0));
        }
        values
    }

    pub(crate) fn shader(&self, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = self.appearance.clone().shader(self.shading, capacity)?;
        inputs.constant("HEADROOM", self.origin.curve.peak().log2());
        Ok(inputs)
    }

    /// What it takes on the GPU at full detail.
    pub(crate) fn gpu_bytes(&self) -> Result<u64> {
        Ok(self.shader(Capacity::AMPLE)?.gpu_bytes())
    }

    /// The part of raw images that lies under this model: all of them if they have its size
    /// already, or else the crop that it was fitted to.
    pub(crate) fn crop_within(&self, images: Layout) -> Option<Crop> {
        let own = self.source_layout;
        self.origin.crop.filter(|_| (own.width, own.rows()) != (images.width, images.rows()))
    }

    /// `reference` cut to this model's crop, so that the two repeat together on a mesh.
    pub(crate) fn registered(&self, reference: &Self, progress: &Progress) -> Result<Self> {
        let crop = self.crop_within(reference.domain().layout);
        let cropped =
            reference.as_images().filter(|_| crop.is_some()).and_then(|images| images.cropped(crop).ok());
        cropped.map_or_else(|| Ok(reference.clone()), |images| Self::of_images(images, progress))
    }

    /// Whether both are the same data, evaluated alike.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.appearance, &other.appearance) && self.shading == other.shading
    }

    /// A caption such as "gm of leather (simulated)".
    pub(crate) fn title(&self) -> String {
        let kind = if self.shading == Shading::Baked { "baked texture" } else { self.kind };
        format!("{kind} of {}", self.origin.title())
    }

    fn faded(&self, encoded: Vec3, light: Light) -> Linear {
        Linear(
            self.origin.curve.decode(Encoded(encoded.clamp(Vec3::ZERO, Vec3::ONE))).0
                * self.domain().lights.horizon_fade(light.0),
        )
    }
}
