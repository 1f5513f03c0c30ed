//! BTFs kept as one image file for each direction pair: Bonn's sets, RTI captures and photographs.
//!
//! Listing is apart from decoding, so `info` is instant and a crop never holds whole images.

use std::io::{Seek, Write};
use std::path::Path;
use std::sync::Once;

use image::codecs::png::PngEncoder;
use image::{DynamicImage, ExtendedColorType, ImageEncoder};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use zip::write::SimpleFileOptions;

use super::decode::{decode_image, decode_upright};
use super::listing::{Photograph, is_hidden, list};
use super::source::Source;
use super::{Btf, Crop, Direction, DirectionSet, Domain, Layout, Origin, names};
use crate::error::{bail, ensure};
use crate::{Error, Progress, Result, files};

const NOTE_NAME: &str = "roughcast.json";

/// What image names cannot say, kept beside them in the sets that we write.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Note {
    simulated: bool,
    seamless: bool,
    tiles: Option<usize>,
}

/// A complete set of images, listed but not yet decoded.
pub struct ImageSet {
    pub domain: Domain,
    pub origin: Origin,
    source: Source,
    /// The source's entry for each pair.
    entries: Vec<usize>,
}

impl ImageSet {
    pub fn open(path: &Path, progress: &Progress) -> Result<Self> {
        let (source, photographs) = list(path, progress)?;
        let distinct = |direction: fn(&Photograph) -> Direction| {
            let mut list: Vec<Direction> = photographs.iter().map(direction).collect();
            list.sort_by(Direction::order);
            list.dedup();
            DirectionSet::new(list)
        };
        let (views, lights) = (distinct(|p| p.view)?, distinct(|p| p.light)?);
        check_complete(&photographs, &views, &lights, &source)?;

        let note = read_note(&source)?;
        let first = decode(&source, photographs[0].entry, photographs.len() == 1)?;
        let (rows, tiles) = (first.height() as usize, note.tiles.unwrap_or(1));
        ensure!(tiles > 0 && rows % tiles == 0, "{NOTE_NAME}: {rows} rows cannot hold {tiles} tiles");
        let layout = Layout::new(first.width() as usize, rows / tiles, tiles)?;
        let Note { simulated, seamless, .. } = note;
        Ok(Self {
            domain: Domain { layout, views, lights },
            origin: Origin { source: files::base_name(path), crop: None, simulated, seamless },
            entries: photographs.iter().map(|p| p.entry).collect(),
            source,
        })
    }

    pub fn bytes(&self) -> u64 {
        self.source.bytes
    }

    pub fn decode(self, crop: Option<Crop>, progress: &Progress) -> Result<Btf> {
        let Self { mut domain, mut origin, source, entries } = self;
        let whole = domain.layout;
        if let Some(crop) = crop {
            domain.layout = crop.apply(whole)?;
            origin = origin.cropped(crop, whole);
        }
        let crop = crop.unwrap_or(Crop { x: 0, y: 0, width: whole.width, height: whole.rows() });
        let stage = progress.stage("reading images", entries.len());
        let (name, deep) = (origin.source.clone(), Once::new());
        Btf::from_images(domain, origin, |pair, out| {
            let image = decode(&source, entries[pair], entries.len() == 1)?;
            let (width, height) = (image.width() as usize, image.height() as usize);
            ensure!(
                (width, height) == (whole.width, whole.rows()),
                "{} is {width}×{height}, but {} is {}×{}",
                source.names[entries[pair]],
                source.names[entries[0]],
                whole.width,
                whole.rows()
            );
            if image.color().bytes_per_pixel() > image.color().channel_count() {
                deep.call_once(|| progress.warn(format!("{name}: 16-bit images are rounded to 8 bits")));
            }
            crop.copy(image.into_rgb8().as_chunks().0, width, out);
            stage.step()
        })
    }
}

fn check_complete(
    sorted: &[Photograph],
    views: &DirectionSet,
    lights: &DirectionSet,
    source: &Source,
) -> Result<()> {
    if let Some([a, b]) = sorted.array_windows().find(|[a, b]| (a.view, a.light) == (b.view, b.light)) {
        let (first, second) = (&source.names[a.entry], &source.names[b.entry]);
        bail!("two images for light {} at view {}: {first} and {second}; remove one", a.light, a.view);
    }
    let wanted = views.directions().iter().flat_map(|&v| lights.directions().iter().map(move |&l| (v, l)));
    let gap = wanted.enumerate().find(|(i, pair)| sorted.get(*i).is_none_or(|p| (p.view, p.light) != *pair));
    if let Some((_, (view, light))) = gap {
        let pairs = views.len() * lights.len();
        bail!("no image for light {light} at view {view} ({} of {pairs} are missing)", pairs - sorted.len());
    }
    Ok(())
}

fn read_note(source: &Source) -> Result<Note> {
    let is_note = |name: &String| name.rsplit('/').next() == Some(NOTE_NAME) && !is_hidden(name);
    let Some(entry) = source.names.iter().position(is_note) else { return Ok(Note::default()) };
    let note = source.read(entry).and_then(|bytes| serde_json::from_slice(&bytes).map_err(Error::invalid));
    note.map_err(|cause| Error::Invalid(format!("{NOTE_NAME}: {cause}")))
}

/// A lone photograph is turned as its EXIF data says. The images of a set are not: their light
/// directions are in the sensor's frame, and a camera that points down guesses its orientation.
fn decode(source: &Source, entry: usize, alone: bool) -> Result<DynamicImage> {
    let image = source
        .read(entry)
        .and_then(|bytes| if alone { decode_upright(&bytes) } else { decode_image(&bytes) });
    image.map_err(|cause| Error::Invalid(format!("{}: {cause}", source.names[entry])))
}

/// Writes a zip of PNGs, so nothing is lost.
pub fn write(btf: &Btf, writer: impl Write + Seek, progress: &Progress) -> Result<()> {
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut zip = zip::ZipWriter::new(writer);
    let mut add = |name: &str, bytes: &[u8]| -> Result<()> {
        zip.start_file(name, options).map_err(Error::invalid)?;
        Ok(zip.write_all(bytes)?)
    };
    let Origin { simulated, seamless, .. } = btf.origin;
    let note = Note { simulated, seamless, tiles: Some(btf.domain.layout.tiles) };
    add(NOTE_NAME, &serde_json::to_vec_pretty(&note).map_err(Error::invalid)?)?;

    let [width, height] = btf.size().map(|side| side as u32);
    let stage = progress.stage("writing images", btf.views().len());
    for (v, &view) in btf.views().iter().enumerate() {
        let encode = |l: usize| {
            let mut png = Vec::new();
            let texels = btf.image(v, l).as_flattened();
            PngEncoder::new(&mut png)
                .write_image(texels, width, height, ExtendedColorType::Rgb8)
                .map(|()| png)
        };
        let pngs: Vec<_> = (0..btf.lights().len()).into_par_iter().map(encode).collect();
        for (l, (png, &light)) in pngs.into_iter().zip(btf.lights()).enumerate() {
            add(&names::format(btf.domain.pair(v, l), view, light), &png.map_err(Error::invalid)?)?;
        }
        stage.step()?;
    }
    zip.finish().map(drop).map_err(Error::invalid)
}
