//! A `pbr` model as PNG maps, under names that `simulate` and other tools know.

use std::io::Write;
use std::path::Path;

use image::buffer::ConvertBuffer;
use image::{DynamicImage, GrayImage, ImageFormat, RgbImage};
use serde_json::{Value, json};

use crate::files::{self, Staged};
use crate::material::appearance::TextureMaps;
use crate::{Error, Result};

/// In the order of [`TextureMaps::named`].
pub const MAP_FILES: [&str; 5] =
    ["basecolor.png", "normal_gl.png", "roughness.png", "metalness.png", "height.png"];
/// The maps from this one on have one channel.
const FIRST_GREY: usize = 2;

pub fn png_bytes(picture: impl Into<DynamicImage>) -> Result<Vec<u8>> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    picture.into().write_to(&mut bytes, ImageFormat::Png).map_err(Error::invalid)?;
    Ok(bytes.into_inner())
}

/// The manifest's entry for the maps.
pub fn describe(maps: &TextureMaps) -> Value {
    let [base_color, normal, roughness, metalness, height] = MAP_FILES;
    json!({
        "base_color": base_color,
        "normal": normal,
        "roughness": roughness,
        "metalness": metalness,
        "height": height,
        "depth": maps.depth_texels / maps.height.width() as f32,
    })
}

pub fn stage(maps: TextureMaps, folder: &Path) -> Result<Vec<Staged>> {
    let stage_one = |(index, (_, picture)): (usize, (&str, RgbImage))| {
        let bytes = if index < FIRST_GREY {
            png_bytes(picture)?
        } else {
            png_bytes(ConvertBuffer::<GrayImage>::convert(&picture))?
        };
        files::stage(&folder.join(MAP_FILES[index]), |writer| Ok(writer.write_all(&bytes)?))
    };
    maps.named().into_iter().enumerate().map(stage_one).collect()
}
