//! The arithmetic that takes a picture's values to sRGB: a curve for each channel and a matrix, or a profile's own tables.

use std::sync::Arc;

use glam::{Mat3, Vec3};
use image::{DynamicImage, Rgba32FImage};
use moxcms::Transform16BitExecutor;
use rayon::prelude::*;

use super::colour::{linear_from_srgb, srgb_from_linear};
use super::curve::Curve;
use super::decode::{holds_floats, is_over_eight_bits};
use crate::{Error, Result};

/// A curve within this of sRGB's, in encoded values, is one of the many ways to write that one down.
const SAME_CURVE: f32 = 0.6 / 255.0;
/// Profiles of sRGB differ by this much in their matrices.
const SAME_MATRIX: f32 = 0.003;
/// The pixels that one thread converts at a time.
const RUN_PIXELS: usize = 1 << 14;

/// From a stored value in 0..1 to light.
pub type Transfer = Arc<dyn Fn(f32) -> f32 + Send + Sync>;

pub enum Transform {
    /// The values are sRGB if they are whole numbers, and linear sRGB if they are floats.
    None,
    Shaper(Box<Shaper>),
    Tables(Arc<Transform16BitExecutor>),
}

pub struct Shaper {
    transfers: [Transfer; 3],
    /// Each transfer at every 16-bit value; empty for a picture of floats.
    tables: [Vec<f32>; 3],
    srgb_from_own: Mat3,
}

impl Transform {
    /// `is_for_floats` says what the pictures hold.
    pub fn shaper(transfers: [Transfer; 3], srgb_from_own: Mat3, is_for_floats: bool) -> Self {
        let usual = if is_for_floats { std::convert::identity } else { linear_from_srgb };
        let is_usual = |transfer: &Transfer| {
            let mut values = (0..=255).map(|byte| byte as f32 / 255.0);
            values.all(|value| {
                (srgb_from_linear(transfer(value)) - srgb_from_linear(usual(value))).abs() < SAME_CURVE
            })
        };
        if transfers.iter().all(is_usual) && srgb_from_own.abs_diff_eq(Mat3::IDENTITY, SAME_MATRIX) {
            return Self::None;
        }
        let table = |transfer: &Transfer| -> Vec<f32> {
            let words = if is_for_floats { 0 } else { 1 << 16 };
            (0..words).map(|word| transfer(word as f32 / 65535.0)).collect()
        };
        Self::Shaper(Box::new(Shaper { tables: transfers.each_ref().map(table), transfers, srgb_from_own }))
    }

    /// The picture in sRGB at its own depth, clipped to that gamut. It is linear if it holds floats, or if `as_light`.
    pub fn apply(&self, picture: DynamicImage, as_light: bool) -> Result<DynamicImage> {
        match self {
            Self::None if as_light && !holds_floats(&picture) => Ok(super::decode::linear(picture).into()),
            Self::None => Ok(picture),
            Self::Shaper(shaper) if as_light || holds_floats(&picture) => Ok(shaper.light(picture).into()),
            Self::Shaper(shaper) => {
                let encoder = Curve::SRGB.encoder();
                in_words(picture, |words| {
                    let (pixels, _) = words.as_chunks_mut::<4>();
                    let light: Vec<f32> =
                        pixels.iter().flat_map(|pixel| shaper.light_of_words(pixel).to_array()).collect();
                    encoder.encode_all(&light, pixels.iter_mut().flat_map(|pixel| &mut pixel[..3]));
                    Ok(())
                })
            }
            Self::Tables(tables) => {
                let converted = in_words(picture, |words| {
                    let stored = words.to_vec();
                    tables.transform(&stored, words).map_err(Error::invalid)
                })?;
                Self::None.apply(converted, as_light)
            }
        }
    }
}

/// Has `convert` change runs of the picture's pixels, as 16-bit RGBA, and then restores its depth.
fn in_words(
    picture: DynamicImage,
    convert: impl Fn(&mut [u16]) -> Result<()> + Sync + Send,
) -> Result<DynamicImage> {
    let is_deep = is_over_eight_bits(picture.color());
    let mut words = picture.into_rgba16();
    words.par_chunks_mut(4 * RUN_PIXELS).try_for_each(convert)?;
    let converted = DynamicImage::from(words);
    Ok(if is_deep { converted } else { converted.into_rgba8().into() })
}

impl Shaper {
    fn light_of_words(&self, words: &[u16; 4]) -> Vec3 {
        self.srgb_from_own
            * Vec3::from([0, 1, 2].map(|channel| self.tables[channel][usize::from(words[channel])]))
    }

    fn light(&self, picture: DynamicImage) -> Rgba32FImage {
        let is_tabled = !holds_floats(&picture);
        let mut floats = picture.into_rgba32f();
        floats.as_chunks_mut::<4>().0.par_iter_mut().for_each(|pixel| {
            let light = if is_tabled {
                self.light_of_words(&pixel.map(|value| (value * 65535.0 + 0.5) as u16))
            } else {
                self.srgb_from_own
                    * Vec3::from([0, 1, 2].map(|channel| self.transfers[channel](pixel[channel])))
            };
            // What is not finite is left for its reader to mend.
            if light.is_finite() {
                light.max(Vec3::ZERO).write_to_slice(pixel);
            }
        });
        floats
    }
}
