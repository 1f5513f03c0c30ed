//! The pictures that an OBJ file's materials name. One that cannot be read gets a stand-in and a warning.

use std::path::{Path, PathBuf};

use glam::{UVec2, Vec2};
use image::RgbaImage;
use image::imageops::{self, FilterType};

use crate::files::{self, unread};
use crate::imaging::Decoder;
use crate::imaging::decode::{decode_image, describe};
use crate::{Error, Result};

/// UDIM numbers count this many tiles along u before the next row.
pub const UDIM_COLUMNS: u32 = 10;
/// Tiles are joined into one picture, whose sides are at most this.
const MOST_JOINED_SIDE: u32 = 16_384;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Located {
    File(PathBuf),
    /// Each UDIM tile's column, its row from the bottom, and its file.
    Tiles(Vec<([u32; 2], PathBuf)>),
    /// Why there is no file.
    Missing(String),
}

/// How a picture's values are read.
#[derive(Clone, Copy)]
pub enum Reading<'a> {
    Colours(Decoder<'a>),
    /// As they are stored, whatever profile an editor has left in the file.
    Data,
}

impl Located {
    pub fn files(self) -> Vec<PathBuf> {
        match self {
            Self::File(path) => vec![path],
            Self::Tiles(tiles) => tiles.into_iter().map(|(_, path)| path).collect(),
            Self::Missing(_) => Vec::new(),
        }
    }

    /// The units of UV that its picture spans.
    pub fn span(&self) -> Vec2 {
        let Self::Tiles(tiles) = self else { return Vec2::ONE };
        (tiles.iter().map(|&(place, _)| UVec2::from(place)).fold(UVec2::ZERO, UVec2::max) + 1).as_vec2()
    }

    pub fn read(&self, reading: Reading, warn: &(dyn Fn(String) + Sync)) -> Option<RgbaImage> {
        let picture = match self {
            Self::File(path) => read_file(path, reading, warn),
            Self::Tiles(tiles) => joined(tiles, self.span().as_uvec2(), reading, warn),
            Self::Missing(cause) => Err(Error::invalid(cause)),
        };
        picture.map_err(|cause| warn(format!("the texture {cause}, and has a placeholder"))).ok()
    }
}

/// What `read` makes of a file's bytes, with an error that reads on from "the texture".
fn with_bytes<T>(path: &Path, read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let result = files::read(path).and_then(|bytes| read(&bytes));
    result.map_err(|cause| {
        Error::Invalid(format!("{} cannot be read ({})", path.display(), unread::explain(path, cause)))
    })
}

fn read_file(path: &Path, reading: Reading, warn: &dyn Fn(String)) -> Result<RgbaImage> {
    with_bytes(path, |bytes| match reading {
        Reading::Colours(decoder) => {
            decoder.texture(bytes, &|message| warn(format!("{}: {message}", path.display())))
        }
        Reading::Data => Ok(decode_image(bytes)?.into_rgba8()),
    })
}

/// The tiles side by side, each at the size of the largest if there is room.
fn joined(
    tiles: &[([u32; 2], PathBuf)],
    grid: UVec2,
    reading: Reading,
    warn: &dyn Fn(String),
) -> Result<RgbaImage> {
    let mut largest = UVec2::ONE;
    for (_, path) in tiles {
        largest = largest.max(with_bytes(path, describe)?.size.map(|side| side as u32).into());
    }
    let size = largest.min(MOST_JOINED_SIDE / grid);
    if size != largest {
        warn(format!(
            "the UDIM tiles of {} are reduced to {}×{}, to fit in one texture",
            tiles[0].1.display(),
            size.x,
            size.y
        ));
    }
    let mut whole = RgbaImage::from_pixel(size.x * grid.x, size.y * grid.y, [0, 0, 0, u8::MAX].into());
    for ([column, row], path) in tiles {
        let mut tile = read_file(path, reading, warn)?;
        if UVec2::from(tile.dimensions()) != size {
            tile = imageops::resize(&tile, size.x, size.y, FilterType::Triangle);
        }
        imageops::replace(&mut whole, &tile, (column * size.x).into(), ((grid.y - 1 - row) * size.y).into());
    }
    Ok(whole)
}

/// A magenta and grey checkerboard.
pub fn placeholder() -> RgbaImage {
    RgbaImage::from_fn(16, 16, |x, y| {
        if (x < 8) == (y < 8) { [230, 40, 200, 255] } else { [60, 60, 60, 255] }.into()
    })
}

/// A mask cuts by its alpha if it has any, and else by its brightness.
pub fn masked(texture: RgbaImage, mask: Option<RgbaImage>) -> RgbaImage {
    let Some(mask) = mask else { return texture };
    let width = texture.width().max(mask.width());
    let height = texture.height().max(mask.height());
    let channel = if mask.pixels().any(|pixel| pixel[3] < 255) { 3 } else { 1 };
    RgbaImage::from_fn(width, height, |x, y| {
        let [own, cut] =
            [&texture, &mask].map(|image| image[(x * image.width() / width, y * image.height() / height)]);
        [own[0], own[1], own[2], cut[channel]].into()
    })
}
