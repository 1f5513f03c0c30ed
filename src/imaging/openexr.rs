//! OpenEXR files with any names for their channels. The image crate reads only plain R, G and B, and no primaries.

use std::io::Cursor;

use exr::block::reader::{ChunksReader, Reader};
use exr::meta::attribute::{AttributeValue, SampleType};
use exr::meta::header::Header;
use glam::vec2;
use image::{ColorType, DynamicImage, Rgb32FImage, Rgba32FImage};

use super::colour_space::Primaries;
use super::decode::{self, check_size, undecodable};
use super::tag::Tag;
use crate::error::{bail, ensure};
use crate::{Error, Result};

/// What renderers call the layer that holds the finished picture.
const MAIN_LAYERS: [&str; 5] = ["combined", "beauty", "rgba", "composite", "image"];
/// What they call those that hold something else.
const PASSES: [&str; 9] =
    ["albedo", "normal", "position", "depth", "crypto", "vector", "mask", "noisy", "denoising"];
/// The most that all the channels of one block of pixels may take.
const MAX_BLOCK_BYTES: u64 = 1 << 30;

/// The channels that are the picture.
struct Chosen {
    part: usize,
    /// The layer's name, if it is only the likeliest of several.
    guess: Option<String>,
    /// The indices of red, green and blue; all the same for grey.
    colours: [usize; 3],
    alpha: Option<usize>,
}

pub fn has_signature(bytes: &[u8]) -> bool {
    bytes.starts_with(b"v/1\x01")
}

fn refusal(error: exr::error::Error) -> Error {
    match error {
        exr::error::Error::NotSupported(what) => Error::Invalid(format!(
            "this kind of OpenEXR file is not read ({what}); save it as flat RGB, with ZIP or PIZ compression"
        )),
        other => undecodable(other),
    }
}

/// The layers of a part that have colours, or else grey; each with a rank, of which the least is the likeliest picture.
fn layers_of(part: usize, header: &Header) -> Vec<(u8, Chosen)> {
    const NAME_RANKS: u8 = 4;
    let names: Vec<String> =
        header.channels.list.iter().map(|channel| channel.name.to_string().to_lowercase()).collect();
    let part_name = header.own_attributes.layer_name.as_ref().map(|name| name.to_string().to_lowercase());
    let mut layers = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let (layer, last) = name.split_at(name.rfind('.').map_or(0, |dot| dot + 1));
        let sibling = |last: &str| names.iter().position(|name| name.strip_prefix(layer) == Some(last));
        let (colours, kind_rank) =
            match (last, sibling("g").or(sibling("green")), sibling("b").or(sibling("blue"))) {
                ("r" | "red", Some(green), Some(blue)) => ([index, green, blue], 0),
                // With RY and BY, it would be only the brightness of a picture in colour.
                ("y", ..) if sibling("ry").is_none() && sibling("x").is_none() => ([index; 3], NAME_RANKS),
                _ if names.len() == 1 => ([index; 3], 2 * NAME_RANKS),
                _ => continue,
            };
        let whole_name = format!("{}{layer}", part_name.as_deref().unwrap_or_default());
        let is_one_of = |words: &[&str]| words.iter().any(|word| whole_name.contains(word));
        let (name_rank, is_guess) = if whole_name.is_empty() {
            (0, false)
        } else if is_one_of(&PASSES) {
            (3, true)
        } else if is_one_of(&MAIN_LAYERS) {
            (1, false)
        } else {
            (2, true)
        };
        let guess = is_guess.then(|| whole_name.trim_end_matches('.').into());
        let alpha = sibling("a").or(sibling("alpha"));
        layers.push((kind_rank + name_rank, Chosen { part, guess, colours, alpha }));
    }
    layers
}

