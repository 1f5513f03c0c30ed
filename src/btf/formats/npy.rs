//! NumPy's `.npy` format. A BTF in one is its encoded values, indexed `[view][light][row][column][rgb]`.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Once;

use bytemuck::pod_read_unaligned;
use half::f16;

use super::listing::{OVERHEAD, PHOTO_LIGHT};
use super::note::Note;
use crate::btf::image::WORD_PER_BYTE;
use crate::btf::{Crop, DirectionSet, Domain, Image, Stream};
use crate::error::{bail, ensure};
use crate::files::SharedFile;
use crate::{Direction, Error, Progress, Result, units};

pub const SIGNATURE: &[u8] = b"\x93NUMPY";
/// NumPy refuses a longer header unless it is told to trust the file.
const MAX_HEADER: usize = 9900;
/// Room in the header for all but the note.
const HEADER_ROOM_WITHOUT_NOTE: usize = 200;
/// In version 1, the signature, the version and the header's length come before the header.
const PREFIX_BYTES: usize = 10;
/// The header is padded so that the values start at a multiple of this.
const ALIGNMENT: usize = 64;
/// Encoded values run from 0 to 1, and may be a little outside that from rounding.
const ALLOWED_VALUES: RangeInclusive<f32> = -1e-3..=1.001;
/// A method's output may overshoot, as our own models' does before it is clamped. Beyond this, it is on another scale.
const DECODED_VALUES: RangeInclusive<f32> = -4.0..=4.0;
/// About this many images are read to learn whether the values need more than eight bits.
const DEPTH_PROBES: usize = 16;

pub fn write(stream: &Stream, writer: &mut impl Write, progress: &Progress) -> Result<()> {
    let Domain { layout, views, lights } = &stream.domain;
    // Bonn's directions are the default, and need no list.
    let listed = |set: &DirectionSet| {
        if set.directions() == Direction::bonn() { None } else { Some(set.directions().to_vec()) }
    };
    let mut note = Note::of(stream);
    note.views = listed(views);
    note.lights = listed(lights);
    let mut comment = serde_json::to_string(&note).map_err(Error::invalid)?;
    if comment.len() + HEADER_ROOM_WITHOUT_NOTE > MAX_HEADER {
        progress.warn(
            "a .npy header has no room for so many directions, so Roughcast cannot read this file back",
        );
        comment = serde_json::to_string(&Note::of(stream))
            .map_err(Error::invalid)?
            .replace('}', r#","views":[],"lights":[]}"#);
    }

    write_header(
        &[views.len(), lights.len(), layout.rows(), layout.width, 3],
        stream.origin.simulated,
        &format!(" # {comment}"),
        writer,
    )?;
    let floats = |image: Image| {
        Ok(match image {
            Image::Bytes(texels) => {
                texels.as_flattened().iter().map(|&byte| f32::from(byte) / 255.0).collect()
            }
            deep => deep.units(),
        })
    };
    stream.in_order(("writing images", progress), floats, |_, values: Vec<f32>| {
        Ok(writer.write_all(bytemuck::cast_slice(&values))?)
    })
}

/// Writes an array with at least two axes.
pub fn write_array(shape: &[usize], values: &[f32], simulated: bool, writer: &mut impl Write) -> Result<()> {
    write_header(shape, simulated, "", writer)?;
    Ok(writer.write_all(bytemuck::cast_slice(values))?)
}

fn write_header(shape: &[usize], simulated: bool, comment: &str, writer: &mut impl Write) -> Result<()> {
    let shape = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    // The header is a Python literal that allows no further keys, but a comment is legal.
    let label = if simulated { " # simulated" } else { "" };
    let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape}), }}{label}{comment}");
    let length = (PREFIX_BYTES + header.len() + 1).next_multiple_of(ALIGNMENT) - PREFIX_BYTES;
    writer.write_all(&[SIGNATURE, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    Ok(writeln!(writer, "{header:<0$}", length - 1)?)
}

/// The header's text, and where the values start.
fn header(file: &SharedFile) -> Result<(String, u64)> {
    ensure!(
        file.values::<u8>(0, SIGNATURE.len()).is_ok_and(|start| start == SIGNATURE),
        "this is not a NumPy file"
    );
    // The major version follows the signature, and says whether the header's length has two bytes or four.
    let (start, length) = match file.values::<u8>(6, 1)?[0] {
        1 => (10, usize::from(file.values::<u16>(8, 1)?[0])),
        2 | 3 => (12, file.values::<u32>(8, 1)?[0] as usize),
        version => bail!("NumPy's format version {version} is not known"),
    };
    ensure!(length <= 1 << 20, "the header is over the limit of 1 MiB");
    Ok((String::from_utf8_lossy(&file.values(start, length)?).into(), start + length as u64))
}

/// What lies between two brackets or quotes after a key of the header.
fn entry<'a>(header: &'a str, key: &str, [open, close]: [char; 2]) -> Result<&'a str> {
    let found = || {
        let (_, after_key) = header.split_once(&format!("'{key}'"))?;
        let (_, after_open) = after_key.split_once(open)?;
        let (inside, _) = after_open.split_once(close)?;
        Some(inside)
    };
    found().ok_or_else(|| Error::Invalid(format!("the header has no `{key}`")))
}

