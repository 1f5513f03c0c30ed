//! BTFs kept as one image file for each direction pair: Bonn's sets, RTI captures and photographs.

use std::io::{Seek, Write};
use std::path::Path;
use std::sync::Once;

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use rayon::prelude::*;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;

use super::listing::{Kind, Listing, Photograph};
use super::missing::{WeightedEntries, entries_by_pair};
use super::names;
use super::note::Note;
use super::photographs::{Photographs, in_entry};
use crate::btf::{Crop, DirectionSet, Domain, Image, Origin, Reading, Stream};
use crate::error::ensure;
use crate::imaging::curve::{Curve, Encoder};
use crate::imaging::decode::is_over_eight_bits;
use crate::math::matrix::add_scaled;
use crate::{Direction, Error, Progress, Result, files};

const NOTE_NAME: &str = "roughcast.json";

/// A complete set of images, listed but not yet decoded.
pub struct ImageSet {
    domain: Domain,
    origin: Origin,
    photographs: Photographs,
    entries_by_pair: Vec<WeightedEntries>,
}

impl ImageSet {
    /// Checks a listing of the set that is called `path`, and reads the header of its first image.
    pub fn new(listing: Listing, path: &Path, reading: Reading) -> Result<Self> {
        let distinct = |direction: fn(&Photograph) -> Direction| {
            let mut list: Vec<Direction> = listing.photographs.iter().map(direction).collect();
            list.sort_by(Direction::order);
            list.dedup();
            list
        };
        let views = distinct(|p| p.view);
        let lights = distinct(|p| p.light);
        Domain::check_counts(views.len(), lights.len())?;

        let note_entry =
            listing.source.visible().find(|(_, name)| name.rsplit('/').next() == Some(NOTE_NAME));
        let note: Option<Note> = note_entry
            .map(|(entry, _)| {
                in_entry(&listing, entry, |bytes| serde_json::from_slice(bytes).map_err(Error::invalid))
            })
            .transpose()?;
        let name = path.display().to_string();
        let photographs = Photographs::new(listing, name.clone(), note.is_some(), reading)?;
        let note = note.unwrap_or_default();
        let domain = Domain::new(
            note.layout(photographs.size)?,
            DirectionSet::new(views)?,
            DirectionSet::new(lights)?,
        )?;
        let mut origin = note.origin(path);
        origin.masked |= matches!(photographs.listing.kind, Kind::Stereo { mask: Some(_) });
        Ok(Self {
            entries_by_pair: entries_by_pair(&photographs.listing, &domain, reading, &name)?,
            origin,
            domain,
            photographs,
        })
    }

    pub fn bytes(&self) -> u64 {
        self.photographs.listing.source.bytes
    }

    /// What its values are taken to be, and on whose word.
    pub fn colours(&self) -> &str {
        &self.photographs.colours
    }

    /// The curve that holds the brightest value of all. For that, HDR images must each be read.
    fn measure(&self, progress: &Progress) -> Result<Curve> {
        if !self.photographs.is_hdr {
            let lamps = self.photographs.listing.photographs.iter().map(|own| own.intensity.min_element());
            return Ok(Curve::holding(lamps.fold(1.0, f32::min).recip()));
        }
        let count = self.photographs.listing.photographs.len();
        let stage = progress.stage("measuring brightness", count);
        let not_finite_warning = Once::new();
        let peak = |index: usize| {
            let light = self.photographs.light(index, self.domain.layout.whole())?;
            if light.iter().any(|value| !value.is_finite()) {
                let message =
                    "it has values that are not finite; NaN is read as black, and infinity as the brightest";
                not_finite_warning.call_once(|| self.photographs.warn_of(index, message));
            }
            stage.step().map(|()| light.iter().copied().filter(|value| value.is_finite()).fold(0.0, f32::max))
        };
        let peak = (0..count).into_par_iter().map(peak).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))?;
        let curve = Curve::holding(peak);
        ensure!(peak <= curve.peak(), "a value of {peak:e} is over the limit of {:e}", curve.peak());
        Ok(curve)
    }

    pub fn stream(mut self, progress: &Progress) -> Result<Stream<'static>> {
        if self.photographs.is_light {
            self.origin.curve = self.measure(progress)?;
        }
        let domain = self.domain.clone();
        let origin = self.origin.clone();
        let is_deep = self.photographs.is_deep;
        let reader = SetReader { set: self, encoder: origin.curve.encoder(), rounding_warning: Once::new() };
        Ok(Stream::new(domain, origin, is_deep, move |pair, window| reader.pair(pair, window)))
    }
}

