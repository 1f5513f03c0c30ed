//! BTFs kept as one image file for each direction pair: Bonn's sets, RTI captures and photographs.

use std::io::{Seek, Write};
use std::path::Path;
use std::sync::Once;

use image::codecs::png::PngEncoder;
use image::{ColorType, DynamicImage, ExtendedColorType, ImageEncoder};
use rayon::prelude::*;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;

use super::listing::{Listing, Photograph, is_hidden};
use super::missing::{WeightedEntries, entries_by_pair};
use super::names;
use super::note::Note;
use super::source::Source;
use crate::btf::{Crop, DirectionSet, Domain, Image, Origin, Reading, Stream};
use crate::error::ensure;
use crate::imaging::curve::{Curve, Encoder};
use crate::imaging::decode::{decode_image, decode_upright, decode_usual_jpeg, describe, linear};
use crate::imaging::{is_hdr, radiance};
use crate::math::matrix::add_scaled;
use crate::{Direction, Error, Progress, Result, files};

const NOTE_NAME: &str = "roughcast.json";

/// A complete set of images, listed but not yet decoded.
pub struct ImageSet {
    domain: Domain,
    origin: Origin,
    source: Source,
    entries_by_pair: Vec<WeightedEntries>,
    /// The entry that the size and depth were taken from.
    first: usize,
    is_deep: bool,
    /// Whether any image holds linear light, rather than sRGB.
    is_linear: bool,
}

fn holds_floats(colour: ColorType) -> bool {
    colour.bytes_per_pixel() / colour.channel_count() == 4
}

fn is_over_eight_bits(colour: ColorType) -> bool {
    colour.bytes_per_pixel() > colour.channel_count()
}

/// Does `work` on the bytes of an entry, and names the entry in any error.
fn in_entry<T>(source: &Source, entry: usize, work: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    source
        .read(entry)
        .and_then(|bytes| work(&bytes))
        .map_err(|cause| Error::Invalid(format!("{}: {cause}", source.names[entry])))
}

impl ImageSet {
    /// Checks a listing of the set that is called `path`, and reads the header of its first image.
    pub fn new(Listing { source, photographs }: Listing, path: &Path, reading: Reading) -> Result<Self> {
        let distinct = |direction: fn(&Photograph) -> Direction| {
            let mut list: Vec<Direction> = photographs.iter().map(direction).collect();
            list.sort_by(Direction::order);
            list.dedup();
            list
        };
        let views = distinct(|p| p.view);
        let lights = distinct(|p| p.light);
        Domain::check_counts(views.len(), lights.len())?;

        let is_note = |name: &String| name.rsplit('/').next() == Some(NOTE_NAME) && !is_hidden(name);
        let note: Note = match source.names.iter().position(is_note) {
            Some(entry) => {
                in_entry(&source, entry, |bytes| serde_json::from_slice(bytes).map_err(Error::invalid))?
            }
            None => Note::default(),
        };

        let first = photographs[0].entry;
        let (layout, colour) = in_entry(&source, first, |bytes| {
            if radiance::is_turned_as_at_bonn(bytes) && photographs.len() > 1 {
                let taken = "whose scanlines are taken as rows from the bottom up, as in Bonn's ATRIUM sets";
                reading.progress.warn(format!(
                    "{}: its images have the resolution line `+X n -Y n`, {taken}",
                    path.display()
                ));
            }
            let (size, colour) = describe(bytes, photographs.len() == 1)?;
            Ok((note.layout(size)?, colour))
        })?;

        let domain = Domain::new(layout, DirectionSet::new(views)?, DirectionSet::new(lights)?)?;
        let is_linear =
            holds_floats(colour) || photographs.iter().any(|own| is_hdr(&source.names[own.entry]));
        Ok(Self {
            entries_by_pair: entries_by_pair(
                &photographs,
                &domain,
                &source,
                reading,
                &path.display().to_string(),
            )?,
            is_deep: is_linear || is_over_eight_bits(colour),
            origin: note.origin(path),
            domain,
            source,
            first,
            is_linear,
        })
    }

    pub fn bytes(&self) -> u64 {
        self.source.bytes
    }