/// A NumPy type: the bytes of one value, and how they become a float.
struct Dtype {
    size: usize,
    value: fn(&[u8]) -> f32,
}

impl Dtype {
    fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "<f4" => Self { size: 4, value: pod_read_unaligned },
            "<f8" => Self { size: 8, value: |bytes| pod_read_unaligned::<f64>(bytes) as f32 },
            "<f2" => Self { size: 2, value: |bytes| pod_read_unaligned::<f16>(bytes).to_f32() },
            "<u2" => Self { size: 2, value: |bytes| f32::from(pod_read_unaligned::<u16>(bytes)) / 65535.0 },
            "|u1" => Self { size: 1, value: |bytes| f32::from(bytes[0]) / 255.0 },
            other => bail!("its type is {other}, but only little-endian floats, uint8 and uint16 are read"),
        })
    }
}

/// An array of a BTF's shape, of which only the header has been read.
struct Array {
    file: SharedFile,
    header: String,
    /// Where the values start.
    start: u64,
    dtype: Dtype,
    /// Views, lights, rows and columns.
    shape: [usize; 4],
}

impl Array {
    fn open(file: SharedFile) -> Result<Self> {
        let (header, start) = header(&file)?;
        let shape = entry(&header, "shape", ['(', ')'])?;
        let Some([views, lights, rows, width, 3]) =
            units::numbers::<usize, 5>(shape.trim_end_matches([',', ' ']), ',')
        else {
            bail!("its shape is ({shape}), but a BTF's is (views, lights, rows, columns, 3)");
        };
        ensure!(
            entry(&header, "fortran_order", [':', ','])?.trim() == "False",
            "it is in Fortran order; save it with numpy.ascontiguousarray"
        );
        let dtype = Dtype::named(entry(&header, "descr", ['\'', '\''])?)?;
        Domain::check_counts(views, lights)?;
        Ok(Self { file, header, start, dtype, shape: [views, lights, rows, width] })
    }

    /// The note in its header, if we wrote it.
    fn note(&self) -> Result<Option<Note>> {
        let Some((_, rest)) = self.header.split_once("# {") else { return Ok(None) };
        serde_json::from_str(&format!("{{{rest}"))
            .map_err(|cause| Error::Invalid(format!("the note in its header: {cause}")))
    }

    /// Its layout and directions, as a note gives them.
    fn domain(&self, note: &Note) -> Result<Domain> {
        let [views, lights, rows, width] = self.shape;
        let directions = |listed: &Option<Vec<Direction>>, count: usize, name: &str, lone: Direction| {
            let list =
                listed.clone().unwrap_or_else(|| if count == 1 { vec![lone] } else { Direction::bonn() });
            ensure!(
                list.len() == count,
                "it does not say what its {count} {name} are; without that, only Bonn's 81 are known"
            );
            DirectionSet::new(list)
        };
        let views = directions(&note.views, views, "views", OVERHEAD)?;
        let lights = directions(&note.lights, lights, "lights", PHOTO_LIGHT)?;
        Domain::new(note.layout([width, rows])?, views, lights)
    }