/// Reads the images of a set whose curve is known.
struct SetReader {
    set: ImageSet,
    encoder: Encoder,
    rounding_warning: Once,
}

impl SetReader {
    /// A window of a pair's image. Repeated photographs are averaged as light, and a missing one is interpolated between
    /// encoded values, as shaders interpolate.
    fn pair(&self, pair: usize, window: Crop) -> Result<Image> {
        let photographs = &self.set.photographs;
        let entries = &self.set.entries_by_pair[pair];
        if let [(index, _)] = entries[..] {
            return self.photograph(index, window);
        }
        let is_missing = photographs.listing.kind == Kind::NamedByAngles;
        let mut sum = vec![0.0; 3 * window.texels()];
        for &(index, weight) in entries {
            let values = if is_missing {
                self.photograph(index, window)?.units()
            } else {
                photographs.light(index, window)?.into_raw()
            };
            add_scaled(&mut sum, weight, &values);
        }
        let mixed = if is_missing { Image::of_units(&sum) } else { Image::of_light(&sum, &self.encoder) };
        Ok(if photographs.is_deep { mixed } else { Image::Bytes(mixed.bytes().into()) })
    }

    fn photograph(&self, index: usize, window: Crop) -> Result<Image> {
        let photographs = &self.set.photographs;
        if photographs.is_light {
            return Ok(Image::of_light(&photographs.light(index, window)?, &self.encoder));
        }
        let picture = photographs.srgb(index, window)?;
        if is_over_eight_bits(picture.color()) {
            if !photographs.is_deep {
                let message =
                    || format!("16-bit images are rounded to the 8 bits of {}", photographs.name_of(0));
                self.rounding_warning.call_once(|| photographs.warn_of(index, &message()));
            }
            let mut texels = picture.into_rgb16().as_chunks().0.to_vec();
            photographs.black_out(&mut texels, window);
            return Ok(Image::Words(texels));
        }
        let texels = bytemuck::try_cast_vec(picture.into_rgb8().into_raw());
        let mut texels = texels.unwrap_or_else(|(_, bytes)| bytes.as_chunks().0.to_vec());
        photographs.black_out(&mut texels, window);
        Ok(Image::Bytes(texels))
    }
}

/// Writes a zip of PNGs of the encoded values, at the depth that they need.
pub fn write(stream: &Stream, writer: impl Write + Seek, progress: &Progress) -> Result<()> {
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut zip = zip::ZipWriter::new(files::FailsOnce::new(writer));
    let mut add = |name: &str, bytes: &[u8]| -> Result<()> {
        zip.start_file(name, options).map_err(zip_error)?;
        Ok(zip.write_all(bytes)?)
    };
    add(NOTE_NAME, &serde_json::to_vec_pretty(&Note::of(stream)).map_err(Error::invalid)?)?;

    let Domain { layout, views, lights } = &stream.domain;
    let encode = |image: Image| {
        let mut png = Vec::new();
        let [width, height] = [layout.width, layout.rows()].map(|side| side as u32);
        let encoder = PngEncoder::new(&mut png);
        let written = if stream.is_deep {
            encoder.write_image(bytemuck::cast_slice(&image.words()), width, height, ExtendedColorType::Rgb16)
        } else {
            encoder.write_image(image.bytes().as_flattened(), width, height, ExtendedColorType::Rgb8)
        };
        written.map(|()| png).map_err(Error::invalid)
    };
    let name = |pair: usize| {
        names::format(pair, views.directions()[pair / lights.len()], lights.directions()[pair % lights.len()])
    };
    stream.in_order(("writing images", progress), encode, |pair, png| add(&name(pair), &png))?;
    zip.finish().map(drop).map_err(zip_error)
}

fn zip_error(error: ZipError) -> Error {
    if let ZipError::Io(cause) = error { cause.into() } else { Error::invalid(error) }
}
