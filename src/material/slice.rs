//! Flat pictures of a material, made on the CPU.

use glam::{Vec2, uvec2};
use image::RgbImage;
use rayon::prelude::*;

use super::Material;
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::imaging::tone_map::ToneMapping;
use crate::{Light, View};

impl Material {
    /// A flat picture of the surface from its top left, a texel a pixel. An umbrella texture has no
    /// texels, and is drawn whole at any size.
    pub fn slice(&self, view: View, light: Light, size: [u32; 2]) -> RgbImage {
        self.tone_mapped_slice(view, light, size, ToneMapping::default())
    }

    pub(crate) fn has_texels(&self) -> bool {
        self.appearance.has_texels()
    }

    pub(crate) fn tone_mapped_slice(
        &self,
        view: View,
        light: Light,
        size: [u32; 2],
        tone_mapping: ToneMapping,
    ) -> RgbImage {
        if let Some(mut picture) = self.appearance.whole_slice(light, size, self.shading) {
            if tone_mapping != ToneMapping::default() {
                for pixel in picture.pixels_mut() {
                    pixel.0 = tone_mapping.shown(Encoded(rgb_from_bytes(pixel.0)).decode());
                }
            }
            return picture;
        }
        self.unrepeating_slice(view, light, size, tone_mapping)
            .unwrap_or_else(|| self.repeated_slice(view, light, size, tone_mapping))
    }

    /// A slice of a surface that does not repeat; none if its shading repeats.
    fn unrepeating_slice(
        &self,
        view: View,
        light: Light,
        [width, height]: [u32; 2],
        tone_mapping: ToneMapping,
    ) -> Option<RgbImage> {
        let row = |y: u32| {
            let centres: Vec<Vec2> = (0..width).map(|x| uvec2(x, y).as_vec2() + 0.5).collect();
            let colours = self.appearance.unrepeating(view, light, self.shading, &centres)?;
            Some(colours.into_iter().flat_map(|rgb| tone_mapping.shown(self.faded(rgb, light))).collect())
        };
        let rows: Vec<Vec<u8>> = (0..height).into_par_iter().map(row).collect::<Option<_>>()?;
        RgbImage::from_raw(width, height, rows.concat())
    }

    fn repeated_slice(
        &self,
        view: View,
        light: Light,
        [width, height]: [u32; 2],
        tone_mapping: ToneMapping,
    ) -> RgbImage {
        let values = self.appearance.images(view, &[light], self.shading);
        let (colours, _) = values.as_chunks();
        let texels: Vec<[u8; 3]> =
            colours.par_iter().map(|&rgb| tone_mapping.shown(self.faded(rgb.into(), light))).collect();
        let layout = self.domain().layout;
        RgbImage::from_fn(width, height, |x, y| image::Rgb(texels[layout.texel_at(x as usize, y as usize)]))
    }
}