/// Reads the headers, chooses the picture and checks its size.
fn open(bytes: &[u8]) -> Result<(Reader<Cursor<&[u8]>>, Chosen)> {
    let reader = exr::block::read(Cursor::new(bytes), false).map_err(refusal)?;
    let flat_parts = reader.headers().iter().enumerate().filter(|(_, header)| !header.deep);
    let layers: Vec<(u8, Chosen)> = flat_parts.flat_map(|(part, header)| layers_of(part, header)).collect();
    let is_alone = layers.len() == 1;
    let Some((_, mut chosen)) = layers.into_iter().min_by_key(|(rank, _)| *rank) else {
        bail!("no layer of the OpenEXR file has the channels R, G and B, or Y alone; save it with those")
    };
    chosen.guess.take_if(|_| is_alone);
    let header = &reader.headers()[chosen.part];
    for size in [header.layer_size, header.shared_attributes.display_window.size] {
        check_size([size.0, size.1], ColorType::Rgba32F)?;
    }
    let block = header.max_block_pixel_size();
    let block_bytes = (block.0 as u64)
        .saturating_mul(block.1 as u64)
        .saturating_mul(header.channels.bytes_per_pixel as u64);
    ensure!(block_bytes <= MAX_BLOCK_BYTES, "a block of its pixels is over the limit of 1 GiB");
    Ok((reader, chosen))
}

fn header_of(header: &Header, chosen: &Chosen) -> decode::Header {
    let size = header.shared_attributes.display_window.size;
    let primaries = header
        .shared_attributes
        .chromaticities
        .map(|given| Primaries([given.red, given.green, given.blue, given.white].map(|xy| vec2(xy.0, xy.1))));
    let colour = if chosen.alpha.is_some() { ColorType::Rgba32F } else { ColorType::Rgb32F };
    let mut attributes = header.own_attributes.other.iter().chain(&header.shared_attributes.other);
    let tag = match attributes.find(|(name, _)| name.as_slice() == b"colorInteropID") {
        Some((_, AttributeValue::Text(id))) if primaries.is_none() => Tag::of_interop_id(&id.to_string()),
        _ => Tag::of_light(primaries),
    };
    let caveat = chosen.guess.as_ref().map(|name| format!("of its several layers, {name:?} is read"));
    decode::Header { caveat, ..decode::Header::upright([size.0, size.1], colour, tag) }
}

pub fn describe(bytes: &[u8]) -> Result<decode::Header> {
    let (reader, chosen) = open(bytes)?;
    Ok(header_of(&reader.headers()[chosen.part], &chosen))
}

/// The display window, which is black where the data window does not reach.
pub fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let (reader, chosen) = open(bytes)?;
    let header = reader.headers()[chosen.part].clone();
    let [width, height] = header_of(&header, &chosen).size;
    let corner = header.own_attributes.layer_position;
    let display_corner = header.shared_attributes.display_window.position;
    let left = i64::from(corner.0) - i64::from(display_corner.0);
    let top = i64::from(corner.1) - i64::from(display_corner.1);
    let channels: Vec<usize> = chosen.colours.into_iter().chain(chosen.alpha).collect();
    let mut values = vec![0.0; width * height * channels.len()];

    let chunks = reader
        .filter_chunks(false, |_, _, block| {
            block.layer == chosen.part && block.level == exr::math::Vec2(0, 0)
        })
        .map_err(refusal)?;
    let copy = |_: &_, block: exr::block::UncompressedBlock| {
        if block.index.layer != chosen.part {
            return Ok(());
        }
        for line in block.lines(&header.channels).filter(|line| channels.contains(&line.location.channel)) {
            let samples: exr::error::Result<Vec<f32>> =
                match header.channels.list[line.location.channel].sample_type {
                    SampleType::F16 => {
                        line.read_samples::<half::f16>().map(|sample| Ok(sample?.to_f32())).collect()
                    }
                    SampleType::F32 => line.read_samples::<f32>().collect(),
                    SampleType::U32 => line.read_samples::<u32>().map(|sample| Ok(sample? as f32)).collect(),
                };
            let y = top + line.location.position.1 as i64;
            for (x, sample) in (left + line.location.position.0 as i64..).zip(samples?) {
                if !(0..width as i64).contains(&x) || !(0..height as i64).contains(&y) {
                    continue;
                }
                let pixel = &mut values[(y as usize * width + x as usize) * channels.len()..];
                for (value, _) in
                    pixel.iter_mut().zip(&channels).filter(|(_, own)| **own == line.location.channel)
                {
                    *value = sample;
                }
            }
        }
        Ok(())
    };
    chunks.decompress_sequential(false, copy).map_err(refusal)?;

    let [width, height] = [width, height].map(|side| side as u32);
    Ok(match chosen.alpha {
        Some(_) => Rgba32FImage::from_raw(width, height, values).unwrap_or_default().into(),
        None => Rgb32FImage::from_raw(width, height, values).unwrap_or_default().into(),
    })
}
