//! Radiance `.hdr` files in any of their eight orientations. The image crate reads only the usual one, so
//! it gets the scanlines under a new header, and the result is turned.

use image::{ColorType, DynamicImage, ImageFormat};

use super::decode::{check_size, decode_as};
use crate::Result;
use crate::error::{bail, ensure};

struct Header<'a> {
    /// Such as `-Y`, with its count: of the scanlines, then along them.
    axes: [(&'a str, usize); 2],
    /// What the pixels have been multiplied by.
    exposure: f32,
    scanlines: &'a [u8],
}

pub fn is_signed(bytes: &[u8]) -> bool {
    bytes.starts_with(b"#?")
}

fn header(bytes: &[u8]) -> Result<Header<'_>> {
    let mut exposure = 1.0;
    let mut read = 0;
    for line in bytes.split_inclusive(|&byte| byte == b'\n').take(4096) {
        read += line.len();
        let line = std::str::from_utf8(line).unwrap_or_default().trim();
        if let Some(format) = line.strip_prefix("FORMAT=") {
            ensure!(format.trim() == "32-bit_rle_rgbe", "its format is {format:?}, but only RGBE is read");
        }
        exposure *= line
            .strip_prefix("EXPOSURE=")
            .and_then(|text| text.trim().parse().ok())
            .filter(|factor: &f32| *factor > 0.0)
            .unwrap_or(1.0);
        if let [slow @ ("-Y" | "+Y" | "-X" | "+X"), lines, fast @ ("-Y" | "+Y" | "-X" | "+X"), length] =
            line.split_whitespace().collect::<Vec<_>>()[..]
        {
            let (Ok(lines), Ok(length), true) = (lines.parse(), length.parse(), slow[1..] != fast[1..])
            else {
                break;
            };
            check_size([length, lines], ColorType::Rgb32F)?;
            ensure!(exposure.is_normal(), "its exposure is out of range");
            return Ok(Header { axes: [(slow, lines), (fast, length)], exposure, scanlines: &bytes[read..] });
        }
    }
    bail!("the Radiance header is truncated or damaged: it has no resolution line")
}

pub fn size(bytes: &[u8]) -> Result<[usize; 2]> {
    let [(slow, lines), (_, length)] = header(bytes)?.axes;
    Ok(if slow.ends_with('Y') { [length, lines] } else { [lines, length] })
}

/// A scanline a row, the first on top.
fn as_stored(
    Header { axes: [(_, lines), (_, length)], exposure, scanlines }: &Header,
) -> Result<DynamicImage> {
    let usual = format!("#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {lines} +X {length}\n");
    let mut light = decode_as(&[usual.as_bytes(), scanlines].concat(), Some(ImageFormat::Hdr))?.into_rgb32f();
    light.iter_mut().for_each(|value| *value /= exposure);
    Ok(light.into())
}

pub fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let header = header(bytes)?;
    let mut image = as_stored(&header)?;
    let axes = header.axes.map(|axis| axis.0);
    if axes[0].ends_with('X') {
        image = image.rotate90().fliph();
    }
    image = if axes.contains(&"+Y") { image.flipv() } else { image };
    Ok(if axes.contains(&"-X") { image.fliph() } else { image })
}

pub fn is_turned_as_at_bonn(bytes: &[u8]) -> bool {
    is_signed(bytes)
        && matches!(header(bytes), Ok(Header { axes: [("+X", lines), ("-Y", length)], .. }) if lines == length)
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
            assert_eq!((size(&file).unwrap(), light.dimensions()), ([3, 2], (3, 2)));
            assert_eq!(light[(2, 1)].0, [130.0 / 128.0, 129.0 / 128.0, 1.0], "{slow} {fast}");
        }
    }
}
