//! Decodes one image file.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{ColorType, DynamicImage, ImageDecoder, ImageFormat, ImageReader, Rgb, Rgb32FImage};
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;

use super::tag::Tag;
use super::{FORMATS, openexr, radiance, tiff};
use crate::error::ensure;
use crate::files::unread;
use crate::{Encoded, Error, Linear, Result};

const MAX_SIDE: usize = 32_768;
/// The most that an image may take once it is decoded.
pub const MAX_BYTES: u64 = 1 << 30;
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

/// What a file says before its pixels.
pub struct Header {
    /// The width and height as stored.
    pub size: [usize; 2],
    pub colour: ColorType,
    pub tag: Tag,
    /// How a photo viewer would turn it.
    pub orientation: Orientation,
    /// What the user should know of how it is read.
    pub caveat: Option<String>,
}

impl Header {
    pub fn upright(size: [usize; 2], colour: ColorType, tag: Tag) -> Self {
        Self { size, colour, tag, orientation: Orientation::NoTransforms, caveat: None }
    }

    pub fn turned_size(&self) -> [usize; 2] {
        let [width, height] = self.size;
        if self.orientation.to_exif() > LAST_UNTRANSPOSED_ORIENTATION { [height, width] } else { self.size }
    }
}

/// TGA has no signature, so it is known by a header whose colour map, kind and depth are among the few allowed.
fn could_be_tga(bytes: &[u8]) -> bool {
    const DEPTH_AT: usize = 16;
    matches!(bytes, [_, 0 | 1, 1..=3 | 9..=11, ..])
        && matches!(bytes.get(DEPTH_AT), Some(8 | 15 | 16 | 24 | 32))
}

/// A decoder that has read only the header, and checked the size that it declares.
fn decoder(bytes: &[u8], format: Option<ImageFormat>) -> Result<impl ImageDecoder> {
    let guessed = || image::guess_format(bytes).ok().filter(ImageFormat::reading_enabled);
    let Some(format) = format.or_else(guessed).or(could_be_tga(bytes).then_some(ImageFormat::Tga)) else {
        return Err(
            unread::by_signature(bytes).unwrap_or_else(|| undecodable(format!("it is not {FORMATS}")))
        );
    };
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(2 * MAX_BYTES);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(undecodable)?;
    check_size(<[u32; 2]>::from(decoder.dimensions()).map(|side| side as usize), decoder.color_type())?;
    Ok(decoder)
}

pub fn describe(bytes: &[u8]) -> Result<Header> {
    if radiance::has_signature(bytes) {
        return radiance::describe(bytes);
    }
    if openexr::has_signature(bytes) {
        return openexr::describe(bytes);
    }
    if tiff::has_signature(bytes) {
        return tiff::describe(bytes);
    }
    let mut decoder = decoder(bytes, None)?;
    let tag = match image::guess_format(bytes) {
        Ok(ImageFormat::Png) => Tag::of_png(bytes),
        Ok(ImageFormat::Bmp) => Tag::of_bmp(bytes),
        _ => {
            let exif = decoder.exif_metadata().unwrap_or_default();
            Tag::of_metadata(decoder.icc_profile().unwrap_or_default(), exif.as_deref())
        }
    };
    Ok(Header {
        size: <[u32; 2]>::from(decoder.dimensions()).map(|side| side as usize),
        colour: decoder.color_type(),
        tag,
        orientation: decoder.orientation().unwrap_or(Orientation::NoTransforms),
        caveat: None,
    })
}

/// The pixels as they are stored. That is right for data, such as normals; colours need a [`Decoder`](super::Decoder).
pub fn decode_image(bytes: &[u8]) -> Result<DynamicImage> {
    // The JPEG decoder would fill a cut-off image with grey and call it a success.
    ensure!(!bytes.starts_with(&[0xff, 0xd8]) || jpeg_ends(bytes), "the JPEG is truncated");
    if radiance::has_signature(bytes) {
        radiance::decode(bytes)
    } else if openexr::has_signature(bytes) {
        openexr::decode(bytes)
    } else if tiff::has_signature(bytes) {
        tiff::decode(bytes)
    } else {
        decode_as(bytes, None)
    }
}

/// An ordinary colour JPEG whose header has been read. The image crate reads a header again for each question, and once is a
/// fifth of the time for a small image.
pub struct UsualJpeg<'a> {
    bytes: &'a [u8],
    decoder: zune_jpeg::JpegDecoder<ZCursor<&'a [u8]>>,
    pub size: [usize; 2],
}

impl<'a> UsualJpeg<'a> {
    /// None for any other picture, and for one that is damaged or too large.
    pub fn open(bytes: &'a [u8]) -> Option<Self> {
        let mut decoder = zune_jpeg::JpegDecoder::new(ZCursor::new(bytes));
        decoder.decode_headers().ok()?;
        let size = decoder.dimensions()?.into();
        check_size(size, ColorType::Rgb8).ok()?;
        (decoder.input_colorspace() == Some(ColorSpace::YCbCr) && jpeg_ends(bytes)).then_some(Self {
            bytes,
            decoder,
            size,
        })
    }

    pub fn tag(&self) -> Tag {
        Tag::of_metadata(self.decoder.icc_profile(), self.decoder.exif().map(Vec::as_slice))
    }

    /// Decoders round chroma differently, by up to 2 of 255, and a wide gamut's matrix doubles that. So pixels that
    /// `are_converted` are rounded as libjpeg rounds them, to match other tools. The rest keep the values whose checksums
    /// are in users' models.
    pub fn decode(mut self, are_converted: bool) -> Option<DynamicImage> {
        let pixels = if are_converted {
            libjpeg_turbo_rs::decompress_to(self.bytes, libjpeg_turbo_rs::PixelFormat::Rgb).ok()?.data
        } else {
            self.decoder.decode().ok()?
        };
        Some(image::RgbImage::from_raw(self.size[0] as u32, self.size[1] as u32, pixels)?.into())
    }
}

/// [`decode_image`], for pixels that may go on to be converted to sRGB.
pub fn decode_colours(bytes: &[u8], are_converted: bool) -> Result<DynamicImage> {
    if are_converted && let Some(picture) = UsualJpeg::open(bytes).and_then(|jpeg| jpeg.decode(true)) {
        return Ok(picture);
    }
    decode_image(bytes)
}

/// Decodes an image in the given format; with none given, the format is guessed.
pub fn decode_as(bytes: &[u8], format: Option<ImageFormat>) -> Result<DynamicImage> {
    DynamicImage::from_decoder(decoder(bytes, format)?).map_err(undecodable)
}

pub fn is_float(colour: ColorType) -> bool {
    matches!(colour, ColorType::Rgb32F | ColorType::Rgba32F)
}

pub fn is_over_eight_bits(colour: ColorType) -> bool {
    colour.bytes_per_pixel() > colour.channel_count()
}

pub fn holds_floats(picture: &DynamicImage) -> bool {
    is_float(picture.color())
}

/// The picture in linear light. Floats are taken to be linear already, and whole numbers to be sRGB.
pub fn linear(picture: DynamicImage) -> Rgb32FImage {
    let is_linear = holds_floats(&picture);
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
        let header = describe(&bytes).unwrap();
        assert_eq!([header.size, header.turned_size()], [[48, 32], [32, 48]]);
    }
}
