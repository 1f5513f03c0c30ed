//! Radiance `.hdr` files in any of their eight orientations. The image crate reads only the usual one, so
//! it gets the scanlines under a new header, and the result is turned.

use glam::{Vec3, vec2};
use image::{ColorType, DynamicImage, ImageFormat};

use super::colour_space::Primaries;
use super::decode::{self, check_size, decode_as};
use super::tag::Tag;
use crate::Result;
use crate::error::{bail, ensure};

/// The resolution line must come within this many lines.
const MAX_HEADER_LINES: usize = 4096;

/// One half of a resolution line, such as `-Y 512`.
#[derive(Clone, Copy)]
struct Axis<'a> {
    name: &'a str,
    count: usize,
}

struct Header<'a> {
    /// The axis from one scanline to the next.
    slow: Axis<'a>,
    /// The axis along a scanline.
    fast: Axis<'a>,
    /// What each channel has been multiplied by: every `EXPOSURE` and `COLORCORR` together.
    exposure: Vec3,
    primaries: Option<Primaries>,
    scanlines: &'a [u8],
}

pub fn has_signature(bytes: &[u8]) -> bool {
    bytes.starts_with(b"#?")
}

fn header(bytes: &[u8]) -> Result<Header<'_>> {
    let mut exposure = Vec3::ONE;
    let mut primaries = None;
    let mut read = 0;
    for line in bytes.split_inclusive(|&byte| byte == b'\n').take(MAX_HEADER_LINES) {
        read += line.len();
        // An indented line is from the header of a picture that this one was made from, and no longer holds.
        let line = std::str::from_utf8(line).unwrap_or_default().trim_end();
        let (variable, value) = line.split_once('=').unwrap_or_default();
        let numbers: Vec<f32> = value.split_whitespace().map_while(|word| word.parse().ok()).collect();
        match (variable, &numbers[..]) {
            ("FORMAT", _) => {
                let format = value.trim();
                ensure!(
                    format == "32-bit_rle_rgbe",
                    "its format is {format:?}, but only RGBE is read; convert it with ra_xyze -r"
                );
            }
            ("EXPOSURE", &[factor]) if factor > 0.0 => exposure *= factor,
            ("COLORCORR", &[red, green, blue]) => exposure *= Vec3::new(red, green, blue),
            // Some writers that know no primaries give zeros.
            ("PRIMARIES", xy) if xy.len() == 8 && xy.iter().any(|&value| value != 0.0) => {
                primaries = Some(Primaries([0, 2, 4, 6].map(|at| vec2(xy[at], xy[at + 1]))))
            }
            _ => {}
        }
        if let [slow @ ("-Y" | "+Y" | "-X" | "+X"), lines, fast @ ("-Y" | "+Y" | "-X" | "+X"), length] =
            line.split_whitespace().collect::<Vec<_>>()[..]
        {
            let (Ok(lines), Ok(length)) = (lines.parse(), length.parse()) else { break };
            let names_one_axis_twice = slow[1..] == fast[1..];
            if names_one_axis_twice {
                break;
            }
            check_size([length, lines], ColorType::Rgb32F)?;
            ensure!(
                exposure.to_array().iter().all(|factor| factor.is_normal() && *factor > 0.0),
                "its exposure is out of range"
            );
            return Ok(Header {
                slow: Axis { name: slow, count: lines },
                fast: Axis { name: fast, count: length },
                exposure,
                primaries,
                scanlines: &bytes[read..],
            });
        }
    }
    bail!("the Radiance header is truncated or damaged: it has no resolution line")
}

pub fn describe(bytes: &[u8]) -> Result<decode::Header> {
    let Header { slow, fast, primaries, .. } = header(bytes)?;
    let size = if slow.name.ends_with('Y') { [fast.count, slow.count] } else { [slow.count, fast.count] };
    Ok(decode::Header::upright(size, ColorType::Rgb32F, Tag::of_light(primaries)))
}

/// The image with a scanline in each row, the first on top.
fn as_stored(Header { slow, fast, exposure, scanlines, .. }: &Header) -> Result<DynamicImage> {
    let usual = format!("#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {} +X {}\n", slow.count, fast.count);
    let mut light = decode_as(&[usual.as_bytes(), scanlines].concat(), Some(ImageFormat::Hdr))?.into_rgb32f();
    light.pixels_mut().for_each(|pixel| pixel.0 = (Vec3::from(pixel.0) / exposure).into());
    Ok(light.into())
}

pub fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let header = header(bytes)?;
    let mut image = as_stored(&header)?;
    if header.slow.name.ends_with('X') {
        image = image.rotate90().fliph();
    }
    let axes = [header.slow.name, header.fast.name];
    if axes.contains(&"+Y") {
        image = image.flipv();
    }
    if axes.contains(&"-X") {
        image = image.fliph();
    }
    Ok(image)
}

/// Whether the resolution line is `+X n -Y n`; see [`decode_as_at_bonn`].
pub fn is_turned_as_at_bonn(bytes: &[u8]) -> bool {
    has_signature(bytes)
        && header(bytes).is_ok_and(|Header { slow, fast, .. }| {
            slow.name == "+X" && fast.name == "-Y" && slow.count == fast.count
        })
}

/// Bonn's ATRIUM sets say `+X n -Y n`, but their published reader takes rows from the bottom up.
pub fn decode_as_at_bonn(bytes: &[u8]) -> Result<DynamicImage> {
    Ok(as_stored(&header(bytes)?)?.flipv())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_resolution_line_gives_the_same_picture() {
        let pixel = |x: usize, y: usize| [128 + x as u8, 128 + y as u8, 128, 130];
        for [slow, fast] in
            [["-Y", "+X"], ["+Y", "+X"], ["-Y", "-X"], ["+X", "-Y"], ["-X", "+Y"], ["+X", "+Y"]]
        {
            let count = |axis: &str| if axis.ends_with('X') { 3 } else { 2 };
            let place =
                |axis: &str, i: usize| if ["+X", "-Y"].contains(&axis) { i } else { count(axis) - 1 - i };
            let mut file =
                format!("#?RGBE\nEXPOSURE=2\n\n{slow} {} {fast} {}\n", count(slow), count(fast)).into_bytes();
            for (a, b) in (0..6).map(|i| (place(slow, i / count(fast)), place(fast, i % count(fast)))) {
                file.extend(if slow.ends_with('X') { pixel(a, b) } else { pixel(b, a) });
            }
            let light = decode(&file).unwrap().into_rgb32f();
            assert_eq!((describe(&file).unwrap().size, light.dimensions()), ([3, 2], (3, 2)));
            assert_eq!(light[(2, 1)].0, [130.0 / 128.0, 129.0 / 128.0, 1.0], "{slow} {fast}");
        }
    }
}
