//! Decodes the photographs of a set: checked against the first, and each in its own colour space.

use std::sync::{Arc, Mutex, Once, PoisonError};

use glam::Vec3;
use image::{ColorType, DynamicImage, Rgb32FImage};

use super::listing::{Kind, Listing};
use crate::btf::{Crop, Reading};
use crate::error::{Setting, ensure};
use crate::imaging::conversion::Conversion;
use crate::imaging::decode::{Header, UsualJpeg, decode_colours, decode_image, describe, is_over_eight_bits};
use crate::imaging::tag::Tag;
use crate::imaging::{COLOUR_SPACE, is_hdr, radiance};
use crate::{ColourSpace, Error, Progress, Result};

/// A set whose every image has a profile of its own keeps no more conversions than this.
const MOST_CONVERSIONS: usize = 8;

/// A conversion, and the pictures that it is for.
struct Known {
    tag: Tag,
    colour: ColorType,
    conversion: Arc<Conversion>,
}

pub struct Photographs {
    pub listing: Listing,
    /// What warnings call the set.
    name: String,
    /// The width and height of them all.
    pub size: [usize; 2],
    /// Whether their files may hold light that is brighter than white.
    pub is_hdr: bool,
    /// Whether they are read as linear light: those, and any that are divided by their lamps' intensities.
    pub is_light: bool,
    pub is_deep: bool,
    /// What the first one's values are taken to be.
    pub colours: String,
    untagged: Option<ColourSpace>,
    /// Whether each texel is of the object, if a mask says.
    mask: Option<Vec<bool>>,
    conversions: Mutex<Vec<Known>>,
    fault_warning: Once,
    progress: Progress,
}

/// Does `work` on the bytes of an entry. An error names the entry, unless that is the very file that was opened.
pub fn in_entry<T>(listing: &Listing, entry: usize, work: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let result = listing.source.read(entry).and_then(|bytes| work(&bytes));
    if listing.kind == Kind::Lone {
        return result;
    }
    result.map_err(|cause| Error::Invalid(format!("{}: {cause}", listing.source.names[entry])))
}

/// A lone photograph is turned as its EXIF data says. The images of a set are not: their light directions are in the
/// sensor's frame, and a camera that points down guesses its orientation.
fn size_of(header: &Header, kind: Kind) -> [usize; 2] {
    if kind == Kind::Lone { header.turned_size() } else { header.size }
}

fn read_mask(listing: &Listing, entry: usize, size: [usize; 2]) -> Result<Vec<bool>> {
    in_entry(listing, entry, |bytes| {
        let [width, height] = describe(bytes)?.size;
        ensure!(
            [width, height] == size,
            "it is {width}×{height}, but the photographs are {}×{}",
            size[0],
            size[1]
        );
        // Some masks are 0 and 1, some 0 and 255, and some are the alpha of a picture.
        let picture = decode_image(bytes)?.into_luma_alpha16();
        let is_in_alpha = picture.pixels().any(|pixel| pixel[1] != picture[(0, 0)][1]);
        let levels: Vec<u16> = picture.pixels().map(|pixel| pixel[usize::from(is_in_alpha)]).collect();
        let brightest = levels.iter().copied().max().unwrap_or(0);
        ensure!(brightest > 0, "it is all black, which leaves nothing of the photographs");
        Ok(levels.iter().map(|&level| level > brightest / 2).collect())
    })
}

impl Photographs {
    /// Reads the header of the first. `is_ours` is for a zip that we wrote, whose values are encoded already.
    pub fn new(listing: Listing, name: String, is_ours: bool, reading: Reading) -> Result<Self> {
        let warn = |message: String| reading.progress.warn(format!("{name}: {message}"));
        let Listing { source, photographs, kind } = &listing;
        let (header, is_jpeg) = in_entry(&listing, photographs[0].entry, |bytes| {
            if radiance::is_turned_as_at_bonn(bytes) && *kind != Kind::Lone {
                let taken = "whose scanlines are taken as rows from the bottom up, as in Bonn's ATRIUM sets";
                warn(format!("its images have the resolution line `+X n -Y n`, {taken}"));
            }
            Ok((
                describe(bytes)?,
                image::guess_format(bytes).is_ok_and(|format| format == image::ImageFormat::Jpeg),
            ))
        })?;
        let size = size_of(&header, *kind);
        header.caveat.iter().cloned().for_each(warn);

        let is_linear_by_custom =
            matches!(kind, Kind::Stereo { .. }) && !is_jpeg && reading.colour_space.is_none();
        let untagged = match reading.colour_space {
            _ if is_ours => None,
            None if is_linear_by_custom => Some(ColourSpace::Linear),
            given => given,
        };
        let first = Conversion::new(&header.tag, header.colour, untagged);
        let mut colours = first.description.clone();
        if is_ours {
            colours = "encoded, as Roughcast wrote them".into();
        } else if first.is_untagged {
            reading.progress.heed(COLOUR_SPACE);
            if is_linear_by_custom {
                colours = "linear, assumed of a photometric stereo set".into();
            } else if untagged.is_none() && is_over_eight_bits(header.colour) && !first.is_hdr {
                let hint = format!(
                    "16-bit data is often linear, and if this is, pass {} linear",
                    Setting("colour_space")
                );
                colours += &format!("; {hint}");
                if *kind != Kind::Lone {
                    warn(format!("its images name no colour space, so they are taken as sRGB; {hint}"));
                }
            }
        }

        let is_hdr = first.is_hdr || photographs.iter().any(|own| is_hdr(&source.names[own.entry]));
        let is_light = is_hdr || photographs.iter().any(|own| own.intensity != Vec3::ONE);
        let mask = match *kind {
            Kind::Stereo { mask: Some(entry) } => Some(read_mask(&listing, entry, size)?),
            _ => None,
        };
        let photographs = Self {
            listing,
            name,
            size,
            is_hdr,
            is_light,
            is_deep: is_light || is_over_eight_bits(header.colour),
            colours,
            untagged,
            mask,
            conversions: Mutex::default(),
            fault_warning: Once::new(),
            progress: reading.progress.clone(),
        };
        photographs.warn_of_fault(0, &first);
        Ok(photographs)
    }