    /// A lone photograph is turned as its EXIF data says. The images of a set are not: their light
    /// directions are in the sensor's frame, and a camera that points down guesses its orientation.
    fn decode(&self, entry: usize) -> Result<DynamicImage> {
        let wanted = [self.domain.layout.width, self.domain.layout.rows()];
        let alone = self.entries_by_pair.len() == 1;
        in_entry(&self.source, entry, |bytes| {
            if !alone && let Some(usual) = decode_usual_jpeg(bytes, wanted) {
                return Ok(usual);
            }
            let ([width, height], colour) = describe(bytes, alone)?;
            let first = &self.source.names[self.first];
            ensure!(
                [width, height] == wanted,
                "it is {width}×{height}, but {first} is {}×{}",
                wanted[0],
                wanted[1]
            );
            ensure!(self.is_linear || !holds_floats(colour), "it is HDR, but {first} is not");
            if alone {
                decode_upright(bytes)
            } else if radiance::is_turned_as_at_bonn(bytes) {
                radiance::decode_as_at_bonn(bytes)
            } else {
                decode_image(bytes)
            }
        })
    }

    /// The curve that holds the brightest value of all, for which every image must be read.
    fn measure(&self, progress: &Progress) -> Result<Curve> {
        let stage = progress.stage("measuring brightness", self.entries_by_pair.len());
        let not_finite_warning = Once::new();
        let peak = |entries: &WeightedEntries| {
            let (entry, _) = entries[0];
            let light = linear(self.decode(entry)?);
            if light.iter().any(|value| !value.is_finite()) {
                let set = &self.origin.source;
                let name = &self.source.names[entry];
                let remedy = "NaN is read as black, and infinity as the brightest";
                not_finite_warning.call_once(|| {
                    progress.warn(format!("{set}: {name} has values that are not finite; {remedy}"))
                });
            }
            stage.step().map(|()| light.iter().copied().filter(|value| value.is_finite()).fold(0.0, f32::max))
        };
        let peak = self.entries_by_pair.par_iter().map(peak).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))?;
        let curve = Curve::holding(peak);
        ensure!(peak <= curve.peak(), "a value of {peak:e} is over the limit of {:e}", curve.peak());
        Ok(curve)
    }

    pub fn stream(mut self, progress: &Progress) -> Result<Stream<'static>> {
        if self.is_linear {
            self.origin.curve = self.measure(progress)?;
        }
        let domain = self.domain.clone();
        let origin = self.origin.clone();
        let is_deep = self.is_deep;
        let reader = SetReader {
            set: self,
            encoder: origin.curve.encoder(),
            progress: progress.clone(),
            rounding_warning: Once::new(),
        };
        Ok(Stream::new(domain, origin, is_deep, move |pair, window| reader.pair(pair, window)))
    }
}

/// Reads the images of a set whose curve is known.
struct SetReader {
    set: ImageSet,
    encoder: Encoder,
    progress: Progress,
    rounding_warning: Once,
}

impl SetReader {
    /// A window of a pair's image, which is interpolated if the set lacks it.
    fn pair(&self, pair: usize, window: Crop) -> Result<Image> {
        let entries = &self.set.entries_by_pair[pair];
        if let [(entry, _)] = entries[..] {
            return self.entry(entry, window);
        }
        let mut sum = vec![0.0; 3 * window.texels()];
        for &(entry, weight) in entries {
            add_scaled(&mut sum, weight, &self.entry(entry, window)?.units());
        }
        let filled = Image::of_units(&sum);
        Ok(if self.set.is_deep { filled } else { Image::Bytes(filled.bytes().into()) })
    }

    fn entry(&self, entry: usize, window: Crop) -> Result<Image> {
        let picture = self.set.decode(entry)?;
        let image = if self.set.is_linear {
            Image::of_light(&linear(picture), &self.encoder)
        } else if is_over_eight_bits(picture.color()) {
            if !self.set.is_deep {
                self.warn_of_rounding();
            }
            Image::Words(picture.into_rgb16().as_chunks().0.to_vec())
        } else {
            let texels = bytemuck::try_cast_vec(picture.into_rgb8().into_raw());
            Image::Bytes(texels.unwrap_or_else(|(_, bytes)| bytes.as_chunks().0.to_vec()))
        };
        Ok(image.within(window, self.set.domain.layout.width))
    }

    fn warn_of_rounding(&self) {
        let set = &self.set.origin.source;
        let name = &self.set.source.names[self.set.first];
        self.rounding_warning.call_once(|| {
            self.progress.warn(format!("{set}: 16-bit images are rounded to the 8 bits of {name}"))
        });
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
