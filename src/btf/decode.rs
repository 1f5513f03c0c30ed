//! Decodes one image file.

use std::io::Cursor;

use image::{DynamicImage, ImageDecoder, ImageReader};

use crate::error::ensure;
use crate::{Error, Result};

/// The pixels as they are stored.
pub fn decode_image(bytes: &[u8]) -> Result<DynamicImage> {
    // The JPEG decoder would fill a cut-off image with grey and call it a success.
    ensure!(!bytes.starts_with(&[0xff, 0xd8]) || jpeg_ends(bytes), "the JPEG is truncated");
    image::load_from_memory(bytes)
        .map_err(|cause| Error::Invalid(format!("the image cannot be decoded ({cause})")))
}

/// The picture as a photo viewer shows it, turned by its EXIF orientation.
pub fn decode_upright(bytes: &[u8]) -> Result<DynamicImage> {
    let mut image = decode_image(bytes)?;
    let decoder = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?.into_decoder();
    if let Ok(orientation) = decoder.and_then(|mut decoder| decoder.orientation()) {
        image.apply_orientation(orientation);
    }
    Ok(image)
}

/// Whether the main image has its end marker. Segments are stepped over by their lengths, since they can
/// hold a thumbnail; whatever follows the marker, such as a phone's video, is ignored.
fn jpeg_ends(bytes: &[u8]) -> bool {
    let mut at = 2;
    loop {
        at += match bytes.get(at..).unwrap_or_default() {
            [] => return false,
            [0xff, 0xd9, ..] => return true,
            &[0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 48×32, with `exif` in an APP1 segment.
    fn jpeg(exif: &[u8]) -> Vec<u8> {
        let mut bytes = Cursor::new(Vec::new());
        let image = image::RgbImage::from_fn(48, 32, |x, y| [(x * y) as u8, 0, 0].into());
        image.write_to(&mut bytes, image::ImageFormat::Jpeg).unwrap();
        [&[0xff, 0xd8, 0xff, 0xe1, 0, exif.len() as u8 + 2], exif, &bytes.get_ref()[2..]].concat()
    }

    #[test]
    fn only_the_main_image_decides_whether_a_jpeg_is_whole() {
        let whole = jpeg(&[0xff, 0xd8, 0xff, 0xd9]);
        assert!(decode_image(&[&whole[..], &[1, 0xff, 0xda, 2]].concat()).is_ok());
        assert_eq!(
            decode_image(&whole[..whole.len() - 20]).unwrap_err().to_string(),
            "the JPEG is truncated"
        );
    }

    #[test]
    fn a_portrait_photograph_is_turned_upright() {
        let bytes = jpeg(b"Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0");
        assert_eq!(
            [decode_image(&bytes), decode_upright(&bytes)].map(|image| image.unwrap().width()),
            [48, 32]
        );
    }
}
