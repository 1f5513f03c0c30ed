//! Opening a file as whatever it is.

use std::path::{Path, PathBuf};

use super::{HeldMaterial, Keywords};
use crate::asset::{Drawable, Opener};
use crate::btf::Memory;
use crate::cli::input::{self, PhysicalSize};
use crate::error::{InFile, bail, ensure};
use crate::scene::{AssetChoice, SceneDescription};
use crate::{Asset, ColourSpace, Crop, Error, OpenSettings, Progress, Result, TexturedScene, measured};

/// How files are read, as the command line's general options say it.
#[derive(clap::Args)]
pub(super) struct ReadingFlags {
    #[arg(long)]
    fill_missing: bool,
    #[arg(long)]
    colour_space: Option<ColourSpace>,
    #[arg(long, default_value = "2")]
    memory: Memory,
}

impl ReadingFlags {
    pub fn opener<'a>(&self, progress: &'a Progress) -> Opener<'a> {
        let settings = OpenSettings {
            fill_missing: self.fill_missing,
            colour_space: self.colour_space,
            ..OpenSettings::default()
        };
        Opener::new(settings, progress).within(self.memory)
    }
}

#[derive(clap::Args)]
struct OpenFlags {
    #[command(flatten)]
    reading: ReadingFlags,
    #[arg(long)]
    crop: Option<Crop>,
    #[arg(long)]
    shading: Option<String>,
    #[arg(long, value_parser = input::size)]
    synthesis: Option<[u32; 2]>,
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    physical: PhysicalSize,
}

/// What a file turned out to hold.
pub enum Held {
    Material(Box<HeldMaterial>),
    Other(OtherAsset),
}

/// An asset that is no material. It has been read and found sound, and is drawn by its path.
pub struct OtherAsset {
    pub kind: &'static str,
    pub path: PathBuf,
    scene: Option<TexturedScene>,
}

impl OtherAsset {
    /// The size of a textured scene, or of any other's file; a built-in has none.
    pub fn bytes(&self) -> u64 {
        match &self.scene {
            Some(scene) => scene.bytes(),
            None => self.path.metadata().map_or(0, |file| file.len()),
        }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        match &self.scene {
            Some(scene) => scene.save(path),
            None => bail!("{} is only read; materials and atlases can be saved", self.path.display()),
        }
    }
}

pub fn open(path: &Path, keywords: &Keywords, progress: &Progress) -> Result<Held> {
    let flags: OpenFlags = keywords.parse(None)?;
    let opener = flags.reading.opener(progress);
    if flags.crop.is_some() {
        let images = opener.images(path, None)?.with_width_mm(flags.physical.size_mm);
        let images =
            images.cropped(flags.crop).map_err(|cause| Error::Invalid(format!("`crop`: {cause}")))?;
        let material = measured::with_random_access(&images, flags.reading.memory, progress)?;
        return flags.chosen(path, Drawable::Material(material), None, progress);
    }

    let other = |kind, scene| {
        let shapes_a_material = flags.shading.is_some() || flags.synthesis.is_some() || flags.seed.is_some();
        ensure!(
            !shapes_a_material && flags.physical.size_mm.is_none(),
            "{} is no material, so `shading`, `synthesis`, `seed` and `size_mm` do not apply",
            path.display()
        );
        // The working folder may change before it is drawn.
        let path = if path.exists() { std::path::absolute(path).in_file(path)? } else { path.into() };
        Ok(Held::Other(OtherAsset { kind, path, scene }))
    };
    let drawable = match opener.asset(path)? {
        Asset::Images(material) => match material.as_images() {
            Some(images) if measured::is_on_disk(&material) => {
                Drawable::Material(measured::with_random_access(&images, flags.reading.memory, progress)?)
            }
            _ => Drawable::Material(material),
        },
        Asset::Model(material) => Drawable::Material(material),
        Asset::Umbrellas(texture) => Drawable::Umbrellas(texture),
        Asset::TexturedScene(scene) => return other(scene.kind(), Some(scene)),
        Asset::Mesh(_) => return other("mesh", None),
        Asset::Environment(_) => return other("environment", None),
        Asset::SceneDescription(_) => {
            SceneDescription::open(path, progress)?;
            return other("scene file", None);
        }
    };
    flags.chosen(path, drawable, flags.physical.size_mm, progress)
}

impl OpenFlags {
    /// The material, shaded and synthesised as these say.
    fn chosen(
        &self,
        path: &Path,
        drawable: Drawable,
        size_mm: Option<f32>,
        progress: &Progress,
    ) -> Result<Held> {
        if (self.synthesis.is_some() || self.seed.is_some()) && drawable.synthesis().is_none() {
            progress.warn("`synthesis` and `seed` have no effect without a random-field model");
        }
        let choice = AssetChoice {
            file: path.into(),
            shading: self.shading.clone(),
            synthesis: self.synthesis,
            seed: self.seed,
            size_mm,
        };
        if self.synthesis.is_some() {
            progress.stage("synthesising", 1);
        }
        // The file is sound, so only a choice can be at fault.
        let chosen = choice.applied_to(drawable).map_err(|error| match error {
            Error::File { cause, .. } => Error::Invalid(format!("`synthesis`: {cause}")),
            other => Error::Invalid(format!("`shading`: {other}")),
        })?;
        Ok(Held::Material(Box::new(HeldMaterial::of(chosen)?)))
    }
}
