//! An umbrella texture as the rest of the library holds it: a material that still has its design.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use image::{DynamicImage, RgbaImage};

use super::{Census, Design, KIND, UmbrellaSettings, Umbrellas, cutout, exemplars, palette};
use crate::btf::Origin;
use crate::error::InFile;
use crate::files::unread;
use crate::imaging::Decoder;
use crate::imaging::decode::describe;
use crate::store::Container;
use crate::{Material, Progress, Result, files};

/// A just-in-time texture: leaves, berries or the like, scattered as they are looked up. Clones share their data.
#[derive(Clone)]
pub struct UmbrellaTexture {
    umbrellas: Arc<Umbrellas>,
    /// The same umbrellas, in the shading that is chosen.
    pub(crate) material: Material,
}

impl UmbrellaTexture {
    /// Builds a texture from pictures of objects, each cut out by alpha or on a plain background. A picture of
    /// several objects gives a base umbrella for each.
    pub fn from_pictures(
        pictures: &[impl AsRef<Path>],
        settings: &UmbrellaSettings,
        progress: &Progress,
    ) -> Result<Self> {
        Self::decoded_by(progress.into(), pictures, &[], settings)
    }

    /// The same shapes in the colours of other pictures. Each object in those lends its colours to some of the copies; a
    /// picture that has no objects to cut out lends its main colours. With no pictures, the copies have their own again.
    pub fn with_palette(&self, pictures: &[impl AsRef<Path>], progress: &Progress) -> Result<Self> {
        let design = self.design().clone().with_palette(swatches_in(pictures, progress.into())?)?;
        Self::new(design, self.material.origin.clone())
    }

    pub(crate) fn decoded_by(
        decoder: Decoder,
        pictures: &[impl AsRef<Path>],
        palette: &[PathBuf],
        settings: &UmbrellaSettings,
    ) -> Result<Self> {
        let stage = decoder.progress.stage("cutting out", pictures.len());
        let mut objects = Vec::new();
        for path in pictures {
            objects.extend(objects_in(path.as_ref(), decoder)?);
            stage.step()?;
        }
        let design = Design::new(objects, settings)?.with_palette(swatches_in(palette, decoder)?)?;

        let first = files::base_name(pictures[0].as_ref());
        let source = match pictures.len() - 1 {
            0 => first,
            others => format!("{first} and {others} more"),
        };
        let is_simulated = pictures.iter().any(|path| files::demo_name(path.as_ref()).is_some());
        Self::new(design, Origin::made(source, is_simulated))
    }

    /// The texture as a material, to evaluate, draw or save.
    pub fn material(&self) -> &Material {
        &self.material
    }

    pub(crate) fn new(design: Design, origin: Origin) -> Result<Self> {
        let umbrellas = Arc::new(Umbrellas::new(design)?);
        Ok(Self { material: Material::new(KIND, umbrellas.clone(), origin, 0).with_file_size(), umbrellas })
    }

    pub(crate) fn read(file: &Container) -> Result<Self> {
        let umbrellas = Arc::new(Umbrellas::new(Design::read(file)?)?);
        Ok(Self {
            material: Material::new(KIND, umbrellas.clone(), file.origin()?, file.file_bytes()),
            umbrellas,
        })
    }

    pub(crate) fn design(&self) -> &Design {
        &self.umbrellas.design
    }

    pub(crate) fn umbrellas(&self) -> &Umbrellas {
        &self.umbrellas
    }

    pub(crate) fn census(&self) -> Census {
        self.umbrellas.census()
    }
}

/// What `split` makes of a picture, or the objects of a built-in set.
fn pieces_in(
    path: &Path,
    decoder: Decoder,
    split: impl Fn(RgbaImage) -> Result<Vec<RgbaImage>>,
) -> Result<Vec<RgbaImage>> {
    if let Some(name) = files::demo_name(path) {
        return Ok(exemplars::find(&name)?.objects());
    }
    let read = || {
        let bytes = files::read(path)?;
        let mut picture = DynamicImage::from(decoder.texture(&bytes, &warning_about(path, decoder))?);
        picture.apply_orientation(describe(&bytes)?.orientation);
        split(picture.into_rgba8())
    };
    read().map_err(|error| unread::explain(path, error)).in_file(path)
}

fn warning_about(path: &Path, decoder: Decoder) -> impl Fn(String) + Sync {
    move |message| decoder.progress.warn(format!("{}: {message}", path.display()))
}

fn objects_in(path: &Path, decoder: Decoder) -> Result<Vec<RgbaImage>> {
    pieces_in(path, decoder, |picture| {
        let objects = cutout::objects(picture)?;
        if objects.len() > 1 {
            let count = objects.len();
            warning_about(path, decoder)(format!(
                "{count} separate objects were found, and each is a base umbrella"
            ));
        }
        Ok(objects)
    })
}

fn swatches_in(pictures: &[impl AsRef<Path>], decoder: Decoder) -> Result<Vec<RgbaImage>> {
    let mut swatches = Vec::new();
    for path in pictures.iter().map(AsRef::as_ref) {
        decoder.progress.check()?;
        swatches.extend(pieces_in(path, decoder, |picture| {
            palette::swatches(picture, warning_about(path, decoder))
        })?);
    }
    Ok(swatches)
}
