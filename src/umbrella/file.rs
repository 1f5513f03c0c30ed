//! The tensors of an umbrella texture; see `docs/file-format.md`.

use glam::Vec2;
use image::{Rgba, RgbaImage};

use super::arrange::{PLACEMENT_WORDS, bases_of};
use super::base::Base;
use super::outline::Outline;
use super::settings::RESOLUTIONS;
use super::{Design, MAX_BASES, UmbrellaSettings};
use crate::error::ensure;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};
use crate::{Error, Result};

impl Design {
    pub fn write(&self, file: &mut Container) {
        file.set("settings", serde_json::json!(self.settings));

        let mut packer = Packer::new();
        for Base { picture, .. } in &self.bases {
            // The subtract-green transform: the planes are green, red less green, blue less green, and alpha.
            for (channel, less_green) in [(1, 0), (0, 1), (2, 1), (3, 0)] {
                let value = |pixel: &Rgba<u8>| {
                    if pixel[3] == 0 { 0 } else { pixel[channel].wrapping_sub(pixel[1] * less_green) }
                };
                packer.push(&picture.pixels().map(value).collect::<Vec<u8>>(), picture.width() as usize);
            }
        }
        packer.put("packed", file);

        let sizes: Vec<u16> = self
            .bases
            .iter()
            .flat_map(|base| [base.picture.width() as u16, base.picture.height() as u16])
            .collect();
        file.put("base_sizes", &[self.bases.len(), 2], &sizes);

        let points = self
            .bases
            .iter()
            .flat_map(|base| std::iter::once(&base.outline.centre).chain(&base.outline.vertices));
        file.put(
            "outlines",
            &[self.bases.len(), self.settings.vertices + 1, 2],
            &points.flat_map(|point| point.to_array()).collect::<Vec<_>>(),
        );
        file.put("placements", &[self.placements.len(), PLACEMENT_WORDS], self.placements.as_flattened());
    }

    pub fn read(file: &Container) -> Result<Self> {
        let settings: UmbrellaSettings = serde_json::from_str(file.text("settings")?)
            .map_err(|cause| Error::Invalid(format!("the settings cannot be read: {cause}")))?;
        settings.check()?;
        let count = file.length("base_sizes")?;
        let mut packed = Unpacker::new("packed", file)?;
        ensure!((1..=MAX_BASES).contains(&count), "{count} base umbrellas; 1 to {MAX_BASES} are allowed");
        let sizes = file.get::<u16>("base_sizes", &[count, 2])?;
        let points = file.get::<f32>("outlines", &[count, settings.vertices + 1, 2])?;

        let base = |(size, points): (&[u16], &[f32])| {
            let picture = read_picture(&mut packed, size[0].into(), size[1].into())?;
            let outline = Outline {
                centre: Vec2::from_slice(points),
                vertices: points[2..].chunks(2).map(Vec2::from_slice).collect(),
            };
            ensure!(outline.is_star(), "an outline is not star-shaped");
            Ok(Base { picture, outline })
        };
        let bases =
            sizes.chunks(2).zip(points.chunks(2 * settings.vertices + 2)).map(base).collect::<Result<_>>()?;
        packed.finish()?;

        let placements =
            file.get::<u16>("placements", &[settings.count(), PLACEMENT_WORDS])?.as_chunks().0.to_vec();
        ensure!(
            placements.iter().flat_map(bases_of).all(|base| base < count),
            "a base umbrella's index is out of range"
        );
        Ok(Self { bases, placements, settings })
    }
}

fn read_picture(packed: &mut Unpacker, width: usize, height: usize) -> Result<RgbaImage> {
    ensure!(
        [width, height].iter().all(|side| (1..=*RESOLUTIONS.end()).contains(side)),
        "a base umbrella cannot be {width}×{height}"
    );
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
