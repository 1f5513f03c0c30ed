//! How far one render is from another: in PSNR, and in FLIP (Andersson and others 2020), which models what a person sees
//! when flipping between the two.

use std::fmt;

use image::RgbImage;

use super::colour::unit_from_byte;
use super::metrics::Errors;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PictureError {
    pub psnr: f64,
    /// From zero, for no difference, to one.
    pub flip: f64,
}

fn values(picture: &RgbImage) -> Vec<f32> {
    picture.iter().map(|&byte| unit_from_byte(byte)).collect()
}

impl PictureError {
    /// The means over the pixels that count, or none if there is no such pixel. A background would dilute both.
    pub fn between(reference: &RgbImage, picture: &RgbImage, counts: &[bool]) -> Result<Option<Self>> {
        let counted = counts.iter().filter(|&&counts| counts).count();
        if counted == 0 {
            return Ok(None);
        }
        let for_flip = |picture: &RgbImage| {
            flip_rs::RgbImage::new(picture.width() as usize, picture.height() as usize, values(picture))
                .map_err(Error::invalid)
        };
        let reference = for_flip(reference)?;
        let picture = for_flip(picture)?;
        let map = flip_rs::ldr_flip(&reference, &picture, flip_rs::DEFAULT_PPD).map_err(Error::invalid)?;
        let flip: f64 = only_counted(map.pixels(), counts).into_iter().map(f64::from).sum();
        let errors = Errors::between(
            &only_counted(reference.pixels(), counts),
            &only_counted(picture.pixels(), counts),
        );
        Ok(Some(Self { psnr: errors.psnr(), flip: flip / counted as f64 }))
    }
}

/// The values of the pixels that count, however many each has.
fn only_counted(values: &[f32], counts: &[bool]) -> Vec<f32> {
    let pixels = values.chunks(values.len() / counts.len()).zip(counts);
    pixels.filter(|(_, counts)| **counts).flat_map(|(pixel, _)| pixel).copied().collect()
}

impl fmt::Display for PictureError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PSNR {:.1} dB, FLIP {:.3}", self.psnr, self.flip)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flip_is_that_of_the_reference_implementation_over_the_pixels_that_count() {
        let reference =
            RgbImage::from_fn(64, 48, |x, y| [(4 * x) as u8, (5 * y) as u8, (x / 8 % 2 * 200) as u8].into());
        let picture =
            RgbImage::from_fn(64, 48, |x, y| if x < 32 { reference[(x + 2, y)] } else { reference[(x, y)] });
        let error = |counts: fn(usize) -> bool| {
            let counts: Vec<bool> = (0..64 * 48).map(|pixel| counts(pixel % 64)).collect();
            PictureError::between(&reference, &picture, &counts).unwrap()
        };
        // From NVIDIA's flip-evaluator, on the same pictures.
        assert!((error(|_| true).unwrap().flip - 0.17861).abs() < 1e-4);
        assert_eq!(error(|x| x >= 48), Some(PictureError { psnr: 120.0, flip: 0.0 }));
        assert_eq!(error(|_| false), None);
    }
}