    /// The name of a photograph's file.
    pub fn name_of(&self, index: usize) -> &str {
        &self.listing.source.names[self.listing.photographs[index].entry]
    }

    /// Warns of one photograph, and of the set that it is in.
    pub fn warn_of(&self, index: usize, message: &str) {
        self.progress.warn(match self.listing.kind {
            Kind::Lone => format!("{}: {message}", self.name),
            _ => format!("{}: {}: {message}", self.name, self.name_of(index)),
        });
    }

    fn warn_of_fault(&self, index: usize, conversion: &Conversion) {
        if let Some(fault) = &conversion.fault {
            self.fault_warning.call_once(|| self.warn_of(index, fault));
        }
    }

    fn conversion(&self, tag: Tag, colour: ColorType) -> Arc<Conversion> {
        let mut known = self.conversions.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = known.iter().find(|known| known.tag == tag && known.colour == colour) {
            return known.conversion.clone();
        }
        let conversion = Arc::new(Conversion::new(&tag, colour, self.untagged));
        known.truncate(MOST_CONVERSIONS - 1);
        known.push(Known { tag, colour, conversion: conversion.clone() });
        conversion
    }

    /// A photograph's pixels as they are stored, and what takes them to sRGB.
    fn stored(&self, bytes: &[u8]) -> Result<(DynamicImage, Arc<Conversion>)> {
        let kind = self.listing.kind;
        if kind != Kind::Lone
            && let Some(jpeg) = UsualJpeg::open(bytes).filter(|jpeg| jpeg.size == self.size)
        {
            let conversion = self.conversion(jpeg.tag(), ColorType::Rgb8);
            if let Some(picture) = jpeg.decode(conversion.has_effect()) {
                return Ok((picture, conversion));
            }
        }
        let header = describe(bytes)?;
        let [width, height] = size_of(&header, kind);
        let [wanted_width, wanted_height] = self.size;
        ensure!(
            [width, height] == self.size,
            "it is {width}×{height}, but {} is {wanted_width}×{wanted_height}",
            self.name_of(0)
        );
        let conversion = self.conversion(header.tag, header.colour);
        let is_turned = kind != Kind::Lone && radiance::is_turned_as_at_bonn(bytes);
        let mut picture = if is_turned {
            radiance::decode_as_at_bonn(bytes)?
        } else {
            decode_colours(bytes, conversion.has_effect())?
        };
        if kind == Kind::Lone {
            picture.apply_orientation(header.orientation);
        }
        Ok((picture, conversion))
    }

    /// What `convert` makes of a window of a photograph as it is stored.
    fn decoded<T>(
        &self,
        index: usize,
        window: Crop,
        convert: impl FnOnce(&Conversion, DynamicImage) -> Result<T>,
    ) -> Result<T> {
        in_entry(&self.listing, self.listing.photographs[index].entry, |bytes| {
            let (mut picture, conversion) = self.stored(bytes)?;
            ensure!(self.is_hdr || !conversion.is_hdr, "it is HDR, but {} is not", self.name_of(0));
            self.warn_of_fault(index, &conversion);
            if [window.width, window.height] != self.size {
                picture = picture.crop_imm(
                    window.x as u32,
                    window.y as u32,
                    window.width as u32,
                    window.height as u32,
                );
            }
            convert(&conversion, picture)
        })
    }

    /// A window of a photograph in sRGB, at its own depth and without the mask.
    pub fn srgb(&self, index: usize, window: Crop) -> Result<DynamicImage> {
        self.decoded(index, window, Conversion::apply)
    }

    /// A window of a photograph in linear light, as under a lamp of strength one.
    pub fn light(&self, index: usize, window: Crop) -> Result<Rgb32FImage> {
        let mut light = self.decoded(index, window, Conversion::light)?;
        let intensity = self.listing.photographs[index].intensity;
        if intensity != Vec3::ONE {
            light.pixels_mut().for_each(|pixel| pixel.0 = (Vec3::from(pixel.0) / intensity).into());
        }
        self.black_out(light.as_chunks_mut().0, window);
        Ok(light)
    }

    /// Makes black those of a window's texels that the mask leaves out.
    pub fn black_out<T: Default + Copy>(&self, texels: &mut [[T; 3]], window: Crop) {
        let Some(mask) = &self.mask else { return };
        for (texel, is_kept) in texels.iter_mut().zip(window.of(mask, self.size[0])) {
            if !is_kept {
                *texel = [T::default(); 3];
            }
        }
    }
}
