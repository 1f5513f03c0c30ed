//! TIFF files. The image crate reads few of their kinds of sample, and loses a profile that is larger than the pixels.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{ColorType, DynamicImage, ImageBuffer, ImageFormat};
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag as Field;
use tiff::{ColorType as Stored, TiffError};

use super::decode::{Header, MAX_BYTES, check_size, decode_as, is_float, undecodable};
use super::tag::Tag;
use crate::error::{bail, ensure};
use crate::{Error, Result};

// The values of the fields `ExtraSamples` and `SampleFormat`.
const ASSOCIATED_ALPHA: u16 = 1;
const STRAIGHT_ALPHA: u16 = 2;
const UNSIGNED: u16 = 1;
const FLOAT: u16 = 3;

/// A file whose directory has been read.
struct Tiff<'a> {
    decoder: Decoder<Cursor<&'a [u8]>>,
    size: [usize; 2],
    stored: Stored,
    /// What it is decoded to.
    colour: ColorType,
    /// For each channel of that, which of a pixel's samples it takes.
    picks: &'static [usize],
    is_premultiplied: bool,
}

/// Classic TIFF and BigTIFF, in each byte order.
pub fn has_signature(bytes: &[u8]) -> bool {
    matches!(bytes, [b'I', b'I', b'*' | b'+', 0, ..] | [b'M', b'M', 0, b'*' | b'+', ..])
}

fn unread(what: impl std::fmt::Display) -> Error {
    Error::Invalid(format!(
        "this kind of TIFF is not read ({what}); save it as RGB or grey, with LZW or ZIP compression"
    ))
}

fn refusal(error: TiffError) -> Error {
    match error {
        TiffError::UnsupportedError(what) => unread(what),
        other => undecodable(other),
    }
}

impl<'a> Tiff<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut limits = Limits::default();
        limits.decoding_buffer_size = MAX_BYTES as usize;
        limits.intermediate_buffer_size = MAX_BYTES as usize;
        limits.ifd_value_size = bytes.len();
        let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(refusal)?.with_limits(limits);
        let size = <[u32; 2]>::from(decoder.dimensions().map_err(refusal)?).map(|side| side as usize);
        let stored = decoder.colortype().map_err(refusal)?;
        let mut first_of = |field: Field| decoder.find_tag_unsigned_vec::<u16>(field).ok()??.first().copied();
        let extra = first_of(Field::ExtraSamples);
        let are_floats = match (first_of(Field::SampleFormat).unwrap_or(UNSIGNED), stored.bit_depth()) {
            (UNSIGNED, 8 | 16 | 32) => false,
            (UNSIGNED, 1) if stored == Stored::Gray(1) => false,
            (FLOAT, 16 | 32 | 64) => true,
            (UNSIGNED | FLOAT, bits) => return Err(unread(format!("it has {bits} bits a sample"))),
            _ => return Err(unread("its samples are signed")),
        };
        let has_alpha = matches!(extra, Some(ASSOCIATED_ALPHA | STRAIGHT_ALPHA));
        let picks: &[usize] = match stored {
            Stored::RGB(_) | Stored::YCbCr(8) => &[0, 1, 2],
            Stored::CMYK(_) if !are_floats && stored.bit_depth() <= 16 => &[0, 1, 2],
            Stored::RGBA(_) => &[0, 1, 2, 3],
            // There is no type for grey floats.
            Stored::Multiband { .. } if has_alpha && are_floats => &[0, 0, 0, 1],
            Stored::Multiband { .. } if has_alpha => &[0, 1],
            Stored::Gray(_) | Stored::Multiband { num_samples: 2, .. } if are_floats => &[0, 0, 0],
            Stored::Gray(_) | Stored::Multiband { num_samples: 2, .. } => &[0],
            Stored::Multiband { num_samples, .. } => {
                return Err(unread(format!("it has {num_samples} bands")));
            }
            other => return Err(unread(format!("its colours are {other:?}"))),
        };
        let by_channels = match stored.bit_depth() {
            _ if are_floats => [ColorType::Rgb32F, ColorType::Rgba32F, ColorType::Rgb32F, ColorType::Rgba32F],
            ..=8 => [ColorType::L8, ColorType::La8, ColorType::Rgb8, ColorType::Rgba8],
            _ => [ColorType::L16, ColorType::La16, ColorType::Rgb16, ColorType::Rgba16],
        };
        let colour = by_channels[picks.len() - 1];
        check_size(size, colour)?;
        // Floats stay multiplied by their alpha, as OpenEXR's are.
        let is_premultiplied = extra == Some(ASSOCIATED_ALPHA) && colour.has_alpha() && !is_float(colour);
        Ok(Self { decoder, size, stored, colour, picks, is_premultiplied })
    }

    /// The samples that the picture takes, pixel by pixel.
    fn picked<T: Copy, U>(&self, samples: &[T], is_planar: bool, convert: impl Fn(T) -> U) -> Vec<U> {
        let pixels = self.size[0] * self.size[1];
        let [pixel_stride, channel_stride] =
            if is_planar { [1, pixels] } else { [samples.len() / pixels, 1] };
        let mut picked = Vec::with_capacity(pixels * self.picks.len());
        for pixel in 0..pixels {
            let sample = |channel: &usize| samples[pixel * pixel_stride + channel * channel_stride];
            picked.extend(self.picks.iter().map(sample).map(&convert));
        }
        picked
    }

    fn of_bytes(&self, mut values: Vec<u8>) -> Option<DynamicImage> {
        if self.stored == Stored::YCbCr(8) {
            values.as_chunks_mut().0.iter_mut().for_each(|pixel| *pixel = rgb_of(*pixel));
        }
        if self.is_premultiplied {
            straighten(&mut values, self.picks.len(), u8::MAX);
        }
        let [width, height] = self.size.map(|side| side as u32);
        match self.colour {
            ColorType::L8 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageLuma8),
            ColorType::La8 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageLumaA8),
            ColorType::Rgb8 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgb8),
            _ => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgba8),
        }
    }

    fn of_words(&self, mut values: Vec<u16>) -> Option<DynamicImage> {
        if self.is_premultiplied {
            straighten(&mut values, self.picks.len(), u16::MAX);
        }
        let [width, height] = self.size.map(|side| side as u32);
        match self.colour {
            ColorType::L16 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageLuma16),
            ColorType::La16 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageLumaA16),
            ColorType::Rgb16 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgb16),
            _ => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgba16),
        }
    }

    fn of_floats(&self, values: Vec<f32>) -> Option<DynamicImage> {
        let [width, height] = self.size.map(|side| side as u32);
        match self.colour {
            ColorType::Rgb32F => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgb32F),
            _ => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgba32F),
        }
    }
}

