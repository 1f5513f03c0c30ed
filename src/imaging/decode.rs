//! Decodes one image file.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{ColorType, DynamicImage, ImageDecoder, ImageFormat, ImageReader, Rgb, Rgb32FImage};

use super::radiance;
use crate::error::ensure;
use crate::{Encoded, Error, Linear, Result};

const MAX_SIDE: usize = 32_768;
/// The most that an image may take once it is decoded.
const MAX_BYTES: u64 = 1 << 30;
/// EXIF orientations above this one swap the width and the height.
const LAST_UNTRANSPOSED_ORIENTATION: u8 = 4;

pub fn undecodable(cause: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("the image cannot be decoded ({})", cause.to_string().replace('\n', " ").trim()))
}

pub fn check_size([width, height]: [usize; 2], colour: ColorType) -> Result<()> {
    let is_allowed = width.max(height) <= MAX_SIDE
        && (width * height) as u64 * u64::from(colour.bytes_per_pixel()) <= MAX_BYTES;
    ensure!(
        is_allowed,
        "the image is {width}×{height}, over the limit of {MAX_SIDE} a side and 1 GiB decoded"
    );
    ensure!(width * height > 0, "the image has no pixels");
    Ok(())
}

/// A decoder that has read only the header, and checked the size that it declares.
fn decoder(bytes: &[u8], format: Option<ImageFormat>) -> Result<impl ImageDecoder> {
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?;
    if let Some(format) = format {
        reader.set_format(format);
    }
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(2 * MAX_BYTES);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(undecodable)?;
    check_size(<[u32; 2]>::from(decoder.dimensions()).map(|side| side as usize), decoder.color_type())?;
    Ok(decoder)
}

/// The size and colour type, from the header alone; if `upright`, as [`decode_upright`] would turn it.
pub fn describe(bytes: &[u8], upright: bool) -> Result<([usize; 2], ColorType)> {
    if radiance::has_signature(bytes) {
        return Ok((radiance::size(bytes)?, ColorType::Rgb32F));
    }
    let mut decoder = decoder(bytes, None)?;
    let (width, height) = decoder.dimensions();
    let is_turned = upright
        && decoder
            .orientation()
            .is_ok_and(|orientation| orientation.to_exif() > LAST_UNTRANSPOSED_ORIENTATION);
    let size = if is_turned { [height, width] } else { [width, height] };
    Ok((size.map(|side| side as usize), decoder.color_type()))
}

/// The pixels as they are stored.
pub fn decode_image(bytes: &[u8]) -> Result<DynamicImage> {
    // The JPEG decoder would fill a cut-off image with grey and call it a success.
    ensure!(!bytes.starts_with(&[0xff, 0xd8]) || jpeg_ends(bytes), "the JPEG is truncated");
    if radiance::has_signature(bytes) { radiance::decode(bytes) } else { decode_as(bytes, None) }
}

/// An ordinary colour JPEG of exactly this size, and else nothing. The image crate reads a header twice, which
/// is a fifth of the time for a small image.
pub fn decode_usual_jpeg(bytes: &[u8], size: [usize; 2]) -> Option<DynamicImage> {
    use zune_jpeg::zune_core::{bytestream::ZCursor, colorspace::ColorSpace};
    let mut decoder = zune_jpeg::JpegDecoder::new(ZCursor::new(bytes));
    decoder.decode_headers().ok()?;
    let is_usual = decoder.dimensions() == Some(size.into())
        && decoder.input_colorspace() == Some(ColorSpace::YCbCr)
        && jpeg_ends(bytes);
    if !is_usual {
        return None;
    }
    let pixels = decoder.decode().ok()?;
    Some(image::RgbImage::from_raw(size[0] as u32, size[1] as u32, pixels)?.into())
}

/// Decodes an image in the given format, for one that has no signature; with none given, the format is guessed.
pub fn decode_as(bytes: &[u8], format: Option<ImageFormat>) -> Result<DynamicImage> {
    DynamicImage::from_decoder(decoder(bytes, format)?).map_err(undecodable)
}

/// The picture as a photo viewer shows it, turned by its EXIF orientation.
pub fn decode_upright(bytes: &[u8]) -> Result<DynamicImage> {
    let mut image = decode_image(bytes)?;
    let orientation = decoder(bytes, None).ok().and_then(|mut decoder| decoder.orientation().ok());
    image.apply_orientation(orientation.unwrap_or(Orientation::NoTransforms));
    Ok(image)
}

/// The picture in linear light. Floats are taken to be linear already, and whole numbers to be sRGB.
pub fn linear(picture: DynamicImage) -> Rgb32FImage {
    let is_linear = matches!(picture.color(), ColorType::Rgb32F | ColorType::Rgba32F);
    let mut light = picture.into_rgb32f();
    if !is_linear {
        for Rgb(pixel) in light.pixels_mut() {
            let Linear(decoded) = Encoded((*pixel).into()).decode();
            *pixel = decoded.into();
        }
    }
    light
}

/// Whether the main image has its end marker. Segments are stepped over by their lengths, since they can
/// hold a thumbnail; whatever follows the marker, such as a phone's video, is ignored.
fn jpeg_ends(bytes: &[u8]) -> bool {
    let mut at = 2;
    loop {
        at += match bytes.get(at..).unwrap_or_default() {
            [] => return false,
            // The end-of-image marker.
            [0xff, 0xd9, ..] => return true,
            // A marker that is followed by the length of its segment.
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
