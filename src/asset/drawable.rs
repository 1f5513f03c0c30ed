//! The assets that a picture can show and compare, and what they have in common.

use std::path::Path;
use std::sync::Arc;

use image::RgbImage;

use crate::btf::Origin;
use crate::{Material, Progress, Result, Shading, Synthesis, TexturedScene, UmbrellaTexture, measured};

/// An asset that a picture can show. Clones share their data.
#[derive(Clone)]
pub(crate) enum Drawable {
    /// Raw images or a model.
    Material(Material),
    Umbrellas(UmbrellaTexture),
    TexturedScene(TexturedScene),
}

/// A [`Drawable`] by how it is drawn: on a mesh, or in place of one.
pub(crate) enum Form<'a> {
    Material(&'a Material),
    TexturedScene(&'a TexturedScene),
}

impl Drawable {
    pub fn form(&self) -> Form<'_> {
        match self {
            Self::Material(material) => Form::Material(material),
            Self::Umbrellas(texture) => Form::Material(&texture.material),
            Self::TexturedScene(scene) => Form::TexturedScene(scene),
        }
    }

    /// What covers a mesh; none if it is a textured scene.
    pub fn material(&self) -> Option<&Material> {
        match self.form() {
            Form::Material(material) => Some(material),
            Form::TexturedScene(_) => None,
        }
    }

    pub fn kind(&self) -> &'static str {
        match self.form() {
            Form::Material(material) => material.kind(),
            Form::TexturedScene(scene) => scene.kind(),
        }
    }

    pub fn origin(&self) -> &Origin {
        match self.form() {
            Form::Material(material) => &material.origin,
            Form::TexturedScene(scene) => &scene.origin,
        }
    }

    /// A caption such as "gm of leather (simulated)".
    pub fn title(&self) -> String {
        match self.form() {
            Form::Material(material) => material.title(),
            Form::TexturedScene(scene) => format!("{} of {}", scene.kind(), scene.origin.title()),
        }
    }

    /// Whether this is what a compressed form is compared with: raw images, or a scene as its files give it.
    pub fn is_reference(&self) -> bool {
        match self.form() {
            Form::Material(material) => material.is_raw(),
            Form::TexturedScene(scene) => scene.tree().is_none(),
        }
    }

    /// Whether both are the same data, evaluated alike.
    pub fn is(&self, other: &Self) -> bool {
        match (self.form(), other.form()) {
            (Form::Material(own), Form::Material(other)) => own.is(other),
            (Form::TexturedScene(own), Form::TexturedScene(other)) => {
                Arc::ptr_eq(&own.content, &other.content) && own.shading == other.shading
            }
            _ => false,
        }
    }

    /// The ways in which it can be drawn, the default first.
    #[cfg(feature = "viewer")]
    pub fn available_shadings(&self) -> &'static [Shading] {
        match self.form() {
            Form::Material(material) => material.available_shadings(),
            Form::TexturedScene(scene) => scene.available_shadings(),
        }
    }

    pub fn shaded_by_name(&self, name: &str) -> Result<Self> {
        let mut changed = self.clone();
        match &mut changed {
            Self::Material(material) | Self::Umbrellas(UmbrellaTexture { material, .. }) => {
                *material = material.shaded_by_name(name)?
            }
            Self::TexturedScene(scene) => {
                scene.shading = Shading::find(name, scene.available_shadings(), scene.kind())?
            }
        }
        Ok(changed)
    }

    /// The conventional texture that an umbrella texture is compared with, since it has no images.
    pub fn baked(&self) -> Option<Self> {
        Some(Self::Material(self.material()?.shaded(Shading::Baked).ok()?))
    }

    /// The same, with the tile repeated if it is an endless surface.
    pub fn tiled(&self) -> Self {
        match self.material().filter(|material| material.current_shading() == Shading::Endless) {
            Some(_) => self.shaded_by_name(Shading::Tiled.name()).unwrap_or_else(|_| self.clone()),
            None => self.clone(),
        }
    }

    pub fn synthesis(&self) -> Option<Synthesis> {
        self.material()?.synthesis()
    }

    /// See [`Material::resynthesised`].
    pub fn resynthesised(&self, synthesis: Synthesis) -> Result<Self> {
        match self {
            Self::Material(material) => Ok(Self::Material(material.resynthesised(synthesis)?)),
            other => Ok(other.clone()),
        }
    }

    /// The same material, with each of its images this many millimetres wide; with none, as it is.
    pub fn with_width_mm(mut self, width_mm: Option<f32>) -> Self {
        if let (
            Self::Material(material) | Self::Umbrellas(UmbrellaTexture { material, .. }),
            Some(width_mm),
        ) = (&mut self, width_mm)
        {
            *material = material.clone().with_width_mm(width_mm);
        }
        self
    }

    /// If this is raw images, the part of them that `model` was fitted to.
    pub fn registered_with(&self, model: &Self, progress: &Progress) -> Result<Self> {
        match (self, model) {
            (Self::Material(images), Self::Material(model)) => {
                Ok(Self::Material(measured::registered(images, model, progress)?))
            }
            _ => Ok(self.clone()),
        }
    }

    /// Named pictures of what is inside it.
    pub fn pictures(&self) -> Vec<(String, RgbImage)> {
        match self.form() {
            Form::Material(material) => material.pictures(),
            Form::TexturedScene(scene) => scene.pictures(),
        }
    }
}

#[cfg_attr(not(feature = "viewer"), expect(dead_code))]
impl Drawable {
    pub fn current_shading(&self) -> Shading {
        match self.form() {
            Form::Material(material) => material.current_shading(),
            Form::TexturedScene(scene) => scene.shading,
        }
    }

    pub fn bytes(&self) -> u64 {
        match self.form() {
            Form::Material(material) => material.bytes(),
            Form::TexturedScene(scene) => scene.bytes(),
        }
    }

    /// The size of what it stands for, over its own.
    pub fn ratio(&self) -> f64 {
        match self.form() {
            Form::Material(material) => material.ratio(),
            Form::TexturedScene(scene) => scene.source_bytes() as f64 / scene.bytes() as f64,
        }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        match self.form() {
            Form::Material(material) => material.save(path),
            Form::TexturedScene(scene) => scene.save(path),
        }
    }
}