/// JPEG's conversion, with the weights of ITU-R BT.601.
fn rgb_of([luma, blue, red]: [u8; 3]) -> [u8; 3] {
    let [blue, red] = [blue, red].map(|chroma| f32::from(chroma) - 128.0);
    [1.402 * red, -0.344_136 * blue - 0.714_136 * red, 1.772 * blue]
        .map(|change| (f32::from(luma) + change).round() as u8)
}

/// Divides each pixel's colours by its alpha, which is the last of its channels.
fn straighten<T: Copy + Into<u32> + TryFrom<u32>>(values: &mut [T], channels: usize, white: T) {
    for pixel in values.chunks_exact_mut(channels) {
        let (colours, alpha) = pixel.split_at_mut(channels - 1);
        let alpha: u32 = alpha[0].into().max(1);
        for colour in colours {
            *colour = T::try_from(((*colour).into() * white.into() + alpha / 2) / alpha).unwrap_or(white);
        }
    }
}

pub fn describe(bytes: &[u8]) -> Result<Header> {
    let Tiff { mut decoder, size, colour, .. } = Tiff::open(bytes)?;
    let tag = match decoder.image_ifd().find_entry(Field::IccProfile) {
        Some(_) => decoder.get_tag_u8_vec(Field::IccProfile).map_or(Tag::Damaged, Tag::Icc),
        None => Tag::Absent,
    };
    let turn = decoder.find_tag_unsigned::<u8>(Field::Orientation).ok().flatten();
    let orientation = turn.and_then(Orientation::from_exif).unwrap_or(Orientation::NoTransforms);
    Ok(Header { orientation, ..Header::upright(size, colour, tag) })
}

/// The first picture of the file. Whole numbers of 32 bits are rounded down to 16.
pub fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let mut tiff = Tiff::open(bytes)?;
    if matches!(tiff.stored, Stored::CMYK(_) | Stored::Gray(1)) {
        return decode_as(bytes, Some(ImageFormat::Tiff));
    }
    let mut samples = DecodingResult::U8(Vec::new());
    let layout = tiff.decoder.read_image_to_buffer(&mut samples).map_err(refusal)?;
    ensure!(
        samples.as_buffer(0).as_bytes().len() >= layout.complete_len,
        "its samples are over the limit of 1 GiB"
    );
    let is_planar = layout.planes > 1;
    let picture = match samples {
        DecodingResult::U8(samples) => tiff.of_bytes(tiff.picked(&samples, is_planar, |byte| byte)),
        DecodingResult::U16(samples) => tiff.of_words(tiff.picked(&samples, is_planar, |word| word)),
        DecodingResult::U32(samples) => {
            tiff.of_words(tiff.picked(&samples, is_planar, |value| (value >> 16) as u16))
        }
        DecodingResult::F16(samples) => tiff.of_floats(tiff.picked(&samples, is_planar, f32::from)),
        DecodingResult::F32(samples) => tiff.of_floats(tiff.picked(&samples, is_planar, |value| value)),
        DecodingResult::F64(samples) => {
            tiff.of_floats(tiff.picked(&samples, is_planar, |value| value as f32))
        }
        _ => None,
    };
    let Some(picture) = picture else { bail!("its samples are not those that its directory declares") };
    Ok(picture)
}
