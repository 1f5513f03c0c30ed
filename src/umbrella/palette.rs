//! Swatches: small umbrellas that are never drawn, and only lend their colours to the copies of the bases.

use glam::Vec3;
use image::RgbaImage;

use super::cutout;
use crate::Result;
use crate::error::ensure;
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::math::kmeans::{kmeans, recentre};
use crate::math::random::stream;

pub const MAX_SWATCHES: usize = 256;
/// A swatch gives one colour to each vertex, so this many texels a side are plenty.
pub const SWATCH_SIDE: usize = 32;
/// More pieces than this are the grain of a photograph that was taken for a background.
const MOST_OBJECTS: usize = 32;
/// A picture that has no objects gives this many swatches, in this many colours at most.
const SWATCHES_OF_PICTURE: usize = 16;
const COLOURS_OF_PICTURE: usize = 8;
/// About this many of its pixels are clustered.
const SAMPLED_PIXELS: usize = 20_000;
const KMEANS_ITERATIONS: usize = 20;

/// A swatch for each object in a picture. If none can be cut out, as in a photograph that leaves fill, its main colours.
pub fn swatches(picture: RgbaImage, warn: impl Fn(String)) -> Result<Vec<RgbaImage>> {
    let solid = picture.pixels().filter(|pixel| pixel[3] > u8::MAX / 2);
    let stride = solid.clone().count() / SAMPLED_PIXELS + 1;
    let colours: Vec<f32> = solid
        .step_by(stride)
        .flat_map(|pixel| rgb_from_bytes([pixel[0], pixel[1], pixel[2]]).to_array())
        .collect();
    ensure!(!colours.is_empty(), "it is transparent everywhere, so it has no colours for a palette");

    match cutout::objects(picture) {
        Ok(objects) if objects.len() <= MOST_OBJECTS => {
            if objects.len() > 1 {
                warn(format!("{} separate objects were found, and each is a swatch", objects.len()));
            }
            Ok(objects)
        }
        _ => {
            warn("it is not a few objects on a plain background, so the main colours of the whole picture are used".into());
            Ok(main_colours(&colours))
        }
    }
}

/// Plain swatches, of which each colour has its share of the picture.
fn main_colours(colours: &[f32]) -> Vec<RgbaImage> {
    let mut labels = kmeans(colours, 3, COLOURS_OF_PICTURE, KMEANS_ITERATIONS, &mut stream(0, 0));
    let mut centres = [0.0; 3 * COLOURS_OF_PICTURE];
    recentre(&mut centres, colours, 3, &labels);
    labels.sort_unstable();
    let swatch = |index: usize| {
        let label = labels[(2 * index + 1) * labels.len() / (2 * SWATCHES_OF_PICTURE)];
        let [red, green, blue] = Encoded(Vec3::from_slice(&centres[3 * label..])).to_bytes();
        RgbaImage::from_pixel(SWATCH_SIDE as u32, SWATCH_SIDE as u32, [red, green, blue, u8::MAX].into())
    };
    (0..SWATCHES_OF_PICTURE).map(swatch).collect()
}