    /// Fails unless the file has the length that the values of `domain` need.
    fn check_length(&self, domain: &Domain) -> Result<()> {
        let wanted = self.start + domain.raw_bytes() * self.dtype.size as u64;
        ensure!(
            self.file.bytes == wanted,
            "the file is truncated or damaged: it has {} bytes, but its shape needs {wanted}",
            self.file.bytes
        );
        Ok(())
    }

    /// A window of one image. A value outside `allowed` is an error, and the rest are clamped to 0..1.
    fn read(&self, pair: usize, window: Crop, allowed: RangeInclusive<f32>) -> Result<Image> {
        let [_, _, rows, width] = self.shape;
        let Dtype { size, value } = self.dtype;
        let at = self.start + (pair as u64 * rows as u64 + window.y as u64) * (width * 3 * size) as u64;
        let bytes = self.file.values::<u8>(at, window.height * width * 3 * size)?;
        let values: Vec<f32> = bytes.chunks_exact(size).map(value).collect();
        if let Some(odd) = values.iter().find(|value| !allowed.contains(*value)) {
            bail!("image {pair} holds {odd}, but encoded values are from 0 to 1");
        }
        Ok(Image::of_units(&values).within(Crop { y: 0, ..window }, width))
    }
}

/// What another method made of `reference`. It has the reference's directions, and its encoding too unless a note gives one.
pub fn open_decoded(path: &Path, reference: &Stream) -> Result<Stream<'static>> {
    let array = Array::open(SharedFile::open(path)?)?;
    let domain = reference.domain.clone();
    let shape = [domain.views.len(), domain.lights.len(), domain.layout.rows(), domain.layout.width];
    let written =
        |[views, lights, rows, width]: [usize; 4]| format!("({views}, {lights}, {rows}, {width}, 3)");
    ensure!(
        array.shape == shape,
        "its shape is {}, but that of the images that are compared is {}",
        written(array.shape),
        written(shape)
    );
    array.check_length(&domain)?;
    let mut origin = reference.origin.clone();
    if let Some(note) = array.note()? {
        ensure!(
            array.domain(&note)?.has_directions_of(&domain),
            "its views or lights are not those of the images that are compared"
        );
        origin.curve = note.headroom;
    }
    let read = move |pair, window| array.read(pair, window, DECODED_VALUES);
    Ok(Stream::new(domain, origin, true, read).named(path))
}

pub fn open(file: SharedFile, path: &Path, progress: &Progress) -> Result<Stream<'static>> {
    let array = Array::open(file)?;
    let written_note = array.note()?;
    let has_note = written_note.is_some();
    let note = written_note.unwrap_or_else(|| Note::bare(array.header.contains("# simulated")));
    let domain = array.domain(&note)?;
    array.check_length(&domain)?;
    if !has_note {
        progress.warn(format!(
            "{}: it does not list its directions, so they are taken to be Bonn's",
            path.display()
        ));
    }

    let pairs = domain.pairs();
    let whole = domain.layout.whole();
    let size = array.dtype.size;
    let read = move |pair: usize, window: Crop| array.read(pair, window, ALLOWED_VALUES);
    let is_deep = (0..pairs)
        .step_by((pairs / DEPTH_PROBES) | 1)
        .map(|pair| Ok(needs_words(&read(pair, whole)?)))
        .collect::<Result<Vec<bool>>>()?
        .contains(&true);
    let warning = format!(
        "{}: a few of its images have over 8 bits, and are rounded to 8 as the rest are",
        path.display()
    );
    let progress = progress.clone();
    let once = Once::new();
    let read_or_warn = move |pair, window| {
        let image = read(pair, window)?;
        if !is_deep && size > 1 && needs_words(&image) {
            once.call_once(|| progress.warn(&warning));
        }
        Ok(image)
    };
    Ok(Stream::new(domain, note.origin(path), is_deep, read_or_warn))
}

fn needs_words(image: &Image) -> bool {
    image.words().as_flattened().iter().any(|word| word % WORD_PER_BYTE != 0)
}
