//! The tensors of an umbrella texture; see `docs/file-format.md`.

use glam::Vec2;
use image::{Rgba, RgbaImage};

use super::arrange::{PLACEMENT_WORDS, bases_of};
use super::base::{Base, MAX_TARGETS, TARGET_STRETCHES};
use super::outline::Outline;
use super::palette::MAX_SWATCHES;
use super::settings::RESOLUTIONS;
use super::{Design, MAX_BASES, UmbrellaSettings};
use crate::error::ensure;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};
use crate::{Error, Result};

/// The three tensors that hold a list of pictures with outlines.
struct Tensors {
    /// What errors call one of the list.
    noun: &'static str,
    most: usize,
    sizes: &'static str,
    pictures: &'static str,
    outlines: &'static str,
}

const BASES: Tensors = Tensors {
    noun: "base umbrella",
    most: MAX_BASES,
    sizes: "base_sizes",
    pictures: "packed",
    outlines: "outlines",
};
const PALETTE: Tensors = Tensors {
    noun: "swatch",
    most: MAX_SWATCHES,
    sizes: "palette_sizes",
    pictures: "palette_packed",
    outlines: "palette_outlines",
};

impl Design {
    pub fn write(&self, file: &mut Container) {
        let vertices = self.settings.vertices;
        file.set("settings", serde_json::json!(self.settings));
        BASES.write(&self.bases, vertices, file);
        if !self.palette.is_empty() {
            PALETTE.write(&self.palette, vertices, file);
        }
        let stretches: Vec<f32> = self.bases.iter().flat_map(|base| base.targets.concat()).collect();
        if !stretches.is_empty() {
            let counts: Vec<u8> = self.bases.iter().map(|base| base.targets.len() as u8).collect();
            file.put("target_counts", &[counts.len()], &counts);
            file.put("morph_targets", &[stretches.len() / vertices, vertices], &stretches);
        }
        file.put("placements", &[self.placements.len(), PLACEMENT_WORDS], self.placements.as_flattened());
    }

    pub fn read(file: &Container) -> Result<Self> {
        let settings: UmbrellaSettings = serde_json::from_str(file.text("settings")?)
            .map_err(|cause| Error::Invalid(format!("the settings cannot be read: {cause}")))?;
        settings.check()?;
        let mut bases = BASES.read(file, settings.vertices)?;
        if file.has("morph_targets") {
            read_targets(file, &mut bases, settings.vertices)?;
        }
        let palette =
            if file.has(PALETTE.sizes) { PALETTE.read(file, settings.vertices)? } else { Vec::new() };
        let placements =
            file.get::<u16>("placements", &[settings.count(), PLACEMENT_WORDS])?.as_chunks().0.to_vec();

        let design = Self { bases, palette, placements, settings };
        for [own, outline, colours] in design.placements.iter().map(bases_of) {
            ensure!(own.max(outline) < design.bases.len(), "a base umbrella's index is out of range");
            ensure!(colours < design.colour_sources(), "the index of a copy's colours is out of range");
        }
        Ok(design)
    }
}

fn read_targets(file: &Container, bases: &mut [Base], vertices: usize) -> Result<()> {
    let counts = file.get::<u8>("target_counts", &[bases.len()])?;
    let total = counts.iter().copied().map(usize::from).sum();
    let stretches = file.get::<f32>("morph_targets", &[total, vertices])?;
    let mut targets = stretches.chunks(vertices);
    for ((base, count), number) in bases.iter_mut().zip(counts).zip(1..) {
        ensure!(
            usize::from(count) <= MAX_TARGETS,
            "base umbrella {number} has {count} morph targets; at most {MAX_TARGETS} are allowed"
        );
        base.targets = targets.by_ref().take(count.into()).map(<[f32]>::to_vec).collect();
        for stretch in base.targets.iter().flatten() {
            ensure!(
                TARGET_STRETCHES.contains(stretch),
                "a morph target of base umbrella {number} stretches a spoke by {stretch}; {} to {} is allowed",
                TARGET_STRETCHES.start(),
                TARGET_STRETCHES.end()
            );
        }
    }
    Ok(())
}

impl Tensors {
    fn write(&self, bases: &[Base], vertices: usize, file: &mut Container) {
        let mut packer = Packer::new();
        for Base { picture, .. } in bases {
            // The subtract-green transform: the planes are green, red less green, blue less green, and alpha.
            for (channel, less_green) in [(1, 0), (0, 1), (2, 1), (3, 0)] {
                let value = |pixel: &Rgba<u8>| {
                    if pixel[3] == 0 { 0 } else { pixel[channel].wrapping_sub(pixel[1] * less_green) }
                };
                packer.push(&picture.pixels().map(value).collect::<Vec<u8>>(), picture.width() as usize);
            }
        }
        packer.put(self.pictures, file);

        let sizes: Vec<u16> = bases
            .iter()
            .flat_map(|base| [base.picture.width() as u16, base.picture.height() as u16])
            .collect();
        file.put(self.sizes, &[bases.len(), 2], &sizes);

        let points =
            bases.iter().flat_map(|base| std::iter::once(&base.outline.centre).chain(&base.outline.vertices));
        let coordinates: Vec<f32> = points.flat_map(|point| point.to_array()).collect();
        file.put(self.outlines, &[bases.len(), vertices + 1, 2], &coordinates);
    }

    fn read(&self, file: &Container, vertices: usize) -> Result<Vec<Base>> {
        let &Self { noun, most, .. } = self;
        let count = file.length(self.sizes)?;
        let mut packed = Unpacker::new(self.pictures, file)?;
        ensure!((1..=most).contains(&count), "`{}` has {count} rows; 1 to {most} are allowed", self.sizes);
        let sizes = file.get::<u16>(self.sizes, &[count, 2])?;
        let points = file.get::<f32>(self.outlines, &[count, vertices + 1, 2])?;

        let base = |(size, points): (&[u16], &[f32])| {
            let [width, height] = [size[0], size[1]].map(usize::from);
            ensure!(
                [width, height].iter().all(|side| (1..=*RESOLUTIONS.end()).contains(side)),
                "a {noun} cannot be {width}×{height}"
            );
            let picture = read_picture(&mut packed, width, height)?;
            let outline = Outline {
                centre: Vec2::from_slice(points),
                vertices: points[2..].chunks(2).map(Vec2::from_slice).collect(),
            };
            ensure!(outline.is_star(), "an outline is not star-shaped");
            Ok(Base { picture, outline, targets: Vec::new() })
        };
        let bases = sizes.chunks(2).zip(points.chunks(2 * vertices + 2)).map(base).collect::<Result<_>>()?;
        packed.finish()?;
        Ok(bases)
    }
}

fn read_picture(packed: &mut Unpacker, width: usize, height: usize) -> Result<RgbaImage> {
    let mut plane = || packed.take::<u8>(width * height, width);
    let green = plane()?;
    let red = plane()?;
    let blue = plane()?;
    let alpha = plane()?;
    Ok(RgbaImage::from_fn(width as u32, height as u32, |x, y| {
        let i = y as usize * width + x as usize;
        Rgba([red[i].wrapping_add(green[i]), green[i], blue[i].wrapping_add(green[i]), alpha[i]])
    }))
}
