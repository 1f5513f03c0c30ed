//! A page as a DDS file, which holds its own mip levels and BC1 blocks as they are.

use crate::Result;
use crate::atlas::page::Page;

// The numbers of Microsoft's DDS_HEADER, DDS_PIXELFORMAT and DDS_HEADER_DXT10.
const HEADER_BYTES: u32 = 124;
const PIXEL_FORMAT_BYTES: u32 = 32;
/// DDSD_CAPS, DDSD_HEIGHT, DDSD_WIDTH, DDSD_PIXELFORMAT and DDSD_MIPMAPCOUNT.
const FLAGS: u32 = 0x2_1007;
const HAS_PITCH: u32 = 0x8;
const HAS_LINEAR_SIZE: u32 = 0x8_0000;
const HAS_FOUR_CC: u32 = 0x4;
/// DDSCAPS_COMPLEX, DDSCAPS_TEXTURE and DDSCAPS_MIPMAP.
const CAPS: u32 = 0x40_1008;
const R8G8B8A8_UNORM_SRGB: u32 = 29;
const BC1_UNORM_SRGB: u32 = 72;
const TEXTURE_2D: u32 = 3;
const PREMULTIPLIED_ALPHA: u32 = 2;

pub fn bytes(page: &Page) -> Result<Vec<u8>> {
    let levels = page.levels(false)?;
    let [width, height] = page.size.map(|side| side as u32);
    let (size_flag, size, format) = if page.is_bc1 {
        (HAS_LINEAR_SIZE, levels[0].len() as u32, BC1_UNORM_SRGB)
    } else {
        (HAS_PITCH, 4 * width, R8G8B8A8_UNORM_SRGB)
    };
    let words = [
        &[
            u32::from_le_bytes(*b"DDS "),
            HEADER_BYTES,
            FLAGS | size_flag,
            height,
            width,
            size,
            0,
            levels.len() as u32,
        ][..],
        // Reserved.
        &[0; 11],
        &[PIXEL_FORMAT_BYTES, HAS_FOUR_CC, u32::from_le_bytes(*b"DX10"), 0, 0, 0, 0, 0],
        &[CAPS, 0, 0, 0, 0],
        // One texture, which is not a cube.
        &[format, TEXTURE_2D, 0, 1, PREMULTIPLIED_ALPHA],
    ];
    Ok(words.concat().into_iter().flat_map(u32::to_le_bytes).chain(levels.concat()).collect())
}
